"""The two-way model with an optional interaction: value = row + column + cell(class of the row, column).

Without shrinkage, column + cell is one free term for each cell, and classes share nothing but σ. The model is
solved so, in small blocks, and each sum is split afterwards by least squares over the cells, which makes the
cells sum to zero over each class and over each column.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints, mask_or_slice
from obspy_mlglm.stats.connectivity import Parts, columns_to_pin, solvable_parts
from obspy_mlglm.stats.covariance import BaselineShifts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.solver import Fit, fit_censored, fit_iterative_least_squares


@dataclass(frozen=True, eq=False)
class Layout:
    """Which terms each value has, and what sets their level."""

    row: Ints
    column: Ints
    #: A value for each row that is held fixed, NaN for the others.
    fixed_rows: Floats
    #: Columns whose terms sum to zero. In a part that has none of them, all do.
    reference: Bools
    #: The mean that the rows must have, in place of a zero sum of the columns.
    mean_row: float | None = None
    #: Each value's cell, and each cell's column.
    cell: Ints | None = None
    cell_column: Ints | None = None
    #: Each cell is drawn to zero as if by this many further values.
    shrinkage: float = 0.0

    @property
    def free_cells(self) -> bool:
        return self.cell is not None and not self.shrinkage

    @property
    def n_cells(self) -> int:
        return 0 if self.cell_column is None else self.cell_column.size

    @property
    def finest_term(self) -> Ints:
        """Each value's finest term that no penalty holds."""
        return self.cell if self.cell is not None and self.free_cells else self.column

    unit = finest_term  # ALIAS: use finest_term


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit whose levels are still arbitrary."""

    fit: Fit
    #: The values that it used, in the order of ``fit.fitted``.
    used: Ints
    parts: Parts


@dataclass(frozen=True, eq=False)
class Estimates:
    """Terms and their standard deviations; NaN for a term with no finite maximum."""

    value: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Effects:
    rows: Estimates
    columns: Estimates
    cells: Estimates
    #: Column plus cell, for each cell.
    totals: Estimates
    #: Terms of different parts have no common level. -1 marks a term in none.
    row_part: Ints
    column_part: Ints
    #: The standard deviation of the mean column term of the largest part: the error that all columns share.
    baseline_sd: float

    @property
    def level_sd(self) -> float:  # ALIAS: use baseline_sd
        return self.baseline_sd


def solve_effects(
    lower: Floats,
    upper: Floats,
    keep: Bools,
    layout: Layout,
    *,
    prior_sigma: float,
    iterative_least_squares: bool = False,
    start: Solution | None = None,
) -> Solution | None:
    """Fit the model to the values marked ``keep``; None where no term has a finite maximum."""
    n_columns = layout.reference.size
    n_units = layout.n_cells if layout.free_cells else n_columns
    fixed = ~np.isnan(layout.fixed_rows)
    kept = mask_or_slice(keep)
    parts = solvable_parts(lower[kept], upper[kept], layout.row[kept], layout.finest_term[kept], fixed, n_units)
    used = np.flatnonzero(keep)[mask_or_slice(parts.used)]
    if not used.size:
        return None
    rows = used if used.size < keep.size else slice(None)
    values, design = Censored(lower[rows], upper[rows]), indicator(layout.finest_term[rows], n_units)
    pinned = columns_to_pin(parts, design.T @ values.exact.astype(float))
    border = penalty = None
    if layout.cell is not None and layout.shrinkage:
        design = sparse.hstack([design, indicator(layout.cell[used], layout.n_cells)], format="csr")
        pinned = np.concatenate([pinned, np.zeros(layout.n_cells, bool)])
        border = np.arange(pinned.size) < n_columns
        penalty = np.sqrt(layout.shrinkage) * indicator(np.flatnonzero(~border), pinned.size)
    model = Model.build(
        design,
        layout.row[rows],
        fixed_groups=layout.fixed_rows,
        pinned=pinned,
        border=border,
        penalty=penalty,
    )
    fit = fit_censored(values, model, prior_sigma=prior_sigma, start=start.fit if start else None)
    return Solution(fit_iterative_least_squares(values, model, fit) if iterative_least_squares else fit, used, parts)


def constrain_effects(solution: Solution, layout: Layout) -> Effects:
    """Move a solution to the levels that the layout asks for, and give every term its error."""
    fit, parts = solution.fit, solution.parts
    n_parts, n_columns, n_coefficients = parts.count, layout.reference.size, fit.coefficients.size
    if layout.free_cells:
        functions, part_of_part, column_part = _split_cells(parts, layout)
        own_column = sparse.csr_array((n_columns, n_coefficients))
        column_moves = _moves(np.where(column_part >= 0, n_parts + np.arange(n_columns), -1), len(functions))
    else:
        part_of_part, column_part = np.arange(n_parts), parts.of_column
        functions = np.zeros((n_parts, n_coefficients))
        functions[:, :n_columns] = _averages(column_part, parts.anchored, layout.reference).toarray()
        own_column = indicator(np.arange(n_columns), n_coefficients)
        column_moves = -_moves(column_part, n_parts)
    row_moves = _moves(parts.of_row, len(functions))
    solved_rows, solved_columns = parts.of_row >= 0, column_part >= 0

    # One more function carries the common shift that gives the rows their mean. It is zero without one.
    share = solved_rows / solved_rows.sum() * (layout.mean_row is not None)
    of_groups = sparse.vstack([sparse.csr_array((len(functions), share.size)), sparse.csr_array(-share[None, :])])
    functions = np.vstack([functions, -(share @ row_moves) @ functions])
    amounts = of_groups @ fit.groups + functions @ fit.coefficients
    amounts[-1] += layout.mean_row or 0.0
    shifted = float(layout.mean_row is not None)
    row_moves = _append_column(row_moves, shifted * solved_rows)
    column_moves = _append_column(column_moves, -shifted * solved_columns)
    levels = BaselineShifts(fit.covariance, of_groups.tocsr(), functions)

    def estimates(own: sparse.csr_array, loadings: sparse.csr_array, solved: Bools) -> Estimates:
        value, sd = own @ fit.coefficients + loadings @ amounts, np.sqrt(levels.coefficient_variance(own, loadings))
        return Estimates(np.where(solved, value, np.nan), np.where(solved, sd, np.nan))

    cells = totals = Estimates(np.zeros(0), np.zeros(0))
    if layout.cell is not None and layout.cell_column is not None:
        own_cell = indicator(n_coefficients - layout.n_cells + np.arange(layout.n_cells), n_coefficients)
        solved = np.bincount(layout.cell[solution.used], minlength=layout.n_cells) > 0
        of_column = column_moves[layout.cell_column]
        if layout.free_cells:
            total_moves = _append_column(-_moves(parts.of_column, len(functions) - 1), -shifted * solved)
            cells = estimates(own_cell, total_moves - of_column, solved)
            totals = estimates(own_cell, total_moves, solved)
        else:
            cells = estimates(own_cell, sparse.csr_array(of_column.shape), solved)
            totals = estimates(own_cell + own_column[layout.cell_column], of_column, solved)
    largest = sparse.csr_array((column_part == 0)[None, :] / np.count_nonzero(column_part == 0))
    return Effects(
        rows=Estimates(
            np.where(solved_rows, fit.groups + row_moves @ amounts, np.nan),
            np.where(solved_rows, np.sqrt(levels.group_variance(row_moves)), np.nan),
        ),
        columns=estimates(own_column, column_moves, solved_columns),
        cells=cells,
        totals=totals,
        row_part=np.where(solved_rows, part_of_part[parts.of_row], -1),
        column_part=column_part,
        baseline_sd=_mean_sd(levels, largest @ own_column, largest @ column_moves),
    )


def _mean_sd(levels: BaselineShifts, own: sparse.csr_array, loadings: sparse.csr_array) -> float:
    return float(np.sqrt(levels.coefficient_variance(sparse.csr_array(own), sparse.csr_array(loadings))[0]))


def _moves(index: Ints, size: int) -> sparse.csr_array:
    """An indicator matrix with empty rows where the index is -1."""
    rows = np.flatnonzero(index >= 0)
    return sparse.csr_array((np.ones(rows.size), (rows, index[rows])), shape=(index.size, size))


def _append_column(matrix: sparse.csr_array, column: Floats) -> sparse.csr_array:
    return sparse.hstack([matrix, sparse.csr_array(column[:, None])], format="csr")


def _averages(part: Ints, anchored: Bools, reference: Bools) -> sparse.csr_array:
    """Row k averages the reference columns of part k, or all its columns; it is empty for an anchored part."""
    solved = part >= 0
    has_reference = np.bincount(part[solved & reference], minlength=anchored.size) > 0
    counted = np.flatnonzero(solved & ~anchored[part] & (reference | ~has_reference[part]))
    share = 1 / np.bincount(part[counted], minlength=anchored.size)[part[counted]]
    return sparse.csr_array((share, (part[counted], counted)), shape=(anchored.size, part.size))


def _split_cells(parts: Parts, layout: Layout) -> tuple[Floats, Ints, Ints]:
    """The linear map from the cells' sums to the level of each part and the term of each column.

    It is the least-squares solution of sum = level + column, in which each cell counts once. Also returned:
    the wider parts, linked by shared columns, to which each part and each column belongs.
    """
    assert layout.cell_column is not None
    n_columns, solved = layout.reference.size, np.flatnonzero(parts.of_column >= 0)
    part, column, zeros = parts.of_column[solved], layout.cell_column[solved], np.zeros(solved.size)
    linked = solvable_parts(zeros, zeros, part, column, parts.anchored, n_columns)
    free = np.flatnonzero(
        ~np.concatenate([parts.anchored, columns_to_pin(linked, np.bincount(column, minlength=n_columns))])
    )
    design = sparse.hstack([indicator(part, parts.count), indicator(column, n_columns)], format="csc")[:, free]
    functions = np.zeros((parts.count + n_columns, layout.n_cells))
    functions[np.ix_(free, solved)] = (design @ np.linalg.inv((design.T @ design).toarray())).T
    mean_column = _averages(linked.of_column, linked.anchored, layout.reference) @ functions[parts.count :]
    functions[: parts.count] += _moves(linked.of_row, linked.count) @ mean_column
    functions[parts.count :] -= _moves(linked.of_column, linked.count) @ mean_column
    return functions, linked.of_row, linked.of_column


level_effects = constrain_effects  # ALIAS: use constrain_effects
