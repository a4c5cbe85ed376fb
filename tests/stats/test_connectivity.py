"""The solvable parts of a two-way model, against linear programming and small cases."""

import numpy as np
import pytest
from scipy.optimize import linprog

from obspy_mlglm.stats.connectivity import columns_to_pin, solvable_parts


@pytest.mark.parametrize("seed", range(4))
def test_a_value_is_used_unless_the_terms_can_run_away_from_it(seed):
    rng = np.random.default_rng(seed)
    n_rows, n_columns, n_values = 6, 5, 12
    row = rng.integers(0, n_rows, n_values)
    column = rng.integers(0, n_columns, n_values)
    side = rng.integers(-1, 2, n_values)  # +1 is an upper bound, -1 a lower bound and 0 an exact value
    fixed_rows = np.arange(n_rows) < seed % 3
    lower = np.where(side > 0, -np.inf, 0)
    upper = np.where(side < 0, np.inf, 0)
    parts = solvable_parts(lower, upper, row, column, fixed_rows, n_columns)

    # Look for a direction that changes no exact value, approaches no bound, and moves away from this one.
    design = np.hstack([np.eye(n_rows)[row][:, ~fixed_rows], np.eye(n_columns)[column]])
    towards_bound = side[:, None] * design
    constraints = np.vstack([towards_bound, design[side == 0], -design[side == 0]])
    retreat = [
        -linprog(towards, A_ub=constraints, b_ub=np.zeros(len(constraints)), bounds=(-1, 1)).fun
        for towards in towards_bound
    ]
    np.testing.assert_array_equal(parts.used, np.array(retreat) < 1e-6)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["sorted", "reversed"])
def test_separate_networks_are_numbered_by_size_and_pinned_unless_anchored(order):
    row = np.array([0, 0, 1, 1, 2])[order]
    column = np.array([0, 1, 2, 3, 3])[order]
    values = np.zeros(row.size)
    parts = solvable_parts(values, values, row, column, np.array([True, False, False]), n_columns=5)
    assert parts.of_row.tolist() == [1, 0, 0]
    assert parts.of_column.tolist() == [1, 1, 0, 0, -1]
    assert parts.anchored.tolist() == [False, True]
    assert columns_to_pin(parts, np.bincount(column, minlength=5)).tolist() == [False, False, False, True, True]
