"""Synthetic ML readings with a known scale. Run this file for the coverage figures of docs/ml-scale.md."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

LOG_NM_AT_ML_3 = np.log10(1e6 / 2080)


def plain(r_km):
    return 1.2 * np.log10(r_km) + 0.0015 * r_km


def bent(r_km):
    """a is 1.3 up to 70 km, 0.3 up to 140 km, and 0.9 beyond."""
    knots_km, steps = np.log10([0.1, 70, 140, 1e4]), np.array([1.3, 0.3, 0.9])
    return np.interp(np.log10(r_km), knots_km, np.append(0, np.cumsum(steps * np.diff(knots_km)))) + 0.0015 * r_km


def wavy(r_km):
    """With the flat stretch that reflections from the Moho give."""
    return plain(r_km) - 0.2 * np.exp(-((np.log10(r_km / 120) / 0.2) ** 2))


def plant_ml(seed, shape=plain, n_events=80, n_stations=14, per_event=8, sigma=0.2, noise=0.3, clipped=0.05):
    """A network 300 km wide. Each record has its own noise and clipping levels, so far ones are the noisy ones."""
    rng = np.random.default_rng(seed)
    magnitudes, corrections = rng.uniform(1.5, 3.5, n_events), rng.normal(0, 0.2, n_stations)
    corrections -= corrections.mean()
    event = np.repeat(np.arange(n_events), per_event)
    station = np.argsort(rng.random((n_events, n_stations)), axis=1)[:, :per_event].ravel()
    offsets_km = rng.uniform(0, 300, (n_events, 2))[event] - rng.uniform(0, 300, (n_stations, 2))[station]
    distance_km, depth_km = np.hypot(*offsets_km.T), rng.uniform(5, 20, n_events)[event]

    def minus_log_a0(r_km):
        return shape(r_km) - shape(100.0) + 3

    true = magnitudes[event] - corrections[station] - minus_log_a0(np.hypot(distance_km, depth_km)) + LOG_NM_AT_ML_3
    true += rng.normal(0, sigma, event.size)
    jitter = rng.normal(0, 0.2, event.size)
    floor = jitter + (np.quantile(true - jitter, noise) if noise else -np.inf)
    ceiling = jitter + (np.quantile(true - jitter, 1 - clipped) if clipped else np.inf)
    readings = {
        "event": [f"E{i:04d}" for i in event],
        "station": [f"XX.S{i:02d}" for i in station],
        "channel": [f"XX.S{i:02d}..HHE" for i in station],
        "scale": "ML",
        "status": np.select([true < floor, true > ceiling], ["noise", "clipped"], "signal"),
        "amplitude_nm": 10 ** np.clip(true, floor, ceiling),
        "distance_km": distance_km,
        "depth_km": depth_km,
    }
    return SimpleNamespace(
        readings=pd.DataFrame(readings), magnitudes=magnitudes, corrections=corrections, minus_log_a0=minus_log_a0
    )


def standard_errors(planted, result, slopes=()):
    """The errors of a result, in units of its own standard deviations."""
    events = result.events[(result.events.status == "estimate") & (result.events.n_signal > 0)]
    stations, curve = result.stations.dropna(), result.curve[result.curve.uncertainty > 1e-6]
    errors = {
        "events": (events.magnitude - planted.magnitudes[events.event.str[1:].astype(int)]) / events.uncertainty,
        "stations": (stations.correction - planted.corrections[stations.station.str[4:].astype(int)])
        / stations.uncertainty,
        "curve": (curve.minus_log_a0 - planted.minus_log_a0(curve.hypocentral_km)) / curve.uncertainty,
    }
    if slopes:
        errors |= {"a": (result.segments.a - slopes) / result.segments.a_sd, "b": [(result.b - 0.0015) / result.b_sd]}
    return errors


def simulate(trials, slopes=(), options=None, signals_only=False, **planting):
    """For each kind of term: the mean standard error, and the shares within one and within 1.96."""
    found = []
    for seed in range(trials):
        planted = plant_ml(seed, **planting)
        readings = planted.readings.query("status == 'signal'") if signals_only else planted.readings
        found.append(standard_errors(planted, mlglm.invert_ml_scale(readings, **options or {}), slopes))
    pooled = {name: np.concatenate([errors[name] for errors in found]) for name in found[0]}
    rows = {name: (z.mean(), np.mean(abs(z) < 1), np.mean(abs(z) < 1.96)) for name, z in pooled.items()}
    return pd.DataFrame(rows, index=["bias", "within_1", "within_1.96"]).T


if __name__ == "__main__":
    for title, table in {
        "one segment": simulate(300, [1.2]),
        "signals only": simulate(300, [1.2], signals_only=True),
        "four stations an event": simulate(300, [1.2], n_events=160, per_event=4),
        "three segments": simulate(300, [1.3, 0.3, 0.9], {"segments_km": [70, 140]}, shape=bent),
        "nodes": simulate(60, (), {"nodes_km": "auto"}, shape=wavy),
    }.items():
        print(title, table.round(2), sep="\n")
