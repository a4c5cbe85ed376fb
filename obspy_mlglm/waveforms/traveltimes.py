"""First-arrival times, interpolated in a table that is built from TauP as it is needed."""

import threading
from bisect import bisect_right
from functools import cache
from typing import Any

import numpy as np

from obspy_mlglm.arrays import Floats
from obspy_mlglm.errors import InputError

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
