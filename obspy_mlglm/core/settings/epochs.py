"""The kind of the setting ``station_epochs``: for each station, the times at which its correction changes."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_times
from obspy_mlglm.core.settings.fields import Table


@dataclass(frozen=True)
class StationEpochs(Table):
    """Times by station. They are kept as ISO 8601 text in UTC, in rising order.

    >>> StationEpochs().convert("station_epochs", {"SUE": datetime.date(1988, 10, 1)})
    {'SUE': ('1988-10-01',)}
    """

    metavar: ClassVar[str] = "STATION=DATE"

    def describe(self) -> str:
        return "a table of stations, each with a list of dates"

    def convert(self, name: str, value: Any) -> dict[str, Any]:
        if not hasattr(value, "items"):
            raise TypeError
        starts_by_station: dict[str, set[pd.Timestamp]] = {}
        for station, given in _entries(value):
            is_list = isinstance(given, Iterable) and not isinstance(given, str)
            for item in given if is_list else [given]:
                starts_by_station.setdefault(station, set()).add(_as_time(item, name, station))
        return {station: tuple(map(time_text, sorted(starts))) for station, starts in starts_by_station.items()}

    def gather(self, items: Sequence[str]) -> dict[str, Any]:
        dates_by_station: dict[str, list[str]] = {}
        for item in items:
            station, _, date = item.rpartition("=")
            if not station.strip():
                raise InputError(f"{item!r} is no epoch of a station. Give STATION=DATE, such as NS.SUE=1988-10-01.")
            dates_by_station.setdefault(station.strip(), []).append(date)
        return dates_by_station


def time_text(time: pd.Timestamp) -> str:
    """Write a time in ISO 8601, and one at midnight as its date alone.

    >>> time_text(pd.Timestamp("1988-10-01")), time_text(pd.Timestamp("1988-10-01 12:30"))
    ('1988-10-01', '1988-10-01T12:30:00')
    """
    return time.isoformat().removesuffix("T00:00:00")


def iso_time(value: object) -> pd.Timestamp | None:
    """Convert ISO 8601 text, a date, a datetime or a UTCDateTime to UTC. Anything else gives None."""
    value = getattr(value, "datetime", value)
    if isinstance(value, datetime.date | np.datetime64):
        value = str(value)
    # pandas would take words such as "today" too.
    if not isinstance(value, str) or not value.strip()[:4].isdigit():
        return None
    time = as_times(pd.Series([value.strip()], dtype=object)).iloc[0]
    return None if pd.isna(time) else time


def _entries(table: Any) -> Iterator[tuple[str, Any]]:
    """Go through the stations and their dates. TOML reads NS.SUE without quotes as a table NS with the key SUE."""
    for name, given in table.items():
        if isinstance(given, dict):
            for code, dates in given.items():
                yield f"{name}.{code}", dates
        else:
            yield str(name).strip(), given


def _as_time(value: object, name: str, station: str) -> pd.Timestamp:
    """Convert the start of an epoch, or raise an InputError that names it."""
    time = iso_time(value)
    if time is None:
        raise InputError(
            f"The setting {name} gives {station} the date {value!r}. "
            "Write it as year-month-day, such as 1988-10-01 or 1988-10-01T12:30, in UTC."
        )
    return time
