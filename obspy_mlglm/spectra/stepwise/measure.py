"""The spectra of Pn, Sn, Lg and the coda on the vertical records of many events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import obspy
import pandas as pd

from obspy_mlglm.core.errors import Rejection, reason_cells
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import REJECTED, SIGNAL
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import VELOCITY_SETTINGS
from obspy_mlglm.core.settings.stepwise import RegionalSpectrumSettings
from obspy_mlglm.spectra.regional_phases import MIN_SCATTER, WAVES
from obspy_mlglm.spectra.regional_spectra import LG_END_KM_S, MAX_NOISE_S, ChannelRecord, PhaseSpectrum, phase_window
from obspy_mlglm.spectra.stepwise.model import PATH_ENDS, RECORD, StepOptions
from obspy_mlglm.spectra.third_octaves import spectral_variance_factor
from obspy_mlglm.waveforms.access import WaveformsLike
from obspy_mlglm.waveforms.inventory import VERTICAL
from obspy_mlglm.waveforms.planner import ChannelPlan, FetchedRecords, RecordPlanner, as_rejection
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: The settings of the records that a calibration stores, so that new events are measured alike.
STORED_RECORD_SETTINGS = (
    *("min_snr", "use_picks", "earth_model", *VELOCITY_SETTINGS),
    *("default_depth_km", "station_elevation", "corrected_unit", "full_scale_counts"),
)

#: By this time after the origin, the coda has passed at the greatest distance.
_REACH_S = 900.0
#: Records are read with this margin at both ends, in which the removal of the response settles.
_MARGIN_S = 20.0
#: The correlated wave train starts ahead of P, so it is this much longer than the time from Pn to the end of Lg.
_CORRELATION_EXTRA_S = 10.0

_TEXT_COLUMNS = ["event", "station", "channel", "phase", "status", "reason", "reason_code"]
_NUMBER_COLUMNS = ["distance_km", "azimuth_deg", "start_s", "end_s", "min_hz", "max_hz", *PATH_ENDS]
_SPECTRUM_COLUMNS = {
    "frequency_hz": float,
    "amplitude_nm_s": float,
    "noise_nm_s": float,
    "scatter": float,
    "distinct": bool,
}


@dataclass(frozen=True, eq=False)
class MeasuredSpectra:
    """What was measured on the records."""

    #: A row for each event, vertical channel and phase, with its band or the reason why it has none.
    records: pd.DataFrame
    #: A row for each usable frequency of these.
    spectra: pd.DataFrame
    events: pd.DataFrame
    #: By event and station, the filtered record from P to the end of Lg.
    traces: dict[str, dict[str, Samples]]
    notes: list[str]
    #: What is needed to measure other events alike.
    options: StepOptions


@dataclass(eq=False)
class _Measurement:
    """One phase of one event on one channel. It ends with either a spectrum or a rejection."""

    origin: Origin
    phase: str
    #: None where no channel has recorded the event.
    channel: ChannelPlan | None = None
    window: PhaseWindow | None = None
    spectrum: PhaseSpectrum | None = None
    rejection: Rejection | None = None

    def row(self) -> dict[str, object]:
        """Return its row of the table of records."""
        row: dict[str, object] = {
            "event": self.origin.event,
            "station": self.channel.station if self.channel else "",
            "channel": self.channel.seed_id if self.channel else "",
            "phase": self.phase,
            "status": SIGNAL if self.rejection is None else REJECTED,
            **reason_cells(self.rejection),
            "event_latitude": self.origin.latitude,
            "event_longitude": self.origin.longitude,
        }
        if self.channel and self.channel.geometry and self.channel.position:
            row["distance_km"] = self.channel.geometry.distance_km
            row["azimuth_deg"] = self.channel.azimuth_deg
            row["station_latitude"], row["station_longitude"] = self.channel.position
        if self.window:
            row["start_s"], row["end_s"] = self.window.signal
        if self.spectrum:
            row["min_hz"] = self.spectrum.frequency_hz[0]
            row["max_hz"] = self.spectrum.frequency_hz[-1]
        return row


def measure_spectra(
    waveforms: WaveformsLike,
    inventory: obspy.Inventory | None,
    origins: Sequence[Origin],
    settings: RegionalSpectrumSettings,
    *,
    correlation_band_hz: tuple[float, float] | None = None,
    variance_factors: Mapping[str, float] | None = None,
) -> MeasuredSpectra:
    """Measure the displacement spectra of regional phases in third-octave bands.

    Parameters
    ----------
    waveforms, inventory, origins
        The records, their responses and the events, as :class:`RecordPlanner` takes them.
    settings : RegionalSpectrumSettings
        The phases, the band, and how records are checked.
    correlation_band_hz : tuple of float, optional
        Also keep each wave train, filtered to this band in Hz, for correlation.
    variance_factors : mapping, optional
        By phase, the spectral variance as a multiple of that of Gaussian noise. By default it is estimated from these
        spectra.

    Returns
    -------
    MeasuredSpectra
    """
    planner = RecordPlanner(waveforms, inventory, origins, settings, reach_s=_REACH_S)
    measurements = []
    traces = {}
    for origin in origins:
        of_event, traces_of_event = _measure_event(planner, origin, settings, correlation_band_hz)
        measurements += of_event
        if traces_of_event:
            traces[origin.event] = traces_of_event

    rows = [measurement.row() for measurement in measurements]
    records = pd.DataFrame(rows, columns=[*_TEXT_COLUMNS, *_NUMBER_COLUMNS])
    records = records.astype(dict.fromkeys(_NUMBER_COLUMNS, float))
    if not variance_factors:
        variance_factors = {phase: _variance_factor(measurements, phase) for phase in settings.phases}
    spectra = _spectra_table(records, measurements, variance_factors)
    return MeasuredSpectra(
        records=records,
        spectra=spectra,
        events=_events_table(origins, measured_events=set(spectra["event"])),
        traces=traces,
        notes=planner.notes_on_unused_input(VERTICAL),
        options=StepOptions(
            phases=settings.phases,
            band_hz=settings.band_hz,
            variance_factors=variance_factors,
            record_settings={name: getattr(settings, name) for name in STORED_RECORD_SETTINGS},
        ),
    )


def _measure_event(
    planner: RecordPlanner,
    origin: Origin,
    settings: RegionalSpectrumSettings,
    correlation_band_hz: tuple[float, float] | None,
) -> tuple[list[_Measurement], dict[str, Samples]]:
    """Measure every phase on every vertical channel of an event. Also return its traces to correlate, by station."""
    event = planner.plan(origin, components=[VERTICAL])
    if not event.channels:
        rejection = origin.rejection or Rejection(Reason.NO_DATA, "no vertical record covers the event")
        return [_Measurement(origin, phase, rejection=rejection) for phase in settings.phases], {}

    measurements = []
    pending: dict[ChannelPlan, list[_Measurement]] = {}
    for channel in event.channels:
        for phase in settings.phases:
            measurement = _place_window(channel, phase)
            measurements.append(measurement)
            if measurement.rejection is None:
                pending.setdefault(channel, []).append(measurement)

    records = event.fetch((channel, _window_to_read(channel, _windows_of(pending[channel]))) for channel in pending)
    traces: dict[str, Samples] = {}
    for channel, of_channel in pending.items():
        record = _measure_channel(records, channel, of_channel, settings)
        measured = [measurement for measurement in of_channel if measurement.spectrum]
        if record and measured and correlation_band_hz:
            trace = record.filtered_velocity(_wave_train(channel, _windows_of(measured)[0]), correlation_band_hz)
            if trace is not None:
                traces.setdefault(channel.station, trace)
    _reject_second_sensors(pending)
    return measurements, traces


def _place_window(channel: ChannelPlan, phase: str) -> _Measurement:
    """Start the measurement of a phase by placing its window, or reject it."""
    measurement = _Measurement(channel.origin, phase, channel)
    try:
        geometry = channel.require_geometry()
        channel.require_orientation()
        # The row of an overlapped window still gives its times.
        measurement.window = phase_window(phase, geometry, channel.settings)
        measurement.window = channel.clear_of_neighbours(measurement.window)
    except Exception as error:
        measurement.rejection = as_rejection(error)
    return measurement


def _windows_of(measurements: list[_Measurement]) -> list[PhaseWindow]:
    """Return the windows of those measurements that have one."""
    return [measurement.window for measurement in measurements if measurement.window]


def _window_to_read(channel: ChannelPlan, windows: list[PhaseWindow]) -> TimeWindow:
    """Return the part of a record that is needed. For the correlation it includes Lg, whatever the phases are."""
    noise_start_s = windows[0].p_search[0] - MAX_NOISE_S
    lg_end_s = channel.require_geometry().distance_km / LG_END_KM_S
    end_s = max(lg_end_s, *(window.signal[1] for window in windows))
    return noise_start_s - _MARGIN_S, end_s + _MARGIN_S


def _wave_train(channel: ChannelPlan, window: PhaseWindow) -> TimeWindow:
    """Return the time from just before P to the end of Lg."""
    start_s = window.p_search[0]
    pn_to_lg_s = channel.require_geometry().distance_km * (1 / LG_END_KM_S - 1 / WAVES["Pn"].group_km_s)
    return start_s, start_s + pn_to_lg_s + _CORRELATION_EXTRA_S


def _measure_channel(
    records: FetchedRecords, channel: ChannelPlan, measurements: list[_Measurement], settings: RegionalSpectrumSettings
) -> ChannelRecord | None:
    """Give each measurement of a channel its spectrum or its rejection. Return the record, if it can be read."""
    windows = _windows_of(measurements)
    response_window = (windows[0].signal[0], max(window.signal[1] for window in windows))
    try:
        samples, response = records.read(channel, _window_to_read(channel, windows), response_window=response_window)
        record = ChannelRecord(samples, response, settings)
    except Exception as error:
        for measurement in measurements:
            measurement.rejection = as_rejection(error)
        return None

    for measurement, window in zip(measurements, windows, strict=True):
        try:
            measurement.spectrum = record.spectrum(window)
        except Exception as error:
            measurement.rejection = as_rejection(error)
    return record


def _reject_second_sensors(by_channel: Mapping[ChannelPlan, list[_Measurement]]) -> None:
    """Of a station's sensors, keep for each phase the first of those with the widest band."""
    candidates = [
        (measurement.spectrum.frequency_hz.size, channel, measurement)
        for channel, measurements in by_channel.items()
        for measurement in measurements
        if measurement.spectrum
    ]
    candidates.sort(key=lambda candidate: -candidate[0])
    kept_channels: dict[tuple[str, str], ChannelPlan] = {}
    for _, channel, measurement in candidates:
        kept = kept_channels.setdefault((channel.station, measurement.phase), channel)
        if kept is not channel:
            measurement.spectrum = None
            measurement.rejection = Rejection(Reason.SECOND_SENSOR, f"{kept.seed_id} has as wide a band")


def _variance_factor(measurements: list[_Measurement], phase: str) -> float:
    """Estimate the spectral variance of a phase, as a multiple of that of Gaussian noise."""
    spectra = [one.spectrum for one in measurements if one.spectrum and one.phase == phase]
    return spectral_variance_factor((np.log10(spectrum.amplitude_nm_s), spectrum.scatter**2) for spectrum in spectra)


def _spectra_table(
    records: pd.DataFrame, measurements: list[_Measurement], variance_factors: Mapping[str, float]
) -> pd.DataFrame:
    """Put all spectra into one table, in which ``scatter`` is the whole error of a log10 amplitude."""
    spectra = [measurement.spectrum for measurement in measurements if measurement.spectrum]
    n_bands = [measurement.spectrum.frequency_hz.size if measurement.spectrum else 0 for measurement in measurements]
    table = records.loc[records.index.repeat(n_bands), RECORD].reset_index(drop=True)
    for name, dtype in _SPECTRUM_COLUMNS.items():
        # The empty array gives the column its type where there is no spectrum.
        table[name] = np.concatenate([np.zeros(0, dtype), *(getattr(spectrum, name) for spectrum in spectra)])
    random_variance = table["phase"].map(variance_factors).astype(float) * table["scatter"] ** 2
    table["scatter"] = np.sqrt(random_variance + MIN_SCATTER**2)
    return table


def _events_table(origins: Sequence[Origin], measured_events: set[str]) -> pd.DataFrame:
    """List the events, with the reason for each that has no spectrum."""
    rows = []
    for origin in origins:
        rejection = origin.rejection
        if rejection is None and origin.event not in measured_events:
            rejection = Rejection(Reason.NO_SPECTRUM, "all its records are rejected")
        rows.append(
            {
                "event": origin.event,
                "event_latitude": origin.latitude,
                "event_longitude": origin.longitude,
                "depth_km": origin.depth_km,
                "magnitude": origin.magnitude,
                **reason_cells(rejection),
            }
        )
    return pd.DataFrame(rows)
