"""A table's own column names and units, mapped to the package's."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.readings import COLUMNS, as_text
from obspy_mlglm.textio.headers import usual_name

#: What a user's columns may be mapped to, beside the columns of the readings.
QUANTITIES = ("amplitude", "noise", "distance", "depth", "distance_deg", "hypocentral_km", "network")
_KEPT = {*COLUMNS, *QUANTITIES, "latitude", "longitude", "date", "id", "dep", "depth_m", "distance_m"}
_KEPT |= {f"{name}_{unit}" for name in ("amplitude", "noise") for unit in ("nm", "um", "mm", "m")}
_DATE_PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec", "seconds"))
_KEPT |= {name for names in _DATE_PARTS for name in names}


def with_usual_names(table: pd.DataFrame, synonyms: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A copy in which other spellings of known columns are ours, unless the table has that column too."""
    names = [str(name) for name in table.columns]
    for place, name in enumerate(names):
        usual = usual_name(name)
        usual = (synonyms or {}).get(usual, usual)
        if usual in _KEPT and usual not in names:
            names[place] = usual
    return table.set_axis(names, axis=1).copy(deep=False)


def join_date_and_time(table: pd.DataFrame, name: str) -> None:
    """Where the date, or each of its parts, has a column of its own, make one column of them, in place."""
    parts = [next((part for part in names if part in table), "") for names in _DATE_PARTS]
    clock = as_text(table[name]) if name in table and ("date" in table or all(parts[:3])) else None
    if clock is not None and not clock.str.match(r"\d\d?:\d").any():
        return
    if "date" in table:
        date = as_text(table.pop("date"))
    elif all(parts[:3]):
        date = _joined([table.pop(part) for part in parts[:3]], "-")
    else:
        return
    if clock is None and all(parts[3:5]):
        clock = _joined([table.pop(part) for part in parts[3:] if part], ":")
    # A date whose time of day is missing must not pass for midnight.
    table[name] = date if clock is None else (date + " " + clock.where(clock != "", "?")).where(date + clock != "", "")


def map_columns(
    table: pd.DataFrame, columns: Mapping[str, str], file: Any
) -> tuple[pd.DataFrame, dict[str, list[Any]]]:
    """The table with the user's columns under our names, and the several columns that make one number.

    ``A+B`` joins text with a point, as in ``NET.STA``, and a date to a time. Of numbers it is the mean.
    """
    mapped, means, used = {}, {}, set()
    for name, given in columns.items():
        check_choice("column", name, [*COLUMNS, *QUANTITIES])
        given = str(given).strip().lower()
        sources = [given] if given in table else [part.strip() for part in given.split("+")]
        for source in sources:
            if source not in table:
                raise InputError(f"{file} has no column {source!r}. Its columns are: {', '.join(table.columns)}.")
        used.update(sources)
        kind, parts = COLUMNS.get(name, "text" if name == "network" else "number"), [table[s] for s in sources]
        mapped[name] = parts[0]
        if len(parts) > 1 and kind == "number":
            means[name] = parts
        elif len(parts) > 1:
            mapped[name] = _joined(parts, "." if kind == "text" else " ")
    rest = table[[name for name in table if name not in used and name not in mapped]]
    return pd.concat([pd.DataFrame(mapped, table.index), rest], axis=1) if mapped else table, means


def _joined(parts: list[pd.Series], mark: str) -> pd.Series:
    """The parts with a mark between them; empty where the last one is."""
    rows = zip(*(as_text(part).tolist() for part in parts), strict=True)
    return pd.Series([mark.join(row).lstrip(mark) if row[-1] else "" for row in rows], parts[0].index, dtype=object)
