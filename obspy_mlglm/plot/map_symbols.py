"""The values on a map: crosses and circles with their legend and names, or a grid in colour."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import SIGNAL
from obspy_mlglm.io.map_data import Panel, middle_of
from obspy_mlglm.plot.basemap import Frame
from obspy_mlglm.plot.style import BLACK, BLUE, VERMILION, YELLOW, draw_values, plain_text, short_name

#: The width in points of the symbol of the limit, and the least width, at which a value of zero can still be seen.
_LARGEST_PT, _SMALLEST_PT = 20.0, 2.0
_MOST_NODES = 4_000_000
_STAR = {"marker": "*", "markersize": 11, "color": BLACK, "markerfacecolor": YELLOW, "markeredgewidth": 0.6, "ls": ""}


def round_up(value: float) -> float:
    return float(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, (value or 0.1) * (1 - 1e-9))[-1])


def _width_pt(value: Any, limit: float) -> Floats:
    return np.clip(_LARGEST_PT * np.abs(value) / limit, _SMALLEST_PT, 5 * _LARGEST_PT)


def draw_symbols(ax: Any, frame: Frame, panel: Panel, limit: float) -> int:
    """Returns how many values lie outside the map."""
    x, y = frame.project(panel.points["latitude"], panel.points["longitude"])
    value, status = panel.points["value"].to_numpy(float), panel.points["status"].to_numpy()
    shown = frame.shows(x, y)
    cross: dict[str, Any] = {"marker": "+", "color": VERMILION}
    circle: dict[str, Any] = {"marker": "o", "facecolors": "none", "edgecolors": BLUE}
    for own, look in ((value >= 0, cross), (value < 0, circle)):
        own &= shown & (status == SIGNAL)
        Axes.scatter(ax, x[own], y[own], _width_pt(value[own], limit) ** 2, linewidths=1.3, zorder=3, **look)
    bound = shown & (status != SIGNAL)
    draw_values(ax, x[bound], y[bound], status[bound])
    if panel.source is not None and frame.shows(*(source := frame.project(*panel.source))):
        ax.plot(*source, zorder=4, label="source", **_STAR)
    return int(np.sum(~shown))


def draw_legend(holder: Any, axes: list[Any], panels: list[Panel], limit: float) -> None:
    """Below the figure or the axes: sizes of the signs that occur in these panels, the bounds and the source."""
    values = np.concatenate([panel.points["value"].to_numpy(float) for panel in panels])
    entries = {}
    sizes = np.array(MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, 0.999 * limit))
    sizes = np.append(sizes[(sizes > 0) & (sizes < 0.75 * limit)], limit)
    for value in [*-sizes[::-1], *sizes]:
        if (values < 0).any() if value < 0 else (values >= 0).any():
            look: dict[str, Any] = {"marker": "o", "color": BLUE} if value < 0 else {"marker": "+", "color": VERMILION}
            look |= {"markersize": float(_width_pt(value, limit)), "markeredgewidth": 1.3}
            entries[f"{value:+.3g}".replace("-", "−")] = Line2D([], [], ls="", markerfacecolor="none", **look)
    for ax in axes:
        entries |= {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}
    if isinstance(holder, Axes):
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 4, "borderaxespad": 1.8}
    else:
        place = {"loc": "outside lower center", "ncols": len(entries) if len(entries) <= 7 else 5}
    spacing = {
        "handleheight": 2.4,
        "handlelength": 2.4,
        "handletextpad": 0.2,
        "columnspacing": 0.9,
        "labelspacing": 0.8,
    }
    text = {"title": plain_text(panels[0].label), "title_fontsize": 8.5, "fontsize": 8.5}
    holder.legend(entries.values(), entries, frameon=False, **text, **place, **spacing)


def draw_names(ax: Any, frame: Frame, points: pd.DataFrame, limit: float) -> None:
    """Each station's code on the first side of its symbol that is free. The largest values choose first."""
    x, y = frame.project(points["latitude"], points["longitude"])
    per_pt, value = ax.figure.dpi / 72, points["value"].to_numpy(float)
    half_pt = np.where(points["status"] == SIGNAL, _width_pt(value, limit) / 2, 9)
    shown = np.flatnonzero(frame.shows(x, y))
    centres = ax.transData.transform(np.column_stack([x, y]))
    taken = [Bbox([centres[n] - half_pt[n] * per_pt, centres[n] + half_pt[n] * per_pt]) for n in shown]
    taken += [text.get_window_extent() for text in ax.texts]
    for n in shown[np.argsort(-np.abs(value[shown]), kind="stable")][:300]:
        code = plain_text(short_name(points["station"].iloc[n].rpartition(".")[2], 12))
        for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1)) if code else ():
            look = {"ha": ("center", "left", "right")[east], "va": ("center", "bottom", "top")[north], "fontsize": 7}
            offset = (east * (half_pt[n] + 2), north * (half_pt[n] + 2))
            text = ax.annotate(code, (x[n], y[n]), offset, textcoords="offset points", in_layout=False, **look)
            box = text.get_window_extent().padded(per_pt / 2)
            if not box.count_overlaps(taken) and ax.bbox.count_contains(box.corners()) == 4:
                taken.append(box)
                break
            text.remove()


def draw_grid(ax: Any, frame: Frame, panel: Panel, norm: Any) -> None:
    """Each point of the map takes the colour of the grid's cell that it lies in."""
    latitude, longitude, value = panel.points[["latitude", "longitude", "value"]].to_numpy(float).T
    middle = middle_of(latitude, longitude)[1]
    rows, row = np.unique(latitude.round(6), return_inverse=True)
    columns, column = np.unique(((longitude - middle + 180) % 360).round(6), return_inverse=True)
    if min(rows.size, columns.size) < 2 or rows.size * columns.size > min(4 * value.size, _MOST_NODES):
        raise InputError(
            f"The values of {panel.label} do not lie on a grid of latitudes and longitudes. Krige them first, "
            "or remove the column quantity to have them drawn as symbols."
        )
    cells = np.full((rows.size + 1, columns.size + 1), np.nan)  # the last row and column stand for the outside
    cells[row, column] = value
    _, _, north, east = frame.pixels(500)
    picture = cells[_cell_of(north, rows), _cell_of((east - middle + 180) % 360, columns)]
    look: dict[str, Any] = {
        "extent": frame.box,
        "origin": "lower",
        "cmap": "viridis",
        "interpolation": "nearest",
        "transform": ax.transData,
    }
    image = Axes.imshow(ax, picture, norm=norm, zorder=0.5, **look)
    label = plain_text(short_name(panel.label, 40))
    below = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
    bar = ax.inset_axes((0.12, 0, 0.76, 0.035), transform=below)
    ax.figure.colorbar(image, cax=bar, label=label, orientation="horizontal", ticks=MaxNLocator(5))


def _cell_of(values: Floats, nodes: Floats) -> Any:
    """The nearest node of each value, or -1 for one that is over half a step from all."""
    nearest = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)
    steps = np.diff(nodes)
    inside = (values >= nodes[0] - steps[0] / 2) & (values <= nodes[-1] + steps[-1] / 2)
    return np.where(inside, nearest, -1)
