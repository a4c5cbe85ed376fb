"""The normal equations of a linear model, with the diagonal block of its group terms eliminated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.cholesky import BlockFactor
from obspy_mlglm.stats.short_rows import ShortRows

#: Up to this many coefficients, their normal matrix is summed up as a dense one.
_MOST_DENSE = 2000


def indicator(index: Ints, size: int, values: Floats | None = None) -> sparse.csr_array:
    """The matrix whose row i holds one entry, 1 or ``values[i]``, in column ``index[i]``."""
    data = np.ones(index.size) if values is None else values
    small = np.int32 if max(index.size, size) < 2**31 - 1 else np.int64
    return sparse.csr_array((data, index.astype(small), np.arange(index.size + 1, dtype=small)), (index.size, size))


@dataclass(frozen=True, eq=False)
class Model:
    """mean[i] = groups[group[i]] + (design @ coefficients)[i]

    Group terms cost almost nothing, however many there are. Coefficients are solved in dense blocks, one for
    each set that no group or row links to another.
    """

    group: Ints
    #: A value for each group that is held fixed, NaN for each that is solved for.
    fixed_groups: Floats
    design: sparse.csr_array
    #: Coefficients that are held at their starting value, zero. Pin one for each level that the data leave open.
    pinned: Bools
    #: Coefficients that link otherwise separate blocks. Marking them saves memory and changes no result.
    border: Bools
    #: Rows R that add |R·coefficients|² to the sum of squares, for smoothing or shrinkage.
    penalty: sparse.csr_array

    @classmethod
    def build(
        cls,
        design: sparse.sparray | Floats,
        group: Ints | None = None,
        *,
        fixed_groups: Floats | None = None,
        pinned: Bools | None = None,
        border: Bools | None = None,
        penalty: sparse.sparray | Floats | None = None,
    ) -> "Model":
        """A model in which whatever is not given is absent. Groups without rows are left at zero."""
        matrix = sparse.csr_array(design, dtype=float)
        n, p = matrix.shape
        if group is None:
            group, fixed_groups = np.zeros(n, int), np.zeros(1)
        if fixed_groups is None:
            fixed_groups = np.full(group.max(initial=-1) + 1, np.nan)
        empty = np.bincount(group, minlength=fixed_groups.size) == 0
        return cls(
            group,
            np.where(empty & np.isnan(fixed_groups), 0.0, fixed_groups),
            matrix,
            np.zeros(p, bool) if pinned is None else pinned,
            np.zeros(p, bool) if border is None else border,
            sparse.csr_array((0, p)) if penalty is None else sparse.csr_array(penalty, dtype=float),
        )

    @property
    def n_groups(self) -> int:
        return self.fixed_groups.size

    @cached_property
    def free_groups(self) -> Bools:
        return np.isnan(self.fixed_groups)

    @cached_property
    def _by_group(self) -> tuple[Ints | slice, sparse.csr_array, ShortRows | None]:
        """The design's entries in the order of their groups, and as a matrix with a row for each group."""
        design = self.design
        group = self.group if self._one_each else np.repeat(self.group, np.diff(design.indptr))
        order = slice(None) if np.all(group[1:] >= group[:-1]) else np.argsort(group, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(group, minlength=self.n_groups))).astype(design.indptr.dtype)
        matrix = sparse.csr_array(
            (design.data[order], design.indices[order].copy(), starts), (self.n_groups, design.shape[1])
        )
        matrix.indices.flags.writeable = False  # each weighting shares them, so none may be sorted in place
        return order, matrix, ShortRows(matrix) if self._one_each and design.shape[1] <= _MOST_DENSE else None

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.design.T

    @cached_property
    def _one_each(self) -> bool:
        """Whether the design is an indicator matrix, as that of station terms is."""
        return bool(np.all(np.diff(self.design.indptr) == 1) and np.all(self.design.data == 1))

    def weighted(self, weight: Floats) -> tuple[sparse.csr_array, sparse.csr_array, ShortRows | None]:
        """The two blocks of the normal matrix that hold the coefficients, and the pattern of a short first one."""
        order, pattern, short = self._by_group
        if self._one_each:
            size = self.design.shape[1]
            coupling = sparse.csr_array((weight[order], pattern.indices, pattern.indptr), pattern.shape)
            direct = indicator(np.arange(size), size, self._transposed @ weight)
        else:
            weighted = _scale_rows(self.design, weight)
            coupling = sparse.csr_array(
                (weighted.data[order], pattern.indices, pattern.indptr), pattern.shape, copy=True
            )
            coupling.sum_duplicates()
            direct = self.design.T @ weighted
        return coupling, direct + self.penalty.T @ self.penalty if self.penalty.nnz else direct, short

    def mean(self, terms: Floats) -> Floats:
        """The fitted values. ``terms`` holds the groups, then the coefficients."""
        return terms[self.group] + self.design @ terms[self.n_groups :]

    def gather(self, values: Floats, penalty_values: Floats) -> Floats:
        """The transposed model, with its penalty rows, applied to a value for each row."""
        by_coefficient = self._transposed @ values
        if penalty_values.size:
            by_coefficient += self.penalty.T @ penalty_values
        return np.concatenate([np.bincount(self.group, values, self.n_groups), by_coefficient])


class NormalEquations:
    """The factored weighted normal matrix of a model."""

    def __init__(self, model: Model, weight: Floats, least_pivot: float = 0.0) -> None:
        self._model = model
        total = np.bincount(model.group, weight, model.n_groups)
        #: The variance of each group's term, in units of σ², were the coefficients known.
        self.own_variance = np.divide(1, total, out=np.zeros(total.size), where=model.free_groups)
        #: The weight that each group shares with each coefficient.
        self.coupling, direct, self._pattern = model.weighted(weight)
        self._transposed = self.coupling.T
        if self._pattern is None:
            reduced = sparse.csr_array(direct - self._transposed.tocsr() @ self.tradeoff)
        else:
            reduced = direct.toarray() - self._pattern.gram(self.coupling.data, self.own_variance)
        self.factor = BlockFactor(reduced, direct.diagonal(), ~model.pinned, model.border, least_pivot)

    @cached_property
    def tradeoff(self) -> sparse.csr_array:
        """How far each group's term falls when a coefficient rises by one."""
        return _scale_rows(self.coupling, self.own_variance)

    def shared_variance(self) -> Floats:
        """The variance of each group's term that comes from the errors of the coefficients, in units of σ²."""
        if self._pattern is None:
            return self.factor.quadratic(self.tradeoff)
        return self._pattern.quadratic(self.coupling.data, self.factor.inverse) * self.own_variance**2

    def fitted_variance(self, rows: Ints) -> Floats:
        """Of the fitted values of these rows, in units of σ². Times its weight, it is a row's leverage."""
        group = self._model.group[rows]
        net = self._model.design[rows] - _scale_rows(self.coupling[group], self.own_variance[group])
        return self.own_variance[group] + self.factor.quadratic(sparse.csr_array(net))

    def solve(self, right: Floats) -> Floats:
        """The inverse times a vector that holds the groups, then the coefficients."""
        by_group, by_coefficient = right[: self.own_variance.size], right[self.own_variance.size :]
        coefficients = self.factor.solve(by_coefficient - self._transposed @ (self.own_variance * by_group))
        return np.concatenate([self.own_variance * (by_group - self.coupling @ coefficients), coefficients])


def _scale_rows(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
