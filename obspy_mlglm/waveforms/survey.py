"""Measuring many events."""

import dataclasses
import math
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.errors import InputError, MlglmWarning
from obspy_mlglm.readings import COLUMNS
from obspy_mlglm.scales.definition import Scale
from obspy_mlglm.scales.magnitude import check_constants
from obspy_mlglm.settings import Settings
from obspy_mlglm.source import Source
from obspy_mlglm.waveforms.access import open_waveforms
from obspy_mlglm.waveforms.channels import Channels
from obspy_mlglm.waveforms.event import Job, Observer, Row, Task, blank_row, fits, measure_event
from obspy_mlglm.waveforms.traveltimes import earth_model

#: A trace belongs to an event if it overlaps this time after the origin. Surface waves take two hours to 160°.
_REACH_S, _SURFACE_REACH_S = 3600.0, 7500.0
#: And before it, for the noise.
_LEAD_S = 1200.0
_LEFT_OUT = ("magnitude", "correction", "residual", "q0", "eta", "bias", "amplitude_id")


class Survey:
    """The inputs of a run, checked and indexed."""

    def __init__(
        self, waveforms: Any, inventory: Any, sources: list[Source], scales: Mapping[str, Scale], settings: Settings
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

    def task(self, source: Source) -> Task:
        if source.fault:
            return Task(source, ())
        start, end = source.time - self._reach_s, source.time + self._reach_s
        others = self._sound[bisect_left(self._times, start) : bisect_right(self._times, end)]
        headers = self.waveforms.headers(source.time - _LEAD_S, end)
        present = {header.seed_id for header in headers if header.end >= source.time}
        return Task(source, [h for h in headers if h.seed_id in present], [o for o in others if o is not source])

    def run(self, executor: Executor | None = None) -> pd.DataFrame:
        """The readings, without magnitudes, in the order of the events."""
        rows = [row for source in self.sources for row in measure_event(self.job, self.task(source))]
        return as_table(rows + self._left_over({(row["channel"], row["scale"]) for row in rows}))

    def observe(self, source: Source, observer: Observer, scale: str | None = None, channel: str | None = None) -> None:
        """Measure an event again, to show its records to an observer."""
        task, scales = self.task(source), [item for item in self.job.scales if scale in (None, item.name)]
        task = dataclasses.replace(task, headers=[h for h in task.headers if channel in (None, h.seed_id)])
        measure_event(dataclasses.replace(self.job, scales=scales), task, observer)

    def _left_over(self, measured: set[tuple[str, str]]) -> list[Row]:
        """Rows for the channels whose traces are all far from every event. They go to the nearest one."""
        rows = []
        why = "no data: the channel's records are at other times than the events"
        for seed_id, header in sorted({header.seed_id: header for header in self.waveforms.everything()}.items()):
            component = self.job.channels.component(seed_id, header.start, header.dip)
            scales = [s for s in self.job.scales if fits(component, s) and (seed_id, s.name) not in measured]
            if scales:
                nearest = min(self._sound, key=lambda s: abs(s.time - header.start), default=self.sources[0])
                rows += [blank_row(nearest, scale, seed_id, nearest.fault or why) for scale in scales]
        return rows


def as_table(rows: Iterable[Row]) -> pd.DataFrame:
    listed = list(rows)
    columns: dict[str, Any] = {}
    for name, kind in COLUMNS.items():
        if name in _LEFT_OUT:
            continue
        if kind == "text":
            columns[name] = pd.Series([row.get(name, "") for row in listed], dtype=object)
        else:
            columns[name] = np.array([row.get(name, math.nan) for row in listed], float)
        if kind == "time":
            microseconds = np.round(np.nan_to_num(columns[name]) * 1e6).astype(np.int64).astype("datetime64[us]")
            columns[name] = np.where(np.isnan(columns[name]), np.datetime64("NaT", "us"), microseconds)
    return pd.DataFrame(columns)
