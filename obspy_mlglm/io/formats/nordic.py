"""SEISAN's Nordic format, in its old and its new layout.

ObsPy's reader leaves most amplitudes without a unit, drops some, and loses the distance on their lines. So the
readings come from the lines themselves, and ObsPy gives the rest of the Catalog.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.amplitude_types import scale_of
from obspy_mlglm.io.formats.bulletin import (
    AmplitudeLine,
    BulletinEvent,
    Fields,
    make_names_unique,
    name_by_time,
    time_of_day,
)
from obspy_mlglm.textio.encoding import cut_short, read_text
from obspy_mlglm.textio.files import PathName

_HEADER = re.compile(r" [ \d]{2}\d\d [ \d]\d[ \d]\d.[ \d]{4} [ \d.]{4}.[LRD ].{57}[1 ]")
_NEW_CLOCK = re.compile(r".{26}[ \d]{4} [ \d]\d\.\d")
# Before amplitudes had phase names of their own, those for ML were put on these.
_OLD_LOCAL_PHASES = ("", "S", "Sg", "SG", "L", "Lg", "LG", "AMP")
_LONGEST_LOCAL_PERIOD_S = 5
_DATE_SPANS = ((1, 5), (6, 8), (8, 10), (11, 13), (13, 15))


def is_nordic(head: str) -> bool:
    return bool(
        _HEADER.match(next((line for line in head.replace("\u00a0", " ").split("\n") if line.strip()), "").ljust(80))
    )


def read_nordic_events(path: PathName) -> list[BulletinEvent]:
    """The events of an S-file or a catalogue, each with every line that has an amplitude."""
    text = read_text(path, "Nordic", quiet=True)
    if not is_nordic(text[:10_000]):
        raise InputError(f"{path} is not in Nordic format: it does not start with a hypocentre line.")
    lines = text.replace("\u00a0", " ").split("\n")
    if len(lines[-1].rstrip()) > 0 and len(lines[-1]) < 79:
        raise cut_short(path, len(lines))
    return make_names_unique([_event(block, start) for start, block in _blocks([_card(line) for line in lines])])


def _card(line: str) -> str:
    """A line of 80 characters. SEISAN counts bytes, so letters outside ASCII move the type of a line to the left."""
    line = line.rstrip()
    moved = not line.isascii() and len(line) != 80 and (len(line) > 80 or len(line.encode()) >= 80)
    if moved and not re.fullmatch(r" *[\d.]+ +\d+", line[70:]):  # a phase line ends with a distance and an azimuth
        return line[:-1][:79].ljust(79) + line[-1]
    return line.ljust(80)


def _blocks(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each event's first line number and lines. A compact file has one line for each, and no blank ones."""
    filled = [i for i, line in enumerate(lines) if line.strip()]
    compact = all(lines[i][79] == "1" for i in filled) and filled[-1] - filled[0] == len(filled) - 1
    block: list[str] = []
    has_phases = False
    for number, line in enumerate([*lines, ""], 1):
        # S-files that were joined may lack the blank line between them.
        starts = line[79:80] == "1" and (compact or has_phases) and bool(_HEADER.match(line))
        if block and (starts or not line.strip()):
            yield number - len(block), block
            block, has_phases = [], False
        if line.strip():
            has_phases |= bool(block) and line[79] in " 4" and not _HEADER.match(line)
            block.append(line)


def _event(lines: list[str], start: int) -> BulletinEvent:
    event = BulletinEvent(f"line-{start}", lines, start)
    if _HEADER.match(lines[0]):
        _read_origin(event, Fields(lines[0], start), (16, 20), (23, 30), (30, 38), (38, 43))
        event.name = name_by_time(event.time) if event.time else event.name
    else:
        event.fault = f"bad row: line {start}: the event does not start with a hypocentre line"
    titles = next((line for line in lines if line.startswith((" STAT SP ", " STAT COM NTLO"))), None)
    for number, line in enumerate(lines, start):
        if line[79] == "1" or number == start:
            event.magnitudes += _magnitudes(Fields(line, number))
        elif line[79] == "H" and line[1:15] == lines[0][1:15] and line[60:63] in ("   ", lines[0][45:48]):
            _read_origin(event, Fields(line, number), (16, 22), (23, 32), (33, 43), (44, 52))
        elif line[79] in " 4" and not _HEADER.match(line) and line != titles:
            new = "COM NTLO" in titles if titles else bool(_NEW_CLOCK.match(line))
            _read_phase(event, Fields(line, number), new)
    return event


def _read_origin(event: BulletinEvent, fields: Fields, *spans: tuple[int, int]) -> None:
    names = ("second", "latitude", "longitude", "depth")
    second, *place = (fields.number(name, *span) for name, span in zip(names, spans, strict=True))
    known = (event.latitude, event.longitude, event.depth_km)
    event.latitude, event.longitude, event.depth_km = (
        old if math.isnan(new) else new for old, new in zip(known, place, strict=True)
    )
    event.fault = event.fault or fields.fault
    try:
        year, month, day, hour, minute = (int(fields.text[i:j].strip() or 0) for i, j in _DATE_SPANS)
        midnight = datetime(year + 1900 * (year < 100), month, day)
        event.time = midnight + timedelta(hours=hour, minutes=minute, seconds=0 if math.isnan(second) else second)
    except (OverflowError, ValueError):
        event.fault = f"bad row: line {fields.line}: {fields.text[1:20]!r} is no date and time"


def _magnitudes(fields: Fields) -> list[tuple[float, str, str]]:
    found = [
        (fields.number("", i, i + 4), fields.text[i + 4], fields.text[i + 5 : i + 8].strip()) for i in (55, 63, 71)
    ]
    return [magnitude for magnitude in found if not math.isnan(magnitude[0])]


def _read_phase(event: BulletinEvent, fields: Fields, new: bool) -> None:
    text, station = fields.text, fields.text[1:6].strip()
    distance_km, azimuth_deg = fields.number("distance", 70, 75), fields.number("azimuth", 76, 79, needed=False)
    if not math.isnan(distance_km):
        event.paths.setdefault(station, (distance_km, azimuth_deg))
    if new:
        phase, weight, clock, (start, middle, end) = text[16:24].strip(), text[24], text[26:37], (37, 44, 50)
    else:
        long_name = text[14] not in " 0123456789" or text[10:15] in ("IAMs_", "IVMs_", "IVmB_")
        phase, weight = (text[10:18].strip(), text[8]) if long_name else (text[10:14].strip(), text[14])
        clock, (start, middle, end) = text[18:29], (33, 40, 45)
    # In the new layout these columns also hold polarities, back azimuths and coda lengths.
    if not text[start:middle].strip() or (new and not phase.startswith(("A", "IA", "IV"))):
        return
    line = AmplitudeLine(fields.line, station, phase, weight=weight.strip(), distance_km=distance_km)
    line.amplitude, line.period_s = fields.number("amplitude", start, middle), fields.number("period", middle, end)
    line.component = text[6 : 9 if new else 8].replace(" ", "")
    line.network, line.location = (text[10:12].strip(), text[12:14].strip()) if new else ("", "")
    line.unit = "nm/s" if phase.startswith("IV") else "nm"
    line.time, line.azimuth_deg, line.scale = _time(event.time, clock), azimuth_deg, _scale(line, event)
    line.fault = fields.fault or (f"left out: line {fields.line} has the weight 4" if weight == "4" else "")
    event.amplitudes.append(line)


def _scale(line: AmplitudeLine, event: BulletinEvent) -> str | None:
    distant = event.lines[0][21] == "D"
    if line.phase in _OLD_LOCAL_PHASES and not distant and not line.period_s >= _LONGEST_LOCAL_PERIOD_S:
        return "ML"
    return scale_of(line.phase)


def _time(origin: datetime | None, clock: str) -> datetime | None:
    try:
        parts = [float(part.strip() or 0) for part in (clock[:2], clock[2:4], clock[4:])]
        return time_of_day(origin, *parts) if clock.strip() else None
    except (OverflowError, ValueError):
        return None
