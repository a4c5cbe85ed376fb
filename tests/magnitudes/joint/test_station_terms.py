"""Separate corrections for the epochs of a station, in the inversions and on new events."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning, invert_joint, network_magnitudes

from helpers.daily_events import CHANGE, as_amplitudes, daily_readings, true_magnitudes
from helpers.maps import offline as offline

TERMS = [0.0, 0.2, -0.2, 0.1, -0.1, 0.0]
EPOCHS = {"XX.S0": [CHANGE]}


def new_readings(times, **columns):
    """Make an event for each time, which XX.S0 alone reads as 3."""
    events = [str(number) for number in range(len(times))]
    return {"event": events, "station": "XX.S0", "scale": "ML", "magnitude": 3.0, "time": times, **columns}


@pytest.mark.parametrize("step", [-0.6, 1.5])
@pytest.mark.parametrize("method", ["joint", "paths", "shared", "ML scale"])
def test_the_epoch_with_the_right_gain_stands_for_its_station(method, step):
    readings = daily_readings(TERMS, step)
    if method == "ML scale":
        result = mlglm.invert_ml_scale(as_amplitudes(readings), station_epochs=EPOCHS, recovery_trials=1)
    elif method == "shared":
        both = pd.concat([readings, readings.assign(scale="mb")])
        result = invert_joint(both, shared_scales=["ML", "mb"], station_epochs=EPOCHS)
    else:
        result = invert_joint(readings, paths=method == "paths", station_epochs=EPOCHS)
    before, after, other = result.stations.iloc[:3].itertuples()
    assert (before.station, after.station, other.station) == ("XX.S0", "XX.S0", "XX.S1")
    assert before.end == after.start == pd.Timestamp(CHANGE) and pd.isna([before.start, after.end, other.start]).all()
    assert before.correction - after.correction == pytest.approx(step, abs=1e-4)
    assert before.baseline_weight + after.baseline_weight == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(result.events.query("scale == 'ML'").magnitude, true_magnitudes(), atol=0.015)


@pytest.mark.parametrize("shrinkage", [0, 2])
def test_the_epochs_of_a_station_share_its_paths(shrinkage):
    readings = daily_readings(TERMS, 0.6, sigma=0.1)
    readings.loc[(readings.station == "XX.S0") & (readings.region == "south"), "magnitude"] += 0.4
    result = invert_joint(readings, paths=True, path_shrinkage=shrinkage, station_epochs=EPOCHS, outlier_sigma=None)

    is_later = (readings.station == "XX.S0") & (readings.origin_time >= CHANGE)
    names = (readings.event, readings.station + is_later.astype(str), readings.region + readings.station)
    parts = [pd.get_dummies(term).to_numpy(float) for term in names]
    design = np.block([parts, [np.zeros((12, 67)), np.sqrt(shrinkage + 1e-9) * np.eye(12)]])
    terms = np.linalg.lstsq(design, np.append(readings.magnitude, np.zeros(12)))[0]
    np.testing.assert_allclose(result.paths.correction, -terms[67:], atol=1e-4)
    np.testing.assert_allclose(np.diff(result.stations.correction), -np.diff(terms[60:67]), atol=1e-4)
    if not shrinkage:
        squares = np.sum((design @ terms)[:360] ** 2 - readings.magnitude**2)
        assert result.sigma == pytest.approx(np.sqrt(-squares / (360 - 60 - 6 - 5)), rel=0.001)

    before, after = result.stations.correction[:2]
    south = result.paths.query("station == 'XX.S0' and region == 'south'").iloc[0]
    assert south.total_correction == pytest.approx(after + south.correction)
    events = network_magnitudes(new_readings(["2020-01-01", "2022-01-01"], region="south"), calibration=result)
    np.testing.assert_allclose(events.magnitude, 3 + south.correction + np.array([before, after]))


def test_epochs_help_on_events_that_the_fit_has_not_seen():
    result = invert_joint(daily_readings(TERMS, 1.0, sigma=0.1), station_epochs=EPOCHS)
    assert result.cross_validation.scatter_after[0] == pytest.approx(0.1, abs=0.015)


def test_a_stored_calibration_applies_the_epoch_of_each_reading(tmp_path):
    result = invert_joint(daily_readings(TERMS, 0.9), station_epochs={"S0": [CHANGE, "2030-01-01"]})
    assert any("no usable reading" in note and "XX.S0 from 2030-01-01" in note for note in result.notes)
    stored = mlglm.read_calibration(result.calibration.write(tmp_path))
    pd.testing.assert_frame_equal(stored.stations, result.calibration.stations, check_dtype=False)

    times = ["1900-01-01", "2021-01-30T23:59:59.9", CHANGE, "2029-01-01", "2031-01-01", None]
    events = network_magnitudes(new_readings(times), calibration=stored, config=result.settings)
    np.testing.assert_allclose(events.magnitude, [3, 3, 2.1, 2.1, 3, np.nan], atol=0.01)
    assert "no correction" in events.note[4] and "no time" in events.note[5]


def test_only_the_faulty_epoch_is_rejected():
    result = invert_joint(daily_readings(TERMS, 3.3), station_epochs=EPOCHS)
    assert f"all readings of XX.S0 from {CHANGE} are outliers" in result.notes[0]
    np.testing.assert_allclose(result.events.magnitude, true_magnitudes())
    events = network_magnitudes(new_readings(["2020-01-01", "2022-01-01"]), calibration=result)
    np.testing.assert_allclose(events.magnitude, [3, np.nan])


def test_a_reference_station_with_epochs_counts_once():
    result = invert_joint(daily_readings(TERMS, 1.5), station_epochs=EPOCHS, reference_stations=["S0", "S1"])
    np.testing.assert_allclose(result.events.magnitude, true_magnitudes() + 0.1, atol=1e-4)
    np.testing.assert_allclose(result.stations.baseline_weight, [1, 0, 1, 0, 0, 0, 0], atol=1e-4)
    assert any("reference station XX.S0" in note for note in result.notes)


def test_a_reading_without_a_time_is_left_out_of_this_fit_only():
    readings = daily_readings(TERMS)
    readings.loc[:1, "origin_time"] = pd.NaT
    result = invert_joint(readings, station_epochs=EPOCHS)
    assert list(result.readings.reason_code[:2]) == ["no time", ""] and "1 readings of XX.S0" in result.notes[0]
    assert (invert_joint(result.readings).readings.status == "signal").all()


def test_epochs_that_cannot_be_used_are_named():
    readings = daily_readings(TERMS)
    with pytest.raises(InputError, match=r"'XX\.S9' of station_epochs is not in the readings"):
        invert_joint(readings, station_epochs={"XX.S9": CHANGE})
    with pytest.raises(InputError, match="needs the times"):
        invert_joint(readings.drop(columns="origin_time"), station_epochs=EPOCHS)
    with pytest.raises(InputError, match="station_epochs needs station terms"):
        mlglm.invert_ml_scale(as_amplitudes(readings), station_epochs=EPOCHS, station_terms=False)
    with pytest.warns(MlglmWarning, match="no effect on network magnitudes"):
        network_magnitudes(readings, config={"station_epochs": EPOCHS})


def test_the_exports_have_the_last_epoch_and_no_faulty_station(tmp_path):
    readings = as_amplitudes(daily_readings([0, 3.3, 0, 0, 0, 0], 1.5))
    result = mlglm.invert_ml_scale(readings, station_epochs=EPOCHS)
    with pytest.warns(MlglmWarning) as caught:
        seiscomp = mlglm.export_seiscomp(result, tmp_path / "scale.cfg").read_text()
        seisan = mlglm.export_seisan(result, tmp_path / "scale.hyp").read_text()
    assert [("XX.S0" in str(warning.message), "XX.S1" in str(warning.message)) for warning in caught] == [
        (True, False),
        (False, True),
    ] * 2
    assert seiscomp.count("XX.S0.magnitudes.ML.") == 1 and "XX.S0.magnitudes.ML.offset = -1.500" in seiscomp
    assert "module.trunk.XX.S1.amplitudes.ML.enable = false" in seiscomp and "S1.magnitudes" not in seiscomp
    assert [line.split() for line in seisan.splitlines() if "S0" in line or "S1" in line] == [["S0", "-1.50"]]


def test_the_plot_names_each_epoch_and_the_map_shows_the_last():
    readings = daily_readings(TERMS, 0.6).assign(station_latitude=60.0)
    readings["station_longitude"] = readings.station.str[-1].astype(float)
    result = invert_joint(readings, station_epochs=EPOCHS)
    labels = {label.get_text() for label in result.plot("stations").axes[0].get_xticklabels()}
    assert {f"XX.S0 <{CHANGE}", f"XX.S0 ≥{CHANGE}"} < labels
    with pytest.warns(MlglmWarning, match=r"only the latest epoch of XX\.S0"):
        result.plot("map")
