"""The censored mean of each of many groups, each with a σ of its own (Jih et al. 1993, section 3).

This is the solver's model with group terms alone. Its normal matrix is then 2 by 2 for each group, so all
groups take their Newton steps together.
"""

from dataclasses import dataclass

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.likelihood import LEAST_WEIGHT, bound_terms
from obspy_mlglm.stats.solver import MAX_STEPS


@dataclass(frozen=True, eq=False)
class Means:
    """One entry for each group; NaN where the values lie on one side only."""

    mean: Floats
    sd: Floats
    #: Corrected for the fitted mean, where it was estimated.
    sigma: Floats
    #: Degrees of freedom of σ; infinite where it was given.
    dof: Floats


def censored_means(
    lower: Floats,
    upper: Floats,
    group: Ints,
    sigma: Floats,
    estimate_sigma: Bools,
    relative_sd: Floats | None = None,
) -> Means:
    """Maximum-likelihood means of exact and one-sided values.

    ``sigma`` is each group's σ, or its first guess where ``estimate_sigma`` is set.

    A group whose σ is estimated needs two different exact values. A value's standard deviation is its group's
    σ times its ``relative_sd``.
    """
    n = sigma.size
    relative = np.ones(group.size) if relative_sd is None else relative_sd
    exact = lower == upper
    n_exact = np.bincount(group, exact, n)
    precision = np.where(exact, relative**-2.0, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        information = np.bincount(group, precision, n)
        mean = np.bincount(group, precision * np.where(exact, lower, 0), n) / information
        squares = np.bincount(group, precision * np.where(exact, lower - mean[group], 0) ** 2, n)
        sigma = np.where(estimate_sigma, np.sqrt(squares / n_exact), sigma)
        sums = np.array([n_exact, information, np.nan_to_num(mean), squares])
        variance, n_effective = 1 / information, n_exact.copy()

    floor, ceiling = bracket(lower, upper, group, n)
    solvable = np.isfinite(floor) & np.isfinite(ceiling)
    between = solvable & (n_exact == 0)
    mean[between] = (floor[between] + ceiling[between]) / 2
    active = solvable & (np.bincount(group, minlength=n) > n_exact)
    rows = np.flatnonzero(active[group] & ~exact)
    # A bound that the signals break by far makes σ large, and Newton's damped steps would take long to get there.
    broken = np.maximum(np.maximum(floor - mean, mean - ceiling), 0) / np.sqrt(n_exact + 1)
    sigma = np.where(active & estimate_sigma, np.maximum(np.maximum(sigma, broken / 2), 0.05), sigma)
    side = np.where(np.isfinite(upper[rows]), 1.0, -1.0)
    bounds = (group[rows], np.where(side > 0, upper[rows], lower[rows]), side / relative[rows])
    for _ in range(MAX_STEPS):
        which = np.flatnonzero(active)
        if not which.size:
            break
        local = (np.cumsum(active) - 1)[bounds[0]]
        step = _newton_step(
            sums[:, which], local, bounds[1], bounds[2], mean[which], sigma[which], estimate_sigma[which]
        )
        mean[which], sigma[which], variance[which], n_effective[which], active[which] = step
        if not step[-1].all():
            going = np.flatnonzero(active[bounds[0]])
            bounds = (bounds[0][going], bounds[1][going], bounds[2][going])
    else:
        raise ConvergenceError(f"The censored mean of {active.sum()} groups did not converge.")

    dof = np.where(estimate_sigma, np.maximum(n_effective, n_exact) - 1, np.inf)
    sigma = sigma * np.sqrt(1 + 1 / dof)
    sd = sigma * np.sqrt(variance)
    sd[between] = np.minimum(sd, interval_sd(floor, ceiling, sigma))[between]
    return Means(*(np.where(solvable, column, np.nan) for column in (mean, sd, sigma, dof)))


def bracket(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> tuple[Floats, Floats]:
    """The highest lower limit and the lowest upper limit of each group."""
    floor, ceiling = np.full(n_groups, -np.inf), np.full(n_groups, np.inf)
    np.maximum.at(floor, group, lower)
    np.minimum.at(ceiling, group, upper)
    return floor, ceiling


def interval_sd(floor: Floats, ceiling: Floats, sigma: Floats | float) -> Floats:
    """The spread of a mean that is only bracketed. Between distant bounds the likelihood has no curvature."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.maximum(ceiling - floor, 0) ** 2 / 12 + np.square(sigma))


def _newton_step(
    sums: Floats, group: Ints, limit: Floats, slope: Floats, mean: Floats, sigma: Floats, estimate_sigma: Bools
) -> tuple[Floats, Floats, Floats, Floats, Bools]:
    """New means and σ, the means' variance over σ², the effective count, and which groups still move.

    Exact values enter by their ``sums``: count, weight, mean and squares about it. ``slope`` is a bound's side
    over its relative standard deviation.
    """

    def total(per_bound: Floats) -> Floats:
        return np.bincount(group, per_bound, mean.size)

    count, precision, centre, squares = sums
    offset = (centre - mean) / sigma
    exact_score, exact_squares = precision * offset, squares / sigma**2 + precision * offset**2
    margin = slope * (limit - mean[group]) / sigma[group]
    _, hazard, curvature = bound_terms(margin)
    score = exact_score - total(hazard * slope)
    weight = precision + total(np.maximum(curvature, LEAST_WEIGHT) * slope**2)
    curvature *= margin
    response = -(exact_score + total(curvature * slope)) / weight
    information = np.where(
        estimate_sigma, count + exact_squares + total(curvature * margin) - weight * response**2, np.inf
    )
    pull = count - exact_squares + total(hazard * margin) - response * score
    stretch = pull / information
    shift = score / weight - stretch * response
    decrement = score**2 / weight + pull * stretch
    # The damped step of Nesterov and Nemirovski: it needs no line search, and is the full step near the top.
    length = np.where(decrement > 0.25, 1 / (1 + np.sqrt(decrement) * estimate_sigma), 1.0)
    new_sigma = sigma / (1 + length * stretch)
    variance = 1 / weight + response**2 / information
    return mean + new_sigma * length * shift, new_sigma, variance, information / 2, decrement > 1e-9
