"""Measuring the amplitudes of one event, on all its channels and for all scales."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from obspy_mlglm.amplitudes.amplitude import read_amplitude
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace, needed_window, preprocess
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark, note_cells
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.ranges import check_in_range
from obspy_mlglm.scales.scale import Recipe, Scale
from obspy_mlglm.waveforms.inventory import HORIZONTAL, UNKNOWN, VERTICAL, station_of
from obspy_mlglm.waveforms.planner import ChannelPlan, EventTraces, FetchedRecords, RecordReader, as_rejection
from obspy_mlglm.waveforms.timing.windows import PhaseWindow, make_window

#: One row of the readings table, by column. It holds only what JSON can, and its times are POSIX seconds.
Row: TypeAlias = dict[str, Any]

#: The group velocity of Lg is kept within these limits, since near the source a small error of time would spoil it.
_MIN_LG_KM_S = 2.5
_MAX_LG_KM_S = 4.0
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
    window: PhaseWindow
    rows: list[tuple[Scale, Row]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class EventMeasurer:
    """What measuring any event takes: the records and the scales. A worker needs it only once."""

    reader: RecordReader
    scales: Sequence[Scale]

    def rows(self, event: EventTraces) -> list[Row]:
        """Measure an event, and return a row for each channel and scale.

        Whatever goes wrong with a channel becomes the reason of its rows. A scale for which no channel is found
        gets one row that says so.
        """
        origin = event.origin
        if origin.rejection is not None:
            return [rejected_row(origin, scale, origin.rejection) for scale in self.scales]
        rows, requests, records = self._plan_and_fetch(event)
        for request in requests:
            # This fills in the request's rows. Its simulated trace is dropped at once, to keep the memory small.
            _measure_request(request, records)

        scales_with_rows = {row["scale"] for row in rows}
        no_data = Rejection(Reason.NO_DATA, "no record of a fitting component covers the event")
        rows += [rejected_row(origin, scale, no_data) for scale in self.scales if scale.name not in scales_with_rows]
        return rows

    def traces(self, event: EventTraces) -> list[MeasuredTrace]:
        """Measure an event, and return the rows that got as far as a simulated trace, each with that trace."""
        _, requests, records = self._plan_and_fetch(event)
        traces = []
        for request in requests:
            traces += _measure_request(request, records)
        return traces

    def _plan_and_fetch(self, event: EventTraces) -> tuple[list[Row], list[_Request], FetchedRecords]:
        """Return an event's rows, which have no readings yet, the traces to simulate, and the records for these."""
        components = [name for name in (VERTICAL, HORIZONTAL) if any(reads(scale, name) for scale in self.scales)]
        plan = self.reader.plan(event, components)
        rows = []
        requests = []
        for channel in plan.channels:
            channel_rows, channel_requests = _plan_channel(channel, self.scales)
            rows += channel_rows
            requests += channel_requests
        records = plan.fetch(
            (request.channel, needed_window(request.window, request.recipe.instrument)) for request in requests
        )
        return rows, requests, records


def reads(scale: Scale, component: str | None) -> bool:
    """Tell whether a channel of some component gets a row for a scale. One of unknown orientation does, to say so."""
    assert scale.recipe is not None
    if component is None:
        return False
    return component == UNKNOWN or scale.recipe.components in (component, "all")


def rejected_row(origin: Origin, scale: Scale, rejection: Rejection, seed_id: str = "") -> Row:
    """Make the row of a channel, or of a whole event, of which nothing could be measured."""
    row = _new_row(origin, scale, seed_id)
    row.update(rejection.cells)
    return row


def _new_row(origin: Origin, scale: Scale, seed_id: str) -> Row:
    """Start a row with what is known of its event. It counts as rejected until it gets a reading."""
    return {
        "event": origin.event,
        "station": station_of(seed_id) if seed_id else "",
        "channel": seed_id,
        "scale": scale.name,
        "status": REJECTED,
        "reason": "",
        "reason_code": "",
        "depth_km": origin.depth_km,
        "region": origin.region,
        "origin_time": origin.time,
        "event_latitude": origin.latitude,
        "event_longitude": origin.longitude,
    }


def _plan_channel(channel: ChannelPlan, scales: Sequence[Scale]) -> tuple[list[Row], list[_Request]]:
    """Start a channel's row for each scale that reads its component, and list the traces to simulate for them."""
    rows = []
    requests: dict[tuple[object, ...], _Request] = {}
    geometry_cells = _geometry_cells(channel)
    for scale in scales:
        if not reads(scale, channel.component):
            continue
        recipe = scale.recipe
        assert recipe is not None
        row = _new_row(channel.origin, scale, channel.seed_id)
        row.update(geometry_cells)
        rows.append(row)
        try:
            _check_scale_applies(channel, scale, recipe)
            same_trace = (recipe.instrument, recipe.window, recipe.filter_hz)
            if same_trace not in requests:
                window = make_window(recipe.window, channel.require_geometry(), channel.settings)
                window = channel.clear_of_neighbours(window, long_period=recipe.window == "surface")
                requests[same_trace] = _Request(channel, recipe, window)
            requests[same_trace].rows.append((scale, row))
        except Rejection as rejection:
            row.update(rejection.cells)
    return rows, list(requests.values())


def _geometry_cells(channel: ChannelPlan) -> Row:
    """Return the cells that say where a channel is. There are none if that is not known."""
    if channel.geometry is None or channel.position is None:
        return {}
    return {
        "distance_km": channel.geometry.distance_km,
        "depth_km": channel.geometry.depth_km,
        "elevation_m": channel.elevation_m,
        "azimuth_deg": channel.azimuth_deg,
        "station_latitude": channel.position[0],
        "station_longitude": channel.position[1],
        **note_cells(_geometry_notes(channel)),
    }


def _geometry_notes(channel: ChannelPlan) -> list[Remark]:
    """Say what a channel's distance and depth rest on, where that is not the usual."""
    notes = []
    if channel.position_from:
        notes.append(Note.BORROWED_POSITION.remark(station=channel.position_from))
    if math.isnan(channel.origin.depth_km):
        notes.append(Note.DEFAULT_DEPTH.remark(depth_km=channel.settings.default_depth_km))
    return notes


def _check_scale_applies(channel: ChannelPlan, scale: Scale, recipe: Recipe) -> None:
    """Raise a Rejection unless a scale can be read on this channel, at its distance and for the event's depth."""
    geometry = channel.require_geometry()
    if recipe.components != "all":
        channel.require_orientation()
    check_in_range(scale, geometry.distance_km, geometry.depth_km)
    if geometry.distance_km < recipe.least_distance_km:
        raise Rejection(Reason.OUT_OF_RANGE, f"{scale.name} is read from {recipe.least_distance_km:g} km on")


def _measure_request(request: _Request, records: FetchedRecords) -> list[MeasuredTrace]:
    """Simulate one trace, and fill in the row of each scale that reads it."""
    channel = request.channel
    window = request.window
    instrument = request.recipe.instrument
    try:
        record = records.read(channel, needed_window(window, instrument), response_window=window.core)
        simulated = preprocess(record, window, instrument, request.recipe.filter_hz, channel.settings)
    except Exception as error:
        for _, row in request.rows:
            row.update(as_rejection(error).cells)
        return []

    traces = []
    for scale, row in request.rows:
        reading = None
        try:
            reading = read_amplitude(simulated, scale, channel.settings.min_snr)
            row.update(_reading_cells(reading, simulated, request))
        except Exception as error:
            row.update(as_rejection(error).cells)
        traces.append(MeasuredTrace(row, simulated, reading))
    return traces


def _reading_cells(reading: Reading, simulated: SimulatedTrace, request: _Request) -> Row:
    """Return the cells of a row that a reading fills in."""
    channel = request.channel
    cells: Row = {
        "status": reading.status,
        "amplitude_nm": reading.amplitude_nm,
        "period_s": reading.period_s,
        "time": channel.origin.time + reading.time_s,
        "snr": reading.snr,
    }
    if reading.reason_code is not None:
        cells.update(Rejection(reading.reason_code, reading.reason_detail).cells)
    if simulated.notes:
        cells.update(note_cells(_geometry_notes(channel) + simulated.notes))
    if request.recipe.window == "lg":
        travel_time_s = max(reading.time_s - request.window.delay_s, 1e-3)
        velocity_km_s = channel.require_geometry().hypocentral_km / travel_time_s
        cells["velocity_km_s"] = min(max(velocity_km_s, _MIN_LG_KM_S), _MAX_LG_KM_S)
    return cells
