"""Synthetic records: known ground motion, passed through known sensors.

A motion is a function from times, in seconds after ORIGIN, to ground displacement in nm.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import obspy
from obspy.core.event import Catalog, Event, Origin, Pick, WaveformStreamID
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.core.inventory import PolesZerosResponseStage as Stage

import obspy_mlglm as mlglm

ORIGIN = obspy.UTCDateTime(2020, 1, 1)
KM_PER_DEGREE = 111.195
#: A teleseismic distance, and the travel time of P to it from a surface source in iasp91, in seconds.
FAR_KM = 40 * KM_PER_DEGREE
P_TIME = 456.3
#: The frequency at which the sensors' gains are stated.
_GAIN_HZ = 5.0


class Sensor(NamedTuple):
    """The zeros and poles of a sensor, its counts per SI unit, and how often it differentiates displacement."""

    zeros: list[complex]
    poles: list[complex]
    counts_per_si_unit: float
    derivative: int


SENSORS = {
    "broadband": Sensor([0, 0], [-0.037 + 0.037j, -0.037 - 0.037j], 6e8, 1),
    "geophone": Sensor([0, 0], [-4.44 + 4.44j, -4.44 - 4.44j], 6e8, 1),
    "accelerometer": Sensor([], [], 4e7, 2),
}


def _unscaled_response(sensor, frequency_hz):
    """Evaluate a sensor's poles and zeros, all of which lie at the origin."""
    s = 2j * np.pi * np.asarray(frequency_hz, float)
    return s ** len(sensor.zeros) / np.prod([s - pole for pole in sensor.poles], axis=0)


def response(sensor="broadband", unit=None, per_si_unit=1.0, gain=1.0):
    """Make a sensor's response. ``per_si_unit`` is how many of ``unit`` make a metre per second, or per second²."""
    model = SENSORS[sensor]
    unit = unit or {1: "M/S", 2: "M/S**2"}[model.derivative]
    counts = gain * model.counts_per_si_unit / per_si_unit
    stage = Stage(
        stage_sequence_number=1,
        stage_gain=counts,
        stage_gain_frequency=_GAIN_HZ,
        input_units=unit,
        output_units="COUNTS",
        pz_transfer_function_type="LAPLACE (RADIANS/SECOND)",
        normalization_frequency=_GAIN_HZ,
        zeros=model.zeros,
        poles=model.poles,
        normalization_factor=1 / abs(_unscaled_response(model, _GAIN_HZ)),
    )
    sensitivity = InstrumentSensitivity(counts, _GAIN_HZ, unit, "COUNTS")
    return Response(instrument_sensitivity=sensitivity, response_stages=[stage])


def inventory(distance_km, codes=("BHZ",), station="STA", **channel):
    """Make a station on the equator, east of the events. Other keywords are those of ObsPy's Channel."""
    channel.setdefault("response", response())
    place = {"latitude": 0.0, "longitude": distance_km / KM_PER_DEGREE, "elevation": 0.0}
    channels = [Channel(code, "", **place, depth=0.0, **channel) for code in codes]
    return Inventory([Network("XX", [Station(station, **place, channels=channels)])])


def catalog(*times, depth_km=0.0, picks=()):
    """Make events at (0, 0), this many seconds after ORIGIN. ``picks`` holds pairs of a phase and its travel time."""
    events = []
    for number, time in enumerate(times or [0.0]):
        origin = Origin(time=ORIGIN + time, latitude=0.0, longitude=0.0, depth=depth_km * 1000)
        stream_id = WaveformStreamID("XX", "STA", "", "BHZ")
        event_picks = [
            Pick(time=origin.time + travel_time_s, phase_hint=phase, waveform_id=stream_id)
            for phase, travel_time_s in picks
        ]
        events.append(Event(resource_id=f"smi:test/{number}", origins=[origin], picks=event_picks))
    return Catalog(events)


def burst(amplitude_nm, period_s, start, length, ramp=None):
    """Make the motion of a sine whose envelope rises, stays constant, and falls."""
    ramp = ramp or length / 3

    def motion(time):
        linear_envelope = np.clip(np.minimum(time - start, start + length - time) / ramp, 0, 1)
        envelope = np.sin(np.pi / 2 * linear_envelope) ** 2
        return amplitude_nm * envelope * np.sin(2 * np.pi * (time - start) / period_s)

    return motion


def rumble(rms_nm, start, decay_s, band_hz=(0.6, 2.0), seed=0):
    """Make a random motion that sets in and dies away."""
    n_waves = 60
    rng = np.random.default_rng(seed)
    frequency_hz = rng.uniform(*band_hz, n_waves)
    phase = rng.uniform(0, 2 * np.pi, n_waves)

    def motion(time):
        age_s = np.maximum(time - start, 0)
        unit_rms = np.sin(2 * np.pi * frequency_hz * time[:, None] + phase).sum(axis=1) / np.sqrt(n_waves / 2)
        return rms_nm * (1 - np.exp(-3 * age_s)) ** 3 * np.exp(-age_s / decay_s) * unit_rms

    return motion


def steady_sine(amplitude_nm, period_s):
    """Make a motion that never changes. As noise, it has a known amplitude."""
    return lambda time: amplitude_nm * np.sin(2 * np.pi * time / period_s)


def half_cycles(peaks, start, period_s=1.0):
    """Make a motion of half sines of alternating sign, with these heights."""

    def motion(time):
        index = np.floor(2 * (time - start) / period_s).astype(int)
        height = np.where((index >= 0) & (index < len(peaks)), np.take(peaks, index, mode="clip"), 0)
        return height * np.sin(2 * np.pi * (time - start) / period_s)

    return motion


def wwssn_sp(frequency_hz):
    """Evaluate the response of the WWSSN-SP to displacement (IASPEI 2013)."""
    s = 2j * np.pi * np.asarray(frequency_hz, float)
    poles = (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08)
    return 532.14 * s**3 / np.prod([s - pole for pole in poles], axis=0)


def wood_anderson(frequency_hz):
    """Evaluate the response of a Wood-Anderson seismograph of gain 1 to displacement (IASPEI 2013)."""
    s = 2j * np.pi * np.asarray(frequency_hz, float)
    return 1.0028 * s**2 / ((s + 5.49779) ** 2 + 5.60886**2)


def record(
    *motions,
    window,
    rate=40.0,
    sensor="broadband",
    code="BHZ",
    station="STA",
    noise_nm=0.5,
    seed=1,
    seen_on=None,
    gain=1.0,
):
    """Record the sum of some motions and of Gaussian noise, as a Stream in counts.

    ``window`` is the start and the end, in seconds after ORIGIN. With ``seen_on``, an instrument's response, the
    motions are what that instrument is to show.
    """
    start_s, end_s = window
    time = np.arange(round(start_s * rate), round(end_s * rate)) / rate
    frequency_hz = np.maximum(np.fft.rfftfreq(time.size, 1 / rate), 1e-9)
    spectrum = np.fft.rfft(sum((motion(time) for motion in motions), np.zeros(time.size)))
    if seen_on is not None:
        spectrum = np.where((frequency_hz > 0.03) & (frequency_hz < 9), spectrum / seen_on(frequency_hz), 0)

    in_noise_band = (frequency_hz > 0.02) & (frequency_hz < 3)
    white_noise = np.random.default_rng(seed).normal(size=time.size)
    noise = np.fft.irfft(np.fft.rfft(white_noise) * in_noise_band, time.size)
    spectrum = spectrum + np.fft.rfft(noise_nm * noise / noise.std())

    model = SENSORS[sensor]
    shape = _unscaled_response(model, frequency_hz) / abs(_unscaled_response(model, _GAIN_HZ))
    counts_per_nm = gain * 1e-9 * model.counts_per_si_unit * shape * (2j * np.pi * frequency_hz) ** model.derivative
    counts = np.rint(np.fft.irfft(spectrum * counts_per_nm, time.size)).astype(np.int32)
    header = {"network": "XX", "station": station, "channel": code, "sampling_rate": rate}
    return obspy.Stream([obspy.Trace(counts, {**header, "starttime": ORIGIN + time[0]})])


# The standard case of the tests of faulty records is ML at 100 km. P comes at 17 s and S at 30 s, and the signal
# window ends at 51 s.
LOCAL_WAVE = rumble(3000, 29, 5, (0.8, 4))
LOCAL_WINDOW = (-60, 140)
LOCAL_STATION = inventory(100, ["BHE"])


def local_record(**options):
    """Record the standard local event. The keywords are those of :func:`record`."""
    return record(LOCAL_WAVE, window=LOCAL_WINDOW, code="BHE", **options)


def read_ml(stream, stations=LOCAL_STATION, events=None, **config):
    """Measure ML on one channel, and return its row."""
    readings = mlglm.measure(stream, stations, events or catalog(), "ML", config=config)
    assert len(readings) == 1
    return readings.iloc[0]


@cache
def flawless_ml():
    """Return the ML of the standard local record, which no flaw of the record or of its metadata may change."""
    return read_ml(local_record()).magnitude


def assert_rejected(reading, start_of_reason):
    """Check that a row is rejected for some reason, has that reason's code, and has no magnitude."""
    assert reading.status == "rejected" and reading.reason.startswith(start_of_reason), reading.reason
    assert reading.reason_code == start_of_reason.partition(":")[0]
    assert np.isnan(reading.magnitude)
