"""Flaws of a record: gaps that were filled in, spikes and glitches. Clipping has a module of its own.

Archives fill gaps with zeros, with a constant or with a straight line. Quiet records also hold still for a while,
and clipped ones do at their limit. A fill is told from the first by the activity next to it, and from the second
by its value or by the jump into it.
"""

from collections.abc import Iterable

import numpy as np
import obspy

from obspy_mlglm.core.arrays import Bools, Floats, Ints, runs
from obspy_mlglm.waveforms.clipping import FULL_SCALE_24_BIT
from obspy_mlglm.waveforms.samples import Samples, TimeWindow, merge_traces, quantum_of

#: A shorter constant run is not taken for a fill.
_MIN_FILL_SAMPLES = 10
#: The activity beside a run is judged by this many samples on each side.
_SIDE_SAMPLES = 20
#: Rounding changes the slope of a straight line by up to two quanta from one sample to the next.
_MAX_LINE_BEND_QUANTA = 2.001
#: A record with fewer samples has too few ordinary steps against which to judge a spike or a glitch.
_MIN_SAMPLES = 30
#: The steps with which a spike is compared: twelve before the step into it, and twelve after the step out of it.
_AROUND_A_SPIKE = np.concatenate([np.arange(-12, 0), np.arange(2, 14)])
#: A spike is this many times as high as the usual step around it.
_SPIKE_FACTOR = 3
#: The weights that give the amplitude at the Nyquist frequency around a sample, as the height of a lone spike. They
#: pass less than 3 % of what lies below 0.9 of that frequency.
_NYQUIST_REACH = 20
_NYQUIST_OFFSETS = np.arange(-_NYQUIST_REACH, _NYQUIST_REACH + 1)
_NYQUIST_WEIGHTS = np.kaiser(_NYQUIST_OFFSETS.size, 5) * (-1.0) ** _NYQUIST_OFFSETS
#: A wrong sample shows its whole height at the Nyquist frequency. Even a poor anti-alias filter passes only half.
_MIN_NYQUIST_FRACTION = 0.75
#: A peak stands alone if it is this many times the range of its four neighbours. Those of a filtered pulse ring.
_LONE_SPIKE_FACTOR = 20
#: A glitch has at most this many steps, and they are this many times any other and this many quanta high.
_MAX_GLITCH_STEPS = 4
_GLITCH_FACTOR = 6
_MIN_GLITCH_QUANTA = 30
#: The flanks of a pulse are this many steps on each side of its large ones.
_FLANK_STEPS = 2


def assemble(traces: Iterable[obspy.Trace], reference_time: float, window: TimeWindow) -> Samples:
    """Merge the traces of one channel, and mark every kind of gap as NaN, filled ones included.

    The arguments are those of :func:`~obspy_mlglm.waveforms.samples.merge_traces`.
    """
    record = merge_traces(traces, reference_time, window)
    for start, stop in find_filled_gaps(record):
        record.data[start:stop] = np.nan
    return record


def find_filled_gaps(record: Samples) -> list[tuple[int, int]]:
    """Return the first sample and the stop of each run that fills a gap with zeros, a constant or a line."""
    data = record.data
    steps = data[1:] - data[:-1]
    bends = np.abs(steps[1:] - steps[:-1])
    min_line_samples = max(2 * _MIN_FILL_SAMPLES, int(record.rate / 2))
    zero_runs = _long_runs(data == 0, 2, difference_order=0)
    constant_runs = _long_runs(steps == 0, _MIN_FILL_SAMPLES, difference_order=1)
    straight_runs = _long_runs(bends <= _MAX_LINE_BEND_QUANTA * record.quantum, min_line_samples, difference_order=2)
    if not (zero_runs or constant_runs or straight_runs):
        return []

    judge = _FillJudge(record, steps, bends)
    starts_still = bool(constant_runs) and constant_runs[0][0] == 0
    if starts_still and judge.is_noise_free():
        return [(start, stop) for start, stop in zero_runs if start > 0 and judge.interrupts_a_wave(start, stop)]
    fills = [run for run in zero_runs if judge.is_zero_fill(*run)]
    fills += [run for run in constant_runs if judge.is_constant_fill(*run)]
    fills += [run for run in straight_runs if judge.is_line_fill(*run)]
    return fills


def _long_runs(mask: Bools, min_length: int, difference_order: int) -> list[tuple[int, int]]:
    """Find the long runs in a mask of a record's differences of some order, and return them as runs of samples."""
    if np.count_nonzero(mask) < min_length:
        return []
    starts, stops = runs(mask)
    is_long = stops - starts >= min_length
    return list(zip(starts[is_long].tolist(), (stops[is_long] + difference_order).tolist(), strict=True))


def _sizes_beside(values: Floats, start: int, stop: int) -> list[Floats]:
    """Return the absolute values just before and just after a run, for the sides that have any."""
    before = values[max(start - _SIDE_SAMPLES, 0) : max(start, 0)]
    after = values[stop : stop + _SIDE_SAMPLES]
    sides = [side[~np.isnan(side)] for side in (before, after)]
    return [np.abs(side) for side in sides if side.size]


class _FillJudge:
    """The tests that tell a filled gap from ground motion. Each takes the first sample and the stop of a run."""

    def __init__(self, record: Samples, steps: Floats, bends: Floats) -> None:
        """Keep a record with its first differences (steps) and the sizes of its second differences (bends)."""
        self.data = record.data
        self.rate = record.rate
        self.quantum = record.quantum
        self.steps = steps
        self.bends = bends
        self.lowest = np.fmin.reduce(self.data)
        self.highest = np.fmax.reduce(self.data)
        self.value_range = self.highest - self.lowest
        #: A record whose usual step is smaller than this is quiet, and may hold still by itself.
        self.min_activity = max(4 * self.quantum, 1e-5 * self.value_range)

    def is_noise_free(self) -> bool:
        """Tell whether a record that starts still ends at the same value, as a synthetic wave without noise does."""
        final_deviation = np.abs(self.data[-_SIDE_SAMPLES:] - self.data[0]).max()
        return bool(final_deviation <= max(1e-3 * self.value_range, self.quantum))

    def interrupts_a_wave(self, start: int, stop: int) -> bool:
        """Tell whether a wave is under way on both sides of a run, and is cut off at one of them."""
        sides = self._steps_beside(start, stop)
        if len(sides) < 2 or min(np.median(side) for side in sides) <= self.min_activity:
            return False
        before, after = sides
        relative_jump_in = abs(self.steps[start - 1]) / before.max()
        relative_jump_out = abs(self.steps[stop - 1]) / after.max()
        return bool(max(relative_jump_in, relative_jump_out) > 1.5)

    def is_zero_fill(self, start: int, stop: int) -> bool:
        """Tell whether a run of zeros is a fill. A record that moves by many counts is not zero twice in a row."""
        sides = self._steps_beside(start, stop)
        # The longer the run, the less activity it takes to rule out chance.
        min_step = 300 ** (1 / (stop - start - 1)) * 4 * self.quantum
        is_busy = len(sides) == 2 and min(np.median(side) for side in sides) > min_step
        if is_busy and not self._fades_into(start, stop):
            return True
        return self._jumps_into(start, stop)

    def is_constant_fill(self, start: int, stop: int) -> bool:
        """Tell whether a run of one value is a fill, and neither a quiet nor a clipped part of the record."""
        if FULL_SCALE_24_BIT[0] < abs(self.data[start]) < FULL_SCALE_24_BIT[1]:
            return False
        if self._jumps_into(start, stop):
            return True
        is_active = any(np.median(side) > self.min_activity for side in self._steps_beside(start, stop))
        return is_active and not self._is_at_extreme(start, stop) and not self._fades_into(start, stop)

    def is_line_fill(self, start: int, stop: int) -> bool:
        """Tell whether a run without bends is a straight line that was drawn across a gap."""
        line = self.data[start:stop]
        is_constant = line.max() - line.min() <= 2 * self.quantum
        if is_constant:
            return False
        deviation = np.abs(line - np.linspace(line[0], line[-1], line.size)).max()
        if deviation > 3 * self.quantum:
            return False
        active_sides = [np.median(side) > self.min_activity for side in _sizes_beside(self.bends, start - 2, stop)]
        if len(active_sides) < 2 or self._is_at_extreme(start, stop):
            return False
        is_steep = abs(line[-1] - line[0]) > 10 * self.min_activity
        return any(active_sides) if is_steep else all(active_sides)

    def _steps_beside(self, start: int, stop: int) -> list[Floats]:
        """Return the sizes of the steps on each side of a run, without those into it and out of it."""
        return _sizes_beside(self.steps, start - 1, stop)

    def _jumps_into(self, start: int, stop: int) -> bool:
        """Tell whether the steps into a run and out of it are far larger than any beside it."""
        jumps = [abs(self.steps[index]) for index in (start - 1, stop - 1) if 0 <= index < self.steps.size]
        if not jumps or not min(jumps) > 8 * self.quantum:
            return False
        sides = self._steps_beside(start, stop)
        return bool(sides) and min(jumps) > 4 * max(side.max() for side in sides)

    def _is_at_extreme(self, start: int, stop: int) -> bool:
        """Tell whether a run lies at the record's highest or lowest value, as a clipped peak does."""
        values = self.data[start:stop]
        margin = 0.02 * self.value_range
        return bool(values.min() > self.highest - margin or values.max() < self.lowest + margin)

    def _fades_into(self, start: int, stop: int) -> bool:
        """Tell whether the record leaves a constant run gradually on each side, as one without any noise does."""
        reach = max(int(3 * self.rate), _SIDE_SAMPLES)
        after = self.data[stop : stop + reach]
        before_reversed = self.data[max(start - reach, 0) : start][::-1]
        for side in (after, before_reversed):
            if side.size <= 2:
                continue
            departure = np.nan_to_num(np.abs(side - self.data[start]))
            if departure[:2].max() > max(0.03 * departure.max(), 2 * self.quantum):
                return False
        return True


def without_spikes(segment: Samples) -> tuple[Samples, Floats]:
    """Replace each one-sample spike of a gap-free segment by the mean of its neighbours.

    Returns
    -------
    Samples
        The mended segment. It is the given one if that has no spike.
    array
        The times of the spikes, in seconds.
    """
    spikes = _find_spikes(segment)
    if not spikes.size:
        return segment, np.zeros(0)
    data = segment.data.copy()
    data[spikes] = (data[spikes - 1] + data[spikes + 1]) / 2
    return Samples(data, segment.start, segment.rate, segment.quantum), segment.start + spikes / segment.rate


def _find_spikes(segment: Samples) -> Ints:
    """Return the indices of the samples that go out and come back, each time by far more than the steps nearby."""
    data = segment.data
    if data.size < _MIN_SAMPLES:
        return np.zeros(0, np.int64)
    steps = data[1:] - data[:-1]
    step_size = np.abs(steps)

    # A cheap test against the two adjacent steps and the mean step leaves few candidates for the thorough one.
    height = np.minimum(step_size[1:-2], step_size[2:-1])
    min_height = np.maximum(1.2 * (step_size[:-3] + step_size[3:]), step_size.sum() / step_size.size)
    step_in = (height > min_height).nonzero()[0] + 1
    step_in = step_in[steps[step_in] * steps[step_in + 1] < 0]
    if not step_in.size:
        return step_in

    last = step_size.size - 1
    mirrored_at_ends = last - np.abs(last - np.abs(step_in[:, None] + _AROUND_A_SPIKE))
    # The third largest step, so that a second spike nearby does not hide this one.
    third_largest = np.sort(step_size[mirrored_at_ends], axis=1)[:, -3]
    usual_step = np.maximum(third_largest, 2 * (segment.quantum or quantum_of(data)))
    suspects = step_in[height[step_in - 1] > _SPIKE_FACTOR * usual_step] + 1
    return suspects[_is_unfiltered(data, suspects)] if suspects.size else suspects


def _is_unfiltered(data: Floats, peaks: Ints) -> Bools:
    """Tell which one-sample peaks cannot have come through the digitiser's anti-alias filter.

    The pulse of a small, near earthquake may be one sample wide too, but it has nothing at the Nyquist frequency.
    """
    height = data[peaks] - (data[peaks - 1] + data[peaks + 1]) / 2
    last = data.size - 1
    mirrored_at_ends = last - np.abs(last - np.abs(peaks[:, None] + _NYQUIST_OFFSETS))
    around = data[mirrored_at_ends] - (data[peaks] - height)[:, None]
    reaches_nyquist = around @ _NYQUIST_WEIGHTS / height > _MIN_NYQUIST_FRACTION

    # Two spikes close together can cancel at the Nyquist frequency.
    neighbours = data[peaks[:, None] + np.array([-2, -1, 1, 2])]
    stands_alone = np.abs(height) > _LONE_SPIKE_FACTOR * np.ptp(neighbours, axis=1)
    return reaches_nyquist | stands_alone


def has_glitch(segment: Samples, reach_s: float) -> bool:
    """Tell whether a few steps dwarf all others: a short burst of wrong values, or a jump of the baseline.

    A wave that sets in abruptly also jumps, but it then oscillates about as far within ``reach_s`` seconds.
    A single pulse that has come through the digitiser's filter is no glitch either.
    """
    steps = segment.data[1:] - segment.data[:-1]
    step_size = np.abs(steps)
    largest_at = int(step_size.argmax())
    largest = step_size[largest_at]
    if step_size.size < _MIN_SAMPLES or largest < _MIN_GLITCH_QUANTA * segment.quantum:
        return False
    is_large = step_size > largest / _GLITCH_FACTOR
    if np.count_nonzero(is_large) > _MAX_GLITCH_STEPS:
        return False
    reach = int(reach_s * segment.rate)
    nearby = slice(max(largest_at - reach, 0), largest_at + reach + 1)
    motion_without_jumps = np.cumsum(np.where(is_large[nearby], 0.0, steps[nearby]))
    if np.ptp(motion_without_jumps) >= largest / 2:
        return False
    return not _is_filtered_pulse(steps, is_large.nonzero()[0])


def _is_filtered_pulse(steps: Floats, large: Ints) -> bool:
    """Tell whether a few large steps are the pulse of a small, near earthquake, which may have no coda.

    Such a pulse returns to the baseline, and the anti-alias filter spreads it over the samples beside it. Wrong
    values leave those as they were.
    """
    first = int(large[0]) - _FLANK_STEPS
    stop = int(large[-1]) + 1 + _FLANK_STEPS
    if first < 0 or stop > steps.size or large[-1] - large[0] > 2 * _MAX_GLITCH_STEPS:
        return False
    pulse = steps[first:stop]
    returns = abs(pulse.sum()) < np.abs(pulse).max() / 4
    flanks = np.abs(np.concatenate([pulse[:_FLANK_STEPS], pulse[-_FLANK_STEPS:]]))
    around = np.abs(steps[max(first - _SIDE_SAMPLES, 0) : stop + _SIDE_SAMPLES])
    has_flanks = flanks.mean() > max(2 * np.median(around), np.abs(pulse).max() / 100)
    return bool(returns and has_flanks)
