"""The surface-wave magnitudes: Ms, Ms_20 and Ms_BB."""

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.scales.instruments import SURFACE_WAVE_VELOCITY, WWSSN_LP
from obspy_mlglm.scales.scale import Recipe, Scale

#: The factor of log10(Δ) in the Prague formula.
PRAGUE_DISTANCE_SLOPE = 1.66

# Deeper events hardly excite surface waves.
_SHALLOW_KM = (-10, 60)
_PRAGUE_FROM_DEG = 25


def prague_magnitude(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """Compute Ms_20 or Ms_BB from a vertical Rayleigh-wave amplitude, by the Prague formula.

    With the distance Δ in degrees::

        Ms = log10(A/T) + 1.66 log10(Δ) + 0.3

    Parameters
    ----------
    amplitude_nm : array
        Zero-to-peak ground displacement A, in nm. For a reading of the velocity V, A/T is V/2π.
    period_s : array
        Its period T, in s.
    distance_km, depth_km : array
        Epicentral distance and source depth, in km. The depth is not used.

    Returns
    -------
    array
        Station magnitudes, before station corrections.

    References
    ----------
    IASPEI (2013).
    """
    distance_deg = distance_km / KM_PER_DEGREE
    return np.log10(amplitude_nm / period_s) + PRAGUE_DISTANCE_SLOPE * np.log10(distance_deg) + 0.3


def surface_wave_magnitude(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """Compute Ms from a vertical Rayleigh-wave amplitude, at regional distances too.

    Beyond 25° this is :func:`prague_magnitude`, whose parameters it has. Nearer, with Δ in degrees::

        Ms = log10(A/T) + 1.07 log10(Δ) + 1.16

    References
    ----------
    Nuttli and Kim (1975), as in Jih et al. (1993), section 2.
    """
    distance_deg = distance_km / KM_PER_DEGREE
    regional = np.log10(amplitude_nm / period_s) + 1.07 * np.log10(distance_deg) + 1.16
    teleseismic = prague_magnitude(amplitude_nm, period_s, distance_km, depth_km)
    return np.where(distance_deg > _PRAGUE_FROM_DEG, teleseismic, regional)


SCALES = (
    Scale(
        "Ms",
        surface_wave_magnitude,
        distance_km=(10 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        depth_km=_SHALLOW_KM,
        period_s=(10, 60),
        recipe=Recipe(WWSSN_LP, components="vertical", window="surface", swing_period_s=(17, 23)),
        phase="AMS",
    ),
    Scale(
        "Ms_20",
        prague_magnitude,
        distance_km=(20 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        depth_km=_SHALLOW_KM,
        period_s=(18, 22),
        recipe=Recipe(WWSSN_LP, components="vertical", window="surface"),
        phase="IAMs_20",
    ),
    Scale(
        "Ms_BB",
        prague_magnitude,
        distance_km=(2 * KM_PER_DEGREE, 160 * KM_PER_DEGREE),
        depth_km=_SHALLOW_KM,
        period_s=(3, 60),
        recipe=Recipe(SURFACE_WAVE_VELOCITY, components="vertical", window="surface"),
        phase="IVMs_BB",
    ),
)
