"""Measuring the amplitudes of one event, on all its channels and for all scales."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from obspy_mlglm.amplitudes.amplitude import read_amplitude
from obspy_mlglm.amplitudes.lg import LgRequest
from obspy_mlglm.amplitudes.local.request import LocalRequest, simulate_together
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace, needed_window, preprocess
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.amplitudes.rows import Request, Row, geometry_cells, new_row, reading_cells, rejected_row
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.ranges import check_in_range
from obspy_mlglm.scales.scale import Recipe, Scale
from obspy_mlglm.waveforms.inventory import HORIZONTAL, UNKNOWN, VERTICAL
from obspy_mlglm.waveforms.planner import (
    ChannelPlan,
    EventPlan,
    EventTraces,
    FetchedRecords,
    RecordReader,
    as_rejection,
)
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.windows import PhaseWindow, make_window

#: An amplitude that is measured again within this fraction comes from the same record.
_SAME_AMPLITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class MeasuredTrace:
    """A simulated trace with what one scale read on it, as a plot shows it.

    Attributes
    ----------
    row : dict
        Its row of the readings table, without a magnitude.
    simulated : SimulatedTrace
        The trace, with its windows.
    reading : Reading or None
        None if the row is rejected.
    """

    row: Row
    simulated: SimulatedTrace
    reading: Reading | None

    def agrees_with(self, stored_row: Mapping[Any, Any]) -> bool:
        """Tell whether this is still the record behind a row that was measured earlier."""
        stored_nm = stored_row["amplitude_nm"]
        measured_nm = self.row.get("amplitude_nm", math.nan)
        if math.isnan(stored_nm) and math.isnan(measured_nm):
            return True
        return math.isclose(stored_nm, measured_nm, rel_tol=_SAME_AMPLITUDE)


@dataclass(eq=False, kw_only=True)
class _FixedRequest(Request):
    """A request for a trace in a window that is placed before the record is seen."""

    window: PhaseWindow

    def needed_windows(self) -> list[TimeWindow]:
        """List the one part of the record that is read."""
        return [needed_window(self.window, self.recipe.instrument, self.window.signal[1])]

    def simulate(self, records: FetchedRecords) -> SimulatedTrace:
        """Read the record and simulate the instrument, or raise a Rejection."""
        [wanted] = self.needed_windows()
        record = records.read(self.channel, wanted, response_window=self.window.core)
        return preprocess(record, self.window, self.recipe, self.channel.settings, until_s=self.window.signal[1])


@dataclass(frozen=True, eq=False)
class EventMeasurer:
    """What measuring any event takes: the records and the scales. A worker needs it only once."""

    reader: RecordReader
    scales: Sequence[Scale]

    def rows(self, event: EventTraces) -> list[Row]:
        """Measure an event, and return a row for each channel and scale.

        Whatever goes wrong with a channel becomes the reason of its rows. A station that lacks a scale's component
        gets one row that says so, and so does a scale for which no channel is found at all.
        """
        origin = event.origin
        if origin.rejection is not None:
            return [rejected_row(origin, scale, origin.rejection) for scale in self.scales]
        plan = self.reader.plan(event, (VERTICAL, HORIZONTAL))
        rows, requests = _plan_rows(plan, self.scales)
        for _ in _measure_requests(plan, requests):
            pass  # This fills in the rows. Each simulated trace is dropped at once, to keep the memory small.

        scales_with_rows = {row["scale"] for row in rows}
        no_data = Rejection(Reason.NO_DATA, "no record of a fitting component covers the event")
        rows += [rejected_row(origin, scale, no_data) for scale in self.scales if scale.name not in scales_with_rows]
        return rows

    def traces(self, event: EventTraces, seed_ids: Collection[str] | None = None) -> list[MeasuredTrace]:
        """Measure an event, and return the rows that got as far as a simulated trace, each with that trace.

        With ``seed_ids``, only those channels are returned.
        """
        plan = self.reader.plan(event, (VERTICAL, HORIZONTAL))
        _, requests = _plan_rows(plan, self.scales)
        if seed_ids is None:
            return list(_measure_requests(plan, requests))
        # A reading in the local window depends on the event's other records, so those are measured too.
        needed = [
            request for request in requests if request.channel.seed_id in seed_ids or isinstance(request, LocalRequest)
        ]
        return [trace for trace in _measure_requests(plan, needed) if trace.row["channel"] in seed_ids]


def reads(scale: Scale, component: str | None) -> bool:
    """Tell whether a channel of some component gets a row for a scale. One of unknown orientation does, to say so."""
    assert scale.recipe is not None
    if component is None:
        return False
    return component == UNKNOWN or scale.recipe.components in (component, "all")


def _plan_rows(plan: EventPlan, scales: Sequence[Scale]) -> tuple[list[Row], list[Request]]:
    """Return an event's rows, which have no readings yet, and the traces to simulate for them."""
    stations_with_row = {
        (channel.station, scale.name)
        for channel in plan.channels
        for scale in scales
        if reads(scale, channel.component)
    }
    rows = []
    requests: dict[tuple[object, ...], Request] = {}
    for channel in plan.channels:
        for scale in scales:
            is_read = reads(scale, channel.component)
            if not is_read and (channel.station, scale.name) in stations_with_row:
                continue
            stations_with_row.add((channel.station, scale.name))
            row = new_row(channel.origin, scale, channel.seed_id) | geometry_cells(channel)
            rows.append(row)
            recipe = scale.recipe
            assert recipe is not None
            try:
                if not is_read:
                    detail = f"the station has no {recipe.components} component, on which {scale.name} is read"
                    raise Rejection(Reason.NO_DATA, detail)
                _check_scale_applies(channel, scale, recipe)
                same_trace = (channel.seed_id, *_procedure_of_trace(recipe))
                if same_trace not in requests:
                    requests[same_trace] = _make_request(plan, channel, recipe)
                requests[same_trace].rows.append((scale, row))
            except Exception as error:
                row.update(as_rejection(error).cells)
    return rows, list(requests.values())


def _procedure_of_trace(recipe: Recipe) -> tuple[object, ...]:
    """Return the parts of a measurement procedure that scales must have in common to share a simulated trace."""
    if recipe.window == "local":
        # The channels of an event settle things together, so a scale must not depend on which others are measured.
        return recipe.instrument, recipe.window, recipe.filter_hz, recipe.highpass_hz, recipe.components
    return recipe.instrument, recipe.window, recipe.filter_hz


def _check_scale_applies(channel: ChannelPlan, scale: Scale, recipe: Recipe) -> None:
    """Raise a Rejection unless a scale can be read on this channel, at its distance and for the event's depth."""
    geometry = channel.require_geometry()
    if recipe.components != "all":
        channel.require_orientation()
    check_in_range(scale, geometry.distance_km, geometry.depth_km)
    if geometry.distance_km < recipe.least_distance_km:
        raise Rejection(Reason.OUT_OF_RANGE, f"{scale.name} is read from {recipe.least_distance_km:g} km on")


def _make_request(plan: EventPlan, channel: ChannelPlan, recipe: Recipe) -> Request:
    """Place a channel's window, or time its waves where the window depends on the record."""
    geometry = channel.require_geometry()
    if recipe.window in ("local", "lg"):
        assert channel.position is not None
        timings = plan.timing.at_station(channel.seed_id, channel.position, geometry)
        if recipe.window == "lg":
            return LgRequest(channel=channel, recipe=recipe, timings=timings)
        return LocalRequest(channel=channel, recipe=recipe, timings=timings)
    window = make_window(recipe.window, geometry, channel.settings)
    window = channel.clear_of_neighbours(window, long_period=recipe.window == "surface")
    return _FixedRequest(channel=channel, recipe=recipe, window=window)


def _measure_requests(plan: EventPlan, requests: Sequence[Request]) -> Iterator[MeasuredTrace]:
    """Fetch the records, simulate each trace, and fill in the row of each scale that reads it."""
    wanted = []
    for request in requests:
        try:
            wanted += [(request.channel, window) for window in request.needed_windows()]
        except Exception as error:
            request.reject(error)
    records = plan.fetch(wanted)

    local_requests = defaultdict(list)
    for request in requests:
        if isinstance(request, LocalRequest):
            local_requests[_procedure_of_trace(request.recipe)].append(request)
            continue
        assert isinstance(request, _FixedRequest | LgRequest)
        try:
            simulated = request.simulate(records)
        except Exception as error:
            request.reject(error)
        else:
            yield from _read_rows(request, simulated)
    for alike_requests in local_requests.values():
        for request, simulated in simulate_together(alike_requests, records):
            yield from _read_rows(request, simulated)


def _read_rows(request: Request, simulated: SimulatedTrace) -> Iterator[MeasuredTrace]:
    """Fill in the row of each scale that reads a simulated trace."""
    for scale, row in request.rows:
        reading = None
        try:
            reading = read_amplitude(simulated, scale, request.channel.settings.min_snr)
            row.update(reading_cells(reading, simulated, request.channel, request.recipe))
        except Exception as error:
            row.update(as_rejection(error).cells)
        yield MeasuredTrace(row, simulated, reading)
