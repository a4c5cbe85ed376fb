"""The standard seismographs that records are made to look like (IASPEI 2013)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Floats


@dataclass(frozen=True)
class Instrument:
    """A response to ground displacement: ``factor · s^zeros / Π(s - pole)``."""

    name: str
    zeros: int
    poles: tuple[complex, ...]
    factor: float
    #: The band that is passed unchanged, as far as the sensor and the sampling allow.
    band_hz: tuple[float, float]
    #: The band that a sensor must cover.
    needs_hz: tuple[float, float]
    #: Record taken on each side of a window, to keep the filter's edge effects out of it.
    pad_s: float
    #: The period at which a bound is stated when the record shows none.
    nominal_period_s: float
    unit: str = "nm"

    def response(self, frequency_hz: ArrayLike) -> Floats:
        s = 2j * np.pi * np.asarray(frequency_hz, float)
        value = self.factor * s**self.zeros
        for pole in self.poles:
            value = value / (s - pole)
        return value


WWSSN_SP = Instrument(
    "WWSSN-SP",
    3,
    (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08),
    532.14,
    (0.1, 8),
    (0.7, 3),
    20,
    1.0,
)
WWSSN_LP = Instrument(
    "WWSSN-LP",
    3,
    (-0.4018 + 0.08559j, -0.4018 - 0.08559j, -0.04841, -0.08816),
    0.97866,
    (0.008, 0.4),
    (0.03, 0.1),
    200,
    20.0,
)
#: At gain 1, with the damping of 0.7 that Uhrhammer and Collins (1990) measured. The real gain is 2080.
WOOD_ANDERSON = Instrument(
    "Wood-Anderson", 2, (-5.49779 + 5.60886j, -5.49779 - 5.60886j), 1.0028, (0.1, 30), (0.7, 4), 20, 0.5
)
BODY_WAVE_VELOCITY = Instrument("velocity, 0.2-30 s", 1, (), 1.0, (1 / 40, 6), (1 / 20, 3), 100, 2.0, "nm/s")
SURFACE_WAVE_VELOCITY = Instrument("velocity, 3-60 s", 1, (), 1.0, (1 / 80, 0.4), (1 / 30, 0.3), 200, 20.0, "nm/s")

WOOD_ANDERSON_GAIN = 2080.0
