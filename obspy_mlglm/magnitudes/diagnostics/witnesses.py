"""What the other stations say of a station's step.

A change of gain moves one station. A change of the sources moves all, each by its own path effect, and the readings
need not say that the sources have changed. So a step has to stand out from what the other stations do, both at its own
date and at all others.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.magnitudes.diagnostics.comparison import PATH_SD, Comparison, series_of
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.magnitudes.diagnostics.shared_errors import MIN_RUN_EVENTS, cells_of, heterogeneity
from obspy_mlglm.stats.change_points.series import Linearised
from obspy_mlglm.stats.change_points.steps import eliminate_shared_errors, measure_step
from obspy_mlglm.stats.likelihood import TINY
from obspy_mlglm.stats.normal_equations import sum_by

# Two changes coincide if fewer events lie between them than this fraction of those on the shorter side of the first.
_COINCIDENCE_FRACTION = 0.1
# A step is measured at so many other stations at most: those that share the most events with its own.
_MAX_WITNESSES = 10
# Stations move if steady ones would scatter as much with less than this probability.
_MOVING_PROBABILITY = 0.05
# Few stations give that movement poorly, and the largest was taken out as changes. So its limit at this confidence
# is used.
_MOVEMENT_CONFIDENCE = 0.9
# With two or three stations that limit would hide any change. It is held to this multiple of the estimate.
_MAX_LIMIT_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Witnesses:
    """The stations of one scale, with the changes that have been found so far taken out."""

    observations: Observations
    comparison: Comparison
    #: The position of the first observation after each of those changes.
    changes: Ints

    def widened_sd(self, sd: float, before: Ints, after: Ints) -> float:
        """Widen the standard deviation of a step. It is infinite where another station may be the one that changed.

        Parameters
        ----------
        sd : float
            The standard deviation that the station's own readings give the step.
        before, after : array of int
            The positions of the station's observations on the two sides of the step.
        """
        n_common_events = np.minimum(self._count_common_events(before), self._count_common_events(after))
        if not self._is_in_minority(n_common_events, before, after):
            return np.inf
        variance = sd**2 + self._variance_at_date(n_common_events, before, after)
        return float(np.sqrt(variance + self._wander_of_mean(before) + self._wander_of_mean(after)))

    def _count_common_events(self, positions: Ints) -> Ints:
        """Count for each station how many of the events of these observations it has read."""
        observations = self.observations
        is_among_events = np.zeros(observations.n_events, bool)
        is_among_events[observations.event[positions]] = True
        stations = observations.station[is_among_events[observations.event] & self.comparison.is_counted]
        return np.bincount(stations, minlength=len(observations.station_names))

    def _is_in_minority(self, n_common_events: Ints, before: Ints, after: Ints) -> bool:
        """Tell whether the stations that stay level at a step outnumber those that rise, and those that fall.

        Only differences between stations are seen. Where as many move as stay, either group may have changed.
        """
        event = self.observations.event
        station = self.observations.station
        changes = self.changes[n_common_events[station[self.changes]] > 0]
        tolerance = _COINCIDENCE_FRACTION * min(np.ptp(event[before]), np.ptp(event[after]))
        is_not_earlier = event[changes] > event[before[-1]] - tolerance
        is_not_later = event[changes - 1] < event[after[0]] + tolerance
        coinciding = changes[is_not_earlier & is_not_later]
        rises = self.comparison.level[coinciding] > self.comparison.level[coinciding - 1]
        n_risen = np.unique(station[coinciding[rises]]).size
        n_fallen = np.unique(station[coinciding[~rises]]).size
        n_moved = np.union1d(station[coinciding], station[after[:1]]).size
        n_level = np.count_nonzero(n_common_events) - n_moved
        return bool(n_level >= n_moved and n_level > max(n_risen, n_fallen, 1))

    def _variance_at_date(self, n_common_events: Ints, before: Ints, after: Ints) -> float:
        """Measure the same step at the other stations, and return the variance of those beyond their errors."""
        observations = self.observations
        time_s = observations.time_s
        by_events = np.argsort(-n_common_events, kind="stable")
        by_events = by_events[(n_common_events[by_events] > 0) & (by_events != observations.station[after[0]])]
        steps = []
        for station in by_events[:_MAX_WITNESSES]:
            positions = np.arange(*np.searchsorted(observations.station, [station, station + 1]))
            is_within = (time_s[positions] >= time_s[before[0]]) & (time_s[positions] <= time_s[after[-1]])
            positions = positions[is_within & self.comparison.is_counted[positions]]
            n_before = int(np.searchsorted(time_s[positions], time_s[after[0]]))
            series = series_of(observations, self.comparison, positions)
            level = self.comparison.level[positions]
            residuals = replace(series, lower=series.lower - level, upper=series.upper - level)
            if 0 < n_before < positions.size and not residuals.open_side:
                steps.append(measure_step(residuals, n_before))
        sizes = np.array([step.tested_size for step in steps])
        information = np.array([step.tested_sd**-2 for step in steps])
        return float(_excess(information @ sizes**2, np.float64(len(steps))) / (information.sum() + TINY))

    def _wander_of_mean(self, positions: Ints) -> float:
        """Return the variance that wander adds to the mean of these observations, which are of one station."""
        n_events = np.ptp(self.observations.event[positions]) + 1
        n_runs = np.maximum(n_events / self._run_lengths, 1)
        return float(np.max(self._wander[:, self.observations.station[positions[0]]] / n_runs))

    @cached_property
    def _run_lengths(self) -> Floats:
        """The numbers of consecutive events over which wander is measured: half of all, a quarter, and so on."""
        n_events = self.observations.n_events
        n_halvings = int(np.log2(n_events / MIN_RUN_EVENTS))
        return n_events / 2.0 ** np.arange(1, n_halvings + 1)

    @cached_property
    def _wander(self) -> Floats:
        """For each length of a run and each station: the variance that such a run shares at the other stations."""
        observations = self.observations
        term = self.comparison.term
        # The tests allow for what a station shares over a swarm or a place, so that is taken out.
        residuals = self.comparison.residuals()
        paths = [cells_of(observations.station, source[observations.event]) for source in observations.sources]
        remaining, _ = eliminate_shared_errors(residuals, np.array(paths), PATH_SD)
        residuals = Linearised(remaining.score, residuals.information)
        station_of_term = np.zeros(int(term.max()) + 1, int)
        station_of_term[term] = observations.station

        def of_others(values_of_terms: Floats) -> Floats:
            """Sum over the terms of all stations but each."""
            return values_of_terms.sum() - sum_by(station_of_term, values_of_terms, len(observations.station_names))

        variances = []
        for run_length in self._run_lengths:
            run = cells_of(term, (observations.event / run_length).astype(int))
            q, dof, information = map(of_others, heterogeneity(residuals, term, run))
            variances.append(_excess(q, dof) / np.maximum(information, TINY))
        return np.array(variances)


def _excess(chi_square: Floats | np.float64, dof: Floats | np.float64) -> Floats:
    """Return the upper limit of how far the mean of a χ² exceeds its degrees of freedom, or zero if it may not."""
    usable_dof = np.maximum(dof, 1)
    is_significant = (dof > 0) & (chi_square > chdtri(usable_dof, _MOVING_PROBABILITY))
    limit_factor = np.minimum(usable_dof / chdtri(usable_dof, _MOVEMENT_CONFIDENCE), _MAX_LIMIT_FACTOR)
    return np.where(is_significant, limit_factor * chi_square - dof, 0.0)
