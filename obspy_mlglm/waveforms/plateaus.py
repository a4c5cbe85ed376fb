"""Finding the flat tops that a saturated sensor or amplifier leaves, of which a record may have only one.

The limit comes before the digitiser, so the top is not one value: it has noise, it rings at its corners, and it may
sag. What tells it from a crest of ground motion is its corners. A smooth crest that stays within a small range
also leaves that range slowly, whereas the record runs into a limit, and away from it, at full speed.
"""

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, runs

#: A top is looked for within these fractions of the record's extreme. The first suits a top that sags
#: or is overshot elsewhere, and the last one that only just reaches the limit.
_DEPTHS = (0.15, 0.04, 0.01, 0.002)
#: Fewer samples lie on a line by chance, or because the record was interpolated to a higher rate.
_MIN_TOP_SAMPLES = 12
#: The fall beside a top, over the range within which it keeps to a straight line. Within a quarter of the top's
#: length a parabola falls by 3 times that range, and a crest whose curvature happens to vanish by 15 times.
_MIN_CONTRAST = 25
#: A top sags by less than this fraction of the slope of its flanks.
_MAX_SAG = 0.2
#: Only so many of the longest tops are tested at each depth, since one is proof enough.
_MAX_TESTED_TOPS = 3
#: A side that reaches less than this fraction of the other is the baseline between pulses, and no limit.
_MIN_SIDE = 0.25


def flat_tops(data: Floats, highest: float, lowest: float, quantum: float) -> Bools | None:
    """Mark the samples at the level of a flat top, or return None if there is no such top.

    Parameters
    ----------
    data : array
        A gap-free record, less its median.
    highest, lowest : float
        Its extremes.
    quantum : float
        The step to which its values are rounded.
    """
    is_clipped = None
    for sign, extreme in ((1, highest), (-1, -lowest)):
        if extreme > _MIN_SIDE * max(highest, -lowest):
            level = _level_of_flat_top(sign * data, extreme, quantum)
            if level is not None:
                at_level = sign * data >= level
                is_clipped = at_level if is_clipped is None else is_clipped | at_level
    return is_clipped


def _level_of_flat_top(height: Floats, extreme: float, quantum: float) -> float | None:
    """Return a level just under a flat top among the highest crests, or None if they are all round."""
    for depth in _DEPTHS:
        level = (1 - depth) * extreme
        is_above = height > level
        if np.count_nonzero(is_above) < _MIN_TOP_SAMPLES:
            break
        starts, stops = runs(is_above)
        lengths = stops - starts
        longest_first = np.argsort(-lengths)[:_MAX_TESTED_TOPS]
        for top in longest_first[lengths[longest_first] >= _MIN_TOP_SAMPLES].tolist():
            if _is_flat(height, int(starts[top]), int(stops[top]), quantum):
                return level
    return None


def _is_flat(height: Floats, start: int, stop: int, quantum: float) -> bool:
    """Tell whether the samples from ``start`` to ``stop`` lie on a nearly level line, with a corner at each end."""
    flank_samples = (stop - start) // 4
    before = height[max(start - flank_samples, 0) : start]
    after = height[stop : stop + flank_samples]
    if not before.size or not after.size:
        return False

    # The ends of the run are still on the flanks, or ring.
    corner_samples = max((stop - start) // 8, 2)
    top = height[start + corner_samples : stop - corner_samples]
    fall = min(top[0] - before.min(), top[-1] - after.min())
    flank_slope = fall / (flank_samples + corner_samples)
    top_slope = (top[-1] - top[0]) / (top.size - 1)
    if abs(top_slope) > _MAX_SAG * flank_slope:
        return False
    off_the_line = top - top_slope * np.arange(top.size)
    ripple = max(off_the_line.max() - off_the_line.min(), quantum)
    return bool(fall > _MIN_CONTRAST * ripple)
