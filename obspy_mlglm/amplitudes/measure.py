"""Measuring many events."""

import dataclasses
import math
import sys
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from obspy import Trace, UTCDateTime
from tqdm import tqdm

from obspy_mlglm.amplitudes.event import Job, Observer, Row, Task, blank_row, fits, measure_event
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import COLUMNS
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import check_constants
from obspy_mlglm.waveforms.access import open_waveforms
from obspy_mlglm.waveforms.arrivals import earth_model
from obspy_mlglm.waveforms.checkpoint import Checkpoint
from obspy_mlglm.waveforms.inventory import Channels
from obspy_mlglm.waveforms.parallel import measure_batch, run_batches

#: A trace belongs to an event if it overlaps this time after the origin. Surface waves take two hours to 160°.
_REACH_S, _SURFACE_REACH_S = 3600.0, 7500.0
#: And before it, for the noise.
_LEAD_S = 1200.0
_LARGEST_BATCH = 16
_LEFT_OUT = (
    "magnitude",
    "correction",
    "residual",
    "q0",
    "eta",
    "bias",
    "amplitude_id",
    "amplitude_type",
    "reported_magnitude",
)


class Survey:
    """The inputs of a run, checked and indexed."""

    def __init__(
        self, waveforms: Any, inventory: Any, sources: list[Origin], scales: Mapping[str, Scale], settings: Settings
    ) -> None:
        for scale in scales.values():
            if scale.recipe is None:
                raise InputError(f"{scale.name} is not read from records. Give its amplitudes as a readings table.")
            check_constants(scale)
        if inventory is None and settings.corrected_unit is None:
            raise InputError(
                "There is no inventory. Give one, or declare the records to be ground motion already with the "
                "setting corrected_unit (--corrected-unit)."
            )
        earth_model(settings.earth_model)
        channels = Channels(inventory, settings.corrected_unit)
        self.sources, self.scales, self.settings = sources, scales, settings
        self.waveforms = open_waveforms(waveforms, channels)
        # Workers compute no magnitudes, and a user's formula may be a lambda, which cannot be sent to them.
        plain = [dataclasses.replace(scale, formula=np.log10, constants={}, given={}) for scale in scales.values()]
        self.job = Job(self.waveforms.fetch, channels, plain, settings)
        long_waves = any(scale.recipe and scale.recipe.window == "surface" for scale in scales.values())
        self._reach_s = _SURFACE_REACH_S if long_waves else _REACH_S
        self._sound = sorted((source for source in sources if not source.fault), key=lambda source: source.time)
        self._times = [source.time for source in self._sound]
        self.problems = self.waveforms.problems
        for problem in self.problems[:10]:
            warnings.warn(problem, MlglmWarning, stacklevel=4)

    def task(self, source: Origin) -> Task:
        if source.fault:
            return Task(source, ())
        start, end = source.time - self._reach_s, source.time + self._reach_s
        others = self._sound[bisect_left(self._times, start) : bisect_right(self._times, end)]
        headers = self.waveforms.headers(source.time - _LEAD_S, end)
        present = {header.seed_id for header in headers if header.end >= source.time}
        return Task(source, [h for h in headers if h.seed_id in present], [o for o in others if o is not source])

    def run(
        self, executor: Executor | None = None, checkpoint: Checkpoint | None = None, log_progress: bool = False
    ) -> pd.DataFrame:
        """The readings, without magnitudes, in the order of the events.

        A terminal shows a progress bar; with ``log_progress``, so does a log file, now and then.
        """
        table = _Collector()
        keys: dict[int, str] = {}

        def unfinished() -> Iterator[tuple[int, Task]]:
            for place, source in enumerate(self.sources):
                task = self.task(source)
                if checkpoint is not None:
                    key = checkpoint.key(task)
                    if (rows := checkpoint.saved(key)) is not None:
                        table.add(place, rows)
                        progress.update()
                        continue
                    keys[place] = key
                yield place, task if executor is None else _light(task, self._reach_s)

        tasks, size = unfinished(), 1 if executor is None else min(1 + len(self.sources) // 100, _LARGEST_BATCH)
        batches = iter(lambda: list(islice(tasks, size)), [])
        done = (
            (measure_batch(self.job, b) for b in batches)
            if executor is None
            else run_batches(self.job, batches, executor)
        )
        terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
        options = {"disable": not (terminal or log_progress), "delay": 1, "mininterval": 0.2 if terminal else 20}
        with tqdm(desc="Measuring", total=len(self.sources), unit=" events", **options) as progress:
            for place, rows in chain.from_iterable(done):
                table.add(place, rows)
                if checkpoint is not None:
                    checkpoint.save(keys.pop(place), rows)
                progress.update()
        for place, row in self._left_over(table.measured):
            table.add(place, [row])
        return table.finish()

    def observe(self, source: Origin, observer: Observer, scale: str | None = None, channel: str | None = None) -> None:
        """Measure an event again, to show its records to an observer."""
        task, scales = self.task(source), [item for item in self.job.scales if scale in (None, item.name)]
        task = dataclasses.replace(task, headers=[h for h in task.headers if channel in (None, h.seed_id)])
        measure_event(dataclasses.replace(self.job, scales=scales), task, observer)

    def _left_over(self, measured: set[tuple[str, str]]) -> Iterator[tuple[int, Row]]:
        """Rows for the channels whose traces are all far from every event. They go to the nearest one."""
        why = "no data: the channel's records are at other times than the events"
        for seed_id, header in sorted({header.seed_id: header for header in self.waveforms.everything()}.items()):
            component = self.job.channels.component(seed_id, header.start, header.dip)
            scales = [s for s in self.job.scales if fits(component, s) and (seed_id, s.name) not in measured]
            if scales:
                nearest = min(self._sound, key=lambda s: abs(s.time - header.start), default=self.sources[0])
                place = next(place for place, source in enumerate(self.sources) if source is nearest)
                yield from ((place, blank_row(nearest, scale, seed_id, nearest.fault or why)) for scale in scales)


def _light(task: Task, reach_s: float) -> Task:
    """The task with only its own part of each long trace that is in memory, to be sent to a worker."""
    start, end = task.source.time - _LEAD_S, task.source.time + reach_s + _LEAD_S
    headers = [
        dataclasses.replace(header, place=header.place.slice(UTCDateTime(start), UTCDateTime(end)))
        if isinstance(header.place, Trace) and (header.start < start or header.end > end)
        else header
        for header in task.headers
    ]
    return dataclasses.replace(task, headers=headers)


class _Collector:
    """Gathers rows in any order. They are packed into tables as they come, being ten times smaller there."""

    def __init__(self) -> None:
        self.measured: set[tuple[str, str]] = set()
        self._rows: list[Row] = []
        self._places: list[int] = []
        self._tables: list[pd.DataFrame] = []

    def add(self, place: int, rows: list[Row]) -> None:
        self.measured.update((row["channel"], row["scale"]) for row in rows)
        self._rows += rows
        self._places += [place] * len(rows)
        if len(self._rows) >= 5000:
            self._tables.append(_as_table(self._rows))
            self._rows = []

    def finish(self) -> pd.DataFrame:
        table = pd.concat([*self._tables, _as_table(self._rows)] if self._rows else self._tables)
        return table.iloc[np.argsort(self._places, kind="stable")].reset_index(drop=True)


def _as_table(listed: list[Row]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name, kind in COLUMNS.items():
        if name in _LEFT_OUT:
            continue
        if kind == "text":
            columns[name] = pd.Series([sys.intern(row.get(name, "")) for row in listed], dtype=object)
        else:
            columns[name] = np.array([row.get(name, math.nan) for row in listed], float)
        if kind == "time":
            microseconds = np.round(np.nan_to_num(columns[name]) * 1e6).astype(np.int64).astype("datetime64[us]")
            columns[name] = np.where(np.isnan(columns[name]), np.datetime64("NaT", "us"), microseconds)
    return pd.DataFrame(columns)
