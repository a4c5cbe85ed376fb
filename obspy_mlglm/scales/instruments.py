"""The standard seismographs that records are made to look like (IASPEI 2013)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Complexes


@dataclass(frozen=True)
class Instrument:
    """A response to ground displacement, ``factor · s^zeros / Π(s - pole)`` with s = 2πif, and how it is simulated."""

    name: str
    #: The number of zeros at the origin.
    zeros: int
    #: In rad/s.
    poles: tuple[complex, ...]
    factor: float
    #: The band that is passed unchanged, as far as the sensor and the sampling allow.
    band_hz: tuple[float, float]
    #: The band that a sensor must cover.
    needs_hz: tuple[float, float]
    #: The record that is taken on each side of a window, to keep the filter's edge effects out of it.
    pad_s: float
    #: The period at which a bound is stated when the record shows none.
    nominal_period_s: float
    #: Of the simulated trace.
    unit: str = "nm"

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """Evaluate the complex response at these frequencies.

        >>> print(f"{abs(WWSSN_SP.response(1.0)):.3f}")
        1.000
        """
        s = 2j * np.pi * np.asarray(frequency_hz, float)
        response = self.factor * s**self.zeros
        for pole in self.poles:
            response = response / (s - pole)
        return response


#: The short-period seismograph of the World-Wide Standardized Seismograph Network, with gain 1 at 1 Hz.
WWSSN_SP = Instrument(
    name="WWSSN-SP",
    zeros=3,
    poles=(-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08),
    factor=532.14,
    band_hz=(0.1, 8),
    needs_hz=(0.7, 3),
    pad_s=20,
    nominal_period_s=1.0,
)

#: Its long-period seismograph, with gain 1 at 0.04 Hz.
WWSSN_LP = Instrument(
    name="WWSSN-LP",
    zeros=3,
    poles=(-0.4018 + 0.08559j, -0.4018 - 0.08559j, -0.04841, -0.08816),
    factor=0.97866,
    band_hz=(0.008, 0.4),
    needs_hz=(0.03, 0.1),
    pad_s=200,
    nominal_period_s=20.0,
)

#: The torsion seismometer with gain 1 at 4 Hz, and the damping of 0.7 that Uhrhammer and Collins (1990) measured.
#: It is flat to displacement above its corner, so the whole band that was recorded counts.
WOOD_ANDERSON = Instrument(
    name="Wood-Anderson",
    zeros=2,
    poles=(-5.49779 + 5.60886j, -5.49779 - 5.60886j),
    factor=1.0028,
    band_hz=(0.1, math.inf),
    needs_hz=(0.7, 4),
    pad_s=20,
    nominal_period_s=0.5,
)

#: The magnification of the real Wood-Anderson instrument (Uhrhammer and Collins 1990).
WOOD_ANDERSON_GAIN = 2080.0

#: Ground velocity, for mB_BB.
BODY_WAVE_VELOCITY = Instrument(
    name="velocity, 0.2-30 s",
    zeros=1,
    poles=(),
    factor=1.0,
    band_hz=(1 / 40, 6),
    needs_hz=(1 / 20, 3),
    pad_s=100,
    nominal_period_s=2.0,
    unit="nm/s",
)

#: Ground velocity, for Ms_BB.
SURFACE_WAVE_VELOCITY = Instrument(
    name="velocity, 3-60 s",
    zeros=1,
    poles=(),
    factor=1.0,
    band_hz=(1 / 80, 0.4),
    needs_hz=(1 / 30, 0.3),
    pad_s=200,
    nominal_period_s=20.0,
    unit="nm/s",
)
