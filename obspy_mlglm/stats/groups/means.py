"""The censored mean of each of many groups, each with a σ of its own (Jih et al. 1993, section 3).

This is the solver's model with group terms alone. A group then has just two unknowns, its mean and its σ, so its
Newton step has a closed form, and all groups take their steps together in array operations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.likelihood import MIN_WEIGHT, bound_terms
from obspy_mlglm.stats.normal_equations import sum_by
from obspy_mlglm.stats.solver import MAX_STEPS

#: The iteration does not start from a smaller σ, because the exact values of a group may agree by chance.
_MIN_STARTING_SIGMA = 0.05
#: A group has converged once the squared length of its step, in standard errors, is no more than this.
_TOLERANCE = 1e-9
#: A step whose squared length, in standard errors, is above this is damped.
_MAX_UNDAMPED_DECREMENT = 0.25


@dataclass(frozen=True, eq=False)
class Means:
    """The estimates for each group. They are NaN where the values limit the mean from one side only."""

    mean: Floats
    #: The standard deviation of the mean.
    sd: Floats
    #: The scatter of one value. Where it was estimated, it is corrected for the fitted mean.
    sigma: Floats
    #: The degrees of freedom of σ, which are infinite where it was given.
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
    lower: Floats,
    upper: Floats,
    group: Ints,
    sigma: Floats,
    estimate_sigma: Bools,
    relative_sd: Floats | None = None,
) -> Means:
    """Find the maximum-likelihood mean of each group of exact and one-sided values.

    In each group, μ and σ maximise::

        ln L = Σ exact values (-z²/2 - ln σ) + Σ upper bounds ln Φ(z) + Σ lower bounds ln Φ(-z)

    where z = (limit - μ) / (σ·relative_sd). Without bounds, μ is the weighted mean. An estimated σ is then
    multiplied by √(n / (n - 1)), as for a sample standard deviation, with a count n that allows for the bounds.

    Parameters
    ----------
    lower, upper : array
        The limits of each value: equal for an exact value, and infinite on the open side of a bound.
    group : array of int
        The group of each value, counted from zero.
    sigma : array
        For each group, the standard deviation σ of one value. It is used where ``estimate_sigma`` is False.
    estimate_sigma : array of bool
        For each group, whether σ is estimated from its values. Such a group needs two different exact values.
    relative_sd : array, optional
        For each value, its standard deviation over its group's σ. The default is 1.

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
    >>> censored_means(lower, upper, np.zeros(3, int), np.array([0.3]), np.array([False])).mean.round(2)
    array([5.06])
    """
    n_groups = sigma.size
    if relative_sd is None:
        relative_sd = np.ones(group.size)
    exact = lower == upper
    sums = _sum_exact_values(lower, exact, relative_sd, group, n_groups)
    has_exact = sums.n_values > 0
    has_bounds = np.bincount(group, minlength=n_groups) > sums.n_values

    # The likelihood has a maximum only if the mean is limited from both sides. An exact value does both.
    floor, ceiling = bracket(lower, upper, group, n_groups)
    solvable = np.isfinite(floor) & np.isfinite(ceiling)
    only_bracketed = solvable & ~has_exact

    start = _starting_estimate(sums, floor, ceiling, sigma, estimate_sigma, needs_iteration=solvable & has_bounds)
    bound_rows = np.flatnonzero(start.unconverged[group] & ~exact)
    is_upper_bound = np.isfinite(upper[bound_rows])
    bounds = _Bounds(
        group=group[bound_rows],
        limit=np.where(is_upper_bound, upper[bound_rows], lower[bound_rows]),
        scaled_side=np.where(is_upper_bound, 1.0, -1.0) / relative_sd[bound_rows],
    )
    best = _maximise(sums, bounds, start, estimate_sigma)

    dof = np.where(estimate_sigma, np.maximum(best.n_effective, sums.n_values) - 1, np.inf)
    corrected_sigma = best.sigma * np.sqrt(1 + 1 / dof)
    sd = corrected_sigma * np.sqrt(best.variance)
    sd[only_bracketed] = np.minimum(sd, interval_sd(floor, ceiling, corrected_sigma))[only_bracketed]
    return Means(
        mean=np.where(solvable, best.mean, np.nan),
        sd=np.where(solvable, sd, np.nan),
        sigma=np.where(solvable, corrected_sigma, np.nan),
        dof=np.where(solvable, dof, np.nan),
    )


def bracket(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> tuple[Floats, Floats]:
    """Return the highest lower limit (the floor) and the lowest upper limit (the ceiling) of each group."""
    floor = np.full(n_groups, -np.inf)
    np.maximum.at(floor, group, lower)
    ceiling = np.full(n_groups, np.inf)
    np.minimum.at(ceiling, group, upper)
    return floor, ceiling


def interval_sd(floor: Floats, ceiling: Floats, sigma: Floats | float) -> Floats:
    """Return the standard deviation of a mean that is only known to lie between two bounds.

    Between distant bounds the likelihood is flat, so its curvature would give an enormous error. The mean is
    taken instead to be spread evenly between the bounds, which themselves scatter by σ::

        sd = √((ceiling - floor)² / 12 + σ²)
    """
    with np.errstate(invalid="ignore"):
        width = np.maximum(ceiling - floor, 0)
        return np.sqrt(width**2 / 12 + np.square(sigma))


def _sum_exact_values(value: Floats, exact: Bools, relative_sd: Floats, group: Ints, n_groups: int) -> _ExactSums:
    """Reduce the exact values of each group to their count, weight, mean and sum of squares."""
    weight = np.where(exact, relative_sd**-2.0, 0.0)
    total_weight = sum_by(group, weight, n_groups)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = sum_by(group, weight * np.where(exact, value, 0), n_groups) / total_weight
        residual = np.where(exact, value - mean[group], 0)
        squares = sum_by(group, weight * residual**2, n_groups)
    return _ExactSums(sum_by(group, exact, n_groups), total_weight, np.nan_to_num(mean), squares)


def _starting_estimate(
    sums: _ExactSums, floor: Floats, ceiling: Floats, given_sigma: Floats, estimate_sigma: Bools, needs_iteration: Bools
) -> _Estimate:
    """Estimate each group from its exact values alone. For a group without bounds, that is the final answer."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sigma = np.where(estimate_sigma, np.sqrt(sums.squares / sums.n_values), given_sigma)
        variance = 1 / sums.weight

    mean = sums.mean.copy()
    only_bracketed = needs_iteration & (sums.n_values == 0)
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

    margin = bounds.scaled_side * (bounds.limit - mean[bounds.group]) / sigma[bounds.group]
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
    new_sigma = sigma / (1 + step_length * stretch_change)
    return _Estimate(
        mean=mean + new_sigma * step_length * shift,
        sigma=new_sigma,
        variance=1 / weight + tradeoff**2 / sigma_information,
        n_effective=sigma_information / 2,  # n exact values hold 2n of information on ln σ
        unconverged=decrement > _TOLERANCE,
    )
