"""Source regions, from polygons or from clusters of epicentres."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.core.settings import Settings


@dataclass(frozen=True, eq=False)
class Regions:
    """Named areas. Points are [longitude, latitude], as in GeoJSON. A polygon comes before a circle."""

    polygons: Mapping[str, Any] = field(default_factory=dict)
    centres: Mapping[str, Any] = field(default_factory=dict)
    radius_km: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.polygons or self.centres)

    def locate(self, latitude: Floats, longitude: Floats) -> Floats:
        """The name of each point's region, or ``""``."""
        names = np.full(latitude.size, "", object)
        for name, corners in self.polygons.items():
            names[(names == "") & _inside(_corners(name, corners), latitude, longitude)] = name
        rest = np.flatnonzero((names == "") & np.isfinite(latitude + longitude))
        if self.centres and rest.size:
            east, north = np.array(list(self.centres.values()), float).T
            chord, nearest = KDTree(unit_vectors(north, east)).query(unit_vectors(latitude[rest], longitude[rest]))
            near = chord <= _chord(self.radius_km)
            names[rest[near]] = np.array(list(self.centres), object)[nearest[near]]
        return names


def make_regions(readings: pd.DataFrame, settings: Settings) -> Regions:
    """The regions that the settings ask for. Epicentres outside all polygons are clustered."""
    polygons = {name: _corners(name, corners).tolist() for name, corners in (settings.region_polygons or {}).items()}
    if not polygons and settings.region_radius_km is None:
        return Regions()
    _, latitude, longitude = _epicentres(readings)
    if not np.isfinite(latitude + longitude).any():
        raise InputError(
            "Regions from polygons or a radius need epicentres: the columns event_latitude and event_longitude, "
            "or a table of the events."
        )
    if settings.region_radius_km is None:
        return Regions(polygons)
    rest = (Regions(polygons).locate(latitude, longitude) == "") & np.isfinite(latitude + longitude)
    centres = _cluster(latitude[rest], longitude[rest], settings.region_radius_km)
    return Regions(polygons, centres, settings.region_radius_km)


def assign_regions(readings: pd.DataFrame, regions: Regions, keep: Collection[str] = ()) -> None:
    """Set the column ``region``, in place. A row that names one of the regions ``keep`` stays in it."""
    event, latitude, longitude = _epicentres(readings)
    names = regions.locate(latitude, longitude)[event]
    if "region" in readings:
        names = np.where(readings["region"].isin(keep), readings["region"].to_numpy(), names)
    readings["region"] = pd.Series(names, readings.index, dtype=object)


def complete_regions(readings: pd.DataFrame) -> None:
    """Give the rows without a region that of their event's other rows, in place."""
    if "region" in readings and (blank := equals(readings["region"], "")).any():
        event, names = factorize(readings["event"])
        known, region = np.full(len(names), "", object), readings["region"].to_numpy(object, copy=True)
        known[event[~blank]] = region[~blank]
        region[blank] = known[event[blank]]
        readings["region"] = pd.Series(region, readings.index, dtype=object)


def _epicentres(readings: pd.DataFrame) -> tuple[Any, Floats, Floats]:
    """Each row's event, and each event's position."""
    event, names = factorize(readings["event"])
    position = np.full((2, len(names)), np.nan)
    given = np.array([numbers(readings, "event_latitude"), numbers(readings, "event_longitude")])
    known = np.isfinite(given).all(axis=0)
    position[:, event[known]] = given[:, known]
    return event, position[0], position[1]


def _chord(distance_km: float) -> float:
    return 2 * np.sin(min(distance_km / EARTH_RADIUS_KM, np.pi) / 2) + 1e-12


def _cluster(latitude: Floats, longitude: Floats, radius_km: float) -> dict[str, list[float]]:
    """Centres taken from the densest epicentre down, each at least the radius from those before it.

    Unlike linkage, this cannot chain a whole seismic belt into one region.
    """
    points = unit_vectors(latitude, longitude)
    tree, chord = KDTree(points), _chord(radius_km)
    density = tree.query_ball_point(points, chord, return_length=True)
    free = np.ones(latitude.size, bool)
    centres: dict[str, list[float]] = {}
    for i in np.lexsort((longitude, latitude, -density)):
        if free[i]:
            free[tree.query_ball_point(points[i], chord)] = False
            north, east = latitude[i], longitude[i]
            name = f"{abs(north):.2f}{'S' if north < 0 else 'N'}_{abs(east):.2f}{'W' if east < 0 else 'E'}"
            centres[name if name not in centres else f"{name}_{len(centres)}"] = [
                float(longitude[i]),
                float(latitude[i]),
            ]
    return centres


def _corners(name: str, corners: Any) -> Floats:
    try:
        points = np.array(corners, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[0] < 3 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"The polygon of region {name!r} needs three or more [longitude, latitude] corners.")
    if np.abs(points[:, 1]).max() > 90:
        raise InputError(f"The polygon of region {name!r} has a latitude beyond 90°. Give the longitude first.")
    return points


def _inside(corners: Floats, latitude: Floats, longitude: Floats) -> Bools:
    """Ray casting, with edges that are straight in longitude and latitude and take the short way round."""
    east, north = np.unwrap(corners[:, 0], period=360), corners[:, 1]
    x = east.min() + (longitude - east.min()) % 360
    inside = np.zeros(latitude.size, bool)
    for x0, y0, x1, y1 in zip(east, north, np.roll(east, 1), np.roll(north, 1), strict=True):
        if y0 != y1:
            inside ^= ((y0 > latitude) != (y1 > latitude)) & (x < x0 + (latitude - y0) * (x1 - x0) / (y1 - y0))
    return inside
