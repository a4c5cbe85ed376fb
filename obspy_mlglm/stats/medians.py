"""Medians of groups of censored values."""

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints

MAD_TO_SIGMA = 1.4826


def misfit(lower: Floats, upper: Floats, fitted: Floats) -> Floats:
    """The residual of an exact value; for a bound, by how much the fit breaks it, or zero."""
    return np.clip(fitted, lower, upper) - fitted


def group_quantile(values: Floats, group: Ints, weight: Floats, target: Floats) -> Floats:
    """In each group, the value at which the weights, summed from below, reach the target. NaN if it is empty.

    Where they reach it exactly, the result lies midway to the next value, as a median does.
    """
    order = np.argsort(values)
    order = order[np.argsort(group[order], kind="stable")]
    ordered, climbed = np.append(values[order], np.nan), np.cumsum(weight[order])
    counts = np.bincount(group, minlength=target.size)
    last = np.cumsum(counts) - 1
    first = last + 1 - counts
    goal = np.append(0, climbed)[first] + target
    below, above = (np.clip(np.searchsorted(climbed, goal, side), first, last) for side in ("left", "right"))
    return np.where(counts > 0, (ordered[below] + ordered[above]) / 2, np.nan)


def censored_median(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> Floats:
    """The value with the least summed ``misfit`` in each group: the median, where all values are exact."""
    closed_below, closed_above = np.isfinite(lower), np.isfinite(upper)
    weight = closed_below.astype(float) + closed_above
    return group_quantile(
        np.where(closed_above, upper, lower), group, weight, np.bincount(group, closed_below, n_groups)
    )
