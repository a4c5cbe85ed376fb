"""The notes on changes of gain and on trends: a few lines, with what to do."""

import json
import shlex
from collections.abc import Collection
from typing import Any

import pandas as pd

from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import ESTIMATE, UPPER_BOUND
from obspy_mlglm.core.settings.epochs import time_text
from obspy_mlglm.magnitudes.diagnostics.trends import DEPTH, DISTANCE, MAGNITUDE

# So many stations get a note of their own, each with so many of its changes. The table has all.
_MAX_STATION_NOTES = 4
_MAX_CHANGES_IN_A_NOTE = 3
_MAX_TREND_NOTES = 4

_LOCAL_ADVICE = "Fit a regional scale (invert_ml_scale, mlglm ml-scale), or choose one that suits the region"
_OTHER_ADVICE = "Fit or choose a regional scale, or change the constants of this one (the setting scales)"
_STATION_ADVICE = {
    DEPTH: "Check the station's position and elevation, or fit or choose a regional scale",
    MAGNITUDE: (
        "Check the station's response, and its records for clipping or for noise read as signal, or fit or choose a "
        "regional scale"
    ),
}


def notes_on_gain(changes: pd.DataFrame) -> list[str]:
    """Write a note for each of the first stations in the table ``gain_changes``, and name the rest."""
    stations = list(changes["station"].unique())
    notes: list[str] = []
    for station in stations[:_MAX_STATION_NOTES]:
        of_station = changes[changes["station"] == station]
        scales = list(of_station["scale"].unique())
        of_scale = of_station[of_station["scale"] == scales[0]]
        listed = list(of_scale.head(_MAX_CHANGES_IN_A_NOTE).sort_values("first_after").itertuples())
        note = f"{scales[0]}: the gain of {station} seems to change by {', and by '.join(map(change_text, listed))}"
        if len(of_scale) > len(listed):
            note += f", and on {len(of_scale) - len(listed)} more dates"
        if len(scales) > 1:
            note += f"; it changes on {first_few(scales[1:])} too"
        if not notes:
            note += f". {_advice_on_gain(station, [_epoch_start(change) for change in listed])}"
        notes.append(note)
    if len(stations) > _MAX_STATION_NOTES:
        notes.append(f"the table gain_changes also has smaller changes at {first_few(stations[_MAX_STATION_NOTES:])}")
    return notes


def change_text(change: Any) -> str:
    """Give the size and the date of a row of ``gain_changes``."""
    if change.status == ESTIMATE:
        size = f"{change.size:+.2f} ± {change.uncertainty:.2f}"
    elif change.status == UPPER_BOUND:
        size = f"a fall of at least {-change.size:.2f}"
    else:
        size = f"a rise of at least {change.size:.2f}"
    if change.gradual:
        return f"{size} gradually, around {change.date}"
    day_before = change.last_before.date().isoformat()
    if (change.first_after.normalize() - change.last_before.normalize()).days > 1:
        return f"{size} between {day_before} and {change.date}"
    return f"{size} on {change.date}"


def _epoch_start(change: Any) -> str:
    """Give a start of the new epoch that parts the readings: the date, or the time where both sides share the day."""
    midnight = change.first_after.normalize()
    return time_text(midnight if midnight > change.last_before else change.first_after.floor("s"))


def _advice_on_gain(station: str, starts: list[str]) -> str:
    """Say how to give a station its epochs."""
    options = " ".join(f"--station-epoch {shlex.quote(f'{station}={start}')}" for start in starts)
    setting = json.dumps({station: starts}, ensure_ascii=False)
    return (
        "Mend its response, or give each epoch a correction of its own in a joint inversion: "
        f"station_epochs={setting}, or {options}"
    )


def notes_on_trends(trends: pd.DataFrame, local_scales: Collection[str]) -> list[str]:
    """Write a note for each scale and variable among the first in the table ``trends``.

    ``local_scales`` are those with the formula of ML, whose distances are hypocentral.
    """
    groups = [rows for _, rows in trends.groupby(["scale", "variable"], sort=False)]
    notes = []
    for rows in groups[:_MAX_TREND_NOTES]:
        trend: Any = next(rows.itertuples())
        is_local = trend.scale in local_scales
        note = f"{trend.scale}: a trend with {trend.variable}: {trend_text(trend, is_local)}"
        further_stations = [station for station in rows["station"].iloc[1:] if station]
        if further_stations:
            note += f"; also at {first_few(further_stations)}"
        advice = _LOCAL_ADVICE if is_local else _OTHER_ADVICE
        if trend.station:
            advice = _STATION_ADVICE[trend.variable]
        notes.append(f"{note}. {advice}")
    if len(groups) > _MAX_TREND_NOTES:
        further = [f"{rows['scale'].iloc[0]} with {rows['variable'].iloc[0]}" for rows in groups[_MAX_TREND_NOTES:]]
        notes.append(f"the table trends also has smaller trends of {first_few(further)}")
    return notes


def trend_text(trend: Any, is_hypocentral: bool) -> str:
    """Describe a row of the table ``trends`` in words."""
    size = f"{trend.size:+.2f} ± {trend.uncertainty:.2f}"
    if trend.variable == DISTANCE:
        kind = "hypocentral" if is_hypocentral else "epicentral"
        return f"the readings change by {size} from {_km(trend.start)} to {_km(trend.end)} km ({kind})"
    if trend.variable == DEPTH:
        along = f"from a depth of {_km(trend.start)} to {_km(trend.end)} km"
    else:
        along = f"from magnitude {trend.start:.1f} to {trend.end:.1f}"
    if trend.station:
        return f"{trend.station} changes by {size} against the other stations {along}"
    return f"readings at {_km(trend.near_km)} km change by {size} against those at {_km(trend.far_km)} km {along}"


def _km(value: float) -> str:
    """Write a distance or a depth in whole km, or with a decimal where it is small."""
    return f"{value:.1f}" if abs(value) < 10 else f"{value:.0f}"
