"""Bulletins in IMS1.0 short format, as the ISC writes them.

ObsPy's reader gives amplitudes and station magnitudes no type, and stops at the first faulty line. So the
readings come from the lines themselves, and ObsPy gives the rest of the Catalog.
"""

import math
import re
from datetime import datetime, timedelta

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL
from obspy_mlglm.io.amplitude_types import scale_of
from obspy_mlglm.io.formats.bulletin import AmplitudeLine, BulletinEvent, Fields, make_names_unique, time_of_day
from obspy_mlglm.textio.encoding import cut_short, read_text
from obspy_mlglm.textio.files import PathName

_DATA_TYPE = re.compile(r"^DATA_TYPE +BULLETIN +IMS1\.0(:LONG)?", re.IGNORECASE | re.MULTILINE)
_EVENT = re.compile(r"Event +(\S+)", re.IGNORECASE)
_ORIGIN = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:")
_PHASE_TITLES = re.compile(r"Sta +Dist +EvAz +Phase", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d):(\d\d):(\d\d(?:\.\d*)?)")
LINE_LENGTH = 136


def is_ims(head: str) -> bool:
    return bool(_DATA_TYPE.search(head))


def read_ims_events(path: PathName) -> list[BulletinEvent]:
    """The events, each with every phase line that has an amplitude or a station magnitude."""
    text = read_text(path, "IMS1.0 bulletin", quiet=True)
    data_type = _DATA_TYPE.search(text)
    if not data_type or data_type[1]:
        raise InputError(f"{path} is no IMS1.0 bulletin in the short format: it lacks DATA_TYPE BULLETIN IMS1.0:short.")
    lines = text.split("\n")
    events: list[BulletinEvent] = []
    inside = False
    for number, line in enumerate(lines, 1):
        if (start := _EVENT.match(line)) and (inside or number > text.count("\n", 0, data_type.start())):
            events.append(BulletinEvent(start[1], [], number))
            inside = True
        inside &= line.strip() != "STOP" and not _DATA_TYPE.match(line)
        if inside:
            events[-1].lines.append(line.ljust(LINE_LENGTH))
    if inside and len(lines[-1].strip()) > 0 and len(lines[-1]) < 114:
        raise cut_short(path, len(lines))
    for event in events:
        _read_event(event)
    return make_names_unique(events)


def prime_origin(event: BulletinEvent) -> int | None:
    """The place among its lines of the origin that the phases refer to: the one named, the prime one, or the last."""
    origins, prime, named = [], None, None
    for place, line in enumerate(event.lines):
        if _ORIGIN.match(line):
            origins.append(place)
        elif origins and line.lstrip().upper().startswith("(#PRIME"):
            prime = origins[-1]
        elif tag := re.match(r"\s*\(#OrigID +([^\s)]+)", line):
            named = next((i for i in origins if event.lines[i][128:].strip() == tag[1]), None)
    return named or prime or (origins[-1] if origins else None)


def _read_event(event: BulletinEvent) -> None:
    if (place := prime_origin(event)) is not None:
        fields = Fields(event.lines[place], event.line + place)
        event.latitude, event.longitude = fields.number("latitude", 36, 44), fields.number("longitude", 45, 54)
        event.depth_km, event.fault = fields.number("depth", 71, 76), fields.fault
        try:
            event.time = datetime.strptime(fields.text[:16], "%Y/%m/%d %H:%M")
            event.time += timedelta(seconds=float(fields.text[17:22]))
        except (OverflowError, ValueError):
            event.fault = f"bad row: line {fields.line}: {fields.text[:22]!r} is no date and time"
    in_phases = False
    for number, line in enumerate(event.lines, event.line):
        if in_phases and line[:5].strip() and not line.lstrip().startswith("(") and not _PHASE_TITLES.match(line):
            _read_phase(event, Fields(line, number))
        in_phases = (in_phases and not line.startswith(("Magnitude", "Year Vol"))) or bool(_PHASE_TITLES.match(line))


def _read_phase(event: BulletinEvent, fields: Fields) -> None:
    text = fields.text
    line = AmplitudeLine(fields.line, text[:5].strip(), text[19:27].strip(), magnitude_type=text[103:108].strip())
    line.distance_km = fields.number("distance", 6, 12) * KM_PER_DEGREE
    line.azimuth_deg = fields.number("azimuth", 13, 18, needed=False)
    if not math.isnan(line.distance_km):
        event.paths.setdefault(line.station, (line.distance_km, line.azimuth_deg))
    if not text[83:92].strip() and not text[109:113].strip():
        return
    line.amplitude, line.period_s = fields.number("amplitude", 83, 92), fields.number("period", 93, 98)
    line.snr, line.magnitude = fields.number("SNR", 77, 82, needed=False), fields.number("magnitude", 109, 113)
    line.status = {"<": NOISE, ">": CLIPPED}.get(text[108], SIGNAL)
    line.unit = "nm/s" if line.phase.startswith("IV") else "nm"
    # IASPEI's phase names say more than the type of the magnitude, and other phase names say less.
    names = [line.phase, line.magnitude_type] if line.phase[:2] in ("IA", "IV") else [line.magnitude_type or line.phase]
    line.scale = next(filter(None, map(scale_of, names)), None)
    if line.scale is None and line.magnitude_type and not math.isnan(line.magnitude):
        line.scale, line.amplitude = line.magnitude_type, math.nan  # no formula here, so the magnitude stands
    line.time, line.fault = _time(event.time, text[28:40].strip()), fields.fault
    event.amplitudes.append(line)


def _time(origin: datetime | None, text: str) -> datetime | None:
    clock = _CLOCK.fullmatch(text)
    return time_of_day(origin, *map(float, clock.groups())) if clock else None
