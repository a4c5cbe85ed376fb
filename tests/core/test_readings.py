"""Small operations on the readings table."""

import numpy as np

from obspy_mlglm.core.readings import reading_times, reason_headings, reject
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.validation import as_readings


def test_a_rejected_row_keeps_its_first_reason():
    table = as_readings({"event": "a", "station": list("XYZ")})
    reject(table, np.array([True, False, False]), Reason.GAP, "of 2 s")
    reject(table, np.array([True, True, False]), Reason.GLITCH, ["one", "two"])
    assert list(table.status) == ["rejected", "rejected", "signal"]
    assert list(table.reason) == ["gap: of 2 s", "glitch: two", ""]
    assert list(table.reason_code) == ["gap", "glitch", ""]


def test_a_user_s_own_reasons_are_counted_under_their_own_words():
    reasons = ["gap: of 2 s", "bad clock: 3 s late", ""]
    table = as_readings({"event": "a", "station": list("XYZ"), "status": "rejected", "reason": reasons})
    assert list(reason_headings(table)) == ["gap", "bad clock", "no reason given"]


def test_a_reading_s_time_is_its_origin_time_or_else_its_own():
    times = {"origin_time": ["1969-12-31T23:59:59.5", None, None], "time": ["2000-01-01", "1970-01-01T02:00+01:00", ""]}
    table = as_readings({"event": "a", "station": list("XYZ"), **times})
    np.testing.assert_array_equal(reading_times(table), [-0.5, 3600, np.nan])
    assert np.isnan(reading_times(table[["event", "station"]])).all()
