"""The user's curves, polygons, ellipses, symbols and labels on a map."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.io.maps.overlays import LINE, POINT, POLYGON, Feature, explaining_errors
from obspy_mlglm.plot.maps.projections import Frame, Position, destination
from obspy_mlglm.plot.style import plain_text, short_name

_DEFAULT_STROKE = "#333333"
_DEFAULT_POLYGON_FILL = "#999999"
_DEFAULT_POLYGON_OPACITY = 0.25
_DEFAULT_STROKE_WIDTH_PT = 0.9
_DEFAULT_MARKER_SIZE_PT = 8
#: An edge is drawn in steps no longer than this, so that it bends with the map.
_MAX_STEP_DEG = 0.5
_ELLIPSE_POINTS = 91
_MAX_NAME_LENGTH = 40


@dataclass(frozen=True, eq=False)
class Shape:
    """A feature of an overlay, with its style checked and completed.

    Attributes
    ----------
    kind, parts
        As in ``Feature``, except that an ellipse has become a polygon.
    name, name_angle_deg
        The label, which may be empty, and its rotation.
    stroke, stroke_width_pt
        The colour and the width of the lines.
    fill, hatch
        The colour of the inside, and a polygon's pattern.
    marker, marker_size_pt
        A point's symbol, as Matplotlib names it, and its size.
    """

    kind: str
    parts: list[Floats]
    name: str
    name_angle_deg: float
    stroke: tuple[float, float, float, float]
    stroke_width_pt: float
    fill: tuple[float, float, float, float]
    hatch: str | None
    marker: str
    marker_size_pt: float


def make_shape(feature: Feature) -> Shape:
    """Interpret a feature's properties. One that cannot be drawn, such as an unknown colour, is an InputError."""
    properties = feature.properties
    with explaining_errors(feature.overlay_name):
        kind = feature.kind
        parts = feature.parts
        if kind == POINT and "semi_major_km" in properties:
            kind = POLYGON
            parts = [_ellipse(feature)]
        marker = str(properties.get("marker", "*"))
        MarkerStyle(marker)  # This refuses an unknown marker.
        default_fill = _DEFAULT_STROKE if kind == POINT else _DEFAULT_POLYGON_FILL
        default_opacity = 1 if kind == POINT else _DEFAULT_POLYGON_OPACITY
        opacity = float(properties.get("fill_opacity", default_opacity))
        return Shape(
            kind=kind,
            parts=parts,
            name=str(properties.get("name", "")),
            name_angle_deg=float(properties.get("angle", 0)),
            stroke=to_rgba(properties.get("stroke", _DEFAULT_STROKE)),
            stroke_width_pt=float(properties.get("stroke_width", _DEFAULT_STROKE_WIDTH_PT)),
            fill=to_rgba(properties.get("fill", default_fill), opacity),
            hatch=str(properties["hatch"]) if "hatch" in properties else None,
            marker=marker,
            marker_size_pt=float(properties.get("size", _DEFAULT_MARKER_SIZE_PT)),
        )


def _ellipse(point: Feature) -> Floats:
    """Return the outline of the ellipse that a point's properties describe, as rows of longitude and latitude."""
    semi_major_km = float(point.properties["semi_major_km"])
    semi_minor_km = float(point.properties.get("semi_minor_km", semi_major_km))
    major_azimuth_deg = float(point.properties.get("azimuth_deg", 0))
    centre_longitude, centre_latitude = point.parts[0][0]

    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)
    along_major_km = semi_major_km * np.cos(angles)
    along_minor_km = semi_minor_km * np.sin(angles)
    arc_deg = np.hypot(along_major_km, along_minor_km) / KM_PER_DEGREE
    azimuth_deg = major_azimuth_deg + np.degrees(np.arctan2(along_minor_km, along_major_km))
    latitude, longitude = destination(Position(centre_latitude, centre_longitude), arc_deg, azimuth_deg)
    return np.column_stack([longitude, latitude])


def draw_overlays(ax: Axes, frame: Frame, shapes: Sequence[Shape]) -> None:
    """Draw each shape, and its name if any of it is on the map."""
    for shape in shapes:
        parts = [_in_short_steps(part) for part in shape.parts]
        lines = [frame.project_line(latitude=part[:, 1], longitude=part[:, 0]) for part in parts]
        x, y = lines[0]
        if shape.kind == POINT:
            _draw_marker(ax, shape, x, y)
        else:
            for line_x, line_y in lines:
                ax.plot(line_x, line_y, color=shape.stroke, linewidth=shape.stroke_width_pt, zorder=2.5)
        if shape.kind == POLYGON:
            if _is_cut_by_edge_of_world(frame, parts[0], lines):
                _fill_by_raster(ax, frame, shape, parts)
            else:
                _fill_outline(ax, shape, lines)
        is_shown = frame.shows(x, y)
        if shape.name and is_shown.any():
            _draw_name(ax, shape, x[is_shown], y[is_shown])


def _in_short_steps(corners: Floats) -> Floats:
    """Divide the edges between rows of longitude and latitude into short steps. Each goes the short way round."""
    corners = np.column_stack([np.unwrap(corners[:, 0], period=360), corners[:, 1]])
    edges = []
    for start, end in pairwise(corners):
        n_steps = 1 + int(np.abs(end - start).max() / _MAX_STEP_DEG)
        edges.append(np.linspace(start, end, n_steps, endpoint=False))
    return np.vstack([*edges, corners[-1:]])


def _draw_marker(ax: Axes, shape: Shape, x: Floats, y: Floats) -> None:
    """Draw the symbol of a point."""
    ax.plot(
        x,
        y,
        marker=shape.marker,
        markersize=shape.marker_size_pt,
        color=shape.stroke,
        markerfacecolor=shape.fill,
        markeredgewidth=0.6,
        zorder=5,
    )


def _is_cut_by_edge_of_world(frame: Frame, outer_ring: Floats, lines: list[tuple[Floats, Floats]]) -> bool:
    """Tell whether a polygon's projected outline is broken, or is turned inside out by holding the antipode."""
    if not np.isfinite(np.hstack(lines)).all():
        return True
    antipode_latitude = np.array([-frame.centre.latitude])
    antipode_longitude = np.array([frame.centre.longitude + 180])
    return bool(_polygon_contains([outer_ring], antipode_latitude, antipode_longitude).any())


def _fill_outline(ax: Axes, shape: Shape, lines: list[tuple[Floats, Floats]]) -> None:
    """Fill a polygon within its projected outline."""
    paths = []
    for index, (x, y) in enumerate(lines):
        # Matplotlib leaves a hole empty only if it runs the other way round than its polygon.
        is_hole = index > 0
        is_clockwise = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) < 0
        vertices = np.column_stack([x, y])
        if is_clockwise != is_hole:
            vertices = vertices[::-1]
        paths.append(Path(vertices))
    outline = Path.make_compound_path(*paths)
    ax.add_patch(
        PathPatch(outline, facecolor=shape.fill, edgecolor=shape.stroke, hatch=shape.hatch, linewidth=0, zorder=2)
    )


def _fill_by_raster(ax: Axes, frame: Frame, shape: Shape, rings: list[Floats]) -> None:
    """Fill a polygon by testing, point by point over the map, what lies inside it."""
    raster = frame.raster()
    is_inside = _polygon_contains(rings, raster.latitude.ravel(), raster.longitude.ravel())
    if not is_inside.any():
        return
    Axes.contourf(
        ax,
        raster.x,
        raster.y,
        is_inside.reshape(raster.x.shape).astype(float),
        [0.5, 2],  # This range holds the inside, which is 1, and not the outside, which is 0.
        colors=[shape.fill],
        hatches=[shape.hatch],
        transform=ax.transData,
        zorder=2,
    )


def _polygon_contains(rings: list[Floats], latitude: Floats, longitude: Floats) -> Bools:
    """Tell which points lie within an odd number of rings, which is inside the polygon and outside its holes."""
    is_inside = np.zeros(latitude.size, bool)
    for ring in rings:
        west = ring[:, 0].min()
        longitude_near_ring = west + (longitude - west) % 360
        is_inside ^= Path(ring).contains_points(np.column_stack([longitude_near_ring, latitude]))
    return is_inside


def _draw_name(ax: Axes, shape: Shape, x: Floats, y: Floats) -> None:
    """Write a name above a symbol or the middle of a curve, or else on the middle of the points x and y."""
    if shape.kind == LINE:
        middle = x.size // 2
        anchor = (x[middle], y[middle])
    else:
        anchor = (x.mean(), y.mean())
    has_symbol = shape.kind == POINT and shape.marker.lower() != "none"
    stands_above = shape.kind == LINE or has_symbol
    rise_pt = 1 + shape.marker_size_pt / 2 if stands_above else 0
    ax.annotate(
        plain_text(short_name(shape.name, _MAX_NAME_LENGTH)),
        xy=anchor,
        xytext=(0, rise_pt),
        textcoords="offset points",
        ha="center",
        va="bottom" if stands_above else "center",
        rotation=shape.name_angle_deg,
        color=shape.stroke,
        fontsize=8,
        path_effects=[withStroke(linewidth=2, foreground="white")],
        zorder=6,
    )
