"""The censored mean of each of many groups, each with a σ of its own (Jih et al. 1993, section 3).

This is the solver's model with group terms alone. A group then has just two unknowns, its mean and its σ, so its
Newton step has a closed form, and all groups take their steps together in array operations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.groups.values import GroupedValues
from obspy_mlglm.stats.likelihood import MIN_WEIGHT, bound_terms
from obspy_mlglm.stats.normal_equations import sum_by
from obspy_mlglm.stats.solver import MAX_STEPS

#: The iteration does not start from a smaller σ, because the exact values of a group may agree by chance.
_MIN_STARTING_SIGMA = 0.05
#: A group has converged once the squared length of its step, in standard errors, is no more than this.
_TOLERANCE = 1e-9
#: A step whose squared length, in standard errors, is above this is damped.
_MAX_UNDAMPED_DECREMENT = 0.25
#: One step lowers 1/σ by no more than this fraction, which keeps σ positive.
_MAX_STRETCH_DECREASE = 0.9


@dataclass(frozen=True, eq=False)
class Means:
    """The estimates for each group. They are NaN where the values limit the mean from one side only."""

    mean: Floats
    #: The standard deviation of the mean.
    sd: Floats
    #: The scatter of one value. Where it was estimated, it is corrected for the fitted mean.
    sigma: Floats
    #: The degrees of freedom of σ, with those of its prior. They are infinite where it was given.
    dof: Floats


class _ExactSums(NamedTuple):
    """All that the likelihood needs to know of each group's exact values, whose weights are 1/relative_sd²."""

    n_values: Floats
    weight: Floats
    #: The weighted mean, or zero in a group without exact values.
    mean: Floats
    #: The weighted sum of squares about that mean.
    squares: Floats

    def of_groups(self, groups: Ints) -> "_ExactSums":
        """Return the sums of these groups only."""
        return _ExactSums(self.n_values[groups], self.weight[groups], self.mean[groups], self.squares[groups])


class _Bounds(NamedTuple):
    """The one-sided values."""

    group: Ints
    limit: Floats
    #: +1 for an upper bound and -1 for a lower one, divided by the value's relative standard deviation.
    scaled_side: Floats

    def of_groups(self, is_wanted: Bools) -> "_Bounds":
        """Return the bounds of the groups that are marked True."""
        rows = np.flatnonzero(is_wanted[self.group])
        return _Bounds(self.group[rows], self.limit[rows], self.scaled_side[rows])

    def copies(self, n_copies: int, n_groups: int) -> "_Bounds":
        """Repeat all bounds. The groups of each copy are numbered after those of the copy before."""
        group = (self.group + n_groups * np.arange(n_copies)[:, None]).ravel()
        return _Bounds(group, np.tile(self.limit, n_copies), np.tile(self.scaled_side, n_copies))

    def margin(self, mean: Floats, sigma: Floats) -> Floats:
        """Return how far its group's mean lies on the allowed side of each bound, in standard deviations."""
        return self.scaled_side * (self.limit - mean[self.group]) / sigma[self.group]


class _Estimate(NamedTuple):
    """The state of the iteration in each group."""

    mean: Floats
    sigma: Floats
    #: The variance of the mean, in units of σ².
    variance: Floats
    #: The number of exact values that would hold as much information on σ.
    n_effective: Floats
    unconverged: Bools


def censored_means(
    values: GroupedValues, sigma: Floats, estimate_sigma: Bools | bool = False, prior_weight: Floats | float = 0.0
) -> Means:
    """Find the maximum-likelihood mean of each group of exact and one-sided values.

    In each group, μ and σ maximise::

        ln L = Σ exact values (-z²/2 - ln σ) + Σ upper bounds ln Φ(z) + Σ lower bounds ln Φ(-z)

    where z = (limit - μ) / (σ·relative_sd). Without bounds, μ is the weighted mean. An estimated σ is then
    multiplied by √(n / (n - 1)), as for a sample standard deviation, with a count n that allows for the bounds.

    A prior of weight w draws an estimated σ towards the given one, as would w further degrees of freedom with that
    scatter. Without bounds, and with the sum of squares S of n values::

        estimated σ² = (w·σ² + S) / (w + n - 1)

    Parameters
    ----------
    values : GroupedValues
        The values.
    sigma : array
        For each group, the standard deviation σ of one value: its known value, or its prior.
    estimate_sigma : array of bool, or bool, default False
        For each group, whether σ is estimated. That takes an exact value, and without a prior two different ones.
    prior_weight : array or float, default 0
        For each group, the weight w of the prior.

    Returns
    -------
    Means
        One entry for each group, in the units of the limits.

    References
    ----------
    Jih et al. (1993), section 3 and equation 4.

    Examples
    --------
    Two values of 5.0 and 5.4, and one that is known to be below 5.0:

    >>> lower, upper = np.array([5.0, 5.4, -np.inf]), np.array([5.0, 5.4, 5.0])
    >>> censored_means(GroupedValues.of(lower, upper, np.zeros(3, int), 1), np.array([0.3])).mean.round(2)
    array([5.06])
    """
    estimate_sigma = np.broadcast_to(estimate_sigma, sigma.shape)
    prior_weight = np.where(estimate_sigma, prior_weight, 0.0)
    has_prior = prior_weight > 0
    sums = _with_prior(_sum_exact_values(values), sigma, prior_weight)

    # The likelihood has a maximum only if the mean is limited from both sides. An exact value does both.
    floor, ceiling = values.floor, values.ceiling
    solvable = np.isfinite(floor) & np.isfinite(ceiling)
    only_bracketed = solvable & (values.n_exact == 0)
    needs_iteration = solvable & (values.n_values > values.n_exact)

    start = _starting_estimate(sums, floor, ceiling, sigma, estimate_sigma, needs_iteration)
    best = _maximise(sums, _bounds_of(values, needs_iteration), start, estimate_sigma)

    # With a prior, the fitted mean has had its degree of freedom already.
    n_effective = np.maximum(best.n_effective, sums.n_values)
    dof = np.select([has_prior, estimate_sigma], [n_effective, n_effective - 1], np.inf)
    corrected_sigma = np.where(has_prior, best.sigma, best.sigma * np.sqrt(1 + 1 / dof))
    sd = corrected_sigma * np.sqrt(best.variance)
    sd[only_bracketed] = np.minimum(sd, interval_sd(floor, ceiling, corrected_sigma))[only_bracketed]
    return Means(
        mean=np.where(solvable, best.mean, np.nan),
        sd=np.where(solvable, sd, np.nan),
        sigma=np.where(solvable, corrected_sigma, np.nan),
        dof=np.where(solvable, dof, np.nan),
    )


def log_likelihood_of_sigma(values: GroupedValues, sigmas: Floats) -> Floats:
    """Find how well each of some σ explains each group, whatever the group's mean is.

    The mean is integrated out by Laplace's method, which is exact where there are no bounds::

        ln L(σ) = ln L(best μ, σ) + ln (standard deviation of μ)

    Parameters
    ----------
    values : GroupedValues
        The values. Every group must have an exact one.
    sigmas : array
        The σ to try.

    Returns
    -------
    array
        A row for each group and a column for each σ. Each row lacks a constant.
    """
    # Each group is solved once for each σ, as a copy with a number of its own.
    n_groups = values.n_groups
    original = np.tile(np.arange(n_groups), sigmas.size)
    sigma = np.repeat(sigmas, n_groups)
    sums = _sum_exact_values(values).of_groups(original)
    has_bounds = values.n_values > values.n_exact
    bounds = _bounds_of(values, has_bounds).copies(sigmas.size, n_groups)

    is_estimated = np.zeros(sigma.size, bool)
    floor, ceiling = values.floor[original], values.ceiling[original]
    start = _starting_estimate(sums, floor, ceiling, sigma, is_estimated, has_bounds[original])
    best = _maximise(sums, bounds, start, is_estimated)

    exact_squares = sums.squares + sums.weight * (sums.mean - best.mean) ** 2
    of_exact_values = -exact_squares / (2 * sigma**2) - sums.n_values * np.log(sigma)
    of_bounds = sum_by(bounds.group, bound_terms(bounds.margin(best.mean, sigma)).log_probability, sigma.size)
    log_likelihood = of_exact_values + of_bounds + np.log(sigma * np.sqrt(best.variance))
    return log_likelihood.reshape(sigmas.size, n_groups).T


def residual_squares(values: GroupedValues, mean: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Sum the squared residuals of each group, and count their degrees of freedom, so that the ratio estimates σ².

    A bound has the residual that is to be expected beyond it, and counts as the fraction of a value that it is worth.
    One that the mean meets easily therefore adds nothing to either sum. A group without a mean has no freedom.
    """
    solved = values.where(~np.isnan(mean)[values.group])
    residual = (solved.limit - mean[solved.group]) / solved.relative_sd
    worth = np.ones(residual.size)

    bounds = np.flatnonzero(~solved.is_exact)
    sigma_of_bound = sigma[solved.group[bounds]]
    side = np.where(np.isfinite(solved.upper[bounds]), 1.0, -1.0)
    terms = bound_terms(side * residual[bounds] / sigma_of_bound)
    residual[bounds] = sigma_of_bound * terms.mills_ratio
    worth[bounds] = terms.curvature
    return solved.sum(residual**2), np.maximum(solved.sum(worth) - 1, 0)


def interval_sd(floor: Floats, ceiling: Floats, sigma: Floats | float) -> Floats:
    """Return the standard deviation of a mean that is only known to lie between two bounds.

    Between distant bounds the likelihood is flat, so its curvature would give an enormous error. The mean is
    taken instead to be spread evenly between the bounds, which themselves scatter by σ::

        sd = √((ceiling - floor)² / 12 + σ²)
    """
    with np.errstate(invalid="ignore"):
        width = np.maximum(ceiling - floor, 0)
        return np.sqrt(width**2 / 12 + np.square(sigma))


def _sum_exact_values(values: GroupedValues) -> _ExactSums:
    """Reduce the exact values of each group to their count, weight, mean and sum of squares."""
    exact = values.where(values.is_exact)
    weight = exact.relative_sd**-2.0
    total_weight = exact.sum(weight)
    mean = exact.sum(weight * exact.lower) / np.where(total_weight > 0, total_weight, 1)
    squares = exact.sum(weight * (exact.lower - mean[exact.group]) ** 2)
    return _ExactSums(values.n_exact.astype(float), total_weight, mean, squares)


def _with_prior(sums: _ExactSums, prior_sigma: Floats, prior_weight: Floats) -> _ExactSums:
    """Add the prior to the sums, as values that bear on σ alone. One value less is counted, for the fitted mean."""
    n_added = np.where(prior_weight > 0, prior_weight - 1, 0)
    return sums._replace(n_values=sums.n_values + n_added, squares=sums.squares + prior_weight * prior_sigma**2)


def _bounds_of(values: GroupedValues, is_wanted: Bools) -> _Bounds:
    """Take the bounds of some groups out of the values."""
    bounds = values.where(is_wanted[values.group] & ~values.is_exact)
    side = np.where(np.isfinite(bounds.upper), 1.0, -1.0)
    return _Bounds(bounds.group, bounds.limit, scaled_side=side / bounds.relative_sd)


def _starting_estimate(
    sums: _ExactSums, floor: Floats, ceiling: Floats, given_sigma: Floats, estimate_sigma: Bools, needs_iteration: Bools
) -> _Estimate:
    """Estimate each group from its exact values alone. For a group without bounds, that is the final answer."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sigma = np.where(estimate_sigma, np.sqrt(sums.squares / sums.n_values), given_sigma)
        variance = 1 / sums.weight

    mean = sums.mean.copy()
    only_bracketed = needs_iteration & (sums.weight == 0)
    mean[only_bracketed] = (floor[only_bracketed] + ceiling[only_bracketed]) / 2

    # A bound that the exact values break by far makes σ large, and damped steps would take long to get there.
    worst_violation = np.maximum(np.maximum(floor - mean, mean - ceiling), 0)
    sigma_of_violation = worst_violation / np.sqrt(sums.n_values + 1)
    raised_sigma = np.maximum(np.maximum(sigma, sigma_of_violation / 2), _MIN_STARTING_SIGMA)
    return _Estimate(
        mean=mean,
        sigma=np.where(needs_iteration & estimate_sigma, raised_sigma, sigma),
        variance=variance,
        n_effective=sums.n_values,
        unconverged=needs_iteration,
    )


def _maximise(sums: _ExactSums, bounds: _Bounds, start: _Estimate, estimate_sigma: Bools) -> _Estimate:
    """Take Newton steps until every group has converged. A group that has converged drops out of the work."""
    mean = start.mean.copy()
    sigma = start.sigma.copy()
    variance = start.variance.copy()
    n_effective = start.n_effective.copy()
    unconverged = start.unconverged.copy()
    for _ in range(MAX_STEPS):
        groups = np.flatnonzero(unconverged)
        if not groups.size:
            return _Estimate(mean, sigma, variance, n_effective, unconverged)
        position_in_groups = np.cumsum(unconverged) - 1
        renumbered_bounds = bounds._replace(group=position_in_groups[bounds.group])
        step = _newton_step(
            sums.of_groups(groups), renumbered_bounds, mean[groups], sigma[groups], estimate_sigma[groups]
        )
        mean[groups] = step.mean
        sigma[groups] = step.sigma
        variance[groups] = step.variance
        n_effective[groups] = step.n_effective
        unconverged[groups] = step.unconverged
        if not step.unconverged.all():
            bounds = bounds.of_groups(unconverged)
    raise ConvergenceError(f"The censored mean of {unconverged.sum()} groups did not converge.")


def _newton_step(sums: _ExactSums, bounds: _Bounds, mean: Floats, sigma: Floats, estimate_sigma: Bools) -> _Estimate:
    """Take one Newton step in each group.

    The derivatives are those of `Censored.likelihood`, summed over the group. The step solves::

        weight·shift + cross·stretch_change          = score
        cross·shift  + stretch_weight·stretch_change = stretch_score
    """

    def sum_over_bounds(per_bound: Floats) -> Floats:
        """Sum a quantity over the bounds of each group."""
        return sum_by(bounds.group, per_bound, mean.size)

    # The weighted sums of z and of z² over the exact values.
    z_of_exact_mean = (sums.mean - mean) / sigma
    exact_score = sums.weight * z_of_exact_mean
    exact_squares = sums.squares / sigma**2 + sums.weight * z_of_exact_mean**2

    margin = bounds.margin(mean, sigma)
    _, mills_ratio, curvature = bound_terms(margin)
    curvature_times_margin = curvature * margin
    score = exact_score - sum_over_bounds(mills_ratio * bounds.scaled_side)
    weight = sums.weight + sum_over_bounds(np.maximum(curvature, MIN_WEIGHT) * bounds.scaled_side**2)
    cross = -(exact_score + sum_over_bounds(curvature_times_margin * bounds.scaled_side))
    stretch_score = sums.n_values - exact_squares + sum_over_bounds(mills_ratio * margin)
    stretch_weight = sums.n_values + exact_squares + sum_over_bounds(curvature_times_margin * margin)

    # Eliminate the shift and solve for the stretch. A given σ is one on which the information is infinite.
    tradeoff = cross / weight
    sigma_information = np.where(estimate_sigma, stretch_weight - weight * tradeoff**2, np.inf)
    net_stretch_score = stretch_score - tradeoff * score
    stretch_change = net_stretch_score / sigma_information
    shift = score / weight - stretch_change * tradeoff

    # The damped step of Nesterov and Nemirovski needs no line search, and is the full step near the maximum.
    decrement = score**2 / weight + net_stretch_score * stretch_change
    damped = estimate_sigma & (decrement > _MAX_UNDAMPED_DECREMENT)
    step_length = np.where(damped, 1 / (1 + np.sqrt(decrement)), 1.0)
    step_length /= np.maximum(-step_length * stretch_change / _MAX_STRETCH_DECREASE, 1)
    new_sigma = sigma / (1 + step_length * stretch_change)
    return _Estimate(
        mean=mean + new_sigma * step_length * shift,
        sigma=new_sigma,
        variance=1 / weight + tradeoff**2 / sigma_information,
        n_effective=sigma_information / 2,  # n exact values hold 2n of information on ln σ
        unconverged=decrement > _TOLERANCE,
    )
