"""Censored values as people write them, such as ``29``, ``<20``, ``>150`` or ``20-150``, and tables of them."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Texts
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import (
    CLIPPED,
    ESTIMATE,
    LOWER_BOUND,
    NOISE,
    REJECTED,
    SIGNAL,
    UPPER_BOUND,
    as_text,
    constant_texts,
    require,
)
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.yields import RegressionSettings

#: The statuses of a censored value, besides ``upper_bound``, ``lower_bound`` and ``rejected``.
EXACT = "exact"
INTERVAL = "interval"

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_VALUE_OR_BOUND = re.compile(rf"(?P<sign><=?|>=?|=|≤|≥)?\s*(?P<value>{_NUMBER})")
_RANGE = re.compile(rf"(?P<lower>{_NUMBER})\s*(?:-|–|—|to)\s*(?P<upper>{_NUMBER})")

#: The columns that name a point. They are carried along, and are not taken for x or y unless the user says so.
_LABEL_COLUMNS = ("event", "station", "name", "id")
#: How a column ``status`` may spell each kind of value.
_EXACT_SPELLINGS = ("", "=", SIGNAL, EXACT, ESTIMATE)
_UPPER_BOUND_SPELLINGS = ("<", NOISE, UPPER_BOUND)
_LOWER_BOUND_SPELLINGS = (">", CLIPPED, LOWER_BOUND)


class AxisNames(NamedTuple):
    """What messages and plots call x and y."""

    x: str = "x"
    y: str = "y"


class Rejections(NamedTuple):
    """The rows of a table that cannot be used."""

    #: The reason of each row, or ``""`` where it is used.
    reason: Texts
    #: A note for each reason that occurs.
    notes: list[str]

    @property
    def is_used(self) -> Bools:
        """Whether each row is used."""
        return self.reason == ""

    def columns(self, lower: Floats, upper: Floats) -> dict[str, Texts]:
        """Return the columns ``status``, ``reason`` and ``reason_code`` of values with these limits."""
        conditions = [~self.is_used, lower == upper, np.isneginf(lower), np.isposinf(upper)]
        status = np.select(conditions, [REJECTED, EXACT, UPPER_BOUND, LOWER_BOUND], INTERVAL)
        # Unlike most messages, these do not start with their code.
        reason_code = np.where(self.is_used, "", Reason.BAD_VALUE.value)
        return {"status": status.astype(object), "reason": self.reason, "reason_code": reason_code.astype(object)}


def parse_limits(cells: Iterable[object], unit: str = "") -> tuple[Floats, Floats]:
    """Read the lower and the upper limit of each cell. Both are NaN where it cannot be read.

    ``unit``, in lower case, may follow a number.

    >>> parse_limits([29, "<20", "20-150 kt", "?"], "kt")
    (array([ 29., -inf,  20.,  nan]), array([ 29.,  20., 150.,  nan]))
    """
    texts = (str(cell).lower().replace(unit, "").replace("−", "-").strip() for cell in cells)
    limits = np.array([_parse_cell(text) for text in texts], float).reshape(-1, 2)
    return limits[:, 0], limits[:, 1]


def _parse_cell(text: str) -> tuple[float, float]:
    """Read the two limits of one value, bound or range."""
    if match := _VALUE_OR_BOUND.fullmatch(text):
        value = float(match["value"])
        if match["sign"] in ("<", "<=", "≤"):
            return -np.inf, value
        if match["sign"] in (">", ">=", "≥"):
            return value, np.inf
        return value, value
    if match := _RANGE.fullmatch(text):
        lower = float(match["lower"])
        upper = float(match["upper"])
        if lower <= upper:
            return lower, upper
    return np.nan, np.nan


def reject_invalid_rows(row_names: pd.Index, invalid_rows: Mapping[str, Bools]) -> Rejections:
    """Give each row the first of these reasons that applies to it, and warn once of each reason.

    The warnings call a row by the name of the index, such as "line" or "event".
    """
    reasons = constant_texts(len(row_names), "")
    notes = []
    for reason, is_invalid in invalid_rows.items():
        rows = is_invalid & (reasons == "")
        if rows.any():
            reasons[rows] = reason
            note = f"left out {row_names.name or 'row'} {first_few(row_names[rows])}: {reason}"
            notes.append(note)
            warn(note)
    return Rejections(reasons, notes)


def points_of_table(table: pd.DataFrame, settings: RegressionSettings) -> tuple[pd.DataFrame, AxisNames]:
    """Take the points of a regression from a user's table.

    A y is censored by the columns ``lower`` and ``upper``, by a column ``status``, or by its own text.

    Parameters
    ----------
    table : DataFrame
        A table whose columns have names in lower case.
    settings : RegressionSettings
        The columns of x and y, if the user names them.

    Returns
    -------
    points : DataFrame
        The columns that name the points, and the numbers ``x``, ``lower`` and ``upper``. What cannot be read is NaN.
    axis_names : AxisNames
        The columns that were taken.
    """
    has_limit_columns = not settings.y_column and "lower" in table and "upper" in table
    axis_names = _choose_columns(table, settings, has_limit_columns)
    if has_limit_columns:
        require(table, [axis_names.x], "points")
        lower = _limit_column(table["lower"], if_blank=-np.inf)
        upper = _limit_column(table["upper"], if_blank=np.inf)
    else:
        require(table, axis_names, "points")
        lower, upper = parse_limits(table[axis_names.y])
        if "status" in table:
            lower, upper = _censor_by_status(lower, upper, table["status"])
    labels = table[[name for name in _LABEL_COLUMNS if name in table]]
    x = pd.to_numeric(table[axis_names.x], errors="coerce")
    return labels.assign(x=x, lower=lower, upper=upper), axis_names


def _choose_columns(table: pd.DataFrame, settings: RegressionSettings, has_limit_columns: bool) -> AxisNames:
    """Take the columns that the user names, or else ``x`` and ``y``, or else the only numeric ones in their order."""
    x_name = (settings.x_column or "").lower()
    y_name = (settings.y_column or "").lower()
    if not x_name and "x" in table:
        x_name = "x"
    if not y_name and (has_limit_columns or "y" in table):
        y_name = "y"
    n_missing = [x_name, y_name].count("")
    if not n_missing:
        return AxisNames(x_name, y_name)

    taken = (*_LABEL_COLUMNS, "status", "lower", "upper", x_name, y_name)
    candidates = [name for name in table.columns if name not in taken and _has_numbers(table[name])]
    if len(candidates) != n_missing:
        raise InputError(f"Name the columns to fit with --x and --y. The columns are: {', '.join(table.columns)}.")
    return AxisNames(x_name or candidates[0], y_name or candidates[-1])


def _has_numbers(column: pd.Series) -> bool:
    """Tell whether any cell holds a number, a bound or a range."""
    lower, _ = parse_limits(column)
    return not np.isnan(lower).all()


def _limit_column(column: pd.Series, if_blank: float) -> Floats:
    """Read a column of limits, in which a blank leaves that side open."""
    return np.where(as_text(column) == "", if_blank, pd.to_numeric(column, errors="coerce"))


def _censor_by_status(lower: Floats, upper: Floats, status: pd.Series) -> tuple[Floats, Floats]:
    """Open one side of the values whose status is that of a bound. An unknown status makes the value unusable."""
    spelling = as_text(status).str.lower()
    is_upper_bound = spelling.isin(_UPPER_BOUND_SPELLINGS).to_numpy()
    is_lower_bound = spelling.isin(_LOWER_BOUND_SPELLINGS).to_numpy()
    is_unknown = ~(is_upper_bound | is_lower_bound | spelling.isin(_EXACT_SPELLINGS).to_numpy())
    lower = np.select([is_upper_bound, is_unknown], [-np.inf, np.nan], lower)
    upper = np.where(is_lower_bound, np.inf, upper)
    return lower, upper
