"""Magnitude against log yield with errors on both axes, by resampling (Jih et al. 1993, section 5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from obspy_mlglm.calibration.regression import Line, fit_line
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Resampled:
    #: The mean line, with all that is uncertain about it.
    line: Line
    #: A row for each resampled line: its level at ``line.centre``, and its slope.
    bundle: Floats
    #: The variance of the mean log yield's terms in equation 19: 1/N and 1/Σ(Y - Ȳ)².
    leverage: Floats
    #: The scatter of the residuals as it was found, whereas ``line.sigma`` is at least what the errors imply.
    residual_sigma: float
    #: By how much the errors of the yields have flattened the slope.
    flattening: float


def resample(explosions: pd.DataFrame, resamples: int, rng: np.random.Generator) -> Resampled:
    """Fit unweighted lines to perturbed copies of a checked table."""
    magnitude, magnitude_sd = (explosions[name].to_numpy(float) for name in ("magnitude", "magnitude_sd"))
    log_yield = _log_yields(explosions, resamples, rng)
    if np.ptp(log_yield, axis=1).min() == 0:
        raise InputError("All the yields are equal, and a curve needs different ones.")
    centre, n = float(log_yield.mean()), magnitude.size
    yield_error = _yield_errors(explosions, resamples, rng)
    bundle, _ = _least_squares(log_yield + yield_error - centre, rng.normal(magnitude, magnitude_sd, log_yield.shape))
    # The residuals of the data as given hold their errors once, and the scatter between explosions as well.
    plain, variance = _least_squares(log_yield - centre, np.broadcast_to(magnitude, log_yield.shape))
    level, slope = bundle.mean(axis=0)
    sigma = np.sqrt(max(variance.mean(), np.mean(magnitude_sd**2) + slope**2 * yield_error.var()))
    leverage = np.array([1 / n, np.mean(1 / (n * log_yield.var(axis=1)))])
    # Errors in the yields flatten a line, and resampling adds them a second time.
    shift = 2 * (plain.mean(axis=0) - bundle.mean(axis=0))
    covariance = np.diag(sigma**2 * leverage) + np.cov(plain.T) + np.outer(shift, shift)
    # A bounded yield tells little of the scatter.
    n_exact = int(np.count_nonzero(explosions["lower_kt"] == explosions["upper_kt"]))
    dof = 1 / (1 / (n - 2) + variance.var() / (2 * sigma**4)) if n_exact < n else n - 2
    line = Line(centre, float(level), float(slope), covariance, float(sigma), float(sigma), max(dof, n_exact - 2, 1))
    return Resampled(line, bundle, leverage, float(np.sqrt(variance.mean())), float(shift[1]))


def _log_yields(explosions: pd.DataFrame, resamples: int, rng: np.random.Generator) -> Floats:
    """A row of log yields for each resample. A bounded one is drawn within its limits, given its magnitude.

    The censored regression of log yield on magnitude says where. Its own terms are drawn anew for each row, so
    that the rows differ by all that the bounds leave open.
    """
    with np.errstate(divide="ignore"):
        lower, upper = (np.log10(explosions[name].to_numpy(float)) for name in ("lower_kt", "upper_kt"))
    drawn, bounded = np.tile(lower, (resamples, 1)), lower < upper
    if not bounded.any():
        return drawn
    magnitude = explosions["magnitude"].to_numpy(float)
    try:
        line = fit_line(magnitude, lower, upper)
    except InputError as error:
        raise InputError("The bounded yields do not determine a curve. Add explosions of known yield.") from error
    if not line.dof >= 1:
        raise InputError("The bounded yields do not determine the scatter. Add explosions of known yield.")
    # With very few degrees of freedom, the draws of σ would have no mean.
    dof = max(line.dof, 5)
    widening = np.sqrt(dof / rng.chisquare(dof, (resamples, 1)))
    error_of = rng.multivariate_normal(np.zeros(2), line.covariance, resamples) * widening
    mean = line.at(magnitude[bounded]) + error_of[:, :1] + error_of[:, 1:] * (magnitude[bounded] - line.centre)
    sd = line.sigma * widening
    share = rng.uniform(1e-12, 1 - 1e-12, mean.shape)
    drawn[:, bounded] = truncnorm.ppf(share, (lower[bounded] - mean) / sd, (upper[bounded] - mean) / sd, mean, sd)
    return drawn


def _yield_errors(explosions: pd.DataFrame, resamples: int, rng: np.random.Generator) -> Floats:
    """Errors of log yield. A log-normal with the stated mean and deviation is a Gaussian that cannot go negative."""
    errors = explosions[["yield_sd", "yield_rounding"]].div(explosions["yield_kt"], axis=0)
    relative_sd, relative_rounding = np.nan_to_num(errors.to_numpy(float)).T
    shape, variance = (resamples, len(explosions)), np.log1p(relative_sd**2)
    measured = rng.normal(-variance / 2, np.sqrt(variance), shape)
    return (measured + np.log1p(relative_rounding * rng.uniform(-1, 1, shape))) / np.log(10)


def _least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """For each row, the value at x = 0 and the slope, and the variance of the residuals."""
    dx, dy = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    slope = np.sum(dx * dy, axis=1) / np.sum(dx * dx, axis=1)
    variance = np.sum((dy - slope[:, None] * dx) ** 2, axis=1) / (x.shape[1] - 2)
    return np.column_stack([y.mean(axis=1) - slope * x.mean(axis=1), slope]), variance
