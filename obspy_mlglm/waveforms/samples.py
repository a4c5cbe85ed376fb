"""One channel's samples around an event, on one time base, with every kind of gap marked as NaN."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats, runs
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.waveforms.quality import mark_filled_gaps

Span = tuple[float, float]

_FILL_VALUES = (-(2.0**31), 2.0**31 - 1)
_AROUND_A_SPIKE = np.concatenate([np.arange(-12, 0), np.arange(2, 14)])


@dataclass(eq=False, slots=True)
class Samples:
    """Evenly spaced values. Times are seconds after a reference, which is the event's origin time."""

    data: Floats
    start: float
    rate: float
    #: The step to which the values are rounded; zero where that has not been looked at.
    quantum: float = 0.0

    @property
    def end(self) -> float:
        return self.start + (self.data.size - 1) / self.rate

    def index(self, span: Span) -> slice:
        """The samples within a span."""
        first = max(math.ceil((span[0] - self.start) * self.rate - 1e-6), 0)
        return slice(first, max(math.floor((span[1] - self.start) * self.rate + 1e-6) + 1, first))

    def cut(self, span: Span) -> "Samples":
        index = self.index(span)
        return Samples(self.data[index], self.start + index.start / self.rate, self.rate, self.quantum)

    def centred(self) -> "Samples":
        """Less the median, of at most 400 of the values."""
        some = np.sort(self.data[:: 1 + self.data.size // 400])
        return Samples(self.data - some[some.size // 2], self.start, self.rate, self.quantum)

    def pieces(self) -> list["Samples"]:
        """The stretches between gaps."""
        if self.data.size and not math.isnan(self.data.sum()):
            return [self]
        limits = zip(*(ends.tolist() for ends in runs(~np.isnan(self.data))), strict=True)
        return [Samples(self.data[a:b], self.start + a / self.rate, self.rate, self.quantum) for a, b in limits]


def assemble(traces: list[Any], reference: float, span: Span) -> Samples:
    """Merge a channel's traces over a span. A copy counts once; overlaps that disagree are a gap."""
    cuts = []
    for trace in traces:
        stats = trace.stats
        if trace.data.dtype.kind in "iuf" and stats.sampling_rate > 0:
            cut = Samples(trace.data, stats.starttime.timestamp - reference, stats.sampling_rate).cut(span)
            if cut.data.size:
                cuts.append(Samples(_as_floats(cut.data), cut.start, cut.rate))
    if not cuts:
        raise Rejection("no data: the record does not reach the window")
    record = cuts[0] if len(cuts) == 1 else _merged(cuts)
    record.quantum = quantum_of(record.data)
    mark_filled_gaps(record.data, record.rate, record.quantum)
    return record


def _as_floats(data: Any) -> Floats:
    """A copy, with NaN for what stands for a missing value."""
    values = np.ma.filled(data.astype(float), np.nan) if isinstance(data, np.ma.MaskedArray) else data.astype(float)
    if not _FILL_VALUES[0] < values.min() <= values.max() < _FILL_VALUES[1]:
        values[np.isinf(values) | (values == _FILL_VALUES[0]) | (values == _FILL_VALUES[1])] = np.nan
    return values


def _merged(cuts: list[Samples]) -> Samples:
    # Where the sampling rate changed, the longest stretch decides, and the rest is a gap.
    longest = max(cuts, key=lambda cut: (cut.data.size / cut.rate, cut.rate))
    cuts = [cut for cut in cuts if abs(cut.rate / longest.rate - 1) * cut.data.size < 0.5]
    offsets = [round((cut.start - longest.start) * longest.rate) for cut in cuts]
    first = min(offsets)
    data = np.full(max(offset + cut.data.size for offset, cut in zip(offsets, cuts, strict=True)) - first, np.nan)
    disputed = np.zeros(data.size, bool)
    for offset, cut in zip(offsets, cuts, strict=True):
        where = slice(offset - first, offset - first + cut.data.size)
        disputed[where] |= np.abs(data[where] - cut.data) > 1e-6 * np.abs(cut.data)
        data[where] = np.where(np.isnan(cut.data), data[where], cut.data)
    data[disputed] = np.nan
    return Samples(data, longest.start + first / longest.rate, longest.rate)


def without_spikes(samples: Samples) -> tuple[Samples, Floats]:
    """Replace one-sample spikes by the mean of their neighbours, in a record without gaps. Also returns their times."""
    data, none = samples.data, (samples, np.zeros(0))
    if data.size < 30:
        return none
    steps = data[1:] - data[:-1]
    size = np.abs(steps)
    # A spike goes out and comes back, each time by far more than the steps beside it.
    height = np.minimum(size[1:-2], size[2:-1])
    at = (height > np.maximum(1.2 * (size[:-3] + size[3:]), size.sum() / size.size)).nonzero()[0] + 1
    at = at[steps[at] * steps[at + 1] < 0]
    if not at.size:
        return none
    nearby = size[size.size - 1 - np.abs(size.size - 1 - np.abs(at[:, None] + _AROUND_A_SPIKE))]
    # The third largest step, so that a second spike nearby does not hide this one.
    usual = np.maximum(np.sort(nearby, axis=1)[:, -3], 2 * (samples.quantum or quantum_of(data)))
    spikes = at[height[at - 1] > 3 * usual] + 1
    if not spikes.size:
        return none
    data = data.copy()
    data[spikes] = (data[spikes - 1] + data[spikes + 1]) / 2
    return Samples(data, samples.start, samples.rate, samples.quantum), samples.start + spikes / samples.rate


def has_glitch(samples: Samples, reach_s: float) -> bool:
    """Whether up to four steps dwarf all others: a short burst of wrong values, or a jump of the level.

    A wave that sets in abruptly also jumps, but then swings about as far within ``reach_s``.
    """
    steps = samples.data[1:] - samples.data[:-1]
    size = np.abs(steps)
    at = int(size.argmax())
    if size.size < 30 or size[at] < 30 * samples.quantum or np.count_nonzero(size > size[at] / 6) > 4:
        return False
    near = slice(max(at - int(reach_s * samples.rate), 0), at + int(reach_s * samples.rate) + 1)
    return bool(np.ptp(np.cumsum(steps[near] * (size[near] <= size[at] / 6))) < size[at] / 2)


def quantum_of(data: Floats) -> float:
    """The step to which values are rounded: a count, however it was scaled, or else that of single precision."""
    signed = data[1:1000] - data[:-1][:999]
    steps = np.abs(signed)
    steps = steps[steps > 0]
    if steps.size > 10:
        least = float(steps.min())
        multiples = steps / least
        largest = multiples.max()
        # Steps of one size are rounding if the record also holds still, and else a ramp.
        varied = largest > 1.5 or steps.size < 0.9 * signed.size
        if varied and largest < 1000 and np.abs(multiples - np.rint(multiples)).max() < 0.01:
            return least
    some, top = data[:: 1 + data.size // 100], float(np.fmax.reduce(np.abs(data)))
    return 2e-7 * top if top % 1 or (np.abs(some - np.rint(some)) > 0).any() else 1.0
