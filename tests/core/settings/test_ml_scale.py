"""The settings of the ML scale."""

import math

import pytest

from obspy_mlglm import InputError, Settings
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings
from obspy_mlglm.io.settings import read_settings, write_settings


@pytest.mark.parametrize("curve", [{"segments_km": [70], "a": [None, 0.3]}, {"nodes_km": "auto"}, {"a": 0, "b": 0}])
def test_a_curve_survives_the_toml_file(curve, tmp_path):
    settings = Settings(scale="ML", **curve)
    assert read_settings(write_settings(settings, tmp_path / "settings.toml", MlScaleSettings)) == settings


def test_the_scale_is_ml_by_default():
    assert Settings().group(MlScaleSettings).scale == "ML"


@pytest.mark.parametrize(
    "setting",
    [
        {"a": []},
        {"a": [1, math.inf]},
        {"segments_km": [0, 70]},
        {"nodes_km": [10, 100]},
        {"nodes_km": [10, 100, 100]},
        {"nodes_km": "automatic"},
        {"reference_amplitude_mm": 0},
        {"min_range_ratio": 1.5},
    ],
)
def test_a_bad_value_is_named(setting):
    with pytest.raises(InputError, match=f"The setting {next(iter(setting))} is"):
        Settings(**setting)
