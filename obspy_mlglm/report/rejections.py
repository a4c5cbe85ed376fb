"""The rejected rows of a table, grouped by their reason, with advice on each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.readings import REJECTED, as_text, reason_headings
from obspy_mlglm.core.reasons import ADVICE, Reason
from obspy_mlglm.report.tables import Table, make_table, shortened

_MAX_REASONS = 40
_MAX_EXAMPLES = 200
_MAX_STATIONS = 6
#: The columns that tell which row is meant. ``larger`` and ``smaller`` are the events of a pair.
_IDENTIFYING_COLUMNS = ("event", "larger", "smaller", "channel", "station", "scale", "phase")


@dataclass(frozen=True)
class ReasonGroup:
    """The rows that were rejected for one reason.

    Attributes
    ----------
    heading : str
        The code of the reason, or the user's words for it.
    advice : str
        What to do about it.
    stations : list of (str, int)
        The stations with the most such rows, each with their number.
    examples : Table
        The first rows, and the number of all.
    """

    heading: str
    advice: str
    stations: list[tuple[str, int]]
    examples: Table


@dataclass(frozen=True)
class Rejections:
    """The number of rejected rows in one table, and its commonest reasons, from the most common."""

    table_name: str
    n_rejected: int
    groups: list[ReasonGroup]


def summarise_rejections(table_name: str, table: pd.DataFrame) -> Rejections:
    """Count the rejected rows of a table by their reason. A table without reasons has none."""
    if "reason" not in table or table.empty:
        return Rejections(table_name, n_rejected=0, groups=[])
    if "status" in table:
        is_rejected = equals(table["status"], REJECTED)  # A bound has a reason too.
    else:
        is_rejected = as_text(table["reason_code"]).ne("").to_numpy()
    rejected = table[is_rejected]

    group_of_row, headings = factorize(reason_headings(rejected))
    commonest_first = np.argsort(-np.bincount(group_of_row), kind="stable")
    groups = []
    for group in commonest_first[:_MAX_REASONS]:
        rows = rejected[group_of_row == group]
        code = Reason(rows["reason_code"].iloc[0] or Reason.NOT_GIVEN)
        groups.append(
            ReasonGroup(
                heading=shortened(headings[group]),
                advice=ADVICE.get(code, ADVICE[Reason.OTHER]),
                stations=_commonest_stations(rows),
                examples=make_table(table_name, _examples(rows), n_rows=len(rows)),
            )
        )
    return Rejections(table_name, n_rejected=len(rejected), groups=groups)


def _commonest_stations(rows: pd.DataFrame) -> list[tuple[str, int]]:
    """List the stations that have the most of these rows, each with its count."""
    if "station" not in rows:
        return []
    stations = rows["station"][rows["station"] != ""]
    counts = stations.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    return [(shortened(station), int(count)) for station, count in counts.head(_MAX_STATIONS).items()]


def _examples(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the first rows, with the columns that identify them and their reason. Without such columns, keep all."""
    examples = rows.head(_MAX_EXAMPLES)
    columns = [name for name in _IDENTIFYING_COLUMNS if name in rows]
    if not columns:
        return examples
    if "channel" in columns and "station" in columns and examples["channel"].str.contains(".", regex=False).all():
        columns.remove("station")  # A channel's full id names its station.
    return examples[[*columns, "reason"]]
