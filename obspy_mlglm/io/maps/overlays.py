"""Reading the points, curves and polygons that are laid over a map, from GeoJSON or from a table of points."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import require
from obspy_mlglm.io.maps.data import MALFORMED_JSON_ERRORS
from obspy_mlglm.textio.files import existing_file
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_table

# The types of geometry, as GeoJSON names them.
POINT = "Point"
LINE = "LineString"
POLYGON = "Polygon"

#: What may stand before the opening brace of a JSON file: the byte-order mark of UTF-8, and white space.
_JSON_PREAMBLE = b"\xef\xbb\xbf \t\r\n"
#: A curve may count its longitudes on past the date line, so more than one turn is allowed.
_MAX_LONGITUDE_DEG = 720


@dataclass(frozen=True, eq=False)
class Feature:
    """One point, curve or polygon of an overlay.

    Attributes
    ----------
    kind : str
        ``POINT``, ``LINE`` or ``POLYGON``.
    parts : list of array
        Rows of longitude and latitude, in degrees. Only a polygon has more than one part: the later ones are holes.
    properties : mapping
        The properties that are not empty, with their names in the package's spelling.
    overlay_name : str
        What messages call the overlay that holds the feature.
    """

    kind: str
    parts: list[Floats]
    properties: Mapping[str, Any]
    overlay_name: str


def read_overlay(overlay: object) -> list[Feature]:
    """Read the features of one overlay.

    Parameters
    ----------
    overlay : path, DataFrame, mapping or object with ``__geo_interface__``
        GeoJSON, or a table of points with ``latitude`` and ``longitude``, whose other columns are their properties.

    Returns
    -------
    list of Feature
        One for each geometry, and for each member of a MultiPoint, MultiLineString or MultiPolygon.
    """
    overlay_name = str(overlay) if isinstance(overlay, str | os.PathLike) else "The overlay"
    with explaining_errors(overlay_name):
        return list(_features_in(_as_geojson(overlay), {}, overlay_name))


@contextmanager
def explaining_errors(overlay_name: str) -> Iterator[None]:
    """Turn the errors that a malformed overlay causes into an InputError that names the overlay."""
    try:
        yield
    except InputError:
        raise
    except MALFORMED_JSON_ERRORS as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        advice = "Give GeoJSON, or a table with latitude and longitude."
        raise InputError(f"{overlay_name} cannot be drawn: {cause}. {advice}") from error


def _as_geojson(overlay: object) -> object:
    """Read an overlay's file, if it is one, and give a table of points the form of GeoJSON."""
    if isinstance(overlay, str | os.PathLike):
        content = existing_file(overlay, "overlay").read_bytes()
        if content.lstrip(_JSON_PREAMBLE).startswith(b"{"):
            return json.loads(content)
        overlay = read_table(overlay, "overlay")
    if isinstance(overlay, pd.DataFrame):
        return _points_as_geojson(overlay)
    return getattr(overlay, "__geo_interface__", overlay)


def _points_as_geojson(points: pd.DataFrame) -> dict[str, Any]:
    """Make a feature of each row of a table, with all its cells as properties."""
    points = points.rename(columns=lambda name: usual_name(str(name)))
    require(points, ["latitude", "longitude"], "points of an overlay")
    rows = points.astype(object).where(points.notna(), None).to_dict("records")
    features = []
    for row in rows:
        geometry = {"type": POINT, "coordinates": [row["longitude"], row["latitude"]]}
        features.append({"geometry": geometry, "properties": row})
    return {"features": features}


def _features_in(content: object, properties: Mapping[str, Any], overlay_name: str) -> Iterator[Feature]:
    """Walk through a GeoJSON collection, feature or geometry. A geometry has the properties of its feature."""
    if not isinstance(content, Mapping):
        raise TypeError(f"it holds a {type(content).__name__}")
    if "features" in content or "geometries" in content:
        members = content["features"] if "features" in content else content["geometries"]
        for member in members:
            yield from _features_in(member, properties, overlay_name)
    elif "geometry" in content:
        feature_properties = _properties_of(content)
        if content["geometry"] is not None:
            yield from _features_in(content["geometry"], feature_properties, overlay_name)
    else:
        kind = content["type"].removeprefix("Multi")
        is_multiple = kind != content["type"]
        members = content["coordinates"] if is_multiple else [content["coordinates"]]
        for coordinates in members:
            yield Feature(kind, _parts_of(kind, coordinates), properties, overlay_name)


def _properties_of(feature: Mapping[str, Any]) -> dict[str, Any]:
    """Return the properties of a GeoJSON feature that are not empty, with their names in the package's spelling."""
    given = feature.get("properties") or {}
    renamed = {usual_name(name): value for name, value in given.items()}
    return {name: value for name, value in renamed.items() if value not in (None, "")}


def _parts_of(kind: str, coordinates: Any) -> list[Floats]:
    """Convert the coordinates of one geometry to arrays of longitude and latitude. Heights are dropped."""
    if kind == POINT:
        lines = [[coordinates]]
    elif kind == LINE:
        lines = [coordinates]
    elif kind == POLYGON and coordinates is not None:
        lines = coordinates
    else:
        raise ValueError(f"{kind!r} is no type of geometry")
    parts = [np.array([point[:2] for point in line], float) for line in lines]
    if not parts or not all(_is_in_degrees(part) for part in parts):
        raise ValueError("a position is not a longitude and then a latitude, in degrees")
    return parts


def _is_in_degrees(part: Floats) -> bool:
    """Tell whether every row can be a longitude and a latitude."""
    latitude = part[:, 1]
    longitude = part[:, 0]
    return bool(np.all(np.abs(latitude) <= 90) and np.all(np.abs(longitude) <= _MAX_LONGITUDE_DEG))
