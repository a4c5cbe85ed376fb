"""Signal and noise spectra of ground displacement in windows of one record."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from obspy_mlglm.core.arrays import Bools, Floats, runs
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.waveforms.clipping import clipped_times
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, Span, quantum_of, without_spikes

#: A recorder needs about this long to recover from clipping.
_RECOVERY_S = 10.0
#: Noise is smoothed over frequency until each value rests on about this many independent ones.
_NOISE_VALUES = 16
#: The greatest width of smoothing, as a share of the frequency: about an octave.
_WIDEST = 0.6


@dataclass(frozen=True)
class Taper:
    """A window that rises and falls as half a cosine."""

    length_s: float
    rise_s: float
    fall_s: float

    def __call__(self, seconds: Floats) -> Floats:
        ramp = np.minimum(seconds / max(self.rise_s, 1e-9), (self.length_s - seconds) / max(self.fall_s, 1e-9))
        return np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2

    @property
    def power_s(self) -> float:
        """The time for which it takes in steady power."""
        return self.length_s - 5 / 8 * (self.rise_s + self.fall_s)

    @property
    def independence(self) -> float:
        """What one of a row of spectral values, 1 / length apart, is worth: 1 untapered, 0.51 for Hann's window."""
        return self.power_s**2 / (self.length_s * (self.length_s - 93 / 128 * (self.rise_s + self.fall_s)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Amplitudes in nm·s, which are NaN where the sensor or the sampling rate does not reach."""

    frequency_hz: Floats
    #: Of the window as it is: the wave with its noise.
    amplitude: Floats
    #: The root mean square that noise alone would give in the same window.
    noise: Floats

    def usable_band_hz(self, min_snr: float) -> Span:
        """The widest stretch that stands out of the noise, ignoring holes of one value; NaN if there is none."""
        above: Bools = self.amplitude >= min_snr * self.noise
        above[1:-1] |= above[:-2] & above[2:]
        starts, stops = runs(above)
        if not starts.size:
            return np.nan, np.nan
        widest = np.argmax(stops - starts)
        return float(self.frequency_hz[starts[widest]]), float(self.frequency_hz[stops[widest] - 1])


class CheckedRecord:
    """A record without its spikes, which hands out only what is fit for a spectrum."""

    def __init__(self, record: Samples, settings: Settings) -> None:
        self.record = record
        self.pieces = [without_spikes(piece)[0] for piece in record.pieces()]
        in_counts = settings.corrected_unit is None
        self._clipping = cache(lambda piece: clipped_times(piece, settings.full_scale_counts, in_counts))

    def around(self, span: Span) -> Samples:
        """The stretch without gaps that holds a window, or a Rejection if the window is not sound."""
        slack = 1.5 / self.record.rate
        if not self.pieces or self.record.start > span[1] or self.record.end < span[0]:
            raise Rejection("no data: the record does not reach the window")
        if self.record.start > span[0] + slack or self.record.end < span[1] - slack:
            raise Rejection("short record: it starts or ends inside the window")
        piece = next((p for p in self.pieces if p.start <= span[0] + slack and p.end >= span[1] - slack), None)
        if piece is None:
            raise Rejection("gap: the record has a gap in the window")
        data = piece.cut(span).data
        if data.size < 8:
            raise Rejection("short window: it holds fewer than 8 samples")
        if np.ptp(data) <= quantum_of(data):
            raise Rejection("dead channel: the record does not move in the window")
        times, how = self._clipping(piece)
        if np.any((times >= span[0] - _RECOVERY_S) & (times <= span[1])):
            raise Rejection(f"clipped: {how}")
        return piece


class GroundMotion:
    """A stretch of a record as ground velocity in a band, and the displacement spectra of its windows.

    The response is removed before a window is cut, so that a taper weighs the same motion on every sensor.
    Velocity is tapered because it is the whiter, and leaks less.
    """

    def __init__(self, piece: Samples, response: GroundResponse, band_hz: Span) -> None:
        self.band_hz = max(band_hz[0], response.band_hz[0]), min(band_hz[1], response.band_hz[1])
        if self.band_hz[0] >= self.band_hz[1]:
            raise Rejection("out of band: the channel records {:.3g} to {:.3g} Hz".format(*response.band_hz))
        self._corner_hz = self.band_hz[0] / 3
        pad = min(int(piece.rate / self._corner_hz), piece.data.size - 1)
        # Mirrored ends are tapered in place of the record's own, which may be needed.
        data = np.pad(piece.data - piece.data[: pad + 1].mean(), pad, "reflect", reflect_type="odd")
        data *= Taper(data.size - 1, pad, pad)(np.arange(data.size))
        size = fft.next_fast_len(data.size + int(3 * piece.rate / self._corner_hz), real=True)
        frequency = fft.rfftfreq(size, 1 / piece.rate)[1:]
        top = min(2 * self.band_hz[1], 0.97 * response.nyquist_hz)
        passed = frequency[frequency < top]
        flank = Taper(top, 0, top - min(1.2 * self.band_hz[1], (self.band_hz[1] + top) / 2))
        gain = np.zeros(frequency.size + 1, complex)
        gain[1 : passed.size + 1] = self._shape(passed) * flank(passed) / response(passed)
        velocity = fft.irfft(fft.rfft(data, size) * gain, size)[pad : pad + piece.data.size]
        self.velocity = Samples(velocity, piece.start, piece.rate)

    def _shape(self, frequency_hz: Floats) -> Floats:
        """Differentiation and a Butterworth high-pass, which is causal so that no signal gets into the noise."""
        s = 1j * frequency_hz / self._corner_hz
        return 2j * np.pi * frequency_hz * s**3 / ((s + 1) * (s * s + s + 1))

    def spectrum(self, start: float, taper: Taper, noise: Span | None, frequency_hz: Floats) -> Spectrum:
        """The spectrum of the window from ``start``. The noise may be of any length; None stands for no noise."""
        inside = (frequency_hz >= self.band_hz[0] * (1 - 1e-9)) & (frequency_hz <= self.band_hz[1] * (1 + 1e-9))
        if np.count_nonzero(inside) < 3:
            raise Rejection("out of band: the channel records under three of the frequencies")
        amplitudes, own = np.full((2, frequency_hz.size), np.nan), frequency_hz[inside]
        quiet = np.zeros(own.size) if noise is None else self._noise_density(noise, taper, own) * taper.power_s
        amplitudes[:, inside] = np.sqrt([self._power(start, taper, own), quiet]) / np.abs(self._shape(own))
        return Spectrum(frequency_hz, *amplitudes)

    def _power(self, start: float, taper: Taper, frequency_hz: Floats) -> Floats:
        cut = self.velocity.cut((start, start + taper.length_s))
        tapered = cut.data * taper(cut.start - start + np.arange(cut.data.size) / cut.rate)
        # Fine enough to interpolate, so that all sampling rates give the same frequencies.
        size = 8 * round(taper.length_s * cut.rate)
        return np.interp(
            frequency_hz, fft.rfftfreq(size, 1 / cut.rate), np.abs(fft.rfft(tapered, size) / cut.rate) ** 2
        )

    def _noise_density(self, span: Span, like: Taper, frequency_hz: Floats) -> Floats:
        """Power per second, from overlapping windows that leak as the signal's does."""
        total_s = span[1] - span[0]
        scale = min(total_s / like.length_s, 1)
        taper = Taper(scale * like.length_s, scale * like.rise_s, scale * like.fall_s)
        starts = np.linspace(span[0], span[1] - taper.length_s, int(np.ceil(3 * total_s / taper.length_s - 2.01)))
        power = np.mean([self._power(start, taper, frequency_hz) for start in starts], axis=0) / taper.power_s
        steady_s = total_s - (1 - taper.independence) * taper.length_s
        return smoothed(frequency_hz, power, _NOISE_VALUES / steady_s)


def smoothed(frequency_hz: Floats, power: Floats, width_hz: float) -> Floats:
    """The local mean of a power spectrum. It is taken about the local power law, so a steep flank is not raised.

    At low frequency the width is held down, which keeps the shape of the microseism.
    """
    width = np.maximum(np.minimum(width_hz, _WIDEST * frequency_hz), 1.5 * np.diff(frequency_hz).max())
    weight = np.exp(-np.pi * ((frequency_hz - frequency_hz[:, None]) / width[:, None]) ** 2)
    weight[weight < 1e-3] = 0
    weight /= weight.sum(axis=1, keepdims=True)
    log, offset = np.log(np.maximum(power, 1e-30 * power.max() + 1e-300)), np.log(frequency_hz / frequency_hz[:, None])
    centred = offset - (weight * offset).sum(axis=1, keepdims=True)
    slope = (weight * centred) @ log / (weight * centred**2).sum(axis=1)
    mean = (weight * np.exp(log - slope[:, None] * offset * (weight > 0))).sum(axis=1)
    # A second pass takes out the excess that the first leaves where a flank meets a floor.
    return mean * (weight @ (np.exp(log) / mean))
