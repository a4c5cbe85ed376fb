"""Plots of a censored regression and of a yield curve (Jih et al. 1993, Figures 12 and 13).

The first line of each plot's docstring is its caption in the report.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from obspy_mlglm.calibration.censored_values import EXACT, INTERVAL
from obspy_mlglm.calibration.regression import RegressionFindings
from obspy_mlglm.calibration.yields.curve import Curve, calibrated_range_kt, used_explosions
from obspy_mlglm.calibration.yields.resampling import Resampling
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.readings import CLIPPED, LOWER_BOUND, NOISE, REJECTED, SIGNAL, UPPER_BOUND
from obspy_mlglm.plot.style import BLACK, BLUE, GREEN, GREY, SKY, NothingToPlot, draw_values, finish_axes, log_axis

#: Each kind of value is drawn with the symbol of the reading that is like it.
_READING_STATUSES = {EXACT: SIGNAL, UPPER_BOUND: NOISE, LOWER_BOUND: CLIPPED}
#: As many resampled lines are drawn as Figure 12 has.
_N_LINES_SHOWN = 800
#: A smooth curve is drawn through this many points.
_N_CURVE_POINTS = 100
#: The yields that are shown of a curve whose explosions are not published.
_DEFAULT_RANGE_KT = (2.0, 1000.0)
#: Half the width of a Gaussian's 95 % interval, in standard deviations.
_GAUSSIAN_95 = 1.96


def plot_line(result: RegressionFindings, ax: Axes) -> None:
    """The line with its 95 % band, and the least-squares line of the exact values alone."""
    points = result.points[result.points["status"] != REJECTED]
    _draw_censored(ax, points["x"], points["lower"], points["upper"], points["status"], along="y")
    x = np.linspace(points["x"].min(), points["x"].max(), _N_CURVE_POINTS)
    band_lower, band_upper = result.band(x)
    ax.fill_between(x, band_lower, band_upper, color=SKY, alpha=0.25, linewidth=0, label="95 % band")
    ax.plot(x, result.predict(x), color=BLACK, label="maximum likelihood")
    if (points["status"] != EXACT).any() and np.isfinite(result.exact_slope):
        ax.plot(x, result.exact_intercept + result.exact_slope * x, "--", color=GREY, label="exact values alone")
    slope_text = f"{result.slope:.4g} ± {result.slope_sd:.2g}"
    intercept_text = f"{result.intercept:.4g} ± {result.intercept_sd:.2g}"
    finish_axes(ax, result._axis_names.x, result._axis_names.y, f"Slope {slope_text}, intercept {intercept_text}")


def _draw_censored(
    ax: Axes, position: pd.Series, lower: pd.Series, upper: pd.Series, status: pd.Series, along: str
) -> None:
    """Draw values that are censored along the axis "x" or "y", at their positions on the other axis."""
    value = lower.where(status != UPPER_BOUND, upper)
    reading_status = status.map(_READING_STATUSES).fillna("")
    if along == "y":
        draw_values(ax, position, value, reading_status, along=along)
    else:
        draw_values(ax, value, position, reading_status, along=along)
    is_interval = status == INTERVAL
    if is_interval.any():
        draw_bars = ax.vlines if along == "y" else ax.hlines
        draw_bars(
            position[is_interval], lower[is_interval], upper[is_interval], color=GREEN, linewidth=1.4, label="interval"
        )


def plot_curve(curve: Curve, ax: Axes) -> None:
    """Magnitude against yield, with the resampled lines and the 95 % band."""
    resampling = curve._resampling
    min_kt, max_kt = _DEFAULT_RANGE_KT if resampling is None else calibrated_range_kt(curve.explosions)
    yield_kt = np.geomspace(min_kt / 2, max_kt * 2, _N_CURVE_POINTS)
    if resampling is not None:
        _draw_resampled_lines(ax, resampling, yield_kt[[0, -1]])
        band_lower, band_upper = curve.band(yield_kt)
        ax.plot(yield_kt, band_lower, "--", color=GREY, linewidth=1, label="95 % band")
        ax.plot(yield_kt, band_upper, "--", color=GREY, linewidth=1)
        _draw_explosions(ax, used_explosions(curve.explosions))
    ax.plot(yield_kt, curve.magnitude(yield_kt), color=BLACK, linewidth=1.2, label="curve")
    ax.set_xlim(yield_kt[0], yield_kt[-1])
    log_axis(ax.xaxis)
    finish_axes(ax, "Yield (kt)", "Magnitude", f"Magnitude = {curve.intercept:.3f} + {curve.slope:.3f} log yield")


def _draw_resampled_lines(ax: Axes, resampling: Resampling, ends_kt: Floats) -> None:
    """Draw the first of the resampled lines faintly, between two yields."""
    magnitudes_at_ends = np.column_stack([resampling.magnitudes_at(np.log10(end_kt)) for end_kt in ends_kt])
    lines = [np.column_stack([ends_kt, magnitudes]) for magnitudes in magnitudes_at_ends[:_N_LINES_SHOWN]]
    ax.add_collection(LineCollection(lines, color=SKY, alpha=0.04, linewidth=0.8, zorder=1, rasterized=True))
    ax.plot([], [], color=SKY, label="resampled lines")  # the lines themselves are too faint for the legend


def _draw_explosions(ax: Axes, explosions: pd.DataFrame) -> None:
    """Draw the calibration explosions, with one standard deviation on both axes."""
    rounding_sd_kt = explosions["yield_rounding"] / np.sqrt(3)  # that of a uniform error
    ax.errorbar(
        explosions["yield_kt"],
        explosions["magnitude"],
        yerr=explosions["magnitude_sd"],
        xerr=np.hypot(explosions["yield_sd"], rounding_sd_kt),
        fmt="none",
        ecolor=BLUE,
        linewidth=0.8,
    )
    _draw_censored(
        ax, explosions["magnitude"], explosions["lower_kt"], explosions["upper_kt"], explosions["status"], along="x"
    )


def plot_terms(curve: Curve, ax: Axes) -> None:
    """The slope and the intercept of each resampled line, with the 95 % interval of each."""
    resampling = curve._resampling
    if resampling is None:
        raise NothingToPlot("The resampled lines of this curve are not published.")
    slopes = resampling.slopes[:_N_LINES_SHOWN]
    intercepts = resampling.magnitudes_at(0)[:_N_LINES_SHOWN]
    ax.plot(slopes, intercepts, ".", color=BLUE, markersize=3, label="resampled lines")

    stated_half_widths = _GAUSSIAN_95 * np.array([curve.slope_sd, curve.intercept_sd])
    total_half_widths = curve._line.student_t(0.95) * np.array([curve.slope_total_sd, curve.intercept_total_sd])
    _draw_intervals(ax, curve, stated_half_widths, "--", "95 %, from the stated errors")
    _draw_intervals(ax, curve, total_half_widths, "-", "95 %, with the scatter")
    ax.margins(0.12)
    finish_axes(ax, "Slope (magnitude per decade of yield)", "Intercept (magnitude of 1 kt)")


def _draw_intervals(ax: Axes, curve: Curve, half_widths: Floats, line_style: str, label: str) -> None:
    """Draw the intervals of the slope and of the intercept as one rectangle."""
    half_width, half_height = half_widths
    corner = (curve.slope - half_width, curve.intercept - half_height)
    ax.add_patch(
        Rectangle(corner, 2 * half_width, 2 * half_height, fill=False, linestyle=line_style, color=GREY, label=label)
    )


REGRESSION_PLOTS: dict[str, Callable[..., None]] = {"line": plot_line}
YIELD_PLOTS: dict[str, Callable[..., None]] = {"curve": plot_curve, "terms": plot_terms}
