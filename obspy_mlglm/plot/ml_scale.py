"""Plots of a region's ML scale. The first line of each plot's docstring is its caption in the report."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_mlglm.calibration.ml.findings import MlScaleFindings
from obspy_mlglm.calibration.ml.selection import hypocentral_km, is_signal
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.magnitudes.epochs import epoch_labels
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    NothingToPlot,
    draw_values,
    finish_axes,
    log_axis,
    plain_text,
)

_DISTANCE_LABEL = "Hypocentral distance (km)"
# More signals than this are drawn as a faint bitmap, which shows their density and keeps a vector file small.
_MAX_PLAIN_DOTS = 1000
# The curve is straight in R between its points, and so bends on a logarithmic axis.
_N_CURVE_POINTS = 200
# More names than this would overlap.
_MAX_STATION_LABELS = 60
# The mean residual is drawn for each bin of log R that has enough signals.
_N_DISTANCE_BINS = 12
_MIN_SIGNALS_PER_BIN = 5


def draw_curve(result: MlScaleFindings, ax: Axes) -> None:
    """The distance curve against the standard one, among the readings reduced to ML 0."""
    _draw_reduced_signals(result, ax)
    table = result.curve
    table_km = table["hypocentral_km"].to_numpy(float)
    r_km = np.union1d(np.geomspace(table_km[0], table_km[-1], _N_CURVE_POINTS), table_km)
    minus_log_a0 = np.interp(r_km, table_km, table["minus_log_a0"])
    half_band = 2 * np.interp(r_km, table_km, table["uncertainty"])
    ax.fill_between(
        r_km, minus_log_a0 - half_band, minus_log_a0 + half_band, color=BLUE, alpha=0.25, lw=0, zorder=3, label="± 2 σ"
    )
    ax.plot(r_km, minus_log_a0, color=BLUE, linewidth=2, zorder=4, label="this scale")
    ax.plot(table_km, table["standard"], "--", color=VERMILION, zorder=4, label="Hutton and Boore (1987)")
    log_axis(ax.xaxis)
    finish_axes(ax, _DISTANCE_LABEL, "−log A₀ (A in mm)", _curve_title(result))


def _draw_reduced_signals(result: MlScaleFindings, ax: Axes) -> None:
    """Draw each signal at the -log A0 that would give it its event's magnitude."""
    signals = is_signal(result.readings)
    r_km = _hypocentral_km(result)[signals]
    on_curve = np.interp(r_km, result.curve["hypocentral_km"], result.curve["minus_log_a0"])
    # A reading that is too large asks for a smaller -log A0.
    reduced = on_curve - numbers(result.readings, "residual")[signals]
    if r_km.size > _MAX_PLAIN_DOTS:
        ax.plot(r_km, reduced, ".", label="signals", color=GREY, markersize=2, alpha=0.25, rasterized=True)
    else:
        ax.plot(r_km, reduced, ".", label="signals", color=GREY, markersize=4, alpha=0.5, rasterized=False)


def _curve_title(result: MlScaleFindings) -> str:
    """Describe the curve by its constants, or by its nodes."""
    if result.segments.empty:
        return f"{len(result.curve)} nodes, smoothing {result.smoothing:g}"
    slopes = ", ".join(f"{segment.a:.2f} ± {segment.a_sd:.2f}" for segment in result.segments.itertuples())
    return f"a = {slopes};  b = {result.b:.5f} ± {result.b_sd:.5f} per km"


def draw_stations(result: MlScaleFindings, ax: Axes) -> None:
    """The station corrections, each with one standard deviation."""
    table = result.calibration.stations.sort_values("correction")
    if table.empty:
        raise NothingToPlot("The scale was solved without station terms.")
    positions = np.arange(len(table))
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.errorbar(positions, table["correction"], table["uncertainty"], fmt="o", color=BLUE, markersize=4, linewidth=1)
    if len(table) <= _MAX_STATION_LABELS:
        ax.set_xticks(
            positions, [plain_text(label) for label in epoch_labels(table, brief=True)], rotation=90, fontsize="small"
        )
    finish_axes(ax, "Station", "Correction, added to ML")


def draw_residuals(result: MlScaleFindings, ax: Axes) -> None:
    """Corrected station ML less event ML, against distance. A trend means that the curve is too stiff."""
    r_km = _hypocentral_km(result)
    residual = numbers(result.readings, "residual")
    ax.axhline(0, color=GREY, linewidth=0.8)
    draw_values(ax, r_km, residual, result.readings["status"].to_numpy())
    is_averaged = is_signal(result.readings) & np.isfinite(residual)
    if is_averaged.any():
        signals = pd.DataFrame({"km": r_km[is_averaged], "residual": residual[is_averaged]})
        log_r = pd.Series(np.log10(r_km[is_averaged]))
        bins = signals.groupby(pd.cut(log_r, _N_DISTANCE_BINS), observed=True)
        means = bins.mean()[bins.size() >= _MIN_SIGNALS_PER_BIN]
        ax.plot(means["km"], means["residual"], "s-", color=BLACK, markersize=4, zorder=4, label="mean of the signals")
    log_axis(ax.xaxis)
    finish_axes(ax, _DISTANCE_LABEL, "Residual (ML)", f"σ = {result.sigma:.3f}")


def draw_scan(result: MlScaleFindings, ax: Axes) -> None:
    """The likelihood with a held at each value, beside the solution's a."""
    if result.scan.empty:
        raise NothingToPlot("There is no scan over a. Solve with scan_a.")
    table = result.scan.sort_values("a")
    below_best = table["log_likelihood"] - table["log_likelihood"].max()
    ax.plot(table["a"], below_best, "o-", color=BLUE, markersize=4)
    if result.a_sd > 0:
        ax.axvspan(result.a - 2 * result.a_sd, result.a + 2 * result.a_sd, color=VERMILION, alpha=0.1, label="± 2 σ")
    ax.axvline(result.a, color=VERMILION, linewidth=1, label=f"a = {result.a:.3f}")
    finish_axes(ax, "Geometrical spreading a", "Log-likelihood, less the scan's best")


def draw_smoothing(result: MlScaleFindings, ax: Axes) -> None:
    """The misfit of events that the fit has not seen, against the smoothing."""
    table = result.cross_validation
    if table.empty:
        raise NothingToPlot("The smoothing was not chosen by cross-validation. Solve with nodes_km and no smoothing.")
    ax.semilogx(table["smoothing"], table["misfit"], "o-", color=BLUE, markersize=4)
    ax.axvline(result.smoothing, color=VERMILION, linewidth=1, label=f"chosen: {result.smoothing:g}")
    finish_axes(ax, "Smoothing", "Misfit of held-out events (ML)")


def _hypocentral_km(result: MlScaleFindings) -> Floats:
    """Return the distance of each reading, as the inversion took it."""
    return hypocentral_km(result.readings, result._options)


#: Each kind of plot. The first is the default.
PLOTS: dict[str, Callable[[MlScaleFindings, Axes], None]] = {
    "curve": draw_curve,
    "stations": draw_stations,
    "residuals": draw_residuals,
    "scan": draw_scan,
    "smoothing": draw_smoothing,
}
