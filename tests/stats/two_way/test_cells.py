"""The block-wise equations of shrunken cells and their zero sums, against dense matrices."""

import numpy as np
import pytest
from scipy.linalg import null_space

from obspy_mlglm.stats import cholesky
from obspy_mlglm.stats.two_way import cells
from obspy_mlglm.stats.two_way.baseline import constrain_effects
from obspy_mlglm.stats.two_way.model import Layout, solve_effects

N_ROWS, N_FAMILIES, N_CLASSES, SHRINKAGE = 24, 6, 4, 1.5


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("fixed", [[], [0], [0, 1]], ids=str)
@pytest.mark.parametrize("n_epochs", [1, 2])
def test_terms_and_errors_are_those_of_a_full_grid_that_sums_to_zero(n_epochs, fixed, is_large, monkeypatch):
    if is_large:  # take the ways of large models
        monkeypatch.setattr(cells, "_MIN_BLOCK_CELLS", 1)
        monkeypatch.setattr(cells, "_DENSE_FRACTION", 2)
        monkeypatch.setattr(cholesky, "_MAX_DENSE_INVERSE_COLUMNS", 0)
    rng = np.random.default_rng(0)
    row, family = np.indices((N_ROWS, N_FAMILIES)).reshape(2, -1)
    place = row % N_CLASSES * N_FAMILIES + family
    is_seen = (rng.random(row.size) < 0.9) & ~np.isin(place, [3, 8, 9, 22])
    row, family, place = row[is_seen], family[is_seen], place[is_seen]
    # With two epochs, each cell has values in two columns.
    column = family * n_epochs + (n_epochs - 1) * (row > 6 + 2 * family)
    n_columns = N_FAMILIES * n_epochs
    values = rng.normal(0, 0.3, row.size)
    places, cell = np.unique(place, return_inverse=True)
    fixed_rows = np.where(np.isin(np.arange(N_ROWS), fixed), 0.0, np.nan)
    cell_column = places % N_FAMILIES * n_epochs
    layout = Layout(row, column, fixed_rows, np.zeros(n_columns, bool), None, cell, cell_column, SHRINKAGE)
    solution = solve_effects(values, values, np.ones(row.size, bool), layout, prior_sigma=0.3)
    effects = constrain_effects(solution, layout)

    n_places = N_CLASSES * N_FAMILIES
    rows, columns, grid = np.split(np.eye(N_ROWS + n_columns + n_places), [N_ROWS, N_ROWS + n_columns])
    by_class = grid.reshape(N_CLASSES, N_FAMILIES, -1)
    # The classes that have a fixed row share one zero sum, which follows from the others.
    constraints = [by_class.sum(axis=0), by_class.sum(axis=1)[len(fixed) :], rows[fixed] if fixed else columns.sum(0)]
    basis = null_space(np.vstack(constraints))
    design = rows[row] + columns[column] + grid[place]
    inverse = basis @ np.linalg.inv(basis.T @ (design.T @ design + SHRINKAGE * grid.T @ grid) @ basis) @ basis.T
    terms = inverse @ design.T @ values
    variance = np.sum((values - design @ terms) ** 2) / (row.size - np.trace(design @ inverse @ design.T))
    for found, selector in [(effects.rows, rows), (effects.columns, columns), (effects.cells, grid[places])]:
        np.testing.assert_allclose(found.value, selector @ terms, atol=1e-9)
        np.testing.assert_allclose(found.sd**2, variance * np.diag(selector @ inverse @ selector.T), atol=1e-9)
