"""Gross errors among censored values, found against a robust scale."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from obspy_mlglm.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.means import bracket
from obspy_mlglm.stats.solver import Fit

MAD_TO_SIGMA = 1.4826
_MAX_ROUNDS = 50


class Solved(Protocol):
    @property
    def fit(self) -> Fit: ...

    @property
    def used(self) -> Ints:
        """The values that the fit used, in the order of ``fit.fitted``."""


S = TypeVar("S", bound=Solved)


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


def outliers_of_groups(
    lower: Floats, upper: Floats, group: Ints, n_groups: int, threshold: float, least_scale: Floats
) -> Floats:
    """For values that are gross errors within their group, the misfit to its median; zero for the others.

    The scale is the group's median absolute deviation, but no less than each value's ``least_scale``. A
    majority must be able to outvote the value, so a group needs three values that bear on its median.
    """
    floor, ceiling = bracket(lower, upper, group, n_groups)
    least = np.full(n_groups, np.inf)
    np.minimum.at(least, group, least_scale)
    rows = np.flatnonzero((floor - ceiling > threshold * least)[group])  # the others agree too well to need sorting
    found = np.zeros(group.size)
    found[rows] = _outliers(lower[rows], upper[rows], group[rows], n_groups, threshold, least_scale[rows])
    return found


def _outliers(
    lower: Floats, upper: Floats, group: Ints, n_groups: int, threshold: float, least_scale: Floats
) -> Floats:
    off = misfit(lower, upper, censored_median(lower, upper, group, n_groups)[group])
    suspect = np.abs(off) > threshold * least_scale
    bearing = (lower == upper) | (off != 0)
    bearing &= (np.bincount(group, suspect, n_groups) > 0)[group]
    if not bearing.any():
        return np.zeros(off.size)
    counts = np.bincount(group[bearing], minlength=n_groups)
    deviation = group_quantile(np.abs(off[bearing]), group[bearing], np.ones(counts.sum()), counts / 2)
    gross = suspect & (counts[group] >= 3) & (np.abs(off) > threshold * MAD_TO_SIGMA * deviation[group])
    return np.where(gross, off, 0.0)


def fit_without_outliers(
    solve: Callable[[Bools, S | None], S | None],
    lower: Floats,
    upper: Floats,
    keep: Bools,
    factors: Sequence[Ints],
    threshold: float | None,
    least_scale: float,
) -> tuple[S | None, Floats]:
    """Fit, drop gross errors, and fit again until none is left. Also returns their misfits, zero elsewhere.

    ``solve(keep, previous)`` fits the values marked ``keep``. ``factors`` give each value's terms, such as its
    row and its column. An error drags the other values of its terms along, so a round drops only the worst of
    each term. Two values that only have each other cannot be told apart, and both go.
    """
    keep, dropped = keep.copy(), np.zeros(keep.size)
    solution = solve(keep, None)
    for _ in range(_MAX_ROUNDS):
        if solution is None or threshold is None:
            break
        rows, off = _gross_errors(solution, lower, upper, factors, threshold, least_scale)
        if not rows.size:
            break
        dropped[rows], keep[rows] = off, False
        solution = solve(keep, solution)
    return solution, dropped


def _gross_errors(
    solution: Solved, lower: Floats, upper: Floats, factors: Sequence[Ints], threshold: float, least_scale: float
) -> tuple[Ints, Floats]:
    """The values to drop in this round, and their misfits."""
    used, fit = solution.used, solution.fit
    off = misfit(lower[used], upper[used], fit.fitted)
    terms = [factor[used] for factor in factors]
    # The share of an error that stays in its own residual, from the leverage of each of its terms.
    kept = np.ones(used.size)
    for term in terms:
        kept *= 1 - fit.weight / np.bincount(term, fit.weight)[term]
    size = np.abs(off) / np.sqrt(np.maximum(kept, 0.05))
    telling = (lower == upper)[used] & (kept > 0.05)
    scale = MAD_TO_SIGMA * np.median(size[telling]) if np.count_nonzero(telling) >= 10 else fit.sigma
    gross = np.flatnonzero(size > threshold * max(scale, least_scale))
    worst = np.ones(gross.size, bool)
    for term in terms if gross.size else ():
        # A term with many values is not dragged far by one, and all its errors can go at once.
        largest = np.zeros(term.max() + 1)
        np.maximum.at(largest, term[gross], size[gross])
        drag = np.minimum(10 / np.bincount(term)[term[gross]], 1 - 1e-6)
        worst &= size[gross] >= drag * largest[term[gross]]
    return used[gross[worst]], off[gross[worst]]
