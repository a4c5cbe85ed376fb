"""Synthetic records: known ground motion, passed through known sensors."""

import numpy as np
import obspy
from obspy.core.event import Catalog, Event, Origin, Pick, WaveformStreamID
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.core.inventory import PolesZerosResponseStage as Stage

ORIGIN = obspy.UTCDateTime(2020, 1, 1)
#: iasp91, for a surface source at 40°.
FAR_KM, P_TIME = 40 * 111.195, 456.3

# Zeros, poles, counts per SI unit, and how often displacement is differentiated.
SENSORS = {
    "broadband": ([0, 0], [-0.037 + 0.037j, -0.037 - 0.037j], 6e8, 1),
    "geophone": ([0, 0], [-4.44 + 4.44j, -4.44 - 4.44j], 6e8, 1),
    "accelerometer": ([], [], 4e7, 2),
}


def _shape(sensor, frequency):
    zeros, poles, _, _ = SENSORS[sensor]
    s = 2j * np.pi * np.asarray(frequency, float)
    return s ** len(zeros) / np.prod([s - pole for pole in poles], axis=0)


def response(sensor="broadband", unit=None, per_si_unit=1.0, gain=1.0):
    """``per_si_unit`` is how many of ``unit`` make a metre per second, or per second squared."""
    zeros, poles, counts, derivative = SENSORS[sensor]
    unit, counts = unit or ("M/S", "M/S**2")[derivative - 1], gain * counts / per_si_unit
    factor = 1 / abs(_shape(sensor, 5.0))
    stage = Stage(1, counts, 5.0, unit, "COUNTS", "LAPLACE (RADIANS/SECOND)", 5.0, zeros, poles, factor)
    return Response(instrument_sensitivity=InstrumentSensitivity(counts, 5.0, unit, "COUNTS"), response_stages=[stage])


def inventory(distance_km, codes=("BHZ",), station="STA", **channel):
    """A station on the equator, east of the events."""
    channel.setdefault("response", response())
    place = (0.0, distance_km / 111.195, 0.0)
    channels = [Channel(code, "", *place, 0.0, **channel) for code in codes]
    return Inventory([Network("XX", [Station(station, *place, channels=channels)])])


def catalog(*times, depth_km=0.0, picks=()):
    """Events at (0, 0), this many seconds after ORIGIN. ``picks`` holds pairs of phase and seconds."""
    events = []
    for number, time in enumerate(times or [0.0]):
        origin = Origin(time=ORIGIN + time, latitude=0.0, longitude=0.0, depth=depth_km * 1000)
        stream_id = WaveformStreamID("XX", "STA", "", "BHZ")
        made = [Pick(time=ORIGIN + time + at, phase_hint=phase, waveform_id=stream_id) for phase, at in picks]
        events.append(Event(resource_id=f"smi:test/{number}", origins=[origin], picks=made))
    return Catalog(events)


def burst(amplitude_nm, period_s, start, length, ramp=None):
    """Ground displacement: a sine whose envelope rises, stays level, and falls."""
    ramp = ramp or length / 3

    def motion(time):
        envelope = np.clip(np.minimum(time - start, start + length - time) / ramp, 0, 1)
        return amplitude_nm * np.sin(np.pi / 2 * envelope) ** 2 * np.sin(2 * np.pi * (time - start) / period_s)

    return motion


def rumble(rms_nm, start, decay_s, band_hz=(0.6, 2.0), seed=0):
    """Ground displacement: random motion that sets in and dies away."""
    rng = np.random.default_rng(seed)
    frequency, phase = rng.uniform(*band_hz, 60), rng.uniform(0, 2 * np.pi, 60)

    def motion(time):
        age = np.maximum(time - start, 0)
        waves = np.sin(2 * np.pi * frequency * time[:, None] + phase).sum(axis=1) / np.sqrt(30)
        return rms_nm * (1 - np.exp(-3 * age)) ** 3 * np.exp(-age / decay_s) * waves

    return motion


def wwssn_sp(frequency):
    s = 2j * np.pi * np.asarray(frequency, float)
    return 532.14 * s**3 / np.prod([s - p for p in (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08)], axis=0)


def wood_anderson(frequency):
    s = 2j * np.pi * np.asarray(frequency, float)
    return 1.0028 * s**2 / ((s + 5.49779) ** 2 + 5.60886**2)


def record(
    *motions,
    span,
    rate=40.0,
    sensor="broadband",
    code="BHZ",
    station="STA",
    noise_nm=0.5,
    seed=1,
    seen_on=None,
    gain=1.0,
):
    """A Stream in counts. With ``seen_on``, the motions are what that instrument is to show."""
    time = np.arange(round(span[0] * rate), round(span[1] * rate)) / rate
    frequency = np.maximum(np.fft.rfftfreq(time.size, 1 / rate), 1e-9)
    spectrum = np.fft.rfft(sum((motion(time) for motion in motions), np.zeros(time.size)))
    if seen_on is not None:
        spectrum = np.where((frequency > 0.03) & (frequency < 9), spectrum / seen_on(frequency), 0)
    band = (frequency > 0.02) & (frequency < 3)
    noise = np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).normal(size=time.size)) * band, time.size)
    spectrum = spectrum + np.fft.rfft(noise_nm * noise / noise.std())
    _, _, counts, derivative = SENSORS[sensor]
    per_nm = gain * 1e-9 * counts * _shape(sensor, frequency) / abs(_shape(sensor, 5.0))
    data = np.fft.irfft(spectrum * per_nm * (2j * np.pi * frequency) ** derivative, time.size)
    header = {"network": "XX", "station": station, "channel": code, "sampling_rate": rate}
    return obspy.Stream([obspy.Trace(np.rint(data).astype(np.int32), {**header, "starttime": ORIGIN + time[0]})])
