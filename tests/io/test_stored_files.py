"""The files of earlier releases still open, also after a user has edited them.

The files in stored/ hold made-up values. Never write them again: add new ones for a new format version.
"""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.settings import read_settings
from obspy_mlglm.textio.tables import write_table

from helpers import STORED


@pytest.mark.parametrize("name", ["readings.csv", "catalog.xml"])
def test_stored_readings_open(name):
    readings = mlglm.read_readings(STORED / name)
    assert readings.event.tolist() == ["007"] * 5 + ["=two"]
    assert readings.status.tolist() == ["signal", "signal", "noise", "clipped", "rejected", "signal"]
    assert readings.reason[4] == "gap: 2 s, inside the window"
    np.testing.assert_array_equal(readings.amplitude_nm, [1481.9, 1243.7, 900, 300, np.nan, np.nan])
    assert (readings.station[5], readings.magnitude[5], readings.region[0]) == ("NA", 4.25, "Florø")
    assert readings.time[0] == pd.Timestamp("1996-06-25T03:37:58.79")


def test_a_stored_calibration_applies():
    readings = {"event": "a", "station": ["A", "B"], "scale": "mb", "region": "north", "magnitude": [5.0, 5.0]}
    calibration = mlglm.read_calibration(STORED / "calibration.json")
    assert calibration.stations.set_index("station").correction.to_dict() == {"A": 0.25, "B": -0.05}
    # (5 + 0.25 + 0.1) and (5 - 0.05), with equal weights.
    assert mlglm.network_magnitudes(readings, calibration=calibration).magnitude[0] == pytest.approx(5.15)


def test_stored_settings_open():
    settings = read_settings(STORED / "settings.toml")
    assert (settings.min_snr, settings.outlier_sigma, settings.reference_stations) == (3, None, ("A", "B"))
    assert settings.scales == {"mb_Lg": {"q0": 600, "eta": 0.4}}


#: One event on eight stations. A signal and a lower bound are outliers, one reading is noise, and one is rejected.
WITH_CODES = STORED / "v2/readings.csv"
CODE_COLUMNS = ["reason_code", "note_codes", "status_before_fit", "reason_before_fit"]
OUTLIER, NOISE, GAP, OUTLYING_BOUND = 6, 7, 8, 9


@pytest.fixture
def edited(tmp_path):
    """Edit cells of the stored table and delete columns, as in a spreadsheet, and read the file."""

    def edit(row=0, without=(), **cells):
        table = pd.read_csv(WITH_CODES, dtype=str, keep_default_na=False)
        for name, text in cells.items():
            table.loc[row, name] = text
        table.drop(columns=list(without)).to_csv(tmp_path / "edited.csv", index=False)
        return mlglm.read_readings(tmp_path / "edited.csv")

    return edit


def counts(readings):
    """The numbers of signals and of lower bounds that a new fit uses, if it rejects no outliers itself."""
    event = mlglm.network_magnitudes(readings, outlier_sigma=None).iloc[0]
    return event.n_signal, event.n_clipped


def test_a_table_without_codes_gets_them_from_its_messages():
    readings = mlglm.read_readings(STORED / "readings.csv")
    assert readings.reason_code.tolist() == ["", "", "noise", "clipped", "gap", ""]
    assert readings.note_codes[0] == "default attenuation"


def test_the_stored_codes_open():
    readings = mlglm.read_readings(WITH_CODES)
    assert readings.reason_code[OUTLIER:].tolist() == ["outlier", "noise", "gap", "outlier"]
    assert readings.status_before_fit[OUTLIER:].tolist() == ["signal", "", "", "clipped"]
    assert readings.reason_before_fit[OUTLYING_BOUND] == "clipped: the record reaches full scale"
    assert readings.note_codes[0] == "spike removed; default attenuation"
    assert counts(readings) == (7, 1)


def test_the_codes_survive_a_table_and_quakeml(tmp_path):
    readings = mlglm.read_readings(WITH_CODES)
    mlglm.to_catalog(readings).write(tmp_path / "catalog.xml", format="QUAKEML")
    for file in (write_table(readings, tmp_path / "readings.csv"), tmp_path / "catalog.xml"):
        pd.testing.assert_frame_equal(mlglm.read_readings(file), readings, check_exact=True)


@pytest.mark.parametrize("without", [CODE_COLUMNS, *([name] for name in CODE_COLUMNS)], ids=["all", *CODE_COLUMNS])
def test_deleted_columns_of_codes_come_back(edited, without):
    pd.testing.assert_frame_equal(edited(without=without), mlglm.read_readings(WITH_CODES))


def test_a_changed_status_counts(edited):
    assert counts(edited(0, status="rejected")) == (6, 1)
    assert edited(0, status="rejected").reason_code[0] == "no reason given"
    assert counts(edited(NOISE, status="signal")) == (8, 1)
    # The row's columns still say that it was a lower bound, but the user's status is the later word.
    assert counts(edited(OUTLYING_BOUND, status="signal")) == (8, 0)


@pytest.mark.parametrize("reason", ["the sensor was tilted", ""])
def test_another_reason_keeps_an_outlier_out_for_good(edited, reason):
    readings = edited(OUTLIER, reason=reason)
    assert (readings.reason[OUTLIER], readings.status_before_fit[OUTLIER]) == (reason, "")
    assert counts(readings) == (6, 1)


def test_a_stale_code_follows_the_message(edited):
    assert edited(GAP, reason="glitch: seen by eye").reason_code[GAP] == "glitch"
    assert edited(GAP, reason_code="outlier", status_before_fit="signal").status_before_fit[GAP] == ""
    assert edited(NOISE, status="signal", reason="").reason_code[NOISE] == ""


def test_the_users_notes_are_kept_and_stale_codes_of_notes_are_not(edited):
    readings = edited(0, note="checked by eye; a spike was removed")
    assert readings.note_codes[0] == "other; spike removed"
    assert mlglm.station_magnitudes(readings).note[0] == "checked by eye; a spike was removed"
    assert edited(0, note="").note_codes[0] == ""
