"""Source regions, from polygons or from clusters of epicentres. A path is a region and a station."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.core.settings.shared import RegionSettings

# This is added to a radius on the unit sphere, so that rounding cannot put a centre outside its own circle.
_CHORD_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Regions:
    """Named areas. A point is [longitude, latitude] in degrees, as in GeoJSON.

    The names of the fields are keys of calibration.json.
    """

    #: The corners of each polygon.
    polygons: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    #: The centre of each circle, and the radius of all.
    centres: Mapping[str, Sequence[float]] = field(default_factory=dict)
    radius_km: float = 0.0

    def __bool__(self) -> bool:
        """Tell whether there is any area."""
        return bool(self.polygons or self.centres)

    def locate(self, latitude: Floats, longitude: Floats) -> Texts:
        """Name each point's region: the first polygon that holds it, or else the nearest circle that does, or ``""``.

        >>> regions = Regions(centres={"Balapan": [78.9, 49.9]}, radius_km=30)
        >>> regions.locate(np.array([50.0, 37.1]), np.array([79.0, -116.0])).tolist()
        ['Balapan', '']
        """
        names = np.full(latitude.size, "", object)
        for name, corners in self.polygons.items():
            is_inside = _is_inside(_checked_corners(name, corners), latitude, longitude)
            names[is_inside & (names == "")] = name

        remaining = np.flatnonzero((names == "") & np.isfinite(latitude + longitude))
        if self.centres and remaining.size:
            centre_longitude, centre_latitude = np.array(list(self.centres.values()), float).T
            tree = KDTree(unit_vectors(centre_latitude, centre_longitude))
            chord, nearest_centre = tree.query(unit_vectors(latitude[remaining], longitude[remaining]))
            nearest_name = np.array(list(self.centres), object)[nearest_centre]
            names[remaining] = np.where(chord <= _unit_chord(self.radius_km), nearest_name, "")
        return names


class _Epicentres(NamedTuple):
    """Each event's position in degrees, which is NaN if no row gives it, and each row's event."""

    latitude: Floats
    longitude: Floats
    event_of_row: Ints


def make_regions(readings: pd.DataFrame, settings: RegionSettings) -> Regions:
    """Make the regions that the settings ask for. With a radius, the epicentres outside all polygons are clustered."""
    given_polygons = settings.region_polygons or {}
    polygons = {name: _checked_corners(name, corners).tolist() for name, corners in given_polygons.items()}
    if not polygons and settings.region_radius_km is None:
        return Regions()
    latitude, longitude, _ = _epicentres(readings)
    has_position = np.isfinite(latitude + longitude)
    if not has_position.any():
        raise InputError(
            "Regions from polygons or a radius need epicentres: the columns event_latitude and event_longitude, "
            "or a table of the events."
        )
    if settings.region_radius_km is None:
        return Regions(polygons)
    is_outside = has_position & (Regions(polygons).locate(latitude, longitude) == "")
    centres = _cluster_centres(latitude[is_outside], longitude[is_outside], settings.region_radius_km)
    return Regions(polygons, centres, settings.region_radius_km)


def assign_regions(readings: pd.DataFrame, regions: Regions, keep: Collection[str] = ()) -> None:
    """Set the column ``region`` by the epicentres, in place. A row that names a region of ``keep`` stays in it."""
    epicentres = _epicentres(readings)
    region_of_row = regions.locate(epicentres.latitude, epicentres.longitude)[epicentres.event_of_row]
    if "region" in readings:
        region_of_row = np.where(readings["region"].isin(keep), readings["region"].to_numpy(), region_of_row)
    readings["region"] = pd.Series(region_of_row, readings.index, dtype=object)


def complete_regions(readings: pd.DataFrame) -> None:
    """Give the rows without a region that of their event's other rows, in place."""
    if "region" not in readings:
        return
    is_blank = equals(readings["region"], "")
    if not is_blank.any():
        return
    event_of_row, events = factorize(readings["event"])
    region_of_row = readings["region"].to_numpy(object, copy=True)
    region_of_event = np.full(len(events), "", object)
    region_of_event[event_of_row[~is_blank]] = region_of_row[~is_blank]
    region_of_row[is_blank] = region_of_event[event_of_row[is_blank]]
    readings["region"] = pd.Series(region_of_row, readings.index, dtype=object)


def _epicentres(readings: pd.DataFrame) -> _Epicentres:
    """Take each event's position from any of its rows that has one."""
    event_of_row, events = factorize(readings["event"])
    row_latitude = numbers(readings, "event_latitude")
    row_longitude = numbers(readings, "event_longitude")
    has_position = np.isfinite(row_latitude) & np.isfinite(row_longitude)
    latitude = np.full(len(events), np.nan)
    longitude = np.full(len(events), np.nan)
    latitude[event_of_row[has_position]] = row_latitude[has_position]
    longitude[event_of_row[has_position]] = row_longitude[has_position]
    return _Epicentres(latitude, longitude, event_of_row)


def _unit_chord(distance_km: float) -> float:
    """Convert a distance along the Earth's surface to the straight line between two points on the unit sphere."""
    angle_rad = min(distance_km / EARTH_RADIUS_KM, np.pi)
    return 2 * np.sin(angle_rad / 2) + _CHORD_TOLERANCE


def _cluster_centres(latitude: Floats, longitude: Floats, radius_km: float) -> dict[str, list[float]]:
    """Choose centres among the epicentres, from the densest down, each more than the radius from those before it.

    Unlike clustering by linkage, this cannot chain a whole seismic belt into one region.
    """
    points = unit_vectors(latitude, longitude)
    tree = KDTree(points)
    chord = _unit_chord(radius_km)
    n_neighbours = tree.query_ball_point(points, chord, return_length=True)
    # Ties are broken by position, so that the order of the rows does not matter.
    densest_first = np.lexsort((longitude, latitude, -n_neighbours))

    is_covered = np.zeros(latitude.size, bool)
    centres: dict[str, list[float]] = {}
    for index in densest_first:
        if is_covered[index]:
            continue
        is_covered[tree.query_ball_point(points[index], chord)] = True
        name = _position_name(latitude[index], longitude[index])
        if name in centres:
            name = f"{name}_{len(centres)}"
        centres[name] = [float(longitude[index]), float(latitude[index])]
    return centres


def _position_name(latitude: float, longitude: float) -> str:
    """Name a region for its centre, as in ``49.93N_78.82E``."""
    north_or_south = "S" if latitude < 0 else "N"
    east_or_west = "W" if longitude < 0 else "E"
    return f"{abs(latitude):.2f}{north_or_south}_{abs(longitude):.2f}{east_or_west}"


def _checked_corners(name: str, corners: object) -> Floats:
    """Convert a polygon's corners to an array with a row of longitude and latitude for each, or raise an InputError."""
    try:
        points = np.array(corners, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    is_polygon = points.ndim == 2 and points.shape[0] >= 3 and points.shape[1] == 2
    if not is_polygon or not np.isfinite(points).all():
        raise InputError(f"The polygon of region {name!r} needs three or more [longitude, latitude] corners.")
    if np.abs(points[:, 1]).max() > 90:
        raise InputError(f"The polygon of region {name!r} has a latitude beyond 90°. Give the longitude first.")
    return points


def _is_inside(corners: Floats, latitude: Floats, longitude: Floats) -> Bools:
    """Tell which points lie in a polygon: those from which a line due east crosses an odd number of its edges.

    The edges are straight in longitude and latitude, and take the short way round the Earth.
    """
    corner_longitude = np.unwrap(corners[:, 0], period=360)
    corner_latitude = corners[:, 1]
    western_limit = corner_longitude.min()
    longitude = western_limit + (longitude - western_limit) % 360

    is_inside = np.zeros(latitude.size, bool)
    for start in range(len(corners)):
        end = start - 1  # the first corner's edge goes to the last
        latitude_change = corner_latitude[end] - corner_latitude[start]
        if latitude_change == 0:
            continue
        longitude_change = corner_longitude[end] - corner_longitude[start]
        spans_latitude = (corner_latitude[start] > latitude) != (corner_latitude[end] > latitude)
        eastward_shift = (latitude - corner_latitude[start]) * longitude_change / latitude_change
        is_inside ^= spans_latitude & (longitude < corner_longitude[start] + eastward_shift)
    return is_inside
