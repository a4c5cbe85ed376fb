"""Spectra in third-octave bands."""

import numpy as np
import pytest

from obspy_mlglm.spectra.third_octaves import band_centres, band_power, longest_run_above, spectral_variance_factor


def test_a_power_law_has_its_value_at_the_centre_of_each_band():
    frequency_hz = np.linspace(0.2, 15, 20_000)
    centres_hz = band_centres((0.5, 10))
    assert band_power(frequency_hz, frequency_hz**-3, centres_hz) == pytest.approx(centres_hz**-6, rel=0.01)


def test_only_the_longest_run_above_the_floor_is_kept():
    power = np.array([100, 100, 1, 0.01, 0.01, 1, 100, 100, 100, 100])
    chosen = longest_run_above(power, np.ones(10), 2, allowed=np.arange(10) < 9)
    assert np.flatnonzero(chosen).tolist() == [6, 7, 8]


def test_the_spectral_variance_of_independent_bands_comes_back():
    rng = np.random.default_rng(0)
    trend = np.linspace(0, -3, 16)
    spectra = [(trend + rng.normal(0, 0.12, 16), np.full(16, 0.1**2)) for _ in range(500)]
    assert spectral_variance_factor(spectra) == pytest.approx(1.2**2, rel=0.1)
