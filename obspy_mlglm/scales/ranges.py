"""Where a scale's formula holds, and why a reading outside that has no magnitude."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.hypocentral import MIN_HYPOCENTRAL_KM, is_local
from obspy_mlglm.scales.scale import Range, Scale, as_range, is_set

# A range of distances that reaches farther is stated in degrees.
_MAX_REGIONAL_KM = 6000
_GROUP_VELOCITY_KM_S = (1.0, 10.0)
# This relative slack lets a limit that was converted from degrees count as inside.
_SLACK = 1e-9


class Amplitudes(NamedTuple):
    """What a formula and its ranges need to know of some readings, as arrays of one shape."""

    amplitude_nm: Floats
    period_s: Floats
    distance_km: Floats
    depth_km: Floats
    #: The depth that the formula is given. For ML it is that below the sensor.
    vertical_km: Floats


class Violation(NamedTuple):
    """The readings that break one condition of a scale, and the reason to give them."""

    rows: Bools
    code: Reason
    detail: str


def check_in_range(scale: Scale, distance_km: float, depth_km: float) -> None:
    """Raise a Rejection where the scale does not hold at this distance or depth."""
    if _outside(distance_km, scale.distance_km):
        raise Rejection(Reason.OUT_OF_RANGE, _distance_limits(scale))
    if _outside(depth_km, scale.depth_km):
        raise Rejection(Reason.OUT_OF_RANGE, _depth_limits(scale))


def find_violations(scale: Scale, amplitudes: Amplitudes, constants: Mapping[str, Any]) -> list[Violation]:
    """Test readings against each condition of the scale. A reading is rejected for the first that it breaks."""
    amplitude_nm, period_s, distance_km, depth_km, vertical_km = amplitudes
    is_positive = np.isfinite(amplitude_nm) & (amplitude_nm > 0)
    violations = [
        Violation(~is_positive, Reason.BAD_AMPLITUDE, "it must be a number above 0"),
        Violation(np.isnan(distance_km), Reason.NO_DISTANCE, "the reading has none"),
        Violation(_outside(distance_km, scale.distance_km), Reason.OUT_OF_RANGE, _distance_limits(scale)),
        Violation(_outside(depth_km, scale.depth_km), Reason.OUT_OF_RANGE, _depth_limits(scale)),
    ]
    if is_set(constants.get("hypocentral_km")):
        nearest_km, farthest_km = as_range(scale.name, "hypocentral_km", constants["hypocentral_km"])
        is_uncalibrated = _outside(np.hypot(distance_km, vertical_km), (nearest_km, farthest_km))
        detail = f"{scale.name} was calibrated at hypocentral distances of {nearest_km:.4g}-{farthest_km:.4g} km"
        violations.append(Violation(is_uncalibrated, Reason.OUT_OF_RANGE, detail))
    elif is_local(scale) and not is_set(constants.get("log_a0")):
        is_at_source = _outside(np.hypot(distance_km, vertical_km), (MIN_HYPOCENTRAL_KM, np.inf))
        detail = (
            f"the sensor is within {MIN_HYPOCENTRAL_KM:g} km of the source. Check the depth and the elevation, "
            f"or give {scale.name} a range hypocentral_km"
        )
        violations.append(Violation(is_at_source, Reason.OUT_OF_RANGE, detail))
    if "velocity_km_s" in constants:
        velocity_km_s = np.broadcast_to(constants["velocity_km_s"], amplitude_nm.shape)
        is_impossible = _outside(velocity_km_s, _GROUP_VELOCITY_KM_S)
        violations.append(Violation(is_impossible, Reason.OUT_OF_RANGE, "a group velocity is 1-10 km/s"))
    if scale.period_s:
        shortest_s, longest_s = scale.period_s
        detail = f"{scale.name} holds at {shortest_s:g}-{longest_s:g} s"
        violations.append(Violation(np.isnan(period_s), Reason.NO_PERIOD, f"{scale.name} needs one"))
        violations.append(Violation(_outside(period_s, scale.period_s), Reason.OUT_OF_RANGE, detail))
    return violations


def _outside(values: Floats | float, valid: Range) -> Any:
    """Tell which values lie outside a range. NaN does not."""
    minimum, maximum = valid
    return (values < minimum - _SLACK * abs(minimum)) | (values > maximum + _SLACK * abs(maximum))


def _distance_limits(scale: Scale) -> str:
    """Say at which distances the scale holds."""
    nearest_km, farthest_km = scale.distance_km
    if farthest_km > _MAX_REGIONAL_KM:
        limits = f"{nearest_km / KM_PER_DEGREE:.4g}-{farthest_km / KM_PER_DEGREE:.4g}°"
    else:
        limits = f"{nearest_km:.4g}-{farthest_km:.4g} km"
    return f"{scale.name} holds at distances of {limits}"


def _depth_limits(scale: Scale) -> str:
    """Say at which depths the scale holds."""
    shallowest_km, deepest_km = scale.depth_km
    return f"{scale.name} holds at depths of {shallowest_km:g} to {deepest_km:g} km"
