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
TOP_HZ = {"fiji-2011-westus": 1.5, "izu-2012-socal": 2.0}


def load(data, name):
    """The Stream, and a function that gives the table of stations for any changed argument."""
    folder = Path(data) / name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rounded sampling intervals
        records = obspy.read(str(folder / "waveforms/*/*"))
    inventory = obspy.read_inventory(str(folder / "stations/*")) if (folder / "stations").is_dir() else None

    def stations(stream=records, **changes):
        arguments = {"inventory": inventory, "band_hz": (0.1, TOP_HZ[name])} | changes
        return mlglm.estimate_tstar(stream, folder / "events.csv", **arguments).stations.set_index("station")

    return records, stations


def change(one, other):
    """The standard deviation over the stations of the difference in t*, which leaves out a common shift."""
    return (one["tstar"] - other["tstar"]).std()


def with_gain(stream, station, gain):
    stream = stream.copy()
    for trace in stream.select(*station.split(".")):
        trace.data = trace.data * gain
    return stream


def compare(data, name):
    (stream, stations), top_hz, columns = load(data, name), TOP_HZ[name], {}
    usual = {method: stations(method=method) for method in METHODS}
    good = usual["common_spectrum"].query("status == 'estimate'").index
    for method, base in usual.items():
        references = [change(base, stations(method=method, reference=one)) for one in good[:: len(good) // 12][:12]]
        wrong = stations(with_gain(stream, good[0], 1 / 600), method=method)
        columns[method] = {
            "stations with an estimate": (base["status"] == "estimate").sum(),
            "spread of t*": base["tstar"].std(),
            "median uncertainty": base["uncertainty"].median(),
            "12 references, median change": np.median(references),
            "12 references, largest change": np.max(references),
            **{f"window {s} s": change(base, stations(method=method, window_s=s)) for s in (8, 25.6)},
            **{
                f"band {low}-{high} Hz": change(base, stations(method=method, band_hz=(low, high)))
                for low, high in ((0.3, top_hz), (0.1, top_hz - 0.5))
            },
            f"{good[0]} made 600 times too small": abs(wrong["tstar"] - base["tstar"])[good[0]],
        }
    common, ratio = usual.values()
    print(f"{name}, in s\n{pd.DataFrame(columns).round(3).to_string()}")
    print(f"Between the methods: {change(common, ratio):.3f} s, correlation {common['tstar'].corr(ratio['tstar']):.2f}")
    print(common.query("status != 'estimate'")["reason"].to_string(), end="\n\n")
    return common


if __name__ == "__main__":
    pd.set_option("display.max_colwidth", 100)
    fiji, izu = (compare(sys.argv[1], name)["tstar"] for name in TOP_HZ)
    both = (fiji - izu).dropna()
    print(f"Between the events, at {both.size} stations: {both.std():.3f} s, correlation {fiji.corr(izu):.2f}")
