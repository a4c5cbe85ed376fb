"""The signal window of a local event: as long as its own waves last, and no longer.

The window always holds the direct waves. It goes on for as long as later waves are large and are not those of another
source. Where a listed neighbour's waves pass at the same time, the two events share the record.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from obspy_mlglm.amplitudes.local.limits import WindowLimits
from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.peaks import Peak, PeakPairs
from obspy_mlglm.amplitudes.record_checks import has_died_down
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals
from obspy_mlglm.waveforms.timing.station_timing import Neighbour, StationTiming

#: A signal of this many times the threshold is clear: the noise then changes its amplitude by a few per cent. A late
#: wave must be clear, since a long window also gives the noise more chances.
CLEAR_FACTOR = 2.0
#: Late waves under this fraction of the direct ones are their coda, and the window need not hold them.
_MIN_LATE_FRACTION = 0.5
#: P is rarely more than this fraction of S on a horizontal component. On a vertical one it can be as large.
_MAX_P_TO_S = {True: 0.6, False: 1.0}
#: A high-pass raises P against S by up to this factor.
_MAX_FILTERED_P_TO_S = 2.0
#: Once P has lasted this long, its coda does not grow by more than this factor.
_MIN_P_SEEN_S = 1.0
_MAX_P_GROWTH = 2.0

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
    next_source_s: Callable[[], float],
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
    next_source_s : callable
        Gives the time at which an unlisted event arrives. It is slow, and is called only where that matters.
    """
    own = timing.arrivals
    later = [neighbour for neighbour in timing.neighbours if neighbour.arrivals.s_s > own.s_s]
    latest_end_s = min([limits.end_s, *(_handover_s(own, neighbour.arrivals) for neighbour in later)])
    end_s = min(limits.direct_end_s, latest_end_s)
    direct = pairs.largest((limits.start_s, end_s))

    masking = None
    precedes_unlisted_event = False
    min_late_amplitude = max(_MIN_LATE_FRACTION * direct.amplitude, CLEAR_FACTOR * threshold)
    late = pairs.largest((end_s - direct.period_s, latest_end_s))
    if late.amplitude > min_late_amplitude and latest_end_s > end_s:
        own_end_s = min(next_source_s(), latest_end_s)
        if own_end_s < end_s:
            end_s = own_end_s
        elif pairs.largest((end_s - direct.period_s, own_end_s)).amplitude > min_late_amplitude:
            end_s = own_end_s
            if direct.amplitude <= threshold:
                masking = _NO_DIRECT_WAVES
        is_listed = any(neighbour.arrivals.earliest_p_s < late.time_s for neighbour in later)
        precedes_unlisted_event = late.time_s > own_end_s and late.amplitude > direct.amplitude and not is_listed

    for neighbour in later:
        if neighbour.arrivals.earliest_p_s >= end_s:
            continue
        largest = pairs.largest((limits.start_s, end_s))
        their_s_wave = _their_s_wave(pairs, own, neighbour)
        if their_s_wave <= largest.amplitude:
            continue
        if _may_be_their_p(pairs, largest, own, neighbour.arrivals, their_s_wave * _MAX_P_TO_S[is_horizontal]):
            end_s = neighbour.arrivals.earliest_p_s
        if not _holds_the_peak(pairs, (limits.start_s, end_s), own):
            detail = f"the waves of event {neighbour.event} arrive in the window"
            window = (limits.start_s, max(own.usual_peak_s, end_s))
            return FittedWindow(window, Masking(math.inf, Reason.OVERLAP, detail))
    return FittedWindow((limits.start_s, end_s), masking, precedes_unlisted_event)


def _handover_s(own: LocalArrivals, later: LocalArrivals) -> float:
    """Return when the record passes to a later event: before its S, but no sooner than halfway from the event's own."""
    return max(later.earliest_s_s, (own.s_s + later.s_s) / 2)


def _their_s_wave(pairs: PeakPairs, own: LocalArrivals, neighbour: Neighbour) -> float:
    """Return the largest amplitude in a later neighbour's direct S waves, or infinity if the trace ends before them."""
    theirs = neighbour.arrivals
    if not pairs.peak_time_s.size or pairs.peak_time_s[-1] < theirs.soonest_peak_s:
        return math.inf
    return pairs.largest((_handover_s(own, theirs), theirs.usual_peak_s)).amplitude


def _may_be_their_p(
    pairs: PeakPairs, largest: Peak, own: LocalArrivals, theirs: LocalArrivals, max_p_amplitude: float
) -> bool:
    """Tell whether the largest wave in the window could be the P wave of a later neighbour."""
    if largest.time_s < theirs.earliest_p_s or largest.amplitude > max_p_amplitude:
        return False
    if own.earliest_s_s - theirs.p_s < _MIN_P_SEEN_S:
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
