"""The look that all plots share."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.path import Path
from numpy.typing import ArrayLike

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL

# The palette of Okabe and Ito, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW, BLACK = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
GREY = "#8C8C8C"
SIZE_INCHES = (7.0, 4.4)

# A bar at the bound, and an arrow towards the truth.
_ARROW = np.array([(-0.3, 0), (0.3, 0), (0, 0), (0, 1), (-0.25, 0.65), (0, 1), (0.25, 0.65)])
_STROKES = [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO]
_LABELS = {SIGNAL: "signal", NOISE: "upper bound", CLIPPED: "lower bound", REJECTED: "rejected"}
_COLOURS = {SIGNAL: BLUE, NOISE: ORANGE, CLIPPED: VERMILION, REJECTED: GREY}


class NothingToPlot(InputError):
    """The result lacks what this kind of plot shows."""


@contextmanager
def new_axes(ax: Any = None, **subplot: Any) -> Iterator[Any]:
    """The given axes, or those of a new pyplot figure, which is closed again if the drawing fails."""
    if ax is not None:
        yield ax
        return
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=SIZE_INCHES, layout="constrained", subplot_kw=subplot)
    try:
        yield ax
    except Exception:
        pyplot.close(figure)
        raise


def plain_text(text: object) -> str:
    """A user's name as a label. Matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def draw_values(
    ax: Any,
    x: ArrayLike,
    y: ArrayLike,
    status: ArrayLike,
    *,
    along: str = "y",
    colour: str | None = None,
    label: bool = True,
) -> None:
    """Signals as dots, rejected values as crosses, and bounds as arrows that point to where the truth lies.

    ``status`` is that of the readings table: ``noise`` is an upper bound and ``clipped`` a lower one, on the
    axis ``along``.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    status = np.broadcast_to(np.asarray(status, object), x.shape)
    many = x.size > 1000
    for name in _LABELS:
        own = (status == name) & np.isfinite(x + y)
        if not own.any():
            continue
        marker: Any = "o" if name == SIGNAL else "x"
        size = 4.5
        if name in (NOISE, CLIPPED):
            shape = _ARROW * (-1 if name == NOISE else 1)
            marker, size = Path(shape if along == "y" else shape[:, ::-1], _STROKES), 20
        ax.plot(
            x[own],
            y[own],
            linestyle="none",
            marker=marker,
            markersize=size / (2 if many else 1),
            color=colour or _COLOURS[name],
            alpha=0.4 if many else 0.9,
            rasterized=many,
            zorder=3 if name == SIGNAL else 2,
            label=_LABELS[name] if label else None,
        )


def finish_axes(ax: Any, x_label: str, y_label: str, title: str = "") -> None:
    """Labels, a light grid, and a legend where anything is labelled."""
    ax.set_xlabel(plain_text(x_label))
    ax.set_ylabel(plain_text(y_label))
    ax.set_title(plain_text(title), loc="left", fontsize="medium")
    ax.grid(color="#E4E4E4", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def short_name(name: object, most: int = 24) -> str:
    """A user's name as a label of bounded length. Long names tend to differ at their ends, so the middle goes."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"


def head_axes(ax: Any, title: str) -> None:
    """Put the title and the legend above the axes, where they hide nothing, wrapped to its width."""
    width_pt = 72 * ax.figure.get_figwidth() * ax.get_position(original=True).width
    lines = [line for part in title.split("\n") for line in textwrap.wrap(part, max(int(width_pt / 5.6), 16))]
    labels, rows = ax.get_legend_handles_labels()[1], 0
    if labels:
        widths_pt = sorted((25 + 4.4 * len(label) for label in labels), reverse=True)
        rows = math.ceil(len(labels) / max(np.sum(np.cumsum(widths_pt) <= width_pt), 1))
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": math.ceil(len(labels) / rows)}
        spacing = {"borderaxespad": 0.1, "columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.5}
        legend = ax.legend(fontsize=8.5, frameon=False, **place, **spacing)
        for handle in legend.legend_handles:  # an arrow starts at the middle of its line, and must end within it
            if hasattr(handle, "get_markersize"):
                handle.set(markersize=min(max(handle.get_markersize(), 4), 13), alpha=1)
    ax.set_title(plain_text("\n".join(lines)), loc="left", fontsize=10, pad=7 + 13 * rows)


def check_name(what: str, name: object, names: Iterable[str]) -> None:
    """As ``check_choice``, for names from a user's data, of which there may be thousands."""
    known = [known for known in dict.fromkeys(names) if known]
    if name not in known:
        listed = ", ".join(known[:12]) + f" and {len(known) - 12} more" * (len(known) > 12)
        raise InputError(f"There is no {what} {name!r} to draw. Choose from: {listed or 'none'}.")
