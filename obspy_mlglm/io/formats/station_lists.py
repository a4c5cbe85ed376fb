"""Lists of station positions: a table, SEISAN's STATION0.HYP, the ISC's list, or ``List`` of Jih et al. (1993)."""

import re
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.elevation import valid_elevations_m
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.geometry import M_PER_KM
from obspy_mlglm.core.readings import as_text, require, with_network
from obspy_mlglm.textio.encoding import checked_file, read_head, read_text
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats

POSITION_COLUMNS = ["station", "latitude", "longitude"]
#: Longitudes may run from -180 to 180 or from 0 to 360.
_MAX_LONGITUDE_DEG = 360
#: A list shows its format within this many lines. STATION0.HYP starts with the settings of a location program.
_MAX_LINES_TRIED = 300
#: What a table may call its elevations, before any unit.
_ELEVATION_NAMES = ("elevation", "elev", "altitude", "alt")
#: Elevations of no stated unit that are all within this of zero may be in km.
_MAX_ELEVATION_KM = 11
#: Columns 24-27 of a station line of SEISAN.
_SEISAN_ELEVATION_COLUMNS = slice(23, 27)


class _ListFormat(Enum):
    """The formats of station lists."""

    TABLE = auto()
    SEISAN = auto()
    ISC = auto()
    JIH_1993 = auto()


class _Position(NamedTuple):
    """A station's code, its coordinates in degrees, and its elevation."""

    station: str
    latitude: float
    longitude: float
    elevation_m: float = np.nan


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
        rf'(?P<elevation>{_NUMBER})?[\s,;"]*$'
    ),
    # A quoted code and the position: "BER" 60.375 5.25
    _ListFormat.JIH_1993: re.compile(
        r"""\s*["'](?P<station>[^"']+)["']"""
        rf"[\s,]+(?P<latitude>{_NUMBER})[\s,]+(?P<longitude>{_NUMBER})(?:\s|$)"
    ),
}


def read_station_list(path: PathName) -> pd.DataFrame:
    """Read a station list, whose format is told from its content.

    A line that cannot be read is skipped with a warning.

    Returns
    -------
    DataFrame
        ``station``, ``latitude`` and ``longitude`` in degrees, and ``elevation_m``, which is NaN where it is not known.
        The index is the line number.
    """
    list_format = _detect_list_format(checked_file(path, "station list"))
    if list_format is None or list_format is _ListFormat.TABLE:
        table, row_errors = read_rows(path, "station list")
        positions = positions_in_table(table, f"stations in {path}")
        # The cells of such a row may be under the wrong names.
        positions.loc[list(row_errors), "latitude"] = np.nan
    else:
        lines = read_text(path, "station list", quiet=True).split("\n")
        if list_format is _ListFormat.SEISAN:
            positions = _positions_in_seisan_lines(lines)
        else:
            positions = _positions_in_decimal_lines(lines, _STATION_LINES[list_format])

    has_position = valid_positions(positions)
    if not has_position.any():
        raise InputError(f"{path} has no station with a latitude and a longitude in degrees.")
    skipped_lines = positions.index[~has_position]
    if len(skipped_lines) > 0:
        warn(
            f"{path}, line {skipped_lines[0]}: the station has no position that can be read. "
            f"Lines skipped: {len(skipped_lines)}."
        )
    return positions[has_position]


def valid_positions(positions: pd.DataFrame) -> Bools:
    """Find the rows that have a station code and possible coordinates."""
    valid_latitude = positions["latitude"].abs() <= 90
    valid_longitude = positions["longitude"].abs() <= _MAX_LONGITUDE_DEG
    has_code = positions["station"] != ""
    return (valid_latitude & valid_longitude & has_code).to_numpy()


def is_station_list(file: Path) -> bool:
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
    if header is not None and len(header.names) >= len(POSITION_COLUMNS):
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
                elevation_m=_seisan_elevation_m(line),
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


def _seisan_elevation_m(line: str) -> float:
    """Read the elevation of a station line. Where it has no room for its minus sign, that is in the first column."""
    try:
        elevation_m = float(line[_SEISAN_ELEVATION_COLUMNS])
    except ValueError:
        return np.nan
    return -abs(elevation_m) if line.startswith("-") else elevation_m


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
                elevation_m=float(fields.groupdict().get("elevation") or np.nan),
            )
        elif line.strip() and not line.startswith("#"):
            positions_by_line[line_number] = _UNREADABLE
    return _tabulate(positions_by_line)


def _tabulate(positions_by_line: dict[int, _Position]) -> pd.DataFrame:
    """Make a table of positions whose index is the line number."""
    table = pd.DataFrame(list(positions_by_line.values()), index=list(positions_by_line), columns=_Position._fields)
    table["elevation_m"] = valid_elevations_m(table["elevation_m"])
    return table.astype({"station": object})


def positions_in_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Take the codes and coordinates from a table with any usual column names. ``what`` names it in a message."""
    table = table.rename(columns=lambda name: usual_name(str(name)).removeprefix("station_"))
    table = table.loc[:, ~table.columns.duplicated()]
    if "station" not in table:
        code_column = "code" if "code" in table else "name"
        table = table.rename(columns={code_column: "station"})
    require(table, POSITION_COLUMNS, what)

    stations = as_text(table["station"])
    if "network" in table:
        stations = with_network(stations, as_text(table["network"]))
    latitudes, _ = as_floats(as_text(table["latitude"]))
    longitudes, _ = as_floats(as_text(table["longitude"]))
    elevations_m = _elevations_in_table(table, what)
    return pd.DataFrame(
        {"station": stations, "latitude": latitudes, "longitude": longitudes, "elevation_m": elevations_m}
    )


def _elevations_in_table(table: pd.DataFrame, what: str) -> Floats:
    """Take the elevations from a table, in m. They are NaN where it has none, or where their unit is in doubt."""
    for suffix, m_per_unit in (("_m", 1), ("_km", M_PER_KM), ("", 1)):
        name = next((stem + suffix for stem in _ELEVATION_NAMES if stem + suffix in table), None)
        if name is None:
            continue
        values, _ = as_floats(as_text(table[name]))
        elevations_m = valid_elevations_m(values * m_per_unit)
        largest = np.abs(np.nan_to_num(elevations_m)).max(initial=0)
        if suffix or not 0 < largest <= _MAX_ELEVATION_KM:
            return elevations_m
        warn(f"The column {name} of the {what} may be in m or in km, and is not used. Name it {name}_m or {name}_km.")
        break
    return np.full(len(table), np.nan)
