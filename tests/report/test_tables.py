"""The tables of the report are short, readable, and free of what is meant for programs."""

import numpy as np
import pandas as pd

from obspy_mlglm.report.tables import make_table


def test_empty_columns_and_those_for_programs_are_left_out():
    row = {"station": "A", "magnitude": 4.126, "snr": np.nan, "reason": "outlier: far", "reason_code": "outlier"}
    row |= {"note": "", "note_codes": "other", "status_before_fit": "noise", "reason_before_fit": "noise: weak"}
    table = make_table("readings", pd.DataFrame([row]))
    assert table.columns == [("station", False), ("magnitude", True), ("reason", False)]
    assert table.rows == [("A", "4.13", "outlier: far")]


def test_a_long_table_is_cut_at_20_000_cells_and_keeps_its_length():
    table = make_table("long", pd.DataFrame({"a": range(15_000), "b": "x" * 400, "reason_code": "gap"}))
    assert (len(table.rows), table.n_rows) == (10_000, 15_000)
    assert table.rows[-1] == ("9999", "x" * 300 + "…")


def test_numbers_of_like_size_share_their_decimals():
    table = make_table("q", pd.DataFrame({"like": [0.5, 0.0123], "unlike": [12345.6, 0.5], "latitude": [60.5, -3.0]}))
    assert table.rows == [("0.500", "12,346", "60.5000"), ("0.012", "0.5", "-3.0000")]
