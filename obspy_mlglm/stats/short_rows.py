"""Products of a sparse matrix with many short rows and few columns, made pair by pair within each row.

SciPy's general product first finds the pattern of its result, and takes four times as long.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Floats, Ints

_CHUNK = 30_000  # entries that are worked on at once, so that they stay in the processor's cache
_DENSE_SHARE = 0.15  # from this share of the columns on, a row is faster as a dense one


class ShortRows:
    """The pattern of a matrix. Rows of like length are padded and stacked, one row to a column."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.n_rows, self.n_columns = matrix.shape
        lengths = np.diff(matrix.indptr)
        shelf = np.ceil(5 * np.log2(lengths + 0.5)).astype(np.int16)
        order = np.argsort(shelf, kind="stable")
        order = order[lengths[order] > 0]
        columns = np.append(matrix.indices, matrix.indices.dtype.type(0))
        self._stacks: list[tuple[Ints, Ints, Ints]] = []
        for rows in np.split(order, np.flatnonzero(np.diff(shelf[order])) + 1) if order.size else ():
            longest = int(lengths[rows].max())
            offsets = np.arange(longest, dtype=matrix.indptr.dtype)[:, None]
            cost = self.n_columns // 4 if self._dense(longest) else longest
            for some in np.array_split(rows, 1 + rows.size * cost // _CHUNK):
                entry = np.where(offsets < lengths[some], matrix.indptr[some] + offsets, matrix.indices.size)
                self._stacks.append((some, entry, columns[entry]))

    def _dense(self, length: int) -> bool:
        return length > _DENSE_SHARE * self.n_columns

    def _filled(self, data: Floats) -> Iterator[tuple[Ints, Floats, Ints | None]]:
        """Each stack's rows, values and columns; without columns, the values are dense rows."""
        padded = np.append(data, 0.0)
        for rows, entry, column in self._stacks:
            if self._dense(len(entry)):
                place = column + self.n_columns * np.arange(rows.size)
                dense = np.bincount(place.ravel(), padded[entry].ravel(), rows.size * self.n_columns)
                yield rows, dense.reshape(rows.size, -1), None
            else:
                yield rows, padded[entry], column.astype(np.intp)

    def gram(self, data: Floats, weight: Floats) -> Floats:
        """Xᵀ diag(weight) X as a dense matrix, where X has this pattern and these values."""
        size = self.n_columns
        half, diagonal = np.zeros(size * size), np.zeros(size)
        for rows, values, column in self._filled(data):
            if column is None:
                values *= np.sqrt(weight[rows] / 2)[:, None]
                half += (values.T @ values).ravel()
                continue
            weighted, start = values * weight[rows], column * size
            diagonal += np.bincount(column.ravel(), (weighted * values).ravel(), size)
            for apart in range(1, len(column)):
                np.add.at(half, (start[:-apart] + column[apart:]).ravel(), (weighted[:-apart] * values[apart:]).ravel())
        square = half.reshape(size, size)
        return square + square.T + np.diag(diagonal)

    def quadratic(self, data: Floats, symmetric: Floats) -> Floats:
        """x·symmetric·x for each row x."""
        result, flat = np.zeros(self.n_rows), np.ascontiguousarray(symmetric).ravel()
        for rows, values, column in self._filled(data):
            if column is None:
                result[rows] = np.einsum("ij,ij->i", values @ symmetric, values)
                continue
            start = column * self.n_columns
            reach = flat[start + column] * values / 2
            for apart in range(1, len(column)):
                reach[:-apart] += flat[start[:-apart] + column[apart:]] * values[apart:]
            result[rows] = 2 * np.einsum("ij,ij->j", reach, values)
        return result
