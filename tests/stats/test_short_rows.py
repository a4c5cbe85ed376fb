"""The fast products of short sparse rows, against dense ones."""

import numpy as np
import pytest
from scipy import sparse

from obspy_mlglm.stats.short_rows import ShortRows

N_COLUMNS = 60


@pytest.mark.parametrize(
    ("n_rows", "lengths"),
    [(5, [0]), (50, [0, 1, 2, 8, 9]), (50, [3, 30, 34, 60]), (5000, [8, 9])],
    ids=["empty", "short", "short and dense", "several stacks"],
)
def test_products_match_dense_ones(n_rows, lengths):
    rng = np.random.default_rng(0)
    row_starts = np.append(0, np.cumsum(rng.choice(lengths, n_rows)))
    columns = rng.integers(0, N_COLUMNS, row_starts[-1])  # unsorted, and some are repeated within a row
    matrix = sparse.csr_array((rng.normal(size=columns.size), columns, row_starts), shape=(n_rows, N_COLUMNS))
    dense = matrix.toarray()
    weight = rng.random(n_rows)
    symmetric = np.cov(rng.normal(size=(N_COLUMNS, 10)))

    pattern = ShortRows(matrix)
    np.testing.assert_allclose(pattern.gram(matrix.data, weight), dense.T @ (weight[:, None] * dense), atol=1e-10)
    np.testing.assert_allclose(pattern.quadratic(matrix.data, symmetric), np.sum(dense @ symmetric * dense, axis=1))
