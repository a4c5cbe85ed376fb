"""What defines a magnitude scale."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.scales.instruments import Instrument

COMPONENTS = ("vertical", "horizontal", "all")
#: The windows of ``waveforms.windows``.
WINDOWS = ("first_p", "p_train", "pn", "local", "lg", "surface")
#: The rules of ``waveforms.picking``.
RULES = ("largest", "third_largest", "first_peak", "first_swing")

Range = tuple[float, float]
_RANGES = ("distance_km", "depth_km", "period_s")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,19}")


@dataclass(frozen=True)
class Recipe:
    """How an amplitude is read from a record."""

    instrument: Instrument
    components: str
    window: str
    rule: str = "largest"
    #: Only swings of these periods are read. The default is the scale's range.
    swing_period_s: Range | None = None
    #: A further band-pass. Its gain at the measured period is divided out.
    filter_hz: Range | None = None
    #: The amplitude is that of the simulated trace, not divided by the instrument's gain.
    trace_amplitude: bool = False
    #: No reading is made nearer than this, though the formula holds.
    least_distance_km: float = 0.0

    def __post_init__(self) -> None:
        check_choice("components", self.components, COMPONENTS)
        check_choice("window", self.window, WINDOWS)
        check_choice("rule", self.rule, RULES)


@dataclass(frozen=True, eq=False)
class Scale:
    """A magnitude scale. Pass one wherever the name of a scale is taken.

    ``formula(amplitude_nm, period_s, distance_km, depth_km, **constants)`` works on arrays. ``constants``
    holds its defaults. To vary a built-in scale, use :meth:`derive`:

    >>> from obspy_mlglm import get_scale, station_magnitude
    >>> norway = get_scale("ML").derive("ML_Norway", a=0.91, b=0.00087, c=-1.67, components="vertical")
    >>> print(f"{station_magnitude(norway, 1000, 0.3, 100):.2f}")
    3.24
    """

    name: str
    formula: Callable[..., Floats] = field(repr=False)
    #: Epicentral.
    distance_km: Range = (0.0, np.inf)
    depth_km: Range = (-np.inf, np.inf)
    #: None for a formula that does not use the period.
    period_s: Range | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    #: None for a scale that is not read from records.
    recipe: Recipe | None = field(default=None, repr=False)
    #: The IASPEI name of the amplitude, for QuakeML.
    phase: str = "A"
    #: Constants that vary by region, so that using their defaults is stated in the output.
    regional: tuple[str, ...] = ()
    #: The formula uses the depth.
    needs_depth: bool = False
    #: The constants that the user set. A number may be given for each station, as a mapping.
    given: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not _NAME.fullmatch(self.name):
            raise InputError(
                f"{self.name!r} cannot name a scale. Use up to 20 letters, digits or underscores, a letter first."
            )
        for name in _RANGES:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _as_range(self.name, name, getattr(self, name)))

    def derive(self, name: str | None = None, **changes: Any) -> "Scale":
        """A copy with other constants, ranges (``distance_km``, ``depth_km``, ``period_s``) or recipe fields."""
        recipe_fields = [f.name for f in dataclasses.fields(Recipe) if f.name != "instrument"] if self.recipe else []
        for key in changes:
            check_choice(f"setting of {self.name}", key, [*self.constants, *_RANGES, *recipe_fields])
        of_recipe = {key: value for key, value in changes.items() if key in recipe_fields}
        for key in ("swing_period_s", "filter_hz"):
            if key in of_recipe:
                of_recipe[key] = _as_range(self.name, key, of_recipe[key]) if of_recipe[key] else None
        return dataclasses.replace(
            self,
            name=name or self.name,
            recipe=dataclasses.replace(self.recipe, **of_recipe) if self.recipe else None,
            given={**self.given, **{key: value for key, value in changes.items() if key in self.constants}},
            **{key: value for key, value in changes.items() if key in _RANGES},
        )


def _as_range(scale: str, name: str, value: Any) -> Range:
    try:
        low, high = map(float, value)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(f"{name} of {scale} is {value!r}. Give two numbers, the smaller first.")
    return low, high
