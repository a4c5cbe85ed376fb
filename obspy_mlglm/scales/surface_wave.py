"""Surface-wave scales."""

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.scales.instruments import SURFACE_WAVE_VELOCITY, WWSSN_LP
from obspy_mlglm.scales.scale import Recipe, Scale

_SHALLOW_KM = (-10, 60)


def prague(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """log(A/T) + 1.66 log Δ + 0.3, with Δ in degrees (IASPEI 2013)."""
    return np.log10(amplitude_nm / period_s) + 1.66 * np.log10(distance_km / KM_PER_DEGREE) + 0.3


def two_ranges(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """The Prague formula beyond 25°, and that of Nuttli and Kim (1975) nearer (Jih et al. 1993, section 2)."""
    degrees = distance_km / KM_PER_DEGREE
    near = np.log10(amplitude_nm / period_s) + 1.07 * np.log10(degrees) + 1.16
    return np.where(degrees > 25, prague(amplitude_nm, period_s, distance_km, depth_km), near)


SCALES = (
    Scale(
        "Ms",
        two_ranges,
        (10 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        _SHALLOW_KM,
        period_s=(10, 60),
        recipe=Recipe(WWSSN_LP, "vertical", "surface", swing_period_s=(17, 23)),
        phase="AMS",
    ),
    Scale(
        "Ms_20",
        prague,
        (20 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        _SHALLOW_KM,
        period_s=(18, 22),
        recipe=Recipe(WWSSN_LP, "vertical", "surface"),
        phase="IAMs_20",
    ),
    Scale(
        "Ms_BB",
        prague,
        (2 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        _SHALLOW_KM,
        period_s=(3, 60),
        recipe=Recipe(SURFACE_WAVE_VELOCITY, "vertical", "surface"),
        phase="IVMs_BB",
    ),
)
