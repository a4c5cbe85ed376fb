"""Factorisation of a sparse symmetric matrix that is block diagonal but for a border."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.short_rows import ShortRows

_SMALL_BLOCK = 128  # smaller blocks are packed together, to keep the Python loop short
_SMALL_MATRIX = 1000
_CHUNK = 2_000_000  # elements in one dense work array


def _cholesky(matrix: Floats, size: Floats, least_pivot: float) -> Floats:
    """The upper factor. ``size`` is what each pivot would be if its column were independent of the rest."""
    factor, failed = lapack.dpotrf(matrix, lower=False)
    if failed or np.any(np.diag(factor) ** 2 <= least_pivot * size):
        raise ConvergenceError(
            "The data do not determine all the terms of the model: some trade off exactly against others. "
            "Fix a term, or fit fewer."
        )
    return factor


def _solve(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=False)[0]


def _inverse(factor: Floats) -> Floats:
    upper = np.triu(lapack.dpotri(factor, lower=False)[0])
    return upper + np.triu(upper, 1).T


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def find_blocks(matrix: sparse.csr_array, columns: Ints) -> list[Ints]:
    """Sets of the columns between which the matrix is zero."""
    if columns.size <= _SMALL_BLOCK:
        return [columns] if columns.size else []
    _, label = connected_components(matrix[columns][:, columns], directed=False)
    sizes = np.bincount(label)
    pack = np.where(sizes >= _SMALL_BLOCK, -1 - np.arange(sizes.size), np.cumsum(sizes) // _SMALL_BLOCK)[label]
    order = np.argsort(pack, kind="stable")
    return np.split(columns[order], np.flatnonzero(np.diff(pack[order])) + 1)


class BlockFactor:
    """The inverse of a positive definite matrix, held as dense blocks and a dense border.

    Columns that are not ``free`` are left out, and the inverse is zero on them.
    """

    def __init__(self, matrix: Any, size: Floats, free: Bools, border: Bools, least_pivot: float = 0.0) -> None:
        self.n = free.size
        if not sparse.issparse(matrix):  # it is small, and one block
            self.blocks, border = [np.flatnonzero(free)] if free.any() else [], np.zeros(self.n, bool)
        else:
            self.blocks = find_blocks(matrix, np.flatnonzero(free & ~border))
        self.border = np.flatnonzero(free & border)
        self.factors = []
        #: With the border's Schur complement T, the inverse is blockdiag(K⁻¹) + U T⁻¹ Uᵀ. This is U.
        self.spread = np.zeros((self.n, self.border.size))
        self.spread[self.border, np.arange(self.border.size)] = 1
        for block in self.blocks:
            rows = matrix[block]
            self.factors.append(_cholesky(_dense(rows[:, block]), size[block], least_pivot))
            if self.border.size:
                self.spread[block] = -_solve(self.factors[-1], rows[:, self.border].toarray())
        self.corner = np.zeros((0, 0))
        if self.border.size:
            self.corner = _inverse(_cholesky(matrix[self.border] @ self.spread, size[self.border], least_pivot))

    def solve(self, right: Floats) -> Floats:
        """The inverse times a vector or a dense matrix."""
        result = self.spread @ (self.corner @ (self.spread.T @ right))
        for block, factor in zip(self.blocks, self.factors, strict=True):
            result[block] += _solve(factor, right[block])
        return result

    @cached_property
    def inverse(self) -> Floats:
        """As a dense matrix, where that is small."""
        result = self.spread @ self.corner @ self.spread.T
        for block, factor in zip(self.blocks, self.factors, strict=True):
            result[np.ix_(block, block)] += _inverse(factor)
        return result

    def quadratic(self, rows: sparse.csr_array) -> Floats:
        """x·inverse·x for each sparse row x."""
        if self.n <= _SMALL_MATRIX:
            return ShortRows(rows).quadratic(rows.data, self.inverse)
        result = np.zeros(rows.shape[0])
        by_column = rows.tocsc() if len(self.blocks) > 1 else rows
        for block, factor in zip(self.blocks, self.factors, strict=True):
            part = by_column[:, block].tocsr()
            result += ShortRows(part).quadratic(part.data, _inverse(factor))
        if self.border.size:
            for chunk in np.array_split(np.arange(result.size), 1 + result.size * self.border.size // _CHUNK):
                reach = rows[chunk] @ self.spread
                result[chunk] += np.einsum("ij,ij->i", reach @ self.corner, reach)
        return result
