"""Readings from any file or Catalog that holds them: which format it is, and what the readings still lack."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from obspy import Catalog
from obspy.core.event import Event

from obspy_mlglm.core.arrays import Bools
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import COLUMNS, UNNAMED_SCALE, in_order, numbers, usable
from obspy_mlglm.core.settings.shared import ReadingSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.amplitude_types import AmplitudeTypes
from obspy_mlglm.io.events import EventsLike, fill_origins, read_origin_table, warn_of_missing_events
from obspy_mlglm.io.formats import ims, jih1993, nordic
from obspy_mlglm.io.formats.agency_checks import check_agency_readings
from obspy_mlglm.io.formats.bulletin import bulletin_rows
from obspy_mlglm.io.formats.catalogs import UnknownFormatError, bulletin_catalog, read_catalog
from obspy_mlglm.io.formats.quakeml.identifiers import NAMESPACE
from obspy_mlglm.io.formats.quakeml.reader import catalog_rows, median_event_magnitudes
from obspy_mlglm.io.formats.quakeml.xml_files import is_xml
from obspy_mlglm.io.reading_tables import COLUMN_OF_QUANTITY, read_reading_table
from obspy_mlglm.io.signatures import parse_control
from obspy_mlglm.io.stations import StationsLike, fill_elevations, place_stations, station_positions
from obspy_mlglm.scales.registry import known_scales
from obspy_mlglm.textio.encoding import checked_file, read_head, read_text
from obspy_mlglm.textio.files import PathName, find_files
from obspy_mlglm.textio.headers import find_header, usual_name

#: A file, a folder or a glob; a table; or events in memory.
ReadingsSource: TypeAlias = PathName | pd.DataFrame | dict[str, Any] | Catalog | Event | Sequence[Event]

#: The formats that the start of a file shows, in the order in which they are tried.
_FORMAT_TESTS = {
    "quakeml": is_xml,
    "nordic": nordic.is_nordic,
    "ims": ims.is_ims,
    "mlglm93": parse_control,
    "emils": jih1993.is_emils,
}
_BULLETIN_READERS = {"nordic": nordic.read_nordic_events, "ims": ims.read_ims_events}
_XML_FORMATS = ("quakeml", "seiscomp")
#: By what a user's column may be mapped to, the column of our output that shows that this has been done.
_COLUMN_MADE_FROM = {**COLUMN_OF_QUANTITY, "noise": "snr"}


class ReadingsAndCatalog(NamedTuple):
    """Readings, with the Catalog that they came from."""

    readings: pd.DataFrame
    #: None for a table, and for a Nordic or IMS1.0 bulletin whose Catalog was not asked for.
    catalog: Catalog | None = None


def read_readings_and_catalog(
    source: ReadingsSource,
    settings: ReadingSettings,
    *,
    inventory: StationsLike | None = None,
    events: EventsLike | None = None,
    with_catalog: bool,
    units_are_from_config: bool = False,
) -> ReadingsAndCatalog:
    """Read the readings of a table, a bulletin, a folder of bulletins, a Catalog or an Event.

    Parameters
    ----------
    source : path, DataFrame, dict, Catalog or Event
        What holds the readings.
    settings : ReadingSettings
        The format, the columns and units, and the scales that the user has defined.
    inventory : Inventory, table or files, optional
        Station positions and elevations, for readings without them.
    events : Catalog, table or file, optional
        Origins and regions, for readings without them.
    with_catalog : bool
        Make the Catalog of a Nordic or IMS1.0 bulletin too, which takes much longer than its readings do.
    units_are_from_config : bool
        The units were not given for this very source, so a header that states another unit has the last word.

    Returns
    -------
    ReadingsAndCatalog
        Checked readings, with amplitudes in nm and distances in km, and the bulletin's Catalog.
    """
    reader = _Reader(
        settings=settings,
        positions=None if inventory is None else station_positions(inventory),
        origins=None if events is None else read_origin_table(events),
        with_catalog=with_catalog,
        units_are_from_config=units_are_from_config,
    )
    if isinstance(source, pd.DataFrame | dict):
        return ReadingsAndCatalog(in_order(reader.read_table_in_memory(source)))
    if isinstance(source, str | os.PathLike):
        readings, catalog = _join_parts(reader.read_files(_files_at(source)), str(source))
    else:
        readings, catalog = _join_parts([reader.read_catalog(_as_catalog(source))], "The catalogue")
    if reader.origins is not None:
        warn_of_missing_events(readings, reader.origins)
    return ReadingsAndCatalog(in_order(readings), catalog)


class _Reader:
    """Hands each file to the reader of its format, and fills in the origins, positions and distances."""

    def __init__(
        self,
        settings: ReadingSettings,
        positions: pd.DataFrame | None,
        origins: pd.DataFrame | None,
        with_catalog: bool,
        units_are_from_config: bool,
    ) -> None:
        self.units_are_from_config = units_are_from_config
        self.settings = settings
        self.positions = positions
        self.origins = origins
        self.with_catalog = with_catalog
        self.scales = known_scales(settings.scales)
        self.default_scale = settings.default_scale or UNNAMED_SCALE

    def read_table_in_memory(self, table: pd.DataFrame | dict[str, Any]) -> pd.DataFrame:
        """Check and complete a DataFrame or a dict of columns."""
        if self.settings.columns or self.settings.units:
            raise InputError("columns and units apply to a file. Rename and convert those of a DataFrame yourself.")
        return self._completed(as_readings(table, scale=self.default_scale))

    def read_files(self, files: list[Path]) -> list[ReadingsAndCatalog]:
        """Read each file. One that cannot be read is skipped with a warning, unless no other can."""
        parts = []
        errors = []
        for file in files:
            try:
                parts.append(self._read_file(file))
            except InputError as error:
                errors.append(error)
        if not parts:
            raise errors[0]
        for skipped in errors:
            warn(f"A file was skipped. {skipped}")
        return parts

    def _read_file(self, file: Path) -> ReadingsAndCatalog:
        """Read one file, in the format that is given or else detected."""
        head = read_head(checked_file(file, "readings"))
        settings = _settings_that_apply(self.settings, file, head)
        if self.units_are_from_config:
            settings = _without_contradicted_units(settings, file, head)
        file_format = settings.format or _detect_format(file, head, has_mapped_columns=bool(settings.columns))

        if file_format is None:
            read_text(file, "readings", quiet=True)  # The limits on text files hold before ObsPy is asked.
            try:
                return self.read_catalog(read_catalog(file), settings)
            except UnknownFormatError:
                file_format = "csv"  # Its reader says best what the file lacks.

        if file_format == "csv":
            return ReadingsAndCatalog(self._completed(read_reading_table(file, settings, self.scales)))
        if file_format == "emils":
            return ReadingsAndCatalog(as_readings(jih1993.read_emils(file), scale=self.default_scale))
        if file_format == "mlglm93":
            return ReadingsAndCatalog(self._read_control_file(file))
        if file_format in _BULLETIN_READERS:
            return self._read_bulletin(file, file_format)
        if not is_xml(head):
            raise InputError(f"{file} is not XML. Check the format that was given.")
        return self.read_catalog(read_catalog(file), settings)

    def _read_bulletin(self, file: Path, file_format: str) -> ReadingsAndCatalog:
        """Read a Nordic or IMS1.0 bulletin."""
        events = _BULLETIN_READERS[file_format](file)
        rows = bulletin_rows(events, self._amplitude_types(self.settings))
        readings = rows if rows.empty else self._agency_readings(rows, event_magnitudes={})
        catalog = bulletin_catalog(events, file_format, file) if self.with_catalog else None
        return ReadingsAndCatalog(readings, catalog)

    def read_catalog(self, catalog: Catalog, settings: ReadingSettings | None = None) -> ReadingsAndCatalog:
        """Take the readings out of a Catalog: first those that this package wrote, then other agencies'."""
        rows = catalog_rows(catalog, self._amplitude_types(settings or self.settings))
        tables = []
        if len(rows.tagged):
            tables.append(self._completed(as_readings(rows.tagged)))
        if len(rows.of_agencies):
            tables.append(self._agency_readings(rows.of_agencies, median_event_magnitudes(catalog)))
        return ReadingsAndCatalog(_concatenate(tables), catalog)

    def _read_control_file(self, file: Path) -> pd.DataFrame:
        """Read the control file of Jih et al. (1993), with the event files and the station list beside it."""
        control = jih1993.read_control(file)
        rows = jih1993.read_event_files(file, control)
        if rows.empty:
            raise InputError(f"{file} lists no event files.")
        station_list = file.parent / "List"
        if control.window_deg and self.positions is None and not station_list.is_file():
            raise InputError(f"{file} sets a window of distances, and there is no List beside it. Give --inventory.")

        readings = self._completed(as_readings(rows, scale=self.default_scale))
        if station_list.is_file():
            place_stations(readings, station_positions(station_list))
            _fill_distances(readings)
        jih1993.reject_outside_window(readings, control)
        return readings

    def _amplitude_types(self, settings: ReadingSettings) -> AmplitudeTypes:
        """Gather what the settings say about a bulletin, and refuse those that are meant for a table."""
        units = settings.units or {}
        if settings.columns or any(quantity in units for quantity in COLUMN_OF_QUANTITY):
            raise InputError("A bulletin has no columns to map. Give a unit by the type of amplitude, as in AMN=m.")
        return AmplitudeTypes(scale_by_type=settings.amplitude_types or {}, unit_by_type=units, scales=self.scales)

    def _agency_readings(self, rows: pd.DataFrame, event_magnitudes: Mapping[str, float]) -> pd.DataFrame:
        """Complete another agency's rows, and check them against its magnitudes."""
        has_listed_position = np.isnan(numbers(rows, "distance_km")) & (self.positions is not None)
        # A row with the agency's own distance keeps the agency's geometry, so that its magnitudes can be reproduced.
        readings = self._completed(as_readings(rows), wants_elevation=has_listed_position)
        return check_agency_readings(readings, has_listed_position, event_magnitudes, self.scales)

    def _completed(self, readings: pd.DataFrame, wants_elevation: Bools | None = None) -> pd.DataFrame:
        """Fill in the origins, positions, elevations and distances that the readings lack. Return the same table."""
        if self.origins is not None:
            fill_origins(readings, self.origins)
        if self.positions is not None:
            place_stations(readings, self.positions)
            if wants_elevation is None:
                wants_elevation = np.ones(len(readings), bool)
            fill_elevations(readings, self.positions, wants_elevation)
        _fill_distances(readings)
        return readings


def _files_at(place: PathName) -> list[Path]:
    """List one file, or the files of a folder or a glob, as SEISAN keeps one for each event."""
    path = Path(place).expanduser()
    is_glob = not path.exists() and any(wildcard in str(place) for wildcard in "*?[")
    if not path.is_dir() and not is_glob:
        return [checked_file(path, "readings")]
    files = find_files([place], "readings")
    # An output folder has the same readings twice, among tables of other things.
    if path / "readings.csv" in files:
        return [path / "readings.csv"]
    return files


def _as_catalog(source: object) -> Catalog:
    """Return a Catalog as it is, or make one of an Event or a list of them."""
    if isinstance(source, Catalog):
        return source
    events = [source] if isinstance(source, Event) else source
    if isinstance(events, list | tuple) and all(isinstance(event, Event) for event in events):
        return Catalog(list(events))
    raise InputError(f"The readings are a {type(source).__name__}. Give a table, a file, a Catalog or an Event.")


def _detect_format(file: Path, head: str, has_mapped_columns: bool) -> str | None:
    """Tell the format from the start of a file, or return None if that shows none."""
    for file_format, is_in_format in _FORMAT_TESTS.items():
        if is_in_format(head):
            return file_format
    if has_mapped_columns or file.suffix.lower() in (".csv", ".tsv"):
        return "csv"
    if "station" in map(usual_name, _column_names(head)):
        return "csv"
    return None


def _column_names(head: str) -> list[str]:
    """List the names in the header of a table, in lower case. A file without a header has none."""
    header = find_header(head.split("\n"))
    return [] if header is None else list(header.names)


def _settings_that_apply(settings: ReadingSettings, file: Path, head: str) -> ReadingSettings:
    """Skip, with a warning, the settings that describe the input from which this package made this file.

    A run's settings.toml records the format, columns and units of its input. A later step may be given that file
    together with the run's readings.csv or catalog.xml, which must not be converted a second time.
    """
    columns = settings.columns or {}
    units = settings.units or {}
    if not (settings.format or columns or units):
        return settings

    valid_formats: tuple[str, ...]
    if is_xml(head) and NAMESPACE in head:
        valid_formats = _XML_FORMATS
        kept_columns = {}
        kept_units = {name: unit for name, unit in units.items() if name not in COLUMN_OF_QUANTITY}
    elif "reason_code" in (names := _column_names(head)):
        valid_formats = ("csv",)
        kept_columns = _columns_that_apply(columns, names)
        kept_units = _units_that_apply(units, kept_columns, names)
    else:
        return settings

    kept_format = settings.format if settings.format in valid_formats else None
    skipped = [f"format {settings.format}"] if kept_format != settings.format else []
    skipped += [f"column {name}={given}" for name, given in columns.items() if name not in kept_columns]
    skipped += [f"unit {name}={unit}" for name, unit in units.items() if name not in kept_units]
    if skipped:
        warn(f"{file} has this package's columns and units already, so these are skipped: {', '.join(skipped)}.")
    return dataclasses.replace(settings, format=kept_format, columns=kept_columns, units=kept_units)


def _without_contradicted_units(settings: ReadingSettings, file: Path, head: str) -> ReadingSettings:
    """Skip, with a warning, the units that the table's header contradicts. They were recorded for another table."""
    if not settings.units:
        return settings
    names = [usual_name(name) for name in _column_names(head)]
    remapped = {_COLUMN_MADE_FROM.get(name, name) for name in settings.columns or {}}
    kept_units = dict(settings.units)
    for quantity, our_column in COLUMN_OF_QUANTITY.items():
        if quantity not in kept_units or our_column in remapped:
            continue
        unit = str(kept_units[quantity])
        length_unit = re.split("[@:/]", unit.strip().lower())[0]
        stating = [name for name in names if re.fullmatch(f"{quantity}_(nm|um|mm|m|km|deg)", name)]
        if stating and not {quantity, f"{quantity}_{length_unit}"} & set(names):
            del kept_units[quantity]
            warn(
                f"{file} has the column {stating[0]}, so the setting {quantity}={unit} is skipped. "
                f"If the header is wrong, give --unit {quantity}={unit} (in Python, units=)."
            )
    return dataclasses.replace(settings, units=kept_units)


def _columns_that_apply(columns: Mapping[str, str], names_in_file: list[str]) -> dict[str, str]:
    """Keep those of the user's mappings that have not been applied to a table of ours already."""
    parts_of = {}
    for name, expression in columns.items():
        expression = str(expression).strip().lower()
        parts = [expression] if expression in names_in_file else expression.split("+")
        parts_of[name] = {part.strip() for part in parts}
    done = {name for name in columns if _COLUMN_MADE_FROM.get(name, name) in names_in_file}
    used_up = {name for name in done if not parts_of[name] <= set(names_in_file)}

    kept = {}
    for name, expression in columns.items():
        is_its_own_result = parts_of[name] == {_COLUMN_MADE_FROM.get(name)}
        # Where the mappings are evidently another file's, a name such as "time" meant that file's column, not ours.
        names_a_namesake = bool(used_up) and name in done and parts_of[name] <= set(COLUMNS)
        if name not in used_up and not is_its_own_result and not names_a_namesake:
            kept[name] = expression
    return kept


def _units_that_apply(units: Mapping[str, str], columns: Mapping[str, str], names_in_file: list[str]) -> dict[str, str]:
    """Keep the units of those quantities that a table of ours does not hold in our unit, or that are mapped anew."""
    kept = {}
    for quantity, our_column in COLUMN_OF_QUANTITY.items():
        is_mapped = quantity in columns or our_column in columns
        if quantity in units and (is_mapped or our_column not in names_in_file):
            kept[quantity] = units[quantity]
    return kept


def _join_parts(parts: list[ReadingsAndCatalog], source_name: str) -> ReadingsAndCatalog:
    """Join the readings and the Catalogs of several files. Raise an InputError if there are no readings."""
    tables = [part.readings for part in parts if len(part.readings)]
    catalogs = [part.catalog for part in parts if part.catalog is not None]
    if not tables:
        has_origins = any(event.origins for catalog in catalogs for event in catalog)
        if len(catalogs) == len(parts) and not has_origins:
            lack = "no event with an origin, and no readings"
        else:
            lack = "no amplitudes and no station magnitudes"
        raise InputError(f"{source_name} has {lack}. Export the events with their origins, picks and amplitudes.")

    for other_catalog in catalogs[1:]:
        catalogs[0].events += other_catalog.events
    return ReadingsAndCatalog(_concatenate(tables), catalogs[0] if catalogs else None)


def _concatenate(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join checked tables, which may have different columns, into one checked table."""
    if not tables:
        return pd.DataFrame()
    if len(tables) == 1:
        return tables[0]
    return as_readings(pd.concat(tables))


def _fill_distances(readings: pd.DataFrame) -> None:
    """Compute the distance and the azimuth, in place, of usable rows that lack a distance but have both positions."""
    names = ("event_latitude", "event_longitude", "station_latitude", "station_longitude")
    coordinates = np.array([numbers(readings, name) for name in names])
    rows = np.isnan(numbers(readings, "distance_km")) & np.isfinite(coordinates).all(axis=0) & usable(readings)
    if not rows.any():
        return
    distance_km, azimuth_deg = distance_azimuth(*coordinates[:, rows])
    for name, values in (("distance_km", distance_km), ("azimuth_deg", azimuth_deg)):
        column = numbers(readings, name).copy()
        column[rows] = values
        readings[name] = column
