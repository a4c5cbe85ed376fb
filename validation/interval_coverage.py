"""How often error bars and bounds hold the truth, and how often outliers are rejected, on synthetic readings.

Usage: python validation/interval_coverage.py
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers.synthetic_readings import scattered_events, synthetic_network

CENSORING = {"noise": 0.35, "clipped": 0.09}
# 95 % of a normal distribution lie within this many standard deviations.
NORMAL_95 = 1.96
STATION_COUNTS = (3, 4, 6, 30)
SIGMAS = (0.12, 0.25, 0.45, "varied", "either")
# This noise hides half of the readings.
NOISE_MAGNITUDE = 3.0
N_EVENTS = 10_000
N_SINGLE_EVENTS = 1000
METHODS = {"network": mlglm.network_magnitudes, "joint": lambda readings: mlglm.invert_joint(readings).events}


def joint_coverage(per_event, n_regions, n_trials=300):
    """Return, for each kind of term, the fraction of the intervals that hold the true value."""
    is_covered = defaultdict(list)
    for seed in range(n_trials):
        truth = synthetic_network(seed, 200, 30, per_event, n_regions=n_regions, **CENSORING)
        result = mlglm.invert_joint(truth.readings, paths=n_regions > 0, path_shrinkage=0)
        # A correction is the negative of its term.
        errors = {
            "events": result.events.magnitude - truth.events,
            "stations": result.stations.correction + truth.stations,
        }
        if n_regions:
            errors["paths"] = result.paths.correction + truth.paths.ravel()
        for table, error in errors.items():
            z = (error / getattr(result, table).uncertainty).dropna()
            is_covered[table].extend(z.abs() < NORMAL_95)
    return {table: np.mean(covered) for table, covered in is_covered.items()}


def figures_of(model, events, n_stations):
    """Return the percentages of the intervals and of the bounds that hold, and of the events that lose a station."""
    is_bound = events.status == "upper_bound"
    fractions = {
        "1.96 uncertainty": model.coverage(events),
        "half_width_95": model.coverage(events, events.half_width_95),
        "bounds": (model.events <= events.magnitude)[is_bound].mean(),
        "lose a station": np.mean(events.n_signal + events.n_noise < n_stations),
    }
    return 100 * pd.Series(fractions)


def whole_runs(events_of):
    """Tabulate the figures of runs of many events."""
    rows = {}
    for is_censored in (False, True):
        for sigma in SIGMAS:
            for n_stations in STATION_COUNTS:
                noise_magnitude = NOISE_MAGNITUDE if is_censored else -np.inf
                model = scattered_events(n_stations, N_EVENTS, n_stations, sigma, noise_magnitude)
                rows[is_censored, sigma, n_stations] = figures_of(model, events_of(model.readings), n_stations)
    return pd.DataFrame(rows).T.rename_axis(["censored", "sigma", "stations"])


def single_events():
    """Tabulate the figures of network magnitudes where each event is a run of its own."""
    rows = {}
    for sigma in SIGMAS:
        for n_stations in STATION_COUNTS:
            model = scattered_events(n_stations, N_SINGLE_EVENTS, n_stations, sigma)
            runs = [mlglm.network_magnitudes(readings) for _, readings in model.readings.groupby("event")]
            rows[sigma, n_stations] = figures_of(model, pd.concat(runs, ignore_index=True), n_stations)
    return pd.DataFrame(rows).T.rename_axis(["sigma", "stations"]).drop(columns="bounds")


def outliers_found(events_of):
    """Return, for each σ, the percentage of readings that are found when one of five is a unit off in 5 % of events."""
    found = {}
    n_wrong = N_EVENTS // 20
    for sigma in (0.12, 0.2, 0.25):
        readings = scattered_events(0, N_EVENTS, 5, sigma).readings
        readings.loc[np.arange(n_wrong) * 5 + np.arange(n_wrong) % 5, "magnitude"] += 1
        found[sigma] = 100 * np.mean(events_of(readings).n_signal[:n_wrong] == 4)
    return pd.Series(found)


def main():
    """Print all figures."""
    for name, events_of in METHODS.items():
        print(f"{name} magnitudes, in per cent", whole_runs(events_of).round(1).to_string(), sep="\n")
        print("a unit off among five, found:", outliers_found(events_of).round().to_dict())
    print("runs of one event", single_events().round(1).to_string(), sep="\n")
    for per_event, n_regions in ((30, 0), (6, 0), (30, 4)):
        fractions = [f"{table} {fraction:.1%}" for table, fraction in joint_coverage(per_event, n_regions).items()]
        print(f"joint terms, {per_event} stations an event, {n_regions} regions:", ", ".join(fractions))


if __name__ == "__main__":
    main()
