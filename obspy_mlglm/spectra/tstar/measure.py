"""From an event's records to one spectrum for each station."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.spectra.spectrum import CheckedRecord, GroundMotion, Spectrum
from obspy_mlglm.spectra.tstar.onsets import Arrivals, refine_onsets
from obspy_mlglm.spectra.tstar.options import ESTIMATE, Options
from obspy_mlglm.waveforms.access import Header, Waveforms
from obspy_mlglm.waveforms.inventory import Channels, station_of
from obspy_mlglm.waveforms.samples import Span, assemble
from obspy_mlglm.waveforms.windows import Ray, clear_of_others, make_window

#: The first P has reached every distance by then.
_REACH_S = 1300.0


@dataclass(eq=False)
class Record:
    """One channel's record of one event. The fields without an underscore are its row of the table."""

    event: str
    station: str
    channel: str
    tstar: float = math.nan
    uncertainty: float = math.nan
    status: str = ESTIMATE
    reason: str = ""
    site_factor: float = math.nan
    misfit: float = math.nan
    snr: float = math.nan
    min_hz: float = math.nan
    max_hz: float = math.nan
    onset: Any = None
    shift_s: float = math.nan
    correlation: float = math.nan
    distance_km: float = math.nan
    azimuth_deg: float = math.nan
    station_latitude: float = math.nan
    station_longitude: float = math.nan
    #: Times are seconds after the event's.
    _onset_s: float = math.nan
    _predicted: bool = False
    _vertical: bool = False
    _holds_s_wave: bool = False

    def reject(self, reason: str) -> None:
        self.status, self.reason = REJECTED, reason
        self.tstar = self.uncertainty = self.site_factor = math.nan

    @contextmanager
    def or_rejected(self) -> Iterator[None]:
        try:
            yield
        except Rejection as rejection:
            self.reject(str(rejection))
        except Exception as error:  # a record that breaks the code in an unforeseen way must not stop the others
            self.reject(f"failed: {type(error).__name__}: {error}")

    def row(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


@dataclass(frozen=True, eq=False)
class Survey:
    waveforms: Waveforms
    channels: Channels
    options: Options
    settings: Settings
    #: Of all events.
    sources: Sequence[Origin]

    def measure(self, arrivals: Arrivals) -> tuple[list[Record], dict[Record, Spectrum]]:
        """A record for each channel, and the spectra of those that are not rejected."""
        source = arrivals.source
        headers = [] if source.fault else self._headers(arrivals)
        records = self._plan(arrivals, headers)
        if not records:
            reason = source.fault or "no data: no vertical record covers the event"
            return [Record(source.event, "", "", status=REJECTED, reason=reason)], {}
        spans = {record: self._wanted(record) for record in records if record.status != REJECTED}
        requests = {one.channel: (source.time + start, source.time + end) for one, (start, end) in spans.items()}
        fetched, motions = self.waveforms.fetch(requests, headers) if requests else {}, {}
        for record, span in spans.items():
            with record.or_rejected():
                motions[record] = self._correct(record, fetched.get(record.channel, []), source.time, span)
        self._refine({record: motion for record, (_, motion) in motions.items()}, source.time)
        spectra = {}
        for record, (checked, motion) in motions.items():
            with record.or_rejected():
                spectra[record] = self._spectrum(record, checked, motion)
        return records, _one_for_each_station(spectra)

    def _headers(self, arrivals: Arrivals) -> list[Header]:
        time = arrivals.source.time
        times = list(arrivals.times.values()) if arrivals.times else [time, time + _REACH_S]
        near = self.waveforms.headers(
            np.nanmin(times) - self.options.window_s, np.nanmax(times) + self.options.window_s
        )
        # With one event, a trace that misses it altogether is a mistake that should show.
        return (self.waveforms.everything() if len(self.sources) == 1 else []) or near

    def _plan(self, arrivals: Arrivals, headers: list[Header]) -> list[Record]:
        source, times, records = arrivals.source, arrivals.times, []
        named = {station_of(name) for name in times or () if name.count(".") == 3}
        unused = set(times or ())
        for seed_id, header in sorted({header.seed_id: header for header in headers}.items()):
            record = Record(source.event, station_of(seed_id), seed_id)
            component = self.channels.component(seed_id, source.time, header.dip)
            record._vertical = component == "vertical"
            if seed_id not in (times or ()) and (component not in ("vertical", "unknown") or record.station in named):
                continue
            records.append(record)
            position = self.channels.position(seed_id, source.time) or header.position
            record.station_latitude, record.station_longitude = position or (math.nan, math.nan)
            with record.or_rejected():
                if times is None:
                    self._place(record, source)
                    continue
                names = [name for name in (seed_id, record.station, seed_id.split(".")[1]) if name in times]
                if not names:
                    raise Rejection("no onset: none is given for this trace")
                unused -= set(names)
                record._onset_s = times[names[0]] - source.time
                if math.isnan(record._onset_s):
                    raise Rejection("no onset: its time cannot be read")
        reason = "no data: no record of this name covers the onset"
        for name in sorted(unused):
            station, channel = (station_of(name), name) if name.count(".") == 3 else (name, "")
            records.append(Record(source.event, station, channel, status=REJECTED, reason=reason))
        return records

    def _place(self, record: Record, source: Origin) -> None:
        """Set the onset by the event's pick, or else by the travel time."""
        settings, position = self.settings, (record.station_latitude, record.station_longitude)
        picked = source.picks_at(*record.channel.split(".")[:2]) if settings.use_picks else {}
        picks = {wave: time - source.time for wave, time in picked.items()}
        record._onset_s, record._predicted, s_wave = (
            picks.get("P", math.nan),
            "P" not in picks,
            picks.get("S", math.inf),
        )
        if not math.isnan(position[0]):
            record.distance_km, record.azimuth_deg = map(
                float, distance_azimuth(source.latitude, source.longitude, *position)
            )
            depth_km = settings.default_depth_km if math.isnan(source.depth_km) else source.depth_km
            ray = Ray(record.distance_km, depth_km, picks)
            window = make_window("first_p", ray, settings)
            record._onset_s, s_wave = sum(window.p_search) / 2, picks.get("S", ray.predicted("S", settings))
            span = self._window(record._onset_s)
            others = [other for other in self.sources if not other.fault and abs(other.time - source.time) < _REACH_S]
            window = dataclasses.replace(window, signal=span, core=span)
            clear_of_others(window, False, source, ray, others, position, settings)
        elif record._predicted:
            self.channels.check_listed(record.channel, source.time, source.time + _REACH_S)
            raise Rejection("no onset: the station has neither a P pick nor coordinates")
        record._holds_s_wave = s_wave < self._window(record._onset_s)[1]

    def _window(self, onset_s: float) -> Span:
        start = onset_s - self.options.lead_s
        return start, start + self.options.window_s

    def _wanted(self, record: Record) -> Span:
        """With room for the onset to move, and for the filter to settle."""
        (start, end), options = self._window(record._onset_s), self.options
        room = 2 * (self.settings.onset_search_s if record._predicted else options.max_shift_s) + options.window_s / 4
        return start - room - options.noise_s - 3 / options.frequency_hz[0], end + room

    def _correct(self, record: Record, traces: Any, time: float, span: Span) -> tuple[CheckedRecord, GroundMotion]:
        if isinstance(traces, Rejection):
            raise traces
        checked, window = CheckedRecord(assemble(traces, time, span), self.settings), self._window(record._onset_s)
        piece = checked.around(window)
        response = self.channels.response(record.channel, time + window[0], time + window[1], piece.rate)
        return checked, GroundMotion(piece, response, tuple(self.options.frequency_hz[[0, -1]]))

    def _refine(self, motions: dict[Record, GroundMotion], time: float) -> None:
        onsets, correlations = refine_onsets(
            [motion.velocity for motion in motions.values()],
            np.array([record._onset_s for record in motions]),
            np.array([record._predicted for record in motions], bool),
            self.settings.onset_search_s,
            self.options,
        )
        for record, onset, correlation in zip(motions, onsets.tolist(), correlations.tolist(), strict=True):
            record.shift_s, record._onset_s, record.correlation = onset - record._onset_s, onset, correlation
            record.onset = pd.Timestamp(round(1e3 * (time + onset)), unit="ms")

    def _spectrum(self, record: Record, checked: CheckedRecord, motion: GroundMotion) -> Spectrum:
        options, trace, start = self.options, motion.velocity, self._window(record._onset_s)[0]
        # A record that was cut to fit the window is not lost for a small shift.
        inside = min(max(start, trace.start), trace.end - options.window_s)
        start = inside if abs(inside - start) <= options.window_s / 10 else start
        checked.around((start, start + options.window_s))
        noise = self._noise_span(trace.start, start, record._onset_s)
        spectrum = motion.spectrum(start, options.window, noise, options.frequency_hz)
        # So short a lever gives a slope that is not comparable with the others'.
        if np.isfinite(spectrum.amplitude).mean() < 0.5:
            low, high = motion.band_hz
            raise Rejection(f"out of band: the channel records only {low:.3g} to {high:.3g} Hz of band_hz")
        with np.errstate(divide="ignore", invalid="ignore"):
            record.snr = float(np.sqrt(np.nanmean((spectrum.amplitude / spectrum.noise) ** 2)))
        record.min_hz, record.max_hz = spectrum.usable_band_hz(self.settings.min_snr)
        return spectrum

    def _noise_span(self, first: float, start: float, onset: float) -> Span | None:
        """Before the window, and where that is too little, on into it until shortly before the onset."""
        options = self.options
        if not options.noise_s:
            return None
        end = min(max(start, first + min(options.noise_s, 2 * options.window_s)), onset - options.window_s / 10)
        if end - first < options.least_noise_s:
            raise Rejection(
                f"no noise window: the record has no {options.least_noise_s:.3g} s of noise before the onset; "
                "noise_s=0 takes the records as free of noise"
            )
        return max(first, end - options.noise_s), end


def _one_for_each_station(spectra: dict[Record, Spectrum]) -> dict[Record, Spectrum]:
    """Of several sensors, keep a vertical one, with the widest band and then the least noise."""

    def rank(record: Record) -> tuple[bool, int, float]:
        return record._vertical, int(np.isfinite(spectra[record].amplitude).sum()), record.snr

    best: dict[str, Record] = {}
    for record in sorted(spectra, key=rank, reverse=True):
        if (kept := best.setdefault(record.station, record)) is not record:
            record.reject(f"second sensor: {kept.channel} is used")
    return {record: spectrum for record, spectrum in spectra.items() if record.status != REJECTED}
