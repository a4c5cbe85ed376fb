"""Merging the traces of a channel."""

import numpy as np
import obspy
import pytest

from obspy_mlglm.waveforms.samples import merge_traces

from helpers.synthetic_records import ORIGIN, flawless_ml, local_record, read_ml


def test_a_record_given_twice_counts_once():
    assert read_ml(local_record() + local_record()).magnitude == pytest.approx(flawless_ml())


def test_overlaps_that_disagree_are_a_gap():
    first = obspy.Trace(np.arange(10.0), {"starttime": ORIGIN})
    second = obspy.Trace(np.array([7.0, -8, 9, 10, 11]), {"starttime": ORIGIN + 7})
    merged = merge_traces([second, first], ORIGIN.timestamp, (2, 100))
    np.testing.assert_array_equal(merged.data, [2, 3, 4, 5, 6, 7, np.nan, 9, 10, 11])
    assert [(segment.start, segment.end) for segment in merged.segments()] == [(2, 7), (9, 11)]
