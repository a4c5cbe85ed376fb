"""What an incoming row means, whether we wrote it, version 0.1 did, or a user edited it."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.validation import as_readings, restore_excluded

OUTLIER = "outlier: -1.20 from the joint fit; was noise (blocked path: P stands out, and Lg does not)"
OURS = {"reason_code": "outlier", "status_before_fit": "noise", "reason_before_fit": "blocked path: no Lg"}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        # Version 0.1 wrote no codes.
        ({"status": "rejected", "reason": OUTLIER}, ("noise", "blocked path")),
        ({"status": "rejected", "reason": "gap: of 2 s"}, ("rejected", "gap")),
        ({"status": "rejected", "reason": "outlier: says the analyst"}, ("rejected", "outlier")),
        # The detail of a message may be reworded.
        (
            {"status": "rejected", "reason": "outlier: far too low; was noise (blocked path: x)", **OURS},
            ("noise", "blocked path"),
        ),
        ({"status": "noise", "reason": "Lg never came", "reason_code": "blocked path"}, ("noise", "blocked path")),
        # A user's edit wins over the codes that it leaves stale.
        ({"status": "rejected", "reason": "outlier: bad clock, keep out", **OURS}, ("rejected", "outlier")),
        ({"status": "noise", "reason": "blocked path (ocean)"}, ("noise", "blocked path")),
        ({"status": "rejected", "reason": "wrong gain", **OURS}, ("rejected", "other")),
        ({"status": "rejected", "reason": "", **OURS}, ("rejected", "no reason given")),
        ({"status": "signal", "reason": "", **OURS}, ("signal", "")),
        ({"status": "rejected", "reason": "bad clock", "reason_code": "noise"}, ("rejected", "other")),
        ({"status": "rejected", "reason": "gap: of 2 s", "reason_code": "nonsense"}, ("rejected", "gap")),
    ],
)
def test_what_a_row_is_at_the_start_of_the_next_fit(cells, expected):
    table = as_readings({"event": ["a"], "station": "X", **cells})
    restore_excluded(table)
    assert (table.status[0], table.reason_code[0]) == expected
    assert "status_before_fit" not in table


def test_a_blocked_path_is_excluded_by_its_code_whatever_its_message_says():
    table = pd.DataFrame({"event": "a", "station": list("ABC"), "magnitude": [5.0, 5.1, 4.6], "status": list("==<")})
    table["reason"], table["reason_code"] = ["", "", "in other words"], ["", "", "blocked path"]
    assert mlglm.network_magnitudes(table).magnitude[0] == pytest.approx(5.05)


def test_the_given_table_is_not_changed():
    table = pd.DataFrame({"event": [1.0], "station": " X ", "status": "maybe", "note": "fixed", "reason_code": "gap"})
    before = table.copy(deep=True)
    assert as_readings(table).reason_code[0] == "bad row"
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("note", "afterwards"), [("assumed attenuation (q0 400, eta 0.5)", ""), ("seen by eye", "seen by eye")]
)
def test_a_reworded_note_keeps_its_code_and_a_user_s_own_is_never_removed(note, afterwards):
    table = {"event": ["a"], "station": "X", "scale": "mb_Lg", "amplitude_nm": 100, "period_s": 1, "distance_km": 500}
    edited = mlglm.station_magnitudes(table).assign(note=note)
    again = mlglm.station_magnitudes(edited, config={"scales": {"mb_Lg": {"q0": 600, "eta": 0.4}}})
    assert list(again.note) == [afterwards]
