"""The part of the report that is about events: their magnitudes, and each one's readings."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints, Texts
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.notes import SEPARATOR
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, STATUSES, numbers
from obspy_mlglm.magnitudes.events.table import magnitude_text
from obspy_mlglm.plot.magnitudes import Magnitudes
from obspy_mlglm.plot.seismograms import FetchSeismograms
from obspy_mlglm.report.seismograms import DrawnRecords, Record, draw_records
from obspy_mlglm.report.tables import Column, Table, column_texts, make_table, shortened

#: These limits keep the page small enough for a browser to open it in a few seconds.
MAX_MAGNITUDES = 10_000
MAX_READINGS = 60_000
MAX_DETAILED_EVENTS = 5000
MAX_READINGS_PER_EVENT = 2000

_NUMBER_HEADINGS = {
    "magnitude": "Magnitude",
    "correction": "Correction",
    "residual": "Residual",
    "distance_km": "Distance (km)",
    "elevation_m": "Elevation (m)",
    "azimuth_deg": "Azimuth (°)",
    "amplitude_nm": "Amplitude (nm)",
    "period_s": "Period (s)",
    "snr": "SNR",
    "highpass_hz": "High-pass (Hz)",
}
#: In the row of a bound, these numbers are bounds and carry its sign.
_BOUNDED_COLUMNS = ("magnitude", "residual", "amplitude_nm")
_BOUND_SIGNS = {NOISE: "<\N{NO-BREAK SPACE}", CLIPPED: ">\N{NO-BREAK SPACE}"}


class ReadingRow(NamedTuple):
    """One reading on the page, with its record if that was drawn."""

    status: str
    cells: tuple[str, ...]
    record: Record | None


@dataclass(frozen=True)
class EventDetails:
    """One event with its readings.

    Attributes
    ----------
    anchor : str
        Its id on the page.
    name : str
        Its name.
    summary : str
        Its magnitude on each scale.
    rows : list of ReadingRow
        The readings that are shown.
    n_readings : int
        The number of all its readings.
    """

    anchor: str
    name: str
    summary: str
    rows: list[ReadingRow]
    n_readings: int

    @property
    def has_records(self) -> bool:
        """Whether any of its records was drawn."""
        return any(row.record is not None and not row.record.error for row in self.rows)


@dataclass(frozen=True, kw_only=True)
class EventListing:
    """What the page shows of the events and their readings.

    Attributes
    ----------
    n_events, n_listed : int
        The number of all events, and of those in ``magnitudes``.
    n_by_status : dict of str to int
        The number of all readings of each status.
    magnitudes : Table
        The network magnitudes.
    anchors : list of str or None
        For each of its rows, the id of the event's details, where those are shown.
    details : list of EventDetails
        The events whose readings are shown.
    reading_columns : list of Column
        The columns of those readings.
    is_measured : bool
        Whether the result was made from records.
    n_records : int
        The number of records that were drawn.
    records_left_out : bool
        Whether there was no room for some records.
    record_errors : list of str
        For each record that could not be drawn, the cause.
    """

    n_events: int
    n_listed: int
    n_by_status: dict[str, int]
    magnitudes: Table
    anchors: list[str | None]
    details: list[EventDetails]
    reading_columns: list[Column]
    is_measured: bool
    n_records: int
    records_left_out: bool
    record_errors: list[str]


@dataclass(frozen=True, eq=False)
class _EventNumbers:
    """The events of a result, numbered in their order, and the number of the event of each magnitude and reading."""

    names: Texts
    of_magnitude: Ints
    of_reading: Ints

    def count_readings(self) -> Ints:
        """Count the readings of each event."""
        return np.bincount(self.of_reading, minlength=len(self.names))


def list_events(result: Magnitudes, fetch_seismograms: FetchSeismograms | None) -> EventListing:
    """Choose the events that the page has room for, and write their magnitudes, readings and records.

    Parameters
    ----------
    result : event magnitudes, or a joint inversion
        The tables ``events`` and ``readings``.
    fetch_seismograms : callable or None
        What gives the seismograms of an event, or None for a result that was made from readings.
    """
    events = _number_events(result)
    listed, detailed = _choose_events(result, events)
    magnitudes = _magnitudes_of(result, events, listed)
    readings = _in_page_order(result.readings[np.isin(events.of_reading, detailed)])
    positions_by_event = readings.groupby("event", sort=False).indices

    records = DrawnRecords({}, some_left_out=False)
    if fetch_seismograms is not None:
        readings_by_event = ((name, readings.iloc[positions_by_event[name]]) for name in events.names[detailed])
        records = draw_records(readings_by_event, fetch_seismograms)
    record_errors = [record.error for record in records.by_row.values() if record.error]

    reading_columns, reading_rows = _reading_rows(readings, records)
    summaries = _summaries(magnitudes)
    n_readings = events.count_readings()
    details = {}
    for number in np.sort(detailed):
        name = events.names[number]
        details[name] = EventDetails(
            anchor=f"event-{number + 1}",
            name=shortened(name),
            summary=summaries[name],
            rows=[reading_rows[position] for position in positions_by_event[name]],
            n_readings=int(n_readings[number]),
        )

    is_measured = fetch_seismograms is not None
    return EventListing(
        n_events=len(events.names),
        n_listed=len(listed),
        n_by_status={status: int(equals(result.readings["status"], status).sum()) for status in STATUSES},
        magnitudes=make_table("events", magnitudes, max_rows=MAX_MAGNITUDES, n_rows=len(result.events)),
        anchors=[details[name].anchor if name in details else None for name in magnitudes["Event"]],
        details=list(details.values()),
        reading_columns=reading_columns,
        is_measured=is_measured,
        n_records=len(records.by_row) - len(record_errors),
        records_left_out=records.some_left_out or (is_measured and len(detailed) < len(events.names)),
        record_errors=record_errors,
    )


def _number_events(result: Magnitudes) -> _EventNumbers:
    """Number the events. Each distinct name in the readings is looked up once, since there may be a million rows."""
    of_magnitude, names = factorize(result.events["event"])
    name_of_reading, names_in_readings = factorize(result.readings["event"])
    number_of_name = pd.Index(names, dtype=object).get_indexer(pd.Index(names_in_readings, dtype=object))
    return _EventNumbers(names=names, of_magnitude=of_magnitude, of_reading=number_of_name[name_of_reading])


def _choose_events(result: Magnitudes, events: _EventNumbers) -> tuple[Ints, Ints]:
    """Return the numbers of the events whose magnitudes are listed, and of those whose readings are shown too.

    Room goes by turns to the largest events and to those whose stations differ most, and both arrays are in that order.
    """
    n_events = len(events.names)
    by_magnitude = _rank_by_maximum(numbers(result.events, "magnitude"), events.of_magnitude, n_events)
    by_misfit = _rank_by_maximum(_misfits(result.readings), events.of_reading, n_events)
    by_turns = pd.unique(np.column_stack([by_magnitude, by_misfit]).ravel())

    n_magnitudes = np.bincount(events.of_magnitude)[by_turns]
    listed = by_turns[np.cumsum(n_magnitudes) <= MAX_MAGNITUDES]
    n_readings_shown = np.minimum(events.count_readings()[listed], MAX_READINGS_PER_EVENT)
    detailed = listed[np.cumsum(n_readings_shown) <= MAX_READINGS]
    return listed, detailed[:MAX_DETAILED_EVENTS]


def _rank_by_maximum(values: Floats, event_numbers: Ints, n_events: int) -> Ints:
    """Order the events by the largest of their values, from the top. Those without any come last."""
    maxima = np.full(n_events, -np.inf)
    np.maximum.at(maxima, event_numbers, np.nan_to_num(values, nan=-np.inf))
    return np.argsort(-maxima, kind="stable")


def _misfits(readings: pd.DataFrame) -> Floats:
    """Tell how far each reading contradicts its event's magnitude. A bound that allows it has a negative misfit."""
    residual = numbers(readings, "residual")
    is_upper_bound = equals(readings["status"], NOISE)
    is_lower_bound = equals(readings["status"], CLIPPED)
    return np.select([is_upper_bound, is_lower_bound], [-residual, residual], np.abs(residual))


def _magnitudes_of(result: Magnitudes, events: _EventNumbers, listed: Ints) -> pd.DataFrame:
    """Make the table of the network magnitudes of the listed events, with the page's headings."""
    is_listed = np.isin(events.of_magnitude, listed)
    rows = result.events[is_listed]
    origin_times = [""] * len(rows)
    if "origin_time" in result.readings:
        time_of_event = result.readings["origin_time"].groupby(events.of_reading).first()
        origin_times = column_texts(time_of_event.reindex(events.of_magnitude[is_listed]))
    return pd.DataFrame(
        {
            "Event": rows["event"],
            "Scale": rows["scale"],
            "Magnitude": list(map(magnitude_text, rows["status"], rows["magnitude"], rows["uncertainty"])),
            "Signals": rows["n_signal"],
            "Upper bounds": rows["n_noise"],
            "Lower bounds": rows["n_clipped"],
            "Origin time (UTC)": origin_times,
            "Note": rows["note"],
        }
    )


def _summaries(magnitudes: pd.DataFrame) -> dict[str, str]:
    """Write each event's magnitudes on one line, which breaks only between scales."""
    texts_by_event = defaultdict(list)
    for event, scale, magnitude in magnitudes[["Event", "Scale", "Magnitude"]].to_numpy():
        text = f"{shortened(scale)} {magnitude}"
        texts_by_event[event].append(text.replace(" ", "\N{NO-BREAK SPACE}"))
    return {event: ", ".join(texts) for event, texts in texts_by_event.items()}


def _in_page_order(readings: pd.DataFrame) -> pd.DataFrame:
    """Sort readings by scale and distance, with those that have no magnitude last, and keep the first of each event."""
    lacks_magnitude = np.isnan(numbers(readings, "magnitude"))
    scale_numbers, _ = factorize(readings["scale"])
    order = np.lexsort((numbers(readings, "distance_km"), scale_numbers, lacks_magnitude))
    return readings.iloc[order].groupby("event", sort=False).head(MAX_READINGS_PER_EVENT).reset_index(drop=True)


def _reading_rows(readings: pd.DataFrame, records: DrawnRecords) -> tuple[list[Column], list[ReadingRow]]:
    """Write the readings as text. Return the columns that are not empty, and the rows."""
    blank = [""] * len(readings)
    statuses = readings["status"].tolist()
    channels = readings.get("channel", blank)
    notes = readings.get("note", blank)

    texts_by_column = {
        Column("Station", is_numeric=False): list(map(_channel_text, readings["station"], channels)),
        Column("Scale", is_numeric=False): column_texts(readings["scale"]),
    }
    for name, heading in _NUMBER_HEADINGS.items():
        if name not in readings:
            continue
        texts = column_texts(readings[name], name)
        if name in _BOUNDED_COLUMNS:
            texts = list(map(_with_bound_sign, texts, statuses))
        texts_by_column[Column(heading, is_numeric=True)] = texts
    texts_by_column[Column("Remark", is_numeric=False)] = list(map(_remark_text, statuses, readings["reason"], notes))

    shown = {column: texts for column, texts in texts_by_column.items() if any(texts)}
    rows = []
    for position, cells in enumerate(zip(*shown.values(), strict=True)):
        rows.append(ReadingRow(statuses[position], cells, records.by_row.get(position)))
    return list(shown), rows


def _channel_text(station: str, channel: str) -> str:
    """Name a reading by its channel, with the station in front unless the channel's id holds it."""
    if f"{station}." in channel:
        return shortened(channel)
    return shortened(f"{station} {channel}".strip())


def _with_bound_sign(number_text: str, status: str) -> str:
    """Put < before an upper bound and > before a lower one."""
    if not number_text:
        return ""
    return _BOUND_SIGNS.get(status, "") + number_text


def _remark_text(status: str, reason: str, note: str) -> str:
    """Join the reason and the note of a reading, and say so if it is rejected."""
    if status == REJECTED:
        reason = f"rejected, {reason}".rstrip(", ")
    return shortened(SEPARATOR.join(text for text in (reason, note) if text))
