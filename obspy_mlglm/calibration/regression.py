"""A straight line through exact and censored values (Jih et al. 1993, section 7)."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.special import stdtrit

from obspy_mlglm.calibration.censored_values import AxisNames, reject_invalid_rows
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.core.result import Findings
from obspy_mlglm.stats.groups.medians import misfit
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model
from obspy_mlglm.stats.solver import Fit, fit_censored

#: What a method returns: a number for a number, and an array for an array.
NumberOrArray: TypeAlias = float | Floats

#: With this many degrees of freedom, Student's t is as good as Gaussian.
_GAUSSIAN_DOF = 1e6
#: A σ of more than this many times the range of the values is on its way to infinity.
_MAX_SIGMA_OVER_RANGE = 1e3
#: A σ of less than this fraction of the spread of the values is that of a perfect fit.
_PERFECT_FIT_FRACTION = 1e-5

_NO_SCATTER_MESSAGE = "The bounds do not determine the scatter about a line. Add exact values."


@dataclass(frozen=True, eq=False)
class Line:
    """The line y = y_centre + slope · (x - x_centre). About a centre near the data, no large numbers cancel."""

    x_centre: float
    y_centre: float
    slope: float
    #: The covariance matrix of ``y_centre`` and the slope.
    covariance: Floats
    #: The scatter of one y about the line, with and without the correction for the two fitted terms.
    sigma: float
    sigma_raw: float
    #: The degrees of freedom of σ.
    dof: float

    def at(self, x: ArrayLike) -> Floats:
        """Return the line's y at x."""
        return self.y_centre + self.slope * (np.asarray(x, float) - self.x_centre)

    def sd_at(self, x: ArrayLike) -> Floats:
        """Return the standard deviation of the line's y at x."""
        (centre_variance, covariance), (_, slope_variance) = self.covariance
        offset = np.asarray(x, float) - self.x_centre
        variance = centre_variance + 2 * covariance * offset + slope_variance * offset**2
        return np.sqrt(np.maximum(variance, 0))

    @property
    def intercept(self) -> float:
        """The line's y at x = 0."""
        return float(self.at(0))

    @property
    def intercept_sd(self) -> float:
        """The standard deviation of the intercept."""
        return float(self.sd_at(0))

    @property
    def slope_sd(self) -> float:
        """The standard deviation of the slope."""
        return float(np.sqrt(self.covariance[1, 1]))

    def student_t(self, confidence: float) -> float:
        """Return half the width of a two-sided interval with this probability, in standard deviations."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence is {confidence!r}. Give a share between 0 and 1, such as 0.95.")
        return float(stdtrit(min(self.dof, _GAUSSIAN_DOF), (1 + confidence) / 2))


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFindings(Findings):
    """The outcome of `regress`. ``RegressionResult`` describes the fields."""

    slope: float
    slope_sd: float
    intercept: float
    intercept_sd: float
    sigma: float
    sigma_raw: float
    dof: float
    exact_slope: float
    exact_intercept: float
    points: pd.DataFrame
    _line: Line
    _axis_names: AxisNames = field(default_factory=AxisNames)

    def predict(self, x: ArrayLike) -> NumberOrArray:
        """Evaluate the line, intercept + slope · x.

        Parameters
        ----------
        x : float or array
            In the unit of the fitted x.

        Returns
        -------
        float or array
            In the unit of the fitted y.

        Examples
        --------
        >>> from obspy_mlglm import censored_regression
        >>> y = [1.1, 2.9, 4.9, 7.1]
        >>> print(f"{censored_regression([0, 1, 2, 3], y, y).predict(10):.1f}")
        21.0
        """
        return number_or_array(self._line.at(x))

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[NumberOrArray, NumberOrArray]:
        """Give the confidence limits of the line. They bound the line, and not a single value.

        With Student's t for ``dof`` degrees of freedom, they are::

            intercept + slope · x ± t · sd(intercept + slope · x)

        Parameters
        ----------
        x : float or array
            In the unit of the fitted x.
        confidence : float, default 0.95
            The probability that the limits hold the true line at each x.

        Returns
        -------
        lower, upper : float or array
            In the unit of the fitted y.

        Examples
        --------
        >>> from obspy_mlglm import censored_regression
        >>> y = [1.1, 2.9, 4.9, 7.1]
        >>> print("{:.2f} to {:.2f}".format(*censored_regression([0, 1, 2, 3], y, y).band(1.5)))
        3.70 to 4.30
        """
        y = self._line.at(x)
        half_width = self._line.student_t(confidence) * self._line.sd_at(x)
        return number_or_array(y - half_width), number_or_array(y + half_width)


def number_or_array(values: Floats) -> NumberOrArray:
    """Turn an array without dimensions into a float."""
    if np.ndim(values) == 0:
        return float(values)
    return values


def regress(points: pd.DataFrame, axis_names: AxisNames) -> RegressionFindings:
    """Fit a line to a table with the numeric columns ``x``, ``lower`` and ``upper``.

    A row that cannot be used is rejected, with a warning that names it by the table's index.
    """
    x = points["x"].to_numpy(float)
    lower = points["lower"].to_numpy(float)
    upper = points["upper"].to_numpy(float)
    invalid_rows = {
        f"{axis_names.x} is not a number": ~np.isfinite(x),
        f"{axis_names.y} is neither a number nor a bound": np.isnan(lower) | np.isnan(upper),
        "the lower limit is above the upper": lower > upper,
        "neither limit is finite": np.isinf(lower) & np.isinf(upper),
    }
    rejections = reject_invalid_rows(points.index, invalid_rows)
    used = rejections.is_used
    line = fit_line(x[used], lower[used], upper[used])
    notes = list(rejections.notes)
    if np.isnan(line.sigma):
        notes.append("two values fix the line and leave nothing to estimate its errors from")

    exact = used & (lower == upper)
    exact_line = None
    if np.unique(x[exact]).size > 1:
        exact_line = fit_line(x[exact], lower[exact], upper[exact])

    fitted = line.at(np.where(np.isfinite(x), x, np.nan))
    residual = np.where(used, misfit(lower, upper, fitted), np.nan)
    points = points.assign(**rejections.columns(lower, upper), fitted=fitted, residual=residual)
    return RegressionFindings(
        slope=line.slope,
        slope_sd=line.slope_sd,
        intercept=line.intercept,
        intercept_sd=line.intercept_sd,
        sigma=line.sigma,
        sigma_raw=line.sigma_raw,
        dof=line.dof,
        exact_slope=exact_line.slope if exact_line else np.nan,
        exact_intercept=exact_line.intercept if exact_line else np.nan,
        points=points.reset_index(drop=True),
        _line=line,
        _axis_names=axis_names,
        notes=tuple(notes),
    )


def fit_line(x: Floats, lower: Floats, upper: Floats) -> Line:
    """Fit y = intercept + slope · x + Gaussian error by maximum likelihood.

    With z = (limit - intercept - slope · x) / σ, the fit maximises::

        Σ exact values (-z²/2 - ln σ) + Σ other values ln(Φ(z of upper) - Φ(z of lower))

    Parameters
    ----------
    x : array
        Finite values, which are taken as exact.
    lower, upper : array
        The limits of each y: equal for an exact value, and infinite on the open side of a bound.

    Returns
    -------
    Line
        Where two exact values fix it, its σ and its covariance are NaN.

    Raises
    ------
    InputError
        If the values do not determine a line.

    References
    ----------
    Jih et al. (1993), section 7, equation 34.
    """
    _check_line_is_determined(x, lower, upper)
    values = Censored(lower, upper)
    fit = _maximise_likelihood(values, _standardised_design(x))

    to_unit_of_x = np.array([1, 1 / x.std()])
    y_centre, slope = fit.coefficients * to_unit_of_x
    covariance = fit.covariance.coefficient_matrix() * np.outer(to_unit_of_x, to_unit_of_x)
    sigma = fit.sigma
    dof = fit.dof
    is_perfect_fit = fit.sigma_raw < _PERFECT_FIT_FRACTION * (np.std(values.value) or 1)
    if values.n_exact == 2 and is_perfect_fit:
        covariance = np.full((2, 2), np.nan)
        sigma = np.nan
        dof = 0.0
    return Line(
        x_centre=float(x.mean()),
        y_centre=float(y_centre),
        slope=float(slope),
        covariance=covariance,
        sigma=sigma,
        sigma_raw=fit.sigma_raw,
        dof=dof,
    )


def _standardised_design(x: Floats) -> Floats:
    """Make the design matrix of a line, in which the origin and the unit of x do not matter."""
    return np.column_stack([np.ones(x.size), (x - x.mean()) / x.std()])


def _maximise_likelihood(values: Censored, design: Floats) -> Fit:
    """Fit the values, or raise an InputError where their bounds let σ grow without limit."""
    try:
        fit = fit_censored(values, Model.build(design))
    except ConvergenceError:
        if values.one_sided.size < len(values):
            raise
        raise InputError(_NO_SCATTER_MESSAGE) from None
    value_range = np.ptp(values.value)
    if not values.all_exact and value_range > 0 and fit.sigma_raw > _MAX_SIGMA_OVER_RANGE * value_range:
        raise InputError(_NO_SCATTER_MESSAGE)
    return fit


def _check_line_is_determined(x: Floats, lower: Floats, upper: Floats) -> None:
    """Raise an InputError where the likelihood has no maximum.

    That is so if the line can move away for ever, or if many lines meet every limit.
    """
    if np.unique(x[lower == upper]).size > 1:
        return
    n_distinct = np.unique(x).size
    if n_distinct < 2:
        raise InputError(f"A line needs usable values at two or more different x, and there are {n_distinct}.")

    # If all limits of one kind lie to the left of all those of the other, the line can turn about a point between.
    has_upper = np.isfinite(upper)
    has_lower = np.isfinite(lower)
    for on_left, on_right in ((has_upper, has_lower), (has_lower, has_upper)):
        if x[on_left].max(initial=-np.inf) <= x[on_right].min(initial=np.inf):
            raise InputError(
                "The bounds hold the line on one side only. Add exact values, or bounds on its other side."
            )

    # A linear program without costs tells whether any line passes under every upper and over every lower limit.
    design = _standardised_design(x)
    inequalities = np.vstack([design[has_upper], -design[has_lower]])
    limits = np.concatenate([upper[has_upper], -lower[has_lower]])
    if linprog(np.zeros(2), A_ub=inequalities, b_ub=limits, bounds=(None, None)).success:
        raise InputError("Many lines meet every limit, so that none is the best. Add exact values.")
