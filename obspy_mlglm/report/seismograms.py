"""The records of the report, as small SVG drawings. Matplotlib would take far longer over hundreds of them."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from obspy_mlglm.amplitudes.event import MeasuredTrace
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.plot.seismograms import (
    CLIPPING_COLOUR,
    NEIGHBOUR_COLOUR,
    ONSET_COLOUR,
    READING_COLOURS,
    FetchSeismograms,
    Seismogram,
    neighbour_arrivals,
    shaded_windows,
    shown_window,
)
from obspy_mlglm.plot.style import number_label
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

MAX_RECORDS = 600
MAX_EVENTS = 60
MAX_RECORDS_PER_EVENT = 120
#: After this many events in a row without any record, a server that has stopped answering is not asked again.
_MAX_FAILED_EVENTS = 3

#: A row that is rejected for one of these reasons, and has no amplitude, never got as far as a simulated trace.
_REASONS_WITHOUT_TRACE = (
    Reason.NO_DATA,
    Reason.REQUEST_FAILED,
    Reason.GAP,
    Reason.NO_RESPONSE,
    Reason.BAD_RESPONSE,
    Reason.NO_COORDINATES,
    Reason.UNKNOWN_ORIENTATION,
    Reason.BAD_EVENT,
    Reason.BAD_PICK,
    Reason.BAD_ROW,
    Reason.BAD_AMPLITUDE,
    Reason.OUT_OF_RANGE,
)

#: The size of a drawing in the units of its viewBox in parts.html. The browser stretches it to the page.
_WIDTH = 1200
_HEIGHT = 200
#: The largest amplitude reaches this fraction of the height from the middle.
_PEAK_FRACTION = 0.45
#: A long trace is cut into this many columns, and only the extremes of each are drawn.
_N_COLUMNS = 400
#: A time closer than this to an edge gets no label, which would be cut off.
_LABEL_MARGIN = 40
#: Clipped samples are ticked along the top, at most this densely.
_CLIPPING_SPACING = 4
_CLIPPING_TICK_LENGTH = 12
#: The close-up shows this many periods on each side of the reading.
_CLOSE_UP_PERIODS = 4


class Shading(NamedTuple):
    """A time window, as a rectangle of the drawing's full height."""

    x: int
    width: int
    colour: str


class Annotation(NamedTuple):
    """An SVG path over the trace: the onset, other events, clipped samples, or the reading, which is thicker."""

    path: str
    colour: str
    is_reading: bool = False


class TimeLabel(NamedTuple):
    """A label of the time axis, placed in percent of the width."""

    percent: float
    text: str


@dataclass(frozen=True)
class Drawing:
    """One time window of a simulated trace. ``peak_text`` is the amplitude to which it is scaled."""

    trace_path: str
    shadings: list[Shading]
    annotations: list[Annotation]
    time_labels: list[TimeLabel]
    peak_text: str


@dataclass(frozen=True)
class Record:
    """What the report shows below a reading.

    Attributes
    ----------
    overview : Drawing or None
        The signal window with its surroundings.
    close_up : Drawing or None
        A few periods around the peak and the trough that were read, if any were.
    instrument : str
        The simulated instrument, with the unit of its trace.
    filter_text : str
        Its high-pass, for a scale that chooses one.
    neighbours : sequence of str
        The arrivals of other events that the overview marks, each with its time.
    error : str
        Why there is no drawing, where there is none.
    """

    overview: Drawing | None = None
    close_up: Drawing | None = None
    instrument: str = ""
    filter_text: str = ""
    neighbours: Sequence[str] = ()
    error: str = ""


class DrawnRecords(NamedTuple):
    """The records by the index of their readings, and whether there was no room for some."""

    by_row: dict[Hashable, Record]
    some_left_out: bool


def draw_records(events: Iterable[tuple[str, pd.DataFrame]], fetch_seismograms: FetchSeismograms) -> DrawnRecords:
    """Draw the records of as many events as there is room for.

    Parameters
    ----------
    events : iterable of (str, pandas.DataFrame)
        The name and the readings of each event, in the order in which they get room.
    fetch_seismograms : callable
        What gives the seismograms of an event.
    """
    records: dict[Hashable, Record] = {}
    some_left_out = False
    n_events = 0
    n_failed_in_a_row = 0
    for event, readings in events:
        rows = _rows_with_traces(readings)
        if rows.empty:
            continue
        room = min(MAX_RECORDS - len(records), MAX_RECORDS_PER_EVENT)
        if room <= 0 or n_events >= MAX_EVENTS or n_failed_in_a_row >= _MAX_FAILED_EVENTS:
            return DrawnRecords(records, some_left_out=True)

        largest_residuals_first = np.argsort(-np.abs(numbers(rows, "residual")), kind="stable")
        chosen_rows = rows.iloc[largest_residuals_first[:room]]
        new_records = _records_of_event(event, chosen_rows, fetch_seismograms)
        records |= new_records
        n_events += 1
        if len(rows) > room:
            some_left_out = True
        if new_records and all(record.error for record in new_records.values()):
            n_failed_in_a_row += 1
        else:
            n_failed_in_a_row = 0
    return DrawnRecords(records, some_left_out)


def _rows_with_traces(readings: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that may have a simulated trace."""
    has_channel = readings["channel"] != ""
    was_rejected_early = readings["reason_code"].isin(_REASONS_WITHOUT_TRACE) & readings["amplitude_nm"].isna()
    return readings[has_channel & ~was_rejected_early]


def _records_of_event(event: str, rows: pd.DataFrame, fetch_seismograms: FetchSeismograms) -> dict[Hashable, Record]:
    """Draw the records of some rows of one event. No failure is raised: it takes the place of its record."""
    seismograms = {}
    try:
        for fetched in fetch_seismograms(event, channel=set(rows["channel"])):
            seismograms[fetched.measured.row["channel"], fetched.measured.row["scale"]] = fetched
    except Exception as error:
        return dict.fromkeys(rows.index, Record(error=f"The record could not be read again: {error}"))

    records = {}
    for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
        seismogram = seismograms.get((row["channel"], row["scale"]))
        if seismogram is None and np.isnan(row["amplitude_nm"]):
            continue  # It had no trace the first time either.
        if seismogram is None or not seismogram.measured.agrees_with(row):
            records[index] = Record(error="The record has changed or gone since it was measured.")
            continue
        try:
            records[index] = _record_of(seismogram)
        except Exception as error:
            records[index] = Record(error=f"The record could not be drawn: {type(error).__name__}: {error}")
    return records


def _record_of(seismogram: Seismogram) -> Record:
    """Draw the overview of a seismogram, and a close-up of its reading."""
    measured = seismogram.measured
    time_window = shown_window(measured.simulated)
    overview = _draw(measured, time_window, max_time_steps=7)
    close_up = None
    reading = measured.reading
    if reading is not None and reading.points:
        half_width_s = _CLOSE_UP_PERIODS * reading.period_s
        close_up = _draw(measured, (reading.time_s - half_width_s, reading.time_s + half_width_s), max_time_steps=3)
    arrivals = sorted(neighbour_arrivals(measured.simulated, time_window), key=lambda arrival: arrival.time_s)
    return Record(
        overview=overview,
        close_up=close_up,
        instrument=seismogram.amplitude_label,
        filter_text=seismogram.filter_text,
        neighbours=[f"{arrival.label} at {arrival.time_s:.1f} s" for arrival in arrivals],
    )


@dataclass(frozen=True)
class _Canvas:
    """The conversion of times and amplitudes to the whole-number coordinates of a drawing."""

    start_s: float
    end_s: float
    peak: float

    def x(self, times_s: ArrayLike) -> Ints:
        """Convert times. Those outside the drawing go to its edges."""
        fractions = (np.asarray(times_s, float) - self.start_s) / (self.end_s - self.start_s)
        return np.round(np.clip(fractions, 0, 1) * _WIDTH).astype(int)

    def y(self, amplitudes: ArrayLike) -> Ints:
        """Convert amplitudes. In SVG, y grows downwards."""
        fractions = 0.5 - _PEAK_FRACTION * np.asarray(amplitudes, float) / self.peak
        return np.round(_HEIGHT * fractions).astype(int)


def _draw(measured: MeasuredTrace, time_window: TimeWindow, max_time_steps: int) -> Drawing:
    """Draw one time window of a trace, scaled so that both the trace and its reading fit."""
    trace = measured.simulated.trace.cut(time_window)
    peak = float(np.abs(trace.data).max())
    if measured.reading is not None:
        peak = max(peak, measured.reading.trace_amplitude)
    canvas = _Canvas(*time_window, peak=peak or 1.0)

    shadings = []
    for window in shaded_windows(measured.simulated):
        left = int(canvas.x(window.start_s))
        right = int(canvas.x(window.end_s))
        if right > left:
            shadings.append(Shading(x=left, width=right - left, colour=window.colour))
    rounded_peak = float(f"{canvas.peak:.3g}")
    return Drawing(
        trace_path=_trace_path(trace, canvas),
        shadings=shadings,
        annotations=_annotations(measured, canvas),
        time_labels=_time_labels(canvas, max_time_steps),
        peak_text=number_label(rounded_peak),
    )


def _trace_path(trace: Samples, canvas: _Canvas) -> str:
    """Write a trace as an SVG path. Relative steps, with no space before a minus sign, keep it short."""
    drawn = indices_of_extremes(trace.data)
    x = canvas.x(trace.start + drawn / trace.rate)
    y = canvas.y(trace.data[drawn])
    steps = np.column_stack([np.diff(x), np.diff(y)]).ravel()
    steps_text = " ".join(map(str, steps.tolist())).replace(" -", "-")
    return f"M{x[0]} {y[0]}l{steps_text}"


def indices_of_extremes(data: Floats) -> Ints:
    """Find the smallest and the largest sample in each column of the drawing, so that thinning loses no peak."""
    if data.size <= 2 * _N_COLUMNS:
        return np.arange(data.size)
    samples_per_column = math.ceil(data.size / _N_COLUMNS)
    n_missing = -data.size % samples_per_column
    columns = np.pad(data, (0, n_missing), "edge").reshape(-1, samples_per_column)
    column_starts = np.arange(0, data.size, samples_per_column)
    return np.union1d(column_starts + columns.argmin(axis=1), column_starts + columns.argmax(axis=1))


def _annotations(measured: MeasuredTrace, canvas: _Canvas) -> list[Annotation]:
    """Draw the onset, other events' arrivals, the clipped samples and the reading, where there are any."""
    simulated = measured.simulated
    annotations = []
    if simulated.onset_s is not None and canvas.start_s <= simulated.onset_s <= canvas.end_s:
        annotations.append(Annotation(f"M{canvas.x(simulated.onset_s)} 0V{_HEIGHT}", ONSET_COLOUR))

    arrivals = neighbour_arrivals(simulated, (canvas.start_s, canvas.end_s))
    if arrivals:
        path = "".join(f"M{canvas.x(arrival.time_s)} 0V{_HEIGHT}" for arrival in arrivals)
        annotations.append(Annotation(path, NEIGHBOUR_COLOUR))

    clipped_times_s = simulated.clipping.times
    clipped_times_s = clipped_times_s[(clipped_times_s >= canvas.start_s) & (clipped_times_s <= canvas.end_s)]
    if clipped_times_s.size:
        tick_positions = np.unique(canvas.x(clipped_times_s) // _CLIPPING_SPACING * _CLIPPING_SPACING)
        path = "".join(f"M{x} 0v{_CLIPPING_TICK_LENGTH}" for x in tick_positions)
        annotations.append(Annotation(path, CLIPPING_COLOUR))

    if measured.reading is not None:
        path = _reading_path(measured.reading, simulated.signal_window, canvas)
        annotations.append(Annotation(path, READING_COLOURS[measured.reading.status], is_reading=True))
    return annotations


def _reading_path(reading: Reading, signal_window: TimeWindow, canvas: _Canvas) -> str:
    """Join the peak and the trough that were read. A bound without them is a pair of lines across the window."""
    if reading.points:
        return "M" + " ".join(f"{canvas.x(time_s)} {canvas.y(value)}" for time_s, value in reading.points)
    left, right = canvas.x(signal_window)
    heights = canvas.y([-reading.trace_amplitude, reading.trace_amplitude])
    return "".join(f"M{left} {y}H{right}" for y in heights)


def _time_labels(canvas: _Canvas, max_steps: int) -> list[TimeLabel]:
    """Label round times, in seconds after the origin."""
    labels = []
    for time_s in MaxNLocator(max_steps, steps=[1, 2, 5, 10]).tick_values(canvas.start_s, canvas.end_s):
        x = int(canvas.x(time_s))
        if _LABEL_MARGIN < x < _WIDTH - _LABEL_MARGIN:
            labels.append(TimeLabel(percent=round(100 * x / _WIDTH, 1), text=f"{time_s:.6g}"))
    return labels
