"""An archive of many events, made by repeating the demo's real records two hours apart."""

from collections.abc import Iterator
from typing import NamedTuple

import obspy
import pandas as pd
from obspy.core.event import Origin

import obspy_mlglm as mlglm

FIRST_ORIGIN_TIME = obspy.UTCDateTime(2005, 1, 1)
EVENT_INTERVAL_S = 7200
# The part of each record that is kept, before and after the origin time.
BEFORE_S, AFTER_S = 60, 600


class Archive(NamedTuple):
    """What is needed to measure many events."""

    inventory: obspy.Inventory
    events: pd.DataFrame
    #: Each event's origin and records. They are made one at a time, so a large archive need not fit in memory.
    records: Iterator[tuple[Origin, obspy.Stream]]


def repeated(n_events):
    """Make an Archive in which the demo's events come round again and again."""
    stream, inventory, catalog = mlglm.demo_data()
    real_origins = [event.preferred_origin() or event.origins[0] for event in catalog]
    real_records = [stream.slice(origin.time - BEFORE_S, origin.time + AFTER_S) for origin in real_origins]

    origins = []
    rows = []
    for number in range(n_events):
        origin = real_origins[number % len(real_origins)].copy()
        origin.time = FIRST_ORIGIN_TIME + EVENT_INTERVAL_S * number
        origins.append(origin)
        rows.append((f"E{number:06d}", str(origin.time), origin.latitude, origin.longitude, origin.depth / 1000))
    events = pd.DataFrame(rows, columns=["event", "time", "latitude", "longitude", "depth_km"])

    def shifted_records():
        """Give each origin with the real records, moved to its time."""
        for number, origin in enumerate(origins):
            real_event = number % len(real_origins)
            shifted = real_records[real_event].copy()
            for trace in shifted:
                trace.stats.starttime += origin.time - real_origins[real_event].time
            yield origin, shifted

    return Archive(inventory, events, shifted_records())
