"""Magnitudes and Q0 from the tables of users."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.calibration.lg.known_values import known_magnitudes, known_q0_of_table


def test_an_events_table_gives_its_estimates_of_mb_lg():
    events = pd.DataFrame(
        {
            "event": list("aabc"),
            "scale": ["ML", "mb_Lg", "mb_Lg", "mb_Lg"],
            "magnitude": [4.0, 4.5, 3.0, np.nan],
            "status": ["estimate", "estimate", "upper_bound", "none"],
        }
    )
    assert known_magnitudes("magnitudes", events) == {"a": 4.5}


@pytest.mark.parametrize(("given", "message"), [({1: 4, "1": 5}, "two values"), ({"a": 45}, "between"), ([4], "list")])
def test_unusable_magnitudes_are_refused(given, message):
    with pytest.raises(mlglm.InputError, match=message):
        known_magnitudes("magnitudes", given)


def test_a_table_of_q0_names_stations_and_paths():
    table = pd.DataFrame({"region": ["", "N", "N"], "station": list("XXY"), "q0": ["300", "400", ""]})
    assert known_q0_of_table("Q0", table) == {"X": "300", "N/X": "400"}
