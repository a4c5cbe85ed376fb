"""The size of a step agrees with generalised least squares on the full covariance matrix."""

import numpy as np
import pytest
from scipy.stats import norm

from obspy_mlglm.stats.change_points.series import Series
from obspy_mlglm.stats.change_points.steps import measure_step


@pytest.mark.parametrize("seed", range(5))
def test_nested_clusters_give_the_step_of_the_full_covariance(seed):
    rng = np.random.default_rng(seed)
    values, sd = rng.normal(size=40), rng.uniform(0.5, 2, 40)
    inner = rng.integers(0, 20, 40)
    outer = inner // 3
    n_values = np.bincount(inner)[inner]
    n_inner = np.array([np.unique(inner[outer == number]).size for number in outer])
    covariance = np.diag(sd**2)
    covariance += 0.7**2 * (inner[:, None] == inner) * (1 - 1 / n_values)
    covariance += 0.7**2 * (outer[:, None] == outer) * (1 - 1 / n_inner)
    design = np.column_stack([np.ones(40), np.arange(40) >= 15])
    inverse = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))
    expected = inverse @ design.T @ np.linalg.solve(covariance, values)

    step = measure_step(Series(values, values, sd, np.arange(40.0), np.array([inner, outer]), 0.7), 15)
    assert (step.size, step.tested_size) == pytest.approx((expected[1], expected[1]))
    assert step.sd == pytest.approx(np.sqrt(inverse[1, 1]))


def test_a_step_into_bounds_alone_is_a_limit():
    upper = np.repeat([0.0, -2.0], [9, 1])
    lower = np.where(upper < 0, -np.inf, upper)
    step = measure_step(Series(lower, upper, np.full(10, 0.2), np.arange(10.0), np.zeros((0, 10), int), 0), 9)
    assert step.open_side == -1 and np.isnan(step.sd)
    # Twice the loss of log-likelihood is 1.645² at the limit.
    assert -2 * norm.logcdf((-2 - step.size) / 0.2) == pytest.approx(1.645**2, abs=0.01)
