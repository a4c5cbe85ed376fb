"""Choosing what a map shows: the values, their positions, and how they are divided into panels."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import CLIPPED, LOWER_BOUND, NOISE, NONE, REJECTED, SIGNAL, UPPER_BOUND, as_text
from obspy_mlglm.io.maps.data import VALUE_TABLES, MapTables, column_values
from obspy_mlglm.magnitudes.epochs import is_latest
from obspy_mlglm.plot.maps.projections import Position, mean_position
from obspy_mlglm.plot.style import NothingToPlot, check_name, short_name
from obspy_mlglm.textio.headers import usual_name

MAX_PANELS = 12
_MAX_HEADING_LENGTH = 40
_MAX_STATIONS_LISTED = 8


class Subject(NamedTuple):
    """A kind of value that can be mapped: where it is found, and what the panel's title and the legend call it."""

    table: str
    column: str
    title: str
    label: str


_CORRECTION_LABEL = "Correction, added to the magnitude (magnitude units)"
#: The subjects by the name that the user gives as ``what``. A grid's label is its quantity.
_SUBJECTS = {
    "stations": Subject("stations", "correction", "station corrections", _CORRECTION_LABEL),
    "paths": Subject("paths", "correction", "path corrections", _CORRECTION_LABEL),
    "total": Subject("paths", "total_correction", "station + path", _CORRECTION_LABEL),
    "tstar": Subject("stations", "tstar", "t*", "t* (s)"),
    "grid": Subject("grid", "value", "", ""),
    "grid_uncertainty": Subject("grid", "uncertainty", "uncertainty", ""),
    "residuals": Subject("readings", "residual", "residuals", "Station less event (magnitude units)"),
}
#: Without ``what``, the first of these subjects and columns that the input has is mapped.
_DEFAULT_SUBJECTS = ("stations", "paths", "tstar", "grid", "value", "q0", "residuals")
_QUANTITY_LABELS = {
    "stress_drop_mpa": "Stress drop (MPa)",
    "q0": "Q₀",
    "q0_Pn": "Q₀ of Pn",
    "q0_Sn": "Q₀ of Sn",
    "q0_Lg": "Q₀ of Lg",
}

_WEAK = "weak"
#: The statuses of all kinds of table, as those of readings. Any other is drawn as a signal.
_STATUSES = {
    NOISE: NOISE,
    UPPER_BOUND: NOISE,
    "<": NOISE,
    CLIPPED: CLIPPED,
    LOWER_BOUND: CLIPPED,
    ">": CLIPPED,
    REJECTED: REJECTED,
    NONE: REJECTED,
    _WEAK: _WEAK,
}


@dataclass(frozen=True)
class Selection:
    """The names that the user has chosen in each of these columns. Where there are none, all rows are mapped."""

    scale: Sequence[str] = ()
    region: Sequence[str] = ()
    event: Sequence[str] = ()
    quantity: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Panel:
    """The values on one map of a figure.

    Attributes
    ----------
    title : str
        The text above the map.
    label : str
        What the values are, with their unit. Panels with the same label share one scale of size or colour.
    points : DataFrame
        The columns ``latitude, longitude, value``, and for symbols also ``station`` and ``status``.
    is_grid : bool
        Whether the values are drawn in colour, and not as symbols.
    epicentre : Position or None
        The epicentre of the panel's one event, or the middle of those of its source region.
    """

    title: str
    label: str
    points: pd.DataFrame
    is_grid: bool = False
    epicentre: Position | None = None


def make_panels(
    inputs: Sequence[tuple[str, MapTables]], what: Sequence[str], selection: Selection, max_panels: int = MAX_PANELS
) -> list[Panel]:
    """Make a panel for each input, subject, quantity, scale, phase and source region.

    Parameters
    ----------
    inputs : sequence of (str, MapTables)
        Each input's heading, which may be empty, and its tables.
    what : sequence of str
        The names of subjects or of columns. With none, each input shows the first subject that it has.
    selection : Selection
        The scales, regions, events and quantities to draw.
    max_panels : int, default 12
        Any further panels are left out, with a warning.

    Returns
    -------
    list of Panel
    """
    subject_names: Sequence[str | None] = what or [None]
    panels = []
    for heading, tables in inputs:
        for subject_name in subject_names:
            subject = _find_subject(tables, subject_name)
            rows = _selected_rows(tables, subject, selection)
            rows = _rows_with_values(rows, tables, subject)
            if subject.table == "stations":
                rows = _rows_of_latest_epochs(rows)
            rows = _rows_with_positions(rows, tables)
            for panel in _split_into_panels(rows, tables, subject, selection):
                title = f"{short_name(heading, _MAX_HEADING_LENGTH)}\n{panel.title}".strip()
                panels.append(dataclasses.replace(panel, title=title))
    if not panels:
        raise NothingToPlot("There is nothing to map: no station has a signal.")
    if len(panels) > max_panels:
        warn(f"Only the first {max_panels} of {len(panels)} panels are drawn. Choose a scale or regions.")
    return panels[:max_panels]


def _find_subject(tables: MapTables, name: str | None) -> Subject:
    """Find the subject or the column of this name among an input's tables, or by default the first that it has."""
    wanted_names = _DEFAULT_SUBJECTS if name is None else (name,)
    for wanted_name in wanted_names:
        for subject in _possible_subjects(wanted_name):
            if tables.has_values(subject.table, subject.column):
                return subject

    available = [key for key, subject in _SUBJECTS.items() if tables.has_values(subject.table, subject.column)]
    if available:
        advice = f"It has: {', '.join(available)}."
    else:
        advice = "It needs a column correction, residual, tstar or value, or name another."
    missing = "nothing" if name is None else f"no {name!r}"
    raise NothingToPlot(f"{tables.description} has {missing} to map. {advice}")


def _possible_subjects(name: str) -> list[Subject]:
    """Return the subject of this name, or else the column of this name in each table that might hold it."""
    if name in _SUBJECTS:
        return [_SUBJECTS[name]]
    column = usual_name(name)
    label = _quantity_label(column)
    return [Subject(table, column, title=label, label=label) for table in VALUE_TABLES]


def _quantity_label(name: str) -> str:
    """Return the label of a quantity, which for most is its name."""
    return _QUANTITY_LABELS.get(name, name)


def _selected_rows(tables: MapTables, subject: Subject, selection: Selection) -> pd.DataFrame:
    """Return the rows of the subject's table that the user has chosen, with its numbers in the column ``value``."""
    rows = tables.get(subject.table)
    rows = rows.assign(value=column_values(rows, subject.column))
    for column, chosen_names in dataclasses.asdict(selection).items():
        if not chosen_names:
            continue
        if column in rows:
            names = as_text(rows[column])
            for chosen_name in chosen_names:
                check_name(column, chosen_name, names.unique())
            rows = rows[names.isin(chosen_names)]
        elif column == "region" and subject.table == "stations" and len(chosen_names) == 1:
            # A station's value holds for all regions, so the region only sets the centre of the map.
            check_name(column, chosen_names[0], _region_names(tables))
        else:
            raise InputError(
                f"{tables.description} has no column {column} in its {subject.table}, so no {column} can be chosen."
            )
    return rows


def _region_names(tables: MapTables) -> list[str]:
    """Return the source regions of an input's readings."""
    names: list[str] = []
    for readings in tables.readings_tables():
        if "region" in readings:
            names.extend(as_text(readings["region"]).unique())
    return names


def _rows_with_values(rows: pd.DataFrame, tables: MapTables, subject: Subject) -> pd.DataFrame:
    """Keep the signals and the bounds, and give them the statuses of readings."""
    if "status" in rows:
        rows = rows.assign(status=as_text(rows["status"]).map(_STATUSES).fillna(SIGNAL))
    else:
        rows = rows.assign(status=SIGNAL)
    rows = rows[np.isfinite(rows["value"]) & (rows["status"] != REJECTED)]

    # A symbol has no error bar, so a weak value would pass for a well-determined one.
    is_weak = rows["status"] == _WEAK
    if is_weak.any():
        warn(f"The map leaves out {is_weak.sum()} values of the status weak.")
        rows = rows[~is_weak]
    if rows.empty:
        raise NothingToPlot(f"{tables.description} has no {subject.column} among the rows that were chosen.")
    return rows


def _rows_of_latest_epochs(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the latest epoch of each station, with a warning, since the symbols of several would hide each other."""
    if "start" not in rows or "station" not in rows:
        return rows
    is_drawn = is_latest(rows, [column for column in ("station", "scale") if column in rows])
    if not is_drawn.all():
        warn(f"The map shows only the latest epoch of {first_few(rows['station'][~is_drawn])}.")
    return rows[is_drawn]


def _rows_with_positions(rows: pd.DataFrame, tables: MapTables) -> pd.DataFrame:
    """Add the columns ``latitude`` and ``longitude``, and leave out the rows that have none, with a warning."""
    rows = tables.with_positions(rows)
    has_position = (rows["latitude"].abs() <= 90) & (rows["longitude"].abs() <= 360)
    advice = "Give an inventory or a station list (--inventory), or the columns latitude and longitude in degrees."
    if not has_position.any():
        raise NothingToPlot(f"{tables.description} has no positions to map. {advice}")
    if not has_position.all():
        left_out = _describe_rows(rows[~has_position])
        warn(f"Not on the map for lack of a position: {left_out}. {advice}")
    return rows[has_position]


def _describe_rows(rows: pd.DataFrame) -> str:
    """Count the rows' stations and list the first few, or count the rows if they name no station."""
    stations = [station for station in rows["station"].unique() if station]
    if not stations:
        return f"{len(rows)} rows"
    listed = ", ".join(stations[:_MAX_STATIONS_LISTED])
    if len(stations) > _MAX_STATIONS_LISTED:
        listed += ", ..."
    return f"{len(stations)} stations ({listed})"


def _split_into_panels(
    rows: pd.DataFrame, tables: MapTables, subject: Subject, selection: Selection
) -> Iterator[Panel]:
    """Make a panel of each group of rows, unless it is left without a point."""
    for group, group_rows in _groups(rows, subject, selection):
        if subject.table == "grid":
            yield _grid_panel(group_rows, subject, group)
            continue
        region = group.get("region")
        if not region and len(selection.region) == 1:
            region = selection.region[0]
        panel = _symbol_panel(group_rows, tables, subject, group, region)
        if not panel.points.empty:
            yield panel


def _groups(
    rows: pd.DataFrame, subject: Subject, selection: Selection
) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Divide the rows among panels. Give the names that each group shares, by column, and its rows."""
    columns = ["quantity", "scale", "phase"]
    if subject.table == "paths" or selection.region:
        columns.append("region")
    if selection.event:
        columns.append("event")
    columns = [column for column in columns if column in rows]
    if not columns:
        yield {}, rows
        return
    for names, group_rows in rows.groupby([as_text(rows[column]) for column in columns], sort=False):
        yield dict(zip(columns, map(str, names), strict=True)), group_rows


def _panel_title(group: dict[str, str], separator: str, subject_title: str) -> str:
    """Join the names that a panel's rows share, such as their scale and region, and the title of its subject."""
    group_title = ", ".join(short_name(_quantity_label(name)) for name in group.values() if name)
    return separator.join(part for part in (group_title, subject_title) if part)


def _grid_panel(rows: pd.DataFrame, subject: Subject, group: dict[str, str]) -> Panel:
    """Make the panel of one quantity of a grid, or of its uncertainty."""
    label = _quantity_label(group.get("quantity", "value"))
    if subject.title:
        label += ", 1 σ"
    return Panel(_panel_title(group, ", ", subject.title), label, rows, is_grid=True)


def _symbol_panel(
    rows: pd.DataFrame, tables: MapTables, subject: Subject, group: dict[str, str], region: str | None
) -> Panel:
    """Make a panel of values at stations. Readings are reduced to a mean for each station."""
    subject_title = subject.title
    points = rows
    is_one_event = False
    if subject.table == "readings":
        is_one_event = "event" not in rows or rows["event"].nunique() <= 1
        points = _station_means(rows, keep_bounds=is_one_event)
        if not is_one_event:
            subject_title = f"mean {subject.title} of the signals"

    epicentre = None
    if region:
        epicentre = _region_centre(region, [rows, *tables.readings_tables()])
    elif is_one_event:
        epicentre = _mean_epicentre(rows)
    return Panel(_panel_title(group, ": ", subject_title), subject.label, points, epicentre=epicentre)


def _station_means(rows: pd.DataFrame, keep_bounds: bool) -> pd.DataFrame:
    """Average each station's signals. With ``keep_bounds``, a station that has no signal keeps its bound."""
    is_signal = rows["status"] == SIGNAL
    is_used = is_signal
    if keep_bounds:
        station_has_signal = rows["station"].isin(rows["station"][is_signal])
        is_used = is_signal | ~station_has_signal
    stations = rows[is_used].groupby(["station", "status"], sort=False)
    means = stations.agg(latitude=("latitude", "last"), longitude=("longitude", "last"), value=("value", "mean"))
    return means.reset_index()


def _region_centre(region: str, tables: list[pd.DataFrame]) -> Position | None:
    """Return the middle of a source region's epicentres, from the first of the tables that has any."""
    for table in tables:
        if "region" not in table:
            continue
        centre = _mean_epicentre(table[as_text(table["region"]) == region])
        if centre is not None:
            return centre
    return None


def _mean_epicentre(rows: pd.DataFrame) -> Position | None:
    """Return the middle of the rows' distinct epicentres, or None if they have none."""
    epicentres = np.column_stack([column_values(rows, "event_latitude"), column_values(rows, "event_longitude")])
    latitude, longitude = np.unique(epicentres, axis=0).T
    is_valid = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    if not is_valid.any():
        return None
    return mean_position(latitude[is_valid], longitude[is_valid])
