"""The factored covariance, against the dense matrix."""

import numpy as np
import pytest
from scipy import sparse

from obspy_mlglm.stats.covariance import BaselineShifts, Covariance
from obspy_mlglm.stats.normal_equations import Model, NormalEquations

N_VALUES, N_GROUPS, N_COEFFICIENTS = 60, 6, 4


@pytest.fixture(scope="module")
def covariances():
    """The covariance of a random model, in factored form and as a matrix."""
    rng = np.random.default_rng(0)
    group = np.arange(N_VALUES) % N_GROUPS
    design = rng.random((N_VALUES, N_COEFFICIENTS))
    weight = rng.uniform(0.1, 1, N_VALUES)
    drift = rng.normal(0, 0.3, N_GROUPS + N_COEFFICIENTS)
    matrix = np.hstack([np.eye(N_GROUPS)[group], design])
    dense = 0.3**2 * (np.linalg.inv(matrix.T @ (weight[:, None] * matrix)) + np.outer(drift, drift))
    return Covariance(NormalEquations(Model.build(design, group), weight), drift, 0.3), dense


def test_the_variances_are_the_diagonal(covariances):
    factored, dense = covariances
    np.testing.assert_allclose(factored.group_variance, np.diag(dense)[:N_GROUPS])
    np.testing.assert_allclose(factored.coefficient_variance, np.diag(dense)[N_GROUPS:])
    np.testing.assert_allclose(factored.coefficient_matrix(), dense[N_GROUPS:, N_GROUPS:])


@pytest.mark.parametrize("n_shifts", [1, 7])
def test_moved_terms_have_the_variances_of_a_linear_map(covariances, n_shifts):
    factored, dense = covariances
    rng = np.random.default_rng(1)
    of_terms = rng.normal(size=(n_shifts, len(dense)))
    loadings = rng.normal(size=(N_GROUPS, n_shifts)) * (rng.random((N_GROUPS, n_shifts)) < 0.7)
    rows = rng.normal(size=(N_GROUPS, N_COEFFICIENTS))
    shifts = BaselineShifts(factored, sparse.csr_array(of_terms[:, :N_GROUPS]), of_terms[:, N_GROUPS:])

    def variance_of(linear_map):
        return np.diag(linear_map @ dense @ linear_map.T)

    moves = loadings @ of_terms
    moved_groups = np.eye(N_GROUPS, len(dense)) + moves
    moved_rows = np.hstack([np.zeros((N_GROUPS, N_GROUPS)), rows]) + moves
    sparse_loadings = sparse.csr_array(loadings)
    np.testing.assert_allclose(shifts.variance(sparse_loadings), variance_of(moves))
    np.testing.assert_allclose(shifts.group_variance(sparse_loadings), variance_of(moved_groups))
    found = shifts.coefficient_variance(sparse.csr_array(rows), sparse_loadings)
    np.testing.assert_allclose(found, variance_of(moved_rows))
