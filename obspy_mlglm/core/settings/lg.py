"""The settings of the fits of Lg attenuation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.fields import Kind, Number, Numbers, Table, setting
from obspy_mlglm.core.settings.shared import FitSettings, KnownMagnitudeSettings, RegionSettings, SelectionSettings

#: No magnitude, bias or η is this far from zero. Such a value is a mistake, and would overflow as a power of ten.
MAX_ABSOLUTE_VALUE = 30


def bounded_number(name: str, value: Any) -> float:
    """Convert a magnitude, a bias or an η to a float, or raise an InputError that calls it ``name``."""
    try:
        number = float(value)
    except (OverflowError, TypeError, ValueError):
        number = math.nan
    if not abs(number) < MAX_ABSOLUTE_VALUE:
        raise InputError(f"{name} is {value!r}. Give a number between -{MAX_ABSOLUTE_VALUE} and {MAX_ABSOLUTE_VALUE}.")
    return number


class _BoundedNumber(Number):
    """A bias or an η."""

    def describe(self) -> str:
        return f"a number between -{MAX_ABSOLUTE_VALUE} and {MAX_ABSOLUTE_VALUE}"

    def convert(self, name: str, value: Any) -> float:
        return bounded_number(name, value)


class _Biases(Numbers):
    """A list of biases, which is sorted and has each of them once."""

    def convert(self, name: str, value: Any) -> tuple[float, ...]:
        values = value if isinstance(value, Iterable) else [value]
        return tuple(sorted({bounded_number("A bias to list", bias) for bias in values}))


class _KnownQ0(Table):
    """Q0 by station or by path. A (region, station) pair becomes the key ``region/station``, which TOML can hold."""

    def describe(self) -> str:
        return "a table of Q0 by STATION or REGION/STATION"

    def convert(self, name: str, value: Any) -> dict[str, float]:
        if not isinstance(value, Mapping | pd.Series):
            raise InputError(f"{name} is a {type(value).__name__}. Give a mapping from stations to Q0.")
        known_q0: dict[str, float] = {}
        for key, q0 in value.items():
            if pd.isna(q0):
                continue
            path_name = "/".join(map(str, key)) if isinstance(key, tuple) else str(key)
            if not 0 < pd.to_numeric(q0, errors="coerce") < math.inf:
                raise InputError(f"The known Q0 of {path_name} is {q0!r}. Give a positive number.")
            known_q0[path_name] = float(q0)
        return known_q0


class _StationPosition(Kind):
    """A station's code, and its latitude and longitude in degrees."""

    metavar: ClassVar[str] = "CODE LAT LON"
    n_words: ClassVar[int] = 3

    def describe(self) -> str:
        return "a station's code, its latitude from -90 to 90 and its longitude from -360 to 360"

    def convert(self, name: str, value: Any) -> tuple[str, float, float]:
        if isinstance(value, str):
            raise TypeError
        code, latitude, longitude = value
        return str(code), Number(-90, 90).convert(name, latitude), Number(-360, 360).convert(name, longitude)


@dataclass(frozen=True, kw_only=True)
class LgPathSettings(RegionSettings, KnownMagnitudeSettings, SelectionSettings, FitSettings):
    """The settings of every fit of Q0 and η to Lg paths."""

    title: ClassVar[str] = "Lg attenuation"

    bias: float = setting(0.0, _BoundedNumber(), "Subtracted in the formula of mb_Lg, in a fit of the attenuation.")
    eta: float | None = setting(None, _BoundedNumber(), "Hold η at this value. By default it is fitted for each path.")


@dataclass(frozen=True, kw_only=True)
class LgPathCommandSettings(LgPathSettings):
    """The settings of ``mlglm lg-q``, which also reads the list of one station's events."""

    title: ClassVar[str] = "Lg attenuation"

    event_list_station: tuple[str, float, float] | None = setting(
        None,
        _StationPosition(),
        "The file lists this station's events: event, magnitude, latitude, longitude, amplitude_nm, period_s.",
        flag="--station",
    )


@dataclass(frozen=True, kw_only=True)
class LgInversionSettings(LgPathSettings):
    """The settings of the inversion for event mb_Lg and the attenuation of the paths together."""

    title: ClassVar[str] = "Lg attenuation"

    region_mean_magnitudes: Mapping[str, float] | None = setting(
        None,
        Table(),
        "The mean magnitude of the events of each region. A number without a region is the setting mean_magnitude.",
        flag="--mean-magnitude",
        metavar="[REGION=]NUMBER",
    )
    known_q0: Mapping[str, float] | None = setting(
        None,
        _KnownQ0(),
        "Solve for the bias that fits these Q0, by STATION or REGION/STATION. The option also takes a table with "
        "station, q0 and perhaps region.",
        metavar="FILE|STATION=Q0",
    )
    biases: Sequence[float] = setting(
        (), _Biases(), "Also list the paths at these biases, such as 0,0.1,0.2.", metavar="LIST"
    )


@dataclass(frozen=True, kw_only=True)
class LgSettings(LgInversionSettings, LgPathCommandSettings):
    """All the settings of the fits of Lg attenuation."""

    title: ClassVar[str] = "Lg attenuation"
