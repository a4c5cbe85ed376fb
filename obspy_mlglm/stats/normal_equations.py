"""A linear model, and its weighted normal equations with the group terms eliminated.

The model has two kinds of terms. Each value belongs to one *group* (an event, say) and has that group's term. All
other terms (those of stations, paths or a distance curve) are *coefficients* of a sparse design matrix. No value has
two group terms, so the groups' block D of the normal matrix is diagonal::

    | D   B | | groups       |   | a |
    | Bᵀ  E | | coefficients | = | b |

The groups are therefore eliminated at almost no cost, which leaves a system as small as the coefficients are few::

    S·coefficients = b - Bᵀ D⁻¹ a          S = E - Bᵀ D⁻¹ B, the Schur complement
    groups = D⁻¹ (a - B·coefficients)

The factor of S also gives the covariance of the terms.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.cholesky import BlockFactor
from obspy_mlglm.stats.short_rows import ShortRows

#: Up to this many coefficients, the Schur complement of an indicator design is summed up as a dense matrix.
_MAX_DENSE_COEFFICIENTS = 2000
#: Up to this many elements, the tradeoff of some groups with all coefficients is faster as a dense matrix.
_MAX_DENSE_TRADEOFF = 500_000


def indicator(index: Ints, size: int, values: Floats | None = None) -> sparse.csr_array:
    """Build the matrix of ``size`` columns whose row i holds one entry, 1 or ``values[i]``, in column ``index[i]``.

    >>> indicator(np.array([2, 0]), 3).toarray()
    array([[0., 0., 1.],
           [1., 0., 0.]])
    """
    if values is None:
        values = np.ones(index.size)
    # Short indices save memory and time in every later product.
    index_type = np.int32 if max(index.size, size) < np.iinfo(np.int32).max else np.int64
    row_starts = np.arange(index.size + 1, dtype=index_type)
    return sparse.csr_array((values, index.astype(index_type), row_starts), shape=(index.size, size))


def sum_by(index: NDArray[np.integer], values: Floats | Bools, size: int) -> Floats:
    """Sum the values that share an index, for each index below ``size``.

    >>> sum_by(np.array([0, 2, 0]), np.array([1.0, 2.0, 4.0]), 4)
    array([5., 0., 2., 0.])
    """
    # NumPy's stubs say that bincount gives integers even with weights.
    return cast(Floats, np.bincount(index, values, size))


class _GroupedDesign(NamedTuple):
    """The entries of the design, rearranged once so that every set of weights can reuse the arrangement."""

    #: The index that puts the design's entries in the order of their groups.
    order: Ints | slice
    #: Those entries, with a row for each group. Entries that share a place are not yet summed.
    matrix: sparse.csr_array
    #: The same pattern prepared for fast products, where the design is an indicator matrix of few columns.
    short_rows: ShortRows | None


@dataclass(frozen=True, eq=False)
class Model:
    """The linear model ``mean[i] = groups[group[i]] + (design @ coefficients)[i]``. Make one with `build`.

    Group terms cost almost nothing, however many there are. Coefficients are solved in dense blocks, one for
    each set that no group or row links to another.
    """

    #: The group of each value.
    group: Ints
    #: A value for each group that is held fixed, and NaN for each that is solved for.
    fixed_groups: Floats
    #: A row for each value and a column for each coefficient.
    design: sparse.csr_array
    #: Coefficients that are held at their starting value, zero. Pin one for each baseline that the data leave open.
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
        """Make a model from its fields, of which only the design is needed.

        By default there are no group terms, and nothing is fixed, pinned or penalised. The term of a group without
        values is left at zero.
        """
        matrix = _as_csr(design)
        n_values, n_coefficients = matrix.shape
        if group is None:  # one group, held at zero
            group = np.zeros(n_values, int)
            fixed_groups = np.zeros(1)
        if fixed_groups is None:
            fixed_groups = np.full(group.max(initial=-1) + 1, np.nan)
        if penalty is None:
            penalty = sparse.csr_array((0, n_coefficients))
        is_empty = np.bincount(group, minlength=fixed_groups.size) == 0
        return cls(
            group=group,
            fixed_groups=np.where(is_empty & np.isnan(fixed_groups), 0.0, fixed_groups),
            design=matrix,
            pinned=np.zeros(n_coefficients, bool) if pinned is None else pinned,
            border=np.zeros(n_coefficients, bool) if border is None else border,
            penalty=_as_csr(penalty),
        )

    @property
    def n_groups(self) -> int:
        """The number of groups, fixed or free."""
        return self.fixed_groups.size

    @property
    def n_coefficients(self) -> int:
        """The number of coefficients, pinned or free."""
        return self.pinned.size

    @cached_property
    def free_groups(self) -> Bools:
        """Whether each group's term is solved for."""
        return np.isnan(self.fixed_groups)

    @property
    def short_rows(self) -> ShortRows | None:
        """The pattern of the coupling B, where it suits the fast products of `ShortRows`."""
        return self._grouped_design.short_rows

    def normal_equations(self, weight: Floats, min_pivot: float = 0.0) -> "NormalEquations":
        """Form and factor the normal matrix for these weights of the values."""
        return NormalEquations(self, weight, min_pivot)

    def predict(self, terms: Floats) -> Floats:
        """Return the mean of each value. ``terms`` holds the group terms, then the coefficients."""
        return terms[self.group] + self.design @ terms[self.n_groups :]

    def transpose_times(self, per_value: Floats, per_penalty_row: Floats) -> Floats:
        """Multiply by the transpose of the whole model, with its penalty. This sums residuals for each term."""
        per_coefficient = self._design_transposed @ per_value
        if per_penalty_row.size:
            per_coefficient += self.penalty.T @ per_penalty_row
        return np.concatenate([sum_by(self.group, per_value, self.n_groups), per_coefficient])

    def information(self, weight: Floats) -> Floats:
        """Return what values of these weights add to the diagonal of the normal matrix, for each coefficient."""
        return self._squared_design_transposed @ weight

    def normal_blocks(self, weight: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the blocks B and E of the normal matrix for these weights of the values. E includes the penalty."""
        if self._is_indicator:
            # The entries of B are the weights themselves, and E is diagonal.
            coupling = self.coupling_of(weight)
            diagonal = self._design_transposed @ weight
            coefficient_block = indicator(np.arange(diagonal.size), diagonal.size, diagonal)
        else:
            weighted_design = _scale_rows(self.design, weight)
            coupling = self.coupling_of(weighted_design.data).copy()
            coupling.sum_duplicates()
            coefficient_block = self.design.T @ weighted_design
        if self.penalty.nnz:
            coefficient_block = coefficient_block + self.penalty.T @ self.penalty
        return coupling, coefficient_block

    def coupling_of(self, weighted_entries: Floats) -> sparse.csr_array:
        """Collect the weighted entries of the design by group, which gives B. Those of one place are not yet summed."""
        order, pattern, _ = self._grouped_design
        return sparse.csr_array((weighted_entries[order], pattern.indices, pattern.indptr), shape=pattern.shape)

    @cached_property
    def _design_transposed(self) -> sparse.csc_array:
        """The transpose of the design, kept because every step uses it."""
        return self.design.T

    @cached_property
    def _squared_design_transposed(self) -> sparse.csc_array:
        """The same, with each entry squared."""
        design = self.design
        return sparse.csc_array((design.data**2, design.indices, design.indptr), shape=design.shape[::-1])

    @cached_property
    def _is_indicator(self) -> bool:
        """Whether each row of the design holds a single 1, as it does for station terms."""
        return bool(np.all(np.diff(self.design.indptr) == 1) and np.all(self.design.data == 1))

    @cached_property
    def _grouped_design(self) -> _GroupedDesign:
        """The entries of the design, collected by group."""
        design = self.design
        entry_group = self.group if self._is_indicator else np.repeat(self.group, np.diff(design.indptr))
        already_sorted = np.all(entry_group[1:] >= entry_group[:-1])
        order = slice(None) if already_sorted else np.argsort(entry_group, kind="stable")
        n_entries = np.bincount(entry_group, minlength=self.n_groups)
        row_starts = np.append(0, np.cumsum(n_entries)).astype(design.indptr.dtype)
        columns = design.indices[order].copy()
        matrix = sparse.csr_array((design.data[order], columns, row_starts), shape=(self.n_groups, design.shape[1]))
        matrix.indices.flags.writeable = False  # each weighting shares them, so none may sort them in place

        short_rows = None
        if self._is_indicator and design.shape[1] <= _MAX_DENSE_COEFFICIENTS:
            short_rows = ShortRows(matrix)
        return _GroupedDesign(order, matrix, short_rows)


class NormalEquations:
    """The weighted normal matrix of a model, factored. The symbols are those of the module's description.

    Parameters
    ----------
    model : Model
        The model.
    weight : array
        The weight of each value.
    min_pivot : float, default 0
        ConvergenceError is raised if a pivot of S is no more than this fraction of its diagonal element of E.

    Attributes
    ----------
    conditional_variance : array
        The diagonal of D⁻¹: the variance, in units of σ², that each group's term would have if the coefficients were
        known. It is zero for a fixed group.
    coupling : sparse array
        B: the weight that each group shares with each coefficient.
    factor : BlockFactor
        The factor of S, whose inverse is the covariance of the coefficients in units of σ².
    """

    def __init__(self, model: Model, weight: Floats, min_pivot: float = 0.0) -> None:
        self._model = model
        group_weight = sum_by(model.group, weight, model.n_groups)
        self.conditional_variance = np.divide(1, group_weight, out=np.zeros(model.n_groups), where=model.free_groups)
        self._factorise(weight, min_pivot)

    def _factorise(self, weight: Floats, min_pivot: float) -> None:
        """Set ``coupling`` and ``factor``."""
        model = self._model
        self.coupling, coefficient_block = model.normal_blocks(weight)
        self.factor = BlockFactor(
            self._schur_complement(coefficient_block),
            reference_diagonal=coefficient_block.diagonal(),
            free=~model.pinned,
            border=model.border,
            min_pivot=min_pivot,
        )

    def _schur_complement(self, coefficient_block: sparse.csr_array) -> sparse.csr_array | Floats:
        """Form S = E - Bᵀ D⁻¹ B, as a dense matrix where the fast product applies."""
        short_rows = self._model.short_rows
        if short_rows is None:
            return sparse.csr_array(coefficient_block - self._coupling_transposed.tocsr() @ self.tradeoff)
        return coefficient_block.toarray() - short_rows.gram(self.coupling.data, self.conditional_variance)

    @cached_property
    def _coupling_transposed(self) -> sparse.csc_array:
        """Bᵀ, kept because every solution uses it."""
        return self.coupling.T

    @cached_property
    def penalty_leverage(self) -> Floats:
        """The leverage of each row of the penalty: how much of a coefficient it determines, between 0 and 1."""
        return self.factor.quadratic(self._model.penalty)

    @cached_property
    def tradeoff(self) -> sparse.csr_array:
        """D⁻¹ B: how far each group's term falls when a coefficient rises by one."""
        return _scale_rows(self.coupling, self.conditional_variance)

    def variance_from_coefficients(self) -> Floats:
        """Return the variance that the errors of the coefficients add to each group's term, in units of σ²."""
        short_rows = self._model.short_rows
        if short_rows is None:
            return self.factor.quadratic(self.tradeoff)
        return short_rows.quadratic(self.coupling.data, self.factor.inverse) * self.conditional_variance**2

    def fitted_variance(self, rows: Ints) -> Floats:
        """Return the variance of these fitted values, in units of σ². Times its weight, that is a value's leverage."""
        group = self._model.group[rows]
        design = self._model.design[rows]
        groups, place = np.unique(group, return_inverse=True)
        if not self.factor.has_dense_inverse or groups.size * self.factor.n_columns > _MAX_DENSE_TRADEOFF:
            tradeoff = _scale_rows(self.coupling[group], self.conditional_variance[group])
            return self.conditional_variance[group] + self.factor.quadratic(sparse.csr_array(design - tradeoff))

        # The variance of design - tradeoff is taken apart, so that the values of one group share most of the work.
        tradeoff = _scale_rows(self.coupling[groups], self.conditional_variance[groups])
        with_coefficients = tradeoff @ self.factor.inverse
        of_tradeoff = np.einsum("ij,ij->i", with_coefficients, tradeoff.toarray())
        row = np.repeat(np.arange(rows.size), np.diff(design.indptr))
        between = sum_by(row, design.data * with_coefficients[place[row], design.indices], rows.size)
        return self.conditional_variance[group] + self.factor.quadratic(design) - 2 * between + of_tradeoff[place]

    def solve(self, right_side: Floats) -> Floats:
        """Solve the normal equations. The right side and the result hold the groups, then the coefficients."""
        per_group = right_side[: self._model.n_groups]
        per_coefficient = right_side[self._model.n_groups :]
        reduced_right_side = per_coefficient - self._coupling_transposed @ (self.conditional_variance * per_group)
        coefficients = self.factor.solve(reduced_right_side)
        groups = self.conditional_variance * (per_group - self.coupling @ coefficients)
        return np.concatenate([groups, coefficients])


def _as_csr(matrix: sparse.sparray | Floats) -> sparse.csr_array:
    """Convert a dense or sparse matrix to compressed rows of floats."""
    # SciPy's stubs do not accept its own base class, sparray.
    return sparse.csr_array(matrix, dtype=float)  # type: ignore[arg-type, return-value]


def _scale_rows(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    """Multiply each row of a matrix by its factor. The result shares the matrix's indices."""
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
