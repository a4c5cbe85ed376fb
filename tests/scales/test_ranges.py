"""Where the scales hold."""

import numpy as np
import pandas as pd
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


#: The table of docs/scales.md: distances in km, periods in s, and the greatest depth in km. None is no limit.
RANGES = {
    "ML": ((None, 1000), (None, None), None),
    "mb_Lg": ((10, 5000), (0.2, 2.5), 50),
    "mb_Pn": ((150, 10 * DEGREE), (None, None), 50),
    "mb_Pa": ((20 * DEGREE, 95 * DEGREE), (0.1, 3), None),
    "mb_Pb": ((20 * DEGREE, 95 * DEGREE), (0.1, 3), None),
    "mb_Pmax": ((20 * DEGREE, 95 * DEGREE), (0.1, 3), None),
    "mb": ((20 * DEGREE, 100 * DEGREE), (0.1, 3), None),
    "mB_BB": ((20 * DEGREE, 100 * DEGREE), (0.2, 30), None),
    "Ms_20": ((20 * DEGREE, 160 * DEGREE), (18, 22), 60),
    "Ms_BB": ((2 * DEGREE, 160 * DEGREE), (3, 60), 60),
    "Ms": ((10 * DEGREE, 160 * DEGREE), (10, 60), 60),
    "PS": ((20 * DEGREE, 100 * DEGREE), (None, None), None),
}


@pytest.mark.parametrize("scale", RANGES)
def test_every_scale_ends_at_the_limits_of_the_manual(scale):
    distances_km, periods_s, max_depth_km = RANGES[scale]
    limits = {"distance_km": distances_km, "period_s": periods_s, "depth_km": (None, max_depth_km)}
    valid = {"distance_km": 0.9 * distances_km[1], "period_s": 0.9 * (periods_s[1] or 1), "depth_km": 0}
    rows = []
    expected_codes = []
    for column, (minimum, maximum) in limits.items():
        for limit, outwards in ((minimum, -0.01), (maximum, 0.01)):
            if limit is not None:
                rows += [valid | {column: limit * (1 - outwards)}, valid | {column: limit * (1 + outwards)}]
                expected_codes += ["", "out of range"]
    readings = pd.DataFrame(rows).assign(event=range(len(rows)), station="X", scale=scale, amplitude_nm=1000)
    assert list(station_magnitudes(readings).reason_code) == expected_codes
