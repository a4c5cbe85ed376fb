"""From a result to its plots.

A result names its module here. That module's ``PLOTS`` holds, by the result's class, a function
``draw(result, ax, **options)`` for each kind of plot. The first line of its docstring is the caption.
A result with stations or a grid also has the kind ``map``.
"""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.result import Result
from obspy_mlglm.plot.style import new_axes


def plots_of(result: Result) -> dict[str, Callable[..., None]]:
    return import_module(f"obspy_mlglm.plot.{result._plotted_by}").PLOTS[type(result)]


def plot_result(result: Result, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Figure:
    plots = result._plots()
    kind = next(iter(plots)) if kind is None else kind
    mapped = "map" not in plots and bool({"stations", "paths", "readings", "grid"} & set(vars(result)))
    check_choice("kind of plot", kind, [*plots, *["map"] * mapped])
    if mapped and kind == "map":
        from obspy_mlglm.plot.maps import plot_map

        for name in options:
            check_choice("option of the map", name, list(inspect.signature(plot_map).parameters)[1:])
        return plot_map(result, ax=ax, **options)
    for name in options:
        known = list(inspect.signature(plots[kind]).parameters)[2:]
        if name not in known:
            raise InputError(f"The plot {kind!r} has no option {name!r}. It takes: {', '.join(known) or 'none'}.")
    with new_axes(ax) as axes:
        plots[kind](result, axes, **options)
    return axes.figure
