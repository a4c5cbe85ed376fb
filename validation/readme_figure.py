"""Draw docs/figures/readme.png from the demo's records: python validation/readme_figure.py

None of the demo's records is clipped, so one station's counts are cut off here, as a digitiser of too little range
would do. The figure says so.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.plot.style import head_axes

FIGURE_FILE = Path(__file__).parents[1] / "docs/figures/readme.png"
DRAWN_STATION = "TNS"
CLIPPED_STATION = "BFO"
#: The clipped station keeps this fraction of its largest count.
CLIPPING_FRACTION = 0.3


def clipped_records(stream, origin_time):
    """Copy the records of one event, and clip those of one station."""
    records = stream.slice(origin_time - 60, origin_time + 600).copy()
    for trace in records.select(station=CLIPPED_STATION):
        limit_counts = int(CLIPPING_FRACTION * np.abs(trace.data).max())
        trace.data = np.clip(trace.data, -limit_counts, limit_counts)
    return records


def draw_figure(result, origin_time):
    """Draw one record beside the station magnitudes, with a label on the clipped station's lower bound."""
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10.5, 3.3), width_ratios=(5, 4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.05)
    result.plot("record", station=DRAWN_STATION, ax=left)
    result.plot("distance", ax=right)
    head_axes(right, f"Earthquake of {origin_time.date}: each channel")
    bound = result.readings[result.readings["status"] == "clipped"].iloc[0]
    right.annotate(
        f"{CLIPPED_STATION}, clipped for this figure",
        xy=(bound["distance_km"], bound["magnitude"]),
        xytext=(9, 2),
        textcoords="offset points",
        fontsize=8.5,
    )
    return figure


def main():
    """Measure ML for one of the demo's earthquakes, print the magnitudes, and save the figure."""
    stream, inventory, catalog = mlglm.demo_data()
    event = catalog[2]
    origin_time = event.origins[0].time
    result = mlglm.compute_magnitudes(clipped_records(stream, origin_time), inventory, event, "ML")
    print(result.readings[["channel", "status", "distance_km", "magnitude"]])
    print(result.events)
    draw_figure(result, origin_time).savefig(FIGURE_FILE, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
