"""The ML model and its constraints, against independent fits."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import bent, exact_ml, synthetic_ml
from helpers.synthetic_readings import plain_em


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


@pytest.fixture(scope="module")
def result(truth):
    return mlglm.invert_ml_scale(truth.readings, scan_a=[1.0, 1.2, 1.4])


def test_censored_fit_matches_plain_em():
    readings = synthetic_ml(3, n_events=15, n_stations=8, noise=0.15).readings
    readings = readings[readings.groupby("event").status.transform(lambda status: (status == "signal").any())]
    r_km = np.hypot(readings.distance_km, readings.depth_km).to_numpy()
    design = np.column_stack([pd.get_dummies(readings[["event", "station"]], dtype=float), np.log10(r_km), r_km])
    fitted, _ = plain_em(design, np.log10(readings.amplitude_nm.to_numpy()), readings.status.to_numpy())
    found = mlglm.invert_ml_scale(readings, outlier_sigma=None)
    assert (found.a, found.b) == pytest.approx(-np.linalg.lstsq(design, fitted, rcond=None)[0][-2:], rel=1e-3)


def test_held_terms_and_no_station_terms():
    readings = exact_ml(bent).readings
    found = mlglm.invert_ml_scale(readings, segments_km=[70, 140], a=[None, 0.3, None], b=0.0015)
    assert found.segments.a.tolist() == pytest.approx([1.3, 0.3, 0.9])
    assert (found.segments.a_sd[1], found.b_sd) == (0, 0)
    standard = mlglm.invert_ml_scale(readings, a=1.11, b=0.00189, station_terms=False, outlier_sigma=None)
    assert standard.c == pytest.approx(-2.09, abs=0.002)  # IASPEI's rounded constant
    assert standard.stations.empty
    means = mlglm.network_magnitudes(readings, outlier_sigma=None).magnitude
    assert standard.events.magnitude.to_numpy() == pytest.approx(means, abs=0.002)


def test_components_count_once_and_outliers_go(truth, result):
    north = truth.readings.assign(channel=truth.readings.channel.str[:-1] + "N")
    doubled = mlglm.invert_ml_scale(pd.concat([truth.readings, north]))
    assert (doubled.a, doubled.a_sd) == pytest.approx((result.a, result.a_sd))
    spoiled = truth.readings.copy()
    row = spoiled.index[spoiled.groupby("event").status.transform(lambda status: (status == "signal").all())][0]
    spoiled.loc[row, "amplitude_nm"] *= 100
    before = spoiled.copy()
    found = mlglm.invert_ml_scale(spoiled)
    assert found.readings.reason[row].startswith("outlier: +")
    assert found.a == pytest.approx(result.a, abs=0.03)
    pd.testing.assert_frame_equal(spoiled, before)


def test_the_errors_about_a_mean_magnitude_match_lagrange_multipliers():
    readings = synthetic_ml(3, n_events=6, n_stations=5, per_event=5, noise=0, clipped=0).readings
    found = mlglm.invert_ml_scale(readings, mean_magnitude=2, outlier_sigma=None)

    # The unknowns are six magnitudes, five corrections, a, b and c.
    r_km = np.hypot(readings.distance_km, readings.depth_km)
    added = np.column_stack([pd.get_dummies(readings.station), np.log10(r_km), r_km, np.ones(len(r_km))])
    design = np.column_stack([pd.get_dummies(readings.event), -added])
    constraints = np.zeros((2, 14))
    constraints[0, :6] = 1
    constraints[1, 6:11] = 1
    bordered = np.block([[design.T @ design, constraints.T], [constraints, np.zeros((2, 2))]])
    sd = found.sigma * np.sqrt(np.diag(np.linalg.inv(bordered))[:14])
    reported = [*found.events.uncertainty, *found.stations.uncertainty, found.a_sd, found.b_sd, found.c_sd]
    assert reported == pytest.approx(sd, rel=1e-6)
