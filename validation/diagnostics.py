"""The figures of docs/diagnostics.md: false alarms and detections on synthetic networks, and the lists of real ones.

Usage: python validation/diagnostics.py [--runs N] [DATA_FOLDER]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

START = pd.Timestamp("2021-01-01")
SPAN_DAYS = 365
KM_PER_DEGREE = 111.2
#: Stations and events lie in a square of this side.
SIDE_KM = 250


def network(
    rng,
    n_events=300,
    n_stations=8,
    *,
    per_event=None,
    sigma=0.2,
    errors="Gaussian",
    n_swarms=0,
    swarm_days=3,
    path_sd=0.0,
    located=True,
    turnover=False,
):
    """Make a year of ML readings without a fault: event + station + path + error.

    ``errors`` is "Gaussian", "heavy tails" (Student's t with 3 degrees of freedom, and 1 % of gross errors), "by event"
    or "by station" (a σ that differs by a factor of 1.5). Swarms hold 70 % of the events; each has one place, and a
    path effect at each station. With ``turnover`` each station works for a part of the year only.
    """
    day = rng.uniform(0, SPAN_DAYS, n_events)
    position_km = rng.uniform(0, SIDE_KM, (n_events, 2))
    depth_km = rng.uniform(1, 25, n_events)
    path = rng.normal(0, path_sd, (n_events, n_stations))
    if n_swarms:
        swarm = rng.integers(0, n_swarms, n_events)
        in_swarm = rng.random(n_events) < (0.7 if swarm_days else 1)
        # Swarms without a duration follow each other without a break.
        first_day = rng.uniform(0, SPAN_DAYS, n_swarms) if swarm_days else np.arange(n_swarms) * SPAN_DAYS / n_swarms
        day[in_swarm] = (first_day[swarm] + rng.uniform(0, swarm_days or SPAN_DAYS / n_swarms, n_events))[in_swarm]
        centre_km = rng.uniform(0, SIDE_KM, (n_swarms, 2))
        position_km[in_swarm] = (centre_km[swarm] + rng.normal(0, 1, (n_events, 2)))[in_swarm]
        depth_km[in_swarm] = (rng.uniform(3, 22, n_swarms)[swarm] + rng.normal(0, 1, n_events))[in_swarm]
        path[in_swarm] = rng.normal(0, path_sd, (n_swarms, n_stations))[swarm][in_swarm]

    shape = (n_events, n_stations)
    error = rng.normal(0, sigma, shape)
    if errors == "heavy tails":
        error = sigma * rng.standard_t(3, shape) / np.sqrt(3) + (rng.random(shape) < 0.01) * rng.normal(0, 2, shape)
    elif errors == "by event":
        error *= rng.lognormal(0, np.log(1.5), (n_events, 1))
    elif errors == "by station":
        error *= rng.lognormal(0, np.log(1.5), n_stations)
    # The sizes follow Gutenberg and Richter with b = 1, from a magnitude of completeness that is not sharp.
    size = 2 + rng.exponential(1 / np.log(10), n_events) + rng.normal(0, 0.2, n_events)
    magnitude = size[:, None] + rng.normal(0, 0.25, n_stations) + path + error

    is_read = np.ones(shape, bool)
    if per_event:
        is_read = rng.random(shape).argsort(axis=1) < rng.integers(per_event[0], per_event[1] + 1, (n_events, 1))
    if turnover:
        opening_day = rng.uniform(-0.5, 0.8, n_stations) * SPAN_DAYS
        is_read &= (day[:, None] > opening_day) & (day[:, None] < opening_day + 0.7 * SPAN_DAYS)
    event, station = np.nonzero(is_read)
    station_km = rng.uniform(0, SIDE_KM, (n_stations, 2))
    columns = {
        "event": event.astype(str),
        "station": np.char.add("S", station.astype(str)),
        "scale": "ML",
        "magnitude": magnitude[is_read],
        "origin_time": START + pd.to_timedelta(day[event], "D"),
        "distance_km": np.linalg.norm(position_km[event] - station_km[station], axis=1),
        "depth_km": depth_km[event],
        "true_size": size[event],
    }
    if located:
        columns["event_latitude"], columns["event_longitude"] = position_km[event].T / KM_PER_DEGREE
    return pd.DataFrame(columns)


def censored(rng, readings, fraction=0.4, *, listed=True):
    """Give each station a noise level of constant amplitude. What lies below is an upper bound, or is not listed."""
    station, names = pd.factorize(readings.station)
    distance_km = np.hypot(readings.distance_km, readings.depth_km)
    noise = 1.11 * np.log10(distance_km) + 0.00189 * distance_km
    noise += rng.normal(0, 0.25, len(names))[station] + rng.normal(0, 0.15, len(readings))
    noise += np.quantile(readings.magnitude - noise, fraction)
    is_noise = readings.magnitude < noise
    if not listed:
        return readings[~is_noise]
    return readings.assign(
        magnitude=np.maximum(readings.magnitude, noise), status=np.where(is_noise, "noise", "signal")
    )


def clipped(rng, readings, fraction=0.15):
    """Make lower bounds of the largest amplitudes."""
    mirrored = censored(rng, readings.assign(magnitude=-readings.magnitude), fraction)
    return mirrored.assign(magnitude=-mirrored.magnitude, status=mirrored.status.replace("noise", "clipped"))


def with_change(readings, size, station="S1", first_day=180, last_day=np.inf):
    """Add to a station's magnitudes from one day of the year to another."""
    day = (readings.origin_time - START).dt.days
    is_changed = (readings.station == station) & (day >= first_day) & (day < last_day)
    return readings.assign(magnitude=readings.magnitude + size * is_changed)


def with_effect(readings, effect):
    """Add a function of the readings to their magnitudes."""
    return readings.assign(magnitude=readings.magnitude + effect(readings))


CLEAN = {
    "8 stations, 300 events": network,
    "3 stations, 30 events": lambda rng: network(rng, 30, 3),
    "50 stations, 1,000 events, 3-6 each": lambda rng: network(rng, 1000, 50, per_event=(3, 6)),
    "σ of 0.45": lambda rng: network(rng, sigma=0.45),
    "σ differs between events": lambda rng: network(rng, per_event=(3, 6), errors="by event"),
    "σ differs between stations": lambda rng: network(rng, 1000, 4, errors="by station"),
    "heavy tails": lambda rng: network(rng, per_event=(3, 6), errors="heavy tails"),
    "stations open and close": lambda rng: network(rng, 400, 12, turnover=True),
    "three scales": lambda rng: pd.concat([network(rng, 100, 6).assign(scale=name) for name in ("ML", "mb", "Ms")]),
    "40 % upper bounds": lambda rng: censored(rng, network(rng, 1000, errors="by event")),
    "15 % lower bounds": lambda rng: clipped(rng, network(rng, 1000, errors="by event")),
    "half not listed, below the noise": lambda rng: censored(rng, network(rng, 3000, sigma=0.3), 0.5, listed=False),
    "8 swarms": lambda rng: network(rng, 500, n_swarms=8, path_sd=0.2),
    "8 swarms, no epicentres": lambda rng: network(rng, 500, n_swarms=8, path_sd=0.2, located=False),
    "2 swarms, no epicentres": lambda rng: network(rng, 500, 5, n_swarms=2, path_sd=0.2, located=False),
    "3 sources in turn": lambda rng: network(rng, n_swarms=3, swarm_days=0, path_sd=0.2),
    "3 sources in turn, no epicentres": lambda rng: network(rng, n_swarms=3, swarm_days=0, path_sd=0.2, located=False),
    "3 sources in turn, no distances either": lambda rng: network(
        rng, n_swarms=3, swarm_days=0, path_sd=0.2, located=False
    ).drop(columns="distance_km"),
    "8 swarms, no distances either": lambda rng: network(rng, 500, n_swarms=8, path_sd=0.2, located=False).drop(
        columns="distance_km"
    ),
    "3 stations, 4 sources in turn": lambda rng: network(rng, 200, 3, n_swarms=4, swarm_days=0, path_sd=0.2),
    "the same, with times only": lambda rng: network(rng, 200, 3, n_swarms=4, swarm_days=0, path_sd=0.2)[
        ["event", "station", "magnitude", "origin_time"]
    ],
    "12 sources in turn, no distances": lambda rng: network(
        rng, 400, 6, n_swarms=12, swarm_days=0, path_sd=0.15, located=False
    ).drop(columns="distance_km"),
}

#: Each case has the changes to find, as station, day and size.
CHANGES = {
    "+0.3": (lambda rng: with_change(network(rng), 0.3), [("S1", 180, 0.3)]),
    "+0.6, 40 events": (lambda rng: with_change(network(rng, 40), 0.6), [("S1", 180, 0.6)]),
    "+0.6, 3 stations": (lambda rng: with_change(network(rng, 300, 3), 0.6), [("S1", 180, 0.6)]),
    "+0.6, 3-6 of 20 stations an event": (
        lambda rng: with_change(network(rng, 300, 20, per_event=(3, 6)), 0.6),
        [("S1", 180, 0.6)],
    ),
    "+0.6, heavy tails": (lambda rng: with_change(network(rng, errors="heavy tails"), 0.6), [("S1", 180, 0.6)]),
    "+0.6 for a month": (
        lambda rng: with_change(network(rng), 0.6, last_day=210),
        [("S1", 180, 0.6), ("S1", 210, -0.6)],
    ),
    "+0.6 at two of 6 stations at once": (
        lambda rng: with_change(with_change(network(rng, 300, 6), 0.6), 0.6, "S2"),
        [("S1", 180, 0.6), ("S2", 180, 0.6)],
    ),
    "±0.5 at three of 5 stations in turn": (
        lambda rng: with_change(with_change(with_change(network(rng, 300, 5), 0.5), -0.5, "S2", 90), 0.5, "S3", 270),
        [("S1", 180, 0.5), ("S2", 90, -0.5), ("S3", 270, 0.5)],
    ),
    "+3, 3-6 stations an event": (
        lambda rng: with_change(network(rng, per_event=(3, 6)), 3, first_day=300),
        [("S1", 300, 3)],
    ),
    "-0.6, 40 % upper bounds": (lambda rng: censored(rng, with_change(network(rng), -0.6)), [("S1", 180, -0.6)]),
    "+0.6 among 8 swarms": (
        lambda rng: with_change(network(rng, 500, n_swarms=8, path_sd=0.2), 0.6),
        [("S1", 180, 0.6)],
    ),
    "+0.6 among 8 swarms, no epicentres": (
        lambda rng: with_change(network(rng, 500, n_swarms=8, path_sd=0.2, located=False), 0.6),
        [("S1", 180, 0.6)],
    ),
}
#: A change counts as found within this many days of its date.
TOLERANCE_DAYS = 30


def by_distance(readings):
    """Rise by 0.4 over 250 km."""
    return 0.4 * readings.distance_km / SIDE_KM


#: Each case has the variable to find.
TRENDS = {
    "+0.4 over 250 km": (lambda rng: with_effect(network(rng), by_distance), "distance"),
    "the same, 3-6 stations an event": (
        lambda rng: with_effect(network(rng, per_event=(3, 6)), by_distance),
        "distance",
    ),
    "the same, 1,000 events, half not listed": (
        lambda rng: censored(rng, with_effect(network(rng, 1000), by_distance), 0.5, listed=False),
        "distance",
    ),
    "+0.02 a km of depth, within 100 km": (
        lambda rng: with_effect(network(rng), lambda table: 0.02 * table.depth_km * (table.distance_km < 100)),
        "depth",
    ),
    "+0.02 a km of depth, at one station": (
        lambda rng: with_effect(network(rng), lambda table: 0.02 * table.depth_km * (table.station == "S1")),
        "depth",
    ),
    "-0.3 a unit of magnitude, within 100 km": (
        lambda rng: with_effect(network(rng), lambda table: -0.3 * (table.true_size - 2.4) * (table.distance_km < 100)),
        "magnitude",
    ),
    "-0.3 a unit of magnitude, at one station": (
        lambda rng: with_effect(network(rng), lambda table: -0.3 * (table.true_size - 2.4) * (table.station == "S1")),
        "magnitude",
    ),
}


def runs_of(make, n_runs):
    """Invert so many random networks of one kind."""
    return (mlglm.invert_joint(make(np.random.default_rng(seed))) for seed in range(n_runs))


def false_alarms(n_runs):
    """Give the percentage of clean runs that report anything."""
    rows = {}
    for name, make in CLEAN.items():
        reported = [
            (len(result.gain_changes) > 0, len(result.trends) > 0, "could not" in str(result.notes))
            for result in runs_of(make, n_runs)
        ]
        rows[name] = 100 * np.mean(reported, axis=0)
    return pd.DataFrame(rows, index=["% with a change", "% with a trend", "% failed"]).T


def detected_changes(n_runs):
    """Give the percentage of the changes that are found, with the errors of their sizes and dates."""
    rows = {}
    for name, (make, planted) in CHANGES.items():
        found = []
        n_with_others = 0
        for result in runs_of(make, n_runs):
            changes = result.gain_changes
            days = (changes.first_after - START).dt.days
            for station, day, size in planted:
                is_match = (changes.station == station) & (changes["size"] * size > 0)
                is_match &= (days - day).abs() <= TOLERANCE_DAYS
                for row in changes[is_match].head(1).itertuples():
                    found.append((row.size - size, row.uncertainty, abs(days[row.Index] - day)))
            n_with_others += not set(changes.station) <= {station for station, _, _ in planted}
        error, uncertainty, days_off = np.array(found).reshape(-1, 3).T
        is_estimate = np.isfinite(uncertainty)
        rows[name] = {
            "% found": 100 * len(found) / n_runs / len(planted),
            "bias": error[is_estimate].mean(),
            "% within 2 sd": 100 * np.mean((np.abs(error) < 2 * uncertainty)[is_estimate]),
            "median days off": np.median(days_off),
            "% naming others": 100 * n_with_others / n_runs,
        }
    return pd.DataFrame(rows).T


def detected_trends(n_runs):
    """Give the percentage of runs that report the trend, one with another variable, or a change of gain."""
    rows = {}
    for name, (make, variable) in TRENDS.items():
        reported = [
            (
                (result.trends.variable == variable).any(),
                (result.trends.variable != variable).any(),
                len(result.gain_changes) > 0,
            )
            for result in runs_of(make, n_runs)
        ]
        rows[name] = 100 * np.mean(reported, axis=0)
    return pd.DataFrame(rows, index=["% found", "% with another variable", "% with a change"]).T


def real_networks(data):
    """Read the real bulletins, and measure the explosions."""
    yellowstone = data / "yellowstone-ml"
    options = {"scale": "ML", "units": {"amplitude": "mm@2080"}}
    columns = {"event": "Evid", "amplitude": "halfAmpH", "distance_km": "Repi", "depth_km": "EqDep"}
    columns |= {"origin_time": "Date+Time", "event_latitude": "EqLat", "event_longitude": "EqLon"}
    yield "Norway", mlglm.read_readings(data / "seisan-mag2-norway" / "mag2nor.cat")
    yield (
        "Yellowstone",
        mlglm.read_readings(yellowstone / "yellowstone.amps.clean.geobalanced.csv", columns=columns, **options),
    )
    options["units"] = {"amplitude": "m@2080"}
    columns = {"event": "UTC", "amplitude": "RA+TA", "noise": "RN+TN", "distance_km": "DISTANCE", "depth_km": "DEPTH"}
    automatic = mlglm.read_readings(yellowstone / "2020.auto.amps.csv", columns=columns, **options)
    yield "Yellowstone 2020", automatic.assign(origin_time=pd.to_datetime(automatic.event, errors="coerce"))
    folder = data / "nnsn-explosions"
    yield (
        "Explosions in Norway",
        mlglm.measure(folder / "waveforms", folder / "stations", folder / "events.csv", ["mb", "mb_Pmax"]),
    )


def show_real_networks(data):
    """Print what is reported of each real network."""
    for name, readings in real_networks(data):
        result = mlglm.invert_joint(readings)
        print(f"\n{name}: {readings.event.nunique()} events, {readings.station.nunique()} stations")
        for table in (result.gain_changes, result.trends):
            print(table.to_string(index=False, float_format="{:.2f}".format) if len(table) else "none")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mlglm.MlglmWarning)
    # A rare false alarm takes more runs to count than a detection does.
    n_runs = {false_alarms: arguments.runs, detected_changes: arguments.runs // 2, detected_trends: arguments.runs // 2}
    for measure, count in n_runs.items():
        if count:
            print(measure(count).round(2).to_string(), end="\n\n", flush=True)
    if arguments.data:
        show_real_networks(arguments.data)
