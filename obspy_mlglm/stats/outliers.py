"""Find gross errors among the censored values of a fit, by comparing their misfits with a robust scale.

The scale comes from the median absolute misfit, which the errors themselves hardly change. `groups.outliers` is for
values that have only the mean of their group to be compared with.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import ndtr, stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA, censored_median, misfit
from obspy_mlglm.stats.groups.outliers import USUAL_THRESHOLD
from obspy_mlglm.stats.groups.pooling import weight_from_moments
from obspy_mlglm.stats.groups.values import evenly_chosen
from obspy_mlglm.stats.likelihood import TINY, bound_terms
from obspy_mlglm.stats.normal_equations import sum_by
from obspy_mlglm.stats.solver import Fit

#: Errors are dropped and the model is fitted again at most so many times.
_MAX_ROUNDS = 50
#: Unless the caller says otherwise, the scatter to expect is this multiple of the smallest that is believed.
_USUAL_OVER_MIN_SCALE = 6

#: Leverages are costly, so the scale comes from a sample of about so many values, but of no fewer groups than this.
_MAX_SAMPLE_SIZE = 3000
_MIN_SAMPLED_GROUPS = 100
#: The scale of such a sample is uncertain by about this fraction.
_SAMPLING_ERROR = 0.02
#: In a larger fit, a misfit gets its true leverage only if a rough one puts it above this fraction of the limit.
_SCREENING_FRACTION = 0.7
#: A value that keeps less than this fraction of its error in its residual says nothing of the scatter.
_MIN_REDUNDANCY = 0.05
#: Misfits are rounded to so many decimals, so that equal ones fall on the same side of the limit.
_MISFIT_DECIMALS = 9

#: However many values were dropped, the scale comes from no higher a quantile of the remaining misfits.
_MAX_SCALE_QUANTILE = 0.75
#: With no more degrees of freedom than this, none is left for a scatter once the worst value is left out.
_MIN_DOF_WITHOUT_WORST = 1.5
#: A scale from the median needs about this many times as many values as one from the squares, to be as precise.
_MEDIAN_INEFFICIENCY = 3
#: A threshold is turned into a probability at no more than so many σ, which keeps that from underflowing.
_MAX_THRESHOLD = 30

#: Where the groups differ in their scatter, the usual threshold may cost this fraction of them a good value.
_FALSE_ALARM_PROBABILITY = 0.002

#: In a fit of no more values than this, each value drags all others along.
_MAX_SMALL_FIT = 100
#: A misfit above this fraction of the largest cannot be told apart from it.
_TIE_FRACTION = 0.95
#: One error moves a term of n values by 1/n of itself. A misfit of this many times as much is not its doing.
_DRAG_SAFETY_FACTOR = 10


class Solved(Protocol):
    """A fit to some of the values."""

    @property
    def fit(self) -> Fit:
        """The fit."""

    @property
    def used(self) -> Ints:
        """The positions of the values that the fit used, in the order of ``fit.fitted``."""


SolvedT = TypeVar("SolvedT", bound=Solved)


@dataclass(frozen=True)
class _Rule:
    """The arguments of `fit_without_outliers` that set the limit on a misfit."""

    threshold: float
    min_scale: float
    usual_scale: float


class _Studentised(NamedTuple):
    """The misfits of some values, made comparable with each other."""

    #: The absolute misfit, enlarged by as much as the fit has followed the value. It is in the units of the values.
    size: Floats
    #: One less the leverage: the fraction of a value's error that stays in its residual.
    redundancy: Floats


class _Misfits:
    """The misfits of a fit's values. Leverages are costly, so a misfit is studentised only when that is asked for."""

    def __init__(self, fit: Fit, lower: Floats, upper: Floats, group: Ints) -> None:
        self._fit = fit
        self.value = misfit(lower, upper, fit.fitted)
        self.exact = lower == upper
        self.group = group
        self._known = _Studentised(size=np.zeros(group.size), redundancy=np.full(group.size, np.nan))

    def studentised(self, rows: Ints) -> _Studentised:
        """Return the studentised misfits of these rows."""
        size, redundancy = self._known
        new = rows[np.isnan(redundancy[rows])]
        if new.size:
            size[new], redundancy[new] = _studentise(self._fit, self.value, self.exact, new)
        return _Studentised(size[rows], redundancy[rows])


def fit_without_outliers(
    solve: Callable[[Bools, SolvedT | None], SolvedT | None],
    lower: Floats,
    upper: Floats,
    keep: Bools,
    factors: Sequence[Ints],
    threshold: float | None,
    min_scale: float,
    absorbed_errors: Callable[[SolvedT], Floats] | None = None,
    usual_scale: float | None = None,
) -> tuple[SolvedT | None, Floats]:
    """Fit a model, drop its gross errors, and fit again until none is left.

    A fit follows each value by the fraction h, its leverage. An exact value is therefore a gross error if::

        |residual| / √(1 - h) > threshold · scale

    The scale is 1.4826 times the median of the left side. The limit is wider where few values give the scale.
    Where the groups clearly differ in their scatter, it is also wider in a group whose other values scatter much, or
    are too few to show that they do not.

    An error drags the other values of its terms along, so a round drops only the worst value of each term. Two
    values that have only each other cannot be told apart, and both go.

    Parameters
    ----------
    solve : callable
        ``solve(keep, previous)`` fits the values marked ``keep``, and may start from the previous solution. It returns
        an object with ``fit`` and ``used`` (see `Solved`), or None if nothing can be fitted.
    lower, upper : array
        The limits of each value: equal for an exact value, and infinite on the open side of a bound.
    keep : array of bool
        The values to start with.
    factors : sequence of arrays of int
        For each kind of term, that of each value: its row and its column, say. The groups come first.
    threshold : float or None
        The limit, in robust standard deviations. With None, nothing is dropped.
    min_scale : float
        The smallest scatter that is believed, in the units of the limits.
    absorbed_errors : callable, optional
        Given a solution, it returns a misfit for each value whose gross error a term has absorbed, as a station's
        term absorbs a wrong gain, and zero for the others. It is asked once no other error is left.
    usual_scale : float, optional
        The scatter to expect where the data do not show it. The default is six times ``min_scale``.

    Returns
    -------
    solution : object or None
        The last result of ``solve``.
    dropped_misfit : array
        The misfit that each dropped value had when it was dropped, and zero for the others.
    """
    keep = keep.copy()
    dropped_misfit = np.zeros(keep.size)
    solution = solve(keep, None)
    if threshold is None:
        return solution, dropped_misfit

    rule = _Rule(threshold, min_scale, usual_scale or _USUAL_OVER_MIN_SCALE * min_scale)
    limit = np.inf
    for _ in range(_MAX_ROUNDS):
        if solution is None:
            break
        n_dropped = int(np.count_nonzero(dropped_misfit))
        rows, misfits, limit = _gross_errors(solution, lower, upper, factors, rule, n_dropped, previous_limit=limit)
        if not rows.size and absorbed_errors is not None:
            absorbed = absorbed_errors(solution)
            rows = np.flatnonzero(keep & (absorbed != 0))
            misfits = absorbed[rows]
        if not rows.size:
            break
        dropped_misfit[rows] = misfits
        keep[rows] = False
        solution = solve(keep, solution)
    return solution, dropped_misfit


def _gross_errors(
    solution: Solved,
    lower: Floats,
    upper: Floats,
    factors: Sequence[Ints],
    rule: _Rule,
    n_dropped: int,
    previous_limit: float,
) -> tuple[Ints, Floats, float]:
    """Return the positions of the values to drop in this round, their misfits, and the limit for all groups."""
    fit = solution.fit
    used = solution.used
    if used.size != lower.size:
        lower = lower[used]
        upper = upper[used]
    used_factors = [factor[used] for factor in factors]
    misfits = _Misfits(fit, lower, upper, group=used_factors[0])
    suspects = np.flatnonzero(misfits.value)
    is_large = used.size > _MAX_SAMPLE_SIZE
    if not is_large:
        misfits.studentised(np.flatnonzero(misfits.exact | (misfits.value != 0)))  # faster at once than in parts

    sample = _even_sample(misfits)
    sampled_fraction = sample.size / max(int(np.count_nonzero(misfits.exact)), 1)
    limit = _misfit_limit(misfits.studentised(sample), sampled_fraction, rule, n_dropped)
    if sampled_fraction < 1 and abs(limit / previous_limit - 1) < _SAMPLING_ERROR:
        limit = previous_limit  # or the chance of the sample would call for further rounds
    if is_large:
        redundancy = np.maximum(_rough_redundancy(fit.weight, used_factors), _MIN_REDUNDANCY)
        suspects = np.flatnonzero(np.abs(misfits.value) > _SCREENING_FRACTION * limit * np.sqrt(redundancy))

    size = misfits.studentised(suspects).size.round(_MISFIT_DECIMALS)
    is_gross = size > limit
    # The suspects that their groups' limits clear are part of the scatter, so the rest are judged once more with them.
    # Further passes would let small errors clear ever larger ones.
    for _ in range(2):
        if is_gross.any():
            is_gross[is_gross] = size[is_gross] > _limits_by_group(suspects[is_gross], misfits, sample, rule)
    rows = suspects[is_gross]
    if rows.size > 1:
        rows = _primary_errors(rows, size[is_gross], used_factors, lower, upper)
    return used[rows], misfits.value[rows], limit


def _even_sample(misfits: _Misfits) -> Ints:
    """Choose the exact values of all groups, or of some, evenly from the least to the most scattered."""
    n_exact = np.bincount(misfits.group, misfits.exact)
    groups = np.flatnonzero(n_exact)
    stride = min(1 + int(n_exact.sum()) // _MAX_SAMPLE_SIZE, groups.size // _MIN_SAMPLED_GROUPS)
    if stride <= 1:
        return np.flatnonzero(misfits.exact)
    mean_misfit = np.bincount(misfits.group, np.abs(misfits.value) * misfits.exact)[groups] / n_exact[groups]
    ranked = groups[np.lexsort((n_exact[groups], mean_misfit.round(_MISFIT_DECIMALS)))]
    is_sampled = evenly_chosen(ranked, stride, n_exact.size)
    return np.flatnonzero(misfits.exact & is_sampled[misfits.group])


def _limits_by_group(suspects: Ints, misfits: _Misfits, sample: Ints, rule: _Rule) -> Floats:
    """Give each suspect the size that its group's good values seldom exceed, or zero if all groups scatter alike.

    The variance of the group's other values is drawn towards that of all groups, as `pooling` describes.
    """
    squares, dof = _scatter_of_groups(sample, misfits, suspects)
    pooled_variance = squares.sum() / (dof.sum() + TINY)
    if not dof.any() or pooled_variance < rule.min_scale**2:
        return np.zeros(suspects.size)
    weight = weight_from_moments(squares / pooled_variance, dof)
    if np.isinf(weight):
        return np.zeros(suspects.size)

    group = misfits.group[suspects]
    members = np.flatnonzero(misfits.exact & np.isin(misfits.group, group))
    squares, dof = _scatter_of_groups(members, misfits, suspects)
    total_squares = squares[group] + weight * pooled_variance
    total_dof = dof[group] + weight + 2
    tail_probability = _FALSE_ALARM_PROBABILITY / 2 / np.bincount(misfits.group)[group]
    usual_limit = -stdtrit(total_dof, tail_probability) * np.sqrt(total_squares / total_dof)
    return usual_limit * rule.threshold / USUAL_THRESHOLD


def _scatter_of_groups(rows: Ints, misfits: _Misfits, suspects: Ints) -> tuple[Floats, Floats]:
    """Return each group's sum of squares in these rows of exact values, and its degrees of freedom.

    The suspects are left out, and the other values are moved back by as much as those have dragged them.
    """
    n_groups = misfits.group.max() + 1
    others = rows[~np.isin(rows, suspects)]
    group = misfits.group[others]
    n_others = np.bincount(group, minlength=n_groups)
    n_all = np.bincount(misfits.group[rows], minlength=n_groups)
    mean = sum_by(group, misfits.value[others], n_groups) / np.maximum(n_others, 1)
    drag = np.where(n_others < n_all, mean, 0.0)
    squares = sum_by(group, (misfits.value[others] - drag[group]) ** 2, n_groups)

    # The others now bear the suspects' part of the degree of freedom that the group's term takes.
    suspect_fraction = (n_all - n_others) / np.maximum(n_all, 1)
    dof = sum_by(group, misfits.studentised(others).redundancy, n_groups) - suspect_fraction
    return squares, np.maximum(dof, 0)


def _rough_redundancy(weight: Floats, factors: list[Ints]) -> Floats:
    """Approximate one less the leverage of each value, by taking each of its terms as if it were fitted alone."""
    redundancy = np.ones(weight.size)
    for term in factors:
        term_weight = np.bincount(term, weight)
        redundancy *= 1 - weight / term_weight[term]
    return redundancy


def _studentise(fit: Fit, misfits: Floats, exact: Bools, rows: Ints) -> _Studentised:
    """Scale the misfits of these rows so that all would have the same variance if none were a gross error."""
    residual = np.abs(misfits[rows])
    weight = fit.weight[rows]
    # A broken bound counts by the residual to be expected beyond it. That is its pull on the fit, which balances the
    # pull of the values against it.
    is_bound = ~exact[rows]
    margin = -residual[is_bound] / fit.sigma_raw
    residual[is_bound] = fit.sigma_raw * bound_terms(margin).mills_ratio

    redundancy = 1 - weight * fit.covariance.normal.fitted_variance(rows)
    size = residual / np.sqrt(weight * np.maximum(redundancy, _MIN_REDUNDANCY))
    return _Studentised(size, redundancy)


def _misfit_limit(sample: _Studentised, sampled_fraction: float, rule: _Rule, n_dropped: int) -> float:
    """Return the size beyond which a studentised misfit is gross, from a sample of the exact values."""
    informative = sample.redundancy > _MIN_REDUNDANCY
    if not informative.any():
        return rule.threshold * rule.usual_scale
    dof = float(sample.redundancy.sum()) / sampled_fraction

    # The dropped values still count as large ones in the median, or each round would lower the scale for the next.
    quantile = 0.5 + 0.5 * n_dropped * sampled_fraction / int(np.count_nonzero(informative))
    scale = MAD_TO_SIGMA * float(np.quantile(sample.size[informative], min(quantile, _MAX_SCALE_QUANTILE)))
    if sampled_fraction == 1:
        # In a small fit one error spoils all the residuals, but not the scatter of the fit without it.
        scale = min(scale, max(_scatter_without_worst(sample, dof), rule.usual_scale))

    # A scale from few values may be far too small. Use the value of Student's t that is as rare as the threshold is
    # for a Gaussian, but never allow more than the usual scale would.
    tail_probability = float(ndtr(-min(rule.threshold, _MAX_THRESHOLD)))
    student_threshold = -stdtrit(max(dof / _MEDIAN_INEFFICIENCY, 1), tail_probability)
    student_limit = student_threshold * max(scale, rule.min_scale)
    return float(min(student_limit, rule.threshold * max(scale, rule.usual_scale)))


def _scatter_without_worst(misfits: _Studentised, dof: float) -> float:
    """Return the σ that the fit would have without its worst value, or zero if that leaves no freedom."""
    if dof <= _MIN_DOF_WITHOUT_WORST:
        return 0.0
    # Leaving out a value lowers the sum of squared residuals by the square of its studentised residual.
    squares = misfits.redundancy @ misfits.size**2
    remaining_squares = max(squares - misfits.size.max() ** 2, 0)
    return float(np.sqrt(remaining_squares / (dof - 1)))


def _primary_errors(rows: Ints, size: Floats, factors: list[Ints], lower: Floats, upper: Floats) -> Ints:
    """Of the values that are beyond the limit, return those that no other has dragged there."""
    group = factors[0]
    is_small_fit = lower.size <= _MAX_SMALL_FIT
    if is_small_fit:  # it is as if all values shared one term
        factors = [group, np.zeros(lower.size, int)]
    rows = _largest_of_each_term(rows, size, factors, is_small_fit)

    # Values on one loop of the design share their misfit. The one that is farthest from its group's median is blamed.
    n_groups = group.max() + 1
    group_has_error = np.bincount(group[rows], minlength=n_groups) > 0
    members = np.flatnonzero(group_has_error[group])
    median = censored_median(lower[members], upper[members], group[members], n_groups)
    distance_from_median = np.abs(misfit(lower[rows], upper[rows], median[group[rows]]))
    return _largest_of_each_term(rows, distance_from_median, factors, is_small_fit)


def _largest_of_each_term(rows: Ints, size: Floats, factors: list[Ints], is_small_fit: bool) -> Ints:
    """Return those of the rows whose size is the largest, or as good as the largest, in each of their terms."""
    is_largest = np.ones(rows.size, bool)
    for factor in factors:
        term = factor[rows]
        largest_size = np.zeros(factor.max() + 1)
        np.maximum.at(largest_size, term, size)
        min_fraction = np.full(rows.size, _TIE_FRACTION)
        if not is_small_fit:
            # A term with many values is not dragged far by one, and all its errors can go at once.
            n_values = np.bincount(factor)[term]
            min_fraction = np.minimum(_DRAG_SAFETY_FACTOR / n_values, _TIE_FRACTION)
        is_largest &= size >= min_fraction * largest_size[term]
    return rows[is_largest]
