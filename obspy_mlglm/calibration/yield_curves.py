"""A magnitude-yield curve, and the yields that it gives (Jih et al. 1993, section 5)."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from obspy_mlglm.calibration.regression import Line, number_or_array
from obspy_mlglm.calibration.yield_fit import Resampled
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.readings import REJECTED, as_text, require
from obspy_mlglm.core.result import Result

#: The report's band starts from the outermost of its 800 lines. That is this many deviations out, on average.
_OUTERMOST = 3.18
#: A yield that is beyond the calibrated ones by more than this factor is an extrapolation.
_REACH = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class YieldCurve(Result):
    """magnitude = intercept + slope · log10(yield in kt), from :func:`calibrate_yield` or :func:`yield_curve`."""

    _plotted_by = "regression"

    slope: float
    intercept: float
    #: The spread of the resampled lines, as the report gives it: what the stated errors alone would cause.
    slope_sd: float
    intercept_sd: float
    #: With the scatter between explosions too. These are the errors to publish, and the intervals use them.
    slope_total_sd: float
    intercept_total_sd: float
    #: The scatter of one explosion's magnitude about the curve.
    sigma: float
    #: The calibration explosions, each with its status, the yield that the curve gives it, and its residual.
    explosions: pd.DataFrame
    _line: Line
    _fit: Resampled | None = None
    #: Tables that the command line adds to the files.
    _extra: dict[str, pd.DataFrame] = field(default_factory=dict)

    def magnitude(self, yield_kt: ArrayLike) -> Any:
        """The magnitude that is expected of a yield in kt."""
        return number_or_array(self._line.at(_log_yield(yield_kt)))

    def estimate(self, magnitude: ArrayLike) -> Any:
        """The yield in kt: a number, or an array for an array. :meth:`interval` gives its limits."""
        yield_kt = self._yield_kt(magnitude)
        if self._beyond(yield_kt).any():
            low, high = self._range_kt()
            message = f"A yield is extrapolated: the curve was calibrated from {low:.3g} to {high:.3g} kt."
            warnings.warn(message, MlglmWarning, stacklevel=2)
        return number_or_array(yield_kt)

    def interval(self, magnitude: ArrayLike, magnitude_sd: ArrayLike = 0, confidence: float = 0.95) -> tuple[Any, Any]:
        """The least and the greatest yield in kt of a new explosion with this magnitude.

        These are the yields whose prediction interval holds the magnitude. It covers the error of the curve and
        the scatter of one explosion, which includes a magnitude error like that of the calibration. A
        ``magnitude_sd`` adds what it has beyond that. Where the slope may be zero, the limits are 0 and infinity.
        """
        line, t = self._line, self._line.t(confidence)
        rise = _as_floats("magnitude", magnitude) - line.level
        excess = np.maximum(np.nan_to_num(_as_floats("magnitude_sd", magnitude_sd)) ** 2 - self._typical_sd() ** 2, 0)
        (of_level, shared), (_, of_slope) = t**2 * line.covariance
        # (rise - slope·x)² = t²·variance(x) is a quadratic in x.
        a, b = line.slope**2 - of_slope, rise * line.slope + shared
        c = rise**2 - of_level - t**2 * (line.sigma**2 + excess)
        if a <= 0:
            return number_or_array(c * 0), number_or_array(c * 0 + np.inf)
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        with np.errstate(over="ignore"):
            low, high = (number_or_array(10 ** (line.centre + (b + side * root) / a)) for side in (-1, 1))
        return low, high

    def band(self, yield_kt: ArrayLike) -> tuple[Any, Any]:
        """The lower and the upper magnitude of the report's 95 % band at a yield (equations 19 and 20)."""
        if self._fit is None:
            raise InputError("The band needs the calibration explosions, and those of this curve are not published.")
        fit, log_yield = self._fit, _log_yield(yield_kt)
        terms = np.stack([np.ones_like(log_yield), log_yield - fit.line.centre], axis=-1)
        bundle_sd = np.sqrt(np.maximum(np.sum(terms @ np.cov(fit.bundle.T) * terms, axis=-1), 0))
        variance = self._typical_sd() ** 2 + fit.residual_sigma**2 * (terms**2 @ fit.leverage)
        half = _OUTERMOST * bundle_sd + stdtrit(len(self._used()) - 2, 0.975) * np.sqrt(variance)
        middle = self._line.at(log_yield)
        return number_or_array(middle - half), number_or_array(middle + half)

    def bias(self, other: "YieldCurve", yield_kt: ArrayLike = (10, 50, 100, 150)) -> pd.DataFrame:
        """This curve's magnitude less another's at the same yields, as in Table 15, with its uncertainty."""
        if not isinstance(other, YieldCurve):
            raise InputError(f"other is {other!r}. Give a curve from yield_curve or calibrate_yield.")
        x = np.ravel(_log_yield(yield_kt))
        columns = {
            "yield_kt": np.ravel(np.asarray(yield_kt, float)),
            "bias": self._line.at(x) - other._line.at(x),
            "uncertainty": np.hypot(self._line.sd_at(x), other._line.sd_at(x)),
        }
        return pd.DataFrame(columns)

    def _yield_kt(self, magnitude: ArrayLike) -> Floats:
        return 10 ** ((_as_floats("magnitude", magnitude) - self.intercept) / self.slope)

    def _used(self) -> pd.DataFrame:
        return self.explosions[self.explosions["status"] != REJECTED]

    def _typical_sd(self) -> float:
        return float(self._used()["magnitude_sd"].mean()) if self._fit else 0.0

    def _range_kt(self) -> tuple[float, float]:
        used = self._used()
        yields = used["estimate_kt"].clip(used["lower_kt"], used["upper_kt"])
        return float(yields.min()), float(yields.max())

    def _beyond(self, yield_kt: Floats) -> Bools:
        low, high = self._range_kt() if self._fit else (0, np.inf)
        return (yield_kt < low / _REACH) | (yield_kt > high * _REACH)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | self._extra


def with_residuals(explosions: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Add the yield that the line gives each explosion, and its magnitude less that of its nearest allowed yield."""
    estimate_kt = 10 ** (line.centre + (explosions["magnitude"] - line.level) / line.slope)
    nearest = estimate_kt.clip(explosions["lower_kt"], explosions["upper_kt"]).where(explosions["status"] != REJECTED)
    return explosions.assign(estimate_kt=estimate_kt, residual=explosions["magnitude"] - line.at(np.log10(nearest)))


def estimate_yields(curve: YieldCurve, events: pd.DataFrame) -> pd.DataFrame:
    """The yields of an events table. A magnitude that is a bound gives a yield that is one."""
    require(events, ["magnitude"], "magnitudes")
    magnitude = (
        pd.to_numeric(events["magnitude"], errors="coerce").where(lambda value: value.abs() < 30).to_numpy(float)
    )
    sd = np.nan_to_num(errors_of(events, "uncertainty" if "uncertainty" in events else "magnitude_sd"))
    status = as_text(events["status"]).replace("", "estimate") if "status" in events else "estimate"
    table = events[[name for name in ("event", "scale") if name in events]].assign(magnitude=magnitude, status=status)
    known = table["status"].isin(["estimate", "upper_bound", "lower_bound"]) & ~np.isnan(magnitude)
    magnitude = np.where(known, magnitude, np.nan)
    yield_kt, (low, high) = curve._yield_kt(magnitude), curve.interval(magnitude, sd)
    return table.assign(
        status=table["status"].where(known, "none"),
        yield_kt=yield_kt,
        low_kt=np.where(known & (table["status"] == "upper_bound"), 0, low),
        high_kt=np.where(known & (table["status"] == "lower_bound"), np.inf, high),
        note=np.select([~known, curve._beyond(yield_kt)], ["no usable magnitude and status", "extrapolated"], ""),
    )


def errors_of(table: pd.DataFrame, name: str) -> Floats:
    """A column of errors: zero where it is absent or empty, NaN where it cannot be read."""
    if name not in table:
        return np.zeros(len(table))
    return np.where(as_text(table[name]) == "", 0.0, pd.to_numeric(table[name], errors="coerce").to_numpy(float))


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {values!r}. Give a number, or an array of numbers.") from error


def _log_yield(yield_kt: ArrayLike) -> Floats:
    values = _as_floats("yield_kt", yield_kt)
    if (values <= 0).any():
        raise InputError(f"A yield is {values[values <= 0].flat[0]:g} kt. Give yields above 0.")
    return np.log10(values)
