"""The arguments of invert_lg and lg_path_q."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_lg import EXACT, novaya_zemlya, one_path, synthetic_lg


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"mean_magnitude": 5, "fixed_magnitudes": {"a": 5}}, "either"),
        ({"mean_magnitude": np.nan}, "number"),
        ({"fixed_magnitudes": {"z": 5}}, "No fixed event"),
        ({"mean_magnitude": 5, "known_q0": {"XYZ": 500}}, "none of the stations"),
        ({"mean_magnitude": 5, "known_q0": {"COP": -1}}, "positive"),
        ({"mean_magnitude": 5, "known_q0": {"COP": 5}}, "need a bias"),
        ({"mean_magnitude": 5, "min_distance_km": 9000}, "All readings"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    readings = novaya_zemlya()
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.invert_lg(readings, **options)


@pytest.mark.parametrize(
    ("keywords", "config", "mean"),
    [
        ({}, {"mean_magnitude": 6}, 6),
        ({"mean_magnitude": None}, {"fixed_magnitudes": {"b": 6}}, 6),
        ({"mean_magnitude": 5.5}, {"fixed_magnitudes": {"b": 6}}, 5.5),
        ({"mean_magnitude": {"N": 5.5}}, {"mean_magnitude": 6}, 5.5),
        ({"fixed_magnitudes": {"b": 5.5}}, {"region_mean_magnitudes": {"N": 6}}, 5.5),
    ],
)
def test_a_baseline_among_the_keywords_replaces_that_of_config(keywords, config, mean):
    result = mlglm.invert_lg(novaya_zemlya().assign(region="N"), **keywords, config=config)
    assert result.events["magnitude"].mean() == pytest.approx(mean)


def test_the_written_settings_repeat_a_call(tmp_path):
    synthetic = synthetic_lg(0, n_events=12, regions=("A", "B"), bias=0.2, **EXACT)
    known_q0 = {("B", "XX.S0"): synthetic.paths["q0"][6]}
    first = mlglm.invert_lg(synthetic.readings, mean_magnitude=synthetic.region_means, known_q0=known_q0, biases={0})
    assert first.bias == pytest.approx(0.2, abs=0.001)
    first.write(tmp_path)
    second = mlglm.invert_lg(synthetic.readings, config=tmp_path / "settings.toml")
    assert second.settings == first.settings
    pd.testing.assert_frame_equal(second.paths, first.paths)


def test_a_keyword_without_effect_warns_and_a_misspelt_one_fails():
    with pytest.warns(mlglm.MlglmWarning, match="no effect"):
        mlglm.lg_path_q(*one_path([0.5, 1, 2]), estimator="ls")
    with pytest.raises(mlglm.InputError, match="Did you mean 'known_q0'"):
        mlglm.invert_lg(novaya_zemlya(), known_q={"COP": 633})
