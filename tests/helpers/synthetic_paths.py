"""Synthetic readings whose path terms have a chosen spread."""

import numpy as np
import pandas as pd

from helpers.synthetic_readings import SyntheticNetwork


def path_terms(rng, n_regions, n_stations, path_sd):
    """Draw independent terms, and take out the means that by definition belong to the events and the stations."""
    terms = path_sd * rng.normal(size=(n_regions, n_stations))
    return terms + terms.mean() - terms.mean(axis=0) - terms.mean(axis=1, keepdims=True)


def network_with_paths(seed, n_events, n_stations, per_event, n_regions, sigma, path_sd, censored):
    """Make readings of event + station + path + error. Events, stations and regions are named by their numbers.

    ``sigma`` is one number, or one for each event. If ``censored``, 35 % are under the noise and 9 % are clipped.
    """
    rng = np.random.default_rng(seed)
    events = rng.normal(5, 0.3, n_events)
    stations = rng.normal(0, 0.2, n_stations)
    stations -= stations.mean()
    paths = path_terms(rng, n_regions, n_stations, path_sd)
    event = np.repeat(np.arange(n_events), per_event)
    station = np.argsort(rng.random((n_events, n_stations)), axis=1)[:, :per_event].ravel()
    region = event % n_regions
    error = np.broadcast_to(sigma, n_events)[event] * rng.normal(size=event.size)
    magnitude = events[event] + stations[station] + paths[region, station] + error

    noise, clipping = -np.inf, np.inf
    if censored:
        shift = rng.normal(0, 0.3, event.size)
        noise, clipping = shift + np.quantile(magnitude - shift, [[0.35], [0.91]])
    columns = {
        "event": event,
        "station": station,
        "region": region.astype(str),
        "scale": "mb",
        "magnitude": np.clip(magnitude, noise, clipping),
        "status": np.select([magnitude < noise, magnitude > clipping], ["noise", "clipped"], "signal"),
    }
    return SyntheticNetwork(pd.DataFrame(columns), events, stations, paths, sigma)


def errors_of(result, truth):
    """Return the errors and the uncertainties of the events, stations, paths and totals that have an estimate."""
    events = result.events[result.events.status == "estimate"]
    stations, paths = result.stations.dropna(subset="correction"), result.paths.dropna(subset="correction")
    true_paths = truth.paths[paths.region.astype(int), paths.station.astype(int)]
    true_totals = true_paths + truth.stations[paths.station.astype(int)]
    return {
        "events": (events.magnitude - truth.events[events.event.astype(int)], events.uncertainty),
        "stations": (stations.correction + truth.stations[stations.station.astype(int)], stations.uncertainty),
        "paths": (paths.correction + true_paths, paths.uncertainty),
        "totals": (paths.total_correction + true_totals, paths.total_uncertainty),
    }


def region_of_small_events(seed, sigma, path_sd):
    """Make the readings of 30 stations for two regions of 20 large events, and one of three 0.3 below the noise.

    Also return the true magnitudes.
    """
    rng = np.random.default_rng(seed)
    sizes = np.append(rng.normal(5.5, 0.2, 40), rng.normal(4.3, 0.1, 3))
    event, station = np.indices((43, 30)).reshape(2, -1)
    region = event // 20
    magnitude = sizes[event] + path_terms(rng, 3, 30, path_sd)[region, station] + rng.normal(0, sigma, event.size)
    noise = rng.normal(4.6, 0.1, 30)[station] + rng.normal(0, 0.1, event.size)
    columns = {
        "event": event,
        "station": station,
        "region": region.astype(str),
        "magnitude": np.maximum(magnitude, noise),
        "status": np.where(magnitude < noise, "noise", "signal"),
    }
    return pd.DataFrame(columns), sizes
