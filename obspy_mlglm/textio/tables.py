"""Tables in CSV files, as people and their spreadsheets save them."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import COLUMNS
from obspy_mlglm.textio.encoding import cut_short, read_text
from obspy_mlglm.textio.files import PathName, replacing
from obspy_mlglm.textio.headers import Header, cells_of, find_header, usual_name
from obspy_mlglm.textio.values import as_floats, with_points

MOST_COLUMNS = 2000
# What a spreadsheet would run as a formula, with the apostrophes that already guard it.
_FORMULA = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[,;\t"\n\r]|^#')
_TOTALS = re.compile(r"(grand )?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_ROWS_AT_ONCE = 100_000
# Before 3.1, pandas gets the last digit of a float right only on request.
_EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def read_table(path: PathName, what: str = "table") -> pd.DataFrame:
    """Every cell as text, with decimal points. Column names are in lower case, and the index is the line number."""
    table, faults = read_rows(path, what)
    for line, fault in faults.items():
        raise InputError(f"{path}, line {line}: {fault}.")
    # "Yield (kt)" is yield_kt.
    names = {name: usual_name(name) for name in table if re.match(r"(yield|magnitude)\W", name)}
    return table.rename(columns={name: usual for name, usual in names.items() if usual not in table})


def read_rows(
    path: PathName, what: str, is_number: Callable[[str], bool] | None = None
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The table, and by line number what is wrong with each row whose cells do not fit the header.

    Where the columns that ``is_number`` names hold only plain numbers, they come as floats, which is much faster.
    """
    file, text = Path(path), read_text(path, what)
    lines = text.split("\n")
    header = find_header(lines)
    if header is None or text[:1000].lstrip()[:1] in ("<", "{"):
        raise InputError(f"{file} is not a table. Give the {what} as CSV, with a header that names the columns.")
    if len(header.names) > MOST_COLUMNS:
        raise InputError(f"{file} has more than the limit of {MOST_COLUMNS} columns. Check that it is the right file.")
    del text
    floats = [place for place, name in enumerate(header.names) if is_number and is_number(name)]
    if floats:
        with suppress(ValueError):
            return _rows(lines, header, file, floats)
    return _rows(lines, header, file, [])


def _rows(lines: list[str], header: Header, file: Path, floats: list[int]) -> tuple[pd.DataFrame, dict[int, str]]:
    cells, numbers = _split(lines, header, file, floats)
    faults, comments = _misfits(lines, numbers, header, file)
    cells = [_tidy(column) if column.dtype == object else column for column in cells]
    keep = ~(_blank_or_header(cells, header.names) | np.isin(numbers, comments)) | np.isin(numbers, list(faults))
    if not keep.all():
        cells, numbers = [column[keep] for column in cells], numbers[keep]
    last = next((column[-1] for column in cells if column.size and column.dtype == object and column[-1]), "")
    if _TOTALS.fullmatch(last):
        faults[int(numbers[-1])] = f"the row {last!r} sums up the others, and is no datum. Delete it"
    columns = _named(cells, header, file)
    numeric = {
        name: column
        for name, column in columns.items()
        if column.dtype == object and COLUMNS.get(usual_name(name), "number") == "number"
    }
    respelled = with_points(numeric, numbers, header.delimiter, file)
    if respelled and floats:
        raise ValueError("The decimal mark must be told from all columns together.")
    index = pd.Index(numbers)
    series = {name: pd.Series(column, index, column.dtype) for name, column in (columns | respelled).items()}
    return pd.DataFrame(series, index, copy=False), faults


def read_distance_table(path: PathName) -> pd.DataFrame:
    table = read_table(path, "distance table")
    for name, column in table.items():
        values, bad = as_floats(column)
        if bad.any():
            raise InputError(f"{path}, line {table.index[bad][0]}: {column[bad].iloc[0]!r} is not a number.")
        table[name] = values
    return table.rename(columns=lambda name: re.sub(r"^(\d+),(\d+)$", r"\1.\2", name)).reset_index(drop=True)


def _split(lines: list[str], header: Header, file: Path, floats: list[int]) -> tuple[list[Any], Any]:
    """The columns below the header, and the line on which each row starts."""
    body = lines[header.line + 1 : len(lines) - (not lines[-1])]
    if header.delimiter == " ":
        body = [line.strip() for line in body]
    width = len(header.names)
    # A first row of the full width keeps pandas from drawing conclusions from a short one.
    source = "\n".join([header.delimiter.join("0" * width), *body, ""]).encode()
    try:
        table = pd.read_csv(
            io.BytesIO(source), sep=header.delimiter, header=None, usecols=range(width),
            dtype={place: float if place in floats else object for place in range(width)},
            na_values={place: [""] for place in floats}, na_filter=bool(floats), keep_default_na=False,
            skip_blank_lines=False, skipinitialspace=True, names=range(width), **_EXACT_FLOATS,
            decimal="," if floats and header.delimiter == ";" and _only_decimal_commas(source) else ".",
        )  # fmt: skip
    except ValueError as error:
        unpaired = [i for i, line in enumerate(lines, 1) if line.count('"') % 2]
        if unpaired:
            why = "a quotation mark is never closed, or the file is cut short. Mend this line"
            raise InputError(f"{file}, line {unpaired[-1]}: {why}.") from error
        raise InputError(f"{file} cannot be read as a table: {error}") from error
    cells = [column.to_numpy()[1:] for _, column in table.items()]
    heights = np.ones(len(table) - 1, int)
    if heights.size != len(body):
        heights += sum(np.array([cell.count("\n") for cell in column]) for column in cells if column.dtype == object)
    return cells, header.line + 2 + np.cumsum(heights) - heights


def _only_decimal_commas(source: bytes) -> bool:
    """Whether no cell of a table with semicolons is a number with a point."""
    if b"," not in source:
        return False
    ends = re.finditer(rb"\.[\d,]*(?:[eE][-+]?\d+)?[ \"]*[;\n]", source)
    starts = (source[max(end.start() - 30, 0) : end.start()].rstrip(b' "+-0123456789') for end in ends)
    return not any(start.endswith((b";", b"\n")) for start in starts)


def _misfits(lines: list[str], numbers: Any, header: Header, file: Path) -> tuple[dict[int, str], list[int]]:
    """The rows with too many or too few cells, and the lines that are comments."""
    faults, comments, delimiter = {}, [], header.delimiter
    width = len(header.names)
    needed = max(i for i, name in enumerate(["-", *header.names]) if name)
    ends = np.append(numbers[1:], len(lines) + 1)
    plain = np.array([line.count(delimiter) == width - 1 and '"' not in line and "#" not in line for line in lines])
    for row in np.flatnonzero(~plain[numbers - 1] | (delimiter == " ")):
        start, end = int(numbers[row]), int(ends[row])
        line = lines[start - 1]
        cells = cells_of("\n".join(lines[start - 1 : end - 1]).rstrip("\n") if '"' in line else line, delimiter)
        if not line.strip() or (line.lstrip().startswith(("#", "```")) and (len(cells) != width or not any(cells[1:]))):
            comments.append(start)
        elif len(cells) < needed and end > len(lines) and lines[-1] and any(map(str.strip, cells)):
            raise cut_short(file, start)
        elif any(map(str.strip, cells[width:])) or (len(cells) < needed and _may_be_shifted(cells, header)):
            cure = "Give each column one cell, and put text that holds the delimiter in quotation marks"
            faults[start] = f"there are {len(cells)} cells under a header of {needed}. {cure}"
    return faults, comments


def _may_be_shifted(cells: list[str], header: Header) -> bool:
    """People leave off empty cells at the end of a row. Where one of those is for a number, any cell may be missing."""
    lacking = [COLUMNS.get(usual_name(name)) for name in header.names[len(cells) :] if name]
    return any(map(str.strip, cells)) and any(kind != "text" for kind in lacking)


def _tidy(cells: Any) -> Any:
    """Cells without stray spaces, and without the apostrophe that guards a formula."""
    joined = "\0".join(["", *cells.tolist(), ""])
    # Looking for one character is much faster than looking for two.
    marks = ((" ", " \0"), (" ", "\0 "), ("\t", "\t"), ("\n", "\n"), ("'", "\0'"), ('"', '\0="'))
    if joined.isascii() and not any(character in joined and mark in joined for character, mark in marks):
        return cells
    codes, distinct = pd.factorize(cells)
    return np.array([_unguarded(cell.strip().strip("\u200b")) for cell in distinct], object)[codes]


def _unguarded(cell: str) -> str:
    if cell[:2] == '="' and re.fullmatch(r'="[^"]*"', cell):  # how people keep Excel from turning 007 into 7
        return cell[2:-1]
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell, 1) else cell


def _blank_or_header(cells: list[Any], names: list[str]) -> Any:
    """Which rows are empty, or repeat the header, as they do in files that were joined."""
    found = np.zeros(cells[0].size, bool)
    first = next((place for place, column in enumerate(cells) if column.dtype == object), 0)
    spellings = ["", np.nan, names[first], names[first].title(), names[first].upper()]
    for row in np.flatnonzero(pd.Series(cells[first], dtype=object).isin(spellings)):
        texts = ["" if pd.isna(column[row]) else str(column[row]).lower() for column in cells]
        found[row] = not any(texts) or texts == names
    return found


def _named(cells: list[Any], header: Header, file: Path) -> dict[str, Any]:
    columns = {}
    for place, (name, column) in enumerate(zip(header.names, cells, strict=True), 1):
        if name in columns:
            raise InputError(f"{file}, line {header.line + 1}: two columns are named {name!r}. Rename one of them.")
        if name or any(column):
            columns[_unguarded(name) or f"column_{place}"] = column
    return columns


def write_table(table: pd.DataFrame, path: Path) -> Path:
    """Write a table with all its digits, and with text that a spreadsheet leaves as text."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(",".join(_cell(str(name)) for name in table.columns) + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            columns = [_spelled(column) for _, column in table.iloc[start : start + _ROWS_AT_ONCE].items()]
            stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
    return path


def _spelled(column: pd.Series) -> list[str]:
    """A column's cells. Each distinct value is spelled once, which is several times faster than pandas' writer."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists and other values that have no hash
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    if isinstance(distinct, pd.DatetimeIndex):
        times = (distinct.tz_convert(None) if distinct.tz else distinct).to_numpy()
        cells = [f"{time}Z" for time in np.datetime_as_string(times, "us").tolist()]
    else:
        cells = list(map(repr if distinct.dtype.kind in "fiub" else _cell, distinct.tolist()))
    return np.array([*cells, ""], object)[codes].tolist()


def _cell(value: Any) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
