"""The arguments of calibrate_yield."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.regression_data import YIELDS


def test_a_keyword_overrides_config_and_both_are_recorded():
    curve = mlglm.calibrate_yield(YIELDS, seed=2, config={"seed": 1, "resamples": 200})
    assert curve.settings.changed() == {"seed": 2, "resamples": 200}
    assert curve.slope == mlglm.calibrate_yield(pd.read_csv(YIELDS), seed=2, resamples=200).slope


@pytest.mark.parametrize(("keywords", "message"), [({"resample": 200}, "Did you mean"), ({"seed": -1}, "0 or more")])
def test_bad_keywords_are_explained(keywords, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.calibrate_yield(YIELDS, **keywords)
