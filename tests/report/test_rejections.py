"""Rejected rows are grouped, and get their advice, by the code of their reason."""

import pandas as pd

from obspy_mlglm.core.reasons import ADVICE, Reason
from obspy_mlglm.report.rejections import summarise_rejections


def test_the_code_and_not_the_message_decides_the_group_and_the_advice():
    rows = [
        ("A", "rejected", "too windy: 30 m/s", "other"),
        ("A", "rejected", "gap: of 2 s", "gap"),
        ("B", "rejected", "no data: in other words", "gap"),
        ("B", "rejected", "gap: of 9 s", "gap"),
        ("C", "noise", "noise: weak", "noise"),
        ("D", "rejected", "", ""),
    ]
    summary = summarise_rejections(
        "readings", pd.DataFrame(rows, columns=["station", "status", "reason", "reason_code"])
    )
    assert summary.n_rejected == 5
    assert [(group.heading, group.examples.n_rows, group.advice) for group in summary.groups] == [
        ("gap", 3, ADVICE[Reason.GAP]),
        ("too windy", 1, ADVICE[Reason.OTHER]),
        ("no reason given", 1, ADVICE[Reason.NOT_GIVEN]),
    ]
    assert summary.groups[0].stations == [("B", 2), ("A", 1)]


def test_without_a_status_every_row_with_a_reason_is_rejected():
    table = pd.DataFrame({"x": [1, 2], "reason": ["", "bad row: no y"], "reason_code": ["", "bad row"]})
    (group,) = summarise_rejections("points", table).groups
    assert group.examples.rows == [("2", "bad row: no y")]
    assert not summarise_rejections("points", table[["x"]]).n_rejected
