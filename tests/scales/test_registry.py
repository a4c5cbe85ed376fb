"""The scales that settings change or define."""

import pytest

from obspy_mlglm import InputError, station_magnitudes

TABLE = {"event": ["a"], "station": "X", "scale": "ML", "amplitude_nm": 100, "distance_km": 100}


@pytest.mark.parametrize(
    ("scales", "nearest"),
    [({"mb_lg": {"q0": 600}}, "mb_Lg"), ({"mb_Lg": {"Q0": 600}}, "q0"), ({"MLv": {"like": "ml"}}, "ML")],
)
def test_a_misspelt_scale_is_an_error_even_where_no_reading_uses_it(scales, nearest):
    with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
        station_magnitudes(TABLE, config={"scales": scales})


def test_an_unused_scale_that_is_like_another_new_one_stops_nothing():
    scales = {"MLv": {"like": "ML"}, "MLw": {"like": "MLv"}}
    assert station_magnitudes(TABLE, config={"scales": scales}).status[0] == "signal"
