"""The commands ml-scale and mag2."""

import json
from pathlib import Path

import pandas as pd
import pytest

from helpers.mag2_files import catalogue, mag2
from helpers.synthetic_ml import NM_PER_MM, bent, exact_ml, synthetic_ml


def test_command(mlglm_command, tmp_path):
    exact_ml(bent).readings.drop(columns="scale").to_csv(tmp_path / "readings.csv", index=False)

    def run(out, *options):
        return mlglm_command("ml-scale", tmp_path / "readings.csv", "--out", tmp_path / out, "--no-report", *options)

    done = run("a", "--segments-km", "70,140", "--a", "nan,0.3,nan", "--scan-a", "1:1.5:0.1")
    assert done.exit_code == 0, done.output
    assert json.loads((tmp_path / "a/summary.json").read_text())["a"] == pytest.approx(1.3)
    assert len(pd.read_csv(tmp_path / "a/scan.csv")) == 6
    assert "RESET TEST(180)=0.9000" in (tmp_path / "a/seisan_station.hyp").read_text()
    done = run("b", "--nodes-km", "5:20:5,40:400:20", "--smoothing", "0.01", "--fix", "E0001=3", "--no-station-terms")
    assert "SEISAN cannot hold a curve" in done.output
    assert pd.read_csv(tmp_path / "b/events.csv").magnitude[1] == 3
    assert (tmp_path / "b/seiscomp.cfg").exists()
    assert "START:STOP:STEP" in run("c", "--scan-a", "2:1:0.1").output


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


@pytest.mark.parametrize(
    "options",
    [
        "--segments-km 70,140 --a nan,0.3,nan --b 0.0015 --scan-a 1:1.2:0.1 --recovery-trials 2 --seed 7 "
        "--reference-distance-km 17 --reference-amplitude-mm 10 --reference-magnitude 3 --reference-station S01 "
        "--ignore-station S02 --ignore-channel *S03* --components horizontal --max-period-s 5 --min-span-km 90 "
        "--max-amplitude-ratio 3 --require-decay --outlier-sigma off --estimator ils --seiscomp-network NS",
        "--nodes-km 5:20:5,40:400:60 --smoothing 0.5 --roughness differences --fix E0001=3 --fix E0002=2.1 "
        "--no-station-terms --min-distance-km 20 --max-distance-km 250 --min-event-signals 3 --outlier-sigma 2",
        "--nodes-km auto --mean-magnitude 2 --scale ML_own --min-station-signals 8 --prior-sigma 0.2",
    ],
    ids=["segments", "nodes", "automatic"],
)
def test_settings_toml_repeats_the_run(options, mlglm_command, tmp_path):
    readings = synthetic_ml(0, bent, n_events=25, n_stations=10, noise=0, clipped=0).readings.drop(columns="scale")
    readings["Sta"] = readings.pop("station").str[3:]
    readings["trace"] = readings.pop("amplitude_nm") / NM_PER_MM
    readings.to_csv(tmp_path / "readings.csv", index=False)
    command = ["ml-scale", tmp_path / "readings.csv", "--no-report"]
    of_file = ["--column", "station=Sta", "--column", "amplitude=trace", "--unit", "amplitude=mm@2080"]

    first = mlglm_command(*command, "--out", tmp_path / "first", *of_file, *options.split())
    assert first.exit_code == 0, first.output
    again = mlglm_command(*command, "--out", tmp_path / "again", "--config", tmp_path / "first/settings.toml")
    assert again.exit_code == 0, again.output
    assert contents(tmp_path / "again") == contents(tmp_path / "first")


@pytest.mark.parametrize(
    ("scale_column", "options"),
    [
        ({"scale": "ML"}, []),
        ({"scale": "ML_own"}, ["--scale", "ML_own"]),
        ({}, ["--scale", "ML_own", "--default-scale", "ML_own"]),
        ({}, ["--scale", "ML_own"]),
        ({}, []),
    ],
)
def test_amplitudes_in_mm_need_their_gain_whatever_the_scale_is_called(scale_column, options, mlglm_command, tmp_path):
    truth = exact_ml(n_events=10, n_stations=8)
    readings = truth.readings.drop(columns="scale").assign(**scale_column)
    readings["amplitude_mm"] = readings.pop("amplitude_nm") / NM_PER_MM
    readings.to_csv(tmp_path / "readings.csv", index=False)
    command = ["ml-scale", tmp_path / "readings.csv", "--out", tmp_path / "out", "--no-report", *options]

    refused = mlglm_command(*command)
    assert refused.exit_code != 0
    assert "may be on a Wood-Anderson trace" in refused.output
    done = mlglm_command(*command, "--unit", "amplitude=mm@2080")
    assert done.exit_code == 0, done.output
    assert pd.read_csv(tmp_path / "out/events.csv").magnitude.to_numpy() == pytest.approx(truth.magnitudes)


@pytest.mark.parametrize("switches", [["--no-velocity-rule", "--min-range-ratio", "0.3"], ["--original"]])
def test_settings_toml_repeats_a_run_of_mag2(switches, mlglm_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    by_default = mag2(catalogue(sigma=0.2)[1])
    for folder, options in (("first", switches), ("again", ["--config", "first/settings.toml"])):
        done = mlglm_command("mag2", "events.cat", "--no-report", "--out", folder, *options)
        assert done.exit_code == 0, done.output
    assert contents("again") == contents("first")
    assert Path("first/mag2.out").read_text() != by_default


def test_mag2_leaves_the_settings_of_the_working_folder_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("settings.toml").write_text("original = true\n")
    mag2(catalogue()[1], {}, "--config", "settings.toml")
    assert Path("settings.toml").read_text() == "original = true\n"
    assert "original = true" in Path("mag2_settings.toml").read_text()
