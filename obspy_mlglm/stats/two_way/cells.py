"""The normal equations of a two-way model whose cells are shrunk.

The coefficients are the columns' terms, followed by the cells' terms. Rows link only the cells of one class, so each
class is a small dense block, and the columns are the border that joins the blocks.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.cholesky import AssembledFactor, SolvedBlock, invert
from obspy_mlglm.stats.connectivity import connected_sets
from obspy_mlglm.stats.normal_equations import Model, NormalEquations, indicator, sum_by

#: Classes of fewer cells are packed together, to keep the Python loop over the blocks short.
_MIN_BLOCK_CELLS = 48
#: Where the values fill more than this fraction of a block's rows and sums, dense products are the faster.
_DENSE_FRACTION = 0.03


class _Block(NamedTuple):
    """One or more classes. A value enters them by its *sum* of a cell and a column.

    A cell has one such sum, unless its values have several columns, as a path has if its station has epochs.
    """

    cells: Ints
    columns: Ints
    #: For each sum, the place of its cell and of its column among those.
    cell_of_sum: Ints
    column_of_sum: Ints
    #: The positions of the block's values, and the row and the sum of each, as numbered within the block.
    values: Ints
    row_of_value: Ints
    sum_of_value: Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """The terms of the values that are fitted."""

    #: The row, the column and the cell of each value.
    row: Ints
    column: Ints
    cell: Ints
    #: A column of each cell.
    cell_column: Ints
    #: A value for each row that is held fixed, and NaN for the others.
    fixed_rows: Floats
    #: The columns that are held at zero.
    pinned_columns: Bools

    @property
    def n_columns(self) -> int:
        """The number of columns."""
        return self.pinned_columns.size

    @property
    def n_cells(self) -> int:
        """The number of cells, with or without values."""
        return self.cell_column.size

    @cached_property
    def cell_class(self) -> Ints:
        """The class of each cell. Cells that share a row are of one class, and a cell without values is alone."""
        some_cell_of_row = np.zeros(self.fixed_rows.size, int)
        some_cell_of_row[self.row] = self.cell
        return connected_sets(self.cell, some_cell_of_row[self.row], self.n_cells)

    @cached_property
    def in_further_column(self) -> Ints:
        """The positions of the values whose column is not that of ``cell_column``."""
        return np.flatnonzero(self.column != self.cell_column[self.cell])

    @cached_property
    def blocks(self) -> list[_Block]:
        """The blocks of the normal matrix."""
        further = self.in_further_column
        codes, further_sum = np.unique(self.cell[further] * self.n_columns + self.column[further], return_inverse=True)
        cell_of_sum = np.append(np.arange(self.n_cells), codes // self.n_columns)
        column_of_sum = np.append(self.cell_column, codes % self.n_columns)
        sum_of_value = self.cell.copy()
        sum_of_value[further] = self.n_cells + further_sum

        class_size = np.bincount(self.cell_class)
        first_place = np.cumsum(class_size) - class_size
        _, block_of_class = np.unique(first_place // _MIN_BLOCK_CELLS, return_inverse=True)
        block_of_cell = block_of_class[self.cell_class]
        n_blocks = block_of_class.max() + 1
        sums_of_blocks = _members(block_of_cell[cell_of_sum], n_blocks)
        values_of_blocks = _members(block_of_cell[self.cell], n_blocks)

        blocks = []
        place_of_sum = np.zeros(cell_of_sum.size, int)
        for sums, values in zip(sums_of_blocks, values_of_blocks, strict=True):
            place_of_sum[sums] = np.arange(sums.size)
            cells, cell_place = np.unique(cell_of_sum[sums], return_inverse=True)
            columns, column_place = np.unique(column_of_sum[sums], return_inverse=True)
            _, row_place = np.unique(self.row[values], return_inverse=True)
            sum_place = place_of_sum[sum_of_value[values]]
            blocks.append(_Block(cells, columns, cell_place, column_place, values, row_place, sum_place))
        return blocks


@dataclass(frozen=True, eq=False)
class ShrunkenModel(Model):
    """The model row + column + cell, with the penalty shrinkage · Σ cell². Make one with `of_cells`."""

    cells: Cells
    shrinkage: float

    @classmethod
    def of_cells(cls, cells: Cells, shrinkage: float) -> "ShrunkenModel":
        """Describe these cells to the solver, with the rows as its groups."""
        shape = (cells.cell.size, cells.n_columns + cells.n_cells)
        places = np.column_stack([cells.column, cells.n_columns + cells.cell]).astype(np.int32).ravel()
        row_starts = np.arange(0, places.size + 1, 2, dtype=np.int32)
        model = Model.build(
            sparse.csr_array((np.ones(places.size), places, row_starts), shape=shape),
            cells.row,
            fixed_groups=cells.fixed_rows,
            pinned=np.append(cells.pinned_columns, np.zeros(cells.n_cells, bool)),
            penalty=_penalty(cells, shrinkage),
        )
        return cls(**vars(model), cells=cells, shrinkage=shrinkage)

    def with_shrinkage(self, shrinkage: float) -> "ShrunkenModel":
        """Return the model with another shrinkage. It shares what has been worked out about the design."""
        model = copy(self)
        vars(model).update(shrinkage=shrinkage, penalty=_penalty(self.cells, shrinkage))
        return model

    def normal_equations(self, weight: Floats, min_pivot: float = 0.0) -> NormalEquations:
        """Form and factor the normal matrix for these weights of the values."""
        return _ShrunkenEquations(self, weight, min_pivot)


class _ShrunkenEquations(NormalEquations):
    """The normal equations of a `ShrunkenModel`, formed block by block."""

    _model: ShrunkenModel

    def _factorise(self, weight: Floats, min_pivot: float) -> None:
        """Set ``coupling`` and ``factor``. The shrinkage keeps every pivot above zero."""
        model = self._model
        cells = model.cells
        self.coupling = model.coupling_of(np.repeat(weight, 2))
        blocks = (self._solve_block(block, weight) for block in cells.blocks)
        self.factor = factor = AssembledFactor(blocks, model.n_coefficients, free_border=~cells.pinned_columns)
        self._inverse_diagonal = factor.diagonal

    def _solve_block(self, block: _Block, weight: Floats) -> SolvedBlock:
        """Eliminate one block's rows and cells. The symbols are those of `cholesky`."""
        cells = self._model.cells
        shrinkage = self._model.shrinkage
        weight = weight[block.values]
        row_sd = np.sqrt(self.conditional_variance[cells.row[block.values]])
        sum_weight = sum_by(block.sum_of_value, weight, block.cell_of_sum.size)
        information_on_sums = np.diag(sum_weight) - _gram(block, weight * row_sd)

        with_cells = _sum_columns(information_on_sums, block.cell_of_sum).T
        identity = np.eye(block.cells.size)
        inner = _sum_columns(with_cells, block.cell_of_sum) + shrinkage * identity
        inverse = invert(inner)
        if block.cell_of_sum.size == block.cells.size:
            # Each cell has one column, so F and G are sums of K - λI, and no products are needed.
            response = _sum_columns(shrinkage * inverse - identity, block.column_of_sum)
            schur_complement = -shrinkage * _sum_columns(response.T, block.column_of_sum)
        else:
            coupling = _sum_columns(with_cells, block.column_of_sum)
            with_columns = _sum_columns(information_on_sums, block.column_of_sum).T
            response = -cho_solve(cho_factor(inner), coupling)
            schur_complement = _sum_columns(with_columns, block.column_of_sum) + coupling.T @ response
        return SolvedBlock(cells.n_columns + block.cells, block.columns, inverse, response, schur_complement)

    @cached_property
    def penalty_leverage(self) -> Floats:
        """The fraction of each cell's term that the shrinkage determines."""
        return self._model.shrinkage * self._inverse_diagonal()[self._model.cells.n_columns :]


def _penalty(cells: Cells, shrinkage: float) -> sparse.csr_array:
    """Build the rows that add shrinkage · Σ cell² to the sum of squares."""
    places = cells.n_columns + np.arange(cells.n_cells)
    return indicator(places, cells.n_columns + cells.n_cells, np.full(cells.n_cells, np.sqrt(shrinkage)))


def _gram(block: _Block, entries: Floats) -> Floats:
    """Compute XᵀX for the matrix X that has the entry of each of the block's values at its row and its sum."""
    n_rows = block.row_of_value.max(initial=0) + 1
    n_sums = block.cell_of_sum.size
    if entries.size >= _DENSE_FRACTION * n_rows * n_sums:
        flattened = sum_by(block.row_of_value * n_sums + block.sum_of_value, entries, n_rows * n_sums)
        dense = flattened.reshape(n_rows, n_sums)
        return dense.T @ dense
    matrix = sparse.csr_array((entries, (block.row_of_value, block.sum_of_value)), shape=(n_rows, n_sums))
    return (matrix.T @ matrix).toarray()


def _sum_columns(matrix: Floats, index: Ints) -> Floats:
    """Sum the columns of a matrix that share an index."""
    if np.all(index[1:] > index[:-1]):  # each is alone, and in its place
        return matrix
    n_rows = len(matrix)
    size = index.max() + 1
    place = size * np.arange(n_rows)[:, None] + index
    return sum_by(place.ravel(), matrix.ravel(), n_rows * size).reshape(n_rows, size)


def _members(index: Ints, size: int) -> list[Ints]:
    """List the positions at which each index below ``size`` occurs."""
    order = np.argsort(index.astype(np.min_scalar_type(size)), kind="stable")  # short integers are sorted fastest
    return np.split(order, np.cumsum(np.bincount(index, minlength=size))[:-1])
