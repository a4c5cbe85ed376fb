"""Finding where a record is clipped.

A recorder's limit shows in three ways: values at its full scale; runs of one value; or, where the limit came
before the digitiser's filter, peaks that are flattened or crowded at one level though no value repeats.
"""

from itertools import pairwise

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints, runs
from obspy_mlglm.waveforms.quality import RAIL_24_BIT
from obspy_mlglm.waveforms.samples import Samples, quantum_of

AT_FULL_SCALE = "the record reaches full scale"

_LIMITS = (2047, 2048, 32767, 32768)
#: A record of fewer counts has flat tops from rounding alone.
_LEAST_QUANTA = 40
#: A peak's width at 85 % of its height over that at 40 %. A sine has 0.48, and one clipped by a third 0.74.
_FLAT = 0.65
#: Straight lines between the samples cut the corners of a flat top, so a first look asks for less.
_MAYBE_FLAT = 0.6
#: The fewest peaks that can be told to crowd at one level.
_CROWD = 12


def clipped_times(samples: Samples, full_scale: float | None, in_counts: bool = True) -> tuple[Floats, str]:
    """The times of the clipped samples of a record without gaps, and how the clipping shows."""
    data = samples.data
    marks, how = _at_full_scale(data, full_scale) if in_counts else None, AT_FULL_SCALE
    if marks is None and data.size > 20:
        centred, quantum = samples.centred().data, samples.quantum or quantum_of(data)
        highest, lowest = float(centred.max()), float(centred.min())
        marks, how = _flat_runs(centred, highest, lowest, quantum), "the peaks are cut flat"
        if marks is None and min(highest, -lowest) > 0 and max(highest, -lowest) > _LEAST_QUANTA * quantum:
            marks, how = _piled_up(centred, highest, lowest), "the peaks are flattened at one level"
            marks = _rounded(centred, highest, lowest) if marks is None else marks
    return (np.zeros(0), "") if marks is None else (samples.start + np.flatnonzero(marks) / samples.rate, how)


def _at_full_scale(data: Floats, full_scale: float | None) -> Bools | None:
    size = np.abs(data)
    top = size.max()
    if full_scale is not None:
        return size >= 0.99 * full_scale if top >= 0.99 * full_scale else None
    if RAIL_24_BIT[0] <= top <= RAIL_24_BIT[1]:
        return size >= RAIL_24_BIT[0]
    return size >= top - 1 if top in _LIMITS else None


def _flat_runs(data: Floats, highest: float, lowest: float, quantum: float) -> Bools | None:
    """Runs of the extreme value that the record enters too steeply for rounding to have made them."""
    marks = None
    for sign, top, at_top in ((1, highest, data >= highest - quantum / 2), (-1, -lowest, data <= lowest + quantum / 2)):
        if np.count_nonzero(at_top) < 3:
            continue
        side = sign * data
        starts, stops = runs(at_top)
        shoulder = top - np.minimum(side[np.maximum(starts - 1, 0)], side[np.minimum(stops, side.size - 1)])
        steep = shoulder > 8 * quantum
        # A coarsely sampled record is at its limit for a sample or two at a time, but again and again. A
        # steady sine is too, but at even intervals.
        scattered = np.count_nonzero(steep) >= 4 and top > 500 * quantum and _uneven(np.diff(starts))
        if scattered or np.any(steep & (stops - starts >= 3)):
            marks = at_top if marks is None else marks | at_top
    return marks


def _piled_up(data: Floats, highest: float, lowest: float) -> Bools | None:
    """Values that pile up within 1 % of an extreme, as where noise is added after the limit."""
    marks = None
    for extreme in (highest, lowest):
        at_top = data >= 0.99 * extreme if extreme > 0 else data <= 0.99 * extreme
        count = np.count_nonzero(at_top)
        # A sine has twice as many values in the next 9 %, and the peaks of ground motion many more.
        if count >= 6 and np.count_nonzero(data / extreme > 0.9) < 2 * count:
            starts, _ = runs(at_top)
            if starts.size >= 4 and _uneven(np.diff(starts)):
                marks = at_top if marks is None else marks | at_top
    return marks


def _uneven(intervals: Ints) -> bool:
    return bool(np.unique(intervals).size > 3 or (intervals.size < 6 and np.unique(intervals).size == intervals.size))


def _rounded(data: Floats, highest: float, lowest: float) -> Bools | None:
    level, sign, first, stop = _limit(data, highest, lowest, 1)
    if level:
        # Few samples to a cycle can make a sine look flat, so a find must hold between the samples too.
        near = data[max(first - 64, 0) : stop + 64]
        fine = np.fft.irfft(np.fft.rfft(near), 4 * near.size) * 4
        level, sign, _, _ = _limit(fine, float(fine.max()), float(fine.min()), 4)
    return (sign * data if sign else np.abs(data)) >= 0.9 * level if level else None


def _limit(data: Floats, highest: float, lowest: float, oversampling: int) -> tuple[float, int, int, int]:
    """The level that the peaks do not pass, or zero; its sign, zero for both; and the samples that show it."""
    size, top = np.abs(data), max(highest, -lowest)
    # The lobes: stretches of one sign above about a third of the smaller side's largest value.
    above = (size > 0.3 * max(min(highest, -lowest), 0.1 * top)).nonzero()[0]
    values = data[above]
    opens = np.ones(above.size + 1, bool)
    opens[1:-1] = (above[1:] - above[:-1] > 1) | (values[1:] * values[:-1] < 0)
    edges = opens.nonzero()[0]
    starts, widths = above[edges[:-1]], edges[1:] - edges[:-1]
    peaks, positive = np.maximum.reduceat(size[above], edges[:-1]), values[edges[:-1]] > 0
    high = (peaks > np.where(positive, 0.75 * highest, -0.75 * lowest)).nonzero()[0]
    if high.size < 2:
        return 0.0, 0, 0, 0
    first, stop = int(starts[high[0]]), int(starts[high[-1]] + widths[high[-1]])
    wide = high[widths[high] > 3 * oversampling]
    level = _flat_level(size, starts[wide], starts[wide] + widths[wide], oversampling) if wide.size > 1 else 0.0
    if level:
        return level, 0 if level > 0.75 * top else 1 if highest < top else -1, first, stop
    if high.size >= _CROWD - 2:
        for sign, own in ((0, slice(None)), (1, positive), (-1, ~positive)):
            if level := _crowded_level(peaks[own], widths[own]):
                return level, sign, first, stop
    return 0.0, 0, 0, 0


def _flat_level(side: Floats, starts: Ints, stops: Ints, oversampling: int) -> float:
    """The level of two or more flat tops that agree within 3 %; zero where there are none."""
    levels, flat = [], _FLAT if oversampling > 1 else _MAYBE_FLAT
    tested = slice(None, None, 1 + starts.size // 40)
    for start, stop in zip(starts[tested].tolist(), stops[tested].tolist(), strict=True):
        lobe = side[max(start - 1, 0) : stop + 1].tolist()
        peak = max(lobe)
        plateau = sorted([value for value in lobe if value > 0.8 * peak])
        level = plateau[len(plateau) // 2]
        if len(plateau) > 2 * oversampling and _width(lobe, 0.85 * level) > flat * _width(lobe, 0.4 * level):
            levels.append(level)
    if len(levels) < 2:
        return 0.0
    found = np.array(levels)
    agreeing = (np.abs(found[:, None] / found - 1) < 0.03).sum(axis=1)
    return float(found[agreeing.argmax()]) if agreeing.max() >= max(2, 0.15 * starts[tested].size) else 0.0


def _width(lobe: list[float], level: float) -> float:
    """For how many samples the line through the values is above the level."""
    total = 0.0
    for a, b in pairwise(lobe):
        low, high = (a, b) if a < b else (b, a)
        total += 1.0 if low >= level else 0.0 if high <= level else (high - level) / (high - low)
    return total


def _crowded_level(peaks: Floats, widths: Ints) -> float:
    """The level at which irregular peaks crowd; zero where they do not.

    The largest peaks of ground motion thin out upwards. Those of a steady wave do not, but they are alike in width.
    """
    if peaks.size < _CROWD:
        return 0.0
    level = np.partition(peaks, -3)[-3]
    top, below = peaks > 0.85 * level, (peaks > 0.7 * level) & (peaks <= 0.85 * level)
    if np.count_nonzero(top) < max(_CROWD, 1.8 * np.count_nonzero(below)):
        return 0.0
    irregular = np.mean(np.abs(np.diff(widths[top]))) > 0.25 * np.mean(widths[top])
    return float(np.median(peaks[top])) if irregular else 0.0
