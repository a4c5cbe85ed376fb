"""Reading calibration.json."""

import json

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, invert_joint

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
