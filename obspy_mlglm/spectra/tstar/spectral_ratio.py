"""t* from the slope of spectral ratios (Gao 1997, equation 6)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.spectra.tstar.options import Options

_LEAST_RATIOS = 3


@dataclass(frozen=True, eq=False)
class Ratios:
    """A row for each record, which is NaN where too few points are left for a line."""

    tstar: Floats
    sd: Floats
    log_site: Floats
    #: The root mean square of the residuals in ln.
    misfit: Floats
    #: The smoothed spectra lie between the frequencies of the window.
    frequency_hz: Floats
    #: Smoothed, and the first less the noise; NaN where a point is cut.
    signal: Floats
    amplitude: Floats
    noise: Floats
    #: The denominator of the ratios.
    common: Floats
    #: The record that is the denominator; None where the source spectrum is.
    reference: int | None


def fit_ratios(
    amplitude: Floats, noise: Floats, options: Options, reference: int | None, log_source: Floats | None
) -> Ratios:
    """Against the source spectrum, or the reference record, or else the record that has the most points."""

    def smooth(values: Floats) -> Floats:
        return sliding_window_view(values, options.smoothing_points, axis=-1).mean(axis=-1)

    frequency, total, noise = smooth(options.frequency_hz), smooth(amplitude), smooth(noise)
    left = total - noise if options.subtract == "amplitude" else np.sqrt(np.maximum(total**2 - noise**2, 0))
    signal = np.where(
        (total >= (2.0 if options.snr_cut is None else options.snr_cut) * noise) & (left > 0), left, np.nan
    )
    if log_source is not None:
        common = smooth(np.exp(log_source))
    else:
        if reference is None:
            reference = int(np.lexsort((np.nansum(signal / total, axis=1), np.isfinite(signal).sum(axis=1)))[-1])
        common = signal[reference]
    # Neighbouring points share their errors, through the taper and the smoothing.
    worth = 1 / np.hypot(1 / options.window.independence, options.smoothing_points - 1)
    tstar, sd, log_site, misfit = np.array([_line(frequency, np.log(own / common), worth) for own in signal]).T
    return Ratios(tstar, sd, log_site, misfit, frequency, signal, total, noise, common, reference)


def _line(frequency_hz: Floats, log_ratio: Floats, worth: float) -> tuple[float, float, float, float]:
    known = np.isfinite(log_ratio)
    x, y = -np.pi * frequency_hz[known], log_ratio[known]
    if x.size < _LEAST_RATIOS:
        return np.nan, np.nan, np.nan, np.nan
    spread = np.sum((x - x.mean()) ** 2)
    slope = (x - x.mean()) @ y / spread
    intercept = y.mean() - slope * x.mean()
    squares = np.sum((y - intercept - slope * x) ** 2)
    sd = np.sqrt(squares / max(worth * x.size - 2, worth) / spread)
    return slope, sd, intercept, np.sqrt(squares / x.size)
