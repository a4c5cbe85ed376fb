"""The first arrival in flat layers of constant velocity: the direct wave, or a head wave.

A ray of horizontal slowness p that crosses the thicknesses h of layers with the velocities v arrives at the distance x
after::

    t = p x + Σ h sqrt(1/v² - p²)

A head wave has the slowness of the layer along which it runs. The direct wave has the one that takes it to the sensor.
Depths are in km below sea level.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from obspy_mlglm.core.settings.velocities import Layers

#: The ends of a ray are moved apart by this millimetre. One that lies on a boundary then reaches both its layers.
_NUDGE_KM = 1e-6
#: The direct ray is aimed until it misses by less than this. The error of its time is of second order in the miss.
_MAX_MISS_KM = 1e-4
_MAX_ITERATIONS = 50
#: A gradient becomes layers whose velocities differ by at most this fraction. Times are then within about 0.3 %.
_MAX_VELOCITY_STEP = 0.02


class _Leg(NamedTuple):
    """The way of a head wave's ray from within one layer to the refractor."""

    #: The layer's boundary that faces the refractor, and the delay and the horizontal offset from there on.
    boundary_km: float
    delay_s: float
    offset_km: float
    #: What each km of depth within the layer adds to these.
    delay_s_per_km: float
    offset_per_km: float


class _Refractor(NamedTuple):
    """The top or the underside of a layer, along which a head wave runs."""

    velocity_km_s: float
    #: By their index, the layers from which a ray reaches it at the critical angle.
    legs: dict[int, _Leg]


class FlatLayers:
    """The velocities of one wave. The first layer reaches up, and the last one down, without end.

    >>> crust = FlatLayers(tops_km=[0, 30], velocities_km_s=[6, 8])
    >>> round(crust.first_arrival_s(24, 18, 0), 2), round(crust.first_arrival_s(400, 0, 0), 2)
    (5.0, 56.61)
    """

    def __init__(self, tops_km: Sequence[float], velocities_km_s: Sequence[float]) -> None:
        """Work out what does not depend on the places of the source and the sensor."""
        self._boundaries_km = [-math.inf, *tops_km[1:], math.inf]
        self._velocities_km_s = list(velocities_km_s)
        n_layers = len(self._velocities_km_s)
        tops = [self._refractor(layer, range(layer - 1, -1, -1)) for layer in range(n_layers)]
        undersides = [self._refractor(layer, range(layer + 1, n_layers)) for layer in range(n_layers)]
        self._refractors = [refractor for refractor in tops + undersides if refractor.legs]

    def first_arrival_s(self, distance_km: float, source_depth_km: float, sensor_depth_km: float) -> float:
        """Compute the travel time over a horizontal distance between two depths."""
        upper_km = min(source_depth_km, sensor_depth_km) - _NUDGE_KM
        lower_km = max(source_depth_km, sensor_depth_km) + _NUDGE_KM
        upper_layer = bisect_right(self._boundaries_km, upper_km) - 1
        lower_layer = bisect_right(self._boundaries_km, lower_km) - 1
        earliest_s = self._direct_wave_s(distance_km, upper_km, lower_km, range(upper_layer, lower_layer + 1))

        for velocity_km_s, legs in self._refractors:
            if upper_layer not in legs or lower_layer not in legs:
                continue
            time_s = distance_km / velocity_km_s
            critical_distance_km = 0.0
            for depth_km, leg in ((upper_km, legs[upper_layer]), (lower_km, legs[lower_layer])):
                within_layer_km = abs(depth_km - leg.boundary_km)
                time_s += leg.delay_s + within_layer_km * leg.delay_s_per_km
                critical_distance_km += leg.offset_km + within_layer_km * leg.offset_per_km
            if distance_km >= critical_distance_km:
                earliest_s = min(earliest_s, time_s)
        return earliest_s

    def _refractor(self, refracting_layer: int, layers_on_one_side: range) -> _Refractor:
        """Follow the critical ray away from a layer, until it meets one that is as fast."""
        slowness = 1 / self._velocities_km_s[refracting_layer]
        legs = {}
        delay_s = 0.0
        offset_km = 0.0
        for layer in layers_on_one_side:
            squared_vertical_slowness = (1 / self._velocities_km_s[layer]) ** 2 - slowness**2
            if squared_vertical_slowness <= 0:
                break
            vertical_slowness = math.sqrt(squared_vertical_slowness)
            tangent = slowness / vertical_slowness
            top_km, bottom_km = self._boundaries_km[layer : layer + 2]
            facing_boundary_km = bottom_km if layer < refracting_layer else top_km
            legs[layer] = _Leg(facing_boundary_km, delay_s, offset_km, vertical_slowness, tangent)
            delay_s += (bottom_km - top_km) * vertical_slowness
            offset_km += (bottom_km - top_km) * tangent
        return _Refractor(self._velocities_km_s[refracting_layer], legs)

    def _direct_wave_s(self, distance_km: float, upper_km: float, lower_km: float, layers: range) -> float:
        """Aim the ray that goes straight through each layer between two depths, and return its time."""
        velocities_km_s = self._velocities_km_s[layers.start : layers.stop]
        fastest_km_s = max(velocities_km_s)
        if len(layers) == 1:
            return math.hypot(distance_km, lower_km - upper_km) / fastest_km_s
        depths_km = [upper_km, *self._boundaries_km[layers.start + 1 : layers.stop], lower_km]
        # Each layer's thickness, and the ratio of its velocity to the highest.
        crossed = [
            (bottom_km - top_km, velocity_km_s / fastest_km_s)
            for (top_km, bottom_km), velocity_km_s in zip(pairwise(depths_km), velocities_km_s, strict=True)
        ]

        # The unknown is the tangent of the ray's angle in the fastest layer. The distance is concave in it, and the
        # straight line's tangent falls short, so Newton's method converges from below.
        tangent = distance_km / (lower_km - upper_km)
        for _ in range(_MAX_ITERATIONS):
            reached_km = 0.0
            derivative_km = 0.0
            for thickness_km, ratio in crossed:
                cosine_ratio = math.sqrt(1 + (1 - ratio**2) * tangent**2)
                reached_km += thickness_km * ratio * tangent / cosine_ratio
                derivative_km += thickness_km * ratio / cosine_ratio**3
            if distance_km - reached_km < _MAX_MISS_KM:
                break
            tangent += (distance_km - reached_km) / derivative_km

        sine = min(tangent / math.hypot(1, tangent), 1.0)
        delay_km = sum(thickness_km * math.sqrt(1 / ratio**2 - sine**2) for thickness_km, ratio in crossed)
        return (sine * distance_km + delay_km) / fastest_km_s


def layers_of_gradients(points: Sequence[Sequence[float]]) -> Layers:
    """Turn points of depth and velocities, between which the velocities are linear, into thin layers.

    A depth that comes twice is a discontinuity. The last point's velocities hold below it.

    >>> layers_of_gradients([(0, 6), (30, 6), (30, 8), (40, 8.2)])
    ((0.0, 6.0), (30.0, 8.05), (35.0, 8.15), (40, 8.2))
    """
    layers: list[tuple[float, ...]] = []
    for (top_km, *upper_km_s), (bottom_km, *lower_km_s) in pairwise(points):
        if bottom_km == top_km:
            continue
        ends_km_s = list(zip(upper_km_s, lower_km_s, strict=True))
        largest_change = max(abs(lower - upper) / min(upper, lower) for upper, lower in ends_km_s)
        n_layers = max(math.ceil(largest_change / _MAX_VELOCITY_STEP), 1)
        for index in range(n_layers):
            middle = (index + 0.5) / n_layers
            # Rounding keeps the layers readable in settings.toml.
            velocities_km_s = [round(upper + middle * (lower - upper), 5) for upper, lower in ends_km_s]
            layers.append((round(top_km + index / n_layers * (bottom_km - top_km), 6), *velocities_km_s))
    return (*layers, tuple(points[-1]))
