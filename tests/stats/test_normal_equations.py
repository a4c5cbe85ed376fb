"""The normal equations with their group terms eliminated, against dense linear algebra."""

import numpy as np
import pytest

from obspy_mlglm.stats.normal_equations import Model, NormalEquations, indicator

N_VALUES, N_GROUPS, N_COEFFICIENTS = 80, 7, 5


@pytest.mark.parametrize("is_indicator", [True, False])
@pytest.mark.parametrize("n_penalty_rows", [0, 2])
def test_solutions_and_variances_match_the_dense_inverse(is_indicator, n_penalty_rows):
    rng = np.random.default_rng(0)
    group = rng.integers(0, N_GROUPS, N_VALUES)
    design = np.eye(N_COEFFICIENTS)[rng.integers(0, N_COEFFICIENTS, N_VALUES)]
    if not is_indicator:
        design += rng.normal(size=design.shape) * (rng.random(design.shape) < 0.3)
    penalty = rng.normal(size=(n_penalty_rows, N_COEFFICIENTS))
    weight = rng.uniform(0.1, 1, N_VALUES)
    fixed_groups = np.where(np.arange(N_GROUPS) == 2, 1.0, np.nan)
    pinned = np.arange(N_COEFFICIENTS) == 1
    model = Model.build(design, group, fixed_groups=fixed_groups, pinned=pinned, penalty=penalty)
    normal = NormalEquations(model, weight)

    matrix = np.hstack([np.eye(N_GROUPS)[group], design])
    dense_normal = matrix.T @ (weight[:, None] * matrix)
    dense_normal[N_GROUPS:, N_GROUPS:] += penalty.T @ penalty
    free = np.concatenate([np.isnan(fixed_groups), ~pinned])
    inverse = np.zeros(dense_normal.shape)
    inverse[np.ix_(free, free)] = np.linalg.inv(dense_normal[np.ix_(free, free)])

    terms = rng.normal(size=free.size)
    np.testing.assert_allclose(model.predict(terms), matrix @ terms)
    np.testing.assert_allclose(model.transpose_times(weight, np.zeros(n_penalty_rows)), matrix.T @ weight)
    np.testing.assert_allclose(normal.solve(terms), inverse @ terms)
    group_variance = normal.conditional_variance + normal.variance_from_coefficients()
    np.testing.assert_allclose(group_variance, np.diag(inverse)[:N_GROUPS])
    np.testing.assert_allclose(normal.fitted_variance(np.arange(N_VALUES)), np.diag(matrix @ inverse @ matrix.T))


def test_a_group_without_values_is_held_at_zero():
    model = Model.build(indicator(np.array([0, 0]), 1), np.array([0, 2]))
    np.testing.assert_array_equal(model.fixed_groups, [np.nan, 0, np.nan])
