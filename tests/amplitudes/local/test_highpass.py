"""The high-pass is as low as the noise allows, and costs neither a signal nor a bound its truth."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_local import (
    TIME_S,
    background,
    band_noise,
    earthquake,
    events,
    log_error,
    read,
    recorded,
    scaled_to,
    swell,
)
from helpers.synthetic_records import inventory


def test_a_clear_record_gets_no_filter():
    reading = read(earthquake(5000, 10) + background(), 10)
    assert reading.highpass_hz == 0
    assert abs(log_error(reading, 5000)) < 0.01


def test_the_corner_rises_as_the_event_shrinks_and_the_amplitude_stays_true():
    corners_hz = []
    for amplitude_nm in (3000, 200, 40, 20):
        reading = read(earthquake(amplitude_nm, 10) + background(), 10)
        assert abs(log_error(reading, amplitude_nm)) < 0.06
        corners_hz.append(reading.highpass_hz)
    assert corners_hz == sorted(corners_hz) and corners_hz[1] > 0


def test_without_the_filter_a_small_event_is_only_a_bound():
    reading = read(earthquake(40, 10) + background(), 10, highpass_hz=False)
    assert (reading.status, reading.highpass_hz) == ("noise", 0)
    assert reading.amplitude_nm > 40


@pytest.mark.parametrize("corner_hz", [1.0, 2.0, 3.5])
def test_the_loss_in_a_fixed_filter_is_corrected(corner_hz):
    """A corner of 3.5 Hz passes two fifths of the power of these waves, and so would lower them by 0.2."""
    errors = []
    for seed in range(8):
        reading = read(earthquake(2000, 10, band_hz=(1, 5), seed=seed) + background(), 10, highpass_hz=corner_hz)
        assert reading.highpass_hz == corner_hz
        errors.append(log_error(reading, 2000))
    assert abs(np.mean(errors)) < 0.04


def test_a_hum_below_the_band_of_a_tiny_event_is_filtered_off():
    hum = 100 * np.sin(2 * np.pi * 2.5 * TIME_S)
    reading = read(earthquake(60, 3, band_hz=(15, 35)) + hum + background(), 3)
    assert reading.highpass_hz >= 5
    assert abs(log_error(reading, 60)) < 0.1


@pytest.mark.parametrize("band_hz", [(0.6, 1.2), (1, 3), (3, 12)])
def test_no_bound_lies_below_the_truth_whatever_the_spectrum(band_hz):
    n_bounds = 0
    for seed, amplitude_nm in enumerate(np.geomspace(1, 30, 10)):
        reading = read(earthquake(amplitude_nm, 10, band_hz=band_hz, seed=seed) + background(seed=seed + 50), 10)
        if reading.status == "noise":
            n_bounds += 1
            assert np.log10(reading.amplitude_nm / amplitude_nm) > -0.1
    assert n_bounds >= 3


def test_noise_alone_is_no_signal_through_any_filter():
    statuses = [read(background(seed=2 * seed), 10).status for seed in range(40)]
    assert statuses.count("noise") >= 39


@pytest.mark.parametrize("seed", range(4))
def test_a_volcanic_earthquake_keeps_its_low_frequencies_and_its_late_peak(seed):
    waves = scaled_to(1500, band_noise(0.6, 1.5, seed) * swell(2.5, 6))
    assert abs(log_error(read(waves + background(), 10), 1500)) < 0.05


def test_a_scale_that_is_like_ml_gets_the_filter_too():
    config = {"scales": {"MLx": {"like": "ML", "c": -2.0}}}
    stream = recorded(earthquake(40, 10) + background())
    reading = mlglm.measure(stream, inventory(10, ["HHE"]), events(), "MLx", config=config).iloc[0]
    assert reading.highpass_hz > 0 and abs(log_error(reading, 40)) < 0.06


@pytest.mark.parametrize("value", [True, -1, "Auto", float("nan"), [1, 2]])
def test_a_corner_that_is_none_is_refused(value):
    with pytest.raises(mlglm.InputError, match=r'highpass_hz is .*Give "auto", false, or a corner'):
        mlglm.get_scale("ML").derive(highpass_hz=value)


def test_a_corner_is_refused_for_a_window_that_would_ignore_it():
    with pytest.raises(mlglm.InputError, match="give filter_hz"):
        mlglm.get_scale("mb").derive(highpass_hz=1)


def test_a_corner_above_the_recorded_band_is_a_reason():
    reading = read(earthquake(2000, 10) + background(), 10, highpass_hz=60)
    assert (reading.status, reading.reason_code) == ("rejected", "unsuitable sensor")
