"""The spectra of Pn, Sn, Lg and the coda on the vertical records of many events."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection, check_choice
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED, SIGNAL
from obspy_mlglm.core.settings import Config, Settings, as_settings
from obspy_mlglm.spectra.inputs import band
from obspy_mlglm.spectra.regional_phases import LEAST_SCATTER, PHASES
from obspy_mlglm.spectra.stepwise import bands
from obspy_mlglm.spectra.stepwise.channel import LONGEST_NOISE_S, SPECTRUM, Channel
from obspy_mlglm.waveforms.access import Header, open_waveforms
from obspy_mlglm.waveforms.arrivals import earth_model
from obspy_mlglm.waveforms.inventory import Channels, station_of
from obspy_mlglm.waveforms.samples import Samples, Span, assemble
from obspy_mlglm.waveforms.windows import Ray, Window, clear_of_others

BAND_HZ = (0.2, 10.0)
#: The last coda at the greatest distance has passed by then.
_REACH_S = 900.0
_PAD_S = 20.0
_MEASURING = ("min_snr", "use_picks", "earth_model", "default_depth_km", "corrected_unit", "full_scale_counts")
_TEXT = ["event", "station", "channel", "phase", "status", "reason"]
_NUMBERS = [
    *("distance_km", "azimuth_deg", "start_s", "end_s", "min_hz", "max_hz"),
    *("event_latitude", "event_longitude", "station_latitude", "station_longitude"),
]


@dataclass(frozen=True, eq=False)
class Measured:
    records: pd.DataFrame
    spectra: pd.DataFrame
    events: pd.DataFrame
    #: By event and station, the filtered record from P to the end of Lg.
    traces: dict[str, dict[str, Samples]]
    notes: list[str]
    options: dict[str, Any]


@dataclass(eq=False)
class _Look:
    """One phase on one channel."""

    row: dict[str, Any]
    window: Window | None = None
    spectrum: dict[str, Floats] = field(default_factory=dict)

    def reject(self, why: Exception | str) -> None:
        # A record that breaks the code in a way that nobody foresaw must not stop the others.
        reason = str(why) if isinstance(why, Rejection | str) else f"failed: {type(why).__name__}: {why}"
        self.row.update(status=REJECTED, reason=reason, min_hz=np.nan, max_hz=np.nan)
        self.window, self.spectrum = None, {}


def measure_records(
    waveforms: Any,
    inventory: Any,
    events: Any,
    phases: Sequence[str],
    band_hz: Span | None,
    config: Config,
    *,
    correlation_band_hz: Span | None = None,
    raggedness: Mapping[str, float] | None = None,
) -> Measured:
    """A row for each event, vertical channel and phase, and the usable part of each spectrum."""
    phases = tuple(dict.fromkeys([phases] if isinstance(phases, str) else phases)) or PHASES
    for phase in phases:
        check_choice("phase", phase, PHASES)
    settings, band_hz = as_settings(config), band("band_hz", BAND_HZ if band_hz is None else band_hz)
    if inventory is None and settings.corrected_unit is None:
        raise InputError(
            "There is no inventory. Give one, or declare the records to be ground motion already with the "
            "setting corrected_unit (--corrected-unit)."
        )
    earth_model(settings.earth_model)
    sources = hooks.call("read_sources", events)
    channels = Channels(hooks.call("read_inventory", inventory), settings.corrected_unit)
    job = _Job(open_waveforms(waveforms, channels), channels, phases, band_hz, correlation_band_hz, settings)
    times = np.array([np.nan if source.fault else source.time for source in sources])
    looks = []
    for source in sources:
        looks += job.event(source, [sources[i] for i in np.flatnonzero(np.abs(times - source.time) < _REACH_S)])
    records = pd.DataFrame([look.row for look in looks], columns=[*_TEXT, *_NUMBERS])
    records = records.astype(dict.fromkeys(_NUMBERS, float))
    sizes = [look.spectrum["frequency_hz"].size if look.spectrum else 0 for look in looks]
    spectra = records.loc[records.index.repeat(sizes), ["event", "station", "phase"]].reset_index(drop=True)
    for name, kind in SPECTRUM.items():
        spectra[name] = np.concatenate([np.zeros(0, kind), *(look.spectrum[name] for look in looks if look.spectrum)])
    raggedness = raggedness or {phase: _raggedness(looks, phase) for phase in phases}
    variance = spectra["phase"].map(raggedness).astype(float) * spectra["scatter"] ** 2
    spectra["scatter"] = np.sqrt(variance + LEAST_SCATTER**2)
    options: dict[str, Any] = {"phases": phases, "band_hz": band_hz, "raggedness": raggedness}
    options["config"] = {name: getattr(settings, name) for name in _MEASURING}
    notes = list(job.waveforms.problems)
    return Measured(records, spectra, _event_table(sources, set(spectra["event"])), job.traces, notes, options)


def _raggedness(looks: list[_Look], phase: str) -> float:
    own = (look.spectrum for look in looks if look.spectrum and look.row["phase"] == phase)
    return bands.raggedness([(np.log10(one["amplitude_nm_s"]), one["scatter"] ** 2) for one in own])


def _event_table(sources: list[Origin], measured: set[str]) -> pd.DataFrame:
    nothing = "no spectrum: all its records are rejected"
    return pd.DataFrame(
        {
            "event": source.event,
            "event_latitude": source.latitude,
            "event_longitude": source.longitude,
            "depth_km": source.depth_km,
            "magnitude": source.magnitude,
            "reason": source.fault or ("" if source.event in measured else nothing),
        }
        for source in sources
    )


@dataclass(eq=False)
class _Job:
    waveforms: Any
    channels: Channels
    phases: Sequence[str]
    band_hz: Span
    correlation_band_hz: Span | None
    settings: Settings
    traces: dict[str, dict[str, Samples]] = field(default_factory=lambda: defaultdict(dict))

    def event(self, source: Origin, others: list[Origin]) -> list[_Look]:
        headers = (
            [] if source.fault else self.waveforms.headers(source.time - 2 * LONGEST_NOISE_S, source.time + _REACH_S)
        )
        upright = {
            header.seed_id: header
            for header in headers
            if self.channels.component(header.seed_id, source.time, header.dip) in ("vertical", "unknown")
        }
        if not upright:
            looks = self._blank(source, "")
            for look in looks:
                look.reject(source.fault or "no data: no vertical record covers the event")
            return looks
        planned = {seed_id: self._plan(source, upright[seed_id], others) for seed_id in sorted(upright)}
        spans = {}
        for seed_id, looks in planned.items():
            if windows := [look.window for look in looks if look.window]:
                # Up to the end of Lg whatever the phases are, for the correlation.
                end = max(looks[0].row["distance_km"] / 3, *(window.signal[1] for window in windows))
                spans[seed_id] = windows[0].p_search[0] - LONGEST_NOISE_S - _PAD_S, end + _PAD_S
        requests = {seed_id: (source.time + start, source.time + end) for seed_id, (start, end) in spans.items()}
        fetched = self.waveforms.fetch(requests, headers) if requests else {}
        for seed_id, span in spans.items():
            self._read(
                source, seed_id, fetched.get(seed_id, []), span, [look for look in planned[seed_id] if look.window]
            )
        looks = [look for own in planned.values() for look in own]
        _one_for_each_station(looks)
        return looks

    def _blank(self, source: Origin, seed_id: str) -> list[_Look]:
        row = {"event": source.event, "station": station_of(seed_id) if seed_id else "", "channel": seed_id}
        row |= {"status": SIGNAL, "reason": ""}
        place = {"event_latitude": source.latitude, "event_longitude": source.longitude}
        return [_Look({**row, **place, "phase": phase}) for phase in self.phases]

    def _plan(self, source: Origin, header: Header, others: list[Origin]) -> list[_Look]:
        seed_id, settings = header.seed_id, self.settings
        looks, position = self._blank(source, seed_id), self.channels.position(seed_id, source.time) or header.position
        picks = source.picks_at(*seed_id.split(".")[:2]) if settings.use_picks else {}
        depth_km = settings.default_depth_km if math.isnan(source.depth_km) else source.depth_km
        for look in looks:
            try:
                if self.channels.component(seed_id, source.time, header.dip) == "unknown":
                    raise Rejection("unknown orientation: the channel is not known to be vertical or horizontal")
                if position is None:
                    self.channels.check_listed(seed_id, source.time, source.time + _REACH_S)
                    raise Rejection("no coordinates: neither the inventory nor the record gives the station's position")
                distance_km, azimuth = map(float, distance_azimuth(source.latitude, source.longitude, *position))
                look.row.update(distance_km=distance_km, azimuth_deg=azimuth)
                look.row["station_latitude"], look.row["station_longitude"] = position
                ray = Ray(distance_km, depth_km, {wave: time - source.time for wave, time in picks.items()})
                window = bands.phase_window(look.row["phase"], ray, settings)
                look.row["start_s"], look.row["end_s"] = window.signal
                look.window = clear_of_others(window, False, source, ray, others, position, settings)
            except Rejection as rejection:
                look.reject(rejection)
        return looks

    def _read(self, source: Origin, seed_id: str, traces: Any, span: Span, looks: list[_Look]) -> None:
        try:
            if isinstance(traces, Rejection):
                raise traces
            record = assemble(traces, source.time, span)
            during = source.time + looks[0].row["start_s"], source.time + max(look.row["end_s"] for look in looks)
            channel = Channel(
                record, self.channels.response(seed_id, *during, record.rate), self.band_hz, self.settings
            )
        except Exception as error:
            for look in looks:
                look.reject(error)
            return
        for look in looks:
            try:
                assert look.window is not None
                look.spectrum = channel.spectrum(look.window)
                look.row["min_hz"], look.row["max_hz"] = look.spectrum["frequency_hz"][[0, -1]]
            except Exception as error:
                look.reject(error)
        sound = [look.window for look in looks if look.window]
        if self.correlation_band_hz and sound:
            train = sound[0].p_search[0], sound[0].p_search[0] + looks[0].row["distance_km"] * (1 / 3 - 1 / 8) + 10
            trace = channel.trace(train, self.correlation_band_hz)
            if trace is not None:
                self.traces[source.event].setdefault(station_of(seed_id), trace)


def _one_for_each_station(looks: list[_Look]) -> None:
    """Of several sensors, keep the one with the widest band."""
    best: dict[tuple[str, str], _Look] = {}
    for look in sorted((look for look in looks if look.spectrum), key=lambda look: -look.spectrum["frequency_hz"].size):
        kept = best.setdefault((look.row["station"], look.row["phase"]), look)
        if kept is not look:
            look.reject(f"second sensor: {kept.row['channel']} has as wide a band")
