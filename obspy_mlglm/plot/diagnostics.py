"""Plots of changes of gain and of trends.

The first line of the docstring of each function in ``DIAGNOSTIC_PLOTS`` is its caption in the report.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.diagnostics.findings import DiagnosedFindings, ScaleDiagnosis
from obspy_mlglm.magnitudes.diagnostics.notes import change_text, trend_text
from obspy_mlglm.magnitudes.diagnostics.tables import station_of
from obspy_mlglm.magnitudes.diagnostics.trends import DEPTH, DISTANCE, MAGNITUDE
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    NothingToPlot,
    check_name,
    draw_values,
    finish_axes,
    head_axes,
    short_name,
)

#: Of more points than this, an even sample is drawn.
_MAX_POINTS = 5000
#: More bounds than this would hide the signals.
_MAX_BOUNDS = 150
_MAX_CHANGES_IN_TITLE = 3
#: A trend is shown by the means of at most so many classes, each of at least so many readings.
_MAX_CLASSES = 12
_MIN_CLASS_READINGS = 10
#: The axis of a trend leaves out this fraction of the readings at each end.
_HIDDEN_FRACTION = 0.002
_Y_LABEL = "Station less the others (magnitude units)"


def draw_gain_changes(
    result: DiagnosedFindings, ax: Axes, station: str | None = None, scale: str | None = None
) -> None:
    """A station against the others of each event, in time. A step is a change of its gain."""
    diagnosis, station = _choose_station(result, station, scale)
    observations = diagnosis.observations
    comparison = diagnosis.gain.comparison
    is_of_station = observations.station == observations.station_names.get_loc(station)
    positions = np.flatnonzero(is_of_station & comparison.is_compared & np.isfinite(observations.time_s))
    if not positions.size:
        raise NothingToPlot(f"No reading of {station} has a time. Give the column origin_time or time.")
    days = date2num(np.datetime64(0, "s")) + observations.time_s[positions] / 86400
    # The baseline of the fit is arbitrary, so the station's first level is put at zero.
    baseline = comparison.level[positions[0]]
    lower = comparison.lower[positions] - baseline
    upper = comparison.upper[positions] - baseline
    level = comparison.level[positions] - baseline
    value = np.where(np.isfinite(lower), lower, upper)
    status = np.select([np.isinf(lower), np.isinf(upper)], [NOISE, CLIPPED], SIGNAL)

    # A bound that is met by far says nothing.
    is_near = np.abs(value - np.clip(level, lower, upper)) < 2 * comparison.sd[positions]
    signals = _thinned(np.flatnonzero(status == SIGNAL), _MAX_POINTS)
    bounds = _thinned(np.flatnonzero((status != SIGNAL) & is_near), _MAX_BOUNDS)
    drawn = np.concatenate([signals, bounds])
    draw_values(ax, days[drawn], value[drawn], status[drawn])
    starts = np.flatnonzero(np.diff(comparison.term[positions], prepend=-1))
    ends = np.append(starts[1:], positions.size) - 1
    ax.hlines(level[starts], days[starts], days[ends], BLACK, linewidth=2, zorder=5, label="level")
    for start in starts[1:]:
        ax.axvline(days[start], color=GREY, linewidth=0.8, linestyle="--")

    locator = AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.margins(y=0.1)
    finish_axes(ax, "Time (UTC)", _Y_LABEL)
    changes = result.gain_changes
    changes = changes[(changes["station"] == station) & (changes["scale"] == observations.scale)]
    texts = list(map(change_text, changes.head(_MAX_CHANGES_IN_TITLE).sort_values("first_after").itertuples()))
    if len(changes) > len(texts):
        texts.append(f"{len(changes) - len(texts)} more")
    head_axes(ax, f"{short_name(station)}, {short_name(observations.scale)}: {'; '.join(texts) or 'no change found'}")


def _choose_station(result: DiagnosedFindings, station: str | None, scale: str | None) -> tuple[ScaleDiagnosis, str]:
    """Find the scale and the station to draw: by default those of the first change."""
    by_scale = result._diagnostics.diagnosis.by_scale
    if not by_scale:
        raise NothingToPlot("There are too few events or stations to look for changes of gain.")
    changes = result.gain_changes
    if scale is not None:
        check_name("scale", scale, by_scale)
        changes = changes[changes["scale"] == scale]
    if station is None:
        if changes.empty:
            raise NothingToPlot("No change of gain was found. Name a station to see its readings in time.")
        return by_scale[changes["scale"].iloc[0]], changes["station"].iloc[0]

    scales = list(by_scale) if scale is None else [scale]
    names = list(dict.fromkeys(name for each in scales for name in by_scale[each].observations.station_names))
    station = _known_name(station, names)
    scales_with_change = changes["scale"][changes["station"] == station]
    scales_with_station = [each for each in scales if station in by_scale[each].observations.station_names]
    return by_scale[[*scales_with_change, *scales_with_station][0]], station


def _known_name(station: str, names: list[str]) -> str:
    """Find a station among the names, with or without its network, or raise an InputError."""
    (position,) = match_stations([str(station)], names)
    if position < 0:
        check_name("station", station, names)
    return names[position]


def _thinned(positions: Ints, max_count: int) -> Ints:
    """Take an even sample of too many positions."""
    return positions[:: 1 + positions.size // (max_count + 1)]


def draw_trends(
    result: DiagnosedFindings,
    ax: Axes,
    variable: str | None = None,
    station: str | None = None,
    scale: str | None = None,
) -> None:
    """A trend of the station magnitudes, with the terms of events and stations taken out. A bar is a standard error."""
    row = _choose_trend(result, variable, station, scale)
    observations, _, trends = result._diagnostics.diagnosis.by_scale[row.scale]
    trend = next(
        trend for trend in trends if trend.variable == row.variable and station_of(observations, trend) == row.station
    )
    is_signal = np.isfinite(trend.residual)
    x = trend.x[is_signal]
    y = trend.residual[is_signal]
    sample = _thinned(np.arange(x.size), _MAX_POINTS)
    ax.plot(x[sample], y[sample], "o", color=GREY, markersize=2, alpha=0.35, rasterized=True, label="reading")
    if np.isnan(trend.near_km):
        _draw_class_means(ax, x, y, BLUE, "mean")
    else:
        distance_km = observations.filled_distance_km[trend.positions[is_signal]]
        near_km, far_km = np.quantile(distance_km, [1 / 3, 2 / 3])
        is_near = distance_km <= near_km
        is_far = distance_km >= far_km
        _draw_class_means(ax, x[is_near], y[is_near], VERMILION, f"mean within {near_km:.0f} km")
        _draw_class_means(ax, x[is_far], y[is_far], BLUE, f"mean beyond {far_km:.0f} km")
    ax.axhline(0, color=BLACK, linewidth=0.8)
    low, high = np.quantile(y, [_HIDDEN_FRACTION, 1 - _HIDDEN_FRACTION])
    ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))

    x_labels = {
        DISTANCE: f"{'Hypocentral' if observations.is_hypocentral else 'Epicentral'} distance (km)",
        DEPTH: "Depth (km)",
        MAGNITUDE: "Event magnitude",
    }
    finish_axes(ax, x_labels[trend.variable], _Y_LABEL)
    shown = row._replace(station=short_name(row.station))
    head_axes(ax, f"{short_name(row.scale)}: {trend_text(shown, observations.is_hypocentral)}")


def _choose_trend(result: DiagnosedFindings, variable: str | None, station: str | None, scale: str | None) -> Any:
    """Return the first row of the table of trends that has these values. The station "" stands for the network."""
    trends = result.trends
    if variable is not None:
        check_choice("variable", variable, [DISTANCE, DEPTH, MAGNITUDE])
        trends = trends[trends["variable"] == variable]
    if scale is not None:
        trends = trends[trends["scale"] == scale]
    if station is not None:
        trends = trends[match_stations(trends["station"], [str(station)]) >= 0]
    if trends.empty:
        raise NothingToPlot("No such trend was found. The table trends lists those that were.")
    return next(trends.itertuples())


def _draw_class_means(ax: Axes, x: Floats, y: Floats, colour: str, label: str) -> None:
    """Draw the means of classes of x that hold equally many values, each with its standard error."""
    n_classes = int(np.clip(x.size // _MIN_CLASS_READINGS, 1, _MAX_CLASSES))
    classes = np.array_split(np.argsort(x, kind="stable"), n_classes)
    ax.errorbar(
        [x[members].mean() for members in classes],
        [y[members].mean() for members in classes],
        [y[members].std() / np.sqrt(members.size) for members in classes],
        fmt="o-",
        color=colour,
        markersize=4.5,
        linewidth=1.4,
        zorder=4,
        label=label,
    )


#: The kinds of plot of the diagnostics.
DIAGNOSTIC_PLOTS: dict[str, Callable[..., None]] = {"gain_changes": draw_gain_changes, "trends": draw_trends}
