"""Whether a record's counts can give a reading of a window: gaps, early ends, dead channels, clipping and glitches."""

import math

import numpy as np

from obspy_mlglm.amplitudes.peaks import PeakPairs
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.clipping import AT_FULL_SCALE, Clipping, clipped_times
from obspy_mlglm.waveforms.quality import has_glitch
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: The instrument rings on for about this long after a clipped peak or a glitch.
RINGING_S = 1.0
#: A dead channel flickers by one count, and by a little more once a trend has been taken off it.
_MAX_DEAD_RANGE_QUANTA = 1.5
#: A segment with fewer samples in the core of the window is of no use.
_MIN_CORE_SAMPLES = 5
#: A record covers a window if it misses no more than this many sampling intervals of it.
_COVERAGE_TOLERANCE_SAMPLES = 1.5
#: A record may end after the core of the window if the waves have died down: in the last fifth of what there is,
#: they must be under this fraction of the largest.
_LAST_FRACTION = 0.2
_DECAYED_FRACTION = 0.7


def segment_with_core(segments: list[Samples], window: PhaseWindow) -> Samples:
    """Return the gap-free segment that covers most of the window's core."""
    start_s, end_s = window.core
    overlapping = [segment for segment in segments if segment.start < end_s and segment.end > start_s]
    if not overlapping:
        if segments and segments[0].start < start_s and segments[-1].end > end_s:
            raise Rejection(Reason.GAP, "the window lies in a gap")
        raise Rejection(Reason.NO_DATA, "the record does not reach the window")
    best = max(overlapping, key=lambda segment: min(segment.end, end_s) - max(segment.start, start_s))
    if best.cut(window.core).data.size < _MIN_CORE_SAMPLES:
        raise Rejection(Reason.GAP, "the record has gaps throughout the window")
    return best


def check_alive(counts: Samples, window: PhaseWindow) -> None:
    """Raise a Rejection if the record moves by no more than one count in the signal window."""
    values = counts.cut(window.signal).data
    if values.max() - values.min() <= _MAX_DEAD_RANGE_QUANTA * counts.quantum:
        raise Rejection(Reason.DEAD_CHANNEL, "the record does not move in the window")


def find_clipping(counts: Samples, window: TimeWindow, instrument: Instrument, settings: RecordSettings) -> Clipping:
    """Find the clipped samples in a time window and shortly before it."""
    start_s, end_s = window
    return clipped_times(
        counts.cut((start_s - instrument.pad_s / 4, end_s)),
        settings.full_scale_counts,
        in_counts=settings.corrected_unit is None,
    )


def check_glitches(counts: Samples, window: TimeWindow, instrument: Instrument, clipping: Clipping) -> None:
    """Raise a Rejection for a glitch in a time window."""
    # A record that reaches full scale jumps too, and gives a lower bound.
    if clipping.description == AT_FULL_SCALE:
        return
    start_s, end_s = window
    if has_glitch(counts.cut((start_s - RINGING_S, end_s)), reach_s=instrument.pad_s / 10):
        raise Rejection(Reason.GLITCH, "the record jumps in the window, as ground motion cannot")


def notes_on_spikes(spike_times_s: Floats, window: TimeWindow) -> list[Remark]:
    """Say if any of the spikes that were removed lay in a signal window."""
    is_inside = (spike_times_s >= window[0]) & (spike_times_s <= window[1])
    return [Note.SPIKE_REMOVED.remark()] if is_inside.any() else []


def check_coverage(
    counts: Samples, segments: list[Samples], signal: TimeWindow, core: TimeWindow, gap_free: bool
) -> None:
    """Raise a Rejection if a gap cuts into the window, or if the record does not cover its core.

    ``counts`` is the segment that is read, and ``segments`` are all those of the record.
    """
    tolerance_s = _COVERAGE_TOLERANCE_SAMPLES / counts.rate
    gap_free_from_s = signal[0] if gap_free else core[0]
    follows_a_gap = counts.start > segments[0].start
    precedes_a_gap = counts.end < segments[-1].end
    gap_at_start = follows_a_gap and counts.start > gap_free_from_s + tolerance_s
    gap_at_end = precedes_a_gap and counts.end < signal[1] - tolerance_s
    if gap_at_start or gap_at_end:
        raise Rejection(Reason.GAP, "the record has a gap in the window")
    if counts.start > core[0] + tolerance_s:
        raise Rejection(Reason.SHORT_RECORD, "it starts inside the window")
    if counts.end < core[1] - tolerance_s:
        raise Rejection(Reason.SHORT_RECORD, "it ends inside the window")


def has_died_down(pairs: PeakPairs, window: TimeWindow) -> bool:
    """Tell whether the waves at the end of a time window are well below the largest in it."""
    return _last_to_earlier(pairs, window) <= _DECAYED_FRACTION


def is_growing(pairs: PeakPairs, window: TimeWindow) -> bool:
    """Tell whether the waves at the end of a time window are well above all that came before."""
    return _last_to_earlier(pairs, window) > 1 / _DECAYED_FRACTION


def _last_to_earlier(pairs: PeakPairs, window: TimeWindow) -> float:
    """Divide the largest amplitude in the last part of a time window by the largest before it."""
    start_s, end_s = window
    split_s = end_s - _LAST_FRACTION * (end_s - start_s)
    last_pairs = pairs.within((split_s, end_s))
    earlier_pairs = np.setdiff1d(pairs.within(window), last_pairs)
    if not last_pairs.size or not earlier_pairs.size:
        return math.inf
    return float(pairs.amplitude[last_pairs].max() / pairs.amplitude[earlier_pairs].max())


def fitted_to_record(signal: TimeWindow, counts: Samples, pairs: PeakPairs) -> tuple[TimeWindow, list[Remark]]:
    """Return the part of the signal window that the record covers, with a note if the record ends early.

    Raises a Rejection if it ends before the waves have died down, since the largest may then be missing.
    """
    start_s = max(signal[0], counts.start)
    end_s = min(signal[1], counts.end)
    if end_s >= signal[1] - _COVERAGE_TOLERANCE_SAMPLES / counts.rate:
        return (start_s, end_s), []
    if not has_died_down(pairs, (start_s, end_s)):
        raise Rejection(Reason.SHORT_RECORD, "it ends inside the window, before the waves have died down")
    return (start_s, end_s), [Note.RECORD_ENDS_EARLY.remark(missing_s=signal[1] - end_s)]
