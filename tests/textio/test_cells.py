"""Splitting lines into cells."""

from pathlib import Path

from obspy_mlglm.textio.cells import split_cells
from obspy_mlglm.textio.headers import Header

HEADER = Header(line=0, delimiter=",", names=["event", "magnitude", "note"])


def split(*rows, float_columns=()):
    return split_cells(["event,magnitude,note", *rows, ""], HEADER, Path("table.csv"), float_columns)


def test_a_comment_is_dropped_and_a_row_that_starts_like_one_is_kept():
    cells = split("# checked", "#1,4.5,", "Event,Magnitude,Note", ",,", " b ,5,")
    assert cells.columns[0].tolist() == ["#1", "b"]
    assert cells.line_numbers.tolist() == [3, 6]


def test_only_text_may_be_left_off_the_end_of_a_row():
    assert list(split("a,4.5", "b", "c,4,x,y", "d,4,x,,").errors) == [3, 4]


def test_floats_keep_their_last_digit():
    assert split("a,0.30000000000000004,", float_columns=[1]).columns[1][0] == 0.1 + 0.2
