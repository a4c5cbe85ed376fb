"""Move the solution of a two-way model to the baseline that was asked for, and give its terms their errors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.connectivity import Parts, columns_to_pin, solvable_parts
from obspy_mlglm.stats.covariance import BaselineShifts
from obspy_mlglm.stats.normal_equations import indicator
from obspy_mlglm.stats.two_way.model import Layout, Solution


@dataclass(frozen=True, eq=False)
class Estimates:
    """Terms and their standard deviations. Both are NaN for a term with no finite maximum."""

    value: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Effects:
    """The terms of a two-way model, on the baseline that its layout asks for."""

    rows: Estimates
    columns: Estimates
    cells: Estimates
    #: Column plus cell, for each cell.
    totals: Estimates
    #: The part of each row and of each column, or -1. Terms of different parts have no common baseline.
    row_part: Ints
    column_part: Ints
    #: The standard deviation of the mean column term of the largest part: the error that all columns share.
    baseline_sd: float


def constrain_effects(solution: Solution, layout: Layout, weight: Floats | None = None) -> Effects:
    """Move a solution to the baseline that the layout asks for, and give every term its standard deviation.

    In each part that has no fixed row, the mean of the reference columns is taken from every column and added to
    every row. If the layout gives ``mean_row``, one more constant then moves all rows to that mean, and all columns
    the other way. No fitted value changes.

    Parameters
    ----------
    solution : Solution
        The result of `solve_effects`.
    layout : Layout
        The layout that was solved.
    weight : array, optional
        The weight of each column in that mean. By default all are equal.

    Returns
    -------
    Effects
        The terms, in the units of the values. Their errors include that of the baseline.

    Examples
    --------
    Two rows and two columns, of which the second reads 0.2 higher:

    >>> from obspy_mlglm.stats.two_way.model import solve_effects
    >>> values = np.array([4.9, 5.1, 5.9, 6.1])
    >>> layout = Layout(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.full(2, np.nan), np.zeros(2, bool))
    >>> solution = solve_effects(values, values, np.ones(4, bool), layout, prior_sigma=0.3)
    >>> effects = constrain_effects(solution, layout)
    >>> effects.rows.value.round(2), effects.columns.value.round(2)
    (array([5., 6.]), array([-0.1,  0.1]))
    """
    if weight is None:
        weight = np.ones(layout.n_columns)
    if layout.free_cells:
        zero_sum = _zero_sum_with_free_cells(solution, layout, weight)
    else:
        zero_sum = _zero_sum_of_columns(solution, layout, weight)
    baseline = _Baseline(solution, zero_sum, layout.mean_row)

    solved_columns = zero_sum.column_part >= 0
    column_loadings = baseline.with_mean_shift(zero_sum.column_loadings, solved_columns, sign=-1)
    cells, totals = _cell_estimates(solution, layout, zero_sum, baseline, column_loadings)

    weight_in_largest = np.where(zero_sum.column_part == 0, weight, 0.0)
    mean_of_largest = sparse.csr_array(weight_in_largest[None, :] / weight_in_largest.sum())
    mean_column = baseline.estimates(
        sparse.csr_array(mean_of_largest @ zero_sum.column_selector),
        sparse.csr_array(mean_of_largest @ column_loadings),
        solved=np.ones(1, bool),
    )
    return Effects(
        rows=baseline.row_estimates(),
        columns=baseline.estimates(zero_sum.column_selector, column_loadings, solved_columns),
        cells=cells,
        totals=totals,
        row_part=zero_sum.row_part,
        column_part=zero_sum.column_part,
        baseline_sd=float(mean_column.sd[0]),
    )


@dataclass(frozen=True, eq=False)
class _ZeroSum:
    """The shifts that make the reference columns sum to zero, as `BaselineShifts` describes them.

    Shift k is added to the rows of part k of the solution. The columns' terms become::

        column_selector @ coefficients + column_loadings @ shifts
    """

    #: A row for each shift and a column for each coefficient.
    of_coefficients: Floats
    column_selector: sparse.csr_array
    column_loadings: sparse.csr_array
    #: The parts within which rows and columns share a baseline afterwards.
    row_part: Ints
    column_part: Ints

    @property
    def n_shifts(self) -> int:
        """The number of shifts."""
        return len(self.of_coefficients)


class _Baseline:
    """The shifts of a zero sum, followed by one that gives the rows their mean and is zero if none is asked for."""

    def __init__(self, solution: Solution, zero_sum: _ZeroSum, mean_row: float | None) -> None:
        self._fit = solution.fit
        self._has_mean = mean_row is not None
        self._solved_rows = solution.parts.of_row >= 0
        row_loadings = _membership(solution.parts.of_row, zero_sum.n_shifts)
        self._row_loadings = self.with_mean_shift(row_loadings, self._solved_rows, sign=+1)

        # The last shift is mean_row less the mean that the rows have after the other shifts.
        n_rows = self._solved_rows.size
        row_weight = self._solved_rows / self._solved_rows.sum() if self._has_mean else np.zeros(n_rows)
        of_groups = sparse.vstack(
            [sparse.csr_array((zero_sum.n_shifts, n_rows)), sparse.csr_array(-row_weight[None, :])], format="csr"
        )
        mean_of_coefficients = -(row_weight @ row_loadings) @ zero_sum.of_coefficients
        of_coefficients = np.vstack([zero_sum.of_coefficients, mean_of_coefficients])

        self._shifts = of_groups @ self._fit.groups + of_coefficients @ self._fit.coefficients
        if mean_row is not None:
            self._shifts[-1] += mean_row
        self._errors = BaselineShifts(self._fit.covariance, of_groups, of_coefficients)

    def with_mean_shift(self, loadings: sparse.csr_array, solved: Bools, sign: int) -> sparse.csr_array:
        """Extend loadings on the shifts of the zero sum by the last shift, which solved terms get with this sign."""
        mean_loading = np.zeros((solved.size, 1))
        if self._has_mean:
            mean_loading[solved] = sign
        return sparse.hstack([loadings, sparse.csr_array(mean_loading)], format="csr")

    def row_estimates(self) -> Estimates:
        """Return the terms of the rows."""
        value = self._fit.groups + self._row_loadings @ self._shifts
        variance = self._errors.group_variance(self._row_loadings)
        return _estimates_where(self._solved_rows, value, variance)

    def estimates(self, selector: sparse.csr_array, loadings: sparse.csr_array, solved: Bools) -> Estimates:
        """Return the terms ``selector @ coefficients + loadings @ shifts``."""
        value = selector @ self._fit.coefficients + loadings @ self._shifts
        variance = self._errors.coefficient_variance(selector, loadings)
        return _estimates_where(solved, value, variance)


def _cell_estimates(
    solution: Solution, layout: Layout, zero_sum: _ZeroSum, baseline: _Baseline, column_loadings: sparse.csr_array
) -> tuple[Estimates, Estimates]:
    """Return the term of each cell, and the total of that and its column's term."""
    if layout.cell is None or layout.cell_column is None:
        nothing = Estimates(np.zeros(0), np.zeros(0))
        return nothing, nothing
    n_coefficients = solution.fit.coefficients.size
    cell_selector = indicator(np.arange(n_coefficients - layout.n_cells, n_coefficients), n_coefficients)
    solved = np.bincount(layout.cell[solution.used], minlength=layout.n_cells) > 0
    loadings_of_cell_column = column_loadings[layout.cell_column]

    if layout.free_cells:
        # A coefficient is the total, which loses what the rows of its part gain. The cell is that less the column.
        part_loadings = -_membership(solution.parts.of_column, zero_sum.n_shifts)
        total_loadings = baseline.with_mean_shift(part_loadings, solved, sign=-1)
        cells = baseline.estimates(cell_selector, total_loadings - loadings_of_cell_column, solved)
        totals = baseline.estimates(cell_selector, total_loadings, solved)
    else:
        # A coefficient is the cell's term. The shrinkage has set its baseline, so only the column moves.
        total_selector = cell_selector + zero_sum.column_selector[layout.cell_column]
        cells = baseline.estimates(cell_selector, sparse.csr_array(loadings_of_cell_column.shape), solved)
        totals = baseline.estimates(total_selector, loadings_of_cell_column, solved)
    return cells, totals


def _zero_sum_of_columns(solution: Solution, layout: Layout, weight: Floats) -> _ZeroSum:
    """Find the shifts where the columns are coefficients: the mean of the reference columns of each part."""
    parts = solution.parts
    n_coefficients = solution.fit.coefficients.size
    of_coefficients = np.zeros((parts.count, n_coefficients))
    of_coefficients[:, : layout.n_columns] = _reference_means(parts, layout.reference, weight).toarray()
    return _ZeroSum(
        of_coefficients=of_coefficients,
        column_selector=indicator(np.arange(layout.n_columns), n_coefficients),
        column_loadings=-_membership(parts.of_column, parts.count),
        row_part=parts.of_row,
        column_part=parts.of_column,
    )


def _zero_sum_with_free_cells(solution: Solution, layout: Layout, weight: Floats) -> _ZeroSum:
    """Find the shifts where each coefficient is the total of a cell and its column.

    Each class is then one or more parts, each with an arbitrary offset. The totals are split by a second, small
    two-way model, in which each cell counts once::

        total = offset of its part + term of its column + residual

    Its least-squares residuals are the cells' terms. The shifts are the offsets, followed by the columns' terms.
    """
    assert layout.cell_column is not None
    parts = solution.parts
    n_columns = layout.n_columns
    solved_cells = np.flatnonzero(parts.of_column >= 0)
    cell_part = parts.of_column[solved_cells]
    cell_column = layout.cell_column[solved_cells]

    # Parts that share a column are linked into wider parts. Every total is an exact value of the second model.
    limits = np.zeros(solved_cells.size)
    linked = solvable_parts(limits, limits, cell_part, cell_column, parts.anchored, n_columns)
    pinned_columns = columns_to_pin(linked, strength=np.bincount(cell_column, minlength=n_columns))
    free_shifts = np.flatnonzero(~np.concatenate([parts.anchored, pinned_columns]))

    # The least-squares solution (XᵀX)⁻¹ Xᵀ is kept as a linear map of the totals, since it must carry their errors.
    design = sparse.hstack([indicator(cell_part, parts.count), indicator(cell_column, n_columns)], format="csc")
    free_design = design[:, free_shifts]
    inverse_normal = np.linalg.inv((free_design.T @ free_design).toarray())
    n_shifts = parts.count + n_columns
    of_coefficients = np.zeros((n_shifts, layout.n_cells))
    of_coefficients[np.ix_(free_shifts, solved_cells)] = (free_design @ inverse_normal).T

    # In each wider part, move the mean of the reference columns from the columns to the offsets.
    reference_mean = _reference_means(linked, layout.reference, weight) @ of_coefficients[parts.count :]
    of_coefficients[: parts.count] += _membership(linked.of_row, linked.count) @ reference_mean
    of_coefficients[parts.count :] -= _membership(linked.of_column, linked.count) @ reference_mean

    shift_of_column = np.where(linked.of_column >= 0, parts.count + np.arange(n_columns), -1)
    return _ZeroSum(
        of_coefficients=of_coefficients,
        column_selector=sparse.csr_array((n_columns, layout.n_cells)),
        column_loadings=_membership(shift_of_column, n_shifts),
        row_part=np.where(parts.of_row >= 0, linked.of_row[parts.of_row], -1),
        column_part=linked.of_column,
    )


def summed_columns(part: Ints, reference: Bools) -> Bools:
    """Tell which columns make the zero sum of their part: its reference columns, or all if it has none."""
    solved = part >= 0
    has_reference = np.isin(part, part[solved & reference])
    return solved & (reference | ~has_reference)


def _reference_means(parts: Parts, reference: Bools, weight: Floats) -> sparse.csr_array:
    """Build the matrix whose row k averages the reference columns of part k, or all its columns if it has none.

    The row of an anchored part is empty, because its baseline is already set.
    """
    part = parts.of_column
    averaged = np.flatnonzero(summed_columns(part, reference) & ~parts.anchored[part])
    total_weight = np.bincount(part[averaged], weight[averaged], parts.count)
    fraction = weight[averaged] / total_weight[part[averaged]]
    return sparse.csr_array((fraction, (part[averaged], averaged)), shape=(parts.count, part.size))


def _membership(index: Ints, size: int) -> sparse.csr_array:
    """Build an indicator matrix whose row is empty where the index is -1."""
    rows = np.flatnonzero(index >= 0)
    return sparse.csr_array((np.ones(rows.size), (rows, index[rows])), shape=(index.size, size))


def _estimates_where(solved: Bools, value: Floats, variance: Floats) -> Estimates:
    """Return the values and their standard deviations, with NaN for the terms that were not solved."""
    return Estimates(value=np.where(solved, value, np.nan), sd=np.where(solved, np.sqrt(variance), np.nan))
