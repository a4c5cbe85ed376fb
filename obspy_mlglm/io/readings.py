"""Readings from any file or Catalog that holds them."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd
from obspy.core.event import Event

from obspy_mlglm.core.errors import InputError, MlglmWarning, check_choice
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import UNNAMED_SCALE, as_times, in_order, numbers, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.shared import ReadingSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.amplitude_types import Overrides
from obspy_mlglm.io.events import read_origins
from obspy_mlglm.io.formats import ims, nordic
from obspy_mlglm.io.formats import jih1993 as legacy
from obspy_mlglm.io.formats.agency_checks import check_positions, check_units, use_reported_magnitudes
from obspy_mlglm.io.formats.bulletin import readings_of
from obspy_mlglm.io.formats.catalogs import UnknownFormat, catalog_of, read_catalog
from obspy_mlglm.io.formats.quakeml.reader import network_magnitude_of, readings_in
from obspy_mlglm.io.formats.quakeml.xml_files import is_xml
from obspy_mlglm.io.reading_tables import read_reading_table
from obspy_mlglm.io.signatures import parse_control
from obspy_mlglm.io.stations import place_stations, station_positions
from obspy_mlglm.textio.encoding import read_head, read_text, sized_file
from obspy_mlglm.textio.files import find_files
from obspy_mlglm.textio.headers import find_header, usual_name

FORMATS = ("csv", "quakeml", "seiscomp", "nordic", "ims", "mlglm93", "emils")
_LINE_READERS = {"nordic": nordic.read_nordic_events, "ims": ims.read_ims_events}


def read_readings(
    path: Any,
    *,
    inventory: Any = None,
    events: Any = None,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    amplitude_types: Mapping[str, str] | None = None,
    scale: str | None = None,
    min_snr: float = Settings.min_snr,
) -> pd.DataFrame:
    """The readings table of a table, a bulletin, a folder of bulletins, a Catalog or an Event.

    Amplitudes come as zero-to-peak nm, and distances as km. What cannot be used is kept, as ``rejected`` with
    the reason.

    - ``inventory``: station positions, for readings without a distance. An Inventory, a table, or files.
    - ``events``: origins and regions for readings without them. A table, a Catalog or a file.
    - ``format``: ``csv``, ``quakeml``, ``seiscomp``, ``nordic``, ``ims``, ``mlglm93`` or ``emils``; else detected.
    - ``columns``: by our name, the table's, such as ``{"station": "Net+Sta", "amplitude": "A"}``.
    - ``units``: of a table's ``amplitude``, ``distance`` and ``depth``, or of a bulletin's types of amplitude.
      ``"mm@2080"`` is on a Wood-Anderson trace.
    - ``amplitude_types``: by a bulletin's name, the scale, such as ``{"AMN": "mb_Lg"}``.
    - ``scale``: that of rows which name none.
    - ``min_snr``: under this ratio to a table's ``noise`` column, a reading is an upper bound.

    >>> from obspy.core.event import Amplitude, Event, WaveformStreamID
    >>> stream = WaveformStreamID("NS", "BER")
    >>> event = Event(amplitudes=[Amplitude(generic_amplitude=2.08, type="MLv", waveform_id=stream)])
    >>> read_readings(event)[["station", "scale", "amplitude_nm"]].round()
      station scale  amplitude_nm
    0  NS.BER    ML        1000.0
    """
    reader = Reader(inventory, events, format, columns, units, amplitude_types, scale, min_snr)
    return reader.read(path, with_catalog=False)[0]


def read_readings_and_catalog(
    source: Any, settings: ReadingSettings, *, inventory: Any = None, events: Any = None, with_catalog: bool
) -> tuple[pd.DataFrame, Any]:
    """The readings, and the Catalog of a bulletin. That takes long to make, so it is made only if wanted."""
    reader = Reader(
        inventory,
        events,
        settings.format,
        settings.columns,
        settings.units,
        settings.amplitude_types,
        settings.default_scale,
        settings.min_snr,
    )
    return reader.read(source, with_catalog=with_catalog)


class Reader:
    """Reads with the options of ``read_readings``."""

    def __init__(
        self,
        inventory: Any = None,
        events: Any = None,
        kind: str | None = None,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        amplitude_types: Mapping[str, str] | None = None,
        scale: str | None = None,
        min_snr: float = Settings.min_snr,
    ) -> None:
        self.kind = kind.lower() if isinstance(kind, str) else kind
        if self.kind is not None:
            check_choice("format", self.kind, FORMATS)
        self.positions = None if inventory is None else station_positions(inventory)
        self.origins = None if events is None else read_origins(events)
        self.columns, self.units, self.types = dict(columns or {}), dict(units or {}), dict(amplitude_types or {})
        self.scale, self.min_snr = scale or UNNAMED_SCALE, Settings(min_snr=min_snr).min_snr

    def read(self, source: Any, *, with_catalog: bool) -> tuple[pd.DataFrame, Any]:
        """The readings, and the Catalog of a bulletin. That takes long to make, so it is made only if wanted."""
        if isinstance(source, str | os.PathLike):
            parts = self._files(_files_at(source), with_catalog)
        elif isinstance(source, pd.DataFrame | dict):
            if self.columns or self.units:
                raise InputError("columns and units apply to a file. Rename and convert those of a DataFrame yourself.")
            return in_order(self._placed(as_readings(source, scale=self.scale))), None
        else:
            parts, source = [self._catalog(_as_catalog(source))], "The catalogue"
        tables, catalogs = [table for table, _ in parts if len(table)], [catalog for _, catalog in parts]
        if not tables:
            lost = all(catalog is not None and not any(event.origins for event in catalog) for catalog in catalogs)
            what = "no event with an origin, and no readings" if lost else "no amplitudes and no station magnitudes"
            raise InputError(f"{source} has {what}. Export the events with their origins, picks and amplitudes.")
        readings = tables[0] if len(tables) == 1 else as_readings(pd.concat(tables))
        self._warn_of_events(readings)
        catalogs = [catalog for catalog in catalogs if catalog is not None]
        for other in catalogs[1:]:
            catalogs[0].events += other.events
        return in_order(readings), next(iter(catalogs), None)

    def _files(self, files: list[Path], with_catalog: bool) -> list[tuple[pd.DataFrame, Any]]:
        """A file that cannot be read is skipped with a warning, unless no other can."""
        parts, problems = [], []
        for file in files:
            try:
                parts.append(self._file(file, with_catalog))
            except InputError as error:
                problems.append(error)
        if not parts:
            raise problems[0]
        for problem in problems:
            warnings.warn(f"A file was skipped. {problem}", MlglmWarning, stacklevel=4)
        return parts

    def _file(self, file: Path, with_catalog: bool) -> tuple[pd.DataFrame, Any]:
        kind = self.kind or format_of(file, bool(self.columns))
        if kind is None:
            read_text(file, "readings", quiet=True)  # its limits hold before ObsPy is asked
            try:
                return self._catalog(read_catalog(file))
            except UnknownFormat:
                kind = "csv"
        if kind == "csv":
            return self._placed(read_reading_table(file, self.columns, self.units, self.scale, self.min_snr)), None
        if kind == "emils":
            return as_readings(legacy.read_emils(file), scale=self.scale), None
        if kind == "mlglm93":
            return self._control_file(file), None
        if kind in _LINE_READERS:
            events = _LINE_READERS[kind](file)
            readings = self._of_agency(readings_of(events, self._overrides()), {})
            return readings, catalog_of(events, kind, file) if with_catalog else None
        if not is_xml(read_head(file)):
            raise InputError(f"{file} is not XML. Check the format that was given.")
        return self._catalog(read_catalog(file))

    def _catalog(self, catalog: Any) -> tuple[pd.DataFrame, Any]:
        own, foreign = readings_in(catalog, self._overrides())
        tables = [self._placed(as_readings(own))] if len(own) else []
        tables += [self._of_agency(foreign, network_magnitude_of(catalog))] if len(foreign) else []
        return (as_readings(pd.concat(tables)) if len(tables) > 1 else next(iter(tables), own)), catalog

    def _control_file(self, file: Path) -> pd.DataFrame:
        control, station_list = legacy.read_control(file), file.parent / "List"
        readings = legacy.read_event_files(file, control)
        if readings.empty:
            raise InputError(f"{file} lists no event files.")
        if self.positions is None and control.window_deg and not station_list.is_file():
            raise InputError(f"{file} sets a window of distances, and there is no List beside it. Give --inventory.")
        readings = self._placed(as_readings(readings, scale=self.scale))
        if station_list.is_file():
            place_stations(readings, station_positions(station_list))
            _fill_distances(readings)
        legacy.apply_window(readings, control)
        return readings

    def _overrides(self) -> Overrides:
        if self.columns or {"amplitude", "distance", "depth"} & set(self.units):
            raise InputError("A bulletin has no columns to map. Give a unit by the type of amplitude, as in AMN=m.")
        return Overrides(self.types, self.units)

    def _of_agency(self, rows: pd.DataFrame, event_magnitudes: Mapping[str, float]) -> pd.DataFrame:
        if rows.empty:
            return rows
        readings = self._placed(as_readings(rows))
        if self.positions is not None:
            check_positions(readings, np.isnan(numbers(rows, "distance_km")))
        if "unit_given" in readings:
            check_units(readings, event_magnitudes)
        use_reported_magnitudes(readings)
        for reason in readings["reason"].unique():
            if reason.startswith(("no unit", "bad row: line")):
                warnings.warn(f"Readings were rejected: {reason.partition(': ')[2]}.", MlglmWarning, stacklevel=5)
                break
        if "amplitude_type" in readings:
            readings["amplitude_type"] = readings["amplitude_type"].fillna("").astype(object)
        unused = [name for name in ("snr", "reported_magnitude") if np.isnan(numbers(readings, name)).all()]
        return readings.drop(columns=["unit_given", *unused], errors="ignore")

    def _placed(self, readings: pd.DataFrame) -> pd.DataFrame:
        """The readings with the origins, positions and distances that they lacked."""
        if self.origins is not None:
            _fill_origins(readings, self.origins)
        if self.positions is not None:
            place_stations(readings, self.positions)
        _fill_distances(readings)
        return readings

    def _warn_of_events(self, readings: pd.DataFrame) -> None:
        if self.origins is not None:
            names = readings["event"].unique()
            missing = [name for name, own in zip(names, _own_names(names, self.origins), strict=True) if own is None]
            if missing:
                message = (
                    f"{len(missing)} of the readings' events are not among the events given, such as {missing[0]!r}."
                )
                warnings.warn(message, MlglmWarning, stacklevel=4)


def format_of(file: Path, mapped: bool = False) -> str | None:
    """The format that the start of a file shows; None if it shows none. ``mapped`` says that it has named columns."""
    head = read_head(sized_file(file, "readings"))
    tests = {"quakeml": is_xml, "nordic": nordic.is_nordic, "ims": ims.is_ims, "mlglm93": parse_control}
    kind = next((name for name, test in (tests | {"emils": legacy.is_emils}).items() if test(head)), None)
    header = None if kind else find_header(head.split("\n"))
    is_table = (
        mapped or file.suffix.lower() in (".csv", ".tsv") or (header and "station" in map(usual_name, header.names))
    )
    return kind or ("csv" if is_table else None)


def _files_at(place: Any) -> list[Path]:
    """A file, or the files of a folder or a glob, as SEISAN keeps one for each event."""
    path = Path(place).expanduser()
    several = path.is_dir() or (not path.exists() and any(mark in str(place) for mark in "*?["))
    files = find_files([place], "readings") if several else [sized_file(path, "readings")]
    # An output folder has the same readings twice, among tables of other things.
    return [path / "readings.csv"] if path / "readings.csv" in files else files


def _as_catalog(source: Any) -> Any:
    events = [source] if isinstance(source, Event) else source
    if isinstance(events, list | tuple) and all(isinstance(event, Event) for event in events):
        return obspy.Catalog(list(events))
    if not isinstance(source, obspy.Catalog):
        raise InputError(f"The readings are a {type(source).__name__}. Give a table, a file, a Catalog or an Event.")
    return source


def _own_names(names: Any, origins: pd.DataFrame) -> list[str | None]:
    """The name among the origins of each event. The last part of a resource id will do, where it is unique."""
    tails = origins.index.str.replace(r".*[/=]", "", regex=True) if len(origins) else origins.index
    unique = ~tails.duplicated(keep=False)
    known = dict(zip(tails[unique], origins.index[unique], strict=True)) | {name: name for name in origins.index}
    return [known.get(name) for name in names]


def _fill_origins(readings: pd.DataFrame, origins: pd.DataFrame) -> None:
    codes, names = pd.factorize(readings["event"])
    found = origins.reindex(_own_names(names, origins)).iloc[codes].set_axis(readings.index)
    for name, given in found.items():
        if name == "region" and (given.fillna("") != "").any():
            readings[name] = given.where(given.fillna("") != "", readings.get(name, "")).astype(object)
        elif name != "region" and given.notna().any():
            values = readings[name].where(readings[name].notna(), given) if name in readings else given
            readings[name] = as_times(values) if name == "origin_time" else values.astype(float)


def _fill_distances(readings: pd.DataFrame) -> None:
    names = ("event_latitude", "event_longitude", "station_latitude", "station_longitude")
    places = np.array([numbers(readings, name) for name in names])
    rows = np.isnan(numbers(readings, "distance_km")) & np.isfinite(places).all(axis=0) & usable(readings)
    if rows.any():
        for name, values in zip(("distance_km", "azimuth_deg"), distance_azimuth(*places[:, rows]), strict=True):
            column = numbers(readings, name).copy()
            column[rows] = values
            readings[name] = column
