"""One-sided limits, against SciPy's root finder."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from obspy_mlglm.stats.groups.limits import one_sided_limits
from obspy_mlglm.stats.groups.values import GroupedValues


@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_at_the_limit_all_values_are_bounds_with_the_remaining_probability(confidence):
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat(np.arange(4), [1, 2, 7, 200]))
    bound = rng.normal(2, 0.5, group.size)
    relative_sd = rng.uniform(1, 2, group.size)
    sigma = np.array([0.1, 0.2, 0.3, 0.4])
    values = GroupedValues(np.full(group.size, -np.inf), bound, group, 4, relative_sd)

    def excess(mean, number):
        return norm.cdf(bound, mean, sigma[group] * relative_sd)[group == number].prod() - (1 - confidence)

    expected = np.array([brentq(excess, -9, 9, args=(number,)) for number in range(4)])
    np.testing.assert_allclose(one_sided_limits(values, sigma, confidence), expected, atol=1e-6)
    np.testing.assert_allclose(one_sided_limits(values.mirrored(), sigma, confidence), -expected, atol=1e-6)


def test_a_shared_error_keeps_the_limit_of_many_bounds_from_tightening():
    values = GroupedValues.of(np.full(20, -np.inf), np.full(20, 2.0), np.zeros(20, int), 1)
    (limit,) = one_sided_limits(values, np.array([0.2]), 0.95, shared_sd=0.2)
    shared_error = np.random.default_rng(0).normal(0, 0.2, 20_000)
    assert np.mean(norm.cdf(2.0, limit + shared_error, 0.2) ** 20) == pytest.approx(0.05, abs=0.01)


def test_only_groups_that_are_bounded_on_one_side_have_a_limit():
    lower, upper = np.array([1.0, -np.inf, 1.0]), np.array([1.0, 3.0, np.inf])
    assert np.isnan(one_sided_limits(GroupedValues.of(lower, upper, np.array([0, 1, 1]), 3), np.ones(3), 0.95)).all()
