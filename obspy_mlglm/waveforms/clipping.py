"""Finding where a record is clipped.

A recorder's limit shows as values at its full scale, or as runs of one value. Where the limit came before the
digitiser's filter, as a sensor's does, no value repeats. It then shows as a flat top between two corners, or as
peaks that are flattened or crowded at one height.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints, runs
from obspy_mlglm.waveforms.plateaus import flat_tops
from obspy_mlglm.waveforms.samples import Samples, quantum_of

#: The ways in which clipping shows, as a reason states them.
AT_FULL_SCALE = "the record reaches full scale"
_CUT_FLAT = "the peaks are cut flat"
_FLATTENED = "the peaks are flattened at one level"

#: The counts of a saturated 24-bit digitiser. Its filter keeps them a few per cent under full scale.
FULL_SCALE_24_BIT = (0.9 * 2**23, 1.01 * 2**23)
#: The extreme counts of 12-bit and 16-bit digitisers.
_FULL_SCALES_12_AND_16_BIT = (2047, 2048, 32767, 32768)
#: A value above this fraction of a limit is at that limit.
_AT_LIMIT = 0.99
#: A shorter record is tested only against full scale.
_MIN_SAMPLES = 21
#: A record of fewer counts repeats its extreme by rounding or by chance. Even an 8-bit recorder reaches more.
_MIN_QUANTA = 100
#: Peaks that merely agree in height show a limit only above this many counts, a quarter of a 12-bit recorder's range.
_MIN_QUANTA_OF_LIKE_PEAKS = 500
#: The largest misfit of a steady sine, as a fraction of its size. Cutting 5 % off its peaks gives about this much.
_MAX_SINE_MISFIT = 0.04
#: A peak's width at 85 % of its height over that at 40 %. A sine has 0.48, and one clipped by a third 0.74.
_FLATNESS = 0.65
#: Straight lines between the samples cut the corners of a flat top, so the first, coarse search asks for less.
_COARSE_FLATNESS = 0.6
#: Heights that differ by less than this fraction are those of one limit.
_SAME_HEIGHT = 0.03
#: A top of this many samples is longer than the ringing at its corners, so a limit must leave it level.
_FINE_TOP_SAMPLES = 10
#: The fewest peaks that can be told to crowd at one height.
_MIN_CROWD = 12
#: A suspect part of a record is interpolated to this many times its sampling rate, with this many samples around it.
_OVERSAMPLING = 4
_OVERSAMPLING_MARGIN = 64
#: Testing a peak for flatness is slow, so about this many at most are tested.
_MAX_TESTED_PEAKS = 40


class Clipping(NamedTuple):
    """Where and how a record is clipped."""

    #: The times of the clipped samples, in seconds. There are none if the record is not clipped.
    times: Floats
    #: How the clipping shows, in words.
    description: str


class _Limit(NamedTuple):
    """A height that the peaks of a record do not pass."""

    height: float
    #: 1 if only the positive peaks are limited, -1 if only the negative ones, and 0 if both are.
    sign: int
    #: The first sample and the stop of the part of the record that shows it.
    first: int
    stop: int


class _HalfCycles(NamedTuple):
    """The large half cycles of a record, each cut to its part above about a third of the record's height."""

    starts: Ints
    #: In samples.
    widths: Ints
    #: As absolute values.
    peaks: Floats
    is_positive: Bools


def clipped_times(segment: Samples, full_scale: float | None, in_counts: bool = True) -> Clipping:
    """Find the clipped samples of a gap-free segment.

    Parameters
    ----------
    segment : Samples
        The record, before any correction.
    full_scale : float or None
        The digitiser's largest count. With None, the limits of 12, 16 and 24 bits are tried.
    in_counts : bool
        False for a record that is ground motion already, whose values say nothing of full scale.
    """
    is_clipped, description = _find_clipping(segment, full_scale, in_counts)
    if is_clipped is None:
        return Clipping(np.zeros(0), "")
    return Clipping(segment.start + np.flatnonzero(is_clipped) / segment.rate, description)


def _find_clipping(segment: Samples, full_scale: float | None, in_counts: bool) -> tuple[Bools | None, str]:
    """Try the tests from the surest on. Return the mask of the first that finds clipping, and its description."""
    if in_counts:
        is_clipped = _at_full_scale(segment.data, full_scale)
        if is_clipped is not None:
            return is_clipped, AT_FULL_SCALE
    if segment.data.size < _MIN_SAMPLES:
        return None, ""

    data = segment.centred().data
    quantum = segment.quantum or quantum_of(segment.data)
    highest = float(data.max())
    lowest = float(data.min())
    n_quanta = max(highest, -lowest) / quantum
    if n_quanta < _MIN_QUANTA:
        return None, ""
    is_clipped = _flat_runs(data, highest, lowest, quantum)
    if is_clipped is None:
        is_clipped = flat_tops(data, highest, lowest, quantum)
    if is_clipped is not None:
        return is_clipped, _CUT_FLAT

    oscillates = min(highest, -lowest) > 0
    if not oscillates or n_quanta < _MIN_QUANTA_OF_LIKE_PEAKS:
        return None, ""
    is_clipped = _piled_up(data, highest, lowest)
    if is_clipped is None:
        is_clipped = _softly_limited(data, highest, lowest)
    if is_clipped is None or _is_steady_sine(data, is_clipped):
        return None, ""
    return is_clipped, _FLATTENED


def _at_full_scale(counts: Floats, full_scale: float | None) -> Bools | None:
    """Mark the counts at the digitiser's full scale, or return None if there are none."""
    size = np.abs(counts)
    largest = size.max()
    if full_scale is not None:
        limit = _AT_LIMIT * full_scale
        return size >= limit if largest >= limit else None
    if FULL_SCALE_24_BIT[0] <= largest <= FULL_SCALE_24_BIT[1]:
        return size >= FULL_SCALE_24_BIT[0]
    if largest in _FULL_SCALES_12_AND_16_BIT:
        return size >= largest - 1
    return None


def _flat_runs(data: Floats, highest: float, lowest: float, quantum: float) -> Bools | None:
    """Mark the runs of an extreme value that the record enters too steeply for rounding to have made them."""
    is_clipped = None
    for sign, height in ((1, highest), (-1, -lowest)):
        at_extreme = data >= highest - quantum / 2 if sign > 0 else data <= lowest + quantum / 2
        if np.count_nonzero(at_extreme) < 3:
            continue
        starts, stops = runs(at_extreme)
        before = sign * data[np.maximum(starts - 1, 0)]
        after = sign * data[np.minimum(stops, data.size - 1)]
        is_steep = height - np.minimum(before, after) > 8 * quantum
        has_long_run = np.any(is_steep & (stops - starts >= 3))
        # A coarsely sampled record is at its limit for a sample or two at a time, but again and again.
        has_short_runs = (
            np.count_nonzero(is_steep) >= 4
            and height > _MIN_QUANTA_OF_LIKE_PEAKS * quantum
            and _are_uneven(np.diff(starts))
        )
        if has_long_run or (has_short_runs and not _is_steady_sine(data, at_extreme)):
            is_clipped = at_extreme if is_clipped is None else is_clipped | at_extreme
    return is_clipped


def _piled_up(data: Floats, highest: float, lowest: float) -> Bools | None:
    """Mark the values that pile up within 1 % of an extreme, as they do where noise is added after the limit."""
    is_clipped = None
    for extreme in (highest, lowest):
        at_extreme = data >= _AT_LIMIT * extreme if extreme > 0 else data <= _AT_LIMIT * extreme
        n_at_extreme = np.count_nonzero(at_extreme)
        # A sine has twice as many values in the next 9 %, and the peaks of ground motion have many more.
        if n_at_extreme < 6 or np.count_nonzero(data / extreme > 0.9) >= 2 * n_at_extreme:
            continue
        starts, _ = runs(at_extreme)
        if starts.size >= 4 and _are_uneven(np.diff(starts)):
            is_clipped = at_extreme if is_clipped is None else is_clipped | at_extreme
    return is_clipped


def _are_uneven(intervals: Ints) -> bool:
    """Tell whether the intervals between peaks vary more than those of a sampled sine do."""
    n_distinct = np.unique(intervals).size
    few_and_all_distinct = intervals.size < 6 and n_distinct == intervals.size
    return n_distinct > 3 or few_and_all_distinct


def _is_steady_sine(data: Floats, is_suspect: Bools) -> bool:
    """Tell whether the record is a sine from its first suspect sample to its last. Its peaks are alike without a limit.

    A sine of any amplitude and phase obeys x[i - k] + x[i + k] = 2 cos(ωk) x[i]. With a lag k of a sixth of the
    period, the third harmonic that a limit adds breaks this most.
    """
    suspects = is_suspect.nonzero()[0]
    if not suspects.size:
        return False
    part = data[suspects[0] : suspects[-1] + 1]
    part = part - part.mean()
    n_half_cycles = np.count_nonzero(np.diff(part > 0))
    if n_half_cycles < 4:
        return False
    period_samples = 2 * part.size / n_half_cycles
    lag = max(round(period_samples / 6), 1)
    middle = part[lag:-lag]
    neighbours = part[: -2 * lag] + part[2 * lag :]
    misfit = neighbours - middle * (neighbours @ middle) / (middle @ middle)
    return bool(misfit.std() < _MAX_SINE_MISFIT * middle.std())


def _softly_limited(data: Floats, highest: float, lowest: float) -> Bools | None:
    """Mark the peaks near a limit that a later filter has rounded, or return None if there is no such limit."""
    suspected = _find_limit(data, highest, lowest, oversampling=1)
    if suspected is None:
        return None
    # Few samples to a cycle can make a sine look flat, so the limit must hold between the samples too.
    part = data[max(suspected.first - _OVERSAMPLING_MARGIN, 0) : suspected.stop + _OVERSAMPLING_MARGIN]
    interpolated = np.fft.irfft(np.fft.rfft(part), _OVERSAMPLING * part.size) * _OVERSAMPLING
    limit = _find_limit(interpolated, float(interpolated.max()), float(interpolated.min()), _OVERSAMPLING)
    if limit is None:
        return None
    height = np.abs(data) if limit.sign == 0 else limit.sign * data
    return height >= 0.9 * limit.height


def _find_limit(data: Floats, highest: float, lowest: float, oversampling: int) -> _Limit | None:
    """Find the height at which the peaks are flat or crowded, if there is one."""
    size = np.abs(data)
    largest = max(highest, -lowest)
    smaller_side = max(min(highest, -lowest), 0.1 * largest)
    starts, widths, peaks, is_positive = _half_cycles(data, size, 0.3 * smaller_side)
    high = (peaks > np.where(is_positive, 0.75 * highest, -0.75 * lowest)).nonzero()[0]
    if high.size < 2:
        return None
    first = int(starts[high[0]])
    stop = int(starts[high[-1]] + widths[high[-1]])

    wide = high[widths[high] > 3 * oversampling]
    if wide.size > 1:
        height = _height_of_flat_tops(size, starts[wide], starts[wide] + widths[wide], oversampling)
        if height is not None:
            if height > 0.75 * largest:
                return _Limit(height, 0, first, stop)
            # Larger peaks pass this height, so only the smaller side is limited.
            return _Limit(height, 1 if highest < largest else -1, first, stop)

    if high.size >= _MIN_CROWD - 2:
        for sign, chosen in ((0, slice(None)), (1, is_positive), (-1, ~is_positive)):
            height = _height_of_crowd(peaks[chosen], widths[chosen])
            if height is not None:
                return _Limit(height, sign, first, stop)
    return None


def _half_cycles(data: Floats, size: Floats, threshold: float) -> _HalfCycles:
    """Find the runs of samples of one sign whose absolute value, ``size``, is above a threshold."""
    above = (size > threshold).nonzero()[0]
    values = data[above]
    is_edge = np.ones(above.size + 1, bool)
    is_edge[1:-1] = (above[1:] - above[:-1] > 1) | (values[1:] * values[:-1] < 0)
    edges = is_edge.nonzero()[0]
    openings = edges[:-1]
    return _HalfCycles(
        starts=above[openings],
        widths=edges[1:] - openings,
        peaks=np.maximum.reduceat(size[above], openings),
        is_positive=values[openings] > 0,
    )


def _height_of_flat_tops(size: Floats, starts: Ints, stops: Ints, oversampling: int) -> float | None:
    """Return the height of two or more flat peaks that agree within 3 %, or None if there are none."""
    min_flatness = _FLATNESS if oversampling > 1 else _COARSE_FLATNESS
    tested = slice(None, None, 1 + starts.size // _MAX_TESTED_PEAKS)
    flat_heights = []
    for start, stop in zip(starts[tested].tolist(), stops[tested].tolist(), strict=True):
        # A half cycle has few samples, for which lists are faster than arrays.
        half_cycle = size[max(start - 1, 0) : stop + 1].tolist()
        peak = max(half_cycle)
        plateau = sorted([value for value in half_cycle if value > 0.8 * peak])
        if len(plateau) <= 2 * oversampling:
            continue
        height = plateau[len(plateau) // 2]
        if len(plateau) >= _FINE_TOP_SAMPLES * oversampling and not _is_level(plateau, height):
            continue
        if _width_above(half_cycle, 0.85 * height) > min_flatness * _width_above(half_cycle, 0.4 * height):
            flat_heights.append(height)
    if len(flat_heights) < 2:
        return None

    heights = np.array(flat_heights)
    n_agreeing = (np.abs(heights[:, None] / heights - 1) < _SAME_HEIGHT).sum(axis=1)
    if n_agreeing.max() < max(2, 0.15 * starts[tested].size):
        return None
    return float(heights[n_agreeing.argmax()])


def _is_level(sorted_values: list[float], height: float) -> bool:
    """Tell whether most values of a peak's top are at one height. Two waves that merge make a wide but uneven top."""
    first = bisect_left(sorted_values, (1 - _SAME_HEIGHT) * height)
    stop = bisect_right(sorted_values, (1 + _SAME_HEIGHT) * height)
    return stop - first > 0.6 * len(sorted_values)


def _width_above(values: list[float], height: float) -> float:
    """Return for how many sampling intervals the line through some values is above a height."""
    width = 0.0
    for low, high in pairwise(values):
        if low > high:
            low, high = high, low
        if low >= height:
            width += 1.0
        elif high > height:
            width += (high - height) / (high - low)
    return width


def _height_of_crowd(peaks: Floats, widths: Ints) -> float | None:
    """Return the height at which irregular peaks crowd, or None if they do not.

    The largest peaks of ground motion thin out upwards. Those of a steady wave do not, but they are alike in width.
    """
    if peaks.size < _MIN_CROWD:
        return None
    third_largest = np.partition(peaks, -3)[-3]
    is_at_top = peaks > 0.85 * third_largest
    is_just_below = (peaks > 0.7 * third_largest) & ~is_at_top
    if np.count_nonzero(is_at_top) < max(_MIN_CROWD, 1.8 * np.count_nonzero(is_just_below)):
        return None
    top_widths = widths[is_at_top]
    is_irregular = np.mean(np.abs(np.diff(top_widths))) > 0.25 * np.mean(top_widths)
    return float(np.median(peaks[is_at_top])) if is_irregular else None
