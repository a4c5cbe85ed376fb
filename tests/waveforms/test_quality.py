"""Gaps of every kind, spikes and glitches."""

import numpy as np
import obspy
import pytest

from obspy_mlglm.waveforms.quality import has_glitch, without_spikes
from obspy_mlglm.waveforms.samples import Samples, quantum_of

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


@pytest.mark.parametrize("corner_hz", [20, 40, 80])
def test_the_pulse_of_a_small_near_earthquake_is_neither_a_spike_nor_a_glitch(corner_hz):
    """The ground velocity of a Brune source, without a coda, behind an anti-alias filter at 100 samples a second."""
    frequency_hz = np.fft.rfftfreq(1000, 0.01)
    anti_alias = np.cos(np.pi / 2 * np.clip((frequency_hz - 40) / 10, 0, 1)) ** 2
    noise = np.random.default_rng(0).normal(0, 2, 1000)
    for t_star_s in (0.002, 0.01, 0.03):
        velocity = 1j * frequency_hz / (1 + 1j * frequency_hz / corner_hz) ** 2
        spectrum = velocity * np.exp(-np.pi * frequency_hz * t_star_s) * anti_alias
        for time_s in np.arange(5, 5.01, 0.001):
            pulse = np.fft.irfft(spectrum * np.exp(-2j * np.pi * frequency_hz * time_s))
            samples = Samples(np.rint(1e4 * pulse / np.abs(pulse).max() + noise), 0, 100, 1)
            assert not without_spikes(samples)[1].size
            assert not has_glitch(samples, 2)


@pytest.mark.parametrize("apart", [4, 5, 9])
def test_two_spikes_close_together_are_both_removed(apart):
    counts = np.random.default_rng(0).normal(0, 10, 500).round()
    counts[[200, 200 + apart]] += 5000
    assert without_spikes(Samples(counts, 0, 1, 1))[1].tolist() == [200, 200 + apart]


def test_the_edges_of_filled_gaps_are_not_taken_for_the_step_of_rounding():
    values = np.random.default_rng(0).normal(1e5, 10, 1000)
    for start in (100, 400, 700):
        values[start : start + 20] = 0
    assert quantum_of(values) < 1
