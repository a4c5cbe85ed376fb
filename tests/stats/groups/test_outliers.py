"""Gross errors within groups."""

import numpy as np
import pytest

from obspy_mlglm.stats.groups.outliers import confirm_outliers, find_suspects
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues


def outliers_of_one_group(lower, upper, sigma=0.25):
    values = GroupedValues.of(np.array(lower), np.array(upper), np.zeros(len(lower), int), 1)
    min_scale = np.array([0.1])
    is_suspect = find_suspects(values, np.arange(len(lower)), 4.0, min_scale)
    return confirm_outliers(values, is_suspect, PooledSigma.given(np.array([sigma]), 1e6), 4.0, min_scale)


@pytest.mark.parametrize(("misfit", "expected"), [(0.99, 0), (1.01, 1.01), (-1.01, -1.01)])
def test_the_limit_is_a_multiple_of_sigma_from_the_mean_of_the_others(misfit, expected):
    values = [4.8, 4.9, 5.0, 5.05, 5.25, 5.0 + misfit]
    np.testing.assert_allclose(outliers_of_one_group(values, values), [0, 0, 0, 0, 0, expected], atol=1e-9)


def test_a_broken_bound_is_an_outlier_and_a_met_one_is_not():
    found = outliers_of_one_group([5.0, 5.0, 5.0, -np.inf, -np.inf], [5.0, 5.0, 5.0, 2.0, 9.0])
    np.testing.assert_allclose(found, [0, 0, 0, -3, 0], atol=1e-9)


@pytest.mark.parametrize("values", [[5.0, 9.0], [5.0, 5.1, 9.0, 9.1]])
def test_without_a_majority_nothing_is_rejected(values):
    assert not outliers_of_one_group(values, values).any()


def test_two_errors_do_not_hide_each_other():
    values = [5.0, 5.1, 4.9, 5.0, 8.0, 8.1]
    np.testing.assert_allclose(outliers_of_one_group(values, values), [0, 0, 0, 0, 3, 3.1])
