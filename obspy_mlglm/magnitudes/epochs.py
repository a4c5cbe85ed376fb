"""Tables of stations in which a station may have several rows, one for each epoch of its correction.

Such a table has the columns ``start`` and ``end``, in UTC. An epoch includes its start and not its end, and a blank
leaves it open on that side. In a table without these columns every row holds for all time.
"""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.readings import as_times, posix_times
from obspy_mlglm.core.settings.epochs import time_text

EPOCH_COLUMNS = ("start", "end")


def epoch_limits(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the start and the end of each row's epoch, in POSIX seconds. An open side is infinite."""
    start_s = np.full(len(table), -np.inf)
    end_s = np.full(len(table), np.inf)
    if "start" in table:
        start_s = np.fmax(start_s, posix_times(table["start"]))
    if "end" in table:
        end_s = np.fmin(end_s, posix_times(table["end"]))
    return start_s, end_s


def is_limited(table: pd.DataFrame) -> Bools:
    """Tell which rows hold for an epoch only, and not for all time."""
    start_s, end_s = epoch_limits(table)
    return np.isfinite(start_s) | np.isfinite(end_s)


def is_current(table: pd.DataFrame) -> Bools:
    """Tell which rows have no end, and so hold for the events to come."""
    _, end_s = epoch_limits(table)
    return np.isinf(end_s)


def is_latest(table: pd.DataFrame, keys: list[str]) -> Bools:
    """Tell which rows have the latest start among those that share these columns."""
    start_s, _ = epoch_limits(table)
    latest_start_s = table.assign(start=start_s).groupby(keys, dropna=False)["start"].transform("max")
    is_as_late: Bools = start_s == latest_start_s.to_numpy()
    return is_as_late


def find_epochs(table: pd.DataFrame, station_of_epoch: Ints, station: Ints, time_s: Floats) -> Ints:
    """Find the row of a table of stations that holds for each reading.

    Parameters
    ----------
    table : DataFrame
        The stations or their epochs, which do not overlap.
    station_of_epoch : array of int
        The number of each row's station.
    station, time_s : array
        For each reading, the number of its station or -1, and its time in POSIX seconds or NaN.

    Returns
    -------
    array of int
        The position of each reading's row, or -1 where it has none.

    Examples
    --------
    >>> table = pd.DataFrame({"start": [None, None, "1970-01-02"], "end": [None, "1970-01-02", None]})
    >>> find_epochs(table, np.array([0, 1, 1]), np.array([0, 1, 1, 1]), np.array([np.nan, 0, 86400, np.nan]))
    array([ 0,  1,  2, -1])
    """
    start_s, end_s = epoch_limits(table)
    has_limit = is_limited(table)
    n_stations = max(station.max(initial=-1), station_of_epoch.max(initial=-1)) + 1
    row_of_station = np.full(n_stations + 1, -1)  # the last entry serves the number -1
    row_of_station[station_of_epoch[~has_limit]] = np.flatnonzero(~has_limit)
    found: Ints = row_of_station[station]

    for number in np.unique(station_of_epoch[has_limit]):
        readings = np.flatnonzero(station == number)
        for row in np.flatnonzero(station_of_epoch == number):
            is_within = (time_s[readings] >= start_s[row]) & (time_s[readings] < end_s[row])
            found[readings[is_within]] = row
    return found


def epoch_labels(table: pd.DataFrame, *, brief: bool = False) -> list[str]:
    """Name each row's station, with its epoch if it has several. A ``brief`` name has a sign in place of a word.

    >>> epoch_labels(pd.DataFrame({"station": ["BER", "SUE"], "start": None, "end": [None, "1988-10-01"]}))
    ['BER', 'SUE before 1988-10-01']
    """
    labels = [str(name) for name in table["station"]]
    limited_rows = np.flatnonzero(is_limited(table))
    if not limited_rows.size:
        return labels
    before, since = ("<", "≥") if brief else ("before ", "from ")
    limits = table.reindex(columns=list(EPOCH_COLUMNS)).iloc[limited_rows]
    for row, start, end in zip(limited_rows, as_times(limits["start"]), as_times(limits["end"]), strict=True):
        labels[row] += f" {before}{time_text(end)}" if pd.isna(start) else f" {since}{time_text(start)}"
    return labels
