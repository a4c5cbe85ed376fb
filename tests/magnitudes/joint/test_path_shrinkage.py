"""Path terms that are shrunk by their estimated variance."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize_scalar

from obspy_mlglm import invert_joint

from helpers.synthetic_paths import errors_of, network_with_paths, region_of_small_events


def solution_of(result):
    return result._fits[0].solution


def dummies(labels):
    return pd.get_dummies(labels).to_numpy(float)


def test_the_shrinkage_maximises_the_restricted_likelihood_times_its_prior():
    readings = network_with_paths(0, 30, 8, 4, 3, 0.2, 0.15, censored=False).readings
    contrasts = null_space(np.hstack([dummies(readings.event), dummies(readings.station)]).T).T
    values = contrasts @ readings.magnitude.to_numpy()
    paths = contrasts @ dummies(readings.region + "/" + readings.station.astype(str))

    def cost(log_shrinkage):
        covariance = np.eye(values.size) + paths @ paths.T / np.exp(log_shrinkage)
        squares = values @ np.linalg.solve(covariance, values)
        path_fraction = 1 / (1 + np.exp(log_shrinkage))
        prior = path_fraction * (1 - path_fraction)
        return values.size * np.log(squares) + np.linalg.slogdet(covariance)[1] - np.log(prior)

    result = invert_joint(readings, paths=True)
    assert solution_of(result).shrinkage == pytest.approx(np.exp(minimize_scalar(cost).x), rel=0.005)
    given = invert_joint(readings, paths=True, path_shrinkage=solution_of(result).shrinkage)
    pd.testing.assert_frame_equal(given.paths, result.paths)
    assert solution_of(given).cell_sd is None


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(("sigma", "path_sd"), [(0.2, 0.0), (0.2, 0.15), (0.1, 0.3)])
def test_sigma_and_the_spread_of_the_paths_are_found(sigma, path_sd, censored):
    result = invert_joint(network_with_paths(1, 300, 30, 8, 8, sigma, path_sd, censored).readings, paths=True)
    assert result.sigma == pytest.approx(sigma, rel=0.06)
    assert solution_of(result).cell_sd == pytest.approx(path_sd, abs=0.04)
    for name in ("region", "station"):
        np.testing.assert_allclose(result.paths.groupby(name).correction.sum(), 0, atol=1e-9)


@pytest.mark.parametrize(("shrinkage", "path_sd"), [(0.001, 0.2), (1, 0.2), (25, 0.04)])
def test_shrunken_paths_cost_sigma_their_degrees_of_freedom(shrinkage, path_sd):
    readings = network_with_paths(2, 200, 20, 10, 40, 0.2, path_sd, censored=False).readings
    assert invert_joint(readings, paths=True, path_shrinkage=shrinkage).sigma == pytest.approx(0.2, rel=0.08)


@pytest.mark.parametrize(("n_regions", "censored"), [(4, True), (50, False)])
def test_two_standard_errors_hold_the_truth(n_regions, censored):
    truths = [network_with_paths(seed, 200, 30, 6, n_regions, 0.2, 0.15, censored) for seed in range(10)]
    errors = [errors_of(invert_joint(truth.readings, paths=True), truth) for truth in truths]
    for kind in errors[0]:
        error, uncertainty = np.hstack([of_trial[kind] for of_trial in errors])
        assert 0.92 < np.mean(np.abs(error) < 1.96 * uncertainty) < 0.98, kind


@pytest.mark.parametrize(("sigma", "path_sd"), [(0.25, 0.0), (0.1, 0.3)])
def test_a_region_of_small_events_is_unbiased(sigma, path_sd):
    errors = []
    for seed in range(12):
        readings, sizes = region_of_small_events(seed, sigma, path_sd)
        events = invert_joint(readings, paths=True).events
        errors.extend((events.magnitude - sizes)[events.status == "estimate"].loc[40:])
    assert abs(np.mean(errors)) < 0.05


def test_one_region_is_the_model_without_paths():
    readings = network_with_paths(3, 40, 8, 6, 1, 0.2, 0.0, censored=True).readings
    plain, result = invert_joint(readings), invert_joint(readings, paths=True)
    columns = ["magnitude", "uncertainty"]
    np.testing.assert_allclose(result.events[columns], plain.events[columns], rtol=0.005)
    np.testing.assert_allclose(result.paths[["correction", "uncertainty"]], 0, atol=1e-6)
    assert solution_of(result).cell_sd is None


def test_paths_of_one_reading_share_the_scatter_equally_with_sigma():
    readings = network_with_paths(4, 40, 8, 8, 40, 0.2, 0.15, censored=False).readings
    plain, result = invert_joint(readings), invert_joint(readings, paths=True)
    assert solution_of(result).shrinkage == pytest.approx(1)
    assert np.hypot(result.sigma, solution_of(result).cell_sd) == pytest.approx(plain.sigma)
    np.testing.assert_allclose(result.events.magnitude, plain.events.magnitude)


def test_a_station_seen_from_one_region_has_a_sure_total_and_an_unsure_term():
    readings = network_with_paths(5, 200, 12, 12, 4, 0.1, 0.3, censored=False).readings
    result = invert_joint(readings[(readings.station > 0) | (readings.region == "0")], paths=True)
    [path] = result.paths[result.paths.station == "0"].itertuples()
    assert path.correction == pytest.approx(0, abs=1e-9)
    # Its one path differs from the mean of the four that it could have by τ √(1 - 1/4).
    assert path.uncertainty == pytest.approx(solution_of(result).cell_sd * np.sqrt(3 / 4), rel=0.06)
    assert path.total_uncertainty < path.uncertainty / 3


@pytest.mark.parametrize(
    "settings",
    [{"estimator": "ls"}, {"estimator": "ils"}, {"reference_stations": ["3"]}, {"fixed_magnitudes": {0: 5.0, 1: 5.2}}],
    ids=str,
)
def test_the_order_of_the_rows_does_not_matter(settings):
    readings = network_with_paths(6, 60, 10, 6, 3, 0.2, 0.15, censored=True).readings
    readings.loc[readings.status.eq("signal").idxmax() + 60, ["magnitude", "status"]] = 9.0, "signal"
    first, second = (invert_joint(table, paths=True, **settings) for table in (readings, readings[::-1]))
    pd.testing.assert_frame_equal(first.paths, second.paths, atol=1e-8)


def test_a_small_table_without_scatter_keeps_modest_error_bars():
    truth = network_with_paths(7, 4, 4, 4, 2, 0.0, 0.3, censored=False)
    result = invert_joint(truth.readings[1:], paths=True)
    np.testing.assert_allclose(result.events.magnitude, truth.events, atol=0.05)
    assert result.events.uncertainty.between(0.01, 0.3).all()
