"""Choosing the readings of an ML inversion, by rules that follow those of SEISAN's MAG2."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.curves import DistanceRange
from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import SIGNAL, constant_texts, numbers, require, usable
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.selection import apply_selection, exclude_unselected
from obspy_mlglm.scales.hypocentral import uses_elevation, vertical_distances_km

# The last letter of a channel code gives its orientation.
_COMPONENT_OF_LETTER = {"Z": "vertical"} | dict.fromkeys("NE12RT", "horizontal")


def select_readings(readings: pd.DataFrame, settings: MlScaleSettings) -> None:
    """Exclude the readings that the settings leave out, in place. Each gets the reason of the first rule it fails."""
    _exclude(readings, np.isnan(numbers(readings, "amplitude_nm")), "it has no amplitude")
    _exclude_by_channel(readings, settings)
    _exclude_unlikely_signals(readings, settings)
    r_km = hypocentral_km(readings, settings)
    if settings.nodes_km is not None and not isinstance(settings.nodes_km, str):
        exclude_outside_nodes(readings, r_km, DistanceRange(settings.nodes_km[0], settings.nodes_km[-1]))
    event, _ = pd.factorize(readings["event"])
    if settings.max_amplitude_ratio is not None:
        _exclude_amplitude_jumps(readings, event, settings.max_amplitude_ratio)

    # Dropping an event can leave a station too few signals, and dropping that can narrow another event's distances.
    n_usable = None
    while n_usable != usable(readings).sum():
        n_usable = usable(readings).sum()
        apply_selection(readings, settings)
        _exclude_events(readings, event, r_km, settings)


def exclude_outside_nodes(readings: pd.DataFrame, r_km: Floats, node_range: DistanceRange) -> None:
    """Exclude the readings at distances where a curve on nodes has no value, in place."""
    near_km, far_km = node_range
    _exclude(readings, (r_km < near_km) | (r_km > far_km), f"it lies outside the nodes, {near_km:g}-{far_km:g} km")


def _exclude_by_channel(readings: pd.DataFrame, settings: MlScaleSettings) -> None:
    """Exclude the components, stations and channels that are not wanted."""
    if settings.components in ("vertical", "horizontal"):
        components = components_of(readings)
        is_other_component = (components != "") & (components != settings.components)
        _exclude(readings, is_other_component, f"the component is not {settings.components}")
    if settings.ignore_stations:
        _exclude(readings, _rows_of_stations(readings, settings.ignore_stations), "the station is ignored")
    if settings.ignore_channels:
        _exclude(readings, _rows_of_channels(readings, settings.ignore_channels), "the channel is ignored")


def _exclude_unlikely_signals(readings: pd.DataFrame, settings: MlScaleSettings) -> None:
    """Exclude the signals whose period is too long, or whose arrival is too late, for a local S wave."""
    if settings.max_period_s is not None:
        is_long = numbers(readings, "period_s") >= settings.max_period_s
        _exclude(readings, is_signal(readings) & is_long, f"the period is {settings.max_period_s:g} s or more")
    if settings.min_velocity_km_s is not None:
        require(readings, ["time", "origin_time"])
        is_slow = group_velocity_km_s(readings) <= settings.min_velocity_km_s
        _exclude(readings, is_signal(readings) & is_slow, f"it arrives at {settings.min_velocity_km_s:g} km/s or less")


def _exclude_amplitude_jumps(readings: pd.DataFrame, event: Ints, max_ratio: float) -> None:
    """Exclude the signals that are far larger than a nearer one of their event."""
    amplitude_nm = numbers(readings, "amplitude_nm")
    signals = is_signal(readings)
    nearer_nm = smallest_nearer_amplitude(amplitude_nm, numbers(readings, "distance_km"), event, signals)
    is_large = amplitude_nm > max_ratio * nearer_nm
    _exclude(readings, signals & is_large, f"the amplitude is over {max_ratio:g} times a nearer one")


def _exclude_events(readings: pd.DataFrame, event: Ints, r_km: Floats, settings: MlScaleSettings) -> None:
    """Exclude the events whose signals say little about the decay with distance, or contradict it."""
    if settings.min_span_km:
        extent_km = distance_extent_km(numbers(readings, "distance_km"), event, is_signal(readings))
        is_wide = extent_km >= settings.min_span_km  # false also for an event without signals
        _exclude(readings, ~is_wide, f"the event's signals span under {settings.min_span_km:g} km")
    if settings.require_decay:
        decays = decays_with_distance(numbers(readings, "amplitude_nm"), r_km, event, is_signal(readings))
        _exclude(readings, ~decays, "the event's signals do not fall with distance")


def _exclude(readings: pd.DataFrame, rows: Bools, detail: str) -> None:
    """Exclude those of the rows that are still usable."""
    exclude_unselected(readings, rows & usable(readings), detail)


def _rows_of_stations(readings: pd.DataFrame, names: Sequence[str]) -> Bools:
    """Find the rows of the stations to ignore. A name that matches none is a mistake."""
    station_of_row, stations = pd.factorize(readings["station"])
    is_named = np.zeros(len(stations), bool)
    for name in names:
        matches = match_stations(stations, [name]) >= 0
        if not matches.any():
            raise InputError(f"The station {name!r} to ignore is not in the readings. Check its name.")
        is_named |= matches
    return is_named[station_of_row]


def _rows_of_channels(readings: pd.DataFrame, patterns: Sequence[str]) -> Bools:
    """Find the rows whose SEED id or channel code matches one of the patterns."""
    require(readings, ["channel"])
    channel_of_row, seed_ids = pd.factorize(readings["channel"])
    matches = np.zeros(len(seed_ids), bool)
    for index, seed_id in enumerate(seed_ids):
        code = seed_id.rpartition(".")[2]
        matches[index] = any(fnmatchcase(seed_id, pattern) or fnmatchcase(code, pattern) for pattern in patterns)
    return matches[channel_of_row]


def is_signal(readings: pd.DataFrame) -> Bools:
    """Tell which rows are measured amplitudes, and neither bounds nor rejected."""
    return readings["status"].to_numpy() == SIGNAL


def hypocentral_km(readings: pd.DataFrame, settings: MlScaleSettings) -> Floats:
    """Compute R, with the same depths and elevations as a station magnitude takes."""
    with_elevation = uses_elevation(settings.scale, settings)
    vertical_km = vertical_distances_km(readings, settings.default_depth_km, with_elevation)
    return np.hypot(numbers(readings, "distance_km"), vertical_km)


def components_of(readings: pd.DataFrame) -> Texts:
    """Give each row "vertical" or "horizontal", or "" where its channel does not say."""
    if "channel" not in readings:
        return constant_texts(len(readings), "")
    channel_of_row, channels = pd.factorize(readings["channel"])
    components = [_COMPONENT_OF_LETTER.get(channel[-1:].upper(), "") for channel in channels]
    return np.array(components, object)[channel_of_row]


def group_velocity_km_s(readings: pd.DataFrame) -> Floats:
    """Divide each row's epicentral distance by the travel time of its peak."""
    travel_time_s = (readings["time"] - readings["origin_time"]).dt.total_seconds()
    return (readings["distance_km"] / travel_time_s).to_numpy(float)


# The functions below use only the rows marked ``counted``, and give an answer for every row.


def smallest_nearer_amplitude(amplitude_nm: Floats, distance_km: Floats, event: Ints, counted: Bools) -> Floats:
    """Find the smallest amplitude of each row's event at a smaller distance. It is not finite where there is none."""
    keys = ["event", "distance_km"]
    counted_nm = np.where(counted, amplitude_nm, np.inf)
    table = pd.DataFrame({"event": event, "distance_km": distance_km, "amplitude_nm": counted_nm})
    at_distance = table.groupby(keys)["amplitude_nm"].min()  # sorted by distance within each event
    up_to_distance = at_distance.groupby("event").cummin()
    before_distance = up_to_distance.groupby("event").shift()
    return before_distance.reindex(pd.MultiIndex.from_frame(table[keys])).to_numpy(float)


def distance_extent_km(distance_km: Floats, event: Ints, counted: Bools) -> Floats:
    """Subtract the smallest distance of each row's event from its largest. It is NaN where no row is counted."""
    by_event = pd.Series(np.where(counted, distance_km, np.nan)).groupby(event)
    return (by_event.transform("max") - by_event.transform("min")).to_numpy(float)


def decays_with_distance(amplitude_nm: Floats, r_km: Floats, event: Ints, counted: Bools) -> Bools:
    """Tell whether, in each row's event, neither the least-squares line of log A on R nor that on log R rises."""
    counted_event = event[counted]
    n_events = event.max(initial=-1) + 1
    n_in_event = np.bincount(counted_event, minlength=n_events)[counted_event]

    def less_event_mean(values: Floats) -> Floats:
        """Subtract from each counted value the mean of its event."""
        return values - np.bincount(counted_event, values, n_events)[counted_event] / n_in_event

    # A line's slope has the sign of the covariance.
    log_amplitude = less_event_mean(np.log10(amplitude_nm[counted]))
    with_r = np.bincount(counted_event, log_amplitude * less_event_mean(r_km[counted]), n_events)
    with_log_r = np.bincount(counted_event, log_amplitude * less_event_mean(np.log10(r_km[counted])), n_events)
    return ((with_r <= 0) & (with_log_r <= 0))[event]
