"""The constants of each reading, and the notes on their defaults."""

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning, station_magnitude, station_magnitudes


def test_a_default_attenuation_is_stated():
    with pytest.warns(MlglmWarning, match="q0 400"):
        station_magnitude("mb_Lg", 100, 1, 500)
    table = {
        "event": "a",
        "station": ["N.A", "N.B"],
        "scale": "mb_Lg",
        "amplitude_nm": 100,
        "period_s": 1,
        "distance_km": 1200,
    }
    some = {"scales": {"mb_Lg": {"q0": {"A": 800}, "eta": 0.4}}}
    readings = station_magnitudes(table, config=some)
    assert list(readings.q0) == [800, 400]
    assert readings.note[0] == "" and "q0 400" in readings.note[1] and "beyond 1000 km" in readings.note[1]
    assert "q0 400" in mlglm.network_magnitudes(readings).note[0]
    assert list(station_magnitudes(readings, config={"scales": {"mb_Lg": {"q0": 700, "eta": 0.4}}}).note) == ["", ""]


def test_a_default_in_a_column_stays_a_default_and_a_given_value_does_not_become_one():
    table = {"event": ["a"], "station": "X", "scale": "mb_Lg", "amplitude_nm": 100, "period_s": 1, "distance_km": 500}
    first = station_magnitudes(table, config={"scales": {"mb_Lg": {"eta": 0.5}}})
    again = station_magnitudes(first, config={"scales": {"mb_Lg": {"bias": 0.1}}})
    assert list(again.note) == ["default attenuation (q0 400)"] and list(again.note_codes) == ["default q0"]
