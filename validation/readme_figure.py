"""Draw docs/figures/readme.png from the demo's records: python validation/readme_figure.py

None of the demo's records is clipped, so one station's counts are cut off here, as a digitiser of too little range
would do. The figure says so.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.plot.style import head_axes

STATION, SHARE_KEPT = "BFO", 0.3


def main() -> None:
    stream, inventory, catalog = mlglm.demo_data()
    event = catalog[2]
    start = event.origins[0].time
    stream = stream.slice(start - 60, start + 600).copy()
    for trace in stream.select(station=STATION):
        limit = int(SHARE_KEPT * np.abs(trace.data).max())
        trace.data = np.clip(trace.data, -limit, limit)
    result = mlglm.compute_magnitudes(stream, inventory, event, "ML")
    print(result.readings[["channel", "status", "distance_km", "magnitude"]], result.events, sep="\n")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10.5, 3.3), width_ratios=(5, 4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.05)
    result.plot("record", station="TNS", ax=left)
    result.plot("distance", ax=right)
    head_axes(right, f"Earthquake of {start.date}: each channel")
    bound = result.readings[result.readings["status"] == "clipped"].iloc[0]
    place = (bound["distance_km"], bound["magnitude"])
    right.annotate(f"{STATION}, clipped for this figure", place, (9, 2), textcoords="offset points", fontsize=8.5)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/readme.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
