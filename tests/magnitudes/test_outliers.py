"""Gross errors are found, also in small and in sparse tables, and sound readings are left alone."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import invert_joint, network_magnitudes

from helpers.synthetic_readings import plant


def signals(seed, n_events, n_stations, **options):
    return plant(seed, n_events, n_stations, sigma=0.1, noise=0, clipped=0, **options).readings


def rejected(result):
    return list(result.readings.index[result.readings.status == "rejected"])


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


def test_sparse_paths_lose_no_sound_readings():
    for seed in range(4):
        result = invert_joint(plant(seed, 300, 30, 6, n_regions=100, clipped=0).readings, paths=True)
        assert rejected(result) == [] and result.sigma == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("paths", [False, True])
def test_a_station_with_a_wrong_response_does_not_set_the_level(paths):
    readings = signals(1, 30, 7, n_regions=2)
    wrong = readings.station == "S003"
    faulty = readings.assign(magnitude=readings.magnitude + 2.5 * wrong)
    result = invert_joint(faulty, paths=paths)
    np.testing.assert_allclose(result.events.magnitude, invert_joint(readings[~wrong], paths=paths).events.magnitude)
    assert "all readings of S003 are outliers" in result.notes[0]
    assert rejected(invert_joint(faulty, paths=paths, reference_stations=["S000"])) == []


def test_nor_that_of_an_ml_scale():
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


@pytest.mark.parametrize("bound", [3.5, -8])
def test_a_broken_bound_gives_tied_signals_a_scatter(bound):
    def event(second):
        readings = {"event": "a", "station": list("ABCD"), "magnitude": [4, second, 4, bound], "status": list("===<")}
        return network_magnitudes(readings, outlier_sigma=None)[["magnitude", "uncertainty"]].iloc[0]

    np.testing.assert_allclose(event(4), event(4.001), atol=0.002)


def test_values_that_differ_by_rounding_alone():
    flat = [0.3, 0.1 + 0.2, 0.3, 0.3]
    assert mlglm.censored_regression([0, 1, 2, 3], flat, flat).slope == pytest.approx(0, abs=1e-12)
