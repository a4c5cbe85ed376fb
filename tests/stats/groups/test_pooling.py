"""The pooled σ and its weight, on groups whose variances come from a known distribution."""

import numpy as np
import pytest

from obspy_mlglm.stats.groups.pooling import pool_sigma, weight_from_moments
from obspy_mlglm.stats.groups.values import GroupedValues


def grouped(values, floor=-np.inf):
    group = np.indices(values.shape)[0].ravel()
    lower = np.where(values < floor, -np.inf, values).ravel()
    return GroupedValues.of(lower, np.maximum(values, floor).ravel(), group, len(values))


def values_with_weight(weight, shape, pooled_sigma=0.2):
    rng = np.random.default_rng(0)
    variance = weight * pooled_sigma**2 / rng.chisquare(weight + 2, (shape[0], 1))
    return np.sqrt(variance) * rng.normal(size=shape)


@pytest.mark.parametrize("weight", [3, 8])
def test_the_pooled_sigma_and_its_weight_are_recovered(weight):
    pooled = pool_sigma(grouped(values_with_weight(weight, (5000, 6))), expected_sigma=0.3)
    assert pooled.sigma[0] == pytest.approx(0.2, rel=0.04)
    assert pooled.weight[0] == pytest.approx(weight, rel=0.25)


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_group_alone_keeps_the_expected_sigma_whatever_its_values(is_measured):
    pooled = pool_sigma(grouped(np.array([[1.0, 1.01, 1.02, 1.0]])), 0.25, is_measured)
    assert pooled.sigma[0] == pytest.approx(0.25)


def test_groups_that_are_mostly_bounds_do_not_inflate_sigma():
    rng = np.random.default_rng(0)
    values = rng.exponential(0.43, (6000, 1)) + rng.normal(0, 0.45, (6000, 3))
    pooled = pool_sigma(grouped(values, floor=rng.normal(0.6, 0.2, values.shape)), expected_sigma=0.3)
    assert pooled.sigma[0] == pytest.approx(0.45, rel=0.07)


def test_a_large_sample_does_not_depend_on_the_order_of_the_groups():
    values = values_with_weight(5, (3000, 3))
    assert pool_sigma(grouped(values), 0.3).sigma[0] == pytest.approx(pool_sigma(grouped(values[::-1]), 0.3).sigma[0])


def test_the_moments_give_the_weight_or_find_no_difference():
    dof = np.full(20_000, 5.0)
    squares = 6 * values_with_weight(12, (dof.size, 6), pooled_sigma=1).var(axis=1)
    assert weight_from_moments(squares, dof) == pytest.approx(12, rel=0.15)

    alike = np.random.default_rng(0).chisquare(5, (1000, 100))
    weights = [weight_from_moments(row * 5 / row.mean(), dof[:100]) for row in alike]
    assert np.isfinite(weights).mean() < 0.005
