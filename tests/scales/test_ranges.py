"""Where the scales hold."""

import numpy as np
import pytest

from obspy_mlglm import MlglmWarning, station_magnitude, station_magnitudes

DEGREE = 111.195


@pytest.mark.parametrize(
    "arguments",
    [
        ("mb", 100, 1, 10 * DEGREE),
        ("mb", 100, 4, 40 * DEGREE),
        ("mb_Pa", 100, 1, 99 * DEGREE),
        ("Ms_20", 100, 15, 40 * DEGREE),
        ("Ms_20", 100, 20, 40 * DEGREE, 200),
        ("ML", 100, 1, 3000),
        ("ML", 100, 1, 0, 0),
        ("ML", 0, 1, 100),
        ("ML", -5, 1, 100),
        ("ML", np.ma.array(5.0, mask=True), 1, 100),
    ],
)
def test_no_magnitude_outside_a_scale_s_range(arguments):
    with pytest.warns(MlglmWarning, match="NaN for"):
        assert np.isnan(station_magnitude(*arguments))


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"amplitude_nm": -1}, "bad amplitude", "above 0"),
        ({"distance_km": np.nan}, "no distance", "has none"),
        ({"distance_km": 1000}, "out of range", "20-160°"),
        ({"depth_km": 61}, "out of range", "depths of -10 to 60 km"),
        ({"period_s": np.nan}, "no period", "needs one"),
        ({"period_s": 23}, "out of range", "18-22 s"),
    ],
)
def test_a_row_says_which_condition_it_breaks(changes, code, words):
    row = {"event": ["a"], "station": "X", "scale": "Ms_20", "amplitude_nm": 1e3, "period_s": 20, "distance_km": 5000}
    (reading,) = station_magnitudes(row | changes).itertuples()
    assert (reading.status, reading.reason_code) == ("rejected", code) and words in reading.reason
