"""Measuring one event on all its channels."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obspy_mlglm.amplitudes.amplitude import Reading, read_amplitude
from obspy_mlglm.amplitudes.preprocess import View, make_view, needed_span
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED, join_notes
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.scales.scale import Recipe, Scale
from obspy_mlglm.scales.station_magnitude import depth_note, range_faults
from obspy_mlglm.waveforms.access import Fetch, Header
from obspy_mlglm.waveforms.inventory import Channels, Position, station_of
from obspy_mlglm.waveforms.samples import assemble
from obspy_mlglm.waveforms.simulation import pre_filter
from obspy_mlglm.waveforms.windows import Ray, Window, clear_of_others, make_window

#: The values of a reading. Times are POSIX seconds.
Row = dict[str, Any]
#: Is shown each row that got as far as a view of its record, with the reading where there is one.
Observer = Callable[[Row, View, Reading | None], None]


@dataclass(frozen=True, eq=False)
class Job:
    """What all events share. A worker needs it only once."""

    fetch: Fetch
    channels: Channels
    scales: Sequence[Scale]
    settings: Settings


@dataclass(frozen=True, eq=False)
class Task:
    """One event, with the traces that may hold it and the events whose waves may mix with its own."""

    source: Origin
    headers: Sequence[Header]
    others: Sequence[Origin] = ()


@dataclass(eq=False)
class _Look:
    """The scales that read the same trace of one channel in the same window."""

    seed_id: str
    recipe: Recipe
    ray: Ray
    window: Window
    rows: list[tuple[Scale, Row]] = field(default_factory=list)


def fits(component: str | None, scale: Scale) -> bool:
    """Whether a channel gets a row for a scale. One of unknown orientation does, to say so."""
    assert scale.recipe is not None
    return component is not None and (
        component in ("unknown", scale.recipe.components) or scale.recipe.components == "all"
    )


def blank_row(source: Origin, scale: Scale, seed_id: str = "", reason: str = "") -> Row:
    return {
        "event": source.event,
        "station": station_of(seed_id) if seed_id else "",
        "channel": seed_id,
        "scale": scale.name,
        "status": REJECTED,
        "reason": reason,
        "depth_km": source.depth_km,
        "region": source.region,
        "origin_time": source.time,
        "event_latitude": source.latitude,
        "event_longitude": source.longitude,
    }


def measure_event(job: Job, task: Task, observer: Observer | None = None) -> list[Row]:
    """A row for each channel and scale. Whatever goes wrong with a channel becomes the reason of its rows."""
    source = task.source
    if source.fault:
        return [blank_row(source, scale, reason=source.fault) for scale in job.scales]
    headers = defaultdict(list)
    for header in task.headers:
        headers[header.seed_id].append(header)
    rows, looks = [], []
    for seed_id in sorted(headers):
        channel_rows, channel_looks = _plan(job, task, seed_id, headers[seed_id])
        rows += channel_rows
        looks += channel_looks

    requests: dict[str, tuple[float, float]] = {}
    for look in looks:
        start, end = (source.time + time for time in needed_span(look.window, look.recipe.instrument))
        known = requests.get(look.seed_id, (start, end))
        requests[look.seed_id] = min(start, known[0]), max(end, known[1])
    traces = job.fetch(requests, task.headers) if requests else {}
    for look in looks:
        _read(job, source, look, traces.get(look.seed_id, []), observer)

    measured = {row["scale"] for row in rows}
    nothing = "no data: no record of a fitting component covers the event"
    return rows + [blank_row(source, scale, reason=nothing) for scale in job.scales if scale.name not in measured]


def _plan(job: Job, task: Task, seed_id: str, headers: list[Header]) -> tuple[list[Row], list[_Look]]:
    source, settings = task.source, job.settings
    header = min(headers, key=lambda header: max(header.start - source.time, source.time - header.end))
    component = job.channels.component(seed_id, source.time, header.dip)
    rows = [(scale, blank_row(source, scale, seed_id)) for scale in job.scales if fits(component, scale)]
    if not rows:
        return [], []
    position, notes = job.channels.position(seed_id, source.time) or header.position, []
    if position is None and (twin := job.channels.twin(seed_id, source.time)):
        position, notes = job.channels.position(twin, source.time), [f"position of {station_of(twin)}"]
    if position is None:
        why = "no response: the station is not in the inventory"
        if job.channels.knows(seed_id):
            why = "no coordinates: neither the inventory nor the record gives the station's position"
        return [row | {"reason": why} for _, row in rows], []

    distance, azimuth = map(float, distance_azimuth(source.latitude, source.longitude, *position))
    picks = source.picks_at(*seed_id.split(".")[:2]) if settings.use_picks else {}
    no_depth = math.isnan(source.depth_km)
    depth = settings.default_depth_km if no_depth else source.depth_km
    ray = Ray(distance, depth, {wave: time - source.time for wave, time in picks.items()})
    note = join_notes([*notes, depth_note(settings) * no_depth])
    looks: dict[Any, _Look] = {}
    for scale, row in rows:
        recipe = scale.recipe
        assert recipe is not None
        row.update(distance_km=distance, azimuth_deg=azimuth, depth_km=depth, note=note)
        row["station_latitude"], row["station_longitude"] = position
        try:
            _check_range(scale, recipe, ray, component)
            key = (recipe.instrument, recipe.window, recipe.filter_hz)
            if key not in looks:
                looks[key] = _Look(seed_id, recipe, ray, _window(recipe, ray, task, position, settings))
            looks[key].rows.append((scale, row))
        except Rejection as rejection:
            row["reason"] = str(rejection)
    return [row for _, row in rows], list(looks.values())


def _check_range(scale: Scale, recipe: Recipe, ray: Ray, component: str | None) -> None:
    if component == "unknown" and recipe.components != "all":
        raise Rejection("unknown orientation: the channel is not known to be vertical or horizontal")
    for outside, why in range_faults(scale, ray.distance_km, ray.depth_km):
        if outside:
            raise Rejection(why)
    if ray.distance_km < recipe.least_distance_km:
        raise Rejection(f"out of range: {scale.name} is read from {recipe.least_distance_km:g} km on")


def _window(recipe: Recipe, ray: Ray, task: Task, position: Position, settings: Settings) -> Window:
    window = make_window(recipe.window, ray, settings)
    return clear_of_others(window, recipe.window == "surface", task.source, ray, task.others, position, settings)


def _read(job: Job, source: Origin, look: _Look, traces: list[Any] | Rejection, observer: Observer | None) -> None:
    try:
        if isinstance(traces, Rejection):
            raise traces
        instrument, (start, end) = look.recipe.instrument, look.window.core
        job.channels.check_listed(look.seed_id, source.time + start, source.time + end)
        record = assemble(traces, source.time, needed_span(look.window, instrument))
        response = job.channels.response(look.seed_id, source.time + start, source.time + end, record.rate)
        band = pre_filter(instrument, response, look.recipe.filter_hz)
        view = make_view(record, look.window, instrument, response, band, job.settings)
    except InputError:
        raise
    except Exception as error:
        for _, row in look.rows:
            row["reason"] = _reason(error)
        return
    for scale, row in look.rows:
        reading = None
        try:
            reading = read_amplitude(view, scale, job.settings.min_snr)
            row.update(_values(reading, view, look, source), note=join_notes([row["note"], *_notes(view)]))
        except Exception as error:
            row["reason"] = _reason(error)
        if observer is not None:
            observer(row, view, reading)


def _reason(error: Exception) -> str:
    """A record that breaks the code in a way that nobody foresaw must not stop the others."""
    return str(error) if isinstance(error, Rejection) else f"failed: {type(error).__name__}: {error}"


def _notes(view: View) -> list[str]:
    return view.notes + ["no noise window before P"] * (view.noise is not None and not view.noise.before_p)


def _values(reading: Reading, view: View, look: _Look, source: Origin) -> Mapping[str, Any]:
    values = {name: getattr(reading, name) for name in ("status", "reason", "amplitude_nm", "period_s", "snr")}
    values["time"] = source.time + reading.time
    if look.recipe.window == "lg":
        travel_s = reading.time - view.window.delay_s
        values["velocity_km_s"] = float(np.clip(look.ray.hypocentral_km / max(travel_s, 1e-3), 2.5, 4.0))
    return values
