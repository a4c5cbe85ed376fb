"""Names for the NumPy array types used in annotations, and two helpers for arrays of samples."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def runs(marks: Bools) -> tuple[Ints, Ints]:
    """The start and the stop of each run of True."""
    padded = np.concatenate([[False], marks, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def quantum_of(data: Floats) -> float:
    """The step to which values are rounded: a count, however it was scaled, or else that of single precision."""
    top = float(np.fmax.reduce(np.abs(data)))
    steps = np.abs(data[1:200] - data[:-1][:199])
    steps = steps[steps > 0]
    if steps.size > 10:
        multiples = steps / steps.min()
        if np.abs(multiples - np.rint(multiples)).max() < 0.01 and 1.5 < multiples.max() < 1000:
            return float(steps.min())
    some = data[:: 1 + data.size // 100]
    return 2e-7 * top if top % 1 or np.any(np.abs(some - np.rint(some)) > 0) else 1.0
