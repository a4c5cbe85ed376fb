"""Measuring the amplitudes of one event, on all its channels and for all scales."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from obspy_mlglm.amplitudes import lg
from obspy_mlglm.amplitudes.amplitude import read_amplitude
from obspy_mlglm.amplitudes.local import record as local_record
from obspy_mlglm.amplitudes.local.event import LocalChannel, simulate_event
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace, needed_window, preprocess
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.amplitudes.rows import Row, geometry_cells, new_row, reading_cells, rejected_row
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, first_few
from obspy_mlglm.core.readings import NOISE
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
from obspy_mlglm.waveforms.timing.station_timing import StationTiming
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


@dataclass(eq=False)
class _Request:
    """One trace to simulate, with the rows of the scales that share its instrument, its window and its filter."""

    channel: ChannelPlan
    recipe: Recipe
    #: The windows to try in turn. There are none for the local window, which is fitted to the record.
    windows: Sequence[PhaseWindow] = ()
    #: The arrivals, for the local window and for Lg. The second is by picks that the first ignores.
    timing: StationTiming | None = None
    timing_by_picks: StationTiming | None = None
    rows: list[tuple[Scale, Row]] = field(default_factory=list)

    def needed_windows(self) -> list[TimeWindow]:
        """List the parts of the record that may be read."""
        if self.windows:
            return [needed_window(window, self.recipe.instrument, self.end_s(window)) for window in self.windows]
        timings = [timing for timing in (self.timing, self.timing_by_picks) if timing is not None]
        return [local_record.needed_window(timing, self.recipe) for timing in timings]

    def end_s(self, window: PhaseWindow) -> float:
        """Return how long the trace of a window must go on."""
        if self.timing is None:
            return window.signal[1]
        return lg.end_of_neighbours_s(window, self.timing, self.channel.settings)

    def reject(self, error: Exception) -> None:
        """Make what went wrong the reason of all the rows."""
        for _, row in self.rows:
            row.update(as_rejection(error).cells)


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
        needed = [request for request in requests if request.channel.seed_id in seed_ids or not request.windows]
        return [trace for trace in _measure_requests(plan, needed) if trace.row["channel"] in seed_ids]


def reads(scale: Scale, component: str | None) -> bool:
    """Tell whether a channel of some component gets a row for a scale. One of unknown orientation does, to say so."""
    assert scale.recipe is not None
    if component is None:
        return False
    return component == UNKNOWN or scale.recipe.components in (component, "all")


def _plan_rows(plan: EventPlan, scales: Sequence[Scale]) -> tuple[list[Row], list[_Request]]:
    """Return an event's rows, which have no readings yet, and the traces to simulate for them."""
    stations_with_row = {
        (channel.station, scale.name)
        for channel in plan.channels
        for scale in scales
        if reads(scale, channel.component)
    }
    rows = []
    requests: dict[tuple[object, ...], _Request] = {}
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


def _make_request(plan: EventPlan, channel: ChannelPlan, recipe: Recipe) -> _Request:
    """Place a channel's window, or time its waves where the window is fitted later."""
    geometry = channel.require_geometry()
    if recipe.window not in ("local", "lg"):
        window = make_window(recipe.window, geometry, channel.settings)
        return _Request(channel, recipe, [channel.clear_of_neighbours(window, long_period=recipe.window == "surface")])

    assert channel.position is not None
    timing = plan.timing.at_station(channel.seed_id, channel.position, geometry)
    by_picks = plan.timing.by_ignored_picks(channel.seed_id, channel.position, timing)
    windows = lg.lg_windows(timing, by_picks, channel.settings) if recipe.window == "lg" else []
    return _Request(channel, recipe, windows, timing, by_picks)


def _measure_requests(plan: EventPlan, requests: Sequence[_Request]) -> Iterator[MeasuredTrace]:
    """Fetch the records, simulate each trace, and fill in the row of each scale that reads it."""
    records = plan.fetch((request.channel, window) for request in requests for window in request.needed_windows())
    local_requests = defaultdict(list)
    for request in requests:
        if not request.windows:
            local_requests[_procedure_of_trace(request.recipe)].append(request)
            continue
        try:
            simulated = _simulate_in_fixed_window(request, records)
        except Exception as error:
            request.reject(error)
        else:
            yield from _read_rows(request, simulated)
    for alike_requests in local_requests.values():
        yield from _measure_in_local_window(alike_requests, records)


def _simulate_in_fixed_window(request: _Request, records: FetchedRecords) -> SimulatedTrace:
    """Simulate the trace of a request's first window, or of a later one if only that holds a wave."""
    first_window, *other_windows = request.windows
    simulated = _simulate_window(request, first_window, records)
    scale, _ = request.rows[0]
    min_snr = request.channel.settings.min_snr
    for window in other_windows:
        with suppress(Rejection):
            if read_amplitude(simulated, scale, min_snr).status != NOISE:
                break
        with suppress(Rejection):
            other = _simulate_window(request, window, records)
            if read_amplitude(other, scale, min_snr).status != NOISE:
                return _with_timing_notes(other, request.timing_by_picks or request.timing)
    return _with_timing_notes(simulated, request.timing)


def _simulate_window(request: _Request, window: PhaseWindow, records: FetchedRecords) -> SimulatedTrace:
    """Read and simulate the record of one fixed window."""
    channel = request.channel
    instrument = request.recipe.instrument
    end_s = request.end_s(window)
    record = records.read(channel, needed_window(window, instrument, end_s), response_window=window.core)
    simulated = preprocess(record, window, instrument, request.recipe.filter_hz, channel.settings, until_s=end_s)
    if request.timing is None:
        return simulated
    return lg.with_neighbours(simulated, request.timing, channel.settings)


def _measure_in_local_window(requests: Sequence[_Request], records: FetchedRecords) -> Iterator[MeasuredTrace]:
    """Measure the channels of an event that share a procedure with the local window."""
    opened = {}
    for request in requests:
        assert request.timing is not None
        try:
            opened[request] = LocalChannel(request.channel.station, _open_local(request, request.timing, records))
        except Exception as error:
            request.reject(error)
            continue
        if request.timing_by_picks is not None:
            with suppress(Rejection):
                opened[request].record_by_picks = _open_local(request, request.timing_by_picks, records)

    outcomes = simulate_event(list(opened.values()))
    for (request, channel), outcome in zip(opened.items(), outcomes, strict=True):
        if isinstance(outcome, Rejection):
            request.reject(outcome)
        else:
            yield from _read_rows(request, _with_timing_notes(outcome, channel.record.timing))


def _open_local(request: _Request, timing: StationTiming, records: FetchedRecords) -> local_record.LocalRecord:
    """Read and simulate a channel's record around some arrivals."""
    channel = request.channel
    direct_waves = (timing.arrivals.p_s, timing.arrivals.usual_peak_s)
    record = records.read(channel, local_record.needed_window(timing, request.recipe), response_window=direct_waves)
    is_horizontal = channel.component == HORIZONTAL
    return local_record.LocalRecord(record, timing, request.recipe, channel.settings, is_horizontal=is_horizontal)


def _with_timing_notes(simulated: SimulatedTrace, timing: StationTiming | None) -> SimulatedTrace:
    """Note on a trace the picks that were ignored, and the events that may be the same one."""
    if timing is None:
        return simulated
    notes = [*simulated.notes, *timing.picks.notes]
    if timing.twins:
        notes.append(Note.SAME_TIME.remark(events=first_few(timing.twins)))
    return replace(simulated, notes=notes)


def _read_rows(request: _Request, simulated: SimulatedTrace) -> Iterator[MeasuredTrace]:
    """Fill in the row of each scale that reads a simulated trace."""
    for scale, row in request.rows:
        reading = None
        try:
            reading = read_amplitude(simulated, scale, request.channel.settings.min_snr)
            row.update(reading_cells(reading, simulated, request.channel, request.recipe))
        except Exception as error:
            row.update(as_rejection(error).cells)
        yield MeasuredTrace(row, simulated, reading)
