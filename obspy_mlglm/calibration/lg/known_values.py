"""Magnitudes and Q0 that are known from elsewhere, taken out of the user's tables."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from obspy_mlglm.calibration.lg.paths import path_names
from obspy_mlglm.calibration.lg.readings import SCALE
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import ESTIMATE, SIGNAL, as_text, require
from obspy_mlglm.core.settings.lg import bounded_number

#: Magnitudes by name, or a table with the columns ``event`` and ``magnitude``.
MagnitudesLike: TypeAlias = Mapping[Any, Any] | pd.Series | pd.DataFrame

#: The ways in which a table says that a magnitude is not a bound.
_STATUSES_OF_ESTIMATES = (ESTIMATE, SIGNAL, "=", "")
_EVENT_LIST_COLUMNS = ("event", "magnitude", "latitude", "longitude", "amplitude_nm", "period_s")


def known_magnitudes(what: str, given: MagnitudesLike) -> dict[str, float]:
    """Return magnitudes by name, without blanks and bounds. Messages call the input ``what``.

    >>> known_magnitudes("magnitudes", {"a": "4.5", "b": None, 7: 5})
    {'a': 4.5, '7': 5.0}
    """
    if isinstance(given, pd.DataFrame):
        given = _estimates_of_table(what, given)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{what} is a {type(given).__name__}. Give a mapping from names to magnitudes.")
    pairs = [(key, value) for key, value in given.items() if not pd.isna(value) and value != ""]
    names = as_text(pd.Series([key for key, _ in pairs], dtype=object))
    repeated_names = names[names.duplicated()]
    if len(repeated_names):
        raise InputError(f"{what} has two values for {repeated_names.iloc[0]!r}. Keep one.")
    magnitudes = [bounded_number(f"The magnitude of {key!r}", value) for key, value in pairs]
    return dict(zip(names, magnitudes, strict=True))


def _estimates_of_table(what: str, events: pd.DataFrame) -> pd.Series:
    """Take the magnitudes that are not bounds from an events table. Of several scales, those of mb_Lg are taken."""
    require(events, ["event", "magnitude"], what)
    if "scale" in events and events["scale"].nunique() > 1:
        events = events[events["scale"] == SCALE]
    if "status" in events:
        events = events[as_text(events["status"]).isin(_STATUSES_OF_ESTIMATES)]
    return events[["event", "magnitude"]].drop_duplicates().set_index("event")["magnitude"]


def known_q0_of_table(what: str, table: pd.DataFrame) -> dict[str, str]:
    """Return the cells of the column ``q0`` that are not blank, by the names of their stations or paths."""
    require(table, ["station", "q0"], what)
    table = table[table["q0"] != ""]
    if "region" not in table:
        table = table.assign(region="")
    return dict(zip(path_names(table), table["q0"], strict=True))


def split_event_list(
    file_name: str, table: pd.DataFrame, station: tuple[str, float, float]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Split a table with a row for each event at one station into the readings and the known magnitudes.

    These are the inputs of the program guessQ (Jih et al. 1993, section 6). ``station`` holds the station's code, and
    its latitude and longitude in degrees.
    """
    require(table, _EVENT_LIST_COLUMNS, f"events in {file_name}")
    code, station_latitude, station_longitude = station
    latitude = pd.to_numeric(table["latitude"], errors="coerce")
    longitude = pd.to_numeric(table["longitude"], errors="coerce")
    valid_latitude = latitude.where(latitude.abs() <= 90)
    distance_km, _ = distance_azimuth(valid_latitude, longitude, station_latitude, station_longitude)

    magnitudes = known_magnitudes(f"magnitudes in {file_name}", table[["event", "magnitude"]])
    readings = table.drop(columns=["magnitude", "latitude", "longitude"]).assign(
        station=code, distance_km=distance_km, event_latitude=latitude, event_longitude=longitude
    )
    return readings, magnitudes
