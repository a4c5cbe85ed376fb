"""From counts to the trace of a standard instrument, in one pass through the frequency domain."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, Span

#: Samples in a cycle at the top of the band. A parabola through three of them then gives a peak within 3 %.
_SAMPLES_PER_CYCLE = 6
_FILTER_ORDER = 3
_FLANKS = np.array([0, np.pi, np.pi, 0])
#: A sensor may lose low frequencies faster than the instrument does. The band ends where making up for that would
#: raise the recorder's own noise this much more than at the lowest frequency that is needed.
_MOST_BOOST = 2.0


@dataclass(frozen=True)
class PreFilter:
    """What keeps the inverse response from raising the frequencies that a sensor does not record.

    It has no phase. A causal filter of the same band takes a third off the first peak of P.
    """

    #: Cosine flanks rise from the first to the second frequency, and fall from the third to the fourth.
    corners_hz: tuple[float, float, float, float]
    band_pass_hz: tuple[float, float] | None

    def gain(self, frequency_hz: Floats) -> Floats:
        gain = 0.5 - 0.5 * np.cos(np.interp(frequency_hz, self.corners_hz, _FLANKS))
        if self.band_pass_hz is not None:
            low, high = self.band_pass_hz
            order = 2 * _FILTER_ORDER
            gain = gain / np.sqrt((1 + (low / frequency_hz) ** order) * (1 + (frequency_hz / high) ** order))
        return gain


@lru_cache(maxsize=4096)
def pre_filter(instrument: Instrument, response: GroundResponse, band_pass_hz: Span | None) -> PreFilter:
    """The filter for a sensor, or a Rejection where the sensor cannot stand in for the instrument."""
    high = min(instrument.band_hz[1], response.band_hz[1])
    if response.band_hz[0] > instrument.needs_hz[0] or high < instrument.needs_hz[1]:
        raise Rejection(
            "unsuitable sensor: it records {:.2g}-{:.2g} Hz, ".format(*response.band_hz)
            + "and {} needs {:.2g}-{:.2g} Hz".format(instrument.name, *instrument.needs_hz)
        )
    frequency = np.geomspace(instrument.needs_hz[0], instrument.band_hz[0], 60)
    boost = np.abs(instrument.response(frequency) / response(frequency))
    low = float(frequency[boost > _MOST_BOOST * boost[0]].max(initial=instrument.band_hz[0]))
    return PreFilter((0.6 * low, low, high, min(1.5 * high, 0.97 * response.nyquist_hz)), band_pass_hz)


def simulate(piece: Samples, span: Span, response: GroundResponse, instrument: Instrument, band: PreFilter) -> Samples:
    """The instrument's trace over the part of ``span`` that a piece of record without gaps covers."""
    pad = int(instrument.pad_s * piece.rate)
    inside = piece.index(span)
    first, stop = max(inside.start - pad, 0), min(inside.stop + pad, piece.data.size)
    lead, trail = pad - (inside.start - first), pad - (stop - min(inside.stop, stop))
    data = piece.data[first:stop]
    # A mirror image keeps the level and the slope at the end of a record, so little rings.
    if max(lead, trail) >= data.size:
        data = np.pad(data, (lead, trail), "reflect", reflect_type="odd")
    elif lead or trail:
        data = np.concatenate([2 * data[0] - data[lead:0:-1], data, 2 * data[-1] - data[-2 : -trail - 2 : -1]])
    size, half = _fast_size(data.size), pad // 2
    padded = np.zeros(size)
    # The line through the two ends, not a fit, which a large signal would tilt.
    start, end = data[:half].sum() / half, data[-half:].sum() / half
    padded[: data.size] = data - start - np.arange(float(data.size)) * ((end - start) / (data.size - 1))
    taper = _taper(pad * 3 // 4)
    padded[: taper.size] *= taper
    padded[data.size - taper.size : data.size] *= taper[::-1]

    transfer, new_size = _transfer(response, instrument, band, size, piece.rate)
    trace = fft.irfft(fft.rfft(padded)[: transfer.size] * transfer, new_size)
    whole = Samples(trace, piece.start + (first - lead) / piece.rate, piece.rate * new_size / size)
    return whole.cut((max(span[0], piece.start), min(span[1], piece.end)))


def _fast_size(least: int) -> int:
    """Four sizes to the octave, so that few transfer functions are ever needed."""
    step = 1 << max(least.bit_length() - 3, 0)
    return -(-least // step) * step


@lru_cache(maxsize=64)
def _taper(size: int) -> Floats:
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(size) + 0.5) / size)


@lru_cache(maxsize=1024)
def _transfer(
    response: GroundResponse, instrument: Instrument, band: PreFilter, size: int, rate: float
) -> tuple[Floats, int]:
    """From the spectrum of the counts to that of the trace, and the trace's number of samples."""
    _, _, high, top = band.corners_hz
    new_size = _fast_size(int(size * _SAMPLES_PER_CYCLE * high / rate) + 1)
    frequency = np.arange(1, int(top * size / rate) + 1) * rate / size
    ground = response(frequency)
    # The anti-alias filter falls faster than the flank does, and is not undone beyond a factor of three.
    least = np.where(frequency > high, np.abs(response(np.array([high]))) / 3, 0)
    ground *= np.maximum(least / np.abs(ground), 1)
    return np.append(0, instrument.response(frequency) * band.gain(frequency) / ground) * (new_size / size), new_size
