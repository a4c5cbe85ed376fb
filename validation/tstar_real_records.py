"""t* of two deep earthquakes in the western United States: how far the method and its settings move it.

python validation/tstar_real_records.py DATA
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import obspy
import pandas as pd

import obspy_mlglm as mlglm

METHODS = ("common_spectrum", "spectral_ratio")
#: The band of each set of records, in Hz.
BANDS_HZ = {"fiji-2011-westus": (0.1, 1.5), "izu-2012-socal": (0.1, 2.0)}
#: So many stations are tried as the reference.
N_REFERENCES = 12
#: One station's record is made this many times too small.
GAIN_ERROR = 600


class Earthquake:
    """One set of records, read once so that t* can be estimated from it many times."""

    def __init__(self, data, name):
        """Read the records of a folder under ``data``, and their responses if it has any."""
        folder = Path(data) / name
        self.name = name
        self.band_hz = BANDS_HZ[name]
        self.events = folder / "events.csv"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rounded sampling intervals
            self.stream = obspy.read(str(folder / "waveforms/*/*"))
        self.inventory = None
        if (folder / "stations").is_dir():
            self.inventory = obspy.read_inventory(str(folder / "stations/*"))

    def stations(self, stream=None, **changes):
        """Estimate t* with some keywords or the records changed, and return the table by station."""
        keywords = {"inventory": self.inventory, "band_hz": self.band_hz} | changes
        result = mlglm.estimate_tstar(stream or self.stream, self.events, **keywords)
        return result.stations.set_index("station")


def change_s(one, other):
    """Return the standard deviation over the stations of the difference in t*, which leaves out a common shift."""
    return (one["tstar"] - other["tstar"]).std()


def with_gain(stream, station, gain):
    """Copy the records, with those of one station multiplied by a gain."""
    stream = stream.copy()
    for trace in stream.select(*station.split(".")):
        trace.data = trace.data * gain
    return stream


def stability(earthquake, method, usual, good_stations):
    """Find how far one method's t* moves from its ``usual`` values with the reference, the window, band and gain."""

    def change_with(**changes):
        """Return the change in t* that some keywords make."""
        return change_s(usual, earthquake.stations(method=method, **changes))

    references = good_stations[:: len(good_stations) // N_REFERENCES][:N_REFERENCES]
    changes_by_reference = [change_with(reference=reference) for reference in references]
    figures = {
        "stations with an estimate": (usual["status"] == "estimate").sum(),
        "spread of t*": usual["tstar"].std(),
        "median uncertainty": usual["uncertainty"].median(),
        f"{N_REFERENCES} references, median change": np.median(changes_by_reference),
        f"{N_REFERENCES} references, largest change": np.max(changes_by_reference),
    }
    for window_s in (8, 25.6):
        figures[f"window {window_s} s"] = change_with(window_s=window_s)
    bottom_hz, top_hz = earthquake.band_hz
    for low_hz, high_hz in ((0.3, top_hz), (bottom_hz, top_hz - 0.5)):
        figures[f"band {low_hz}-{high_hz} Hz"] = change_with(band_hz=(low_hz, high_hz))

    station = good_stations[0]
    wrong = earthquake.stations(with_gain(earthquake.stream, station, 1 / GAIN_ERROR), method=method)
    figures[f"{station} made {GAIN_ERROR} times too small"] = abs(wrong["tstar"][station] - usual["tstar"][station])
    return figures


def compare_methods(earthquake):
    """Print the stability of both methods and how they agree. Return the t* of the common spectrum by station."""
    usual = {method: earthquake.stations(method=method) for method in METHODS}
    common = usual["common_spectrum"]
    ratio = usual["spectral_ratio"]
    has_estimate = common["status"] == "estimate"
    columns = {method: stability(earthquake, method, usual[method], common.index[has_estimate]) for method in METHODS}

    print(f"{earthquake.name}, in s\n{pd.DataFrame(columns).round(3).to_string()}")
    correlation = common["tstar"].corr(ratio["tstar"])
    print(f"Between the methods: {change_s(common, ratio):.3f} s, correlation {correlation:.2f}")
    print(common["reason"][~has_estimate].to_string(), end="\n\n")
    return common["tstar"]


def main(data):
    """Print the figures of docs/tstar.md."""
    pd.set_option("display.max_colwidth", 100)
    fiji = compare_methods(Earthquake(data, "fiji-2011-westus"))
    izu = compare_methods(Earthquake(data, "izu-2012-socal"))
    difference = (fiji - izu).dropna()
    correlation = fiji.corr(izu)
    print(f"Between the events, at {difference.size} stations: {difference.std():.3f} s, correlation {correlation:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
