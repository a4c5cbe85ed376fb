"""The noise amplitude, and the coda that Lg must rise out of."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.amplitudes.noise import measure_noise, noise_at_record_ends
from obspy_mlglm.scales.instruments import WOOD_ANDERSON
from obspy_mlglm.waveforms.samples import Samples

from helpers.synthetic_records import (
    LOCAL_WINDOW,
    ORIGIN,
    assert_rejected,
    burst,
    catalog,
    flawless_ml,
    inventory,
    local_record,
    read_ml,
    record,
    rumble,
    steady_sine,
)


def test_a_record_without_a_noise_window_sets_no_bound():
    late = local_record().trim(ORIGIN + 22)
    assert read_ml(late).magnitude == pytest.approx(flawless_ml(), abs=0.005)
    for seed in range(10):
        quiet = record(window=LOCAL_WINDOW, code="BHE", noise_nm=20, seed=seed).trim(ORIGIN + 22)
        assert_rejected(read_ml(quiet), "no noise window")


def test_a_gap_in_the_coda_ahead_costs_no_lg():
    stream = record(rumble(100, 105, 40), burst(800, 1.0, 224, 24), window=(0, 330))
    broken = stream.copy().cutout(ORIGIN + 207, ORIGIN + 207.1)
    whole, cut = (mlglm.measure(one, inventory(800), catalog(), "mb_Lg").magnitude[0] for one in (stream, broken))
    assert cut == pytest.approx(whole, abs=0.005)


def narrow_band_noise(rng, duration_s, rate_hz=20):
    """Make Gaussian noise between 1 and 3 Hz."""
    n_samples = round(duration_s * rate_hz)
    frequency_hz = np.fft.rfftfreq(n_samples, 1 / rate_hz)
    spectrum = np.fft.rfft(rng.normal(size=n_samples)) * ((frequency_hz > 1) & (frequency_hz < 3))
    return Samples(np.fft.irfft(spectrum, n_samples), 0.0, rate_hz)


@pytest.mark.parametrize("signal_duration_s", [10, 100, 600])
def test_the_noise_amplitude_is_what_gaussian_noise_reaches_in_the_signal_window(signal_duration_s):
    """From 10 s of noise to 600 s, the largest amplitude grows by nearly a half."""
    rng = np.random.default_rng(0)
    predicted = []
    reached = []
    for _ in range(150):
        noise = measure_noise(narrow_band_noise(rng, 10), WOOD_ANDERSON)
        predicted.append(noise.expected_amplitude(1, signal_duration_s))
        data = narrow_band_noise(rng, signal_duration_s).data
        slope = np.diff(data)
        turning_points = data[1:-1][slope[:-1] * slope[1:] < 0]
        reached.append(np.abs(np.diff(turning_points)).max() / 2)
    assert np.mean(predicted) == pytest.approx(np.mean(reached), rel=0.06)


def test_a_short_signal_window_does_not_lower_the_noise_amplitude():
    time_s = np.arange(0, 30, 0.02)
    noise = measure_noise(Samples(steady_sine(7, 0.5)(time_s + 0.01), 0.0, 50.0), WOOD_ANDERSON)
    assert noise.expected_amplitude(1, signal_duration_s=3) == pytest.approx(7, rel=1e-3)


@pytest.mark.parametrize(("ratio", "status"), [(1.2, "noise"), (1.4, "signal")])
def test_lg_must_be_1_3_times_the_coda_ahead(ratio, status):
    """The ratio is that of docs/measuring.md. The coda is a steady sine, and Lg adds to it in phase."""
    coda = burst(500, 1.0, 150, 150, 5)
    lg = burst(500 * (ratio - 1), 1.0, 224, 24)
    stream = record(coda, lg, window=(0, 330))
    assert mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").status[0] == status


@pytest.mark.parametrize(("before_s", "after_s"), [(20, 60), (0, 40)], ids=["start", "end"])
def test_the_first_and_the_last_period_of_a_record_are_not_taken_as_noise(before_s, after_s):
    """The simulation spoils them, here by a factor of 100."""
    time_s = np.arange(0, 60, 0.02)
    is_spoilt = (time_s < 0.45) | (time_s > 59.55)
    segment = Samples(steady_sine(7, 0.5)(time_s + 0.01) * np.where(is_spoilt, 100, 1), 0.0, 50.0)
    noise = noise_at_record_ends(segment, before_s, after_s, WOOD_ANDERSON, simulate=Samples.cut)
    assert noise.rms == pytest.approx(7 / np.sqrt(2), rel=0.01)
