"""The tables of changes of gain and of trends, each with the surest first."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, UPPER_BOUND
from obspy_mlglm.magnitudes.diagnostics.gain import GainChange
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.magnitudes.diagnostics.trends import Trend

_TIME = "datetime64[us]"
_GAIN_COLUMNS: dict[str, Any] = {
    **{"station": object, "scale": object, "date": object, "size": float, "uncertainty": float, "status": object},
    **{"gradual": bool, "last_before": _TIME, "first_after": _TIME, "n_before": int, "n_after": int},
}
_TREND_COLUMNS: dict[str, Any] = {
    **{"scale": object, "variable": object, "station": object, "size": float, "uncertainty": float},
    **{"start": float, "end": float, "near_km": float, "far_km": float, "n": int},
}
_STATUS_OF_OPEN_SIDE = {0: ESTIMATE, -1: UPPER_BOUND, 1: LOWER_BOUND}
# The rows are ranked by their size less this many standard deviations.
_RANKING_SDS = 2


def gain_changes_table(found: list[tuple[Observations, GainChange]]) -> pd.DataFrame:
    """Tabulate the changes of gain. ``api.inversion.JointResult`` describes the columns."""
    rows = []
    for observations, change in found:
        first_after = as_timestamp(observations.time_s[change.first_after])
        row = {
            "station": observations.station_names[change.station],
            "scale": observations.scale,
            "date": first_after.date().isoformat(),
            "size": change.size,
            "uncertainty": change.uncertainty,
            "status": _STATUS_OF_OPEN_SIDE[change.open_side],
            "gradual": change.is_gradual,
            "last_before": as_timestamp(observations.time_s[change.last_before]),
            "first_after": first_after,
            "n_before": change.n_before,
            "n_after": change.n_after,
        }
        rows.append(row)
    return _ranked(pd.DataFrame(rows, columns=list(_GAIN_COLUMNS)).astype(_GAIN_COLUMNS))


def trends_table(found: list[tuple[Observations, Trend]]) -> pd.DataFrame:
    """Tabulate the trends. ``api.inversion.JointResult`` describes the columns."""
    rows = []
    for observations, trend in found:
        row = {
            "scale": observations.scale,
            "variable": trend.variable,
            "station": station_of(observations, trend),
            "size": trend.size,
            "uncertainty": trend.uncertainty,
            "start": trend.start,
            "end": trend.end,
            "near_km": trend.near_km,
            "far_km": trend.far_km,
            "n": trend.positions.size,
        }
        rows.append(row)
    return _ranked(pd.DataFrame(rows, columns=list(_TREND_COLUMNS)).astype(_TREND_COLUMNS))


def station_of(observations: Observations, trend: Trend) -> str:
    """Name the station of a trend. One of the whole network has none."""
    return "" if trend.station < 0 else observations.station_names[trend.station]


def as_timestamp(time_s: float) -> pd.Timestamp:
    """Convert POSIX seconds to a time in UTC, without a zone.

    >>> as_timestamp(86400.25)
    Timestamp('1970-01-02 00:00:00.250000')
    """
    return pd.Timestamp(np.datetime64(round(time_s * 1e6), "us"))


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows by the size that they have at least."""
    sure_size = table["size"].abs() - _RANKING_SDS * table["uncertainty"].fillna(0)
    return table.iloc[np.argsort(-sure_size.to_numpy(), kind="stable")].reset_index(drop=True)
