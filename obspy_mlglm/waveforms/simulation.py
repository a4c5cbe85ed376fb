"""From counts to the trace of a standard instrument, in one pass through the frequency domain."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from obspy_mlglm.core.arrays import Complexes, Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.response import MAX_NYQUIST_FRACTION, GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

#: The samples in a cycle at the top of the band. A parabola through three of them then gives a peak within 3 %.
_SAMPLES_PER_CYCLE = 6
#: The order of the Butterworth band-pass that a scale may add.
_BAND_PASS_ORDER = 3
#: The order of the high-pass. At half its corner it passes 6 %, and at twice its corner all but 0.2 %.
_HIGHPASS_ORDER = 4
#: The cosine flanks reach zero at these multiples of the pass band's limits, and below the Nyquist frequency.
_LOW_FLANK_FACTOR = 0.6
_HIGH_FLANK_FACTOR = 1.5
#: The argument of the flanks' cosine at the four corners.
_FLANK_ANGLES = np.array([0, np.pi, np.pi, 0])
#: A sensor may lose low or high frequencies faster than the instrument does. The band ends where making up for that
#: would raise the recorder's own noise this much more than at the lowest frequency that is needed.
_MAX_BOOST = 2.0
#: The anti-alias filter falls faster than the upper flank does, and is not undone by more than this factor.
_MAX_HIGH_FREQUENCY_BOOST = 3


@dataclass(frozen=True)
class PreFilter:
    """The filter that keeps the inverse response from raising the frequencies that a sensor does not record.

    It has no phase, because a causal filter of the same band takes a third off the first peak of P.

    Attributes
    ----------
    corners_hz : tuple of float
        Cosine flanks rise from the first to the second frequency, and fall from the third to the fourth.
    band_pass_hz : tuple of float or None
        The corners of a further Butterworth band-pass, where a scale has one.
    """

    corners_hz: tuple[float, float, float, float]
    band_pass_hz: tuple[float, float] | None

    def gain(self, frequency_hz: Floats) -> Floats:
        """Return the filter's gain at some frequencies, between 0 and 1."""
        flanks = 0.5 - 0.5 * np.cos(np.interp(frequency_hz, self.corners_hz, _FLANK_ANGLES))
        if self.band_pass_hz is None:
            return flanks
        low_hz, high_hz = self.band_pass_hz
        high_pass_loss = 1 + (low_hz / frequency_hz) ** (2 * _BAND_PASS_ORDER)
        low_pass_loss = 1 + (frequency_hz / high_hz) ** (2 * _BAND_PASS_ORDER)
        return flanks / np.sqrt(high_pass_loss * low_pass_loss)


@lru_cache(maxsize=4096)
def design_pre_filter(
    instrument: Instrument, response: GroundResponse, band_pass_hz: tuple[float, float] | None, max_hz: float = math.inf
) -> PreFilter:
    """Choose the widest band in which a sensor can stand in for a standard instrument.

    Parameters
    ----------
    instrument : Instrument
        The instrument that is to be simulated.
    response : GroundResponse
        The response of the channel.
    band_pass_hz : tuple of float or None
        The corners of a further band-pass, in Hz.
    max_hz : float
        The pass band goes no higher than this.

    Raises
    ------
    Rejection
        If the sensor does not cover the band that the instrument needs.
    """
    sensor_low_hz, sensor_high_hz = response.band_hz
    needed_low_hz, needed_high_hz = instrument.needs_hz
    widest_low_hz, widest_high_hz = instrument.band_hz
    high_hz = min(widest_high_hz, sensor_high_hz, max_hz)
    if sensor_low_hz > needed_low_hz or high_hz < needed_high_hz:
        raise Rejection(
            Reason.UNSUITABLE_SENSOR,
            f"it records {sensor_low_hz:.2g}-{sensor_high_hz:.2g} Hz, "
            f"and {instrument.name} needs {needed_low_hz:.2g}-{needed_high_hz:.2g} Hz",
        )

    falling_hz = np.geomspace(needed_low_hz, widest_low_hz, 60)
    boost = np.abs(instrument.response(falling_hz) / response(falling_hz))
    max_boost = _MAX_BOOST * boost[0]
    is_too_noisy = boost > max_boost
    low_hz = float(falling_hz[is_too_noisy].max(initial=widest_low_hz))

    if math.isinf(widest_high_hz):
        # The instrument sets no upper limit, so the sensor's own loss of high frequencies must.
        rising_hz = np.geomspace(needed_high_hz, high_hz, 60)
        is_too_noisy = np.abs(instrument.response(rising_hz) / response(rising_hz)) > max_boost
        high_hz = float(rising_hz[is_too_noisy].min(initial=high_hz))
    top_hz = min(_HIGH_FLANK_FACTOR * high_hz, MAX_NYQUIST_FRACTION * response.nyquist_hz)
    return PreFilter((_LOW_FLANK_FACTOR * low_hz, low_hz, high_hz, top_hz), band_pass_hz)


def highpass_gain(frequency_hz: Floats, corner_hz: float) -> Floats:
    """Return the gain of the high-pass that takes slow noise off a trace. A corner of zero passes everything.

    It is that of a Butterworth filter of order 4, and is applied without phase, which keeps the shape of a pulse::

        H(f) = 1 / sqrt(1 + (corner / f)^8)

    >>> highpass_gain(np.array([1.0, 2.0, 4.0]), corner_hz=2.0).round(3)
    array([0.062, 0.707, 0.998])
    """
    ratio = corner_hz / np.maximum(frequency_hz, 1e-9)
    return 1 / np.sqrt(1 + ratio ** (2 * _HIGHPASS_ORDER))


@dataclass(frozen=True, eq=False)
class TraceSpectrum:
    """The spectrum of a simulated trace, from which the trace can be had through any high-pass.

    Attributes
    ----------
    values : array
        The spectrum of the padded trace, from zero up to the top of the pre-filter.
    n_samples : int
        The number of samples of the padded trace.
    start_s : float
        The time of the first of them.
    rate : float
        Their sampling rate, in Hz.
    window : tuple of float
        The part of the trace that is wanted, and that the record covers.
    """

    values: Complexes
    n_samples: int
    start_s: float
    rate: float
    window: TimeWindow

    def trace(self, highpass_hz: float = 0.0) -> Samples:
        """Return the trace, through a high-pass of this corner unless that is zero."""
        values = self.values
        if highpass_hz:
            values = values * _highpass_on_grid(values.size, self.rate / self.n_samples, highpass_hz)
        return Samples(fft.irfft(values, self.n_samples), self.start_s, self.rate).cut(self.window)


@lru_cache(maxsize=128)
def _highpass_on_grid(n_frequencies: int, step_hz: float, corner_hz: float) -> Floats:
    """Return the gain of a high-pass at the frequencies of a spectrum."""
    return highpass_gain(np.arange(n_frequencies, dtype=np.float64) * np.float64(step_hz), corner_hz)


def simulate(
    segment: Samples, window: TimeWindow, response: GroundResponse, instrument: Instrument, pre_filter: PreFilter
) -> TraceSpectrum:
    """Compute what a standard instrument would have written.

    With C(f) the spectrum of the counts, that of the trace is::

        T(f) = C(f) · I(f) · G(f) / R(f)

    where I is the instrument's response, G the gain of the pre-filter, and R the channel's response.

    Parameters
    ----------
    segment : Samples
        A gap-free segment of the record, in counts.
    window : tuple of float
        The time window that is wanted, in seconds. The record around it keeps edge effects out of it.
    response : GroundResponse
        R, in counts per nm.
    instrument : Instrument
        I, per nm of displacement.
    pre_filter : PreFilter
        G.

    Returns
    -------
    TraceSpectrum
        Its ``trace()`` is the part of the window that the segment covers, in the instrument's unit. That is resampled
        to at least six samples in a cycle at the top of the band.
    """
    n_pad = int(instrument.pad_s * segment.rate)
    counts, start_s = _padded(segment, window, n_pad)
    fft_input = _detrended_and_tapered(counts, n_pad)

    transfer, n_resampled = _transfer_function(response, instrument, pre_filter, fft_input.size, segment.rate)
    return TraceSpectrum(
        values=fft.rfft(fft_input)[: transfer.size] * transfer,
        n_samples=n_resampled,
        start_s=start_s,
        rate=segment.rate * n_resampled / fft_input.size,
        window=(max(window[0], segment.start), min(window[1], segment.end)),
    )


def _padded(segment: Samples, window: TimeWindow, n_pad: int) -> tuple[Floats, float]:
    """Return the values of a window with ``n_pad`` more on each side, and the time of the first.

    Where the record ends too soon it is continued by its mirror image, which keeps its value and its mean. A point
    reflection would keep the slope too, but shifts the mean, and the inverse response turns that into a slow wave.
    """
    inside = segment.index(window)
    first = max(inside.start - n_pad, 0)
    stop = min(inside.stop + n_pad, segment.data.size)
    n_missing_before = n_pad - (inside.start - first)
    n_missing_after = n_pad - max(stop - inside.stop, 0)
    data = segment.data[first:stop]
    if n_missing_before or n_missing_after:
        data = np.pad(data, (n_missing_before, n_missing_after), "reflect")
    return data, segment.start + (first - n_missing_before) / segment.rate


def _detrended_and_tapered(data: Floats, n_pad: int) -> Floats:
    """Remove the trend of padded values, taper them within the padding, and append zeros up to a fast FFT length."""
    # The trend is the line through the two ends. A fitted line would be tilted by a large signal.
    n_end = n_pad // 2
    first_mean = data[:n_end].sum() / n_end
    last_mean = data[-n_end:].sum() / n_end
    slope = (last_mean - first_mean) / (data.size - 1)

    result = np.zeros(_fft_length(data.size))
    result[: data.size] = data - first_mean - np.arange(float(data.size)) * slope
    taper = _rising_cosine(n_pad * 3 // 4)
    result[: taper.size] *= taper
    result[data.size - taper.size : data.size] *= taper[::-1]
    return result


def _fft_length(minimum: int) -> int:
    """Round a length up to one of four to the octave. These are fast, and so few transfer functions are needed."""
    step = 2 ** max(minimum.bit_length() - 3, 0)
    return (minimum + step - 1) // step * step


@lru_cache(maxsize=64)
def _rising_cosine(n_samples: int) -> Floats:
    """Return half a Hann taper, which rises from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(n_samples) + 0.5) / n_samples)


@lru_cache(maxsize=1024)
def _transfer_function(
    response: GroundResponse, instrument: Instrument, pre_filter: PreFilter, n_samples: int, rate_hz: float
) -> tuple[Complexes, int]:
    """Return the factors from the spectrum of the counts to that of the trace, and the trace's number of samples.

    The factors end at the top of the pre-filter, above which the spectrum is zero.
    """
    _, _, high_hz, top_hz = pre_filter.corners_hz
    n_resampled = _fft_length(int(n_samples * _SAMPLES_PER_CYCLE * high_hz / rate_hz) + 1)
    frequency_hz = np.arange(1, int(top_hz * n_samples / rate_hz) + 1) * rate_hz / n_samples

    counts_per_nm = response(frequency_hz)
    gain_at_corner = np.abs(response(np.array([high_hz])))
    water_level = np.where(frequency_hz > high_hz, gain_at_corner / _MAX_HIGH_FREQUENCY_BOOST, 0)
    counts_per_nm *= np.maximum(water_level / np.abs(counts_per_nm), 1)

    transfer = instrument.response(frequency_hz) * pre_filter.gain(frequency_hz) / counts_per_nm
    with_zero_frequency = np.append(0, transfer)
    return with_zero_frequency * (n_resampled / n_samples), n_resampled
