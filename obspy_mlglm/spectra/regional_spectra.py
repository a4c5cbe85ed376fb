"""The windows of Pn, Sn, Lg and the coda, and their spectra on one channel's record of an event.

Times are seconds after the origin.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.core.settings.stepwise import CODA, RegionalSpectrumSettings
from obspy_mlglm.spectra import third_octaves
from obspy_mlglm.spectra.spectrum import CheckedRecord, GroundMotion, Taper
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.windows import PhaseWindow, make_window


class _HeadWave(NamedTuple):
    """How the window of Pn or Sn is placed."""

    #: The name of its pick and of its travel time.
    wave: str
    #: The window ends at this group velocity, ahead of the crustal wave, or this long after the onset.
    end_km_s: float
    max_length_s: float


_HEAD_WAVES = {
    "Pn": _HeadWave(wave="P", end_km_s=6.2, max_length_s=30.0),
    "Sn": _HeadWave(wave="S", end_km_s=3.7, max_length_s=40.0),
}
#: Nearer than this, Pn and Sn have not drawn clear of the crustal waves.
_MIN_DISTANCE_KM = {"Pn": 250.0, "Sn": 300.0, "Lg": 0.0, CODA: 0.0}
#: Regional phases are those of crustal events within this distance.
_MAX_DISTANCE_KM = 2000.0
_MAX_DEPTH_KM = 50.0
#: The group velocities between which the spectrum of Lg is taken.
_LG_START_KM_S = 3.6
LG_END_KM_S = 3.0
_MIN_WINDOW_S = 5.0
#: The coda window starts this long after that of Lg has ended, and has this length.
_CODA_DELAY_S = 2.0
_CODA_LENGTH_S = 40.0
#: A window opens this long before a wave that is picked, and before one that is predicted.
_PICKED_LEAD_S = 1.5
_PREDICTED_LEAD_S = 3.0
#: Each end of a window is tapered for this long.
_TAPER_S = 1.0
#: The window just ahead of Sn or Lg lasts this fraction of the travel time of Lg, up to this length.
_PRECEDING_FRACTION = 0.03
_MAX_PRECEDING_S = 15.0
#: A phase is distinct where its amplitude is this many times that of the window just ahead of it.
_MIN_RISE = 1.5

MAX_NOISE_S = 60.0
_MIN_NOISE_S = 5.0
#: The windows of the signal and of the noise must hold this many cycles of a frequency.
_MIN_SIGNAL_CYCLES = 5.0
_MIN_NOISE_CYCLES = 2.0
_MIN_BANDS = 3
#: The response is removed this far beyond the outer centres, as a factor, which covers their bands.
_BAND_MARGIN = 1.3
#: The envelope that gives the duration of a wave train is smoothed over this time.
_ENVELOPE_S = 2.0

#: A trace for correlation has this many samples to a period of its highest frequency.
_SAMPLES_PER_PERIOD = 12
#: It needs a band whose edges differ by this factor, and this fraction of its window.
_MIN_CORRELATION_BAND_RATIO = 1.5
_MIN_CORRELATION_COVERAGE = 0.5


def phase_window(phase: str, geometry: SourceStationGeometry, settings: RecordSettings) -> PhaseWindow:
    """Place the window of a regional phase. The table of the windows is in docs/stepwise.md.

    Parameters
    ----------
    phase : {"Pn", "Sn", "Lg", "coda"}
        The coda is that after Lg.
    geometry : SourceStationGeometry
        The distance, the depth and the picks.
    settings : RecordSettings
        They give the Earth model.

    Returns
    -------
    PhaseWindow
        Its ``coda`` is what comes just ahead of Sn or Lg, and its ``p_search`` starts where the noise must end.

    Raises
    ------
    Rejection
        If the phase is not read at this distance or depth, or the picks cannot be right.
    """
    _check_range(phase, geometry)
    lg_window = make_window("lg", geometry, settings)
    if phase in _HEAD_WAVES:
        start_s, end_s = _head_wave_window(phase, geometry, lg_window.delay_s, settings)
    else:
        lg_onset_s = lg_window.signal[0]
        lg_length_s = geometry.hypocentral_km / LG_END_KM_S - geometry.hypocentral_km / _LG_START_KM_S
        start_s = lg_onset_s - _TAPER_S
        end_s = lg_onset_s + max(lg_length_s, _MIN_WINDOW_S)
        if phase == CODA:
            start_s = end_s + _CODA_DELAY_S
            end_s = start_s + _CODA_LENGTH_S
    signal = (start_s, max(end_s, start_s + _MIN_WINDOW_S))

    preceding = None
    # Close to the source, what comes before Lg is the direct P wave, which does not last into it.
    if phase in ("Sn", "Lg") and geometry.distance_km >= _MIN_DISTANCE_KM["Pn"]:
        length_s = _PRECEDING_FRACTION * geometry.hypocentral_km / _LG_START_KM_S
        preceding_end_s = start_s - _TAPER_S
        preceding = (preceding_end_s - min(max(length_s, _MIN_WINDOW_S), _MAX_PRECEDING_S), preceding_end_s)

    p_onset_s = geometry.travel_time_s("P", settings) + lg_window.delay_s
    noise_end_s = min(lg_window.p_search[0], p_onset_s - _PICKED_LEAD_S)
    return PhaseWindow(signal=signal, core=signal, p_search=(noise_end_s, p_onset_s), coda=preceding, gap_free=True)


def _check_range(phase: str, geometry: SourceStationGeometry) -> None:
    """Raise a Rejection unless the phase is read at this distance and depth."""
    min_distance_km = _MIN_DISTANCE_KM[phase]
    if not min_distance_km <= geometry.distance_km <= _MAX_DISTANCE_KM:
        raise Rejection(Reason.OUT_OF_RANGE, f"{phase} is read from {min_distance_km:g} to {_MAX_DISTANCE_KM:g} km")
    if geometry.depth_km > _MAX_DEPTH_KM:
        raise Rejection(Reason.OUT_OF_RANGE, f"regional phases are read of events down to {_MAX_DEPTH_KM:g} km")


def _head_wave_window(
    phase: str, geometry: SourceStationGeometry, delay_s: float, settings: RecordSettings
) -> TimeWindow:
    """Place the window of Pn or Sn. ``delay_s`` is how much later than predicted the picked P is."""
    head_wave = _HEAD_WAVES[phase]
    predicted_s = geometry.travel_time_s(head_wave.wave, settings) + delay_s
    latest_end_s = geometry.hypocentral_km / head_wave.end_km_s + delay_s
    onset_s = geometry.picks.get(head_wave.wave, predicted_s)
    if phase == "Sn" and onset_s > latest_end_s - _MIN_WINDOW_S:
        onset_s = predicted_s  # So late a pick of S is one of Lg.
    lead_s = _PICKED_LEAD_S if head_wave.wave in geometry.picks else _PREDICTED_LEAD_S
    return onset_s - lead_s, min(latest_end_s, onset_s + head_wave.max_length_s)


@dataclass(frozen=True, eq=False)
class PhaseSpectrum:
    """The usable third-octave bands of one phase's displacement spectrum."""

    frequency_hz: Floats
    #: The amplitude, after the power of the noise has been subtracted.
    amplitude_nm_s: Floats
    noise_nm_s: Floats
    #: The standard deviation of the log10 amplitude that a train of Gaussian noise of the same duration would have.
    scatter: Floats
    #: Whether the phase rises above the coda of earlier waves.
    distinct: Bools


class ChannelRecord:
    """One channel's record of an event, which gives spectra in third-octave bands and a trace to correlate."""

    def __init__(self, record: Samples, response: GroundResponse, settings: RegionalSpectrumSettings) -> None:
        """Choose the bands that the channel records, or raise a Rejection if they are too few."""
        centres_hz = third_octaves.band_centres(settings.band_hz)
        self._centres_hz = centres_hz[third_octaves.lie_within(centres_hz, response.band_hz)]
        if self._centres_hz.size < _MIN_BANDS:
            low_hz, high_hz = response.band_hz
            raise Rejection(Reason.OUT_OF_BAND, f"the channel records {low_hz:.3g} to {high_hz:.3g} Hz")
        self._record = record
        self._checked = CheckedRecord(record, settings)
        self._response = response
        self._min_snr = settings.min_snr
        band_hz = (self._centres_hz[0] / _BAND_MARGIN, self._centres_hz[-1] * _BAND_MARGIN)
        # Most windows lie in the same segment, from which the response is then removed only once.
        self._motion_of = cache(lambda segment: GroundMotion(segment, response, band_hz))

    def spectrum(self, window: PhaseWindow) -> PhaseSpectrum:
        """Measure the spectrum of a window where it is above the noise, or raise a Rejection."""
        taper = _taper_of(window.signal)
        signal_power = self._power(window.signal, taper)
        noise_power, noise_length_s = self._noise_power(window.p_search[0], taper)
        has_signal_cycles = self._centres_hz * taper.length_s >= _MIN_SIGNAL_CYCLES
        has_noise_cycles = self._centres_hz * noise_length_s >= _MIN_NOISE_CYCLES
        usable = third_octaves.longest_run_above(
            signal_power, noise_power, self._min_snr, allowed=has_signal_cycles & has_noise_cycles
        )
        if usable.sum() < _MIN_BANDS:
            raise Rejection(Reason.NOISE, f"under three bands have a signal-to-noise ratio of {self._min_snr:g}")

        variance = third_octaves.gaussian_variance(self._centres_hz, self._effective_duration_s(window.signal))
        return PhaseSpectrum(
            frequency_hz=self._centres_hz[usable],
            amplitude_nm_s=np.sqrt((signal_power - noise_power)[usable]),
            noise_nm_s=np.sqrt(noise_power[usable]),
            scatter=np.sqrt(variance[usable]),
            distinct=self._distinct_bands(window, signal_power, usable)[usable],
        )

    def filtered_velocity(self, window: TimeWindow, band_hz: tuple[float, float]) -> Samples | None:
        """Return ground velocity in a band, on a time base that all records share, or None if too little is there."""
        start_s, end_s = window
        segment = max(self._checked.segments, key=lambda segment: min(segment.end, end_s) - max(segment.start, start_s))
        low_hz = max(band_hz[0], self._response.band_hz[0])
        high_hz = min(band_hz[1], self._response.band_hz[1])
        if high_hz < _MIN_CORRELATION_BAND_RATIO * low_hz:
            return None
        if segment.cut(window).data.size < _MIN_CORRELATION_COVERAGE * (end_s - start_s) * segment.rate:
            return None

        velocity = GroundMotion(segment, self._response, (low_hz, high_hz)).velocity
        filtered = sosfilt(butter(3, (low_hz, high_hz), "bandpass", fs=segment.rate, output="sos"), velocity.data)
        rate = _SAMPLES_PER_PERIOD * band_hz[1]
        first_sample = np.ceil(max(start_s, segment.start) * rate)
        times_s = np.arange(first_sample, min(end_s, segment.end) * rate) / rate
        recorded_times_s = segment.start + np.arange(filtered.size) / segment.rate
        return Samples(np.interp(times_s, recorded_times_s, filtered), times_s[0], rate)

    def _power(self, window: TimeWindow, signal_taper: Taper) -> Floats:
        """Measure the power in each band, scaled to what steady motion would give in the signal's window."""
        motion = self._motion_of(self._checked.segment_around(window))
        taper = _taper_of(window)
        # Four frequencies to each independent one, and enough for the lowest band of a short window.
        n_frequencies = int(4 * taper.length_s * motion.band_hz[1]) + 50
        frequency_hz = np.linspace(motion.band_hz[0], motion.band_hz[1], n_frequencies)
        amplitude = motion.spectrum(window[0], taper, None, frequency_hz).amplitude
        power = third_octaves.band_power(frequency_hz, amplitude, self._centres_hz)
        return power * signal_taper.power_s / taper.power_s

    def _noise_power(self, end_s: float, signal_taper: Taper) -> tuple[Floats, float]:
        """Measure the last gap-free segment before P that is long enough, and return its power and its length."""
        for segment in reversed(self._record.cut((end_s - MAX_NOISE_S, end_s)).segments()):
            length_s = segment.end - segment.start
            if length_s < _MIN_NOISE_S:
                continue
            try:
                return self._power((segment.start, segment.end), signal_taper), length_s
            except Rejection as rejection:
                raise Rejection(Reason.NO_NOISE_WINDOW, f"before P, {rejection.detail}") from rejection
        raise Rejection(Reason.NO_NOISE_WINDOW, f"the record has no {_MIN_NOISE_S:g} s before P")

    def _distinct_bands(self, window: PhaseWindow, signal_power: Floats, usable: Bools) -> Bools:
        """Mark the usable bands in which a phase rises above what comes just ahead of it."""
        if window.coda is None:
            return usable
        try:
            preceding_power = self._power(window.coda, _taper_of(window.signal))
        except Rejection:
            # A gap or clipping just ahead of the window does not harm its ratios, so the spectrum is kept for them.
            return np.zeros(usable.size, bool)
        return third_octaves.longest_run_above(signal_power, preceding_power, _MIN_RISE, allowed=usable)

    def _effective_duration_s(self, window: TimeWindow) -> float:
        """Find the length of a steady wave train that would have as many independent values as this window."""
        velocity = self._motion_of(self._checked.segment_around(window)).velocity.cut(window)
        n_smoothed = max(round(_ENVELOPE_S * velocity.rate), 1)
        envelope = uniform_filter1d(np.diff(velocity.data) ** 2, n_smoothed)
        return float(envelope.sum() ** 2 / (envelope @ envelope) / velocity.rate)


def _taper_of(window: TimeWindow) -> Taper:
    """Make the taper of a window."""
    return Taper(window[1] - window[0], _TAPER_S, _TAPER_S)
