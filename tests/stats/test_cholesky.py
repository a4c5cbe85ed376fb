"""The factor of a bordered block-diagonal matrix, against the dense inverse."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from obspy_mlglm import ConvergenceError
from obspy_mlglm.stats.cholesky import BlockFactor, find_blocks


def bordered_matrix(block_sizes, n_border, rng):
    """A positive definite matrix with its columns shuffled, and which of them are the border."""
    blocks = [rng.uniform(-1, 1, (size, size)) / size for size in [*block_sizes, n_border]]
    matrix = block_diag(*blocks)
    size = len(matrix)
    is_border = np.arange(size) >= size - n_border
    matrix[is_border] = rng.uniform(-1, 1, (n_border, size)) / size
    order = rng.permutation(size)
    return (matrix + matrix.T + 5 * np.eye(size))[np.ix_(order, order)], is_border[order]


@pytest.mark.parametrize(
    ("block_sizes", "n_border"),
    [([6], 0), ([5, 7], 3), ([150, *[10] * 20], 0), ([200, 140, *[20] * 35], 4)],
    ids=["one block", "small", "packed blocks", "too large for a dense inverse"],
)
def test_the_factor_acts_as_the_inverse(block_sizes, n_border):
    rng = np.random.default_rng(0)
    matrix, border = bordered_matrix(block_sizes, n_border, rng)
    size = len(matrix)
    free = np.arange(size) != 2
    inverse = np.zeros(matrix.shape)
    inverse[np.ix_(free, free)] = np.linalg.inv(matrix[np.ix_(free, free)])
    right_side = rng.normal(size=(size, 2))
    rows = rng.normal(size=(20, size)) * (rng.random((20, size)) < 5 / size)

    factor = BlockFactor(sparse.csr_array(matrix), np.diag(matrix), free, border)
    np.testing.assert_allclose(factor.solve(right_side), inverse @ right_side, atol=1e-12)
    np.testing.assert_allclose(factor.quadratic(sparse.csr_array(rows)), np.diag(rows @ inverse @ rows.T), atol=1e-12)
    np.testing.assert_allclose(factor.inverse, inverse, atol=1e-12)


def test_large_independent_sets_get_blocks_of_their_own():
    matrix = sparse.csr_array(block_diag(np.ones((130, 130)), np.ones((140, 140)), np.eye(3)))
    assert sorted(block.size for block in find_blocks(matrix, np.arange(273))) == [3, 130, 140]


def test_a_nearly_singular_matrix_is_an_error():
    matrix = np.array([[1, 1], [1, 1 + 1e-14]])
    with pytest.raises(ConvergenceError, match="trade off"):
        BlockFactor(matrix, np.diag(matrix), np.ones(2, bool), np.zeros(2, bool), min_pivot=1e-12)
