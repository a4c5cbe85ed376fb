"""The settings of yield curves."""

import pytest

import obspy_mlglm as mlglm


def test_values_take_their_standard_form():
    settings = mlglm.Settings(test_site="Nevada", yield_magnitudes=6)
    assert (settings.test_site, settings.yield_magnitudes) == ("nevada", (6,))


@pytest.mark.parametrize("values", [{"resamples": 99}, {"test_site": "moon"}, {"yield_magnitudes": [[5, 6]]}])
def test_invalid_values_are_refused(values):
    with pytest.raises(mlglm.InputError):
        mlglm.Settings(**values)
