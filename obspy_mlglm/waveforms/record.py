"""One channel's samples around an event, on one time base, with every kind of gap marked as NaN."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.arrays import Floats, quantum_of, runs
from obspy_mlglm.errors import Rejection
from obspy_mlglm.waveforms.gaps import mark_filled_gaps

Span = tuple[float, float]

_FILL_VALUES = (-(2.0**31), 2.0**31 - 1)


@dataclass(frozen=True, eq=False)
class Samples:
    """Evenly spaced values. Times are seconds after a reference, which is the event's origin time."""

    data: Floats
    start: float
    rate: float

    @property
    def end(self) -> float:
        return self.start + (self.data.size - 1) / self.rate

    def index(self, span: Span) -> slice:
        """The samples within a span."""
        first = max(int(np.ceil((span[0] - self.start) * self.rate - 1e-6)), 0)
        return slice(first, max(int(np.floor((span[1] - self.start) * self.rate + 1e-6)) + 1, first))

    def cut(self, span: Span) -> "Samples":
        index = self.index(span)
        return Samples(self.data[index], self.start + index.start / self.rate, self.rate)

    def centred(self) -> "Samples":
        return Samples(self.data - np.median(self.data), self.start, self.rate)

    def pieces(self) -> list["Samples"]:
        """The stretches between gaps."""
        starts, stops = runs(~np.isnan(self.data))
        return [
            Samples(self.data[a:b], self.start + a / self.rate, self.rate) for a, b in zip(starts, stops, strict=True)
        ]


def assemble(traces: list[Any], reference: float, span: Span) -> Samples:
    """Merge a channel's traces over a span. A copy counts once; overlaps that disagree are a gap."""
    cuts = []
    for trace in traces:
        if trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0:
            whole = Samples(trace.data, trace.stats.starttime.timestamp - reference, trace.stats.sampling_rate)
            cuts.append(whole.cut(span))
    cuts = [cut for cut in cuts if cut.data.size]
    if not cuts:
        raise Rejection("no data: the record does not reach the window")
    # Where the sampling rate changed, the longest stretch decides, and the rest is a gap.
    longest = max(cuts, key=lambda cut: (cut.data.size / cut.rate, cut.rate))
    cuts = [cut for cut in cuts if abs(cut.rate / longest.rate - 1) * cut.data.size < 0.5]
    offsets = [round((cut.start - longest.start) * longest.rate) for cut in cuts]
    first = min(offsets)
    data = np.full(max(offset + cut.data.size for offset, cut in zip(offsets, cuts, strict=True)) - first, np.nan)
    disputed = np.zeros(data.size, bool)
    for offset, cut in zip(offsets, cuts, strict=True):
        values = np.ma.filled(cut.data.astype(float), np.nan)
        values[np.isinf(values) | (values == _FILL_VALUES[0]) | (values == _FILL_VALUES[1])] = np.nan
        where = slice(offset - first, offset - first + values.size)
        if len(cuts) > 1:
            disputed[where] |= np.abs(data[where] - values) > 1e-6 * np.abs(values)
            values = np.where(np.isnan(values), data[where], values)
        data[where] = values
    data[disputed] = np.nan
    mark_filled_gaps(data, longest.rate)
    return Samples(data, longest.start + first / longest.rate, longest.rate)


def without_spikes(samples: Samples) -> tuple[Samples, Floats]:
    """Replace one-sample spikes by the mean of their neighbours. Also returns their times."""
    data = samples.data
    if data.size < 30:
        return samples, np.zeros(0)
    steps = np.diff(data)
    size = np.abs(steps)
    # A spike goes out and comes back, each time by far more than the steps beside it.
    height = np.where(steps[:-1] * steps[1:] < 0, np.minimum(size[:-1], size[1:]), 0)
    suspects = np.flatnonzero(height[1:-1] > 2 * (size[:-3] + size[3:])) + 1
    suspects = suspects[height[suspects] > np.nanmean(size)]
    if not suspects.size:
        return samples, np.zeros(0)
    around = np.concatenate([np.arange(-12, 0), np.arange(2, 14)])
    nearby = np.nan_to_num(size[np.abs(size.size - 1 - np.abs(size.size - 1 - np.abs(suspects[:, None] + around)))])
    least = 5 * quantum_of(data)
    # The third largest step, so that a second spike nearby does not hide this one.
    spikes = suspects[height[suspects] > np.maximum(5 * np.sort(nearby, axis=1)[:, -3], least)] + 1
    if not spikes.size:
        return samples, np.zeros(0)
    data = data.copy()
    data[spikes] = (data[spikes - 1] + data[spikes + 1]) / 2
    return Samples(data, samples.start, samples.rate), samples.start + spikes / samples.rate
