"""Lines through spectral ratios, on spectra whose t* is known."""

import numpy as np
import pytest

from obspy_mlglm.core.settings.tstar import TstarSettings, window_frequencies_hz
from obspy_mlglm.spectra.spectrum import Spectrum
from obspy_mlglm.spectra.tstar.event import EventFit
from obspy_mlglm.spectra.tstar.measure import EventSpectra
from obspy_mlglm.spectra.tstar.records import Record
from obspy_mlglm.spectra.tstar.spectral_ratio import fit_by_ratios, fit_ratios

FREQUENCY_HZ = window_frequencies_hz(TstarSettings())


def wave(site_factor, tstar_s):
    """Return the spectrum of Gao's equation 7, for a source with a corner at 1 Hz."""
    return site_factor * np.exp(-np.pi * FREQUENCY_HZ * tstar_s) / (1 + FREQUENCY_HZ**2)


@pytest.mark.parametrize(("subtract", "add"), [("power", np.hypot), ("amplitude", np.add)])
def test_the_noise_is_subtracted_and_the_clearest_record_is_the_denominator(subtract, add):
    waves = np.array([wave(2, 0.7), wave(1, 0.2), wave(0.5, 0.4)])
    noise = np.full(waves.shape, 0.02)
    ratios = fit_ratios(add(waves, noise), noise, TstarSettings(smoothing_points=1, subtract=subtract))
    assert ratios.denominator_record == 1
    assert ratios.tstar_s == pytest.approx([0.5, 0, 0.2])
    assert np.exp(ratios.log_site) == pytest.approx([2, 1, 0.5])


def test_points_under_twice_the_noise_are_cut_and_two_points_give_no_line():
    waves = np.array([wave(1, 0.2), wave(1, 0.5), wave(1, 0.5)])
    noise = waves / 1.9
    noise[0] = 0
    noise[1, :3] = waves[1, :3] / 2.1
    noise[2, :2] = waves[2, :2] / 2.1
    ratios = fit_ratios(waves, noise, TstarSettings(smoothing_points=1))
    assert ratios.tstar_s == pytest.approx([0, 0.3, np.nan], nan_ok=True)


def test_records_that_scatter_alike_are_equally_uncertain_the_denominator_included():
    # Almost without a taper or smoothing, the points are independent.
    settings = TstarSettings(method="spectral_ratio", window_s=500, lead_s=0, taper=0.01, smoothing_points=1)
    frequency_hz = window_frequencies_hz(settings)
    rng = np.random.default_rng(0)
    spectra = {}
    for station in "ABCDE":
        amplitude = np.exp(rng.normal(0, 0.2, frequency_hz.size))
        spectra[Record("a", station, "")] = Spectrum(frequency_hz, amplitude, noise=np.zeros(frequency_hz.size))
    fit_by_ratios(EventFit(EventSpectra("a", list(spectra), spectra, []), reference=None, log_source=None), settings)

    # The standard error of a slope, of whose variance 4/5 is left about the mean of five.
    slope_sd_s = 0.2 / (np.pi * frequency_hz.std() * np.sqrt(frequency_hz.size))
    assert [record.uncertainty for record in spectra] == pytest.approx([slope_sd_s * np.sqrt(4 / 5)] * 5, rel=0.1)
