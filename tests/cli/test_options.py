"""Options and the file of settings."""

import runpy
from pathlib import Path

import pytest

import obspy_mlglm as mlglm

from helpers import STORED

PACKAGE = Path(mlglm.__file__).parent


def test_options_override_the_settings_file(tmp_path, mlglm_command):
    (tmp_path / "in.csv").write_text(
        "event,station,scale,amplitude_nm,period_s,distance_deg\n007,NA,mb_Lg,0.3,0.9,39.246\n"
    )
    (tmp_path / "own.toml").write_text("[scales.mb_Lg]\nq0 = 100\neta = 0.4\n")
    mlglm_command("station", tmp_path / "in.csv", "--config", tmp_path / "own.toml", "--q0", 700, "--out", tmp_path)
    (row,) = mlglm.read_readings(tmp_path / "readings.csv").itertuples()
    assert (row.event, row.station, row.magnitude) == ("007", "NA", pytest.approx(4.201, abs=0.004))


@pytest.mark.parametrize("option", [["--prior-sigma", "wide"], ["--min-event-signals", "2.5"], ["--average", "mode"]])
def test_a_word_of_the_wrong_kind_is_a_usage_error(tmp_path, mlglm_command, option):
    command = "network" if option[0] == "--average" else "invert"
    run = mlglm_command(command, STORED / "readings.csv", *option, "--out", tmp_path)
    assert run.exit_code == 2 and option[0] in run.stderr


def test_the_reference_page_is_that_of_the_fields():
    script = runpy.run_path(str(PACKAGE.parent / "docs/settings_page.py"))
    page = (PACKAGE.parent / "docs/settings.md").read_text("utf-8")
    assert page == script["page_text"](), "Run: python docs/settings_page.py"
    assert all(f"`{name}`" in page for name in mlglm.Settings.described())
