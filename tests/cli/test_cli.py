"""The command line, the settings, and the package as a whole."""

import ast
import dataclasses
import importlib
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate

import obspy_mlglm as mlglm
from obspy_mlglm.cli import _COMMANDS
from obspy_mlglm.io.settings import read_settings, write_settings
from obspy_mlglm.textio.files import replacing

from helpers.synthetic_readings import plant

PACKAGE = Path(mlglm.__file__).parent
LAYERS = ["cli", "plot", "pipeline", "io", "spectra", "calibration", "waveforms", "scales", "stats"]


def test_the_demo(tmp_path, mlglm_command):
    run = mlglm_command("demo", "--out", tmp_path)
    assert run.exit_code == 0 and "2003-02-22 20:41    ML 5.45 ± " in run.stdout
    written = {file.name for file in tmp_path.iterdir()}
    assert written >= {
        "catalog.xml",
        "readings.csv",
        "events.csv",
        "stations.csv",
        "calibration.json",
        "settings.toml",
        "report.html",
    }
    assert _validate(str(tmp_path / "catalog.xml"))


def test_invert_then_apply(tmp_path, mlglm_command):
    readings = plant(0, n_regions=2).readings
    readings.to_csv(tmp_path / "in.csv", index=False)
    options = ["--paths", "--estimator", "ils", "--reference-station", "S001", "--outlier-sigma", "off", "--no-report"]
    assert mlglm_command("invert", tmp_path / "in.csv", *options, "--out", tmp_path / "a").exit_code == 0
    expected = mlglm.invert_joint(
        readings, paths=True, estimator="ils", reference_stations=["S001"], outlier_sigma=None
    )
    assert list(pd.read_csv(tmp_path / "a/paths.csv").correction) == pytest.approx(list(expected.paths.correction))
    assert read_settings(tmp_path / "a/settings.toml") == expected.settings
    applied = ["--calibration", tmp_path / "a/calibration.json", "--no-report", "--out", tmp_path / "b"]
    assert mlglm_command("network", tmp_path / "in.csv", *applied).exit_code == 0
    corrected = mlglm.network_magnitudes(readings, calibration=expected)
    assert list(pd.read_csv(tmp_path / "b/events.csv").magnitude) == pytest.approx(list(corrected.magnitude))


def test_options_override_the_settings_file(tmp_path, mlglm_command):
    (tmp_path / "in.csv").write_text(
        "event,station,scale,amplitude_nm,period_s,distance_deg\n007,NA,mb_Lg,0.3,0.9,39.246\n"
    )
    (tmp_path / "own.toml").write_text("[scales.mb_Lg]\nq0 = 100\neta = 0.4\n")
    mlglm_command("station", tmp_path / "in.csv", "--config", tmp_path / "own.toml", "--q0", 700, "--out", tmp_path)
    (row,) = mlglm.read_readings(tmp_path / "readings.csv").itertuples()
    assert (row.event, row.station, row.magnitude) == ("007", "NA", pytest.approx(4.201, abs=0.004))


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


@pytest.mark.parametrize("name", _COMMANDS)
def test_every_command_explains_every_option(name, mlglm_command):
    from obspy_mlglm.cli import main

    assert mlglm_command(name, "--help").exit_code == 0
    command = main.get_command(None, name)
    assert command.help and all(option.help for option in command.params if option.param_type_name == "option")
    assert f"mlglm {name}" in (PACKAGE.parent / "docs/commands.md").read_text()


def test_the_manual_lists_every_public_name_and_setting():
    for name in mlglm.__all__:
        assert getattr(mlglm, name).__doc__ and f"`{name}" in (PACKAGE.parent / "docs/api.md").read_text(), name
    for setting in dataclasses.fields(mlglm.Settings):
        assert f"`{setting.name}`" in (PACKAGE.parent / "docs/settings.md").read_text()


def test_all_settings_survive_their_file(tmp_path):
    settings = mlglm.Settings(
        outlier_sigma=None,
        min_event_signals=3,
        shared_scales=["mb_Pa", "mb_Pb"],
        fixed_magnitudes={"smi:a/b": 4.5},
        region_polygons={"Ærø": [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]]},
        scales={"mb_Lg": {"q0": {"GR.BFO": 500, "*": 300}, "filter_hz": [1.0, 2.0]}},
    )
    assert read_settings(write_settings(settings, tmp_path / "settings.toml")) == settings


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "old.txt") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_importing_loads_no_matplotlib():
    code = """
import sys, obspy_mlglm
assert "pandas" not in sys.modules
for name in set(obspy_mlglm.__all__) - {"plot_map", "write_report"}:
    getattr(obspy_mlglm, name)
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_editors_see_the_public_names():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text())
    imported = {name.name: node.module for node in stub.body if isinstance(node, ast.ImportFrom) for name in node.names}
    for name in mlglm.__all__:
        assert getattr(importlib.import_module(imported[name]), name) is getattr(mlglm, name)
