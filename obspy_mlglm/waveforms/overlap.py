"""Keeping the waves of a catalogue's other events out of a reading."""

import dataclasses
import math
from collections.abc import Iterable

from obspy_mlglm.errors import Rejection
from obspy_mlglm.geometry import distance_azimuth
from obspy_mlglm.settings import Settings
from obspy_mlglm.source import Source
from obspy_mlglm.waveforms.channels import Position
from obspy_mlglm.waveforms.record import Span
from obspy_mlglm.waveforms.windows import Ray, Window

#: Origins that are closer in time are taken for one event, listed twice.
_SAME_EVENT_S = 2.0
#: Waves that are smaller by this much, in log10, do not disturb a reading.
_NEGLIGIBLE = 1.0
_REGIONAL_KM = 2000.0


def clear_of_others(
    window: Window,
    long_period: bool,
    source: Source,
    ray: Ray,
    others: Iterable[Source],
    station: Position,
    settings: Settings,
) -> Window:
    """The window, ended before another event's waves; a Rejection where these reach its core."""
    for other in others:
        lag = other.time - source.time
        if abs(lag) <= _SAME_EVENT_S:
            continue
        distance = float(distance_azimuth(other.latitude, other.longitude, *station)[0])
        other_ray = Ray(distance, settings.default_depth_km if math.isnan(other.depth_km) else other.depth_km)
        larger = other.magnitude - source.magnitude
        excess = (0.0 if math.isnan(larger) else larger) + _loss(ray, long_period) - _loss(other_ray, long_period)
        if excess < -_NEGLIGIBLE:
            continue
        for start, end in _strong_motion(other_ray, long_period, settings):
            if start + lag < window.core[1] and end + lag > window.signal[0]:
                raise Rejection(f"overlap: the waves of event {other.event} arrive in the window")
            if window.core[1] <= start + lag < window.signal[1]:
                window = dataclasses.replace(window, signal=(window.signal[0], start + lag))
    return window


def _loss(ray: Ray, long_period: bool) -> float:
    """Roughly how amplitudes fall with distance: as Ms, or as ML, which meets teleseismic mb at 1,000 km."""
    km = max(ray.hypocentral_km, 1.0)
    return 1.66 * math.log10(km) if long_period else 1.11 * math.log10(min(km, 1000)) + 0.00189 * min(km, 1000)


def _strong_motion(ray: Ray, long_period: bool, settings: Settings) -> list[Span]:
    """When an event's large waves pass. Its coda afterwards counts as noise."""
    if long_period:
        return [(ray.distance_km / 4.0, ray.distance_km / 2.5)]
    p = ray.predicted("P", settings)
    if ray.distance_km > _REGIONAL_KM:
        return [(p, p + 30)]
    return [(p, ray.hypocentral_km / 3.0 + 3)]
