"""Values at stations: crosses and circles as wide as the values are large, their legend, and the stations' names."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.readings import SIGNAL, station_code
from obspy_mlglm.plot.maps.panels import Panel
from obspy_mlglm.plot.maps.projections import Frame
from obspy_mlglm.plot.style import BLACK, BLUE, POINTS_PER_INCH, VERMILION, YELLOW, draw_values, plain_text, short_name

#: The width of the symbol of a value that equals the limit.
_LIMIT_WIDTH_PT = 20.0
#: At this width, a value of zero can still be seen.
_MIN_WIDTH_PT = 2.0
#: A value far beyond the user's limit must not cover the map.
_MAX_WIDTH_PT = 5 * _LIMIT_WIDTH_PT
_STROKE_WIDTH_PT = 1.3
_ROUND_STEPS = [1, 2, 5, 10]
#: The legend leaves out values above this fraction of the limit, whose symbols would look like the limit's.
_MAX_LEGEND_FRACTION = 0.75
_MAX_ENTRIES_IN_ONE_ROW = 7

#: The room that a name leaves around the arrow of a bound, and between itself and any symbol.
_BOUND_HALF_WIDTH_PT = 9
_NAME_GAP_PT = 2
_MAX_NAMES = 300
_MAX_NAME_LENGTH = 12
#: Where a name may stand, in order of preference: steps to the right and up, and the text's alignments.
_NAME_SIDES = (
    (1, 0, "left", "center"),
    (-1, 0, "right", "center"),
    (0, 1, "center", "bottom"),
    (0, -1, "center", "top"),
)


def default_limit(values: Floats) -> float:
    """Return a round number that is no smaller than any absolute value, or 0.1 if all values are zero.

    >>> default_limit(np.array([0.12, -0.37]))
    0.4
    """
    largest = np.abs(values).max() or 0.1
    just_below = largest * (1 - 1e-9)  # A value that is round already must not move up a step.
    return float(MaxNLocator(4, steps=_ROUND_STEPS).tick_values(0, just_below)[-1])


def draw_symbols(ax: Axes, frame: Frame, panel: Panel, limit: float) -> int:
    """Draw positive signals as crosses, negative ones as circles, bounds as arrows and the epicentre as a star.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    frame : Frame
        The panel's projection and edges.
    panel : Panel
        The values and their positions.
    limit : float
        The value whose symbol is 20 points wide.

    Returns
    -------
    int
        The number of values that lie outside the map.
    """
    x, y = frame.project(panel.points["latitude"], panel.points["longitude"])
    values = panel.points["value"].to_numpy(float)
    statuses = panel.points["status"].to_numpy()
    is_shown = frame.shows(x, y)
    is_signal = statuses == SIGNAL
    areas_pt2 = _symbol_width_pt(values, limit) ** 2

    # This is the method of plain axes, since that of Cartopy's would project the points once more.
    is_cross = is_shown & is_signal & (values >= 0)
    Axes.scatter(
        ax,
        x[is_cross],
        y[is_cross],
        areas_pt2[is_cross],
        marker="+",
        color=VERMILION,
        linewidths=_STROKE_WIDTH_PT,
        zorder=3,
    )
    is_circle = is_shown & is_signal & (values < 0)
    Axes.scatter(
        ax,
        x[is_circle],
        y[is_circle],
        areas_pt2[is_circle],
        marker="o",
        facecolors="none",
        edgecolors=BLUE,
        linewidths=_STROKE_WIDTH_PT,
        zorder=3,
    )
    is_bound = is_shown & ~is_signal
    draw_values(ax, x[is_bound], y[is_bound], statuses[is_bound])
    _draw_epicentre(ax, frame, panel)
    return int(np.sum(~is_shown))


def _symbol_width_pt(values: ArrayLike, limit: float) -> Floats:
    """Return the width of each value's symbol, which is proportional to the value except at the extremes."""
    return np.clip(_LIMIT_WIDTH_PT * np.abs(values) / limit, _MIN_WIDTH_PT, _MAX_WIDTH_PT)


def _draw_epicentre(ax: Axes, frame: Frame, panel: Panel) -> None:
    """Mark the panel's event or source region with a star, if it has one and that is on the map."""
    if panel.epicentre is None:
        return
    x, y = frame.project(panel.epicentre.latitude, panel.epicentre.longitude)
    if frame.shows(x, y):
        ax.plot(
            x,
            y,
            linestyle="",
            marker="*",
            markersize=11,
            color=BLACK,
            markerfacecolor=YELLOW,
            markeredgewidth=0.6,
            zorder=4,
            label="source",
        )


def draw_legend(parent: Axes | Figure | SubFigure, axes: list[Axes], label: str, values: Floats, limit: float) -> None:
    """Draw the legend of the symbols.

    Parameters
    ----------
    parent : Axes or Figure
        The legend stands below this.
    axes : list of Axes
        The axes whose bounds and epicentres are explained.
    label : str
        What the values are, with their unit.
    values : array
        All values that share the scale. Only the signs that occur among them are explained.
    limit : float
        The value of the legend's largest symbol.
    """
    entries = {}
    for value in _legend_values(values, limit):
        entries[f"{value:+.3g}".replace("-", "−")] = _legend_symbol(value, limit)
    for ax in axes:
        for line in ax.lines:
            line_label = str(line.get_label())
            if not line_label.startswith("_"):  # Matplotlib's mark of a line without a label
                entries[line_label] = line

    placement: dict[str, Any]
    if isinstance(parent, Axes):
        placement = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 4, "borderaxespad": 1.8}
    else:
        n_columns = len(entries) if len(entries) <= _MAX_ENTRIES_IN_ONE_ROW else 5
        placement = {"loc": "outside lower center", "ncols": n_columns}
    parent.legend(
        list(entries.values()),
        list(entries),
        title=plain_text(label),
        title_fontsize=8.5,
        fontsize=8.5,
        frameon=False,
        handleheight=2.4,
        handlelength=2.4,
        handletextpad=0.2,
        columnspacing=0.9,
        labelspacing=0.8,
        **placement,
    )


def _legend_values(values: Floats, limit: float) -> list[float]:
    """Return the limit and a few round values below it, in rising order, with each sign that occurs in ``values``."""
    ticks = np.array(MaxNLocator(3, steps=_ROUND_STEPS).tick_values(0, 0.999 * limit))
    sizes = np.append(ticks[(ticks > 0) & (ticks < _MAX_LEGEND_FRACTION * limit)], limit)
    legend_values: list[float] = []
    if (values < 0).any():
        legend_values.extend(-sizes[::-1])
    if (values >= 0).any():
        legend_values.extend(sizes)
    return legend_values


def _legend_symbol(value: float, limit: float) -> Line2D:
    """Make the cross or the circle of a value, as large as it is on the map."""
    return Line2D(
        [],
        [],
        linestyle="",
        marker="o" if value < 0 else "+",
        color=BLUE if value < 0 else VERMILION,
        markersize=float(_symbol_width_pt(value, limit)),
        markerfacecolor="none",
        markeredgewidth=_STROKE_WIDTH_PT,
    )


def draw_station_names(ax: Axes, frame: Frame, points: pd.DataFrame, limit: float) -> None:
    """Write each station's code beside its symbol, where there is room. The largest values choose first."""
    x, y = frame.project(points["latitude"], points["longitude"])
    values = points["value"].to_numpy(float)
    half_widths_pt = np.where(points["status"] == SIGNAL, _symbol_width_pt(values, limit) / 2, _BOUND_HALF_WIDTH_PT)
    shown = np.flatnonzero(frame.shows(x, y))

    centres_px = ax.transData.transform(np.column_stack([x, y]))
    half_widths_px = half_widths_pt * _pixels_per_point(ax)
    occupied = [Bbox([centres_px[row] - half_widths_px[row], centres_px[row] + half_widths_px[row]]) for row in shown]
    occupied += [text.get_window_extent() for text in ax.texts]

    largest_first = shown[np.argsort(-np.abs(values[shown]), kind="stable")]
    for row in largest_first[:_MAX_NAMES]:
        code = station_code(points["station"].iloc[row])
        name = plain_text(short_name(code, _MAX_NAME_LENGTH))
        if not name:
            continue
        box = _write_name(ax, name, (x[row], y[row]), half_widths_pt[row] + _NAME_GAP_PT, occupied)
        if box is not None:
            occupied.append(box)


def _write_name(ax: Axes, name: str, xy: tuple[float, float], offset_pt: float, occupied: list[Bbox]) -> Bbox | None:
    """Write a name on the first side of a point that is free and within the axes. Return its box, if there is one."""
    for right, up, horizontal_alignment, vertical_alignment in _NAME_SIDES:
        text = ax.annotate(
            name,
            xy=xy,
            xytext=(right * offset_pt, up * offset_pt),
            textcoords="offset points",
            ha=horizontal_alignment,
            va=vertical_alignment,
            fontsize=7,
            in_layout=False,
        )
        box = text.get_window_extent().padded(_pixels_per_point(ax) / 2)
        is_free = box.count_overlaps(occupied) == 0
        if is_free and ax.bbox.count_contains(box.corners()) == 4:
            return box
        text.remove()
    return None


def _pixels_per_point(ax: Axes) -> float:
    """Return the size of a typographic point on the figure, in pixels."""
    return ax.figure.dpi / POINTS_PER_INCH
