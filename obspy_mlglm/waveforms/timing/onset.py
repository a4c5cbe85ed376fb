"""Finding the onset of a wave on a record."""

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

#: The search for an onset is given this much of the record before it, and needs at least the second length.
_LEAD_S = 10.0
_MIN_LEAD_S = 1.0
#: A wave under this fraction of the largest amplitude may be the ringing of a filter ahead of that.
_MIN_AMPLITUDE_FRACTION = 0.01
#: The variance of a wave is taken until this long after its peak.
_AFTER_PEAK_S = 0.5
#: The noise ends this long before an onset, in case the onset is found a little late.
_NOISE_MARGIN_S = 0.2


def find_onset(trace: Samples, search: TimeWindow, length_s: float, min_snr: float) -> float | None:
    """Find when the first wave that stands out of the noise starts.

    The onset is the sample k that minimises Akaike's criterion for n samples x::

        AIC(k) = k ln var(x[:k]) + (n - k) ln var(x[k:])

    A large late arrival attracts that minimum, so the record before it is searched again for as long as it holds
    another wave.

    Parameters
    ----------
    trace : Samples
        A gap-free trace whose mean is zero.
    search : tuple of float
        Where the onset is expected, in seconds.
    length_s : float
        Waves are looked for until this long after ``search``, so the onset may be later than that.
    min_snr : float
        A wave's peak must be this many times the largest value before its onset.

    Returns
    -------
    float or None
        The time of the onset in seconds, or None if no wave stands out.

    References
    ----------
    Maeda (1985).
    """
    trace = trace.cut((search[0] - _LEAD_S, search[1] + length_s))
    # The slope shows P above microseisms, and lacks the slow precursor that a filter puts ahead of it.
    slope = Samples(np.diff(trace.data), trace.start, trace.rate)
    onset_s = _onset_of_first_wave(slope, search, min_snr)
    if onset_s is None:
        onset_s = _onset_of_first_wave(trace, search, min_snr)
    return onset_s


def _onset_of_first_wave(trace: Samples, search: TimeWindow, min_snr: float) -> float | None:
    """Find the onset of the largest wave, then that of the largest before it, and so on while they stand out."""
    size = np.abs(trace.data)
    first = max(trace.index(search).start, int(_MIN_LEAD_S * trace.rate))
    if size.size < first + 3 or not size[first:].max() > 0:
        return None
    min_peak = _MIN_AMPLITUDE_FRACTION * size[first:].max()
    # The added floor keeps the faint ringing of a noise-free record from counting as a change of variance.
    cumulative_energy = np.cumsum(size**2 + (min_peak / 3) ** 2)

    onset = None
    stop = size.size
    while stop > first + 2:
        peak = first + int(np.argmax(size[first:stop]))
        end = min(peak + int(_AFTER_PEAK_S * trace.rate), stop - 1)
        change = _change_point(cumulative_energy, first, peak, end)
        noise_stop = max(change - int(_NOISE_MARGIN_S * trace.rate), 1)
        if size[peak] <= max(min_snr * size[:noise_stop].max(), min_peak):
            break
        onset = stop = change
    return None if onset is None else trace.start + onset / trace.rate


def _change_point(cumulative_energy: Floats, first: int, last: int, end: int) -> int:
    """Among the samples from ``first`` to ``last``, find the one that best splits the variance up to ``end``."""
    candidates = np.arange(first, max(min(last, end - 1), first) + 1)
    n_before = candidates + 1
    n_after = np.maximum(end - candidates, 1)
    energy_before = cumulative_energy[candidates]
    energy_after = np.maximum(cumulative_energy[end] - energy_before, 1e-300)
    criterion = n_before * np.log(energy_before / n_before) + n_after * np.log(energy_after / n_after)
    return int(candidates[np.argmin(criterion)])
