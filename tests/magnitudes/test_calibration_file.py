"""Reading calibration.json."""

import json

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, invert_joint

from helpers import STORED
from helpers.synthetic_readings import synthetic_network


@pytest.mark.parametrize(
    "text",
    [
        "",
        "{",
        "[]",
        '{"format": "obspy-mlglm calibration", "format_version": 1}',
        '{"format": "obspy-mlglm calibration", "format_version": 9}',
    ],
)
def test_a_bad_calibration_file_is_named(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=r"bad\.json"):
        mlglm.read_calibration(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content["scales"]["mb"].update(sigma=-1), "sigma is -1"),
        (lambda content: content["stations"].append(content["stations"][0]), "lists S000 mb twice"),
        (lambda content: content.pop("stations"), "lacks 'stations'"),
        (lambda content: content["regions"].update(polygons={"A": [[0, 0]]}), "three or more"),
    ],
)
def test_the_damage_to_an_edited_file_is_named(tmp_path, damage, message):
    file = invert_joint(synthetic_network(0, 5, 4).readings).calibration.write(tmp_path)
    content = json.loads(file.read_text())
    damage(content)
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        mlglm.read_calibration(tmp_path)


def test_a_stored_calibration_of_version_3_applies():
    cases = [
        ("A", "1988-09-30", "north", 5.35),
        ("A", "1988-10-01", "north", 4.6),
        ("A", "2030-01-01", "south", 4.5),
        ("B", "1990-06-15T12:29", "north", 5.1),
        ("B", "1990-06-15T12:30", "north", np.nan),
        ("C", None, "north", 4.8),
        ("D", None, "north", np.nan),
    ]
    station, time, region, expected = zip(*cases, strict=True)
    readings = {"event": range(7), "station": station, "origin_time": time, "region": region, "magnitude": 5.0}
    events = mlglm.network_magnitudes(readings, calibration=STORED / "v3/calibration.json")
    np.testing.assert_allclose(events.magnitude, expected)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("stations", {"end": "1.10.1988"}, "the end of an epoch is '1.10.1988'"),
        ("stations", {"end": "1989-01-01"}, "NS.A from 1988-10-01 overlaps"),
        ("stations", {"start": "1989-01-01"}, "does not end after its start"),
        ("faulty_stations", {"start": None}, "NS.B overlaps"),
        ("faulty_stations", {"scale": "Mb"}, "NS.B is of the scale 'Mb'"),
        ("paths", {"start": "1989-01-01"}, "a path has an epoch"),
    ],
)
def test_the_damage_to_an_edited_epoch_is_named(tmp_path, table, change, message):
    content = json.loads((STORED / "v3/calibration.json").read_text())
    content[table][0].update(change)
    (tmp_path / "calibration.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        mlglm.read_calibration(tmp_path)
