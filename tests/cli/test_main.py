"""What holds for every command."""

from pathlib import Path

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.cli import COMMANDS, main

PACKAGE = Path(mlglm.__file__).parent
RUN = ["run", "--waveforms", "{}", "--inventory", "{}", "--events", "{}/events.csv", "--scale"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["network", "{}/absent.csv"], "absent.csv"),
        (["network", "{}/events.csv"], "station"),
        (["invert", "{}/in.csv", "--paths"], "--region-radius-km"),
        (["invert", "{}/in.csv", "--fix", "a"], "NAME=NUMBER"),
        (["invert", "{}/in.csv", "--regions", "{}/in.csv"], "GeoJSON"),
        (["network", "{}/in.csv", "--config", "{}/bad.toml"], "min_snr"),
        (["network", "{}/in.csv", "--calibration", "{}/bad.toml"], "bad.toml"),
        (["network", "{}/in.csv", "--prior-sigma", "-1"], "prior_sigma"),
        ([*RUN, "mbLg"], "mb_Lg"),
        ([*RUN, "ML"], "inventory"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, mlglm_command, arguments, named):
    (tmp_path / "in.csv").write_text("event,station,magnitude\na,X,4\n")
    (tmp_path / "events.csv").write_text("event,time,latitude,longitude\na,2020-01-01,0,0\n")
    (tmp_path / "bad.toml").write_text("minimum_snr = 3\n")
    run = mlglm_command(*(word.format(tmp_path) for word in arguments), "--out", tmp_path / "out")
    assert run.exit_code == 1 and named in run.stderr and run.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_an_option_of_the_inversion_is_not_ignored_without_it(tmp_path, mlglm_command):
    run = mlglm_command(*(word.format(tmp_path) for word in RUN), "ml", "--reference-station", "X", "--out", tmp_path)
    assert run.exit_code == 2 and "--reference-station belongs to the joint inversion" in run.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_explains_every_option(name, mlglm_command):
    assert mlglm_command(name, "--help").exit_code == 0
    command = main.get_command(None, name)
    assert command.help and all(option.help for option in command.params if option.param_type_name == "option")
    assert f"mlglm {name}" in (PACKAGE.parent / "docs/commands.md").read_text()
