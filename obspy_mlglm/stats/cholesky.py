"""The Cholesky factorisation of a sparse symmetric matrix that is block diagonal but for a border.

Path terms give such a matrix. Those of each source region form a block, and only the station terms, the border,
link one region to another. With the blocks together in K::

        | K   F |                        | K⁻¹  0 |                        | -K⁻¹ F |
    M = |       |        has       M⁻¹ = |        | + U T⁻¹ Uᵀ        U =  |        |
        | Fᵀ  G |                        | 0    0 |                        |    I   |

where T = G - Fᵀ K⁻¹ F is the border's Schur complement. Only the blocks and T are factored, each as a dense matrix,
so the work grows with the number of blocks and not with its cube.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.short_rows import ShortRows

#: Blocks of fewer columns are packed together, to keep the Python loop over them short.
_MIN_BLOCK_COLUMNS = 128
#: Up to this many columns, variances are taken from the whole inverse as one dense matrix.
_MAX_DENSE_INVERSE_COLUMNS = 1000
#: The number of elements in one dense work array.
_WORK_ARRAY_SIZE = 2_000_000


class BlockFactor:
    """The inverse of a positive definite matrix, held as the factors of its blocks and its border.

    Parameters
    ----------
    matrix : sparse array or array
        The matrix M. A dense one is taken to be small, and is factored as one block without a border.
    reference_diagonal : array
        What each pivot would be if its column were independent of all others.
    free : array of bool
        The columns to solve for. The others are left out, and the inverse is zero on them.
    border : array of bool
        The columns that link the blocks.
    min_pivot : float, default 0
        A pivot must exceed this fraction of its ``reference_diagonal``.

    Raises
    ------
    ConvergenceError
        If the matrix is singular, or a pivot is too small.
    """

    def __init__(
        self,
        matrix: sparse.csr_array | Floats,
        reference_diagonal: Floats,
        free: Bools,
        border: Bools,
        min_pivot: float = 0.0,
    ) -> None:
        self.n_columns = free.size
        if isinstance(matrix, np.ndarray):
            self._blocks = [np.flatnonzero(free)] if free.any() else []
            border_columns = np.zeros(0, int)
        else:
            self._blocks = find_blocks(matrix, np.flatnonzero(free & ~border))
            border_columns = np.flatnonzero(free & border)
        self._n_border = border_columns.size
        pivot_limit = min_pivot * reference_diagonal

        #: U: how every unknown moves when one of the border rises by one.
        self._border_response = np.zeros((self.n_columns, self._n_border))
        self._border_response[border_columns, np.arange(self._n_border)] = 1
        self._factors: list[Floats] = []
        for block in self._blocks:
            rows = matrix[block]
            factor = _cholesky(_dense(rows[:, block]), pivot_limit[block])
            self._factors.append(factor)
            if self._n_border:
                self._border_response[block] = -_solve(factor, _dense(rows[:, border_columns]))

        #: T⁻¹: the border's part of the inverse.
        self._border_inverse = np.zeros((0, 0))
        if self._n_border:
            schur_complement = matrix[border_columns] @ self._border_response
            self._border_inverse = _inverse(_cholesky(schur_complement, pivot_limit[border_columns]))

    def solve(self, right_side: Floats) -> Floats:
        """Multiply a vector or a dense matrix by the inverse."""
        solution = self._border_response @ (self._border_inverse @ (self._border_response.T @ right_side))
        for block, factor in zip(self._blocks, self._factors, strict=True):
            solution[block] += _solve(factor, right_side[block])
        return solution

    @cached_property
    def _block_inverses(self) -> list[Floats]:
        """The inverse of each block, kept because every kind of term needs it for its variances."""
        return [_inverse(factor) for factor in self._factors]

    @property
    def has_dense_inverse(self) -> bool:
        """Whether the columns are so few that `inverse` is the fastest way to variances."""
        return self.n_columns <= _MAX_DENSE_INVERSE_COLUMNS

    @cached_property
    def inverse(self) -> Floats:
        """The inverse as a dense matrix. Ask for it only where the columns are few."""
        inverse = self._border_response @ self._border_inverse @ self._border_response.T
        for block, block_inverse in zip(self._blocks, self._block_inverses, strict=True):
            inverse[np.ix_(block, block)] += block_inverse
        return inverse

    def quadratic(self, rows: sparse.csr_array) -> Floats:
        """Compute x M⁻¹ xᵀ for each sparse row x. If M is a normal matrix, that is the variance of x·terms over σ²."""
        if self.has_dense_inverse:
            return ShortRows(rows).quadratic(rows.data, self.inverse)
        return self._quadratic_by_blocks(rows)

    def _quadratic_by_blocks(self, rows: sparse.csr_array) -> Floats:
        """Compute the same without forming the inverse."""
        n_rows = rows.shape[0]
        forms = np.zeros(n_rows)
        # Columns are cut from the compressed-column form faster, which pays once there are several blocks.
        sliceable = rows.tocsc() if len(self._blocks) > 1 else rows
        for block, block_inverse in zip(self._blocks, self._block_inverses, strict=True):
            in_block = sliceable[:, block].tocsr()
            touched = np.flatnonzero(np.diff(in_block.indptr))
            if touched.size:
                in_block = in_block[touched]
                forms[touched] += ShortRows(in_block).quadratic(in_block.data, block_inverse)
        if self._n_border:
            n_chunks = 1 + n_rows * self._n_border // _WORK_ARRAY_SIZE
            for chunk in np.array_split(np.arange(n_rows), n_chunks):
                on_border = rows[chunk] @ self._border_response
                forms[chunk] += np.einsum("ij,ij->i", on_border @ self._border_inverse, on_border)
        return forms


class SolvedBlock(NamedTuple):
    """One block of the matrix M, with its unknowns eliminated."""

    #: The block's columns, and those of the border that it touches.
    columns: Ints
    border_columns: Ints
    #: Its parts of K⁻¹, U and T, on those columns.
    inverse: Floats
    border_response: Floats
    schur_complement: Floats


class AssembledFactor(BlockFactor):
    """The same inverse, from blocks that the caller has solved. That saves forming M and searching it for them.

    Parameters
    ----------
    blocks : iterable of SolvedBlock
        The blocks. Each column that is not in the border is in one of them.
    n_columns : int
        The size of M.
    free_border : array of bool
        For each column of the border, which comes first in M, whether it is solved for.
    """

    def __init__(self, blocks: Iterable[SolvedBlock], n_columns: int, free_border: Bools) -> None:
        self.n_columns = n_columns
        self._n_border = n_border = free_border.size
        self._blocks = []
        self._block_inverses = []
        self._border_response = np.eye(n_columns, n_border)
        schur_complement = np.zeros((n_border, n_border))
        for block in blocks:
            self._blocks.append(block.columns)
            self._block_inverses.append(block.inverse)
            if block.border_columns.size == n_border:  # whole rows are copied faster
                self._border_response[block.columns] = block.border_response
                schur_complement += block.schur_complement
            else:
                self._border_response[block.columns[:, None], block.border_columns] = block.border_response
                schur_complement[block.border_columns[:, None], block.border_columns] += block.schur_complement

        self._border_inverse = np.zeros((n_border, n_border))
        if free_border.any():
            free = np.ix_(free_border, free_border)
            self._border_inverse[free] = invert(schur_complement[free])

    def solve(self, right_side: Floats) -> Floats:
        """Multiply a vector or a dense matrix by the inverse."""
        solution = self._border_response @ (self._border_inverse @ (self._border_response.T @ right_side))
        for block, block_inverse in zip(self._blocks, self._block_inverses, strict=True):
            solution[block] += block_inverse @ right_side[block]
        return solution

    def diagonal(self) -> Floats:
        """Return the diagonal of the inverse."""
        diagonal = np.einsum("ij,ij->i", self._border_response @ self._border_inverse, self._border_response)
        for block, block_inverse in zip(self._blocks, self._block_inverses, strict=True):
            diagonal[block] += block_inverse.diagonal()
        return diagonal


def find_blocks(matrix: sparse.csr_array, columns: Ints) -> list[Ints]:
    """Divide these columns into sets between which the matrix is zero. Small sets are packed together."""
    if not columns.size:
        return []
    if columns.size <= _MIN_BLOCK_COLUMNS:
        return [columns]
    _, set_of_column = connected_components(matrix[columns][:, columns], directed=False)
    set_size = np.bincount(set_of_column)

    # A large set gets a negative block number of its own. Small sets share a number with their neighbours.
    separate_number = -1 - np.arange(set_size.size)
    shared_number = np.cumsum(set_size) // _MIN_BLOCK_COLUMNS
    block_of_column = np.where(set_size >= _MIN_BLOCK_COLUMNS, separate_number, shared_number)[set_of_column]
    order = np.argsort(block_of_column, kind="stable")
    block_starts = np.flatnonzero(np.diff(block_of_column[order])) + 1
    return np.split(columns[order], block_starts)


def invert(matrix: Floats) -> Floats:
    """Invert a dense positive definite matrix, or raise ConvergenceError."""
    return _inverse(_cholesky(matrix, pivot_limit=np.zeros(1)))


def _cholesky(matrix: Floats, pivot_limit: Floats) -> Floats:
    """Return the upper Cholesky factor, or raise ConvergenceError unless every pivot is above its limit."""
    factor, failed = lapack.dpotrf(matrix, lower=False)
    if failed or np.any(np.diag(factor) ** 2 <= pivot_limit):
        raise ConvergenceError(
            "The data do not determine all the terms of the model: some trade off exactly against others. "
            "Fix a term, or fit fewer."
        )
    return factor


def _solve(factor: Floats, right_side: Floats) -> Floats:
    """Solve the equations of the matrix that has this upper Cholesky factor."""
    solution, _ = lapack.dpotrs(factor, right_side, lower=False)
    return solution


def _inverse(factor: Floats) -> Floats:
    """Invert the matrix that has this upper Cholesky factor."""
    # The lower triangle of the factor is zero, and LAPACK leaves it so.
    upper_triangle, _ = lapack.dpotri(factor, lower=False)
    inverse = upper_triangle + upper_triangle.T
    np.fill_diagonal(inverse, upper_triangle.diagonal())
    return inverse


def _dense(matrix: sparse.csr_array | Floats) -> Floats:
    """Return the matrix as a dense one."""
    if isinstance(matrix, np.ndarray):
        return matrix
    return matrix.toarray()
