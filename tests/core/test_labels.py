"""Grouping text by address gives what pandas gives by reading the letters."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm.core.labels import equals, factorize


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("in_runs", [False, True])
def test_copies_of_a_text_and_missing_values_are_numbered_as_pandas_numbers_them(dtype, in_runs):
    station = np.random.default_rng(0).integers(0, 3, 1000)
    if in_runs:
        station.sort()
    values = np.array(["BFO", "TNS", "BUG"], object)[station]
    values[501] = "".join(["B", "FO"])  # the same text as another object
    values[502] = None
    column = pd.Series(values, dtype=dtype)

    codes, distinct = factorize(column)
    expected_codes, expected_distinct = pd.factorize(values)
    assert list(codes) == list(expected_codes) and list(distinct) == list(expected_distinct)
    assert list(equals(column, "BFO")) == [value == "BFO" for value in values]
    assert not equals(column, "FUR").any()
