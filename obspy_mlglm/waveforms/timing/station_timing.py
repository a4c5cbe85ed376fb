"""The arrivals of a local or regional event at each of its stations, together with those of its neighbours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.notes import Note, Remark, first_few
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.inventory import Position
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry, picked_travel_times_s
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals, local_arrivals
from obspy_mlglm.waveforms.timing.neighbours import (
    NEGLIGIBLE_LOG_RATIO,
    REGIONAL_KM,
    SAME_EVENT_S,
    TELESEISMIC_P_LENGTH_S,
    expected_log_ratio,
    geometry_of_neighbour,
)
from obspy_mlglm.waveforms.timing.picks import CheckedPicks, PickTrend, check_picks, fit_pick_trend, is_p_after_s

#: The mean gap between events is taken from this many neighbours.
_N_FOR_GAP = 6
#: Waves that come at about an event's time are that event's, unless the catalogue shows that other events are frequent.
#: So "about" is this fraction of the mean gap at most, which is the chance that another event comes within that time.
_TIME_ERROR_PER_GAP = 0.05
#: The same holds for two origins that may be one event. A wrong guess there gives one the other's magnitude.
_SAME_EVENT_PER_GAP = 0.02
#: Where the catalogue has both magnitudes, waves that are smaller by this much in log10 do not change a peak.
_NEGLIGIBLE_KNOWN_LOG_RATIO = 0.5
#: Picks that are further than this from their expected times are never followed.
_MAX_CLOCK_ERROR_S = 120.0
#: No wave that disturbs a reading is slower than this, or lasts longer than this after that velocity.
_SLOWEST_KM_S = 2.5
_LONGEST_TAIL_S = 30.0


@dataclass(frozen=True)
class Neighbour:
    """Another listed event, as one station sees it.

    Attributes
    ----------
    event : str
        Its name.
    lag_s : float
        How much later its origin is than that of the event that is measured.
    geometry : SourceStationGeometry
        Where the station lies from it.
    arrivals : LocalArrivals
        Its waves, in seconds after the origin of the event that is measured.
    """

    event: str
    lag_s: float
    geometry: SourceStationGeometry
    arrivals: LocalArrivals


@dataclass(frozen=True)
class StationTiming:
    """When an event's waves and those of its neighbours pass one station.

    Attributes
    ----------
    geometry : SourceStationGeometry
        Where the station lies, with all its picks.
    picks : CheckedPicks
        What became of these.
    arrivals : LocalArrivals
        The event's waves.
    neighbours : sequence of Neighbour
        The events whose waves pass before the end of these and may matter, in the order of their S waves.
    twins : sequence of str
        The events that are so close in time that they may be this one, listed again.
    max_time_error_s : float
        Waves that miss their expected time by up to this may still be the event's.
    """

    geometry: SourceStationGeometry
    picks: CheckedPicks
    arrivals: LocalArrivals
    neighbours: Sequence[Neighbour]
    twins: Sequence[str]
    max_time_error_s: float

    @property
    def notes(self) -> list[Remark]:
        """The notes of a reading on the picks that were ignored, and on the events that may be the same one."""
        if not self.twins:
            return self.picks.notes
        return [*self.picks.notes, Note.SAME_TIME.remark(events=first_few(self.twins))]

    @property
    def later_neighbours(self) -> list[Neighbour]:
        """The neighbours whose S comes after the event's."""
        return [neighbour for neighbour in self.neighbours if neighbour.arrivals.s_s > self.arrivals.s_s]

    @property
    def follows_listed_event(self) -> bool:
        """Whether the waves of an earlier event may not have died away."""
        return any(neighbour.lag_s < 0 for neighbour in self.neighbours)


class EventTiming:
    """What the stations of one event share: the trend of its picks, and the events around it.

    Parameters
    ----------
    origin : Origin
        The event.
    neighbours : sequence of Origin
        The other events that are near it in time.
    stations : sequence of SourceStationGeometry
        Where each of its stations lies, with the picks there.
    settings : RecordSettings
        They give the velocity model, and how far from its predicted time an onset may lie.
    """

    def __init__(
        self,
        origin: Origin,
        neighbours: Sequence[Origin],
        stations: Sequence[SourceStationGeometry],
        settings: RecordSettings,
    ) -> None:
        """Fit the trend, and keep the neighbours whose waves may still be under way at some station."""
        self._origin = origin
        self._settings = settings
        self._trend = fit_pick_trend(stations, settings)

        lags_s = np.array([neighbour.time - origin.time for neighbour in neighbours])
        gap_s = mean_gap_s(lags_s.tolist())
        self._max_time_error_s = min(settings.onset_search_s, _TIME_ERROR_PER_GAP * gap_s)
        self._same_event_s = min(SAME_EVENT_S, _SAME_EVENT_PER_GAP * gap_s)

        latitudes = [neighbour.latitude for neighbour in neighbours]
        longitudes = [neighbour.longitude for neighbour in neighbours]
        separations_km, _ = distance_azimuth(origin.latitude, origin.longitude, latitudes, longitudes)
        farthest_km = max((geometry.hypocentral_km for geometry in stations), default=0.0)
        durations_s = (farthest_km + separations_km) / _SLOWEST_KM_S + _LONGEST_TAIL_S
        self._neighbours = [neighbours[index] for index in np.flatnonzero(np.abs(lags_s) < durations_s).tolist()]

    def at_station(self, seed_id: str, position: Position, geometry: SourceStationGeometry) -> list[StationTiming]:
        """Time the waves at a channel's station, or raise a Rejection if that cannot be done.

        The first timing is the expected one. A second follows the picks that the first ignores, if these may be right.
        """
        if is_p_after_s(geometry.picks) and not self._trend.is_known and not self._origin.has_given_picks:
            # This is no picker's stray pick among many. The catalogue's entry is at fault, and its origin may be too.
            raise Rejection(Reason.BAD_PICK, "the P pick is later than the S pick")
        picks = check_picks(geometry, self._trend, self._settings)
        timing = self._timing(seed_id, position, geometry, picks, self._trend)
        by_picks = self._by_ignored_picks(seed_id, position, timing)
        return [timing] if by_picks is None else [timing, by_picks]

    def _by_ignored_picks(self, seed_id: str, position: Position, timing: StationTiming) -> StationTiming | None:
        """Time the waves as if the station's ignored picks were right and its clock wrong.

        Return None if no pick was ignored, or if the picks are better explained as those of a neighbour.
        """
        residuals_s = timing.picks.ignored_residuals_s
        if not residuals_s:
            return None
        delay_s = residuals_s.get("P", next(iter(residuals_s.values())))
        lags_s = [neighbour.time - self._origin.time for neighbour in self._neighbours]
        if not abs(delay_s) <= _MAX_CLOCK_ERROR_S or any(abs(lag_s - delay_s) <= SAME_EVENT_S for lag_s in lags_s):
            return None
        predicted_s = timing.geometry.travel_time_s("P", self._settings)
        delay_s += self._trend.corrected_s(predicted_s) - predicted_s
        clock_error = PickTrend(delay_at_zero_s=delay_s, predicted_range_s=(predicted_s, predicted_s))
        picks = check_picks(timing.geometry, clock_error, self._settings)
        return self._timing(seed_id, position, timing.geometry, picks, clock_error)

    def _timing(
        self, seed_id: str, position: Position, geometry: SourceStationGeometry, picks: CheckedPicks, trend: PickTrend
    ) -> StationTiming:
        """Place the event's waves, and sort the other events into neighbours, twins and those that do not matter."""
        arrivals = local_arrivals(geometry, trend, picks, self._settings)
        neighbours = []
        twins = []
        for other in self._neighbours:
            neighbour = self._as_neighbour(other, seed_id, position, geometry, trend)
            if neighbour is None:
                continue
            if abs(neighbour.lag_s) <= self._same_event_s:
                twins.append(neighbour.event)
            elif neighbour.arrivals.earliest_p_s < arrivals.end_s and neighbour.arrivals.end_s > arrivals.earliest_p_s:
                neighbours.append(neighbour)
        neighbours.sort(key=lambda neighbour: neighbour.arrivals.s_s)
        return StationTiming(geometry, picks, arrivals, neighbours, twins, self._max_time_error_s)

    def _as_neighbour(
        self, other: Origin, seed_id: str, position: Position, geometry: SourceStationGeometry, trend: PickTrend
    ) -> Neighbour | None:
        """Time another event's waves at a station. Return None if they are too small to matter, or never get there."""
        settings = self._settings
        other_geometry = geometry_of_neighbour(other, position, settings)
        other_geometry = replace(other_geometry, elevation_km=geometry.elevation_km)
        has_magnitudes = not math.isnan(other.magnitude - self._origin.magnitude)
        negligible = _NEGLIGIBLE_KNOWN_LOG_RATIO if has_magnitudes else NEGLIGIBLE_LOG_RATIO
        if expected_log_ratio(other, other_geometry, self._origin, geometry) < -negligible:
            return None

        if settings.use_picks:
            other_geometry = replace(other_geometry, picks=picked_travel_times_s(other, seed_id))
        try:
            # The errors of the model are much the same for both events, so the trend of one serves the other.
            arrivals = local_arrivals(other_geometry, trend, check_picks(other_geometry, trend, settings), settings)
        except Rejection:
            return None
        if other_geometry.distance_km > REGIONAL_KM:
            arrivals = _of_teleseism(arrivals)
        lag_s = other.time - self._origin.time
        return Neighbour(other.event, lag_s, other_geometry, arrivals.shifted(lag_s))


def mean_gap_s(lags_s: Sequence[float]) -> float:
    """Estimate the mean time between events from the lags of those around one. It is infinite if there are few.

    >>> mean_gap_s([-30, -20, -10, 10, 20, 30, 500])
    10.0
    """
    distinct_s = sorted(abs(lag_s) for lag_s in lags_s if abs(lag_s) > SAME_EVENT_S)
    if len(distinct_s) < _N_FOR_GAP:
        return math.inf
    return 2 * distinct_s[_N_FOR_GAP - 1] / _N_FOR_GAP


def _of_teleseism(arrivals: LocalArrivals) -> LocalArrivals:
    """Let P stand for all the waves of a distant event, since it alone is large at short periods."""
    passed_s = arrivals.p_s + TELESEISMIC_P_LENGTH_S
    return replace(
        arrivals,
        earliest_s_s=arrivals.earliest_p_s,
        s_s=arrivals.p_s,
        soonest_peak_s=passed_s,
        usual_peak_s=passed_s,
        end_s=passed_s,
    )
