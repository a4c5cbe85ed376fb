"""The station magnitudes of each scale, in an order that does not depend on that of the readings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.labels import equals, factorize, number_by_name
from obspy_mlglm.core.readings import numbers, reading_times
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.diagnostics.sources import Sources, group_sources
from obspy_mlglm.magnitudes.epochs import epoch_limits, is_limited
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels
from obspy_mlglm.scales.hypocentral import is_local, uses_elevation, vertical_distances_km
from obspy_mlglm.scales.registry import find_scale
from obspy_mlglm.stats.normal_equations import sum_by

# Two stations that disagree do not show which of them is wrong.
_MIN_STATIONS = 3
# With fewer events no station has enough readings on both sides of a change, or along a trend.
_MIN_EVENTS = 10
# Distances are raised to this, since their logarithm is taken and few hypocentres are known better.
_MIN_DISTANCE_KM = 1.0
# More station magnitudes than this add nothing to a trend that is large enough to report.
_MAX_SAMPLE_SIZE = 150_000


@dataclass(frozen=True, eq=False)
class Observations:
    """The station magnitudes of one scale, by station and then by time, with unknown times last.

    Each event has a signal and at least one more station. An array has an entry for each station magnitude, unless
    its name ends in ``of_event``. What is not known is NaN.
    """

    scale: str
    station_names: pd.Index
    station: Ints
    #: The events are numbered in the order of time.
    event: Ints
    #: The limits of the magnitude: equal for a signal, and infinite on the open side of a bound.
    lower: Floats
    upper: Floats
    #: POSIX seconds.
    time_s: Floats
    #: The epoch of the station, counted from one where the user gave it any. It is -1 where the time is unknown.
    epoch: Ints
    distance_km: Floats
    is_hypocentral: bool
    depth_km_of_event: Floats
    #: The groups of events that share their paths.
    sources: Sources

    def __len__(self) -> int:
        """Return the number of station magnitudes."""
        return self.event.size

    @property
    def n_events(self) -> int:
        """The number of events."""
        return self.depth_km_of_event.size

    @property
    def is_sampled(self) -> Bools:
        """Which observations belong to an even sample of the events. Except in a very large table, all do."""
        is_sampled: Bools = self.event % (1 + len(self) // _MAX_SAMPLE_SIZE) == 0
        return is_sampled

    @cached_property
    def epochs(self) -> list[slice]:
        """The positions of each epoch of each station."""
        is_first = np.append(True, (np.diff(self.station) != 0) | (np.diff(self.epoch) != 0))
        return [slice(start, stop) for start, stop in pairwise([*np.flatnonzero(is_first).tolist(), len(self)])]

    @cached_property
    def filled_distance_km(self) -> Floats:
        """The distances, with the geometric mean of its station in place of each unknown one."""
        is_known = np.isfinite(self.distance_km)
        log_km = np.log(np.where(is_known, self.distance_km, 1.0))
        n_stations = len(self.station_names)
        n_known = sum_by(self.station, is_known, n_stations)
        overall_mean = log_km.sum() / max(is_known.sum(), 1)
        total = sum_by(self.station, log_km, n_stations)
        mean = np.divide(total, n_known, out=np.full(n_stations, overall_mean), where=n_known > 0)
        return np.where(is_known, self.distance_km, np.exp(mean)[self.station])


def observations_by_scale(
    readings: pd.DataFrame,
    stations: pd.DataFrame,
    settings: StationMagnitudeSettings,
    is_local_scale: Mapping[str, bool],
) -> Iterator[Observations]:
    """Gather the station magnitudes of each scale that has enough of them, from the readings of a result.

    The outliers of its fit are taken back, since a large change of gain makes outliers of a whole epoch.

    Parameters
    ----------
    readings : DataFrame
        With their magnitudes, and their corrections if they have any.
    stations : DataFrame
        The table of those corrections, which gives the epochs.
    settings : StationMagnitudeSettings
        They say how the distance of each scale is measured.
    is_local_scale : mapping
        For the scales that the settings do not define, whether they have the formula of ML.
    """
    if len(readings) < 2 * _MIN_EVENTS:
        return
    magnitudes = numbers(readings, "magnitude") + np.nan_to_num(numbers(readings, "correction"))
    station_magnitudes = combine_channels(_with_outliers(readings), magnitudes)
    events = station_magnitudes.events
    n_stations = np.bincount(station_magnitudes.event, minlength=len(events))
    n_signals = sum_by(station_magnitudes.event, station_magnitudes.is_signal, len(events))
    for name in sorted(events["scale"].unique()):
        is_chosen_event = equals(events["scale"], name) & (n_stations > 1) & (n_signals > 0)
        members = np.flatnonzero(is_chosen_event[station_magnitudes.event])
        if (
            is_chosen_event.sum() >= _MIN_EVENTS
            and pd.unique(station_magnitudes.station[members]).size >= _MIN_STATIONS
        ):
            is_hypocentral = is_local_scale[name] if name in is_local_scale else _is_local(name, settings)
            observations = _observations(readings, station_magnitudes, members, name, is_hypocentral, settings)
            yield _with_epochs(observations, stations[stations["scale"] == name])


def _is_local(name: str, settings: StationMagnitudeSettings) -> bool:
    """Tell whether the settings give the scale of this name the formula of ML."""
    scale = find_scale(name, settings.scales)
    return scale is not None and is_local(scale)


def _with_epochs(observations: Observations, stations: pd.DataFrame) -> Observations:
    """Number the epochs of the stations that have several corrections in this table."""
    with_epochs = stations[is_limited(stations)]
    limits_s = np.column_stack(epoch_limits(with_epochs))
    name_of_epoch, names = pd.factorize(with_epochs["station"])
    epoch = observations.epoch.copy()
    for station, name in enumerate(match_stations(observations.station_names, names)):
        if name >= 0:
            is_dated = (observations.station == station) & (epoch >= 0)
            starts_s = np.unique(limits_s[name_of_epoch == name])
            epoch[is_dated] = np.searchsorted(starts_s, observations.time_s[is_dated], "right")
    return replace(observations, epoch=epoch)


def _with_outliers(readings: pd.DataFrame) -> pd.DataFrame:
    """Give the outliers their own status back, in a copy. The bound of a blocked path says nothing of the station."""
    if "status_before_fit" not in readings:
        return readings
    outliers = np.flatnonzero(equals(readings["reason_code"], Reason.OUTLIER.value))
    status_before = readings["status_before_fit"].to_numpy()[outliers]
    is_blocked = readings["reason_before_fit"].iloc[outliers].str.startswith(Reason.BLOCKED_PATH.value).to_numpy(bool)
    is_restored = (status_before != "") & ~is_blocked
    status = readings["status"].to_numpy(object, copy=True)
    status[outliers[is_restored]] = status_before[is_restored]
    restored = readings.copy(deep=False)
    restored["status"] = pd.Series(status, readings.index, dtype=object, copy=False)
    return restored


def _observations(
    readings: pd.DataFrame,
    station_magnitudes: StationMagnitudes,
    members: Ints,
    scale: str,
    is_hypocentral: bool,
    settings: StationMagnitudeSettings,
) -> Observations:
    """Sort these of the station magnitudes, and find the time, the distance and the source of each."""

    def of_members(values_of_rows: Floats) -> Floats:
        """Take the smallest known value among the channels of each station magnitude."""
        is_part = station_magnitudes.index_of_row >= 0
        index = station_magnitudes.index_of_row[is_part]
        return _smallest(values_of_rows[is_part], index, station_magnitudes.event.size)[members]

    event, event_names = number_by_name(station_magnitudes.event[members], station_magnitudes.events["event"])
    station, station_names = number_by_name(station_magnitudes.station[members], station_magnitudes.station_names)
    n_events = event_names.size
    time_s = of_members(reading_times(readings))
    time_s_of_event = _smallest(time_s, event, n_events)
    time_s = np.where(np.isnan(time_s), time_s_of_event[event], time_s)
    events_by_time = np.argsort(time_s_of_event, kind="stable")
    event = np.argsort(events_by_time)[event]

    def of_events(values_of_rows: Floats) -> Floats:
        """Take the smallest known value among the rows of each event."""
        return _smallest(of_members(values_of_rows), event, n_events)

    distance_km = numbers(readings, "distance_km")
    if is_hypocentral:
        vertical_km = vertical_distances_km(readings, settings.default_depth_km, uses_elevation(scale, settings))
        distance_km = np.hypot(distance_km, vertical_km)
    distance_km = np.maximum(of_members(distance_km), _MIN_DISTANCE_KM)
    has_distance = np.isfinite(distance_km)
    places = (event[has_distance], station[has_distance])
    sources = group_sources(
        latitude=of_events(numbers(readings, "event_latitude")),
        longitude=of_events(numbers(readings, "event_longitude")),
        region=np.nan_to_num(of_events(_region_numbers(readings)), nan=-1).astype(int),
        time_s=time_s_of_event[events_by_time],
        distances_km=sparse.csr_array((distance_km[has_distance], places), shape=(n_events, station_names.size)),
    )

    order = np.lexsort((event, time_s, station))
    return Observations(
        scale=scale,
        station_names=pd.Index(station_names, dtype=object),
        station=station[order],
        event=event[order],
        lower=station_magnitudes.lower[members][order],
        upper=station_magnitudes.upper[members][order],
        time_s=time_s[order],
        epoch=np.where(np.isnan(time_s), -1, 0)[order],
        distance_km=distance_km[order],
        is_hypocentral=is_hypocentral,
        depth_km_of_event=of_events(numbers(readings, "depth_km")),
        sources=sources,
    )


def _smallest(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Find the smallest finite value of each group, or NaN."""
    is_finite = np.isfinite(values)
    smallest = np.full(n_groups, np.inf)
    np.minimum.at(smallest, group[is_finite], values[is_finite])
    return np.where(np.isinf(smallest), np.nan, smallest)


def _region_numbers(readings: pd.DataFrame) -> Floats:
    """Number the regions of the rows in alphabetical order, with NaN for a row that has none."""
    if "region" not in readings:
        return np.full(len(readings), np.nan)
    code, names = factorize(readings["region"])
    return np.where(names == "", np.nan, np.argsort(np.argsort(names)))[code]
