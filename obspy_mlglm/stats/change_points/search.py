"""Find all steps of a series, by circular binary segmentation (Olshen et al. 2004).

A stretch is split at its most significant step, or at both ends of the run that differs most from the rest. The parts
are searched in turn. Then each step is moved to its best place between its neighbours, and the weak ones are removed.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import huber, stdtrit

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.stats.change_points.series import Series
from obspy_mlglm.stats.change_points.steps import measure_step, score_runs

#: A level needs this many values. Fewer could be a few gross errors in a row.
MIN_VALUES = 5
#: Steps are first looked for between at most so many blocks of values, which bounds the time and the number of tests.
_MAX_BLOCKS = 64
#: A series with more steps than this has no levels to speak of.
_MAX_STEPS = 12
#: A step can seem this much smaller than it is, while its neighbours are not yet found or its place is rough.
_ROUGH_SIZE_FRACTION = 0.5
#: In placing a step, a misfit beyond this many σ counts by its size, and not by its square (Huber's loss).
_HUBER_SIGMAS = 2
#: A step's best place depends on the levels and on its neighbours, so all are placed this many times.
_N_PLACINGS = 2

#: Given the three positions of `with_neighbours` and the standard deviation that the series gives that step, this
#: returns the standard deviation that further knowledge gives it.
TrueSd = Callable[[int, int, int, float], float]


class Criteria(NamedTuple):
    """What a step must meet."""

    #: The probability, at most, that a series without steps shows a significant one.
    false_alarm_rate: float
    min_size: float
    #: The degrees of freedom of the series' standard deviations.
    dof: float = np.inf

    def z_limit(self, n_tests: int) -> float:
        """Return the limit of significance for the largest of so many tests, by Bonferroni's rule."""
        return float(-stdtrit(self.dof, self.false_alarm_rate / (2 * max(n_tests, 1))))


def find_steps(series: Series, criteria: Criteria) -> list[int]:
    """Find the steps of a series, each as the position of the first value after it.

    >>> series = Series.of_exact(np.repeat([0.0, 1.0, 0.0], [40, 10, 50]), sd=0.2)
    >>> find_steps(series, Criteria(false_alarm_rate=0.01, min_size=0.2))
    [40, 50]
    """
    steps: list[int] = []
    stretches = [(0, len(series))]
    while stretches and len(steps) < _MAX_STEPS:
        start, stop = stretches.pop(0)
        stretch = series[start:stop]
        found = [start + position for position in _best_places(stretch, _strongest_split(stretch, criteria))]
        if found:
            steps += found
            stretches += pairwise([start, *found, stop])
    return keep_strong_steps(series, sorted(steps), criteria)


def keep_strong_steps(series: Series, steps: list[int], criteria: Criteria, true_sd: TrueSd | None = None) -> list[int]:
    """Move the steps to their best places, and remove the weakest until all the rest meet the criteria."""
    while steps:
        steps = _best_places(series, steps)
        strengths = [_strength(series, *edges, criteria, true_sd) for edges in with_neighbours(series, steps)]
        if min(strengths) >= 1:
            break
        del steps[int(np.argmin(strengths))]
    return steps


def with_neighbours(series: Series, steps: list[int]) -> list[tuple[int, int, int]]:
    """List for each step where the level before it starts, its own position, and where the level after it stops."""
    edges = [0, *steps, len(series)]
    return list(zip(edges, edges[1:], edges[2:], strict=False))


def _strength(
    series: Series, start: int, position: int, stop: int, criteria: Criteria, true_sd: TrueSd | None
) -> float:
    """Return the smaller of a step's significance and size, each as a fraction of what is required."""
    step = measure_step(series[start:stop], position - start)
    # A few values can be moved by one or two large errors, which then show in their scatter.
    shorter_side = min(series[start:position], series[position:stop], key=len)
    sd = step.tested_sd * max(_relative_scatter(shorter_side), 1)
    if true_sd is not None:
        sd = true_sd(start, position, stop, sd)
    z = abs(step.tested_size) / sd
    return min(z / criteria.z_limit(min(len(series), _MAX_BLOCKS)), abs(step.size) / criteria.min_size)


def _relative_scatter(series: Series) -> float:
    """Return the scatter of the exact values about their level, in units of their standard deviations."""
    is_exact = series.lower == series.upper
    if is_exact.sum() < MIN_VALUES:
        return 1.0
    return float(np.sqrt(series.deviance(series.level)[is_exact].sum() / (is_exact.sum() - 1)))


def _possible_steps(series: Series) -> Ints:
    """List the positions between two different times that leave enough values on both sides."""
    positions = np.flatnonzero(np.diff(series.time) > 0) + 1
    return positions[(positions >= MIN_VALUES) & (positions <= len(series) - MIN_VALUES)]


def _strongest_split(series: Series, criteria: Criteria) -> list[int]:
    """Return the most significant step, or the two ends of the most significant run, or nothing."""
    positions = _possible_steps(series)
    if not positions.size or series.open_side:
        return []
    if positions.size >= _MAX_BLOCKS:
        positions = positions[np.linspace(0, positions.size - 1, _MAX_BLOCKS - 1).round().astype(int)]
    edges = np.concatenate([[0], positions, [len(series)]])
    runs = score_runs(series, series.linearised(series.level), edges)

    # A run that reaches the end of the series is a single step. One from its start would be the same test again.
    first, last = np.nonzero(edges[None, :] - edges[1:, None] >= MIN_VALUES)
    first += 1
    is_single = last == edges.size - 1
    limit = np.where(is_single, criteria.z_limit(int(is_single.sum())), criteria.z_limit(int((~is_single).sum())))
    score = np.abs(runs.score[first, last])
    information = runs.information[first, last]
    is_large = score >= _ROUGH_SIZE_FRACTION * criteria.min_size * information
    margin = np.where(is_large, score / np.sqrt(information) - limit, -np.inf)
    best = int(np.argmax(margin))
    if margin[best] < 0:
        return []
    if is_single[best]:
        return [int(edges[first[best]])]
    return [int(edges[first[best]]), int(edges[last[best]])]


def _best_places(series: Series, steps: list[int]) -> list[int]:
    """Move each step in turn to where the levels on its two sides fit the values between its neighbours best."""
    edges = [0, *steps, len(series)]
    for index in _N_PLACINGS * list(range(1, len(edges) - 1)):
        start, position, stop = edges[index - 1 : index + 2]
        stretch = series[start:stop]
        as_before = _robust_cost(stretch, series[start:position].level)
        as_after = _robust_cost(stretch, series[position:stop].level)
        cost_of_position = np.append(0, np.cumsum(as_before - as_after))
        candidates = _possible_steps(stretch)
        if candidates.size:
            edges[index] = start + int(candidates[np.argmin(cost_of_position[candidates])])
    return edges[1:-1]


def _robust_cost(series: Series, level: float) -> Floats:
    """Return how badly each value fits this level."""
    return huber(_HUBER_SIGMAS, np.sqrt(np.maximum(series.deviance(level), 0)))
