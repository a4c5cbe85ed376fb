"""The readings table, through which everything passes: its columns and statuses, and small operations on it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Bools, Floats, Texts
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.reasons import Reason

#: A measured value, an upper bound, a lower bound, and a row that cannot be used.
SIGNAL, NOISE, CLIPPED, REJECTED = STATUSES = ("signal", "noise", "clipped", "rejected")

#: The statuses of what is estimated from readings, such as an event's magnitude, a corner frequency or a t*.
ESTIMATE = "estimate"
UPPER_BOUND = "upper_bound"
LOWER_BOUND = "lower_bound"
NONE = "none"

#: The scale of magnitudes that come without the name of one.
UNNAMED_SCALE = "M"

# The scales whose letter case cannot mean another scale, as it does in mb and mB.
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
    "reason_code": "text",
    "amplitude_nm": "number",
    "period_s": "number",
    "time": "time",
    "snr": "number",
    "highpass_hz": "number",
    "distance_km": "number",
    "depth_km": "number",
    "elevation_m": "number",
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
    "note_codes": "text",
    "origin_time": "time",
    "event_latitude": "number",
    "event_longitude": "number",
    "station_latitude": "number",
    "station_longitude": "number",
    "amplitude_id": "text",
    "amplitude_type": "text",
    "reported_magnitude": "number",
    "status_before_fit": "text",
    "reason_before_fit": "text",
}

#: What a row was before a fit excluded it. A table has these columns only where a fit excluded some row.
BEFORE_FIT_COLUMNS = ("status_before_fit", "reason_before_fit")


def require(table: pd.DataFrame, names: Iterable[str], what: str = "readings") -> None:
    """Raise an InputError unless the table has all these columns."""
    missing = [name for name in names if name not in table]
    if missing:
        found = column_names(table)
        raise InputError(f"The {what} need the column {' and '.join(missing)}. Their columns are: {found}.")


def column_names(table: pd.DataFrame) -> str:
    """List a table's columns for a message, without the codes that were added to the user's."""
    names = [str(name) for name in table.columns if name not in ("reason_code", "note_codes")]
    return ", ".join(names) or "none"


def columns_of_kind(table: pd.DataFrame, kind: str) -> list[str]:
    """List the table's known columns that hold "text", a "number" or a "time"."""
    return [name for name in table.columns if COLUMNS.get(name) == kind]


def in_order(readings: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the known columns first."""
    known = [name for name in COLUMNS if name in readings]
    others = [name for name in readings.columns if name not in COLUMNS]
    if known + others == list(readings.columns):
        return readings
    # Selecting the columns would copy them all under pandas 2.
    return pd.DataFrame({name: readings[name] for name in known + others}, copy=False)


def station_code(station: str) -> str:
    """Take the network off a station's name.

    >>> station_code("IU.ANMO"), station_code("ANMO")
    ('ANMO', 'ANMO')
    """
    return station.rpartition(".")[2]


def numbers(readings: pd.DataFrame, name: str) -> Floats:
    """Return a column as an array, which is all NaN where the table lacks the column."""
    if name not in readings:
        return np.full(len(readings), np.nan)
    return readings[name].to_numpy(float)


def reading_times(readings: pd.DataFrame) -> Floats:
    """Give each row its ``origin_time``, or else its ``time``, in POSIX seconds. It is NaN where both are unknown.

    >>> reading_times(pd.DataFrame({"origin_time": ["1970-01-02", None, None], "time": [None, "1970-01-03", None]}))
    array([ 86400., 172800.,     nan])
    """
    times_s = np.full(len(readings), np.nan)
    for name in ("origin_time", "time"):
        is_unknown = np.isnan(times_s)
        if name in readings and is_unknown.any():
            times_s = np.where(is_unknown, posix_times(readings[name]), times_s)
    return times_s


def posix_times(column: pd.Series) -> Floats:
    """Convert a column that `as_times` takes to POSIX seconds, with NaN for what is no time."""
    if not pd.api.types.is_datetime64_dtype(column):
        column = as_times(column)
    times_s: Floats = (column.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return times_s


def usable(readings: pd.DataFrame) -> Bools:
    """Tell which rows are not rejected."""
    return ~equals(readings["status"], REJECTED)


def limits(values: Floats, status: ArrayLike) -> tuple[Floats, Floats]:
    """Give the interval in which each true value lies: a point for a signal, and open on one side for a bound.

    >>> limits(np.array([4.0, 4.1, 4.2]), ["signal", "noise", "clipped"])
    (array([ 4. , -inf,  4.2]), array([4. , 4.1, inf]))
    """
    statuses = np.asarray(status)
    lower = np.where(statuses == NOISE, -np.inf, values)
    upper = np.where(statuses == CLIPPED, np.inf, values)
    return lower, upper


def reject(readings: pd.DataFrame, rows: Bools, code: Reason, detail: str | Sequence[str]) -> None:
    """Mark rows as rejected, in place. A row that is rejected already keeps its first reason.

    ``detail`` is one text for all the rows, or one for each of them.
    """
    positions = np.flatnonzero(rows)
    if not positions.size:
        return
    is_new = readings["status"].to_numpy()[positions] != REJECTED
    messages: str | Texts
    if isinstance(detail, str):
        messages = code.message(detail)
    else:
        messages = np.array([code.message(text) for text in detail], object)[is_new]
    set_texts(readings, "status", positions[is_new], REJECTED)
    set_texts(readings, "reason", positions[is_new], messages)
    set_texts(readings, "reason_code", positions[is_new], code.value)


def reason_headings(table: pd.DataFrame) -> pd.Series:
    """Give each row the heading under which its reason is counted.

    That is its code. A reason in the user's own words is counted under those words, up to any colon.
    """
    headings = table["reason_code"].copy()
    is_other = (headings == Reason.OTHER).to_numpy()
    headings[is_other] = [text.partition(":")[0] for text in table["reason"][is_other]]
    return headings.replace("", Reason.NOT_GIVEN.value)


def set_texts(table: pd.DataFrame, name: str, rows: ArrayLike, texts: str | Texts) -> None:
    """Write into some rows of a column of text, in place. A column that is missing starts blank.

    The column is replaced by a copy, so that the table from which this one was made is not changed.
    """
    column = table[name].to_numpy(object, copy=True) if name in table else constant_texts(len(table), "")
    column[np.asarray(rows)] = texts
    table[name] = pd.Series(column, table.index, dtype=object, copy=False)


def constant_texts(size: int, text: str) -> Texts:
    """Make an array that repeats one text. Unlike ``np.full``, this makes no copies of it."""
    column = np.empty(size, object)
    column.fill(text)
    return column


def as_text(column: pd.Series) -> pd.Series:
    """Convert a column to stripped text, with ``""`` for missing values. Whole numbers lose their ``.0``.

    >>> as_text(pd.Series([" a ", 7.0, None])).tolist()
    ['a', '7', '']
    """
    return map_distinct(column)[0]


def map_distinct(column: pd.Series, convert: Callable[[Any], str] | None = None) -> tuple[pd.Series, list[str]]:
    """Convert each distinct value of a column once, by default to stripped text. Missing values become ``""``.

    Returns the new column and the texts that it holds.
    """
    codes, distinct = factorize(column)
    if convert is None:
        is_all_text = pd.api.types.infer_dtype(distinct) == "string"
        convert = str.strip if is_all_text else _cell_text
    texts = list(map(convert, distinct.tolist()))
    if codes.size and codes.min() < 0:
        texts.append("")  # a missing value has the code -1, and so takes the last text
    converted = np.array(texts, object).take(codes)
    return pd.Series(converted, column.index, dtype=object, copy=False), texts


def _cell_text(value: object) -> str:
    """Write one cell as text."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def as_times(column: pd.Series) -> pd.Series:
    """Convert timestamps, ISO 8601 text or UTCDateTime to UTC, without a zone as in ObsPy. The rest becomes NaT."""
    if not pd.api.types.is_datetime64_any_dtype(column):
        column = column.astype(object).map(lambda value: getattr(value, "datetime", value))
    times = pd.to_datetime(column, utc=True, format="ISO8601", errors="coerce")
    return times.dt.tz_localize(None).dt.as_unit("us")


def with_network(station: pd.Series, network: pd.Series) -> pd.Series:
    """Put ``NET.STA`` in place of each bare station code whose network is known."""
    is_bare = (network != "") & (station != "") & ~station.str.contains(".", regex=False)
    return station.where(~is_bare, network + "." + station)


def usual_scale_name(name: str) -> str:
    """Give a scale's name its usual letter case, where the case cannot mean another scale.

    >>> usual_scale_name("MB_LG"), usual_scale_name("mB")
    ('mb_Lg', 'mB')
    """
    return _CASELESS_SCALES.get(name.lower(), name)
