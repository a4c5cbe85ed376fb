"""Lg among wrong picks and other events. Its window is the standard's, so it is placed but never shortened."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from obspy_mlglm.amplitudes.amplitude import read_amplitude
from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace, needed_window, preprocess
from obspy_mlglm.amplitudes.rows import Request
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import NOISE
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.planner import FetchedRecords
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.neighbours import REGIONAL_KM
from obspy_mlglm.waveforms.timing.station_timing import Neighbour, StationTiming
from obspy_mlglm.waveforms.timing.windows import PhaseWindow, make_window

#: The largest Lg often comes a little after its standard window, by up to this fraction of the window's length.
_LATE_FRACTION = 0.5
#: It may also come this much before it.
_EARLY_S = 1.0
#: A neighbour's Lg can be judged by its part outside the window, if that is at least this fraction of it.
_MIN_FRACTION_OUTSIDE = 0.3
#: Its part inside the window is taken to be no more than this many times as large.
_MAX_RATIO_INSIDE = 2.0


@dataclass(eq=False, kw_only=True)
class LgRequest(Request):
    """A request for a trace in the window of Lg."""

    #: The expected arrivals, and any by picks that these ignore.
    timings: Sequence[StationTiming]

    def needed_windows(self) -> list[TimeWindow]:
        """List the parts of the record that may be read."""
        return [self._needed_window(window, timing) for window, timing in self._attempts]

    def simulate(self, records: FetchedRecords) -> SimulatedTrace:
        """Return the trace of the first window that holds a wave, or else of the first that the record covers."""
        scale, _ = self.rows[0]
        min_snr = self.channel.settings.min_snr
        traces = []
        rejections = []
        for window, timing in self._attempts:
            try:
                traces.append(self._simulate_window(records, window, timing))
                if len(self._attempts) == 1 or read_amplitude(traces[-1], scale, min_snr).status != NOISE:
                    return traces[-1]
            except Rejection as rejection:
                rejections.append(rejection)
        if not traces:
            raise rejections[0]
        return traces[0]

    @cached_property
    def _attempts(self) -> list[tuple[PhaseWindow, StationTiming]]:
        """The windows to try: that of the trusted picks, and the one that is right if these are wrong after all."""
        timing, *by_ignored_picks = self.timings
        settings = self.channel.settings
        attempts = [(make_window("lg", replace(timing.geometry, picks=timing.picks.trusted), settings), timing)]
        other_timing = by_ignored_picks[0] if by_ignored_picks else timing
        other_picks = other_timing.picks.trusted if by_ignored_picks else {}
        if other_picks != timing.picks.trusted:
            with suppress(Rejection):
                other_window = make_window("lg", replace(timing.geometry, picks=other_picks), settings)
                attempts.append((other_window, other_timing))
        return attempts

    def _needed_window(self, window: PhaseWindow, timing: StationTiming) -> TimeWindow:
        """Return the part of the record that one window needs."""
        end_s = _end_of_neighbours_s(window, timing, self.channel.settings)
        return needed_window(window, self.recipe.instrument, end_s)

    def _simulate_window(self, records: FetchedRecords, window: PhaseWindow, timing: StationTiming) -> SimulatedTrace:
        """Read the record of one window and simulate the instrument, or raise a Rejection."""
        settings = self.channel.settings
        record = records.read(self.channel, self._needed_window(window, timing), response_window=window.core)
        end_s = _end_of_neighbours_s(window, timing, settings)
        simulated = _with_neighbours(preprocess(record, window, self.recipe, settings, until_s=end_s), timing, settings)
        return replace(simulated, notes=[*simulated.notes, *timing.notes])


def _end_of_neighbours_s(window: PhaseWindow, timing: StationTiming, settings: RecordSettings) -> float:
    """Return how long the trace must go on to show the Lg of each neighbour whose waves reach the window."""
    ends_s = [their_lg[1] for _, their_lg in _neighbours_in_window(window, timing, settings)]
    return max([window.signal[1], *ends_s])


def _with_neighbours(simulated: SimulatedTrace, timing: StationTiming, settings: RecordSettings) -> SimulatedTrace:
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
        their_lg = _largest_waves(neighbour, window.delay_s, settings)
        if neighbour.arrivals.earliest_p_s < end_s and their_lg[1] > start_s:
            found.append((neighbour, their_lg))
    return found


def _largest_waves(neighbour: Neighbour, delay_s: float, settings: RecordSettings) -> TimeWindow:
    """Return when a neighbour's Lg passes, or its P if it is too far away to have any."""
    if neighbour.geometry.distance_km > REGIONAL_KM:
        return neighbour.arrivals.p_s, neighbour.arrivals.end_s
    start_s, end_s = make_window("lg", replace(neighbour.geometry, picks={}), settings).signal
    shift_s = neighbour.lag_s + delay_s
    return start_s + shift_s, end_s + _LATE_FRACTION * (end_s - start_s) + shift_s


def _amplitude_in_window(simulated: SimulatedTrace, their_lg: TimeWindow) -> float:
    """Estimate the most that a neighbour's waves can be in the signal window, from its Lg outside that."""
    start_s, end_s = simulated.signal_window
    their_start_s, their_end_s = their_lg
    if start_s <= their_start_s < end_s:
        # Their Lg may peak at once, and decay before the window ends. So only what comes before it is the event's.
        before_theirs = simulated.peak_pairs.largest((start_s, their_start_s - _EARLY_S)).amplitude
        is_event_larger = before_theirs >= simulated.peak_pairs.largest((start_s, end_s)).amplitude
        if not is_event_larger:
            return math.inf
        return simulated.peak_pairs.largest((their_start_s, their_end_s)).amplitude
    if their_start_s < start_s:
        outside = (max(their_start_s, simulated.trace.start), start_s)
    else:
        outside = (their_start_s, min(their_end_s, simulated.trace.end))
    if outside[1] - outside[0] <= _MIN_FRACTION_OUTSIDE * max(their_end_s - their_start_s, end_s - start_s):
        return math.inf
    amplitude = simulated.peak_pairs.largest(outside).amplitude
    # Where only its P or Sn is in the window, that is no larger than its Lg.
    return amplitude if their_start_s >= end_s else _MAX_RATIO_INSIDE * amplitude
