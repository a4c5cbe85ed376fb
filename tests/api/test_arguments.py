"""How keywords and ``config`` are merged and checked."""

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings import VERSION_1_SETTINGS

READINGS = {"event": "a", "station": list("XYZ"), "magnitude": [4.0, 4.1, 4.5]}


def test_a_keyword_overrides_config_and_one_that_is_left_out_does_not():
    config = {"average": "median"}
    assert mlglm.network_magnitudes(READINGS, config=config).magnitude[0] == pytest.approx(4.1)
    assert mlglm.network_magnitudes(READINGS, config=config, average="mean").magnitude[0] == pytest.approx(4.2)


@pytest.mark.parametrize("error", [mlglm.InputError, TypeError])
def test_a_misspelt_keyword_offers_the_nearest(error):
    with pytest.raises(error, match="Did you mean 'average'"):
        mlglm.network_magnitudes(READINGS, averge="mean")


def test_a_misspelt_setting_in_a_file_offers_the_nearest(tmp_path):
    (tmp_path / "own.toml").write_text("outlier_sigmas = 3\n")
    with pytest.raises(mlglm.InputError, match=r"own\.toml.*Did you mean 'outlier_sigma'"):
        mlglm.network_magnitudes(READINGS, config=tmp_path / "own.toml")


def test_a_scale_s_constant_outside_its_table_is_not_ignored_in_silence():
    with pytest.warns(mlglm.MlglmWarning, match=r"under \[scales.mb_Lg\]"):
        mlglm.network_magnitudes(READINGS, config={"eta": 0.4})


@pytest.mark.filterwarnings("ignore::obspy_mlglm.MlglmWarning")
def test_the_inversion_still_takes_every_setting_of_version_0_1():
    keywords = {name: getattr(mlglm.Settings(), name) for name in VERSION_1_SETTINGS}
    assert mlglm.invert_joint(READINGS, **keywords).events.magnitude[0] == pytest.approx(4.2)
