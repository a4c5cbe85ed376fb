"""Reading and writing tables in CSV files, as people and their spreadsheets save them."""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import COLUMNS
from obspy_mlglm.textio.cells import Column, format_cell, holds_text, split_cells, unguard_cell
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.textio.files import PathName, replacing
from obspy_mlglm.textio.headers import Header, find_header, usual_name
from obspy_mlglm.textio.values import as_floats, with_decimal_points

#: A file with more columns is not a table that was meant for this package.
MAX_COLUMNS = 2000
#: Rows are written in batches of this size, which bounds the memory that their text takes.
_ROWS_PER_BATCH = 100_000
#: XML, HTML and JSON show their first character within this many.
_MARKUP_TEST_LENGTH = 1000
#: A name such as "Yield (kt)", which `read_table` spells as yield_kt.
_NAME_WITH_UNIT = re.compile(r"(yield|magnitude)\W")


class Rows(NamedTuple):
    """The rows of a table, with those that do not fit its header."""

    #: Column names are in lower case, and the index is the line number.
    table: pd.DataFrame
    #: What is wrong with a row, by its line number.
    errors: dict[int, str]


def read_table(path: PathName, what: str = "table") -> pd.DataFrame:
    """Read a CSV file as text, whatever its encoding, delimiter and decimal mark.

    A title above the header, comments, empty rows and stray spaces are left out.

    Parameters
    ----------
    path : str or path
        The file, which may be packed with gzip.
    what : str, default "table"
        What the file should hold, for messages.

    Returns
    -------
    DataFrame
        Every cell as text, with decimal points in its numbers and ``""`` where it is empty. The column names are
        in lower case, and the index is the line number in the file.

    Raises
    ------
    InputError
        If the file is no table, a row does not fit the header, or a number such as 1,234 has two meanings.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "yields.csv")
    ...     _ = file.write_text("Event;Yield (kt)\\n007;2,5\\n")
    ...     table = read_table(file)
    >>> table.to_dict("index")
    {2: {'event': '007', 'yield_kt': '2.5'}}
    """
    table, errors = read_rows(path, what)
    if errors:
        first_line = min(errors)
        raise InputError(f"{path}, line {first_line}: {errors[first_line]}.")
    names = list(table.columns)
    for position, name in enumerate(names):
        # No two columns may end up with one name.
        if _NAME_WITH_UNIT.match(name) and usual_name(name) not in names:
            names[position] = usual_name(name)
    return table.rename(columns=dict(zip(table.columns, names, strict=True)))


def read_distance_table(path: PathName) -> pd.DataFrame:
    """Read a table in which every cell is a number, and whose column names may be numbers too.

    Parameters
    ----------
    path : str or path
        A CSV file of distance corrections, with a row for each distance.

    Returns
    -------
    DataFrame
        Floats, with NaN for a missing value and with the rows numbered from 0. The column names are text in lower
        case. One that is a number, such as a depth, has a decimal point.

    Raises
    ------
    InputError
        If the file is no table, or a cell is not a number.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "corrections.csv")
    ...     _ = file.write_text("distance_deg;0;12,5\\n20;6,1;6,2\\n")
    ...     table = read_distance_table(file)
    >>> table.to_dict("list")
    {'distance_deg': [20.0], '0': [6.1], '12.5': [6.2]}
    """
    table = read_table(path, "distance table")
    for name in table.columns:
        values, invalid = as_floats(table[name])
        if invalid.any():
            invalid_cells = table[name][invalid]
            raise InputError(f"{path}, line {invalid_cells.index[0]}: {invalid_cells.iloc[0]!r} is not a number.")
        table[name] = values
    names_with_points = {name: re.sub(r"^(\d+),(\d+)$", r"\1.\2", name) for name in table.columns}
    return table.rename(columns=names_with_points).reset_index(drop=True)


def read_rows(path: PathName, what: str, is_number: Callable[[str], bool] | None = None) -> Rows:
    """Read a table as `read_table` does, but keep the rows that do not fit the header.

    Parameters
    ----------
    path : str or path
        The file.
    what : str
        What the file should hold, for messages.
    is_number : callable, optional
        It tells from a column's name whether the column holds numbers. If all such columns hold only plain
        numbers, they come as floats, which is much faster. Otherwise they are text, as the others are.

    Returns
    -------
    Rows
        The table, and by line number what is wrong with each row that does not fit.
    """
    file = Path(path)
    lines, header = _read_lines_and_header(file, what)
    float_columns = []
    if is_number is not None:
        float_columns = [position for position, name in enumerate(header.names) if is_number(name)]
    if float_columns:
        try:
            return _build_table(lines, header, file, float_columns)
        except ValueError:
            pass  # Reading every column as text either succeeds, or names the cause.
    return _build_table(lines, header, file, float_columns=())


def _read_lines_and_header(file: Path, what: str) -> tuple[list[str], Header]:
    """Read the lines of a file and find its header, or raise an InputError if it is no table."""
    text = read_text(file, what)
    lines = text.split("\n")
    header = find_header(lines)
    is_markup = text[:_MARKUP_TEST_LENGTH].lstrip().startswith(("<", "{"))
    if header is None or is_markup:
        raise InputError(f"{file} is not a table. Give the {what} as CSV, with a header that names the columns.")
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"{file} has more than the limit of {MAX_COLUMNS} columns. Check that it is the right file.")
    return lines, header


def _build_table(lines: list[str], header: Header, file: Path, float_columns: Collection[int]) -> Rows:
    """Make the table. A ValueError is raised if the columns at these positions cannot be read as floats at once."""
    cells = split_cells(lines, header, file, float_columns)
    columns = _name_columns(cells.columns, header, file)

    numbers_as_text = {name: column for name, column in columns.items() if holds_text(column) and _may_be_number(name)}
    respelled = with_decimal_points(numbers_as_text, cells.line_numbers, header.delimiter, file)
    if respelled and float_columns:
        raise ValueError("The decimal mark must be told from all columns together.")
    columns.update(respelled)

    index = pd.Index(cells.line_numbers)
    # The dtype is stated so that pandas does not convert text to its string type.
    series = {name: pd.Series(column, index, column.dtype) for name, column in columns.items()}
    return Rows(pd.DataFrame(series, index, copy=False), cells.errors)


def _may_be_number(name: str) -> bool:
    """Tell whether a column may hold numbers, as any may that is not known to hold text or times."""
    return COLUMNS.get(usual_name(name), "number") == "number"


def _name_columns(columns: list[Column], header: Header, file: Path) -> dict[str, Column]:
    """Pair the columns with their names. One without a name is numbered, or is left out if it is empty."""
    named_columns = {}
    for number, (name, column) in enumerate(zip(header.names, columns, strict=True), 1):
        if name in named_columns:
            raise InputError(f"{file}, line {header.line + 1}: two columns are named {name!r}. Rename one of them.")
        if name or any(column):
            named_columns[unguard_cell(name) or f"column_{number}"] = column
    return named_columns


def write_table(table: pd.DataFrame, path: Path) -> Path:
    """Write a table as a CSV file in UTF-8, without its index, and return the path.

    Numbers keep all their digits, times are ISO 8601 in UTC, and a missing value is an empty cell. Text is written
    so that a spreadsheet leaves it as text.
    """
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        header_cells = [format_cell(str(name)) for name in table.columns]
        stream.write(",".join(header_cells) + "\n")
        for first_row in range(0, len(table), _ROWS_PER_BATCH):
            batch = table.iloc[first_row : first_row + _ROWS_PER_BATCH]
            columns = [_format_column(column) for _, column in batch.items()]
            lines = map(",".join, zip(*columns, strict=True))
            stream.write("\n".join(lines) + "\n")
    return path


def _format_column(column: pd.Series) -> list[str]:
    """Spell a column's cells. Each distinct value is spelled once, which is several times faster than pandas is."""
    try:
        codes, distinct_values = pd.factorize(column)
    except TypeError:  # Lists and some other values have no hash.
        codes, distinct_values = pd.factorize(column.map(str, na_action="ignore"))

    if isinstance(distinct_values, pd.DatetimeIndex):
        cells = _format_times(distinct_values)
    elif distinct_values.dtype.kind in "fiub":
        # Floats, integers and truth values need no quoting, and repr gives the digits that restore a float exactly.
        cells = list(map(repr, distinct_values.tolist()))
    else:
        cells = list(map(format_cell, distinct_values.tolist()))
    # A missing value has the code -1, which picks the empty cell at the end.
    return np.array([*cells, ""], object)[codes].tolist()


def _format_times(times: pd.DatetimeIndex) -> list[str]:
    """Spell times as ISO 8601 in UTC, to the microsecond. A time without a zone is in UTC."""
    if times.tz is not None:
        times = times.tz_convert(None)
    return [f"{time}Z" for time in np.datetime_as_string(times.to_numpy(), "us").tolist()]
