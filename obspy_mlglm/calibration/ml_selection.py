"""Choosing the readings of an ML inversion, by rules that follow MAG2's."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml_options import AUTO, MlOptions
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import SIGNAL, numbers, require, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.selection import deselect, select

_ORIENTATIONS = {"Z": "vertical"} | dict.fromkeys("NE12RT", "horizontal")


def hypocentral_km(readings: pd.DataFrame, settings: Settings) -> Floats:
    """With the depth that a station magnitude takes where there is none."""
    unknown_km = settings.default_depth_km if "depth_km" in readings else 0.0
    return np.hypot(numbers(readings, "distance_km"), np.nan_to_num(numbers(readings, "depth_km"), nan=unknown_km))


def components_of(readings: pd.DataFrame) -> Floats:
    """``vertical`` or ``horizontal`` for each row, and ``""`` where the channel does not say."""
    codes, channels = pd.factorize(_channels(readings))
    return np.array([_ORIENTATIONS.get(channel[-1:].upper(), "") for channel in channels], object)[codes]


def select_ml(readings: pd.DataFrame, options: MlOptions, settings: Settings) -> None:
    """Reject the readings that the options and the settings leave out, in place."""
    r_km = hypocentral_km(readings, settings)
    for rows, why in _reading_rules(readings, r_km, options):
        deselect(readings, rows & usable(readings), why)
    event, amplitude_nm = pd.factorize(readings["event"])[0], numbers(readings, "amplitude_nm")
    if options.max_amplitude_ratio is not None:
        nearer_nm = least_nearer(amplitude_nm, numbers(readings, "distance_km"), event, _signals(readings))
        why = f"the amplitude is over {options.max_amplitude_ratio:g} times a nearer one"
        deselect(readings, _signals(readings) & (amplitude_nm > options.max_amplitude_ratio * nearer_nm), why)
    # Dropping an event can make a station thin, and dropping that can shorten another event's span.
    left = None
    while left != usable(readings).sum():
        left = usable(readings).sum()
        select(readings, settings)
        if options.min_span_km:
            short = ~(span_km(numbers(readings, "distance_km"), event, _signals(readings)) >= options.min_span_km)
            deselect(readings, short & usable(readings), f"the event's signals span under {options.min_span_km:g} km")
        if options.require_decay:
            rising = ~decays(amplitude_nm, r_km, event, _signals(readings))
            deselect(readings, rising & usable(readings), "the event's signals do not fall with distance")


def _reading_rules(readings: pd.DataFrame, r_km: Floats, options: MlOptions) -> list[tuple[Bools, str]]:
    rules = [(np.isnan(numbers(readings, "amplitude_nm")), "it has no amplitude")]
    if options.components in ("vertical", "horizontal"):
        found = components_of(readings)
        rules.append(((found != "") & (found != options.components), f"the component is not {options.components}"))
    if options.ignore_stations:
        codes, stations = pd.factorize(readings["station"])
        ignored = np.array([match_stations(stations, [name]) >= 0 for name in options.ignore_stations])
        if not ignored.any(axis=1).all():
            name = options.ignore_stations[int(np.argmin(ignored.any(axis=1)))]
            raise InputError(f"The station {name!r} to ignore is not in the readings. Check its name.")
        rules.append((ignored.sum(axis=0)[codes] > 0, "the station is ignored"))
    if options.ignore_channels:
        require(readings, ["channel"])
        codes, channels = pd.factorize(readings["channel"])
        spellings = [(channel, channel.rpartition(".")[2]) for channel in channels]
        matched = [
            any(fnmatchcase(s, pattern) for s in both for pattern in options.ignore_channels) for both in spellings
        ]
        rules.append((np.array(matched, bool)[codes], "the channel is ignored"))
    if options.max_period_s is not None:
        long = _signals(readings) & (numbers(readings, "period_s") >= options.max_period_s)
        rules.append((long, f"the period is {options.max_period_s:g} s or more"))
    if options.min_velocity_km_s is not None:
        require(readings, ["time", "origin_time"])
        slow = _signals(readings) & (group_velocity_km_s(readings) <= options.min_velocity_km_s)
        rules.append((slow, f"it arrives at {options.min_velocity_km_s:g} km/s or less"))
    if options.nodes_km not in (None, AUTO):
        rules.append(outside_nodes(r_km, np.array(options.nodes_km)))
    return rules


def outside_nodes(r_km: Floats, nodes_km: Floats) -> tuple[Bools, str]:
    near_km, far_km = nodes_km[0], nodes_km[-1]
    return (r_km < near_km) | (r_km > far_km), f"it lies outside the nodes, {near_km:g}-{far_km:g} km"


def group_velocity_km_s(readings: pd.DataFrame) -> Floats:
    travel_s = (readings["time"] - readings["origin_time"]).dt.total_seconds()
    return (readings["distance_km"] / travel_s).to_numpy(float)


# The functions below look at the rows marked ``counted``, and answer for every row.


def least_nearer(amplitude_nm: Floats, distance_km: Floats, event: Ints, counted: Bools) -> Floats:
    """The least amplitude of the row's event at a smaller distance; NaN where there is none."""
    table = pd.DataFrame({"event": event, "km": distance_km, "nm": np.where(counted, amplitude_nm, np.inf)})
    nearer = table.groupby(["event", "km"])["nm"].min().groupby("event").cummin().groupby("event").shift()
    return nearer.reindex(pd.MultiIndex.from_frame(table[["event", "km"]])).to_numpy(float)


def span_km(distance_km: Floats, event: Ints, counted: Bools) -> Floats:
    """The distance between the nearest and the farthest reading of the row's event."""
    by_event = pd.Series(np.where(counted, distance_km, np.nan)).groupby(event)
    return (by_event.transform("max") - by_event.transform("min")).to_numpy(float)


def decays(amplitude_nm: Floats, r_km: Floats, event: Ints, counted: Bools) -> Bools:
    """Whether, in the row's event, neither straight line of log A on R and on log R rises."""
    own, n = event[counted], event.max(initial=-1) + 1

    def centred(values: Floats) -> Floats:
        return values - np.bincount(own, values, n)[own] / np.bincount(own, minlength=n)[own]

    log_a = centred(np.log10(amplitude_nm[counted]))
    linear, logarithmic = (np.bincount(own, log_a * centred(x), n) for x in (r_km[counted], np.log10(r_km[counted])))
    return ((linear <= 0) & (logarithmic <= 0))[event]


def _signals(readings: pd.DataFrame) -> Bools:
    return readings["status"].to_numpy() == SIGNAL


def _channels(readings: pd.DataFrame) -> pd.Series:
    return readings["channel"] if "channel" in readings else pd.Series("", readings.index, dtype=object)
