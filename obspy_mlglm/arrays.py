"""Names for the NumPy array types used in annotations, and a few helpers for arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def every_or(marks: Bools) -> Bools | slice:
    """An index for the marked entries, which copies nothing where that is all of them."""
    return slice(None) if marks.all() else marks


def runs(marks: Bools) -> tuple[Ints, Ints]:
    """The start and the stop of each run of True."""
    padded = np.concatenate([[False], marks, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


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
