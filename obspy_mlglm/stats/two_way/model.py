"""The layout of a two-way model, and one solution of it, whose baselines are still arbitrary."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints, mask_or_slice
from obspy_mlglm.stats.connectivity import Parts, columns_to_pin, solvable_parts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator, sum_by
from obspy_mlglm.stats.solver import Fit, fit_censored, fit_iterative_least_squares
from obspy_mlglm.stats.two_way.cells import Cells
from obspy_mlglm.stats.two_way.shrinkage import ShrinkageStart, fit_with_shrinkage


@dataclass(frozen=True, eq=False)
class Layout:
    """Which terms each value has, and what sets their baseline."""

    #: The row and the column of each value.
    row: Ints
    column: Ints
    #: A value for each row that is held fixed, and NaN for the others.
    fixed_rows: Floats
    #: For each column, whether it is among those whose terms sum to zero. In a part that has none of them, all do.
    reference: Bools
    #: The mean that the rows must have, in place of a zero sum of the columns.
    mean_row: float | None = None
    #: The cell of each value, and the column of each cell. Both are None in a model without cells.
    cell: Ints | None = None
    cell_column: Ints | None = None
    #: Each cell's term is drawn towards zero as if by this many further values. With "auto" the data decide.
    shrinkage: float | Literal["auto"] = 0.0

    @property
    def free_cells(self) -> bool:
        """Whether there are cells, and no shrinkage holds them."""
        return self.cell is not None and self.shrinkage == 0

    @property
    def n_columns(self) -> int:
        """The number of columns."""
        return self.reference.size

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return 0 if self.cell_column is None else self.cell_column.size

    @property
    def finest_term(self) -> Ints:
        """For each value, its cell where there are cells, and otherwise its column."""
        return self.column if self.cell is None else self.cell

    @property
    def factors(self) -> list[Ints]:
        """For each kind of term through which one value can drag others along, that of each value."""
        if self.cell is None or self.free_cells:
            return [self.row, self.finest_term]
        return [self.row, self.column, self.cell]


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit whose baselines are still arbitrary."""

    #: Its groups are the rows. Its coefficients are the free cells, or else the columns and then any shrunken cells.
    fit: Fit
    #: The positions of the values that the fit used, in the order of ``fit.fitted``.
    used: Ints
    #: The connected parts of the rows and the free cells, or else of the rows and the columns.
    parts: Parts
    #: The shrinkage that was used, as a number of further values.
    shrinkage: float = 0.0
    #: The standard deviation τ of the true cell terms. It is None unless it was estimated.
    cell_sd: float | None = None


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
    """Fit the two-way model to censored values, leaving out those whose terms have no finite maximum.

    Parameters
    ----------
    lower, upper : array
        The limits of each value: equal for an exact value, and infinite on the open side of a bound.
    keep : array of bool
        The values to fit.
    layout : Layout
        The terms of each value.
    prior_sigma : float
        The σ to assume where the values are too few to give it. See `fit_censored`.
    iterative_least_squares : bool, default False
        Use `fit_iterative_least_squares` in place of maximum likelihood.
    start : Solution, optional
        An earlier solution for the same layout, from which the iteration starts.

    Returns
    -------
    Solution or None
        The fit, to be passed to `constrain_effects`. It is None where no term has a finite maximum.

    References
    ----------
    Jih et al. (1993), section 4.
    """
    # A shrunken cell always has a finite term, even if it has nothing but bounds on one side.
    free_term = layout.finest_term if layout.free_cells else layout.column
    n_free_terms = layout.n_cells if layout.free_cells else layout.n_columns
    kept = mask_or_slice(keep)
    is_fixed = ~np.isnan(layout.fixed_rows)
    parts = solvable_parts(lower[kept], upper[kept], layout.row[kept], free_term[kept], is_fixed, n_free_terms)
    used = np.flatnonzero(keep)[mask_or_slice(parts.used)]
    if not used.size:
        return None

    selection = used if used.size < keep.size else slice(None)  # a slice copies nothing
    values = Censored(lower[selection], upper[selection])
    n_exact_values = sum_by(free_term[selection], values.exact, n_free_terms)
    pinned = columns_to_pin(parts, strength=n_exact_values)
    row = layout.row[selection]

    if layout.cell is None or layout.cell_column is None or layout.free_cells:
        design = indicator(free_term[selection], n_free_terms)
        model = Model.build(design, row, fixed_groups=layout.fixed_rows, pinned=pinned)
        fit = fit_censored(values, model, prior_sigma=prior_sigma, start=start.fit if start else None)
        if iterative_least_squares:
            fit = fit_iterative_least_squares(values, model, fit)
        return Solution(fit, used, parts)

    shrinkage_start = None
    if start is not None:
        cell_weight = sum_by(layout.cell[start.used], start.fit.weight, layout.n_cells)
        shrinkage_start = ShrinkageStart(start.fit, start.shrinkage, cell_weight)
    shrunken = fit_with_shrinkage(
        values,
        Cells(row, layout.column[selection], layout.cell[selection], layout.cell_column, layout.fixed_rows, pinned),
        layout.shrinkage,
        prior_sigma=prior_sigma,
        iterative_least_squares=iterative_least_squares,
        start=shrinkage_start,
    )
    return Solution(shrunken.fit, used, parts, shrunken.shrinkage, shrunken.cell_sd)
