"""An ML scale in SeisComP's configuration."""

import re

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import export_seiscomp

from helpers.synthetic_ml import NM_PER_MM, bent, exact_ml, synthetic_ml


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


def seiscomp_settings(path):
    return dict(line.split(" = ") for line in path.read_text().splitlines() if line and line[0] != "#")


@pytest.mark.parametrize(("letter", "key", "gain"), [("E", "MLc.A0", 1), ("E", "ML", 1), ("Z", "MLv", 2)])
def test_seiscomp_gets_the_true_magnitudes_from_the_export(letter, key, gain, tmp_path):
    truth = exact_ml(bent)
    readings = truth.readings.assign(channel="XX.S..HH" + letter)
    r_km = np.hypot(readings.distance_km, readings.depth_km)
    readings = readings.assign(depth_km=4.0, distance_km=np.sqrt(r_km**2 - 16))
    found = mlglm.invert_ml_scale(readings, segments_km=[70, 140])
    settings = seiscomp_settings(export_seiscomp(found, tmp_path / "global.cfg"))
    table = settings[f"module.trunk.global.magnitudes.{key}.logA0"]
    assert re.fullmatch(r'"([\d.]+:-?[\d.]+,)+[\d.]+:-?[\d.]+"', table)
    pairs = np.array([pair.split(":") for pair in table.strip('"').split(",")], float)
    log_a0 = np.interp(r_km if key == "MLc.A0" else readings.distance_km, *pairs.T, left=np.nan, right=np.nan)
    offsets = [float(settings[f"module.trunk.{s}.magnitudes.{key.split('.')[0]}.offset"]) for s in readings.station]
    magnitudes = np.log10(gain * readings.amplitude_nm / NM_PER_MM) - log_a0 + offsets
    assert magnitudes.to_numpy() == pytest.approx(np.repeat(truth.magnitudes, 8), abs=0.005)


def test_seiscomp_offsets_need_a_network(truth, tmp_path):
    found = mlglm.invert_ml_scale(truth.readings.assign(station=truth.readings.station.str[3:]))
    assert not any("offset" in key for key in seiscomp_settings(export_seiscomp(found, tmp_path / "a.cfg")))
    named = seiscomp_settings(export_seiscomp(found, tmp_path / "b.cfg", network="NS"))
    assert "module.trunk.NS.S03.magnitudes.MLc.offset" in named
