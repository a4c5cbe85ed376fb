"""Drawing one of a result's plots, with the user's options checked.

Each kind of plot is a function ``draw(result, ax, **options)`` that names its options. The first line of its docstring
is its caption in the report.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.result import Findings
from obspy_mlglm.plot.style import new_axes

#: The function that draws each kind of plot of one result. The first kind is the default.
Plots: TypeAlias = Mapping[str, Callable[..., None]]


def draw_plot(result: Findings, plots: Plots, kind: str, ax: Axes | None, options: Mapping[str, object]) -> Figure:
    """Draw one kind of plot, and return its figure.

    Parameters
    ----------
    result : Findings
        What is drawn.
    plots : mapping of str to callable
        The result's kinds of plot.
    kind : str
        One of them.
    ax : Axes or None
        The axes to draw on, or None for a new pyplot figure.
    options : mapping
        The keywords of that kind's function.

    Raises
    ------
    InputError
        If that kind has no such option.
    """
    draw = plots[kind]
    _, _, *known_options = inspect.signature(draw).parameters
    for name in options:
        if name not in known_options:
            listed = ", ".join(known_options) or "none"
            raise InputError(f"The plot {kind!r} has no option {name!r}. It takes: {listed}.")
    with new_axes(ax) as axes:
        draw(result, axes, **options)
    return cast(Figure, axes.figure)


def caption_of(plots: Plots, kind: str) -> str:
    """Return the caption of a kind of plot, which is the first line of its function's docstring."""
    docstring = inspect.getdoc(plots[kind]) or kind
    return docstring.partition("\n")[0]
