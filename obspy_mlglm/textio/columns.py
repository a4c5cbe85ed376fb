"""The columns of a user's table, mapped to the package's: by their spelling, or as the user says."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.readings import COLUMNS, as_text
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.headers import usual_name

#: What a user's columns may be mapped to, besides the columns of the readings, and what kind of value each holds.
_QUANTITIES = {
    "amplitude": "number",
    "noise": "number",
    "distance": "number",
    "depth": "number",
    "distance_deg": "number",
    "hypocentral_km": "number",
    "network": "text",
}

_DATE_PARTS = ("year", "month", "day")
_MINUTE_NAMES = ("minute", "min")
_SECOND_NAMES = ("second", "sec", "seconds")

#: The columns whose other spellings are renamed. Any other column keeps the name that the user gave it.
_KNOWN_COLUMNS = {
    *COLUMNS,
    *_QUANTITIES,
    *("latitude", "longitude", "id", "dep", "depth_m", "distance_m"),
    *("amplitude_nm", "amplitude_um", "amplitude_mm", "amplitude_m"),
    *("noise_nm", "noise_um", "noise_mm", "noise_m"),
    *("date", *_DATE_PARTS, "hour", *_MINUTE_NAMES, *_SECOND_NAMES),
}


class MappedColumns(NamedTuple):
    """A table whose columns have the package's names."""

    table: pd.DataFrame
    #: For each number that is the mean of several columns, those columns. The table holds only the first.
    columns_to_average: dict[str, list[pd.Series]]


def with_usual_names(table: pd.DataFrame, synonyms: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Return a copy in which known columns have the package's spelling, unless the table has that column too.

    ``synonyms`` maps further names, which hold for this kind of table only, to the package's.

    >>> list(with_usual_names(pd.DataFrame(columns=["Evid", "Depth (km)", "My note"])))
    ['event', 'depth_km', 'My note']
    """
    synonyms = synonyms or {}
    names = [str(name) for name in table.columns]
    for position, name in enumerate(names):
        new_name = usual_name(name)
        new_name = synonyms.get(new_name, new_name)
        if new_name in _KNOWN_COLUMNS and new_name not in names:
            names[position] = new_name
    return table.set_axis(names, axis=1).copy(deep=False)


def map_columns(table: pd.DataFrame, columns: Mapping[str, str], file: PathName) -> MappedColumns:
    """Give the user's columns the package's names.

    Parameters
    ----------
    table : DataFrame
        The cells, under column names in lower case.
    columns : dict
        For each of the package's names, the user's column. ``"A+B"`` names several: text is joined with a point,
        as in ``NET.STA``, a date is joined to a time, and numbers are to be averaged.
    file : str or path
        The file, for messages.

    Returns
    -------
    MappedColumns
        The table, with the mapped columns first, and the columns that the caller has to average.
    """
    kinds = {**COLUMNS, **_QUANTITIES}
    mapped = {}
    columns_to_average = {}
    used_names = set()
    for name, expression in columns.items():
        check_choice("column", name, list(kinds))
        part_names = _columns_named_by(expression, table, file)
        used_names.update(part_names)
        parts = [table[part_name] for part_name in part_names]
        if len(parts) == 1:
            mapped[name] = parts[0]
        elif kinds[name] == "number":
            mapped[name] = parts[0]
            columns_to_average[name] = parts
        elif kinds[name] == "text":
            mapped[name] = _join_cells(parts, ".")
        else:
            mapped[name] = _join_cells(parts, " ")

    if not mapped:
        return MappedColumns(table, columns_to_average)
    other_names = [name for name in table.columns if name not in used_names and name not in mapped]
    mapped_table = pd.concat([pd.DataFrame(mapped, table.index), table[other_names]], axis=1)
    return MappedColumns(mapped_table, columns_to_average)


def _columns_named_by(expression: str, table: pd.DataFrame, file: PathName) -> list[str]:
    """List the columns in an expression such as ``"NET+STA"``, and check that the table has them."""
    expression = str(expression).strip().lower()
    # The name of one column may have a plus sign in it.
    if expression in table:
        return [expression]
    names = [part.strip() for part in expression.split("+")]
    for name in names:
        if name not in table:
            raise InputError(f"{file} has no column {name!r}. Its columns are: {', '.join(table.columns)}.")
    return names


def join_date_and_time(table: pd.DataFrame, name: str) -> None:
    """Gather a date and a time of day that lie in several columns into the column ``name``, in place.

    The date is in the column ``date``, or in ``year``, ``month`` and ``day``. The time of day is in the column
    ``name``, or in ``hour``, ``minute`` and perhaps ``second``. A table without such a date is left as it is.

    >>> table = pd.DataFrame({"date": ["2021-02-13"], "time": ["14:07"]})
    >>> join_date_and_time(table, "time")
    >>> table.to_dict("list")
    {'time': ['2021-02-13 14:07']}
    """
    has_date = "date" in table or all(part in table for part in _DATE_PARTS)
    if not has_date:
        return

    time_of_day: pd.Series | None
    if name in table:
        time_of_day = as_text(table[name])
        if not time_of_day.str.match(r"\d\d?:\d").any():
            # The column holds no bare times of day, so it has its dates already.
            return
    else:
        time_of_day = _pop_time_of_day(table)

    date = _pop_date(table)
    if time_of_day is None:
        table[name] = date
        return
    # A date whose time of day is missing must not pass for midnight, so it is made unreadable.
    date_and_time = date + " " + time_of_day.where(time_of_day != "", "?")
    both_missing = (date == "") & (time_of_day == "")
    table[name] = date_and_time.where(~both_missing, "")


def _pop_date(table: pd.DataFrame) -> pd.Series:
    """Remove the column or columns of the date from a table, and return the date as text."""
    if "date" in table:
        return as_text(table.pop("date"))
    return _join_cells([table.pop(part) for part in _DATE_PARTS], "-")


def _pop_time_of_day(table: pd.DataFrame) -> pd.Series | None:
    """Remove the columns of hour, minute and second, and return them as one text. Return None if there are none."""
    minute_names = [name for name in _MINUTE_NAMES if name in table]
    second_names = [name for name in _SECOND_NAMES if name in table]
    if "hour" not in table or not minute_names:
        return None
    names = ["hour", minute_names[0], *second_names[:1]]
    return _join_cells([table.pop(name) for name in names], ":")


def _join_cells(columns: list[pd.Series], separator: str) -> pd.Series:
    """Join the cells of each row with a separator. The result is empty where the last cell is."""
    rows = zip(*(as_text(column).tolist() for column in columns), strict=True)
    joined = [separator.join(cells).lstrip(separator) if cells[-1] else "" for cells in rows]
    return pd.Series(joined, columns[0].index, dtype=object)
