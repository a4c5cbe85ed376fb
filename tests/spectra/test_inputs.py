"""The checks of users' tables."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.spectra.inputs import LATITUDE, POSITIVE, check_unique, checked_table


def check(given):
    return checked_table(given, "places", ["station"], {"latitude": LATITUDE}, {"value": POSITIVE})


def test_a_file_gives_the_wanted_columns_and_optional_ones_may_be_blank(tmp_path):
    file = tmp_path / "places.csv"
    file.write_text("remark,station,latitude,value\nx,A,10,\ny,B,-20,3\n")
    table = check(file)
    assert list(table) == ["station", "latitude", "value"]
    assert table["latitude"].tolist() == [10, -20]
    assert table["value"].tolist() == pytest.approx([np.nan, 3], nan_ok=True)


def test_the_first_bad_cell_is_named_by_its_line_or_row(tmp_path):
    file = tmp_path / "places.csv"
    file.write_text("station,latitude\nA,10\nB,91\nC,92\n")
    with pytest.raises(InputError, match="line 3: latitude is '91'"):
        check(file)
    with pytest.raises(InputError, match="row 2: station is blank"):
        check(pd.DataFrame({"station": ["A", None], "latitude": 0}, index=[7, 7]))
    with pytest.raises(InputError, match="row 1: latitude is 'nan'"):
        check(pd.DataFrame({"station": ["A"], "latitude": np.nan}))


def test_a_repeated_key_is_named():
    table = pd.DataFrame({"event": ["a", "a", "a"], "phase": ["Pn", "Lg", "Lg"]})
    with pytest.raises(InputError, match="The rows list a, Lg twice"):
        check_unique(table, ["event", "phase"], "rows")
