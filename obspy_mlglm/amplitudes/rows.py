"""The rows that measuring gives: their cells, and the trace that some of them are waiting for."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark, note_cells
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.scales.scale import Recipe, Scale
from obspy_mlglm.waveforms.inventory import station_of
from obspy_mlglm.waveforms.planner import ChannelPlan, as_rejection
from obspy_mlglm.waveforms.samples import TimeWindow

#: One row of the readings table, by column. It holds only what JSON can, and its times are POSIX seconds.
Row: TypeAlias = dict[str, Any]

#: The group velocity of Lg is kept within these limits, since near the source a small error of time would spoil it.
_MIN_LG_KM_S = 2.5
_MAX_LG_KM_S = 4.0


@dataclass(eq=False, kw_only=True)
class Request(ABC):
    """One trace to simulate, with the rows of the scales that share its instrument, its window and its filter."""

    channel: ChannelPlan
    recipe: Recipe
    rows: list[tuple[Scale, Row]] = field(default_factory=list)

    @abstractmethod
    def needed_windows(self) -> list[TimeWindow]:
        """List the parts of the record that may be read."""

    def reject(self, error: Exception) -> None:
        """Make what went wrong the reason of all the rows."""
        for _, row in self.rows:
            row.update(as_rejection(error).cells)


def rejected_row(origin: Origin, scale: Scale, rejection: Rejection, seed_id: str = "") -> Row:
    """Make the row of a channel, or of a whole event, of which nothing could be measured."""
    row = new_row(origin, scale, seed_id)
    row.update(rejection.cells)
    return row


def new_row(origin: Origin, scale: Scale, seed_id: str) -> Row:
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


def geometry_cells(channel: ChannelPlan) -> Row:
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


def reading_cells(reading: Reading, simulated: SimulatedTrace, channel: ChannelPlan, recipe: Recipe) -> Row:
    """Return the cells of a row that a reading fills in."""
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
    if recipe.window == "local":
        cells["highpass_hz"] = simulated.highpass_hz
    if recipe.window == "lg":
        travel_time_s = max(reading.time_s - simulated.window.delay_s, 1e-3)
        velocity_km_s = channel.require_geometry().hypocentral_km / travel_time_s
        cells["velocity_km_s"] = min(max(velocity_km_s, _MIN_LG_KM_S), _MAX_LG_KM_S)
    return cells
