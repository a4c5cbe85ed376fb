"""Dates and times as people write them."""

import pandas as pd
import pytest

from obspy_mlglm import InputError
from obspy_mlglm.textio.dates import parse_times


@pytest.mark.parametrize(
    "spelled",
    [
        "2021-02-13T14:07:45.5Z",
        "2021-02-13 15:07:45.5+01:00",
        "2021/02/13 14:07:45.500 UTC",
        "13.02.2021 14:07:45,5",
        "13/02/2021 14:07:45.5",
        "2/13/2021 2:07:45.5 PM",
        "13-Feb-2021 14:07:45.5",
        "Saturday, February 13, 2021 09:07:45.5 -0500",
        "20210213T140745.5",
        "2021-044T14:07:45.5",
        "1613225265.5",
    ],
)
def test_dates(spelled):
    assert parse_times(pd.Series([spelled]), str)[0] == pd.Timestamp(2021, 2, 13, 14, 7, 45, 500_000)


def test_one_clear_date_settles_the_order_of_the_others():
    assert parse_times(pd.Series(["01/02/2024", "25/02/2024"]), str).dt.month.tolist() == [2, 2]
    assert parse_times(pd.Series(["01/02/2024", "02/25/2024"]), str).dt.month.tolist() == [1, 2]
    assert (
        parse_times(pd.Series(["2021", "44240.5", "07:45.5", "2021-02-30", "2021-02-13 14:07 CET"]), str).isna().all()
    )
    for unclear in (["13/02/2024", "02/13/2024"], ["13/02/98"]):
        with pytest.raises(InputError, match="year-month-day"):
            parse_times(pd.Series(unclear), str)
