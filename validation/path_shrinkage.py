"""What the shrinkage of path terms does to error bars, to a region of small events, and to held-out events.

Usage: python validation/path_shrinkage.py [DATA_FOLDER]

It also counts the good stations that the joint inversion rejects. Without the folder, the real data are left out.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from yellowstone_censoring import read_station_magnitudes

import obspy_mlglm as mlglm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers.synthetic_paths import errors_of, network_with_paths, region_of_small_events

# 95 % of a normal distribution lie within this many standard deviations.
NORMAL_95 = 1.96
YELLOWSTONE_RADII_KM = (5, 10, 30)

#: The σ of each event, by the name of the case.
SIGMA_OF_EVENTS = {
    "0.12": lambda rng, n: np.full(n, 0.12),
    "0.25": lambda rng, n: np.full(n, 0.25),
    "0.45": lambda rng, n: np.full(n, 0.45),
    "0.25, log-normal by 0.3": lambda rng, n: 0.25 * rng.lognormal(0, 0.3, n),
    "0.15 or 0.35": lambda rng, n: rng.choice([0.15, 0.35], n),
}


def coverage(per_event, n_regions, sigma, path_sd, censored, n_trials=60):
    """Return the percentage of each kind of interval that holds the truth, and the mean estimates of σ and τ."""
    is_covered = defaultdict(list)
    estimates = []
    for seed in range(n_trials):
        truth = network_with_paths(seed, 200, 30, per_event, n_regions, sigma, path_sd, censored)
        result = mlglm.invert_joint(truth.readings, paths=True)
        for kind, (error, uncertainty) in errors_of(result, truth).items():
            is_covered[kind].extend(np.abs(error) < NORMAL_95 * uncertainty)
        estimates.append((result.sigma, result._fits[0].solution.cell_sd))
    found_sigma, found_path_sd = np.mean(estimates, axis=0)
    percentages = {kind: round(100 * np.mean(covered), 1) for kind, covered in is_covered.items()}
    return percentages | {"found σ": found_sigma, "found τ": found_path_sd}


def coverage_table():
    """Tabulate the coverage for 4 regions of 50 events, and for 50 regions of 4, whose paths have few readings."""
    cases = [(per_event, 4, 0.2, 0.15) for per_event in (4, 6, 30)]
    cases += [(6, 4, 0.2, 0.0), (6, 4, 0.2, 0.05), (6, 4, 0.1, 0.3), (6, 50, 0.2, 0.15)]
    names = ("stations an event", "regions", "σ", "τ")
    rows = []
    for case in cases:
        for censored in (False, True):
            rows.append(dict(zip(names, case, strict=True)) | {"censored": censored} | coverage(*case, censored))
    return pd.DataFrame(rows)


def small_region_table(n_trials=100):
    """Tabulate the mean error of three events that lie 0.3 below the noise and make a region of their own."""
    rows = []
    for sigma, path_sd in ((0.25, 0.0), (0.25, 0.15), (0.1, 0.3)):
        row = {"σ": sigma, "τ": path_sd}
        for shrinkage in (0, "auto"):
            errors = []
            for seed in range(n_trials):
                readings, sizes = region_of_small_events(seed, sigma, path_sd)
                events = mlglm.invert_joint(readings, paths=True, path_shrinkage=shrinkage).events
                errors.extend((events.magnitude - sizes)[events.status == "estimate"].loc[40:])
            row[f"path_shrinkage {shrinkage}"] = np.mean(errors)
        rows.append(row)
    return pd.DataFrame(rows)


def rejection_table(n_events=1000, n_trials=4):
    """Tabulate the percentage of the events that lose a good station as an outlier."""
    rows = []
    for name, sigma_of_events in SIGMA_OF_EVENTS.items():
        for censored in (False, True):
            row = {"σ": name, "censored": censored}
            for n_stations in (3, 4, 6, 30):
                n_losers = 0
                for seed in range(n_trials):
                    sigma = sigma_of_events(np.random.default_rng([seed, 1]), n_events)
                    truth = network_with_paths(seed, n_events, n_stations, n_stations, 1, sigma, 0.0, censored)
                    readings = mlglm.invert_joint(truth.readings).readings
                    n_losers += readings.event[readings.status == "rejected"].nunique()
                row[f"{n_stations} stations"] = 100 * n_losers / (n_events * n_trials)
            rows.append(row)
    return pd.DataFrame(rows)


def percentage_found(sigma, n_events=4000):
    """Return how often a reading that is one unit too high among five is rejected. One event in twenty has one."""
    readings = network_with_paths(0, n_events, 5, 5, 1, sigma, 0.0, censored=False).readings
    is_wrong = readings.index % 101 == 0
    readings.loc[is_wrong, "magnitude"] += 1
    return 100 * np.mean(mlglm.invert_joint(readings).readings.status[is_wrong] == "rejected")


def held_out_scatter(name, readings, **settings):
    """Return the scatter between the stations of held-out events, for each scale and each treatment of the paths."""
    treatments = {
        "no paths": {},
        "path_shrinkage 0": {"paths": True, "path_shrinkage": 0} | settings,
        "path_shrinkage auto": {"paths": True} | settings,
    }
    # The outliers go beforehand, so that all treatments are judged on the same readings.
    is_rejected = mlglm.invert_joint(readings).readings.status.to_numpy() == "rejected"
    columns = {}
    for treatment, keywords in treatments.items():
        result = mlglm.invert_joint(readings[~is_rejected], outlier_sigma=None, **keywords)
        columns[treatment] = result.cross_validation.set_index("scale").scatter_after
    return pd.DataFrame({"data": name} | columns).reset_index()


def held_out_table(data):
    """Tabulate that scatter for the Yellowstone readings and for the explosions recorded in Norway."""
    folder = data / "yellowstone-ml"
    amplitudes = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    readings, _ = read_station_magnitudes(folder)
    readings = readings.assign(scale="ML", event_latitude=amplitudes.EqLat, event_longitude=amplitudes.EqLon)
    tables = [held_out_scatter(f"Yellowstone, {km} km", readings, region_radius_km=km) for km in YELLOWSTONE_RADII_KM]

    folder = data / "nnsn-explosions"
    with warnings.catch_warnings(action="ignore"):
        scales = ["mb_Pa", "mb_Pb", "mb_Pmax"]
        readings = mlglm.measure(folder / "waveforms", folder / "stations", folder / "events.csv", scales)
    return pd.concat([*tables, held_out_scatter("nnsn-explosions", readings)])


def show(heading, table):
    """Print a table under its heading."""
    print(heading, table.round(3).to_string(index=False), sep="\n", end="\n\n", flush=True)


def main(arguments):
    """Print all the figures."""
    show("Percentage of the intervals of 1.96 uncertainty that hold the truth", coverage_table())
    show("Mean error in a region of small events", small_region_table())
    show("Percentage of the events that lose a good station", rejection_table())
    found = pd.DataFrame([{"σ": sigma, "found": percentage_found(sigma)} for sigma in (0.12, 0.15, 0.2, 0.25)])
    show("Percentage found of the readings that are one unit off among five", found)
    if arguments:
        show("Scatter between the stations of held-out events", held_out_table(Path(arguments[0])))


if __name__ == "__main__":
    main(sys.argv[1:])
