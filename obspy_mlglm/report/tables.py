"""Tables for the report, as text of a limited size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.plot.style import number_label

_MAX_CELLS = 20_000
#: report.css aligns this many columns.
_MAX_COLUMNS = 60
_MAX_CELL_CHARACTERS = 300

#: Columns that are meant for programs. The columns ``reason`` and ``note`` say the same in words.
_CODE_COLUMNS = ("reason_code", "note_codes")
_BEFORE_FIT_SUFFIX = "_before_fit"

_NUMBER_FORMATS = {
    "magnitude": ".2f",
    "correction": "+.2f",
    "total_correction": "+.2f",
    "residual": "+.2f",
    "size": "+.2f",
    "distance_km": ".1f",
    "near_km": ".1f",
    "far_km": ".1f",
    "elevation_m": ".0f",
    "highpass_hz": ".3g",
    "azimuth_deg": ".0f",
    "period_s": ".2f",
    "snr": ",.1f",
}
#: Four decimals of a degree are some 10 m.
_POSITION_FORMAT = ".4f"

#: Other numbers share their decimals, so that the points line up, if the largest of a column is within these limits
#: and less than this many times the smallest.
_MIN_ALIGNED = 1e-3
_MAX_ALIGNED = 1000
_MAX_ALIGNED_RATIO = 100


class Column(NamedTuple):
    """The heading of a column, and whether it holds numbers, which are set to the right."""

    heading: str
    is_numeric: bool


@dataclass(frozen=True)
class Table:
    """The first rows of a table, as text.

    Attributes
    ----------
    name : str
        The name of its CSV file, without the suffix.
    columns : list of Column
        The columns that are shown.
    rows : list of tuple of str
        The cells of each row that is shown.
    n_rows : int
        How many rows the whole table has.
    """

    name: str
    columns: list[Column]
    rows: list[tuple[str, ...]]
    n_rows: int


def make_table(name: str, table: pd.DataFrame, *, max_rows: int | None = None, n_rows: int | None = None) -> Table:
    """Write the first rows of a table as text, without the columns that are empty in all of them or meant for programs.

    Parameters
    ----------
    name : str
        The name of its CSV file, without the suffix.
    table : pandas.DataFrame
        The rows.
    max_rows : int, optional
        How many to show. By default they are as many as make 20,000 cells.
    n_rows : int, optional
        How many the whole table has, where ``table`` is only a part of it.
    """
    positions = [position for position, heading in enumerate(table.columns) if _is_for_readers(str(heading))]
    if max_rows is None:
        max_rows = _MAX_CELLS // max(len(positions), 1)
    columns = []
    texts_by_column = []
    for heading, values in table.iloc[:max_rows, positions[:_MAX_COLUMNS]].items():
        texts = column_texts(values, str(heading))
        if any(texts):
            columns.append(Column(shortened(heading), pd.api.types.is_numeric_dtype(values)))
            texts_by_column.append(texts)
    rows = list(zip(*texts_by_column, strict=True))
    return Table(name=name, columns=columns, rows=rows, n_rows=len(table) if n_rows is None else n_rows)


def column_texts(values: pd.Series, name: str = "") -> list[str]:
    """Write each value of a column as text, in the format that suits the column's name. Missing values are blank.

    >>> column_texts(pd.Series([0.123, -0.001, np.nan]), "residual")
    ['+0.12', '0.00', '']
    >>> column_texts(pd.Series([12.3456, 1.5]), "q0")
    ['12.35', '1.50']
    """
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.strftime("%Y-%m-%d %H:%M:%S").fillna("").tolist()
    if values.dtype == float and _number_format(name) is None:
        decimals = _shared_decimals(values)
        if decimals is not None:
            return ["" if np.isnan(value) else f"{value:.{decimals}f}" for value in values.tolist()]
    return [cell_text(value, name) for value in values.tolist()]


def cell_text(value: object, name: str = "") -> str:
    """Write one value as text, in the format of the column of this name."""
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float | np.floating):
        return shortened(value)
    if np.isnan(value):
        return ""
    number_format = _number_format(name)
    if number_format is None:
        return number_label(float(value))
    text = format(value, number_format)
    return "0.00" if text in ("+0.00", "-0.00") else text


def shortened(value: object) -> str:
    """Write a value as text, and cut off what is too long for a cell."""
    text = str(value)
    if len(text) <= _MAX_CELL_CHARACTERS:
        return text
    return f"{text[:_MAX_CELL_CHARACTERS]}…"


def _is_for_readers(name: str) -> bool:
    """Tell whether a column is meant for people, and not for programs."""
    return name not in _CODE_COLUMNS and not name.endswith(_BEFORE_FIT_SUFFIX)


def _number_format(name: str) -> str | None:
    """Return the format of the numbers in a column of this name, or None where it depends on their size."""
    if name.endswith(("latitude", "longitude")):
        return _POSITION_FORMAT
    return _NUMBER_FORMATS.get(name)


def _shared_decimals(values: pd.Series) -> int | None:
    """Choose one number of decimals for a column, or None where its numbers differ too much in size for that."""
    sizes = np.abs(values.to_numpy(float))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    if not sizes.size:
        return None
    largest = sizes.max()
    if not _MIN_ALIGNED < largest < min(_MAX_ALIGNED_RATIO * sizes.min(), _MAX_ALIGNED):
        return None
    significant_digits = 4 if largest >= 1 else 3
    return significant_digits - 1 - int(np.floor(np.log10(largest)))
