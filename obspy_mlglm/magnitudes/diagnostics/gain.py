"""Changes of gain: steps in a station's magnitudes against those of the other stations.

A step at one station also shows, smaller and reversed, at the others. So the strongest is taken out before the next
station is searched, and all are fitted and searched again until nothing moves.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.magnitudes.diagnostics.comparison import MIN_SIZE, Comparison, compare, distance_columns, series_of
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.magnitudes.diagnostics.witnesses import Witnesses
from obspy_mlglm.stats.change_points.search import (
    MIN_VALUES,
    Criteria,
    find_steps,
    keep_strong_steps,
    with_neighbours,
)
from obspy_mlglm.stats.change_points.series import Series, find_spikes
from obspy_mlglm.stats.change_points.steps import measure_step
from obspy_mlglm.stats.groups.medians import misfit

# The search is repeated at most so often. Two or three rounds are usual.
_MAX_ROUNDS = 6
# A level must last this long, or in a short record this fraction of it. A briefer one is a disturbance, such as a storm
# or works near the station, and its readings count as gross errors.
_DAY_S = 86400
_MIN_DURATION_S = 3 * _DAY_S
_MIN_DURATION_FRACTION = 0.01

# Gross errors that add less than this fraction to the variance are not worth another fit.
_NEGLIGIBLE_SQUARES = 0.01

#: For each epoch of `Observations.epochs` that has any: the positions of the first observations after its changes.
_Changes = dict[int, list[int]]


class GainChange(NamedTuple):
    """A step in the magnitudes of one station, in magnitude units."""

    station: int
    #: The positions among the observations of the last one before it, and of the first one after it.
    last_before: int
    first_after: int
    size: float
    #: One standard deviation. It is NaN where the size is only a limit.
    uncertainty: float
    #: -1 where the true size is at most ``size``, +1 where it is at least that, and otherwise 0.
    open_side: int
    #: The numbers of station magnitudes since the change before, and until the next.
    n_before: int
    n_after: int
    #: Whether a steady drift fits those better than a step.
    is_gradual: bool


class GainSearch(NamedTuple):
    """What the search finds on one scale."""

    changes: list[GainChange]
    #: The fit with a term on each side of each change, and without the isolated gross errors.
    comparison: Comparison


@dataclass(frozen=True, eq=False)
class _Track:
    """The counted observations of one epoch of a station, as a series."""

    positions: Ints
    series: Series

    def steps_at(self, changes: list[int]) -> list[int]:
        """Convert positions among the observations to positions in the series."""
        steps = np.unique(np.searchsorted(self.positions, changes)).tolist()
        return [step for step in steps if 0 < step < len(self.series)]

    def levels(self, steps: list[int]) -> Floats:
        """Give each value the level between the steps on its two sides."""
        edges = [0, *steps, len(self.series)]
        return np.repeat([self.series[start:stop].level for start, stop in pairwise(edges)], np.diff(edges))


def find_gain_changes(observations: Observations, false_alarm_rate: float) -> GainSearch:
    """Find the changes of gain on one scale.

    Parameters
    ----------
    observations : Observations
        The station magnitudes.
    false_alarm_rate : float
        The probability, at most, that any station of a network without changes shows a significant one.
    """
    searched = [
        number
        for number, epoch in enumerate(observations.epochs)
        if observations.epoch[epoch.start] >= 0 and epoch.stop - epoch.start >= 2 * MIN_VALUES
    ]
    changes: _Changes = {}
    is_disturbed = np.zeros(len(observations), bool)
    comparison = _compare_without_spikes(observations, changes, is_disturbed)
    criteria = Criteria(false_alarm_rate / max(len(searched), 1), MIN_SIZE, comparison.fit.dof)
    for _ in range(_MAX_ROUNDS):
        found = _search(observations, comparison, searched, changes, criteria)
        if found == changes:
            break
        changes = found
        is_disturbed |= _is_in_brief_level(observations, changes)
        comparison = _compare_without_spikes(observations, changes, is_disturbed)

    # A change that fails a check goes back into the residuals, where it counts against the others.
    while changes:
        witnesses = Witnesses(observations, comparison, np.concatenate(list(changes.values())))
        confirmed = _confirmed(changes, criteria, witnesses)
        if sum(map(len, confirmed.values())) == sum(map(len, changes.values())):
            return GainSearch(_describe(confirmed, witnesses), comparison)
        changes = confirmed
        comparison = _compare_without_spikes(observations, changes, is_disturbed)
    return GainSearch([], comparison)


def _is_in_brief_level(observations: Observations, changes: _Changes) -> Bools:
    """Tell which observations lie at a level that does not last."""
    time_s = observations.time_s
    min_duration_s = min(_MIN_DURATION_S, _MIN_DURATION_FRACTION * (np.nanmax(time_s) - np.nanmin(time_s)))
    is_brief = np.zeros(len(observations), bool)
    for number, positions in changes.items():
        epoch = observations.epochs[number]
        # An epoch that is given by its date can start up to a day before the change.
        is_given = observations.epoch[epoch.start] > 0
        limit_s = max(min_duration_s, _DAY_S) if is_given else min_duration_s
        for start, stop in pairwise([epoch.start, *positions, epoch.stop]):
            is_brief[start:stop] = time_s[stop - 1] - time_s[start] < limit_s
    return is_brief


def _compare_without_spikes(observations: Observations, changes: _Changes, is_disturbed: Bools) -> Comparison:
    """Fit a term to each stretch between changes, and fit again without the disturbed and the isolated gross errors."""
    starts_term = np.zeros(len(observations), bool)
    starts_term[[epoch.start for epoch in observations.epochs]] = True
    for positions in changes.values():
        starts_term[positions] = True
    term = np.cumsum(starts_term) - 1
    columns = distance_columns(observations)
    # Without times, this fit serves the trends alone.
    has_times = np.isfinite(observations.time_s).any()
    is_fitted = np.ones(len(observations), bool) if has_times else observations.is_sampled
    with_all = compare(observations, term, columns, is_fitted)
    assert with_all is not None  # Every event has a signal.

    is_spike = np.zeros(len(observations), bool)
    lower = with_all.lower - with_all.level
    upper = with_all.upper - with_all.level
    for epoch in observations.epochs:
        positions = epoch.start + np.flatnonzero(with_all.is_compared[epoch])
        is_spike[positions] = find_spikes(lower[positions], upper[positions], with_all.sd[positions])
    is_left_out = is_spike | is_disturbed
    squares = np.sum((misfit(lower, upper, np.zeros(lower.size)) / with_all.sd)[is_left_out] ** 2)
    if squares < _NEGLIGIBLE_SQUARES * is_fitted.sum():
        return replace(with_all, is_used=with_all.is_used & ~is_left_out)
    return compare(observations, term, columns, is_fitted & ~is_left_out) or with_all


def _track(observations: Observations, comparison: Comparison, number: int) -> _Track:
    """Make the series of an epoch."""
    epoch = observations.epochs[number]
    positions = epoch.start + np.flatnonzero(comparison.is_counted[epoch])
    return _Track(positions, series_of(observations, comparison, positions))


def _search(
    observations: Observations, comparison: Comparison, searched: list[int], known: _Changes, criteria: Criteria
) -> _Changes:
    """Search each epoch anew. Those whose changes move are searched again in turn, from the one that gains most."""
    changes = dict(known)
    gain_in_fit = {}
    tracks = {}
    for number in searched:
        track = _track(observations, comparison, number)
        steps = find_steps(track.series, criteria)
        if track.positions[steps].tolist() != known.get(number, []):
            shift = _shift_of_levels(track, steps, comparison)
            gain_in_fit[number] = float(np.sum((shift / track.series.sd) ** 2))
            tracks[number] = track

    # For each event: the weighted sum of what has been taken out of its station magnitudes.
    taken_out = np.zeros(observations.n_events)
    for number in sorted(gain_in_fit, key=lambda number: -gain_in_fit[number]):
        positions = tracks[number].positions
        series = tracks[number].series
        event = observations.event[positions]
        rise = taken_out[event] / comparison.weight_of_others[positions]
        track = _Track(positions, replace(series, lower=series.lower + rise, upper=series.upper + rise))
        steps = find_steps(track.series, criteria)
        if track.positions[steps].tolist() != known.get(number, []):
            changes[number] = positions[steps].tolist()
            taken_out[event] += comparison.weight[positions] * _shift_of_levels(track, steps, comparison)
    return {number: positions for number, positions in changes.items() if positions}


def _shift_of_levels(track: _Track, steps: list[int], comparison: Comparison) -> Floats:
    """Return how far these steps move the level of each value from that in the fit."""
    if not len(track.series):
        return np.zeros(0)
    return track.levels(steps) - comparison.level[track.positions]


def _confirmed(changes: _Changes, criteria: Criteria, witnesses: Witnesses) -> _Changes:
    """Keep the changes that stand out from what the other stations do."""
    confirmed = {}
    for number, positions in changes.items():
        track = _track(witnesses.observations, witnesses.comparison, number)
        true_sd = partial(_true_sd, track, witnesses)
        steps = keep_strong_steps(track.series, track.steps_at(positions), criteria, true_sd)
        if steps:
            confirmed[number] = track.positions[steps].tolist()
    return confirmed


def _true_sd(track: _Track, witnesses: Witnesses, start: int, position: int, stop: int, sd: float) -> float:
    """Widen the standard deviation of a track's step by what the other stations do."""
    return witnesses.widened_sd(sd, track.positions[start:position], track.positions[position:stop])


def _describe(changes: _Changes, witnesses: Witnesses) -> list[GainChange]:
    """Measure each change between its neighbours."""
    described = []
    for number, positions in changes.items():
        track = _track(witnesses.observations, witnesses.comparison, number)
        for start, position, stop in with_neighbours(track.series, track.steps_at(positions)):
            stretch = track.series[start:stop]
            step = measure_step(stretch, position - start)
            change = GainChange(
                station=int(witnesses.observations.station[track.positions[position]]),
                last_before=int(track.positions[position - 1]),
                first_after=int(track.positions[position]),
                size=step.size,
                uncertainty=_true_sd(track, witnesses, start, position, stop, step.sd),
                open_side=step.open_side,
                n_before=position - start,
                n_after=stop - position,
                is_gradual=_is_gradual(stretch, position - start),
            )
            described.append(change)
    return described


def _is_gradual(series: Series, position: int) -> bool:
    """Tell whether a straight line in time explains more of a series than a step at this position does."""
    score, information = series.linearised(series.level)

    def explained_by(shape: Floats | Bools) -> float:
        """Return the χ² that a multiple of this shape removes."""
        centred = shape - np.average(shape, weights=information)
        return float((centred @ score) ** 2 / (centred**2 @ information))

    return explained_by(series.time) > explained_by(np.arange(len(series)) >= position)
