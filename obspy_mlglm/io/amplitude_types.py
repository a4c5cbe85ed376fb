"""Agencies' names for amplitudes and magnitudes, and the units in which amplitudes come."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.scales.registry import BUILT_IN

WOOD_ANDERSON_GAIN = 2080
_NM = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_UNIT = re.compile(r"(?P<length>[numc]?m)(?P<velocity>/s)?(?:@(?P<gain>\d+\.?\d*))?(?P<swing>:pp)?")

# By scale, the names of its amplitudes, phases and station magnitudes. Letter case matters only in mB.
_NAMES = {
    "ML": "IAML AML AMPL MLv MLh MLc",
    "mb": "IAmb AMB AMPB P Pmax pP sP",
    "mB_BB": "IVmB_BB VmB_BB mBBB",
    "mb_Lg": "IAmb_Lg Amb_Lg mbLg",
    "Ms": "AMS AMPS LR MLR LRmax LRZ MSZ",
    "Ms_20": "IAMs_20 AMs_20 Ms20",
    "Ms_BB": "IVMs_BB VMs_BB Ms(BB) MsBB",
}
_SCALES = {name.lower(): scale for scale, names in _NAMES.items() for name in names.split()}
_SCALES |= {name.lower(): scale.name for scale in BUILT_IN.values() for name in (scale.name, scale.phase)}
_SCALES.pop("ps")  # in a bulletin, PS is a phase

#: The unit of an amplitude that states none, where its type leaves no doubt: IASPEI's, SEISAN's and SeisComP's.
_CONVENTIONS = {
    "nm": "IAML AMPL IAmb IAmb_Lg IAMs_20 mb Ms_20",
    "nm/s": "IVmB_BB IVMs_BB mB",
    "m/s": "Ms(BB)",
    f"mm@{WOOD_ANDERSON_GAIN}": "ML MLv MLh",
}
CONVENTIONS = {name: unit for unit, names in _CONVENTIONS.items() for name in names.split()}


@dataclass(frozen=True)
class Unit:
    """A unit of amplitude: a length or a velocity, perhaps on a trace of some gain, perhaps from peak to peak."""

    nm: float
    velocity: bool
    #: Whether it is clear that this is not the trace of a Wood-Anderson instrument, or what its gain is.
    gain_known: bool

    def to_nm(self, value: Any, period_s: Any) -> Any:
        """Zero-to-peak displacement."""
        return value * self.nm * (period_s / (2 * math.pi) if self.velocity else 1)


def parse_unit(text: str) -> Unit:
    """A unit such as ``um``, ``nm/s``, ``mm@2080`` (on a trace of that gain) or ``nm:pp`` (peak to peak).

    >>> print(f"{parse_unit('mm@2080').to_nm(1, None):.1f}")
    480.8
    """
    unit = _UNIT.fullmatch(re.sub("[µμ]", "u", str(text).lower().replace(" ", "")))
    if not unit or not float(unit["gain"] or 1):
        raise InputError(
            f"Unknown unit of amplitude {text!r}. Choose from {', '.join(_NM)}, followed as needed by /s for a "
            "velocity, @GAIN for a trace amplitude, and :pp for peak to peak, such as mm@2080:pp."
        )
    nm = _NM[unit["length"]] / float(unit["gain"] or 1) / (2 if unit["swing"] else 1)
    return Unit(nm, bool(unit["velocity"]), bool(unit["gain"]) or unit["length"] in ("nm", "um"))


def scale_of(name: str | None) -> str | None:
    """The scale that an agency's name stands for.

    >>> scale_of("IAmb"), scale_of("mB"), scale_of("Sn")
    ('mb', 'mB_BB', None)
    """
    # sP and pP are P waves, and SP and PP are not of this kind.
    if not name or name in ("PP", "SP", "Sp"):
        return None
    return "mB_BB" if name == "mB" else _SCALES.get(name.lower())


@dataclass(frozen=True)
class Overrides:
    """The user's scales and units, by a bulletin's name for a type of amplitude."""

    scales: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for unit in self.units.values():
            parse_unit(unit)

    def scale(self, names: list[str], usual: str | None) -> tuple[str, str]:
        """The scale of an amplitude that goes by these names, or else the reason why it has none."""
        given = next((name for name in names if name in self.scales), None)
        if given is not None and self.scales[given] in ("", "none", None):
            return "", f"left out: the amplitude type {given} was turned off"
        if given is not None or usual:
            return usual or "" if given is None else self.scales[given], ""
        name = names[0] if names else ""
        return "", f"no scale: the amplitude type {name!r} belongs to none. Name one with --amplitude-type {name}=SCALE"

    def unit(self, names: list[str]) -> str | None:
        return next((self.units[name] for name in names if name in self.units), None)
