"""Newton's iteration, against SciPy's optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.newton import Newton
from obspy_mlglm.stats.normal_equations import Model


@pytest.fixture(scope="module")
def penalised_problem():
    """Three groups and two penalised coefficients, with some upper bounds; and the terms and ln σ of the maximum."""
    rng = np.random.default_rng(0)
    group = np.arange(45) % 3
    design = rng.normal(size=(group.size, 2))
    penalty = np.array([[2.0, -2.0]])
    true = group + design @ [0.5, -0.2] + rng.normal(0, 0.3, group.size)
    noise = group + rng.normal(-0.3, 0.3, group.size)
    is_bound = true < noise
    limit = np.maximum(true, noise)

    def cost(parameters):
        groups, coefficients, sigma = parameters[:3], parameters[3:5], np.exp(parameters[5])
        mean = groups[group] + design @ coefficients
        log_likelihood = np.where(is_bound, norm.logcdf(limit, mean, sigma), norm.logpdf(limit, mean, sigma))
        return np.sum((penalty @ coefficients / sigma) ** 2) / 2 - log_likelihood.sum()

    values = Censored(np.where(is_bound, -np.inf, limit), limit)
    return values, Model.build(design, group, penalty=penalty), minimize(cost, [0, 1, 2, 0, 0, -1]).x


def test_the_maximum_is_reached_in_a_few_steps(penalised_problem):
    values, model, expected = penalised_problem
    newton = Newton(values, model, estimate_sigma=True, max_steps=8)
    maximum = newton.maximise(*newton.least_squares_start())
    np.testing.assert_allclose([*maximum.terms, np.log(maximum.sigma)], expected, atol=1e-5)


@pytest.mark.parametrize(("term", "sigma"), [(30.0, 0.01), (-30.0, 0.01), (0.0, 100.0)])
def test_the_maximum_is_reached_from_far_away(penalised_problem, term, sigma):
    values, model, expected = penalised_problem
    maximum = Newton(values, model, estimate_sigma=True, max_steps=100).maximise(np.full(5, term), sigma)
    np.testing.assert_allclose([*maximum.terms, np.log(maximum.sigma)], expected, atol=1e-5)


def test_a_perfect_fit_keeps_a_positive_sigma():
    y = np.array([1.0, 3.0, 5.0])
    newton = Newton(Censored(y, y), Model.build(np.vander(np.arange(3.0), 2)), estimate_sigma=True, max_steps=100)
    maximum = newton.maximise(*newton.least_squares_start())
    np.testing.assert_allclose(maximum.terms[1:], [2, 1])
    assert 0 < maximum.sigma < 1e-6
