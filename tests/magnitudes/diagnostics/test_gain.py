"""Changes of gain that were put into synthetic networks come back with their dates and sizes."""

import numpy as np
import pandas as pd
import pytest
from diagnostics import CLEAN, START, censored, network, with_change, with_effect

import obspy_mlglm as mlglm
from obspy_mlglm.api.magnitudes import magnitudes_of

from helpers.results import network_result


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_changes(result, expected, days=8, tolerance=0.12):
    """Compare the table with a list of stations, days of the year and sizes."""
    table = result.gain_changes.sort_values(["station", "first_after"])
    stations, expected_days, sizes = zip(*expected, strict=True)
    assert table.station.tolist() == list(stations)
    assert (table.first_after - START).dt.days.tolist() == pytest.approx(expected_days, abs=days)
    assert table["size"].tolist() == pytest.approx(sizes, abs=tolerance)


@pytest.mark.parametrize("solve", [mlglm.invert_joint, network_result])
def test_three_stations_give_the_whole_size_and_name_only_the_one(rng, solve):
    result = solve(with_change(network(rng, 200, 3), 0.9))
    assert_changes(result, [("S1", 180, 0.9)])
    (change,) = result.gain_changes.itertuples()
    assert change.last_before < change.first_after and not change.gradual
    assert change.uncertainty == pytest.approx(0.2 * np.sqrt(1.5 * 4 / 200), rel=0.5)
    (note,) = [note for note in result.notes if "gain" in note]
    assert change.date in note and "--station-epoch S1=2021-0" in note and 'station_epochs={"S1": ["2021-0' in note


def test_a_reversal_and_two_stations_at_once(rng):
    readings = with_change(with_change(network(rng, 300, 6), 0.7, last_day=220), 0.7, "S2")
    assert_changes(mlglm.invert_joint(readings), [("S1", 180, 0.7), ("S1", 220, -0.7), ("S2", 180, 0.7)])


def test_an_epoch_that_the_fit_rejects_is_found(rng):
    result = mlglm.invert_joint(with_change(network(rng, 200, per_event=(3, 6), errors="heavy tails"), -3, "S1", 320))
    assert (result.readings.query("station == 'S1'").reason_code == "outlier").sum() > 5
    assert_changes(result, [("S1", 320, -3)], tolerance=0.2)


def test_path_terms_do_not_hide_a_change(rng):
    readings = with_change(network(rng, 200, 6, n_swarms=4, swarm_days=0, path_sd=0.15), 0.7, first_day=135)
    assert_changes(mlglm.invert_joint(readings, paths=True, region_radius_km=10), [("S1", 135, 0.7)], tolerance=0.15)


def test_a_drop_into_the_noise_is_a_bound(rng):
    result = mlglm.invert_joint(censored(rng, with_change(network(rng, 200), -4), 0.3))
    (change,) = result.gain_changes.itertuples()
    assert (change.station, change.status) == ("S1", "upper_bound") and -4 < change.size < -0.5
    assert any("a fall of at least" in note for note in result.notes)


def test_a_drift_is_called_gradual(rng):
    def drift(table):
        return 0.7 * (table.station == "S1") * (table.origin_time - START).dt.days / 365

    changes = mlglm.invert_joint(with_effect(network(rng, sigma=0.1), drift)).gain_changes
    assert set(changes.station) == {"S1"} and changes.gradual.any() and (changes["size"] > 0).all()


def test_a_disturbance_of_some_hours_is_no_change(rng):
    readings = with_change(network(rng, 2000, 4), 2, first_day=180, last_day=182)
    assert mlglm.invert_joint(readings).gain_changes.empty


@pytest.mark.parametrize("span_days", [365, 10])
def test_a_change_whose_epoch_is_given_is_not_reported_again(rng, span_days):
    readings = with_change(network(rng, 300, 5), 0.8, first_day=200)
    readings["origin_time"] = START + (readings.origin_time - START) * (span_days / 365)
    (date,) = mlglm.invert_joint(readings).gain_changes.date
    result = mlglm.invert_joint(readings, config={"station_epochs": {"S1": [date]}})
    assert result.gain_changes.empty
    assert magnitudes_of(readings, mlglm.Settings(), result.calibration).gain_changes.empty


def test_two_stations_do_not_show_which_one_changed(rng):
    readings = with_change(network(rng, 100, 3), 1)
    readings = readings[(readings.station != "S2") | (readings.origin_time < "2021-03-01")]
    assert mlglm.invert_joint(readings).gain_changes.empty


@pytest.mark.parametrize(
    "case", ["heavy tails", "stations open and close", "8 swarms", "3 sources in turn, no distances either"]
)
def test_a_network_without_faults_reports_nothing(rng, case):
    result = network_result(CLEAN[case](rng))
    assert result.gain_changes.empty and result.trends.empty and not result.notes


def test_the_notes_stay_few(rng):
    readings = network(rng, 150, 20)
    for number in range(7):
        readings = with_change(readings, 0.5 + number / 5, f"S{number}", first_day=60 + 40 * number)
    result = mlglm.invert_joint(pd.concat([readings, readings.assign(scale="mb")]))
    assert len(result.gain_changes) == 14 and result.gain_changes.station[0] == "S6"
    assert sum("gain" in note for note in result.notes) == 5
