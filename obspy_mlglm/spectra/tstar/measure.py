"""From an event's records to one spectrum for each station. Times are in seconds after the origin."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import obspy
import pandas as pd

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.tstar import TstarSettings, window_frequencies_hz
from obspy_mlglm.spectra.spectrum import CheckedRecord, GroundMotion, Spectrum, Taper
from obspy_mlglm.spectra.tstar.onsets import Arrivals, refine_onsets
from obspy_mlglm.spectra.tstar.records import Record
from obspy_mlglm.waveforms.access import WaveformsLike
from obspy_mlglm.waveforms.inventory import VERTICAL, station_of
from obspy_mlglm.waveforms.planner import ChannelPlan, EventPlan, FetchedRecords, RecordPlanner
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.windows import make_window

#: The first P has reached every distance by then.
_MAX_P_TRAVEL_TIME_S = 1300.0
#: The filter needs this many periods of the lowest frequency to settle.
_SETTLING_PERIODS = 3
#: This fraction of the window is read on either side of all that the window and its noise can cover.
_MARGIN_FRACTION = 0.25
#: The window may slide by this fraction of its length to stay on the record.
_MAX_SLIDE_FRACTION = 0.1
#: Noise is also taken from the window's lead if the record has less than this many windows of it before the window.
_ENOUGH_NOISE_WINDOWS = 2
#: The noise ends at least this fraction of the window before the onset.
_NOISE_CLEARANCE_FRACTION = 0.1
#: A channel must record this fraction of the frequencies. A narrower band gives a slope unlike the others'.
_MIN_BAND_FRACTION = 0.5


@dataclass(frozen=True, eq=False)
class EventSpectra:
    """What was measured of one event."""

    event: str
    #: A record for each channel, the rejected ones included.
    records: list[Record]
    #: The spectra of the records that are not rejected, one for each station.
    spectra: dict[Record, Spectrum]
    #: The records whose window reaches the S wave.
    with_s_wave: list[Record]


@dataclass(eq=False)
class _Arrival:
    """A record that has an onset, and what is known of that onset."""

    record: Record
    channel: ChannelPlan
    onset_s: float
    #: The onset is a travel time, and not a pick or a given time.
    is_predicted: bool = False
    #: When the S wave arrives. It is infinite or NaN where that is not known.
    s_wave_s: float = math.inf


class _Corrected(NamedTuple):
    """A record before and after its response was removed."""

    checked: CheckedRecord
    motion: GroundMotion


def signal_taper(settings: TstarSettings) -> Taper:
    """Return the shape of the window. It rises until the onset, since there is only noise before that."""
    after_onset_s = settings.window_s - settings.effective_lead_s
    return Taper(settings.window_s, rise_s=settings.effective_lead_s, fall_s=settings.taper * after_onset_s)


def is_trace_id(name: str) -> bool:
    """Tell whether a name is that of a channel, NET.STA.LOC.CHA, and not that of a station."""
    return name.count(".") == 3


class SpectrumSurvey:
    """The records of a run, from which the spectra of one event after another are measured.

    Parameters
    ----------
    waveforms : Stream, Trace, paths or client
        The records.
    inventory : obspy.Inventory or None
        Their responses. Without it, the records are taken as they are.
    origins : sequence of Origin
        All events.
    settings : TstarSettings
        The window, the band, and how records are chosen.
    """

    def __init__(
        self,
        waveforms: WaveformsLike,
        inventory: obspy.Inventory | None,
        origins: Sequence[Origin],
        settings: TstarSettings,
    ) -> None:
        """Index the waveforms and the events."""
        self.settings = settings
        reach_s = _MAX_P_TRAVEL_TIME_S + settings.window_s
        self.planner = RecordPlanner(waveforms, inventory, origins, settings, reach_s=reach_s, needs_response=False)
        self._frequency_hz = window_frequencies_hz(settings)
        self._taper = signal_taper(settings)

    def measure(self, event: Arrivals) -> EventSpectra:
        """Give each channel of an event a record, and each station a spectrum unless its records are rejected."""
        origin = event.origin
        plan = self._plan(event)
        if event.times is None:
            records, arrivals = self._onsets_from_origin(plan.channels)
        else:
            records, arrivals = _onsets_as_given(origin, plan.channels, event.times)
        if not records:
            return EventSpectra(origin.event, [_record_of_missing_event(origin)], spectra={}, with_s_wave=[])
        with_s_wave = [arrival.record for arrival in arrivals if arrival.s_wave_s < self._window(arrival)[1]]

        fetched = plan.fetch((arrival.channel, self._window_to_read(arrival)) for arrival in arrivals)
        corrected = {}
        for arrival in arrivals:
            with arrival.record.rejecting_on_error():
                corrected[arrival] = self._remove_response(arrival, fetched)

        self._refine_onsets(corrected, origin)
        spectra = {}
        for arrival, (checked, motion) in corrected.items():
            with arrival.record.rejecting_on_error():
                spectra[arrival] = self._spectrum(arrival, checked, motion)
        return EventSpectra(origin.event, records, _one_for_each_station(spectra), with_s_wave)

    def _plan(self, event: Arrivals) -> EventPlan:
        """Find the vertical channels that recorded an event, and those that its onsets name."""
        # With one event, a trace that misses it altogether is a mistake that should show.
        every_trace = len(self.planner.origins) == 1
        if event.times is None:
            return self.planner.plan(event.origin, [VERTICAL], every_trace=every_trace)
        onsets_s = np.array(list(event.times.values())) - event.origin.time
        during = (np.nanmin(onsets_s) - self.settings.window_s, np.nanmax(onsets_s) + self.settings.window_s)
        return self.planner.plan(event.origin, [VERTICAL], named=event.times, during=during, every_trace=every_trace)

    def _onsets_from_origin(self, channels: Sequence[ChannelPlan]) -> tuple[list[Record], list[_Arrival]]:
        """Make a record for each channel, and an arrival for each whose P wave can be placed."""
        records = []
        arrivals = []
        for channel in channels:
            record = _new_record(channel)
            records.append(record)
            with record.rejecting_on_error():
                arrivals.append(self._p_arrival(record, channel))
        return records, arrivals

    def _p_arrival(self, record: Record, channel: ChannelPlan) -> _Arrival:
        """Place P by its pick, or else by its travel time. A pick needs no position of the station."""
        picks = channel.picks
        if channel.rejection is not None:
            if "P" in picks:
                return _Arrival(record, channel, picks["P"], s_wave_s=picks.get("S", math.inf))
            if channel.rejection.code is Reason.NO_COORDINATES:
                raise Rejection(Reason.NO_ONSET, "the station has neither a P pick nor coordinates")

        geometry = channel.require_geometry()
        first_p = make_window("first_p", geometry, self.settings)
        earliest_onset_s, latest_onset_s = first_p.p_search
        arrival = _Arrival(
            record,
            channel,
            onset_s=(earliest_onset_s + latest_onset_s) / 2,
            is_predicted="P" not in picks,
            s_wave_s=picks.get("S", geometry.travel_time_s("S", self.settings)),
        )
        # The whole window is the core, so another event's waves anywhere in it reject the record.
        window = self._window(arrival)
        channel.clear_of_neighbours(dataclasses.replace(first_p, signal=window, core=window))
        return arrival

    def _window(self, arrival: _Arrival) -> TimeWindow:
        """Return the signal window around the present onset."""
        start_s = arrival.onset_s - self.settings.effective_lead_s
        return start_s, start_s + self.settings.window_s

    def _window_to_read(self, arrival: _Arrival) -> TimeWindow:
        """Return the signal window with its noise, and with room for the onset to move and the filter to settle."""
        settings = self.settings
        max_shift_s = settings.onset_search_s if arrival.is_predicted else settings.effective_max_shift_s
        # An onset moves once by itself, and once more with all the others.
        margin_s = 2 * max_shift_s + _MARGIN_FRACTION * settings.window_s
        settling_s = _SETTLING_PERIODS / self._frequency_hz[0]
        start_s, end_s = self._window(arrival)
        return start_s - margin_s - settings.effective_noise_s - settling_s, end_s + margin_s

    def _remove_response(self, arrival: _Arrival, fetched: FetchedRecords) -> _Corrected:
        """Read a record, check its window, and turn the segment around that into ground motion."""
        window = self._window(arrival)
        samples, response = fetched.read(arrival.channel, self._window_to_read(arrival), response_window=window)
        checked = CheckedRecord(samples, self.settings)
        band_hz = (self._frequency_hz[0], self._frequency_hz[-1])
        return _Corrected(checked, GroundMotion(checked.segment_around(window), response, band_hz))

    def _refine_onsets(self, corrected: Mapping[_Arrival, _Corrected], origin: Origin) -> None:
        """Move the onsets to where the records agree best, and enter them in the records."""
        alignment = refine_onsets(
            velocities=[motion.velocity for _, motion in corrected.values()],
            onset_s=np.array([arrival.onset_s for arrival in corrected]),
            is_predicted=np.array([arrival.is_predicted for arrival in corrected], bool),
            settings=self.settings,
        )
        for index, arrival in enumerate(corrected):
            onset_s = float(alignment.onset_s[index])
            arrival.record.onset = pd.Timestamp(round(1e3 * (origin.time + onset_s)), unit="ms")
            arrival.record.shift_s = onset_s - arrival.onset_s
            arrival.record.correlation = float(alignment.correlation[index])
            arrival.onset_s = onset_s

    def _spectrum(self, arrival: _Arrival, checked: CheckedRecord, motion: GroundMotion) -> Spectrum:
        """Compute a record's spectrum at its final onset, and enter its ratio to the noise in the record."""
        window_s = self.settings.window_s
        velocity = motion.velocity
        start_s, _ = self._window(arrival)
        # A record that was cut to fit the window is not lost for a small shift.
        start_on_record_s = min(max(start_s, velocity.start), velocity.end - window_s)
        if abs(start_on_record_s - start_s) <= _MAX_SLIDE_FRACTION * window_s:
            start_s = start_on_record_s
        # The window has moved since it was checked.
        checked.segment_around((start_s, start_s + window_s))

        noise_window = self._noise_window(velocity.start, start_s, arrival.onset_s)
        spectrum = motion.spectrum(start_s, self._taper, noise_window, self._frequency_hz)
        if np.isfinite(spectrum.amplitude).mean() < _MIN_BAND_FRACTION:
            low_hz, high_hz = motion.band_hz
            raise Rejection(Reason.OUT_OF_BAND, f"the channel records only {low_hz:.3g} to {high_hz:.3g} Hz of band_hz")

        record = arrival.record
        # A record without noise has an infinite ratio.
        with np.errstate(divide="ignore", invalid="ignore"):
            record.snr = float(np.sqrt(np.nanmean((spectrum.amplitude / spectrum.noise) ** 2)))
        record.min_hz, record.max_hz = spectrum.usable_band_hz(self.settings.min_snr)
        return spectrum

    def _noise_window(self, record_start_s: float, window_start_s: float, onset_s: float) -> TimeWindow | None:
        """Place the noise before the window, and where that is too little, on into it until shortly before the onset.

        Return None if the records are taken as free of noise.
        """
        settings = self.settings
        max_noise_s = settings.effective_noise_s
        if max_noise_s == 0:
            return None
        enough_noise_s = min(max_noise_s, _ENOUGH_NOISE_WINDOWS * settings.window_s)
        wanted_end_s = max(window_start_s, record_start_s + enough_noise_s)
        end_s = min(wanted_end_s, onset_s - _NOISE_CLEARANCE_FRACTION * settings.window_s)
        if end_s - record_start_s < settings.min_noise_s:
            raise Rejection(
                Reason.NO_NOISE_WINDOW,
                f"the record has no {settings.min_noise_s:.3g} s of noise before the onset; "
                "noise_s=0 takes the records as free of noise",
            )
        return max(record_start_s, end_s - max_noise_s), end_s


def _new_record(channel: ChannelPlan) -> Record:
    """Start the record of a channel, with as much of its place as is known."""
    record = Record(channel.origin.event, channel.station, channel.seed_id)
    if channel.position is not None:
        record.station_latitude, record.station_longitude = channel.position
    if channel.geometry is not None:
        record.distance_km = channel.geometry.distance_km
        record.azimuth_deg = channel.azimuth_deg
    return record


def _record_of_missing_event(origin: Origin) -> Record:
    """Make the one rejected record of an event that has no channels."""
    rejection = origin.rejection or Rejection(Reason.NO_DATA, "no vertical record covers the event")
    record = Record(origin.event, station="", channel="")
    record.reject(rejection.code, rejection.detail)
    return record


def _onsets_as_given(
    origin: Origin, channels: Sequence[ChannelPlan], times: Mapping[str, float]
) -> tuple[list[Record], list[_Arrival]]:
    """Match the given onsets to the channels. A channel or an onset that has no match gives a rejected record."""
    stations_with_named_trace = {station_of(name) for name in times if is_trace_id(name)}
    unmatched_names = set(times)
    records = []
    arrivals = []
    for channel in channels:
        if channel.station in stations_with_named_trace and channel.seed_id not in times:
            continue
        record = _new_record(channel)
        records.append(record)
        station_code = channel.seed_id.split(".")[1]
        # The most specific name comes first, and gives the onset.
        names = [name for name in (channel.seed_id, channel.station, station_code) if name in times]
        unmatched_names.difference_update(names)
        if not names:
            record.reject(Reason.NO_ONSET, "none is given for this trace")
        elif math.isnan(times[names[0]]):
            record.reject(Reason.NO_ONSET, "its time cannot be read")
        else:
            arrivals.append(_Arrival(record, channel, onset_s=times[names[0]] - origin.time))

    for name in sorted(unmatched_names):
        if is_trace_id(name):
            record = Record(origin.event, station=station_of(name), channel=name)
        else:
            record = Record(origin.event, station=name, channel="")
        record.reject(Reason.NO_DATA, "no record of this name covers the onset")
        records.append(record)
    return records, arrivals


def _one_for_each_station(spectra: Mapping[_Arrival, Spectrum]) -> dict[Record, Spectrum]:
    """Of a station's sensors, keep a vertical one with the widest band and then the least noise. Reject the others."""

    def quality(arrival: _Arrival) -> tuple[bool, int, float]:
        """Rank a sensor: the greater, the better."""
        n_frequencies = int(np.isfinite(spectra[arrival].amplitude).sum())
        return arrival.channel.component == VERTICAL, n_frequencies, arrival.record.snr

    best_by_station: dict[str, Record] = {}
    for arrival in sorted(spectra, key=quality, reverse=True):
        record = arrival.record
        best = best_by_station.setdefault(record.station, record)
        if best is not record:
            record.reject(Reason.SECOND_SENSOR, f"{best.channel} is used")
    return {arrival.record: spectrum for arrival, spectrum in spectra.items() if arrival.record.status != REJECTED}
