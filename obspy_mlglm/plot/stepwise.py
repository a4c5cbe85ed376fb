"""Plots of the stepwise calibration."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL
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
    plain_text,
)
from obspy_mlglm.spectra.regional_phases import corner_of, log_fall, log_moment, log_spreading
from obspy_mlglm.spectra.stepwise.model import CorrectedSpectra, StepwiseResult
from obspy_mlglm.spectra.stepwise.paths import source_corrected

_COLOURS = [colour for colour in COLOURS if colour != YELLOW]
_OF_PHASE = {"Pn": BLUE, "Sn": GREEN, "Lg": VERMILION, "coda": PURPLE, "joint": BLACK}
_AS_READING = {"estimate": SIGNAL, "upper_bound": NOISE, "lower_bound": CLIPPED}
_MOST_NAMES = 14
_FREQUENCY = "Frequency (Hz)"


def _chosen(table: pd.DataFrame, what: str, **wanted: str | None) -> pd.DataFrame:
    """The rows with one value in each of these columns: the wanted one, or else Lg, or else the most frequent."""
    if table.empty:
        raise NothingToPlot(f"This result has no {what}.")
    for column in sorted(wanted, key=lambda column: wanted[column] is None):
        values, value = list(table[column].value_counts().index), wanted[column]
        value = value or ("Lg" if column == "phase" and "Lg" in values else values[0])
        check_choice(column, value, values)
        table = table[table[column] == value]
    return table


def _logarithmic(*axes: Any) -> None:
    """Plain numbers as ticks."""
    for axis in axes:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    for axis in axes:
        low, high = axis.get_view_interval()
        steps = (1, 1.5, 2, 3, 4, 5, 6, 8) if high < 8 * low else (1, 2, 5) if high < 1000 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _styles(names: Any) -> dict[str, dict[str, Any]]:
    names = list(dict.fromkeys(names))
    looks = cycle([{"color": colour, "linestyle": line} for line in ("-", "--") for colour in _COLOURS])
    return {name: next(looks) | {"label": plain_text(name) if len(names) <= _MOST_NAMES else None} for name in names}


def _pairs(result: StepwiseResult, ax: Any) -> None:
    """Waveform correlation of the events that are close to each other."""
    pairs = _chosen(result.pairs, "pairs")
    for status, colour in (("rejected", GREY), ("coda_only", ORANGE), ("similar", BLUE)):
        if len(own := pairs[pairs["status"] == status]):
            ax.plot(own["magnitude_difference"], own["correlation"], "o", markersize=4.5, color=colour, label=status)
    ax.axhline(result.options["min_correlation"], color=BLACK, linewidth=0.8)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    finish_axes(ax, "Difference in magnitude", "Correlation (network median)")


def _ratio(result: StepwiseResult, ax: Any, larger: str | None = None, smaller: str | None = None) -> None:
    """Spectral ratios of a pair: the stations (faint), their medians (dots) and Brune's model (lines)."""
    ratios = _chosen(result.ratios, "ratios", larger=larger, smaller=smaller)
    pair = ratios[["larger", "smaller"]].head(1)
    if len(result.station_ratios):
        for (phase, _), own in result.station_ratios.merge(pair).groupby(["phase", "station"]):
            ax.plot(own["frequency_hz"], 10 ** own["log_ratio"], color=_OF_PHASE[phase], linewidth=0.6, alpha=0.25)
    for phase, own in ratios.groupby("phase"):
        colour = _OF_PHASE.get(phase, ORANGE)
        ax.plot(own["frequency_hz"], 10 ** own["log_ratio"], "o", markersize=4, color=colour, label=plain_text(phase))
    for fit in result.pair_fits.merge(pair).itertuples() if len(result.pair_fits) else ():
        frequency = np.geomspace(fit.min_hz, fit.max_hz, 100)
        curve = (
            fit.fitted_log_level
            + log_fall(frequency, fit.fitted_smaller_hz)
            - log_fall(frequency, fit.fitted_larger_hz)
        )
        look: dict[str, Any] = {"color": _OF_PHASE.get(fit.phase, ORANGE), "linewidth": 1}
        if fit.phase == "joint":
            corners = (
                _corner(fit.larger_corner_hz, fit.larger_status),
                _corner(fit.smaller_corner_hz, fit.smaller_status),
            )
            look |= {"linestyle": "--", "linewidth": 1.8, "label": f"joint fit, corners {' and '.join(corners)}"}
        ax.plot(frequency, 10**curve, **look)
    _logarithmic(ax.xaxis, ax.yaxis)
    finish_axes(ax, _FREQUENCY, "Spectral ratio", " over ".join(pair.iloc[0]))


def _corner(corner_hz: float, status: str) -> str:
    sign = {"upper_bound": "< ", "lower_bound": "> "}.get(status, "")
    return "unknown" if status == "none" else f"{sign}{corner_hz:.2f} Hz"


def _corners(result: StepwiseResult, ax: Any) -> None:
    """Corner frequency against moment magnitude, with the scaling law. Arrows are bounds."""
    scaling = _chosen(result.scaling, "stress drops")
    sources, law = result.sources.dropna(subset=["mw", "corner_hz"]), scaling.iloc[-1]
    for cluster, look in _styles(sources["cluster"]).items():
        own = sources[sources["cluster"] == cluster]
        draw_values(ax, own["mw"], own["corner_hz"], own["status"].map(_AS_READING), colour=look["color"], label=False)
        ax.plot([], [], "o", markersize=4.5, color=look["color"], label=look["label"])
        spread = 10 ** own["corner_log_sd"]
        ax.vlines(own["mw"], own["corner_hz"] / spread, own["corner_hz"] * spread, color=look["color"], linewidth=1)
    mw = np.array([sources["mw"].min() - 0.1, sources["mw"].max() + 0.1])
    stress = law["stress_drop_mpa"] * 10 ** (np.nan_to_num(law["psi"]) * (log_moment(mw) - law["log_moment"]))
    ax.plot(mw, corner_of(mw, stress, result.options["shear_km_s"]), color=GREY, linewidth=1)
    _logarithmic(ax.yaxis)
    title = f"Δσ = {law['stress_drop_mpa']:.2g} MPa at {10 ** law['log_moment']:.2g} N m"
    title += "" if np.isnan(law["psi"]) else f", ψ = {law['psi']:.2f} ± {law['psi_sd']:.2f}"
    finish_axes(ax, "Mw", "Corner frequency (Hz)", title)


def _path(
    result: StepwiseResult, ax: Any, station: str | None = None, cluster: str | None = None, phase: str | None = None
) -> None:
    """The source-corrected spectra of one path, their median, and its fit."""
    path = _chosen(result.path_spectra, "path spectra", phase=phase, station=station, cluster=cluster)
    key = path[["phase", "cluster", "station"]].head(1)
    if len(result.spectra):
        for i, (_, own) in enumerate(source_corrected(result).merge(key).groupby("event")):
            ax.plot(own["frequency_hz"], own["log_amplitude"], color=SKY, linewidth=0.8, label=None if i else "events")
    fit = result.path_fits.merge(key).iloc[0]
    ax.plot(path["frequency_hz"], path["log_amplitude"], "o-", markersize=4, color=VERMILION, label="median")
    label = (
        ""
        if np.isnan(fit["effective_q0"])
        else f", effective Q0 {fit['effective_q0']:.0f} and η {fit['effective_eta']:.2f}"
    )
    ax.plot(path["frequency_hz"], path["fitted"], "--", color=BLACK, label=f"fit{label}")
    _logarithmic(ax.xaxis)
    title = "{} from {} to {}".format(*key.iloc[0]) + f", {fit['distance_km']:.0f} km"
    finish_axes(ax, _FREQUENCY, "log10 of spectrum over source", title)


def _spectra(result: StepwiseResult, ax: Any, event: str | None = None, phase: str | None = None) -> None:
    """The observed spectra of an event (dots), and what the calibration makes of its source (lines)."""
    _chosen(result.sites, "site spectra")
    known = result.sources.dropna(subset="mw").set_index("event") if len(result.sources) else pd.DataFrame()
    spectra = source_corrected(result).merge(result.paths[["phase", "station", "cluster"]]) if len(known) else known
    spectra = _chosen(spectra, "spectra of events", phase=phase, event=event)
    event, phase = spectra[["event", "phase"]].iloc[0]
    source = known.loc[event]
    stress = (source["fitted_corner_hz"] / corner_of(source["mw"], 1, result.options.get("shear_km_s", 3.5))) ** 3
    for station, look in _styles(spectra["station"]).items():
        own, place = spectra[spectra["station"] == station], source[["event_latitude", "event_longitude"]]
        model = result.predict(station, source["mw"], *place, phase=phase, stress_drop_mpa=np.clip(stress, 1e-4, 1e4))
        ax.plot(own["frequency_hz"], own["amplitude_nm_s"], "o", markersize=3.5, color=look["color"])
        ax.plot(model["frequency_hz"], model["amplitude_nm_s"], linewidth=1, **look)
    _logarithmic(ax.xaxis, ax.yaxis)
    finish_axes(ax, _FREQUENCY, "Displacement spectrum (nm s)", f"{phase} of {event}, Mw {source['mw']:.2f}")


def _spreading(result: StepwiseResult, ax: Any, phase: str | None = None) -> None:
    """The constants of the paths, less their site factors and cluster levels, against distance."""
    paths = _chosen(result.path_constants, "spreading", phase=phase).merge(result.site_factors)
    fit = result.spreading.merge(paths[["phase"]].head(1)).iloc[0]
    draw_values(
        ax, paths["distance_km"], paths["constant"] - paths["log_factor"] - paths["cluster_level"], SIGNAL, label=False
    )
    distance_km = np.geomspace(paths["distance_km"].min() / 1.1, paths["distance_km"].max() * 1.1)
    label = f"exponent {fit['exponent']:.2f} ± {fit['exponent_sd']:.2f} ({fit['status']})"
    ax.plot(distance_km, log_spreading(distance_km, fit["exponent"]), color=BLACK, label=label)
    _logarithmic(ax.xaxis)
    finish_axes(ax, "Distance (km)", "log10 of spreading from 1 km", fit["phase"])


def _q(result: StepwiseResult, ax: Any, phase: str | None = None) -> None:
    """Q0 of each path by station, with one standard deviation, and the network's (line)."""
    paths = _chosen(_chosen(result.paths, "Q").dropna(subset="q0"), "Q", phase=phase)
    place, names = pd.factorize(paths["station"])
    groups = paths.groupby("station")["q0"]
    paths = paths.assign(place=place + 0.6 * ((groups.cumcount() + 0.5) / groups.transform("size") - 0.5))
    for method, colour in (("two_clusters", VERMILION), ("known_site", BLUE), ("regression", GREEN), ("network", GREY)):
        if len(own := paths[paths["method"] == method]):
            ax.errorbar(own["place"], own["q0"], own["q0_sd"], fmt="o", ms=4, lw=1, color=colour, label=method)
    network = result.network.merge(paths[["phase"]].head(1)).iloc[0]
    ax.axhline(network["q0"], color=BLACK, linewidth=0.8)
    if len(names) <= 40:
        ax.set_xticks(range(len(names)), list(map(plain_text, names)), rotation=90, fontsize="small")
    ax.set_ylim(bottom=0)
    finish_axes(
        ax, "Station", "Q0 (Q at 1 Hz)", f"{network['phase']}: network Q = {network['q0']:.0f} f^{network['eta']:.2f}"
    )


def _sites(result: StepwiseResult, ax: Any, phase: str | None = None, station: str | None = None) -> None:
    """Site spectra. One station alone is shown with one standard deviation."""
    sites = _chosen(result.sites, "site spectra")
    sites = _chosen(
        sites[sites["method"] != "none"], "site spectra", phase=phase, **({"station": station} if station else {})
    )
    for name, look in _styles(sites["station"]).items():
        frequency, site, sd = sites.loc[sites["station"] == name, ["frequency_hz", "log_site", "log_sd"]].to_numpy().T
        ax.plot(frequency, site, **look)
        if station:
            ax.fill_between(frequency, site - sd, site + sd, color=look["color"], alpha=0.2, linewidth=0)
    _logarithmic(ax.xaxis)
    finish_axes(ax, _FREQUENCY, "log10 of site amplification", sites["phase"].iloc[0])


def _variogram(result: StepwiseResult, ax: Any, quantity: str | None = None) -> None:
    """The variogram of a kriged quantity, and its model."""
    own = _chosen(result.variograms, "variograms", quantity=quantity)
    ax.plot(own["lag_km"], own["semivariance"], "o", color=BLUE, label="data")
    ax.plot(own["lag_km"], own["fitted"], color=BLACK, label=f"exponential, {own['length_km'].iloc[0]:.0f} km")
    ax.set(xlim=(0, None), ylim=(0, None))
    finish_axes(ax, "Separation (km)", "Semivariance of log10", own["quantity"].iloc[0])


def _corrected(result: CorrectedSpectra, ax: Any, event: str | None = None) -> None:
    """The source spectrum of an event, from each station and phase."""
    spectra = _chosen(result.spectra, "corrected spectra", event=event)
    for phase, of_phase in spectra.groupby("phase"):
        for i, (_, own) in enumerate(of_phase.groupby("station")):
            ax.loglog(own["frequency_hz"], own["moment_n_m"], color=_OF_PHASE[phase], lw=1, label=None if i else phase)
    _logarithmic(ax.xaxis)
    finish_axes(ax, _FREQUENCY, "Moment-rate spectrum (N m)", spectra["event"].iloc[0])


PLOTS = {
    StepwiseResult: {
        "pairs": _pairs,
        "ratio": _ratio,
        "corners": _corners,
        "path": _path,
        "spreading": _spreading,
        "q": _q,
        "sites": _sites,
        "spectra": _spectra,
        "variogram": _variogram,
    },
    CorrectedSpectra: {"source": _corrected},
}
