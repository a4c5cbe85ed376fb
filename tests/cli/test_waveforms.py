"""The commands that start from waveforms."""

import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate

from helpers.repeated_runs import assert_settings_repeat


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


@pytest.fixture(scope="module")
def inputs(demo, tmp_path_factory):
    """The options that name the files of two events of the demo."""
    stream, inventory, catalog = demo
    folder = tmp_path_factory.mktemp("demo")
    stream.write(folder / "records.mseed")
    inventory.write(folder / "stations.xml", "STATIONXML")
    catalog[:2].write(folder / "events.xml", "QUAKEML")
    files = {"--waveforms": "records.mseed", "--inventory": "stations.xml", "--events": "events.xml"}
    return [word for option, name in files.items() for word in (option, folder / name)]


def test_settings_repeat_a_joint_run(tmp_path, mlglm_command, inputs):
    options = ["--scale", "ml,mb_Lg", "--joint", "--q0", 600, "--reference-station", "TNS", "--quakeml", "none"]
    first = assert_settings_repeat(mlglm_command, tmp_path, ["run", *inputs], options, "--no-report")
    assert set(pd.read_csv(first / "stations.csv").scale) == {"ML", "mb_Lg"}
    plain = ["--config", first / "settings.toml", "--no-joint", "--no-report", "--out", tmp_path / "plain"]
    assert mlglm_command("run", *inputs, *plain).exit_code == 0
    assert not (tmp_path / "plain/stations.csv").exists()


def test_settings_repeat_a_measurement(tmp_path, mlglm_command, inputs):
    assert_settings_repeat(mlglm_command, tmp_path, ["measure", *inputs], ["--scale", "ML", "--min-snr", 50])


def test_a_scale_is_needed(tmp_path, mlglm_command, inputs):
    run = mlglm_command("measure", *inputs, "--out", tmp_path)
    assert run.exit_code == 2 and "--scale" in run.stderr
