"""The rules that choose the readings of an ML inversion."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import exact_ml


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({"components": "horizontal"}, [0]),
        ({"ignore_channels": ["??Z"]}, [0]),
        ({"ignore_stations": "ODD"}, [1]),
        ({"max_period_s": 5}, [2]),
        ({"min_velocity_km_s": 1}, [3]),
        ({"max_amplitude_ratio": 1e4}, [4]),
        ({"min_span_km": 5}, list(range(8, 16))),
        ({"require_decay": True}, list(range(16, 24))),
        ({"max_distance_km": 900}, [5]),
    ],
)
def test_selection_rules(options, left_out):
    readings = exact_ml().readings.assign(period_s=0.3, origin_time=pd.Timestamp("2020-01-01"))
    readings.loc[:7, "distance_km"] = [40, 60, 80, 100, 30, 950, 10, 150]
    readings.loc[:7, "amplitude_nm"] = [300, 200, 100, 80, 1e8, 1, 1000, 50]
    readings.loc[8:15, "distance_km"] = 100 + np.arange(8) / 2
    readings.loc[8:15, "amplitude_nm"] = 100.0 - np.arange(8)
    readings.loc[16:23, "amplitude_nm"] = readings.distance_km[16:24]
    readings["time"] = readings.origin_time + pd.to_timedelta(readings.distance_km / 3, unit="s")
    readings.loc[0, "channel"], readings.loc[1, "station"], readings.loc[2, "period_s"] = "XX.S..HHZ", "XX.ODD", 5
    readings.loc[3, "time"] = pd.Timestamp("2020-01-01T00:02")
    found = mlglm.invert_ml_scale(readings[:24], outlier_sigma=None, station_terms=False, **options).readings
    assert found.index[found.reason.str.startswith("not selected")].tolist() == left_out
