"""Bulletins in IMS1.0 short format, as the ISC writes them.

ObsPy's reader gives amplitudes and station magnitudes no type, and stops at the first damaged line. So the readings
come from the lines themselves, and ObsPy gives the rest of the Catalog. Columns are given here as Python's slices,
which count from 0.
"""

import math
import re
from datetime import datetime, timedelta

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL
from obspy_mlglm.io.amplitude_types import first_scale_of, scale_of
from obspy_mlglm.io.formats.agency_checks import StationPath
from obspy_mlglm.io.formats.bulletin import (
    AmplitudeLine,
    BulletinEvent,
    FixedColumns,
    make_names_unique,
    time_near_origin,
)
from obspy_mlglm.textio.encoding import cut_short_error, read_text
from obspy_mlglm.textio.files import PathName

_DATA_TYPE_LINE = re.compile(r"^DATA_TYPE +BULLETIN +IMS1\.0(?P<long>:LONG)?", re.IGNORECASE | re.MULTILINE)
_EVENT_LINE = re.compile(r"Event +(?P<name>\S+)", re.IGNORECASE)
_ORIGIN_LINE = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:")
_ORIGIN_ID_COMMENT = re.compile(r"\s*\(#OrigID +(?P<id>[^\s)]+)")
_PHASE_TITLES = re.compile(r"Sta +Dist +EvAz +Phase", re.IGNORECASE)
#: The titles of the blocks of magnitudes and of references, either of which ends the phases.
_OTHER_TITLES = ("Magnitude", "Year Vol")
_TIME_OF_DAY = re.compile(r"(\d\d):(\d\d):(\d\d(?:\.\d*)?)")

_LINE_LENGTH = 136
#: A phase line that is shorter ends before its arrival id, which comes after all its values.
ARRIVAL_ID_COLUMN = 114

# An origin line
_DATE_AND_MINUTE = slice(0, 16)
_SECOND = slice(17, 22)
_DATE_AND_TIME = slice(0, 22)
_LATITUDE = slice(36, 44)
_LONGITUDE = slice(45, 54)
_DEPTH = slice(71, 76)
_ORIGIN_ID = slice(128, None)
# A phase line
_STATION = slice(0, 5)
_DISTANCE_DEG = slice(6, 12)
_AZIMUTH = slice(13, 18)
_PHASE = slice(19, 27)
_TIME = slice(28, 40)
_SNR = slice(77, 82)
_AMPLITUDE = slice(83, 92)
_PERIOD = slice(93, 98)
_MAGNITUDE_TYPE = slice(103, 108)
_BOUND_SIGN = slice(108, 109)
_MAGNITUDE = slice(109, 113)

_STATUS_OF_SIGN = {"<": NOISE, ">": CLIPPED}


def is_ims(head: str) -> bool:
    """Tell whether the start of a file declares an IMS1.0 bulletin."""
    return bool(_DATA_TYPE_LINE.search(head))


def read_ims_events(path: PathName) -> list[BulletinEvent]:
    """Read a bulletin.

    Parameters
    ----------
    path : str or path
        The file. It may hold several bulletins, and other text around them.

    Returns
    -------
    list of BulletinEvent
        The events, each with every phase line that has an amplitude or a station magnitude. A damaged line or event
        has a ``rejection``, and does not stop the rest.
    """
    text = read_text(path, "IMS1.0 bulletin", quiet=True)
    data_type = _DATA_TYPE_LINE.search(text)
    if not data_type or data_type["long"]:
        raise InputError(f"{path} is no IMS1.0 bulletin in the short format: it lacks DATA_TYPE BULLETIN IMS1.0:short.")
    n_lines_before = text.count("\n", 0, data_type.start())
    events = _split_events(text.split("\n"), n_lines_before, path)
    for event in events:
        _read_origin(event)
        _read_phases(event)
    make_names_unique(events)
    return events


def _split_events(lines: list[str], n_lines_before: int, path: PathName) -> list[BulletinEvent]:
    """Make the events, with nothing but their names and lines. The lines before the bulletin are skipped."""
    events: list[BulletinEvent] = []
    is_in_event = False
    for number, line in enumerate(lines[n_lines_before:], n_lines_before + 1):
        if event_line := _EVENT_LINE.match(line):
            events.append(BulletinEvent(name=event_line["name"], lines=[], line=number))
            is_in_event = True
        elif line.strip() == "STOP" or _DATA_TYPE_LINE.match(line):
            is_in_event = False
        if is_in_event:
            events[-1].lines.append(line.ljust(_LINE_LENGTH))
    if is_in_event and lines[-1].strip() and len(lines[-1]) < ARRIVAL_ID_COLUMN:
        raise cut_short_error(path, len(lines))
    return events


def prime_origin_index(event: BulletinEvent) -> int | None:
    """Find among its lines the origin that the phases refer to: the one named, else the prime one, else the last."""
    origins: list[int] = []
    prime = None
    named = None
    for index, line in enumerate(event.lines):
        if _ORIGIN_LINE.match(line):
            origins.append(index)
        elif origins and line.lstrip().upper().startswith("(#PRIME"):
            prime = origins[-1]
        elif comment := _ORIGIN_ID_COMMENT.match(line):
            with_id = [origin for origin in origins if event.lines[origin][_ORIGIN_ID].strip() == comment["id"]]
            named = with_id[0] if with_id else None
    if named is not None:
        return named
    if prime is not None:
        return prime
    return origins[-1] if origins else None


def _read_origin(event: BulletinEvent) -> None:
    """Put the prime origin into the event, if it has one."""
    index = prime_origin_index(event)
    if index is None:
        return
    fields = FixedColumns(event.lines[index], event.line + index)
    event.latitude = fields.number("latitude", _LATITUDE)
    event.longitude = fields.number("longitude", _LONGITUDE)
    event.depth_km = fields.number("depth", _DEPTH)
    event.rejection = fields.rejection
    try:
        event.time = datetime.strptime(fields.text[_DATE_AND_MINUTE], "%Y/%m/%d %H:%M")
        event.time += timedelta(seconds=float(fields.text[_SECOND]))
    except (OverflowError, ValueError):
        event.rejection = fields.bad_row(f"{fields.text[_DATE_AND_TIME]!r} is no date and time")


def _read_phases(event: BulletinEvent) -> None:
    """Read the lines of the event's blocks of phases. A line in parentheses is a comment."""
    is_in_phases = False
    for number, line in enumerate(event.lines, event.line):
        if _PHASE_TITLES.match(line):
            is_in_phases = True
            continue
        if is_in_phases and line[_STATION].strip() and not line.lstrip().startswith("("):
            _read_phase(event, FixedColumns(line, number))
        if line.startswith(_OTHER_TITLES):
            is_in_phases = False


def _read_phase(event: BulletinEvent, fields: FixedColumns) -> None:
    """Add a phase line's distance to the event, and its amplitude or station magnitude if it has one."""
    station = fields.word(_STATION)
    distance_km = fields.number("distance", _DISTANCE_DEG) * KM_PER_DEGREE
    azimuth_deg = fields.optional_number(_AZIMUTH)
    if not math.isnan(distance_km):
        event.paths.setdefault(station, StationPath(distance_km, azimuth_deg))
    if not fields.word(_AMPLITUDE) and not fields.word(_MAGNITUDE):
        return

    phase = fields.word(_PHASE)
    magnitude_type = fields.word(_MAGNITUDE_TYPE)
    amplitude = fields.number("amplitude", _AMPLITUDE)
    period_s = fields.number("period", _PERIOD)
    magnitude = fields.number("magnitude", _MAGNITUDE)
    scale = _usual_scale(phase, magnitude_type)
    if scale is None and magnitude_type and not math.isnan(magnitude):
        # There is no formula for it here, so the agency's magnitude stands.
        scale = magnitude_type
        amplitude = math.nan
    line = AmplitudeLine(
        line=fields.line_number,
        station=station,
        phase=phase,
        scale=scale,
        amplitude=amplitude,
        unit="nm/s" if phase.startswith("IV") else "nm",
        period_s=period_s,
        time=_read_time(fields.word(_TIME), event.time),
        distance_km=distance_km,
        azimuth_deg=azimuth_deg,
        snr=fields.optional_number(_SNR),
        magnitude=magnitude,
        magnitude_type=magnitude_type,
        status=_STATUS_OF_SIGN.get(fields.word(_BOUND_SIGN), SIGNAL),
        rejection=fields.rejection,
    )
    event.amplitudes.append(line)


def _usual_scale(phase: str, magnitude_type: str) -> str | None:
    """Return a line's scale. IASPEI's phase names say more than the magnitude's type, and other phase names less."""
    if phase.startswith(("IA", "IV")):
        return first_scale_of([phase, magnitude_type])
    return scale_of(magnitude_type or phase)


def _read_time(text: str, origin_time: datetime | None) -> datetime | None:
    """Read a phase's time, which is HH:MM:SS with any decimals. Return None if there is none."""
    time_of_day = _TIME_OF_DAY.fullmatch(text)
    if time_of_day is None:
        return None
    hour, minute, second = map(float, time_of_day.groups())
    return time_near_origin(origin_time, hour, minute, second)
