"""The output files of MAG2."""

from pathlib import Path

import numpy as np
import pytest

from helpers.mag2_files import catalogue, counts, mag2, magnitudes, term


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_synthetic_scale_and_every_file():
    truth, lines = catalogue()
    text = mag2(lines)
    assert counts(text) == [30, 10, 240]
    assert (term(text, "a1"), term(text, "b")) == pytest.approx((1.2, 0.0015), rel=0.01)
    assert magnitudes(text) == pytest.approx(truth.magnitudes, abs=0.01)
    files = {path.stem.removeprefix("mag2_"): path.read_text().splitlines() for path in Path().glob("mag2_*.out")}
    assert {name: len(content) for name, content in files.items()} == {
        **{"amp_obs": 240, "amp_dis": 270, "paths": 720, "events_read": 30, "events_used": len(lines)},
        **{"evxy": 30, "statxy": 10, "stat_list": 10, "station_hyp": 22},
    }
    assert files["events_used"] == lines
    first = truth.readings.iloc[0]
    index, r_km = int(first.station[4:]), np.hypot(first.distance_km, first.depth_km)
    assert [float(word) for word in files["amp_dis"][0].split()] == pytest.approx([first.amplitude_nm, r_km], rel=1e-3)
    assert files["amp_obs"][0][18:] == f"{first.station[3:]}   SZ  0.30 IAML        1   3.50"
    assert [float(word) for word in files["paths"][1].split()] == pytest.approx([60 + index / 60, -5.5])
    assert files["station_hyp"][12][:33] == f"  S{index:02d} 60{index:2d}.00N  530.00W 1{index:02d}      "
    assert float(files["station_hyp"][12][33:38]) == pytest.approx(truth.corrections[index], abs=0.006)
    assert Path("mag2_scale/calibration.json").exists()
