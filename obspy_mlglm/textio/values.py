"""Numbers as people write them: decimal commas, and marks between the thousands."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.textio.dates import parse_times  # noqa: F401  # ALIAS: use textio.dates.parse_times

_START, _END = r"^[<>=]* ?[-+]?", r"(?:[eE][-+]?\d+)?$"
_GAPS = " \u00a0\u202f'’"
_THOUSANDS = re.compile(rf"{_START}[1-9]\d{{0,2}}([.,{_GAPS}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?$")
_UNDECIDED = {mark: re.compile(rf"{_START}[1-9]\d{{0,2}}[{mark}]\d{{3}}$", re.MULTILINE) for mark in ",."}
_DECIMAL = {
    mark: re.compile(rf"{_START}(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d{other}]*(?<![{mark}])[{mark}]\d+{_END}", re.M)
    for mark, other in (",.", ".,")
}
_WITH_COMMA = re.compile(rf"{_START}\d*,\d+{_END}|^\d+(,\d+)? ?[-–] ?\d+(,\d+)?$")
_NOT_A_PLAIN_COMMA = re.compile(rf"^(?!$|{_START[1:]}\d*,?\d+{_END})", re.MULTILINE)
_MISSING = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"]


def with_points(columns: dict[str, Any], lines: Any, delimiter: str, file: Path) -> dict[str, Any]:
    """The columns whose numbers had to be respelled with a decimal point, and no other mark."""
    joined = {name: "\n".join(cells) for name, cells in columns.items()}
    odd = [name for name, text in joined.items() if _has_odd_numbers(text)]
    if not odd:
        return {}
    marks = {mark for mark in ",." if any(mark in text and _DECIMAL[mark].search(text) for text in joined.values())}
    if delimiter == ";" and not marks and any(_UNDECIDED[","].search(joined[name]) for name in odd):
        marks = {","}
    for name, text in joined.items():
        # 1,234 needs other numbers to show which the decimal mark is. So does 1.234 among decimal commas.
        own = {mark for mark in marks if mark in text and _DECIMAL[mark].search(text)}
        settled = own if len(marks) == 2 or (delimiter == ";" and marks == {"."}) else marks
        doubt = _UNDECIDED[","].search(text) if "," in text and len(settled) != 1 else None
        doubt = doubt or (_UNDECIDED["."].search(text) if settled == {","} and "." in text else None)
        if doubt:
            line = lines[np.flatnonzero(columns[name] == doubt[0])[:1]]
            raise InputError(
                f"{file}, line {''.join(map(str, line))}: {name} is {doubt[0]!r}, where the mark may be a decimal "
                "one or set off the thousands. Use one decimal mark throughout, and none between the thousands."
            )
        if name in odd:
            columns[name] = _respelled(columns[name], text, settled == {","})
    return {name: columns[name] for name in odd}


def as_floats(cells: Any) -> tuple[Floats, Any]:
    """Text as numbers, to the last digit, and which cells are neither a number nor a word for a missing one."""
    if getattr(cells, "dtype", None) == np.float64:
        return np.array(cells), np.zeros(len(cells), bool)
    cells = np.asarray(cells, object)
    try:
        if "_" not in "".join(cells):  # Python would read 1_0 as 10
            return np.where(cells == "", "nan", cells).astype(float), np.zeros(cells.size, bool)
    except ValueError:
        pass
    good = pd.notna(pd.to_numeric(cells, errors="coerce"))
    values, bad = np.full(cells.size, np.nan), ~good
    values[good] = cells[good].astype(float)
    bad[~good] = [cell.lower() not in _MISSING for cell in cells[~good]]
    return values, bad


def _has_odd_numbers(text: str) -> bool:
    return "−" in text or any(mark in text and re.search(rf"{mark}\d(?<=[\d\n<>+-]..)", text) for mark in f",{_GAPS}")


def _respelled(cells: Any, joined: str, decimal_comma: bool) -> Any:
    if decimal_comma and joined.count("\n") == cells.size - 1 and not _NOT_A_PLAIN_COMMA.search(joined):
        return np.array(joined.replace(",", ".").split("\n"), object)
    codes, distinct = pd.factorize(cells)
    return np.array([_respell(cell, decimal_comma) for cell in distinct], object)[codes]


def _respell(cell: str, decimal_comma: bool) -> str:
    cell = re.sub(r"^([<>=]* ?)−(?=[\d.,])", r"\1-", cell) if "−" in cell else cell
    grouped = _THOUSANDS.match(cell)
    if grouped and not _UNDECIDED["."].match(cell) and not (decimal_comma and _UNDECIDED[","].match(cell)):
        return cell.replace(grouped[1], "").replace(",", ".")
    return cell.replace(",", ".") if _WITH_COMMA.match(cell) else cell
