"""The onset of P on a record."""

import numpy as np

from obspy_mlglm.arrays import Floats
from obspy_mlglm.waveforms.record import Samples, Span

_LEAD_S = 10.0
_LEAST_LEAD_S = 1.0
#: Of the largest amplitude. Anything smaller may be the ringing of a filter ahead of it.
_LEAST_SHARE = 0.01


def find_onset(trace: Samples, search: Span, length_s: float, min_snr: float) -> float | None:
    """When the first wave that stands out of the noise starts; None where there is no such wave.

    Waves are looked for up to ``length_s`` after the search span, so the onset may be later than that span.
    The change point is that of Akaike's criterion (Maeda 1985). A large late arrival attracts it, so the
    record before it is searched again for as long as it holds another wave.
    """
    trace = trace.cut((search[0] - _LEAD_S, search[1] + length_s))
    # The slope shows P above microseisms, and lacks the slow swing that a filter puts ahead of it.
    slope = Samples(np.diff(trace.data), trace.start, trace.rate)
    onset = _first_wave(slope, search, min_snr)
    return _first_wave(trace, search, min_snr) if onset is None else onset


def _first_wave(trace: Samples, search: Span, min_snr: float) -> float | None:
    size = np.abs(trace.data)
    first = max(trace.index(search).start, int(_LEAST_LEAD_S * trace.rate))
    if size.size < first + 3 or not size[first:].max() > 0:
        return None
    least = _LEAST_SHARE * size[first:].max()
    energy = np.cumsum(size**2 + (least / 3) ** 2)
    onset, stop = None, size.size
    while stop > first + 2:
        peak = first + int(np.argmax(size[first:stop]))
        change = _change_point(energy, first, peak, min(peak + int(0.5 * trace.rate), stop - 1))
        if size[peak] <= max(min_snr * size[: max(change - int(0.2 * trace.rate), 1)].max(), least):
            break
        onset, stop = change, change
    return None if onset is None else trace.start + onset / trace.rate


def _change_point(energy: Floats, first: int, last: int, end: int) -> int:
    """Among the samples from ``first`` to ``last``, the one that best splits the variance up to ``end``."""
    at = np.arange(first, max(min(last, end - 1), first) + 1)
    before, after = at + 1, np.maximum(end - at, 1)
    rest = np.maximum(energy[end] - energy[at], 1e-300)
    return int(at[np.argmin(before * np.log(energy[at] / before) + after * np.log(rest / after))])
