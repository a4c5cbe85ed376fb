"""The signal window of a local event: as long as its own waves last, and no longer.

The window always holds the direct waves. It goes on for as long as later waves are large and are not those of another
source. Where a listed neighbour's waves pass at the same time, the two events share the record.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from obspy_mlglm.amplitudes.local.limits import WindowLimits
from obspy_mlglm.amplitudes.local.onsets import MAX_S_TO_P
from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.peaks import Peak, PeakPairs
from obspy_mlglm.amplitudes.record_checks import has_died_down, is_growing
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals
from obspy_mlglm.waveforms.timing.station_timing import StationTiming

#: A signal of this many times the threshold is clear: the noise then changes its amplitude by a few per cent. A late
#: wave must be clear, since a long window also gives the noise more chances.
CLEAR_FACTOR = 2.0
#: Late waves under this fraction of the direct ones are their coda, and the window need not hold them.
_MIN_LATE_FRACTION = 0.5
#: P is rarely more than this fraction of S on a horizontal component. On a vertical one it can be as large.
_MAX_P_TO_S = {True: 0.6, False: 1.0}
#: A high-pass raises P against S by up to this factor.
_MAX_FILTERED_P_TO_S = 2.0
#: Once P has lasted this long, and for half the time until S, its coda does not grow by more than this factor.
_MIN_P_SEEN_S = 1.0
_MAX_P_GROWTH = 2.0

_FRINGE_OF_LATER_WAVES = Masking(math.inf, Reason.OVERLAP, "the waves grow into larger ones that come too late")
_NO_DIRECT_WAVES = Masking(math.inf, Reason.NOISE, "nothing stands out at the time of S, and later waves may be noise")


class FittedWindow(NamedTuple):
    """A signal window, and what it has to be told apart from."""

    window: TimeWindow
    masking: Masking | None = None
    #: Whether larger waves follow that belong to no listed event.
    precedes_unlisted_event: bool = False


def without_filtered_p(pairs: PeakPairs, limits: WindowLimits, threshold: float) -> WindowLimits:
    """Start the window at S where P is somewhat larger through a high corner.

    P is the richer in high frequencies, so S is then most likely the larger without the filter.
    """
    p_wave = pairs.largest((limits.start_s, limits.earliest_s_s))
    s_wave = pairs.largest((limits.earliest_s_s, limits.direct_end_s))
    if threshold < s_wave.amplitude < p_wave.amplitude < _MAX_FILTERED_P_TO_S * s_wave.amplitude:
        return replace(limits, start_s=limits.earliest_s_s)
    return limits


def fit_window(
    pairs: PeakPairs,
    limits: WindowLimits,
    timing: StationTiming,
    *,
    threshold: float,
    is_horizontal: bool,
    unlisted_event: Callable[[], LocalArrivals | None],
) -> FittedWindow:
    """Find where the event's own waves end on one filtered trace.

    Parameters
    ----------
    pairs : PeakPairs
        The peaks of the trace.
    limits : WindowLimits
        The start of the window, and its earliest and latest end.
    timing : StationTiming
        The arrivals of the event and of its neighbours.
    threshold : float
        What a signal must exceed in the direct waves.
    is_horizontal : bool
        Whether the channel is.
    unlisted_event : callable
        Gives the arrivals of a later event that is not listed. It is slow, and is called only where that matters.
    """
    own = timing.arrivals
    later = {f"event {neighbour.event}": neighbour.arrivals for neighbour in timing.later_neighbours}
    end_s = min(limits.direct_end_s, _latest_end_s(limits, own, later.values()))
    direct = pairs.largest((limits.start_s, end_s))
    late_start_s = end_s - direct.period_s
    min_late_amplitude = max(_MIN_LATE_FRACTION * direct.amplitude, CLEAR_FACTOR * threshold)

    precedes_unlisted_event = False
    if pairs.largest((late_start_s, math.inf)).amplitude > min_late_amplitude:
        unlisted = unlisted_event()
        if unlisted is not None and unlisted.earliest_p_s < limits.end_s:
            later["an unlisted event"] = unlisted
            precedes_unlisted_event = _their_s_wave(pairs, own, unlisted) > direct.amplitude

    masking = None
    latest_end_s = _latest_end_s(limits, own, later.values())
    end_s = min(end_s, latest_end_s)
    if latest_end_s > end_s and pairs.largest((late_start_s, latest_end_s)).amplitude > min_late_amplitude:
        end_s = latest_end_s
        if direct.amplitude <= threshold:
            masking = _NO_DIRECT_WAVES

    for name, theirs in later.items():
        if theirs.earliest_p_s >= end_s:
            continue
        largest = pairs.largest((limits.start_s, end_s))
        their_s_wave = _their_s_wave(pairs, own, theirs)
        if their_s_wave <= largest.amplitude:
            continue
        if _may_be_their_p(pairs, largest, own, theirs, their_s_wave * _MAX_P_TO_S[is_horizontal]):
            end_s = theirs.earliest_p_s
        if not _holds_the_peak(pairs, (limits.start_s, end_s), own):
            end_s = max(own.usual_peak_s, end_s)
            masking = Masking(math.inf, Reason.OVERLAP, f"the waves of {name} arrive in the window")
            break
    if precedes_unlisted_event and masking is None and is_growing(pairs, (limits.start_s, end_s)):
        masking = _FRINGE_OF_LATER_WAVES
    return FittedWindow((limits.start_s, end_s), masking, precedes_unlisted_event)


def _latest_end_s(limits: WindowLimits, own: LocalArrivals, later: Iterable[LocalArrivals]) -> float:
    """Return where the window must end to keep out the S waves of later events."""
    return min([limits.end_s, *(_handover_s(own, theirs) for theirs in later)])


def _handover_s(own: LocalArrivals, later: LocalArrivals) -> float:
    """Return when the record passes to a later event: before its S, but no sooner than halfway from the event's own."""
    return max(later.earliest_s_s, (own.s_s + later.s_s) / 2)


def _their_s_wave(pairs: PeakPairs, own: LocalArrivals, theirs: LocalArrivals) -> float:
    """Return the largest amplitude in a later neighbour's direct S waves, or infinity if the trace ends before them."""
    if not pairs.peak_time_s.size or pairs.peak_time_s[-1] < theirs.soonest_peak_s:
        return math.inf
    return pairs.largest((_handover_s(own, theirs), theirs.usual_peak_s)).amplitude


def _may_be_their_p(
    pairs: PeakPairs, largest: Peak, own: LocalArrivals, theirs: LocalArrivals, max_p_amplitude: float
) -> bool:
    """Tell whether the largest wave in the window could be the P wave of a later neighbour."""
    if largest.time_s < theirs.earliest_p_s:
        return False
    if largest.time_s > own.usual_peak_s:
        return True
    if theirs.earliest_p_s - own.p_s >= _MIN_P_SEEN_S:
        own_waves = pairs.largest((own.earliest_p_s, theirs.earliest_p_s))
        if largest.amplitude > MAX_S_TO_P * own_waves.amplitude:
            return True
    if largest.amplitude > max_p_amplitude:
        return False
    if own.earliest_s_s - theirs.p_s < max(_MIN_P_SEEN_S, (theirs.s_s - theirs.p_s) / 2):
        return True
    their_p_wave = pairs.largest((theirs.earliest_p_s, own.earliest_s_s))
    return largest.amplitude <= _MAX_P_GROWTH * their_p_wave.amplitude


def _holds_the_peak(pairs: PeakPairs, window: TimeWindow, own: LocalArrivals) -> bool:
    """Tell whether a window that a neighbour cuts short is long enough to hold the event's largest wave."""
    _, end_s = window
    if end_s >= own.usual_peak_s:
        return True
    return end_s >= own.soonest_peak_s and has_died_down(pairs, window)


def of_whole_pairs(window: TimeWindow, trace: Samples, pairs: PeakPairs) -> TimeWindow:
    """Cut a window to the trace, and end it at its last peak, so that no pair that is read reaches beyond it."""
    start_s = max(window[0], trace.start)
    end_s = min(window[1], trace.end)
    inside = pairs.wholly_within(window)
    if inside.size:
        end_s = float(pairs.peak_time_s[inside[-1] + 1])
    return start_s, end_s
