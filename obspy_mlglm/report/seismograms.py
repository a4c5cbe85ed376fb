"""Records for the report, as light SVG. Matplotlib would take far longer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.plot.seismograms import Seen, amplitude_text, reading_colour, see_again, shaded_spans, shown_span
from obspy_mlglm.plot.style import GREEN, VERMILION
from obspy_mlglm.waveforms.samples import Samples, Span

#: Counts and not seconds limit the work, so that the report is the same on every run.
MOST_RECORDS, MOST_EVENTS, MOST_PER_EVENT = 600, 60, 120
_MOST_FAILURES = 3
#: The drawing's own units. It is stretched to the page.
_WIDTH, _HEIGHT = 1200, 200
_COLUMNS = 400
#: Rejections that come before a record is simulated, so that there is nothing to draw.
_NEVER_SEEN = ("no data", "no response", "bad ", "out of range", "no coordinates", "request failed", "unknown", "gap")


@dataclass(frozen=True)
class Sketch:
    """A stretch of a record. Places are in the drawing's units, and those of ticks in percent."""

    path: str
    #: Start, width and colour.
    spans: list[tuple[int, int, str]]
    #: A path, its colour, and whether it is what was read.
    marks: list[tuple[str, str, bool]]
    ticks: list[tuple[float, str]]
    peak: str


@dataclass(frozen=True)
class Record:
    whole: Sketch | None = None
    #: About the swing that was read.
    close: Sketch | None = None
    instrument: str = ""
    #: Why there is no drawing.
    fault: str = ""


def sketch_records(
    result: MagnitudeResult, events: Iterable[tuple[str, pd.DataFrame]]
) -> tuple[dict[Any, Record], bool]:
    """By the row of the readings, the records of the first of these events; and whether any were left out."""
    records: dict[Any, Record] = {}
    visited = failures = 0
    cut = False
    for event, rows in events:
        rows = rows[
            (rows["channel"] != "") & (~rows["reason"].str.startswith(_NEVER_SEEN) | rows["amplitude_nm"].notna())
        ]
        room = min(MOST_RECORDS - len(records), MOST_PER_EVENT)
        if rows.empty:
            continue
        if room <= 0 or visited >= MOST_EVENTS or failures >= _MOST_FAILURES:
            return records, True
        some = rows.iloc[np.argsort(-np.abs(numbers(rows, "residual")), kind="stable")[:room]]
        own = _of_event(result, event, some, whole=len(some) == len(rows))
        # A server that has stopped answering is not asked again and again.
        failures = failures + 1 if own and all(record.fault for record in own.values()) else 0
        records, visited, cut = records | own, visited + 1, cut or len(some) < len(rows)
    return records, cut


def _of_event(result: MagnitudeResult, event: str, rows: pd.DataFrame, whole: bool) -> dict[Any, Record]:
    try:
        channels = [None] if whole else rows["channel"].unique()
        seen = {(s.row["channel"], s.row["scale"]): s for one in channels for s in see_again(result, event, None, one)}
    except Exception as error:
        return dict.fromkeys(rows.index, Record(fault=f"The record could not be read again: {error}"))
    records = {}
    for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
        found = seen.get((row["channel"], row["scale"]))
        if found is None and np.isnan(row["amplitude_nm"]):
            continue
        try:
            if found is None or not found.gives(row):
                records[index] = Record(fault="The record has changed or gone since it was measured.")
            else:
                records[index] = _record(found, result._scales[row["scale"]].recipe)
        except Exception as error:
            records[index] = Record(fault=f"The record could not be drawn: {type(error).__name__}: {error}")
    return records


def _record(seen: Seen, recipe: Any) -> Record:
    close = None
    if seen.reading is not None and seen.reading.points:
        reach_s = 4 * seen.reading.period_s
        close = sketch(seen, (seen.reading.time - reach_s, seen.reading.time + reach_s), 3)
    return Record(sketch(seen, shown_span(seen.view), 7), close, f"{recipe.instrument.name} ({recipe.instrument.unit})")


def sketch(seen: Seen, span: Span, ticks: int) -> Sketch:
    view, reading = seen.view, seen.reading
    trace = view.trace.cut(span)
    peak = max(float(np.abs(trace.data).max()), reading.on_trace if reading else 0.0) or 1.0

    def x(time: Any) -> Any:
        return np.round(np.clip((np.asarray(time) - span[0]) / (span[1] - span[0]), 0, 1) * _WIDTH).astype(int)

    def y(value: Any) -> Any:
        return np.round(_HEIGHT * (0.5 - 0.45 * np.asarray(value) / peak)).astype(int)

    kept = _extremes(trace)
    points = np.column_stack([x(trace.start + kept / trace.rate), y(trace.data[kept])])
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    marks = []
    if view.onset is not None and span[0] <= view.onset <= span[1]:
        marks.append((f"M{x(view.onset)} 0V{_HEIGHT}", GREEN, False))
    if (clipped := view.clipped[(view.clipped >= span[0]) & (view.clipped <= span[1])]).size:
        marks.append(("".join(f"M{place} 0v12" for place in np.unique(x(clipped) // 4 * 4)), VERMILION, False))
    if reading is not None and reading.points:
        marks.append(
            ("M" + " ".join(f"{x(t)} {y(value)}" for t, value in reading.points), reading_colour(reading), True)
        )
    elif reading is not None:
        levels = (f"M{x(view.signal[0])} {y(side * reading.on_trace)}H{x(view.signal[1])}" for side in (-1, 1))
        marks.append(("".join(levels), reading_colour(reading), True))
    spans = [(int(x(a)), int(x(b) - x(a)), colour) for _, (a, b), colour in shaded_spans(view) if x(b) > x(a)]
    times = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(*span)
    labels = [(round(100 * float(x(time)) / _WIDTH, 1), f"{time:.6g}") for time in times if 40 < x(time) < _WIDTH - 40]
    path = f"M{points[0, 0]} {points[0, 1]}l{steps}"
    return Sketch(path, spans, marks, labels, amplitude_text(float(f"{peak:.3g}")))


def _extremes(trace: Samples) -> Any:
    """The places of the least and the greatest sample in each column, so that no peak is lost."""
    size = trace.data.size
    if size <= 2 * _COLUMNS:
        return np.arange(size)
    step = -(-size // _COLUMNS)
    columns = np.pad(trace.data, (0, -size % step), "edge").reshape(-1, step)
    starts = np.arange(0, size, step)
    return np.unique(np.append(starts + columns.argmin(axis=1), starts + columns.argmax(axis=1)))
