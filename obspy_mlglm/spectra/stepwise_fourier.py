"""The Fourier spectrum of ground displacement in windows of one record."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from obspy_mlglm.arrays import Floats, quantum_of
from obspy_mlglm.errors import Rejection
from obspy_mlglm.settings import Settings
from obspy_mlglm.waveforms.clipping import clipped_times
from obspy_mlglm.waveforms.record import Samples, Span, without_spikes
from obspy_mlglm.waveforms.response import GroundResponse

_TAPER_S = 1.0
#: A recorder needs about this long to recover from clipping.
_RECOVERY_S = 10.0


def tapered_length_s(span: Span) -> float:
    """The time for which a window takes in steady power."""
    return span[1] - span[0] - 1.25 * _TAPER_S


class Spectra:
    """Checks a record once, and gives the spectrum of any window of it."""

    def __init__(self, record: Samples, response: GroundResponse, settings: Settings) -> None:
        self.record, self.response = record, response
        self.pieces = [without_spikes(piece)[0] for piece in record.pieces()]
        in_counts = settings.corrected_unit is None
        self._clipping = cache(lambda piece: clipped_times(piece, settings.full_scale_counts, in_counts))

    def of(self, span: Span) -> tuple[Floats, Floats]:
        """Frequencies in Hz and amplitudes in nm·s, or a Rejection."""
        data, rate = self._sound(span), self.record.rate
        data = data - data.mean()
        # Whitening keeps the microseism, or whatever is strongest, from leaking through the short taper.
        likeness = data[1:] @ data[:-1] / max(data[1:] @ data[1:], data[:-1] @ data[:-1])
        white = data[1:] - likeness * data[:-1]
        white = (white - white.mean()) * tukey(white.size, min(2 * _TAPER_S * rate / white.size, 1))
        size = fft.next_fast_len(4 * white.size, real=True)
        frequency = fft.rfftfreq(size, 1 / rate)[1:]
        gain = self.response(frequency) * (1 - likeness * np.exp(-2j * np.pi * frequency / rate))
        return frequency, np.abs(fft.rfft(white, size)[1:] / gain) / rate

    def _sound(self, span: Span) -> Floats:
        slack = 1.5 / self.record.rate
        if not self.pieces or self.pieces[0].start > span[1] or self.pieces[-1].end < span[0]:
            raise Rejection("no data: the record does not reach the window")
        if self.pieces[0].start > span[0] + slack or self.pieces[-1].end < span[1] - slack:
            raise Rejection("short record: it starts or ends inside the window")
        piece = next((p for p in self.pieces if p.start <= span[0] + slack and p.end >= span[1] - slack), None)
        if piece is None:
            raise Rejection("gap: the record has a gap in the window")
        data = piece.cut(span).data
        if data.size < 8 or np.ptp(data) <= quantum_of(data):
            raise Rejection("dead channel: the record does not move in the window")
        times, how = self._clipping(piece)
        if np.any((times >= span[0] - _RECOVERY_S) & (times <= span[1])):
            raise Rejection(f"clipped: {how}")
        return data
