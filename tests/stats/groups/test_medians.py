"""Medians of groups, against NumPy and a search over a grid."""

import numpy as np
import pytest
from scipy.stats import norm

from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA, censored_median, group_quantile


def test_the_median_absolute_deviation_is_scaled_to_a_gaussian_sigma():
    assert MAD_TO_SIGMA * norm.ppf(0.75) == pytest.approx(1, abs=1e-5)


def test_weighted_medians_are_those_of_repeated_values():
    rng = np.random.default_rng(0)
    group = rng.choice([0, 1, 3, 4], 40)
    values = rng.normal(size=group.size)
    repeats = rng.integers(1, 3, group.size)
    found = group_quantile(values, group, repeats.astype(float), np.bincount(group, repeats) / 2)
    expected = [np.median(np.repeat(values[group == number], repeats[group == number])) for number in (0, 1, 3, 4)]
    np.testing.assert_allclose(found[[0, 1, 3, 4]], expected)
    assert np.isnan(found[2])


def test_the_censored_median_has_the_smallest_summed_misfit():
    rng = np.random.default_rng(0)
    group = np.arange(140) % 20
    limit = rng.normal(size=group.size)
    kind = rng.integers(0, 3, group.size)
    lower = np.where(kind == 1, -np.inf, limit)
    upper = np.where(kind == 2, np.inf, limit)

    def summed_misfit(centre, members):
        return np.maximum(lower[members] - centre, 0).sum() + np.maximum(centre - upper[members], 0).sum()

    for number, median in enumerate(censored_median(lower, upper, group, 20)):
        members = group == number
        smallest = min(summed_misfit(centre, members) for centre in limit[members])
        assert summed_misfit(median, members) == pytest.approx(smallest)
