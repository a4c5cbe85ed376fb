"""The part of the report that is about events: their magnitudes, and each one's stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, STATUSES, join_notes, numbers
from obspy_mlglm.plot.magnitudes import Magnitudes, magnitude_text
from obspy_mlglm.report.seismograms import Record, sketch_records
from obspy_mlglm.report.tables import Table, as_table, bounded, cells

MOST_MAGNITUDES, MOST_READINGS, MOST_DETAILED, MOST_PER_EVENT = 10_000, 60_000, 5000, 2000
_HEADINGS = {
    "name": "Station",
    "scale": "Scale",
    "magnitude": "Magnitude",
    "correction": "Correction",
    "residual": "Residual",
    "distance_km": "Distance (km)",
    "azimuth_deg": "Azimuth (°)",
    "amplitude_nm": "Amplitude (nm)",
    "period_s": "Period (s)",
    "snr": "SNR",
    "remark": "Remark",
}
_SIGNS = {NOISE: "<\N{NO-BREAK SPACE}", CLIPPED: ">\N{NO-BREAK SPACE}"}


@dataclass(frozen=True)
class Event:
    anchor: str
    name: str
    summary: str
    #: The status, the cells and the record of each reading.
    rows: list[tuple[str, tuple[str, ...], Record | None]]
    total: int
    records: int


def magnitude_parts(result: Magnitudes) -> dict[str, Any]:
    """What the page on magnitudes is filled with."""
    events, readings = result.events, result.readings
    event_of_magnitude, names = factorize(events["event"])
    codes, own_names = factorize(readings["event"])
    event_of_reading = pd.Index(names, dtype=object).get_indexer(own_names)[codes]
    ranked = _most_notable(result, event_of_magnitude, event_of_reading, len(names))
    listed = ranked[np.cumsum(np.bincount(event_of_magnitude)[ranked]) <= MOST_MAGNITUDES]
    sizes = np.bincount(event_of_reading, minlength=len(names))
    detailed = listed[np.cumsum(np.minimum(sizes[listed], MOST_PER_EVENT)) <= MOST_READINGS][:MOST_DETAILED]

    rows = _in_reading_order(readings[np.isin(event_of_reading, detailed)])
    places = rows.groupby("event", sort=False).indices
    records: dict[Any, Record] = {}
    measured, cut = isinstance(result, MagnitudeResult) and result._survey is not None, False
    if isinstance(result, MagnitudeResult) and measured:
        records, cut = sketch_records(result, ((name, rows.iloc[places[name]]) for name in names[detailed]))

    times = pd.Series(pd.NaT, range(len(names)), "datetime64[us]")
    if "origin_time" in readings:
        times = readings["origin_time"].groupby(event_of_reading).first().reindex(times.index)
    shown = np.isin(event_of_magnitude, listed)
    magnitudes = _magnitudes(events[shown], times.iloc[event_of_magnitude[shown]])
    anchors = {names[number]: f"event-{number + 1}" for number in np.sort(detailed)}
    headings, texts = _reading_cells(rows)
    statuses, summaries = rows["status"].tolist(), _summaries(magnitudes)
    details = [
        Event(
            anchor,
            bounded(name),
            summaries[name],
            [(statuses[row], texts[row], records.get(row)) for row in places[name]],
            int(sizes[number]),
            sum(row in records and not records[row].fault for row in places[name]) if records else 0,
        )
        for number, (name, anchor) in zip(np.sort(detailed), anchors.items(), strict=True)
    ]
    return {
        "n_events": len(names),
        "n_listed": len(listed),
        "counts": {status: int(equals(readings["status"], status).sum()) for status in STATUSES},
        "magnitudes": as_table("events", magnitudes, MOST_MAGNITUDES, len(events)),
        "links": [anchors.get(name) for name in magnitudes["Event"]],
        "events": details,
        "readings": Table("readings", headings, [], len(readings)),
        "measured": measured,
        "records_cut": cut or (measured and len(detailed) < len(names)),
        "n_records": sum(not record.fault for record in records.values()),
        "record_faults": [record.fault for record in records.values() if record.fault],
    }


def _in_reading_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By scale and distance, with the rows that have no magnitude last."""
    order = np.lexsort(
        (numbers(rows, "distance_km"), factorize(rows["scale"])[0], np.isnan(numbers(rows, "magnitude")))
    )
    return rows.iloc[order].groupby("event", sort=False).head(MOST_PER_EVENT).reset_index(drop=True)


def _most_notable(result: Magnitudes, event_of_magnitude: Any, event_of_reading: Any, count: int) -> Any:
    """The events in the order in which they get room: by turns the largest, and those whose stations differ most."""
    ranks = []
    for values, event in (
        (numbers(result.events, "magnitude"), event_of_magnitude),
        (_misfits(result.readings), event_of_reading),
    ):
        largest = np.full(count, -np.inf)
        np.maximum.at(largest, event, np.nan_to_num(values, nan=-np.inf))
        ranks.append(np.argsort(-largest, kind="stable"))
    return pd.unique(np.column_stack(ranks).ravel())


def _misfits(readings: pd.DataFrame) -> Any:
    """A bound is no misfit while the event's magnitude is on its right side."""
    residual = numbers(readings, "residual")
    sides = [equals(readings["status"], NOISE), equals(readings["status"], CLIPPED)]
    return np.select(sides, [-residual, residual], np.abs(residual))


def _magnitudes(events: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    spelled = map(magnitude_text, events["status"], events["magnitude"], events["uncertainty"])
    columns = {
        "Event": events["event"],
        "Scale": events["scale"],
        "Magnitude": list(spelled),
        "Signals": events["n_signal"],
        "Upper bounds": events["n_noise"],
        "Lower bounds": events["n_clipped"],
        "Origin time (UTC)": cells(times, ""),
        "Note": events["note"],
    }
    return pd.DataFrame(columns)


def _summaries(magnitudes: pd.DataFrame) -> dict[str, str]:
    parts: dict[str, list[str]] = {}
    for name, scale, text in magnitudes[["Event", "Scale", "Magnitude"]].to_numpy():
        parts.setdefault(name, []).append(f"{bounded(scale)} {text}".replace(" ", "\N{NO-BREAK SPACE}"))
    return {name: ", ".join(own) for name, own in parts.items()}


def _reading_cells(rows: pd.DataFrame) -> tuple[list[tuple[str, bool]], list[tuple[str, ...]]]:
    """The headings and each row's cells. A bound's numbers carry its sign."""
    blank = [""] * len(rows)
    texts = {name: cells(rows[name], name) for name in _HEADINGS if name in rows and name not in ("name", "remark")}
    texts["name"] = [
        bounded(channel if f"{station}." in channel else f"{station} {channel}".strip())
        for station, channel in zip(rows["station"], rows.get("channel", blank), strict=True)
    ]
    texts["remark"] = [
        bounded(join_notes([f"rejected, {reason}".rstrip(", ") if status == REJECTED else reason, note]))
        for status, reason, note in zip(rows["status"], rows["reason"], rows.get("note", blank), strict=True)
    ]
    signs = [_SIGNS.get(status, "") for status in rows["status"]]
    for name in {"magnitude", "residual", "amplitude_nm"} & set(texts):
        texts[name] = [text and sign + text for sign, text in zip(signs, texts[name], strict=True)]
    names = [name for name in _HEADINGS if any(texts.get(name, ()))]
    headings = [(_HEADINGS[name], name not in ("name", "scale", "remark")) for name in names]
    return headings, list(zip(*(texts[name] for name in names), strict=True))
