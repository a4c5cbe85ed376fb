"""Synthetic ML readings with a known scale. Run this file for the coverage figures of docs/ml-scale.md."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

#: One mm on a Wood-Anderson trace at gain 2080, in nm at gain 1.
NM_PER_MM = 1e6 / 2080
#: The b of every shape below.
TRUE_B_PER_KM = 0.0015


def plain(r_km):
    """A distance curve with a = 1.2, up to a constant."""
    return 1.2 * np.log10(r_km) + TRUE_B_PER_KM * r_km


def bent(r_km):
    """A distance curve whose a is 1.3 up to 70 km, 0.3 up to 140 km, and 0.9 beyond."""
    log_edges = np.log10([0.1, 70, 140, 1e4])
    at_edges = np.append(0, np.cumsum(np.array([1.3, 0.3, 0.9]) * np.diff(log_edges)))
    return np.interp(np.log10(r_km), log_edges, at_edges) + TRUE_B_PER_KM * r_km


def wavy(r_km):
    """A distance curve with the flat stretch that reflections from the Moho give."""
    return plain(r_km) - 0.2 * np.exp(-((np.log10(r_km / 120) / 0.2) ** 2))


@dataclass
class SyntheticMl:
    """Readings, and the true values behind them."""

    readings: pd.DataFrame
    magnitudes: np.ndarray
    corrections: np.ndarray
    #: For mm at gain 2080, as a function of the hypocentral distance in km.
    minus_log_a0: Callable


def synthetic_ml(seed, shape=plain, n_events=80, n_stations=14, per_event=8, sigma=0.2, noise=0.3, clipped=0.05):
    """Make a network 300 km wide, with these fractions of noisy and clipped readings.

    Each record has its own noise and clipping amplitudes, whatever its distance, so the far ones are the noisy ones.
    """
    rng = np.random.default_rng(seed)
    magnitudes = rng.uniform(1.5, 3.5, n_events)
    corrections = rng.normal(0, 0.2, n_stations)
    corrections -= corrections.mean()
    event = np.repeat(np.arange(n_events), per_event)
    station = np.argsort(rng.random((n_events, n_stations)), axis=1)[:, :per_event].ravel()
    offsets_km = rng.uniform(0, 300, (n_events, 2))[event] - rng.uniform(0, 300, (n_stations, 2))[station]
    distance_km = np.hypot(*offsets_km.T)
    depth_km = rng.uniform(5, 20, n_events)[event]

    def minus_log_a0(r_km):
        return shape(r_km) - shape(100.0) + 3

    log_mm = magnitudes[event] - corrections[station] - minus_log_a0(np.hypot(distance_km, depth_km))
    log_nm = log_mm + np.log10(NM_PER_MM) + rng.normal(0, sigma, event.size)
    of_record = rng.normal(0, 0.2, event.size)
    noise_limit = of_record + (np.quantile(log_nm - of_record, noise) if noise else -np.inf)
    clipping_limit = of_record + (np.quantile(log_nm - of_record, 1 - clipped) if clipped else np.inf)
    readings = {
        "event": [f"E{i:04d}" for i in event],
        "station": [f"XX.S{i:02d}" for i in station],
        "channel": [f"XX.S{i:02d}..HHE" for i in station],
        "scale": "ML",
        "status": np.select([log_nm < noise_limit, log_nm > clipping_limit], ["noise", "clipped"], "signal"),
        "amplitude_nm": 10 ** np.clip(log_nm, noise_limit, clipping_limit),
        "distance_km": distance_km,
        "depth_km": depth_km,
    }
    return SyntheticMl(pd.DataFrame(readings), magnitudes, corrections, minus_log_a0)


def exact_ml(shape=plain, **options):
    """Make such a network without errors and without bounds."""
    return synthetic_ml(1, shape, sigma=0, noise=0, clipped=0, **options)


def rms(values):
    """Return the root mean square of values, none of which may be missing."""
    assert not np.isnan(values).any()
    return np.sqrt(np.mean(np.square(values)))


def standardised_errors(truth, result, true_a=()):
    """Return the errors of a result for each kind of term, in units of its own standard deviations."""
    events = result.events[(result.events.status == "estimate") & (result.events.n_signal > 0)]
    true_magnitudes = truth.magnitudes[events.event.str[1:].astype(int)]
    stations = result.stations.dropna()
    true_corrections = truth.corrections[stations.station.str[4:].astype(int)]
    curve = result.curve[result.curve.uncertainty > 1e-6]
    errors = {
        "events": (events.magnitude - true_magnitudes) / events.uncertainty,
        "stations": (stations.correction - true_corrections) / stations.uncertainty,
        "curve": (curve.minus_log_a0 - truth.minus_log_a0(curve.hypocentral_km)) / curve.uncertainty,
    }
    if true_a:
        errors["a"] = (result.segments.a - true_a) / result.segments.a_sd
        errors["b"] = [(result.b - TRUE_B_PER_KM) / result.b_sd]
    return errors


def simulate(n_trials, true_a=(), settings=None, signals_only=False, **network_options):
    """Tabulate for each kind of term the mean standardised error, and the fractions within 1 and within 1.96."""
    trials = []
    for seed in range(n_trials):
        truth = synthetic_ml(seed, **network_options)
        readings = truth.readings.query("status == 'signal'") if signals_only else truth.readings
        trials.append(standardised_errors(truth, mlglm.invert_ml_scale(readings, config=settings), true_a))
    rows = {}
    for kind in trials[0]:
        errors = np.concatenate([trial[kind] for trial in trials])
        rows[kind] = (errors.mean(), np.mean(abs(errors) < 1), np.mean(abs(errors) < 1.96))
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
