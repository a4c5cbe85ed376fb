"""Agencies' names for amplitudes and magnitudes, and the units in which amplitudes come."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.instruments import WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.scales.scale import Scale

Amplitudes = TypeVar("Amplitudes", float, Floats)

NM_PER_M = 1e9
_NM_PER_UNIT = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": NM_PER_M}
#: Nobody states the amplitude of a Wood-Anderson trace in these, so they always mean ground motion.
_UNITS_OF_GROUND_MOTION = ("nm", "um")
_UNIT = re.compile(r"(?P<length>[numc]?m)(?P<velocity>/s)?(?:@(?P<gain>\d+\.?\d*))?(?P<peak_to_peak>:pp)?")

#: Millimetres on the trace of a standard Wood-Anderson seismograph.
WOOD_ANDERSON_MM = f"mm@{WOOD_ANDERSON_GAIN:g}"

#: By scale, agencies' names for its amplitudes, phases and station magnitudes.
_AGENCY_NAMES = {
    "ML": ("IAML", "AML", "AMPL", "MLv", "MLh", "MLc"),
    "mb": ("IAmb", "AMB", "AMPB", "P", "Pmax", "pP", "sP"),
    "mB_BB": ("IVmB_BB", "VmB_BB", "mBBB"),
    "mb_Lg": ("IAmb_Lg", "Amb_Lg", "mbLg"),
    "Ms": ("AMS", "AMPS", "LR", "MLR", "LRmax", "LRZ", "MSZ"),
    "Ms_20": ("IAMs_20", "AMs_20", "Ms20"),
    "Ms_BB": ("IVMs_BB", "VMs_BB", "Ms(BB)", "MsBB"),
}
#: These differ from the depth phases pP and sP only in letter case, and give no mb.
_OTHER_PHASES = ("PP", "SP", "Sp")

#: The unit of an amplitude that states none, where its type leaves no doubt: IASPEI's, SEISAN's and SeisComP's.
CONVENTIONAL_UNITS = {
    **dict.fromkeys(("IAML", "AMPL", "IAmb", "IAmb_Lg", "IAMs_20", "mb", "Ms_20"), "nm"),
    **dict.fromkeys(("IVmB_BB", "IVMs_BB", "mB"), "nm/s"),
    "Ms(BB)": "m/s",
    **dict.fromkeys(("ML", "MLv", "MLh"), WOOD_ANDERSON_MM),
}


@dataclass(frozen=True)
class Unit:
    """A unit of amplitude: a length or a velocity, perhaps on a trace of some gain, perhaps from peak to peak."""

    #: The zero-to-peak ground motion that one unit stands for, in nm or nm/s.
    size_nm: float
    is_velocity: bool
    #: The gain is stated, or the unit is one in which no Wood-Anderson trace is read.
    has_clear_gain: bool

    @property
    def may_be_trace_length(self) -> bool:
        """Whether this is a length that could be of the ground as well as of a Wood-Anderson trace."""
        return not self.has_clear_gain and not self.is_velocity

    def to_nm(self, amplitude: Amplitudes, period_s: Amplitudes) -> Amplitudes:
        """Convert to zero-to-peak displacement in nm. A velocity V of period T gives V·T/2π, as for a sine wave."""
        ground_motion = amplitude * self.size_nm
        if self.is_velocity:
            return ground_motion * (period_s / (2 * math.pi))
        return ground_motion


def parse_unit(text: str) -> Unit:
    """Read a unit such as ``um``, ``nm/s``, ``mm@2080`` (on a trace of that gain) or ``nm:pp`` (peak to peak).

    >>> print(f"{parse_unit('mm@2080').size_nm:.1f}")
    480.8
    """
    plain_text = re.sub("[µμ]", "u", str(text).lower().replace(" ", ""))
    parts = _UNIT.fullmatch(plain_text)
    gain = float(parts["gain"]) if parts and parts["gain"] else 1.0
    if parts is None or gain == 0:
        raise InputError(
            f"Unknown unit of amplitude {text!r}. Choose from {', '.join(_NM_PER_UNIT)}, followed as needed by /s for "
            "a velocity, @GAIN for a trace amplitude, and :pp for peak to peak, such as mm@2080:pp."
        )
    size_nm = _NM_PER_UNIT[parts["length"]] / gain
    if parts["peak_to_peak"]:
        size_nm /= 2
    return Unit(
        size_nm=size_nm,
        is_velocity=bool(parts["velocity"]),
        has_clear_gain=bool(parts["gain"]) or parts["length"] in _UNITS_OF_GROUND_MOTION,
    )


def _scales_by_lower_case_name() -> dict[str, str]:
    """Map every name that stands for a built-in scale, in lower case, to that scale."""
    scale_names = {}
    for scale_name, agency_names in _AGENCY_NAMES.items():
        for name in agency_names:
            scale_names[name.lower()] = scale_name
    for scale in BUILT_IN.values():
        scale_names[scale.name.lower()] = scale.name
        scale_names[scale.phase.lower()] = scale.name
    del scale_names["ps"]  # In a bulletin, PS is a phase.
    return scale_names


_SCALE_OF_LOWER_CASE_NAME = _scales_by_lower_case_name()


def scale_of(name: str | None) -> str | None:
    """Return the built-in scale that an agency's name stands for, or None.

    >>> scale_of("IAmb"), scale_of("mB"), scale_of("Sn")
    ('mb', 'mB_BB', None)
    """
    if not name or name in _OTHER_PHASES:
        return None
    if name == "mB":  # Only the letter case tells it from mb.
        return "mB_BB"
    return _SCALE_OF_LOWER_CASE_NAME.get(name.lower())


def first_scale_of(names: list[str]) -> str | None:
    """Return the scale of the first of these names that stands for one, or None."""
    for name in names:
        if scale_name := scale_of(name):
            return scale_name
    return None


class ScaleChoice(NamedTuple):
    """The scale of an amplitude, or else why it has none."""

    name: str
    rejection: Rejection | None = None


@dataclass(frozen=True)
class AmplitudeTypes:
    """What the user has said about a bulletin's types of amplitude."""

    scale_by_type: Mapping[str, str]
    unit_by_type: Mapping[str, str]
    #: The scales that have a formula, by name.
    scales: Mapping[str, Scale] = field(repr=False)

    def __post_init__(self) -> None:
        for unit in self.unit_by_type.values():
            parse_unit(unit)

    def choose_scale(self, type_names: list[str], usual_scale: str | None) -> ScaleChoice:
        """Choose the scale of an amplitude that goes by these names: the user's, or else the usual one."""
        for name in type_names:
            if name not in self.scale_by_type:
                continue
            if self.scale_by_type[name] in ("", "none", None):
                return ScaleChoice("", Rejection(Reason.LEFT_OUT, f"the amplitude type {name} was turned off"))
            return ScaleChoice(self.scale_by_type[name])
        if usual_scale:
            return ScaleChoice(usual_scale)
        name = type_names[0] if type_names else ""
        detail = f"the amplitude type {name!r} belongs to none. Name one with --amplitude-type {name}=SCALE"
        return ScaleChoice("", Rejection(Reason.NO_SCALE, detail))

    def has_given_scale(self, type_names: list[str]) -> bool:
        """Tell whether the user gave a scale for any of these names."""
        return any(name in self.scale_by_type for name in type_names)

    def given_unit(self, type_names: list[str]) -> str | None:
        """Return the unit that the user gave for the first of these names that has one, or None."""
        for name in type_names:
            if name in self.unit_by_type:
                return self.unit_by_type[name]
        return None
