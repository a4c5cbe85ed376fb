"""Gross errors among censored values, found against a robust scale."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import ndtr, stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.likelihood import bound_terms
from obspy_mlglm.stats.means import bracket

# ALIAS: other modules import these names from stats.medians, not from here
from obspy_mlglm.stats.medians import MAD_TO_SIGMA, censored_median, group_quantile, misfit
from obspy_mlglm.stats.solver import Fit

_MAX_ROUNDS = 50
_SAMPLE, _SMALL_FIT = 3000, 100
#: A value that keeps less than this of its own error in its residual says nothing of the scatter.
_LEAST_KEPT = 0.05
#: Misfits that agree to this share cannot be told apart.
_TIE = 0.95


class Solved(Protocol):
    @property
    def fit(self) -> Fit: ...

    @property
    def used(self) -> Ints:
        """The values that the fit used, in the order of ``fit.fitted``."""


S = TypeVar("S", bound=Solved)


def outliers_of_groups(
    lower: Floats, upper: Floats, group: Ints, n_groups: int, threshold: float, min_scale: Floats
) -> Floats:
    """For values that are gross errors within their group, the misfit to its median; zero for the others.

    The scale is the group's median absolute deviation, but no less than each value's ``min_scale``. A
    majority must be able to outvote the value, so a group needs three values that bear on its median.
    """
    floor, ceiling = bracket(lower, upper, group, n_groups)
    least = np.full(n_groups, np.inf)
    np.minimum.at(least, group, min_scale)
    rows = np.flatnonzero((floor - ceiling > threshold * least)[group])  # the others agree too well to need sorting
    found = np.zeros(group.size)
    found[rows] = _outliers(lower[rows], upper[rows], group[rows], n_groups, threshold, min_scale[rows])
    return found


def _outliers(lower: Floats, upper: Floats, group: Ints, n_groups: int, threshold: float, min_scale: Floats) -> Floats:
    off = misfit(lower, upper, censored_median(lower, upper, group, n_groups)[group])
    suspect = np.abs(off) > threshold * min_scale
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
    min_scale: float,
    absorbed_errors: Callable[[S], Floats] | None = None,
    usual_scale: float | None = None,
) -> tuple[S | None, Floats]:
    """Fit, drop gross errors, and fit again until none is left. Also returns their misfits, zero elsewhere.

    ``solve(keep, previous)`` fits the values marked ``keep``. ``factors`` give each value's terms, such as its
    row and its column. An error drags the other values of its terms along, so a round drops only the worst of
    each term. Two values that only have each other cannot be told apart, and both go. ``absorbed_errors`` gives a
    misfit to each value that a term has absorbed, and that is a gross error all the same. ``min_scale``
    is the least scatter that is believed, and ``usual_scale`` that to expect where the data do not show it: by
    default, six times as much.
    """
    keep, dropped = keep.copy(), np.zeros(keep.size)
    solution = solve(keep, None)
    for _ in range(_MAX_ROUNDS):
        if solution is None or threshold is None:
            break
        gone = int(np.count_nonzero(dropped))
        rows, off = _gross_errors(
            solution, lower, upper, factors, (threshold, min_scale, usual_scale or 6 * min_scale, gone)
        )
        if not rows.size and absorbed_errors is not None:
            absorbed = absorbed_errors(solution)
            rows = np.flatnonzero(keep & (absorbed != 0))
            off = absorbed[rows]
        if not rows.size:
            break
        dropped[rows], keep[rows] = off, False
        solution = solve(keep, solution)
    return solution, dropped


def outlying_terms(terms: Floats, part: Ints, threshold: float, min_scale: float) -> Floats:
    """For terms that are far from the median of their part, how far; zero for the others and for part -1."""
    solved, off = np.flatnonzero(part >= 0), np.zeros(terms.size)
    least = np.full(solved.size, min_scale)
    off[solved] = outliers_of_groups(terms[solved], terms[solved], part[solved], part.max() + 1, threshold, least)
    return off


def _gross_errors(
    solution: Solved, lower: Floats, upper: Floats, factors: Sequence[Ints], rule: tuple[float, float, float, int]
) -> tuple[Ints, Floats]:
    """The values to drop in this round, and their misfits."""
    used, fit = solution.used, solution.fit
    lower, upper = (limit if used.size == limit.size else limit[used] for limit in (lower, upper))
    off, exact = misfit(lower, upper, fit.fitted), lower == upper
    sample = np.flatnonzero(exact)
    sample = sample[:: 1 + sample.size // _SAMPLE]
    size, kept = _studentised(fit, off, exact, sample)
    limit = _limit(size, kept, sample.size / max(exact.sum(), 1), *rule)

    # The true leverage is dear, so in a large fit that of each term alone first picks the suspects.
    terms, suspect = [factor[used] for factor in factors], off != 0
    if used.size > _SAMPLE:
        kept = np.prod([1 - fit.weight / np.bincount(term, fit.weight)[term] for term in terms], axis=0)
        suspect &= np.abs(off) > 0.7 * limit * np.sqrt(np.maximum(kept, _LEAST_KEPT))
    rows = np.flatnonzero(suspect)
    size = _studentised(fit, off, exact, rows)[0].round(9)  # equal misfits must fall on one side of the limit
    rows, size = rows[size > limit], size[size > limit]
    if rows.size > 1:
        rows = _worst(rows, size, terms, lower, upper)
    return used[rows], off[rows]


def _studentised(fit: Fit, off: Floats, exact: Bools, rows: Ints) -> tuple[Floats, Floats]:
    """The size of these values' misfits, allowing for their leverage; and the share of an error that stays in each."""
    pull, weight = np.abs(off[rows]), fit.weight[rows]
    bounds = ~exact[rows]
    # A broken bound counts by its pull on the fit, which balances that of the values against it.
    pull[bounds] = fit.sigma_raw * bound_terms(-pull[bounds] / fit.sigma_raw)[1]
    kept = 1 - weight * fit.covariance.normal.fitted_variance(rows)
    return pull / np.sqrt(weight * np.maximum(kept, _LEAST_KEPT)), kept


def _limit(size: Floats, kept: Floats, share: float, threshold: float, least: float, usual: float, gone: int) -> float:
    """The size beyond which a misfit is gross, from those of this share of the exact values."""
    telling = kept > _LEAST_KEPT
    dof = kept.sum() / max(share, 1e-12)
    if not telling.any():
        return threshold * usual
    # What was dropped still counts as large, or each round would lower the scale for the next.
    middle = min(0.5 + 0.5 * gone * share / np.count_nonzero(telling), 0.75)
    scale = MAD_TO_SIGMA * float(np.quantile(size[telling], middle))
    if share == 1:  # in a small fit one error spoils all the residuals, but not the scatter without it
        rest = max(kept @ size**2 - size.max() ** 2, 0) / max(dof - 1, 1e-6) if dof > 1.5 else 0.0
        scale = min(scale, max(np.sqrt(rest), usual))
    # A scale from few values may be far too small. The median has about a third of their information.
    allowed = -stdtrit(max(dof / 3, 1), ndtr(-min(threshold, 30))) * max(scale, least)
    return float(min(allowed, threshold * max(scale, usual)))


def _worst(rows: Ints, size: Floats, terms: list[Ints], lower: Floats, upper: Floats) -> Ints:
    """Those of the gross values that no other has dragged along."""
    if lower.size <= _SMALL_FIT:  # here each value drags all others
        terms = [terms[0], np.zeros(lower.size, int)]

    def leading(rows: Ints, by: Floats) -> Ints:
        first = np.ones(rows.size, bool)
        for term in terms:
            # A term with many values is not dragged far by one, and all its errors can go at once.
            largest, count = np.zeros(term.max() + 1), np.bincount(term)[term[rows]]
            np.maximum.at(largest, term[rows], by)
            first &= by >= np.where(lower.size <= _SMALL_FIT, _TIE, np.minimum(10 / count, _TIE)) * largest[term[rows]]
        return rows[first]

    rows = leading(rows, size)
    # Values on one loop of the design share their misfit. The one that is farthest from its group's median is blamed.
    group = terms[0]
    beside = np.flatnonzero((np.bincount(group[rows], minlength=group.max() + 1) > 0)[group])
    median = censored_median(lower[beside], upper[beside], group[beside], group.max() + 1)
    return leading(rows, np.abs(misfit(lower[rows], upper[rows], median[group[rows]])))


gross_terms = outlying_terms  # ALIAS: use outlying_terms
