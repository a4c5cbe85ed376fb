"""The swings of a trace, and the rules that choose among them (IASPEI 2013; Jih et al. 1993)."""

from dataclasses import dataclass

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.waveforms.samples import Samples, Span

#: A first peak has at least this share of the largest one. Anything smaller is a precursor, or a filter's ringing.
LEAST_FIRST_PEAK = 0.05
#: The second peak of P is about three times the first. One that is this many times anything before it is the first.
_FIRST_PEAK_RISE = 5.0


@dataclass(frozen=True, eq=False)
class Swings:
    """A swing runs from the peak of one half cycle to that of the next. Swing i joins peaks i and i + 1."""

    peak_time: Floats
    peak: Floats
    #: Half the height, twice the duration, and the time of the zero crossing.
    amplitude: Floats
    period_s: Floats
    time: Floats

    def within(self, span: Span) -> Ints:
        """The swings that start in the span and cross zero in it."""
        return np.arange(self.peak_time.searchsorted(span[0]), self.time.searchsorted(span[1], "right"))

    def ranked(self, among: Ints, rank: int) -> int:
        """The largest of these swings for rank 1, the second largest for 2, and so on; at most the last."""
        sizes = self.amplitude[among]
        return int(among[sizes.argmax() if rank == 1 else (-sizes).argsort(kind="stable")[min(rank, among.size) - 1]])


def find_swings(trace: Samples) -> Swings:
    """Peaks and zero crossings are read between the samples. Half cycles that the trace cuts short are left out."""
    data = trace.data
    positive = data > 0
    crossing = (positive[1:] != positive[:-1]).nonzero()[0]
    if crossing.size < 3:
        return Swings(*[np.zeros(0)] * 5)
    first = int(crossing[0])
    size, starts = np.abs(data[first + 1 : crossing[-1] + 1]), crossing[:-1] - first
    highest = (size == np.maximum.reduceat(size, starts).repeat(crossing[1:] - crossing[:-1])).nonzero()[0]
    before = (highest if highest.size == starts.size else highest[highest.searchsorted(starts)]) + first
    # The parabola through a peak's three samples. The first of equal ones was taken, so it is never a line.
    top = data[1:][before]
    rise, fall = top - data[before], top - data[2:][before]
    shift = (rise - fall) / (2 * (rise + fall))
    peak, peak_time = top + (rise - fall) * shift / 4, (before + shift) / trace.rate + (trace.start + 1 / trace.rate)
    inner = crossing[1:-1]
    last = data[inner]
    time = (inner + last / (last - data[1:][inner])) / trace.rate + trace.start
    return Swings(peak_time, peak, np.abs(peak[1:] - peak[:-1]) / 2, 2 * (peak_time[1:] - peak_time[:-1]), time)


def first_motion(swings: Swings, span: Span, threshold: float, noise_rms: float) -> tuple[int | None, float]:
    """The first swing whose first peak stands out, and the size at which that peak is surely the first."""
    inside = swings.within(span)
    size = np.abs(swings.peak[inside])
    clear = inside[size > max(threshold, LEAST_FIRST_PEAK * size.max(initial=0))]
    if not clear.size:
        return None, threshold
    first = int(clear[0])
    previous = abs(swings.peak[first - 1]) if first else 0.0
    return first, float(_FIRST_PEAK_RISE * (previous + noise_rms))
