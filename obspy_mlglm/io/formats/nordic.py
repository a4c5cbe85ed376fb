"""SEISAN's Nordic format, in its old and its new layout.

A line has 80 characters, the last of which gives its type. ObsPy's reader leaves most amplitudes without a unit, drops
some, and loses the distance on their lines. So the readings come from the lines themselves, and ObsPy gives the rest
of the Catalog. Columns are given here as Python's slices, which count from 0.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.amplitude_types import scale_of
from obspy_mlglm.io.formats.agency_checks import StationPath
from obspy_mlglm.io.formats.bulletin import (
    AmplitudeLine,
    BulletinEvent,
    FixedColumns,
    make_names_unique,
    time_near_origin,
)
from obspy_mlglm.io.formats.quakeml.identifiers import name_by_time
from obspy_mlglm.textio.encoding import cut_short_error, read_text
from obspy_mlglm.textio.files import PathName

_LINE_LENGTH = 80
TYPE_COLUMN = 79
HYPOCENTRE_TYPE = "1"
TITLES_TYPE = "7"
_PRECISE_HYPOCENTRE_TYPE = "H"
_PHASE_TYPES = (" ", "4")

#: The first hypocentre line of an event may leave its type blank, so it is told by its date, time and distance class.
_HYPOCENTRE_LINE = re.compile(r" [ \d]{2}\d\d [ \d]\d[ \d]\d.[ \d]{4} [ \d.]{4}.[LRD ].{57}[1 ]")
#: The time of a phase line, in the columns that the new layout has it in.
_TIME_IN_NEW_LAYOUT = re.compile(r".{26}[ \d]{4} [ \d]\d\.\d")
_DISTANCE_AND_AZIMUTH = re.compile(r" *[\d.]+ +\d+")
_NO_BREAK_SPACE = "\u00a0"
#: The first line that is not blank lies within this many characters.
_HEAD_LENGTH = 10_000

#: Before amplitudes had phase names of their own, those for ML were put on these. A longer period is a surface wave's.
_OLD_LOCAL_PHASES = ("", "S", "Sg", "SG", "L", "Lg", "LG", "AMP")
_MAX_LOCAL_PERIOD_S = 5
#: The weight by which an analyst turns a reading off.
_ZERO_WEIGHT = "4"

# Both kinds of hypocentre line
_YEAR_TO_MINUTE = (slice(1, 5), slice(6, 8), slice(8, 10), slice(11, 13), slice(13, 15))
_DATE_AND_MINUTE = slice(1, 15)
_DATE_AND_TIME = slice(1, 20)
# The usual hypocentre line. Each of its three magnitudes has a value, a letter for its type, and an agency.
_DISTANCE_CLASS = 21
_AGENCY = slice(45, 48)
_MAGNITUDE_STARTS = (55, 63, 71)
# The precise hypocentre line
_AGENCY_OF_PRECISE_LINE = slice(60, 63)
# A phase line in either layout
_STATION = slice(1, 6)
_DISTANCE = slice(70, 75)
_AZIMUTH = slice(76, 79)


class _HypocentreLayout(NamedTuple):
    """The columns of a hypocentre line."""

    second: slice
    latitude: slice
    longitude: slice
    depth: slice


_USUAL_HYPOCENTRE = _HypocentreLayout(slice(16, 20), slice(23, 30), slice(30, 38), slice(38, 43))
_PRECISE_HYPOCENTRE = _HypocentreLayout(slice(16, 22), slice(23, 32), slice(33, 43), slice(44, 52))


class _PhaseLayout(NamedTuple):
    """The columns of a phase line."""

    component: slice
    phase: slice
    weight: slice
    time: slice
    amplitude: slice
    period: slice
    network: slice = slice(0, 0)
    location: slice = slice(0, 0)


_OLD_LAYOUT = _PhaseLayout(
    component=slice(6, 8),
    phase=slice(10, 14),
    weight=slice(14, 15),
    time=slice(18, 29),
    amplitude=slice(33, 40),
    period=slice(40, 45),
)
#: A phase name of more than four letters runs over the weight, which then stands before it.
_OLD_LAYOUT_WITH_LONG_PHASE = _OLD_LAYOUT._replace(phase=slice(10, 18), weight=slice(8, 9))
_NEW_LAYOUT = _PhaseLayout(
    component=slice(6, 9),
    network=slice(10, 12),
    location=slice(12, 14),
    phase=slice(16, 24),
    weight=slice(24, 25),
    time=slice(26, 37),
    amplitude=slice(37, 44),
    period=slice(44, 50),
)


def is_nordic(head: str) -> bool:
    """Tell whether the first line of a file that is not blank is a hypocentre line."""
    for line in head.replace(_NO_BREAK_SPACE, " ").split("\n"):
        if line.strip():
            return _is_hypocentre_line(line.ljust(_LINE_LENGTH))
    return False


def read_nordic_events(path: PathName) -> list[BulletinEvent]:
    """Read an S-file or a catalogue.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    list of BulletinEvent
        The events, each with every line that has an amplitude, in nm or nm/s. A damaged line or event has a
        ``rejection``, and does not stop the rest.
    """
    text = read_text(path, "Nordic", quiet=True)
    if not is_nordic(text[:_HEAD_LENGTH]):
        raise InputError(f"{path} is not in Nordic format: it does not start with a hypocentre line.")
    lines = text.replace(_NO_BREAK_SPACE, " ").split("\n")
    if lines[-1].strip() and len(lines[-1]) < TYPE_COLUMN:
        raise cut_short_error(path, len(lines))

    full_lines = [_to_full_length(line) for line in lines]
    events = [_read_event(event_lines, first_number) for first_number, event_lines in _split_events(full_lines)]
    make_names_unique(events)
    return events


def _is_hypocentre_line(line: str) -> bool:
    """Tell whether a line has the form of a hypocentre line."""
    return bool(_HYPOCENTRE_LINE.match(line))


def _is_phase_line(line: str) -> bool:
    """Tell whether a line has the type of a phase line, and is no hypocentre line whose type is blank."""
    return line[TYPE_COLUMN] in _PHASE_TYPES and not _is_hypocentre_line(line)


def _to_full_length(line: str) -> str:
    """Give a line its 80 characters. SEISAN counts bytes, so letters outside ASCII move a line's type out of place."""
    line = line.rstrip()
    if line.isascii() or len(line) == _LINE_LENGTH:
        return line.ljust(_LINE_LENGTH)
    reaches_type_column = len(line.encode()) >= _LINE_LENGTH
    # A phase line has no type, but ends with a distance and an azimuth.
    if reaches_type_column and not _DISTANCE_AND_AZIMUTH.fullmatch(line[_DISTANCE.start :]):
        content, line_type = line[:-1], line[-1]
        return content[:TYPE_COLUMN].ljust(TYPE_COLUMN) + line_type
    return line.ljust(_LINE_LENGTH)


def _split_events(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Go through the events, each as the number of its first line and its lines. A blank line ends an event."""
    is_compact = _is_compact(lines)
    event_lines: list[str] = []
    has_phases = False
    for number, line in enumerate([*lines, ""], 1):
        is_blank = not line.strip()
        is_typed_hypocentre = not is_blank and line[TYPE_COLUMN] == HYPOCENTRE_TYPE and _is_hypocentre_line(line)
        # S-files that were joined may lack the blank line between them.
        starts_event = is_typed_hypocentre and (is_compact or has_phases)
        if event_lines and (is_blank or starts_event):
            yield number - len(event_lines), event_lines
            event_lines = []
            has_phases = False
        if is_blank:
            continue
        if event_lines and not has_phases and _is_phase_line(line):
            has_phases = True
        event_lines.append(line)


def _is_compact(lines: list[str]) -> bool:
    """Tell whether a file has one hypocentre line for each event, and no blank lines between them."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    has_no_gaps = filled[-1] - filled[0] == len(filled) - 1
    return has_no_gaps and all(lines[index][TYPE_COLUMN] == HYPOCENTRE_TYPE for index in filled)


def _read_event(lines: list[str], first_number: int) -> BulletinEvent:
    """Read the lines of one event. Its first line gives the prime origin."""
    event = BulletinEvent(name=f"line-{first_number}", lines=lines, line=first_number)
    first_line = FixedColumns(lines[0], first_number)
    if _is_hypocentre_line(lines[0]):
        _read_origin(event, first_line, _USUAL_HYPOCENTRE)
    else:
        event.rejection = first_line.bad_row("the event does not start with a hypocentre line")
    if event.time is not None:
        event.name = name_by_time(event.time)

    titles = next((line for line in lines if line.startswith((" STAT SP ", " STAT COM NTLO"))), None)
    for number, line in enumerate(lines, first_number):
        fields = FixedColumns(line, number)
        if line[TYPE_COLUMN] == HYPOCENTRE_TYPE or number == first_number:
            event.magnitudes += _read_magnitudes(fields)
        elif line[TYPE_COLUMN] == _PRECISE_HYPOCENTRE_TYPE and _refines(line, lines[0]):
            _read_origin(event, fields, _PRECISE_HYPOCENTRE)
        elif _is_phase_line(line) and line != titles:
            _read_phase(event, fields, _layout_of(line, titles))
    return event


def _refines(precise_line: str, prime_line: str) -> bool:
    """Tell whether a precise hypocentre line belongs to the prime origin: it has its minute, and no other agency."""
    has_same_minute = precise_line[_DATE_AND_MINUTE] == prime_line[_DATE_AND_MINUTE]
    return has_same_minute and precise_line[_AGENCY_OF_PRECISE_LINE] in ("   ", prime_line[_AGENCY])


def _read_origin(event: BulletinEvent, fields: FixedColumns, layout: _HypocentreLayout) -> None:
    """Put what a hypocentre line gives into the event. What it leaves blank stays as it was."""
    second = fields.number("second", layout.second)
    event.latitude = _unless_blank(fields.number("latitude", layout.latitude), event.latitude)
    event.longitude = _unless_blank(fields.number("longitude", layout.longitude), event.longitude)
    event.depth_km = _unless_blank(fields.number("depth", layout.depth), event.depth_km)
    event.rejection = event.rejection or fields.rejection
    try:
        year, month, day, hour, minute = (int(fields.word(columns) or 0) for columns in _YEAR_TO_MINUTE)
        if year < 100:  # Old files have two digits.
            year += 1900
        time_of_day = timedelta(hours=hour, minutes=minute, seconds=_unless_blank(second, 0))
        event.time = datetime(year, month, day) + time_of_day
    except (OverflowError, ValueError):
        event.rejection = fields.bad_row(f"{fields.text[_DATE_AND_TIME]!r} is no date and time")


def _unless_blank(value: float, default: float) -> float:
    """Return the value of a field, or the default if the field is blank."""
    return default if math.isnan(value) else value


def _read_magnitudes(fields: FixedColumns) -> list[tuple[float, str, str]]:
    """List the value, the type and the agency of each magnitude on a hypocentre line."""
    magnitudes = []
    for start in _MAGNITUDE_STARTS:
        value = fields.optional_number(slice(start, start + 4))
        magnitude_type = fields.text[start + 4]
        agency = fields.word(slice(start + 5, start + 8))
        if not math.isnan(value):
            magnitudes.append((value, magnitude_type, agency))
    return magnitudes


def _layout_of(line: str, titles: str | None) -> _PhaseLayout:
    """Tell the layout of a phase line from the event's line of titles, or else from where its time stands."""
    is_new = "COM NTLO" in titles if titles else _TIME_IN_NEW_LAYOUT.match(line)
    if is_new:
        return _NEW_LAYOUT
    has_weight = line[_OLD_LAYOUT.weight] in " 0123456789"
    return _OLD_LAYOUT if has_weight else _OLD_LAYOUT_WITH_LONG_PHASE


def _read_phase(event: BulletinEvent, fields: FixedColumns, layout: _PhaseLayout) -> None:
    """Add a phase line's distance to the event, and its amplitude if it has one."""
    station = fields.word(_STATION)
    path = StationPath(fields.number("distance", _DISTANCE), fields.optional_number(_AZIMUTH))
    if not math.isnan(path.distance_km):
        event.paths.setdefault(station, path)
    if not fields.word(layout.amplitude):
        return
    phase = fields.word(layout.phase)
    # In the new layout these columns also hold polarities, back azimuths and coda lengths.
    if layout is _NEW_LAYOUT and not phase.startswith(("A", "IA", "IV")):
        return

    amplitude = fields.number("amplitude", layout.amplitude)
    period_s = fields.number("period", layout.period)
    rejection = fields.rejection
    if rejection is None and fields.word(layout.weight) == _ZERO_WEIGHT:
        rejection = Rejection(Reason.LEFT_OUT, f"line {fields.line_number} has the weight {_ZERO_WEIGHT}")
    line = AmplitudeLine(
        line=fields.line_number,
        station=station,
        phase=phase,
        scale=_scale_of_phase(phase, period_s, event),
        amplitude=amplitude,
        unit="nm/s" if phase.startswith("IV") else "nm",
        period_s=period_s,
        time=_read_time(fields.text[layout.time], event.time),
        distance_km=path.distance_km,
        azimuth_deg=path.azimuth_deg,
        network=fields.word(layout.network),
        location=fields.word(layout.location),
        component=fields.text[layout.component].replace(" ", ""),
        rejection=rejection,
    )
    event.amplitudes.append(line)


def _scale_of_phase(phase: str, period_s: float, event: BulletinEvent) -> str | None:
    """Return the scale that SEISAN's conventions give an amplitude, or None."""
    is_distant = event.lines[0][_DISTANCE_CLASS] == "D"
    has_long_period = period_s >= _MAX_LOCAL_PERIOD_S
    if phase in _OLD_LOCAL_PHASES and not is_distant and not has_long_period:
        return "ML"
    return scale_of(phase)


def _read_time(text: str, origin_time: datetime | None) -> datetime | None:
    """Read a phase's time, which is HHMM and then the seconds. Return None if there is none."""
    if not text.strip():
        return None
    try:
        hour, minute, second = (float(part.strip() or 0) for part in (text[:2], text[2:4], text[4:]))
    except ValueError:
        return None
    return time_near_origin(origin_time, hour, minute, second)
