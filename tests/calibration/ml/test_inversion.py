"""The ML inversion, against published solutions and synthetic scales."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import NM_PER_MM, exact_ml, rms, simulate, synthetic_ml

ANCHORS = {"50443920": 3.25, "50443120": 3.60, "60203137": 4.45, "60217692": 3.68}


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


def test_the_example_of_the_mag2_manual(data):
    found = mlglm.invert_ml_scale(data / "seisan-mag2-norway/readings_600.csv", outlier_sigma=None)
    assert (found.a, found.c) == pytest.approx((0.84717, -1.43679), abs=1e-4)
    assert found.b == pytest.approx(0.00061, abs=1e-5)
    # The manual's errors are for a scatter of 1, and its magnitudes lack the constant 0.318.
    assert (found.a_sd / found.sigma, found.b_sd / found.sigma) == pytest.approx((0.39844, 0.00136), abs=2e-5)
    stations = found.stations.set_index("station").loc[["STAV", "BLS5", "ODD1"]]
    assert stations.correction.tolist() == pytest.approx([-0.120, -0.044, -0.085], abs=1e-3)
    # They also give the zero sum of the 23 stations an error of 1.
    assert np.hypot(stations.uncertainty / found.sigma, 1 / 23).tolist() == pytest.approx(
        [0.2612, 0.2204, 0.2125], abs=1e-4
    )
    assert (found.events.magnitude[:3] - 0.31806).tolist() == pytest.approx([1.95, 1.68, 1.86], abs=0.005)
    errors = np.hypot(found.events.uncertainty[:3] / found.sigma, 1 / 23)
    assert errors.tolist() == pytest.approx([0.438, 0.577, 0.491], abs=1e-3)


def test_the_yellowstone_scale_of_holt_et_al_2022(data):
    folder = data / "yellowstone-ml"
    table = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    readings = {"event": table.Evid, "station": table.Net + "." + table.Sta, "amplitude_nm": table.halfAmpH * NM_PER_MM}
    nodes_km, log_a0 = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-DIST-CORR.csv").to_numpy().T
    found = mlglm.invert_ml_scale(
        {**readings, "distance_km": table.Repi, "depth_km": table.EqDep},
        nodes_km=nodes_km,
        smoothing=21.886,
        roughness="differences",
        fixed_magnitudes=ANCHORS,
        outlier_sigma=None,
    )
    stations = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-STA-CORR.csv", index_col=0).Sj
    events = pd.read_csv(folder / "published_event_ML.csv", dtype={"Evid": str}).set_index("Evid").ML
    assert rms(found.curve.minus_log_a0 + log_a0) < 1e-6
    assert rms(found.stations.set_index("station").correction - stations) < 1e-6
    assert rms(found.events.set_index("event").magnitude - events) < 1e-6


def test_error_bars_hold_on_censored_readings_and_dropping_the_bounds_biases_a():
    table = simulate(40, [1.2])
    assert table.bias.abs().max() < 0.4
    assert table.loc[["events", "stations"], "within_1"].tolist() == pytest.approx([0.68, 0.68], abs=0.06)
    assert table["within_1.96"].min() > 0.85
    assert simulate(20, [1.2], signals_only=True).bias["a"] < -0.5


@pytest.mark.parametrize("curve", [{}, {"nodes_km": "auto", "smoothing": 0.1}])
def test_each_way_to_set_the_baseline(curve):
    truth = exact_ml()

    def solve(**baseline):
        return mlglm.invert_ml_scale(truth.readings, outlier_sigma=None, **curve, **baseline)

    def magnitude_of(found, amplitude_mm, r_km):
        scale = mlglm.get_scale("ML").derive(**found.calibration.scales["ML"].constants)
        return mlglm.station_magnitude(scale, amplitude_mm * NM_PER_MM, None, r_km)

    assert magnitude_of(solve(), 1, 100) == pytest.approx(3)
    assert magnitude_of(solve(reference_distance_km=17), 1, 17) == pytest.approx(2, abs=0.015)  # Hutton and Boore
    at_60_km = solve(reference_distance_km=60, reference_amplitude_mm=10, reference_magnitude=3.5)
    assert magnitude_of(at_60_km, 10, 60) == pytest.approx(3.5)
    anchored = solve(fixed_magnitudes={"E0003": truth.magnitudes[3] + 0.4})
    assert anchored.events.magnitude.to_numpy() == pytest.approx(truth.magnitudes + 0.4, abs=0.01)
    assert anchored.stations.correction.sum() == pytest.approx(0, abs=1e-9)
    shifted = solve(mean_magnitude=2.0)
    assert shifted.events.magnitude.mean() == pytest.approx(2.0)
    assert shifted.readings.residual.abs().max() < 0.03
    assert solve(reference_stations=["S02", "XX.S05"]).stations.correction[[2, 5]].sum() == pytest.approx(0, abs=1e-9)


def test_one_source_cannot_separate_the_curve_from_the_stations(truth):
    distances_km = truth.readings.station.str[4:].astype(float) * 10 + 10
    with pytest.raises(mlglm.ConvergenceError, match="stations that read at several"):
        mlglm.invert_ml_scale(truth.readings.assign(distance_km=distances_km, depth_km=10))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segments_km": [50, 100, 200]}, "one or two"),
        ({"segments_km": [200, 100]}, "rising"),
        ({"segments_km": [2000]}, "Segment 2 has no signals"),
        ({"a": [1, 1]}, "2 values for 1 segments"),
        ({"b": "high"}, "Give a number"),
        ({"smoothing": 1}, "Give nodes_km"),
        ({"nodes_km": "auto", "a": 1}, "does not apply"),
        ({"nodes_km": [10, 30, 60]}, "reference distance of 100 km lies outside"),
        ({"nodes_km": [5, 100, 500, 600, 700], "smoothing": 0}, "fewer nodes"),
        ({"fixed_magnitudes": {"nowhere": 3}}, "no ML readings"),
        ({"fixed_magnitudes": {"E0001": 3}, "reference_magnitude": 3}, "Choose one"),
        ({"reference_stations": ["nowhere"]}, "not in the readings"),
        ({"ignore_stations": ["nowhere"]}, "not in the readings"),
        ({"min_event_signals": 99}, "nothing to invert"),
        ({"scale": "MLv"}, "only of ML"),
        ({"paths": True}, "Unknown keyword"),
    ],
)
def test_bad_options_are_named(truth, options, message):
    with pytest.raises(mlglm.MlglmError, match=message):
        mlglm.invert_ml_scale(truth.readings, **options)
