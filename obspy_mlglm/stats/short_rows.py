"""Fast products of a sparse matrix that has many short rows and few columns.

A bulletin gives such a matrix: a row for each of 100,000 events, with an entry for each of the ten or twenty stations
that recorded it. The products are made pair by pair within each row. SciPy's general product first finds the pattern
of its result, and takes four times as long.

Rows of like length are padded with zeros and stacked, one row to a column of the stack. The pairs of entries that
lie k places apart in their row are then ``stack[:-k]`` and ``stack[k:]``, for all rows at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from obspy_mlglm.core.arrays import Floats, Ints

#: The number of entries that are worked on at once, so that they stay in the processor's cache.
_STACK_SIZE = 30_000
#: A row that fills more than this fraction of the columns is faster as a dense one.
_DENSE_FRACTION = 0.15
#: A stack of dense rows may hold this many times as many entries.
_DENSE_STACK_FACTOR = 4
#: Rows are classed by length, with this many classes to a doubling, so padding adds up to about 15 % to a row.
_LENGTH_CLASSES_PER_DOUBLING = 5


class _Stack(NamedTuple):
    """Some rows of like length. ``entry[k, i]`` and ``column[k, i]`` describe entry k of row ``rows[i]``."""

    rows: Ints
    #: The entry's position in the matrix's data. Padding points to one place past the end, where a zero is put.
    entry: Ints
    column: NDArray[np.integer]
    #: Whether the rows are so long that they are faster as dense ones.
    is_dense: bool


class ShortRows:
    """The pattern of a sparse matrix X, arranged once for products with any values of its entries.

    Entries may repeat a place in the matrix, and then act as their sum.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.n_rows, self.n_columns = matrix.shape
        self._stacks: list[_Stack] = []
        row_length = np.diff(matrix.indptr)
        padding_entry = matrix.indices.size
        padded_columns = np.append(matrix.indices, matrix.indices.dtype.type(0))
        for similar_rows in _rows_by_length(row_length):
            longest = int(row_length[similar_rows].max())
            is_dense = longest > _DENSE_FRACTION * self.n_columns
            size_per_row = self.n_columns // _DENSE_STACK_FACTOR if is_dense else longest
            n_stacks = 1 + similar_rows.size * size_per_row // _STACK_SIZE
            place_in_row = np.arange(longest, dtype=matrix.indptr.dtype)[:, None]
            for rows in np.array_split(similar_rows, n_stacks):
                entry = np.where(place_in_row < row_length[rows], matrix.indptr[rows] + place_in_row, padding_entry)
                self._stacks.append(_Stack(rows, entry, padded_columns[entry], is_dense))

    def gram(self, data: Floats, weight: Floats) -> Floats:
        """Compute Xᵀ diag(weight) X as a dense matrix, where ``data`` holds the entries of X."""
        n_columns = self.n_columns
        padded_data = np.append(data, 0.0)
        # Each pair of entries is added once, to the flattened `half`. The result is half + halfᵀ + the diagonal.
        half = np.zeros(n_columns * n_columns)
        diagonal = np.zeros(n_columns)
        for stack in self._stacks:
            if stack.is_dense:
                dense_rows = self._dense_rows(stack, padded_data)
                dense_rows *= np.sqrt(weight[stack.rows] / 2)[:, None]
                half += (dense_rows.T @ dense_rows).ravel()
                continue
            values = padded_data[stack.entry]
            weighted = values * weight[stack.rows]
            column = stack.column.astype(np.intp)
            row_start = column * n_columns
            diagonal += np.bincount(column.ravel(), (weighted * values).ravel(), n_columns)
            for apart in range(1, len(column)):
                pair_place = row_start[:-apart] + column[apart:]
                pair_product = weighted[:-apart] * values[apart:]
                np.add.at(half, pair_place.ravel(), pair_product.ravel())
        half_matrix = half.reshape(n_columns, n_columns)
        return half_matrix + half_matrix.T + np.diag(diagonal)

    def quadratic(self, data: Floats, symmetric: Floats) -> Floats:
        """Compute x·symmetric·xᵀ for each row x of X, where ``data`` holds the entries of X."""
        padded_data = np.append(data, 0.0)
        flattened = np.ascontiguousarray(symmetric).ravel()
        forms = np.zeros(self.n_rows)
        for stack in self._stacks:
            if stack.is_dense:
                dense_rows = self._dense_rows(stack, padded_data)
                forms[stack.rows] = np.einsum("ij,ij->i", dense_rows @ symmetric, dense_rows)
                continue
            values = padded_data[stack.entry]
            column = stack.column.astype(np.intp)
            row_start = column * self.n_columns
            # By symmetry, each entry needs only half of its diagonal term and its pairs with the later entries.
            half_product = flattened[row_start + column] * values / 2
            for apart in range(1, len(column)):
                half_product[:-apart] += flattened[row_start[:-apart] + column[apart:]] * values[apart:]
            forms[stack.rows] = 2 * np.einsum("ij,ij->j", half_product, values)
        return forms

    def _dense_rows(self, stack: _Stack, padded_data: Floats) -> Floats:
        """Write out the rows of a stack in full."""
        n_rows = stack.rows.size
        place = stack.column + self.n_columns * np.arange(n_rows)
        flattened = np.bincount(place.ravel(), padded_data[stack.entry].ravel(), n_rows * self.n_columns)
        return np.asarray(flattened, float).reshape(n_rows, -1)


def _rows_by_length(row_length: Ints) -> list[Ints]:
    """Divide the rows that are not empty into classes of like length."""
    length_class = np.ceil(_LENGTH_CLASSES_PER_DOUBLING * np.log2(row_length + 0.5)).astype(np.int16)
    order = np.argsort(length_class, kind="stable")
    order = order[row_length[order] > 0]
    if not order.size:
        return []
    return np.split(order, np.flatnonzero(np.diff(length_class[order])) + 1)
