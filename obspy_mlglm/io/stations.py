"""Station positions: from SEISAN's STATION0.HYP, the ISC's list, the 1993 ``List``, a table or an Inventory."""

import glob
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import as_text, numbers, require
from obspy_mlglm.io.formats.sacpz import is_pole_zero_file, read_pole_zero_file
from obspy_mlglm.textio.encoding import read_head, read_text, sized_file
from obspy_mlglm.textio.files import PathName, find_files
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats

_COLUMNS = ["station", "latitude", "longitude"]
_NUMBER = r"[-+]?\d+\.?\d*"
_GAP = r'[ "]*[,;\t][ "]*'
_PATTERNS = {
    "hyp": re.compile(r"[ -](.{5})([ \d]{2})([ \d.]{5})([NS])([ \d]{3})([ \d.]{5})([EW])"),
    "isc": re.compile(
        rf'[ "]*([^\s,;"]+){_GAP}[^\s,;"]+{_GAP}({_NUMBER}){_GAP}({_NUMBER}){_GAP}(?:{_NUMBER})?[\s,;"]*$'
    ),
    "list": re.compile(rf"""\s*["']([^"']+)["'][\s,]+({_NUMBER})[\s,]+({_NUMBER})(?:\s|$)"""),
}
# Two positions of one code that are nearer than this are the same station.
_SAME_PLACE_KM = 1.0


def read_station_list(path: PathName) -> pd.DataFrame:
    """``station``, ``latitude`` and ``longitude``, with the line number as the index.

    A line that cannot be read is skipped with a warning.
    """
    kind = _kind(read_head(sized_file(path, "station list")))
    if kind in (None, "table"):
        table, faults = read_rows(path, "station list")
        stations = _from_table(table, f"stations in {path}")
        stations.loc[list(faults), "latitude"] = np.nan
    else:
        stations = _from_lines(read_text(path, "station list", quiet=True).split("\n"), str(kind))
    good = _placed(stations)
    if not good.any():
        raise InputError(f"{path} has no station with a latitude and a longitude in degrees.")
    if not good.all():
        warnings.warn(
            f"{path}, line {stations.index[~good][0]}: the station has no position that can be read. "
            f"Lines skipped: {np.sum(~good)}.",
            MlglmWarning,
            stacklevel=2,
        )
    return stations[good]


def station_positions(inventory: Any) -> pd.DataFrame:
    """The positions in Inventories, tables, files and folders. Those of an Inventory have a ``start`` and ``end``."""
    tables, others = [], []
    for item in inventory if isinstance(inventory, list | tuple) else [inventory]:
        if isinstance(item, pd.DataFrame):
            stations = _from_table(item, "stations")
            tables.append(stations[_placed(stations)])
        elif isinstance(item, str | os.PathLike):
            for file in find_files([item], "inventory"):
                if file.stat().st_size and _is_list(file):
                    tables.append(read_station_list(file))
                else:
                    others.append(file)
        else:
            others.append(item)
    if others:
        tables.append(_from_inventory(read_inventory(others)))
    return pd.concat(tables or [pd.DataFrame(columns=_COLUMNS)], ignore_index=True)


def place_stations(readings: pd.DataFrame, positions: pd.DataFrame) -> None:
    """Fill in ``station_latitude`` and ``station_longitude`` of checked readings, in place, where they are missing.

    A code matches with its network, or else alone where one side names no network. A code that then has several
    positions gets none, unless the time of the event tells them apart.
    """
    names, places = positions["station"].tolist(), positions[_COLUMNS[1:]].to_numpy(float)
    by_code: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        by_code.setdefault(name.rpartition(".")[2].upper(), []).append(i)
    found, doubtful = np.full((len(readings), 2), np.nan), []
    for station, rows in readings.groupby("station", sort=False).indices.items():
        alike = by_code.get(station.rpartition(".")[2].upper(), [])
        exact = [i for i in alike if names[i].upper() == station.upper()]
        matches = exact or [i for i in alike if "." not in station or "." not in names[i]]
        if matches and _agree(places[matches]):
            found[rows] = places[matches[0]]
        elif matches:
            found[rows] = _by_time(positions.iloc[matches], readings.iloc[rows])
            doubtful += [station] * bool(np.isnan(found[rows]).any())
    for name, values in zip(("station_latitude", "station_longitude"), found.T, strict=True):
        readings[name] = np.where(np.isnan(numbers(readings, name)), values, numbers(readings, name))
    if doubtful:
        message = f"These stations are listed at several places, and get no position: {', '.join(doubtful[:10])}."
        warnings.warn(message, MlglmWarning, stacklevel=2)


def _agree(places: Any) -> bool:
    return len(places) == 1 or distance_azimuth(*places[0], *places.T)[0].max() < _SAME_PLACE_KM


def _by_time(epochs: pd.DataFrame, readings: pd.DataFrame) -> Any:
    found = np.full((len(readings), 2), np.nan)
    times = readings.get("origin_time", readings.get("time"))
    if times is not None and "start" in epochs:
        seconds, places = (times - pd.Timestamp(0)).dt.total_seconds().to_numpy(), epochs[_COLUMNS[1:]].to_numpy(float)
        for second in np.unique(seconds):
            current = places[(epochs["start"].to_numpy() <= second) & (second <= epochs["end"].to_numpy())]
            if len(current) and _agree(current):
                found[seconds == second] = current[0]
    return found


def _placed(stations: pd.DataFrame) -> Any:
    inside = (stations["latitude"].abs() <= 90) & (stations["longitude"].abs() <= 360)
    return (inside & (stations["station"] != "")).to_numpy()


def _is_list(file: Path) -> bool:
    return _kind(read_head(sized_file(file, "inventory"))) is not None or file.suffix.lower() in (".csv", ".tsv")


def _kind(head: str) -> str | None:
    if head.lstrip()[:1] == "<" or "\0" in head:
        return None
    lines = head.split("\n")
    header = find_header(lines)
    if header and {"latitude", "station_latitude"} & set(map(usual_name, header.names)) and len(header.names) > 2:
        return "table"
    return next((kind for kind, pattern in _PATTERNS.items() if any(map(pattern.match, lines[:300]))), None)


def _from_lines(lines: list[str], kind: str) -> pd.DataFrame:
    rows: dict[int, tuple[str, float, float]] = {}
    for number, line in enumerate(lines, 1):
        match = _PATTERNS[kind].match(line)
        if kind == "hyp" and rows and not line.strip():  # the velocity model follows
            break
        if match and kind == "hyp":
            rows[number] = (match[1].strip(), _degrees(*match.groups()[1:4]), _degrees(*match.groups()[4:]))
        elif match:
            rows[number] = (match[1].strip(), float(match[2]), float(match[3]))
        elif line.strip() and not line.startswith("#") and (rows or kind != "hyp"):
            rows[number] = ("", np.nan, np.nan)
    stations = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS).astype({"station": object})
    # SEISAN takes the first line of a station that is listed twice.
    return stations[~stations["station"].duplicated() | (stations["station"] == "")] if kind == "hyp" else stations


def _degrees(degrees: str, minutes: str, side: str) -> float:
    try:
        # Minutes without a point have three decimals.
        value = int(degrees.strip() or 0) + float(minutes) / (60 if "." in minutes else 60_000)
    except ValueError:
        return np.nan
    return -value if side in "SW" else value


def _from_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    table = table.rename(columns=lambda name: usual_name(str(name)).removeprefix("station_"))
    table = table.loc[:, ~table.columns.duplicated()]
    if "station" not in table:
        table = table.rename(columns={"code" if "code" in table else "name": "station"})
    require(table, _COLUMNS, what)
    names = as_text(table["station"])
    if "network" in table:
        networks = as_text(table["network"])
        names = names.where(
            (networks == "") | (names == "") | names.str.contains(".", regex=False), networks + "." + names
        )
    latitude, longitude = (as_floats(as_text(table[name]))[0] for name in _COLUMNS[1:])
    return pd.DataFrame({"station": names, "latitude": latitude, "longitude": longitude})


def _from_inventory(inventory: Any) -> pd.DataFrame:
    rows = [
        (
            f"{network.code}.{station.code}".lstrip("."),
            float(station.latitude),
            float(station.longitude),
            station.start_date.timestamp if station.start_date else -np.inf,
            station.end_date.timestamp if station.end_date else np.inf,
        )
        for network in inventory
        for station in network
        if station.latitude or station.longitude  # RESP files have no position, and ObsPy gives them 0, 0
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "start", "end"])


def read_inventory(inventory: Any) -> Any:
    """One Inventory from Inventories, files, globs and folders; None stays None.

    A file that cannot be read is skipped with a warning, unless no other can.
    """
    if inventory is None or isinstance(inventory, obspy.Inventory):
        return inventory
    items = list(inventory) if isinstance(inventory, list | tuple) else [inventory]
    networks, problems = [], []
    for item in items:
        if isinstance(item, obspy.Inventory):
            networks += item.networks
        elif isinstance(item, str | os.PathLike):
            for path in find_files([item], "inventory"):
                try:
                    networks += _read(path).networks
                except InputError as error:
                    problems.append(str(error))
        else:
            raise InputError(f"The inventory is a {type(item).__name__}. Give an Inventory, files or a folder.")
    if problems and not networks:
        raise InputError(f"No inventory could be read. {problems[0]}")
    for problem in problems:
        warnings.warn(f"An inventory file was skipped. {problem}", MlglmWarning, stacklevel=2)
    return obspy.Inventory(networks=networks)


def _read(path: Path) -> Any:
    try:
        if is_pole_zero_file(path):
            return read_pole_zero_file(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_inventory(glob.escape(str(path)))
    except InputError:
        raise
    except Exception as error:  # each of ObsPy's readers fails in its own way
        unknown = isinstance(error, TypeError) and "Unknown format" in str(error)
        why = "it is no whole StationXML, SEED, RESP or SAC pole-zero file" if unknown else error
        raise InputError(f"{path}: {why}.") from error
