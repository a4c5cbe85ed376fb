"""Reading and writing tables."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError
from obspy_mlglm.textio.tables import read_table, write_table


def test_cells_are_text_and_the_index_is_the_line(saved):
    table = read_table(saved('Yields\n\n Event ;Yield (kt);Note\n007;2,5;"two\nlines"\n\nb;<1,5;\nc;20,5-150;1,5\n'))
    assert table.to_dict("index") == {
        4: {"event": "007", "yield_kt": "2.5", "note": "two\nlines"},
        7: {"event": "b", "yield_kt": "<1.5", "note": ""},
        8: {"event": "c", "yield_kt": "20.5-150", "note": "1,5"},
    }
    assert set(table.dtypes) == {np.dtype(object)}


def test_formulae_are_written_as_text_and_come_back(tmp_path):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=x", "'plain", 'a "b", c', "#1", "x;=1+1", "=", "two\nlines"]
    file = write_table(pd.DataFrame({"event": texts, "=x": -1.5}), tmp_path / "t.csv")
    written = pd.read_csv(file)
    assert not written.event.str.match(r"[=+\-@].").any()
    assert written["'=x"].eq(-1.5).all()
    assert read_table(file).to_dict("list") == {"event": texts, "=x": ["-1.5"] * len(texts)}


def test_a_row_of_totals_is_no_datum(tmp_path):
    (tmp_path / "in.csv").write_text("event,station,magnitude\na,X,4\na,Y,5\nTotal,2,9\n")
    with pytest.raises(InputError, match="line 4: the row 'Total'"):
        read_table(tmp_path / "in.csv")
