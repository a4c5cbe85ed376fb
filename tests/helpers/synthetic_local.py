"""Synthetic local earthquakes in a microseism. Motions are ground displacement in nm, at the times of TIME_S."""

import numpy as np
import obspy
import pandas as pd

import obspy_mlglm as mlglm

from helpers.synthetic_records import ORIGIN, inventory, record, wood_anderson

RATE_HZ = 100
WINDOW_S = (-60, 70)
TIME_S = np.arange(WINDOW_S[0] * RATE_HZ, WINDOW_S[1] * RATE_HZ) / RATE_HZ
FREQUENCY_HZ = np.fft.rfftfreq(TIME_S.size, 1 / RATE_HZ)
#: The velocities at the top of iasp91, in km/s.
P_KM_S = 5.8
S_KM_S = 3.36
#: The distances of a small network, in km.
NETWORK_KM = {"A": 6, "B": 9, "C": 12, "D": 16, "E": 20}


def true_nm(motion):
    """Return half the largest peak-to-trough height of a motion on a Wood-Anderson trace of gain 1."""
    oversampling = 4
    spectrum = np.fft.rfft(motion) * wood_anderson(FREQUENCY_HZ)
    trace = oversampling * np.fft.irfft(spectrum, oversampling * motion.size)
    peaks = np.maximum.reduceat(np.abs(trace), np.flatnonzero(np.diff(trace > 0)) + 1)
    return (peaks[1:] + peaks[:-1]).max() / 2


def scaled_to(amplitude_nm, motion):
    """Scale a motion to some amplitude on a Wood-Anderson trace."""
    return motion * amplitude_nm / true_nm(motion)


def band_noise(low_hz, high_hz, seed):
    """Make Gaussian noise of unit rms, which is flat between two frequencies and falls off steeply beyond them."""
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=TIME_S.size))
    gain = 1 / np.sqrt((1 + (low_hz / (FREQUENCY_HZ + 1e-9)) ** 8) * (1 + (FREQUENCY_HZ / high_hz) ** 8))
    noise = np.fft.irfft(white * gain, TIME_S.size)
    return noise / noise.std()


def decay(start_s, decay_s):
    """Make an envelope that sets in at once and dies away."""
    return (start_s < TIME_S) * np.exp(-np.maximum(TIME_S - start_s, 0) / decay_s)


def swell(start_s, rise_s):
    """Make an envelope that grows for some time and then dies away."""
    age = np.maximum(TIME_S - start_s, 0) / rise_s
    return (age * np.exp(1 - age)) ** 2


def earthquake(amplitude_nm, distance_km, *, lag_s=0.0, band_hz=(2, 10), seed=0):
    """Make the P and S waves of a source at the surface, whose origin is ``lag_s`` after ORIGIN."""
    p_wave = 0.3 * decay(lag_s + distance_km / P_KM_S, 1.5)
    s_wave = decay(lag_s + distance_km / S_KM_S, 1 + distance_km / 20)
    return scaled_to(amplitude_nm, band_noise(*band_hz, seed) * (p_wave + s_wave))


def background(microseism_nm=1000, seed=100):
    """Make a microseism of this rms, which gives a tenth of that on the trace, and 1 nm rms of faster noise."""
    return microseism_nm * band_noise(0.15, 0.3, seed) + band_noise(1, 20, seed + 1)


def events(*lags_s, **columns):
    """List events at one place, named by their lags."""
    lags_s = lags_s or [0]
    table = {"event": [f"{lag_s:g}" for lag_s in lags_s], "time": [str(ORIGIN + lag_s) for lag_s in lags_s]}
    return pd.DataFrame({**table, "latitude": 0.0, "longitude": 0.0, "depth_km": 0.0, **columns})


def picks(*rows):
    """Make a table of picks of the event at ORIGIN, from triples of a station, a phase and a travel time."""
    table = pd.DataFrame(rows, columns=["station", "phase", "time"])
    return table.assign(event="0", time=[str(ORIGIN + time_s) for time_s in table.time])


def recorded(motion, station="STA", **options):
    """Record a motion on a horizontal channel."""
    return record(lambda _: motion, window=WINDOW_S, rate=RATE_HZ, code="HHE", station=station, noise_nm=0, **options)


def read(motion, distance_km, listed=None, *, picks=None, **changes):
    """Measure ML on one channel, and return the row of the first listed event. ``changes`` are those of the scale."""
    listed = events() if listed is None else listed
    stations = inventory(distance_km, ["HHE"])
    config = {"scales": {"ML": changes}}
    return mlglm.measure(recorded(motion), stations, listed, "ML", picks=picks, config=config).iloc[0]


def network(motion_at):
    """Record ``motion_at(station, distance_km, seed)`` on the small network. Return the Stream and the Inventory."""
    stream = obspy.Stream()
    stations = obspy.Inventory()
    for seed, (station, distance_km) in enumerate(NETWORK_KM.items()):
        stream += recorded(motion_at(station, distance_km, seed) + background(seed=100 + 2 * seed), station)
        stations += inventory(distance_km, ["HHE"], station)
    return stream, stations


def log_error(reading, amplitude_nm):
    """Check that a row is a signal, and return by how much it exceeds the true amplitude, in log10."""
    assert reading.status == "signal", reading.reason
    return np.log10(reading.amplitude_nm / amplitude_nm)
