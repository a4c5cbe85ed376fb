"""Groups of events that share their paths to the stations, and so their errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.settings.shared import RegionSettings
from obspy_mlglm.magnitudes.regions import make_regions
from obspy_mlglm.stats.change_points.search import MIN_VALUES, Criteria, find_steps
from obspy_mlglm.stats.change_points.series import Series

# Two sources that lie within this fraction of their distance are seen from a station within about 10° of each other.
_RADIUS_OVER_DISTANCE = 0.2
# The distance to assume where the readings have none: that of a local network.
_USUAL_DISTANCE_KM = 50.0
# Epicentres are seldom known better than this.
_MIN_RADIUS_KM = 1.0
# The centres of the places are chosen among at most so many epicentres, or events without one, which bounds the time.
_MAX_EPICENTRES = 2000
_MAX_UNLOCATED_CENTRES = 300
# The distances to two stations fix an epicentre, but for its mirror image.
_MIN_COMMON_STATIONS = 2

# A burst is a run of this many intervals between events, at this multiple of the mean rate or more. One run in a
# hundred is so fast where events come at random.
_BURST_INTERVALS = 5
_BURST_RATE_FACTOR = 4

# A lasting step in the depths shows that another source has taken over. Depths are seldom known better than 1 km.
_DEPTH_STEP = Criteria(false_alarm_rate=0.01, min_size=1.0)
_MIN_DEPTH_SD_KM = 0.1


class Sources(NamedTuple):
    """For each event, the number of its swarm and of its place. An event outside any has a number to itself."""

    #: The events of one place in one burst, which are more alike still: in their mechanism, depth and size.
    swarm: Ints
    #: The events that lie close together. Each swarm lies within one place.
    place: Ints


def group_sources(
    latitude: Floats, longitude: Floats, region: Ints, time_s: Floats, distances_km: sparse.csr_array
) -> Sources:
    """Group the events by place, and within each place by the bursts in time.

    The events of a place have one region, if any, and epicentres close together. Where they have neither, their
    distances to the stations must agree.

    Parameters
    ----------
    latitude, longitude, time_s : array
        Of each event, in the order of time. They are NaN where unknown.
    region : array of int
        The number of each event's region, or -1.
    distances_km : sparse array
        The known distances, with a row for each event and a column for each station.
    """
    usual_km = float(np.median(distances_km.data)) if distances_km.nnz else _USUAL_DISTANCE_KM
    radius_km = max(_RADIUS_OVER_DISTANCE * usual_km, _MIN_RADIUS_KM)
    is_located = np.isfinite(latitude + longitude)
    by_epicentre = np.full(time_s.size, -1)
    if is_located.any():
        by_epicentre[is_located] = _places_by_epicentre(latitude[is_located], longitude[is_located], radius_km)
    by_distances = np.full(time_s.size, -1)
    is_unplaced = ~is_located & (region < 0)
    by_distances[is_unplaced] = _places_by_distances(distances_km[np.flatnonzero(is_unplaced)], radius_km)

    places = np.column_stack([by_epicentre, by_distances, region])
    burst = _bursts(time_s)
    swarm = _number_rows(np.column_stack([places, burst, np.where(burst < 0, np.arange(burst.size), -1)]))
    has_place = (places >= 0).any(axis=1)
    return Sources(swarm, place=_number_rows(np.column_stack([places, np.where(has_place, -1, swarm)])))


def _number_rows(keys: Ints) -> Ints:
    """Give equal rows the same number."""
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _places_by_epicentre(latitude: Floats, longitude: Floats, radius_km: float) -> Ints:
    """Number the clusters of epicentres. An event outside all of them gets -1."""
    sample = np.arange(0, latitude.size, 1 + latitude.size // _MAX_EPICENTRES)
    epicentres = {"event": sample, "event_latitude": latitude[sample], "event_longitude": longitude[sample]}
    regions = make_regions(pd.DataFrame(epicentres), RegionSettings(region_radius_km=radius_km))
    names = regions.locate(latitude, longitude)
    return np.where(names == "", -1, pd.factorize(names)[0])


def _places_by_distances(distances_km: sparse.csr_array, radius_km: float) -> Ints:
    """Number the events whose distances agree with those of one event, within the radius. The others get -1.

    >>> _places_by_distances(sparse.csr_array([[10.0, 50, 0], [80, 20, 40], [12, 49, 70]]), radius_km=5)
    array([ 0, -1,  0])
    """
    n_events = distances_km.shape[0]
    place = np.full(n_events, -1)
    by_station = distances_km.tocsc()
    for centre in range(0, n_events if distances_km.nnz else 0, 1 + n_events // _MAX_UNLOCATED_CENTRES):
        if place[centre] >= 0:
            continue
        own = slice(distances_km.indptr[centre], distances_km.indptr[centre + 1])
        common = by_station[:, distances_km.indices[own]]
        difference_km = common.data - np.repeat(distances_km.data[own], np.diff(common.indptr))
        n_common = np.bincount(common.indices, minlength=n_events)
        n_apart = np.bincount(common.indices[np.abs(difference_km) > radius_km], minlength=n_events)
        is_close = (place < 0) & (n_common >= _MIN_COMMON_STATIONS) & (n_apart == 0)
        if is_close.sum() > 1:
            place[is_close] = centre
    return place


def _bursts(time_s: Floats) -> Ints:
    """Number the bursts of events, such as swarms and aftershocks. An event outside all of them gets -1.

    >>> _bursts(np.array([0.0, 100, 200, 201, 202, 203, 204, 205, 300, 400]))
    array([-1, -1,  1,  1,  1,  1,  1,  1, -1, -1])
    """
    burst = np.full(time_s.size, -1)
    known_s = time_s[np.isfinite(time_s)]
    if known_s.size <= _BURST_INTERVALS:
        return burst
    mean_interval_s = (known_s[-1] - known_s[0]) / (known_s.size - 1)
    duration_s = known_s[_BURST_INTERVALS:] - known_s[:-_BURST_INTERVALS]
    is_fast = duration_s < _BURST_INTERVALS * mean_interval_s / _BURST_RATE_FACTOR
    is_short_interval = np.convolve(is_fast, np.ones(_BURST_INTERVALS)) > 0
    joins_previous = np.append(False, is_short_interval)
    joins_next = np.append(is_short_interval, False)
    number = np.cumsum(joins_next & ~joins_previous)
    burst[: known_s.size] = np.where(joins_previous | joins_next, number, -1)
    return burst


def runs_of_one_depth(depth_km: Floats) -> Ints:
    """Number the runs of events, in the order of time, between the lasting steps in their depths.

    >>> runs_of_one_depth(np.repeat([5.0, 12.0], 20))[[0, 19, 20, 39]]
    array([0, 0, 1, 1])
    """
    known = np.flatnonzero(np.isfinite(depth_km))
    if known.size < 2 * MIN_VALUES:
        return np.zeros(depth_km.size, int)
    sd_km = max(float(np.sqrt(np.mean(np.diff(depth_km[known]) ** 2) / 2)), _MIN_DEPTH_SD_KM)
    steps = find_steps(Series.of_exact(depth_km[known], sd_km), _DEPTH_STEP)
    return np.searchsorted(known[steps], np.arange(depth_km.size), "right")
