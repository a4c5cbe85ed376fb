"""The settings of the Lg fits."""

import numpy as np
import pytest

import obspy_mlglm as mlglm


def test_values_take_their_standard_form():
    settings = mlglm.Settings(
        known_q0={("N", "A"): "300", "B": np.nan}, biases=[0.2, 0, 0.2], event_list_station=["007", "41", 29]
    )
    assert settings.known_q0 == {"N/A": 300}
    assert settings.biases == (0, 0.2)
    assert settings.event_list_station == ("007", 41, 29)


@pytest.mark.parametrize(
    "values",
    [{"bias": np.nan}, {"eta": "x"}, {"biases": [99]}, {"known_q0": [1]}, {"event_list_station": ["A", 91, 0]}],
)
def test_invalid_values_are_refused(values):
    with pytest.raises(mlglm.InputError):
        mlglm.Settings(**values)
