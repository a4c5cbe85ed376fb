"""What defines a magnitude scale, and the procedure by which its amplitude is measured."""

import dataclasses
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.scales.instruments import WOOD_ANDERSON, Instrument

COMPONENTS = ("vertical", "horizontal", "all")
#: The time windows of ``waveforms.windows``.
WINDOWS = ("first_p", "p_train", "pn", "local", "lg", "surface")
#: The rules by which ``amplitudes`` chooses among the peak-to-trough amplitudes of a window.
RULES = ("largest", "third_largest", "first_peak", "first_swing")

#: A minimum and a maximum.
Range: TypeAlias = tuple[float, float]

_RANGES_OF_SCALE = ("distance_km", "depth_km", "period_s")
_RANGES_OF_RECIPE = ("swing_period_s", "filter_hz")
_MAX_HIGHPASS_HZ = 1000
_VALID_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,19}")


@dataclass(frozen=True)
class Recipe:
    """The measurement procedure of a scale: how an amplitude is read from a record."""

    #: The standard seismograph that is simulated.
    instrument: Instrument
    components: str
    window: str
    rule: str = "largest"
    #: Only half cycles of these periods are read. The default is the scale's range.
    swing_period_s: Range | None = None
    #: A further band-pass. Its gain at the measured period is divided out.
    filter_hz: Range | None = None
    #: The amplitude is that of the simulated trace, and is not divided by the instrument's gain.
    trace_amplitude: bool = False
    #: No reading is made nearer than this, though the formula holds.
    least_distance_km: float = 0.0
    #: A high-pass against slow noise, for the local window: "auto", a corner in Hz, or False. Its loss is corrected.
    highpass_hz: Literal["auto", False] | float = False

    def __post_init__(self) -> None:
        check_choice("components", self.components, COMPONENTS)
        check_choice("window", self.window, WINDOWS)
        check_choice("rule", self.rule, RULES)
        if not isinstance(self.least_distance_km, numbers.Real):
            raise InputError(f"least_distance_km is {self.least_distance_km!r}. Give a number.")
        self._check_highpass()

    def _check_highpass(self) -> None:
        """Raise an InputError unless the high-pass can be applied. None and zero turn it off, as False does."""
        corner = self.highpass_hz
        is_number = isinstance(corner, numbers.Real) and not isinstance(corner, bool)
        if corner is None or corner is False or (is_number and corner == 0):
            object.__setattr__(self, "highpass_hz", False)
        elif is_number and 0 < float(corner) <= _MAX_HIGHPASS_HZ:
            if self.window != "local":
                raise InputError(f"highpass_hz is for the window 'local'. With {self.window!r}, give filter_hz.")
        elif not isinstance(corner, str) or corner != "auto":
            raise InputError(
                f'highpass_hz is {corner!r}. Give "auto", false, or a corner of up to {_MAX_HIGHPASS_HZ} Hz.'
            )


@dataclass(frozen=True, eq=False)
class Scale:
    """A magnitude scale. Pass one wherever the name of a scale is taken.

    Parameters
    ----------
    name : str
        Up to 20 letters, digits or underscores, a letter first.
    formula : callable
        ``formula(amplitude_nm, period_s, distance_km, depth_km, **constants)`` gives the station magnitudes of arrays.
        The amplitude is zero-to-peak, and the distance is epicentral.
    distance_km, depth_km : (float, float)
        The epicentral distances and the depths at which the formula holds, in km. By default there are no limits.
    period_s : (float, float), optional
        The periods at which it holds, in s. Leave it out for a formula that does not use the period.
    constants : mapping
        The formula's constants with their defaults.
    recipe : optional
        The measurement procedure, which is taken from a built-in scale: ``get_scale("ML").recipe``. Without one, the
        scale is not read from records.
    phase : str, default "A"
        The IASPEI name of the amplitude, for QuakeML.
    regional : tuple of str
        The constants that vary by region, so that using their defaults is stated in the output.
    needs_depth : bool, default False
        Whether the formula uses the depth, so that a default depth is stated in the output.
    given : mapping
        The constants that the user set, which :meth:`derive` fills in. A number may be a mapping by station.

    See Also
    --------
    get_scale : The built-in scales.

    References
    ----------
    IASPEI (2013) and Jih et al. (1993), section 2, for the built-in scales.

    Examples
    --------
    >>> from obspy_mlglm import Scale, station_magnitude
    >>> def formula(amplitude_nm, period_s, distance_km, depth_km, c):
    ...     return np.log10(amplitude_nm) + np.log10(distance_km) + c
    >>> scale = Scale("Mx", formula, distance_km=(10, 600), constants={"c": -2.0})
    >>> station_magnitude(scale, 1000, None, 100)
    3.0
    """

    name: str
    formula: Callable[..., Floats] = field(repr=False)
    distance_km: Range = (0.0, np.inf)
    depth_km: Range = (-np.inf, np.inf)
    period_s: Range | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    recipe: Recipe | None = field(default=None, repr=False)
    phase: str = "A"
    regional: tuple[str, ...] = ()
    needs_depth: bool = False
    given: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not _VALID_NAME.fullmatch(self.name):
            raise InputError(
                f"{self.name!r} cannot name a scale. Use up to 20 letters, digits or underscores, a letter first."
            )
        for range_name in _RANGES_OF_SCALE:
            value = getattr(self, range_name)
            if value is not None:
                object.__setattr__(self, range_name, as_range(self.name, range_name, value))

    def derive(self, name: str | None = None, **changes: Any) -> "Scale":
        """Make a copy of the scale with other constants, ranges or measurement procedure.

        Parameters
        ----------
        name : str, optional
            The name of the copy. By default it keeps this one.
        **changes
            Any of the scale's own ``constants``; the ranges ``distance_km``, ``depth_km`` and ``period_s``; and how it
            is read: ``components``, ``window``, ``rule``, ``swing_period_s``, ``filter_hz``, ``highpass_hz``,
            ``trace_amplitude`` and ``least_distance_km``. docs/scales.md explains each. Another name is an error that
            offers the nearest.

        Returns
        -------
        Scale

        Examples
        --------
        >>> from obspy_mlglm import get_scale, station_magnitude
        >>> norway = get_scale("ML").derive("ML_Norway", a=0.91, b=0.00087, c=-1.67, components="vertical")
        >>> print(f"{station_magnitude(norway, 1000, 0.3, 100):.2f}")
        3.24
        """
        recipe_fields = []
        if self.recipe is not None:
            recipe_fields = [item.name for item in dataclasses.fields(Recipe) if item.name != "instrument"]
        for key in changes:
            check_choice(f"setting of {self.name}", key, [*self.constants, *_RANGES_OF_SCALE, *recipe_fields])

        new_constants = {key: value for key, value in changes.items() if key in self.constants}
        new_ranges = {key: value for key, value in changes.items() if key in _RANGES_OF_SCALE}
        recipe_changes = {key: value for key, value in changes.items() if key in recipe_fields}
        return dataclasses.replace(
            self,
            name=name or self.name,
            recipe=self._changed_recipe(recipe_changes),
            given={**self.given, **new_constants},
            **new_ranges,
        )

    def _changed_recipe(self, changes: dict[str, Any]) -> Recipe | None:
        """Return the measurement procedure with these changes. None or false turns one of its ranges off."""
        if self.recipe is None:
            return None
        for key in _RANGES_OF_RECIPE:
            if key in changes:
                changes[key] = as_range(self.name, key, changes[key]) if changes[key] else None
        return dataclasses.replace(self.recipe, **changes)


def as_range(scale_name: str, range_name: str, value: Any) -> Range:
    """Convert a user's value to a minimum and a maximum, or raise an InputError that names it."""
    try:
        minimum, maximum = map(float, value)
    except (OverflowError, TypeError, ValueError):
        minimum = maximum = np.nan
    if not minimum < maximum:
        raise InputError(f"{range_name} of {scale_name} is {value!r}. Give two numbers, the smaller first.")
    return minimum, maximum


def is_set(value: Any) -> bool:
    """Tell whether an optional constant has a value. TOML has no None, so false or an empty list stands for it."""
    if value is None or value is False:
        return False
    return not isinstance(value, list | tuple | np.ndarray) or len(value) > 0


def is_wood_anderson(scale: Scale | None) -> bool:
    """Tell whether a scale's amplitudes are read on a Wood-Anderson trace, as those of ML are."""
    return scale is not None and scale.recipe is not None and scale.recipe.instrument == WOOD_ANDERSON
