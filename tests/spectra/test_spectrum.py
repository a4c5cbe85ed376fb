"""Spectra of windows, against Fourier transforms that are known in closed form."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from scipy.signal import lfilter

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.spectra.spectrum import CheckedRecord, GroundMotion, Spectrum, Taper, smoothed
from obspy_mlglm.waveforms.inventory import Channels
from obspy_mlglm.waveforms.quality import assemble
from obspy_mlglm.waveforms.response import ground_response
from obspy_mlglm.waveforms.samples import Samples

from helpers import synthetic_records as synthetic

F = np.arange(3, 26) / 12.8
TAPER = Taper(12.8, 3.0, 3.0)


def pulse(time):
    """The slope of a Gaussian that is 1e5 nm·s high and 0.2 s wide."""
    return -1e5 * time / 0.04 * np.exp(-0.5 * (time / 0.2) ** 2)


def displacement(data, rate):
    """Take samples as ground displacement in nm."""
    return GroundMotion(Samples(data, 0.0, rate), Channels(None, "nm").response("", 0, 0, rate), (F[0], F[-1]))


@pytest.mark.parametrize(("sensor", "rate"), [("broadband", 20), ("geophone", 50), ("accelerometer", 200)])
def test_every_sensor_gives_the_spectrum_of_the_ground(sensor, rate):
    stream = synthetic.record(pulse, window=(-100, 40), rate=rate, sensor=sensor, gain=0.1)
    record = assemble(stream, synthetic.ORIGIN.timestamp, (-100, 40))
    segment = CheckedRecord(record, RecordSettings()).segment_around((-4, 8.8))
    motion = GroundMotion(segment, ground_response(synthetic.response(sensor, gain=0.1), rate), (F[0], F[-1]))
    spectrum = motion.spectrum(-4, TAPER, (-60, -4), F)
    expected = 2 * np.pi * F * 1e5 * 0.2 * np.sqrt(2 * np.pi) * np.exp(-2 * (np.pi * 0.2 * F) ** 2)
    assert spectrum.amplitude == pytest.approx(expected, rel=0.02)
    assert spectrum.usable_band_hz(10) == (F[0], F[-1])


@pytest.mark.parametrize("noise_s", [4, 12.8, 60])
def test_noise_of_any_length_is_scaled_to_the_window(noise_s):
    rng = np.random.default_rng(0)
    motions = [displacement(rng.normal(size=1000), 10.0) for _ in range(60)]
    power = np.mean([motion.spectrum(80, TAPER, (80 - noise_s, 80), F).noise ** 2 for motion in motions], axis=0)
    # White noise of unit variance has the power Δt ∫ w² dt, and each ramp keeps 3/8 of its own.
    assert np.sqrt(power[4:].mean() / (0.1 * (6.8 + 6 * 3 / 8))) == pytest.approx(1, abs=0.08)


def test_noise_is_not_overstated_beside_the_microseism():
    rng = np.random.default_rng(1)
    pole = 0.98 * np.exp(2j * np.pi * 0.018)
    ratios = []
    for _ in range(80):
        data = lfilter([1], np.poly([pole, pole.conjugate()] * 2).real, rng.normal(size=1000))
        spectrum = displacement(data + 30 * rng.normal(size=1000), 10.0).spectrum(
            80, Taper(12.8, 6.4, 3.2), (28.8, 80), F
        )
        ratios.append(spectrum.amplitude / spectrum.noise)
    # The median of Rayleigh's distribution is √ln 2 of its root mean square.
    assert np.median(ratios, axis=0) / np.sqrt(np.log(2)) == pytest.approx(1, abs=0.35)


def test_real_noise_is_predicted_by_the_noise_before_it(data):
    ratios = []
    for file in sorted(data.glob("izu-2012-socal/waveforms/*/*")):
        motion = displacement(SACTrace.read(file).data[:11000].astype(float), 40.0)
        spectra = [motion.spectrum(start, TAPER, (start - 51.2, start), F) for start in range(85, 255, 13)]
        ratios += [spectrum.amplitude / spectrum.noise for spectrum in spectra]
    assert np.median(ratios, axis=0) / np.sqrt(np.log(2)) == pytest.approx(1, abs=0.2)


def test_smoothing_keeps_a_power_law():
    assert smoothed(F, F**-8, 1.0) == pytest.approx(F**-8)


def test_the_sums_of_a_taper():
    hann = Taper(10, 5, 5)
    assert (hann.power_s, hann.independence) == pytest.approx((3.75, 18 / 35))
    assert (TAPER(np.arange(0, 12.8, 0.001)) ** 2).sum() * 0.001 == pytest.approx(TAPER.power_s, rel=1e-3)


def test_the_usable_band_bridges_a_hole_and_ends_with_the_sensor():
    amplitude = np.array([5, 1, 1, 5, 5, 1, 5, np.nan])
    assert Spectrum(np.arange(1.0, 9), amplitude, np.ones(8)).usable_band_hz(2) == (4, 7)
    assert np.isnan(Spectrum(np.arange(1.0, 9), amplitude, np.ones(8)).usable_band_hz(9)).all()


@pytest.mark.parametrize(
    ("damage", "window", "code"),
    [
        (lambda data: np.clip(data, -600, 600), (40, 50), "clipped"),
        (lambda data: np.where(np.arange(data.size) // 20 == 45, np.nan, data), (40, 50), "gap"),
        (lambda data: 0 * data + 7, (40, 50), "dead channel"),
        (lambda data: data, (95, 105), "short record"),
        (lambda data: data, (200, 210), "no data"),
    ],
)
def test_a_damaged_window_is_refused(damage, window, code):
    data = synthetic.burst(2000, 1.3, 42, 6)(np.arange(2000) / 20) + np.random.default_rng(0).normal(size=2000)
    with pytest.raises(Rejection, match=f"^{code}: "):
        CheckedRecord(Samples(damage(data), 0.0, 20.0), RecordSettings()).segment_around(window)


def test_a_window_is_refused_for_ten_seconds_after_clipping():
    time_s = np.arange(2000) / 20
    data = synthetic.burst(2000, 1.3, 42, 6)(time_s) + np.random.default_rng(0).normal(size=2000)
    last_clipped_s = time_s[np.abs(data) > 600].max()
    record = CheckedRecord(Samples(np.clip(data, -600, 600), 0.0, 20.0), RecordSettings())
    with pytest.raises(Rejection, match=r"^clipped: "):
        record.segment_around((last_clipped_s + 9, 90))
    assert record.segment_around((last_clipped_s + 11, 90)).data.size == 2000
