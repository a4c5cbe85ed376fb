"""The errors of shrunken cells that sum to zero over each class and over each column.

The data cannot tell the mean cell of a class from the terms of its rows, nor the mean cell of a column from that
column's term. Shrinkage puts these means at zero, but leaves them the variance of a mean of n random terms, τ²/n. By
the definition of the terms they are exactly zero, so that variance is taken out of the covariance here.

A mean is over all columns or all classes of a connected part, also where a cell has no values. A row's term is thus
what all columns would have given, and its error allows for the cells that were not seen.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.cholesky import BlockFactor
from obspy_mlglm.stats.connectivity import connected_sets
from obspy_mlglm.stats.covariance import Covariance
from obspy_mlglm.stats.normal_equations import sum_by
from obspy_mlglm.stats.two_way.cells import Cells


class ZeroSums:
    """The means of cells that are zero by definition.

    Each is described by the change of the coefficients that raises it and no fitted value, and by its variance.

    Attributes
    ----------
    n_free_cells : int
        The number of cells with values, less the zero sums that they must meet.
    """

    def __init__(self, cells: Cells) -> None:
        # Columns that share cells, as the epochs of a station do, have one zero sum between them. Call them a family.
        further = cells.in_further_column
        family = np.arange(cells.n_columns)
        if further.size:
            family = connected_sets(cells.column[further], cells.cell_column[cells.cell[further]], cells.n_columns)

        seen_cells = np.flatnonzero(np.bincount(cells.cell))
        seen_columns = np.flatnonzero(np.bincount(cells.column))
        classes, class_of_cell = np.unique(cells.cell_class[seen_cells], return_inverse=True)
        families, family_of_cell = np.unique(family[cells.cell_column[seen_cells]], return_inverse=True)
        family_of_column = np.searchsorted(families, family[seen_columns])

        part = connected_sets(class_of_cell, classes.size + family_of_cell, classes.size + families.size)
        part_of_class, part_of_family = np.split(part, [classes.size])
        part_of_cell = part_of_class[class_of_cell]
        part_of_column = part_of_family[family_of_column]
        n_classes = np.bincount(part_of_class)
        n_families = np.bincount(part_of_family)
        n_parts = n_classes.size

        # Fixed rows show how the means of their classes differ, so those classes have one zero sum between them.
        is_fixed_value = ~np.isnan(cells.fixed_rows)[cells.row]
        is_anchored = np.isin(classes, cells.cell_class[cells.cell[is_fixed_value]])
        n_anchored = sum_by(part_of_class, is_anchored, n_parts)
        n_zero_sums = classes.size + families.size - n_parts - np.maximum(n_anchored - 1, 0).sum()
        self.n_free_cells = int(seen_cells.size - n_zero_sums)

        # The variances, in units of τ². The means of the classes and those of the families both hold the mean of all
        # cells, which must count only once.
        of_classes = 1 / n_families[part_of_class]
        of_families = 1 / n_classes[part_of_family]
        of_all_cells = -1 / (n_classes * n_families)
        of_anchored = np.divide(1, n_anchored * n_families, out=np.zeros(n_parts), where=n_anchored > 0)
        self._variance = np.concatenate([of_classes, of_families, of_all_cells, of_anchored])
        first_family, first_part, first_anchored = np.cumsum([classes.size, families.size, n_parts])

        # A mean rises if all its cells do. Their columns then fall, except for a class whose rows can fall instead.
        class_mean = np.where(is_anchored[class_of_cell], first_anchored + part_of_cell, class_of_cell)
        rising = np.concatenate([class_mean, first_family + family_of_cell, first_part + part_of_cell])
        falling = np.concatenate(
            [first_anchored + part_of_column, first_family + family_of_column, first_part + part_of_column]
        )
        coefficient = np.append(np.tile(cells.n_columns + seen_cells, 3), np.tile(seen_columns, 3))
        change = np.append(np.ones(rising.size), -np.ones(falling.size))
        shape = (cells.n_columns + cells.n_cells, self._variance.size)
        self._directions = sparse.csr_array((change, (coefficient, np.append(rising, falling))), shape=shape)

    def imposed_on(self, covariance: Covariance, shrinkage: float) -> Covariance:
        """Return the covariance of a fit with this shrinkage, σ²/τ², without the variance of the means."""
        normal = copy(covariance.normal)
        normal.factor = _ReducedFactor(normal.factor, self._directions, self._variance / shrinkage)
        return replace(covariance, normal=normal)


class _ReducedFactor(BlockFactor):
    """The inverse that another factor holds, less V diag(variance) Vᵀ for some directions V."""

    def __init__(self, whole: BlockFactor, directions: sparse.csr_array, variance: Floats) -> None:
        self.n_columns = whole.n_columns
        self._whole = whole
        self._directions = directions
        self._variance = variance

    @cached_property
    def inverse(self) -> Floats:
        """The inverse as a dense matrix. Ask for it only where the columns are few."""
        directions = self._directions.toarray()
        return self._whole.inverse - (directions * self._variance) @ directions.T

    def solve(self, right_side: Floats) -> Floats:
        """Multiply a vector or a dense matrix by the inverse."""
        along = self._directions.T @ right_side
        return self._whole.solve(right_side) - self._directions @ (self._variance * along.T).T

    def _quadratic_by_blocks(self, rows: sparse.csr_array) -> Floats:
        """Compute x M⁻¹ xᵀ for each sparse row x, without forming the inverse."""
        along = rows @ self._directions
        along.data **= 2
        return self._whole.quadratic(rows) - along @ self._variance
