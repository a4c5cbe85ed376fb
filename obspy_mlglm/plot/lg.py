"""Plots of Lg attenuation. The first line of each plot's docstring is its caption in the report."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_mlglm.calibration.lg.inversion import LgInversionFindings
from obspy_mlglm.calibration.lg.path_q import LgPathFindings
from obspy_mlglm.calibration.lg.paths import path_names
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import usable
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    YELLOW,
    NothingToPlot,
    draw_values,
    finish_axes,
    log_axis,
    plain_text,
)

LgFindings: TypeAlias = LgPathFindings | LgInversionFindings

#: A thin yellow line is hard to see on white.
_PATH_COLOURS = [colour for colour in COLOURS if colour != YELLOW]
#: The names of more paths than this do not fit under an axis.
_MAX_NAMED_PATHS = 40
#: A path's line reaches beyond its readings by this fraction of their frequency.
_FREQUENCY_MARGIN = 0.05


def plot_q(result: LgFindings, ax: Axes, station: str | None = None) -> None:
    """Q of each reading against frequency, with the fit of its path. A dashed line has no measured η."""
    paths = _paths_with_q(result)
    if station is not None:
        check_choice("station with a Q", station, list(paths["station"].unique()))
        paths = paths[paths["station"] == station]
    shown = paths.nlargest(len(_PATH_COLOURS), "n_signal")
    readings = result.readings[usable(result.readings)]
    for colour, name, (_, path) in zip(_PATH_COLOURS, path_names(shown), shown.iterrows(), strict=False):
        # The paths of one station are told apart by their Q0, since a row need not name its event's region.
        is_on_path = (readings["station"] == path["station"]) & (readings["q0"] == path["q0"])
        _draw_path(ax, name, path, readings[is_on_path], colour)
    log_axis(ax.xaxis, ax.yaxis)
    title = f"The {len(shown)} best-recorded of {len(paths)} paths" if len(shown) < len(paths) else ""
    finish_axes(ax, "Frequency (Hz)", "Q", title)


def _draw_path(ax: Axes, name: str, path: pd.Series, readings: pd.DataFrame, colour: str) -> None:
    """Draw the Q of one path's readings, and its power law."""
    frequency_hz = 1 / readings["period_s"]
    draw_values(ax, frequency_hz, readings["q"], readings["status"], colour=colour, label=False)
    label = f"{name}: Q0 {path['q0']:.0f}"
    line_style = "--"
    if not np.isnan(path["eta"]):
        label += f", η {path['eta']:.2f}"
        line_style = "-"
    ends_hz = np.array([(1 - _FREQUENCY_MARGIN) * frequency_hz.min(), (1 + _FREQUENCY_MARGIN) * frequency_hz.max()])
    ax.plot(ends_hz, path["q0"] * ends_hz ** path["eta_applied"], line_style, color=colour, label=plain_text(label))


def plot_paths(result: LgFindings, ax: Axes) -> None:
    """Q0 of each path, with one standard deviation."""
    paths = _paths_with_q(result).sort_values("q0")
    position = np.arange(len(paths))
    ax.errorbar(position, paths["q0"], paths["q0_sd"], fmt="o", markersize=4.5, color=BLUE, linewidth=1)
    if len(paths) <= _MAX_NAMED_PATHS:
        ax.set_xticks(position, path_names(paths).map(plain_text), rotation=90, fontsize="small")
    # One long error bar must not squeeze all the values together.
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(top, 2 * paths["q0"].max()))
    finish_axes(ax, "Path", "Q0 (Q at 1 Hz)")


def plot_bias(result: LgInversionFindings, ax: Axes) -> None:
    """Q0 of each path against the bias. A dotted line is the path's known Q0."""
    scan = result.bias_scan
    if scan["q0"].isna().all():
        raise NothingToPlot("There is no scan over the bias. Give biases, or known_q0.")
    is_bias_fitted = scan["known_q0"].notna().any()
    colours = iter(_PATH_COLOURS)
    for name, rows in scan.groupby(path_names(scan), sort=False):
        known_q0 = rows["known_q0"].iloc[0]
        # Where the bias was fitted, the colours are kept for the paths that gave it.
        colour = GREY
        if known_q0 > 0 or not is_bias_fitted:
            colour = next(colours, GREY)
        if colour == GREY:
            ax.plot(rows["bias"], rows["q0"], ".-", color=GREY, linewidth=0.6)
        else:
            ax.plot(rows["bias"], rows["q0"], ".-", color=colour, linewidth=1.5, label=plain_text(name))
        if known_q0 > 0:
            ax.axhline(known_q0, color=colour, linestyle=":", linewidth=1)

    title = ""
    if is_bias_fitted:
        ax.axvspan(result.bias - result.bias_sd, result.bias + result.bias_sd, color=GREY, alpha=0.15, linewidth=0)
        ax.axvline(result.bias, color=BLACK, linewidth=1)
        title = f"The known Q0 (dotted) give a bias of {result.bias:.2f} ± {result.bias_sd:.2f}"
    log_axis(ax.yaxis)
    finish_axes(ax, "Bias (magnitude units)", "Q0 (Q at 1 Hz)", title)


def plot_residuals(result: LgFindings, ax: Axes) -> None:
    """Station magnitude less event magnitude, against distance."""
    readings = result.readings
    draw_values(ax, readings["distance_km"], readings["residual"], readings["status"])
    ax.axhline(0, color=BLACK, linewidth=0.8)
    finish_axes(ax, "Distance (km)", "Residual (magnitude units)")


def _paths_with_q(result: LgFindings) -> pd.DataFrame:
    """Return the paths that have a Q, of which there must be one."""
    paths = result.paths[result.paths["q0"].notna()]
    if paths.empty:
        raise NothingToPlot("No path has a Q.")
    return paths


PATH_PLOTS: dict[str, Callable[..., None]] = {"q": plot_q, "paths": plot_paths, "residuals": plot_residuals}
INVERSION_PLOTS: dict[str, Callable[..., None]] = {**PATH_PLOTS, "bias": plot_bias}
