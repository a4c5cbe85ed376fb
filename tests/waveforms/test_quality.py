"""Gaps of every kind, spikes and glitches."""

import numpy as np
import obspy
import pytest

from helpers.synthetic_records import LOCAL_WINDOW, ORIGIN, assert_rejected, flawless_ml, local_record, read_ml, record


def with_gap(kind, start, length=2.0):
    """Make the standard local record with a gap of some kind."""
    stream = local_record()
    trace = stream[0]
    trace.data += 40_000
    gap = slice(round((start - LOCAL_WINDOW[0]) * 40), round((start + length - LOCAL_WINDOW[0]) * 40))
    if kind == "traces":
        return obspy.Stream([trace.slice(endtime=ORIGIN + start), trace.slice(ORIGIN + start + length)])
    if kind == "masked":
        trace.data = np.ma.array(trace.data)
        trace.data[gap] = np.ma.masked
    elif kind == "line":
        trace.data[gap] = np.linspace(trace.data[gap.start], trace.data[gap.stop], gap.stop - gap.start, endpoint=False)
    else:
        trace.data = trace.data.astype(float if kind == "nan" else np.int32)
        trace.data[gap] = {"zeros": 0, "fill value": -(2**31), "nan": np.nan}[kind]
    return stream


@pytest.mark.parametrize("kind", ["masked", "traces", "zeros", "fill value", "nan", "line"])
def test_a_gap_rejects_only_the_window_that_it_is_in(kind):
    assert_rejected(read_ml(with_gap(kind, 31)), "gap")
    for start in (-40, 0, 8, 70):
        reading = read_ml(with_gap(kind, start))
        assert reading.status == "signal" and reading.magnitude == pytest.approx(flawless_ml(), abs=0.005)


@pytest.mark.parametrize("offset", [0, 30_000, 300_000])
@pytest.mark.parametrize("samples", [3, 8, 80])
def test_a_few_zeros_in_a_strong_wave_are_a_gap(offset, samples):
    stream = local_record()
    stream[0].data += offset
    stream[0].data[3640 : 3640 + samples] = 0
    assert_rejected(read_ml(stream), "gap")


def test_a_gap_late_in_the_window_may_hide_the_largest_amplitude():
    assert_rejected(read_ml(with_gap("traces", 42, 0.2)), "gap")


@pytest.mark.parametrize("time", [5, 20, 33, 48])
@pytest.mark.parametrize("height", [3_000_000, -(2**23)])
def test_a_spike_is_not_the_amplitude(time, height):
    stream = local_record()
    stream[0].data[(time - LOCAL_WINDOW[0]) * 40] = height
    reading = read_ml(stream)
    assert reading.status == "signal" and reading.magnitude == pytest.approx(flawless_ml(), abs=0.01)


@pytest.mark.parametrize("length", [2, 5, 10**6])
def test_a_burst_of_wrong_values_or_a_jump_is_no_signal(length):
    stream = record(window=LOCAL_WINDOW, code="BHE")
    stream[0].data[3800 : 3800 + length] += 100_000
    assert read_ml(stream).status == "rejected"


@pytest.mark.parametrize("noise_nm", [0, 1])
@pytest.mark.parametrize("rate", [20, 100])
def test_a_sine_that_starts_and_stops_abruptly_is_measured(noise_nm, rate):
    def motion(time):
        return 4000 * np.sin(8 * np.pi * time) * ((time >= 30) & (time < 40))

    stream = record(motion, window=LOCAL_WINDOW, code="BHE", rate=rate, noise_nm=noise_nm)
    assert read_ml(stream).amplitude_nm == pytest.approx(4000, rel=0.15)
    stream[0].data = motion(stream[0].times() + LOCAL_WINDOW[0])
    assert read_ml(stream, corrected_unit="nm").amplitude_nm == pytest.approx(4000, rel=0.15)


@pytest.mark.parametrize("factor", [8, 0.0123])
def test_scaled_counts_of_a_quiet_record_are_neither_gaps_nor_clipping(factor):
    for seed in range(5):
        stream = record(window=LOCAL_WINDOW, code="BHE", noise_nm=0.3, seed=seed, rate=100)
        stream[0].data = stream[0].data * factor
        assert read_ml(stream).status == "noise"
