"""A network that reads one event a day, with station terms and changes of gain that are known."""

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2021-01-01")
#: The middle of 60 days.
CHANGE = "2021-01-31"


def true_magnitudes(n_events=60):
    """The magnitudes of the events."""
    return np.random.default_rng(0).normal(3, 0.5, n_events)


def daily_readings(terms, step=0.0, sigma=0.0, n_events=60):
    """Make readings of two regions at stations XX.S0 and so on. XX.S0 reads ``step`` higher from the day CHANGE on."""
    random = np.random.default_rng(1)
    event, station = np.indices((n_events, len(terms))).reshape(2, -1)
    time = FIRST_DAY + pd.to_timedelta(event, "D")
    magnitude = true_magnitudes(n_events)[event] + np.asarray(terms)[station] + random.normal(0, sigma, event.size)
    return pd.DataFrame(
        {
            "event": event.astype(str),
            "station": [f"XX.S{number}" for number in station],
            "scale": "ML",
            "magnitude": magnitude + step * ((station == 0) & (time >= CHANGE)),
            "origin_time": time,
            "region": np.where(event % 3, "north", "south"),
            "distance_km": random.uniform(10, 300, event.size),
        }
    )


def as_amplitudes(readings):
    """Replace the magnitudes by the amplitudes of ML = log A + log R - 1.682, which makes 1 mm at 100 km ML 3."""
    amplitude_nm = 10 ** (readings.magnitude - 5) * 1e6 / 2080 * 1e4 / readings.distance_km
    return readings.drop(columns="magnitude").assign(amplitude_nm=amplitude_nm)
