"""Checks of the options and tables that users give the spectral methods."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, require

Range = tuple[float, float]
POSITIVE = (1e-6, 1e12)
LATITUDE, LONGITUDE, MAGNITUDE = (-90.0, 90.0), (-360.0, 360.0), (-5.0, 10.0)


def number(name: str, value: Any, valid: Range) -> float:
    try:
        result = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = np.nan
    if not valid[0] <= result <= valid[1]:
        raise InputError(f"{name} is {value!r}. Give a number from {valid[0]:g} to {valid[1]:g}.")
    return result


def band(name: str, value: Any) -> Range:
    if isinstance(value, str) or np.ndim(value) != 1 or len(value) != 2:
        raise InputError(f"{name} is {value!r}. Give the lowest and the highest frequency in Hz.")
    low, high = (number(f"A limit of {name}", limit, (0.01, 500)) for limit in value)
    if high < 2 * low:
        raise InputError(f"{name} runs from {low:g} to {high:g} Hz. Give a rising band of an octave or more.")
    return low, high


def is_table(given: Any) -> bool:
    return isinstance(given, pd.DataFrame | str | os.PathLike)


def checked_table(
    given: Any,
    what: str,
    names: Sequence[str],
    numbers: Mapping[str, Range],
    optional: Mapping[str, Range] | None = None,
) -> pd.DataFrame:
    """These columns of a DataFrame or a file. Only the optional ones may be missing or blank."""
    if not is_table(given):
        raise InputError(f"The {what} are a {type(given).__name__}. Give the result of the step before, or a table.")
    from_file = not isinstance(given, pd.DataFrame)
    table = hooks.call("read_table", given, what) if from_file else given.set_axis(np.arange(len(given)) + 1)
    what = f"{what} in {given}" if from_file else what
    require(table, [*names, *numbers], what)
    if table.empty:
        raise InputError(f"The {what} have no rows.")
    checked = pd.DataFrame({name: as_text(table[name]) for name in names}, table.index)
    unit = "line" if from_file else "row"
    for name in names:
        for place in table.index[checked[name] == ""]:
            raise InputError(f"The {what}, {unit} {place}: {name} is blank. Fill it in, or remove the row.")
    for name, (low, high) in {**numbers, **(optional or {})}.items():
        cells = table.get(name, pd.Series(np.nan, table.index))
        checked[name] = pd.to_numeric(cells, errors="coerce").astype(float)
        blank = (cells.isna() | (cells.astype(object) == "")) & (name not in numbers)
        for place in table.index[~(checked[name].between(low, high) | blank)]:
            raise InputError(
                f"The {what}, {unit} {place}: {name} is '{cells[place]}'. Give a number from {low:g} to {high:g}."
            )
    return checked.reset_index(drop=True)


def check_unique(table: pd.DataFrame, key: list[str], what: str) -> None:
    for _, row in table.loc[table.duplicated(key), key].iterrows():
        raise InputError(f"The {what} list {', '.join(map(str, row))} twice. Keep one.")


def moment_magnitudes(given: Any, known: Any) -> dict[str, float]:
    """Mw by event, from a mapping or from a table with the columns event and magnitude."""
    if given is None:
        return {}
    if is_table(given):
        table = checked_table(given, "magnitudes", ["event"], {}, {"magnitude": MAGNITUDE}).dropna()
        if table.empty:
            raise InputError("The magnitudes need the column magnitude, with the Mw of at least one event.")
        check_unique(table, ["event"], "magnitudes")
        given = table.set_index("event")["magnitude"]
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"magnitudes is a {type(given).__name__}. Give a mapping from events to Mw, or a table.")
    magnitudes = {str(name): number(f"The magnitude of {name}", mw, MAGNITUDE) for name, mw in given.items()}
    if magnitudes and known is not None and not set(magnitudes) & set(known):
        raise InputError(f"The magnitudes name none of the events, which have names such as {next(iter(known))}.")
    return magnitudes


def listed(names: Any) -> str:
    """The first few names, for a note."""
    unique = list(dict.fromkeys(map(str, names)))
    return ", ".join(unique[:5]) + (f" and {len(unique) - 5} more" if len(unique) > 5 else "")
