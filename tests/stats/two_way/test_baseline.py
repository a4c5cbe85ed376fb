"""The two-way model, against dense least squares under the same constraints."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space

from obspy_mlglm.stats.two_way.baseline import constrain_effects
from obspy_mlglm.stats.two_way.model import Layout, solve_effects

N_ROWS, N_COLUMNS, N_CLASSES = 12, 5, 3
N_CELLS = N_CLASSES * N_COLUMNS
# Every seventh value is missing, so that the design is unbalanced.
ROW, COLUMN = np.divmod(np.flatnonzero(np.arange(N_ROWS * N_COLUMNS) % 7), N_COLUMNS)
CELL = ROW % N_CLASSES * N_COLUMNS + COLUMN
CELL_CLASS, CELL_COLUMN = np.divmod(np.arange(N_CELLS), N_COLUMNS)
VALUES = 0.1 * ROW + 0.2 * COLUMN + np.random.default_rng(0).normal(0, 0.3, ROW.size)
PLAIN = Layout(ROW, COLUMN, fixed_rows=np.full(N_ROWS, np.nan), reference=np.zeros(N_COLUMNS, bool))

# Each of these picks one kind of term out of the vector of all terms.
ROWS, COLUMNS, CELLS = np.split(np.eye(N_ROWS + N_COLUMNS + N_CELLS), [N_ROWS, N_ROWS + N_COLUMNS])
# The changes to the layout, and the constraint and its right side that they stand for.
BASELINES = {
    "zero sum": ({}, COLUMNS.sum(axis=0), 0.0),
    "reference": ({"reference": np.arange(N_COLUMNS) < 2}, COLUMNS[:2].sum(axis=0), 0.0),
    "mean row": ({"mean_row": 4.0}, ROWS.mean(axis=0), 4.0),
    "fixed row": ({"fixed_rows": np.where(np.arange(N_ROWS) == 3, 2.5, np.nan)}, ROWS[3], 2.5),
}
WITH_CELLS = {"cell": CELL, "cell_column": CELL_COLUMN}
CELL_SUMS = np.hstack([np.eye(N_CLASSES)[CELL_CLASS], np.eye(N_COLUMNS)[CELL_COLUMN]]).T @ CELLS
# The changes to the layout, and the functions of the cells that must then be zero.
CELL_MODELS = {
    "no cells": ({}, CELLS),
    "free": (WITH_CELLS, CELL_SUMS),
    "shrunk": (WITH_CELLS | {"shrinkage": 2.0}, CELL_SUMS),
}


def solve(lower, upper, layout):
    return solve_effects(lower, upper, np.ones(lower.size, bool), layout, prior_sigma=0.3)


@pytest.mark.parametrize("cell_model", CELL_MODELS)
@pytest.mark.parametrize("baseline", BASELINES)
def test_terms_and_errors_match_constrained_least_squares(baseline, cell_model):
    baseline_fields, constraint, right_side = BASELINES[baseline]
    cell_fields, cell_constraints = CELL_MODELS[cell_model]
    layout = replace(PLAIN, **baseline_fields, **cell_fields)
    solution = solve(VALUES, VALUES, layout)
    effects = constrain_effects(solution, layout)

    design = ROWS[ROW] + COLUMNS[COLUMN] + CELLS[CELL]
    normal = design.T @ design + layout.shrinkage * CELLS.T @ CELLS
    basis = null_space(np.vstack([constraint, cell_constraints]))
    inverse = basis @ np.linalg.inv(basis.T @ normal @ basis) @ basis.T
    particular = constraint * right_side / (constraint @ constraint)
    terms = particular + inverse @ design.T @ (VALUES - design @ particular)
    residual = VALUES - design @ terms
    covariance = residual @ residual / solution.fit.dof * inverse

    assert solution.fit.dof == pytest.approx(VALUES.size - np.trace(design @ inverse @ design.T))
    compared = [(effects.rows, ROWS), (effects.columns, COLUMNS)]
    if cell_fields:
        compared += [(effects.cells, CELLS), (effects.totals, CELLS + COLUMNS[CELL_COLUMN])]
    for found, selector in compared:
        np.testing.assert_allclose(found.value, selector @ terms, atol=1e-8)
        np.testing.assert_allclose(found.sd**2, np.diag(selector @ covariance @ selector.T), atol=1e-8)
    mean_column = COLUMNS.mean(axis=0)
    assert effects.baseline_sd**2 == pytest.approx(mean_column @ covariance @ mean_column, abs=1e-8)


def test_a_row_with_upper_bounds_only_is_left_out():
    solution = solve(np.where(ROW == 4, -np.inf, VALUES), VALUES, PLAIN)
    effects = constrain_effects(solution, PLAIN)
    np.testing.assert_array_equal(solution.used, np.flatnonzero(ROW != 4))
    np.testing.assert_array_equal(np.isnan(effects.rows.value), np.arange(N_ROWS) == 4)
    assert effects.row_part[4] == -1


def test_upper_bounds_alone_give_no_solution():
    assert solve(np.full(VALUES.size, -np.inf), VALUES, PLAIN) is None
