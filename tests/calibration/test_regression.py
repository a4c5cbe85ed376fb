"""The censored straight line (Jih et al. 1993, section 7)."""

import numpy as np
import pytest
from scipy import optimize, stats

import obspy_mlglm as mlglm

from helpers.regression_data import ratios

INF = np.inf


def censored_sample(seed, n=60):
    """Draw y = 1 + 2x ± 0.5, with all four kinds of value."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 2, n)
    y = 1 + 2 * x + rng.normal(0, 0.5, n)
    binned = rng.random(n) < 0.3
    lower, upper = np.where(binned, np.floor(y), y), np.where(binned, np.floor(y) + 1, y)
    return x, np.select([y < 2, y > 4], [-INF, 4], lower), np.select([y < 2, y > 4], [2, INF], upper)


def test_the_example_of_section_7():
    fit = mlglm.censored_regression(*ratios())
    assert (fit.slope, fit.intercept) == pytest.approx((1.175, -0.237), abs=0.002)
    assert (fit.exact_slope, fit.exact_intercept) == pytest.approx((0.350, -0.111), abs=0.002)


def test_exact_values_give_the_least_squares_of_section_6():
    log_f = [0.0315171, -0.2741579, -0.1702617, -0.2764618, 0.0457575]
    log_q = [2.7714190, 2.5817049, 2.5929310, 2.5941107, 2.7928126]
    fit = mlglm.censored_regression(log_f, log_q, log_q)
    found = (fit.slope, fit.slope_sd, fit.intercept, fit.intercept_sd, fit.sigma)
    assert found == pytest.approx((0.644, 0.099, 2.749, 0.019, 0.032), abs=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_a_direct_search_of_equation_34(seed):
    x, lower, upper = censored_sample(seed)

    def cost(terms):
        exact, y = lower == upper, stats.norm(terms[0] + terms[1] * x, np.exp(terms[2]))
        return -np.log(np.where(exact, y.pdf(lower), y.cdf(upper) - y.cdf(lower))).sum()

    best = optimize.minimize(cost, [1, 2, -0.7]).x
    fit = mlglm.censored_regression(x, lower, upper)
    assert (fit.intercept, fit.slope, np.log(fit.sigma_raw)) == pytest.approx(best, abs=1e-4)


def test_the_band_covers_the_synthetic_line():
    bands = np.array([mlglm.censored_regression(*censored_sample(seed, 40)).band(2.0) for seed in range(150)])
    assert 0.91 <= np.mean((bands[:, 0] < 5) & (bands[:, 1] > 5)) <= 0.99


def test_the_origin_and_the_unit_of_x_do_not_matter():
    x, lower, upper = censored_sample(0)
    plain, moved = (mlglm.censored_regression(values, lower, upper) for values in (x, 1.7e9 + 1e3 * x))
    assert (moved.slope * 1e3, moved.slope_sd * 1e3) == pytest.approx((plain.slope, plain.slope_sd), rel=1e-5)


def test_intervals_alone_give_a_line():
    x = np.linspace(0, 5, 200)
    y = np.floor(1 + 2 * x + np.random.default_rng(0).normal(0, 0.5, x.size))
    fit = mlglm.censored_regression(x, y, y + 1)
    assert (fit.intercept, fit.slope, fit.sigma) == pytest.approx((1, 2, 0.5), abs=0.12)


def test_two_points_give_a_line_without_errors():
    fit = mlglm.censored_regression([0, 1], [1, 3], [1, 3])
    assert fit.slope == pytest.approx(2)
    assert np.isnan(fit.slope_sd) and fit.notes


@pytest.mark.parametrize(
    ("x", "lower", "upper", "message"),
    [
        ([], [], [], "two or more"),
        ([1, 1, 1], [1, 2, 3], [1, 2, 3], "two or more"),
        ([1, 2, 3], [1, 2, 3], [INF] * 3, "one side"),
        ([1, 1, 2, 3], [1, 2, 2, 3], [1, 2, INF, INF], "one side"),
        ([1, 2, 3], [0, 1, 2], [2, 3, 4], "Many lines"),
        ([1, 2, 3, 1, 2, 3], [-INF] * 3 + [5, 6, 7], [1, 2, 3] + [INF] * 3, "scatter"),
        ([1, 2, 3], [1, 5, 3], [1, 2, 3], "Point 1"),
        ([1, 2, 3], [1, 2], [1, 2], "shapes"),
        (["a", "b"], [1, 2], [1, 2], "numbers"),
    ],
)
def test_data_without_a_best_line_are_refused(x, lower, upper, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.censored_regression(x, lower, upper)
