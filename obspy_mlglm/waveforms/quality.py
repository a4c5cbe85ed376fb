"""Finding gaps that were filled with zeros, with a constant or with a straight line.

Quiet records also hold still for a while, and clipped ones at their limit. A fill is told from the first by the
activity next to it, and from the second by its level or by the jump into it.
"""

from collections.abc import Iterator

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, runs

_SHORTEST_FILL = 10  # samples
#: The filters of 24-bit digitisers keep the counts of a saturated input a few per cent under full scale.
RAIL_24_BIT = (0.9 * 2**23, 1.01 * 2**23)


def mark_filled_gaps(data: Floats, rate: float, quantum: float) -> None:
    """Set the filled samples to NaN, in place."""
    steps = data[1:] - data[:-1]
    bends = np.abs(steps[1:] - steps[:-1])
    zeros, still = list(_long_runs(data == 0, 2)), list(_long_runs(steps == 0, _SHORTEST_FILL, 1))
    straight = list(_long_runs(bends <= 2.001 * quantum, max(2 * _SHORTEST_FILL, int(rate / 2)), 2))
    if not (zeros or still or straight):
        return
    record = _Record(data, steps, bends, rate, quantum)
    if still and still[0][0] == 0 and record.is_noise_free():
        fills = [run for run in zeros if run[0] and record.cuts_into(*run)]
    else:
        fills = [run for run in zeros if record.is_zero_fill(*run)]
        fills += [run for run in still if record.is_constant_fill(*run)]
        fills += [run for run in straight if record.is_line_fill(*run)]
    for start, stop in fills:
        data[start:stop] = np.nan


def _long_runs(marks: Bools, shortest: int, more: int = 0) -> Iterator[tuple[int, int]]:
    """The runs of marks on differences of the order ``more``, as runs of samples."""
    if np.count_nonzero(marks) >= shortest:
        starts, stops = runs(marks)
        long = stops - starts >= shortest
        yield from zip(starts[long].tolist(), (stops[long] + more).tolist(), strict=True)


def _beside(values: Floats, start: int, stop: int) -> list[Floats]:
    """The sizes of the 20 values on each side, for the sides that have any."""
    sides = values[max(start - 20, 0) : max(start, 0)], values[stop : stop + 20]
    return [np.abs(known) for known in (side[~np.isnan(side)] for side in sides) if known.size]


class _Record:
    def __init__(self, data: Floats, steps: Floats, bends: Floats, rate: float, quantum: float) -> None:
        self.data, self.steps, self.bends, self.rate, self.quantum = data, steps, bends, rate, quantum
        self.low, self.high = np.fmin.reduce(data), np.fmax.reduce(data)
        self.least_activity = max(4 * self.quantum, 1e-5 * (self.high - self.low))

    def is_noise_free(self) -> bool:
        """Whether a record that starts still also ends at that level, as a synthetic wave without noise does."""
        return bool(np.abs(self.data[-20:] - self.data[0]).max() <= max(1e-3 * (self.high - self.low), self.quantum))

    def cuts_into(self, start: int, stop: int) -> bool:
        """Whether a wave is under way on both sides of a run, and is cut off at one of them."""
        sides = _beside(self.steps, start - 1, stop)
        if len(sides) < 2 or min(np.median(side) for side in sides) <= self.least_activity:
            return False
        return bool(max(abs(self.steps[start - 1]) / sides[0].max(), abs(self.steps[stop - 1]) / sides[1].max()) > 1.5)

    def is_zero_fill(self, start: int, stop: int) -> bool:
        """A record that moves by many counts at each step is not exactly zero twice in a row."""
        sides = _beside(self.steps, start - 1, stop)
        busy = (
            len(sides) == 2
            and min(np.median(side) for side in sides) > 300 ** (1 / (stop - start - 1)) * 4 * self.quantum
        )
        return (busy and not self._fades_into(start, stop)) or self.jumps_into(start, stop)

    def jumps_into(self, start: int, stop: int) -> bool:
        jumps = [abs(self.steps[i]) for i in (start - 1, stop - 1) if 0 <= i < self.steps.size]
        if not jumps or not min(jumps) > 8 * self.quantum:
            return False
        sides = _beside(self.steps, start - 1, stop)
        return bool(sides) and min(jumps) > 4 * max(side.max() for side in sides)

    def at_limit(self, start: int, stop: int) -> bool:
        level, margin = self.data[start:stop], 0.02 * (self.high - self.low)
        return bool(level.min() > self.high - margin or level.max() < self.low + margin)

    def is_constant_fill(self, start: int, stop: int) -> bool:
        if RAIL_24_BIT[0] < abs(self.data[start]) < RAIL_24_BIT[1]:
            return False
        if self.jumps_into(start, stop):
            return True
        active = any(np.median(side) > self.least_activity for side in _beside(self.steps, start - 1, stop))
        return active and not self.at_limit(start, stop) and not self._fades_into(start, stop)

    def is_line_fill(self, start: int, stop: int) -> bool:
        line = self.data[start:stop]
        if line.max() - line.min() <= 2 * self.quantum:  # a line between equal ends is a constant
            return False
        if np.abs(line - np.linspace(line[0], line[-1], line.size)).max() > 3 * self.quantum:
            return False
        active = [np.median(side) > self.least_activity for side in _beside(self.bends, start - 2, stop)]
        steep = abs(line[-1] - line[0]) > 10 * self.least_activity
        return len(active) == 2 and (all(active) or (steep and any(active))) and not self.at_limit(start, stop)

    def _fades_into(self, start: int, stop: int) -> bool:
        """Whether the record leaves a still stretch gradually on each side, as one without any noise does."""
        data, reach = self.data, max(int(3 * self.rate), 20)
        sides = data[stop : stop + reach], data[max(start - reach, 0) : start][::-1]
        away = [np.nan_to_num(np.abs(side - data[start])) for side in sides if side.size > 2]
        return all(side[:2].max() <= max(0.03 * side.max(), 2 * self.quantum) for side in away)
