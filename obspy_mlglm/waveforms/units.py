"""Units of ground motion, as metadata spell them."""

import re
from dataclasses import dataclass

_NM = {"M": 1e9, "DM": 1e8, "CM": 1e7, "MM": 1e6, "UM": 1e3, "MICRON": 1e3, "NM": 1.0}
_PER_TIME = {"": 0, "/S": 1, "S-1": 1, "/S2": 2, "/S/S": 2, "S-2": 2}
_ACCELERATIONS = {"G": 9.80665e9, "GAL": 1e7}
_WORDS = (
    (r"[\s()^*.·]", ""),
    ("[ΜΜ]", "U"),
    ("²", "2"),
    (r"MET(ER|RE)S?", "M"),
    (r"SEC(OND)?S?", "S"),
    ("MICRONS", "MICRON"),
    ("NANO", "N"),
    ("MICRO(?=M)", "U"),
    ("MILLI", "M"),
    ("CENTI", "C"),
    ("PER", "/"),
    ("SQUARED", "2"),
)


@dataclass(frozen=True)
class GroundUnit:
    #: The unit's length in nm.
    nm: float
    #: 0 for displacement, 1 for velocity, 2 for acceleration.
    derivative: int


def ground_unit(text: str | None) -> GroundUnit | None:
    """The unit, or None if it is not one of displacement, velocity or acceleration.

    >>> ground_unit("CM/SEC**2")
    GroundUnit(nm=10000000.0, derivative=2)
    >>> ground_unit("Pa") is None
    True
    """
    # SEED follows a unit with its description: "M/S - Velocity in Meters Per Second".
    name = (text or "").split(" - ")[0].upper()
    for pattern, replacement in _WORDS:
        name = re.sub(pattern, replacement, name)
    if name in _ACCELERATIONS:
        return GroundUnit(_ACCELERATIONS[name], 2)
    for length, nm in _NM.items():
        if name.startswith(length) and name[len(length) :] in _PER_TIME:
            return GroundUnit(nm, _PER_TIME[name[len(length) :]])
    return None
