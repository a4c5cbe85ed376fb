"""Synthetic readings of any size."""

import numpy as np
import pandas as pd

# The model, in magnitude units: the mean event, and the standard deviation of each kind of term.
MEAN_MAGNITUDE = 5
EVENT_SD, STATION_SD, PATH_SD, ERROR_SD = 0.3, 0.25, 0.15, 0.2
# How much the thresholds of noise and of clipping differ between readings.
THRESHOLD_SD = 0.3


def readings(n_events, n_stations, per_event, *, noise=0.35, clipped=0.09, neighbours=False, n_regions=0, seed=0):
    """Make a table of station magnitudes, as event + station [+ path] + error.

    ``noise`` and ``clipped`` are the fractions of upper and lower bounds. With ``neighbours``, the stations stand in a
    line and an event is seen by a run of them.
    """
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(n_events), per_event)
    station = _stations_of_events(rng, n_events, n_stations, per_event, neighbours).ravel()
    columns = {"event": _names("E", n_events)[event], "station": _names("S", n_stations)[station], "scale": "mb"}

    magnitude = rng.normal(MEAN_MAGNITUDE, EVENT_SD, n_events)[event]
    magnitude += rng.normal(0, STATION_SD, n_stations)[station]
    magnitude += rng.normal(0, ERROR_SD, event.size)
    if n_regions:
        region = event % n_regions
        magnitude += rng.normal(0, PATH_SD, (n_regions, n_stations))[region, station]
        columns["region"] = _names("R", n_regions)[region]

    shift = rng.normal(0, THRESHOLD_SD, event.size)
    noise_threshold = shift + np.quantile(magnitude - shift, noise) if noise else -np.inf
    clipping_threshold = shift + np.quantile(magnitude - shift, 1 - clipped) if clipped else np.inf
    status_code = np.select([magnitude < noise_threshold, magnitude > clipping_threshold], [1, 2], default=0)
    columns["status"] = np.array(["signal", "noise", "clipped"], object)[status_code]
    columns["magnitude"] = np.clip(magnitude, noise_threshold, clipping_threshold)
    return pd.DataFrame(columns)


def _stations_of_events(rng, n_events, n_stations, per_event, neighbours):
    """Choose different stations for each event, as a row of their numbers."""
    if neighbours:
        first_station = rng.integers(0, n_stations - per_event + 1, n_events)
        return first_station[:, None] + np.arange(per_event)
    # Random steps that go at most once round the network never come to a station twice.
    max_step = max(n_stations // per_event, 1)
    steps = rng.integers(1, max_step + 1, (n_events, per_event))
    start = rng.integers(0, n_stations, n_events)
    return (start[:, None] + np.cumsum(steps, axis=1)) % n_stations


def _names(letter, count):
    """Make an array of numbered names."""
    return np.array([f"{letter}{number:07d}" for number in range(count)], object)
