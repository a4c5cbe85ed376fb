"""The counts of a local event's record, and the flaws in them that bear on its reading."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.record_checks import (
    check_alive,
    check_coverage,
    check_glitches,
    find_clipping,
    has_died_down,
    is_growing,
    notes_on_spikes,
    segment_with_core,
)
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.samples import Samples
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: An event's own late waves may reach the limit of a recorder if its direct waves reach this fraction of it.
_NEAR_LIMIT_FRACTION = 0.2
#: The ringing of filters ahead of a wave matters to one that is this many times smaller.
_FAR_LARGER_FACTOR = 30.0
#: A signal window is checked for glitches until this long after its end, so that its last half cycles are whole.
_TAIL_S = 0.5
#: A record that lacks less than this of the longest window is whole.
_MIN_MISSING_S = 0.5
#: A gap hides nothing once the waves have been down in the noise for this long.
_QUIET_S = 3.0


class LocalCounts:
    """The gap-free part of a record that holds a local event's S waves.

    Parameters
    ----------
    samples : Samples
        The record, with NaN in its gaps.
    arrivals : LocalArrivals
        When the waves pass the station.
    latest_end_s : float
        No signal window ends later than this.
    instrument : Instrument
        The instrument that will be simulated.
    settings : RecordSettings
        They give the limit of the digitiser.

    Attributes
    ----------
    planned : PhaseWindow
        The longest usual window, and the core that a record must cover.
    segment : Samples
        That part, without its spikes.
    other_segments : list of Samples
        The parts beyond any gaps.
    clipping : Clipping
        The clipped samples, whichever event has caused them.

    Raises
    ------
    Rejection
        If the record does not cover S, or does not move.
    """

    def __init__(
        self,
        samples: Samples,
        arrivals: LocalArrivals,
        latest_end_s: float,
        instrument: Instrument,
        settings: RecordSettings,
    ) -> None:
        """Choose the segment, mend its spikes, and look for clipping."""
        self._arrivals = arrivals
        self._instrument = instrument
        self.planned = PhaseWindow(
            signal=(arrivals.earliest_p_s, arrivals.end_s),
            core=(max(arrivals.earliest_s_s, arrivals.p_s), arrivals.soonest_peak_s),
            p_search=(arrivals.p_s - settings.onset_search_s, arrivals.p_s + settings.onset_search_s),
        )
        segments = samples.segments()
        chosen = segment_with_core(segments, replace(self.planned, core=(self.planned.core[0], arrivals.usual_peak_s)))
        self.other_segments = [segment for segment in segments if segment is not chosen]
        self.segment, self._spike_times_s = without_spikes(chosen)
        check_alive(self.segment, self.planned)
        direct_window = (arrivals.earliest_p_s, arrivals.usual_peak_s)
        check_coverage(self.segment, segments, direct_window, self.planned.core, gap_free=False)
        self.clipping = find_clipping(self.segment, (arrivals.earliest_p_s, latest_end_s), instrument, settings)

    @cached_property
    def is_clipped_by_event(self) -> bool:
        """Whether the event's own waves clip the record, and not only those of a far larger one that follows."""
        arrivals = self._arrivals
        times_s = self.clipping.times[self.clipping.times >= arrivals.earliest_p_s]
        if not times_s.size:
            return False
        direct_range = np.ptp(self.segment.cut((arrivals.earliest_p_s, arrivals.usual_peak_s)).data)
        clipped_range = np.ptp(self.segment.cut((arrivals.earliest_p_s, times_s[-1])).data)
        return bool(direct_range > _NEAR_LIMIT_FRACTION * clipped_range)

    def far_larger_waves_s(self, direct_end_s: float) -> float:
        """Return when the counts first dwarf all that came up to the end of the direct waves, or else infinity."""
        earlier = self.segment.cut((self.segment.start, direct_end_s)).data
        later = self.segment.cut((direct_end_s, self.segment.end))
        is_far_larger = np.abs(later.data - earlier.mean()) > _FAR_LARGER_FACTOR * np.ptp(earlier) / 2
        return later.start + int(is_far_larger.argmax()) / later.rate if is_far_larger.any() else math.inf

    def check_window(self, simulated: SimulatedTrace, threshold: float, *, is_signal: bool) -> list[Remark]:
        """Return the notes on a fitted window. Raise a Rejection if it has a glitch, or the record ends too soon."""
        start_s, end_s = simulated.signal_window
        notes = []
        if is_signal:
            notes = self._notes_on_early_end(simulated, threshold)
        elif self.segment.end < self._arrivals.usual_peak_s:
            raise Rejection(Reason.SHORT_RECORD, "it ends inside the window")
        check_glitches(self.segment, (start_s, end_s + _TAIL_S), self._instrument, self.clipping)
        return notes + notes_on_spikes(self._spike_times_s, simulated.signal_window)

    def _notes_on_early_end(self, simulated: SimulatedTrace, threshold: float) -> list[Remark]:
        """Say if the segment ends before late waves can have passed, and raise a Rejection if it may lack the peak."""
        record_end_s = self.segment.end
        missing_s = self._arrivals.end_s - record_end_s
        pairs = simulated.peak_pairs
        start_s, end_s = simulated.signal_window
        is_trace_cut_short = simulated.trace.end < record_end_s - _MIN_MISSING_S
        later_amplitude = pairs.largest((end_s, record_end_s)).amplitude
        gives_way_to_another = is_trace_cut_short or later_amplitude > pairs.largest((start_s, end_s)).amplitude
        if missing_s < _MIN_MISSING_S or gives_way_to_another:
            return []

        if any(other.start > record_end_s for other in self.other_segments):
            is_over = pairs.largest((record_end_s - _QUIET_S, record_end_s)).amplitude <= threshold
            if not is_over:
                raise Rejection(Reason.GAP, "the record has a gap in the window")
            return []

        ends_early = Note.RECORD_ENDS_EARLY.remark(missing_s=missing_s)
        if has_died_down(pairs, (start_s, record_end_s)):
            return [ends_early]
        if record_end_s < self._arrivals.usual_peak_s or is_growing(pairs, (start_s, record_end_s)):
            raise Rejection(Reason.SHORT_RECORD, "it ends inside the window, before the waves have died down")
        return [ends_early, Note.NOT_DIED_DOWN.remark()]
