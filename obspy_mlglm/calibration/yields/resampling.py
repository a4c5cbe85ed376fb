"""Magnitude against log yield with errors on both axes, by resampling (Jih et al. 1993, section 5)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from obspy_mlglm.calibration.regression import Line, fit_line
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError

#: σ is drawn with at least this many degrees of freedom. With very few, the draws would have no mean.
_MIN_DOF_OF_DRAWS = 5
#: Probabilities are drawn this far from 0 and 1, whose quantiles may be infinite.
_PROBABILITY_MARGIN = 1e-12


@dataclass(frozen=True, eq=False)
class Resampling:
    """The lines through the perturbed copies of a table of explosions. Their x is log10(yield in kt)."""

    #: The mean line, with all that is uncertain about it.
    line: Line
    #: A row for each resampled line: its magnitude at ``line.x_centre``, and its slope.
    terms: Floats
    #: The variances of a least-squares line's two terms over σ², as in equation 19: 1/N and 1/Σ(Y - Ȳ)².
    unit_variances: Floats
    #: The scatter of the residuals as it was found, whereas ``line.sigma`` is at least what the errors imply.
    residual_sigma: float
    #: By how much the errors of the yields have lowered the slope.
    flattening: float

    @property
    def slopes(self) -> Floats:
        """The slope of each resampled line."""
        return self.terms[:, 1]

    def magnitudes_at(self, log_yield: float) -> Floats:
        """Return the magnitude of each resampled line at one log yield. At 0, that is its intercept."""
        return self.terms[:, 0] + self.slopes * (log_yield - self.line.x_centre)


class _LeastSquaresLines(NamedTuple):
    """One line for each resample."""

    #: A row for each line: its y at x = 0, and its slope.
    terms: Floats
    residual_variance: Floats


def resample(explosions: pd.DataFrame, n_resamples: int, rng: np.random.Generator) -> Resampling:
    """Fit unweighted lines to copies of the explosions in which each magnitude and yield is perturbed by its error.

    The spread of these lines is the report's error. The covariance of the mean line is instead the sum of three parts:
    that of least squares with the scatter σ, that of the draws of bounded yields, and the square of the flattening.

    Parameters
    ----------
    explosions : DataFrame
        The usable rows of a checked table, of which there are three or more.
    n_resamples : int
        The number of copies.
    rng : Generator
        The source of the perturbations.

    Returns
    -------
    Resampling

    References
    ----------
    Jih et al. (1993), section 5.
    """
    magnitude = explosions["magnitude"].to_numpy(float)
    magnitude_sd = explosions["magnitude_sd"].to_numpy(float)
    n_explosions = magnitude.size

    # Each of these has a row for each resample, and a column for each explosion.
    log_yield = _draw_log_yields(explosions, n_resamples, rng)
    if np.ptp(log_yield, axis=1).min() == 0:
        raise InputError("All the yields are equal, and a curve needs different ones.")
    log_yield_error = _draw_log_yield_errors(explosions, n_resamples, rng)
    perturbed_magnitude = rng.normal(magnitude, magnitude_sd, log_yield.shape)

    mean_log_yield = float(log_yield.mean())
    perturbed = _fit_least_squares(log_yield + log_yield_error - mean_log_yield, perturbed_magnitude)
    mean_terms = perturbed.terms.mean(axis=0)
    central_magnitude, slope = mean_terms

    # The residuals of the data as given hold their errors once, and the scatter between explosions as well.
    unperturbed = _fit_least_squares(log_yield - mean_log_yield, np.broadcast_to(magnitude, log_yield.shape))
    residual_variance = unperturbed.residual_variance.mean()
    stated_variance = np.mean(magnitude_sd**2) + slope**2 * log_yield_error.var()
    sigma = float(np.sqrt(max(residual_variance, stated_variance)))

    unit_variances = np.array([1 / n_explosions, np.mean(1 / (n_explosions * log_yield.var(axis=1)))])
    # Errors in the yields flatten a line, and resampling adds them a second time.
    flattening = 2 * (unperturbed.terms.mean(axis=0) - mean_terms)
    covariance = np.diag(sigma**2 * unit_variances) + np.cov(unperturbed.terms.T) + np.outer(flattening, flattening)
    line = Line(
        x_centre=mean_log_yield,
        y_centre=float(central_magnitude),
        slope=float(slope),
        covariance=covariance,
        sigma=sigma,
        sigma_raw=sigma,
        dof=_dof_of_scatter(explosions, unperturbed.residual_variance, sigma),
    )
    return Resampling(
        line=line,
        terms=perturbed.terms,
        unit_variances=unit_variances,
        residual_sigma=float(np.sqrt(residual_variance)),
        flattening=float(flattening[1]),
    )


def _dof_of_scatter(explosions: pd.DataFrame, residual_variance: Floats, sigma: float) -> float:
    """Return the degrees of freedom of σ, which are N - 2 unless some yields are bounded.

    A bounded yield tells little of the scatter. An estimate of σ² with ν degrees of freedom has the variance 2σ⁴/ν, and
    the variance between the resamples adds to that.
    """
    n_explosions = len(explosions)
    n_exact = int(np.count_nonzero(explosions["lower_kt"] == explosions["upper_kt"]))
    if n_exact == n_explosions:
        return n_explosions - 2
    dof = 1 / (1 / (n_explosions - 2) + residual_variance.var() / (2 * sigma**4))
    return max(float(dof), n_exact - 2, 1)


def _draw_log_yields(explosions: pd.DataFrame, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Give each resample a row of log yields. A bounded one is drawn within its limits, given its magnitude.

    The censored regression of log yield on magnitude says where. Its own terms are drawn anew for each row, so that
    the rows differ by all that the bounds leave open.
    """
    with np.errstate(divide="ignore"):  # the lower limit of "<20" is 0 kt
        lower = np.log10(explosions["lower_kt"].to_numpy(float))
        upper = np.log10(explosions["upper_kt"].to_numpy(float))
    log_yield = np.tile(lower, (n_resamples, 1))
    is_bounded = lower < upper
    if not is_bounded.any():
        return log_yield

    magnitude = explosions["magnitude"].to_numpy(float)
    try:
        line = fit_line(magnitude, lower, upper)
    except InputError as error:
        raise InputError("The bounded yields do not determine a curve. Add explosions of known yield.") from error
    if not line.dof >= 1:
        raise InputError("The bounded yields do not determine the scatter. Add explosions of known yield.")

    # Draw σ, and then the errors of the line's two terms, which are proportional to it.
    dof = max(line.dof, _MIN_DOF_OF_DRAWS)
    sigma_factor = np.sqrt(dof / rng.chisquare(dof, (n_resamples, 1)))
    term_errors = rng.multivariate_normal(np.zeros(2), line.covariance, n_resamples) * sigma_factor
    centre_error = term_errors[:, :1]
    slope_error = term_errors[:, 1:]
    mean = line.at(magnitude[is_bounded]) + centre_error + slope_error * (magnitude[is_bounded] - line.x_centre)
    sd = line.sigma * sigma_factor

    probability = rng.uniform(_PROBABILITY_MARGIN, 1 - _PROBABILITY_MARGIN, mean.shape)
    z_lower = (lower[is_bounded] - mean) / sd
    z_upper = (upper[is_bounded] - mean) / sd
    log_yield[:, is_bounded] = truncnorm.ppf(probability, z_lower, z_upper, loc=mean, scale=sd)
    return log_yield


def _draw_log_yield_errors(explosions: pd.DataFrame, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw the errors of log10 of the exact yields, from measurement and from rounding.

    An error of measurement comes from the log-normal with the stated mean and standard deviation, which unlike a
    Gaussian cannot make a yield negative. An error of rounding is uniform.
    """
    # A bounded yield has no yield_kt, and gets no error here.
    relative_sd = np.nan_to_num((explosions["yield_sd"] / explosions["yield_kt"]).to_numpy(float))
    relative_rounding = np.nan_to_num((explosions["yield_rounding"] / explosions["yield_kt"]).to_numpy(float))
    shape = (n_resamples, len(explosions))
    log_variance = np.log1p(relative_sd**2)
    measurement_error = rng.normal(-log_variance / 2, np.sqrt(log_variance), shape)
    rounding_error = np.log1p(relative_rounding * rng.uniform(-1, 1, shape))
    return (measurement_error + rounding_error) / np.log(10)


def _fit_least_squares(x: Floats, y: Floats) -> _LeastSquaresLines:
    """Fit a line to each row of x and y, all at once."""
    x_mean = x.mean(axis=1)
    y_mean = y.mean(axis=1)
    x_deviation = x - x_mean[:, None]
    y_deviation = y - y_mean[:, None]
    slope = np.sum(x_deviation * y_deviation, axis=1) / np.sum(x_deviation**2, axis=1)
    intercept = y_mean - slope * x_mean
    residual = y_deviation - slope[:, None] * x_deviation
    dof = x.shape[1] - 2
    return _LeastSquaresLines(np.column_stack([intercept, slope]), np.sum(residual**2, axis=1) / dof)
