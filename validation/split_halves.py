"""How often the magnitudes from two halves of an event's stations agree within their errors, in real bulletins.

Usage: python validation/split_halves.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from obspy.geodetics import gps2dist_azimuth
from yellowstone_censoring import read_station_magnitudes

import obspy_mlglm as mlglm
from obspy_mlglm.stats.groups.correlation import estimate_correlation
from obspy_mlglm.stats.groups.values import GroupedValues

# Each half must have three stations.
MIN_STATIONS = 6
N_TRIALS = 20
COLUMNS = ["magnitude", "distance_km", "azimuth_deg"]


def read_yellowstone(folder):
    """Return the station magnitudes on the published distance curve, without station corrections."""
    readings, _ = read_station_magnitudes(folder)
    table = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    positions = table[["EqLat", "EqLon", "SLat", "SLon"]].to_numpy()
    return readings.assign(distance_km=table.Repi, azimuth_deg=[gps2dist_azimuth(*row)[1] for row in positions])


def read_bulletin(file, scale):
    """Return one magnitude for each station and event of a bulletin."""
    with warnings.catch_warnings(action="ignore"):
        readings = mlglm.station_magnitudes(file)
    signals = readings[(readings.scale == scale) & (readings.status == "signal")]
    return signals.groupby(["event", "station"], as_index=False)[COLUMNS].mean().dropna()


def sort_keys(readings, rng):
    """Return, for each way to split, a number for each reading. The lower half of an event's numbers is one half."""
    event, names = pd.factorize(readings.event)
    first_azimuth_deg = rng.uniform(0, 360, len(names))[event]
    return {
        "random": rng.random(len(readings)),
        "near and far": readings.distance_km.to_numpy(),
        "by azimuth": (readings.azimuth_deg.to_numpy() - first_azimuth_deg) % 360,
    }


def agreement(readings, key, **settings):
    """Return the fraction of events whose halves differ by less than 1.96 times the error of the difference."""
    is_first_half = readings.assign(key=key).groupby("event").key.rank(method="first", pct=True) <= 0.5
    first = mlglm.network_magnitudes(readings[is_first_half], **settings).set_index("event")
    second = mlglm.network_magnitudes(readings[~is_first_half], **settings).set_index("event").loc[first.index]
    error = np.hypot(first.uncertainty, second.uncertainty)
    return np.mean((first.magnitude - second.magnitude).abs() < 1.96 * error)


def correlation_by_azimuth(readings):
    """Return the correlation between the errors of two stations at one azimuth."""
    event, names = pd.factorize(readings.event)
    magnitude = readings.magnitude.to_numpy()
    sigma = np.sqrt(np.mean(mlglm.network_magnitudes(readings).sigma ** 2))
    stations = GroupedValues.of(magnitude, magnitude, event, len(names))
    return estimate_correlation(stations, np.radians(readings.azimuth_deg.to_numpy()), sigma, prior=0.2)


def figures(all_readings):
    """Return the agreement for each way to split, and that by azimuth if the errors were taken to be independent."""
    readings = all_readings[all_readings.groupby("event").station.transform("size") >= MIN_STATIONS]
    rng = np.random.default_rng(0)
    trials = []
    for _ in range(N_TRIALS):
        keys = sort_keys(readings, rng)
        trial = {way: agreement(readings, key) for way, key in keys.items()}
        trial["if independent"] = agreement(readings.drop(columns="azimuth_deg"), keys["by azimuth"])
        trials.append(trial)
    percentages = 100 * pd.DataFrame(trials).mean()
    return {"events": readings.event.nunique(), **percentages, "correlation": correlation_by_azimuth(all_readings)}


def main(data):
    """Print the figures of each bulletin."""
    yellowstone = read_yellowstone(data / "yellowstone-ml")
    correction = mlglm.invert_joint(yellowstone, outlier_sigma=None).readings.correction
    bulletins = {
        "Yellowstone ML": yellowstone,
        "Yellowstone ML, corrected": yellowstone.assign(magnitude=yellowstone.magnitude + correction),
        "Norway ML": read_bulletin(data / "seisan-mag2-norway/mag2nor.cat", "ML"),
        "ISC mb": read_bulletin(data / "isc-2010-01-01/isf_test_input1.dat", "mb"),
    }
    print(pd.DataFrame({name: figures(readings) for name, readings in bulletins.items()}).T.round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
