"""Synthetic Lg readings with known magnitudes, Q0 and η, from equation 2 of Jih et al. (1995)."""

from types import SimpleNamespace

import numpy as np
import pandas as pd


def amplitude_nm(magnitude, distance_km, period_s, q0, eta, bias=0.0, velocity_km_s=3.5):
    gamma = np.pi / period_s / (q0 * period_s**-eta * velocity_km_s)
    spreading = np.log10(distance_km) / 3 + np.log10(np.sin(np.radians(distance_km / 111.1))) / 2
    return 1000 * 10 ** (magnitude - 4.0272 + bias - spreading - gamma * (distance_km - 10) / np.log(10))


def plant_lg(seed, n_events=30, n_stations=6, regions=("",), sigma=0.15, bounds=(0.3, 0.08), **options):
    """``bounds`` are the shares of noise and of clipped readings.

    Options: ``bias``; ``distance_km``, the range of the paths' lengths; ``spread``, the share by which each varies.
    """
    rng = np.random.default_rng(seed)
    paths = pd.MultiIndex.from_product([regions, [f"XX.S{i}" for i in range(n_stations)]], names=["region", "station"])
    paths = paths.to_frame(index=False).assign(
        q0=rng.uniform(250, 700, len(paths)),
        eta=rng.uniform(0.2, 0.8, len(paths)),
        distance_km=rng.uniform(*options.get("distance_km", (1200, 2500)), len(paths)),
    )
    events = pd.DataFrame({"event": [f"E{i}" for i in range(n_events)], "region": np.resize(regions, n_events)})
    events["true"] = rng.normal(5, 0.3, n_events)
    table = events.merge(paths, on="region")
    n = len(table)
    table["distance_km"] *= 1 + options.get("spread", 0.01) * rng.uniform(-1, 1, n)
    table["period_s"] = np.exp(rng.uniform(np.log(0.5), np.log(2), n))
    clean = amplitude_nm(
        table["true"], *table[["distance_km", "period_s", "q0", "eta"]].T.to_numpy(), options.get("bias", 0)
    )
    true = np.log10(clean.to_numpy()) + rng.normal(0, sigma, n)
    # Each station has a noise level and a full scale of its own, which vary without regard to the error.
    level = np.log10(clean).groupby([table["region"], table["station"]]).transform("mean").to_numpy() + rng.normal(
        0, 0.3, n
    )
    floor = level + (np.quantile(true - level, bounds[0]) if bounds[0] else -np.inf)
    ceiling = level + (np.quantile(true - level, 1 - bounds[1]) if bounds[1] else np.inf)
    readings = table[["event", "station", "region", "distance_km", "period_s"]].assign(
        scale="mb_Lg",
        amplitude_nm=10 ** np.clip(true, floor, ceiling),
        status=np.select([true < floor, true > ceiling], ["noise", "clipped"], "signal"),
    )
    magnitudes = events.set_index("event")["true"]
    return SimpleNamespace(
        readings=readings if any(regions) else readings.drop(columns="region"),
        magnitudes=magnitudes,
        paths=paths,
        means=events.groupby("region")["true"].mean().to_dict(),
    )


def errors_in_sd(found, planted):
    """How far each path's Q0 and η are from the planted ones, in their standard deviations."""
    both = found.merge(planted.paths, on=["region", "station"], suffixes=("", "_true"))
    return np.array([(both[name] - both[f"{name}_true"]) / both[f"{name}_sd"] for name in ("q0", "eta")])
