"""The peak-to-trough amplitudes of a trace, and the rules that choose among them (IASPEI 2013; Jih et al. 1993)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

#: Half cycles under this fraction of those on both sides are a ripple, which an analyst would read across.
_MAX_RIPPLE_FRACTION = 0.15
#: Peaks that are further apart than half this period may be separate pulses.
_MAX_JOINED_PERIOD_S = 1.0
#: A first peak is at least this fraction of the largest. Anything smaller is a precursor, or a filter's ringing.
_MIN_FIRST_PEAK_FRACTION = 0.05
#: The second peak of P is about three times the first. One that is this many times anything before it is the first.
_FIRST_PEAK_RISE = 5.0


class Peak(NamedTuple):
    """Half the height of one pair of peaks, the time of its second peak, and its period."""

    amplitude: float
    time_s: float
    period_s: float


@dataclass(frozen=True, eq=False)
class PeakPairs:
    """The peaks of a trace, one for each half cycle, taken in adjacent pairs. Pair i joins peaks i and i + 1.

    Attributes
    ----------
    peak_time_s, peak : array
        The time and the signed value of each peak or trough.
    amplitude : array
        Half the peak-to-trough height of each pair.
    period_s : array
        Twice the time from its first peak to its second.
    crossing_time_s : array
        When the trace crosses zero between the two.
    """

    peak_time_s: Floats
    peak: Floats
    amplitude: Floats
    period_s: Floats
    crossing_time_s: Floats

    def within(self, window: TimeWindow) -> Ints:
        """Return the indices of the pairs that start in a time window and cross zero in it."""
        first = self.peak_time_s.searchsorted(window[0])
        stop = self.crossing_time_s.searchsorted(window[1], "right")
        return np.arange(first, stop)

    def wholly_within(self, window: TimeWindow) -> Ints:
        """Return the indices of the pairs that have both of their peaks in a time window."""
        first_peak, stop_peak = self.peak_time_s.searchsorted(window)
        return np.arange(first_peak, stop_peak - 1)

    def largest(self, window: TimeWindow) -> "Peak":
        """Find the largest pair that lies wholly in a time window. Without any, its amplitude is zero."""
        inside = self.wholly_within(window)
        if not inside.size:
            return Peak(amplitude=0.0, time_s=window[0], period_s=0.0)
        pair = self.ranked(inside, 1)
        return Peak(float(self.amplitude[pair]), float(self.peak_time_s[pair + 1]), float(self.period_s[pair]))

    def without_ripples(self) -> "PeakPairs":
        """Join a large peak and trough that a ripple has parted, by crossing zero twice more between them."""
        size = np.abs(self.peak)
        is_ripple = np.maximum(size[1:-2], size[2:-1]) < _MAX_RIPPLE_FRACTION * np.minimum(size[:-3], size[3:])
        is_ripple &= 2 * (self.peak_time_s[3:] - self.peak_time_s[:-3]) <= _MAX_JOINED_PERIOD_S
        first = np.flatnonzero(is_ripple) + 1
        if not first.size:
            return self
        dropped = np.concatenate([first, first + 1])
        peak = np.delete(self.peak, dropped)
        peak_time_s = np.delete(self.peak_time_s, dropped)
        return PeakPairs(
            peak_time_s=peak_time_s,
            peak=peak,
            amplitude=np.abs(np.diff(peak)) / 2,
            period_s=2 * np.diff(peak_time_s),
            crossing_time_s=np.delete(self.crossing_time_s, dropped),
        )

    def ranked(self, among: Ints, rank: int) -> int:
        """Return the index of the largest of some pairs for rank 1, of the second largest for rank 2, and so on.

        With too few pairs it is that of the smallest.
        """
        amplitudes = self.amplitude[among]
        if rank == 1:
            return int(among[amplitudes.argmax()])
        largest_first = (-amplitudes).argsort(kind="stable")
        return int(among[largest_first[min(rank, among.size) - 1]])


class FirstMotion(NamedTuple):
    """The pair of peaks with which a wave seems to start."""

    pair: int
    #: Its first peak would have to be this large to leave no doubt that no smaller one is hidden before it.
    unambiguous_peak: float


def find_peak_pairs(trace: Samples) -> PeakPairs:
    """Find the peak of each half cycle of a trace, and the amplitude and the period of each adjacent pair.

    A half cycle runs from one zero crossing to the next, so those that the ends of the trace cut short are left
    out. Peaks and crossings are interpolated between the samples.

    Examples
    --------
    >>> time_s = np.arange(0, 5, 0.05)
    >>> pairs = find_peak_pairs(Samples(3 * np.sin(2 * np.pi * time_s / 0.8 + 1), start=0.0, rate=20.0))
    >>> print(f"{pairs.amplitude[0]:.2f} at {pairs.period_s[0]:.2f} s")
    3.00 at 0.80 s
    """
    data = trace.data
    is_positive = data > 0
    before_crossing = (is_positive[1:] != is_positive[:-1]).nonzero()[0]
    if before_crossing.size < 3:
        none = np.zeros(0)
        return PeakPairs(peak_time_s=none, peak=none, amplitude=none, period_s=none, crossing_time_s=none)

    # Each peak is the vertex of the parabola through three samples. The middle one is the first of any equal
    # samples, so the three are never on a line.
    before_peak = _largest_samples(data, before_crossing) - 1
    middle = data[before_peak + 1]
    rise = middle - data[before_peak]
    fall = middle - data[before_peak + 2]
    shift = (rise - fall) / (2 * (rise + fall))
    peak = middle + (rise - fall) * shift / 4
    peak_time_s = (before_peak + shift) / trace.rate + (trace.start + 1 / trace.rate)

    between_peaks = before_crossing[1:-1]
    last_value = data[between_peaks]
    crossing = between_peaks + last_value / (last_value - data[between_peaks + 1])
    return PeakPairs(
        peak_time_s=peak_time_s,
        peak=peak,
        amplitude=np.abs(peak[1:] - peak[:-1]) / 2,
        period_s=2 * (peak_time_s[1:] - peak_time_s[:-1]),
        crossing_time_s=crossing / trace.rate + trace.start,
    )


def _largest_samples(data: Floats, before_crossing: Ints) -> Ints:
    """Return the index of the largest sample of each half cycle, or of the first where several are equal."""
    first = int(before_crossing[0]) + 1
    size = np.abs(data[first : before_crossing[-1] + 1])
    starts = before_crossing[:-1] - before_crossing[0]
    lengths = before_crossing[1:] - before_crossing[:-1]
    # NumPy has no argmax for many runs at once, so each sample is compared with the maximum of its run.
    largest = (size == np.maximum.reduceat(size, starts).repeat(lengths)).nonzero()[0]
    if largest.size != starts.size:
        largest = largest[largest.searchsorted(starts)]
    return largest + first


def find_first_motion(pairs: PeakPairs, window: TimeWindow, threshold: float, noise_rms: float) -> FirstMotion | None:
    """Find the first pair in a window whose first peak exceeds a threshold, or return None if there is none."""
    inside = pairs.within(window)
    size = np.abs(pairs.peak[inside])
    standing_out = inside[size > max(threshold, _MIN_FIRST_PEAK_FRACTION * size.max(initial=0))]
    if not standing_out.size:
        return None
    first = int(standing_out[0])
    previous_peak = abs(pairs.peak[first - 1]) if first > 0 else 0.0
    return FirstMotion(first, unambiguous_peak=float(_FIRST_PEAK_RISE * (previous_peak + noise_rms)))
