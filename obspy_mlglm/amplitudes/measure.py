"""Measuring the amplitudes of many events into one table of readings."""

import dataclasses
import math
import os
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from numpy.typing import NDArray

from obspy_mlglm.amplitudes.event import EventMeasurer, MeasuredTrace, reads
from obspy_mlglm.amplitudes.rows import Row, rejected_row
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import COLUMNS
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import check_constants
from obspy_mlglm.waveforms.access import WaveformsLike
from obspy_mlglm.waveforms.parallel import Checkpoint, as_executor, run_events
from obspy_mlglm.waveforms.planner import RecordPlanner

#: A trace belongs to an event if it overlaps this time after the origin. Surface waves take two hours to 160°.
_BODY_WAVE_REACH_S = 3600.0
_SURFACE_WAVE_REACH_S = 7500.0
#: Rows are packed into a table whenever there are this many, since they are ten times smaller there.
_ROWS_PER_CHUNK = 5000
#: The columns of the readings table that measuring fills in.
_MEASURED_COLUMNS = (
    "event",
    "station",
    "channel",
    "scale",
    "status",
    "reason",
    "reason_code",
    "amplitude_nm",
    "period_s",
    "time",
    "snr",
    "highpass_hz",
    "distance_km",
    "depth_km",
    "elevation_m",
    "azimuth_deg",
    "region",
    "velocity_km_s",
    "note",
    "note_codes",
    "origin_time",
    "event_latitude",
    "event_longitude",
    "station_latitude",
    "station_longitude",
)


@dataclass(frozen=True, eq=False)
class SurveyRun:
    """The outcome of :meth:`Survey.measure_all`.

    Attributes
    ----------
    readings : pandas.DataFrame
        A row for each event, channel and scale, in the order of the events. There are no magnitudes yet.
    checkpoint : Checkpoint or None
        The closed checkpoint, if there was one.
    """

    readings: pd.DataFrame
    checkpoint: Checkpoint[list[Row]] | None

    @property
    def n_resumed(self) -> int:
        """The number of events that an earlier run had finished."""
        return 0 if self.checkpoint is None else self.checkpoint.n_resumed

    @property
    def n_unfinished(self) -> int:
        """The number of events for which a request failed, and that the checkpoint leaves to the next run."""
        return 0 if self.checkpoint is None else self.checkpoint.n_unfinished

    def discard_checkpoint(self) -> None:
        """Delete the checkpoint, unless some events are unfinished. Call this once the results are safe."""
        if self.checkpoint is not None:
            self.checkpoint.discard()


class Survey:
    """The records, the events and the scales of a run, checked and ready to be measured.

    Parameters
    ----------
    waveforms : Stream, Trace, paths or client
        The records.
    inventory : obspy.Inventory or None
        The stations. None is for records that ``settings.corrected_unit`` declares to be ground motion.
    origins : sequence of Origin
        The events.
    scales : mapping of str to Scale
        The scales to read, by name.
    settings : RecordSettings
        The settings of measuring.

    Attributes
    ----------
    origins, scales
        As they were given.
    problems : list of str
        The files that could not be read, each with the cause.

    Raises
    ------
    InputError
        If an input cannot be used. That is found now, and not after hours of measuring.
    """

    def __init__(
        self,
        waveforms: WaveformsLike,
        inventory: obspy.Inventory | None,
        origins: Sequence[Origin],
        scales: Mapping[str, Scale],
        settings: RecordSettings,
    ) -> None:
        """Check the scales, and index the records."""
        reach_s = _BODY_WAVE_REACH_S
        for scale in scales.values():
            if scale.recipe is None:
                raise InputError(f"{scale.name} is not read from records. Give its amplitudes as a readings table.")
            check_constants(scale)
            if scale.recipe.window == "surface":
                reach_s = _SURFACE_WAVE_REACH_S
        self.origins = origins
        self.scales = scales
        self._planner = RecordPlanner(waveforms, inventory, origins, settings, reach_s=reach_s)
        self._measurer = EventMeasurer(self._planner.reader, [_without_formula(scale) for scale in scales.values()])
        self.problems = self._planner.problems

    def measure_all(
        self,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        *,
        log_progress: bool = False,
    ) -> SurveyRun:
        """Measure every event.

        Parameters
        ----------
        executor : concurrent.futures.Executor or distributed.Client, optional
            Where the events are measured. The default is here, one after another.
        checkpoint : path, optional
            A file that keeps the finished events, so that the same call carries on after a kill. It stays until
            :meth:`SurveyRun.discard_checkpoint` is called.
        log_progress : bool
            A terminal always shows a progress bar. With this, so does a log file, now and then.
        """
        executor = as_executor(executor)
        saved = None if checkpoint is None else self._checkpoint(Path(checkpoint))
        with saved or nullcontext():
            return SurveyRun(self._readings(executor, saved, log_progress), saved)

    def measure_again(
        self, event: str, *, scale: str | None = None, channel: str | Collection[str] | None = None
    ) -> list[MeasuredTrace]:
        """Read and measure one event again, to show its records. A result does not keep them.

        Parameters
        ----------
        event : str
            The name of the event.
        scale : str, optional
            The name of one scale. The default is all of them.
        channel : str or collection of str, optional
            The ids of one channel or of several. The default is all of them.

        Returns
        -------
        list of MeasuredTrace
            The row, the simulated trace and the reading of each record that got as far as a simulated trace.
        """
        origin = next(origin for origin in self.origins if origin.event == event)
        found = self._planner.find(origin)
        scales = [item for item in self._measurer.scales if scale is None or item.name == scale]
        return EventMeasurer(self._planner.reader, scales).traces(
            found, [channel] if isinstance(channel, str) else channel
        )

    def _checkpoint(self, path: Path) -> Checkpoint[list[Row]]:
        """Make a checkpoint that is refused if the scales have changed."""
        descriptions = [repr((scale, scale.recipe)) for scale in self.scales.values()]
        return Checkpoint(path, self._planner, method={"scales": descriptions}, is_finished=_has_no_failed_request)

    def _readings(
        self, executor: Executor | None, checkpoint: Checkpoint[list[Row]] | None, log_progress: bool
    ) -> pd.DataFrame:
        """Gather the rows of all events, and those of the channels that no event used."""
        table = _TableBuilder()
        finished_events = run_events(
            self._planner, self._measurer.rows, executor=executor, checkpoint=checkpoint, log_progress=log_progress
        )
        for event_index, rows in finished_events:
            table.add(event_index, rows)
        for event_index, rows in self._rows_of_unused_channels(table.channels_and_scales):
            table.add(event_index, rows)
        return table.finish()

    def _rows_of_unused_channels(self, used: set[tuple[str, str]]) -> Iterator[tuple[int, list[Row]]]:
        """Give the channels whose traces are all far from every event their rows, under the nearest event.

        ``used`` holds the pairs of a channel and a scale that have a row already.
        """
        at_other_times = Rejection(Reason.NO_DATA, "the channel's records are at other times than the events")
        for header in self._planner.all_channels():
            seed_id = header.seed_id
            component = self._planner.reader.metadata.component(seed_id, header.start, header.dip)
            scales = [scale for scale in self.scales.values() if reads(scale, component)]
            unused_scales = [scale for scale in scales if (seed_id, scale.name) not in used]
            if not unused_scales:
                continue
            nearest = self._planner.nearest_origin(header.start)
            event_index = next(index for index, origin in enumerate(self.origins) if origin is nearest)
            rejection = nearest.rejection or at_other_times
            yield event_index, [rejected_row(nearest, scale, rejection, seed_id) for scale in unused_scales]


def _without_formula(scale: Scale) -> Scale:
    """Copy a scale for the workers. They compute no magnitudes, and a user's lambda could not be sent to them."""
    return dataclasses.replace(scale, formula=np.log10, constants={}, given={})


def _has_no_failed_request(rows: list[Row]) -> bool:
    """Tell whether an event is finished. If the archive gave no answer it is not, and a later run asks again."""
    return all(row["reason_code"] != Reason.REQUEST_FAILED for row in rows)


class _TableBuilder:
    """Gathers the rows of events that come in any order into one table in the order of the events."""

    def __init__(self) -> None:
        """Start without rows."""
        self.channels_and_scales: set[tuple[str, str]] = set()
        self._event_indices: list[int] = []
        self._chunks: list[pd.DataFrame] = []
        self._unpacked_rows: list[Row] = []

    def add(self, event_index: int, rows: list[Row]) -> None:
        """Add rows of one event."""
        self.channels_and_scales.update((row["channel"], row["scale"]) for row in rows)
        self._event_indices += [event_index] * len(rows)
        self._unpacked_rows += rows
        if len(self._unpacked_rows) >= _ROWS_PER_CHUNK:
            self._pack()

    def finish(self) -> pd.DataFrame:
        """Return the table."""
        if self._unpacked_rows:
            self._pack()
        in_order_of_events = np.argsort(self._event_indices, kind="stable")
        return pd.concat(self._chunks).iloc[in_order_of_events].reset_index(drop=True)

    def _pack(self) -> None:
        """Turn the rows that have come since the last time into a chunk of the table."""
        rows = self._unpacked_rows
        columns: dict[str, object] = {}
        for name in _MEASURED_COLUMNS:
            if COLUMNS[name] == "text":
                # Interning keeps one copy of each text, however many workers have sent it.
                columns[name] = pd.Series([sys.intern(row.get(name, "")) for row in rows], dtype=object)
                continue
            values = np.array([row.get(name, math.nan) for row in rows], float)
            columns[name] = _as_datetimes(values) if COLUMNS[name] == "time" else values
        self._chunks.append(pd.DataFrame(columns))
        self._unpacked_rows = []


def _as_datetimes(posix_seconds: Floats) -> NDArray[np.datetime64]:
    """Convert POSIX seconds to times of microsecond precision, and NaN to NaT."""
    microseconds = np.round(np.nan_to_num(posix_seconds) * 1e6).astype(np.int64)
    return np.where(np.isnan(posix_seconds), np.datetime64("NaT", "us"), microseconds.astype("datetime64[us]"))
