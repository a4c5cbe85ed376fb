"""Synthetic readings with known terms, and a plain EM to check the solver against."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.stats import norm


def synthetic_network(
    seed, n_events=40, n_stations=12, per_event=None, sigma=0.2, noise=0.3, clipped=0.08, n_regions=0
):
    """Readings of event + station + path + error. ``noise`` and ``clipped`` are the shares of bounds.

    Each reading's thresholds are drawn without regard to its error, as the noise of a record is.
    """
    rng = np.random.default_rng(seed)
    events, stations = rng.normal(5, 0.3, n_events), rng.normal(0, 0.25, n_stations)
    stations -= stations.mean()
    paths = rng.normal(0, 0.15, (max(n_regions, 1), n_stations)) * bool(n_regions)
    paths += paths.mean() - paths.mean(axis=0) - paths.mean(axis=1, keepdims=True)
    per_event = per_event or n_stations
    event = np.repeat(np.arange(n_events), per_event)
    station = np.argsort(rng.random((n_events, n_stations)), axis=1)[:, :per_event].ravel()
    region = event % max(n_regions, 1)
    true = events[event] + stations[station] + paths[region, station] + rng.normal(0, sigma, event.size)
    jitter = rng.normal(0, 0.3, event.size)
    floor = jitter + (np.quantile(true - jitter, noise) if noise else -np.inf)
    ceiling = jitter + (np.quantile(true - jitter, 1 - clipped) if clipped else np.inf)
    readings = pd.DataFrame(
        {
            "event": [f"E{i:04d}" for i in event],
            "station": [f"S{i:03d}" for i in station],
            "scale": "mb",
            "status": np.select([true < floor, true > ceiling], ["noise", "clipped"], "signal"),
            "magnitude": np.clip(true, floor, ceiling),
        }
    )
    if n_regions:
        readings["region"] = [f"R{i}" for i in region]
    return SimpleNamespace(readings=readings, events=events, stations=stations, paths=paths, sigma=sigma)


def plain_em(design, values, status, iterative_least_squares=False):
    """The iteration of Jih et al. (1993) on a dense design: the fitted values and σ."""
    side = np.select([status == "noise", status == "clipped"], [-1.0, 1.0], 0.0)
    project = design @ np.linalg.pinv(design)
    fitted = project @ values
    sigma = np.std(values - fitted)
    for _ in range(50_000):
        z = (values - fitted) / sigma
        hazard = side * np.exp(norm.logpdf(z) - norm.logsf(side * z))
        filled = np.where(side == 0, values, fitted + sigma * hazard)
        variance = np.where(side == 0, 0, sigma**2 * (1 + z * hazard - hazard**2))
        previous, fitted = fitted, project @ filled
        sigma = np.sqrt(np.mean((filled - fitted) ** 2 + variance * (not iterative_least_squares)))
        if np.abs(fitted - previous).max() < 1e-8:
            return fitted, sigma
    raise AssertionError("EM did not converge")


plant = synthetic_network  # ALIAS: use synthetic_network
