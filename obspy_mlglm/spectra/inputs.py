"""Checks of the tables that users give to the spectral methods."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, require
from obspy_mlglm.core.settings.fields import Number
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.tables import read_table

#: A table in memory, or the name of its file.
TableLike: TypeAlias = pd.DataFrame | PathName

#: The valid values of the columns that many tables have.
POSITIVE = Number(1e-6, 1e12)
LATITUDE = Number(-90, 90)
LONGITUDE = Number(-360, 360)


def is_table(given: object) -> TypeGuard[TableLike]:
    """Tell whether an argument is a DataFrame or the name of a file."""
    return isinstance(given, pd.DataFrame | str | os.PathLike)


def checked_table(
    given: object,
    what: str,
    names: Sequence[str],
    numbers: Mapping[str, Number],
    optional: Mapping[str, Number] | None = None,
) -> pd.DataFrame:
    """Take some columns from a user's table, and check every cell.

    Parameters
    ----------
    given : DataFrame or path
        The table, or its file.
    what : str
        What the rows are, in the plural, for messages.
    names : sequence of str
        The columns of text. No cell may be blank.
    numbers : mapping
        The columns of numbers, each with its range. No cell may be blank.
    optional : mapping, optional
        Further columns of numbers. Where they are missing or blank, they become NaN.

    Returns
    -------
    DataFrame
        These columns alone, in this order.

    Raises
    ------
    InputError
        The message names the first bad cell, by its row or by its line in the file.

    Examples
    --------
    >>> checked_table(pd.DataFrame({"station": ["A"], "latitude": [95]}), "places", ["station"], {"latitude": LATITUDE})
    Traceback (most recent call last):
    obspy_mlglm.core.errors.InputError: The places, row 1: latitude is '95'. Give a number from -90 to 90.
    """
    if not is_table(given):
        raise InputError(f"The {what} are a {type(given).__name__}. Give the result of the step before, or a table.")
    # The index is what a message calls the row.
    if isinstance(given, pd.DataFrame):
        table = given.set_axis(pd.RangeIndex(1, len(given) + 1))
        row_word = "row"
    else:
        table = read_table(given, what)
        what = f"{what} in {given}"
        row_word = "line"
    require(table, [*names, *numbers], what)
    if table.empty:
        raise InputError(f"The {what} have no rows.")

    checked = pd.DataFrame({name: as_text(table[name]) for name in names}, table.index)
    for name in names:
        is_blank = checked[name] == ""
        if is_blank.any():
            row = is_blank.idxmax()
            raise InputError(f"The {what}, {row_word} {row}: {name} is blank. Fill it in, or remove the row.")

    for name, valid in {**numbers, **(optional or {})}.items():
        cells = table.get(name, pd.Series(np.nan, table.index))
        checked[name] = pd.to_numeric(cells, errors="coerce").astype(float)
        is_valid = checked[name].between(valid.minimum, valid.maximum)
        if name not in numbers:
            is_valid |= cells.isna() | (cells.astype(object) == "")
        if not is_valid.all():
            row = is_valid.idxmin()
            cell = cells[~is_valid].iloc[0]
            raise InputError(f"The {what}, {row_word} {row}: {name} is '{cell}'. Give {valid.describe()}.")
    return checked.reset_index(drop=True)


def check_unique(table: pd.DataFrame, key: list[str], what: str) -> None:
    """Raise an InputError where two rows agree in all the columns of ``key``."""
    repeated = table.loc[table.duplicated(key), key]
    if len(repeated):
        raise InputError(f"The {what} list {', '.join(map(str, repeated.iloc[0]))} twice. Keep one.")
