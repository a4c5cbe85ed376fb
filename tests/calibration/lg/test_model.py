"""The fit behind the joint Lg inversion."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import obspy_mlglm as mlglm

from helpers.synthetic_lg import EXACT, amplitude_nm, errors_in_sd, novaya_zemlya, one_path, synthetic_lg


def test_agrees_with_a_direct_search_under_a_mean_that_the_data_contradict():
    synthetic = synthetic_lg(1, n_events=8, n_stations=5, spread=0.4, bounds=(0.15, 0.05))
    table, mean = synthetic.readings, synthetic.magnitudes.mean() + 0.3
    event, station = (pd.factorize(table[name])[0] for name in ("event", "station"))
    distance_km, period_s, amplitude, status = (
        table[c].to_numpy() for c in ("distance_km", "period_s", "amplitude_nm", "status")
    )

    def cost(terms):
        magnitudes = mean + np.append(terms[:7], -terms[:7].sum())
        expected = amplitude_nm(magnitudes[event], distance_km, period_s, np.exp(terms[7:12])[station], 0.4)
        z = np.log10(amplitude / expected) / np.exp(terms[12])
        bounds = stats.norm.logcdf(np.where(status == "noise", z, -z))
        return -np.where(status == "signal", -z * z / 2 - terms[12], bounds).sum()

    best = optimize.minimize(cost, [0] * 7 + [6] * 5 + [-1]).x
    result = mlglm.invert_lg(table, mean_magnitude=mean, eta=0.4, outlier_sigma=None)
    assert list(result.events["magnitude"][:7]) == pytest.approx(mean + best[:7], abs=1e-3)
    assert list(result.paths["q0"]) == pytest.approx(np.exp(best[7:12]), rel=1e-3)


def test_synthetic_regions_come_back_from_censored_readings_within_their_errors():
    synthetic = synthetic_lg(0, n_events=120, n_stations=25, regions=("A", "B", "C"))
    result = mlglm.invert_lg(synthetic.readings, mean_magnitude=synthetic.region_means)
    errors = errors_in_sd(result.paths, synthetic)
    assert errors.shape == (2, 75)
    assert np.sqrt(np.mean(errors**2, axis=1)) == pytest.approx([1, 1], abs=0.2)
    events = result.events.set_index("event")
    assert np.std((events["magnitude"] - synthetic.magnitudes) / events["uncertainty"]) == pytest.approx(1, abs=0.2)
    assert result.sigma == pytest.approx(0.15, rel=0.05)


def test_the_scatter_is_that_of_a_two_way_table_less_its_terms():
    readings = novaya_zemlya()
    error = np.random.default_rng(0).normal(0, 0.2, (9, 3))
    residual = error - error.mean(axis=0) - error.mean(axis=1, keepdims=True) + error.mean()
    readings["amplitude_nm"] *= 10 ** error.ravel()
    result = mlglm.invert_lg(readings, mean_magnitude=5.88, outlier_sigma=None)
    assert result.sigma == pytest.approx(np.sqrt(np.sum(residual**2) / (8 * 2)))


def test_one_event_leaves_the_scatter_to_the_prior():
    readings = novaya_zemlya()
    result = mlglm.invert_lg(readings[::3], mean_magnitude=5.4)
    assert result.sigma == 0.3 and (result.paths["q0_sd"] > 0.05 * result.paths["q0"]).all()


def test_periods_that_follow_the_event_do_not_pass_for_a_measured_eta():
    synthetic = synthetic_lg(0, spread=0, **EXACT)
    table = synthetic.readings.assign(period_s=lambda t: t.groupby("event")["period_s"].transform("first"))
    q0 = table["station"].map(synthetic.paths.set_index("station")["q0"])
    table["amplitude_nm"] = amplitude_nm(
        table["event"].map(synthetic.magnitudes), table["distance_km"], table["period_s"], q0, 0.9
    )
    table["amplitude_nm"] *= 10 ** np.random.default_rng(0).normal(0, 0.1, len(table))
    paths = mlglm.invert_lg(table, mean_magnitude=synthetic.magnitudes.mean()).paths
    assert (abs(paths["eta_applied"] - 0.9) < 2.5 * paths["eta_applied_sd"]).all()


def test_each_well_measured_eta_costs_the_scatter_a_degree_of_freedom():
    synthetic = synthetic_lg(0, n_events=6, sigma=0.02, bounds=(0, 0))
    result = mlglm.invert_lg(synthetic.readings, fixed_magnitudes=synthetic.magnitudes, outlier_sigma=None)
    n_readings, n_paths = 36, 6
    squares = np.sum(result.readings["residual"] ** 2)
    assert result.sigma == pytest.approx(np.sqrt(squares / (n_readings - 2 * n_paths)), rel=0.005)


def test_the_errors_of_q0_and_eta_far_from_1_hz_are_those_of_nonlinear_least_squares():
    readings, magnitudes = one_path(np.geomspace(0.22, 0.5, 30))
    readings["amplitude_nm"] *= 10 ** np.random.default_rng(0).normal(0, 0.03, 30)

    def log_amplitude(period_s, q0, eta):
        return np.log10(amplitude_nm(5, 1500, period_s, q0, eta))

    observed = np.log10(readings["amplitude_nm"])
    terms, covariance = optimize.curve_fit(log_amplitude, readings["period_s"], observed, [500, 0.3])
    path = mlglm.invert_lg(readings, fixed_magnitudes=magnitudes, outlier_sigma=None).paths.iloc[0]
    assert [path.q0, path.eta] == pytest.approx(terms, rel=0.001)
    assert [path.q0_sd, path.eta_sd] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)
