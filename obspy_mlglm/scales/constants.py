"""The value that each constant of a formula takes for a reading, and the notes that say where it is a default."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.notes import ATTENUATION_NOTES, Note, Remark, add_note, has_note, remove_notes
from obspy_mlglm.core.readings import COLUMNS, numbers, station_code
from obspy_mlglm.scales.lg import path_set
from obspy_mlglm.scales.scale import Scale, is_set

# In a constant that is given by station, the entry for all the others.
_ANY_STATION = "*"
_POSITIVE_CONSTANTS = ("q0", "velocity_km_s")
# These are columns of the readings too, so a later run must be able to tell which of them was the default.
_NOTE_OF_CONSTANT = {"q0": Note.DEFAULT_Q0, "eta": Note.DEFAULT_ETA}
_FAR_FOR_DEFAULT_Q0_KM = 1000


def numeric_constants(scale: Scale) -> list[str]:
    """List the constants that are numbers, and so may differ between stations."""
    return [name for name, default in scale.constants.items() if isinstance(default, int | float)]


def regional_constants(scale: Scale) -> tuple[str, ...]:
    """List the regional constants that the formula uses. A tabulated curve of ML takes the place of them all."""
    return () if is_set(scale.given.get("log_a0")) else scale.regional


def differs_by_station(scale: Scale) -> bool:
    """Tell whether the user gave some constant for each station."""
    if scale.given.get("path_set"):
        return True
    return any(isinstance(scale.given.get(name), Mapping) for name in numeric_constants(scale))


def checked_constant(scale: Scale, name: str, value: Any) -> Floats:
    """Convert a constant to numbers. A single one must be valid; a bad entry of an array spoils only its reading."""
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim == 0:
        if name in _POSITIVE_CONSTANTS and not 0 < values < np.inf:
            raise InputError(f"{name} of {scale.name} is {value!r}. Give a positive number.")
        if not np.isfinite(values):
            raise InputError(f"{name} of {scale.name} is {value!r}. Give a number.")
    return values


def constant_of_rows(readings: pd.DataFrame, rows: Bools, scale: Scale, name: str) -> tuple[Floats, Bools]:
    """Give each of these rows its value of a constant, and tell where that is the default.

    The first of these counts: the user's value for the station, the path set's, the user's value for all stations, the
    row's own column, and the scale's default.
    """
    by_station = _values_by_station(scale, name)
    for_other_stations = by_station.get(_ANY_STATION, np.nan)
    station_of_row, stations = factorize(readings["station"][rows])
    station_values = []
    for station in stations:
        bare_code = station_code(station)
        station_values.append(by_station.get(station, by_station.get(bare_code, for_other_stations)))
    values = np.array(station_values)[station_of_row]

    default = scale.constants[name]
    if name in COLUMNS:
        in_column = numbers(readings, name)[rows]
        if name in _NOTE_OF_CONSTANT:
            # A default that an earlier run wrote into the column is still a default.
            was_default = has_note(readings, [Note.DEFAULT_ATTENUATION, _NOTE_OF_CONSTANT[name]])[rows]
            in_column = np.where(was_default & (in_column == default), np.nan, in_column)
        values = np.where(np.isnan(values), in_column, values)
    is_default = np.isnan(values)
    return np.where(is_default, default, values), is_default


def _values_by_station(scale: Scale, name: str) -> dict[str, float]:
    """Gather what the path set and the user give for a constant."""
    by_station: dict[Any, Any] = {}
    if scale.given.get("path_set"):
        by_station.update(path_set(scale.given["path_set"]).get(name, {}))
    given = scale.given.get(name)
    if isinstance(given, Mapping):
        by_station.update(given)
    elif given is not None:
        by_station[_ANY_STATION] = given
    values = {}
    for station, value in by_station.items():
        number = checked_constant(scale, name, value)
        if number.size != 1:
            raise InputError(f"{name} of {scale.name} is {value!r}. Give a number, or a table of them by station.")
        values[str(station)] = number.item()
    return values


def default_remark(scale: Scale, names: Sequence[str]) -> Remark:
    """Make the note that states these defaults of a scale.

    >>> from obspy_mlglm import get_scale
    >>> default_remark(get_scale("mb_Lg"), ["q0", "eta"]).text
    'default attenuation (q0 400, eta 0.5)'
    """
    if len(names) == 1 and names[0] in _NOTE_OF_CONSTANT:
        return _NOTE_OF_CONSTANT[names[0]].remark(**scale.constants)
    stated = ", ".join(f"{name} {scale.constants[name]:g}" for name in names)
    return Note.DEFAULT_ATTENUATION.remark(constants=stated)


def note_defaults(readings: pd.DataFrame, rows: Bools, scale: Scale, is_default: Mapping[str, Bools]) -> None:
    """State the regional defaults that these rows rest on, in place of what an earlier run stated.

    ``is_default`` tells, for each regional constant, at which rows of the whole table its default was used.
    """
    if scale.given:
        remove_notes(readings, rows, ATTENUATION_NOTES)

    # Each constant gets one bit, so that the rows with the same defaults have the same number.
    combination_of_row = np.zeros(len(readings), int)
    for bit, uses_default in enumerate(is_default.values()):
        combination_of_row += uses_default * 2**bit
    for combination in np.flatnonzero(np.bincount(combination_of_row)):
        names = [name for bit, name in enumerate(is_default) if combination & 2**bit]
        if names:
            add_note(readings, combination_of_row == combination, default_remark(scale, names))

    if "q0" in is_default:
        is_far = numbers(readings, "distance_km") > _FAR_FOR_DEFAULT_Q0_KM
        add_note(readings, is_default["q0"] & is_far, Note.DEFAULT_Q0_FAR)
