"""Plots of station magnitudes, event magnitudes and corrections."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL, numbers, reason_headings, usable
from obspy_mlglm.magnitudes.joint import JointResult
from obspy_mlglm.magnitudes.station import cast_votes
from obspy_mlglm.plot.seismograms import draw_record, see_again
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    YELLOW,
    NothingToPlot,
    check_name,
    draw_values,
    finish_axes,
    head_axes,
    plain_text,
    short_name,
)

Magnitudes = MagnitudeResult | JointResult
_MOST_POINTS = 20_000
_MOST_BARS = 300
_TELESEISMIC_KM = 2000
_AS_READING = {"estimate": SIGNAL, "upper_bound": NOISE, "lower_bound": CLIPPED}


def magnitude_text(status: str, magnitude: float, uncertainty: float) -> str:
    """An event's magnitude with its error, or as a bound."""
    if status == "estimate":
        return f"{magnitude:.2f}" + (f" ± {uncertainty:.2f}" if np.isfinite(uncertainty) else "")
    sign = {"upper_bound": "<", "lower_bound": ">"}.get(status)
    return f"{sign} {magnitude:.2f}" if sign else "none"


def overview(result: Magnitudes, ax: Any, event: str | None = None, scale: str | None = None) -> None:
    """The most telling plot that the result has the columns for."""
    single = event is not None or result.events["event"].nunique() == 1
    for draw in (distance, readings) if single else (distance,):
        try:
            return draw(result, ax, event, scale)
        except NothingToPlot:
            continue
    try:
        return events(result, ax, scale) if event is None else reasons(result, ax, event, scale)
    except NothingToPlot:
        if len(result.readings):
            return reasons(result, ax, event, scale)
    ax.set_axis_off()
    ax.text(0.5, 0.5, "There are no readings.", ha="center", transform=ax.transAxes)


def distance(result: Magnitudes, ax: Any, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes against distance. A trend means that the scale's distance term does not fit the region."""
    rows, summary, title = _station_values(result, event, scale, "distance_km")
    km = numbers(rows, "distance_km")
    far = np.median(km) > _TELESEISMIC_KM
    x_label = f"Epicentral distance ({'°' if far else 'km'})"
    _against(ax, km / KM_PER_DEGREE if far else km, rows, summary, x_label, title)


def azimuth(result: Magnitudes, ax: Any, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes against azimuth. A pattern comes from the source's radiation or from the paths."""
    rows, summary, title = _station_values(result, event, scale, "azimuth_deg")
    _against(ax, numbers(rows, "azimuth_deg") % 360, rows, summary, "Azimuth from the event (°)", title)
    ax.set(xlim=(-8, 368), xticks=range(0, 361, 45))


def readings(result: Magnitudes, ax: Any, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes by station. A station that is always off needs a correction, or has a wrong response."""
    rows, summary, title = _station_values(result, event, scale)
    place, names = pd.factorize(rows["station"], sort=True)
    _against(ax, place, rows, summary, _name_axis(ax, names, "Station", "by name"), title)


def events(result: Magnitudes, ax: Any, scale: str | None = None) -> None:
    """The event magnitudes, each with one standard deviation. An arrow is a bound, and points towards the truth."""
    table = _having(result.events, "scale", scale)
    table, share = _thinned(table[np.isfinite(numbers(table, "magnitude"))], "magnitudes")
    if table.empty:
        raise NothingToPlot("No event has a magnitude. The plot 'reasons' shows why.")
    x, x_label, named = _event_axis(ax, result, table)
    scales, colours = table["scale"].unique(), [colour for colour in COLOURS if colour != YELLOW]
    for number, name in enumerate(scales):
        own, colour = equals(table["scale"], name), colours[number % len(colours)]
        at, part = x[own] + named * 0.4 * ((number + 0.5) / len(scales) - 0.5), table[own]
        if len(table) <= _MOST_BARS:
            ax.errorbar(at, part["magnitude"], part["uncertainty"], fmt="none", ecolor=colour, linewidth=1)
        draw_values(ax, at, part["magnitude"], part["status"].map(_AS_READING), colour=colour, label=False)
        ax.plot([], [], "o", color=colour, markersize=4.5, label=plain_text(short_name(name)).lstrip("_"))
    ax.margins(y=0.08)
    finish_axes(ax, x_label, "Magnitude")
    head_axes(ax, "Event magnitudes" + " ± 1 σ" * (len(table) <= _MOST_BARS) + share)


def scatter(result: Magnitudes, ax: Any, scale: str | None = None) -> None:
    """The scatter between the stations of an event, before and after correction. Only signals count."""
    rows = _of_one_scale(result.readings, scale)
    if not np.nan_to_num(numbers(rows, "correction")).any():
        raise NothingToPlot("No corrections were applied. Solve jointly, or give a calibration.")
    votes, name = cast_votes(rows), rows["scale"].iloc[0]
    target, before = votes.target[votes.exact], votes.lower[votes.exact]
    after = before + np.nan_to_num(numbers(rows, "correction")[votes.row][votes.exact])
    count = np.bincount(target)[target]
    if not (count > 1).any():
        raise NothingToPlot("No event has signals at two stations, so there is no scatter.")
    spare = np.sum(1 - 1 / count)
    offsets = [(value - np.bincount(target, value)[target] / count)[count > 1] for value in (before, after)]
    reach = max(float(np.abs(offsets).max()), 0.01)
    edges = np.linspace(-reach, reach, 2 * int(np.clip(np.sqrt(offsets[0].size), 5, 30)))
    looks = {"before": {"color": GREY, "fill": True, "alpha": 0.45}, "after": {"color": BLUE, "linewidth": 1.8}}
    for (when, look), offset in zip(looks.items(), offsets, strict=True):
        label = f"{when} correction: σ = {np.sqrt(np.sum(offset**2) / spare):.3f}"
        ax.stairs(np.histogram(offset, edges)[0], edges, label=label, **look)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish_axes(ax, "Station magnitude less its event's mean (magnitude units)", "Number of station magnitudes")
    head_axes(ax, short_name(name) + _unseen(result, name))


def stations(result: Magnitudes, ax: Any, scale: str | None = None) -> None:
    """The station corrections, each with one standard deviation. They are added to the station magnitudes."""
    table = result.stations[np.isfinite(numbers(result.stations, "correction"))]
    if scale is not None:
        check_name("scale", scale, [*result.events["scale"].unique(), *table["scale"].unique()])
        table = table[table["scale"] == scale]
    if table.empty:
        raise NothingToPlot("There are no station corrections. Solve jointly, or give a calibration.")
    table = _of_one_scale(table, scale).sort_values("correction", kind="stable")
    place, few = np.arange(len(table)), len(table) <= _MOST_BARS
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.vlines(place, *(table["correction"] + side * table["uncertainty"] for side in (-1, 1)), BLUE, lw=0.3 + 0.7 * few)
    draw_values(ax, place, table["correction"], SIGNAL, label=False)
    finish_axes(ax, _name_axis(ax, table["station"], "Station", "by correction"), "Correction (magnitude units)")
    head_axes(ax, f"{short_name(table['scale'].iloc[0])}: station corrections ± 1 σ")


def reasons(result: Magnitudes, ax: Any, event: str | None = None, scale: str | None = None) -> None:
    """What became of the readings: how many are signals and bounds, and why the others were rejected."""
    rows = _having(_having(result.readings, "event", event), "scale", scale)
    if rows.empty:
        raise NothingToPlot("There are no readings.")
    kept = {SIGNAL: "signal", NOISE: "upper bound", CLIPPED: "lower bound"}
    used = pd.Series({label: equals(rows["status"], status).sum() for status, label in kept.items()})
    lost = reason_headings(rows[~usable(rows)]).value_counts()
    if len(lost) > 12:
        lost = pd.concat([lost.iloc[:11], pd.Series({"other reasons": lost.iloc[11:].sum()})])
    for counts, first, colour, label in ((used, 0, BLUE, "used"), (lost, len(used), GREY, "rejected")):
        if len(counts):
            bars = ax.barh(first + np.arange(len(counts)), counts, color=colour, label=label)
            ax.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize="small")
    names = [plain_text(short_name(name)) for name in [*used.index, *lost.index]]
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6), xmargin=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    finish_axes(ax, "Number of readings", "")
    head_axes(ax, f"{used.sum():,} of {len(rows):,} readings are used")


def record(
    result: Magnitudes,
    ax: Any,
    event: str | None = None,
    station: str | None = None,
    channel: str | None = None,
    scale: str | None = None,
) -> None:
    """The simulated record with its windows, its onset and the swing that was read."""
    if not isinstance(result, MagnitudeResult) or result._survey is None:
        raise NothingToPlot("This result was made from readings. Records come with compute_magnitudes.")
    rows = _having(_having(result.readings, "event", event), "scale", scale)
    rows = _having(_having(rows, "station", station), "channel", channel)
    row = rows.iloc[int(np.argmax(equals(rows["status"], SIGNAL) * 2 + np.isfinite(numbers(rows, "amplitude_nm"))))]
    seen = see_again(result, row["event"], row["scale"], row["channel"])
    about = f"{row['channel'] or 'any channel'} for event {row['event']}"
    if not seen and np.isnan(row["amplitude_nm"]):
        raise NothingToPlot(f"There is no record of {about} to draw: {row['reason']}.")
    if not seen or not seen[0].gives(row):
        raise InputError(f"The record of {about} has changed or gone since it was measured. Measure it again.")
    draw_record(ax, dict(row), seen[0].view, seen[0].reading, result._scales[row["scale"]])


def _having(table: pd.DataFrame, column: str, name: object) -> pd.DataFrame:
    """The rows with this name; all of them for None. A station's code will do without its network."""
    if name is None:
        return table
    names, name = table[column].unique(), str(name)
    coded = [full for full in names if column == "station" and full.rpartition(".")[2] == name]
    name = coded[0] if len(coded) == 1 and name not in coded else name
    check_name(column, name, names)
    return table[equals(table[column], name)]


def _of_one_scale(table: pd.DataFrame, scale: str | None) -> pd.DataFrame:
    """The rows of a scale: by default of the first one that has a usable row."""
    if scale is None and len(table):
        scale = table["scale"].iloc[int(usable(table).argmax()) if "status" in table else 0]
    return _having(table, "scale", scale)


def _thinned(table: pd.DataFrame, what: str) -> tuple[pd.DataFrame, str]:
    if len(table) <= _MOST_POINTS:
        return table, ""
    some = np.sort(np.random.default_rng(0).choice(len(table), _MOST_POINTS, replace=False))
    return table.iloc[some], f" (a random {_MOST_POINTS:,} of {len(table):,} {what})"


def _station_values(
    result: Magnitudes, event: str | None, scale: str | None, needs: str | None = None
) -> tuple[pd.DataFrame, pd.Series | None, str]:
    """The rows with the ``value`` to draw, the event's summary where they are of one event, and a title."""
    rows = _having(result.readings, "event", event)
    single = event is not None or result.events["event"].nunique() == 1
    rows = _of_one_scale(rows, scale)
    correction = numbers(rows, "correction") if "correction" in rows else np.zeros(len(rows))
    value = numbers(rows, "magnitude") + correction if single else numbers(rows, "residual")
    if not np.isfinite(value).any():
        raise NothingToPlot(f"No reading has a {'magnitude' if single else 'residual'}. The plot 'reasons' shows why.")
    placed = np.isfinite(value + (numbers(rows, needs) if needs else 0))
    if not placed.any():
        raise NothingToPlot(f"The readings have no {needs}. Give that column, or an inventory and the events.")
    share = f"; {lacking:,} without {needs} left out" if (lacking := np.isfinite(value[~placed]).sum()) else ""
    rows, sample = _thinned(rows[placed].assign(value=value[placed]), "readings")
    name, share = rows["scale"].iloc[0], ", corrected" * bool(np.nan_to_num(correction).any()) + sample + share
    if not single:
        return rows, None, f"{short_name(name)}: residuals of all events{share}"
    summary = _having(_having(result.events, "event", rows["event"].iloc[0]), "scale", name).iloc[0]
    return rows, summary, f"{short_name(summary['event'], 40)}: station magnitudes{share}"


def _against(ax: Any, x: Floats, rows: pd.DataFrame, summary: pd.Series | None, x_label: str, title: str) -> None:
    draw_values(ax, x, rows["value"], rows["status"])
    name = short_name(rows["scale"].iloc[0])
    if summary is None:
        ax.axhline(0, color=BLACK, linewidth=0.8, zorder=4)
    elif summary["status"] in _AS_READING:
        level, sd = summary["magnitude"], summary["uncertainty"]
        label = plain_text(f"network {magnitude_text(summary['status'], level, sd)}")
        ax.axhline(level, color=BLACK, linewidth=1, linestyle="-" if np.isfinite(sd) else "--", label=label)
        if np.isfinite(sd):
            ax.axhspan(level - sd, level + sd, color=GREY, alpha=0.2, linewidth=0)
    ax.margins(y=0.1)
    ax.autoscale_view()
    finish_axes(ax, x_label, "Station less event (magnitude units)" if summary is None else f"Station {name}")
    head_axes(ax, title)


def _name_axis(ax: Any, names: Any, what: str, order: str) -> str:
    """Name the places 0, 1, ... on the x axis if there is room, and return its label."""
    width_pt = 72 * ax.figure.get_figwidth() * ax.get_position(original=True).width
    ax.set_xlim(-0.7 - 0.01 * len(names), 1.01 * len(names) - 0.3)
    if len(names) > width_pt / 8:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return f"{what} number, {order}"
    labels = [short_name(name, 18) for name in names]
    upright = 7 * max(map(len, labels)) * (len(labels) + 1) < width_pt
    look = {"rotation": 0 if upright else 90, "fontsize": 8.5 if len(names) < width_pt / 11 else 7}
    ax.set_xticks(range(len(labels)), map(plain_text, labels), **look)
    return what


def _event_axis(ax: Any, result: Magnitudes, table: pd.DataFrame) -> tuple[Floats, str, bool]:
    """Each row's place, the label of the axis, and whether the places are whole numbers and not times."""
    place, names = pd.factorize(table["event"])
    if len(names) > 40 and "origin_time" in result.readings:
        times = result.readings.groupby("event", sort=False)["origin_time"].first().reindex(names)
        if times.notna().all():
            locator = AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
            return date2num(times.to_numpy())[place], "Origin time (UTC)", False
    if len(names) > 40:
        place, names = (
            pd.Index(result.events["event"].unique()).get_indexer(table["event"]),
            result.events["event"].unique(),
        )
    tails = [name.rpartition("/")[2] for name in names]  # QuakeML's ids share all but their last part
    names = tails if len(set(tails)) == len(tails) else names
    return place, _name_axis(ax, names, "Event", "in the order of the table"), True


def _unseen(result: Magnitudes, scale: str) -> str:
    """The scatter after correction flatters, where the corrections were fitted to these very events."""
    joint = result if isinstance(result, JointResult) else result.joint
    held_out = None if joint is None else joint.cross_validation.set_index("scale")["scatter_after"].get(scale)
    known = held_out is not None and np.isfinite(held_out)
    return f": σ = {held_out:.3f} after correction, on events left out of the fit" if known else ""


_KINDS = (overview, events, distance, azimuth, readings, scatter, stations, reasons, record)
PLOTS = {result: {draw.__name__: draw for draw in _KINDS} for result in (MagnitudeResult, JointResult)}
