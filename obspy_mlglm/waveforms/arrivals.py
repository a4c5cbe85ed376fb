"""When waves arrive: travel times from an Earth model, and onsets found on a record.

TauP is too slow to be asked for every record. Travel times are therefore interpolated in a table, whose curve for
each depth is built from TauP when it is first needed.
"""

import threading
from bisect import bisect_right
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

if TYPE_CHECKING:
    from obspy.taup.seismic_phase import SeismicPhase
    from obspy.taup.tau_model import TauModel

#: For each wave, TauP's phases of which the earliest counts.
_TAUP_PHASES = {"P": ("p", "P", "Pn", "Pdiff", "PKIKP"), "S": ("s", "S", "Sn", "Sdiff"), "PP": ("PP",)}
#: The depths and the distances of the table. Both are closest where the curves bend most.
_DEPTHS_KM = (0, 5, 10, 15, 20, 27, 35, 50, 75, 100, 150, 200, 250, 300, 350, 410, 470, 530, 590, 660, 730, 800)
_DISTANCES_DEG = np.concatenate([np.arange(0, 0.5, 0.01), np.arange(0.5, 3, 0.05), np.arange(3, 180.01, 0.25)])
#: Threads share one model, so only one of them at a time builds a curve from it.
_TAUP_LOCK = threading.Lock()

#: The search for an onset is given this much of the record before it, and needs at least the second length.
_LEAD_S = 10.0
_MIN_LEAD_S = 1.0
#: A wave under this fraction of the largest amplitude may be the ringing of a filter ahead of that.
_MIN_AMPLITUDE_FRACTION = 0.01
#: The variance of a wave is taken until this long after its peak.
_AFTER_PEAK_S = 0.5
#: The noise ends this long before an onset, in case the onset is found a little late.
_NOISE_MARGIN_S = 0.2


@cache
def earth_model(name: str) -> "TauModel":
    """Load one of TauP's Earth models, or raise an InputError if it has none of this name."""
    # TauP is slow to import, and it loads Matplotlib.
    from obspy.taup import TauPyModel

    try:
        return TauPyModel(name, cache=False).model
    except (OSError, ValueError) as error:
        raise InputError(f"earth_model is {name!r}. Give a TauP model, such as iasp91, ak135 or prem.") from error


def travel_time(wave: str, distance_deg: float, depth_km: float, model: str = "iasp91") -> float:
    """Return the travel time of the first arrival of a wave, in seconds. It is NaN where there is none.

    Parameters
    ----------
    wave : {"P", "S", "PP"}
        The wave.
    distance_deg : float
        The epicentral distance, in degrees.
    depth_km : float
        The depth of the source. Depths outside 0 to 800 km are taken at the nearer limit.
    model : str
        The name of one of TauP's Earth models.

    Examples
    --------
    >>> round(travel_time("P", 40, 0))
    456
    """
    depth_km = min(max(depth_km, 0), _DEPTHS_KM[-1])
    deeper_index = min(bisect_right(_DEPTHS_KM, depth_km), len(_DEPTHS_KM) - 1)
    shallower_km = _DEPTHS_KM[deeper_index - 1]
    deeper_km = _DEPTHS_KM[deeper_index]
    fraction = (depth_km - shallower_km) / (deeper_km - shallower_km)

    shallower_s = np.interp(distance_deg, _DISTANCES_DEG, _travel_time_curves(model, shallower_km)[wave])
    if fraction == 0:
        # The deeper curve need not be built, and may lack the wave.
        return float(shallower_s)
    deeper_s = np.interp(distance_deg, _DISTANCES_DEG, _travel_time_curves(model, deeper_km)[wave])
    return float((1 - fraction) * shallower_s + fraction * deeper_s)


@cache
def _travel_time_curves(model: str, depth_km: float) -> dict[str, Floats]:
    """Build, for one depth, each wave's earliest travel time at the distances of the table."""
    from obspy.taup.seismic_phase import SeismicPhase

    curves = {}
    with _TAUP_LOCK:
        model_at_depth = earth_model(model).depth_correct(depth_km)
        for wave, phase_names in _TAUP_PHASES.items():
            phase_curves = [_earliest_times_s(SeismicPhase(name, model_at_depth)) for name in phase_names]
            curves[wave] = np.fmin.reduce(phase_curves)
    return curves


def _earliest_times_s(phase: "SeismicPhase") -> Floats:
    """Interpolate a phase's earliest time at each distance of the table, from TauP's own samples of its curve."""
    earliest_s = np.full(_DISTANCES_DEG.size, np.nan)
    if phase.dist is None or len(phase.dist) < 2:
        return earliest_s
    distance_deg = np.degrees(phase.dist)
    time_s = phase.time
    slowness_s_per_deg = np.radians(phase.ray_param)
    for i in range(len(distance_deg) - 1):
        # On a retrograde branch the distance falls from one sample to the next.
        near_deg, far_deg = sorted(distance_deg[i : i + 2])
        inside = slice(np.searchsorted(_DISTANCES_DEG, near_deg), np.searchsorted(_DISTANCES_DEG, far_deg, "right"))
        if far_deg <= near_deg or inside.start >= inside.stop:
            continue
        # Cubic Hermite interpolation, for which the slope of the curve is the ray parameter.
        step_deg = distance_deg[i + 1] - distance_deg[i]
        step_s = time_s[i + 1] - time_s[i]
        x = (_DISTANCES_DEG[inside] - distance_deg[i]) / step_deg
        excess_at_start_s = slowness_s_per_deg[i] * step_deg - step_s
        excess_at_end_s = slowness_s_per_deg[i + 1] * step_deg - step_s
        curvature_s = (1 - x) * excess_at_start_s - x * excess_at_end_s
        interpolated_s = time_s[i] + x * step_s + x * (1 - x) * curvature_s
        earliest_s[inside] = np.fmin(earliest_s[inside], interpolated_s)
    return earliest_s


def find_onset(trace: Samples, search: TimeWindow, length_s: float, min_snr: float) -> float | None:
    """Find when the first wave that stands out of the noise starts.

    The onset is the sample k that minimises Akaike's criterion for n samples x::

        AIC(k) = k ln var(x[:k]) + (n - k) ln var(x[k:])

    A large late arrival attracts that minimum, so the record before it is searched again for as long as it holds
    another wave.

    Parameters
    ----------
    trace : Samples
        A gap-free trace whose mean is zero.
    search : tuple of float
        Where the onset is expected, in seconds.
    length_s : float
        Waves are looked for until this long after ``search``, so the onset may be later than that.
    min_snr : float
        A wave's peak must be this many times the largest value before its onset.

    Returns
    -------
    float or None
        The time of the onset in seconds, or None if no wave stands out.

    References
    ----------
    Maeda (1985).
    """
    trace = trace.cut((search[0] - _LEAD_S, search[1] + length_s))
    # The slope shows P above microseisms, and lacks the slow precursor that a filter puts ahead of it.
    slope = Samples(np.diff(trace.data), trace.start, trace.rate)
    onset_s = _onset_of_first_wave(slope, search, min_snr)
    if onset_s is None:
        onset_s = _onset_of_first_wave(trace, search, min_snr)
    return onset_s


def _onset_of_first_wave(trace: Samples, search: TimeWindow, min_snr: float) -> float | None:
    """Find the onset of the largest wave, then that of the largest before it, and so on while they stand out."""
    size = np.abs(trace.data)
    first = max(trace.index(search).start, int(_MIN_LEAD_S * trace.rate))
    if size.size < first + 3 or not size[first:].max() > 0:
        return None
    min_peak = _MIN_AMPLITUDE_FRACTION * size[first:].max()
    # The added floor keeps the faint ringing of a noise-free record from counting as a change of variance.
    cumulative_energy = np.cumsum(size**2 + (min_peak / 3) ** 2)

    onset = None
    stop = size.size
    while stop > first + 2:
        peak = first + int(np.argmax(size[first:stop]))
        end = min(peak + int(_AFTER_PEAK_S * trace.rate), stop - 1)
        change = _change_point(cumulative_energy, first, peak, end)
        noise_stop = max(change - int(_NOISE_MARGIN_S * trace.rate), 1)
        if size[peak] <= max(min_snr * size[:noise_stop].max(), min_peak):
            break
        onset = stop = change
    return None if onset is None else trace.start + onset / trace.rate


def _change_point(cumulative_energy: Floats, first: int, last: int, end: int) -> int:
    """Among the samples from ``first`` to ``last``, find the one that best splits the variance up to ``end``."""
    candidates = np.arange(first, max(min(last, end - 1), first) + 1)
    n_before = candidates + 1
    n_after = np.maximum(end - candidates, 1)
    energy_before = cumulative_energy[candidates]
    energy_after = np.maximum(cumulative_energy[end] - energy_before, 1e-300)
    criterion = n_before * np.log(energy_before / n_before) + n_after * np.log(energy_after / n_after)
    return int(candidates[np.argmin(criterion)])
