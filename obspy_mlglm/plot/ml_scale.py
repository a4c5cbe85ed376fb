"""Plots of a region's ML scale."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from obspy_mlglm.calibration.ml_result import MlScaleResult
from obspy_mlglm.calibration.ml_selection import hypocentral_km
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.readings import SIGNAL
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    NothingToPlot,
    draw_values,
    finish_axes,
    plain_text,
)

_DISTANCE = "Hypocentral distance (km)"
_MOST_NAMES = 60
_BINS = 12


def curve(result: MlScaleResult, ax: Any) -> None:
    """The distance curve against the standard one, among the readings reduced to ML 0."""
    r_km, residual, status = _residuals(result)
    table = result.curve
    nodes_km, value, sd = table["hypocentral_km"], table["minus_log_a0"], table["uncertainty"]
    signal = status == SIGNAL
    # A reading that is too large asks for a smaller -log A0.
    wanted = np.interp(r_km, nodes_km, value) - residual
    many = signal.sum() > 1000
    dots = {"color": GREY, "markersize": 2 if many else 4, "alpha": 0.25 if many else 0.5, "rasterized": many}
    ax.plot(r_km[signal], wanted[signal], ".", label="signals", **dots)
    fine_km = np.union1d(np.geomspace(nodes_km.iloc[0], nodes_km.iloc[-1], 200), nodes_km)
    value, sd = np.interp(fine_km, nodes_km, value), np.interp(fine_km, nodes_km, sd)
    ax.fill_between(fine_km, value - 2 * sd, value + 2 * sd, color=BLUE, alpha=0.25, lw=0, zorder=3, label="± 2 σ")
    ax.plot(fine_km, value, color=BLUE, linewidth=2, zorder=4, label="this scale")
    ax.plot(nodes_km, table["standard"], "--", color=VERMILION, zorder=4, label="Hutton and Boore (1987)")
    _log_axis(ax)
    finish_axes(ax, _DISTANCE, "−log A₀ (A in mm)", _title(result))


def stations(result: MlScaleResult, ax: Any) -> None:
    """The station corrections, each with one standard deviation."""
    table = result.calibration.stations.sort_values("correction")
    if table.empty:
        raise NothingToPlot("The scale was solved without station terms.")
    place = np.arange(len(table))
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.errorbar(place, table["correction"], table["uncertainty"], fmt="o", color=BLUE, markersize=4, linewidth=1)
    if len(table) <= _MOST_NAMES:
        ax.set_xticks(place, [plain_text(name) for name in table["station"]], rotation=90, fontsize="small")
    finish_axes(ax, "Station", "Correction, added to ML")


def residuals(result: MlScaleResult, ax: Any) -> None:
    """Corrected station ML less event ML, against distance. A trend means that the curve is too stiff."""
    r_km, residual, status = _residuals(result)
    ax.axhline(0, color=GREY, linewidth=0.8)
    draw_values(ax, r_km, residual, status)
    signal = (status == SIGNAL) & np.isfinite(residual)
    if signal.any():
        signals = pd.DataFrame({"km": r_km[signal], "residual": residual[signal]})
        bins = signals.groupby(pd.cut(np.log10(signals["km"]), _BINS), observed=True)
        means = bins.mean()[bins.size() >= 5]
        ax.plot(means["km"], means["residual"], "s-", color=BLACK, markersize=4, zorder=4, label="mean of the signals")
    _log_axis(ax)
    finish_axes(ax, _DISTANCE, "Residual (ML)", f"σ = {result.sigma:.3f}")


def scan(result: MlScaleResult, ax: Any) -> None:
    """The likelihood with a held at each value, beside the solution's a."""
    if result.scan.empty:
        raise NothingToPlot("There is no scan over a. Solve with scan_a.")
    table = result.scan.sort_values("a")
    ax.plot(table["a"], table["log_likelihood"] - table["log_likelihood"].max(), "o-", color=BLUE, markersize=4)
    if result.a_sd:
        ax.axvspan(result.a - 2 * result.a_sd, result.a + 2 * result.a_sd, color=VERMILION, alpha=0.1, label="± 2 σ")
    ax.axvline(result.a, color=VERMILION, linewidth=1, label=f"a = {result.a:.3f}")
    finish_axes(ax, "Geometrical spreading a", "Log-likelihood, less the scan's best")


def smoothing(result: MlScaleResult, ax: Any) -> None:
    """The misfit of events that the fit has not seen, against the smoothing."""
    table = result.cross_validation
    if table.empty:
        raise NothingToPlot("The smoothing was not chosen by cross-validation. Solve with nodes_km and no smoothing.")
    ax.semilogx(table["smoothing"], table["misfit"], "o-", color=BLUE, markersize=4)
    ax.axvline(result.smoothing, color=VERMILION, linewidth=1, label=f"chosen: {result.smoothing:g}")
    finish_axes(ax, "Smoothing", "Misfit of held-out events (ML)")


def _residuals(result: MlScaleResult) -> tuple[Floats, Floats, Floats]:
    readings = result.readings
    return hypocentral_km(readings, result.settings), readings["residual"].to_numpy(), readings["status"].to_numpy()


def _log_axis(ax: Any) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _title(result: MlScaleResult) -> str:
    if result.segments.empty:
        return f"{len(result.curve)} nodes, smoothing {result.smoothing:g}"
    slopes = ", ".join(f"{row.a:.2f} ± {row.a_sd:.2f}" for row in result.segments.itertuples())
    return f"a = {slopes};  b = {result.b:.5f} ± {result.b_sd:.5f} per km"


PLOTS = {MlScaleResult: {draw.__name__: draw for draw in (curve, stations, residuals, scan, smoothing)}}
