"""An archive of many events, made by repeating the demo's real records two hours apart."""

import obspy
import pandas as pd

import obspy_mlglm as mlglm


def repeated(n_events):
    """The inventory, the events as a table, and a generator of each event's origin and Stream."""
    stream, inventory, catalog = mlglm.demo_data()
    originals = [event.preferred_origin() or event.origins[0] for event in catalog]
    records = [stream.slice(origin.time - 60, origin.time + 600) for origin in originals]
    origins = []
    for number in range(n_events):
        origin = originals[number % len(originals)].copy()
        origin.time = obspy.UTCDateTime(2005, 1, 1) + 7200 * number
        origins.append(origin)
    rows = [(f"E{i:06d}", str(o.time), o.latitude, o.longitude, o.depth / 1000) for i, o in enumerate(origins)]

    def streams():
        for number, origin in enumerate(origins):
            moved = records[number % len(originals)].copy()
            for trace in moved:
                trace.stats.starttime += origin.time - originals[number % len(originals)].time
            yield origin, moved

    return inventory, pd.DataFrame(rows, columns=["event", "time", "latitude", "longitude", "depth_km"]), streams()
