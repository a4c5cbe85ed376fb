"""Numbers as people write them: with decimal commas, marks between the thousands, and words for a missing value."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts
from obspy_mlglm.core.errors import InputError

#: What people write for a missing number, in lower case.
_MISSING_WORDS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—")

_POINT = "."
_COMMA = ","
#: Spaces and apostrophes can set off thousands, but are never a decimal mark.
_THOUSANDS_ONLY_MARKS = " \u00a0\u202f'’"
#: The typographic minus sign, which Python does not read.
_UNICODE_MINUS = "−"

# The parts of a number. It may be a bound, such as "<= -1.5".
_SIGN = r"[<>=]* ?[-+]?"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_FIRST_GROUP = r"[1-9]\d{0,2}"


def _ambiguous_pattern(mark: str) -> re.Pattern[str]:
    """Make the pattern of a number such as 1,234, whose mark may be a decimal one or set off the thousands."""
    return re.compile(rf"^{_SIGN}{_FIRST_GROUP}[{mark}]\d{{3}}$", re.MULTILINE)


def _decimal_pattern(mark: str, other_mark: str) -> re.Pattern[str]:
    """Make the pattern of a number such as 0,234 or 1.234,5, in which ``mark`` can only be the decimal mark."""
    not_ambiguous = rf"(?!{_FIRST_GROUP}[{mark}]\d{{3}}$)"
    whole_part = rf"[\d{other_mark}]*(?<![{mark}])"
    return re.compile(rf"^{_SIGN}{not_ambiguous}{whole_part}[{mark}]\d+{_EXPONENT}$", re.MULTILINE)


# A column is searched as one text with a cell on each line, which is much faster than searching each cell.
_AMBIGUOUS = {_COMMA: _ambiguous_pattern(_COMMA), _POINT: _ambiguous_pattern(_POINT)}
_CLEARLY_DECIMAL = {_COMMA: _decimal_pattern(_COMMA, _POINT), _POINT: _decimal_pattern(_POINT, _COMMA)}
#: The start of a cell that is neither empty, nor a whole number, nor a number whose only mark is one comma.
_NOT_A_SIMPLE_COMMA_NUMBER = re.compile(rf"^(?!$|{_SIGN}\d*,?\d+{_EXPONENT}$)", re.MULTILINE)

_WITH_THOUSANDS = re.compile(
    rf"{_SIGN}{_FIRST_GROUP}"
    rf"(?P<mark>[.,{_THOUSANDS_ONLY_MARKS}])\d{{3}}(?:(?P=mark)\d{{3}})*"  # groups of three, all with the same mark
    r"(?:(?!(?P=mark))[.,]\d+)?$"  # decimals, after another mark
)
_WITH_DECIMAL_COMMA = re.compile(
    rf"{_SIGN}\d*,\d+{_EXPONENT}$"  # a number, such as 2,5
    r"|\d+(,\d+)? ?[-–] ?\d+(,\d+)?$"  # a range, such as 20,5-150
)
_LEADING_UNICODE_MINUS = re.compile(rf"^([<>=]* ?){_UNICODE_MINUS}(?=[\d.,])")


def as_floats(cells: Sequence[str] | Texts | Floats | pd.Series) -> tuple[Floats, Bools]:
    """Convert text to numbers, exactly to the last digit.

    Parameters
    ----------
    cells : sequence of str
        Numbers with decimal points. An array of floats is copied.

    Returns
    -------
    values : array of float
        The numbers, with NaN for each cell that holds none.
    invalid : array of bool
        Which cells are neither a number, nor empty, nor a word for a missing value.

    Examples
    --------
    >>> as_floats(["4.5", "n/a", "four"])
    (array([4.5, nan, nan]), array([False, False,  True]))
    """
    invalid = np.zeros(len(cells), bool)
    if getattr(cells, "dtype", None) == np.float64:
        return np.array(cells, float), invalid

    texts = np.asarray(cells, object)
    values = _convert_if_all_numbers(texts)
    if values is not None:
        return values, invalid

    # pandas finds the numbers, and Python converts them, because pandas can miss the last digit.
    is_number = pd.notna(pd.to_numeric(texts, errors="coerce"))
    values = np.full(texts.size, np.nan)
    values[is_number] = texts[is_number].astype(float)
    invalid[~is_number] = [text.lower() not in _MISSING_WORDS for text in texts[~is_number]]
    return values, invalid


def _convert_if_all_numbers(texts: Texts) -> Floats | None:
    """Convert in one fast step if every cell is a number or is empty. Otherwise return None."""
    # Python would read 1_0 as 10.
    if "_" in "".join(texts):
        return None
    try:
        return np.where(texts == "", "nan", texts).astype(float)
    except ValueError:
        return None


def with_decimal_points(
    columns: Mapping[str, Texts], line_numbers: Ints, delimiter: str, file: Path
) -> dict[str, Texts]:
    """Respell the numbers of a table with a decimal point, a plain minus sign and no mark between thousands.

    A number such as 1,234 has two meanings, so the decimal mark is told from the other numbers of the table.

    Parameters
    ----------
    columns : dict of arrays of str
        The cells of each column that may hold numbers.
    line_numbers : array of int
        The line of each row, for messages.
    delimiter : str
        The table's delimiter. Semicolons suggest decimal commas.
    file : path
        The file, for messages.

    Returns
    -------
    dict of arrays of str
        Only the columns that needed respelling.

    Raises
    ------
    InputError
        If nothing shows what the mark in a number such as 1,234 is.
    """
    column_texts = {name: "\n".join(cells) for name, cells in columns.items()}
    names_to_respell = [name for name, text in column_texts.items() if _needs_respelling(text)]
    if not names_to_respell:
        return {}

    marks_by_column = {name: _clear_decimal_marks(text) for name, text in column_texts.items()}
    table_marks: set[str] = set().union(*marks_by_column.values())
    # Programs separate cells by semicolons where the comma is taken for the decimal mark.
    if delimiter == ";" and not table_marks:
        has_ambiguous_commas = any(_AMBIGUOUS[_COMMA].search(column_texts[name]) for name in names_to_respell)
        if has_ambiguous_commas:
            table_marks = {_COMMA}
    # Where the signs conflict, one column says nothing about another.
    signs_conflict = len(table_marks) > 1 or (delimiter == ";" and table_marks == {_POINT})

    respelled = {}
    for name, text in column_texts.items():
        decimal_marks = marks_by_column[name] if signs_conflict else table_marks
        ambiguous_cell = _find_ambiguous_number(text, decimal_marks)
        if ambiguous_cell is not None:
            line = _first_line_with(ambiguous_cell, columns[name], line_numbers)
            raise InputError(
                f"{file}, line {line}: {name} is {ambiguous_cell!r}, where the mark may be a decimal "
                "one or set off the thousands. Use one decimal mark throughout, and none between the thousands."
            )
        if name in names_to_respell:
            respelled[name] = _respell_column(columns[name], text, decimal_comma=decimal_marks == {_COMMA})
    return respelled


def _needs_respelling(column_text: str) -> bool:
    """Tell whether a column has a typographic minus, or a mark other than a point within a number."""
    if _UNICODE_MINUS in column_text:
        return True
    for mark in _COMMA + _THOUSANDS_ONLY_MARKS:
        # The pattern starts with the mark and then looks back, because a search for a fixed character is fast.
        if mark in column_text and re.search(rf"{mark}\d(?<=[\d\n<>+-]..)", column_text):
            return True
    return False


def _clear_decimal_marks(column_text: str) -> set[str]:
    """Return the marks, of point and comma, that some number of a column shows to be decimal marks."""
    return {mark for mark, pattern in _CLEARLY_DECIMAL.items() if mark in column_text and pattern.search(column_text)}


def _find_ambiguous_number(column_text: str, decimal_marks: set[str]) -> str | None:
    """Find a number such as 1,234 where the decimal mark is unknown, or such as 1.234 among decimal commas."""
    if len(decimal_marks) != 1:
        doubtful_mark = _COMMA
    elif decimal_marks == {_COMMA}:
        doubtful_mark = _POINT
    else:
        return None
    if doubtful_mark not in column_text:
        return None
    number = _AMBIGUOUS[doubtful_mark].search(column_text)
    return number[0] if number else None


def _first_line_with(number: str, cells: Texts, line_numbers: Ints) -> int:
    """Return the line on which the first cell with this number starts. A cell may have several lines."""
    return next(int(line) for line, cell in zip(line_numbers, cells, strict=True) if number in cell.split("\n"))


def _respell_column(cells: Texts, column_text: str, decimal_comma: bool) -> Texts:
    """Respell each number of a column, whose cells ``column_text`` holds line by line."""
    one_line_per_cell = column_text.count("\n") == cells.size - 1
    if decimal_comma and one_line_per_cell and not _NOT_A_SIMPLE_COMMA_NUMBER.search(column_text):
        # This is the usual case, and one replacement in the whole column is much faster than one in each cell.
        return np.array(column_text.replace(_COMMA, _POINT).split("\n"), object)
    codes, distinct_cells = pd.factorize(cells)
    respelled = np.array([_respell_number(cell, decimal_comma) for cell in distinct_cells], object)
    return respelled[codes]


def _respell_number(cell: str, decimal_comma: bool) -> str:
    """Respell one number or range. Other text is returned as it is."""
    if _UNICODE_MINUS in cell:
        cell = _LEADING_UNICODE_MINUS.sub(r"\1-", cell)
    grouped = _WITH_THOUSANDS.match(cell)
    if grouped and not _has_three_decimals(cell, decimal_comma):
        return cell.replace(grouped["mark"], "").replace(_COMMA, _POINT)
    if _WITH_DECIMAL_COMMA.match(cell):
        return cell.replace(_COMMA, _POINT)
    return cell


def _has_three_decimals(cell: str, decimal_comma: bool) -> bool:
    """Tell whether a number only looks grouped in thousands, as 1.234 does, and 1,234 among decimal commas."""
    if _AMBIGUOUS[_POINT].match(cell):
        return True
    return decimal_comma and _AMBIGUOUS[_COMMA].match(cell) is not None
