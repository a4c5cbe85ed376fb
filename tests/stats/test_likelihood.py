"""The censored likelihood and its solver, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from obspy_mlglm import ConvergenceError
from obspy_mlglm.stats import solver
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model


def mixed(seed, n=60):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), rng.normal(size=n)])
    y, kind = design @ [1.0, 0.5] + rng.normal(0, 0.3, n), np.arange(n) % 4
    return (
        design,
        np.choose(kind, [y, -np.inf, y - 0.3, np.floor(2 * y) / 2]),
        np.choose(kind, [y, y + 0.2, np.inf, np.ceil(2 * y) / 2]),
    )


@pytest.mark.parametrize("seed", range(3))
def test_all_kinds_of_limits_against_a_general_optimiser(seed):
    design, lower, upper = mixed(seed)

    def cost(p):
        model, exact = norm(design @ p[:2], np.exp(p[2])), lower == upper
        return -np.log(np.where(exact, model.pdf(lower), model.cdf(upper) - model.cdf(lower)) + 1e-300).sum()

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


@pytest.mark.parametrize("sigmas", [40, 1e4])
def test_a_distant_bound_gives_finite_terms(sigmas):
    values = Censored([-np.inf, -np.inf, sigmas, sigmas], [-sigmas, sigmas, np.inf, sigmas + 1])
    terms = values.terms(np.zeros(4), 1.0)
    assert all(np.all(np.isfinite(column)) for column in vars(terms).values())
    np.testing.assert_allclose(terms.score, [-sigmas, 0, sigmas, sigmas], rtol=1e-3)


def test_failure_to_converge_is_an_error(monkeypatch):
    design, lower, upper = mixed(0)
    with pytest.raises(ConvergenceError, match="trade off"):
        solver.fit_censored(Censored(lower, upper), Model.build(design[:, [0, 1, 1]]))
    monkeypatch.setattr(solver, "MAX_STEPS", 1)
    with pytest.raises(ConvergenceError, match="did not converge"):
        solver.fit_censored(Censored(lower, upper), Model.build(design))
