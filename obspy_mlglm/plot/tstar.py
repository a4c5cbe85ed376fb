"""Plots of t*."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.plot.style import BLACK, BLUE, COLOURS, GREY, ORANGE, YELLOW, NothingToPlot, finish_axes, plain_text
from obspy_mlglm.spectra.tstar.inversion import TstarResult
from obspy_mlglm.spectra.tstar.options import ESTIMATE, WEAK

_COLOURS = [colour for colour in COLOURS if colour not in (YELLOW, BLACK)]
_MOST_NAMES = 50


def _of_event(result: TstarResult, event: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The spectra of that event, or else of the best recorded, and the record behind each station's."""
    if result.spectra.empty:
        raise NothingToPlot("No record gave a spectrum.")
    events = list(result.spectra["event"].value_counts().index)
    event = events[0] if event is None else event
    check_choice("event", event, events)
    spectra, records = (table[table["event"] == event] for table in (result.spectra, result.records))
    records = records[records["snr"].notna() & ~records["reason"].str.startswith("second")]
    return spectra, records.set_index("station")


def _amplitude_label(result: TstarResult) -> str:
    return f"Amplitude ({'nm' if result._in_nm else 'units of the records'} · s)"


def stations(result: TstarResult, ax: Any) -> None:
    """t* by station, with one standard deviation."""
    table = result.stations.dropna(subset="tstar").sort_values("tstar").reset_index(drop=True)
    if table.empty:
        raise NothingToPlot("No station has a t*.")
    named = len(table) <= _MOST_NAMES
    for status, colour, label in ((ESTIMATE, BLUE, None), (WEAK, ORANGE, "weak: rests on the priors")):
        if len(own := table[table["status"] == status]):
            style = {"markersize": 4.5 if named else 2, "elinewidth": 1 if named else 0.5}
            ax.errorbar(own.index, own["tstar"], own["uncertainty"], fmt="o", color=colour, label=label, **style)
    if named:
        ax.set_xticks(table.index, map(plain_text, table["station"]), rotation=90, fontsize="small")
    level = "Absolute" if result.relative_to == "source" else f"Relative to: {result.relative_to}"
    left_out = len(result.stations) - len(table)
    finish_axes(ax, "Station, in order of t*", "t* (s)", level + f"; {left_out} rejected" * bool(left_out))


def spectra(result: TstarResult, ax: Any, event: str | None = None, stations: Any = None) -> None:
    """Observed spectra (dots, open where not used), their fits (lines) and the noise (dotted)."""
    table, records = _of_event(result, event)
    if stations is None:
        ordered = records.dropna(subset="tstar").sort_values("tstar").index
        stations = ordered[np.linspace(0, ordered.size - 1, min(ordered.size, 3)).round().astype(int)]
    for name, colour in zip([stations] if isinstance(stations, str) else stations, cycle(_COLOURS), strict=False):
        check_choice("station", name, table["station"].unique().tolist())
        own, record = table[table["station"] == name], records.loc[name]
        value = record["reason"].partition(":")[0] if record["status"] == REJECTED else f"t* {record['tstar']:.2f} s"
        for used, face in ((own["used"], colour), (~own["used"], "none")):
            ax.plot(*own.loc[used, ["frequency_hz", "amplitude"]].T.to_numpy(), "o", ms=3.5, color=colour, mfc=face)
        # The fit is of the wave alone, and the dots hold the noise too.
        fitted = np.hypot(own["fitted"], own["noise"])
        ax.plot(own["frequency_hz"], fitted, color=colour, label=plain_text(f"{name}: {value}"))
        ax.plot(own["frequency_hz"], own["noise"], ":", color=colour, linewidth=1)
    ax.set_yscale("log")
    ax.set_ylim(max(ax.get_ylim()[0], table["amplitude"][table["station"].isin(np.ravel(stations))].min() / 30))
    title = f"{table['event'].iloc[0]}: observed (dots), fitted with noise (lines), noise (dotted)"
    finish_axes(ax, "Frequency (Hz)", _amplitude_label(result), title)


def common_spectrum(result: TstarResult, ax: Any, event: str | None = None) -> None:
    """The common spectrum, and each record corrected for its t* and its site factor."""
    table, records = _of_event(result, event)
    common = result.common_spectrum[result.common_spectrum["event"] == table["event"].iloc[0]]
    table = table[table["used"] & (table["amplitude"] > result.settings.min_snr * table["noise"])]
    site, tstar = (table["station"].map(records[name]) for name in ("site_factor", "tstar"))
    corrected = table["amplitude"] / site * np.exp(np.pi * table["frequency_hz"] * tstar)
    ax.plot(table["frequency_hz"], corrected, ".", color=GREY, alpha=0.5, label="records above the noise, corrected")
    ax.plot(common["frequency_hz"], common["amplitude"], color=BLUE, label="common spectrum")
    ax.set_yscale("log")
    finish_axes(ax, "Frequency (Hz)", _amplitude_label(result), common["event"].iloc[0])


PLOTS = {TstarResult: {"stations": stations, "spectra": spectra, "common_spectrum": common_spectrum}}
