"""Lg among wrong picks and other events. Its window is the standard's, so it is placed but never shortened."""

import math
from contextlib import suppress
from dataclasses import replace

from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.station_timing import Neighbour, StationTiming
from obspy_mlglm.waveforms.timing.windows import PhaseWindow, make_window

#: The largest Lg often comes a little after its standard window, by up to this fraction of the window's length.
_LATE_FRACTION = 0.5
#: A neighbour's Lg can be judged by its part outside the window, if that is at least this fraction of it.
_MIN_FRACTION_OUTSIDE = 0.3
#: Its part inside the window is taken to be no more than this many times as large.
_MAX_RATIO_INSIDE = 2.0


def lg_windows(timing: StationTiming, by_picks: StationTiming | None, settings: RecordSettings) -> list[PhaseWindow]:
    """List the windows to try: that of the trusted picks, and the one that is right if these are wrong after all."""
    windows = [make_window("lg", replace(timing.geometry, picks=timing.picks.trusted), settings)]
    other_picks = {} if by_picks is None else by_picks.picks.trusted
    if other_picks != timing.picks.trusted:
        with suppress(Rejection):
            windows.append(make_window("lg", replace(timing.geometry, picks=other_picks), settings))
    return windows


def end_of_neighbours_s(window: PhaseWindow, timing: StationTiming, settings: RecordSettings) -> float:
    """Return how long the trace must go on to show the Lg of each neighbour whose waves reach the window."""
    ends_s = [their_lg[1] for _, their_lg in _neighbours_in_window(window, timing, settings)]
    return max([window.signal[1], *ends_s])


def with_neighbours(simulated: SimulatedTrace, timing: StationTiming, settings: RecordSettings) -> SimulatedTrace:
    """Add to a trace of Lg the amplitude that the waves of listed neighbours may have in its window."""
    maskings = [
        Masking(
            _amplitude_in_window(simulated, their_lg),
            Reason.OVERLAP,
            f"the waves of event {neighbour.event} arrive in the window",
        )
        for neighbour, their_lg in _neighbours_in_window(simulated.window, timing, settings)
    ]
    masking = max(maskings, key=lambda masking: masking.amplitude, default=None)
    return replace(simulated, masking=masking, neighbours=timing.neighbours)


def _neighbours_in_window(
    window: PhaseWindow, timing: StationTiming, settings: RecordSettings
) -> list[tuple[Neighbour, TimeWindow]]:
    """List the neighbours that have any waves from P to Lg in the window, each with the time window of its Lg."""
    start_s, end_s = window.signal
    found = []
    for neighbour in timing.neighbours:
        their_start_s, their_end_s = make_window("lg", replace(neighbour.geometry, picks={}), settings).signal
        late_s = _LATE_FRACTION * (their_end_s - their_start_s)
        shift_s = neighbour.lag_s + window.delay_s
        their_lg = (their_start_s + shift_s, min(their_end_s + shift_s + late_s, neighbour.arrivals.end_s))
        if neighbour.arrivals.earliest_p_s < end_s and their_lg[1] > start_s:
            found.append((neighbour, their_lg))
    return found


def _amplitude_in_window(simulated: SimulatedTrace, their_lg: TimeWindow) -> float:
    """Estimate the most that a neighbour's waves can be in the signal window, from its Lg outside that."""
    start_s, end_s = simulated.signal_window
    their_start_s, their_end_s = their_lg
    if their_start_s < start_s:
        outside = (max(their_start_s, simulated.trace.start), start_s)
    else:
        outside = (max(their_start_s, end_s), min(their_end_s, simulated.trace.end))
    if outside[1] - outside[0] <= _MIN_FRACTION_OUTSIDE * max(their_end_s - their_start_s, end_s - start_s):
        return math.inf
    amplitude = simulated.peak_pairs.largest(outside).amplitude
    # Where only its P or Sn is in the window, that is no larger than its Lg.
    return amplitude if their_start_s >= end_s else _MAX_RATIO_INSIDE * amplitude
