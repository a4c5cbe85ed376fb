"""The local magnitude."""

from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.scales.instruments import WOOD_ANDERSON
from obspy_mlglm.scales.scale import Recipe, Scale

#: Added to log A in nm at gain 1, this gives log A in mm on the real instrument, whose gain is 2080.
LOG_MM_PER_NM = float(np.log10(2080e-6))


def local(
    amplitude_nm: Floats,
    period_s: Floats,
    distance_km: Floats,
    depth_km: Floats,
    a: Floats,
    b: Floats,
    c: Floats,
    segments: Any = None,
    log_a0: Any = None,
    hypocentral_km: Any = None,
) -> Floats:
    """log A + a log R + b R + c, with R hypocentral and A on a Wood-Anderson trace at gain 1.

    ``segments`` holds pairs of a distance and the ``a`` beyond it; the curve stays continuous. ``log_a0`` holds
    pairs of a distance and Richter's log A0 (mm, gain 2080), and replaces all the others. There is no value
    outside its distances, nor outside the range ``hypocentral_km``.
    """
    r_km = np.hypot(distance_km, depth_km)
    if _is_given(log_a0):
        nodes_km, values = as_pairs("log_a0", log_a0, least=2)
        term = LOG_MM_PER_NM - np.interp(r_km, nodes_km, values, left=np.nan, right=np.nan)
    else:
        term = a * np.log10(r_km) + b * r_km + c
        for start_km, beyond in as_pairs("segments", segments, least=1).T if _is_given(segments) else ():
            term, a = term + (beyond - a) * np.log10(np.maximum(r_km / start_km, 1)), beyond
    if _is_given(hypocentral_km):
        near_km, far_km = _as_range(hypocentral_km)
        term = np.where((r_km >= near_km) & (r_km <= far_km), term, np.nan)
    return np.log10(amplitude_nm) + term


def standard_minus_log_a0(hypocentral_km: Any) -> Floats:
    """-log A0 of Hutton and Boore (1987), for mm at gain 2080: 3 at 100 km."""
    return 1.11 * np.log10(np.divide(hypocentral_km, 100)) + 0.00189 * np.subtract(hypocentral_km, 100) + 3


def as_pairs(name: str, value: Any, least: int) -> Floats:
    """The distances and the values of a list of pairs, as two rows."""
    pairs = _as_array(value)
    shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) >= least and np.isfinite(pairs).all()
    if not shaped or (np.diff(pairs[:, 0]) <= 0).any() or pairs[0, 0] < 0 or (name == "segments" and not pairs[0, 0]):
        raise InputError(f"{name} of ML needs {least} or more pairs of [distance in km, value], with rising distances.")
    return pairs.T


def _as_range(value: Any) -> Floats:
    limits = _as_array(value)
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise InputError(f"hypocentral_km of ML is {value!r}. Give two numbers, the smaller first.")
    return limits


def _as_array(value: Any) -> Floats:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _is_given(value: Any) -> bool:
    # TOML has no None, so false stands for it.
    return value is not None and value is not False and _as_array(value).size > 0


SCALES = (
    Scale(
        "ML",
        local,
        distance_km=(0, 1000),
        depth_km=(-10, 800),
        # IASPEI (2013), after Hutton and Boore (1987) for southern California.
        constants={"a": 1.11, "b": 0.00189, "c": -2.09, "segments": None, "log_a0": None, "hypocentral_km": None},
        recipe=Recipe(WOOD_ANDERSON, "horizontal", "local", trace_amplitude=True),
        phase="IAML",
        regional=("a", "b", "c"),
        needs_depth=True,
    ),
)
