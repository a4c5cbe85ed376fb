"""Checking a table of readings as it comes in, whether we wrote it, an earlier release did, or a user edited it.

This is the only place that reads the text of a reason or a note. Files of format version 1 have no codes, and a user
who edits a message does not edit its code, so the codes are brought into line with the messages here.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.labels import equals, factorize, first_of_each
from obspy_mlglm.core.notes import SEPARATOR, Note
from obspy_mlglm.core.readings import (
    BEFORE_FIT_COLUMNS,
    CLIPPED,
    COLUMNS,
    NOISE,
    REJECTED,
    SIGNAL,
    STATUSES,
    UNNAMED_SCALE,
    as_text,
    as_times,
    columns_of_kind,
    constant_texts,
    map_distinct,
    reject,
    require,
    set_texts,
    usual_scale_name,
    with_network,
)
from obspy_mlglm.core.reasons import REASONS_OF_ONE_FIT, Reason

_STATUS_SPELLINGS = {"": SIGNAL, "=": SIGNAL, "<": NOISE, ">": CLIPPED} | {name: name for name in STATUSES}
_REASON_CODES = {reason.value for reason in Reason}
_NOTE_CODES = {note.value: note for note in Note}
_LONG_WORD = re.compile(r"[a-z]{5,}")
_CODES_OF_ONE_FIT = {reason.value for reason in REASONS_OF_ONE_FIT}
_CODES_OF_BOUNDS = {Reason.NOISE.value, Reason.BLOCKED_PATH.value, Reason.CLIPPED.value}
# How the message of a row that a fit excluded ends: "outlier: +1.20 from the joint fit; was noise (its reason)".
_BEFORE_FIT = re.compile(r".*?; was (?P<status>signal|noise|clipped)(?: \((?P<reason>.*)\))?")


def as_readings(
    table: pd.DataFrame | dict[str, Any], *, needs: Iterable[str] = (), scale: str = UNNAMED_SCALE
) -> pd.DataFrame:
    """Make a checked copy of a readings table, numbered from 0.

    Parameters
    ----------
    table : DataFrame or dict of columns
        The readings, with at least the columns ``event`` and ``station``. It is not changed.
    needs : names
        Further columns that must be there.
    scale : str
        The scale of rows that name none.

    Returns
    -------
    DataFrame
        Text columns hold ``str``, with ``""`` for a missing value. ``scale``, ``status``, ``reason`` and
        ``reason_code`` are always present. A row that makes no sense is kept, as ``rejected`` with the reason.

    Examples
    --------
    >>> table = {"event": "a", "station": ["X", "Y"], "status": ["<", "rejected"], "reason": ["", "gap: of 2 s"]}
    >>> as_readings(table)[["status", "reason_code"]]
         status reason_code
    0     noise
    1  rejected         gap
    """
    readings = _copy_with_usual_columns(table if isinstance(table, pd.DataFrame) else pd.DataFrame(table))
    require(readings, ("event", "station", *needs))
    distinct_texts = _convert_texts(readings, scale)

    given_status = readings["status"]
    has_usual_statuses = set(distinct_texts["status"]) <= set(STATUSES)
    if not has_usual_statuses:
        readings["status"], _ = map_distinct(given_status, lambda text: _STATUS_SPELLINGS.get(text.lower(), ""))
    _fill_reason_codes(readings, distinct_texts)
    _fill_note_codes(readings)

    if not has_usual_statuses:
        is_unknown = equals(readings["status"], "")
        details = [f"the status {text!r} is none of {', '.join(STATUSES)}" for text in given_status[is_unknown]]
        reject(readings, is_unknown, Reason.BAD_ROW, details)
    for name in columns_of_kind(readings, "number"):
        readings[name] = _as_numbers(readings, name)
    for name in columns_of_kind(readings, "time"):
        readings[name] = as_times(readings[name])
    for name in ("event", "station"):
        if "" in distinct_texts[name]:
            reject(readings, equals(readings[name], ""), Reason.BAD_ROW, f"no {name}")
    return readings


def exclude(readings: pd.DataFrame, rows: Bools, code: Reason, details: list[str]) -> None:
    """Reject rows for one fit only, in place, and record what they were."""
    if not details:
        return
    statuses = readings["status"].to_numpy()[rows]
    reasons = readings["reason"].to_numpy()[rows]
    full_details = []
    for detail, status, reason in zip(details, statuses, reasons, strict=True):
        before = f"{status} ({reason})" if reason else status
        full_details.append(f"{detail}; was {before}")
    reject(readings, rows, code, full_details)

    was_usable = statuses != REJECTED
    newly_rejected = np.flatnonzero(rows)[was_usable]
    set_texts(readings, "status_before_fit", newly_rejected, statuses[was_usable])
    set_texts(readings, "reason_before_fit", newly_rejected, reasons[was_usable])


def restore_excluded(readings: pd.DataFrame) -> None:
    """Give the rows that an earlier fit excluded their own status and reason back, in place."""
    if "status_before_fit" not in readings:
        return
    statuses = readings.pop("status_before_fit").to_numpy()
    reasons = readings.pop("reason_before_fit").to_numpy()
    rows = np.flatnonzero(statuses != "")
    set_texts(readings, "status", rows, statuses[rows])
    set_texts(readings, "reason", rows, reasons[rows])
    set_texts(readings, "reason_code", rows, np.array([_reason_code_of(text) for text in reasons[rows]], object))


def add_reason_codes(table: pd.DataFrame) -> None:
    """Give a stored table that has reasons but no codes its column ``reason_code``, in place."""
    if "reason" in table and "reason_code" not in table:
        codes, _ = map_distinct(table["reason"], _reason_code_of)
        table.insert(list(table.columns).index("reason") + 1, "reason_code", codes)


def _copy_with_usual_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Copy the table, with the known columns in their usual spelling and the distances in km."""
    usual_names = {}
    for name in table.columns:
        usual_name = str(name).strip().lower()
        if usual_name in (*COLUMNS, "network") and usual_name not in table:
            usual_names[name] = usual_name
    if usual_names:
        table = table.rename(columns=usual_names)
    if table.columns.has_duplicates:
        raise InputError(f"The readings have two columns named {table.columns[table.columns.duplicated()][0]!r}.")

    # Each known column is made anew by its conversion, so only the others need copying.
    readings = table.copy(deep=False)
    readings.index = pd.RangeIndex(len(table))
    for name in readings.columns.difference(list(COLUMNS), sort=False):
        readings[name] = readings[name].copy()
    if "distance_km" not in readings and "distance_deg" in readings:
        readings["distance_km"] = pd.to_numeric(readings["distance_deg"], errors="coerce") * KM_PER_DEGREE
    return readings


def _convert_texts(readings: pd.DataFrame, default_scale: str) -> dict[str, list[str]]:
    """Convert the text columns and add those that are always present, in place. Returns each one's distinct texts."""
    distinct_texts = {}
    for name in columns_of_kind(readings, "text"):
        readings[name], distinct_texts[name] = map_distinct(readings[name])
    for name, default in (("scale", default_scale), ("status", SIGNAL), ("reason", ""), ("reason_code", "")):
        if name not in readings:
            readings[name] = pd.Series(constant_texts(len(readings), default), dtype=object, copy=False)
            distinct_texts[name] = [] if name == "scale" else [default]

    def scale_name(text: str) -> str:
        return usual_scale_name(text or default_scale)

    if any(scale_name(text) != text for text in distinct_texts["scale"]):
        readings["scale"], _ = map_distinct(readings["scale"], scale_name)
    if "network" in readings:
        readings["station"] = as_text(with_network(readings["station"], as_text(readings["network"])))
    return distinct_texts


def _as_numbers(readings: pd.DataFrame, name: str) -> pd.Series:
    """Convert a column to numbers, and reject the rows whose cell is other text."""
    column = readings[name]
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if not pd.api.types.is_numeric_dtype(column):
        is_blank = as_text(column).str.lower().isin(["", "nan"])
        is_text = (values.isna() & ~is_blank).to_numpy()
        reject(readings, is_text, Reason.BAD_ROW, [f"{name} is {text!r}, not a number" for text in column[is_text]])
    return values


def _fill_reason_codes(readings: pd.DataFrame, distinct_texts: Mapping[str, list[str]]) -> None:
    """Bring ``reason_code``, and what each excluded row was before its fit, into line with the messages, in place."""
    for name in BEFORE_FIT_COLUMNS:
        if name in readings:
            del readings[name]
    has_reasons = any(distinct_texts["reason"]) or any(distinct_texts["reason_code"])
    if not has_reasons and set(distinct_texts["status"]) <= {SIGNAL, NOISE, CLIPPED}:
        return

    statuses = readings["status"].to_numpy()
    given_codes = readings["reason_code"].to_numpy()
    codes = map_distinct(readings["reason"], _reason_code_of)[0].to_numpy(copy=True)
    names_no_code = (codes == "") | (codes == Reason.OTHER.value)
    for row in np.flatnonzero(names_no_code & (given_codes != codes)):
        if _still_holds(given_codes[row], statuses[row]):
            codes[row] = given_codes[row]
    is_rejected = statuses == REJECTED
    codes[is_rejected & (codes == "")] = Reason.NOT_GIVEN.value
    readings["reason_code"] = pd.Series(codes, dtype=object, copy=False)

    excluded = [row for row in np.flatnonzero(is_rejected).tolist() if codes[row] in _CODES_OF_ONE_FIT]
    if excluded:
        _fill_before_fit(readings, excluded)


def _reason_code_of(message: str) -> str:
    """Read the code with which a message starts."""
    prefix = message.partition(":")[0]
    if not message or prefix in _REASON_CODES:
        return prefix
    if message.startswith(Reason.BLOCKED_PATH):
        return Reason.BLOCKED_PATH.value  # users mark such paths themselves, with any words after these
    return Reason.OTHER.value


def _still_holds(code: str, status: str) -> bool:
    """Tell whether a row keeps its code although its message is blank or in the user's own words."""
    if code not in _REASON_CODES or status == SIGNAL:
        return False
    if code in _CODES_OF_ONE_FIT:
        return False  # another reason is how a user keeps an outlier out for good
    if code in _CODES_OF_BOUNDS:
        return status != REJECTED
    return status == REJECTED or code == Reason.UNCLEAR_FIRST_MOTION


def _fill_before_fit(readings: pd.DataFrame, rows: list[int]) -> None:
    """Say what these excluded rows were before their fit, as their messages end.

    A message that has lost that ending is the user's own, and its row stays rejected.
    """
    messages = readings["reason"].to_numpy()
    statuses = constant_texts(len(readings), "")
    reasons = constant_texts(len(readings), "")
    for row in rows:
        match = _BEFORE_FIT.fullmatch(messages[row])
        if match:
            statuses[row] = match["status"]
            reasons[row] = match["reason"] or ""
    readings["status_before_fit"] = pd.Series(statuses, dtype=object, copy=False)
    readings["reason_before_fit"] = pd.Series(reasons, dtype=object, copy=False)


def _fill_note_codes(readings: pd.DataFrame) -> None:
    """Bring ``note_codes`` into line with the notes, in place."""
    if "note" not in readings:
        if "note_codes" in readings:
            del readings["note_codes"]
        return
    given_codes = readings["note_codes"].to_numpy() if "note_codes" in readings else constant_texts(len(readings), "")
    cell_of_row, cells = factorize(readings["note"])
    # Equal notes must have equal codes, so those of the first row of each count.
    given_of_cell = given_codes[first_of_each(cell_of_row)]
    codes = [_codes_of_cell(cell, given) for cell, given in zip(cells, given_of_cell, strict=True)]
    readings["note_codes"] = pd.Series(np.array(codes, object)[cell_of_row], dtype=object, copy=False)


def _codes_of_cell(cell: str, given_codes: str) -> str:
    """Give each note of a cell its code: that of the template which it matches, or else the one that it came with."""
    if not cell:
        return ""
    texts = cell.split(SEPARATOR)
    given = given_codes.split(SEPARATOR)
    if len(given) != len(texts):
        given = [""] * len(texts)  # notes were added or taken out, so the codes no longer pair with them
    codes = []
    for text, given_code in zip(texts, given, strict=True):
        code = _note_code_of(text).value
        if code == Note.OTHER and _is_reworded(text, given_code):
            code = given_code
        codes.append(code)
    return SEPARATOR.join(codes)


def _is_reworded(text: str, code: str) -> bool:
    """Tell a note in other words from a user's own that took its place, which has no long word of the template.

    The user's own must not keep the code, since a later run may remove the notes of that code.
    """
    if code not in _NOTE_CODES:
        return False
    template = re.sub(r"\{.*?\}", "", _NOTE_CODES[code].template)
    return not set(_LONG_WORD.findall(template)).isdisjoint(_LONG_WORD.findall(text))


def _note_code_of(text: str) -> Note:
    """Find the first note whose template gives this text."""
    for note, pattern in _note_patterns().items():
        if pattern.fullmatch(text):
            return note
    return Note.OTHER


@cache
def _note_patterns() -> dict[Note, re.Pattern[str]]:
    """Turn each template that has words of its own into a regular expression."""
    patterns = {}
    for note in Note:
        if note.template == Note.OTHER.template:
            continue
        expression = ""
        for words, field, number_format, _ in Formatter().parse(note.template):
            expression += re.escape(words)
            if field:
                expression += r"[^\s,]+" if number_format else ".+"
        patterns[note] = re.compile(expression)
    return patterns
