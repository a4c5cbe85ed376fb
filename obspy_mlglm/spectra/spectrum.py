"""Signal and noise spectra of ground displacement in windows of one record.

A record takes three steps. `CheckedRecord` finds the gap-free segment that holds a window, and refuses a window that
is clipped or dead. `GroundMotion` removes the response from that segment. Its method ``spectrum`` tapers the window
and transforms it. Times are in seconds after the event's origin.
"""

from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np
from scipy import fft

from obspy_mlglm.core.arrays import Complexes, Floats, runs
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.clipping import Clipping, clipped_times
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.response import MAX_NYQUIST_FRACTION, GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow, quantum_of

#: A ramp of a taper is sin². The mean of its square is 3/8, and that of its fourth power is 35/128.
_RAMP_MEAN_SQUARE = 3 / 8
_RAMP_MEAN_FOURTH_POWER = 35 / 128
#: A ramp of no length is given this one, so that it can be divided by.
_MIN_RAMP_S = 1e-9

#: A recorder needs about this long to recover from clipping.
_RECOVERY_S = 10.0
#: A record may lack this many samples at either end of a window, as one does that was cut to fit it.
_END_TOLERANCE_SAMPLES = 1.5
#: A window with fewer samples, or a band with fewer frequencies, shows nothing of a spectrum's shape.
_MIN_WINDOW_SAMPLES = 8
_MIN_FREQUENCIES = 3
#: A frequency within this fraction of a band's limit is inside the band, whatever rounding did to it.
_FREQUENCY_TOLERANCE = 1e-9

#: The corner of the high-pass filter lies this factor below the band.
_CORNER_FACTOR = 3
#: The filter rings for about this many periods of its corner. As many zeros keep that from wrapping around.
_RINGING_PERIODS = 3
#: Above the band, the passband falls to zero between these multiples of the band's top, and before Nyquist.
_ROLL_OFF_START = 1.2
_ROLL_OFF_END = 2
#: A window is padded to this many times its length, which makes its spectrum fine enough to interpolate.
_OVERSAMPLING = 8

#: Noise windows start at most a third of their length apart.
_NOISE_WINDOWS_PER_LENGTH = 3
#: Noise is smoothed over frequency until each value rests on about this many independent ones.
_INDEPENDENT_NOISE_VALUES = 16
#: The greatest width of smoothing, as a fraction of the frequency: about an octave.
_MAX_RELATIVE_WIDTH = 0.6
#: The least width of smoothing, in steps of frequency. A slope needs the neighbouring values.
_MIN_WIDTH_STEPS = 1.5
#: Smaller weights are dropped, so that a distant peak of many orders of magnitude does not count.
_MIN_WEIGHT = 1e-3


@dataclass(frozen=True)
class Taper:
    """A window that rises as half a cosine, stays at one, and falls as half a cosine.

    >>> Taper(length_s=10, rise_s=2, fall_s=4)(np.array([0, 1, 5, 8, 10])).round(3)
    array([0. , 0.5, 1. , 0.5, 0. ])
    """

    length_s: float
    rise_s: float
    fall_s: float

    def __call__(self, time_s: Floats) -> Floats:
        """Return the weight w at some times after the window's start."""
        rising = time_s / max(self.rise_s, _MIN_RAMP_S)
        falling = (self.length_s - time_s) / max(self.fall_s, _MIN_RAMP_S)
        ramp = np.clip(np.minimum(rising, falling), 0, 1)
        return np.sin(np.pi / 2 * ramp) ** 2

    @property
    def power_s(self) -> float:
        """The length of an untapered window that takes in as much steady power: ∫ w² dt."""
        return self.length_s - (1 - _RAMP_MEAN_SQUARE) * (self.rise_s + self.fall_s)

    @property
    def independence(self) -> float:
        """The fraction of the spectral values, 1 / T apart, that is independent: (∫ w² dt)² / (T ∫ w⁴ dt).

        It is 1 without a taper, and 0.51 for Hann's window.
        """
        fourth_power_s = self.length_s - (1 - _RAMP_MEAN_FOURTH_POWER) * (self.rise_s + self.fall_s)
        return self.power_s**2 / (self.length_s * fourth_power_s)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Fourier amplitudes of displacement in nm·s, which are NaN where the sensor or the sampling rate ends."""

    frequency_hz: Floats
    #: The spectrum of the window as it is: the wave with its noise.
    amplitude: Floats
    #: The root mean square that noise alone would give in the same window.
    noise: Floats

    def usable_band_hz(self, min_snr: float) -> tuple[float, float]:
        """Return the widest band that stands out of the noise, ignoring holes of one value, or NaN if none does."""
        above_noise = self.amplitude >= min_snr * self.noise
        above_noise[1:-1] |= above_noise[:-2] & above_noise[2:]
        starts, stops = runs(above_noise)
        if not starts.size:
            return np.nan, np.nan
        widest = np.argmax(stops - starts)
        return float(self.frequency_hz[starts[widest]]), float(self.frequency_hz[stops[widest] - 1])


class CheckedRecord:
    """A record without its spikes, which hands out only what is fit for a spectrum.

    Attributes
    ----------
    record : Samples
        The record as it was given, with NaN in gaps.
    segments : list of Samples
        Its gap-free segments, without spikes.
    """

    def __init__(self, record: Samples, settings: RecordSettings) -> None:
        """Split a record at its gaps, and remove its spikes."""
        self.record = record
        self.segments = [without_spikes(segment)[0] for segment in record.segments()]
        in_counts = settings.corrected_unit is None

        # The search is slow, and several windows lie in one segment.
        @cache
        def clipping_of(segment: Samples) -> Clipping:
            """Find the clipped samples of a segment."""
            return clipped_times(segment, settings.full_scale_counts, in_counts)

        self._clipping_of = clipping_of

    def segment_around(self, window: TimeWindow) -> Samples:
        """Return the gap-free segment that holds a window.

        Raises
        ------
        Rejection
            If the record does not cover the window, or is dead or clipped in it.
        """
        segment = self._covering_segment(window)
        data = segment.cut(window).data
        if data.size < _MIN_WINDOW_SAMPLES:
            raise Rejection(Reason.SHORT_WINDOW, f"it holds fewer than {_MIN_WINDOW_SAMPLES} samples")
        if np.ptp(data) <= quantum_of(data):
            raise Rejection(Reason.DEAD_CHANNEL, "the record does not move in the window")

        start_s, end_s = window
        clipping = self._clipping_of(segment)
        if np.any((clipping.times >= start_s - _RECOVERY_S) & (clipping.times <= end_s)):
            raise Rejection(Reason.CLIPPED, clipping.description)
        return segment

    def _covering_segment(self, window: TimeWindow) -> Samples:
        """Return the segment that covers a window, or raise a Rejection that says why none does."""
        start_s, end_s = window
        if not self.segments or self.record.start > end_s or self.record.end < start_s:
            raise Rejection(Reason.NO_DATA, "the record does not reach the window")

        tolerance_s = _END_TOLERANCE_SAMPLES / self.record.rate
        latest_start_s = start_s + tolerance_s
        earliest_end_s = end_s - tolerance_s
        if self.record.start > latest_start_s or self.record.end < earliest_end_s:
            raise Rejection(Reason.SHORT_RECORD, "it starts or ends inside the window")
        for segment in self.segments:
            if segment.start <= latest_start_s and segment.end >= earliest_end_s:
                return segment
        raise Rejection(Reason.GAP, "the record has a gap in the window")


class GroundMotion:
    """A segment of a record as ground velocity in a band, and the displacement spectra of its windows.

    The response is removed before a window is cut, so that a taper weighs the same motion on every sensor.
    Velocity is tapered because it is the whiter, and leaks less.

    Parameters
    ----------
    segment : Samples
        A gap-free part of the record, as it was recorded.
    response : GroundResponse
        Its response to ground displacement.
    band_hz : tuple of float
        The lowest and the highest frequency that is wanted.

    Attributes
    ----------
    band_hz : tuple of float
        The part of that band that the channel records.
    velocity : Samples
        Ground velocity in nm/s, filtered to somewhat more than that band.

    Raises
    ------
    Rejection
        If the channel records none of the band.
    """

    def __init__(self, segment: Samples, response: GroundResponse, band_hz: tuple[float, float]) -> None:
        """Remove the response from a segment."""
        sensor_low_hz, sensor_high_hz = response.band_hz
        low_hz = max(band_hz[0], sensor_low_hz)
        high_hz = min(band_hz[1], sensor_high_hz)
        if low_hz >= high_hz:
            raise Rejection(Reason.OUT_OF_BAND, f"the channel records {sensor_low_hz:.3g} to {sensor_high_hz:.3g} Hz")
        self.band_hz = (low_hz, high_hz)
        self._corner_hz = low_hz / _CORNER_FACTOR
        self.velocity = self._to_velocity(segment, response)

    def spectrum(self, start_s: float, taper: Taper, noise_window: TimeWindow | None, frequency_hz: Floats) -> Spectrum:
        """Compute the displacement spectrum of a window, and that of the noise in it.

        With the velocity v, the taper w and the filter H that made velocity of displacement::

            A(f) = |∫ v(t) w(t) exp(-2πi f t) dt| / |H(f)|

        Parameters
        ----------
        start_s : float
            The start of the window, in seconds.
        taper : Taper
            The length and the shape of the window.
        noise_window : tuple of float or None
            Where the record holds only noise. It may be of any length. None stands for a record without noise.
        frequency_hz : array
            The frequencies that are wanted, in rising order.

        Returns
        -------
        Spectrum
            Amplitudes in nm·s, which are NaN outside ``band_hz``.

        Raises
        ------
        Rejection
            If the channel records too few of the frequencies.
        """
        lowest_hz = self.band_hz[0] * (1 - _FREQUENCY_TOLERANCE)
        highest_hz = self.band_hz[1] * (1 + _FREQUENCY_TOLERANCE)
        in_band = (frequency_hz >= lowest_hz) & (frequency_hz <= highest_hz)
        recorded_hz = frequency_hz[in_band]
        if recorded_hz.size < _MIN_FREQUENCIES:
            raise Rejection(Reason.OUT_OF_BAND, "the channel records under three of the frequencies")

        signal_power = self._window_power(start_s, taper, recorded_hz)
        if noise_window is None:
            noise_power = np.zeros(recorded_hz.size)
        else:
            noise_power = self._noise_power_per_s(noise_window, taper, recorded_hz) * taper.power_s

        filter_gain = np.abs(self._velocity_filter(recorded_hz))
        amplitude = np.full(frequency_hz.size, np.nan)
        amplitude[in_band] = np.sqrt(signal_power) / filter_gain
        noise = np.full(frequency_hz.size, np.nan)
        noise[in_band] = np.sqrt(noise_power) / filter_gain
        return Spectrum(frequency_hz, amplitude, noise)

    def _to_velocity(self, segment: Samples, response: GroundResponse) -> Samples:
        """Divide a segment by its response, and filter it to velocity in the band."""
        # Mirrored ends are tapered in place of the record's own, which may be needed.
        n_mirrored = min(int(segment.rate / self._corner_hz), segment.data.size - 1)
        baseline = segment.data[: n_mirrored + 1].mean()
        extended = np.pad(segment.data - baseline, n_mirrored, "reflect", reflect_type="odd")
        taper_in_samples = Taper(extended.size - 1, n_mirrored, n_mirrored)
        extended *= taper_in_samples(np.arange(extended.size, dtype=float))

        n_zeros = int(_RINGING_PERIODS * segment.rate / self._corner_hz)
        n_fft = fft.next_fast_len(extended.size + n_zeros, real=True)
        correction = self._correction(fft.rfftfreq(n_fft, 1 / segment.rate), response)
        velocity = fft.irfft(fft.rfft(extended, n_fft) * correction, n_fft)
        return Samples(velocity[n_mirrored : n_mirrored + segment.data.size], segment.start, segment.rate)

    def _correction(self, frequency_hz: Floats, response: GroundResponse) -> Complexes:
        """Return the factor that turns the recorded spectrum into that of the filtered velocity."""
        high_hz = self.band_hz[1]
        stop_hz = min(_ROLL_OFF_END * high_hz, MAX_NYQUIST_FRACTION * response.nyquist_hz)
        roll_off_start_hz = min(_ROLL_OFF_START * high_hz, (high_hz + stop_hz) / 2)
        roll_off_in_hz = Taper(stop_hz, 0, stop_hz - roll_off_start_hz)

        is_passed = (frequency_hz > 0) & (frequency_hz < stop_hz)
        passed_hz = frequency_hz[is_passed]
        correction = np.zeros(frequency_hz.size, complex)
        correction[is_passed] = self._velocity_filter(passed_hz) * roll_off_in_hz(passed_hz) / response(passed_hz)
        return correction

    def _velocity_filter(self, frequency_hz: Floats) -> Complexes:
        """Return the response of differentiation and of a third-order Butterworth high-pass.

        The filter is causal, so that no signal gets into the noise before it.
        """
        s = 1j * frequency_hz / self._corner_hz
        differentiation = 2j * np.pi * frequency_hz
        butterworth_polynomial = (s + 1) * (s * s + s + 1)
        return cast(Complexes, differentiation * s**3 / butterworth_polynomial)

    def _window_power(self, start_s: float, taper: Taper, frequency_hz: Floats) -> Floats:
        """Return the squared Fourier amplitude of the velocity in one tapered window, in nm²."""
        window = self.velocity.cut((start_s, start_s + taper.length_s))
        time_s = window.start - start_s + np.arange(window.data.size) / window.rate
        tapered = window.data * taper(time_s)
        # Interpolation gives all sampling rates the same frequencies.
        n_fft = _OVERSAMPLING * round(taper.length_s * window.rate)
        power = np.abs(fft.rfft(tapered, n_fft) / window.rate) ** 2
        return np.interp(frequency_hz, fft.rfftfreq(n_fft, 1 / window.rate), power)

    def _noise_power_per_s(self, noise_window: TimeWindow, signal_taper: Taper, frequency_hz: Floats) -> Floats:
        """Return the smoothed noise power per second, from overlapping windows that leak as the signal's does."""
        start_s, end_s = noise_window
        duration_s = end_s - start_s
        shrink = min(duration_s / signal_taper.length_s, 1)
        taper = Taper(shrink * signal_taper.length_s, shrink * signal_taper.rise_s, shrink * signal_taper.fall_s)

        # The hundredth keeps rounding from adding a window.
        n_steps = np.ceil(_NOISE_WINDOWS_PER_LENGTH * (duration_s / taper.length_s - 1) - 0.01)
        window_starts_s = np.linspace(start_s, end_s - taper.length_s, int(n_steps) + 1)
        powers = [self._window_power(window_start_s, taper, frequency_hz) for window_start_s in window_starts_s]
        power_per_s = np.mean(powers, axis=0) / taper.power_s

        # Independent values lie 1 / duration apart, where the tapered ends count only in part.
        effective_duration_s = duration_s - (1 - taper.independence) * taper.length_s
        return smoothed(frequency_hz, power_per_s, _INDEPENDENT_NOISE_VALUES / effective_duration_s)


def smoothed(frequency_hz: Floats, power: Floats, width_hz: float) -> Floats:
    """Compute the local mean of a power spectrum, without raising its steep flanks.

    The mean is taken about the local power law. With the weights W_jk ∝ exp(-π ((f_k - f_j) / width)²), and the
    slope n_j of a line that is fitted to ln P against ln f with the same weights::

        mean_j = Σ_k W_jk P_k (f_j / f_k)^n_j

    Parameters
    ----------
    frequency_hz : array
        The frequencies f, in rising order and above zero.
    power : array
        The power P, in any unit.
    width_hz : float
        The width of the weights. At low frequency it is held to about an octave, which keeps the shape of the
        microseism.

    Returns
    -------
    array
        The smoothed power.
    """
    weight = _smoothing_weights(frequency_hz, width_hz)
    # The floor gives a power of zero a logarithm.
    log_power = np.log(np.maximum(power, 1e-30 * power.max() + 1e-300))

    log_frequency_ratio = np.log(frequency_hz / frequency_hz[:, None])
    centred = log_frequency_ratio - (weight * log_frequency_ratio).sum(axis=1, keepdims=True)
    slope = (weight * centred) @ log_power / (weight * centred**2).sum(axis=1)
    # Where there is no weight the trend is left out, since it could overflow.
    log_trend = np.where(weight > 0, slope[:, None] * log_frequency_ratio, 0)
    mean: Floats = (weight * np.exp(log_power - log_trend)).sum(axis=1)

    # A second pass takes out the excess that the first leaves where a flank meets a floor.
    return mean * (weight @ (np.exp(log_power) / mean))


def _smoothing_weights(frequency_hz: Floats, width_hz: float) -> Floats:
    """Return a row of Gaussian weights for each frequency. Each row sums to one."""
    local_width_hz = np.minimum(width_hz, _MAX_RELATIVE_WIDTH * frequency_hz)
    local_width_hz = np.maximum(local_width_hz, _MIN_WIDTH_STEPS * np.diff(frequency_hz).max())
    distance_hz = frequency_hz - frequency_hz[:, None]
    weight = np.exp(-np.pi * (distance_hz / local_width_hz[:, None]) ** 2)
    weight[weight < _MIN_WEIGHT] = 0
    return weight / weight.sum(axis=1, keepdims=True)
