"""The figures of docs/local-earthquakes.md that come from real records.

Usage: python validation/local_earthquakes.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

#: QuakeMigrate's formula for the Icelandic dike, for amplitudes in nm.
ICELAND_FORMULA = {"a": 1.2534, "b": 0.0032, "c": -2.2786}


def run(folder, *, with_picks=False, **changes):
    """Compute ML on a data set. ``changes`` are those of the scale."""
    return mlglm.compute_magnitudes(
        folder / "waveforms",
        folder / "stations",
        folder / "events.csv",
        "ML",
        picks=folder / "picks.csv" if with_picks else None,
        config={"scales": {"ML": changes}},
    )


def iceland_differences(data, *, with_picks=False):
    """Return, for each event of the swarm that has both, our estimate less QuakeMigrate's ML."""
    folder = data / "iceland-dike"
    events = run(folder, with_picks=with_picks, **ICELAND_FORMULA).events
    ours = events[events.status == "estimate"].set_index("event").magnitude
    theirs = pd.read_csv(folder / "events.csv").set_index("event").published_magnitude
    return (ours - theirs).dropna()


def new_zealand_differences(data):
    """Return log10 of our signals over the analyst's, less each station's median, since most responses are borrowed."""
    folder = data / "nz-samba"
    readings = run(folder, with_picks=True, components="vertical").readings
    ours = readings[readings.status == "signal"]
    ours = ours.assign(station=ours.station.str.split(".").str[-1])
    both = ours.merge(pd.read_csv(folder / "analyst_readings.csv"), on=["event", "station"])
    log_ratio = np.log10(both.amplitude_nm_x / both.amplitude_nm_y)
    return log_ratio - log_ratio.groupby(both.station).transform("median")


def main(data):
    """Print every figure."""
    for with_picks in (False, True):
        differences = iceland_differences(data, with_picks=with_picks)
        print(
            f"Iceland, picks {with_picks}: {differences.size} estimates, {(differences.abs() < 0.3).sum()} within 0.3,",
            f"median {differences.median():+.2f}, worst {differences[differences.abs().idxmax()]:+.2f}",
        )
    differences = new_zealand_differences(data)
    print(f"New Zealand: {differences.size} signals, median deviation {differences.abs().median():.2f}")
    for name in ("preston-new-road", "kj-geothermal"):
        print(name, run(data / name).events[["magnitude", "n_signal", "n_noise", "n_clipped"]].round(2), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
