"""Telling the format of readings, completing them, and the settings that apply to them."""

import numpy as np
import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.textio.tables import write_table

from helpers import STORED
from helpers.bulletins import IMS, OLD_NORDIC, event_with, rows, seiscomp


def test_a_station_that_moved_has_the_position_of_its_time():
    station = obspy.core.inventory.Station
    epochs = [
        station("S0", 0, 5, 0, start_date=obspy.UTCDateTime(99)),
        station("S0", 0, 2, 0, end_date=obspy.UTCDateTime(99)),
    ]
    inventory = obspy.Inventory([obspy.core.inventory.Network("XX", epochs)])
    event = event_with({"type": "IAML", "generic_amplitude": 1}, degrees=None)
    assert mlglm.read_readings(event, inventory=inventory).distance_km[0] == pytest.approx(222.39)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OLD_NORDIC[:-45], "line 11: the file is cut short"),
        (IMS[:-20], "line 12: the file is cut short"),
        (seiscomp([("ML", 1, "")])[:-30], "damaged or cut short"),
        ('<?xml version="1.0"?><FDSNStationXML/>', "of the kind FDSNStationXML"),
        (OLD_NORDIC[: 81 * 5], "no amplitudes and no station magnitudes"),
        (IMS.replace("short", "long"), "short format"),
    ],
    ids=range(6),
)
def test_a_damaged_bulletin_gets_one_message(saved, mlglm_command, tmp_path, content, message):
    run = mlglm_command("network", saved(content), "--out", tmp_path / "out")
    assert (run.exit_code, len(run.output.splitlines())) == (1, 1)
    assert message in run.output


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


def test_keywords_override_the_settings(saved):
    file = saved("event,station,amplitude,noise\na,A,5,2\n")
    config = {"units": {"amplitude": "um"}, "default_scale": "mb", "min_snr": 3}
    names = ("scale", "status", "amplitude_nm")
    assert rows(mlglm.read_readings(file, config=config), *names) == [("mb", "noise", 6000)]
    assert rows(mlglm.read_readings(file, config=config, scale="Ms", min_snr=2), *names) == [("Ms", "signal", 5000)]


#: Inputs whose options go into settings.toml, and what a second step on the output has to skip.
FIRST_STEPS = {
    "mapped columns": (
        "id,net,sta,A,N,deg,z,time,picked\nq,XX,A,1,0.1,1,5000,2020-01-01T00:00,2020-01-01T00:01\n",
        "--column event=id --column station=net+sta --column amplitude=A --column noise=N --column distance=deg "
        "--column depth=z --column origin_time=time --column time=picked --default-scale ML "
        "--unit amplitude=mm@2080 --unit distance=deg --unit depth=m",
        "column origin_time=time",
    ),
    "units in the names": (
        "event,station,scale,amplitude_mm,noise_mm,distance_deg\nq,A,ML,1,0.1,1\n",
        "--unit amplitude=mm@2080 --unit distance=deg",
        "unit amplitude=mm@2080",
    ),
    "a misleading name": (
        "event,station,scale,amplitude_nm,distance_km\nq,A,ML,1,100\n",
        "--column amplitude=amplitude_nm --unit amplitude=um",
        "column amplitude=amplitude_nm, unit amplitude=um",
    ),
    "a bulletin": (
        OLD_NORDIC,
        "--format nordic --unit IAML=um --amplitude-type AMPG=ML",
        "format nordic, unit IAML=um",
    ),
}


@pytest.mark.parametrize("name", FIRST_STEPS)
def test_a_runs_settings_do_not_convert_its_readings_again(saved, mlglm_command, tmp_path, name):
    content, options, skipped = FIRST_STEPS[name]
    first, second = tmp_path / "first", tmp_path / "second"
    assert mlglm_command("station", saved(content), *options.split(), "--out", first).exit_code == 0
    run = mlglm_command("station", first / "readings.csv", "--config", first / "settings.toml", "--out", second)
    assert run.exit_code == 0 and skipped in " ".join(run.output.split()), run.output
    assert (second / "readings.csv").read_text() == (first / "readings.csv").read_text()


def test_the_settings_of_a_table_are_skipped_for_our_quakeml():
    config = {"format": "csv", "columns": {"event": "id"}, "units": {"amplitude": "um"}}
    with pytest.warns(MlglmWarning, match="skipped: format csv, column event=id, unit amplitude=um"):
        readings = mlglm.read_readings(STORED / "catalog.xml", config=config)
    assert readings.amplitude_nm[0] == 1481.9


@pytest.mark.filterwarnings("error")
def test_a_column_that_the_user_adds_to_our_table_can_be_mapped(saved):
    file = saved("event,station,reason_code,amplitude_nm,reread,area\na,A,,500,0.6,north\n")
    readings = mlglm.read_readings(file, columns={"amplitude": "reread", "region": "area"}, units={"amplitude": "um"})
    assert rows(readings, "amplitude_nm", "region") == [(600, "north")]
