"""The censored means of groups, against the 1993 report and SciPy."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import minimize
from scipy.stats import norm, sem, uniform

from obspy_mlglm.stats.groups.means import censored_means, log_likelihood_of_sigma, residual_squares
from obspy_mlglm.stats.groups.values import GroupedValues


def one_group(lower, upper):
    return GroupedValues.of(np.array(lower), np.array(upper), np.zeros(len(lower), int), 1)


def mean_of_one_group(lower, upper, sigma=0.3, estimate_sigma=True, prior_weight=0):
    return censored_means(one_group(lower, upper), np.array([sigma]), estimate_sigma, prior_weight)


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
    found = censored_means(GroupedValues(lower, upper, group, 4, relative_sd), np.full(4, 0.25), estimate_sigma)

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


@pytest.mark.parametrize("weight", [0.01, 0.5, 4])
@pytest.mark.parametrize("values", [[5.1], [5.1, 5.4, 4.9]])
def test_a_prior_gives_the_moderated_variance_of_smyth(values, weight):
    dof = len(values) - 1
    variance = (weight * 0.3**2 + np.var(values) * len(values)) / (weight + dof)
    # A bound that is far away changes nothing, but makes the solver iterate.
    for lower, upper in ((values, values), ([*values, -np.inf], [*values, 50.0])):
        found = mean_of_one_group(lower, upper, prior_weight=weight)
        assert (found.sigma[0] ** 2, found.dof[0]) == pytest.approx((variance, weight + dof), rel=1e-4)


def test_the_likelihood_of_sigma_is_close_to_the_integral_over_the_mean():
    sigmas = np.array([0.1, 0.2, 0.4, 0.8])
    mean = np.linspace(0, 10, 4001)[:, None]
    likelihood = norm.pdf(5.0, mean, sigmas) * norm.pdf(5.3, mean, sigmas) * norm.cdf(5.1, mean, sigmas)
    expected = np.log(trapezoid(likelihood, mean, axis=0))
    (found,) = log_likelihood_of_sigma(one_group([5.0, 5.3, -np.inf], [5.0, 5.3, 5.1]), sigmas)
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=0.01)


def test_the_squared_residuals_of_censored_values_estimate_sigma():
    true = np.random.default_rng(0).normal(0, 0.3, 20_000)
    values = one_group(np.where(true < 0.1, -np.inf, true), np.maximum(true, 0.1))
    squares, dof = residual_squares(values, np.zeros(1), np.array([0.3]))
    assert np.sqrt(squares / dof)[0] == pytest.approx(0.3, rel=0.02)
