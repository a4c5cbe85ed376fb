"""The censored means of groups, against the 1993 report and SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm, sem, uniform

from obspy_mlglm.stats.groups.means import censored_means


def mean_of_one_group(lower, upper, sigma=0.3, estimate_sigma=True):
    lower, upper = np.array(lower), np.array(upper)
    return censored_means(lower, upper, np.zeros(lower.size, int), np.array([sigma]), np.array([estimate_sigma]))


def test_the_example_of_the_1993_report():
    # Jih et al. (1993), section 3: Novaya Zemlya event 66300, with eight signals and the noise at KEV.
    signals = [6.341, 6.389, 6.514, 6.525, 6.423, 6.464, 6.518, 6.221]
    assert mean_of_one_group([*signals, -np.inf], [*signals, 6.506]).mean[0] == pytest.approx(6.420, abs=5e-4)


def test_exact_values_give_the_sample_statistics():
    values = [5.1, 5.4, 4.9, 5.6]
    found = mean_of_one_group(values, values)
    expected = [np.mean(values), sem(values), np.std(values, ddof=1), 3]
    np.testing.assert_allclose([found.mean[0], found.sd[0], found.sigma[0], found.dof[0]], expected)


def test_each_group_matches_a_general_optimiser():
    rng = np.random.default_rng(0)
    group = rng.permutation(np.arange(48) % 4)
    relative_sd = rng.uniform(0.7, 1.5, group.size)
    true = group + rng.normal(0, 0.3 * relative_sd)
    limit = np.clip(true, group - 0.2, group + 0.3)
    lower = np.where(true < limit, -np.inf, limit)
    upper = np.where(true > limit, np.inf, limit)
    estimate_sigma = np.array([True, False, True, False])
    found = censored_means(lower, upper, group, np.full(4, 0.25), estimate_sigma, relative_sd)

    def cost(parameters, number):
        sigma = np.exp(parameters[1]) if estimate_sigma[number] else 0.25
        arguments = (limit, parameters[0], sigma * relative_sd)
        choices = [norm.logcdf(*arguments), norm.logsf(*arguments)]
        return -np.select([true < limit, true > limit], choices, norm.logpdf(*arguments))[group == number].sum()

    expected = [minimize(cost, [number, -1], args=(number,)).x[0] for number in range(4)]
    np.testing.assert_allclose(found.mean, expected, atol=1e-5)


def test_a_mean_between_distant_bounds_is_spread_evenly_between_them():
    found = mean_of_one_group([3.0, -np.inf], [np.inf, 6.0], sigma=0.2, estimate_sigma=False)
    assert found.mean[0] == pytest.approx(4.5)
    assert found.sd[0] == pytest.approx(np.hypot(uniform(3, 3).std(), 0.2))


def test_bounds_on_one_side_give_no_mean():
    found = mean_of_one_group([-np.inf, -np.inf], [4.0, 4.5], estimate_sigma=False)
    assert np.isnan([found.mean, found.sd, found.sigma, found.dof]).all()
