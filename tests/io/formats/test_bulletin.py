"""What the bulletins in fixed columns have in common."""

import math
from datetime import datetime

import obspy_mlglm as mlglm
from obspy_mlglm.io.formats.bulletin import FixedColumns, time_near_origin

from helpers.bulletins import NEW_NORDIC


def test_the_first_field_that_is_no_number_rejects_the_line():
    fields = FixedColumns(" 1.5     x inf", line_number=7)
    assert fields.number("period", slice(0, 4)) == 1.5
    assert math.isnan(fields.number("depth", slice(4, 8))) and math.isnan(fields.optional_number(slice(8, 10)))
    assert fields.rejection is None
    assert math.isnan(fields.number("distance", slice(10, 14))) and math.isnan(fields.number("SNR", slice(8, 10)))
    assert fields.rejection.message == "bad row: line 7: the distance is 'inf', not a number"


def test_a_time_after_midnight_is_on_the_next_day():
    origin_time = datetime(1999, 12, 31, 23, 59)
    assert (
        time_near_origin(origin_time, 0, 1, 0) == time_near_origin(origin_time, 24, 1, 0) == datetime(2000, 1, 1, 0, 1)
    )
    assert time_near_origin(origin_time, 23, 58, 0) == datetime(1999, 12, 31, 23, 58)


def test_events_of_the_same_time_get_different_names(saved):
    names = mlglm.read_readings(saved(NEW_NORDIC * 2)).event.unique()
    assert list(names) == ["20210213T140745.30", "20210213T140745.30-2"]
