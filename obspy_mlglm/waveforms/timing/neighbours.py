"""Keeping a window clear of the waves of other events."""

import dataclasses
import math
from collections.abc import Iterable

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.local import STANDARD_A, STANDARD_B_PER_KM
from obspy_mlglm.scales.surface_wave import PRAGUE_DISTANCE_SLOPE
from obspy_mlglm.waveforms.inventory import Position
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry, depth_or_default_km
from obspy_mlglm.waveforms.timing.windows import SURFACE_END_KM_S, SURFACE_START_KM_S, PhaseWindow

#: Origins that are closer in time are taken for one event that is listed twice.
SAME_EVENT_S = 2.0
#: Waves that are smaller by this much, in log10, do not disturb a reading.
NEGLIGIBLE_LOG_RATIO = 1.0
#: Up to this distance an event's large short-period waves last from P until just after Lg. Beyond it, only P is large.
REGIONAL_KM = 2000.0
_REGIONAL_END_KM_S = 3.0
_REGIONAL_TAIL_S = 3.0
TELESEISMIC_P_LENGTH_S = 30.0


def clear_of_others(
    window: PhaseWindow,
    long_period: bool,
    origin: Origin,
    geometry: SourceStationGeometry,
    neighbours: Iterable[Origin],
    station: Position,
    settings: RecordSettings,
) -> PhaseWindow:
    """End a window before the waves of other events arrive.

    An event counts unless its waves are expected to be under a tenth of this event's.

    Parameters
    ----------
    window : PhaseWindow
        The window of the event that is measured.
    long_period : bool
        Whether surface waves are measured, which only other surface waves disturb.
    origin : Origin
        The event that is measured.
    geometry : SourceStationGeometry
        Its distance and depth.
    neighbours : iterable of Origin
        The events that are near it in time.
    station : tuple of float
        The station's latitude and longitude, in degrees.
    settings : RecordSettings
        They give the Earth model and the default depth.

    Raises
    ------
    Rejection
        If another event's waves arrive before the end of the window's core.
    """
    for neighbour in neighbours:
        lag_s = neighbour.time - origin.time
        if abs(lag_s) <= SAME_EVENT_S:
            continue
        neighbour_geometry = geometry_of_neighbour(neighbour, station, settings)
        log_ratio = expected_log_ratio(neighbour, neighbour_geometry, origin, geometry, long_period=long_period)
        if log_ratio < -NEGLIGIBLE_LOG_RATIO:
            continue

        first_s, last_s = _large_waves(neighbour_geometry, long_period, settings)
        arrival_s = first_s + lag_s
        if arrival_s < window.core[1] and last_s + lag_s > window.signal[0]:
            raise Rejection(Reason.OVERLAP, f"the waves of event {neighbour.event} arrive in the window")
        if window.core[1] <= arrival_s < window.signal[1]:
            window = dataclasses.replace(window, signal=(window.signal[0], arrival_s))
    return window


def geometry_of_neighbour(neighbour: Origin, station: Position, settings: RecordSettings) -> SourceStationGeometry:
    """Find where a station lies from another event."""
    distance_km, _ = distance_azimuth(neighbour.latitude, neighbour.longitude, *station)
    return SourceStationGeometry(float(distance_km), depth_or_default_km(neighbour, settings))


def expected_log_ratio(
    neighbour: Origin,
    neighbour_geometry: SourceStationGeometry,
    origin: Origin,
    geometry: SourceStationGeometry,
    *,
    long_period: bool = False,
) -> float:
    """Estimate by how much a neighbour's waves exceed an event's at a station, in log10.

    Where either has no catalogue magnitude, the two are taken to be of one size.
    """
    magnitude_excess = neighbour.magnitude - origin.magnitude
    if math.isnan(magnitude_excess):
        magnitude_excess = 0.0
    return magnitude_excess + log_decay(geometry, long_period) - log_decay(neighbour_geometry, long_period)


def log_decay(geometry: SourceStationGeometry, long_period: bool = False) -> float:
    """Estimate by how much amplitudes have fallen at a distance, in log10 and up to a constant.

    Surface waves follow the distance term of Ms. Short periods follow that of ML up to 1,000 km, where it meets the
    nearly constant term of teleseismic mb.
    """
    distance_km = max(geometry.hypocentral_km, 1.0)
    if long_period:
        return PRAGUE_DISTANCE_SLOPE * math.log10(distance_km)
    distance_km = min(distance_km, 1000)
    return STANDARD_A * math.log10(distance_km) + STANDARD_B_PER_KM * distance_km


def _large_waves(geometry: SourceStationGeometry, long_period: bool, settings: RecordSettings) -> TimeWindow:
    """Return when an event's large waves pass a station. Its coda afterwards counts as noise."""
    if long_period:
        return geometry.distance_km / SURFACE_START_KM_S, geometry.distance_km / SURFACE_END_KM_S
    p_wave_s = geometry.travel_time_s("P", settings)
    if geometry.distance_km > REGIONAL_KM:
        return p_wave_s, p_wave_s + TELESEISMIC_P_LENGTH_S
    return p_wave_s, geometry.hypocentral_km / _REGIONAL_END_KM_S + _REGIONAL_TAIL_S
