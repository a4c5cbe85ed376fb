"""Peaks between the samples, and the rules that choose among them."""

import numpy as np
import pytest

from obspy_mlglm.amplitudes.peaks import find_first_motion, find_peak_pairs
from obspy_mlglm.waveforms.samples import Samples

from helpers.synthetic_records import half_cycles


def pairs_of(peaks):
    """Find the peak pairs of half sines of a period of 1 s, the first of which starts at 0.51 s."""
    time_s = np.arange(0, 0.5 * len(peaks) + 1, 0.05)
    return find_peak_pairs(Samples(half_cycles([1, *peaks, 1], 0.01)(time_s), 0.0, 20.0))


def test_an_amplitude_is_half_the_height_from_a_peak_to_the_next_trough():
    pairs = pairs_of([10, 30, 70, 50, 20])
    inside = pairs.within((0.5, 3))
    np.testing.assert_allclose(pairs.amplitude[inside], [20, 50, 60, 35], rtol=1e-3)
    np.testing.assert_allclose(pairs.period_s[inside], 1, rtol=1e-3)
    assert [round(pairs.amplitude[pairs.ranked(inside, rank)]) for rank in (1, 3, 9)] == [60, 35, 20]


def test_the_first_motion_is_the_first_peak_above_the_threshold():
    pairs = pairs_of([4, 30, 70, 50, 20])
    motion = find_first_motion(pairs, (0.5, 3), threshold=10, noise_rms=0)
    assert pairs.peak_time_s[motion.pair] == pytest.approx(1.26, abs=0.005)
    assert find_first_motion(pairs, (0.5, 3), threshold=80, noise_rms=0) is None


def test_a_ripple_at_a_zero_crossing_does_not_part_a_peak_from_its_trough():
    heights = [1, 10, 0.5, 0.5, 8, 1, 1]
    trace = Samples(half_cycles(heights, 0.1, 0.2)(np.arange(0, 1, 0.002)) + 1e-9, 0.0, 500.0)
    pairs = find_peak_pairs(trace)
    assert pairs.amplitude.max() == pytest.approx((10 + 0.5) / 2, rel=0.01)
    assert pairs.without_ripples().amplitude.max() == pytest.approx(9, rel=0.01)
