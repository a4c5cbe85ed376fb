"""A straight line through exact and censored values (Jih et al. 1993, section 7)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.special import stdtrit

from obspy_mlglm.calibration.limits import kinds
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError, MlglmWarning
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.result import Result
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model
from obspy_mlglm.stats.outliers import misfit
from obspy_mlglm.stats.solver import fit_censored


@dataclass(frozen=True, eq=False)
class Line:
    """y = level + slope · (x - centre). About a centre near the data, no large numbers cancel."""

    centre: float
    level: float
    slope: float
    #: Of the level and the slope.
    covariance: Floats
    sigma: float
    sigma_raw: float
    dof: float

    def at(self, x: ArrayLike) -> Floats:
        return self.level + self.slope * (np.asarray(x, float) - self.centre)

    def sd_at(self, x: ArrayLike) -> Floats:
        (of_level, shared), (_, of_slope) = self.covariance
        offset = np.asarray(x, float) - self.centre
        return np.sqrt(np.maximum(of_level + 2 * shared * offset + of_slope * offset**2, 0))

    @property
    def slope_sd(self) -> float:
        return float(np.sqrt(self.covariance[1, 1]))

    def t(self, confidence: float) -> float:
        """Half a two-sided interval, in standard deviations."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence is {confidence!r}. Give a share between 0 and 1, such as 0.95.")
        return float(stdtrit(min(self.dof, 1e6), (1 + confidence) / 2))


@dataclass(frozen=True, repr=False, eq=False)
class RegressionResult(Result):
    """The outcome of :func:`censored_regression`."""

    _plotted_by = "regression"

    slope: float
    slope_sd: float
    intercept: float
    intercept_sd: float
    #: The scatter about the line, corrected for its two terms. The errors rest on it.
    sigma: float
    #: The maximum-likelihood σ, without that correction.
    sigma_raw: float
    #: Degrees of freedom of σ, for Student's t.
    dof: float
    #: Least squares through the exact values alone, for comparison; NaN with too few.
    exact_slope: float
    exact_intercept: float
    #: Each value with its status, the line at its x, and its residual: for a bound, by how much the line breaks it.
    points: pd.DataFrame
    _line: Line
    _names: tuple[str, str] = ("x", "y")

    def predict(self, x: ArrayLike) -> Any:
        """The line at ``x``."""
        return number_or_array(self._line.at(x))

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[Any, Any]:
        """The lower and the upper confidence limit of the line at ``x``."""
        middle, half = self._line.at(x), self._line.t(confidence) * self._line.sd_at(x)
        return number_or_array(middle - half), number_or_array(middle + half)


def censored_regression(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> RegressionResult:
    """Fit y = intercept + slope · x + Gaussian error, where each y is known to lie between two limits.

    Equal limits are an exact value, and an infinite limit is open. The fit maximises equation 34 of Jih et al.
    (1993); with exact values only, it is least squares. A point that holds a NaN is left out, with a warning.

    >>> fit = censored_regression([0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 7.5, 8], [1.1, 2.9, 5.2, np.inf, 10])
    >>> print(f"{fit.slope:.2f} {fit.intercept:.2f}")
    2.18 0.93
    """
    names = (str(getattr(x, "name", None) or "x"), "y")
    try:
        x, lower, upper = (np.array(values, float) for values in (x, lower, upper))
    except (TypeError, ValueError) as error:
        raise InputError(f"x, lower and upper must be numbers: {error}.") from error
    if x.ndim != 1 or not x.shape == lower.shape == upper.shape:
        raise InputError(f"x, lower and upper have the shapes {x.shape}, {lower.shape}, {upper.shape}. Give one each.")
    if (lower > upper).any():
        at = int(np.argmax(lower > upper))
        raise InputError(
            f"Point {at} has the lower limit {lower[at]:g} above its upper limit {upper[at]:g}. Swap them."
        )
    return regress(pd.DataFrame({"x": x, "lower": lower, "upper": upper}), names)


def regress(points: pd.DataFrame, names: tuple[str, str]) -> RegressionResult:
    """Fit a table with the numeric columns x, lower and upper. Messages name its rows by their index."""
    x, lower, upper = (points[name].to_numpy(float) for name in ("x", "lower", "upper"))
    faults = {
        f"{names[0]} is not a number": ~np.isfinite(x),
        f"{names[1]} is neither a number nor a bound": np.isnan(lower) | np.isnan(upper),
        "the lower limit is above the upper": lower > upper,
        "neither limit is finite": np.isinf(lower) & np.isinf(upper),
    }
    reason, notes = left_out(points.index, faults)
    used = reason == ""
    line = fit_line(x[used], lower[used], upper[used])
    exact = used & (lower == upper)
    plain = fit_line(x[exact], lower[exact], upper[exact]) if np.unique(x[exact]).size > 1 else None
    if np.isnan(line.sigma):
        notes.append("two values fix the line and leave nothing to estimate its errors from")
    fitted = line.at(np.where(np.isfinite(x), x, np.nan))
    return RegressionResult(
        slope=line.slope,
        slope_sd=line.slope_sd,
        intercept=float(line.at(0)),
        intercept_sd=float(line.sd_at(0)),
        sigma=line.sigma,
        sigma_raw=line.sigma_raw,
        dof=line.dof,
        exact_slope=plain.slope if plain else np.nan,
        exact_intercept=float(plain.at(0)) if plain else np.nan,
        points=points.assign(
            status=np.where(used, kinds(lower, upper), REJECTED),
            reason=reason,
            fitted=fitted,
            residual=np.where(used, misfit(lower, upper, fitted), np.nan),
        ).reset_index(drop=True),
        _line=line,
        _names=names,
        notes=tuple(notes),
    )


def left_out(rows: pd.Index, faults: dict[str, Any]) -> tuple[Floats, list[str]]:
    """Each row's first fault or ``""``, and a note for each kind of fault, which is also given as a warning."""
    reason = np.select(list(faults.values()), list(faults), "").astype(object)
    notes = []
    for why in faults:
        own = rows[reason == why]
        if len(own):
            listed = ", ".join(map(str, own[:5])) + f" and {len(own) - 5} more" * (len(own) > 5)
            notes.append(f"left out {rows.name or 'row'} {listed}: {why}")
            warnings.warn(notes[-1], MlglmWarning, stacklevel=4)
    return reason, notes


def fit_line(x: Floats, lower: Floats, upper: Floats) -> Line:
    """The maximum-likelihood line through valid points. Raises InputError where they do not determine one."""
    _check_determined(x, lower, upper)
    centre, width = float(x.mean()), float(x.std())
    values = Censored(lower, upper)
    try:
        fit = fit_censored(values, Model.build(np.column_stack([np.ones(x.size), (x - centre) / width])))
    except ConvergenceError:
        if values.one_sided.size < x.size:
            raise
        fit = None
    if fit is None or (not values.exact.all() and fit.sigma_raw > 1e3 * (np.ptp(values.value) or np.inf)):
        raise InputError("The bounds do not determine the scatter about a line. Add exact values.")
    unit = np.array([1, 1 / width])
    covariance, sigma, dof = fit.covariance.coefficient_matrix() * np.outer(unit, unit), fit.sigma, fit.dof
    if np.count_nonzero(values.exact) == 2 and fit.sigma_raw < 1e-5 * (np.std(values.value) or 1):
        covariance, sigma, dof = np.full((2, 2), np.nan), np.nan, 0.0
    level, slope = fit.coefficients * unit
    return Line(centre, float(level), float(slope), covariance, sigma, fit.sigma_raw, dof)


def _check_determined(x: Floats, lower: Floats, upper: Floats) -> None:
    """The likelihood has no maximum if the line can move away for ever, or if many lines meet every limit."""
    if np.unique(x[lower == upper]).size > 1:
        return
    if np.unique(x).size < 2:
        raise InputError(f"A line needs usable values at two or more different x, and there are {np.unique(x).size}.")
    capped, floored = np.isfinite(upper), np.isfinite(lower)
    for left, right in ((capped, floored), (floored, capped)):
        if x[left].max(initial=-np.inf) <= x[right].min(initial=np.inf):
            raise InputError(
                "The bounds hold the line on one side only. Add exact values, or bounds on its other side."
            )
    design = np.column_stack([np.ones(x.size), (x - x.mean()) / x.std()])
    rows, limits = np.vstack([design[capped], -design[floored]]), np.concatenate([upper[capped], -lower[floored]])
    if linprog(np.zeros(2), A_ub=rows, b_ub=limits, bounds=(None, None)).success:
        raise InputError("Many lines meet every limit, so that none is the best. Add exact values.")


def number_or_array(values: Floats) -> Any:
    return values if np.ndim(values) else float(values)
