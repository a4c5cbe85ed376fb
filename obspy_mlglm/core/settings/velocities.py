"""The value of the setting ``velocity_model``, and the checks of its layers."""

import math
import os
from collections.abc import Sequence
from typing import Any, ClassVar, TypeAlias

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.fields import Kind, Number

#: From the top down, each layer's upper depth in km below sea level, its Vp and perhaps its Vs, in km/s.
Layers: TypeAlias = tuple[tuple[float, ...], ...]

#: From loose soil to the deep mantle. A velocity in m/s lies outside this range.
VELOCITY_KM_S = Number(0.02, 14)
#: No mountain is higher and no earthquake deeper. A depth in m usually lies outside this range.
_MIN_TOP_KM = -10
_MAX_TOP_KM = 800
#: A solid with a smaller Vp/Vs would have a negative bulk modulus.
_MIN_VP_VS = math.sqrt(4 / 3)


class VelocityModel(Kind):
    """The name of a file, or the layers themselves."""

    metavar: ClassVar[str] = "FILE"

    def describe(self) -> str:
        return "a file, or a list of layers, each [top in km, Vp in km/s] or [top, Vp, Vs]"

    def convert(self, name: str, value: Any) -> str | Layers:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if not len(value) or any(isinstance(layer, str) for layer in value):
            raise TypeError
        layers = tuple(tuple(map(float, layer)) for layer in value)
        if any(len(layer) not in (2, 3) for layer in layers):
            raise ValueError
        top_above_km = -math.inf
        for number, layer in enumerate(layers, 1):
            if error := layer_error(layer, top_above_km):
                raise InputError(f"The setting {name}, layer {number}: {error}.")
            top_above_km = layer[0]
        return layers


def layer_error(layer: Sequence[float], top_above_km: float) -> str:
    """Say what is wrong with a layer that lies under one with the given top, or return "".

    >>> layer_error((2, 3.4, 5.9), top_above_km=0)
    'a Vs of 5.9 km/s is too high for a Vp of 3.4 km/s'
    """
    top_km, *velocities_km_s = layer
    for name, velocity_km_s in zip(("Vp", "Vs"), velocities_km_s, strict=False):
        if not VELOCITY_KM_S.minimum <= velocity_km_s <= VELOCITY_KM_S.maximum:
            return f"a {name} of {velocity_km_s:g} km/s is impossible"
    if not _MIN_TOP_KM <= top_km <= _MAX_TOP_KM:
        return f"the depth of {top_km:g} km is not between {_MIN_TOP_KM} and {_MAX_TOP_KM} km"
    if top_km <= top_above_km:
        return f"the depth of {top_km:g} km is not below the {top_above_km:g} km before it"
    return velocity_ratio_error(*velocities_km_s)


def velocity_ratio_error(vp_km_s: float | None, vs_km_s: float | None = None) -> str:
    """Say that no solid has these two velocities, or return ""."""
    if vp_km_s is None or vs_km_s is None or vp_km_s >= _MIN_VP_VS * vs_km_s:
        return ""
    return f"a Vs of {vs_km_s:g} km/s is too high for a Vp of {vp_km_s:g} km/s"
