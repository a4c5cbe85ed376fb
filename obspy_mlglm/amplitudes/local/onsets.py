"""Where new waves set in on a record: the first of an event, and those of a later event that is not listed."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obspy_mlglm.amplitudes.local.noise import SLOW_HZ
from obspy_mlglm.amplitudes.peaks import find_peak_pairs
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import TraceSpectrum
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals
from obspy_mlglm.waveforms.timing.station_timing import StationTiming

#: The envelope holds the largest absolute value in each step of this length.
_STEP_S = 0.1
#: An onset takes up to this long to rise, and is compared with this much of the trace ahead of that.
RISE_TIME_S = 0.5
_LOOK_BACK_S = 3.0
#: A sharper onset shows against less of the trace, and so sooner after an earlier wave, if that holds enough cycles.
_SHARP_RISE_TIME_S = 0.2
_SHARP_LOOK_BACK_S = 1.5
_MIN_CYCLES = 6
#: A wave sets in where the envelope rises by this factor. Gaussian noise and codas almost never do so by chance.
_ONSET_FACTOR = 2.5
#: Filters without phase ring ahead of a wave, for this long and at up to this fraction of it.
_RINGING_S = 2.0
_MAX_RINGING_FRACTION = 0.01
#: Waves under this fraction of an event's peak are not taken for another event, whatever their shape.
_MIN_FRACTION_OF_PEAK = 0.8
#: The most that S takes longer than P along a whole path.
_MAX_VP_TO_VS = 3.5
#: No wave of an event is more than this many times its P, or its direct S, at the same frequencies.
MAX_S_TO_P = 15.0
#: An onset is that of P if the peak follows it by more than this fraction of the time from P to S.
_MIN_S_MINUS_P_FRACTION = 0.75
#: The time of a peak counts if that is this many times the noise.
_PEAK_TO_NOISE = 4.0


@dataclass(frozen=True, eq=False)
class _Envelope:
    """The envelope of a trace, and where it rises abruptly.

    Attributes
    ----------
    time_s : array
        The start of each step.
    amplitude : array
        The largest absolute value of the trace in it.
    is_abrupt : array
        Whether that is far above what came before it.
    """

    time_s: Floats
    amplitude: Floats
    is_abrupt: Bools

    @classmethod
    def of(cls, trace: Samples, dominant_hz: float) -> "_Envelope":
        """Compute the envelope of a trace. Its dominant frequency tells how long its chance lulls are."""
        n_per_step = max(round(_STEP_S * trace.rate), 1)
        step_s = n_per_step / trace.rate
        starts = np.arange(0, trace.data.size, n_per_step)
        amplitude = np.maximum.reduceat(np.abs(trace.data), starts)

        ahead = _largest_ahead(amplitude, step_s, RISE_TIME_S, _LOOK_BACK_S)
        if dominant_hz * _SHARP_LOOK_BACK_S >= _MIN_CYCLES:
            ahead = np.minimum(ahead, _largest_ahead(amplitude, step_s, _SHARP_RISE_TIME_S, _SHARP_LOOK_BACK_S))

        time_s = trace.start + starts / trace.rate
        is_abrupt = amplitude > _ONSET_FACTOR * ahead
        # At the very start there is nothing to compare with.
        is_abrupt &= time_s >= trace.start + 2 * RISE_TIME_S
        return cls(time_s, amplitude, is_abrupt)

    def within(self, window: TimeWindow) -> Bools:
        """Tell which steps start in a time window."""
        return (self.time_s >= window[0]) & (self.time_s <= window[1])


class FirstLook(NamedTuple):
    """What the high frequencies of a record show of its timing, before any window is placed."""

    #: When the first waves set in at about the event's time that are not a listed neighbour's, if any do.
    onset_s: float | None
    #: When the largest waves come before those of any later listed event, if they stand well out of the noise.
    peak_s: float | None


def first_look(spectrum: TraceSpectrum, timing: StationTiming) -> FirstLook:
    """Find the first onset and the peak of a record on its high frequencies, where they are sharpest."""
    envelope = _Envelope.of(spectrum.trace(SLOW_HZ), dominant_hz=SLOW_HZ)
    arrivals = timing.arrivals
    search = (arrivals.earliest_p_s - timing.max_time_error_s, arrivals.usual_peak_s + timing.max_time_error_s)
    following = _largest_ahead(envelope.amplitude[::-1], _STEP_S, _STEP_S, _RINGING_S)[::-1]
    is_ringing = envelope.amplitude < _MAX_RINGING_FRACTION * following
    is_onset = envelope.is_abrupt & ~is_ringing & envelope.within(search)
    for neighbour in timing.neighbours:
        is_onset &= ~envelope.within((neighbour.arrivals.earliest_p_s, neighbour.arrivals.usual_peak_s))
    onset_s = float(envelope.time_s[is_onset.argmax()]) if is_onset.any() else None

    end_s = min([math.inf, *(neighbour.arrivals.earliest_p_s for neighbour in timing.later_neighbours)])
    of_event = np.where(envelope.within((arrivals.earliest_p_s, end_s)), envelope.amplitude, 0.0)
    before_p = envelope.amplitude[envelope.within((arrivals.earliest_p_s - _LOOK_BACK_S, arrivals.earliest_p_s))]
    stands_out = of_event.max(initial=0.0) > _PEAK_TO_NOISE * before_p.max(initial=0.0)
    return FirstLook(onset_s, float(envelope.time_s[of_event.argmax()]) if stands_out else None)


def find_unlisted_event(
    spectrum: TraceSpectrum, direct_window: TimeWindow, timing: StationTiming
) -> LocalArrivals | None:
    """Look for another source whose large waves come after an event's direct waves, and return its arrivals.

    This is judged above the dominant frequency of the direct waves. Scattered waves and the surface waves of a basin
    may be large and late, but they have lost those frequencies, and a long source builds them up gradually. Only a new
    source brings them back abruptly. It is taken to lie at the event's own distance.
    """
    direct = find_peak_pairs(spectrum.trace(SLOW_HZ).cut(direct_window)).largest(direct_window)
    dominant_hz = round(1 / direct.period_s, 1) if direct.period_s else SLOW_HZ
    envelope = _Envelope.of(spectrum.trace(dominant_hz), dominant_hz)

    start_s, direct_end_s = direct_window
    peak_so_far = np.maximum.accumulate(np.where(envelope.time_s >= start_s, envelope.amplitude, 0.0))
    is_large = envelope.amplitude > _MIN_FRACTION_OF_PEAK * peak_so_far
    onset_times_s = envelope.time_s[1:][envelope.is_abrupt[1:] & ~envelope.is_abrupt[:-1]]
    onset_times_s = np.sort(np.append(onset_times_s, _gradual_onsets_s(envelope, direct_window)))
    direct_amplitude = envelope.amplitude[envelope.within(direct_window)].max(initial=0.0)
    arrivals = timing.arrivals
    s_minus_p_s = arrivals.s_s - arrivals.p_s
    latest_own_s_s = _latest_own_s_wave_s(envelope, direct_window, timing)
    for onset_s in onset_times_s[onset_times_s > direct_end_s]:
        until_its_peak = envelope.within((onset_s, arrivals.peak_after_p_at(onset_s)))
        if not np.any(is_large & until_its_peak):
            continue
        could_be_s = envelope.amplitude[until_its_peak].max() < MAX_S_TO_P * direct_amplitude
        if onset_s <= latest_own_s_s and could_be_s:
            latest_own_s_s = -math.inf
            continue
        if any(neighbour.arrivals.earliest_p_s <= onset_s for neighbour in timing.later_neighbours):
            return None
        peak_s = envelope.time_s[np.where(until_its_peak, envelope.amplitude, 0.0).argmax()]
        is_its_p = peak_s - onset_s > _MIN_S_MINUS_P_FRACTION * s_minus_p_s
        lag_s = float(onset_s) - (arrivals.p_s if is_its_p else arrivals.s_s)
        theirs = arrivals.shifted(lag_s)
        # These times are observed, and need no margin for a wrong model.
        return replace(theirs, earliest_p_s=theirs.p_s - RISE_TIME_S / 2, earliest_s_s=theirs.s_s - RISE_TIME_S)
    return None


def _gradual_onsets_s(envelope: _Envelope, direct_window: TimeWindow) -> list[float]:
    """Find where waves begin that set in gradually, long after the direct ones have peaked, and then dwarf them."""
    of_direct = np.where(envelope.within(direct_window), envelope.amplitude, 0.0)
    is_later = envelope.time_s > direct_window[1]
    if envelope.amplitude[is_later].max(initial=0.0) <= MAX_S_TO_P * of_direct.max():
        return []
    onset_s = float(envelope.time_s[(is_later & (envelope.amplitude > of_direct.max())).argmax()])
    has_peaked = onset_s - envelope.time_s[of_direct.argmax()] > _LOOK_BACK_S
    has_direct_waves = np.any(envelope.is_abrupt & envelope.within(direct_window))
    return [onset_s] if has_direct_waves and has_peaked else []


def _latest_own_s_wave_s(envelope: _Envelope, direct_window: TimeWindow, timing: StationTiming) -> float:
    """Where the direct waves hold P and no S, return how late the event's own S may still come. Else minus infinity.

    Under thick, soft sediments S is delayed far more than P.
    """
    start_s, direct_end_s = direct_window
    arrivals = timing.arrivals
    is_p_wave = envelope.within((start_s, arrivals.earliest_s_s))
    p_amplitude = envelope.amplitude[is_p_wave].max(initial=0.0)
    s_amplitude = envelope.amplitude[envelope.within((arrivals.s_s, direct_end_s))].max(initial=0.0)
    if not np.any(envelope.is_abrupt & is_p_wave) or s_amplitude > p_amplitude:
        return -math.inf
    picked_s = timing.geometry.picks.get("S", -math.inf)
    return max(_MAX_VP_TO_VS * arrivals.p_s, picked_s) + RISE_TIME_S


def _largest_ahead(amplitude: Floats, step_s: float, gap_s: float, length_s: float) -> Floats:
    """Return for each step the largest amplitude over some length of time that ends a little before it."""
    n_gap = max(round(gap_s / step_s), 1)
    n_steps = max(round(length_s / step_s), 1)
    delayed = np.concatenate([np.zeros(n_steps + n_gap - 1), amplitude])
    return np.asarray(sliding_window_view(delayed, n_steps)[: amplitude.size].max(axis=1))
