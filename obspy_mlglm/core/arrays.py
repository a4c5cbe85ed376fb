"""Names for the NumPy array types used in annotations, and a few helpers for arrays."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
#: An array of Python strings, as pandas holds a column of text.
Texts: TypeAlias = NDArray[np.object_]


def mask_or_slice(mask: Bools) -> Bools | slice:
    """Return an index for the entries that are True, which copies nothing where that is all of them."""
    if mask.all():
        return slice(None)
    return mask


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Find the start and the stop of each run of True.

    >>> runs(np.array([False, True, True, False, True]))
    (array([1, 4]), array([3, 5]))
    """
    padded = np.concatenate([[False], mask, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]
