"""The notes and the calibration of a solved ML scale."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import bent, exact_ml, synthetic_ml


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


def test_unsolvable_parts_are_reported(truth):
    readings = truth.readings.copy()
    readings.loc[(readings.event == "E0000") | (readings.station == "XX.S00"), "status"] = "noise"
    apart = synthetic_ml(5).readings
    apart[["event", "station"]] += "b"
    found = mlglm.invert_ml_scale(pd.concat([readings, apart, readings[:3].assign(scale="mb")]))
    assert found.events.status[0] == "upper_bound"
    assert "XX.S00" not in found.calibration.stations.station.tolist()
    assert found.stations.query("group >= 0").groupby("group").correction.sum().abs().max() < 1e-9
    assert all(word in " ".join(found.notes) for word in ("disconnected", "XX.S00", "other scales"))


@pytest.mark.parametrize("options", [{"segments_km": [70, 140]}, {"nodes_km": "auto", "smoothing": 0.001}])
def test_a_saved_calibration_gives_new_events_their_magnitudes_and_does_not_extrapolate(options, tmp_path):
    truth = exact_ml(bent, n_events=200)
    old, new = truth.readings[:1500], truth.readings[1504:].reset_index(drop=True)
    mlglm.invert_ml_scale(old, outlier_sigma=None, **options).write(tmp_path)
    events = mlglm.network_magnitudes(new, calibration=tmp_path / "calibration.json")
    assert events.magnitude.to_numpy() == pytest.approx(truth.magnitudes[188:], abs=0.01)
    assert (events.note == "").all()
    outside = new[:2].assign(event=["near", "far"], distance_km=[0.5, 700], depth_km=0.5)
    events = mlglm.network_magnitudes(outside, calibration=tmp_path)
    assert events.status.tolist() == ["none", "none"]
    assert events.note.str.contains("out of range").all()
