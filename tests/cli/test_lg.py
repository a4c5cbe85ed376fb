"""The commands lg-q and lg-invert."""

import json
import tomllib

import pandas as pd
import pytest

from helpers.repeated_run import assert_settings_repeat_the_run
from helpers.synthetic_lg import (
    ISTANBUL,
    TABLE_1,
    novaya_zemlya,
    one_path,
    synthetic_lg,
)


def test_the_command_takes_the_istanbul_list(mlglm_command, tmp_path):
    run = mlglm_command("lg-q", ISTANBUL, "--station", "IST", 41.0456, 28.9958, "--out", tmp_path)
    assert run.exit_code == 0 and "0.644 ± 0.099" in run.output
    assert pd.read_csv(tmp_path / "paths.csv")["q0"][0] == pytest.approx(561, rel=0.003)


def test_the_command_takes_readings_and_an_events_table(mlglm_command, tmp_path):
    readings, _ = one_path([0.5, 1, 2, 1.5])
    readings.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "m.csv").write_text("event,magnitude,status\n0,5,estimate\n1,5,estimate\n3,6,upper_bound\n")
    arguments = ("lg-q", tmp_path / "in.csv", "--out", tmp_path, "--no-report")
    assert "--magnitudes" in mlglm_command(*arguments).output
    assert mlglm_command(*arguments, "--magnitudes", tmp_path / "m.csv", "--fix", "2=5").exit_code == 0
    assert list(pd.read_csv(tmp_path / "paths.csv").loc[0, ["q0", "eta", "n_signal"]]) == pytest.approx([500, 0.3, 3])


def test_the_command_solves_for_the_bias(mlglm_command, tmp_path):
    readings = novaya_zemlya()
    readings.to_csv(tmp_path / "in.csv", index=False)
    TABLE_1["q0_nuttli"].rename("q0").to_csv(tmp_path / "q0.csv")
    arguments = ("lg-invert", tmp_path / "in.csv", "--out", tmp_path, "--known-q0", tmp_path / "q0.csv")
    assert "--mean-magnitude" in mlglm_command(*arguments).output
    for baseline in (("--mean-magnitude", 5.88), ("--fix", "a=5.4", "--no-report")):
        assert mlglm_command(*arguments, *baseline, "--biases", "0,0.4").exit_code == 0
        assert json.loads((tmp_path / "summary.json").read_text())["bias"] == pytest.approx(0.26, abs=0.02)
    assert set(pd.read_csv(tmp_path / "bias_scan.csv")["bias"]) == {0, 0.4}


def test_settings_repeat_lg_q_of_a_list_of_events(mlglm_command, tmp_path):
    options = ["--station", "007", 41.0456, 28.9958, "--fix", "66300=6.5", "--bias", 0.1]
    out = assert_settings_repeat_the_run(mlglm_command, tmp_path, ["lg-q", ISTANBUL], options)
    settings = tomllib.loads((out / "settings.toml").read_text())
    assert settings["event_list_station"] == ["007", 41.0456, 28.9958]
    assert settings["fixed_magnitudes"] == {"66300": 6.5}


def test_settings_repeat_lg_q_without_its_file_of_magnitudes(mlglm_command, tmp_path):
    readings, _ = one_path([0.5, 1, 2])
    readings.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "m.csv").write_text("event,magnitude\n0,5\n1,5\n")
    options = ["--magnitudes", tmp_path / "m.csv", "--fix", "2=5", "--eta", 0.3]
    out = assert_settings_repeat_the_run(mlglm_command, tmp_path, ["lg-q", tmp_path / "in.csv"], options)
    assert list(pd.read_csv(out / "paths.csv").loc[0, ["q0", "n_signal"]]) == pytest.approx([500, 3])


@pytest.mark.parametrize("baseline", ["--mean-magnitude A=5 --mean-magnitude B=5.1", "--fix E0=5 --fix E1=5.1"])
def test_settings_repeat_lg_invert(mlglm_command, tmp_path, baseline):
    synthetic_lg(0, n_events=12, regions=("A", "B")).readings.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "q0.csv").write_text("region,station,q0\nA,XX.S0,500\n")
    options = [*baseline.split(), "--known-q0", tmp_path / "q0.csv", "--known-q0", "B/S1=550"]
    options += ["--biases", "0,0.2", "--eta", 0.5, "--outlier-sigma", "off"]
    out = assert_settings_repeat_the_run(mlglm_command, tmp_path, ["lg-invert", tmp_path / "in.csv"], options)
    assert tomllib.loads((out / "settings.toml").read_text())["known_q0"] == {"A/XX.S0": 500, "B/S1": 550}
