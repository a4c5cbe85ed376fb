"""Evenly spaced samples on an event's time base, and the merging of a channel's traces into them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import obspy

from obspy_mlglm.core.arrays import Floats, runs
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason

#: A start and an end, in seconds.
TimeWindow: TypeAlias = tuple[float, float]

#: The extreme 32-bit integers, which some archives write in place of a missing sample.
_LOW_FILL_VALUE = -(2.0**31)
_HIGH_FILL_VALUE = 2.0**31 - 1
#: A sample within this fraction of an interval of a window's end is inside it, whatever rounding did to its time.
_TIME_TOLERANCE = 1e-6
#: Overlapping traces that differ by more than this fraction are not copies of each other.
_OVERLAP_TOLERANCE = 1e-6
#: The median of this many samples is a good enough baseline, and is much faster to find than that of all.
_MEDIAN_SAMPLES = 400
#: The relative spacing of single-precision numbers, rounded up.
_SINGLE_PRECISION = 2e-7
#: The step of rounding is sought in this many samples at a time.
_QUANTUM_SAMPLES = 1000
#: A bend within this fraction of a step of a whole number of steps is taken for that number. It allows for single
#: precision, and for a gain that changes slowly.
_QUANTUM_TOLERANCE = 0.1
#: It takes more bends than these to show a step: in any record, and in one that is straight between them.
_MIN_BENDS = 30
_MIN_BENDS_IF_STILL = 5


@dataclass(eq=False, slots=True)
class Samples:
    """Evenly spaced values, with NaN in gaps.

    Attributes
    ----------
    data : array
        The values.
    start : float
        The time of the first value, in seconds after a reference time, which is the event's origin time.
    rate : float
        The sampling rate, in Hz.
    quantum : float
        The step to which the values are rounded, such as one count. It is zero where it has not been estimated.
    """

    data: Floats
    start: float
    rate: float
    quantum: float = 0.0

    @property
    def end(self) -> float:
        """The time of the last value, in seconds."""
        return self.start + (self.data.size - 1) / self.rate

    def index(self, window: TimeWindow) -> slice:
        """Return the slice of the samples that lie within a time window."""
        first = max(math.ceil((window[0] - self.start) * self.rate - _TIME_TOLERANCE), 0)
        last = math.floor((window[1] - self.start) * self.rate + _TIME_TOLERANCE)
        return slice(first, max(last + 1, first))

    def cut(self, window: TimeWindow) -> "Samples":
        """Return the samples within a time window, without copying them."""
        index = self.index(window)
        return Samples(self.data[index], self.start + index.start / self.rate, self.rate, self.quantum)

    def centred(self) -> "Samples":
        """Return the samples less their median."""
        subset = np.sort(self.data[:: 1 + self.data.size // _MEDIAN_SAMPLES])
        median = subset[subset.size // 2]
        return Samples(self.data - median, self.start, self.rate, self.quantum)

    def segments(self) -> list["Samples"]:
        """Return the gap-free segments, in the order of time."""
        # The sum is the fastest test for a NaN, and most records have none.
        if self.data.size and not math.isnan(self.data.sum()):
            return [self]
        starts, stops = runs(~np.isnan(self.data))
        return [
            Samples(self.data[first:stop], self.start + first / self.rate, self.rate, self.quantum)
            for first, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]


def merge_traces(traces: Iterable[obspy.Trace], reference_time: float, window: TimeWindow) -> Samples:
    """Merge the traces of one channel into one series of samples.

    A trace that is given twice counts once. Overlaps that disagree become a gap.

    Parameters
    ----------
    traces : iterable of obspy.Trace
        The traces, in any order. They are not changed.
    reference_time : float
        The time from which the result counts, in POSIX seconds.
    window : tuple of float
        The part to keep, in seconds after the reference time.

    Raises
    ------
    Rejection
        If no trace reaches the window.
    """
    parts = []
    for trace in traces:
        stats = trace.stats
        is_time_series = trace.data.dtype.kind in "iuf" and stats.sampling_rate > 0
        if not is_time_series:
            continue
        part = Samples(trace.data, stats.starttime.timestamp - reference_time, stats.sampling_rate).cut(window)
        if part.data.size:
            parts.append(Samples(_as_floats(part.data), part.start, part.rate))
    if not parts:
        raise Rejection(Reason.NO_DATA, "the record does not reach the window")
    record = parts[0] if len(parts) == 1 else _on_one_time_base(parts)
    record.quantum = quantum_of(record.data)
    return record


def _as_floats(data: Floats) -> Floats:
    """Copy a trace's values as floats, with NaN for whatever stands for a missing sample."""
    values = data.astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values, np.nan)
    all_ordinary = _LOW_FILL_VALUE < values.min() <= values.max() < _HIGH_FILL_VALUE
    if not all_ordinary:
        values[np.isinf(values) | (values == _LOW_FILL_VALUE) | (values == _HIGH_FILL_VALUE)] = np.nan
    return values


def _on_one_time_base(parts: list[Samples]) -> Samples:
    """Lay several parts of a record on the time base of the longest."""
    longest = max(parts, key=lambda part: (part.data.size / part.rate, part.rate))
    # A part of another sampling rate would drift by half a sample or more, and is left as a gap.
    parts = [part for part in parts if abs(part.rate / longest.rate - 1) * part.data.size < 0.5]
    offsets = [round((part.start - longest.start) * longest.rate) for part in parts]
    first = min(offsets)
    stop = max(offset + part.data.size for offset, part in zip(offsets, parts, strict=True))

    data = np.full(stop - first, np.nan)
    disputed = np.zeros(data.size, bool)
    for offset, part in zip(offsets, parts, strict=True):
        where = slice(offset - first, offset - first + part.data.size)
        disputed[where] |= np.abs(data[where] - part.data) > _OVERLAP_TOLERANCE * np.abs(part.data)
        data[where] = np.where(np.isnan(part.data), data[where], part.data)
    data[disputed] = np.nan
    return Samples(data, longest.start + first / longest.rate, longest.rate)


def quantum_of(data: Floats) -> float:
    """Estimate the step to which values are rounded: a count, however it was scaled, or else single precision.

    >>> counts = np.random.default_rng(0).integers(-9, 9, 500)
    >>> quantum_of(0.25 * counts)
    0.25
    >>> round(quantum_of(counts - np.linspace(0.3, 7.1, 500)), 6)
    1.0
    """
    common_step = _common_step(data[:_QUANTUM_SAMPLES])
    if common_step is not None and common_step.is_integer():
        return common_step
    largest = float(np.fmax.reduce(np.abs(data)))
    subset = data[:: 1 + data.size // 100]
    has_fractions = largest % 1 != 0 or (np.abs(subset - np.rint(subset)) > 0).any()
    if not has_fractions:
        return 1.0
    precision = _SINGLE_PRECISION * largest
    # The smallest step of a quiet record without its trend is that of the trend, so the larger estimate counts.
    return max(common_step or precision, _step_of_processed_counts(data, precision) or 0.0)


def _common_step(data: Floats) -> float | None:
    """Return the smallest step between samples if all others are whole multiples of it, and else None."""
    all_steps = np.abs(data[1:] - data[:-1])
    steps = all_steps[all_steps > 0]
    if steps.size <= 10:
        return None
    smallest = float(steps.min())
    multiples = steps / smallest
    largest_multiple = multiples.max()
    # Steps of one size come from rounding if the record also holds still at times. Otherwise they are a ramp.
    is_varied = largest_multiple > 1.5 or steps.size < 0.9 * all_steps.size
    if is_varied and largest_multiple < 1000 and np.abs(multiples - np.rint(multiples)).max() < 0.01:
        return smallest
    return None


def _step_of_processed_counts(data: Floats, precision: float) -> float | None:
    """Find the step of counts that have lost their mean or their trend, or were tapered. Return None if none shows.

    Such processing is smooth, so it leaves the bends (second differences) whole multiples of a count.
    """
    if data.size < _MIN_BENDS:
        return None
    bends = np.abs(data[2:] - 2 * data[1:-1] + data[:-2])
    # The middle and the peak are the least tapered parts, and the start is the quietest.
    peak = int(np.argmax(bends == np.fmax.reduce(bends)))
    firsts = [max(centre - _QUANTUM_SAMPLES // 2, 0) for centre in (bends.size // 2, peak, 0)]
    for first in dict.fromkeys(firsts):
        step = _common_bend(bends[first : first + _QUANTUM_SAMPLES], precision)
        if step is not None:
            return step
    # A very quiet record moves only now and then, so all of it is needed.
    holds_still = np.count_nonzero(bends <= 2 * precision) > bends.size / 2
    return _common_bend(bends, precision) if holds_still else None


def _common_bend(bends: Floats, precision: float) -> float | None:
    """Return the step of which nearly all bends are whole multiples, or None if there is none."""
    bends = np.sort(bends[bends >= 0])  # without the NaN of gaps
    if bends.size < _MIN_BENDS:
        return None
    # Sorted, the bends of no step end with a leap to those of one step. Those of noise end with a leap too, to a few
    # spikes or to the edges of filled gaps.
    holds_still = bends[bends.size // 2] <= 2 * precision
    ordinary = bends[: -_MIN_BENDS_IF_STILL if holds_still else -_MIN_BENDS]
    leaps = (ordinary[1:] * _QUANTUM_TOLERANCE > np.maximum(ordinary[:-1], precision / 8)).nonzero()[0]
    for leap in leaps.tolist():
        nonzero = bends[leap + 1 :]
        single_steps = nonzero[nonzero < 1.5 * nonzero[0]]
        step = float(single_steps[single_steps.size // 2])
        multiples = nonzero / step
        whole = np.rint(multiples)
        is_whole = np.abs(multiples - whole) < _QUANTUM_TOLERANCE
        # A sine of four samples to a cycle has bends of one size too, but in every other sample.
        is_varied = np.any(whole == 2) or nonzero.size < 0.4 * bends.size
        if is_varied and is_whole.mean() > 0.9:
            return step
    return None
