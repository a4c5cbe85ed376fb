"""The joint Lg inversion as a whole."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_lg import EXACT, amplitude_nm, synthetic_lg


def test_exact_readings_of_many_scattered_events_give_the_synthetic_model():
    synthetic = synthetic_lg(0, n_events=250, n_stations=4, spread=0.5, bias=0.3, **EXACT)
    known = {"S1": synthetic.paths["q0"][1]}
    result = mlglm.invert_lg(synthetic.readings, mean_magnitude=synthetic.magnitudes.mean(), known_q0=known, biases=[0])
    assert result.bias == pytest.approx(0.3, abs=0.001)
    assert list(result.events["magnitude"]) == pytest.approx(list(synthetic.magnitudes), abs=0.001)
    assert result.paths[["q0", "eta"]].to_numpy() == pytest.approx(synthetic.paths[["q0", "eta"]].to_numpy(), rel=0.002)


def test_outliers_bounds_and_negative_gamma_are_reported():
    synthetic = synthetic_lg(2, n_events=20, sigma=0.05, bounds=(0, 0))
    table = synthetic.readings
    table.loc[0, "amplitude_nm"] *= 30
    table.loc[table["event"] == "E19", "status"] = "noise"
    loud = table["station"] == "XX.S5"
    table.loc[loud, "amplitude_nm"] = amplitude_nm(
        synthetic.magnitudes.to_numpy(), table["distance_km"][loud], table["period_s"][loud], -5000, 0.5
    )
    result = mlglm.invert_lg(table, mean_magnitude=synthetic.magnitudes[:19].mean())
    assert list(np.flatnonzero(result.readings["reason"].str.startswith("outlier"))) == [0]
    assert result.events["status"][19] == "upper_bound" and "mean of the others" in result.notes[0]
    assert result.paths["status"][5] == "negative_gamma" and np.isnan(result.paths["q0"][5])
    assert list(result.paths["q0"][:5]) == pytest.approx(list(synthetic.paths["q0"][:5]), rel=0.03)
    for kind in ("q", "paths", "residuals"):
        assert result.plot(kind).axes[0].lines


def test_a_baseline_that_the_readings_contradict_is_reported():
    synthetic = synthetic_lg(0, distance_km=(200, 600), spread=0.8, bias=0.5, **EXACT)
    result = mlglm.invert_lg(synthetic.readings, mean_magnitude=synthetic.magnitudes.mean(), outlier_sigma=None)
    assert any("higher bias" in note for note in result.notes)
