"""Plots of Lg attenuation."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from obspy_mlglm.calibration.lg_inversion import LgInversionResult
from obspy_mlglm.calibration.lg_paths import path_names
from obspy_mlglm.calibration.lg_q import LgPathResult
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    YELLOW,
    NothingToPlot,
    draw_values,
    finish_axes,
    plain_text,
)

Fitted = LgPathResult | LgInversionResult
_COLOURS = [colour for colour in COLOURS if colour != YELLOW]
_MOST_NAMES = 40


def _with_q(result: Fitted) -> pd.DataFrame:
    paths = result.paths[result.paths["q0"].notna()]
    if paths.empty:
        raise NothingToPlot("No path has a Q.")
    return paths


def _log_axis(axis: Any) -> None:
    """Plain numbers as ticks, also over less than a decade."""
    low, high = axis.get_view_interval()
    steps = (1, 1.5, 2, 3, 4, 5, 6, 8) if high < 12 * low else (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _q(result: Fitted, ax: Any, station: str | None = None) -> None:
    """Q of each reading against frequency, with the fit of its path. A dashed line has no measured η."""
    paths = _with_q(result)
    if station is not None:
        check_choice("station with a Q", station, paths["station"].unique())
        paths = paths[paths["station"] == station]
    shown, readings = paths.nlargest(len(_COLOURS), "n_signal"), result.readings
    readings = readings[readings["status"] != REJECTED]
    for colour, name, path in zip(_COLOURS, path_names(shown), shown.itertuples(), strict=False):
        own = readings[(readings["station"] == path.station) & (readings["q0"] == path.q0)]
        draw_values(ax, 1 / own["period_s"], own["q"], own["status"], colour=colour, label=False)
        frequency_hz = np.array([0.95 / own["period_s"].max(), 1.05 / own["period_s"].min()])
        label = plain_text(f"{name}: Q0 {path.q0:.0f}" + ("" if np.isnan(path.eta) else f", η {path.eta:.2f}"))
        style = "--" if np.isnan(path.eta) else "-"
        ax.plot(frequency_hz, path.q0 * frequency_hz**path.eta_applied, style, color=colour, label=label)
    ax.set(xscale="log", yscale="log")
    _log_axis(ax.xaxis)
    _log_axis(ax.yaxis)
    title = f"The {len(shown)} best-recorded of {len(paths)} paths" if len(shown) < len(paths) else ""
    finish_axes(ax, "Frequency (Hz)", "Q", title)


def _paths(result: Fitted, ax: Any) -> None:
    """Q0 of each path, with one standard deviation."""
    paths = _with_q(result).sort_values("q0")
    place = np.arange(len(paths))
    ax.errorbar(place, paths["q0"], paths["q0_sd"], fmt="o", markersize=4.5, color=BLUE, linewidth=1)
    if len(paths) <= _MOST_NAMES:
        ax.set_xticks(place, path_names(paths).map(plain_text), rotation=90, fontsize="small")
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * paths["q0"].max()))
    finish_axes(ax, "Path", "Q0 (Q at 1 Hz)")


def _bias(result: LgInversionResult, ax: Any) -> None:
    """Q0 of each path against the bias. A dotted line is the path's known Q0."""
    scan = result.bias_scan
    if scan["q0"].isna().all():
        raise NothingToPlot("There is no scan over the bias. Give biases, or known_q0.")
    compared = scan["known_q0"].notna().any()
    colours = iter(_COLOURS)
    for name, own in scan.groupby(path_names(scan), sort=False):
        known = own["known_q0"].iloc[0]
        colour = next(colours, GREY) if known > 0 or not compared else GREY
        label = None if colour == GREY else plain_text(name)
        ax.plot(own["bias"], own["q0"], ".-", color=colour, linewidth=0.6 if colour == GREY else 1.5, label=label)
        if known > 0:
            ax.axhline(known, color=colour, linestyle=":", linewidth=1)
    if compared:
        ax.axvspan(result.bias - result.bias_sd, result.bias + result.bias_sd, color=GREY, alpha=0.15, linewidth=0)
        ax.axvline(result.bias, color=BLACK, linewidth=1)
    ax.set_yscale("log")
    _log_axis(ax.yaxis)
    title = f"The known Q0 (dotted) give a bias of {result.bias:.2f} ± {result.bias_sd:.2f}" if compared else ""
    finish_axes(ax, "Bias (magnitude units)", "Q0 (Q at 1 Hz)", title)


def _residuals(result: Fitted, ax: Any) -> None:
    """Station magnitude less event magnitude, against distance."""
    readings = result.readings
    draw_values(ax, readings["distance_km"], readings["residual"], readings["status"])
    ax.axhline(0, color=BLACK, linewidth=0.8)
    finish_axes(ax, "Distance (km)", "Residual (magnitude units)")


_SHARED = {"q": _q, "paths": _paths, "residuals": _residuals}
PLOTS = {LgPathResult: _SHARED, LgInversionResult: {**_SHARED, "bias": _bias}}
