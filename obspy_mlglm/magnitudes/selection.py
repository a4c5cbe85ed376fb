"""Rejections that belong to one fit and not to the reading. The next fit undoes them and decides anew."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import numbers, reject, require, set_texts, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import SelectionSettings
from obspy_mlglm.magnitudes.station import combine_channels


def reject_outliers(readings: pd.DataFrame, misfit: Floats, reference: str) -> None:
    """Reject the rows whose misfit is not zero, in place."""
    _exclude(readings, misfit != 0, Reason.OUTLIER, [f"{off:+.2f} from {reference}" for off in misfit[misfit != 0]])


def exclude_unselected(readings: pd.DataFrame, rows: Bools, why: str) -> None:
    """Reject the rows that a selection leaves out, in place."""
    _exclude(readings, rows, Reason.NOT_SELECTED, [why] * int(np.count_nonzero(rows)))


def _exclude(readings: pd.DataFrame, rows: Bools, code: Reason, details: list[str]) -> None:
    if not details:
        return
    statuses, reasons = readings["status"].to_numpy()[rows], readings["reason"].to_numpy()[rows]
    was = zip(details, statuses, reasons, strict=True)
    reject(readings, rows, code, [f"{why}; was {status}" + (f" ({old})" if old else "") for why, status, old in was])
    fresh = statuses != "rejected"
    set_texts(readings, "status_before_fit", np.flatnonzero(rows)[fresh], statuses[fresh])
    set_texts(readings, "reason_before_fit", np.flatnonzero(rows)[fresh], reasons[fresh])


def apply_selection(readings: pd.DataFrame, settings: SelectionSettings) -> pd.DataFrame:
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
        exclude_unselected(readings, outside, why)
    if settings.min_station_signals or settings.min_event_signals:
        votes = combine_channels(readings)
        scale, scales = pd.factorize(votes.events["scale"])
        site = votes.station * len(scales) + scale[votes.event]
        keep, changed = np.ones(site.size, bool), True
        while changed:
            changed = False
            for kind, term, least in (
                ("station", site, settings.min_station_signals),
                ("event", votes.event, settings.min_event_signals),
            ):
                thin = keep & (np.bincount(term, keep & votes.is_signal)[term] < least)
                rows, why = votes.per_row(thin, False), f"the {kind} has fewer than {least} signals"
                for (name, of_scale), n in readings[rows].groupby([kind, "scale"], sort=False).size().items():
                    dropped.append((kind, name, of_scale, n, why))
                exclude_unselected(readings, rows, why)
                keep &= ~thin
                changed |= bool(thin.any())
    return pd.DataFrame(dropped, columns=["kind", "name", "scale", "n", "reason"])


class NothingToInvert(InputError):
    """No reading ties a station to an event."""


def nothing_to_invert_message(readings: pd.DataFrame) -> str:
    if readings.empty:
        return "There is nothing to invert: the table of readings is empty."
    reasons = readings["reason"][readings["status"] == "rejected"]
    if len(reasons) < len(readings):
        return "There is nothing to invert: the usable readings are all bounds, and the inversion needs signals."
    return f"There is nothing to invert: all readings are rejected, most often with '{reasons.mode().iloc[0]}'."


deselect = exclude_unselected  # ALIAS: use exclude_unselected
select = apply_selection  # ALIAS: use apply_selection
