"""The colours, symbols and labels that all plots share."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL

# The palette of Okabe and Ito, which the colour-blind can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
BLACK = "#000000"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW, BLACK)
GREY = "#8C8C8C"
_GRID_COLOUR = "#E4E4E4"

#: The width and the height of a new figure.
SIZE_INCHES = (7.0, 4.4)
POINTS_PER_INCH = 72

_STATUS_LABELS = {SIGNAL: "signal", NOISE: "upper bound", CLIPPED: "lower bound", REJECTED: "rejected"}
_STATUS_COLOURS = {SIGNAL: BLUE, NOISE: ORANGE, CLIPPED: VERMILION, REJECTED: GREY}
_DOT_SIZE_PT = 4.5
_ARROW_SIZE_PT = 20.0
#: The symbol of a lower bound: a bar at the bound, and an arrow that points up towards the true value.
_ARROW_VERTICES = np.array([(-0.3, 0), (0.3, 0), (0, 0), (0, 1), (-0.25, 0.65), (0, 1), (0.25, 0.65)])
_ARROW_CODES = [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO]
#: More values than this are drawn smaller and fainter, and as a raster, which keeps vector files small.
_CROWDED_COUNT = 1000

# The title and the legend are wrapped before anything is drawn, so the sizes of their texts are estimates.
_TITLE_CHARACTER_PT = 5.6
_MIN_TITLE_CHARACTERS = 16
_LEGEND_CHARACTER_PT = 4.4
_LEGEND_SYMBOL_PT = 25
_LEGEND_ROW_PT = 13
_TITLE_PAD_PT = 7
#: The range of sizes of the legend's symbols. An arrow starts at the middle of its line, and must end within it.
_MIN_LEGEND_MARKER_PT = 4
_MAX_LEGEND_MARKER_PT = 13

_MAX_NAMES_LISTED = 12

#: The width that a name on the x axis needs when it is turned on end, in small type and in the usual type.
_SMALL_NAME_PT = 8
_USUAL_NAME_PT = 11
_NAME_CHARACTER_PT = 7
_MAX_NAME_LENGTH = 18

#: A logarithmic axis whose ends differ by less than this factor, about a decade, needs more ticks than 1, 2 and 5.
_NARROW_LOG_RATIO = 12
#: One whose ends differ by this factor or more has room for the powers of ten only.
_WIDE_LOG_RATIO = 1000


class NothingToPlot(InputError):
    """The result lacks what this kind of plot shows."""


@contextmanager
def new_axes(ax: Axes | None = None, **subplot: Any) -> Iterator[Axes]:
    """Give the axes ``ax``, or else those of a new pyplot figure, which is closed again if the drawing fails."""
    if ax is not None:
        yield ax
        return
    from matplotlib import pyplot  # A caller that brings its axes needs neither pyplot nor a backend.

    figure, ax = pyplot.subplots(figsize=SIZE_INCHES, layout="constrained", subplot_kw=subplot)
    try:
        yield ax
    except Exception:
        pyplot.close(figure)
        raise


def plain_text(text: object) -> str:
    """Escape the dollar signs in a user's name, which Matplotlib would read as mathematics."""
    return str(text).replace("$", r"\$")


def short_name(name: object, max_length: int = 24) -> str:
    """Shorten a user's name for a label. Long names tend to differ at their ends, so the middle is left out.

    >>> short_name("smi:local/event/2024-000123", 12)
    'smi:…-000123'
    """
    text = " ".join(str(name).split())
    if len(text) <= max_length:
        return text
    n_first = max_length // 3
    n_last = max_length - n_first - 1
    return f"{text[:n_first]}…{text[-n_last:]}"


def number_label(value: float) -> str:
    """Write a number with four digits, or in full where it is in the thousands or more.

    >>> number_label(12.3456), number_label(1234567.8)
    ('12.35', '1,234,568')
    """
    if 1000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def check_name(what: str, name: object, names: Iterable[str]) -> None:
    """Raise an InputError unless ``name`` is one of ``names``.

    Unlike ``check_choice``, this lists only the first few, since a user's data may hold thousands of names.
    """
    known_names = [known for known in dict.fromkeys(names) if known]
    if name in known_names:
        return
    listed = ", ".join(known_names[:_MAX_NAMES_LISTED])
    if len(known_names) > _MAX_NAMES_LISTED:
        listed += f" and {len(known_names) - _MAX_NAMES_LISTED} more"
    raise InputError(f"There is no {what} {name!r} to draw. Choose from: {listed or 'none'}.")


def draw_values(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    status: ArrayLike,
    *,
    along: str = "y",
    colour: str | None = None,
    label: bool = True,
) -> None:
    """Draw signals as dots, rejected values as crosses, and bounds as arrows that point towards the true value.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    x, y : array
        The positions. Those that are not finite are left out.
    status : str or array of str
        As in the readings table: ``noise`` is an upper bound and ``clipped`` a lower one.
    along : {"y", "x"}, default "y"
        The axis on which the bounds hold.
    colour : str, optional
        One colour for all values. By default each status has its colour.
    label : bool, default True
        Whether each status gets an entry in the legend.
    """
    x = np.asarray(x, float)
    y = np.asarray(y, float)
    statuses = np.broadcast_to(np.asarray(status, object), x.shape)
    is_finite = np.isfinite(x + y)
    is_crowded = x.size > _CROWDED_COUNT
    for status_name, legend_label in _STATUS_LABELS.items():
        selected = (statuses == status_name) & is_finite
        if not selected.any():
            continue
        marker, size_pt = _status_marker(status_name, along)
        ax.plot(
            x[selected],
            y[selected],
            linestyle="none",
            marker=marker,
            markersize=size_pt / 2 if is_crowded else size_pt,
            color=colour or _STATUS_COLOURS[status_name],
            alpha=0.4 if is_crowded else 0.9,
            rasterized=is_crowded,
            zorder=3 if status_name == SIGNAL else 2,
            label=legend_label if label else None,
        )


def _status_marker(status: str, along: str) -> tuple[str | Path, float]:
    """Return the marker of a status, and its size in points."""
    if status == SIGNAL:
        return "o", _DOT_SIZE_PT
    if status == REJECTED:
        return "x", _DOT_SIZE_PT
    vertices = -_ARROW_VERTICES if status == NOISE else _ARROW_VERTICES
    if along != "y":
        vertices = vertices[:, ::-1]
    return Path(vertices, _ARROW_CODES), _ARROW_SIZE_PT


def log_axis(*axes: Axis) -> None:
    """Make each axis logarithmic, with plain numbers as ticks, also where it covers less than a decade.

    Call this after drawing, as ``log_axis(ax.xaxis)`` or ``log_axis(ax.xaxis, ax.yaxis)``: the ticks suit the limits.
    """
    for axis in axes:
        if isinstance(axis, XAxis):
            axis.axes.set_xscale("log")
        else:
            axis.axes.set_yscale("log")
    for axis in axes:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=_ticks_in_a_decade(low, high)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def _ticks_in_a_decade(low: float, high: float) -> tuple[float, ...]:
    """Return the multiples of each power of ten that get a tick on a logarithmic axis with these limits."""
    if high < _NARROW_LOG_RATIO * low:
        return (1, 1.5, 2, 3, 4, 5, 6, 8)
    if high < _WIDE_LOG_RATIO * low:
        return (1, 2, 5)
    return (1,)


def name_x_axis(ax: Axes, names: Sequence[str]) -> bool:
    """Label the positions 0, 1, ... of the x axis with these names, and tell whether there was room for them.

    Without room, the axis shows the positions' numbers.
    """
    width_pt = _width_pt(ax)
    n_names = len(names)
    ax.set_xlim(-0.7 - 0.01 * n_names, 1.01 * n_names - 0.3)
    if n_names > width_pt / _SMALL_NAME_PT:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return False
    labels = [short_name(name, _MAX_NAME_LENGTH) for name in names]
    longest_pt = _NAME_CHARACTER_PT * max(map(len, labels))
    fit_side_by_side = longest_pt * (n_names + 1) < width_pt
    ax.set_xticks(
        range(n_names),
        [plain_text(label) for label in labels],
        rotation=0 if fit_side_by_side else 90,
        fontsize=8.5 if n_names < width_pt / _USUAL_NAME_PT else 7,
    )
    return True


def _width_pt(ax: Axes) -> float:
    """Return the width of the axes before the layout has adjusted it, in points."""
    figure_width_pt = POINTS_PER_INCH * ax.figure.figure.get_figwidth()
    return figure_width_pt * ax.get_position(original=True).width


def finish_axes(ax: Axes, x_label: str, y_label: str, title: str = "") -> None:
    """Add the labels, a light grid, and a legend if anything that was drawn has a label."""
    ax.set_xlabel(plain_text(x_label))
    ax.set_ylabel(plain_text(y_label))
    ax.set_title(plain_text(title), loc="left", fontsize="medium")
    ax.grid(color=_GRID_COLOUR, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def head_axes(ax: Axes, title: str) -> None:
    """Put the title and the legend above the axes, where they hide nothing, and wrap them to its width."""
    width_pt = _width_pt(ax)
    n_legend_rows = _draw_legend_above(ax, width_pt)

    line_length = max(int(width_pt / _TITLE_CHARACTER_PT), _MIN_TITLE_CHARACTERS)
    lines = []
    for paragraph in title.split("\n"):
        lines += textwrap.wrap(paragraph, line_length)
    pad_pt = _TITLE_PAD_PT + _LEGEND_ROW_PT * n_legend_rows
    ax.set_title(plain_text("\n".join(lines)), loc="left", fontsize=10, pad=pad_pt)


def _draw_legend_above(ax: Axes, width_pt: float) -> int:
    """Draw the legend above the axes, in as few rows as fit the width, and return the number of rows."""
    _, labels = ax.get_legend_handles_labels()
    if not labels:
        return 0
    entry_widths_pt = [_LEGEND_SYMBOL_PT + _LEGEND_CHARACTER_PT * len(label) for label in labels]
    # A row must have room for the widest entries, whichever of them come together.
    row_widths_pt = np.cumsum(sorted(entry_widths_pt, reverse=True))
    entries_per_row = max(int(np.sum(row_widths_pt <= width_pt)), 1)
    n_rows = math.ceil(len(labels) / entries_per_row)
    legend = ax.legend(
        fontsize=8.5,
        frameon=False,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=math.ceil(len(labels) / n_rows),
        borderaxespad=0.1,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.5,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, Line2D):
            size_pt = min(max(handle.get_markersize(), _MIN_LEGEND_MARKER_PT), _MAX_LEGEND_MARKER_PT)
            handle.set(markersize=size_pt, alpha=1)
    return n_rows
