"""The censored solver, against SciPy's optimiser, ordinary least squares and the equations of the 1993 report."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import linregress, norm

from obspy_mlglm import ConvergenceError
from obspy_mlglm.stats import solver
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model


def line_with_all_kinds_of_limits(seed, n=60):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), rng.normal(size=n)])
    y = design @ [1.0, 0.5] + rng.normal(0, 0.3, n)
    kind = np.arange(n) % 4
    lower = np.choose(kind, [y, -np.inf, y - 0.3, np.floor(2 * y) / 2])
    upper = np.choose(kind, [y, y + 0.2, np.inf, np.ceil(2 * y) / 2])
    return design, lower, upper


def fit_mean(values, **options):
    return solver.fit_censored(Censored(values, values), Model.build(np.ones((len(values), 1))), **options)


@pytest.mark.parametrize("seed", range(3))
def test_all_kinds_of_limits_against_a_general_optimiser(seed):
    design, lower, upper = line_with_all_kinds_of_limits(seed)

    def cost(p):
        model = norm(design @ p[:2], np.exp(p[2]))
        return -np.log(np.where(lower == upper, model.pdf(lower), model.cdf(upper) - model.cdf(lower)) + 1e-300).sum()

    best = minimize(cost, [1, 0, -0.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    fit = solver.fit_censored(Censored(lower, upper), Model.build(design))
    np.testing.assert_allclose([*fit.coefficients, np.log(fit.sigma_raw)], best.x, atol=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    step = 1e-4 * np.eye(3)
    curvature = [
        [
            (cost(best.x + a + b) - cost(best.x + a - b) - cost(best.x - a + b) + cost(best.x - a - b)) / 4e-8
            for a in step
        ]
        for b in step
    ]
    observed = np.linalg.inv(curvature)[:2, :2] * (fit.sigma / fit.sigma_raw) ** 2
    np.testing.assert_allclose(fit.covariance.coefficient_matrix(), observed, rtol=1e-3, atol=1e-8)


def test_exact_values_give_ordinary_least_squares():
    rng = np.random.default_rng(0)
    x = rng.normal(size=12)
    y = 2 - x + rng.normal(0, 0.3, x.size)
    expected = linregress(x, y)
    fit = solver.fit_censored(Censored(y, y), Model.build(np.column_stack([np.ones(x.size), x])))
    np.testing.assert_allclose(fit.coefficients, [expected.intercept, expected.slope])
    np.testing.assert_allclose(fit.covariance.coefficient_variance**0.5, [expected.intercept_stderr, expected.stderr])
    assert fit.dof == pytest.approx(x.size - 2)


@pytest.mark.parametrize(("chi_squared", "is_contradicted"), [(6.5, False), (6.8, True)])
def test_the_prior_sigma_stands_unless_a_chi_squared_test_at_one_percent_rejects_it(chi_squared, is_contradicted):
    # Two values leave one degree of freedom, for which tables give 6.635 as the 1 % point.
    values = [5.0, 5.0 + 0.3 * np.sqrt(2 * chi_squared)]
    fit = fit_mean(values, prior_sigma=0.3)
    assert fit.sigma == pytest.approx(np.std(values, ddof=1) if is_contradicted else 0.3)
    assert fit.covariance.coefficient_variance[0] == pytest.approx(fit.sigma**2 / 2)


def test_a_few_equal_values_do_not_give_a_sigma_of_zero():
    assert fit_mean([5.0] * 4, prior_sigma=0.3).sigma == pytest.approx(0.05)


def test_iterative_least_squares_matches_the_iteration_of_the_1993_report():
    signals = np.array([5.1, 5.4, 4.9, 5.6, 5.2])
    upper_bounds = np.array([4.8, 5.0, 5.5])
    # Jih et al. (1993), section 4.3: fill in each bound by its expectation, and average.
    mean, sigma = signals.mean(), 0.3
    for _ in range(200):
        z = (upper_bounds - mean) / sigma
        filled = np.append(signals, mean - sigma * np.exp(norm.logpdf(z) - norm.logcdf(z)))
        mean, sigma = filled.mean(), filled.std()

    values = Censored(np.append(signals, np.full(3, -np.inf)), np.append(signals, upper_bounds))
    model = Model.build(np.ones((8, 1)))
    likeliest = solver.fit_censored(values, model)
    fit = solver.fit_iterative_least_squares(values, model, likeliest)
    np.testing.assert_allclose([fit.coefficients[0], fit.sigma_raw], [mean, sigma], atol=1e-5)
    assert fit.covariance is likeliest.covariance


def test_failure_to_converge_is_an_error(monkeypatch):
    design, lower, upper = line_with_all_kinds_of_limits(0)
    with pytest.raises(ConvergenceError, match="trade off"):
        solver.fit_censored(Censored(lower, upper), Model.build(design[:, [0, 1, 1]]))
    monkeypatch.setattr(solver, "MAX_STEPS", 1)
    with pytest.raises(ConvergenceError, match="did not converge"):
        solver.fit_censored(Censored(lower, upper), Model.build(design))


@pytest.mark.parametrize("strength", [0.01, 1, 100])
def test_penalised_terms_cost_the_trace_of_the_hat_matrix(strength):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(20, 8))
    design[:, 3] = 0  # only the penalty holds this term
    y = rng.normal(size=20)
    penalty = strength * np.diff(np.eye(8), axis=0)
    hat = design @ np.linalg.solve(design.T @ design + penalty.T @ penalty, design.T)
    fit = solver.fit_censored(Censored(y, y), Model.build(design, penalty=penalty))
    assert fit.dof == pytest.approx(20 - hat.trace())
    assert fit.sigma**2 == pytest.approx(np.sum((y - hat @ y) ** 2) / (20 - hat.trace()))
