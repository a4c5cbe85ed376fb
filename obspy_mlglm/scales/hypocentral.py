"""The hypocentral distance of ML, which runs from the source to the sensor.

With the epicentral distance Δ, the source's depth h below sea level, and the sensor's elevation e above it::

    R = √(Δ² + (h + e)²)

h + e is called the vertical distance here. A sensor whose elevation is not known is taken to be at sea level.
"""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.elevation import valid_elevations_m
from obspy_mlglm.core.geometry import M_PER_KM
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.scales.local import local_magnitude
from obspy_mlglm.scales.scale import Scale

#: In an entry of the setting ``scales``, this key takes the place of the setting of the same name for that scale.
ELEVATION_KEY = "station_elevation"
#: Hardly any hypocentre is known this well, and log R has no limit as R goes to zero.
MIN_HYPOCENTRAL_KM = 0.1
#: Two distances that agree within this fraction were computed from each other.
_SAME_DISTANCE = 1e-6


def is_local(scale: Scale) -> bool:
    """Tell whether a scale has the formula of ML. Any other formula is given the depth of the source as it is."""
    return scale.formula is local_magnitude


def uses_elevation(scale_name: str, settings: StationMagnitudeSettings) -> bool:
    """Tell whether the settings put the sensors' elevations into the distances of a local scale."""
    return bool(settings.scales.get(scale_name, {}).get(ELEVATION_KEY, settings.station_elevation))


def depth_below_sensor_km(depth_km: Floats, elevation_m: Floats) -> Floats:
    """Add the elevations that are known to the depths.

    >>> depth_below_sensor_km(np.array([5.0, 5.0, 5.0]), np.array([2000, -500, 123456])).tolist()
    [7.0, 4.5, 5.0]
    """
    return depth_km + np.nan_to_num(valid_elevations_m(elevation_m)) / M_PER_KM


def source_depths_km(readings: pd.DataFrame, default_depth_km: float) -> Floats:
    """Return each row's depth, or the default. A table without the column holds hypocentral distances already."""
    depth_km = numbers(readings, "depth_km")
    missing_depth_km = default_depth_km if "depth_km" in readings else 0.0
    return np.where(np.isnan(depth_km), missing_depth_km, depth_km)


def vertical_distances_km(readings: pd.DataFrame, default_depth_km: float, with_elevation: bool) -> Floats:
    """Find how far each row's source lies below its sensor, or below sea level if elevations are not to be used.

    Where ``distance_km`` was made from a column ``hypocentral_km``, the result gives that distance back, whatever
    depths and elevations have been filled in since.
    """
    depth_km = source_depths_km(readings, default_depth_km)
    if "depth_km" not in readings:
        return depth_km
    below_sensor_km = depth_km
    if "elevation_m" in readings:
        below_sensor_km = depth_below_sensor_km(depth_km, numbers(readings, "elevation_m"))
    vertical_km = below_sensor_km if with_elevation else depth_km

    if "hypocentral_km" in readings:
        stated_km = pd.to_numeric(readings["hypocentral_km"], errors="coerce").to_numpy(float)
        for candidate_km in (np.zeros(len(readings)), depth_km, below_sensor_km):
            r_km = np.hypot(numbers(readings, "distance_km"), candidate_km)
            gives_stated_distance = np.isclose(r_km, stated_km, rtol=_SAME_DISTANCE, atol=0)
            vertical_km = np.where(gives_stated_distance, candidate_km, vertical_km)
    return vertical_km


def lacks_elevation(readings: pd.DataFrame) -> Bools:
    """Tell which rows have no elevation, or a placeholder."""
    return np.isnan(valid_elevations_m(numbers(readings, "elevation_m")))


def has_elevations(readings: pd.DataFrame, rows: Ints) -> bool:
    """Tell whether elevations enter the distances of most of these rows. If all are zero, they were not known."""
    depth_km = source_depths_km(readings, default_depth_km=0.0)
    vertical_km = vertical_distances_km(readings, default_depth_km=0.0, with_elevation=True)
    below_sensor_km = depth_below_sensor_km(depth_km, numbers(readings, "elevation_m"))
    is_counted = (~lacks_elevation(readings) & (vertical_km == below_sensor_km))[rows]
    is_off_sea_level = (vertical_km != depth_km)[rows]
    return bool(2 * is_counted.sum() >= rows.size and (is_counted & is_off_sea_level).any())
