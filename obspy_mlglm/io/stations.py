"""Station metadata: inventories with their responses, and station positions.

Positions come from an Inventory, a table, SEISAN's STATION0.HYP, the ISC's station list, or the file ``List`` of
Jih et al. (1993).
"""

import glob
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import obspy
import pandas as pd
from obspy.core.inventory import Channel, Station

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.elevation import sensor_elevation_m
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import numbers, station_code
from obspy_mlglm.io.formats.sacpz import is_pole_zero_file, read_pole_zero_file
from obspy_mlglm.io.formats.station_lists import (
    POSITION_COLUMNS,
    is_station_list,
    positions_in_table,
    read_station_list,
    valid_positions,
)
from obspy_mlglm.textio.files import PathName, find_files

#: An Inventory, a file, a folder or a glob, or a list of these.
InventoryLike: TypeAlias = obspy.Inventory | PathName | Sequence[obspy.Inventory | PathName]
#: The same, where a table of positions will do too.
StationsLike: TypeAlias = InventoryLike | pd.DataFrame | Sequence[obspy.Inventory | PathName | pd.DataFrame]

_COORDINATES = ["latitude", "longitude"]
#: Two positions of one code that are nearer than this are the same station.
_SAME_PLACE_KM = 1.0
#: A warning names this many stations.
_MAX_STATIONS_NAMED = 10


class _Sensor(NamedTuple):
    """The elevation of a channel during an epoch, or that of a station if the codes are empty."""

    elevation_m: float
    start: float = -np.inf
    end: float = np.inf
    location: str = ""
    channel: str = ""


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
        warn(f"An inventory file was skipped. {message}")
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
        ``station`` (``NET.STA`` or a bare code), ``latitude`` and ``longitude`` in degrees, and ``elevation_m``. If
        any position is from an Inventory, ``start`` and ``end`` give its epoch in POSIX seconds, and ``sensors`` the
        elevations of its channels. A station may have several rows.
    """
    tables = []
    inventories: list[object] = []
    for item in _as_list(inventory):
        if isinstance(item, pd.DataFrame):
            positions = positions_in_table(item, "stations")
            tables.append(positions[valid_positions(positions)])
        elif isinstance(item, str | os.PathLike):
            for file in find_files([item], "inventory"):
                if is_station_list(file):
                    tables.append(read_station_list(file))
                else:
                    inventories.append(file)
        else:
            inventories.append(item)

    if inventories:
        tables.append(_positions_in_inventory(_merge_inventories(inventories)))
    if not tables:
        return pd.DataFrame(columns=[*POSITION_COLUMNS, "elevation_m"])
    return pd.concat(tables, ignore_index=True)


def _positions_in_inventory(inventory: obspy.Inventory) -> pd.DataFrame:
    """List the position of each station epoch, with its start and end in POSIX seconds."""
    rows = []
    for network in inventory:
        for station in network:
            # RESP files have no position, and ObsPy gives them 0, 0.
            if not station.latitude and not station.longitude:
                continue
            start, end = _epoch_s(station)
            rows.append(
                {
                    "station": f"{network.code}.{station.code}".lstrip("."),
                    "latitude": float(station.latitude),
                    "longitude": float(station.longitude),
                    "elevation_m": sensor_elevation_m(None, None, station.elevation),
                    "start": start,
                    "end": end,
                    "sensors": [_sensor_of(channel, station) for channel in station],
                }
            )
    return pd.DataFrame(rows, columns=[*POSITION_COLUMNS, "elevation_m", "start", "end", "sensors"])


def _epoch_s(item: Station | Channel) -> tuple[float, float]:
    """Return the start and the end of a station or of a channel, in POSIX seconds."""
    start = item.start_date.timestamp if item.start_date else -np.inf
    end = item.end_date.timestamp if item.end_date else np.inf
    return start, end


def _sensor_of(channel: Channel, station: Station) -> _Sensor:
    """Describe a channel's sensor."""
    elevation_m = sensor_elevation_m(channel.elevation, channel.depth, station.elevation)
    return _Sensor(elevation_m, *_epoch_s(channel), channel.location_code.strip("- "), channel.code)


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
    listed_coordinates = positions[_COORDINATES].to_numpy(float)
    coordinates = np.full((len(readings), 2), np.nan)
    ambiguous_stations = []
    for station, rows, entries in _listed_stations(readings, positions):
        if _are_one_place(listed_coordinates[entries]):
            coordinates[rows] = listed_coordinates[entries[0]]
            continue
        coordinates[rows] = _coordinates_by_epoch(positions.iloc[entries], readings.iloc[rows])
        if np.isnan(coordinates[rows]).any():
            ambiguous_stations.append(station)

    for column, listed_values in zip(("station_latitude", "station_longitude"), coordinates.T, strict=True):
        given_values = numbers(readings, column)
        readings[column] = np.where(np.isnan(given_values), listed_values, given_values)
    if ambiguous_stations:
        names = ", ".join(ambiguous_stations[:_MAX_STATIONS_NAMED])
        warn(f"These stations are listed at several places, and get no position: {names}.")


def _listed_stations(readings: pd.DataFrame, positions: pd.DataFrame) -> Iterator[tuple[str, Ints, list[int]]]:
    """Go through the readings' stations that are listed, each with its rows and with its entries in ``positions``."""
    listed_names = [name.upper() for name in positions["station"].tolist()]
    entries_by_code: dict[str, list[int]] = {}
    for entry, name in enumerate(listed_names):
        entries_by_code.setdefault(station_code(name), []).append(entry)
    for station, rows in readings.groupby("station", sort=False).indices.items():
        name = str(station).upper()
        entries = _matching_entries(name, entries_by_code.get(station_code(name), []), listed_names)
        if entries:
            yield str(station), np.asarray(rows), entries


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
    if "start" not in epochs:
        return coordinates

    times_s = _times_s(readings)
    starts_s = epochs["start"].to_numpy()
    ends_s = epochs["end"].to_numpy()
    epoch_coordinates = epochs[_COORDINATES].to_numpy(float)
    for time_s in np.unique(times_s):
        current = epoch_coordinates[(starts_s <= time_s) & (time_s <= ends_s)]
        if len(current) > 0 and _are_one_place(current):
            coordinates[times_s == time_s] = current[0]
    return coordinates


def _times_s(readings: pd.DataFrame) -> Floats:
    """Return the time of each reading's event, or else its own, in POSIX seconds. It is NaN where there is none."""
    time_column = "origin_time" if "origin_time" in readings else "time"
    if time_column not in readings:
        return np.full(len(readings), np.nan)
    since_1970 = readings[time_column] - pd.Timestamp(0)
    return np.asarray(since_1970.dt.total_seconds(), float)


# Elevations for readings


def fill_elevations(readings: pd.DataFrame, positions: pd.DataFrame, wanted: Bools) -> None:
    """Fill in ``elevation_m`` of the wanted rows, in place, where it is missing and the station has been placed.

    A row gets the elevation of its own channel at its time. Where several sensors may be meant, it gets their median.
    """
    elevations_m = numbers(readings, "elevation_m").copy()
    is_open = wanted & np.isnan(elevations_m) & ~np.isnan(numbers(readings, "station_latitude"))
    channels = readings["channel"].to_numpy() if "channel" in readings else np.full(len(readings), "")
    times_s = _times_s(readings)
    listed = positions.reindex(columns=["elevation_m", "start", "end", "sensors"]).to_numpy(object)
    for _, rows_of_station, entries in _listed_stations(readings, positions):
        rows = rows_of_station[is_open[rows_of_station]]
        sensors = _known_sensors(listed[entries])
        if not sensors:
            continue
        for channel in set(channels[rows]):
            of_channel = rows[channels[rows] == channel]
            elevations_m[of_channel] = _elevations_at(_sensors_named(channel, sensors), times_s[of_channel])
    if not np.isnan(elevations_m).all():
        readings["elevation_m"] = elevations_m


def _known_sensors(entries: Iterable[Sequence[Any]]) -> list[_Sensor]:
    """List the channels of a station's entries that have an elevation, or else the entries themselves."""
    of_channels = []
    of_station = []
    for elevation_m, start, end, sensors in entries:
        if isinstance(sensors, list):
            of_channels += [sensor for sensor in sensors if not np.isnan(sensor.elevation_m)]
        if not np.isnan(elevation_m):
            of_station.append(_Sensor(elevation_m, start, end))
    return of_channels or of_station


def _sensors_named(channel: str, sensors: list[_Sensor]) -> list[_Sensor]:
    """Choose the sensors that a SEED id or a channel code may mean. Without its last letter it names the sensor."""
    *other_codes, code = channel.upper().split(".")
    of_kind = [sensor for sensor in sensors if code and sensor.channel[:2] == code[:2]] or sensors
    at_location = [sensor for sensor in of_kind if [sensor.location] == other_codes[-1:]]
    return at_location or of_kind


def _elevations_at(sensors: list[_Sensor], times_s: Floats) -> Floats:
    """Give each time the median elevation of the sensors that were open then, or of all if none is known to be."""
    elevations_m, starts_s, ends_s = np.array([sensor[:3] for sensor in sensors]).T
    if np.ptp(elevations_m) == 0:
        return np.full(times_s.size, elevations_m[0])
    is_open = (starts_s <= times_s[:, None]) & (times_s[:, None] < ends_s)
    is_open[~is_open.any(axis=1)] = True
    return np.nanmedian(np.where(is_open, elevations_m, np.nan), axis=1).astype(float)
