"""The windows of the regional phases, and their spectra in bands that all records share."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import polygamma

from obspy_mlglm.core.arrays import Bools, Floats, runs
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.spectra.regional_phases import CODA, LN10
from obspy_mlglm.waveforms.samples import Span
from obspy_mlglm.waveforms.windows import Ray, Window, make_window

#: Nearer than this, Pn and Sn have not drawn clear of the crustal waves.
_LEAST_KM = {"Pn": 250.0, "Sn": 300.0, "Lg": 0.0, CODA: 0.0}
_MOST_KM, _MOST_DEPTH_KM = 2000.0, 50.0
_LEAST_WINDOW_S, _CODA_S = 5.0, 40.0
#: Pn and Sn end ahead of these group velocities, or after this many seconds.
_ENDS = {"Pn": (6.2, 30.0), "Sn": (3.7, 40.0)}
#: A window opens this long before a wave that is picked, and before one that is predicted.
_PICKED_LEAD_S, _PREDICTED_LEAD_S = 1.5, 3.0
_BANDS_PER_DECADE = 10
_HALF_BAND = 10 ** (0.5 / _BANDS_PER_DECADE)
#: A window must hold this many cycles of a frequency.
LEAST_CYCLES = 5.0
#: The median of a squared standard normal value.
_MEDIAN_SQUARE = 0.455


def phase_window(phase: str, ray: Ray, settings: Settings) -> Window:
    """Seconds after the origin. ``coda`` is what comes just before Sn or Lg, and ``p_search`` opens before P."""
    if not _LEAST_KM[phase] <= ray.distance_km <= _MOST_KM:
        raise Rejection(f"out of range: {phase} is read from {_LEAST_KM[phase]:g} to {_MOST_KM:g} km")
    if ray.depth_km > _MOST_DEPTH_KM:
        raise Rejection(f"out of range: regional phases are read of events down to {_MOST_DEPTH_KM:g} km")
    lg = make_window("lg", ray, settings)
    km, delay, picks = ray.hypocentral_km, lg.delay_s, ray.picks
    p = ray.predicted("P", settings) + delay
    if phase in _ENDS:
        onset = picks.get(phase[0], ray.predicted(phase[0], settings) + delay)
        if phase == "Sn" and onset > km / _ENDS[phase][0] + delay - _LEAST_WINDOW_S:  # the pick is of Lg
            onset = ray.predicted("S", settings) + delay
        start = onset - (_PICKED_LEAD_S if phase[0] in picks else _PREDICTED_LEAD_S)
        end = min(km / _ENDS[phase][0] + delay, onset + _ENDS[phase][1])
    else:
        start, end = lg.signal[0] - 1, lg.signal[0] + max(km / 3.0 - km / 3.6, _LEAST_WINDOW_S)
        if phase == CODA:
            start, end = end + 2, end + 2 + _CODA_S
    end = max(end, start + _LEAST_WINDOW_S)
    earlier = None
    # Close to the source, what comes before Lg is the direct P wave, which does not last into it.
    if phase in ("Sn", "Lg") and ray.distance_km >= _LEAST_KM["Pn"]:
        earlier = (start - 1 - np.clip(0.03 * km / 3.6, _LEAST_WINDOW_S, 15), start - 1)
    return Window((start, end), (start, end), (min(lg.p_search[0], p - _PICKED_LEAD_S), p), coda=earlier, whole=True)


def band_centres(band_hz: Span) -> Floats:
    """The third-octave frequencies within a band, to four digits."""
    low, high = _BANDS_PER_DECADE * np.log10(band_hz)
    steps = np.arange(np.ceil(low - 0.05), np.floor(high + 0.05) + 1)
    return np.array([float(f"{10 ** (step / _BANDS_PER_DECADE):.4g}") for step in steps])


def covered(centres_hz: Floats, band_hz: Span) -> Bools:
    return (centres_hz / _HALF_BAND >= band_hz[0]) & (centres_hz * _HALF_BAND <= band_hz[1])


def band_power(frequency_hz: Floats, amplitude: Floats, centres_hz: Floats) -> Floats:
    """The mean square in each band. The slope is taken out first, or the lower edge of a band would rule it."""
    fine = np.geomspace(centres_hz[0] / _HALF_BAND, centres_hz[-1] * _HALF_BAND, 6 * centres_hz.size + 1)
    # Differences of the running integral average every sample, however many or few a band holds.
    middles = (frequency_hz[1:] + frequency_hz[:-1]) / 2
    tail = np.cumsum((amplitude[1:-1] ** 2 * np.diff(middles))[::-1])[::-1]
    power = -np.diff(np.interp(fine, middles, np.append(tail, 0))) / np.diff(fine)
    power = np.maximum(power, 1e-200).reshape(centres_hz.size, 6)
    if centres_hz.size < 3:
        return power.mean(axis=1)
    slope = uniform_filter1d(np.gradient(np.log(power.mean(axis=1)), np.log(centres_hz)), 3, mode="nearest")
    offsets = np.log(_HALF_BAND) * (np.arange(6) - 2.5) / 3
    return (power * np.exp(-np.clip(slope, -16, 16)[:, None] * offsets)).mean(axis=1)


def chance_variance(centres_hz: Floats, length_s: float) -> Floats:
    """Of the log10 amplitude in each band, for a train of Gaussian noise of this length."""
    independent = np.maximum(0.6 + length_s * centres_hz * (_HALF_BAND - 1 / _HALF_BAND), 1)
    return polygamma(1, independent) / (2 * LN10) ** 2


def raggedness(spectra: list[tuple[Floats, Floats]]) -> float:
    """How the variance from band to band compares with chance, in pairs of log10 amplitudes and chance variances."""
    ratios = [
        np.diff(logs, 3) ** 2 / np.convolve(chance, [1, 9, 9, 1], "valid") for logs, chance in spectra if logs.size > 3
    ]
    if sum(ratio.size for ratio in ratios) < 30:
        return 1.0
    return float(min(np.median(np.concatenate(ratios)) / _MEDIAN_SQUARE, 2))


def above(power: Floats, floor: Floats, factor: float, allowed: Bools) -> Bools:
    """The longest run of bands whose amplitude is ``factor`` times the floor's.

    The ratio is smoothed, so that a band is not chosen for its own chance excess.
    """
    if not allowed.any():
        return allowed
    marks, chosen = allowed.copy(), np.zeros(allowed.size, bool)
    marks[allowed] = uniform_filter1d(np.log(power / floor)[allowed], 3, mode="nearest") >= 2 * np.log(factor)
    starts, stops = runs(marks & (power > 1.5 * floor))
    if starts.size:
        longest = np.argmax(stops - starts)
        chosen[starts[longest] : stops[longest]] = True
    return chosen
