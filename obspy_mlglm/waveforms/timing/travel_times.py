"""Travel times from the user's local velocities, or from an Earth model.

Near the source they are those of flat layers: the user's, or else the top of the Earth model. Farther away they are
TauP's. It is too slow to be asked for every record, so its times are interpolated in a table, whose curve for each
depth is built when it is first needed.
"""

import math
import threading
from bisect import bisect_right
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.core.settings.velocities import Layers
from obspy_mlglm.waveforms.timing.flat_layers import FlatLayers, layers_of_gradients
from obspy_mlglm.waveforms.timing.velocity_files import MAX_LAYERED_DEPTH_KM, read_velocity_model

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

#: Vp/Vs of a Poisson solid, for a model that has only one of the two.
_VP_VS = math.sqrt(3)
#: Within this hypocentral distance the Earth model is taken as flat, which changes its times by under 0.5 %.
_FLAT_EARTH_REACH_KM = 100.0
#: Beyond this distance Pn comes first under nearly any crust, so velocities without a mantle no longer apply.
_CRUST_REACH_KM = 200.0
#: Beyond this distance the first waves dive into the mantle, which a flat model does not show.
_MANTLE_REACH_KM = 1000.0
#: The Moho is where Vp first exceeds about this.
_MIN_MANTLE_VP_KM_S = 7.6


class _LocalModel(NamedTuple):
    """Flat layers for "P" and "S", and the hypocentral distance up to which they apply."""

    waves: dict[str, FlatLayers]
    reach_km: float


@cache
def earth_model(name: str) -> "TauModel":
    """Load one of TauP's Earth models, or raise an InputError if it has none of this name."""
    # TauP is slow to import, and it loads Matplotlib.
    from obspy.taup import TauPyModel

    try:
        return TauPyModel(name, cache=False).model
    except (OSError, ValueError) as error:
        raise InputError(f"earth_model is {name!r}. Give a TauP model, such as iasp91, ak135 or prem.") from error


def check_velocity_model(settings: RecordSettings) -> None:
    """Raise an InputError if the settings do not give a model from which travel times can be predicted."""
    earth_model(settings.earth_model)
    _local_model(settings.velocity_model, settings.p_velocity_km_s, settings.s_velocity_km_s, settings.earth_model)


def first_arrival_s(
    wave: str, distance_km: float, depth_km: float, elevation_km: float, settings: RecordSettings
) -> float:
    """Predict the travel time of the first "P", "S" or "PP" to a sensor. It is NaN where there is no such wave.

    Parameters
    ----------
    wave : {"P", "S", "PP"}
        The wave. PP is always that of the Earth model.
    distance_km : float
        The epicentral distance.
    depth_km, elevation_km : float
        The depth of the source below sea level, and the height of the sensor above it. Either may be negative. Beyond
        the reach of the flat layers, the sensor and a source above sea level are taken at sea level.
    settings : RecordSettings
        They give the local velocities and the Earth model.

    Examples
    --------
    >>> round(first_arrival_s("P", 4, 1, 2, RecordSettings(p_velocity_km_s=2.5)), 3)
    2.0
    """
    local = _local_model(
        settings.velocity_model, settings.p_velocity_km_s, settings.s_velocity_km_s, settings.earth_model
    )
    is_local = math.hypot(distance_km, depth_km) <= local.reach_km and depth_km <= MAX_LAYERED_DEPTH_KM
    if is_local and wave in local.waves:
        return local.waves[wave].first_arrival_s(distance_km, depth_km, -elevation_km)
    return travel_time(wave, distance_km / KM_PER_DEGREE, depth_km, settings.earth_model)


@lru_cache(maxsize=16)
def _local_model(
    velocity_model: str | Layers | None, vp_km_s: float | None, vs_km_s: float | None, earth_model_name: str
) -> _LocalModel:
    """Make the flat layers that the settings of these names ask for."""
    if velocity_model is not None:
        layers = read_velocity_model(velocity_model) if isinstance(velocity_model, str) else velocity_model
        has_mantle = any(layer[1] >= _MIN_MANTLE_VP_KM_S for layer in layers)
        return _model_of(layers, _MANTLE_REACH_KM if has_mantle else _CRUST_REACH_KM)
    if vs_km_s is not None:
        return _model_of(((0.0, vp_km_s or _VP_VS * vs_km_s, vs_km_s),), _CRUST_REACH_KM)
    if vp_km_s is not None:
        return _model_of(((0.0, vp_km_s),), _CRUST_REACH_KM)
    return _model_of(_top_layers(earth_model_name), _FLAT_EARTH_REACH_KM)


def _model_of(layers: Layers, reach_km: float) -> _LocalModel:
    """Make the model of both waves from layers, of which some may lack Vs."""
    tops_km = [layer[0] for layer in layers]
    vp_km_s = [layer[1] for layer in layers]
    vs_km_s = [vs[0] if vs else vp / _VP_VS for _, vp, *vs in layers]
    return _LocalModel({"P": FlatLayers(tops_km, vp_km_s), "S": FlatLayers(tops_km, vs_km_s)}, reach_km)


def _top_layers(name: str) -> Layers:
    """Return the solid layers of an Earth model, as far down as it is taken as flat."""
    points = []
    for layer in earth_model(name).s_mod.v_mod.layers:
        if layer["top_depth"] < _FLAT_EARTH_REACH_KM and layer["top_s_velocity"] > 0:
            for end in ("top", "bot"):
                points.append([float(layer[f"{end}_{field}"]) for field in ("depth", "p_velocity", "s_velocity")])
    return layers_of_gradients(points)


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
