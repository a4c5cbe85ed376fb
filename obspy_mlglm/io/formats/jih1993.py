"""The inputs of the programs of Jih et al. (1993): mlglm, emils, domle2 and dolsq3."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, Rejection, warn
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL, numbers, reject
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.signatures import (
    FORTRAN_NUMBER,
    Control,
    NumberedLine,
    content_lines,
    fortran_float,
    parse_control,
)
from obspy_mlglm.textio.encoding import checked_file, read_head, read_text
from obspy_mlglm.textio.files import PathName

_STATUS_OF_SIGN = {"": SIGNAL, "=": SIGNAL, "<": NOISE, ">": CLIPPED}
_SCALE_OF_SUFFIX = {".pa": "mb_Pa", ".pb": "mb_Pb", ".pmax": "mb_Pmax"}

#: Fortran's free format separates values by blanks or commas.
_GAP = r"[\s,]+"
_END_OF_VALUE = r"(?:\s|$)"
_EMILS_READING = re.compile(rf"""["']?(?P<sign>[=<>])["']?[\s,]*(?P<magnitude>{FORTRAN_NUMBER})""")
_DOMLE2_LINE = re.compile(
    r"""\s*["']?(?P<sign>[=<>%])["']?"""
    rf"{_GAP}(?P<x>{FORTRAN_NUMBER}){_GAP}(?P<lower>{FORTRAN_NUMBER}){_GAP}(?P<upper>{FORTRAN_NUMBER}){_END_OF_VALUE}"
)
_DOLSQ3_LINE = re.compile(
    r"""\s*["'](?P<event>[^"']*)["']"""
    rf"{_GAP}(?P<yield_kt>{FORTRAN_NUMBER}){_GAP}(?P<yield_error>{FORTRAN_NUMBER}){_GAP}(?P<is_rounding>[01])"
    rf"{_GAP}(?P<magnitude>{FORTRAN_NUMBER}){_GAP}(?P<magnitude_sd>{FORTRAN_NUMBER}){_END_OF_VALUE}"
)
#: A line of the control file that lists an event. One further word may stand before the name.
_EVENT_LINE = re.compile(
    rf"\s*(?P<file>\S+)\s+(?:\S+\s+)??(?P<name>\S+)\s+(?P<latitude>{FORTRAN_NUMBER})(?P<north_or_south>[ns]?)"
    rf"\s+(?P<longitude>{FORTRAN_NUMBER})(?P<east_or_west>[ew]?)\s+(?P<region>\S+)\s*$",
    re.IGNORECASE,
)
#: A line of an event file in the format (a6,a1,f5.3), and one with the same fields spaced freely.
_FIXED_READING = re.compile(r"(?P<station>\S.{5})(?P<sign>[ =<>])(?P<value>[-\d ]\.\d{3}|[ \d]\d{4})(?!\d)")
_FREE_READING = re.compile(
    rf"\s*(?P<station>[^\s=<>]+)(?:\s*(?P<sign>[=<>])\s*|\s+)(?P<value>{FORTRAN_NUMBER})(?:\s|#|$)"
)
#: In the format f5.3, a number without a point has three implied decimals.
_IMPLIED_DIVISOR = 1000
#: A # in column 14 rejects a line in the fixed format.
_REJECTION_COLUMN = slice(13, 14)

#: Event files have years of two digits. There was no nuclear explosion before this year.
_FIRST_YEAR = 1945
#: This much of a first line is enough to tell the input of emils, which may have all its readings on one line.
_EMILS_TEST_LENGTH = 2000
#: A message quotes this much of a line that cannot be read, and a row's reason this much.
_QUOTED_LENGTH = 60
_QUOTED_LENGTH_IN_REASON = 40


def read_regression_input(path: PathName) -> pd.DataFrame | None:
    """Read the input of domle2, or return None for a file of another kind.

    The table has ``x`` and the limits ``lower`` and ``upper`` of y, and its index is the line number.
    """
    if not _starts_with(path, _DOMLE2_LINE):
        return None
    rows = {}
    for number, match in _matching_lines(
        path, _DOMLE2_LINE, 'a type ("=", "<", ">" or "%"), x, and the two limits of y'
    ):
        sign = match["sign"]
        lower = fortran_float(match["lower"])
        upper = fortran_float(match["upper"])
        if (sign == "=" and lower != upper) or (sign == "%" and lower > upper):
            raise InputError(f'{path}, line {number}: the limits {lower:g} and {upper:g} do not fit the type "{sign}".')
        rows[number] = {
            "x": fortran_float(match["x"]),
            "lower": -math.inf if sign == "<" else lower,
            "upper": math.inf if sign == ">" else upper,
        }
    return pd.DataFrame(list(rows.values()), index=list(rows))


def read_yield_input(path: PathName) -> pd.DataFrame | None:
    """Read the input of dolsq3 as a table of yields, or return None for a file of another kind.

    The index is the line number. An error whose flag is 1 is one of rounding, and goes into the column
    ``yield_rounding`` in place of ``yield_sd``.
    """
    if not _starts_with(path, _DOLSQ3_LINE):
        return None
    rows = {}
    expected = "a quoted name, the yield, its error, 0 or 1, mb and its error"
    for number, match in _matching_lines(path, _DOLSQ3_LINE, expected):
        error_kt = fortran_float(match["yield_error"])
        is_rounding = match["is_rounding"] == "1"
        rows[number] = {
            "event": match["event"].strip(),
            "yield_kt": fortran_float(match["yield_kt"]),
            "yield_sd": 0.0 if is_rounding else error_kt,
            "magnitude": fortran_float(match["magnitude"]),
            "magnitude_sd": fortran_float(match["magnitude_sd"]),
            "yield_rounding": error_kt if is_rounding else 0.0,
        }
    table = pd.DataFrame(list(rows.values()), index=list(rows))
    if table["yield_rounding"].any():
        return table
    return table.drop(columns="yield_rounding")


def is_emils(head: str) -> bool:
    """Tell whether a file's first line holds nothing but readings such as ``"<" 6.506``."""
    # The cut may have left a sign without its value.
    start = _first_line(head)[:_EMILS_TEST_LENGTH].rstrip("\"'=<>")
    return bool(re.fullmatch(rf"\s*(?:{_EMILS_READING.pattern}\s*)+", start))


def read_emils(path: PathName) -> pd.DataFrame:
    """Read the station magnitudes of one event, which is named after the file. The stations are numbered."""
    matches: list[re.Match[str]] = []
    for line in _read_lines(path):
        if _EMILS_READING.sub("", line.text).strip():
            raise InputError(f'{_quote_line(path, line)} is not "=", "<" or ">" and a magnitude.')
        matches += _EMILS_READING.finditer(line.text)
    columns = {
        "station": [str(number) for number in range(1, len(matches) + 1)],
        "status": [_STATUS_OF_SIGN[match["sign"]] for match in matches],
        "magnitude": [fortran_float(match["magnitude"]) for match in matches],
        "event": Path(path).stem,
    }
    return pd.DataFrame(columns)


def read_control(path: PathName) -> Control:
    """Read the control file ``Events`` of the program mlglm, or raise an InputError."""
    control = parse_control(read_text(path, "Events"))
    if control is None:
        raise InputError(f"{path} is no Events control file, which starts with six parameters (see docs/formats.md).")
    return control


class _Reading(NamedTuple):
    """A line of an event file."""

    station: str
    magnitude: float = math.nan
    status: str = REJECTED
    rejection: Rejection | None = None


def read_event_files(path: PathName, control: Control) -> pd.DataFrame:
    """Read the event files that a control file lists, which lie beside it. The table is not checked yet.

    A line or a file that cannot be read gives a rejected row and a warning, unless nothing else can be read.
    """
    rows = []
    errors = []
    for line in control.event_lines:
        match = _EVENT_LINE.match(line.text)
        if not match:
            raise InputError(
                f"{_quote_line(path, line)} is no event. "
                "Give the file, the name, the latitude, the longitude and the test site."
            )
        file = Path(path).parent / match["file"]
        event_cells = _event_cells(match, file)
        for reading in _read_event_file(file, line.number):
            rows.append({**event_cells, **_reading_cells(reading)})
            if reading.rejection is not None and reading.rejection.code in (Reason.BAD_ROW, Reason.BAD_EVENT):
                errors.append(reading.rejection)

    if rows and len(errors) == len(rows):
        raise InputError(f"{path}: none of its event files can be read. {errors[0].detail}")
    if errors:
        warn(f"{path}: {errors[0].message.rstrip('.')}. Rejected in all: {len(errors)}.")
    return pd.DataFrame(rows)


def reject_outside_window(readings: pd.DataFrame, control: Control) -> None:
    """Reject, in place, the readings outside the control file's range of distances."""
    if control.window_deg is None:
        return
    min_deg, max_deg = control.window_deg
    distance_deg = numbers(readings, "distance_km") / KM_PER_DEGREE
    is_outside = (distance_deg < min_deg) | (distance_deg > max_deg)
    reject(readings, np.isnan(distance_deg), Reason.NO_DISTANCE, "the station is not in List, and Events sets a window")
    reject(readings, is_outside, Reason.OUT_OF_RANGE, f"Events accepts {min_deg:g}-{max_deg:g}°")


def _event_cells(event_line: re.Match[str], file: Path) -> dict[str, object]:
    """Make the cells that all rows of an event have in common. The file's name gives the scale and the time."""
    latitude = fortran_float(event_line["latitude"])
    longitude = fortran_float(event_line["longitude"])
    return {
        "event": event_line["name"],
        "scale": _SCALE_OF_SUFFIX.get(file.suffix.lower(), ""),
        "region": event_line["region"],
        "origin_time": _time_in_name(file.name),
        "event_latitude": -latitude if event_line["north_or_south"].lower() == "s" else latitude,
        "event_longitude": -longitude if event_line["east_or_west"].lower() == "w" else longitude,
    }


def _reading_cells(reading: _Reading) -> dict[str, object]:
    """Make the cells of one reading."""
    return {
        "station": reading.station,
        "magnitude": reading.magnitude,
        "status": reading.status,
        "reason": "" if reading.rejection is None else reading.rejection.message,
    }


def _read_event_file(file: Path, listing_line: int) -> list[_Reading]:
    """Read the lines of an event file. One that cannot be opened gives one rejected reading, without a station."""
    try:
        lines = _read_lines(file)
    except (InputError, OSError, RuntimeError) as error:  # The last two come of a name that no file can have.
        return [_Reading("", rejection=Rejection(Reason.BAD_EVENT, f"line {listing_line}: {error}"))]
    return [_parse_reading(line.text, f"{file.name}, line {line.number}") for line in lines]


def _parse_reading(line: str, place: str) -> _Reading:
    """Read a line in the format (a6,a1,f5.3), or with the same fields spaced freely."""
    fixed = _FIXED_READING.match(line)
    if fixed and len(fixed["station"].split()) == 1:
        match = fixed
        magnitude = fortran_float(match["value"])
        if "." not in match["value"]:
            magnitude /= _IMPLIED_DIVISOR
        is_marked = line[_REJECTION_COLUMN] == "#"
    elif free := _FREE_READING.match(line):
        match = free
        magnitude = fortran_float(match["value"])
        is_marked = line[match.end("value") :].lstrip().startswith("#")
    else:
        detail = f"{place}: {line.strip()[:_QUOTED_LENGTH_IN_REASON]!r} is not a station and a magnitude"
        return _Reading(line.split()[0], rejection=Rejection(Reason.BAD_ROW, detail))

    station = match["station"].strip()
    if is_marked:
        return _Reading(station, magnitude, rejection=Rejection(Reason.LEFT_OUT, f"{place} is marked #"))
    sign = (match["sign"] or "").strip()
    return _Reading(station, magnitude, _STATUS_OF_SIGN[sign])


def _time_in_name(file_name: str) -> datetime | None:
    """Read the time in an event file's name, or return None. It is the year, the day of the year and the time of day.

    >>> print(_time_in_name("83230.160958.nz.pmax"))
    1983-08-18 16:09:58
    """
    digits = file_name[: len("YYDDD.HHMMSS")]
    try:
        time = datetime.strptime(f"19{digits}", "%Y%j.%H%M%S")
    except ValueError:
        return None
    if time.year >= _FIRST_YEAR:
        return time
    time_into_year = time - datetime(time.year, 1, 1)
    return datetime(time.year + 100, 1, 1) + time_into_year


def _first_line(text: str) -> str:
    """Return the first line that is neither blank nor a comment, or ""."""
    lines = content_lines(text)
    return lines[0].text if lines else ""


def _starts_with(path: PathName, pattern: re.Pattern[str]) -> bool:
    """Tell whether a file's first line matches a pattern."""
    head = read_head(checked_file(path, "input"))
    return bool(pattern.match(_first_line(head)))


def _read_lines(path: PathName) -> list[NumberedLine]:
    """Read the lines of a file that are neither blank nor comments."""
    return content_lines(read_text(path, "input"))


def _matching_lines(path: PathName, pattern: re.Pattern[str], expected: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Go through the lines with their numbers. One that does not match raises an InputError that asks for this."""
    for line in _read_lines(path):
        match = pattern.match(line.text)
        if not match:
            raise InputError(f"{_quote_line(path, line)} cannot be read. Give {expected}.")
        yield line.number, match


def _quote_line(path: PathName, line: NumberedLine) -> str:
    """Start a message with the place of a line and its first characters."""
    return f"{path}, line {line.number}: {line.text.strip()[:_QUOTED_LENGTH]!r}"
