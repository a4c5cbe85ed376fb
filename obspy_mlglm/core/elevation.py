"""The elevation of a sensor, from what station metadata say of it. All lengths are in m, and NaN is not known."""

import math

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats

#: From the deepest trench to the highest summit. This leaves out 9999, 99999, ObsPy's 123456 and SAC's -12345.
_ELEVATION_RANGE_M = (-11_000.0, 8850.0)
#: No sensor lies deeper below the ground or the sea.
_MAX_DEPTH_M = 11_000.0
#: Values within those limits that are written for "not known". An elevation of 999 m is an ordinary one.
_ELEVATION_PLACEHOLDERS_M = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99)
_DEPTH_PLACEHOLDERS_M = (999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99)
#: A placeholder is known within this, since SAC stores it in single precision.
_PLACEHOLDER_TOLERANCE_M = 0.005
#: Hardly any dry land lies lower than this. Polders and the Salton Trough are above it.
_LOWEST_LAND_M = -100.0
#: A depth that equals the depth below sea level within this fraction is that of the water.
_WATER_DEPTH_TOLERANCE = 0.05


def valid_elevations_m(elevations_m: ArrayLike) -> Floats:
    """Replace placeholders and impossible elevations with NaN.

    >>> valid_elevations_m([1850, -4200, 123456, -999]).tolist()
    [1850.0, -4200.0, nan, nan]
    """
    values_m = np.asarray(elevations_m, float)
    lowest_m, highest_m = _ELEVATION_RANGE_M
    is_valid = (values_m >= lowest_m) & (values_m <= highest_m)
    for placeholder_m in _ELEVATION_PLACEHOLDERS_M:
        is_valid &= np.abs(values_m - placeholder_m) > _PLACEHOLDER_TOLERANCE_M
    return np.where(is_valid, values_m, np.nan)


def burial_depth_m(depth_m: float | None) -> float:
    """Return a sensor's depth below the surface, or 0 where the value is missing, negative or a placeholder."""
    if depth_m is None or not 0 < depth_m <= _MAX_DEPTH_M:
        return 0.0
    is_placeholder = any(abs(depth_m - value) <= _PLACEHOLDER_TOLERANCE_M for value in _DEPTH_PLACEHOLDERS_M)
    return 0.0 if is_placeholder else float(depth_m)


def sensor_elevation_m(channel_m: float | None, depth_m: float | None, station_m: float | None = None) -> float:
    """Find the height of a sensor above sea level.

    In StationXML and SEED a station's elevation is that of the ground, and a channel's is that of the sensor, with
    the depth already taken off. Many inventories repeat the station's elevation for the channel instead, or leave it
    at 0. Only then is the depth subtracted.

    Parameters
    ----------
    channel_m, depth_m : float or None
        The channel's elevation, and its depth below the surface.
    station_m : float, optional
        The station's elevation.

    Examples
    --------
    A sensor lies 145 m below ground that is at 1,820 m. The second inventory repeats the station's elevation.

    >>> sensor_elevation_m(1675, 145, 1820), sensor_elevation_m(1820, 145, 1820)
    (1675.0, 1675.0)
    """
    channel_m, station_m = valid_elevations_m(np.array([channel_m, station_m], float)).tolist()
    depth_m = burial_depth_m(depth_m)
    if math.isnan(channel_m) or channel_m == 0:
        surface_m = channel_m if math.isnan(station_m) else station_m
    elif abs(channel_m - station_m) < depth_m / 2:
        # The channel's elevation is nearer to the top of the borehole than to its bottom.
        surface_m = channel_m
    else:
        return channel_m
    if _includes_depth(surface_m, depth_m):
        return surface_m
    return float(valid_elevations_m(surface_m - depth_m))


def _includes_depth(elevation_m: float, depth_m: float) -> bool:
    """Tell whether an elevation that is given as the ground's must be the sensor's own.

    An ocean-bottom station often has the depth of the water as its depth. Some borehole networks give a station the
    elevation of its sensor, which shows where that is too low for dry land and the borehole reaches above the sea.
    """
    top_m = elevation_m + depth_m
    is_water_depth = abs(top_m) <= _WATER_DEPTH_TOLERANCE * depth_m
    return is_water_depth or (elevation_m < _LOWEST_LAND_M and top_m > 0)
