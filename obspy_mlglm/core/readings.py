"""The readings table: its columns, and their validation."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.labels import equals, factorize

SIGNAL, NOISE, CLIPPED, REJECTED = STATUSES = ("signal", "noise", "clipped", "rejected")
_STATUS_SPELLINGS = {"": SIGNAL, "=": SIGNAL, "<": NOISE, ">": CLIPPED} | {name: name for name in STATUSES}

#: How the reason of an upper bound starts where P got through to the station and Lg did not.
BLOCKED = "blocked path"

#: The scale of magnitudes that come without the name of one.
UNNAMED_SCALE = "M"

_CASELESS_SCALES = {
    name.lower(): name
    for name in ("ML", "Ms", "Ms_20", "Ms_BB", "mB_BB", "mb_Lg", "mb_Pn", "mb_Pa", "mb_Pb", "mb_Pmax")
}

#: Every known column, in the order in which they are written. Other columns are carried along untouched.
COLUMNS = {
    "event": "text",
    "station": "text",
    "channel": "text",
    "scale": "text",
    "status": "text",
    "reason": "text",
    "amplitude_nm": "number",
    "period_s": "number",
    "time": "time",
    "snr": "number",
    "distance_km": "number",
    "depth_km": "number",
    "azimuth_deg": "number",
    "region": "text",
    "magnitude": "number",
    "correction": "number",
    "residual": "number",
    "velocity_km_s": "number",
    "q0": "number",
    "eta": "number",
    "bias": "number",
    "note": "text",
    "origin_time": "time",
    "event_latitude": "number",
    "event_longitude": "number",
    "station_latitude": "number",
    "station_longitude": "number",
    "amplitude_id": "text",
    "amplitude_type": "text",
    "reported_magnitude": "number",
}


def as_readings(table: Any, *, needs: Iterable[str] = (), scale: str = UNNAMED_SCALE) -> pd.DataFrame:
    """A checked copy of a readings table, numbered from 0. A file name or a Catalog is read first.

    Text columns hold ``str``, with ``""`` for a missing value. ``scale``, ``status`` and ``reason`` are
    always present; ``scale`` names the scale of rows that have none. A row that makes no sense is kept, as
    ``rejected`` with the reason.
    """
    if isinstance(table, dict):
        table = pd.DataFrame(table)
    elif not isinstance(table, pd.DataFrame):
        table = hooks.call("read_readings", table)
    usual = {name: str(name).strip().lower() for name in table.columns}
    misspelt = {
        old: new for old, new in usual.items() if old != new and new in (*COLUMNS, "network") and new not in table
    }
    table = table.rename(columns=misspelt) if misspelt else table
    if table.columns.has_duplicates:
        raise InputError(f"The readings have two columns named {table.columns[table.columns.duplicated()][0]!r}.")
    # Each known column is made anew below, so only the others need copying.
    readings = table.copy(deep=False)
    readings.index = pd.RangeIndex(len(table))
    for name in readings.columns.difference(list(COLUMNS), sort=False):
        readings[name] = readings[name].copy()
    if "distance_km" not in readings and "distance_deg" in readings:
        readings["distance_km"] = pd.to_numeric(readings["distance_deg"], errors="coerce") * KM_PER_DEGREE
    require(readings, ("event", "station", *needs))
    texts = {}
    for name in columns_of_kind(readings, "text"):
        readings[name], texts[name] = _respelled(readings[name], _spell)
    for name, blank in (("scale", scale), ("status", SIGNAL), ("reason", "")):
        if name not in readings:
            readings[name] = pd.Series(_filled(len(readings), blank), dtype=object, copy=False)
    if any(usual_scale_name(name or scale) != name for name in texts.get("scale", ())):
        readings["scale"] = _respell(readings["scale"], lambda name: usual_scale_name(name or scale))
    if "network" in readings:
        readings["station"] = as_text(with_network(readings["station"], as_text(readings["network"])))
    if not set(texts.get("status", ())) <= set(STATUSES):
        _check_statuses(readings)
    for name in columns_of_kind(readings, "number"):
        readings[name] = _as_numbers(readings, name)
    for name in columns_of_kind(readings, "time"):
        readings[name] = as_times(readings[name])
    for name in ("event", "station"):
        if "" in texts[name]:
            reject(readings, equals(readings[name], ""), f"bad row: no {name}")
    return readings


def require(table: pd.DataFrame, names: Iterable[str], what: str = "readings") -> None:
    """Raise an InputError unless the table has all these columns."""
    missing = [name for name in names if name not in table]
    if missing:
        found = ", ".join(map(str, table.columns)) or "none"
        raise InputError(f"The {what} need the column {' and '.join(missing)}. Their columns are: {found}.")


def columns_of_kind(table: pd.DataFrame, kind: str) -> list[str]:
    return [name for name in table.columns if COLUMNS.get(name) == kind]


def in_order(readings: pd.DataFrame) -> pd.DataFrame:
    """The table with the known columns first."""
    order = [name for name in COLUMNS if name in readings] + [name for name in readings if name not in COLUMNS]
    return readings if order == list(readings.columns) else readings[order]


def as_text(column: pd.Series) -> pd.Series:
    """Stripped text, with ``""`` for missing values. Whole numbers lose their ``.0``."""
    return _respell(column, _spell)


def with_network(station: pd.Series, network: pd.Series) -> pd.Series:
    """``NET.STA`` in place of each bare code whose network is known."""
    bare = (network != "") & (station != "") & ~station.str.contains(".", regex=False)
    return station.where(~bare, network + "." + station)


def usual_scale_name(name: str) -> str:
    """The usual spelling, where the letter case cannot mean another scale, as it does in mb and mB."""
    return _CASELESS_SCALES.get(name.lower(), name)


def _filled(size: int, text: str) -> Any:
    column = np.empty(size, object)
    column.fill(text)  # unlike np.full, this makes no copies of the text
    return column


def _spell(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def as_times(column: pd.Series) -> pd.Series:
    """Times in UTC, without a zone as in ObsPy, from timestamps, ISO 8601 text or UTCDateTime; else NaT."""
    if not pd.api.types.is_datetime64_any_dtype(column):
        column = column.astype(object).map(lambda value: getattr(value, "datetime", value))
    times = pd.to_datetime(column, utc=True, format="ISO8601", errors="coerce")
    return times.dt.tz_localize(None).dt.as_unit("us")


def numbers(readings: pd.DataFrame, name: str) -> Floats:
    """A column as an array, all NaN where the table lacks it."""
    return readings[name].to_numpy(float) if name in readings else np.full(len(readings), np.nan)


def usable(readings: pd.DataFrame) -> Bools:
    return ~equals(readings["status"], REJECTED)


def reject(readings: pd.DataFrame, rows: Bools, reason: Any) -> None:
    """Mark rows as rejected, in place. ``reason`` is one text, or one for each marked row.

    A row that is rejected already keeps its first reason.
    """
    marked = np.flatnonzero(rows)
    if not marked.size:
        return
    fresh = readings["status"].to_numpy()[marked] != REJECTED
    reasons = np.broadcast_to(np.asarray(reason, object), marked.shape)
    for name, values in (("reason", reasons[fresh]), ("status", REJECTED)):
        column = readings[name].to_numpy(object, copy=True)
        column[marked[fresh]] = values
        readings[name] = pd.Series(column, readings.index, dtype=object, copy=False)


def add_note(readings: pd.DataFrame, rows: Bools, note: str) -> None:
    """Append a note to these rows, in place, unless they have it."""
    if not np.any(rows):
        return
    notes = readings["note"].to_numpy(object, copy=True) if "note" in readings else _filled(len(rows), "")
    joined = _respell(pd.Series(notes[rows]), lambda old: old if note in old else join_notes([old, note]))
    notes[rows] = joined.to_numpy()
    readings["note"] = pd.Series(notes, readings.index, dtype=object)


def join_notes(notes: Iterable[str]) -> str:
    return "; ".join(note for note in notes if note)


def limits(values: Floats, status: Any) -> tuple[Floats, Floats]:
    """The interval in which each true value lies: a point for a signal, open on one side for a bound."""
    status = np.asarray(status)
    return np.where(status == NOISE, -np.inf, values), np.where(status == CLIPPED, np.inf, values)


def _respell(column: pd.Series, spell: Any) -> pd.Series:
    """Apply ``spell`` once to each distinct value."""
    return _respelled(column, spell)[0]


def _respelled(column: pd.Series, spell: Any) -> tuple[pd.Series, list[str]]:
    """Also the texts that the column then holds."""
    codes, distinct = factorize(column)
    all_text = spell is _spell and pd.api.types.infer_dtype(distinct) == "string"
    spelled = [*map(str.strip if all_text else spell, distinct.tolist()), *[""] * bool(codes.size and codes.min() < 0)]
    return pd.Series(np.array(spelled, object).take(codes), column.index, dtype=object, copy=False), spelled


def _check_statuses(readings: pd.DataFrame) -> None:
    given = readings["status"]
    readings["status"] = _respell(given, lambda text: _STATUS_SPELLINGS.get(text.lower(), ""))
    unknown = equals(readings["status"], "")
    valid = ", ".join(STATUSES)
    reject(readings, unknown, [f"bad row: the status {text!r} is none of {valid}" for text in given[unknown]])


def _as_numbers(readings: pd.DataFrame, name: str) -> pd.Series:
    column = readings[name]
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if not pd.api.types.is_numeric_dtype(column):
        bad = (values.isna() & ~as_text(column).str.lower().isin(["", "nan"])).to_numpy()
        reject(readings, bad, [f"bad row: {name} is {text!r}, not a number" for text in column[bad]])
    return values
