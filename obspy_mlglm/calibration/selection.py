"""Choosing the readings of an inversion, with a record of what was left out."""

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.set_aside import deselect
from obspy_mlglm.calibration.votes import cast_votes
from obspy_mlglm.readings import numbers, require, usable
from obspy_mlglm.settings import Settings


def select(readings: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Reject the readings that the settings leave out, in place, and list them by station and by event.

    Dropping a thin station can make an event thin, so the counts are applied until nothing changes.
    """
    dropped = []
    near, far = settings.min_distance_km, settings.max_distance_km
    if near is not None or far is not None:
        require(readings, ["distance_km"])
        distance, near, far = numbers(readings, "distance_km"), near or 0.0, np.inf if far is None else far
        outside = ~((distance >= near) & (distance <= far)) & usable(readings)
        why = f"the distance is not within {near:g}-{far:g} km"
        for (station, scale), n in readings[outside].groupby(["station", "scale"], sort=False).size().items():
            dropped.append(("readings", station, scale, n, why))
        deselect(readings, outside, why)
    if settings.min_station_signals or settings.min_event_signals:
        votes = cast_votes(readings)
        scale, scales = pd.factorize(votes.targets["scale"])
        site = votes.station * len(scales) + scale[votes.target]
        keep, changed = np.ones(site.size, bool), True
        while changed:
            changed = False
            for kind, term, least in (
                ("station", site, settings.min_station_signals),
                ("event", votes.target, settings.min_event_signals),
            ):
                thin = keep & (np.bincount(term, keep & votes.exact)[term] < least)
                rows, why = votes.spread(thin, False), f"the {kind} has fewer than {least} signals"
                for (name, of_scale), n in readings[rows].groupby([kind, "scale"], sort=False).size().items():
                    dropped.append((kind, name, of_scale, n, why))
                deselect(readings, rows, why)
                keep &= ~thin
                changed |= bool(thin.any())
    return pd.DataFrame(dropped, columns=["kind", "name", "scale", "n", "reason"])
