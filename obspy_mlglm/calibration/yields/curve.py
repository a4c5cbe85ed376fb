"""A magnitude-yield curve, and the yields that it gives (Jih et al. 1993, section 5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from obspy_mlglm.calibration.regression import Line, NumberOrArray, number_or_array
from obspy_mlglm.calibration.yields.resampling import Resampling
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, REJECTED, UPPER_BOUND, as_text, require
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.lg import MAX_ABSOLUTE_VALUE

#: The report's band starts from the outermost of its 800 lines. That is this many deviations out, on average.
_OUTERMOST_LINE_SD = 3.18
#: The quantile of Student's t in equations 19 and 20, for a two-sided band of 95 %.
_BAND_QUANTILE = 0.975
#: A yield that is beyond the calibrated ones by more than this factor is an extrapolation.
_EXTRAPOLATION_FACTOR = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Findings):
    """The curve magnitude = intercept + slope · log10(yield in kt). ``YieldCurve`` describes the fields."""

    slope: float
    intercept: float
    slope_sd: float
    intercept_sd: float
    slope_total_sd: float
    intercept_total_sd: float
    sigma: float
    explosions: pd.DataFrame
    #: The curve with its total errors. Its x is log10(yield in kt).
    _line: Line
    #: None for a curve whose explosions are not published.
    _resampling: Resampling | None = None

    def magnitude(self, yield_kt: ArrayLike) -> NumberOrArray:
        """Give the magnitude that is expected of a yield, intercept + slope · log10(yield in kt).

        Parameters
        ----------
        yield_kt : float or array
            Yields above 0, in kt.

        Returns
        -------
        float or array
            Magnitudes on the curve's scale.

        References
        ----------
        Jih et al. (1993), section 5.

        Examples
        --------
        >>> from obspy_mlglm import yield_curve
        >>> print(f"{yield_curve('nevada').magnitude(100):.3f}")
        5.599
        """
        return number_or_array(self._line.at(_log_yield(yield_kt)))

    def estimate(self, magnitude: ArrayLike) -> NumberOrArray:
        """Estimate the yield in kt, 10^((magnitude - intercept) / slope). :meth:`interval` gives its limits.

        Parameters
        ----------
        magnitude : float or array
            Magnitudes on the curve's scale.

        Returns
        -------
        float or array
            Yields in kt.

        Warns
        -----
        MlglmWarning
            If a yield is more than a factor of 2 outside those of the calibration.

        References
        ----------
        Jih et al. (1993), section 5.

        Examples
        --------
        >>> from obspy_mlglm import yield_curve
        >>> yield_curve("semipalatinsk").estimate([5.464, 6.048]).round()
        array([ 23., 133.])
        """
        yield_kt = self._yield_kt(magnitude)
        if self._is_extrapolated(yield_kt).any():
            min_kt, max_kt = calibrated_range_kt(self.explosions)
            warn(f"A yield is extrapolated: the curve was calibrated from {min_kt:.3g} to {max_kt:.3g} kt.")
        return number_or_array(yield_kt)

    def interval(
        self, magnitude: ArrayLike, magnitude_sd: ArrayLike = 0, confidence: float = 0.95
    ) -> tuple[NumberOrArray, NumberOrArray]:
        """Give the limits of the yield of a new explosion.

        These are the yields whose prediction interval holds the magnitude. With Y = log10(yield in kt) and Student's t,
        the limits solve::

            (magnitude - curve(Y))² = t² · (variance of curve(Y) + sigma² + excess variance of the magnitude)

        Parameters
        ----------
        magnitude : float or array
            Magnitudes on the curve's scale.
        magnitude_sd : float or array, default 0
            Their standard deviations. ``sigma`` already includes an error like those of the calibration, so only the
            variance beyond that is added.
        confidence : float, default 0.95
            The probability that the limits hold the true yield.

        Returns
        -------
        low_kt, high_kt : float or array
            The limits in kt. Where the slope may be zero, they are 0 and infinity.

        Examples
        --------
        >>> from obspy_mlglm import yield_curve
        >>> print("{:.0f} to {:.0f} kt".format(*yield_curve("semipalatinsk").interval(6.048)))
        83 to 216 kt
        """
        line = self._line
        t_squared = line.student_t(confidence) ** 2
        magnitude_offset = _as_floats("magnitude", magnitude) - line.y_centre
        magnitude_variance = np.nan_to_num(_as_floats("magnitude_sd", magnitude_sd)) ** 2
        excess_variance = np.maximum(magnitude_variance - self._mean_magnitude_sd() ** 2, 0)

        # With x = Y - x_centre, the equation is a x² - 2 b x + c = 0.
        (centre_variance, covariance), (_, slope_variance) = line.covariance
        a = line.slope**2 - t_squared * slope_variance
        b = magnitude_offset * line.slope + t_squared * covariance
        c = magnitude_offset**2 - t_squared * (centre_variance + line.sigma**2 + excess_variance)
        if a <= 0:
            zero = np.where(np.isfinite(c), 0.0, np.nan)
            return number_or_array(zero), number_or_array(zero + np.inf)
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        with np.errstate(over="ignore"):  # a slope that is barely above zero gives an infinite limit
            low_kt = 10 ** (line.x_centre + (b - root) / a)
            high_kt = 10 ** (line.x_centre + (b + root) / a)
        return number_or_array(low_kt), number_or_array(high_kt)

    def band(self, yield_kt: ArrayLike) -> tuple[NumberOrArray, NumberOrArray]:
        """Give the report's 95 % band of the curve. It bounds the curve, and not a single explosion.

        At Y = log10(yield in kt), for N explosions with the log yields Yi, it is::

            outermost resampled line ± t(N - 2, 0.975) · √[σ²(mb) + σ²(residuals) · (1/N + (Y - Ȳ)² / Σ(Yi - Ȳ)²)]

        σ(mb) is the mean of their ``magnitude_sd``. The outermost of the report's 800 lines is taken at its expected
        place, 3.18 standard deviations from the mean line.

        Parameters
        ----------
        yield_kt : float or array
            Yields above 0, in kt.

        Returns
        -------
        lower, upper : float or array
            Magnitudes on the curve's scale.

        Raises
        ------
        InputError
            For the Nevada curves, whose explosions are not published.

        References
        ----------
        Jih et al. (1993), equations 19 and 20.

        Examples
        --------
        >>> from obspy_mlglm import yield_curve
        >>> print("{:.1f} to {:.1f}".format(*yield_curve("semipalatinsk").band(100)))
        5.8 to 6.1
        """
        resampling = self._resampling
        if resampling is None:
            raise InputError("The band needs the calibration explosions, and those of this curve are not published.")
        log_yield = _log_yield(yield_kt)
        design = np.stack([np.ones_like(log_yield), log_yield - resampling.line.x_centre], axis=-1)
        variance_of_lines = np.sum(design @ np.cov(resampling.terms.T) * design, axis=-1)
        outermost_line = _OUTERMOST_LINE_SD * np.sqrt(np.maximum(variance_of_lines, 0))

        regression_variance = resampling.residual_sigma**2 * (design**2 @ resampling.unit_variances)
        student_t = stdtrit(len(used_explosions(self.explosions)) - 2, _BAND_QUANTILE)
        half_width = outermost_line + student_t * np.sqrt(self._mean_magnitude_sd() ** 2 + regression_variance)
        magnitude = self._line.at(log_yield)
        return number_or_array(magnitude - half_width), number_or_array(magnitude + half_width)

    def bias(self, other: "Curve", yield_kt: ArrayLike = (10, 50, 100, 150)) -> pd.DataFrame:
        """Tabulate this curve's magnitude less that of another curve at the same yields.

        Parameters
        ----------
        other : YieldCurve
            The curve of another test site, on the same scale.
        yield_kt : float or array, default (10, 50, 100, 150)
            Yields above 0, in kt.

        Returns
        -------
        DataFrame
            ``yield_kt``, the ``bias`` in magnitude units, and its ``uncertainty``: one standard deviation, from the
            total errors of both curves.

        References
        ----------
        Jih et al. (1993), section 5.2 and Table 15.

        Examples
        --------
        >>> from obspy_mlglm import yield_curve
        >>> yield_curve("semipalatinsk").bias(yield_curve("nevada"), [10, 150])["bias"].round(2).tolist()
        [0.4, 0.35]
        """
        if not isinstance(other, Curve):
            raise InputError(f"other is {other!r}. Give a curve from yield_curve or calibrate_yield.")
        log_yield = np.ravel(_log_yield(yield_kt))
        columns = {
            "yield_kt": np.ravel(np.asarray(yield_kt, float)),
            "bias": self._line.at(log_yield) - other._line.at(log_yield),
            "uncertainty": np.hypot(self._line.sd_at(log_yield), other._line.sd_at(log_yield)),
        }
        return pd.DataFrame(columns)

    def _yield_kt(self, magnitude: ArrayLike) -> Floats:
        """Solve the curve for the yield, without a warning."""
        return 10 ** ((_as_floats("magnitude", magnitude) - self.intercept) / self.slope)

    def _mean_magnitude_sd(self) -> float:
        """Return the mean error of the calibration's magnitudes, or zero where they are not published."""
        if self._resampling is None:
            return 0.0
        return float(used_explosions(self.explosions)["magnitude_sd"].mean())

    def _is_extrapolated(self, yield_kt: Floats) -> Bools:
        """Tell which yields lie far outside those of the calibration, where these are published."""
        if self._resampling is None:
            return np.zeros(np.shape(yield_kt), bool)
        min_kt, max_kt = calibrated_range_kt(self.explosions)
        return (yield_kt < min_kt / _EXTRAPOLATION_FACTOR) | (yield_kt > max_kt * _EXTRAPOLATION_FACTOR)


def used_explosions(explosions: pd.DataFrame) -> pd.DataFrame:
    """Return the calibration explosions that are not rejected."""
    return explosions[explosions["status"] != REJECTED]


def calibrated_range_kt(explosions: pd.DataFrame) -> tuple[float, float]:
    """Return the smallest and the largest yield of a calibration. A bounded yield counts where the curve puts it."""
    used = used_explosions(explosions)
    yield_kt = used["estimate_kt"].clip(used["lower_kt"], used["upper_kt"])
    return float(yield_kt.min()), float(yield_kt.max())


def with_residuals(explosions: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Add the yield that the line gives each explosion, and its magnitude less that of its nearest allowed yield."""
    estimate_kt = 10 ** (line.x_centre + (explosions["magnitude"] - line.y_centre) / line.slope)
    nearest_allowed_kt = estimate_kt.clip(explosions["lower_kt"], explosions["upper_kt"])
    nearest_allowed_kt = nearest_allowed_kt.where(explosions["status"] != REJECTED)
    residual = explosions["magnitude"] - line.at(np.log10(nearest_allowed_kt))
    return explosions.assign(estimate_kt=estimate_kt, residual=residual)


def estimate_yields(curve: Curve, events: pd.DataFrame) -> pd.DataFrame:
    """Estimate the yields of an events table. A magnitude that is a bound gives a yield that is one.

    Parameters
    ----------
    curve : Curve
        The curve of the events' test site and scale.
    events : DataFrame
        ``magnitude``, and optionally ``event``, ``scale``, ``status``, and ``uncertainty`` or ``magnitude_sd``.

    Returns
    -------
    DataFrame
        A row for each event, with ``yield_kt`` and its 95 % limits ``low_kt`` and ``high_kt``.
    """
    require(events, ["magnitude"], "magnitudes")
    magnitude = pd.to_numeric(events["magnitude"], errors="coerce").to_numpy(float)
    magnitude = np.where(np.abs(magnitude) < MAX_ABSOLUTE_VALUE, magnitude, np.nan)
    error_column = "uncertainty" if "uncertainty" in events else "magnitude_sd"
    magnitude_sd = np.nan_to_num(column_of_errors(events, error_column))
    status = pd.Series(ESTIMATE, events.index)
    if "status" in events:
        status = as_text(events["status"]).replace("", ESTIMATE)

    is_usable = status.isin([ESTIMATE, UPPER_BOUND, LOWER_BOUND]).to_numpy() & ~np.isnan(magnitude)
    status = status.where(is_usable, NONE)
    usable_magnitude = np.where(is_usable, magnitude, np.nan)
    yield_kt = curve._yield_kt(usable_magnitude)
    low_kt, high_kt = curve.interval(usable_magnitude, magnitude_sd)

    labels = events[[name for name in ("event", "scale") if name in events]]
    yields = labels.assign(
        magnitude=magnitude,
        status=status,
        yield_kt=yield_kt,
        low_kt=np.where(status == UPPER_BOUND, 0, low_kt),
        high_kt=np.where(status == LOWER_BOUND, np.inf, high_kt),
        note="",
        note_codes="",
    )
    add_note(yields, ~is_usable, Note.NO_USABLE_MAGNITUDE)
    add_note(yields, curve._is_extrapolated(yield_kt), Note.EXTRAPOLATED)
    return yields


def column_of_errors(table: pd.DataFrame, name: str) -> Floats:
    """Read a column of errors. They are zero where it is absent or blank, and NaN where it cannot be read."""
    if name not in table:
        return np.zeros(len(table))
    errors = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
    return np.where(as_text(table[name]) == "", 0.0, errors)


def _as_floats(name: str, values: ArrayLike) -> Floats:
    """Convert an argument to an array, or raise an InputError that names it."""
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {values!r}. Give a number, or an array of numbers.") from error


def _log_yield(yield_kt: ArrayLike) -> Floats:
    """Return log10 of yields in kt, which must be above zero."""
    values_kt = _as_floats("yield_kt", yield_kt)
    not_positive = values_kt[values_kt <= 0]
    if not_positive.size:
        raise InputError(f"A yield is {not_positive.flat[0]:g} kt. Give yields above 0.")
    return np.log10(values_kt)
