"""Where a table's header is, what separates its cells, and the usual names of its columns.

ObsPy's plugin uses this module on every event file, so it imports nothing heavy.
"""

import csv
import re
from collections import Counter
from typing import NamedTuple

_DELIMITERS = "\t;|,"
_LINES_TRIED = 200
#: Other names of columns. None of them leaves a unit in doubt.
SYNONYMS = {
    "event": ("event_id", "eventid", "evid", "event_name"),
    "station": ("sta", "stn", "station_code", "station_id"),
    "network": ("net", "network_code"),
    "channel": ("cha", "chan", "seed_id"),
    "scale": ("magnitude_type", "mag_type", "magtype"),
    "magnitude": ("mag", "station_magnitude"),
    "period_s": ("period", "per", "period_sec"),
    "azimuth_deg": ("azimuth",),
    "time": ("datetime", "date_time", "time_utc", "utc"),
    "origin_time": ("origintime", "origin_time_utc"),
    "latitude": ("lat", "latitude_deg", "lat_deg"),
    "longitude": ("lon", "long", "lng", "longitude_deg", "lon_deg"),
}
_OWN_NAME = {other: name for name, others in SYNONYMS.items() for other in others}
_USUAL = {
    *SYNONYMS,
    "amplitude_nm",
    "distance_km",
    "depth_km",
    "status",
    "date",
    "yield_kt",
    "x",
    "y",
    "lower",
    "upper",
}


class Header(NamedTuple):
    #: Counted from 0.
    line: int
    delimiter: str
    names: list[str]


def usual_name(name: str) -> str:
    """The package's spelling of a column's name.

    >>> usual_name("Depth (km)"), usual_name("Evid")
    ('depth_km', 'event')
    """
    plain = re.sub(r"[\W_]+", "_", name.lower().replace("µ", "u").replace("μ", "u")).strip("_")
    return _OWN_NAME.get(plain, plain)


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(
            csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:  # a cell past the csv module's own limit
        return line.split(delimiter)


def find_header(lines: list[str]) -> Header | None:
    """The header among the first lines, below any title or comments. None if all are blank."""
    filled = {i: line for i, line in enumerate(lines[:_LINES_TRIED]) if line.strip(f' "{_DELIMITERS}')}
    named = [
        (sum(usual_name(cell) in _USUAL for cell in set(cells_of(line, delimiter))), -i, delimiter)
        for i, line in filled.items()
        for delimiter in _DELIMITERS
        if delimiter in line and len(line) < 10_000
    ]
    rows = {i: line for i, line in filled.items() if not re.match(r'\s*"?(#|sep=.)', line)}
    if not rows:
        return None
    delimiter, width = _layout(list(rows.values()))
    fitting = [item for item in named if item[0] >= 2 and len(cells_of(lines[-item[1]], item[2])) >= min(width, 3)]
    if fitting:
        _, line, delimiter = max(fitting)
        return _header(lines, -line, delimiter)
    for i, text in rows.items():
        cells = cells_of(text, delimiter)
        if len(cells) >= width and sum(map(bool, cells)) >= min(2, width - (not cells[-1])):
            return _header(lines, i, delimiter)
    return _header(lines, next(iter(rows)), delimiter)


def _layout(lines: list[str]) -> tuple[str, int]:
    """The delimiter that splits the most lines into the same number of cells, and that number."""
    if not any(delimiter in lines[0] for delimiter in _DELIMITERS) and len(lines[0].split()) == 1:
        single = all(re.fullmatch(r"\s*[-+<>]?\d*[.,]?\d+\s*", line) for line in lines[1:])
        if single:  # one column, whose commas are decimal ones
            return ";", 1
    for delimiters in (_DELIMITERS, " "):
        best = (0, "", 0)
        for delimiter in delimiters:
            widths = Counter(len(cells_of(line, delimiter)) for line in lines)
            split = len(lines) - widths.pop(1, 0)
            if 2 * split >= len(lines) and split > best[0]:
                best = (split, delimiter, widths.most_common(1)[0][0])
        if best[0]:
            return best[1:]
    return ",", 1


def _header(lines: list[str], line: int, delimiter: str) -> Header:
    names = [cell.strip().lower() for cell in cells_of(lines[line].lstrip("#"), delimiter)]
    return Header(line, delimiter, names)
