"""The command mlglm map writes a picture, or explains why it cannot."""

import json

import numpy as np
import pytest

from obspy_mlglm import plot_map
from obspy_mlglm.cli import maps as command
from obspy_mlglm.plot.maps.projections import PROJECTIONS

from helpers.maps import CORRECTIONS, symbols, two_region_inversion
from helpers.maps import offline as offline


def test_the_command_offers_the_same_projections():
    assert command.PROJECTIONS == PROJECTIONS


def test_positions_come_from_the_folder_or_from_a_station_list(tmp_path, mlglm_command):
    two_region_inversion().write(tmp_path)
    assert np.vstack(symbols(plot_map(tmp_path / "stations.csv").axes[0])).shape == (6, 3)
    (tmp_path / "t.csv").write_text("station,tstar\nXX.A,0.2\nNA,-0.1\nlost,0.3\n")
    (tmp_path / "list.csv").write_text("station,latitude,longitude\nA,60,5\nNA,61,7\n")
    assert "--inventory" in mlglm_command("map", tmp_path / "t.csv", "--out", tmp_path).output
    run = mlglm_command("map", tmp_path / "t.csv", "--inventory", tmp_path / "list.csv", "--out", tmp_path / "t.pdf")
    assert run.exit_code == 0
    assert "lost" in run.stderr
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--what", "tstar"], "It has: stations"),
        (["--scale", "ML"], "no column scale"),
        (["--region", "Balapan"], "no region 'Balapan'"),
        (["nowhere"], "output folder"),
        (["--centre", "120", "50"], "a latitude and a longitude"),
        (["--radius-deg", "nan"], "degrees"),
        (["--limit", "0"], "above 0"),
        (["--extent", "0", "10", "0", "10"], "linear and mercator"),
        (["--overlay", "bad.json"], "longitude and then a latitude"),
        (["--overlay", "none.json"], "not there"),
        (["--out", "map.doc"], ".png"),
    ],
)
def test_mistakes_are_explained(options, words, tmp_path, monkeypatch, mlglm_command):
    monkeypatch.chdir(tmp_path)
    CORRECTIONS.to_csv("terms.csv", index=False)
    (tmp_path / "bad.json").write_text(json.dumps({"type": "Point", "coordinates": [40, 120]}))
    run = mlglm_command("map", "terms.csv", "--out", "map.png", *options)
    assert run.exit_code == 1
    assert words in run.output
