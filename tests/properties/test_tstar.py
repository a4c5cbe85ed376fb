"""What must not change any t*."""

from functools import cache

import obspy
import pytest
from gao_experiment import TSTAR
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import both_methods, records


@cache
def network():
    """Make five records at two sampling rates, with scattered site factors."""
    return records(0.03, tstar=TSTAR[:5], site_sd=0.4, rates=(10.0, 20.0))


@cache
def usual_stations(method):
    """Estimate t* from the records as they are."""
    return mlglm.estimate_tstar(*network(), method=method).stations


def assert_same_tstar(stream, onsets, method):
    """Require the usual t* and uncertainty at every station."""
    stations = mlglm.estimate_tstar(stream, onsets, method=method).stations
    assert stations["station"].tolist() == usual_stations(method)["station"].tolist()
    for column in ("tstar", "uncertainty"):
        assert stations[column].to_numpy() == pytest.approx(usual_stations(method)[column].to_numpy(), abs=1e-6)


@both_methods
@settings(max_examples=10)
@given(order=st.permutations(range(5)))
def test_the_order_of_the_traces_changes_nothing(method, order):
    stream, onsets = network()
    shuffled = obspy.Stream([stream[index] for index in order])
    assert_same_tstar(shuffled, {trace.id: onsets[trace.id] for trace in shuffled}, method)


@both_methods
@settings(max_examples=10)
@given(log_gain=st.floats(-12, 6), polarity=st.sampled_from([1, -1]))
def test_a_gain_common_to_all_records_changes_nothing(method, log_gain, polarity):
    stream, onsets = network()
    scaled = stream.copy()
    for trace in scaled:
        trace.data *= polarity * 10**log_gain
    assert_same_tstar(scaled, onsets, method)
