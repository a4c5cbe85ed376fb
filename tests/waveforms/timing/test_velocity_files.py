"""Files of velocity models."""

from pathlib import Path

import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.api.arguments import resolve_settings
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.io.settings import read_settings, write_settings
from obspy_mlglm.waveforms.timing.travel_times import first_arrival_s, travel_time
from obspy_mlglm.waveforms.timing.velocity_files import read_velocity_model

LAYERS = ((-1.5, 4.0, 2.0), (3.0, 6.0, 3.0))


@pytest.mark.parametrize(
    "text",
    [
        "-1.5 4.0 2.0\n3 6 3\n",
        "1D model of 2019\n# from the top down\n\n-1.5\t4.0\t2.0\t2.4  # lava\n3\t6\t3\t2.7\n",
        "Depth,Vp,Vs\n-1.5,4,2\n3,6,3\n",
        "depth_km;vp_km_s;vs_km_s\n-1,5;4,0;2,0\n;;\n3;6;3\n",
        "-1,5 4,0 2,0\n3,0 6,0 3,0\n",
        "# Vp (km/s)  Top (km)  rho  Vs (km/s)\n4 -1.5 2.4 2\n6 3 2.7 3\n",
        "layer, depth_m, vp_m_s, Vp/Vs\n1, -1500, 4000, 2\n2, 3000, 6000, 2\n",
        "depth vp vs\n-1.5 4 2\n3 4 2\n3 6 3\n",
        "vp,depth,vs,rock\n4,-1.5,2,lava\n6,3,3,\n",
        "-3 1.5 0\n-1.5 4 2\n3 6 3\n",
    ],
)
def test_one_model_in_many_spellings(tmp_path, text):
    (tmp_path / "model.txt").write_text(text)
    assert read_velocity_model(tmp_path / "model.txt") == LAYERS


def test_thicknesses_are_summed(tmp_path):
    (tmp_path / "model.txt").write_text("H(km) Vp\n2 4\n10 6\n0 8\n")
    assert read_velocity_model(tmp_path / "model.txt") == ((0, 4), (2, 6), (12, 8))


@pytest.mark.parametrize("name", ["iasp91.tvel", "prem.nd"])
def test_the_files_of_taup_give_its_times(name):
    file = Path(obspy.__file__).parent / "taup/data" / name
    settings = RecordSettings(velocity_model=file)
    for wave, distance_km in [("P", 80), ("S", 300)]:
        expected_s = travel_time(wave, distance_km / 111.195, 10, file.stem)
        assert first_arrival_s(wave, distance_km, 10, 0, settings) == pytest.approx(expected_s, rel=0.006)


@pytest.mark.parametrize(
    "text, message",
    [
        ("0 4000 2300\n500 5000 2900\n", "line 1: a Vp of 4000 km/s is impossible"),
        ("5.8 0.0\n6.5 12.0\n", "line 1: a Vp of 0 km/s .* add a header"),
        ("0 4 2\n5 6 3\n2 7 4\n", "line 3: the depth of 2 km is not below"),
        ("0 4 2\n5 6.O 3\n", "line 2: '5 6.O 3' is no row"),
        ("0 4.O 2\n5 6 3\n", "line 1: .* is no row"),
        ("depth,vp,vs\n#N/A,4.0,2.0\n5,6,3\n", "line 2: .* is no row"),
        ("(1.5) 4.0 2.0\n5 6 3\n", "line 1: .* is no row"),
        ("0 4 2\n5 6\n", "line 2: there are 2 numbers"),
        ("0,,2\n5,6,3\n", "line 1: a Vp of nan"),
        ("depth vp\n", "no rows of numbers"),
    ],
)
def test_an_error_names_its_line(tmp_path, text, message):
    (tmp_path / "model.txt").write_text(text)
    with pytest.raises(mlglm.InputError, match=message):
        read_velocity_model(tmp_path / "model.txt")


def test_the_saved_settings_need_no_file_of_the_model(tmp_path):
    (tmp_path / "model.txt").write_text("-1.5 4 2\n3 6 3\n")
    (tmp_path / "own.toml").write_text('velocity_model = "model.txt"')
    saved = write_settings(resolve_settings(tmp_path / "own.toml", RecordSettings), tmp_path / "settings.toml")
    (tmp_path / "model.txt").unlink()
    assert read_settings(saved).velocity_model == LAYERS
    assert resolve_settings(saved, RecordSettings, {"s_velocity_km_s": 3}).changed() == {"s_velocity_km_s": 3}
