"""Curves, polygons, ellipses, symbols and labels on a map, from GeoJSON or from a table of points."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import require
from obspy_mlglm.plot.basemap import Frame, destination
from obspy_mlglm.plot.style import plain_text, short_name
from obspy_mlglm.textio.files import existing_file
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_table

_CURE = "Give GeoJSON, or a table with latitude and longitude."
_STEP_DEG = 0.5
_INK = "#333333"
_HALO = [withStroke(linewidth=2, foreground="white")]


@dataclass(frozen=True, eq=False)
class Shape:
    #: ``Point``, ``LineString`` or ``Polygon``.
    kind: str
    #: Rows of longitude and latitude. A polygon's later parts are its holes.
    parts: list[Floats]
    name: str
    stroke: Any
    width: float
    fill: Any
    hatch: str | None
    marker: str
    size: float
    angle: float


def read_overlays(overlays: Any) -> list[Shape]:
    shapes: list[Shape] = []
    for item in overlays if isinstance(overlays, list | tuple) else [] if overlays is None else [overlays]:
        about = str(item) if isinstance(item, str | os.PathLike) else "The overlay"
        try:
            shapes += _shapes(_as_geojson(item), {})
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError) as error:
            why = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(f"{about} cannot be drawn: {why}. {_CURE}") from error
    return shapes


def _as_geojson(item: Any) -> Any:
    if isinstance(item, str | os.PathLike):
        content = existing_file(item, "overlay").read_bytes()
        if content.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{":
            return json.loads(content)
        item = read_table(item, "overlay")
    if not isinstance(item, pd.DataFrame):
        return getattr(item, "__geo_interface__", item)
    table = item.rename(columns=lambda name: usual_name(str(name)))
    require(table, ["latitude", "longitude"], "points of an overlay")
    features = [
        {"geometry": {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]}, "properties": row}
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    ]
    return {"features": features}


def _shapes(content: Any, properties: Mapping[str, Any]) -> Iterator[Shape]:
    if not isinstance(content, Mapping):
        raise TypeError(f"it holds a {type(content).__name__}")
    if "features" in content or "geometries" in content:
        for part in content.get("features", content.get("geometries")):
            yield from _shapes(part, properties)
    elif "geometry" in content:
        given = {usual_name(key): value for key, value in (content.get("properties") or {}).items()}
        if content["geometry"] is not None:
            yield from _shapes(content["geometry"], {k: v for k, v in given.items() if v not in (None, "")})
    else:
        kind = content["type"].removeprefix("Multi")
        for places in content["coordinates"] if kind != content["type"] else [content["coordinates"]]:
            parts = {"Point": [[places]], "LineString": [places], "Polygon": places}.get(kind)
            if parts is None:
                raise ValueError(f"{kind!r} is no type of geometry")
            yield _shape(kind, [np.array([point[:2] for point in part], float) for part in parts], properties)


def _shape(kind: str, parts: list[Floats], given: Mapping[str, Any]) -> Shape:
    if not parts or not all(np.all(np.abs(part[:, 1]) <= 90) and np.all(np.abs(part[:, 0]) <= 720) for part in parts):
        raise ValueError("a position is not a longitude and then a latitude, in degrees")
    if kind == "Point" and "semi_major_km" in given:
        kind, parts = "Polygon", [_ellipse(parts[0][0, 0], parts[0][0, 1], given)]
    marker = str(given.get("marker", "*"))
    MarkerStyle(marker)  # refuses an unknown one
    opacity = float(given.get("fill_opacity", 1 if kind == "Point" else 0.25))
    return Shape(
        kind,
        parts,
        name=str(given.get("name", "")),
        stroke=to_rgba(given.get("stroke", _INK)),
        width=float(given.get("stroke_width", 0.9)),
        fill=to_rgba(given.get("fill", _INK if kind == "Point" else "#999999"), opacity),
        hatch=str(given["hatch"]) if "hatch" in given else None,
        marker=marker,
        size=float(given.get("size", 8)),
        angle=float(given.get("angle", 0)),
    )


def _ellipse(longitude: float, latitude: float, given: Mapping[str, Any]) -> Floats:
    major = float(given["semi_major_km"])
    turn = np.linspace(0, 2 * np.pi, 91)
    rim = major * np.cos(turn) + 1j * float(given.get("semi_minor_km", major)) * np.sin(turn)
    azimuth = float(given.get("azimuth_deg", 0)) + np.angle(rim, deg=True)
    return np.column_stack(destination(latitude, longitude, np.abs(rim) / KM_PER_DEGREE, azimuth)[::-1])


def _dense(part: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in short steps, so that an edge bends with the map. It goes the short way round."""
    part = np.column_stack([np.unwrap(part[:, 0], period=360), part[:, 1]])
    edges = [np.linspace(a, b, 1 + int(np.abs(b - a).max() / _STEP_DEG), endpoint=False) for a, b in pairwise(part)]
    longitude, latitude = np.vstack([*edges, part[-1:]]).T
    return latitude, longitude


def draw_overlays(ax: Any, frame: Frame, shapes: list[Shape]) -> None:
    for shape in shapes:
        lines = [frame.line(*_dense(part)) for part in shape.parts]
        x, y = lines[0]
        if shape.kind == "Point":
            look = {"markersize": shape.size, "markerfacecolor": shape.fill, "markeredgewidth": 0.6}
            ax.plot(x, y, marker=shape.marker, color=shape.stroke, zorder=5, **look)
        else:
            for line in lines:
                ax.plot(*line, color=shape.stroke, linewidth=shape.width, zorder=2.5)
        if shape.kind == "Polygon":
            _fill(ax, frame, shape, lines)
        shown = np.flatnonzero(frame.shows(x, y))
        if shape.name and shown.size:
            _label(ax, shape, x[shown], y[shown])


def _fill(ax: Any, frame: Frame, shape: Shape, lines: list[tuple[Floats, Floats]]) -> None:
    rings = [np.column_stack(_dense(part)[::-1]) for part in shape.parts]
    antipode = (frame.centre[1] + 180, -frame.centre[0])
    if np.isfinite(np.hstack(lines)).all() and not _holds(rings[:1], np.array([antipode])).any():
        # A hole must run the other way round than its polygon.
        turns = [np.sign(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1])) or 1 for x, y in lines]
        paths = [Path(np.column_stack(line)[:: int(turns[n] * (-1 if n else 1))]) for n, line in enumerate(lines)]
        look = {"facecolor": shape.fill, "edgecolor": shape.stroke, "hatch": shape.hatch, "linewidth": 0}
        ax.add_patch(PathPatch(Path.make_compound_path(*paths), zorder=2, **look))
        return
    # The edge of the world cuts the polygon, so its inside is found point by point.
    x, y, latitude, longitude = frame.pixels()
    inside = _holds(rings, np.column_stack([longitude.ravel(), latitude.ravel()])).reshape(x.shape)
    if inside.any():
        look = {"colors": [shape.fill], "hatches": [shape.hatch], "transform": ax.transData}
        Axes.contourf(ax, x, y, inside.astype(float), [0.5, 2], zorder=2, **look)


def _holds(rings: list[Floats], places: Floats) -> Any:
    inside = np.zeros(len(places), bool)
    for ring in rings:
        west = ring[:, 0].min()
        inside ^= Path(ring).contains_points(np.column_stack([west + (places[:, 0] - west) % 360, places[:, 1]]))
    return inside


def _label(ax: Any, shape: Shape, x: Floats, y: Floats) -> None:
    place = (x[x.size // 2], y[y.size // 2]) if shape.kind == "LineString" else (x.mean(), y.mean())
    beside = shape.kind == "LineString" or (shape.kind == "Point" and shape.marker.lower() != "none")
    look = {"ha": "center", "va": "bottom" if beside else "center", "rotation": shape.angle, "color": shape.stroke}
    offset = (0, beside * (1 + shape.size / 2))
    text = plain_text(short_name(shape.name, 40))
    ax.annotate(text, place, offset, textcoords="offset points", fontsize=8, zorder=6, path_effects=_HALO, **look)
