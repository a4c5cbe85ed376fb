"""The noise just before a local event.

In a sequence the noise is the coda of the last event, and only its last few seconds say what it is now. Those hold
many cycles of the high frequencies, but not one of the microseism. So the slow noise, which is steady, is measured
apart and over a longer time.
"""

from dataclasses import replace

import numpy as np

from obspy_mlglm.amplitudes.noise import Noise
from obspy_mlglm.amplitudes.peaks import PeakPairs
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.station_timing import StationTiming

#: The noise window is this fraction of the time from P to the usual peak, within these limits.
_FRACTION_OF_SIGNAL = 0.5
RECENT_S = 3.0
_MAX_LENGTH_S = 40.0
#: Less noise than this is not used.
_MIN_LENGTH_S = 0.5
#: Noise below this frequency has too few cycles in the shortest noise window.
SLOW_HZ = 2.0
#: It is measured in blocks that each hold a cycle of the microseism, and there are up to this many.
BLOCK_S = 8.0
_N_BLOCKS = 4
#: Steady noise is at most this many times what it is in a lull. Anything larger was an event, and is over.
_DEEPEST_LULL = 2.0
#: A coda is measured again on this fraction of the noise window's length, but on no less than this. It has decayed if
#: it is under this fraction of what it was.
_DECAYED_FRACTION_OF_LENGTH = 0.5
_MIN_DECAYED_LENGTH_S = 2.0
_DECAYED_FRACTION = 0.8
#: A record has missed P if it starts this much after the expected time, or at all after it where the first onset is
#: within this much of S.
_MAX_P_DELAY_S = 1.0
_S_ONSET_MARGIN_S = 0.5
#: The record is wanted from this long before P.
LEAD_S = max(_N_BLOCKS * BLOCK_S, _MAX_LENGTH_S)


def noise_before_event(
    trace: Samples,
    pairs: PeakPairs,
    fast_part: Samples | None,
    timing: StationTiming,
    end_s: float,
    signal_duration_s: float,
) -> Noise | None:
    """Measure the noise on the last few seconds before an event, or return None if the trace starts too late.

    Parameters
    ----------
    trace : Samples
        The simulated trace, through some high-pass.
    pairs : PeakPairs
        Its peaks.
    fast_part : Samples or None
        The same trace above ``SLOW_HZ``. None is for one that has no lower frequencies.
    timing : StationTiming
        The arrivals of the event and of its neighbours.
    end_s : float
        Where the noise window ends.
    signal_duration_s : float
        The length of the window of the direct waves.
    """
    arrivals = timing.arrivals
    slow_amplitude = 0.0 if fast_part is None else _slow_noise_amplitude(trace, fast_part, end_s)
    length_s = min(max(_FRACTION_OF_SIGNAL * (arrivals.usual_peak_s - arrivals.p_s), RECENT_S), _MAX_LENGTH_S)
    noise = _recent_noise(trace, pairs, (end_s - length_s, end_s), slow_amplitude)
    if noise is None:
        return None

    # On a record that starts late the window ends at the first onset, which need not be that of P.
    ends_at_s = end_s > arrivals.earliest_s_s - _S_ONSET_MARGIN_S
    has_missed_p = trace.start > arrivals.p_s + (0.0 if ends_at_s else _MAX_P_DELAY_S)
    if has_missed_p:
        return replace(noise, before_p=False)
    noise = _as_long_as(noise, trace, pairs, signal_duration_s)
    return noise if timing.follows_listed_event else _without_lull(noise, trace)


def _recent_noise(trace: Samples, pairs: PeakPairs, window: TimeWindow, slow_amplitude: float) -> Noise | None:
    """Take a time window of a trace as the noise, or return None if the trace covers too little of it."""
    part = trace.cut(window)
    if part.data.size < _MIN_LENGTH_S * part.rate:
        return None
    amplitudes = np.sort(pairs.amplitude[pairs.wholly_within((part.start, part.end))])
    return Noise(part, amplitudes, min_amplitude=slow_amplitude)


def _slow_noise_amplitude(trace: Samples, fast_part: Samples, end_s: float) -> float:
    """Measure the amplitude of the slow noise before some time.

    ``fast_part`` is the same trace above ``SLOW_HZ``. The second largest of the blocks counts, so that one earlier
    event does not. A record that has no whole block may show only part of a cycle, and its largest value counts.
    """
    index = trace.index((end_s - _N_BLOCKS * BLOCK_S, end_s))
    slow = trace.data[index] - fast_part.data[index]
    amplitudes = _block_amplitudes(slow, trace.rate)
    if not amplitudes.size:
        return float(np.abs(slow).max(initial=0.0))
    return float(amplitudes[-2 if amplitudes.size > 2 else -1])


def _as_long_as(noise: Noise, trace: Samples, pairs: PeakPairs, signal_duration_s: float) -> Noise:
    """Lengthen the noise to the signal's duration if it is steady, so that its amplitude need not be extrapolated."""
    end_s = noise.trace.end
    longer = _recent_noise(trace, pairs, (end_s - signal_duration_s, end_s), noise.min_amplitude)
    if longer is None or longer.trace.start >= noise.trace.start:
        return noise
    is_steady = longer.expected_amplitude(1, signal_duration_s) <= noise.expected_amplitude(1, signal_duration_s)
    return longer if is_steady else noise


def decayed_noise(noise: Noise, trace: Samples, pairs: PeakPairs, end_s: float) -> Noise | None:
    """Measure the noise again up to a later time, and return it if it has fallen. It includes the event's own P."""
    length_s = max(_DECAYED_FRACTION_OF_LENGTH * (noise.trace.end - noise.trace.start), _MIN_DECAYED_LENGTH_S)
    later = _recent_noise(trace, pairs, (end_s - length_s, end_s), noise.min_amplitude)
    if later is None or end_s <= noise.trace.end:
        return None
    has_fallen = later.expected_amplitude(1, RECENT_S) < _DECAYED_FRACTION * noise.expected_amplitude(1, RECENT_S)
    return later if has_fallen else None


def _without_lull(noise: Noise, trace: Samples) -> Noise:
    """Raise the noise to what most of the time before it has, in case its window fell in a lull.

    The second smallest of the blocks counts, since an earlier event may fill the others.
    """
    end_s = noise.trace.end
    amplitudes = _block_amplitudes(trace.cut((end_s - _N_BLOCKS * BLOCK_S, end_s)).data, trace.rate)
    if amplitudes.size <= 2:
        return noise
    usual_amplitude = min(float(amplitudes[1]), _DEEPEST_LULL * float(np.ptp(noise.trace.data)) / 2)
    return replace(noise, min_amplitude=max(noise.min_amplitude, usual_amplitude))


def _block_amplitudes(values: Floats, rate_hz: float) -> Floats:
    """Return half the range of each whole block at the end of some values, from the smallest."""
    n_per_block = int(BLOCK_S * rate_hz)
    n_blocks = values.size // n_per_block
    blocks = values[values.size - n_blocks * n_per_block :].reshape(n_blocks, n_per_block)
    return np.sort(np.ptp(blocks, axis=1)) / 2
