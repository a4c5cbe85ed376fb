"""Spectra in third-octave bands, whose centres all records share."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import polygamma

from obspy_mlglm.core.arrays import Bools, Floats, runs
from obspy_mlglm.spectra.regional_phases import LN10

#: A tenth of a decade is a third of an octave.
BANDS_PER_DECADE = 10
#: The upper edge of a band over its centre.
_HALF_BAND = 10 ** (0.5 / BANDS_PER_DECADE)
#: A centre may lie outside the wanted band by this fraction of a band, so that 0.2 Hz includes 0.1995 Hz.
_CENTRE_TOLERANCE = 0.05
#: Each band is averaged in this many parts, so that the slope within it can be taken out.
_PARTS_PER_BAND = 6
#: A steeper slope of power, as a power of frequency, is that of a filter's edge.
_MAX_SLOPE = 16
#: Slopes and signal-to-noise ratios are smoothed over this many bands.
_SMOOTHED_BANDS = 3
#: Whatever the smoothed ratio is, a band's own power must be this many times the floor's.
_MIN_POWER_RATIO = 1.5

#: A band has this many more independent values than the product of its width and the duration.
_EXTRA_INDEPENDENT_VALUES = 0.6
#: The squares of the coefficients of a third difference.
_THIRD_DIFFERENCE_SQUARES = (1, 9, 9, 1)
#: The median of a squared standard normal value.
_MEDIAN_SQUARE = 0.455
#: Fewer third differences say too little about the spectral variance, and the factor is limited for the same reason.
_MIN_DIFFERENCES = 30
_MAX_VARIANCE_FACTOR = 2


def band_centres(band_hz: tuple[float, float]) -> Floats:
    """List the third-octave frequencies within a band, in Hz and to four digits.

    >>> band_centres((1, 2))
    array([1.   , 1.259, 1.585, 1.995])
    """
    lowest, highest = BANDS_PER_DECADE * np.log10(band_hz)
    numbers = np.arange(np.ceil(lowest - _CENTRE_TOLERANCE), np.floor(highest + _CENTRE_TOLERANCE) + 1)
    return np.array([float(f"{10 ** (number / BANDS_PER_DECADE):.4g}") for number in numbers])


def lie_within(centres_hz: Floats, band_hz: tuple[float, float]) -> Bools:
    """Tell which third octaves lie wholly within a band."""
    return (centres_hz / _HALF_BAND >= band_hz[0]) & (centres_hz * _HALF_BAND <= band_hz[1])


def band_power(frequency_hz: Floats, amplitude: Floats, centres_hz: Floats) -> Floats:
    """Average the square of a spectrum in each third octave.

    The local slope is taken out first, or the stronger edge of a band would dominate its mean.

    Parameters
    ----------
    frequency_hz, amplitude : array
        The finely sampled amplitude spectrum, which must cover the bands.
    centres_hz : array
        The centres of consecutive bands.

    Returns
    -------
    array
        The power at each centre, in the square of the amplitude's unit.
    """
    n_bands = centres_hz.size
    edges_hz = np.geomspace(centres_hz[0] / _HALF_BAND, centres_hz[-1] * _HALF_BAND, _PARTS_PER_BAND * n_bands + 1)
    # Differences of the running integral average every sample, however many or few a part holds. It runs down from
    # the highest frequency, where the power is smallest, so that rounding does not swamp that.
    midpoints_hz = (frequency_hz[1:] + frequency_hz[:-1]) / 2
    energy_above = np.cumsum((amplitude[1:-1] ** 2 * np.diff(midpoints_hz))[::-1])[::-1]
    energy_above_edges = np.interp(edges_hz, midpoints_hz, np.append(energy_above, 0))
    part_power = -np.diff(energy_above_edges) / np.diff(edges_hz)
    power = np.maximum(part_power, 1e-200).reshape(n_bands, _PARTS_PER_BAND)
    if n_bands < _SMOOTHED_BANDS:
        return power.mean(axis=1)

    raw_slope = np.gradient(np.log(power.mean(axis=1)), np.log(centres_hz))
    slope = np.clip(uniform_filter1d(raw_slope, _SMOOTHED_BANDS, mode="nearest"), -_MAX_SLOPE, _MAX_SLOPE)
    parts_from_centre = np.arange(_PARTS_PER_BAND) - (_PARTS_PER_BAND - 1) / 2
    log_offsets = np.log(_HALF_BAND) * parts_from_centre / (_PARTS_PER_BAND / 2)
    return (power * np.exp(-slope[:, None] * log_offsets)).mean(axis=1)


def gaussian_variance(centres_hz: Floats, duration_s: float) -> Floats:
    """Compute the variance of the log10 amplitude in each band, for a train of Gaussian noise of this duration.

    The mean of n independent powers has a gamma distribution, whose logarithm has the variance ψ'(n)::

        var(log10 A) = ψ'(n) / (2 ln 10)²,    n = 0.6 + duration × bandwidth
    """
    time_bandwidth = duration_s * centres_hz * (_HALF_BAND - 1 / _HALF_BAND)
    n_independent = np.maximum(_EXTRA_INDEPENDENT_VALUES + time_bandwidth, 1)
    return polygamma(1, n_independent) / (2 * LN10) ** 2


def spectral_variance_factor(spectra: Iterable[tuple[Floats, Floats]]) -> float:
    """Estimate the variance of spectra from band to band, as a multiple of that of Gaussian noise.

    Each spectrum is given as its log10 amplitudes and their :func:`gaussian_variance`. Third differences take out its
    smooth shape. The factor is 1 where there are too few of them.
    """
    ratios = []
    for log_amplitude, variance in spectra:
        if log_amplitude.size >= len(_THIRD_DIFFERENCE_SQUARES):
            expected_square = np.convolve(variance, _THIRD_DIFFERENCE_SQUARES, "valid")
            ratios.append(np.diff(log_amplitude, 3) ** 2 / expected_square)
    if sum(ratio.size for ratio in ratios) < _MIN_DIFFERENCES:
        return 1.0
    factor = float(np.median(np.concatenate(ratios))) / _MEDIAN_SQUARE
    return float(min(factor, _MAX_VARIANCE_FACTOR))


def longest_run_above(power: Floats, floor_power: Floats, min_amplitude_ratio: float, allowed: Bools) -> Bools:
    """Mark the longest run of allowed bands whose amplitude is at least this many times that of a floor.

    The ratio is smoothed, so that a band is not chosen for its own chance excess.
    """
    chosen = np.zeros(allowed.size, bool)
    if not allowed.any():
        return chosen
    log_power_ratio = uniform_filter1d(np.log(power / floor_power)[allowed], _SMOOTHED_BANDS, mode="nearest")
    is_above = allowed.copy()
    is_above[allowed] = log_power_ratio >= 2 * np.log(min_amplitude_ratio)
    starts, stops = runs(is_above & (power > _MIN_POWER_RATIO * floor_power))
    if starts.size:
        longest = np.argmax(stops - starts)
        chosen[starts[longest] : stops[longest]] = True
    return chosen
