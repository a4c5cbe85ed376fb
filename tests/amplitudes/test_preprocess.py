"""Records that are dead, or that do not cover the window."""

import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import (
    FAR_KM,
    ORIGIN,
    P_TIME,
    assert_rejected,
    burst,
    catalog,
    inventory,
    local_record,
    read_ml,
    record,
)


@pytest.mark.parametrize("value", [0, 1234])
def test_a_dead_channel_is_rejected(value):
    stream = local_record()
    stream[0].data[:] = value
    assert_rejected(read_ml(stream), "dead channel")


def test_a_record_that_misses_part_of_the_window_is_rejected():
    assert_rejected(read_ml(local_record().trim(endtime=ORIGIN + 31)), "short record")
    assert_rejected(read_ml(local_record().trim(ORIGIN + 33)), "short record")
    assert_rejected(read_ml(local_record().trim(endtime=ORIGIN + 5)), "no data")
    growing = record(burst(900, 1.0, P_TIME, 90), window=(P_TIME - 60, P_TIME + 25))
    assert_rejected(mlglm.measure(growing, inventory(FAR_KM), catalog(), "mb").iloc[0], "short record")


def test_what_was_done_to_a_record_is_noted_with_its_code():
    stream = local_record().trim(ORIGIN + 22, ORIGIN + 46)
    stream[0].data[400] = 3_000_000
    reading = read_ml(stream)
    assert reading.note.startswith("the record ends 5 s before the window does; a spike was removed; no noise window")
    assert reading.note_codes.startswith("record ends early; spike removed; no pre-event noise")
