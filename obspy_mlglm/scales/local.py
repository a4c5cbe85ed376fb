"""The local magnitude."""

import numpy as np

from obspy_mlglm.arrays import Floats
from obspy_mlglm.scales.definition import Recipe, Scale
from obspy_mlglm.scales.instruments import WOOD_ANDERSON


def local(
    amplitude_nm: Floats,
    period_s: Floats,
    distance_km: Floats,
    depth_km: Floats,
    a: Floats,
    b: Floats,
    c: Floats,
) -> Floats:
    """log A + a log R + b R + c, with R hypocentral and A on a Wood-Anderson trace at gain 1."""
    hypocentral_km = np.hypot(distance_km, depth_km)
    return np.log10(amplitude_nm) + a * np.log10(hypocentral_km) + b * hypocentral_km + c


SCALES = (
    Scale(
        "ML",
        local,
        distance_km=(0, 1000),
        depth_km=(-10, 800),
        # IASPEI (2013), after Hutton and Boore (1987) for southern California.
        constants={"a": 1.11, "b": 0.00189, "c": -2.09},
        recipe=Recipe(WOOD_ANDERSON, "horizontal", "local", trace_amplitude=True),
        phase="IAML",
        regional=("a", "b", "c"),
        needs_depth=True,
    ),
)
