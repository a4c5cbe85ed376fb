"""The lines of a table split into cells, and the protection of single cells from spreadsheets."""

import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from obspy_mlglm.core.arrays import Bools, Ints, Texts
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import COLUMNS
from obspy_mlglm.textio.encoding import cut_short_error
from obspy_mlglm.textio.headers import Header, split_line, usual_name

#: The cells of one column: text, or floats where the column was read as numbers at once.
Column: TypeAlias = NDArray[Any]

#: What a spreadsheet would run as a formula, with the apostrophes that already guard it.
_FORMULA = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)
#: The formula ="007", with which people keep Excel from turning 007 into 7.
_TEXT_FORMULA = re.compile(r'="[^"]*"')
#: Text that would be read as several cells or rows, or as a comment, unless it is in quotation marks.
_NEEDS_QUOTES = re.compile(r'[,;\t"\n\r]|^#')
#: The first cell of a row that sums up the others.
_TOTALS = re.compile(r"(grand )?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
#: A comment, or the fence around a table that was pasted from Markdown.
_COMMENT_STARTS = ("#", "```")
_ZERO_WIDTH_SPACE = "\u200b"

#: A point, any digits and the end of a cell, in a table with semicolons.
_DECIMALS_AFTER_POINT = re.compile(rb"\.[\d,]*(?:[eE][-+]?\d+)?[ \"]*[;\n]")
#: No number has more characters before its decimal point.
_MAX_WHOLE_PART_LENGTH = 30

_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
#: Before 3.1, pandas gets the last digit of a float right only on request.
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


class Cells(NamedTuple):
    """The cells below the header of a table."""

    #: One array for each name in the header.
    columns: list[Column]
    #: The line on which each row starts, counted from 1.
    line_numbers: Ints
    #: What is wrong with a row, by its line number.
    errors: dict[int, str]


def holds_text(column: Column) -> bool:
    """Tell a column of text from one that was read as floats."""
    return column.dtype == object


def split_cells(lines: list[str], header: Header, file: Path, float_columns: Collection[int] = ()) -> Cells:
    """Split the lines below a header into cells, leaving out empty rows, comments and repeats of the header.

    Parameters
    ----------
    lines : list of str
        All lines of the file. The last is empty if the file ends with a line feed.
    header : Header
        The table's header.
    file : path
        The file, for messages.
    float_columns : collection of int, optional
        The positions of the columns to read as floats. The others are text without stray spaces.

    Returns
    -------
    Cells
        The columns. A row that does not fit the header is among them, and has an entry in ``errors``.

    Raises
    ------
    InputError
        If the file is cut short, or one of ``float_columns`` holds anything but plain numbers.
    """
    columns, line_numbers = _parse_csv(lines, header, file, float_columns)
    errors, comment_lines = _check_rows(lines, line_numbers, header, file)
    columns = [_tidy_column(column) if holds_text(column) else column for column in columns]

    holds_no_data = _is_blank_or_header(columns, header.names) | np.isin(line_numbers, comment_lines)
    keep = ~holds_no_data | np.isin(line_numbers, list(errors))
    if not keep.all():
        columns = [column[keep] for column in columns]
        line_numbers = line_numbers[keep]

    last_label = _first_text_of_last_row(columns)
    if _TOTALS.fullmatch(last_label):
        errors[int(line_numbers[-1])] = f"the row {last_label!r} sums up the others, and is no datum. Delete it"
    return Cells(columns, line_numbers, errors)


def _parse_csv(
    lines: list[str], header: Header, file: Path, float_columns: Collection[int]
) -> tuple[list[Column], Ints]:
    """Return the columns below the header as pandas splits them, and the line on which each row starts."""
    body = lines[header.line + 1 :]
    if body and not body[-1]:
        body.pop()
    if header.delimiter == " ":
        body = [line.strip() for line in body]
    positions = range(len(header.names))
    # A first row of the full width keeps pandas from drawing conclusions from a short one.
    dummy_row = header.delimiter.join("0" for _ in positions)
    content = "\n".join([dummy_row, *body, ""]).encode()
    decimal_comma = bool(float_columns) and header.delimiter == ";" and _has_only_decimal_commas(content)
    # Only an empty cell among floats is missing: NA is also the code of a station.
    missing_values: dict[Any, list[str]] = {position: [""] for position in float_columns}
    try:
        table: pd.DataFrame = pd.read_csv(
            io.BytesIO(content),
            sep=header.delimiter,
            decimal="," if decimal_comma else ".",
            header=None,
            names=positions,
            usecols=positions,
            dtype={position: float if position in float_columns else object for position in positions},
            na_values=missing_values,
            na_filter=bool(float_columns),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **_EXACT_FLOATS,
        )
    except ValueError as error:
        raise _unreadable_table_error(lines, file, error) from error
    columns = [column.to_numpy()[1:] for _, column in table.items()]

    lines_per_row = _count_lines_per_row(columns, n_lines=len(body))
    first_line_number = header.line + 2
    return columns, first_line_number + np.cumsum(lines_per_row) - lines_per_row


def _count_lines_per_row(columns: list[Column], n_lines: int) -> Ints:
    """Count the lines that each row takes, which is more than one where a quoted cell has line breaks."""
    n_rows = columns[0].size
    lines_per_row = np.ones(n_rows, np.int64)
    if n_rows != n_lines:
        for column in filter(holds_text, columns):
            lines_per_row += np.array([cell.count("\n") for cell in column], np.int64)
    return lines_per_row


def _unreadable_table_error(lines: list[str], file: Path, error: ValueError) -> InputError:
    """Make the error for a table that pandas cannot split. The usual cause is an open quotation mark."""
    unpaired_lines = [number for number, line in enumerate(lines, 1) if line.count('"') % 2 == 1]
    if unpaired_lines:
        return InputError(
            f"{file}, line {unpaired_lines[-1]}: a quotation mark is never closed, or the file is cut short. "
            "Mend this line."
        )
    return InputError(f"{file} cannot be read as a table: {error}")


def _has_only_decimal_commas(content: bytes) -> bool:
    """Tell whether a table with semicolons has commas, and no cell that is a number with a point."""
    if b"," not in content:
        return False
    for decimals in _DECIMALS_AFTER_POINT.finditer(content):
        point = decimals.start()
        before_point = content[max(point - _MAX_WHOLE_PART_LENGTH, 0) : point]
        before_number = before_point.rstrip(b' "+-0123456789')
        if before_number.endswith((b";", b"\n")):
            return False
    return True


def _check_rows(lines: list[str], line_numbers: Ints, header: Header, file: Path) -> tuple[dict[int, str], list[int]]:
    """Find the rows with too many or too few cells, which pandas lets pass, and the lines that are comments."""
    n_columns = len(header.names)
    # Columns without a name at the end of the header need no cells.
    n_needed = max((number for number, name in enumerate(header.names, 1) if name), default=0)
    last_line_numbers = np.append(line_numbers[1:] - 1, len(lines))
    errors = {}
    comment_lines = []
    for row in _irregular_rows(lines, line_numbers, header):
        line_number = int(line_numbers[row])
        last_line_number = int(last_line_numbers[row])
        line = lines[line_number - 1]
        row_text = "\n".join(lines[line_number - 1 : last_line_number]).rstrip("\n") if '"' in line else line
        cells = split_line(row_text, header.delimiter)
        if _is_comment(line, cells, n_columns):
            comment_lines.append(line_number)
            continue

        is_short = len(cells) < n_needed and _any_filled(cells)
        lacks_line_feed = last_line_number == len(lines) and lines[-1] != ""
        if is_short and lacks_line_feed:
            raise cut_short_error(file, line_number)
        is_long = _any_filled(cells[n_columns:])
        if is_long or (is_short and _may_be_shifted(cells, header)):
            errors[line_number] = (
                f"there are {len(cells)} cells under a header of {n_needed}. "
                "Give each column one cell, and put text that holds the delimiter in quotation marks"
            )
    return errors, comment_lines


def _irregular_rows(lines: list[str], line_numbers: Ints, header: Header) -> Ints:
    """Pick the rows that have to be split one by one, which is slow. Counting delimiters clears the others."""
    delimiter = header.delimiter
    if delimiter == " ":
        return np.arange(line_numbers.size)
    n_delimiters = len(header.names) - 1
    is_regular = np.array(
        [line.count(delimiter) == n_delimiters and '"' not in line and "#" not in line for line in lines]
    )
    return np.flatnonzero(~is_regular[line_numbers - 1])


def _is_comment(line: str, cells: list[str], n_columns: int) -> bool:
    """Tell whether a line is blank or a comment. A whole row whose first cell is such as #1 is neither."""
    if not line.strip():
        return True
    is_whole_row = len(cells) == n_columns and any(cells[1:])
    return line.lstrip().startswith(_COMMENT_STARTS) and not is_whole_row


def _any_filled(cells: list[str]) -> bool:
    """Tell whether any cell holds more than white space."""
    return any(map(str.strip, cells))


def _may_be_shifted(cells: list[str], header: Header) -> bool:
    """Tell whether a short row may lack a cell in its middle.

    People leave off empty cells of text at the end of a row. Where a number is left off, any cell may be missing.
    """
    names_without_cell = [name for name in header.names[len(cells) :] if name]
    return any(COLUMNS.get(usual_name(name)) != "text" for name in names_without_cell)


def _is_blank_or_header(columns: list[Column], names: list[str]) -> Bools:
    """Find the rows that are empty, or that repeat the header, as they do in files that were joined."""
    # One column picks the few rows that are worth comparing in full.
    key_position = next((position for position, column in enumerate(columns) if holds_text(column)), 0)
    key_name = names[key_position]
    key_cells = pd.Series(columns[key_position], dtype=object)
    is_candidate = key_cells.isin(["", np.nan, key_name, key_name.title(), key_name.upper()])

    found = np.zeros(key_cells.size, bool)
    for row in np.flatnonzero(is_candidate):
        texts = ["" if pd.isna(column[row]) else str(column[row]).lower() for column in columns]
        found[row] = not any(texts) or texts == names
    return found


def _first_text_of_last_row(columns: list[Column]) -> str:
    """Return the first cell of text in the last row that is not empty, or ``""`` if there is none."""
    for column in columns:
        if holds_text(column) and column.size > 0 and column[-1]:
            return str(column[-1])
    return ""


def _tidy_column(cells: Texts) -> Texts:
    """Remove stray spaces, and what guards a cell from a spreadsheet."""
    if _is_tidy(cells):
        return cells
    codes, distinct_cells = pd.factorize(cells)
    tidy_cells = [unguard_cell(cell.strip().strip(_ZERO_WIDTH_SPACE)) for cell in distinct_cells]
    return np.array(tidy_cells, object)[codes]


def _is_tidy(cells: Texts) -> bool:
    """Tell quickly that no cell needs tidying, by searching the column as one text with a zero around each cell."""
    text = "\0".join(["", *cells.tolist(), ""])
    if not text.isascii() or "\t" in text or "\n" in text:
        return False
    # Looking for one character is much faster than looking for two, so that comes first.
    has_stray_space = " " in text and (" \0" in text or "\0 " in text)
    has_apostrophe_guard = "'" in text and "\0'" in text
    has_text_formula = '"' in text and '\0="' in text
    return not (has_stray_space or has_apostrophe_guard or has_text_formula)


def unguard_cell(cell: str) -> str:
    """Remove what keeps a spreadsheet from reading a cell as a number or as a formula.

    >>> unguard_cell('="007"'), unguard_cell("'=1+1")
    ('007', '=1+1')
    """
    if cell.startswith('="') and _TEXT_FORMULA.fullmatch(cell):
        return cell.removeprefix('="').removesuffix('"')
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        return cell.removeprefix("'")
    return cell


def format_cell(value: object) -> str:
    """Spell a value as a cell of a CSV file. Text that a spreadsheet would run gets an apostrophe in front.

    >>> print(format_cell("=1+1"), format_cell("a,b"))
    '=1+1 "a,b"
    """
    text = str(value)
    if isinstance(value, str) and _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
