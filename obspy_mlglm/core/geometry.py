"""Distances and azimuths on a sphere, from geocentric latitudes."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats

KM_PER_DEGREE = 111.195
EARTH_RADIUS_KM = 6371.0
_FLATTENING = 1 / 298.257223563  # WGS 84


def _geocentric(latitude: ArrayLike) -> Floats:
    return np.arctan((1 - _FLATTENING) ** 2 * np.tan(np.radians(latitude)))


def distance_azimuth(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[Floats, Floats]:
    """Epicentral distance in km, and azimuth in degrees at the first point, of geographic positions.

    >>> km, azimuth = distance_azimuth(0, 0, 0, 10)
    >>> print(f"{km:.2f} {azimuth:.0f}")
    1111.95 90
    """
    here, there = _geocentric(latitude), _geocentric(to_latitude)
    turn = np.radians(np.subtract(to_longitude, longitude))
    east = np.cos(there) * np.sin(turn)
    north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(turn)
    up = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(turn)
    arc = np.degrees(np.arctan2(np.hypot(east, north), up))
    return arc * KM_PER_DEGREE, np.degrees(np.arctan2(east, north)) % 360


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Points on the unit sphere, one row each."""
    phi, lam = _geocentric(latitude), np.radians(longitude)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def azimuthal_gap(azimuths_deg: ArrayLike) -> float:
    """The largest angle between neighbouring azimuths; NaN where none is known.

    >>> azimuthal_gap([10, 100, 350])
    250.0
    """
    azimuths = np.asarray(azimuths_deg, float)
    azimuths = np.sort(azimuths[np.isfinite(azimuths)] % 360)
    return float(np.diff(azimuths, append=azimuths[0] + 360).max()) if azimuths.size else np.nan
