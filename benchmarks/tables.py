"""Synthetic readings of any size."""

import numpy as np
import pandas as pd


def readings(n_events, n_stations, per_event, *, noise=0.35, clipped=0.09, neighbours=False, n_regions=0, seed=0):
    """The table, and each row's event and station as numbers.

    With ``neighbours``, the stations stand in a line and an event is seen by a run of them.
    """
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(n_events), per_event)
    if neighbours:
        station = rng.integers(0, n_stations - per_event + 1, n_events)[:, None] + np.arange(per_event)
    else:
        steps = rng.integers(1, max(n_stations // per_event, 1) + 1, (n_events, per_event))
        station = (rng.integers(0, n_stations, n_events)[:, None] + np.cumsum(steps, axis=1)) % n_stations
    station = station.ravel()
    true = rng.normal(5, 0.3, n_events)[event] + rng.normal(0, 0.25, n_stations)[station]
    true += rng.normal(0, 0.2, event.size)
    columns = {"event": _names("E", n_events)[event], "station": _names("S", n_stations)[station], "scale": "mb"}
    if n_regions:
        true += rng.normal(0, 0.15, (n_regions, n_stations))[event % n_regions, station]
        columns["region"] = _names("R", n_regions)[event % n_regions]
    jitter = rng.normal(0, 0.3, event.size)
    floor = jitter + (np.quantile(true - jitter, noise) if noise else -np.inf)
    ceiling = jitter + (np.quantile(true - jitter, 1 - clipped) if clipped else np.inf)
    status = np.array(["signal", "noise", "clipped"], object)[(true < floor) + 2 * (true > ceiling)]
    return pd.DataFrame(columns | {"status": status, "magnitude": np.clip(true, floor, ceiling)}), event, station


def _names(letter, count):
    return np.array([f"{letter}{i:07d}" for i in range(count)], object)
