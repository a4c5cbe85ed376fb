"""Medians and quantiles of many groups at once, for exact values and for bounds."""

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.stats.normal_equations import sum_by

#: The standard deviation of Gaussian values over their median absolute deviation: 1 / Φ⁻¹(0.75).
MAD_TO_SIGMA = 1.4826


def misfit(lower: Floats, upper: Floats, fitted: Floats) -> Floats:
    """Return the residual of each exact value, and for a bound the amount by which the fit breaks it.

    The sign is that of observed minus fitted. A bound that the fit meets has no misfit.

    >>> misfit(np.array([5.5, -np.inf, -np.inf]), np.array([5.5, 4.0, 6.0]), np.full(3, 5.0))
    array([ 0.5, -1. ,  0. ])
    """
    return np.clip(fitted, lower, upper) - fitted


def group_quantile(values: Floats, group: Ints, weight: Floats, target: Floats) -> Floats:
    """Find, in each group, the value at which the weights summed from below reach a target.

    Where they reach it exactly, the result lies midway to the next value, as a median does.

    Parameters
    ----------
    values, weight : array
        The values, and the weight of each.
    group : array of int
        The group of each value, counted from zero.
    target : array
        For each group, the sum of weights to reach. Half of the group's weight gives its median.

    Returns
    -------
    array
        One value for each group, or NaN for an empty group.

    Examples
    --------
    >>> group_quantile(np.array([4.0, 1, 2, 7, 8]), np.array([0, 0, 0, 1, 1]), np.ones(5), np.array([1.5, 1]))
    array([2. , 7.5])
    """
    # Sort by group, and by value within each group. One running sum then serves all groups.
    order = np.argsort(values)
    order = order[np.argsort(group[order], kind="stable")]
    sorted_values = np.append(values[order], np.nan)  # the extra entry gives an empty group something to index
    cumulative_weight = np.cumsum(weight[order])

    n_values = np.bincount(group, minlength=target.size)
    last = np.cumsum(n_values) - 1
    first = last + 1 - n_values
    weight_before_group = np.append(0, cumulative_weight)[first]
    cumulative_target = weight_before_group + target
    reaching = np.clip(np.searchsorted(cumulative_weight, cumulative_target, "left"), first, last)
    exceeding = np.clip(np.searchsorted(cumulative_weight, cumulative_target, "right"), first, last)
    return np.where(n_values > 0, (sorted_values[reaching] + sorted_values[exceeding]) / 2, np.nan)


def group_median(values: Floats, group: Ints, n_groups: int = 0) -> Floats:
    """Find the median of each group, or NaN for an empty one. The result has at least ``n_groups`` entries."""
    return group_quantile(values, group, np.ones(values.size), np.bincount(group, minlength=n_groups) / 2)


def censored_median(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> Floats:
    """Find the centre with the smallest sum of absolute `misfit` in each group of exact and one-sided values.

    Where all values are exact, this is the median.

    The sum is smallest where as many upper limits lie below the centre as lower limits lie above it. That is where
    the limits below the centre, of either kind, are as many as all the lower limits. An exact value is one limit
    of each kind.
    """
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    limit = np.where(has_upper, upper, lower)
    n_limits = has_lower.astype(float) + has_upper
    return group_quantile(limit, group, weight=n_limits, target=sum_by(group, has_lower, n_groups))
