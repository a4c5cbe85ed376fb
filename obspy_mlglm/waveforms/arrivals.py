"""First-arrival times, interpolated in a table that is built from TauP as it is needed."""

import threading
from bisect import bisect_right
from functools import cache
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.waveforms.samples import Samples, Span

_PHASES = {"P": ("p", "P", "Pn", "Pdiff", "PKIKP"), "S": ("s", "S", "Sn", "Sdiff"), "PP": ("PP",)}
_DEPTHS_KM = (
    0,
    5,
    10,
    15,
    20,
    27,
    35,
    50,
    75,
    100,
    150,
    200,
    250,
    300,
    350,
    410,
    470,
    530,
    590,
    660,
    730,
    800,
)
_DEGREES = np.concatenate([np.arange(0, 0.5, 0.01), np.arange(0.5, 3, 0.05), np.arange(3, 180.01, 0.25)])
_BUILDING = threading.Lock()


@cache
def earth_model(name: str) -> Any:
    from obspy.taup import TauPyModel  # slow to import, and it loads Matplotlib

    try:
        return TauPyModel(name, cache=False).model
    except (OSError, ValueError) as error:
        raise InputError(f"earth_model is {name!r}. Give a TauP model, such as iasp91, ak135 or prem.") from error


@cache
def _curves(model: str, depth_km: float) -> dict[str, Floats]:
    from obspy.taup.seismic_phase import SeismicPhase

    with _BUILDING:
        corrected = earth_model(model).depth_correct(depth_km)
        return {
            wave: np.fmin.reduce([_earliest(SeismicPhase(name, corrected)) for name in names])
            for wave, names in _PHASES.items()
        }


def _earliest(phase: Any) -> Floats:
    """The phase's least time at each distance of the grid, from TauP's own samples of its curve."""
    times = np.full(_DEGREES.size, np.nan)
    if phase.dist is None or len(phase.dist) < 2:
        return times
    distance, time, slowness = np.degrees(phase.dist), phase.time, np.radians(phase.ray_param)
    for i in range(len(distance) - 1):
        near, far = sorted(distance[i : i + 2])
        inside = slice(np.searchsorted(_DEGREES, near), np.searchsorted(_DEGREES, far, "right"))
        if far > near and inside.start < inside.stop:
            # Cubic Hermite interpolation: the slope of the curve is the ray parameter.
            width = distance[i + 1] - distance[i]
            x = (_DEGREES[inside] - distance[i]) / width
            rise = time[i + 1] - time[i]
            bend = (1 - x) * (slowness[i] * width - rise) - x * (slowness[i + 1] * width - rise)
            times[inside] = np.fmin(times[inside], time[i] + x * rise + x * (1 - x) * bend)
    return times


def travel_time(wave: str, distance_deg: float, depth_km: float, model: str = "iasp91") -> float:
    """Seconds to the first "P", "S" or "PP"; NaN where there is none.

    >>> round(travel_time("P", 40, 0))
    456
    """
    depth_km = min(max(depth_km, 0), _DEPTHS_KM[-1])
    index = min(bisect_right(_DEPTHS_KM, depth_km), len(_DEPTHS_KM) - 1)
    above, below = _DEPTHS_KM[index - 1 : index + 1]
    share = (depth_km - above) / (below - above)
    time = (1 - share) * np.interp(distance_deg, _DEGREES, _curves(model, above)[wave])
    return float(time + share * np.interp(distance_deg, _DEGREES, _curves(model, below)[wave]) if share else time)


_LEAD_S = 10.0
_LEAST_LEAD_S = 1.0
#: Of the largest amplitude. Anything smaller may be the ringing of a filter ahead of it.
_LEAST_SHARE = 0.01


def find_onset(trace: Samples, search: Span, length_s: float, min_snr: float) -> float | None:
    """When the first wave that stands out of the noise starts; None where there is no such wave.

    Waves are looked for up to ``length_s`` after the search span, so the onset may be later than that span.
    The change point is that of Akaike's criterion (Maeda 1985). A large late arrival attracts it, so the
    record before it is searched again for as long as it holds another wave.
    """
    trace = trace.cut((search[0] - _LEAD_S, search[1] + length_s))
    # The slope shows P above microseisms, and lacks the slow swing that a filter puts ahead of it.
    slope = Samples(np.diff(trace.data), trace.start, trace.rate)
    onset = _first_wave(slope, search, min_snr)
    return _first_wave(trace, search, min_snr) if onset is None else onset


def _first_wave(trace: Samples, search: Span, min_snr: float) -> float | None:
    size = np.abs(trace.data)
    first = max(trace.index(search).start, int(_LEAST_LEAD_S * trace.rate))
    if size.size < first + 3 or not size[first:].max() > 0:
        return None
    least = _LEAST_SHARE * size[first:].max()
    energy = np.cumsum(size**2 + (least / 3) ** 2)
    onset, stop = None, size.size
    while stop > first + 2:
        peak = first + int(np.argmax(size[first:stop]))
        change = _change_point(energy, first, peak, min(peak + int(0.5 * trace.rate), stop - 1))
        if size[peak] <= max(min_snr * size[: max(change - int(0.2 * trace.rate), 1)].max(), least):
            break
        onset, stop = change, change
    return None if onset is None else trace.start + onset / trace.rate


def _change_point(energy: Floats, first: int, last: int, end: int) -> int:
    """Among the samples from ``first`` to ``last``, the one that best splits the variance up to ``end``."""
    at = np.arange(first, max(min(last, end - 1), first) + 1)
    before, after = at + 1, np.maximum(end - at, 1)
    rest = np.maximum(energy[end] - energy[at], 1e-300)
    return int(at[np.argmin(before * np.log(energy[at] / before) + after * np.log(rest / after))])
