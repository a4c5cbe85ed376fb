"""The censored likelihood and its derivatives, against SciPy's distributions and finite differences."""

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from obspy_mlglm import InputError
from obspy_mlglm.stats.likelihood import Censored, bound_terms

# An exact value, two upper bounds, a lower bound and two intervals.
LOWER = np.array([5.2, -np.inf, -np.inf, 5.1, 4.4, 5.3])
UPPER = np.array([5.2, 4.6, 5.3, np.inf, 4.9, 5.8])
MEAN, SIGMA = 5.0, 0.3


def log_likelihood_of_each(shift, stretch):
    sigma = SIGMA / stretch
    distribution = norm(MEAN + shift * sigma, sigma)
    probability = distribution.cdf(UPPER) - distribution.cdf(LOWER)
    return np.log(np.where(LOWER == UPPER, distribution.pdf(LOWER), probability))


def test_the_likelihood_and_its_derivatives_match_finite_differences():
    found = Censored(LOWER, UPPER).likelihood(np.full(LOWER.size, MEAN), SIGMA)
    step = 1e-4

    def at(shifts, stretches):
        return log_likelihood_of_each(shifts * step, 1 + stretches * step)

    normalisation = np.log(SIGMA * np.sqrt(2 * np.pi))
    assert found.log_likelihood == pytest.approx(at(0, 0).sum() + normalisation)
    np.testing.assert_allclose(found.score, (at(1, 0) - at(-1, 0)) / (2 * step), atol=1e-6)
    np.testing.assert_allclose(found.weight, -(at(1, 0) - 2 * at(0, 0) + at(-1, 0)) / step**2, atol=1e-5)
    mixed_difference = at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)
    np.testing.assert_allclose(found.cross, -mixed_difference / (4 * step**2), atol=1e-5)
    assert found.stretch_score == pytest.approx((at(0, 1) - at(0, -1)).sum() / (2 * step), abs=1e-6)
    assert found.stretch_weight == pytest.approx(-(at(0, 1) - 2 * at(0, 0) + at(0, -1)).sum() / step**2, abs=1e-5)


@pytest.mark.parametrize("margin", [-45.0, -21.0, -19.0, -2.0, 0.0, 3.0])
def test_a_bound_has_the_moments_of_a_truncated_gaussian(margin):
    found = bound_terms(np.array([margin]))
    beyond_bound = truncnorm(-np.inf, margin)
    assert found.log_probability[0] == pytest.approx(norm.logcdf(margin))
    assert found.mills_ratio[0] == pytest.approx(-beyond_bound.mean())
    assert found.curvature[0] == pytest.approx(1 - beyond_bound.var(), abs=2e-6)


@pytest.mark.parametrize("sigmas", [40, 1e4])
def test_a_distant_bound_gives_finite_terms(sigmas):
    values = Censored([-np.inf, -np.inf, sigmas, sigmas], [-sigmas, sigmas, np.inf, sigmas + 1])
    likelihood = values.likelihood(np.zeros(4), 1.0)
    assert all(np.all(np.isfinite(column)) for column in vars(likelihood).values())
    np.testing.assert_allclose(likelihood.score, [-sigmas, 0, sigmas, sigmas], rtol=1e-3)


@pytest.mark.parametrize(("lower", "upper"), [(2, 1), (-np.inf, np.inf), (np.nan, 1)])
def test_impossible_limits_are_an_error(lower, upper):
    with pytest.raises(InputError, match="Value 1 has the limits"):
        Censored([0, lower], [0, upper])
