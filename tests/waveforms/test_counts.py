"""Telling counts from records that are ground motion already."""

import numpy as np
import obspy
import pytest

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.waveforms.counts import check_counts
from obspy_mlglm.waveforms.quality import assemble
from obspy_mlglm.waveforms.response import ground_response

from helpers.synthetic_records import response

TIME = np.arange(-20, 20, 0.01)


def wave(peak, noise):
    packet = peak * np.exp(-(TIME**2)) * np.cos(8 * np.pi * TIME)
    return packet + np.random.default_rng(0).normal(0, noise, TIME.size)


def check(values, stages):
    trace = obspy.Trace(values, {"sampling_rate": 100})
    check_counts(assemble([trace], 0, (0, 40)), ground_response(stages, 100))


@pytest.mark.parametrize("peak", [1e-9, 1e-5, 0.1])
def test_ground_motion_is_not_taken_for_counts(peak):
    with pytest.raises(Rejection, match=r"do not look like counts.*corrected_unit"):
        check(wave(peak, peak / 1000), response())


def test_counts_that_were_divided_by_the_sensitivity_are_not_counts():
    with pytest.raises(Rejection):
        check(wave(1e4, 10).round() / 6e8, response())


def test_strong_motion_of_several_metres_per_second_squared_is_not_counts():
    accelerometer = response("accelerometer", gain=0.01)
    with pytest.raises(Rejection):
        check(wave(5, 1e-4), accelerometer)
    check(wave(5, 0.1).round(), accelerometer)


@pytest.mark.parametrize("noise", [0, 0.3, 5])
def test_processed_counts_pass(noise):
    counts = obspy.Trace(wave(6, noise).round(), {"sampling_rate": 100})
    check(counts.detrend("linear").data, response())
    check(counts.filter("bandpass", freqmin=2, freqmax=8).data, response())


def test_a_record_that_does_not_move_is_left_to_the_test_for_dead_channels():
    check(np.full(TIME.size, 0.5), response())


def test_a_response_that_does_not_lead_to_counts_takes_small_values():
    check(wave(1e-6, 1e-9), response(gain=1 / 6e8))
    check(wave(0.1, 1e-4), response(unit="NM/S", per_si_unit=1e9, gain=1 / 0.6))
    to_volts = response(gain=1500 / 6e8)
    to_volts.response_stages[0].output_units = "V"
    check(wave(1e-3, 1e-6), to_volts)
