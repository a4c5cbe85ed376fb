"""Spectra in third-octave bands."""

import numpy as np
import pytest

from obspy_mlglm.spectra.third_octaves import band_centres, band_power, longest_run_above


def test_a_power_law_has_its_value_at_the_centre_of_each_band():
    frequency_hz = np.linspace(0.2, 15, 20_000)
    centres_hz = band_centres((0.5, 10))
    assert band_power(frequency_hz, frequency_hz**-3, centres_hz) == pytest.approx(centres_hz**-6, rel=0.01)


def test_only_the_longest_run_above_the_floor_is_kept():
    power = np.array([100, 100, 1, 0.01, 0.01, 1, 100, 100, 100, 100])
    chosen = longest_run_above(power, np.ones(10), 2, allowed=np.arange(10) < 9)
    assert np.flatnonzero(chosen).tolist() == [6, 7, 8]
