"""Station metadata: inventories with their responses, and station positions.

Positions come from an Inventory, a table, SEISAN's STATION0.HYP, the ISC's station list, or the file ``List`` of
Jih et al. (1993).
"""

import glob
import os
import re
import warnings
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import obspy
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import as_text, numbers, require, with_network
from obspy_mlglm.io.formats.sacpz import is_pole_zero_file, read_pole_zero_file
from obspy_mlglm.textio.encoding import checked_file, read_head, read_text
from obspy_mlglm.textio.files import PathName, find_files
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats

#: An Inventory, a file, a folder or a glob, or a list of these.
InventoryLike: TypeAlias = obspy.Inventory | PathName | Sequence[obspy.Inventory | PathName]
#: The same, where a table of positions will do too.
StationsLike: TypeAlias = InventoryLike | pd.DataFrame | Sequence[obspy.Inventory | PathName | pd.DataFrame]

_COORDINATES = ["latitude", "longitude"]
_POSITION_COLUMNS = ["station", *_COORDINATES]
#: Two positions of one code that are nearer than this are the same station.
_SAME_PLACE_KM = 1.0
#: Longitudes may run from -180 to 180 or from 0 to 360.
_MAX_LONGITUDE_DEG = 360
#: A list shows its format within this many lines. STATION0.HYP starts with the settings of a location program.
_MAX_LINES_TRIED = 300
#: A warning names this many stations.
_MAX_STATIONS_NAMED = 10


class _ListFormat(Enum):
    """The formats of station lists."""

    TABLE = auto()
    SEISAN = auto()
    ISC = auto()
    JIH_1993 = auto()


class _Position(NamedTuple):
    """A station's code, and its coordinates in degrees."""

    station: str
    latitude: float
    longitude: float


#: It stands for a line that cannot be read, so that the warning can name the line.
_UNREADABLE = _Position("", np.nan, np.nan)

_NUMBER = r"[-+]?\d+\.?\d*"
_ISC_DELIMITER = r'[ "]*[,;\t][ "]*'
_STATION_LINES = {
    # Fixed columns of degrees and minutes:   BER 6022.50N  515.00E  21
    _ListFormat.SEISAN: re.compile(
        r"[ -](?P<station>.{5})"
        r"(?P<latitude_deg>[ \d]{2})(?P<latitude_min>[ \d.]{5})(?P<north_south>[NS])"
        r"(?P<longitude_deg>[ \d]{3})(?P<longitude_min>[ \d.]{5})(?P<east_west>[EW])"
    ),
    # Two codes, the position and perhaps the elevation: BER, BER, 60.375, 5.25, 21.0
    _ListFormat.ISC: re.compile(
        rf'[ "]*(?P<station>[^\s,;"]+){_ISC_DELIMITER}[^\s,;"]+{_ISC_DELIMITER}'
        rf"(?P<latitude>{_NUMBER}){_ISC_DELIMITER}(?P<longitude>{_NUMBER}){_ISC_DELIMITER}"
        rf'(?:{_NUMBER})?[\s,;"]*$'
    ),
    # A quoted code and the position: "BER" 60.375 5.25
    _ListFormat.JIH_1993: re.compile(
        r"""\s*["'](?P<station>[^"']+)["']"""
        rf"[\s,]+(?P<latitude>{_NUMBER})[\s,]+(?P<longitude>{_NUMBER})(?:\s|$)"
    ),
}


# Inventories


def read_inventory(inventory: InventoryLike | None) -> obspy.Inventory | None:
    """Read station metadata from any number of places into one Inventory.

    A file that cannot be read is skipped with a warning, unless no other can be read.

    Parameters
    ----------
    inventory : obspy.Inventory, str, path, a list of these, or None
        Inventories, files, globs and folders. A file is StationXML, dataless SEED, RESP, a SAC pole-zero file, or
        in any other format that ``obspy.read_inventory`` reads.

    Returns
    -------
    obspy.Inventory or None
        All their networks, in the order given. A single Inventory, or None, is returned as it is.

    Raises
    ------
    InputError
        If a place holds no file, or no file can be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "SAC_PZs_IU_ANMO_BHZ_00")
    ...     _ = file.write_text("ZEROS 3\\nPOLES 2\\n-4.44 4.44\\n-4.44 -4.44\\nCONSTANT 4e8\\n")
    ...     inventory = read_inventory(folder)
    >>> inventory.get_contents()["channels"]
    ['IU.ANMO.00.BHZ']
    """
    if inventory is None or isinstance(inventory, obspy.Inventory):
        return inventory
    return _merge_inventories(_as_list(inventory))


def _as_list(given: object) -> list[object]:
    """Return the items of a list or a tuple, or anything else as a list of one."""
    if isinstance(given, list | tuple):
        return list(given)
    return [given]


def _merge_inventories(items: list[object]) -> obspy.Inventory:
    """Gather the networks of Inventories and files into one Inventory."""
    networks = []
    errors = []
    for item in items:
        if isinstance(item, obspy.Inventory):
            networks.extend(item.networks)
        elif isinstance(item, str | os.PathLike):
            for file in find_files([item], "inventory"):
                try:
                    networks.extend(_read_inventory_file(file).networks)
                except InputError as error:
                    errors.append(str(error))
        else:
            raise InputError(f"The inventory is a {type(item).__name__}. Give an Inventory, files or a folder.")

    if errors and not networks:
        raise InputError(f"No inventory could be read. {errors[0]}")
    for message in errors:
        warnings.warn(f"An inventory file was skipped. {message}", MlglmWarning, stacklevel=3)
    return obspy.Inventory(networks=networks)


def _read_inventory_file(file: Path) -> obspy.Inventory:
    """Read one file of station metadata, or raise an InputError."""
    try:
        if is_pole_zero_file(file):
            return read_pole_zero_file(file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # ObsPy takes every file name for a glob.
            return obspy.read_inventory(glob.escape(str(file)))
    except InputError:
        raise
    except Exception as error:  # Each of ObsPy's readers fails in a different way.
        if isinstance(error, TypeError) and "Unknown format" in str(error):
            raise InputError(f"{file}: it is no whole StationXML, SEED, RESP or SAC pole-zero file.") from error
        raise InputError(f"{file}: {error}.") from error


# Station positions


def station_positions(inventory: StationsLike) -> pd.DataFrame:
    """Gather station positions from Inventories, tables, files and folders.

    Returns
    -------
    DataFrame
        ``station`` (``NET.STA`` or a bare code), and ``latitude`` and ``longitude`` in degrees. If any position is
        from an Inventory, ``start`` and ``end`` give its epoch in POSIX seconds. A station may have several rows.
    """
    tables = []
    inventories: list[object] = []
    for item in _as_list(inventory):
        if isinstance(item, pd.DataFrame):
            positions = _positions_in_table(item, "stations")
            tables.append(positions[_has_position(positions)])
        elif isinstance(item, str | os.PathLike):
            for file in find_files([item], "inventory"):
                if _is_station_list(file):
                    tables.append(read_station_list(file))
                else:
                    inventories.append(file)
        else:
            inventories.append(item)

    if inventories:
        tables.append(_positions_in_inventory(_merge_inventories(inventories)))
    if not tables:
        return pd.DataFrame(columns=_POSITION_COLUMNS)
    return pd.concat(tables, ignore_index=True)


def read_station_list(path: PathName) -> pd.DataFrame:
    """Read a station list, whose format is told from its content.

    A line that cannot be read is skipped with a warning.

    Returns
    -------
    DataFrame
        ``station``, and ``latitude`` and ``longitude`` in degrees. The index is the line number.
    """
    list_format = _detect_list_format(checked_file(path, "station list"))
    if list_format is None or list_format is _ListFormat.TABLE:
        table, row_errors = read_rows(path, "station list")
        positions = _positions_in_table(table, f"stations in {path}")
        # The cells of such a row may be under the wrong names.
        positions.loc[list(row_errors), "latitude"] = np.nan
    else:
        lines = read_text(path, "station list", quiet=True).split("\n")
        if list_format is _ListFormat.SEISAN:
            positions = _positions_in_seisan_lines(lines)
        else:
            positions = _positions_in_decimal_lines(lines, _STATION_LINES[list_format])

    has_position = _has_position(positions)
    if not has_position.any():
        raise InputError(f"{path} has no station with a latitude and a longitude in degrees.")
    skipped_lines = positions.index[~has_position]
    if len(skipped_lines) > 0:
        warnings.warn(
            f"{path}, line {skipped_lines[0]}: the station has no position that can be read. "
            f"Lines skipped: {len(skipped_lines)}.",
            MlglmWarning,
            stacklevel=2,
        )
    return positions[has_position]


def _has_position(positions: pd.DataFrame) -> Bools:
    """Find the rows that have a station code and possible coordinates."""
    valid_latitude = positions["latitude"].abs() <= 90
    valid_longitude = positions["longitude"].abs() <= _MAX_LONGITUDE_DEG
    has_code = positions["station"] != ""
    return (valid_latitude & valid_longitude & has_code).to_numpy()


def _is_station_list(file: Path) -> bool:
    """Tell a station list from a file for the readers of inventories."""
    if file.stat().st_size == 0:
        return False
    list_format = _detect_list_format(checked_file(file, "inventory"))
    # A CSV file without the right columns gets the message that names them.
    return list_format is not None or file.suffix.lower() in (".csv", ".tsv")


def _detect_list_format(file: Path) -> _ListFormat | None:
    """Tell the format of a station list from the start of the file, or return None if it is in none."""
    head = read_head(file)
    is_xml_or_binary = head.lstrip().startswith("<") or "\0" in head
    if is_xml_or_binary:
        return None
    lines = head.split("\n")

    header = find_header(lines)
    if header is not None and len(header.names) >= len(_POSITION_COLUMNS):
        names = {usual_name(name) for name in header.names}
        if "latitude" in names or "station_latitude" in names:
            return _ListFormat.TABLE

    for list_format, station_line in _STATION_LINES.items():
        if any(station_line.match(line) for line in lines[:_MAX_LINES_TRIED]):
            return list_format
    return None


def _positions_in_seisan_lines(lines: list[str]) -> pd.DataFrame:
    """Read the block of stations in STATION0.HYP."""
    positions_by_line: dict[int, _Position] = {}
    for line_number, line in enumerate(lines, 1):
        in_station_block = bool(positions_by_line)
        if in_station_block and not line.strip():
            break  # The velocity model follows.
        fields = _STATION_LINES[_ListFormat.SEISAN].match(line)
        if fields:
            positions_by_line[line_number] = _Position(
                station=fields["station"].strip(),
                latitude=_seisan_degrees(fields["latitude_deg"], fields["latitude_min"], fields["north_south"]),
                longitude=_seisan_degrees(fields["longitude_deg"], fields["longitude_min"], fields["east_west"]),
            )
        elif in_station_block and not line.startswith("#"):
            positions_by_line[line_number] = _UNREADABLE

    positions = _tabulate(positions_by_line)
    # SEISAN takes the first line of a station that is listed twice.
    is_repeat = positions["station"].duplicated() & (positions["station"] != "")
    return positions[~is_repeat]


def _seisan_degrees(degrees_text: str, minutes_text: str, hemisphere: str) -> float:
    """Convert degrees and minutes to degrees north or east, or to NaN if they are not numbers."""
    try:
        whole_degrees = int(degrees_text.strip() or 0)
        minutes = float(minutes_text)
    except ValueError:
        return np.nan
    # Minutes without a point are in thousandths.
    units_per_degree = 60 if "." in minutes_text else 60_000
    degrees = whole_degrees + minutes / units_per_degree
    return -degrees if hemisphere in ("S", "W") else degrees


def _positions_in_decimal_lines(lines: list[str], station_line: re.Pattern[str]) -> pd.DataFrame:
    """Read a list without a header, in which each line has a code and its coordinates in decimal degrees."""
    positions_by_line = {}
    for line_number, line in enumerate(lines, 1):
        fields = station_line.match(line)
        if fields:
            positions_by_line[line_number] = _Position(
                station=fields["station"].strip(),
                latitude=float(fields["latitude"]),
                longitude=float(fields["longitude"]),
            )
        elif line.strip() and not line.startswith("#"):
            positions_by_line[line_number] = _UNREADABLE
    return _tabulate(positions_by_line)


def _tabulate(positions_by_line: dict[int, _Position]) -> pd.DataFrame:
    """Make a table of positions whose index is the line number."""
    table = pd.DataFrame(list(positions_by_line.values()), index=list(positions_by_line), columns=_POSITION_COLUMNS)
    return table.astype({"station": object})


def _positions_in_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Take the codes and coordinates from a table with any usual column names. ``what`` names it in a message."""
    table = table.rename(columns=lambda name: usual_name(str(name)).removeprefix("station_"))
    table = table.loc[:, ~table.columns.duplicated()]
    if "station" not in table:
        code_column = "code" if "code" in table else "name"
        table = table.rename(columns={code_column: "station"})
    require(table, _POSITION_COLUMNS, what)

    stations = as_text(table["station"])
    if "network" in table:
        stations = with_network(stations, as_text(table["network"]))
    latitudes, _ = as_floats(as_text(table["latitude"]))
    longitudes, _ = as_floats(as_text(table["longitude"]))
    return pd.DataFrame({"station": stations, "latitude": latitudes, "longitude": longitudes})


def _positions_in_inventory(inventory: obspy.Inventory) -> pd.DataFrame:
    """List the position of each station epoch, with its start and end in POSIX seconds."""
    rows = []
    for network in inventory:
        for station in network:
            # RESP files have no position, and ObsPy gives them 0, 0.
            if not station.latitude and not station.longitude:
                continue
            rows.append(
                {
                    "station": f"{network.code}.{station.code}".lstrip("."),
                    "latitude": float(station.latitude),
                    "longitude": float(station.longitude),
                    "start": station.start_date.timestamp if station.start_date else -np.inf,
                    "end": station.end_date.timestamp if station.end_date else np.inf,
                }
            )
    return pd.DataFrame(rows, columns=[*_POSITION_COLUMNS, "start", "end"])


# Positions for readings


def place_stations(readings: pd.DataFrame, positions: pd.DataFrame) -> None:
    """Fill in ``station_latitude`` and ``station_longitude`` of readings, in place, where they are missing.

    A code matches with its network, or else alone where one side names no network. A code that then has several
    positions gets none, with a warning, unless the time of the event tells them apart.

    Parameters
    ----------
    readings : DataFrame
        Checked readings.
    positions : DataFrame
        The result of `station_positions`.
    """
    listed_names = [name.upper() for name in positions["station"].tolist()]
    listed_coordinates = positions[_COORDINATES].to_numpy(float)
    entries_by_code: dict[str, list[int]] = {}
    for entry, name in enumerate(listed_names):
        entries_by_code.setdefault(_bare_code(name), []).append(entry)

    coordinates = np.full((len(readings), 2), np.nan)
    ambiguous_stations = []
    for station, rows in readings.groupby("station", sort=False).indices.items():
        name = str(station).upper()
        entries = _matching_entries(name, entries_by_code.get(_bare_code(name), []), listed_names)
        if not entries:
            continue
        if _are_one_place(listed_coordinates[entries]):
            coordinates[rows] = listed_coordinates[entries[0]]
            continue
        coordinates[rows] = _coordinates_by_epoch(positions.iloc[entries], readings.iloc[rows])
        if np.isnan(coordinates[rows]).any():
            ambiguous_stations.append(str(station))

    for column, listed_values in zip(("station_latitude", "station_longitude"), coordinates.T, strict=True):
        given_values = numbers(readings, column)
        readings[column] = np.where(np.isnan(given_values), listed_values, given_values)
    if ambiguous_stations:
        names = ", ".join(ambiguous_stations[:_MAX_STATIONS_NAMED])
        warnings.warn(
            f"These stations are listed at several places, and get no position: {names}.", MlglmWarning, stacklevel=2
        )


def _bare_code(name: str) -> str:
    """Return the station code of ``NET.STA`` or ``STA``."""
    return name.rpartition(".")[2]


def _matching_entries(name: str, entries_with_code: list[int], listed_names: list[str]) -> list[int]:
    """Choose among the entries with a station's code: those of its name, or else those of no other network."""
    same_name = [entry for entry in entries_with_code if listed_names[entry] == name]
    if same_name:
        return same_name
    if "." not in name:
        return entries_with_code
    return [entry for entry in entries_with_code if "." not in listed_names[entry]]


def _are_one_place(coordinates: Floats) -> bool:
    """Tell whether all rows of latitude and longitude lie close to the first."""
    if len(coordinates) == 1:
        return True
    latitudes, longitudes = coordinates.T
    distances_km, _ = distance_azimuth(latitudes[0], longitudes[0], latitudes, longitudes)
    return bool(distances_km.max() < _SAME_PLACE_KM)


def _coordinates_by_epoch(epochs: pd.DataFrame, readings: pd.DataFrame) -> Floats:
    """Give each reading of a station the position at its time, or NaN where the epochs give none or several."""
    coordinates = np.full((len(readings), 2), np.nan)
    time_column = "origin_time" if "origin_time" in readings else "time"
    if time_column not in readings or "start" not in epochs:
        return coordinates

    times_s = (readings[time_column] - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    starts_s = epochs["start"].to_numpy()
    ends_s = epochs["end"].to_numpy()
    epoch_coordinates = epochs[_COORDINATES].to_numpy(float)
    for time_s in np.unique(times_s):
        current = epoch_coordinates[(starts_s <= time_s) & (time_s <= ends_s)]
        if len(current) > 0 and _are_one_place(current):
            coordinates[times_s == time_s] = current[0]
    return coordinates
