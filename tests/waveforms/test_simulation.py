"""Every sensor gives the same simulated trace."""

import numpy as np
import pytest
from scipy.signal import butter, freqs
from scipy.signal.windows import hann

import obspy_mlglm as mlglm
from obspy_mlglm.waveforms.simulation import PreFilter, _rising_cosine

from helpers.synthetic_records import (
    FAR_KM,
    LOCAL_WAVE,
    LOCAL_WINDOW,
    P_TIME,
    assert_rejected,
    burst,
    catalog,
    inventory,
    local_record,
    read_ml,
    record,
    response,
    rumble,
)


@pytest.mark.parametrize(
    ("scale", "distance_km", "motion", "window"),
    [
        ("ML", 100, LOCAL_WAVE, LOCAL_WINDOW),
        ("mb_Lg", 400, rumble(3000, 112, 8), (0, 200)),
        ("mb_Pmax", FAR_KM, burst(900, 0.8, P_TIME, 4), (P_TIME - 60, P_TIME + 80)),
        ("mb_Pa", FAR_KM, burst(9000, 0.8, P_TIME, 4, 0.5), (P_TIME - 60, P_TIME + 80)),
    ],
)
def test_one_motion_gives_one_magnitude_on_every_sensor_and_rate(scale, distance_km, motion, window):
    magnitudes, code = [], "BHE" if scale == "ML" else "BHZ"
    for sensor, rate in [
        ("broadband", 20),
        ("broadband", 40),
        ("broadband", 100),
        ("geophone", 100),
        ("accelerometer", 200),
    ]:
        stream = record(motion, window=window, rate=rate, sensor=sensor, code=code)
        readings = mlglm.measure(stream, inventory(distance_km, [code], response=response(sensor)), catalog(), scale)
        assert readings.status[0] == "signal"
        magnitudes.append(readings.magnitude[0])
    assert np.ptp(magnitudes) < 0.02


def test_the_band_pass_has_the_gain_of_third_order_butterworth_filters():
    frequency_hz = np.array([0.2, 0.5, 1.0, 1.5, 4.0])
    _, high_pass = freqs(*butter(3, 0.5, "highpass", analog=True), frequency_hz)
    _, low_pass = freqs(*butter(3, 1.5, "lowpass", analog=True), frequency_hz)
    pre_filter = PreFilter(corners_hz=(0.06, 0.1, 8, 12), band_pass_hz=(0.5, 1.5))
    np.testing.assert_allclose(pre_filter.gain(frequency_hz), np.abs(high_pass * low_pass))


def test_a_sensor_that_lacks_the_instrument_s_band_is_rejected():
    assert_rejected(read_ml(local_record(rate=5)), "unsuitable sensor")


def test_the_taper_is_the_rising_half_of_a_hann_window():
    # Its values lie halfway between the samples, which are the odd points of a window twice as fine.
    np.testing.assert_allclose(_rising_cosine(25), hann(101)[1:50:2])


@pytest.mark.parametrize("frequency_hz", [40, 90, 170])
def test_ml_is_read_in_the_whole_band_that_was_recorded(frequency_hz):
    stream = record(burst(20, 1 / frequency_hz, 0.4, 0.5), window=(-10, 20), rate=500, code="HHE", noise_nm=0.01)
    reading = read_ml(stream, inventory(1, ["HHE"]))
    assert reading.amplitude_nm == pytest.approx(20, rel=0.03)
