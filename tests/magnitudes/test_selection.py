"""Excluding readings from one fit."""

import numpy as np
import pandas as pd

from obspy_mlglm import invert_joint
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.magnitudes.pipeline import solve_magnitudes

from helpers.synthetic_readings import one_event_readings, synthetic_network


def test_selection_repeats_until_nothing_changes():
    seen = {"a": "WXY", "b": "WXY", "c": "WZ", "d": "ZV"}
    readings = pd.DataFrame(
        [(e, s, 4.0) for e, stations in seen.items() for s in stations], columns=["event", "station", "magnitude"]
    )
    result = invert_joint(readings, min_station_signals=2, min_event_signals=2)
    assert list(result.dropped.name) == ["V", "d", "Z", "c"]
    assert list(result.events.status) == ["estimate", "estimate", "none", "none"]
    near = invert_joint(readings.assign(distance_km=np.arange(10) * 100), max_distance_km=550)
    assert near.readings.reason[6:].str.contains("distance").all() and near.dropped.n.sum() == 4


def test_wrong_responses_are_rejected_and_tried_again_by_the_next_fit():
    readings = synthetic_network(9, sigma=0.1).readings
    wrong = readings.index[readings.status == "signal"][[5, 50, 51, 200]]
    clean = invert_joint(readings.drop(wrong))
    readings.loc[wrong, "magnitude"] += [1.5, -1.2, 2.0, 1.0]
    result = invert_joint(readings)
    assert list(result.readings.index[result.readings.reason.str.startswith("outlier")]) == list(wrong)
    np.testing.assert_allclose(result.events.magnitude, clean.events.magnitude, atol=1e-4)
    assert list(invert_joint(result.readings, outlier_sigma=None).readings.status) == list(readings.status)


def test_the_bound_of_a_blocked_path_is_known_by_its_code_and_goes_only_if_it_is_below_the_signals():
    readings = one_event_readings([5.0, 5.2, 4.8, 5.3, 4.8], "==<<<", reason=["", "", *["oceanic crust"] * 3])
    readings["reason_code"] = ["", "", "blocked path", "blocked path", "noise"]
    result = solve_magnitudes(readings, PipelineSettings())
    assert list(result.readings.status) == ["signal", "signal", "rejected", "noise", "noise"]
    assert result.readings.reason[2] == "outlier: -0.30 from the median of the signals; was noise (oceanic crust)"
