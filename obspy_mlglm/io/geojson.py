"""Source regions from GeoJSON."""

import json
from typing import Any

from obspy_mlglm.errors import InputError
from obspy_mlglm.io.files import PathName, existing_file


def read_polygons(path: PathName) -> dict[str, Any]:
    """By each feature's ``name``, the [longitude, latitude] corners of its polygon."""
    file = existing_file(path, "GeoJSON")
    cure = "Give a GeoJSON FeatureCollection of Polygons without holes, each with its own property 'name'."
    try:
        content = json.loads(file.read_bytes())
        features = content.get("features", [content])
        polygons = {}
        for feature in features:
            (ring,) = feature["geometry"]["coordinates"]
            polygons[str(feature["properties"]["name"])] = [[float(point[0]), float(point[1])] for point in ring]
    except (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{file} cannot be read ({type(error).__name__}: {error}). {cure}") from error
    if not polygons or len(polygons) < len(features):
        raise InputError(f"{file} has {'a name twice' if polygons else 'no polygon'}. {cure}")
    return polygons
