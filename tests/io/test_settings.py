"""Settings in TOML files."""

from pathlib import Path

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.settings import read_settings, write_settings
from obspy_mlglm.scales.registry import configured

from helpers import STORED


def test_all_settings_survive_their_file(tmp_path):
    settings = mlglm.Settings(
        outlier_sigma=None,
        min_event_signals=3,
        shared_scales=["mb_Pa", "mb_Pb"],
        fixed_magnitudes={"smi:a/b": 4.5},
        region_polygons={"Ærø": [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]]},
        scales={"mb_Lg": {"q0": {"GR.BFO": 500, "*": 300}, "filter_hz": [1.0, 2.0]}},
    )
    assert read_settings(write_settings(settings, tmp_path / "settings.toml")) == settings


def test_the_files_of_both_versions_open():
    assert read_settings(STORED / "settings.toml").scales == {"mb_Lg": {"q0": 600, "eta": 0.4}}
    assert read_settings(STORED / "v2/settings.toml").changed() == {
        "nodes_km": (10, 50, 200),
        "ignore_stations": ("BER",),
        "scale": "ML",
        "path_shrinkage": 0,
        "units": {"amplitude": "mm@2080"},
    }


def test_a_later_version_is_refused(tmp_path):
    (tmp_path / "later.toml").write_text("format_version = 3\n")
    with pytest.raises(mlglm.InputError, match="Upgrade"):
        read_settings(tmp_path / "later.toml")


def test_a_calibration_is_looked_for_beside_the_settings(tmp_path):
    (tmp_path / "ours.json").write_text("{}")
    (tmp_path / "settings.toml").write_text('calibration_file = "ours.json"\n')
    assert Path(read_settings(tmp_path / "settings.toml").calibration_file).samefile(tmp_path / "ours.json")


def test_version_1_may_hold_changes_to_a_scale_object_but_no_misspelt_scale(tmp_path):
    reading = {"event": ["a"], "station": "X", "scale": "ML", "amplitude_nm": 1e6 / 2080, "distance_km": 100}
    (tmp_path / "old.toml").write_text("format_version = 1\n[scales.MN]\nc = -1.09\n")
    with pytest.warns(mlglm.MlglmWarning, match="scales.MN"):
        settings = read_settings(tmp_path / "old.toml")
    assert mlglm.station_magnitudes(reading, config=settings).magnitude[0] == pytest.approx(3, abs=0.002)
    assert configured(mlglm.get_scale("ML").derive("MN"), settings.scales).given == {"c": -1.09}
    (tmp_path / "old.toml").write_text("format_version = 1\n[scales.mblg]\nq0 = 600\n")
    with pytest.raises(mlglm.InputError, match="Did you mean 'mb_Lg'"):
        mlglm.station_magnitudes(reading, config=tmp_path / "old.toml")


@pytest.mark.parametrize(("version", "expected"), [(1, False), (2, None)])
def test_a_curve_that_version_1_calibrated_keeps_its_distances_without_elevations(tmp_path, version, expected):
    file = tmp_path / "settings.toml"
    file.write_text(f"format_version = {version}\n[scales.ML]\na = 1.2\nhypocentral_km = [1, 200]\n")
    assert read_settings(file).scales["ML"].get("station_elevation") is expected
