"""What is written comes back, and the files of earlier releases still open.

The files in stored/ hold made-up values. Never write them again: add new ones for a new format version.
"""

import re

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.settings import read_settings
from obspy_mlglm.textio.tables import write_table

from helpers import STORED


def random_readings(seed, n=40):
    rng = np.random.default_rng(seed)

    def sometimes(values):
        return pd.Series(values).where(rng.random(n) < 0.8)

    awkward = ["007", "NA", "=1+1", "-x", "'@a", 'a "b", c', "Tromsø", "#1", "1,5", "nan", "x;y", "<a&b>"]
    status = rng.choice(["signal", "noise", "clipped", "rejected"], n)
    table = {
        "event": rng.choice(awkward[:5], n),
        "station": rng.choice(awkward, n),
        "channel": rng.choice(["", "XX.A.00.BHZ"], n),
        "scale": rng.choice(["ML", "mB_BB", "mb_Lg", "Mine"], n),
        "status": status,
        "reason": np.where(status == "signal", "", rng.choice([*awkward, "two\nlines"], n)),
        "amplitude_nm": sometimes(10 ** rng.uniform(-3, 9, n)),
        "period_s": sometimes(rng.random(n)),
        "time": sometimes(pd.to_datetime(rng.integers(-(10**14), 10**15, n), unit="us")),
        "distance_km": sometimes(rng.uniform(0, 2e4, n)),
        "magnitude": rng.normal(4, 2, n),
        "row": rng.integers(0, 99, n),
        "weight": sometimes(rng.random(n)),
        "analyst": pd.Series(rng.choice(["007", "ab"], n), dtype=object),
    }
    if seed % 2:
        table |= {"origin_time": pd.Timestamp(2020, 1, 1), "event_latitude": 1.5, "event_longitude": -2.5}
    return in_order(as_readings(table))


@pytest.mark.filterwarnings("error::obspy_mlglm.MlglmWarning")
@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_lost(tmp_path, seed):
    readings = random_readings(seed)
    catalog = mlglm.to_catalog(readings)
    catalog.write(tmp_path / "catalog.xml", format="QUAKEML")
    for source in (write_table(readings, tmp_path / "readings.csv"), catalog, tmp_path / "catalog.xml"):
        pd.testing.assert_frame_equal(mlglm.read_readings(source), readings, check_exact=True)


def test_bounds_outlive_a_program_that_drops_our_tags(tmp_path):
    text = re.sub(r"<(\w+):reading>.*?</\1:reading>", "", (STORED / "catalog.xml").read_text("utf-8"))
    (tmp_path / "stripped.xml").write_text(text, "utf-8")
    readings = mlglm.read_readings(tmp_path / "stripped.xml")
    assert "reading>" not in text
    assert readings.status.tolist()[:4] == ["signal", "signal", "noise", "clipped"]
    assert readings.amplitude_nm.tolist()[:4] == pytest.approx([1481.9, 1243.7, 900, 300])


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
