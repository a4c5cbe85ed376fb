"""Events from a Catalog, a table or a file: as origins to measure from, or to fill in what readings lack."""

import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from obspy import Catalog
from obspy.core import event as quakeml

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection, warn
from obspy_mlglm.core.geometry import M_PER_KM
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import as_text, as_times, require
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.formats.catalogs import UnknownFormatError, read_catalog
from obspy_mlglm.io.formats.ims import is_ims
from obspy_mlglm.io.formats.quakeml.identifiers import (
    CATALOG_ID,
    event_names,
    get_tag,
    number_repeats,
    preferred_origin,
)
from obspy_mlglm.io.formats.quakeml.reader import float_or_nan
from obspy_mlglm.io.locators import quakemigrate_event_files, with_locators_columns
from obspy_mlglm.textio.columns import join_date_and_time, with_usual_names
from obspy_mlglm.textio.dates import parse_times, posix_seconds
from obspy_mlglm.textio.encoding import checked_file, read_head
from obspy_mlglm.textio.files import PathName, find_files
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.tables import read_rows, read_table
from obspy_mlglm.textio.values import as_floats

#: A file, a folder or a glob; a table; or events in memory.
EventsLike: TypeAlias = PathName | pd.DataFrame | dict[str, Any] | Catalog | quakeml.Event | Sequence[quakeml.Event]

#: No mountain is higher and no earthquake deeper, so a depth outside these is in another unit or is a misprint.
_MIN_DEPTH_KM = -10
_MAX_DEPTH_KM = 800

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_SYNONYMS = {"id": "event", "origin_time": "time", "event_latitude": "latitude", "event_longitude": "longitude"}
#: The columns that show the CSV of the USGS and that of ObsPy, whose depths are in km.
_LAYOUTS_IN_KM = ({"depth", "scale", "nst", "dmin"}, {"id", "dep", "scale"})
#: The columns in which GaMMA and PyOcto number their events.
EVENT_NUMBER_COLUMNS = ("event_index", "event_idx")
#: GaMMA's magnitude where it was given no amplitudes.
_NO_MAGNITUDE = 999
#: The phase names of each wave. An E or an I in front says that the onset is emergent or impulsive.
_PHASES_OF_WAVE = {
    "P": re.compile(r"[EIei]?([Pp]|P[nNgGbB*1]|Pdiff?)"),
    "S": re.compile(r"[EIei]?([Ss]|S[nNgGbB*1])"),
    "Lg": re.compile(r"[EIei]?L[gG]"),
}


class Events(NamedTuple):
    """The events of a run."""

    origins: list[Origin]
    #: None where they came as a table.
    catalog: Catalog | None


@dataclasses.dataclass(frozen=True)
class _EventTable:
    """A table of events, with what its messages need."""

    #: The index is the line number for a file, and otherwise counts from 0.
    cells: pd.DataFrame
    file: Path | None = None
    #: What is wrong with a row that does not fit the header, by its line number.
    errors: Mapping[int, str] = dataclasses.field(default_factory=dict)

    @property
    def title(self) -> str:
        """What a message calls the table."""
        return "events" if self.file is None else f"events in {self.file}"

    def place(self, row: int) -> str:
        """Say where a row is, at the start of a message."""
        if self.file is None:
            return f"The {self.title}, row {row + 1}"
        return f"The {self.title}, line {self.cells.index[row]}"


def read_events(events: EventsLike) -> Events:
    """Read the events that are to be measured.

    Parameters
    ----------
    events : Catalog, Event, list of Events, table, or files
        A table needs ``time``, ``latitude`` and ``longitude``. It may have ``event``, ``depth_km``, ``region`` and
        ``magnitude``.

    Returns
    -------
    Events
        An origin for each event, and their Catalog where they came as one. An event that cannot be measured has a
        ``rejection``.

    Examples
    --------
    >>> (origin,) = read_events({"time": ["2021-02-13 14:07"], "lat": [91], "lon": [142]}).origins
    >>> origin.event, origin.rejection.message
    ('20210213T140700.00', 'bad event: its origin has no valid epicentre')
    """
    return _events_of(_open(events))


def read_origin_table(events: EventsLike) -> pd.DataFrame:
    """Tabulate what is known of each event, by its name, in the columns that readings have for it.

    Unlike measuring, this needs no more of a table than the column ``event``. Invalid events are left out, with a
    warning.
    """
    opened = _open(events)
    if isinstance(opened, _EventTable):
        origins = _origins_in_table(opened, required_columns=("event",))
    else:
        origins = _events_of(opened).origins
    invalid = [origin for origin in origins if origin.rejection is not None]
    if invalid:
        warn(f"{len(invalid)} of the events cannot be used, such as {invalid[0].event}: {invalid[0].rejection}.")

    valid = [origin for origin in origins if origin.rejection is None]
    time_us = np.round(np.array([origin.time for origin in valid], float) * 1e6)
    columns = {
        "origin_time": time_us.astype("datetime64[us]"),
        "event_latitude": [origin.latitude for origin in valid],
        "event_longitude": [origin.longitude for origin in valid],
        "depth_km": [origin.depth_km for origin in valid],
        "region": [origin.region for origin in valid],
    }
    return pd.DataFrame(columns, index=pd.Index([origin.event for origin in valid], dtype=object, name="event"))


def fill_origins(readings: pd.DataFrame, origin_table: pd.DataFrame) -> None:
    """Give readings the origins that they lack, in place. A region in ``origin_table`` replaces theirs."""
    event_of_row, names = pd.factorize(readings["event"])
    by_event = origin_table.reindex(_names_in_table(list(names), origin_table))
    by_row = by_event.iloc[event_of_row].set_axis(readings.index)

    for name in ("origin_time", "event_latitude", "event_longitude", "depth_km"):
        values = by_row[name]
        if values.isna().all():
            continue
        if name in readings:
            values = readings[name].where(readings[name].notna(), values)
        readings[name] = as_times(values) if name == "origin_time" else values.astype(float)

    has_region = by_row["region"].fillna("") != ""
    if has_region.any():
        readings["region"] = by_row["region"].where(has_region, readings.get("region", "")).astype(object)


def warn_of_missing_events(readings: pd.DataFrame, origin_table: pd.DataFrame) -> None:
    """Warn if some of the readings' events are not in the table of origins."""
    names = list(readings["event"].unique())
    names_in_table = _names_in_table(names, origin_table)
    missing = [name for name, name_in_table in zip(names, names_in_table, strict=True) if name_in_table is None]
    if missing:
        warn(f"{len(missing)} of the readings' events are not among the events given, such as {missing[0]!r}.")


def _names_in_table(names: list[str], origin_table: pd.DataFrame) -> list[str | None]:
    """Find each event's name in the table of origins. The last part of a resource id will do, where it is unique."""
    full_names = origin_table.index
    last_parts = full_names.str.replace(r".*[/=]", "", regex=True)
    is_unique = ~last_parts.duplicated(keep=False)
    known = dict(zip(last_parts[is_unique], full_names[is_unique], strict=True))
    known.update({name: name for name in full_names})
    return [known.get(name) for name in names]


def _open(events: EventsLike) -> Catalog | _EventTable:
    """Turn any form in which events are given into a Catalog or a table."""
    if isinstance(events, str | os.PathLike):
        return _read_files(events)
    if isinstance(events, Catalog):
        return events
    if isinstance(events, quakeml.Event):
        return Catalog([events], resource_id=CATALOG_ID)
    if isinstance(events, list | tuple) and all(isinstance(event, quakeml.Event) for event in events):
        return Catalog(list(events), resource_id=CATALOG_ID)
    if isinstance(events, pd.DataFrame | dict | list):
        return _EventTable(pd.DataFrame(events).reset_index(drop=True))
    raise InputError(f"The events are a {type(events).__name__}. Give a Catalog, an Event, a table or a file.")


def _events_of(opened: Catalog | _EventTable) -> Events:
    """Make the origins of a Catalog or a table, which must have some."""
    if isinstance(opened, _EventTable):
        events = Events(_origins_in_table(opened, required_columns=("time", "latitude", "longitude")), catalog=None)
    else:
        events = Events(list(map(_origin_of_event, opened, event_names(opened))), catalog=opened)
    if not events.origins:
        raise InputError("There are no events: the catalogue or the table is empty.")
    return events


def _read_files(place: PathName) -> Catalog | _EventTable:
    """Read one table, or any number of catalogues as one."""
    files = [Path(place)] if Path(place).is_file() else find_files([place], "events")
    # The folder of a QuakeMigrate run has a table for each event, among other files.
    if event_files := quakemigrate_event_files(files):
        return _read_tables(event_files)
    if len(files) == 1 and _is_table(files[0]):
        return _read_table(files[0])
    try:
        catalog, *other_catalogs = [read_catalog(file) for file in files]
    except UnknownFormatError:
        if len(files) > 1:
            raise
        return _read_table(files[0])
    for other_catalog in other_catalogs:
        catalog.events += other_catalog.events
    if not any(event.origins for event in catalog):
        raise InputError(f"{place} has no event with an origin. Export the events together with their origins.")
    return catalog


def _is_table(file: Path) -> bool:
    """Tell whether a file is a table for us to read. ObsPy would take it for its own CSV, and lose names and depths."""
    if file.suffix.lower() in _TABLE_SUFFIXES:
        return True
    head = read_head(checked_file(file, "events"))
    if is_ims(head):  # Its origins stand under titles that look like a header.
        return False
    header = find_header(head.split("\n"))
    # The text format of the FDSN event service has bars, and ObsPy reads it well.
    if header is None or header.delimiter == "|":
        return False
    return {"latitude", "longitude"} <= set(map(usual_name, header.names))


def _read_table(file: Path) -> _EventTable:
    """Read the cells of a table of events."""
    cells, errors = read_rows(file, "events")
    return _EventTable(cells, file, errors)


def _read_tables(files: Sequence[Path]) -> _EventTable:
    """Read tables that each hold one event as one table. An event whose file is damaged keeps the file's name."""
    rows = []
    errors = {}
    for file in files:
        try:
            rows += read_table(file, "events").to_dict("records") or [{"eventid": file.stem}]
        except InputError as error:
            errors[len(rows)] = str(error).rstrip(".")
            rows.append({"eventid": file.stem})
    return _EventTable(pd.DataFrame(rows), errors=errors)


def _origin_of_event(event: quakeml.Event, name: str) -> Origin:
    """Convert an event of a Catalog, by its preferred origin."""
    preferred = preferred_origin(event)
    if preferred is None:
        return Origin(name, rejection=Rejection(Reason.BAD_EVENT, "it has no origin"))
    origin = Origin(
        event=name,
        time=np.nan if preferred.time is None else preferred.time.timestamp,
        latitude=float_or_nan(preferred.latitude),
        longitude=float_or_nan(preferred.longitude),
        depth_km=float_or_nan(preferred.depth) / M_PER_KM,
        region=get_tag(event, "region") or "",
        magnitude=_catalog_magnitude(event),
        picks=_earliest_picks(event, preferred),
    )
    return _with_error(origin, _origin_error(origin))


def _catalog_magnitude(event: quakeml.Event) -> float:
    """Return the preferred magnitude, or else the first, or NaN."""
    preferred = [magnitude for magnitude in event.magnitudes if magnitude.resource_id == event.preferred_magnitude_id]
    for magnitude in preferred or event.magnitudes:
        if magnitude.mag is not None:
            return float(magnitude.mag)
    return np.nan


class _RankedPick(NamedTuple):
    """A pick, in a form whose smallest is the one to use."""

    is_unassociated: bool
    time: float


def _earliest_picks(event: quakeml.Event, origin: quakeml.Origin) -> dict[tuple[str, str], dict[str, float]]:
    """Find by network and station the earliest pick of each wave. Those that the origin uses come before the others."""
    phase_of_arrival = {str(arrival.pick_id): arrival.phase for arrival in origin.arrivals}
    best_picks: dict[tuple[str, str], dict[str, _RankedPick]] = defaultdict(dict)
    for pick in event.picks:
        if pick.time is None or pick.waveform_id is None or pick.evaluation_status == "rejected":
            continue
        pick_id = str(pick.resource_id)
        phase = (phase_of_arrival.get(pick_id) or pick.phase_hint or "").strip()
        station = (pick.waveform_id.network_code or "", pick.waveform_id.station_code or "")
        ranked = _RankedPick(is_unassociated=pick_id not in phase_of_arrival, time=pick.time.timestamp)
        if wave := wave_of_phase(phase):
            best_picks[station][wave] = min(best_picks[station].get(wave, ranked), ranked)

    times = {}
    for station, picks in best_picks.items():
        times[station] = {wave: pick.time for wave, pick in picks.items()}
    return times


def wave_of_phase(phase: str) -> str:
    """Return the wave "P", "S" or "Lg" whose onset a phase can be, or "" for any other phase.

    >>> wave_of_phase("Pn"), wave_of_phase("pP")
    ('P', '')
    """
    return next((wave for wave, phases in _PHASES_OF_WAVE.items() if phases.fullmatch(phase)), "")


def _with_usual_columns(table: _EventTable) -> pd.DataFrame:
    """Return the cells under our column names, with the depths in km and the times read."""
    cells = with_usual_names(with_locators_columns(table.cells, table.title), _SYNONYMS)
    if cells.columns.has_duplicates:
        raise InputError(f"The {table.title} have two columns named {cells.columns[cells.columns.duplicated()][0]!r}.")
    if "depth_km" not in cells:
        _add_depth_km(cells, table)
    join_date_and_time(cells, "time")
    if "time" in cells:
        cells["time"] = parse_times(cells["time"], table.place)
    return cells


def _add_depth_km(cells: pd.DataFrame, table: _EventTable) -> None:
    """Make the column ``depth_km`` from another column of depths, in place. One of unknown unit is refused."""
    if "depth_m" in cells:
        depth_m, is_invalid = as_floats(as_text(cells["depth_m"]))
        # A cell that is no number stays as it is, for the message about its row.
        cells["depth_km"] = cells["depth_m"].astype(object).where(is_invalid, depth_m / M_PER_KM)
        return
    names_without_unit = [name for name in ("depth", "dep") if name in cells]
    if not names_without_unit:
        return
    name = names_without_unit[0]
    given_names = {usual_name(str(given)) for given in table.cells.columns}
    if not any(layout <= given_names for layout in _LAYOUTS_IN_KM):
        raise InputError(
            f"The {table.title} have a column {name}, which may be in m or in km. Name it depth_km, in km."
        )
    cells["depth_km"] = cells[name]


def _origins_in_table(table: _EventTable, required_columns: Sequence[str]) -> list[Origin]:
    """Make an origin of each row. That of an invalid row has a rejection, with the line number if there is one."""
    cells = _with_usual_columns(table)
    require(cells, required_columns, table.title)
    blank = pd.Series("", cells.index, dtype=object)

    def texts(name: str) -> pd.Series:
        return as_text(cells.get(name, blank))

    def floats(name: str) -> Floats:
        return as_floats(texts(name))[0]

    times = cells["time"] if "time" in cells else as_times(blank)
    names = _event_names(texts("event"), times)
    times_s = posix_seconds(times).tolist()
    latitudes = floats("latitude")
    longitudes = floats("longitude")
    depth_cells = texts("depth_km").tolist()
    depths_km, has_invalid_depth = as_floats(depth_cells)
    regions = texts("region").tolist()
    magnitudes = floats("magnitude")
    magnitudes[magnitudes == _NO_MAGNITUDE] = np.nan
    numbers = texts(_number_column(cells)).tolist()

    origins = []
    for row, line in enumerate(cells.index):
        origin = Origin(
            event=names[row],
            time=times_s[row],
            latitude=latitudes[row],
            longitude=longitudes[row],
            depth_km=depths_km[row],
            region=regions[row],
            magnitude=magnitudes[row],
            number=numbers[row].removesuffix(".0"),
        )
        if line in table.errors:
            error = table.errors[line]
        elif has_invalid_depth[row]:
            error = f"its depth is {depth_cells[row]!r}, not a number"
        else:
            error = _origin_error(origin, needs_time="time" in cells, needs_epicentre="latitude" in cells)
        if error and table.file is not None:
            error = f"line {line}: {error}"
        origins.append(_with_error(origin, error))
    return origins


def _number_column(cells: pd.DataFrame) -> str:
    """Find the column with an associator's numbers of the events, or return ""."""
    given_names = {usual_name(name): name for name in cells.columns}
    return next((given_names[name] for name in (*EVENT_NUMBER_COLUMNS, "idx") if name in given_names), "")


def _event_names(given_names: pd.Series, times: pd.Series) -> list[str]:
    """Name each event as the table does, or else by its time to a hundredth of a second."""
    names_by_time = times.dt.strftime("%Y%m%dT%H%M%S.%f").astype(object).str[:-4].fillna("event")
    return number_repeats(given_names.where(given_names != "", names_by_time).tolist(), "#")


def _origin_error(origin: Origin, needs_time: bool = True, needs_epicentre: bool = True) -> str:
    """Say what makes an origin unusable, or return ""."""
    if needs_time and not np.isfinite(origin.time):
        return "its origin has no time that can be read"
    if needs_epicentre and not (abs(origin.latitude) <= 90 and abs(origin.longitude) <= 360):
        return "its origin has no valid epicentre"
    if origin.depth_km > _MAX_DEPTH_KM or origin.depth_km < _MIN_DEPTH_KM:
        return f"its depth of {origin.depth_km:g} km is impossible"
    return ""


def _with_error(origin: Origin, error: str) -> Origin:
    """Return the origin, rejected for this error if there is one."""
    if not error:
        return origin
    return dataclasses.replace(origin, rejection=Rejection(Reason.BAD_EVENT, error))
