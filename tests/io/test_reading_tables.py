"""Tables of readings, as people save them."""

import codecs
import gzip
import math

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning

from helpers.bulletins import LIKE_ML, rows

CLEAN = """event,station,scale,status,amplitude_nm,period_s,distance_km,region
007,NA,ML,signal,1481.9,0.3,82.2,Tromsø
007,NS.SUE,ML,noise,1243.75,0.5,90,Tromsø
e2,NS.MOL,mb,clipped,213.1,1.08,7558,Kuril
"""
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",").replace("NS,", "NS.")
SPELLINGS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN.encode(),
    "sep line": f"sep=;\n{EUROPEAN}".encode(),
    "thousands": EUROPEAN.replace("1481", "1.481").replace("1243", "1\u00a0243").encode(),
    "quoted thousands": CLEAN.replace("1481.9", '"1,481.9"').replace("7558", '"7,558"').encode(),
    "spaces between": CLEAN.replace(",", "   ").encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "letter case": (HEADER.upper() + "\n" + BODY.replace("ML", "ml").replace("noise", "Noise")).encode(),
    "header in words": CLEAN.replace("amplitude_nm", "Amplitude (nm)").replace("event", "Event ID").encode(),
    "title": f"Readings, 1996, by BER\n,,,,,,,\n\n{CLEAN}".encode(),
    "comments": f"# made by hand\n#{HEADER}\n# first\n{BODY}".encode(),
    "empty rows": CLEAN.replace("\ne2", "\n\n,,,,,,,\n  \ne2").encode() + b"\n\n",
    "empty last column": CLEAN.replace("\n", ",\n").encode(),
    "joined files": CLEAN.replace("\ne2", f"\n\ufeff{HEADER}\ne2").encode(),
    "protected zeros": CLEAN.replace("007", '="007"').encode(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_readings(saved, spelling):
    assert mlglm.read_readings(saved(SPELLINGS[spelling], "table.csv")).to_dict("list") == {
        "event": ["007", "007", "e2"],
        "reason_code": ["", "", ""],
        "station": ["NA", "NS.SUE", "NS.MOL"],
        "scale": ["ML", "ML", "mb"],
        "status": ["signal", "noise", "clipped"],
        "reason": ["", "", ""],
        "amplitude_nm": [1481.9, 1243.75, 213.1],
        "period_s": [0.3, 0.5, 1.08],
        "distance_km": [82.2, 90, 7558],
        "region": ["Tromsø", "Tromsø", "Kuril"],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (codecs.BOM_UTF8 + b"\r\n", "is empty"),
        (HEADER, "a header and no readings"),
        (CLEAN[:-20], "line 4: the file is cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (CLEAN.replace("Kuril", '"Kuril'), "line 4: a quotation mark is never closed"),
        (b"PK\x03\x04" + bytes(40), "workbook"),
        (bytes(range(256)), "not a text file"),
        ("<html><body>404</body></html>", "not a table"),
        ("Dear colleague,\nhere they are.\n", "lacks the column event"),
        ("event,station,magnitude,Magnitude\na,A,1,2\n", "two columns are named 'magnitude'"),
        ("event\tstation\tamplitude_nm\na\tA\t1,234\n", "line 2: amplitude_nm is '1,234', where the mark"),
        ("event;station;amplitude_nm;period_s\na;A;1.234;0,5\n", "line 2: amplitude_nm is '1.234', where the mark"),
        ("event,station,amplitude,distance_km\na,A,1,2\n", "amplitude states no unit"),
        ("event,station,scale,amplitude_mm\na,A,ML,2\n", "Wood-Anderson trace or at gain 1"),
        ("event,station,magnitude,time\na,A,1,01/02/2024 10:00\n", "line 2: it is not clear whether dates"),
        ("event,station,magnitude\n" + "x" * 1_000_001 + "\n", "line 2: the line is longer than the limit"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_a_file_that_cannot_be_used_gets_one_message(saved, content, message):
    with pytest.raises(InputError, match=message) as caught:
        mlglm.read_readings(saved(content, "table.csv"))
    assert "table.csv" in str(caught.value)


def test_bad_rows_are_kept_with_their_line(saved):
    rows = [
        "a,A,4.5,",
        "",
        "a,B,4,5,=",
        "a,C,four,",
        "a,,4.1,",
        "a,E,4.2,maybe",
        "a,F,n/a,",
        "a,G,<4.0,",
        "a,H,4.4",
        "",
    ]
    with pytest.warns(MlglmWarning, match="line 4: there are 5 cells.* Bad rows rejected: 5"):
        readings = mlglm.read_readings(saved("\n".join(["event,station,magnitude,status", *rows])))
    assert readings.status.tolist() == ["signal", *["rejected"] * 5, "noise", "signal"]
    assert [reason[:15] for reason in readings.reason[1:6]] == [f"bad row: line {line}" for line in range(4, 9)]
    assert readings.magnitude[6] == 4.0


def test_a_row_that_lacks_a_cell_is_not_read_shifted(saved):
    with pytest.warns(MlglmWarning, match="line 2"):
        readings = mlglm.read_readings(
            saved("event,station,amplitude_nm,period_s,distance_km\na,A,0.5,80\na,B,1,1,9\n")
        )
    assert readings.status.tolist() == ["rejected", "signal"]


@pytest.mark.parametrize(
    ("unit", "nm"), [("um", 2080), ("mm@2080", 1000), ("mm@2080:pp", 500), ("um/s", 520 / math.pi)]
)
def test_units(saved, unit, nm):
    file = saved("event,station,A,period,dist\na,A,2.08,0.5,2\n")
    columns, units = {"amplitude": "A", "distance": "dist"}, {"amplitude": unit, "distance": "deg"}
    row = mlglm.read_readings(file, columns=columns, units=units, scale="ML").iloc[0]
    assert (row.amplitude_nm, row.distance_km) == pytest.approx((nm, 222.39))


def test_noise_columns_become_bounds_on_the_command_line(saved, mlglm_command, tmp_path):
    file = saved("ID,NET,STA,R,Z,RN,TN,RA,TA\nq,WY,A,50,30,1,3,9,11\nq,WY,B,50,30,1,3,3,4\n")
    names = ["event=ID", "station=NET+STA", "hypocentral_km=R", "depth_km=Z", "amplitude=RA+TA", "noise=RN+TN"]
    options = [part for name in names for part in ("--column", name)]
    run = mlglm_command("station", file, *options, "--unit", "amplitude=nm", "--default-scale", "ML", "--out", tmp_path)
    assert run.exit_code == 0, run.output
    readings = pd.read_csv(tmp_path / "readings.csv")[["station", "status", "amplitude_nm", "snr", "distance_km"]]
    assert readings.to_numpy().tolist() == [["WY.A", "signal", 10, 5, 40], ["WY.B", "noise", 4, 1.75, 40]]
    assert "has no column 'x'" in mlglm_command("station", file, "--column", "event=x", "--out", tmp_path).output


def test_yellowstone_loads_unedited(data):
    folder = data / "yellowstone-ml"
    file = folder / "yellowstone.amps.clean.geobalanced.csv"
    columns = {"origin_time": "Date+Time", "amplitude": "halfAmpH", "distance_km": "Repi", "depth_km": "EqDep"}
    readings, raw = (
        mlglm.read_readings(file, columns=columns, units={"amplitude": "mm@2080"}, scale="ML"),
        pd.read_csv(file),
    )
    assert (len(readings), readings.event.nunique(), set(readings.status)) == (7728, 1383, {"signal"})
    assert readings.station.tolist() == (raw.Net + "." + raw.Sta).tolist()
    np.testing.assert_allclose(readings.amplitude_nm * 2080e-6, raw.halfAmpH)

    columns = {"event": "UTC", "amplitude": "RA+TA", "noise": "RN+TN", "distance_km": "DISTANCE", "depth_km": "DEPTH"}
    with pytest.warns(MlglmWarning, match="Bad rows rejected: 236"):
        readings = mlglm.read_readings(
            folder / "2020.auto.amps.csv", columns=columns, units={"amplitude": "m@2080"}, scale="ML"
        )
    assert len(readings) == 37_227
    assert round((readings.status == "noise").mean(), 2) == 0.83


@pytest.mark.parametrize(
    ("row", "detail"),
    [
        (",A,4,", "no event"),
        ("a,,4,<", "no station"),
        (",A,4,Maybe", "the status 'Maybe' is none of signal, noise, clipped, rejected"),
    ],
)
def test_a_bad_row_has_its_code_and_says_what_is_wrong(saved, row, detail):
    with pytest.warns(MlglmWarning, match=detail):
        readings = mlglm.read_readings(saved(f"event,station,magnitude,status\n{row}\nb,B,4,\n"))
    assert (readings.reason[0], readings.reason_code[0]) == (f"bad row: line 2: {detail}", "bad row")


def test_a_bound_by_the_noise_and_an_unreadable_time_have_their_codes(saved):
    with pytest.warns(MlglmWarning, match="the time cannot be read"):
        readings = mlglm.read_readings(saved("event,station,amplitude_nm,noise,time\na,A,3,2,noon\n"))
    assert rows(readings, "status", "reason_code", "note_codes") == [("noise", "noise", "unreadable time")]


def test_scale_names_get_their_letter_case_and_stations_their_network(saved):
    lines = [f"a,NS,BER,{scale},4" for scale in ("ml", "MB", "mB", "MB_LG", "")]
    readings = mlglm.read_readings(saved("\n".join(["event,net,station,scale,magnitude", *lines, ""])), scale="ms")
    assert readings.scale.tolist() == ["ML", "mb", "mB", "mb_Lg", "Ms"]
    assert set(readings.station) == {"NS.BER"}


def test_lengths_in_metres(saved):
    readings = mlglm.read_readings(saved("event,station,magnitude,distance_m,depth_m\na,A,4,82500,1500\n"))
    assert rows(readings, "distance_km", "depth_km") == [(82.5, 1.5)]


def test_a_unit_is_that_of_the_mapped_column(saved):
    file = saved("event,station,amplitude_nm,reread\na,A,500,0.6\n")
    readings = mlglm.read_readings(file, columns={"amplitude": "reread"}, units={"amplitude": "um"})
    assert readings.amplitude_nm[0] == pytest.approx(600)


# By Richter's definition, 1 mm on the Wood-Anderson trace at 100 km is magnitude 3.
ONE_MILLIMETRE = "event,station,scale,amplitude_mm,distance_km\na,A,ML_local,1,100\n"
ON_THE_TRACE = {"amplitude": "mm@2080"}
RICHTER = pytest.approx(3.0, abs=0.002)


def test_a_scale_like_ml_needs_the_gain_on_the_command_line(saved, mlglm_command, tmp_path):
    config = saved('[scales.ML_local]\nlike = "ML"\n', "settings.toml")
    command = ["network", saved(ONE_MILLIMETRE), "--config", config, "--no-report", "--out", tmp_path / "out"]
    refused = mlglm_command(*command)
    assert refused.exit_code == 1 and "Wood-Anderson trace or at gain 1" in refused.output
    assert mlglm_command(*command, "--unit", "amplitude=mm@2080").exit_code == 0
    assert pd.read_csv(tmp_path / "out/events.csv").magnitude[0] == RICHTER


@pytest.mark.parametrize("function", [mlglm.network_magnitudes, mlglm.read_readings])
def test_a_scale_like_ml_needs_the_gain_in_python(saved, function):
    with pytest.raises(InputError, match="an ML_local amplitude in mm may be on a Wood-Anderson trace"):
        function(saved(ONE_MILLIMETRE), config=LIKE_ML)


@pytest.mark.filterwarnings("error")
def test_a_scale_like_ml_gives_richters_magnitude_in_one_step_or_two(saved):
    file = saved(ONE_MILLIMETRE)
    assert mlglm.network_magnitudes(file, config={**LIKE_ML, "units": ON_THE_TRACE}).magnitude[0] == RICHTER
    readings = mlglm.read_readings(file, units=ON_THE_TRACE)
    assert mlglm.network_magnitudes(readings, config=LIKE_ML).magnitude[0] == RICHTER


def test_millimetres_on_a_scale_that_is_defined_only_later_as_like_ml_give_no_magnitude(saved):
    readings = mlglm.read_readings(saved(ONE_MILLIMETRE))
    with pytest.warns(MlglmWarning, match="Wood-Anderson trace or at gain 1.*amplitude=mm@2080"):
        settled = mlglm.station_magnitudes(readings, config=LIKE_ML)
    assert rows(settled, "status", "reason_code") == [("rejected", "no unit")]
    assert np.isnan(settled.magnitude[0])


@pytest.mark.filterwarnings("error")
def test_millimetres_on_a_scale_that_is_defined_only_later_as_like_ms_are_ground_motion(saved):
    file = saved("event,station,scale,amplitude_mm,period_s,distance_deg\na,A,MsX,0.002,20,100\n")
    settled = mlglm.station_magnitudes(mlglm.read_readings(file), config={"scales": {"MsX": {"like": "Ms_20"}}})
    assert (settled.magnitude[0], settled.note[0]) == (pytest.approx(2 + 3.32 + 0.3), "")


def test_millimetres_without_a_scale_are_read_with_a_note(saved):
    readings = mlglm.read_readings(saved(ONE_MILLIMETRE.replace("ML_local", "")))
    assert rows(readings, "status", "amplitude_nm", "note_codes") == [("signal", 1e6, "no gain stated")]


@pytest.mark.filterwarnings("error")
def test_millimetres_on_a_scale_like_mb_are_ground_motion(saved):
    readings = mlglm.read_readings(saved(ONE_MILLIMETRE), config={"scales": {"ML_local": {"like": "mb"}}})
    assert rows(readings, "status", "amplitude_nm") == [("signal", 1e6)]
