"""Fit a sparse linear model to censored values by maximum likelihood.

`newton` finds the maximum. This module decides whether the data can give σ, corrects σ for the terms that were
fitted, and offers the iterative least squares of the 1993 report as an alternative.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.covariance import Covariance
from obspy_mlglm.stats.likelihood import TINY, Censored
from obspy_mlglm.stats.newton import Newton, Point
from obspy_mlglm.stats.normal_equations import Model, sum_by

#: An iteration that has not converged after this many steps has failed. About six are usual.
MAX_STEPS = 100

#: With fewer degrees of freedom than this, a prior σ is used in place of an estimate.
MIN_DOF_TO_ESTIMATE_SIGMA = 2
#: A few values can agree by chance, or by rounding. With fewer degrees of freedom than the first of these numbers,
#: an estimated σ may be smaller than the prior σ by no more than the second, as a factor.
MIN_DOF_TO_TRUST_SIGMA = 10
_MAX_PRIOR_OVER_SIGMA = 6
#: The degrees of freedom of an estimated σ are kept above this, so that its correction stays finite.
_MIN_DOF = 0.5
#: They are rounded to so many decimals, so that a whole number of them falls on one side of a limit.
_DOF_DECIMALS = 6
#: Residuals contradict an assumed σ if it would give such large ones with less than this probability.
CONTRADICTION_PROBABILITY = 0.01
#: The σ of iterative least squares is found to this relative precision.
_LOG_SIGMA_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved model. The terms, the fitted values and σ are in the units of the values."""

    #: The term of each group.
    groups: Floats
    #: The coefficient of each column of the design.
    coefficients: Floats
    #: The model's mean for each value.
    fitted: Floats
    #: The scatter of one value, corrected for the number of terms fitted. The error bars rest on it.
    sigma: float
    #: The σ at which the terms were solved, without that correction.
    sigma_raw: float
    #: The degrees of freedom of σ, which are infinite where it was given or assumed.
    dof: float
    covariance: Covariance
    #: The information that each value holds, as a fraction of that of an exact value.
    weight: Floats
    #: The maximum of the log-likelihood, less the model's penalty.
    log_likelihood: float
    #: The number of Newton steps taken.
    steps: int

    def with_sigma(self, sigma: float, dof: float) -> "Fit":
        """Return the same terms with error bars that rest on another σ, which has ``dof`` degrees of freedom."""
        covariance = replace(self.covariance, sigma=float(sigma))
        return replace(self, sigma=float(sigma), dof=float(dof), covariance=covariance)


class SpareValues(NamedTuple):
    """The number of two-sided values, less the terms that they must determine. The two differ only by a penalty."""

    #: The count if the penalty is so weak that it determines nothing.
    at_least: float
    #: The count if it is so strong that each of its rows determines a term.
    at_most: float


def fit_censored(
    values: Censored,
    model: Model,
    *,
    sigma: float | None = None,
    prior_sigma: float | None = None,
    start: Fit | None = None,
) -> Fit:
    """Find the maximum-likelihood terms of a linear model, and the scatter σ about it.

    With the model's mean μ for each value, z = (limit - μ) / σ, and the model's penalty R, the fit maximises::

        Σ exact values (-z²/2 - ln σ) + Σ upper bounds ln Φ(z) + Σ lower bounds ln Φ(-z) - |R·coefficients|² / 2σ²

    Intervals enter as `likelihood` describes. Where all values are exact, this is least squares.

    Parameters
    ----------
    values : Censored
        The data.
    model : Model
        The terms of each value. Every free term must have a finite maximum: see `connectivity.solvable_parts`.
    sigma : float, optional
        Hold σ at this value. By default it is estimated.
    prior_sigma : float, optional
        The σ to assume where fewer than two degrees of freedom are left to estimate it, unless the residuals
        contradict it. With fewer than ten, an estimated σ is raised to a sixth of it.
    start : Fit, optional
        An earlier fit with the same terms, from which the iteration starts.

    Returns
    -------
    Fit
        The terms, their covariance and σ.

    Raises
    ------
    ConvergenceError
        If the data do not determine the terms, or the maximum is not reached.

    References
    ----------
    Jih et al. (1993), sections 4 and 7.

    Examples
    --------
    A line through three exact values and a lower bound:

    >>> line = Model.build(np.array([[1.0, 0], [1, 1], [1, 2], [1, 3]]))
    >>> fit_censored(Censored([1, 3, 5, 6], [1, 3, 5, np.inf]), line).coefficients.round(3)
    array([1., 2.])
    """
    spare = count_spare_values(values, model)
    may_assume_sigma = sigma is None and prior_sigma is not None
    if may_assume_sigma and spare.at_most < MIN_DOF_TO_ESTIMATE_SIGMA:
        fit_at_prior = fit_censored(values, model, sigma=prior_sigma, start=start)
        return widen_contradicted_sigma(fit_at_prior, values, spare.at_most)

    newton = Newton(values, model, estimate_sigma=sigma is None, max_steps=MAX_STEPS)
    starting_terms, starting_sigma = starting_point(newton, start)
    maximum = newton.maximise(starting_terms, sigma or starting_sigma)
    fit = fit_at(maximum, newton, spare)

    dof = round(fit.dof, _DOF_DECIMALS)
    # Only the fit shows how much freedom a penalty leaves.
    if may_assume_sigma and max(dof, spare.at_least) < MIN_DOF_TO_ESTIMATE_SIGMA:
        fit_at_prior = fit_censored(values, model, sigma=prior_sigma, start=fit)
        return widen_contradicted_sigma(fit_at_prior, values, fit.dof)
    if prior_sigma is not None and dof < MIN_DOF_TO_TRUST_SIGMA:
        min_sigma = prior_sigma / _MAX_PRIOR_OVER_SIGMA
        if fit.sigma < min_sigma:
            return fit.with_sigma(min_sigma, fit.dof)
    return fit


def widen_contradicted_sigma(fit: Fit, values: Censored, spare: float) -> Fit:
    """Replace a fit's assumed σ by the scatter of its residuals, where they are too large for that σ.

    The test is a χ² test at 1 %. A broken bound counts as a residual, and adds a degree of freedom.

    Parameters
    ----------
    fit : Fit
        A fit whose σ was held fixed.
    values : Censored
        The values that it fitted.
    spare : float
        The number of two-sided values less the number of terms that they determine.

    Returns
    -------
    Fit
        The same terms, with wider error bars where that is called for.
    """
    residual = values.value - fit.fitted
    is_broken = values.side * residual[values.one_sided] < 0
    residual[values.one_sided[~is_broken]] = 0
    residual[values.intervals] = 0
    squares = float(residual @ residual)
    dof = max(spare + int(np.count_nonzero(is_broken)), 1)
    if squares > chdtri(dof, CONTRADICTION_PROBABILITY) * fit.sigma**2:
        return fit.with_sigma(np.sqrt(squares / dof), dof)
    return fit


def fit_iterative_least_squares(values: Censored, model: Model, likeliest: Fit) -> Fit:
    """Refit a model by the iterative least squares of Jih and Shumway (1989).

    Each bound is filled in by the value that is to be expected beyond it, and σ is the rms residual of all values.
    With the residuals r of the n₀ exact values, and the Mills ratios λ of the n₁ bounds (see `bound_terms`)::

        σ² = Σ r² / (n₀ + n₁ - Σ λ²)

    For a given σ, the terms are those of maximum likelihood. The estimators differ only in σ, which is found here
    as the root of that equation.

    A filled-in value scatters less than a measured one, so this σ is too small for error bars. They stay those of
    the maximum-likelihood fit.

    Parameters
    ----------
    values : Censored
        The data.
    model : Model
        The terms of each value.
    likeliest : Fit
        The maximum-likelihood fit of the same model to the same values.

    Returns
    -------
    Fit
        The new terms and σ. Without bounds, or where σ was not estimated, it is ``likeliest`` itself.

    References
    ----------
    Jih et al. (1993), equation 18.
    """
    if values.all_exact or np.isinf(likeliest.dof):
        return likeliest
    newton = Newton(values, model, estimate_sigma=False, max_steps=MAX_STEPS)
    latest = newton.evaluate(np.concatenate([likeliest.groups, likeliest.coefficients]), likeliest.sigma_raw)

    def log_variance_ratio(log_sigma: float) -> float:
        """Refit the terms at this σ, and return ln(mean squared residual / σ²), which is zero at the solution."""
        nonlocal latest
        latest = newton.maximise(latest.terms, np.exp(log_sigma))
        # The penalty counts as it does in the σ of maximum likelihood, so that one correction serves both.
        penalty_per_value = latest.penalty_z @ latest.penalty_z / len(values)
        return float(np.log(np.mean(latest.likelihood.score**2) + penalty_per_value + TINY))

    # The root is usually a little below the maximum-likelihood σ. Widen the range until it holds the root.
    log_sigma_high = np.log(likeliest.sigma_raw) + 0.1
    log_sigma_low = np.log(likeliest.sigma_raw) - 1
    while log_variance_ratio(log_sigma_high) > 0:
        log_sigma_high += 1
    while log_variance_ratio(log_sigma_low) < 0 and log_sigma_low > np.log(newton.min_sigma):
        log_sigma_low -= 1
    if log_variance_ratio(log_sigma_low) > 0:  # otherwise the fit is perfect, and stays at the smallest σ
        root = brentq(log_variance_ratio, log_sigma_low, log_sigma_high, xtol=_LOG_SIGMA_TOLERANCE)
        log_variance_ratio(root)  # leaves the fit at the root in `latest`

    return replace(
        likeliest,
        groups=latest.terms[: model.n_groups],
        coefficients=latest.terms[model.n_groups :],
        fitted=model.predict(latest.terms),
        sigma=latest.sigma * likeliest.sigma / likeliest.sigma_raw,
        sigma_raw=latest.sigma,
    )


def count_spare_values(values: Censored, model: Model) -> SpareValues:
    """Count the two-sided values, less the terms that they must determine."""
    two_sided = np.ones(len(values))
    two_sided[values.one_sided] = 0
    needed_groups = model.free_groups & (sum_by(model.group, two_sided, model.n_groups) > 0)

    design = model.design
    two_sided_entries = np.repeat(two_sided, np.diff(design.indptr)) * (design.data != 0)
    needed_coefficients = ~model.pinned & (sum_by(design.indices, two_sided_entries, model.n_coefficients) > 0)

    # Each row of the penalty that bears on those coefficients can determine one of them.
    n_penalty_rows = 0
    if model.penalty.nnz:
        n_penalty_rows = int(np.count_nonzero(abs(model.penalty) @ needed_coefficients.astype(float)))
    n_coefficients = int(needed_coefficients.sum())
    at_least = float(two_sided.sum() - needed_groups.sum() - n_coefficients)
    return SpareValues(at_least, at_most=at_least + min(n_penalty_rows, n_coefficients))


def starting_point(newton: Newton, start: Fit | None) -> tuple[Floats, float]:
    """Return the terms and the σ from which to iterate: those of an earlier fit, or else of least squares."""
    if start is None or newton.values.all_exact:
        return newton.least_squares_start()
    model = newton.model
    groups = np.where(model.free_groups, start.groups, model.fixed_groups)
    return np.concatenate([groups, start.coefficients]), start.sigma_raw


def fit_at(maximum: Point, newton: Newton, spare: SpareValues) -> Fit:
    """Describe the maximum that the iteration has reached."""
    model = newton.model
    if newton.estimate_sigma:
        sigma, dof = _corrected_sigma(maximum, newton, spare.at_least)
    else:
        sigma, dof = float(maximum.sigma), np.inf
    return Fit(
        groups=maximum.terms[: model.n_groups],
        coefficients=maximum.terms[model.n_groups :],
        fitted=model.predict(maximum.terms),
        sigma=sigma,
        sigma_raw=float(maximum.sigma),
        dof=dof,
        covariance=Covariance(newton.normal, newton.drift, sigma),
        weight=maximum.likelihood.weight,
        log_likelihood=float(maximum.objective - newton.values.n_exact * np.log(2 * np.pi) / 2),
        steps=newton.steps,
    )


def _corrected_sigma(maximum: Point, newton: Newton, n_spare: float) -> tuple[float, float]:
    """Return σ, corrected for the terms that were fitted, and its degrees of freedom.

    The maximum-likelihood σ is too small, because the terms absorb some of the scatter. For n exact values and
    p terms the correction is the familiar √(n / (n - p)). With bounds, n and p are effective numbers.
    """
    # n exact values hold 2n of information on ln σ. Bounds count by what they add to it.
    n_effective = newton.sigma_information / 2
    cost = cost_of_terms(maximum, newton)
    dof = max(n_effective - cost.n_unpenalised - cost.n_penalised, min(n_spare, n_effective), _MIN_DOF)
    # The penalty has added to the sum of squares, but is no part of the scatter.
    standardised_squares = max(n_effective - cost.penalty_squares, _MIN_DOF)
    return float(maximum.sigma * np.sqrt(standardised_squares / dof)), float(dof)


class TermCost(NamedTuple):
    """What the terms of a fit take from the estimate of σ."""

    #: The degrees of freedom that go to the terms without a penalty, and to those with one.
    n_unpenalised: float
    n_penalised: float
    #: The penalty on the latter, in units of the uncorrected σ².
    penalty_squares: float


def cost_of_terms(maximum: Point, newton: Newton) -> TermCost:
    """Count the degrees of freedom that the terms take from σ: the summed leverage of the two-sided values.

    The part of a term that bounds determine costs none. Counting it makes σ 5 % too large at six values to a term.
    Nor does the part that a penalty determines.
    """
    model = newton.model
    weight = maximum.likelihood.weight
    two_sided_weight = weight.copy()
    two_sided_weight[newton.values.one_sided] = 0
    n_group_terms = sum_by(model.group, two_sided_weight, model.n_groups) @ newton.normal.conditional_variance

    penalty = model.penalty
    is_penalised = ~model.pinned & (sum_by(penalty.indices, penalty.data != 0, model.n_coefficients) > 0)
    n_coefficients = float(np.count_nonzero(~model.pinned & ~is_penalised))
    n_unpenalised = float(n_group_terms + n_coefficients * two_sided_weight.sum() / weight.sum())
    if not is_penalised.any():
        return TermCost(n_unpenalised, 0.0, 0.0)

    # Many penalised coefficients may have only bounds, so each gets its own two-sided fraction. A row of the penalty
    # gets the mean fraction of its coefficients. One without values has the fraction 1, which its penalty cancels.
    fraction = (model.information(two_sided_weight) + TINY) / (model.information(weight) + TINY)
    row_of_entry = np.repeat(np.arange(penalty.shape[0]), np.diff(penalty.indptr))
    entry_squares = penalty.data**2
    row_squares = sum_by(row_of_entry, entry_squares, penalty.shape[0])
    row_fraction = sum_by(row_of_entry, entry_squares * fraction[penalty.indices], row_squares.size) / (
        row_squares + TINY
    )
    n_penalised = fraction[is_penalised].sum() - row_fraction @ newton.normal.penalty_leverage
    return TermCost(n_unpenalised, max(float(n_penalised), 0.0), float(row_fraction @ maximum.penalty_z**2))
