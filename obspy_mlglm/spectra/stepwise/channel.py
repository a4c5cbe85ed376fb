"""One channel's record of an event, as spectra in third-octave bands and as a trace to correlate."""

from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.spectra.spectrum import CheckedRecord, GroundMotion, Taper
from obspy_mlglm.spectra.stepwise import bands
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, Span
from obspy_mlglm.waveforms.windows import Window

LONGEST_NOISE_S, _LEAST_NOISE_S = 60.0, 5.0
_TAPER_S, _ENVELOPE_S = 1.0, 2.0
#: A phase counts as itself where it is this much stronger than what comes just before it.
_RISE = 1.5
#: The columns of a spectrum. ``scatter`` is at first that of a train of Gaussian noise.
SPECTRUM = {"frequency_hz": float, "amplitude_nm_s": float, "noise_nm_s": float, "scatter": float, "distinct": bool}


def _taper(span: Span) -> Taper:
    return Taper(span[1] - span[0], _TAPER_S, _TAPER_S)


class Channel:
    def __init__(self, record: Samples, response: GroundResponse, band_hz: Span, settings: Settings) -> None:
        centres = bands.band_centres(band_hz)
        self.centres = centres[bands.covered(centres, response.band_hz)]
        if self.centres.size < 3:
            raise Rejection("out of band: the channel records {:.3g} to {:.3g} Hz".format(*response.band_hz))
        self.checked, self.response, self.min_snr = CheckedRecord(record, settings), response, settings.min_snr
        wide = self.centres[0] / 1.3, self.centres[-1] * 1.3
        self._motion = cache(lambda piece: GroundMotion(piece, response, wide))

    def spectrum(self, window: Window) -> dict[str, Floats]:
        """The usable part of a window's spectrum, with the power of the noise taken off; or a Rejection."""
        taper = _taper(window.signal)
        signal = self._power(window.signal, taper)
        noise, noise_s = self._noise(window.p_search[0], taper)
        allowed = (self.centres * taper.length_s >= bands.LEAST_CYCLES) & (self.centres * noise_s >= 2)
        usable = bands.above(signal, noise, self.min_snr, allowed)
        if usable.sum() < 3:
            raise Rejection(f"noise: under three bands have a signal-to-noise ratio of {self.min_snr:g}")
        variances = np.maximum(signal - noise, 0), noise, bands.chance_variance(self.centres, self._lasting_s(window))
        values = self.centres, *np.sqrt(variances), self._distinct(window, signal, usable)
        return {name: value[usable] for name, value in zip(SPECTRUM, values, strict=True)}

    def _power(self, span: Span, like: Taper) -> Floats:
        """In each band, scaled to what steady motion would give in a window ``like`` the signal's."""
        motion, taper = self._motion(self.checked.around(span)), _taper(span)
        frequency = np.linspace(*motion.band_hz, int(4 * taper.length_s * motion.band_hz[1]) + 50)
        amplitude = motion.spectrum(span[0], taper, None, frequency).amplitude
        return bands.band_power(frequency, amplitude, self.centres) * like.power_s / taper.power_s

    def _noise(self, end: float, like: Taper) -> tuple[Floats, float]:
        """The power of the last stretch without a gap before P, and its length."""
        for piece in reversed(self.checked.record.cut((end - LONGEST_NOISE_S, end)).pieces()):
            if piece.end - piece.start >= _LEAST_NOISE_S:
                try:
                    return self._power((piece.start, piece.end), like), piece.end - piece.start
                except Rejection as why:
                    raise Rejection(f"no noise window: before P, {str(why).partition(': ')[2]}") from why
        raise Rejection(f"no noise window: the record has no {_LEAST_NOISE_S:g} s before P")

    def _distinct(self, window: Window, signal: Floats, usable: Bools) -> Bools:
        if window.coda is None:
            return usable
        try:
            return bands.above(signal, self._power(window.coda, _taper(window.signal)), _RISE, usable)
        except Rejection:  # a fault just before the window does not harm its ratios
            return np.zeros(usable.size, bool)

    def _lasting_s(self, window: Window) -> float:
        """The length of a steady wave train that would have as many independent values as this one."""
        velocity = self._motion(self.checked.around(window.signal)).velocity.cut(window.signal)
        envelope = uniform_filter1d(np.diff(velocity.data) ** 2, max(round(_ENVELOPE_S * velocity.rate), 1))
        return float(envelope.sum() ** 2 / (envelope @ envelope) / velocity.rate)

    def trace(self, span: Span, band_hz: Span) -> Samples | None:
        """Ground velocity in a band, on a time base that all records share; None where too little is there."""
        piece = max(self.checked.pieces, key=lambda piece: min(piece.end, span[1]) - max(piece.start, span[0]))
        sensed = max(band_hz[0], self.response.band_hz[0]), min(band_hz[1], self.response.band_hz[1])
        if sensed[1] < 1.5 * sensed[0] or piece.cut(span).data.size < 0.5 * (span[1] - span[0]) * piece.rate:
            return None
        velocity, rate = GroundMotion(piece, self.response, sensed).velocity, 12 * band_hz[1]
        data = sosfilt(butter(3, sensed, "bandpass", fs=piece.rate, output="sos"), velocity.data)
        time = np.arange(np.ceil(max(span[0], piece.start) * rate), min(span[1], piece.end) * rate) / rate
        return Samples(np.interp(time, piece.start + np.arange(data.size) / piece.rate, data), time[0], rate)
