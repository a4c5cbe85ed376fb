"""Distances and azimuths on a sphere, from geocentric latitudes."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats

M_PER_KM = 1000
KM_PER_DEGREE = 111.195
EARTH_RADIUS_KM = 6371.0
_FLATTENING = 1 / 298.257223563  # WGS 84


def _geocentric_radians(latitude: ArrayLike) -> Floats:
    """Convert a geographic latitude in degrees to the geocentric one in radians."""
    return np.arctan((1 - _FLATTENING) ** 2 * np.tan(np.radians(latitude)))


def distance_azimuth(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[Floats, Floats]:
    """Compute the epicentral distance in km, and the azimuth in degrees at the first point.

    The positions are geographic, in degrees.

    >>> distance_km, azimuth_deg = distance_azimuth(0, 0, 0, 10)
    >>> print(f"{distance_km:.2f} {azimuth_deg:.0f}")
    1111.95 90
    """
    start = _geocentric_radians(latitude)
    end = _geocentric_radians(to_latitude)
    longitude_difference = np.radians(np.subtract(to_longitude, longitude))

    # The second point as a unit vector, in the local frame of the first.
    east = np.cos(end) * np.sin(longitude_difference)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(longitude_difference)
    up = np.sin(start) * np.sin(end) + np.cos(start) * np.cos(end) * np.cos(longitude_difference)

    distance_deg = np.degrees(np.arctan2(np.hypot(east, north), up))
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return distance_deg * KM_PER_DEGREE, azimuth_deg


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Convert geographic positions to points on the unit sphere, one row each."""
    latitude_rad = _geocentric_radians(latitude)
    longitude_rad = np.radians(longitude)
    x = np.cos(latitude_rad) * np.cos(longitude_rad)
    y = np.cos(latitude_rad) * np.sin(longitude_rad)
    z = np.sin(latitude_rad)
    return np.column_stack([x, y, z])


def azimuthal_gap(azimuths_deg: ArrayLike) -> float:
    """Find the largest angle between neighbouring azimuths, in degrees. It is NaN where none is known.

    >>> azimuthal_gap([10, 100, 350])
    250.0
    """
    azimuths = np.asarray(azimuths_deg, float)
    known = np.sort(azimuths[np.isfinite(azimuths)] % 360)
    if not known.size:
        return np.nan
    gaps = np.diff(known, append=known[0] + 360)
    return float(gaps.max())
