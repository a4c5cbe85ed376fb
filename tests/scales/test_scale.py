"""Scales of the user's own."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, get_scale, station_magnitude, station_magnitudes

DEGREE = 111.195


def test_a_user_s_own_table_and_scale(tmp_path):
    (tmp_path / "table.csv").write_text("distance_deg,0,100\n20,3.0,3.2\n40,4.0,4.2\n")
    assert station_magnitude("mb", 100, 1, 25 * DEGREE, 50, table=tmp_path / "table.csv") == pytest.approx(5.35)
    own = mlglm.Scale(
        "Mx", lambda amplitude_nm, period_s, distance_km, depth_km, c: np.log10(amplitude_nm) + c, constants={"c": 1.0}
    )
    assert station_magnitude(own, 100, None, 5, c=2) == pytest.approx(4)
    table = {"event": ["a"], "station": "A", "scale": "MLx", "amplitude_nm": 100, "distance_km": 100}
    derived = {"scales": {"MLx": {"like": "ML", "a": 1, "b": 0, "c": -1}}}
    assert station_magnitudes(table, config=derived).magnitude[0] == pytest.approx(3)


def test_a_misspelt_change_offers_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'components'"):
        get_scale("ML").derive(component="vertical")
