"""Where a table's header is, what separates its cells, and the usual names of its columns.

ObsPy's plugin uses this module on every event file, so it imports neither NumPy nor pandas.
"""

import csv
import re
from collections import Counter
from typing import NamedTuple

#: The delimiters that are tried before spaces. Of two that fit a table's rows equally well, the earlier is taken.
_DELIMITERS = "\t;|,"
#: The header is looked for among this many lines.
_MAX_LINES_TRIED = 200
#: Longer lines are not searched for known names, which would be slow.
_MAX_HEADER_LENGTH = 10_000
#: One known name may be a word of a title. Two make a header.
_MIN_KNOWN_NAMES = 2
#: A header that is found by its names has this many cells, unless the table is narrower.
_MIN_HEADER_CELLS = 3
#: A header that is found by its width has this many cells filled, where a title has one.
_MIN_FILLED_CELLS = 2

#: White space of any kind, with the delimiters and quotation marks that a spreadsheet saves for an empty row.
_EMPTY_LINE = re.compile(rf'[\s"{_DELIMITERS}]*')
#: A comment, or the line with which Excel states the delimiter.
_COMMENT = re.compile(r'\s*"?(#|sep=.)')
_ONE_NUMBER = re.compile(r"\s*[-+<>]?\d*[.,]?\d+\s*")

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
_NAME_OF_SYNONYM = {synonym: name for name, synonyms in SYNONYMS.items() for synonym in synonyms}
#: The names by which a header is recognised.
_KNOWN_NAMES = {
    *SYNONYMS,
    "amplitude_nm",
    "distance_km",
    "depth_km",
    "status",
    "phase",
    "date",
    "yield_kt",
    "x",
    "y",
    "lower",
    "upper",
}


class Header(NamedTuple):
    """The header of a table."""

    #: Its place among the lines, counted from 0.
    line: int
    delimiter: str
    #: The columns' names, in lower case. A column without a name has ``""``.
    names: list[str]


class _Layout(NamedTuple):
    """How most lines of a table are divided."""

    delimiter: str
    n_columns: int


def usual_name(name: str) -> str:
    """Return the package's spelling of a column's name.

    >>> usual_name("Depth (km)"), usual_name("Evid")
    ('depth_km', 'event')
    """
    # The micro sign and the Greek mu look the same, but are two characters.
    lower_case = name.lower().replace("µ", "u").replace("μ", "u")
    snake_case = re.sub(r"[\W_]+", "_", lower_case).strip("_")
    return _NAME_OF_SYNONYM.get(snake_case, snake_case)


def split_line(line: str, delimiter: str) -> list[str]:
    """Split a line into cells. A delimiter within quotation marks is text, and a run of spaces is one delimiter.

    >>> split_line('a, "b,c",d', ",")
    ['a', 'b,c', 'd']
    """
    content = line.strip() if delimiter == " " else line
    try:
        return next(csv.reader([content], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell is over the csv module's limit on length.
        return line.split(delimiter)


def find_header(lines: list[str]) -> Header | None:
    """Find the header among the first lines of a table, below any title or comments.

    It is the line with the most known column names, even if that is a comment. In a table without known names,
    it is the first line that is as wide as the rows.

    Parameters
    ----------
    lines : list of str
        The lines of the file, or its first lines.

    Returns
    -------
    Header or None
        None if all lines are empty or comments.

    Examples
    --------
    >>> find_header(["Readings, 1996", "", "Event;Sta;Mag", "a;BER;4,5"])
    Header(line=2, delimiter=';', names=['event', 'sta', 'mag'])
    """
    first_lines = lines[:_MAX_LINES_TRIED]
    filled_lines = {index: line for index, line in enumerate(first_lines) if not _EMPTY_LINE.fullmatch(line)}
    rows = {index: line for index, line in filled_lines.items() if not _COMMENT.match(line)}
    if not rows:
        return None
    layout = _find_layout(list(rows.values()))
    return _header_by_names(filled_lines, layout) or _header_by_width(rows, layout)


def _header_by_names(lines: dict[int, str], layout: _Layout) -> Header | None:
    """Find the line and the delimiter that give the most known names. Of equal lines, the first is taken."""
    min_cells = min(layout.n_columns, _MIN_HEADER_CELLS)
    best_header = None
    max_known_names = _MIN_KNOWN_NAMES - 1
    for index, line in lines.items():
        if len(line) >= _MAX_HEADER_LENGTH:
            continue
        for delimiter in sorted(_DELIMITERS, reverse=True):
            if delimiter not in line:
                continue
            cells = split_line(line, delimiter)
            n_known_names = sum(usual_name(cell) in _KNOWN_NAMES for cell in set(cells))
            if n_known_names > max_known_names and len(cells) >= min_cells:
                best_header = _make_header(index, line, delimiter)
                max_known_names = n_known_names
    return best_header


def _header_by_width(rows: dict[int, str], layout: _Layout) -> Header:
    """Find the first line that is as wide as the table and is no title, or else take the first line."""
    for index, line in rows.items():
        cells = split_line(line, layout.delimiter)
        if len(cells) < layout.n_columns:
            continue
        # A delimiter at the end of each line makes a last column that needs no name.
        n_named_columns = layout.n_columns if cells[-1] else layout.n_columns - 1
        n_filled_cells = len(cells) - cells.count("")
        if n_filled_cells >= min(_MIN_FILLED_CELLS, n_named_columns):
            return _make_header(index, line, layout.delimiter)
    first_index = min(rows)
    return _make_header(first_index, rows[first_index], layout.delimiter)


def _make_header(index: int, line: str, delimiter: str) -> Header:
    """Read the names in a line, which may be written as a comment."""
    cells = split_line(line.lstrip("#"), delimiter)
    names = [cell.strip().lower() for cell in cells]
    return Header(line=index, delimiter=delimiter, names=names)


def _find_layout(lines: list[str]) -> _Layout:
    """Find the delimiter of a table, and the number of cells in most of its lines."""
    if _is_one_column_of_numbers(lines):
        # Its commas are decimal ones, as they are in a table with semicolons.
        return _Layout(";", 1)
    # Text has spaces in it, so they are the delimiter only if nothing else is.
    return _best_layout(lines, _DELIMITERS) or _best_layout(lines, " ") or _Layout(",", 1)


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """Tell whether the lines are one word, with one number on each line below it."""
    first_line = lines[0]
    if len(first_line.split()) != 1 or any(delimiter in first_line for delimiter in _DELIMITERS):
        return False
    return all(_ONE_NUMBER.fullmatch(line) for line in lines[1:])


def _best_layout(lines: list[str], delimiters: str) -> _Layout | None:
    """Choose the delimiter that splits the most lines. Return None if none splits half of them."""
    best_layout = None
    max_lines_split = 0
    for delimiter in delimiters:
        lines_by_width = Counter(len(split_line(line, delimiter)) for line in lines)
        n_lines_split = len(lines) - lines_by_width.pop(1, 0)
        if n_lines_split >= len(lines) / 2 and n_lines_split > max_lines_split:
            commonest_width, _ = lines_by_width.most_common(1)[0]
            best_layout = _Layout(delimiter, commonest_width)
            max_lines_split = n_lines_split
    return best_layout
