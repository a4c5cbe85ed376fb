"""Plots of the stepwise calibration. The first line of each plot's docstring is its caption in the report."""

from collections.abc import Callable, Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import CLIPPED, ESTIMATE, LOWER_BOUND, NOISE, NONE, REJECTED, SIGNAL, UPPER_BOUND
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    NothingToPlot,
    draw_values,
    finish_axes,
    log_axis,
    plain_text,
)
from obspy_mlglm.spectra.regional_phases import (
    corner_frequency_hz,
    log_falloff,
    log_moment,
    log_spreading,
    stress_drop_mpa,
)
from obspy_mlglm.spectra.stepwise.model import (
    KNOWN_SITE,
    NETWORK,
    NO_Q,
    PAIR,
    PATH,
    REGRESSION,
    TWO_CLUSTERS,
    CorrectedFindings,
    StepwiseFindings,
    UsedOptions,
)
from obspy_mlglm.spectra.stepwise.pairs import CODA_ONLY, SIMILAR
from obspy_mlglm.spectra.stepwise.paths import source_corrected
from obspy_mlglm.spectra.stepwise.predict import predict_spectrum
from obspy_mlglm.spectra.stepwise.sources import JOINT

#: Yellow is too faint for a thin line.
_LINE_COLOURS = [colour for colour in COLOURS if colour != YELLOW]
_COLOUR_OF_PHASE = {"Pn": BLUE, "Sn": GREEN, "Lg": VERMILION, "coda": PURPLE, JOINT: BLACK}
_COLOUR_OF_PAIR = {REJECTED: GREY, CODA_ONLY: ORANGE, SIMILAR: BLUE}
_COLOUR_OF_METHOD = {TWO_CLUSTERS: VERMILION, KNOWN_SITE: BLUE, REGRESSION: GREEN, NETWORK: GREY}
#: A corner is drawn like a reading that is bounded on the same side.
_READING_STATUS_OF_CORNER = {ESTIMATE: SIGNAL, UPPER_BOUND: NOISE, LOWER_BOUND: CLIPPED}
#: More names than these would hide the data, or each other.
_MAX_LEGEND_NAMES = 14
_MAX_TICK_NAMES = 40
#: The paths of a station are spread over this fraction of the distance to the next station.
_STATION_WIDTH = 0.6
_FREQUENCY_LABEL = "Frequency (Hz)"


def _draw_pairs(result: StepwiseFindings, ax: Axes) -> None:
    """Waveform correlation of the events that are close to each other."""
    pairs = _select(result.pairs, "pairs")
    for status, colour in _COLOUR_OF_PAIR.items():
        rows = pairs[pairs["status"] == status]
        if len(rows):
            ax.plot(rows["magnitude_difference"], rows["correlation"], "o", markersize=4.5, color=colour, label=status)
    ax.axhline(UsedOptions(result).min_correlation, color=BLACK, linewidth=0.8)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    finish_axes(ax, "Difference in magnitude", "Correlation (network median)")


def _draw_ratio(result: StepwiseFindings, ax: Axes, larger: str | None = None, smaller: str | None = None) -> None:
    """Spectral ratios of a pair: the stations (faint), their medians (dots) and Brune's model (lines)."""
    ratios = _select(result.ratios, "ratios", larger=larger, smaller=smaller)
    pair = ratios[PAIR].head(1)
    if len(result.station_ratios):
        for (phase, _), rows in result.station_ratios.merge(pair).groupby(["phase", "station"]):
            ax.plot(rows["frequency_hz"], 10 ** rows["log_ratio"], color=_colour_of(phase), linewidth=0.6, alpha=0.25)
    for phase, rows in ratios.groupby("phase"):
        label = plain_text(str(phase))
        ax.plot(rows["frequency_hz"], 10 ** rows["log_ratio"], "o", markersize=4, color=_colour_of(phase), label=label)
    if len(result.pair_fits):
        for _, fit in result.pair_fits.merge(pair).iterrows():
            _draw_brune_ratio(ax, fit)
    log_axis(ax.xaxis, ax.yaxis)
    finish_axes(ax, _FREQUENCY_LABEL, "Spectral ratio", " over ".join(pair.iloc[0]))


def _draw_brune_ratio(ax: Axes, fit: pd.Series) -> None:
    """Draw the curve of one row of ``pair_fits``."""
    frequency_hz = np.geomspace(fit["min_hz"], fit["max_hz"], 100)
    falloff_of_larger = log_falloff(frequency_hz, fit["fitted_larger_hz"])
    falloff_of_smaller = log_falloff(frequency_hz, fit["fitted_smaller_hz"])
    ratio = 10 ** (fit["fitted_log_level"] + falloff_of_smaller - falloff_of_larger)
    colour = _colour_of(fit["phase"])
    if fit["phase"] == JOINT:
        corners = [_corner_text(fit[f"{role}_corner_hz"], fit[f"{role}_status"]) for role in PAIR]
        label = f"joint fit, corners {' and '.join(corners)}"
        ax.plot(frequency_hz, ratio, color=colour, linestyle="--", linewidth=1.8, label=label)
    else:
        ax.plot(frequency_hz, ratio, color=colour, linewidth=1)


def _corner_text(corner_hz: float, status: str) -> str:
    """Write a corner frequency or its bound."""
    if status == NONE:
        return "unknown"
    sign = {UPPER_BOUND: "< ", LOWER_BOUND: "> "}.get(status, "")
    return f"{sign}{corner_hz:.2f} Hz"


def _draw_corners(result: StepwiseFindings, ax: Axes) -> None:
    """Corner frequency against moment magnitude, with the scaling law. Arrows are bounds."""
    law = _select(result.scaling, "stress drops").iloc[-1]
    sources = result.sources.dropna(subset=["mw", "corner_hz"])
    for cluster, style in _line_styles(sources["cluster"]).items():
        rows = sources[sources["cluster"] == cluster]
        colour = style["color"]
        status = rows["status"].map(_READING_STATUS_OF_CORNER)
        draw_values(ax, rows["mw"], rows["corner_hz"], status, colour=colour, label=False)
        ax.plot([], [], "o", markersize=4.5, color=colour, label=style["label"])  # This is only for the legend.
        factor = 10 ** rows["corner_log_sd"]
        ax.vlines(rows["mw"], rows["corner_hz"] / factor, rows["corner_hz"] * factor, color=colour, linewidth=1)

    mw = np.array([sources["mw"].min() - 0.1, sources["mw"].max() + 0.1])
    stress_mpa = law["stress_drop_mpa"] * 10 ** (np.nan_to_num(law["psi"]) * (log_moment(mw) - law["log_moment"]))
    ax.plot(mw, corner_frequency_hz(mw, stress_mpa, UsedOptions(result).shear_km_s), color=GREY, linewidth=1)
    log_axis(ax.yaxis)
    title = f"Δσ = {law['stress_drop_mpa']:.2g} MPa at {10 ** law['log_moment']:.2g} N m"
    if not np.isnan(law["psi"]):
        title += f", ψ = {law['psi']:.2f} ± {law['psi_sd']:.2f}"
    finish_axes(ax, "Mw", "Corner frequency (Hz)", title)


def _draw_path(
    result: StepwiseFindings, ax: Axes, station: str | None = None, cluster: str | None = None, phase: str | None = None
) -> None:
    """The source-corrected spectra of one path, their median, and its fit."""
    median = _select(result.path_spectra, "path spectra", phase=phase, station=station, cluster=cluster)
    path = median[PATH].head(1)
    if len(result.spectra):
        for index, (_, rows) in enumerate(source_corrected(result).merge(path).groupby("event")):
            legend_entry = "events" if index == 0 else None
            ax.plot(rows["frequency_hz"], rows["log_amplitude"], color=SKY, linewidth=0.8, label=legend_entry)
    ax.plot(median["frequency_hz"], median["log_amplitude"], "o-", markersize=4, color=VERMILION, label="median")

    fit = result.path_fits.merge(path).iloc[0]
    label = "fit"
    if not np.isnan(fit["effective_q0"]):
        label += f", effective Q0 {fit['effective_q0']:.0f} and η {fit['effective_eta']:.2f}"
    ax.plot(median["frequency_hz"], median["fitted"], "--", color=BLACK, label=label)
    log_axis(ax.xaxis)
    title = f"{fit['phase']} from {fit['cluster']} to {fit['station']}, {fit['distance_km']:.0f} km"
    finish_axes(ax, _FREQUENCY_LABEL, "log10 of spectrum over source", title)


def _draw_spectra(result: StepwiseFindings, ax: Axes, event: str | None = None, phase: str | None = None) -> None:
    """The observed spectra of an event (dots), and what the calibration makes of its source (lines)."""
    _select(result.sites, "site spectra")
    if result.sources.empty or result.sources["mw"].isna().all():
        raise NothingToPlot("This result has no spectra of events.")
    on_calibrated_paths = source_corrected(result).merge(result.paths[PATH])
    spectra = _select(on_calibrated_paths, "spectra of events", phase=phase, event=event)
    shown_phase = spectra["phase"].iloc[0]
    source = result.sources.merge(spectra[["event"]].head(1)).iloc[0]
    stress_mpa = float(stress_drop_mpa(source["mw"], source["fitted_corner_hz"], UsedOptions(result).shear_km_s))

    for station, style in _line_styles(spectra["station"]).items():
        observed = spectra[spectra["station"] == station]
        predicted = predict_spectrum(
            result,
            station,
            shown_phase,
            mw=source["mw"],
            latitude=source["event_latitude"],
            longitude=source["event_longitude"],
            stress_drop_mpa=stress_mpa,
        )
        ax.plot(observed["frequency_hz"], observed["amplitude_nm_s"], "o", markersize=3.5, color=style["color"])
        ax.plot(predicted["frequency_hz"], predicted["amplitude_nm_s"], linewidth=1, **style)
    log_axis(ax.xaxis, ax.yaxis)
    title = f"{shown_phase} of {source['event']}, Mw {source['mw']:.2f}"
    finish_axes(ax, _FREQUENCY_LABEL, "Displacement spectrum (nm s)", title)


def _draw_spreading(result: StepwiseFindings, ax: Axes, phase: str | None = None) -> None:
    """The constants of the paths, less their site factors and cluster levels, against distance."""
    paths = _select(result.path_constants, "spreading", phase=phase).merge(result.site_factors)
    observed_spreading = paths["constant"] - paths["log_factor"] - paths["cluster_level"]
    draw_values(ax, paths["distance_km"], observed_spreading, SIGNAL, label=False)

    fit = result.spreading.merge(paths[["phase"]].head(1)).iloc[0]
    distance_km = np.geomspace(paths["distance_km"].min() / 1.1, paths["distance_km"].max() * 1.1)
    label = f"exponent {fit['exponent']:.2f} ± {fit['exponent_sd']:.2f} ({fit['status']})"
    ax.plot(distance_km, log_spreading(distance_km, fit["exponent"]), color=BLACK, label=label)
    log_axis(ax.xaxis)
    finish_axes(ax, "Distance (km)", "log10 of spreading from 1 km", fit["phase"])


def _draw_q(result: StepwiseFindings, ax: Axes, phase: str | None = None) -> None:
    """Q0 of each path by station, with one standard deviation, and the network's (line)."""
    resolved = _select(result.paths, "Q").dropna(subset="q0")
    paths = _select(resolved, "Q", phase=phase)
    station_index, stations = pd.factorize(paths["station"])
    by_station = paths.groupby("station")["q0"]
    offset = (by_station.cumcount() + 0.5) / by_station.transform("size") - 0.5
    paths = paths.assign(x=station_index + _STATION_WIDTH * offset)
    for method, colour in _COLOUR_OF_METHOD.items():
        rows = paths[paths["method"] == method]
        if len(rows):
            ax.errorbar(rows["x"], rows["q0"], rows["q0_sd"], fmt="o", ms=4, lw=1, color=colour, label=method)

    network = result.network.merge(paths[["phase"]].head(1)).iloc[0]
    ax.axhline(network["q0"], color=BLACK, linewidth=0.8)
    if len(stations) <= _MAX_TICK_NAMES:
        ax.set_xticks(range(len(stations)), list(map(plain_text, stations)), rotation=90, fontsize="small")
    ax.set_ylim(bottom=0)
    title = f"{network['phase']}: network Q = {network['q0']:.0f} f^{network['eta']:.2f}"
    finish_axes(ax, "Station", "Q0 (Q at 1 Hz)", title)


def _draw_sites(result: StepwiseFindings, ax: Axes, phase: str | None = None, station: str | None = None) -> None:
    """Site spectra. One station alone is shown with one standard deviation."""
    sites = _select(result.sites, "site spectra")
    wanted = {"phase": phase, "station": station} if station else {"phase": phase}
    sites = _select(sites[sites["method"] != NO_Q], "site spectra", **wanted)
    for name, style in _line_styles(sites["station"]).items():
        rows = sites[sites["station"] == name]
        frequency_hz, log_site, log_sd = rows[["frequency_hz", "log_site", "log_sd"]].to_numpy().T
        ax.plot(frequency_hz, log_site, **style)
        if station:
            colour = style["color"]
            ax.fill_between(frequency_hz, log_site - log_sd, log_site + log_sd, color=colour, alpha=0.2, linewidth=0)
    log_axis(ax.xaxis)
    finish_axes(ax, _FREQUENCY_LABEL, "log10 of site amplification", sites["phase"].iloc[0])


def _draw_variogram(result: StepwiseFindings, ax: Axes, quantity: str | None = None) -> None:
    """The variogram of a kriged quantity, and its model."""
    bins = _select(result.variograms, "variograms", quantity=quantity)
    ax.plot(bins["lag_km"], bins["semivariance"], "o", color=BLUE, label="data")
    ax.plot(bins["lag_km"], bins["fitted"], color=BLACK, label=f"exponential, {bins['length_km'].iloc[0]:.0f} km")
    ax.set(xlim=(0, None), ylim=(0, None))
    finish_axes(ax, "Separation (km)", "Semivariance of log10", bins["quantity"].iloc[0])


def _draw_source(result: CorrectedFindings, ax: Axes, event: str | None = None) -> None:
    """The source spectrum of an event, from each station and phase."""
    spectra = _select(result.spectra, "corrected spectra", event=event)
    for phase, of_phase in spectra.groupby("phase"):
        for index, (_, rows) in enumerate(of_phase.groupby("station")):
            legend_entry = phase if index == 0 else None
            ax.loglog(rows["frequency_hz"], rows["moment_n_m"], color=_colour_of(phase), lw=1, label=legend_entry)
    log_axis(ax.xaxis)
    finish_axes(ax, _FREQUENCY_LABEL, "Moment-rate spectrum (N m)", spectra["event"].iloc[0])


def _select(table: pd.DataFrame, what: str, **wanted: str | None) -> pd.DataFrame:
    """Keep the rows with one value in each of these columns: the wanted one, or else Lg, or else the most frequent."""
    if table.empty:
        raise NothingToPlot(f"This result has no {what}.")
    # The user's choices come first, so that the defaults are taken from the rows that these leave.
    for column in sorted(wanted, key=lambda column: wanted[column] is None):
        by_frequency = list(table[column].value_counts().index)
        default = "Lg" if column == "phase" and "Lg" in by_frequency else by_frequency[0]
        value = wanted[column] or default
        check_choice(column, value, by_frequency)
        table = table[table[column] == value]
    return table


def _colour_of(phase: object) -> str:
    """Return the colour of a phase. A user's table of ratios may name any phase."""
    return _COLOUR_OF_PHASE.get(str(phase), ORANGE)


def _line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give each distinct name a colour and a kind of line, and a label if the legend has room for all."""
    distinct = list(dict.fromkeys(names))
    lines = cycle([(colour, dashes) for dashes in ("-", "--") for colour in _LINE_COLOURS])
    styles = {}
    for name, (colour, dashes) in zip(distinct, lines, strict=False):
        label = plain_text(name) if len(distinct) <= _MAX_LEGEND_NAMES else None
        styles[name] = {"color": colour, "linestyle": dashes, "label": label}
    return styles


STEPWISE_PLOTS: dict[str, Callable[..., None]] = {
    "pairs": _draw_pairs,
    "ratio": _draw_ratio,
    "corners": _draw_corners,
    "path": _draw_path,
    "spreading": _draw_spreading,
    "q": _draw_q,
    "sites": _draw_sites,
    "spectra": _draw_spectra,
    "variogram": _draw_variogram,
}
CORRECTED_PLOTS: dict[str, Callable[..., None]] = {"source": _draw_source}
