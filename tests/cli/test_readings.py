"""The commands that start from readings."""

import dataclasses

import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.settings import read_settings

from helpers.repeated_runs import assert_settings_repeat
from helpers.synthetic_readings import synthetic_network

GAINS = [("X", 1), ("Y", 2), ("Z", 0.5)]
READING_OPTIONS = ["--column", "event=quake", "--column", "station=site", "--column", "amplitude=A"]
READING_OPTIONS += ["--column", "distance_km=km", "--unit", "amplitude=mm@2080", "--default-scale", "ML"]


def test_invert_then_apply(tmp_path, mlglm_command):
    readings = synthetic_network(0, n_regions=2).readings
    readings.to_csv(tmp_path / "in.csv", index=False)
    options = ["--paths", "--estimator", "ils", "--reference-station", "S001", "--outlier-sigma", "off", "--no-report"]
    assert mlglm_command("invert", tmp_path / "in.csv", *options, "--out", tmp_path / "a").exit_code == 0
    expected = mlglm.invert_joint(
        readings, paths=True, estimator="ils", reference_stations=["S001"], outlier_sigma=None
    )
    assert list(pd.read_csv(tmp_path / "a/paths.csv").correction) == pytest.approx(list(expected.paths.correction))
    assert read_settings(tmp_path / "a/settings.toml") == dataclasses.replace(expected.settings, joint=True, paths=True)
    applied = ["--calibration", tmp_path / "a/calibration.json", "--no-report", "--out", tmp_path / "b"]
    assert mlglm_command("network", tmp_path / "in.csv", *applied).exit_code == 0
    corrected = mlglm.network_magnitudes(readings, calibration=expected)
    assert list(pd.read_csv(tmp_path / "b/events.csv").magnitude) == pytest.approx(list(corrected.magnitude))


@pytest.fixture
def table(tmp_path):
    """A table that needs options to be read: 1 mm at 100 km, with other names for its columns."""
    sizes = {"a": 1, "b": 10}
    rows = [f"{event},{station},{size * gain},100" for event, size in sizes.items() for station, gain in GAINS]
    (tmp_path / "in.csv").write_text("\n".join(["quake,site,A,km", *rows]))
    return tmp_path / "in.csv"


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("station", ["--q0", 500]),
        ("network", ["--average", "median", "--outlier-sigma", "off"]),
        ("invert", ["--fix", "a=3.5", "--estimator", "ls"]),
    ],
)
def test_settings_repeat_the_run(tmp_path, mlglm_command, table, command, options):
    more = [] if command == "station" else ["--no-report"]
    first = assert_settings_repeat(mlglm_command, tmp_path, [command, table], [*READING_OPTIONS, *options], *more)
    assert pd.read_csv(first / "readings.csv").magnitude[0] == pytest.approx(3.0, abs=0.002)


def test_settings_repeat_a_calibration_and_give_way_to_an_option(tmp_path, mlglm_command, table):
    inverted = tmp_path / "inverted"
    mlglm_command("invert", table, *READING_OPTIONS, "--no-report", "--out", inverted)
    options = ["--config", inverted / "settings.toml", "--calibration", inverted / "calibration.json"]
    first = assert_settings_repeat(mlglm_command, tmp_path, ["network", table], options, "--no-report")
    assert pd.read_csv(first / "readings.csv").correction[1] == pytest.approx(-0.30103)
    again = mlglm_command("invert", table, "--config", first / "settings.toml", "--no-report", "--out", tmp_path / "b")
    assert again.exit_code == 0


@pytest.mark.parametrize(("column", "amplitude"), [("amplitude_nm", 480.8), ("Amplitude (um)", 0.4808)])
def test_a_recorded_unit_gives_way_to_the_header_of_another_table(tmp_path, mlglm_command, column, amplitude):
    (tmp_path / "settings.toml").write_text('[units]\namplitude = "mm@2080"\ndistance = "deg"\n')
    (tmp_path / "in.csv").write_text(f"event,station,scale,{column},distance_km\na,X,ML,{amplitude},100\n")
    run = mlglm_command("station", tmp_path / "in.csv", "--config", tmp_path / "settings.toml", "--out", tmp_path / "a")
    assert "amplitude=mm@2080 is skipped" in run.stderr
    assert pd.read_csv(tmp_path / "a/readings.csv").magnitude[0] == pytest.approx(3.0, abs=0.002)


def test_a_unit_that_is_given_as_an_option_overrules_the_header(tmp_path, mlglm_command):
    (tmp_path / "in.csv").write_text("event,station,scale,amplitude_nm,distance_km\na,X,ML,1,100\n")
    mlglm_command("station", tmp_path / "in.csv", "--unit", "amplitude=mm@2080", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "readings.csv").magnitude[0] == pytest.approx(3.0, abs=0.002)
