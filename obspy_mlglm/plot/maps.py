"""Maps of corrections, residuals, t* and kriged grids (geomap in Jih et al. 1993, section 4.7)."""

import dataclasses
import math
import os
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning, check_choice
from obspy_mlglm.core.geometry import KM_PER_DEGREE, distance_azimuth
from obspy_mlglm.io.map_data import Panel, middle_of, open_tables, panels_of
from obspy_mlglm.plot.basemap import PROJECTIONS, Frame, cartopy_crs, degrees_text, draw_frame, make_frame
from obspy_mlglm.plot.basemap import NoCartopy as NoCartopy
from obspy_mlglm.plot.map_overlays import draw_overlays, read_overlays
from obspy_mlglm.plot.map_symbols import draw_grid, draw_legend, draw_names, draw_symbols, round_up
from obspy_mlglm.plot.style import NothingToPlot, plain_text, short_name

Names = str | Sequence[str] | None
_MOST_PANELS = 12
_MOST_NAMED = 40


# ALIAS: use obspy_mlglm.api.maps.plot_map
def plot_map(
    data: Any,
    what: Names = None,
    *,
    scale: Names = None,
    region: Names = None,
    event: Names = None,
    quantity: Names = None,
    inventory: Any = None,
    projection: str = "equidistant",
    centre: Sequence[float] | None = None,
    radius_deg: float | None = None,
    extent: Sequence[float] | None = None,
    limit: float | None = None,
    overlays: Any = None,
    names: bool | None = None,
    title: str = "",
    ax: Any = None,
) -> Any:
    """Map values at stations, or a kriged grid, and return the Matplotlib figure. This needs Cartopy, and no network.

    A positive value is a cross and a negative one a circle, as wide as the value is large. Each scale, source region
    and quantity gets a panel, and all panels share one scale of size or colour.

    :param data: a result, an output folder, a CSV file or a DataFrame; or a list of them, or a dict by title.
    :param what: one or more of ``stations``, ``paths``, ``total`` (their sum), ``residuals``, ``tstar``, ``grid``,
        ``grid_uncertainty``, or the name of any column of numbers. By default the first that the data has.
    :param scale: draw only this one, or these. Likewise ``region``, ``event`` and ``quantity``.
    :param inventory: station positions that the data lacks: an Inventory, its files, or a station list.
    :param projection: ``equidistant``, ``stereographic``, ``orthographic``, ``radial``, ``linear`` or ``mercator``.
    :param centre: latitude and longitude. By default the panel's source region or event, else the stations' middle.
    :param radius_deg: how far the map reaches from its centre. By default it holds all values.
    :param extent: west, east, south and north, for ``linear`` and ``mercator``.
    :param limit: the value that gets the largest symbol of the legend, to keep one scale across figures.
    :param overlays: curves, polygons, ellipses, symbols and labels: GeoJSON or tables of points, or their files.
    :param names: name the stations. By default, where there are 40 or fewer. Names that would overlap are left out.
    :param ax: axes to draw on, one for each panel. Cartopy's keep their own projection and extent.

    >>> import pandas as pd
    >>> terms = pd.DataFrame({"latitude": [60.4, 69.7], "longitude": [5.3, 18.9], "correction": [0.2, -0.1]})
    >>> figure = plot_map(terms, centre=(50, 78), radius_deg=60)
    >>> len(figure.axes)
    1
    """
    cartopy_crs()
    check_choice("projection", projection, PROJECTIONS)
    _check_view(projection, centre, radius_deg, extent, limit)
    only = {"scale": scale, "region": region, "event": event, "quantity": quantity}
    panels, shapes = gather_panels(data, what, only, inventory), read_overlays(overlays)
    frames = make_frames(panels, projection, centre, radius_deg, extent)
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != len(panels):
            titles = "; ".join(panel.title for panel in panels)
            raise InputError(
                f"There are {len(panels)} panels ({titles}) and {len(axes)} axes. Choose fewer or give more."
            )
        frames = [_own_frame(one) if hasattr(one, "set_boundary") else f for one, f in zip(axes, frames, strict=True)]
    else:
        from matplotlib import pyplot

        axes = make_axes(pyplot.figure, panels, frames)
    draw_panels(axes, panels, frames, limit, shapes, names, title, whole_figure=ax is None)
    return axes[0].figure


def map_of_result(result: Any, max_panels: int) -> Figure:
    """Draw a result's default map on a figure that pyplot does not manage. The report uses this and NoCartopy."""
    panels = gather_panels(result, None, {}, None, max_panels)
    frames = make_frames(panels)
    axes = make_axes(Figure, panels, frames)
    draw_panels(axes, panels, frames)
    return axes[0].figure


def _listed(names: Any) -> list[str]:
    return (
        []
        if names is None
        else list(map(str, names))
        if np.iterable(names) and not isinstance(names, str)
        else [str(names)]
    )


def _check_view(projection: str, centre: Any, radius_deg: Any, extent: Any, limit: Any) -> None:
    rules: list[tuple[str, Any, Callable[..., bool], str]] = [
        ("centre", centre, lambda north, east: abs(north) <= 90 and abs(east) <= 360, "a latitude and a longitude"),
        ("radius_deg", radius_deg, lambda radius: 0.001 <= radius <= 180, "degrees, from 0.001 to 180"),
        ("limit", limit, lambda value: 0 < value < math.inf, "a number above 0"),
        (
            "extent",
            extent,
            lambda west, east, south, north: -90 <= south < north <= 90 and 0 < abs(east - west) <= 360,
            "west, east, south and north, in degrees",
        ),
    ]
    for name, value, holds, cure in rules:
        try:
            valid = value is None or holds(*np.ravel(value).tolist())
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(f"The map's {name} is {value!r}. Give {cure}.")
    if extent is not None and projection not in ("linear", "mercator"):
        raise InputError(
            f"The {projection} projection takes a centre and a radius. An extent is for linear and mercator."
        )


# ALIAS: use map_of_result in place of gather_panels, make_frames, make_axes and draw_panels
def gather_panels(
    data: Any, what: Names, only: Mapping[str, Names], inventory: Any, most: int = _MOST_PANELS
) -> list[Panel]:
    if isinstance(data, Mapping):
        inputs = list(data.items())
    elif isinstance(data, list | tuple):
        inputs = [("" if len(data) == 1 else _title_of(item, n), item) for n, item in enumerate(data, 1)]
    else:
        inputs = [("", data)]
    wanted, panels = {key: _listed(only.get(key)) for key in ("scale", "region", "event", "quantity")}, []
    for heading, item in inputs:
        tables = open_tables(item, inventory)
        subjects: Sequence[str | None] = _listed(what) or [None]
        for panel in (panel for subject in subjects for panel in panels_of(tables, subject, wanted)):
            panels.append(dataclasses.replace(panel, title=f"{short_name(heading, 40)}\n{panel.title}".strip()))
    if not panels:
        raise NothingToPlot("There is nothing to map: no station has a signal.")
    if len(panels) > most:
        message = f"Only the first {most} of {len(panels)} panels are drawn. Choose a scale or regions."
        warnings.warn(message, MlglmWarning, stacklevel=3)
    return panels[:most]


def _title_of(item: Any, number: int) -> str:
    return str(item) if isinstance(item, str | os.PathLike) else f"({number})"


def make_frames(
    panels: list[Panel], projection: str = "equidistant", centre: Any = None, radius_deg: Any = None, extent: Any = None
) -> list[Frame]:
    """All panels reach equally far, so that they can be compared."""
    places = [panel.points[["latitude", "longitude"]].to_numpy(float) for panel in panels]
    middle = middle_of(*np.unique(np.vstack(places), axis=0).T)
    centres = [
        (float(centre[0]), float(centre[1])) if centre is not None else panel.source or middle for panel in panels
    ]
    reach_km = max(distance_azimuth(*own, *place.T)[0].max() for own, place in zip(centres, places, strict=True))
    margin = 1.01 if all(panel.is_grid for panel in panels) else 1.15
    radius = radius_deg or max(margin * reach_km / KM_PER_DEGREE, 0.05)
    if extent is not None:
        extent = [extent[0], extent[1] + 360 * (extent[1] < extent[0]), *extent[2:]]
    elif centre is not None or radius_deg is not None:
        north, east = centres[0]
        half = min(radius / max(math.cos(math.radians(north)), 1e-3), 180)
        extent = [east - half, east + half, max(north - radius, -90), min(north + radius, 90)]
    else:
        extent = _extent_of(np.vstack([*places, *([panel.source] for panel in panels if panel.source)]), margin - 1)
    return [make_frame(projection, own, radius, extent) for own in centres]


def _extent_of(places: Floats, margin: float) -> list[float]:
    """The narrowest box about the places, across the date line if need be."""
    east = np.unique(places[:, 1] % 360)
    gaps = np.diff(east, append=east[0] + 360)
    west, width = east[(gaps.argmax() + 1) % east.size], 360 - gaps.max()
    pad = max(margin * max(width, np.ptp(places[:, 0])), 0.05)
    side = min(pad, (360 - width) / 2)
    return [west - side, west + width + side, max(places[:, 0].min() - pad, -90), min(places[:, 0].max() + pad, 90)]


def _own_frame(ax: Any) -> Frame:
    return Frame("", ax.projection, (*ax.get_xlim(), *ax.get_ylim()))


def make_axes(new_figure: Callable[..., Any], panels: list[Panel], frames: list[Frame]) -> list[Any]:
    columns = len(frames) if len(frames) <= 3 else 2 if len(frames) == 4 else 3 if len(frames) <= 9 else 4
    rows, width = math.ceil(len(frames) / columns), 6.4 if len(frames) == 1 else 4.2
    shape = np.clip(np.ptp(frames[0].box[2:]) / np.ptp(frames[0].box[:2]), 0.45, 1.2)
    # Room for the titles, and for a key below each panel or one below all. With too little, the layout cuts text off.
    own_keys = len({panel.label for panel in panels}) > 1 or panels[0].is_grid
    height = rows * ((width - 0.6) * shape + 0.9 + 1.1 * own_keys) + (0.3 if own_keys else 1.1)
    figure = new_figure(figsize=(columns * width, height), layout="constrained")
    return [figure.add_subplot(rows, columns, n, projection=frame.crs) for n, frame in enumerate(frames, 1)]


def draw_panels(
    axes: list[Any],
    panels: list[Panel],
    frames: list[Frame],
    limit: float | None = None,
    shapes: Any = (),
    names: bool | None = None,
    title: str = "",
    whole_figure: bool = True,
) -> None:
    values = {
        label: np.concatenate([panel.points["value"].to_numpy(float) for panel in panels if panel.label == label])
        for label in dict.fromkeys(panel.label for panel in panels)
    }
    limits = {label: limit or round_up(np.abs(own).max()) for label, own in values.items()}
    figure, hidden = axes[0].figure, 0
    for ax, panel, frame in zip(axes, panels, frames, strict=True):
        before = set(ax.get_children())
        outline = draw_frame(ax, frame)
        if panel.is_grid:
            draw_grid(ax, frame, panel, Normalize(values[panel.label].min(), values[panel.label].max()))
        else:
            hidden += draw_symbols(ax, frame, panel, limits[panel.label])
        draw_overlays(ax, frame, shapes)
        for artist in {*ax.lines, *ax.collections, *ax.patches, *ax.images} - before - {outline}:
            artist.set_clip_path(outline)
            artist.set_in_layout(False)
        heading = panel.title if whole_figure or not title else f"{title}\n{panel.title}"
        ax.set_title(plain_text(heading + _about(frame)), fontsize=9.5, pad=16 if frame.radius_deg else 6)
    for ax, panel in zip(axes, panels, strict=True):
        shared = whole_figure and len(values) == 1
        if not panel.is_grid and (not shared or ax is axes[0]):
            alike = [other for other in panels if other.label == panel.label]
            draw_legend(figure if shared else ax, axes if shared else [ax], alike, limits[panel.label])
    if title and whole_figure:
        figure.suptitle(plain_text(textwrap.fill(title, int(10 * figure.get_figwidth()))))
    if names is not False:
        named = [
            n for n, panel in enumerate(panels) if not panel.is_grid and (names or len(panel.points) <= _MOST_NAMED)
        ]
        if named:
            _lay_out(axes)
        for n in named:
            draw_names(axes[n], frames[n], panels[n].points, limits[panels[n].label])
    if hidden:
        warnings.warn(
            f"The map leaves out {hidden} of the values. Widen it, or move its centre.", MlglmWarning, stacklevel=3
        )


def _lay_out(axes: list[Any]) -> None:
    """Give the axes their final size now, so that it is known where names have room."""
    figure = axes[0].figure.figure  # that of a subfigure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    for ax in axes:
        ax.apply_aspect()


def _about(frame: Frame) -> str:
    if not frame.radius_deg:
        return ""
    north, east = degrees_text(frame.centre[0], "NS", 1), degrees_text(frame.centre[1], "EW", 1)
    reach = f"{frame.radius_deg:.0f}°" if frame.radius_deg > 15 else f"{frame.radius_deg * KM_PER_DEGREE:.0f} km"
    return f"\n{frame.name}, to {reach} from {north} {east}"
