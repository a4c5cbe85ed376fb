"""What the commands print."""

import numpy as np
import pandas as pd

from obspy_mlglm.cli.printing import announce, show_magnitudes, show_statuses, show_table


def printed_lines(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_long_table_is_cut_and_a_missing_value_is_a_dash(capsys):
    table = pd.DataFrame({"hidden": 0, "q0": [np.nan, *np.full(44, 1 / 3)]})
    show_table(table, ["q0", "absent"], digits=2)
    assert printed_lines(capsys) == ["q0", "-", *["0.33"] * 39, "... and 5 more rows"]


def test_a_bound_is_never_printed_as_an_estimate(capsys):
    events = {
        "event": list("abcd"),
        "scale": "mb",
        "status": ["estimate", "upper_bound", "lower_bound", "none"],
        "magnitude": [4.126, 3.0, 6.5, np.nan],
        "uncertainty": [0.08, np.nan, np.nan, np.nan],
        "note": ["default depth", "default depth", "", ""],
    }
    show_magnitudes(pd.DataFrame(events))
    assert printed_lines(capsys)[1:] == [
        "a mb 4.13 ± 0.08",
        "b mb < 3.00",
        "c mb > 6.50",
        "d mb none",
        "Note: mb, 2 events: default depth",
    ]


def test_rejected_readings_are_counted_by_reason_with_the_commonest_detail(capsys):
    rows = [
        ("signal", "", ""),
        ("rejected", "gap: at the start", "gap"),
        ("rejected", "gap: in the window", "gap"),
        ("rejected", "gap: in the window", "gap"),
        ("rejected", "too windy", "other"),
        ("rejected", "", ""),
    ]
    show_statuses(pd.DataFrame(rows, columns=["status", "reason", "reason_code"]))
    assert printed_lines(capsys) == [
        "Readings: 5 rejected, 1 signal",
        "3 gap, such as: in the window",
        "1 with no reason given",
        "1 too windy",
    ]


def test_a_folder_is_named_once_and_results_of_an_earlier_run_are_pointed_out(tmp_path, capsys):
    (tmp_path / "events.csv").touch()
    (tmp_path / "stations.csv").touch()
    announce([tmp_path / "events.csv", tmp_path / "quakeml" / "a.xml", tmp_path / "quakeml" / "b.xml"], tmp_path)
    printed = capsys.readouterr()
    assert printed.out == f"Wrote to {tmp_path}: events.csv, quakeml\n"
    assert printed.err == f"Warning: {tmp_path} also holds stations.csv from an earlier run.\n"
