"""The local magnitude, ML."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.scales.instruments import WOOD_ANDERSON, WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.scale import Recipe, Scale, as_range, is_set

#: Added to log A in nm at gain 1, this gives log A in mm on the real instrument.
LOG_MM_PER_NM = float(np.log10(WOOD_ANDERSON_GAIN / 1e6))

#: The distance curve of southern California (Hutton and Boore 1987), which IASPEI (2013) made the standard.
STANDARD_A = 1.11
STANDARD_B_PER_KM = 0.00189
STANDARD_C = -2.09


def local_magnitude(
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
    """Compute ML from a Wood-Anderson amplitude.

    With the hypocentral distance R in km::

        ML = log10(A) + a log10(R) + b R + c

    Parameters
    ----------
    amplitude_nm : array
        Zero-to-peak amplitude A on a Wood-Anderson trace at gain 1, in nm.
    period_s : array
        Its period. It is not used.
    distance_km, depth_km : array
        Epicentral distance and source depth, in km.
    a, b, c : array
        The constants of geometrical spreading, of attenuation (per km), and of the baseline.
    segments : pairs, optional
        Each is a distance in km and the ``a`` beyond it. The curve stays continuous.
    log_a0 : pairs, optional
        Each is a distance in km and Richter's log A0 there, for mm at gain 2080. The curve is linear between them,
        has no value outside them, and replaces ``a``, ``b``, ``c`` and ``segments``.
    hypocentral_km : (float, float), optional
        The distances at which the curve was calibrated. There is no value outside them.

    Returns
    -------
    array
        Station magnitudes, before station corrections.

    References
    ----------
    IASPEI (2013); Hutton and Boore (1987).
    """
    r_km = np.hypot(distance_km, depth_km)
    if is_set(log_a0):
        distance_term = _tabulated_distance_term(r_km, log_a0)
    else:
        distance_term = a * np.log10(r_km) + b * r_km + c
        if is_set(segments):
            distance_term = _with_segments(distance_term, r_km, a, segments)
    if is_set(hypocentral_km):
        nearest_km, farthest_km = as_range("ML", "hypocentral_km", hypocentral_km)
        is_calibrated = (r_km >= nearest_km) & (r_km <= farthest_km)
        distance_term = np.where(is_calibrated, distance_term, np.nan)
    return np.log10(amplitude_nm) + distance_term


def standard_minus_log_a0(hypocentral_km: ArrayLike) -> Floats:
    """Compute -log A0 of Hutton and Boore (1987), for amplitudes in mm at gain 2080.

    Richter's definition makes it 3 at 100 km:

    >>> float(standard_minus_log_a0(100))
    3.0
    """
    spreading = STANDARD_A * np.log10(np.divide(hypocentral_km, 100))
    attenuation = STANDARD_B_PER_KM * np.subtract(hypocentral_km, 100)
    return spreading + attenuation + 3


def _tabulated_distance_term(r_km: Floats, log_a0: Any) -> Floats:
    """Interpolate a table of log A0, and convert it for amplitudes in nm."""
    nodes_km, log_a0_at_nodes = _as_pairs("log_a0", log_a0, min_pairs=2)
    return LOG_MM_PER_NM - np.interp(r_km, nodes_km, log_a0_at_nodes, left=np.nan, right=np.nan)


def _with_segments(distance_term: Floats, r_km: Floats, first_a: Floats, segments: Any) -> Floats:
    """Bend the curve at the start of each segment, by the change of ``a`` there."""
    starts_km, a_of_segments = _as_pairs("segments", segments, min_pairs=1, may_start_at_zero=False)
    previous_a = first_a
    for start_km, a in zip(starts_km, a_of_segments, strict=True):
        log_distance_beyond = np.log10(np.maximum(r_km / start_km, 1))
        distance_term = distance_term + (a - previous_a) * log_distance_beyond
        previous_a = a
    return distance_term


def _as_pairs(name: str, value: Any, min_pairs: int, may_start_at_zero: bool = True) -> tuple[Floats, Floats]:
    """Split a user's list of pairs into the distances and the values."""
    pairs = _as_array(value)
    if pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) >= min_pairs and np.isfinite(pairs).all():
        distances_km, values = pairs.T
        starts_well = distances_km[0] > 0 or (may_start_at_zero and distances_km[0] == 0)
        if starts_well and (np.diff(distances_km) > 0).all():
            return distances_km, values
    raise InputError(f"{name} of ML needs {min_pairs} or more pairs of [distance in km, value], with rising distances.")


def _as_array(value: Any) -> Floats:
    """Convert a user's value to numbers. What cannot be converted becomes NaN."""
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


SCALES = (
    Scale(
        "ML",
        local_magnitude,
        distance_km=(0, 1000),
        depth_km=(-10, 800),
        constants={
            "a": STANDARD_A,
            "b": STANDARD_B_PER_KM,
            "c": STANDARD_C,
            "segments": None,
            "log_a0": None,
            "hypocentral_km": None,
        },
        recipe=Recipe(WOOD_ANDERSON, components="horizontal", window="local", trace_amplitude=True, highpass_hz="auto"),
        phase="IAML",
        regional=("a", "b", "c"),
        needs_depth=True,
    ),
)
