"""Plots of t*: the values by station, and the spectra that they come from."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import ESTIMATE, REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    YELLOW,
    NothingToPlot,
    finish_axes,
    log_axis,
    plain_text,
)
from obspy_mlglm.spectra.tstar.inversion import SOURCE, TstarFindings
from obspy_mlglm.spectra.tstar.records import WEAK

_STATION_COLOURS = [colour for colour in COLOURS if colour not in (YELLOW, BLACK)]
#: The names of more stations than this would overlap.
_MAX_NAMED_STATIONS = 50
#: By default the spectra are those of the stations with the least, the middle and the greatest t*.
_N_DEFAULT_SPECTRA = 3
#: The axis ends this factor under the smallest observed amplitude, however low the noise is.
_AXIS_DEPTH_FACTOR = 30


class _Event(NamedTuple):
    """One event's part of a result."""

    name: str
    spectra: pd.DataFrame
    #: By station, the record that gave its spectrum.
    records: pd.DataFrame


def plot_stations(result: TstarFindings, ax: Axes) -> None:
    """t* by station, with one standard deviation."""
    table = result.stations.dropna(subset="tstar").sort_values("tstar").reset_index(drop=True)
    if table.empty:
        raise NothingToPlot("No station has a t*.")
    is_crowded = len(table) > _MAX_NAMED_STATIONS
    for status, colour, label in ((ESTIMATE, BLUE, None), (WEAK, ORANGE, "weak: rests on the priors")):
        rows = table[table["status"] == status]
        if rows.empty:
            continue
        ax.errorbar(
            rows.index,
            rows["tstar"],
            rows["uncertainty"],
            fmt="o",
            color=colour,
            label=label,
            markersize=2 if is_crowded else 4.5,
            elinewidth=0.5 if is_crowded else 1,
        )
    if not is_crowded:
        ax.set_xticks(table.index, map(plain_text, table["station"]), rotation=90, fontsize="small")

    title = "Absolute" if result.relative_to == SOURCE else f"Relative to: {result.relative_to}"
    n_rejected = len(result.stations) - len(table)
    if n_rejected:
        title += f"; {n_rejected} rejected"
    finish_axes(ax, "Station, in order of t*", "t* (s)", title)


def plot_spectra(
    result: TstarFindings, ax: Axes, event: str | None = None, stations: str | Sequence[str] | None = None
) -> None:
    """Observed spectra (dots, open where not used), their fits (lines) and the noise (dotted)."""
    event_name, spectra, records = _choose_event(result, event)
    if stations is None:
        stations = _stations_across_range(records)
    elif isinstance(stations, str):
        stations = [stations]

    for station, colour in zip(stations, cycle(_STATION_COLOURS), strict=False):
        check_choice("station", station, spectra["station"].unique().tolist())
        record = records.loc[[station]].iloc[0]
        outcome = record["reason_code"] if record["status"] == REJECTED else f"t* {record['tstar']:.2f} s"
        _draw_spectrum(ax, spectra[spectra["station"] == station], colour, label=f"{station}: {outcome}")

    # The limits that Matplotlib chooses depend on the scale, and the ticks depend on the limits.
    ax.set_yscale("log")
    smallest_amplitude = spectra["amplitude"][spectra["station"].isin(stations)].min()
    ax.set_ylim(bottom=max(ax.get_ylim()[0], smallest_amplitude / _AXIS_DEPTH_FACTOR))
    log_axis(ax.yaxis)
    title = f"{event_name}: observed (dots), fitted with noise (lines), noise (dotted)"
    finish_axes(ax, "Frequency (Hz)", _amplitude_label(result), title)


def plot_common_spectrum(result: TstarFindings, ax: Axes, event: str | None = None) -> None:
    """The common spectrum, and each record corrected for its t* and its site factor."""
    event_name, spectra, records = _choose_event(result, event)
    points = spectra[spectra["used"] & (spectra["amplitude"] > result._min_snr * spectra["noise"])]
    site_factor = points["station"].map(records["site_factor"])
    tstar_s = points["station"].map(records["tstar"])
    corrected = points["amplitude"] / site_factor * np.exp(np.pi * points["frequency_hz"] * tstar_s)
    ax.plot(points["frequency_hz"], corrected, ".", color=GREY, alpha=0.5, label="records above the noise, corrected")

    common = result.common_spectrum[result.common_spectrum["event"] == event_name]
    ax.plot(common["frequency_hz"], common["amplitude"], color=BLUE, label="common spectrum")
    log_axis(ax.yaxis)
    finish_axes(ax, "Frequency (Hz)", _amplitude_label(result), event_name)


def _choose_event(result: TstarFindings, event: str | None) -> _Event:
    """Select the named event, or else the best recorded one."""
    if result.spectra.empty:
        raise NothingToPlot("No record gave a spectrum.")
    best_first = list(result.spectra["event"].value_counts().index)
    name = best_first[0] if event is None else event
    check_choice("event", name, best_first)

    records = result.records[result.records["event"] == name]
    gave_spectrum = records["snr"].notna() & (records["reason_code"] != Reason.SECOND_SENSOR)
    spectra = result.spectra[result.spectra["event"] == name]
    return _Event(name, spectra, records[gave_spectrum].set_index("station"))


def _stations_across_range(records: pd.DataFrame) -> list[str]:
    """Choose a few stations, evenly spaced in the order of t*."""
    in_order = records.dropna(subset="tstar").sort_values("tstar").index
    positions = np.linspace(0, in_order.size - 1, min(in_order.size, _N_DEFAULT_SPECTRA))
    return list(in_order[positions.round().astype(int)])


def _draw_spectrum(ax: Axes, spectrum: pd.DataFrame, colour: str, label: str) -> None:
    """Draw one station's observed spectrum, its fit and its noise."""
    used = spectrum[spectrum["used"]]
    unused = spectrum[~spectrum["used"]]
    for points, face_colour in ((used, colour), (unused, "none")):
        ax.plot(
            points["frequency_hz"], points["amplitude"], "o", markersize=3.5, color=colour, markerfacecolor=face_colour
        )
    # The fit is of the wave alone, and the dots hold the noise too.
    fitted_with_noise = np.hypot(spectrum["fitted"], spectrum["noise"])
    ax.plot(spectrum["frequency_hz"], fitted_with_noise, color=colour, label=plain_text(label))
    ax.plot(spectrum["frequency_hz"], spectrum["noise"], ":", color=colour, linewidth=1)


def _amplitude_label(result: TstarFindings) -> str:
    """Label the axis of the amplitudes, whose unit is known only with a response."""
    unit = "nm" if result._in_nm else "units of the records"
    return f"Amplitude ({unit} · s)"


PLOTS: dict[type, dict[str, Callable[..., None]]] = {
    TstarFindings: {"stations": plot_stations, "spectra": plot_spectra, "common_spectrum": plot_common_spectrum}
}
