"""How well ML is read in a sequence of small earthquakes whose true amplitudes are known.

Usage: python validation/synthetic_sequence.py DATA_FOLDER [NUMBER_OF_SEQUENCES]

Real records of clear events are scaled to ML 0.5-3, and added at random times to real noise. One event in eight is
left out of the catalogue, and one listed event in ten has no waves. The true amplitudes are those of the scaled
records without the noise, on a Wood-Anderson trace that is computed here and not by the package.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from scipy.signal import resample_poly

import obspy_mlglm as mlglm

RATE_HZ = 100
START = obspy.UTCDateTime(2024, 1, 1)
#: The synthetic stations record ground velocity, with this many counts to 1 nm/s.
COUNTS_PER_NM_S = 1.0
#: A template starts at its origin time, and fades in and out over these times.
FADE_IN_S = 0.3
FADE_OUT_S = 5.0
EVENTS_PER_SEQUENCE = 100
UNLISTED_FRACTION = 1 / 8
WAVELESS_FRACTION = 0.1
MIN_ML, MAX_ML = 0.5, 3.0


@dataclass(frozen=True)
class TemplateSet:
    """A data set whose events serve as templates, with the lowest frequency and the length that are usable."""

    folder: str
    low_hz: float
    length_s: float
    #: Events with other shocks on their records.
    excluded: tuple[str, ...] = ()
    #: Stations on which local bursts are larger than the events.
    noisy_stations: tuple[str, ...] = ()


BOHEMIA = TemplateSet(
    "bohemia-2018", 0.3, 40, ("201856153", "201859387", "201874434", "201835040", "201856087", "201866311")
)
GEOTHERMAL = TemplateSet("kj-geothermal", 1.0, 20, ("1001",), ("KJ08",))


@dataclass(frozen=True)
class Template:
    """One real event: its origin, and by channel its ground velocity in nm/s, amplitude in nm and magnitude."""

    origin: pd.Series
    velocity: dict[str, np.ndarray]
    amplitude_nm: dict[str, float]
    magnitude: float


@dataclass(frozen=True)
class Sequence:
    """The inputs of a run, and the truth: a magnitude for each listed event, and an amplitude for each record."""

    stream: obspy.Stream
    inventory: Inventory
    events: pd.DataFrame
    true_magnitude: pd.Series
    true_amplitude_nm: pd.Series


def read_folder(folder, reader):
    """Read and join all the files below a folder."""
    first, *others = [reader(str(path)) for path in sorted(folder.rglob("*.*"))]
    return sum(others, first)


def ground_velocity(trace, inventory, low_hz):
    """Correct a record to nm/s, at the sampling rate of the synthetic stations."""
    trace = trace.copy().detrend("linear")
    trace.remove_response(inventory, output="VEL", pre_filt=(low_hz / 2, low_hz, 30, 40), water_level=None)
    trace.data = 1e9 * resample_poly(trace.data, RATE_HZ, round(trace.stats.sampling_rate))
    trace.stats.sampling_rate = RATE_HZ
    return trace


def faded(values):
    """Taper the ends of a template."""
    time_s = np.arange(values.size) / RATE_HZ
    ramp = np.minimum(time_s / FADE_IN_S, time_s[::-1] / FADE_OUT_S).clip(max=1)
    return values * np.sin(np.pi / 2 * ramp) ** 2


def wood_anderson_nm(velocity):
    """Return half the largest peak-to-trough height that a ground velocity gives on a Wood-Anderson of gain 1."""
    s = 2j * np.pi * np.fft.rfftfreq(velocity.size, 1 / RATE_HZ)
    spectrum = np.fft.rfft(velocity) * 1.0028 * s / ((s + 5.49779) ** 2 + 5.60886**2)
    oversampling = 8
    trace = oversampling * np.fft.irfft(spectrum, oversampling * velocity.size)
    crossings = np.flatnonzero(np.diff(trace > 0)) + 1
    peaks = np.maximum.reduceat(np.abs(trace), crossings)
    return float((peaks[1:] + peaks[:-1]).max() / 2)


def standard_ml(amplitude_nm, origin, position):
    """Apply the formula of IASPEI (2013)."""
    distance_m, _, _ = gps2dist_azimuth(origin.latitude, origin.longitude, position["latitude"], position["longitude"])
    r_km = np.hypot(distance_m / 1000, origin.depth_km + position["elevation"] / 1000)
    return np.log10(amplitude_nm) + 1.11 * np.log10(r_km) + 0.00189 * r_km - 2.09


@cache
def load_templates(data, template_set):
    """Return the templates of a data set, and the positions of the horizontal channels that recorded them all."""
    folder = data / template_set.folder
    stream = read_folder(folder / "waveforms", obspy.read).select(component="[NE]")
    stream = obspy.Stream([trace for trace in stream if trace.stats.station not in template_set.noisy_stations])
    inventory = read_folder(folder / "stations", obspy.read_inventory)
    origins = pd.read_csv(folder / "events.csv", dtype={"event": str})
    origins = origins[~origins.event.isin(template_set.excluded)]

    records = {}
    for origin in origins.itertuples():
        time = obspy.UTCDateTime(origin.time)
        traces = [
            ground_velocity(trace, inventory, template_set.low_hz) for trace in stream.slice(time - 20, time + 80)
        ]
        cuts = [trace.slice(time, time + template_set.length_s) for trace in traces]
        whole_cuts = [cut for cut in cuts if cut.stats.npts >= template_set.length_s * RATE_HZ]
        records[origin.event] = {cut.id: faded(cut.data) for cut in whole_cuts}
    channels = sorted(set.intersection(*map(set, records.values())))
    positions = {channel: inventory.get_coordinates(channel, time) for channel in channels}

    templates = []
    for _, origin in origins.iterrows():
        velocity = {channel: records[origin.event][channel] for channel in channels}
        amplitude_nm = {channel: wood_anderson_nm(velocity[channel]) for channel in channels}
        magnitudes = [standard_ml(amplitude_nm[channel], origin, positions[channel]) for channel in channels]
        templates.append(Template(origin, velocity, amplitude_nm, float(np.mean(magnitudes))))
    return templates, positions


@cache
def load_noise(data):
    """Return real noise in nm/s: long pieces of the microseism in Iceland, and short ones of all else in Bohemia."""
    folder = data / "iceland-dike"
    inventory = read_folder(folder / "stations", obspy.read_inventory)
    stream = read_folder(folder / "waveforms", obspy.read).select(component="[NE]")
    last_quiet_time = obspy.UTCDateTime("2014-08-24T00:09:00")
    microseism = []
    for trace in stream.slice(endtime=last_quiet_time):
        if trace.stats.npts > 60 * RATE_HZ:
            slow = ground_velocity(trace, inventory, 0.05).filter("lowpass", freq=0.6, corners=4, zerophase=True)
            microseism.append(slow.data[10 * RATE_HZ : -10 * RATE_HZ])

    folder = data / BOHEMIA.folder
    inventory = read_folder(folder / "stations", obspy.read_inventory)
    ambient = {}
    for path in sorted((folder / "waveforms").glob("*.mseed")):
        if path.stem in BOHEMIA.excluded:
            continue
        for trace in obspy.read(str(path)).select(component="[NE]"):
            before_origin = trace.slice(endtime=trace.stats.starttime + 10)
            ambient.setdefault(trace.id, []).append(ground_velocity(before_origin, inventory, 0.6).data[50:-50])
    return microseism, [levelled(pieces) for pieces in ambient.values()]


def levelled(pieces):
    """Scale pieces of noise from different days to their median power, so that it does not jump at each joint."""
    median_rms = np.median([piece.std() for piece in pieces])
    return [piece * median_rms / piece.std() for piece in pieces]


def spliced(pieces, n_samples, n_overlap, rng):
    """Join pieces of noise at random, each fading into the next so that the power stays the same."""
    fade = np.sin(np.linspace(0, np.pi / 2, n_overlap))
    noise = np.zeros(n_samples + 2 * max(piece.size for piece in pieces))
    first = 0
    while first < n_samples + n_overlap:
        piece = rng.choice([-1, 1]) * pieces[rng.integers(len(pieces))]
        piece[:n_overlap] *= fade
        piece[-n_overlap:] *= fade[::-1]
        noise[first : first + piece.size] += piece
        first += piece.size - n_overlap
    return noise[n_overlap : n_overlap + n_samples]


def make_inventory(positions):
    """Put a sensor that is flat to velocity at each position."""
    response = Response.from_paz([], [], 1e9 * COUNTS_PER_NM_S, input_units="M/S", output_units="COUNTS")
    stations = {}
    for seed_id, position in positions.items():
        network, code, location, channel = seed_id.split(".")
        place = (position["latitude"], position["longitude"], position["elevation"])
        station = stations.setdefault(code, Station(code, *place))
        station.channels.append(Channel(channel, location, *place, 0, sample_rate=RATE_HZ, response=response))
    return Inventory([Network(network, list(stations.values()))])


def draw_magnitudes(n_events, b_value, rng):
    """Draw magnitudes from a truncated Gutenberg-Richter law. With a b-value of 0 they are uniform."""
    if b_value == 0:
        return rng.uniform(MIN_ML, MAX_ML, n_events)
    smallest_fraction = 10 ** (-b_value * (MAX_ML - MIN_ML))
    return MIN_ML - np.log10(rng.uniform(smallest_fraction, 1, n_events)) / b_value


def make_sequence(data, template_set, mean_gap_s, *, min_gap_s, b_value, seed, n_events=EVENTS_PER_SEQUENCE):
    """Build a sequence. The gaps are ``min_gap_s`` plus an exponential part, so that with 0 it is a Poisson process."""
    rng = np.random.default_rng(seed)
    templates, positions = load_templates(data, template_set)
    times_s = np.round(100 + np.cumsum(min_gap_s + rng.exponential(mean_gap_s - min_gap_s, n_events)), 2)
    magnitudes = draw_magnitudes(n_events, b_value, rng)
    is_unlisted = rng.random(n_events) < UNLISTED_FRACTION
    is_waveless = ~is_unlisted & (rng.random(n_events) < WAVELESS_FRACTION)

    n_samples = int((times_s[-1] + 100) * RATE_HZ)
    microseism, ambient = load_noise(data)
    velocity = {}
    for number, channel in enumerate(positions):
        velocity[channel] = spliced(microseism, n_samples, 10 * RATE_HZ, rng)
        velocity[channel] += spliced(ambient[number % len(ambient)], n_samples, RATE_HZ, rng)

    largest_ml = max(template.magnitude for template in templates)
    listed = []
    true_amplitude_nm = {}
    for number, time_s in enumerate(times_s):
        # A template that is scaled up would bring its own noise with it.
        smallest_usable = min(magnitudes[number], largest_ml - 0.5)
        usable = [template for template in templates if template.magnitude >= smallest_usable]
        template = usable[rng.integers(len(usable))]
        factor = 0.0 if is_waveless[number] else 10 ** (magnitudes[number] - template.magnitude)
        first = round(time_s * RATE_HZ)
        for channel, waves in template.velocity.items():
            velocity[channel][first : first + waves.size] += factor * waves
            true_amplitude_nm[f"e{number}", channel] = factor * template.amplitude_nm[channel]
        if not is_unlisted[number]:
            place = template.origin[["latitude", "longitude", "depth_km"]]
            truth = np.nan if is_waveless[number] else magnitudes[number]
            listed.append({"event": f"e{number}", "time": str(START + time_s), **place, "truth": truth})

    stream = obspy.Stream()
    for channel, values in velocity.items():
        trace = obspy.Trace(np.rint(values * COUNTS_PER_NM_S).astype(np.int32), {"sampling_rate": RATE_HZ})
        trace.id = channel
        trace.stats.starttime = START
        stream += trace
    events = pd.DataFrame(listed)
    true_magnitude = events.set_index("event").truth
    return Sequence(
        stream, make_inventory(positions), events.drop(columns="truth"), true_magnitude, pd.Series(true_amplitude_nm)
    )


def compare(sequence):
    """Run the package with its defaults. Return its events and its readings, each with the true value beside it."""
    result = mlglm.compute_magnitudes(sequence.stream, sequence.inventory, sequence.events, "ML")
    events = result.events.assign(truth=result.events.event.map(sequence.true_magnitude))
    records = pd.MultiIndex.from_frame(result.readings[["event", "channel"]])
    return events, result.readings.assign(truth=sequence.true_amplitude_nm.reindex(records).to_numpy())


def score(events, readings):
    """Compute the figures of docs/validation.md."""
    real = events[events.truth.notna()]
    estimates = real[real.status == "estimate"]
    error = estimates.magnitude - estimates.truth
    records = readings[readings.truth > 0]
    bounds = records[records.status == "noise"]
    return {
        "events": len(real),
        "with estimate %": 100 * len(estimates) / len(real),
        "bias": error.median(),
        "scatter": 1.4826 * (error - error.median()).abs().median(),
        "over 0.3 off %": 100 * (error.abs() > 0.3).mean(),
        "signals %": 100 * (records.status == "signal").mean(),
        "false bounds %": 100 * (np.log10(bounds.amplitude_nm / bounds.truth) < -0.1).mean(),
        "waveless with estimate %": 100 * (events.status[events.truth.isna()] == "estimate").mean(),
    }


def run(data, template_set, mean_gap_s, *, min_gap_s, b_value, seeds):
    """Score several sequences of one kind together."""
    outcomes = [
        compare(make_sequence(data, template_set, mean_gap_s, min_gap_s=min_gap_s, b_value=b_value, seed=seed))
        for seed in seeds
    ]
    events, readings = zip(*outcomes, strict=True)
    return score(pd.concat(events), pd.concat(readings))


def main(data, n_sequences=5):
    """Print the figures for both sets of templates, both gaps, and an easier and a harder kind of sequence."""
    seeds = range(2000, 2000 + int(n_sequences))
    figures = {}
    for template_set in (BOHEMIA, GEOTHERMAL):
        for min_gap_s, b_value in ((3, 1), (0, 1), (3, 0)):
            for mean_gap_s in (25, 200):
                kind = (template_set.folder, f"min gap {min_gap_s} s", f"b {b_value}", f"gap {mean_gap_s} s")
                figures[kind] = run(data, template_set, mean_gap_s, min_gap_s=min_gap_s, b_value=b_value, seeds=seeds)
    print(pd.DataFrame(figures).T.round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]), *sys.argv[2:])
