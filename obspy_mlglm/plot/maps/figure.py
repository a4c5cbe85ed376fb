"""Putting a map together: the figure and its axes, then the panels, the legends and the stations' names."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.result import Findings
from obspy_mlglm.io.maps.data import open_map_tables
from obspy_mlglm.plot.maps.basemap import describe_frame, draw_basemap
from obspy_mlglm.plot.maps.grid import draw_grid
from obspy_mlglm.plot.maps.overlays import Shape, draw_overlays
from obspy_mlglm.plot.maps.panels import Panel, Selection, make_panels
from obspy_mlglm.plot.maps.projections import Box, Frame, Framing, make_frames
from obspy_mlglm.plot.maps.symbols import default_limit, draw_legend, draw_station_names, draw_symbols
from obspy_mlglm.plot.style import plain_text
from obspy_mlglm.textio.files import replacing

#: By default, the stations of a panel are named if there are no more than this.
_MAX_STATIONS_NAMED = 40
#: How far a map reaches beyond its values, as a fraction. Symbols and names need room, and a grid does not.
_SYMBOL_MARGIN = 0.15
_GRID_MARGIN = 0.01

_SINGLE_PANEL_WIDTH_INCHES = 6.4
_PANEL_WIDTH_INCHES = 4.2
#: The range of a map's height over its width for which the figure is sized.
_MIN_ASPECT = 0.45
_MAX_ASPECT = 1.2
# The room around a map. With too little, the layout cuts text off.
_SIDE_ROOM_INCHES = 0.6
_TITLE_ROOM_INCHES = 0.9
_LEGEND_ROOM_INCHES = 1.1
_BOTTOM_ROOM_INCHES = 0.3
_TITLE_CHARACTERS_PER_INCH = 10
_FILE_DPI = 200


@dataclass(frozen=True)
class Appearance:
    """The user's choices for all panels of a figure.

    Attributes
    ----------
    limit : float or None
        The value of the legend's largest symbol. By default it is a round number that no value exceeds.
    overlays : sequence of Shape
        What is drawn over each panel.
    names : bool or None
        Whether the stations are named. By default they are where there are few.
    title : str
        A title above the panels.
    """

    limit: float | None = None
    overlays: Sequence[Shape] = ()
    names: bool | None = None
    title: str = ""


@dataclass(frozen=True, eq=False)
class _PanelOnAxes:
    """A panel with its frame and its axes, and with the values and the limit of all panels that share its scale."""

    panel: Panel
    frame: Frame
    ax: Axes
    shared_values: Floats
    limit: float


def draw_map(panels: list[Panel], framing: Framing, appearance: Appearance, axes: list[Axes] | None = None) -> Figure:
    """Draw the panels of a map.

    Parameters
    ----------
    panels : list of Panel
        The values to draw.
    framing : Framing
        The projection and the area.
    appearance : Appearance
        The scale of the symbols, the overlays, the names and the title.
    axes : list of Axes, optional
        One for each panel. Cartopy's keep their projection and extent. By default a pyplot figure is made.

    Returns
    -------
    Figure
        The figure that holds the axes.
    """
    frames = _frames_of(panels, framing)
    if axes is None:
        from matplotlib import pyplot  # A caller that brings its axes needs neither pyplot nor a backend.

        axes = _make_axes(pyplot.figure, panels, frames)
        return _draw_panels(panels, frames, axes, appearance, fills_figure=True)

    if len(axes) != len(panels):
        titles = "; ".join(panel.title for panel in panels)
        raise InputError(f"There are {len(panels)} panels ({titles}) and {len(axes)} axes. Choose fewer or give more.")
    frames = [_frame_on_users_axes(ax, frame) for ax, frame in zip(axes, frames, strict=True)]
    return _draw_panels(panels, frames, axes, appearance, fills_figure=False)


def map_of_result(result: Findings, max_panels: int) -> Figure:
    """Draw a result's default map on a figure that pyplot does not manage, and that therefore opens no window.

    This raises NothingToPlot if the result has no values with positions, and NoCartopy if Cartopy is missing.
    """
    panels = make_panels([("", open_map_tables(result))], what=(), selection=Selection(), max_panels=max_panels)
    frames = _frames_of(panels, Framing())
    axes = _make_axes(Figure, panels, frames)
    return _draw_panels(panels, frames, axes, Appearance(), fills_figure=True)


def write_map(draw: Callable[[], Figure], file: Path) -> None:
    """Call ``draw`` without opening a window, write its figure to ``file``, whole or not at all, and close it."""
    from matplotlib import pyplot

    pyplot.switch_backend("Agg")
    figure = draw()
    try:
        with replacing(file) as temporary:
            figure.savefig(temporary, dpi=_FILE_DPI)
    finally:
        pyplot.close(figure)


def _frames_of(panels: list[Panel], framing: Framing) -> list[Frame]:
    """Make a frame for each panel."""
    return make_frames(
        framing,
        positions=[panel.points[["latitude", "longitude"]].to_numpy(float) for panel in panels],
        epicentres=[panel.epicentre for panel in panels],
        margin=_GRID_MARGIN if all(panel.is_grid for panel in panels) else _SYMBOL_MARGIN,
    )


def _frame_on_users_axes(ax: Axes, frame: Frame) -> Frame:
    """Return the projection and the extent that Cartopy's axes came with. Plain axes take ``frame``."""
    if hasattr(ax, "set_boundary") and hasattr(ax, "projection"):
        return Frame(projection="", crs=ax.projection, box=Box(*ax.get_xlim(), *ax.get_ylim()))
    return frame


def _make_axes(new_figure: Callable[..., Figure], panels: list[Panel], frames: list[Frame]) -> list[Axes]:
    """Make a figure that is large enough for the panels, and return its axes."""
    n_columns = _count_columns(len(panels))
    n_rows = math.ceil(len(panels) / n_columns)
    panel_width_inches = _SINGLE_PANEL_WIDTH_INCHES if len(panels) == 1 else _PANEL_WIDTH_INCHES
    box = frames[0].box
    aspect = np.clip(abs(box.y_max - box.y_min) / abs(box.x_max - box.x_min), _MIN_ASPECT, _MAX_ASPECT)
    row_height_inches = (panel_width_inches - _SIDE_ROOM_INCHES) * aspect + _TITLE_ROOM_INCHES

    has_legend_per_panel = len({panel.label for panel in panels}) > 1 or panels[0].is_grid
    if has_legend_per_panel:
        height_inches = n_rows * (row_height_inches + _LEGEND_ROOM_INCHES) + _BOTTOM_ROOM_INCHES
    else:
        height_inches = n_rows * row_height_inches + _LEGEND_ROOM_INCHES

    figure = new_figure(figsize=(n_columns * panel_width_inches, height_inches), layout="constrained")
    return [
        figure.add_subplot(n_rows, n_columns, number, projection=frame.crs) for number, frame in enumerate(frames, 1)
    ]


def _count_columns(n_panels: int) -> int:
    """Choose the number of columns: one row for up to three panels, and nearly a square for more."""
    if n_panels <= 3:
        return n_panels
    if n_panels == 4:
        return 2
    if n_panels <= 9:
        return 3
    return 4


def _draw_panels(
    panels: list[Panel], frames: list[Frame], axes: list[Axes], appearance: Appearance, fills_figure: bool
) -> Figure:
    """Draw the panels on their axes. Only a map that ``fills_figure`` may put a title or a legend on the figure."""
    maps = []
    for panel, frame, ax in zip(panels, frames, axes, strict=True):
        sharing_panels = [other for other in panels if other.label == panel.label]
        shared_values = np.concatenate([other.points["value"].to_numpy(float) for other in sharing_panels])
        limit = appearance.limit or default_limit(shared_values)
        maps.append(_PanelOnAxes(panel, frame, ax, shared_values, limit))

    n_outside = 0
    for one_map in maps:
        n_outside += _draw_panel(one_map, appearance.overlays)
        _draw_panel_title(one_map, heading="" if fills_figure else appearance.title)
    _draw_legends(maps, fills_figure)
    figure = axes[0].figure.figure  # The axes may belong to a subfigure.
    if appearance.title and fills_figure:
        line_length = int(_TITLE_CHARACTERS_PER_INCH * figure.get_figwidth())
        figure.suptitle(plain_text(textwrap.fill(appearance.title, line_length)))
    _draw_names(figure, maps, appearance.names)

    if n_outside:
        warn(f"The map leaves out {n_outside} of the values. Widen it, or move its centre.")
    return cast(Figure, axes[0].figure)  # A subfigure is handed back as it is.


def _draw_panel(one_map: _PanelOnAxes, overlays: Sequence[Shape]) -> int:
    """Draw a panel's background, values and overlays. Return the number of values that lie outside the map."""
    ax = one_map.ax
    earlier_artists = set(ax.get_children())
    outline = draw_basemap(ax, one_map.frame)
    n_outside = 0
    if one_map.panel.is_grid:
        colour_range = Normalize(one_map.shared_values.min(), one_map.shared_values.max())
        draw_grid(ax, one_map.frame, one_map.panel, colour_range)
    else:
        n_outside = draw_symbols(ax, one_map.frame, one_map.panel, one_map.limit)
    draw_overlays(ax, one_map.frame, overlays)

    # What reaches beyond the outline is cut off, and must claim no room in the layout.
    for artist in [*ax.lines, *ax.collections, *ax.patches, *ax.images]:
        if artist not in earlier_artists and artist is not outline:
            artist.set_clip_path(outline)
            artist.set_in_layout(False)
    return n_outside


def _draw_panel_title(one_map: _PanelOnAxes, heading: str) -> None:
    """Write a panel's title, below ``heading`` if there is one. A round map's title also describes its frame."""
    lines = [one_map.panel.title]
    if heading:
        lines.insert(0, heading)
    pad_pt = 6
    if one_map.frame.is_round:
        lines.append(describe_frame(one_map.frame))
        pad_pt = 16  # This leaves room for the labels at the rim.
    one_map.ax.set_title(plain_text("\n".join(lines)), fontsize=9.5, pad=pad_pt)


def _draw_legends(maps: list[_PanelOnAxes], fills_figure: bool) -> None:
    """Draw one legend below the figure if all panels share a scale, and else one below each panel of symbols."""
    labels = {one_map.panel.label for one_map in maps}
    if fills_figure and len(labels) == 1:
        first = maps[0]
        if not first.panel.is_grid:
            all_axes = [one_map.ax for one_map in maps]
            draw_legend(first.ax.figure, all_axes, first.panel.label, first.shared_values, first.limit)
        return
    for one_map in maps:
        if not one_map.panel.is_grid:
            draw_legend(one_map.ax, [one_map.ax], one_map.panel.label, one_map.shared_values, one_map.limit)


def _draw_names(figure: Figure, maps: list[_PanelOnAxes], names: bool | None) -> None:
    """Name the stations: on every panel of symbols, on none, or by default on those that have few."""
    if names is False:
        return
    named_maps = [one_map for one_map in maps if not one_map.panel.is_grid]
    if not names:
        named_maps = [one_map for one_map in named_maps if len(one_map.panel.points) <= _MAX_STATIONS_NAMED]
    if not named_maps:
        return

    # The axes must have their final size before it is known where a name has room.
    layout_engine = figure.get_layout_engine()
    if layout_engine is not None:
        layout_engine.execute(figure)
    for one_map in maps:
        one_map.ax.apply_aspect()
    for one_map in named_maps:
        draw_station_names(one_map.ax, one_map.frame, one_map.panel.points, one_map.limit)
