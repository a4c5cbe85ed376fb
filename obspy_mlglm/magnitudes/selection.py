"""Excluding readings from one fit, as outliers or by a selection.

Such a rejection belongs to the fit and not to the reading. The row keeps what it was in the columns
``status_before_fit`` and ``reason_before_fit``, so the next fit can take it back and decide anew.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.readings import SIGNAL, numbers, require, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import FitSettings, OutlierSettings, SelectionSettings
from obspy_mlglm.core.validation import exclude
from obspy_mlglm.magnitudes.station import combine_channels


class NothingToInvert(InputError):
    """No reading ties a station to an event."""


class _Dropped(NamedTuple):
    """One row of the table of what a selection left out."""

    #: "station" or "event" where all its readings went, and "readings" for those of a station that were out of range.
    kind: str
    name: str
    scale: str
    n: int
    reason: str
    reason_code: str = Reason.NOT_SELECTED.value


def reject_outliers(readings: pd.DataFrame, misfit: Floats, reference: str) -> None:
    """Reject the rows whose misfit is not zero, in place. ``reference`` says what the misfit is measured from."""
    is_outlier = misfit != 0
    details = [f"{value:+.2f} from {reference}" for value in misfit[is_outlier]]
    exclude(readings, is_outlier, Reason.OUTLIER, details)


def max_misfit_of_bounds(settings: FitSettings) -> float:
    """Return how far an upper bound may lie below its event's signals before it counts against its station.

    The limit must allow for site effects, and for signals that read high, so a small ``prior_sigma`` does not lower it.
    """
    if settings.outlier_sigma is None:
        return np.inf
    return settings.outlier_sigma * max(settings.prior_sigma, FitSettings.prior_sigma)


def exclude_unselected(readings: pd.DataFrame, rows: Bools, detail: str) -> None:
    """Reject the rows that a selection leaves out, in place. ``detail`` says which rule they break."""
    exclude(readings, rows, Reason.NOT_SELECTED, [detail] * int(np.count_nonzero(rows)))


def exclude_blocked_paths(readings: pd.DataFrame, settings: OutlierSettings) -> None:
    """Reject as outliers, in place, the bounds of blocked Lg paths that lie below their event's signals.

    Such a bound is true of the amplitude, but not of the magnitude, whose formula assumes a path that Lg can travel.
    """
    if settings.outlier_sigma is None:
        return
    is_blocked = equals(readings["reason_code"], Reason.BLOCKED_PATH.value)
    if not is_blocked.any():
        return
    signals = readings["magnitude"].where(readings["status"] == SIGNAL)
    median_of_signals = signals.groupby([readings["event"], readings["scale"]]).transform("median")
    deviation = (readings["magnitude"] - median_of_signals).to_numpy()
    is_outlier = is_blocked & usable(readings) & (deviation < 0)
    reject_outliers(readings, np.where(is_outlier, deviation, 0), "the median of the signals")


def apply_selection(readings: pd.DataFrame, settings: SelectionSettings) -> pd.DataFrame:
    """Reject the readings that the settings leave out of an inversion, in place.

    Parameters
    ----------
    readings : DataFrame
        The result of `prepare_readings`.
    settings : SelectionSettings
        The range of epicentral distance, and the minimum number of signals of a station and of an event.

    Returns
    -------
    DataFrame
        What was left out, by station or event and by scale. The columns are ``kind``, ``name``, ``scale``, ``n`` (the
        number of readings), ``reason`` and ``reason_code``.
    """
    dropped = _select_by_distance(readings, settings) + _select_by_signal_count(readings, settings)
    return pd.DataFrame(dropped, columns=list(_Dropped._fields))


def _select_by_distance(readings: pd.DataFrame, settings: SelectionSettings) -> list[_Dropped]:
    """Reject the readings that are too near or too far, or have no distance, in place."""
    if settings.min_distance_km is None and settings.max_distance_km is None:
        return []
    require(readings, ["distance_km"])
    min_km = settings.min_distance_km or 0.0
    max_km = np.inf if settings.max_distance_km is None else settings.max_distance_km
    distance_km = numbers(readings, "distance_km")
    is_within = (distance_km >= min_km) & (distance_km <= max_km)
    detail = f"the distance is not within {min_km:g}-{max_km:g} km"
    return _drop(readings, ~is_within & usable(readings), detail, kind="readings", counted_by="station")


def _select_by_signal_count(readings: pd.DataFrame, settings: SelectionSettings) -> list[_Dropped]:
    """Reject the stations and the events that have too few signals of a scale, in place.

    Dropping a station can leave an event with too few, and the reverse, so this repeats until nothing changes.
    """
    if not settings.min_station_signals and not settings.min_event_signals:
        return []
    station_magnitudes = combine_channels(readings)
    scale_of_event, scales = pd.factorize(station_magnitudes.events["scale"])
    station_and_scale = station_magnitudes.station * len(scales) + scale_of_event[station_magnitudes.event]
    rules = [
        ("station", station_and_scale, settings.min_station_signals),
        ("event", station_magnitudes.event, settings.min_event_signals),
    ]
    is_signal = station_magnitudes.is_signal
    is_kept = np.ones(is_signal.size, bool)
    dropped: list[_Dropped] = []
    while True:
        n_kept_before = np.count_nonzero(is_kept)
        for kind, group, min_signals in rules:
            n_signals = np.bincount(group, is_kept & is_signal)
            has_too_few = is_kept & (n_signals[group] < min_signals)
            rows = station_magnitudes.per_row(has_too_few, False)
            detail = f"the {kind} has fewer than {min_signals} signals"
            dropped += _drop(readings, rows, detail, kind=kind, counted_by=kind)
            is_kept &= ~has_too_few
        if np.count_nonzero(is_kept) == n_kept_before:
            return dropped


def _drop(readings: pd.DataFrame, rows: Bools, detail: str, *, kind: str, counted_by: str) -> list[_Dropped]:
    """Exclude these rows, in place, and count them by scale and by the column ``counted_by``."""
    counts = readings[rows].groupby([counted_by, "scale"], sort=False).size()
    exclude_unselected(readings, rows, detail)
    return [_Dropped(kind, name, scale, n, detail) for (name, scale), n in zip(counts.index, counts, strict=True)]


def nothing_to_invert_message(readings: pd.DataFrame) -> str:
    """Say why readings without a usable signal cannot be inverted."""
    if readings.empty:
        return "There is nothing to invert: the table of readings is empty."
    if usable(readings).any():
        return "There is nothing to invert: the usable readings are all bounds, and the inversion needs signals."
    commonest_reason = readings["reason"].mode().iloc[0]
    return f"There is nothing to invert: all readings are rejected, most often with '{commonest_reason}'."
