"""Plots of a censored regression and of a yield curve (Jih et al. 1993, Figures 12 and 13)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from obspy_mlglm.calibration.regression import RegressionResult
from obspy_mlglm.calibration.yields import YieldCurve
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL
from obspy_mlglm.plot.style import BLACK, BLUE, GREEN, GREY, SKY, NothingToPlot, draw_values, finish_axes

_STATUSES = {"exact": SIGNAL, "upper_bound": NOISE, "lower_bound": CLIPPED}
_LINES_SHOWN = 800


def _draw_limits(ax: Any, other: pd.Series, lower: pd.Series, upper: pd.Series, status: pd.Series, along: str) -> None:
    """Values that are censored along one axis, against the other."""
    value = lower.where(status != "upper_bound", upper)
    x, y = (other, value) if along == "y" else (value, other)
    draw_values(ax, x, y, status.map(_STATUSES).fillna(""), along=along)
    between = status == "interval"
    if between.any():
        draw = ax.vlines if along == "y" else ax.hlines
        draw(other[between], lower[between], upper[between], color=GREEN, linewidth=1.4, label="interval")


def _line(result: RegressionResult, ax: Any) -> None:
    """The line with its 95 % band, and the least-squares line of the exact values alone."""
    points = result.points[result.points["status"] != REJECTED]
    _draw_limits(ax, points["x"], points["lower"], points["upper"], points["status"], "y")
    x = np.linspace(points["x"].min(), points["x"].max(), 100)
    ax.fill_between(x, *result.band(x), color=SKY, alpha=0.25, linewidth=0, label="95 % band")
    ax.plot(x, result.predict(x), color=BLACK, label="maximum likelihood")
    if (points["status"] != "exact").any() and np.isfinite(result.exact_slope):
        ax.plot(x, result.exact_intercept + result.exact_slope * x, "--", color=GREY, label="exact values alone")
    slope, intercept = (
        f"{result.slope:.4g} ± {result.slope_sd:.2g}",
        f"{result.intercept:.4g} ± {result.intercept_sd:.2g}",
    )
    finish_axes(ax, *result._names, f"Slope {slope}, intercept {intercept}")


def _curve(curve: YieldCurve, ax: Any) -> None:
    """Magnitude against yield, with the resampled lines and the 95 % band."""
    low, high = curve._range_kt() if curve._fit else (2, 1000)
    yield_kt = np.geomspace(low / 2, high * 2, 100)
    if curve._fit:
        used, ends = curve._used(), yield_kt[[0, -1]]
        level, slope = curve._fit.bundle[:_LINES_SHOWN].T
        heights = level[:, None] + slope[:, None] * (np.log10(ends) - curve._fit.line.centre)
        lines = np.stack([np.broadcast_to(ends, heights.shape), heights], axis=-1)
        ax.add_collection(LineCollection(list(lines), color=SKY, alpha=0.04, linewidth=0.8, zorder=1, rasterized=True))
        ax.plot([], [], color=SKY, label="resampled lines")
        for limit, label in zip(curve.band(yield_kt), ("95 % band", None), strict=True):
            ax.plot(yield_kt, limit, "--", color=GREY, linewidth=1, label=label)
        error_kt = np.hypot(used["yield_sd"], used["yield_rounding"] / np.sqrt(3))
        ax.errorbar(used["yield_kt"], used["magnitude"], used["magnitude_sd"], error_kt, "none", ecolor=BLUE, lw=0.8)
        _draw_limits(ax, used["magnitude"], used["lower_kt"], used["upper_kt"], used["status"], "x")
    ax.plot(yield_kt, curve.magnitude(yield_kt), color=BLACK, linewidth=1.2, label="curve")
    ax.set_xscale("log")
    ax.set_xlim(yield_kt[0], yield_kt[-1])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    finish_axes(ax, "Yield (kt)", "Magnitude", f"Magnitude = {curve.intercept:.3f} + {curve.slope:.3f} log yield")


def _terms(curve: YieldCurve, ax: Any) -> None:
    """The slope and the intercept of each resampled line, with the 95 % interval of each."""
    if curve._fit is None:
        raise NothingToPlot("The resampled lines of this curve are not published.")
    level, slope = curve._fit.bundle[:_LINES_SHOWN].T
    ax.plot(slope, level - slope * curve._fit.line.centre, ".", color=BLUE, markersize=3, label="resampled lines")
    for factor, sd, style, label in (
        (1.96, (curve.slope_sd, curve.intercept_sd), "--", "95 %, from the stated errors"),
        (curve._line.t(0.95), (curve.slope_total_sd, curve.intercept_total_sd), "-", "95 %, with the scatter"),
    ):
        across, up = factor * np.array(sd)
        corner = (curve.slope - across, curve.intercept - up)
        ax.add_patch(Rectangle(corner, 2 * across, 2 * up, fill=False, linestyle=style, color=GREY, label=label))
    ax.margins(0.12)
    finish_axes(ax, "Slope (magnitude per decade of yield)", "Intercept (magnitude of 1 kt)")


PLOTS = {RegressionResult: {"line": _line}, YieldCurve: {"curve": _curve, "terms": _terms}}
