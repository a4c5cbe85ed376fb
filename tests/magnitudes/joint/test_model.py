"""The model of the joint inversion: shared and shrunken terms, and gross errors in small and sparse tables."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import invert_joint

from helpers.synthetic_readings import synthetic_network


def signals(seed, n_events, n_stations, **options):
    """Make readings with a small scatter and no bounds."""
    return synthetic_network(seed, n_events, n_stations, sigma=0.1, noise=0, clipped=0, **options).readings


def rejected(result):
    """List the rows that a fit rejected."""
    return list(result.readings.index[result.readings.status == "rejected"])


def test_scales_that_share_station_terms_do_not_count_a_record_twice():
    readings = synthetic_network(7).readings
    both = pd.concat([readings, readings.assign(scale="mb_Pa", magnitude=readings.magnitude - 0.5)])
    alone, shared = invert_joint(readings), invert_joint(both, shared_scales=["mb", "mb_Pa"])
    events = shared.events.pivot(index="event", columns="scale", values="magnitude")
    np.testing.assert_allclose(events.mb - events.mb_Pa, 0.5, atol=1e-6)
    np.testing.assert_allclose(shared.stations.correction, np.tile(alone.stations.correction, 2), atol=1e-4)
    np.testing.assert_allclose(shared.stations.uncertainty[:12], alone.stations.uncertainty, rtol=0.03)


def test_shrinkage_is_ridge_regression():
    readings = synthetic_network(8, 20, 6, 4, noise=0, clipped=0, n_regions=3).readings
    result = invert_joint(readings, paths=True, path_shrinkage=2, outlier_sigma=None)
    parts = [
        pd.get_dummies(term).to_numpy(float)
        for term in (readings.event, readings.station, readings.region + readings.station)
    ]
    n_paths = parts[2].shape[1]
    design = np.block([parts, [np.zeros((n_paths, 26)), np.sqrt(2) * np.eye(n_paths)]])
    terms = np.linalg.lstsq(design, np.append(readings.magnitude, np.zeros(n_paths)))[0]
    np.testing.assert_allclose(result.paths.correction, -terms[26:], atol=1e-7)


def test_shrunk_paths_that_only_bounds_touch_lend_sigma_no_freedom():
    readings = pd.DataFrame(
        {"event": "a", "station": list("ABCDEFG"), "region": "R", "magnitude": np.linspace(4, 5, 7)}
    )
    assert invert_joint(readings.assign(status=list("===<<<<")), paths=True, path_shrinkage=1).sigma == 0.3


@pytest.mark.parametrize("shape", [(3, 3), (3, 4), (5, 3), (4, 8), (40, 12)])
def test_one_wrong_gain_is_found_and_nothing_else(shape):
    for seed in range(8):
        readings = signals(seed, *shape)
        assert rejected(invert_joint(readings)) == []
        readings.loc[seed, "magnitude"] += 3.3
        assert rejected(invert_joint(readings)) == [seed]


def test_of_the_readings_on_one_loop_the_odd_one_is_blamed():
    readings = {"event": list("aaabb"), "station": list("XYZXZ"), "magnitude": [7.0, 3.9, 4.05, 3.3, 3.25]}
    assert rejected(invert_joint(readings)) == [0]


@pytest.mark.parametrize("status", ["signal", "noise"])
def test_two_readings_that_contradict_each_other_give_no_magnitude(status):
    pair = pd.DataFrame({"event": "x", "station": ["S000", "S001"], "scale": "mb", "magnitude": [4.0, 2.0]})
    result = invert_joint(pd.concat([signals(0, 50, 6), pair.assign(status=["signal", status])]))
    assert result.events.status.iloc[-1] == "none" and "outlier" in result.events.note.iloc[-1]


def test_sparse_paths_lose_no_valid_readings():
    for seed in range(4):
        result = invert_joint(synthetic_network(seed, 300, 30, 6, n_regions=100, clipped=0).readings, paths=True)
        assert rejected(result) == [] and result.sigma == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("paths", [False, True])
def test_a_station_with_a_wrong_response_does_not_set_the_baseline(paths):
    readings = signals(1, 30, 7, n_regions=2)
    wrong = readings.station == "S003"
    with_wrong_gain = readings.assign(magnitude=readings.magnitude + 2.5 * wrong)
    result = invert_joint(with_wrong_gain, paths=paths)
    np.testing.assert_allclose(result.events.magnitude, invert_joint(readings[~wrong], paths=paths).events.magnitude)
    assert "all readings of S003 are outliers" in result.notes[0]
    assert rejected(invert_joint(with_wrong_gain, paths=paths, reference_stations=["S000"])) == []


def test_a_station_with_a_wrong_response_does_not_move_an_ml_scale():
    readings = signals(2, 30, 7).assign(scale="ML", distance_km=np.random.default_rng(0).uniform(10, 300, 210))
    readings["amplitude_nm"] = 10 ** readings.pop("magnitude") / readings.distance_km
    wrong = readings.station == "S003"
    result = mlglm.invert_ml_scale(readings.assign(amplitude_nm=readings.amplitude_nm * np.where(wrong, 2080, 1)))
    np.testing.assert_allclose(result.events.magnitude, mlglm.invert_ml_scale(readings[~wrong]).events.magnitude)


def test_one_wrong_amplitude_does_not_bend_a_path_s_q():
    period = np.linspace(0.5, 1.8, 20)
    readings = pd.DataFrame(
        {"event": list(map(str, range(20))), "station": "A", "period_s": period, "distance_km": 2500}
    )
    unit = mlglm.station_magnitude("mb_Lg", 1, period, 2500, q0=500, eta=0.5)
    readings["amplitude_nm"] = 10 ** (6 - unit + np.random.default_rng(0).normal(0, 0.03, 20) - 2 * (period == 1.8))
    result = mlglm.lg_path_q(readings, dict.fromkeys(readings.event, 6.0))
    assert rejected(result) == [19] and result.paths.eta[0] == pytest.approx(0.5, abs=0.03)


def test_error_bars_follow_the_residuals_where_sigma_cannot_be_estimated():
    square = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [9.5, 4, 4.1, 4]}
    assert invert_joint(square, outlier_sigma=None).events.uncertainty.min() > 1
    rounded = invert_joint(
        {"event": list("aabbcc"), "station": list("XY") * 3, "magnitude": [4.2, 4, 5.1, 4.9, 3.6, 3.4]}
    )
    assert rounded.events.uncertainty.min() > 0.03


def test_values_that_differ_by_rounding_alone():
    flat = [0.3, 0.1 + 0.2, 0.3, 0.3]
    assert mlglm.censored_regression([0, 1, 2, 3], flat, flat).slope == pytest.approx(0, abs=1e-12)


def test_cross_validation_holds_out_every_fifth_event():
    """In a full table, a station's term is its mean residual from the means of the events."""
    magnitudes = np.random.default_rng(0).normal(5, 0.2, (15, 4)) + np.array([0.3, -0.1, 0.0, -0.2])
    event, station = np.indices(magnitudes.shape).reshape(2, -1)
    readings = pd.DataFrame({"event": event + 100, "station": station, "magnitude": magnitudes.ravel()})
    residuals = magnitudes - magnitudes.mean(axis=1, keepdims=True)
    corrected = residuals.copy()
    for first in range(5):
        held_out = np.arange(first, 15, 5)
        corrected[held_out] -= np.delete(residuals, held_out, axis=0).mean(axis=0)
    found = invert_joint(readings, outlier_sigma=None).cross_validation.iloc[0]
    assert found.scatter_before == pytest.approx(np.sqrt(residuals.var(axis=1, ddof=1).mean()))
    assert found.scatter_after == pytest.approx(np.sqrt(corrected.var(axis=1, ddof=1).mean()))


@pytest.mark.parametrize("paths", [False, True])
def test_a_lone_signal_that_nine_quiet_stations_contradict_leaves_a_bound(paths):
    readings = synthetic_network(1, 40, 10, noise=0, clipped=0, n_regions=2).readings
    lone = readings[:10].assign(event="x", magnitude=[3.0] + [1.0] * 9, status=["signal"] + ["noise"] * 9)
    result = invert_joint(pd.concat([readings, lone], ignore_index=True), paths=paths)
    assert rejected(result) == [400] and result.events.status.iloc[-1] == "upper_bound"
