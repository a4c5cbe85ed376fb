"""A run of many events on one long synthetic trace, for the tests of archives, workers and checkpoints."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import obspy_mlglm as mlglm

from helpers.synthetic_records import ORIGIN, burst, inventory, record

TIMES = [600.0 + 400 * number for number in range(24)]
EVENTS = pd.DataFrame({"time": [str(ORIGIN + time) for time in TIMES], "latitude": 0, "longitude": 0, "depth_km": 0})
STATIONS = inventory(100, ["BHE", "BHN"])


class Archive(NamedTuple):
    """The root of an SDS archive, and the command's options for its inventory, its events and the scale."""

    folder: Path
    options: list[str | Path]


@cache
def long_stream():
    """Record all events on one trace. The inventory's other channel has no data."""
    return record(*(burst(time, 0.25, time + 30, 12) for time in TIMES), window=(0, 10_400), code="BHE", rate=20)


@cache
def serial_readings():
    """Measure the events in memory, one after another."""
    return mlglm.measure(long_stream(), STATIONS, EVENTS, "ML")


def write_archive(root):
    """Write the records, the inventory and the events into a folder."""
    channel_folder = root / "sds/2020/XX/STA/BHE.D"
    channel_folder.mkdir(parents=True)
    long_stream().copy().write(channel_folder / "XX.STA..BHE.D.2020.001", "MSEED")
    STATIONS.write(root / "stations.xml", "STATIONXML")
    EVENTS.to_csv(root / "events.csv", index=False)
    options = ["--inventory", root / "stations.xml", "--events", root / "events.csv", "--scale", "ML"]
    return Archive(root / "sds", options)


def of_the_channel(readings):
    """Keep the rows of the channel that has data."""
    return readings[readings.channel == "XX.STA..BHE"].reset_index(drop=True)
