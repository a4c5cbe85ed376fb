"""Where on a record each wave is looked for.

Times are seconds after the origin. The table of the windows is in docs/measuring.md.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.picks import is_p_after_s

#: The onset may lie this far from a P pick.
_PICK_TOLERANCE_S = 1.0
#: A pick is taken for a mistake if it misses its predicted time by this, plus a fraction of the travel time.
_MAX_PICK_RESIDUAL_S = 60.0
_MAX_P_RESIDUAL_FRACTION = 0.2
_MAX_S_RESIDUAL_FRACTION = 0.5

#: The length of the window of the first P.
_FIRST_P_LENGTH_S = 5.0
#: The window of Pn ends when Pg arrives, which is larger, but its length stays within these limits.
_PG_KM_S = 6.0
_MIN_PN_LENGTH_S = 1.5
_MAX_PN_LENGTH_S = 4.0
#: The P wave train is read up to PP, and for at least this long.
_MIN_P_TRAIN_LENGTH_S = 20.0

#: The group velocities of Rayleigh waves at the start of their window, at the end of its core and at its end.
SURFACE_START_KM_S = 4.0
_SURFACE_CORE_END_KM_S = 2.9
SURFACE_END_KM_S = 2.5
_MIN_SURFACE_LENGTH_S = 60.0

#: The group velocities between which Lg is read.
_LG_START_KM_S = 3.6
_LG_END_KM_S = 3.2
_MIN_LG_LENGTH_S = 5.0
#: The window opens this long before a pick of Lg.
_LG_PICK_LEAD_S = 0.5
#: The coda ahead of Lg ends earlier than the window starts, to keep out an Lg that comes early. The margin is this
#: fraction of the travel time, or this many seconds if that is more.
_CODA_MARGIN_FRACTION = 0.05
_MIN_CODA_MARGIN_S = 1.5


@dataclass(frozen=True)
class PhaseWindow:
    """The time windows in which one wave is measured, in seconds after the origin.

    Attributes
    ----------
    signal : tuple of float
        Where the wave is measured.
    core : tuple of float
        What a record must cover. After the core a record may end, if the wave has died down.
    p_search : tuple of float
        Where the first P may start. The noise is taken before it.
    after_onset_s : float or None
        If given, the wave is measured for this long from its onset, which has to be found within ``p_search``.
    coda : tuple of float or None
        The coda of earlier waves, out of which this wave must rise.
    gap_free : bool
        Whether a gap in the signal window rejects a reading even where it lies before the core.
    delay_s : float
        How much later than predicted the picked P is.
    """

    signal: TimeWindow
    core: TimeWindow
    p_search: TimeWindow
    after_onset_s: float | None = None
    coda: TimeWindow | None = None
    gap_free: bool = False
    delay_s: float = 0.0


class _FirstP(NamedTuple):
    """The time of the first P at a station, from which every window is placed."""

    #: The pick, or else the predicted time.
    time_s: float
    predicted_s: float
    #: How far from ``time_s`` the onset may lie.
    tolerance_s: float

    @property
    def delay_s(self) -> float:
        """How much later than predicted the pick is."""
        return self.time_s - self.predicted_s

    @property
    def search(self) -> TimeWindow:
        """The time window in which the onset may lie."""
        return self.time_s - self.tolerance_s, self.time_s + self.tolerance_s


def make_window(kind: str, geometry: SourceStationGeometry, settings: RecordSettings) -> PhaseWindow:
    """Place a window on a record. A P pick also moves the waves that have no pick of their own.

    Parameters
    ----------
    kind : {"first_p", "pn", "p_train", "surface", "lg"}
        The window that a scale's measurement procedure names. The local one is fitted to each record instead.
    geometry : SourceStationGeometry
        The distance, the depth and the picks.
    settings : RecordSettings
        They give the Earth model, and how far from its predicted time an onset may lie.

    Raises
    ------
    Rejection
        If the picks cannot be right, or the model has no P wave at this distance.

    Examples
    --------
    >>> window = make_window("lg", SourceStationGeometry(distance_km=576, depth_km=0), RecordSettings())
    >>> [round(time_s) for time_s in window.signal]
    [160, 180]
    """
    first_p = _first_p(geometry, settings)
    if kind == "first_p":
        return _window_from_onset(first_p, _FIRST_P_LENGTH_S)
    if kind == "pn":
        until_pg_s = geometry.hypocentral_km / _PG_KM_S - first_p.predicted_s
        return _window_from_onset(first_p, min(max(until_pg_s, _MIN_PN_LENGTH_S), _MAX_PN_LENGTH_S))
    if kind == "p_train":
        return _p_train_window(first_p, geometry, settings)
    if kind == "surface":
        return _surface_wave_window(first_p, geometry)

    predicted_s_wave_s = geometry.travel_time_s("S", settings)
    _check_s_picks(geometry.picks, predicted_s_wave_s)
    return _lg_window(first_p, geometry, predicted_s_wave_s)


def _first_p(geometry: SourceStationGeometry, settings: RecordSettings) -> _FirstP:
    """Take the time of P from its pick, if that can be right, or else from the Earth model."""
    picks = geometry.picks
    predicted_s = geometry.travel_time_s("P", settings)
    if is_p_after_s(picks):
        raise Rejection(Reason.BAD_PICK, "the P pick is later than the S pick")
    if math.isnan(predicted_s):
        raise Rejection(Reason.OUT_OF_RANGE, f"the model {settings.earth_model} has no P wave at this distance")
    if "P" not in picks:
        return _FirstP(time_s=predicted_s, predicted_s=predicted_s, tolerance_s=settings.onset_search_s)

    tolerance_s = min(_PICK_TOLERANCE_S, settings.onset_search_s)
    picked = _FirstP(time_s=picks["P"], predicted_s=predicted_s, tolerance_s=tolerance_s)
    if abs(picked.delay_s) > _MAX_PICK_RESIDUAL_S + _MAX_P_RESIDUAL_FRACTION * predicted_s:
        raise Rejection(Reason.BAD_PICK, f"the P pick is {picked.delay_s:+.0f} s from its predicted time")
    return picked


def _check_s_picks(picks: Mapping[str, float], predicted_s_wave_s: float) -> None:
    """Raise a Rejection if the pick of S or of Lg is far from the predicted time of S."""
    max_residual_s = _MAX_PICK_RESIDUAL_S + _MAX_S_RESIDUAL_FRACTION * predicted_s_wave_s
    for wave in ("S", "Lg"):
        if wave in picks and abs(picks[wave] - predicted_s_wave_s) > max_residual_s:
            raise Rejection(Reason.BAD_PICK, "the S pick is far from its predicted time")


def _window_from_onset(first_p: _FirstP, length_s: float) -> PhaseWindow:
    """Make a window that starts at the onset of P. Until that is found, it covers every place where it may lie."""
    earliest_onset_s, latest_onset_s = first_p.search
    signal = (earliest_onset_s, latest_onset_s + length_s)
    return PhaseWindow(
        signal=signal,
        core=signal,
        p_search=first_p.search,
        after_onset_s=length_s,
        gap_free=True,
        delay_s=first_p.delay_s,
    )


def _p_train_window(first_p: _FirstP, geometry: SourceStationGeometry, settings: RecordSettings) -> PhaseWindow:
    """Make the window of the whole P wave train, which ends at PP."""
    until_pp_s = geometry.travel_time_s("PP", settings) - first_p.predicted_s
    # A deep source has no PP at short distances. Its window lasts a minute, and longer the deeper it is.
    length_without_pp_s = 60 + geometry.depth_km / 4
    length_s = max(until_pp_s, _MIN_P_TRAIN_LENGTH_S) if until_pp_s > 0 else length_without_pp_s
    start_s = first_p.search[0]
    return PhaseWindow(
        signal=(start_s, first_p.time_s + length_s),
        core=(start_s, first_p.time_s + _MIN_P_TRAIN_LENGTH_S),
        p_search=first_p.search,
        gap_free=True,
        delay_s=first_p.delay_s,
    )


def _surface_wave_window(first_p: _FirstP, geometry: SourceStationGeometry) -> PhaseWindow:
    """Make the window of the Rayleigh waves from their group velocities."""
    start_s = geometry.distance_km / SURFACE_START_KM_S + first_p.delay_s
    earliest_end_s = start_s + _MIN_SURFACE_LENGTH_S
    core_end_s = max(geometry.distance_km / _SURFACE_CORE_END_KM_S + first_p.delay_s, earliest_end_s)
    end_s = max(geometry.distance_km / SURFACE_END_KM_S + first_p.delay_s, earliest_end_s)
    return PhaseWindow(
        signal=(start_s, end_s),
        core=(start_s, core_end_s),
        p_search=first_p.search,
        delay_s=first_p.delay_s,
    )


def _lg_window(first_p: _FirstP, geometry: SourceStationGeometry, predicted_s_wave_s: float) -> PhaseWindow:
    """Make the window of Lg, with that of the coda ahead of it."""
    picks = geometry.picks
    lg_travel_time_s = geometry.hypocentral_km / _LG_START_KM_S
    # Near the source Sn is not a second or more ahead of Lg, so that a pick of S is one of Lg.
    first_s_is_lg = predicted_s_wave_s > lg_travel_time_s - 1
    if "Lg" in picks:
        start_s = picks["Lg"] - _LG_PICK_LEAD_S
    elif "S" in picks and first_s_is_lg:
        start_s = picks["S"] - _LG_PICK_LEAD_S
    else:
        start_s = lg_travel_time_s + first_p.delay_s
    length_s = max(geometry.hypocentral_km / _LG_END_KM_S - lg_travel_time_s, _MIN_LG_LENGTH_S)
    signal = (start_s, start_s + length_s)

    # The coda window is as long as that of Lg, but stays in the later half of the time since P.
    coda_end_s = start_s - max(_CODA_MARGIN_FRACTION * lg_travel_time_s, _MIN_CODA_MARGIN_S)
    coda_start_s = max(coda_end_s - length_s, (first_p.time_s + coda_end_s) / 2)
    return PhaseWindow(
        signal=signal,
        core=signal,
        p_search=first_p.search,
        coda=(coda_start_s, coda_end_s),
        gap_free=True,
        delay_s=first_p.delay_s,
    )
