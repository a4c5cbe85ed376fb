"""Synthetic Lg readings with known magnitudes, Q0 and η, from equation 2 of Jih et al. (1995)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers import PUBLISHED

#: Table 1 of Jih et al. (1995), with the Q0 of Nuttli (1988).
TABLE_1 = pd.read_csv(PUBLISHED / "lg_q0_vs_bias.csv", index_col="station")
#: The readings of Jih et al. (1993), section 6.
ISTANBUL = PUBLISHED / "lg_q_istanbul.csv"
#: The options of `synthetic_lg` for signals without errors.
EXACT = {"sigma": 0, "bounds": (0, 0)}


class SyntheticLg(NamedTuple):
    """Readings, and the true values behind them."""

    readings: pd.DataFrame
    magnitudes: pd.Series
    paths: pd.DataFrame
    region_means: dict[str, float]


def amplitude_nm(magnitude, distance_km, period_s, q0, eta, bias=0.0, velocity_km_s=3.5):
    """Solve equation 2 for the amplitude."""
    gamma_per_km = np.pi / period_s / (q0 * period_s**-eta * velocity_km_s)
    spreading = np.log10(distance_km) / 3 + np.log10(np.sin(np.radians(distance_km / 111.1))) / 2
    return 1000 * 10 ** (magnitude - 4.0272 + bias - spreading - gamma_per_km * (distance_km - 10) / np.log(10))


def synthetic_lg(
    seed,
    n_events=30,
    n_stations=6,
    regions=("",),
    sigma=0.15,
    bounds=(0.3, 0.08),
    bias=0,
    distance_km=(1200, 2500),
    spread=0.01,
):
    """Make a reading of every event at every station.

    ``bounds`` are the fractions of noisy and of clipped readings. ``distance_km`` is the range of the paths' lengths,
    and ``spread`` the fraction by which each varies between events.
    """
    rng = np.random.default_rng(seed)
    stations = [f"XX.S{number}" for number in range(n_stations)]
    paths = pd.MultiIndex.from_product([regions, stations], names=["region", "station"]).to_frame(index=False)
    paths["q0"] = rng.uniform(250, 700, len(paths))
    paths["eta"] = rng.uniform(0.2, 0.8, len(paths))
    paths["distance_km"] = rng.uniform(*distance_km, len(paths))
    events = pd.DataFrame({"event": [f"E{i}" for i in range(n_events)], "region": np.resize(regions, n_events)})
    events["true"] = rng.normal(5, 0.3, n_events)

    table = events.merge(paths, on="region")
    n_readings = len(table)
    table["distance_km"] *= 1 + spread * rng.uniform(-1, 1, n_readings)
    table["period_s"] = np.exp(rng.uniform(np.log(0.5), np.log(2), n_readings))
    expected_nm = amplitude_nm(table["true"], table["distance_km"], table["period_s"], table["q0"], table["eta"], bias)
    log_amplitude = np.log10(expected_nm.to_numpy()) + rng.normal(0, sigma, n_readings)

    # Each station has its own noise amplitude and full scale, which vary without regard to the error.
    path_mean = np.log10(expected_nm).groupby([table["region"], table["station"]]).transform("mean").to_numpy()
    reference = path_mean + rng.normal(0, 0.3, n_readings)
    noisy_fraction, clipped_fraction = bounds
    floor = reference + (np.quantile(log_amplitude - reference, noisy_fraction) if noisy_fraction else -np.inf)
    ceiling = reference + (np.quantile(log_amplitude - reference, 1 - clipped_fraction) if clipped_fraction else np.inf)
    readings = table[["event", "station", "region", "distance_km", "period_s"]].assign(
        scale="mb_Lg",
        amplitude_nm=10 ** np.clip(log_amplitude, floor, ceiling),
        status=np.select([log_amplitude < floor, log_amplitude > ceiling], ["noise", "clipped"], "signal"),
    )
    return SyntheticLg(
        readings=readings if any(regions) else readings.drop(columns="region"),
        magnitudes=events.set_index("event")["true"],
        paths=paths,
        region_means=events.groupby("region")["true"].mean().to_dict(),
    )


def errors_in_sd(paths, synthetic):
    """Return how far each path's Q0 and η are from the true ones, in their standard deviations."""
    both = paths.merge(synthetic.paths, on=["region", "station"], suffixes=("", "_true"))
    return np.array([(both[name] - both[f"{name}_true"]) / both[f"{name}_sd"] for name in ("q0", "eta")])


def one_path(period_s, q0=500, eta=0.3, **columns):
    """Make exact readings of events of magnitude 5 at 1500 km, and return those magnitudes too."""
    period_s = np.array(period_s, float)
    readings = pd.DataFrame({"event": range(period_s.size), "station": "A", "distance_km": 1500, "period_s": period_s})
    readings["amplitude_nm"] = amplitude_nm(5, 1500, period_s, q0, eta, velocity_km_s=columns.get("velocity_km_s", 3.5))
    return readings.assign(**columns), dict.fromkeys(readings["event"], 5.0)


def novaya_zemlya():
    """Make readings at 1 Hz of three events with a mean of 5.88, from the column of Table 1 for a bias of 0.10."""
    events = pd.DataFrame({"event": list("abc"), "true": [5.4, 5.88, 6.36]})
    table = TABLE_1.reset_index().merge(events, how="cross")
    table = table.assign(distance_km=table["distance_deg"] * 111.195, period_s=1.0, scale="mb_Lg")
    table["amplitude_nm"] = amplitude_nm(table["true"], table["distance_km"], 1, table["q0_bias_0.10"], 0, 0.1)
    return table[["event", "station", "scale", "distance_km", "period_s", "amplitude_nm"]]
