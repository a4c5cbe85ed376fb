"""Plots of station magnitudes, event magnitudes and corrections.

The first line of the docstring of each function in ``MAGNITUDE_PLOTS`` is its caption in the report.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.readings import (
    CLIPPED,
    ESTIMATE,
    LOWER_BOUND,
    NOISE,
    SIGNAL,
    UPPER_BOUND,
    numbers,
    reason_headings,
    station_code,
    usable,
)
from obspy_mlglm.magnitudes.epochs import epoch_labels
from obspy_mlglm.magnitudes.events.table import magnitude_text
from obspy_mlglm.magnitudes.joint.inversion import JointFindings
from obspy_mlglm.magnitudes.pipeline import MagnitudeFindings
from obspy_mlglm.magnitudes.station import combine_channels
from obspy_mlglm.plot.diagnostics import DIAGNOSTIC_PLOTS
from obspy_mlglm.plot.seismograms import FetchSeismograms, draw_seismogram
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
    name_x_axis,
    plain_text,
    short_name,
)

#: The results that have the tables ``events``, ``readings`` and ``stations``.
Magnitudes: TypeAlias = MagnitudeFindings | JointFindings

#: Of more points than this, a random sample is drawn.
_MAX_POINTS = 20_000
#: More error bars than this hide each other.
_MAX_ERROR_BARS = 300
#: More events than this are placed by their origin times, where those are known.
_MAX_EVENTS_BY_NAME = 40
_MAX_REASON_BARS = 12
#: Distances are shown in degrees where their median is beyond this.
_TELESEISMIC_KM = 2000
#: The scales of one event stand side by side within this fraction of the distance between two events.
_SCALE_SPREAD = 0.4
#: Yellow is too faint for small dots.
_SCALE_COLOURS = [colour for colour in COLOURS if colour != YELLOW]
#: An event magnitude is drawn with the symbol of the reading that it resembles.
_READING_STATUS_OF_EVENT = {ESTIMATE: SIGNAL, UPPER_BOUND: NOISE, LOWER_BOUND: CLIPPED}
_USED_READING_LABELS = {SIGNAL: "signal", NOISE: "upper bound", CLIPPED: "lower bound"}


def draw_overview(result: Magnitudes, ax: Axes, event: str | None = None, scale: str | None = None) -> None:
    """The most telling plot that the result has the columns for."""
    # Each of these raises NothingToPlot before it has drawn anything.
    with suppress(NothingToPlot):
        return draw_by_distance(result, ax, event, scale)
    if _is_one_event(result, event):
        with suppress(NothingToPlot):
            return draw_by_station(result, ax, event, scale)
    if event is None:
        with suppress(NothingToPlot):
            return draw_event_magnitudes(result, ax, scale)
    if len(result.readings):
        return draw_reasons(result, ax, event, scale)
    ax.set_axis_off()
    ax.text(0.5, 0.5, "There are no readings.", ha="center", transform=ax.transAxes)


# Station magnitudes


@dataclass(frozen=True, eq=False)
class _StationPoints:
    """The readings of one scale that a plot of station magnitudes shows.

    Attributes
    ----------
    rows : pandas.DataFrame
        The readings. Their column ``value`` holds the corrected magnitude for one event, and the residual for several.
    network_magnitude : pandas.Series or None
        The event's row of the table of events, or None for several events.
    title : str
        What the points are, and which were left out.
    """

    rows: pd.DataFrame
    network_magnitude: pd.Series | None
    title: str


def draw_by_distance(result: Magnitudes, ax: Axes, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes against distance. A trend means that the scale's distance term does not fit the region."""
    points = _station_points(result, event, scale, x_column="distance_km")
    distance_km = numbers(points.rows, "distance_km")
    if np.median(distance_km) > _TELESEISMIC_KM:
        _draw_station_points(ax, points, distance_km / KM_PER_DEGREE, "Epicentral distance (°)")
    else:
        _draw_station_points(ax, points, distance_km, "Epicentral distance (km)")


def draw_by_azimuth(result: Magnitudes, ax: Axes, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes against azimuth. A pattern comes from the source's radiation or from the paths."""
    points = _station_points(result, event, scale, x_column="azimuth_deg")
    azimuth_deg = numbers(points.rows, "azimuth_deg") % 360
    _draw_station_points(ax, points, azimuth_deg, "Azimuth from the event (°)")
    ax.set(xlim=(-8, 368), xticks=range(0, 361, 45))


def draw_by_station(result: Magnitudes, ax: Axes, event: str | None = None, scale: str | None = None) -> None:
    """Station magnitudes by station. A station that is always off needs a correction, or has a wrong response."""
    points = _station_points(result, event, scale)
    positions, stations = pd.factorize(points.rows["station"], sort=True)
    is_named = name_x_axis(ax, list(stations))
    _draw_station_points(ax, points, positions, "Station" if is_named else "Station number, by name")


def _station_points(
    result: Magnitudes, event: str | None, scale: str | None, x_column: str | None = None
) -> _StationPoints:
    """Choose the readings to draw: those of one scale with a value, and with a number in ``x_column`` if given."""
    is_one_event = _is_one_event(result, event)
    rows = _rows_of_one_scale(_select(result.readings, event=event), scale)
    correction = numbers(rows, "correction") if "correction" in rows else np.zeros(len(rows))
    quantity = "magnitude" if is_one_event else "residual"
    values = numbers(rows, quantity)
    if is_one_event:
        values = values + correction
    has_value = np.isfinite(values)
    if not has_value.any():
        raise NothingToPlot(f"No reading has a {quantity}. The plot 'reasons' shows why.")
    is_drawn = has_value
    if x_column is not None:
        is_drawn = has_value & np.isfinite(numbers(rows, x_column))
    if not is_drawn.any():
        raise NothingToPlot(f"The readings have no {x_column}. Give that column, or an inventory and the events.")
    rows, sample_remark = _thinned(rows[is_drawn].assign(value=values[is_drawn]), "readings")

    remarks = ", corrected" if np.nan_to_num(correction).any() else ""
    remarks += sample_remark
    n_left_out = np.count_nonzero(has_value & ~is_drawn)
    if n_left_out:
        remarks += f"; {n_left_out:,} without {x_column} left out"

    scale = rows["scale"].iloc[0]
    if not is_one_event:
        return _StationPoints(rows, None, f"{short_name(scale)}: residuals of all events{remarks}")
    event = rows["event"].iloc[0]
    network_magnitude = _select(result.events, event=event, scale=scale).iloc[0]
    return _StationPoints(rows, network_magnitude, f"{short_name(event, 40)}: station magnitudes{remarks}")


def _draw_station_points(ax: Axes, points: _StationPoints, x: Floats | Ints, x_label: str) -> None:
    """Draw residuals around a line at zero, or one event's station magnitudes around its network magnitude."""
    draw_values(ax, x, points.rows["value"], points.rows["status"])
    if points.network_magnitude is None:
        ax.axhline(0, color=BLACK, linewidth=0.8, zorder=4)
        y_label = "Station less event (magnitude units)"
    else:
        _draw_network_magnitude(ax, points.network_magnitude)
        y_label = f"Station {short_name(points.rows['scale'].iloc[0])}"
    ax.margins(y=0.1)
    ax.autoscale_view()
    finish_axes(ax, x_label, y_label)
    head_axes(ax, points.title)


def _draw_network_magnitude(ax: Axes, row: pd.Series) -> None:
    """Draw an event's magnitude as a line in a band of one standard deviation, or dashed where it has none."""
    if row["status"] not in _READING_STATUS_OF_EVENT:
        return
    magnitude = row["magnitude"]
    uncertainty = row["uncertainty"]
    has_uncertainty = np.isfinite(uncertainty)
    label = f"network {magnitude_text(row['status'], magnitude, uncertainty)}"
    ax.axhline(magnitude, color=BLACK, linewidth=1, linestyle="-" if has_uncertainty else "--", label=label)
    if has_uncertainty:
        ax.axhspan(magnitude - uncertainty, magnitude + uncertainty, color=GREY, alpha=0.2, linewidth=0)


# Event magnitudes


def draw_event_magnitudes(result: Magnitudes, ax: Axes, scale: str | None = None) -> None:
    """The event magnitudes, each with one standard deviation. An arrow is a bound, and points towards the truth."""
    table = _select(result.events, scale=scale)
    table, sample_remark = _thinned(table[np.isfinite(numbers(table, "magnitude"))], "magnitudes")
    if table.empty:
        raise NothingToPlot("No event has a magnitude. The plot 'reasons' shows why.")
    has_error_bars = len(table) <= _MAX_ERROR_BARS
    x, x_label = _place_events(ax, result, table)

    for number, name in enumerate(table["scale"].unique()):
        is_of_scale = equals(table["scale"], name)
        rows = table[is_of_scale]
        colour = _SCALE_COLOURS[number % len(_SCALE_COLOURS)]
        if has_error_bars:
            ax.errorbar(x[is_of_scale], rows["magnitude"], rows["uncertainty"], fmt="none", ecolor=colour, linewidth=1)
        statuses = rows["status"].map(_READING_STATUS_OF_EVENT)
        draw_values(ax, x[is_of_scale], rows["magnitude"], statuses, colour=colour, label=False)
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        label = plain_text(short_name(name)).lstrip("_")
        ax.plot([], [], "o", color=colour, markersize=4.5, label=label)

    ax.margins(y=0.08)
    finish_axes(ax, x_label, "Magnitude")
    title = "Event magnitudes ± 1 σ" if has_error_bars else "Event magnitudes"
    head_axes(ax, title + sample_remark)


def _place_events(ax: Axes, result: Magnitudes, table: pd.DataFrame) -> tuple[Floats, str]:
    """Set up the x axis for these rows of the events, and return the position of each row and the axis's label."""
    event_numbers, events = pd.factorize(table["event"])
    if len(events) > _MAX_EVENTS_BY_NAME:
        if "origin_time" in result.readings:
            origin_times = result.readings.groupby("event", sort=False)["origin_time"].first().reindex(events)
            if origin_times.notna().all():
                locator = AutoDateLocator(minticks=3, maxticks=7)
                ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
                return date2num(origin_times.to_numpy())[event_numbers], "Origin time (UTC)"
        # The events that are not drawn count too, so that a number on the axis finds its event in the table.
        events = pd.Index(result.events["event"].unique())
        event_numbers = events.get_indexer(pd.Index(table["event"]))

    # The ids of QuakeML share all but their last part.
    last_parts = [event.rpartition("/")[2] for event in events]
    are_distinct = len(set(last_parts)) == len(last_parts)
    is_named = name_x_axis(ax, last_parts if are_distinct else list(events))

    scale_numbers, scales = pd.factorize(table["scale"])
    offsets = _SCALE_SPREAD * ((scale_numbers + 0.5) / len(scales) - 0.5)
    return event_numbers + offsets, "Event" if is_named else "Event number, in the order of the table"


# Corrections


def draw_scatter(result: Magnitudes, ax: Axes, scale: str | None = None) -> None:
    """The scatter between the stations of an event, before and after correction. Only signals count."""
    rows = _rows_of_one_scale(result.readings, scale)
    correction = np.nan_to_num(numbers(rows, "correction"))
    if not correction.any():
        raise NothingToPlot("No corrections were applied. Solve jointly, or give a calibration.")
    stations = combine_channels(rows)
    is_signal = stations.is_signal
    event_numbers = stations.event[is_signal]
    uncorrected = stations.lower[is_signal]
    corrected = uncorrected + correction[stations.row][is_signal]

    before = _deviations_from_event_means(uncorrected, event_numbers)
    after = _deviations_from_event_means(corrected, event_numbers)
    if not before.size:
        raise NothingToPlot("No event has signals at two stations, so there is no scatter.")
    # The mean of each event takes one degree of freedom.
    degrees_of_freedom = event_numbers.size - np.unique(event_numbers).size

    # The number of edges is even, which centres a bin on zero.
    largest = max(float(np.abs([before, after]).max()), 0.01)
    n_edges = 2 * int(np.clip(np.sqrt(before.size), 5, 30))
    edges = np.linspace(-largest, largest, n_edges)
    counts_before, _ = np.histogram(before, edges)
    counts_after, _ = np.histogram(after, edges)
    sigma_before = np.sqrt(np.sum(before**2) / degrees_of_freedom)
    sigma_after = np.sqrt(np.sum(after**2) / degrees_of_freedom)
    ax.stairs(
        counts_before, edges, color=GREY, fill=True, alpha=0.45, label=f"before correction: σ = {sigma_before:.3f}"
    )
    ax.stairs(counts_after, edges, color=BLUE, linewidth=1.8, label=f"after correction: σ = {sigma_after:.3f}")

    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish_axes(ax, "Station magnitude less its event's mean (magnitude units)", "Number of station magnitudes")
    drawn_scale = rows["scale"].iloc[0]
    head_axes(ax, short_name(drawn_scale) + _cross_validation_remark(result, drawn_scale))


def _deviations_from_event_means(magnitudes: Floats, event_numbers: Ints) -> Floats:
    """Subtract its event's mean from each station magnitude, and leave out the events that have only one."""
    n_stations = np.bincount(event_numbers)[event_numbers]
    event_means = np.bincount(event_numbers, magnitudes)[event_numbers] / n_stations
    return (magnitudes - event_means)[n_stations > 1]


def _cross_validation_remark(result: Magnitudes, scale: str) -> str:
    """Quote the scatter on events left out of the fit. That on the events of the fit flatters the corrections."""
    joint = result if isinstance(result, JointFindings) else result.joint
    if joint is None:
        return ""
    sigma = joint.cross_validation.set_index("scale")["scatter_after"].get(scale, np.nan)
    if not np.isfinite(sigma):
        return ""
    return f": σ = {sigma:.3f} after correction, on events left out of the fit"


def draw_station_corrections(result: Magnitudes, ax: Axes, scale: str | None = None) -> None:
    """The station corrections, each with one standard deviation. They are added to the station magnitudes."""
    table = result.stations[np.isfinite(numbers(result.stations, "correction"))]
    if scale is not None:
        check_name("scale", scale, [*result.events["scale"].unique(), *table["scale"].unique()])
        table = table[table["scale"] == scale]
    if table.empty:
        raise NothingToPlot("There are no station corrections. Solve jointly, or give a calibration.")
    table = _rows_of_one_scale(table, scale).sort_values("correction", kind="stable")
    positions = np.arange(len(table))
    correction = table["correction"]
    uncertainty = table["uncertainty"]

    ax.axhline(0, color=GREY, linewidth=0.8)
    line_width = 1.0 if len(table) <= _MAX_ERROR_BARS else 0.3
    ax.vlines(positions, correction - uncertainty, correction + uncertainty, BLUE, linewidth=line_width)
    draw_values(ax, positions, correction, SIGNAL, label=False)
    is_named = name_x_axis(ax, epoch_labels(table, brief=True))
    finish_axes(ax, "Station" if is_named else "Station number, by correction", "Correction (magnitude units)")
    head_axes(ax, f"{short_name(table['scale'].iloc[0])}: station corrections ± 1 σ")


# Readings and their records


def draw_reasons(result: Magnitudes, ax: Axes, event: str | None = None, scale: str | None = None) -> None:
    """What became of the readings: how many are signals and bounds, and why the others were rejected."""
    rows = _select(result.readings, event=event, scale=scale)
    if rows.empty:
        raise NothingToPlot("There are no readings.")
    used = pd.Series({label: equals(rows["status"], status).sum() for status, label in _USED_READING_LABELS.items()})
    rejected = reason_headings(rows[~usable(rows)]).value_counts()
    if len(rejected) > _MAX_REASON_BARS:
        n_named = _MAX_REASON_BARS - 1
        others = pd.Series({"other reasons": rejected.iloc[n_named:].sum()})
        rejected = pd.concat([rejected.iloc[:n_named], others])

    _draw_counts(ax, used, first_position=0, colour=BLUE, label="used")
    if len(rejected):
        _draw_counts(ax, rejected, first_position=len(used), colour=GREY, label="rejected")
    names = [plain_text(short_name(name)) for name in [*used.index, *rejected.index]]
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6), xmargin=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    finish_axes(ax, "Number of readings", "")
    head_axes(ax, f"{used.sum():,} of {len(rows):,} readings are used")


def _draw_counts(ax: Axes, counts: pd.Series, first_position: int, colour: str, label: str) -> None:
    """Draw a horizontal bar for each count, with the number at its end."""
    bars = ax.barh(first_position + np.arange(len(counts)), counts, color=colour, label=label)
    ax.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize="small")


def record_plot(fetch_seismograms: FetchSeismograms | None) -> Callable[..., None]:
    """Make the function that draws the kind "record", from a result's seismograms. None stands for no records."""

    def draw_record(
        result: Magnitudes,
        ax: Axes,
        event: str | None = None,
        station: str | None = None,
        channel: str | None = None,
        scale: str | None = None,
    ) -> None:
        """The simulated record with its windows, its onset and the amplitude that was read."""
        if fetch_seismograms is None:
            raise NothingToPlot("This result was made from readings. Records come with compute_magnitudes.")
        row = _best_row(_select(result.readings, event=event, scale=scale, station=station, channel=channel))
        seismograms = fetch_seismograms(row["event"], scale=row["scale"], channel=row["channel"])
        record_name = f"{row['channel'] or 'any channel'} for event {row['event']}"
        if not seismograms and np.isnan(row["amplitude_nm"]):
            raise NothingToPlot(f"There is no record of {record_name} to draw: {row['reason']}.")
        if not seismograms or not seismograms[0].measured.agrees_with(row.to_dict()):
            raise InputError(
                f"The record of {record_name} has changed or gone since it was measured. Measure it again."
            )
        draw_seismogram(ax, seismograms[0], row)

    return draw_record


def _best_row(readings: pd.DataFrame) -> pd.Series:
    """Return the first signal, or else the first row with an amplitude, or else the first row."""
    for is_candidate in (equals(readings["status"], SIGNAL), np.isfinite(numbers(readings, "amplitude_nm"))):
        if is_candidate.any():
            return readings.iloc[int(is_candidate.argmax())]
    return readings.iloc[0]


# Choosing rows


def _is_one_event(result: Magnitudes, event: str | None) -> bool:
    """Tell whether a plot is of one event: the one that is named, or the result's only one."""
    return event is not None or result.events["event"].nunique() == 1


def _select(table: pd.DataFrame, **wanted_by_column: str | None) -> pd.DataFrame:
    """Keep the rows that have these names in these columns, where None stands for any. An unknown name is an error."""
    for column, wanted in wanted_by_column.items():
        if wanted is None:
            continue
        known_names = list(table[column].unique())
        name = str(wanted)
        if column == "station":
            name = _full_station_name(name, known_names)
        check_name(column, name, known_names)
        table = table[equals(table[column], name)]
    return table


def _full_station_name(name: str, stations: list[str]) -> str:
    """Add the network to a station's code, where only one station has that code."""
    matches = [station for station in stations if station_code(station) == name]
    return matches[0] if len(matches) == 1 else name


def _rows_of_one_scale(table: pd.DataFrame, scale: str | None) -> pd.DataFrame:
    """Keep the rows of a scale, by default of the first one that has a usable row."""
    if scale is None and len(table):
        first_usable = int(usable(table).argmax()) if "status" in table else 0
        scale = table["scale"].iloc[first_usable]
    return _select(table, scale=scale)


def _thinned(table: pd.DataFrame, row_noun: str) -> tuple[pd.DataFrame, str]:
    """Take a random sample of too many rows, the same each time. Also return the remark on it for the title."""
    if len(table) <= _MAX_POINTS:
        return table, ""
    sample = np.sort(np.random.default_rng(0).choice(len(table), _MAX_POINTS, replace=False))
    return table.iloc[sample], f" (a random {_MAX_POINTS:,} of {len(table):,} {row_noun})"


#: The kinds of plot of event magnitudes and of a joint inversion. A result with records brings its "record".
MAGNITUDE_PLOTS: dict[str, Callable[..., None]] = {
    "overview": draw_overview,
    "events": draw_event_magnitudes,
    "distance": draw_by_distance,
    "azimuth": draw_by_azimuth,
    "readings": draw_by_station,
    "scatter": draw_scatter,
    "stations": draw_station_corrections,
    "reasons": draw_reasons,
    "record": record_plot(None),
    **DIAGNOSTIC_PLOTS,
}
