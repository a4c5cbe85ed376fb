"""The dates of the setting station_epochs."""

import datetime

import numpy as np
import pandas as pd
import pytest
from obspy import UTCDateTime

from obspy_mlglm import InputError, Settings
from obspy_mlglm.io.settings import read_settings, write_settings

from helpers.daily_events import daily_readings

EXPECTED = {"NS.SUE": ("1988-10-01",)}


@pytest.mark.parametrize(
    "date",
    [
        " 1988-10-01",
        "1988-10-01T02:00+02:00",
        datetime.date(1988, 10, 1),
        datetime.datetime(1988, 10, 1, tzinfo=datetime.UTC),
        pd.Timestamp("1988-10-01"),
        np.datetime64("1988-10-01"),
        UTCDateTime(1988, 10, 1),
    ],
    ids=str,
)
def test_a_date_is_taken_in_any_form_alone_or_in_a_list(date):
    for given in (date, [date, "1988-10-01"]):
        assert Settings(station_epochs={"NS.SUE": given}).station_epochs == EXPECTED


@pytest.mark.parametrize("date", ["01/10/1988", "1988-13-01", "today", "", 1988, None, pd.NaT, [["1988-10-01"]]])
def test_what_is_no_date_is_named(date):
    with pytest.raises(InputError, match="gives SUE the date"):
        Settings(station_epochs={"SUE": date})


def test_epochs_survive_their_file(tmp_path):
    (tmp_path / "typed.toml").write_text("[station_epochs]\nNS.SUE = [1990-01-01T12:30:00.5, 1988-10-01]")
    settings = read_settings(tmp_path / "typed.toml")
    assert settings.station_epochs == {"NS.SUE": ("1988-10-01", "1990-01-01T12:30:00.500000")}
    assert read_settings(write_settings(settings, tmp_path / "settings.toml")) == settings


def test_the_option_is_repeated_for_one_station(tmp_path, mlglm_command):
    daily_readings([0, 0, 0], n_events=6).to_csv(tmp_path / "in.csv", index=False)
    command = ["invert", tmp_path / "in.csv", "--no-report", "--out", tmp_path, "--station-epoch"]
    assert mlglm_command(*command, "S0=2021-01-05", "--station-epoch", "S0=2021-01-03").exit_code == 0
    assert read_settings(tmp_path / "settings.toml").station_epochs == {"S0": ("2021-01-03", "2021-01-05")}
    assert list(pd.read_csv(tmp_path / "stations.csv").n) == [2, 2, 2, 6, 6]
    assert "Give STATION=DATE" in mlglm_command(*command, "S0").output
