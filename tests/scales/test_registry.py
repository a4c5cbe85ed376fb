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
