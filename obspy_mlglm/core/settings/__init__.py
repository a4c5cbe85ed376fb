"""Every setting: its type, range, default and meaning."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from obspy_mlglm import hooks
from obspy_mlglm.core.errors import InputError, check_choice

AVERAGES = ("mle", "mean", "median", "trimmed_mean")
ESTIMATORS = ("mle", "ls", "ils")


def _setting(default: Any, kind: type, meaning: str, *, valid: Any = None, optional: bool = False) -> Any:
    """``valid`` holds the least and greatest number, or the choices of a text."""
    about = {"kind": kind, "meaning": meaning, "valid": valid, "optional": optional or default is None}
    return field(default=default, metadata=about)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a run. Wherever ``config`` is taken, give this, a dict, or the name of a TOML file.

    >>> Settings(min_snr=3, scales={"mb_Lg": {"q0": 600, "eta": 0.4}}).min_snr
    3.0
    """

    min_snr: float = _setting(2.0, float, "Below this ratio to the noise, a reading is an upper bound.", valid=(1, 100))
    onset_search_s: float = _setting(
        5.0, float, "How far from its predicted time the P onset is looked for.", valid=(0.5, 30)
    )
    use_picks: bool = _setting(True, bool, "Set windows by the event's picks, where it has them.")
    earth_model: str = _setting("iasp91", str, "The TauP model for travel times.")
    default_depth_km: float = _setting(10.0, float, "The depth of an origin that has none.", valid=(-10, 800))
    corrected_unit: str | None = _setting(
        None, str, "The records are ground motion already, in this unit, such as m, nm/s or m/s**2."
    )
    full_scale_counts: float | None = _setting(
        None,
        float,
        "Counts at which the recorders clip, in place of the 12, 16 and 24-bit limits.",
        valid=(1, 2**40),
    )
    average: str = _setting("mle", str, "How station magnitudes make a network magnitude.", valid=AVERAGES)
    outlier_sigma: float | None = _setting(
        4.0, float, "Reject readings that are this many robust σ off.", valid=(1, 1000), optional=True
    )
    prior_sigma: float = _setting(
        0.3, float, "The scatter of a station magnitude, where the data cannot give it.", valid=(0.001, 10)
    )
    estimator: str = _setting("mle", str, "The estimator of the joint inversion.", valid=ESTIMATORS)
    min_distance_km: float | None = _setting(
        None, float, "Leave nearer readings out of a joint inversion.", valid=(0, 21_000)
    )
    max_distance_km: float | None = _setting(
        None, float, "Leave farther readings out of a joint inversion.", valid=(0, 21_000)
    )
    min_station_signals: int = _setting(0, int, "Leave out stations with fewer signals.", valid=(0, 10**9))
    min_event_signals: int = _setting(0, int, "Leave out events with fewer signals.", valid=(0, 10**9))
    reference_stations: Sequence[str] = _setting((), tuple, "The stations whose corrections sum to zero.")
    fixed_magnitudes: Mapping[str, Any] | None = _setting(
        None, dict, "Known magnitudes by event, which set the level. With several scales, a table for each."
    )
    mean_magnitude: float | None = _setting(
        None, float, "The mean that the event magnitudes must have, which sets the level.", valid=(-30, 30)
    )
    shared_scales: Sequence[str] = _setting((), tuple, "Scales that share their station and path terms.")
    path_shrinkage: float = _setting(
        0.0, float, "Draw each path term towards zero, as if by this many further readings.", valid=(0, 10**6)
    )
    region_polygons: Mapping[str, Any] | None = _setting(
        None, dict, "Source regions by name, each a list of [longitude, latitude] corners."
    )
    region_radius_km: float | None = _setting(
        None, float, "Make source regions by clustering the epicentres within this radius.", valid=(0, 20_000)
    )
    preferred_scale: str | None = _setting(None, str, "Make this scale's magnitude each event's preferred one.")
    quakeml: str = _setting(
        "auto",
        str,
        "QuakeML as one catalog.xml, as a file for each event, or not at all. auto is single up to 200,000 readings.",
        valid=("auto", "single", "per_event", "none"),
    )
    #: By the name of a scale, the changes that ``Scale.derive`` takes. With ``like``, a new scale.
    scales: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for item in dataclasses.fields(self):
            if item.metadata:
                object.__setattr__(self, item.name, _checked(item.name, getattr(self, item.name), item.metadata))
        if not isinstance(self.scales, Mapping) or not all(isinstance(v, Mapping) for v in self.scales.values()):
            raise InputError('The setting scales needs a table for each scale, such as {"mb_Lg": {"q0": 600}}.')


def _checked(name: str, value: Any, about: Mapping[str, Any]) -> Any:
    kind, valid = about["kind"], about["valid"]
    if about["optional"] and (value is None or value is False):  # TOML has no None, so false turns a setting off
        return None
    if kind is tuple:
        if not isinstance(value, Iterable):
            raise InputError(f"The setting {name} is {value!r}. Give a list of names.")
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    if kind is dict:
        if not hasattr(value, "items"):
            raise InputError(f"The setting {name} is {value!r}. Give a table of names and values.")
        return {str(key): item for key, item in value.items()}
    if kind in (float, int):
        number = float(value) if hasattr(value, "__float__") and not isinstance(value, bool) else math.nan
        if not valid[0] <= number <= valid[1] or kind(number) != number:
            what = "a whole number" if kind is int else "a number"
            raise InputError(f"The setting {name} is {value!r}. Give {what} from {valid[0]:g} to {valid[1]:g}.")
        return kind(number)
    if not isinstance(value, kind):
        raise InputError(f"The setting {name} is {value!r}. Give {'true or false' if kind is bool else 'a text'}.")
    if valid:
        check_choice(name, value, valid)
    return value


Config = Settings | Mapping[str, Any] | str | os.PathLike[str] | None


class _Unset:
    """Marks the default of an argument that is also a setting, so that it does not override ``config``."""


def unset(name: str) -> Any:
    """A setting's default, as the default of an argument."""
    default = getattr(Settings, name)
    return type("Unset", (_Unset, type(default)), {})(default)


def as_settings(config: Config, **changes: Any) -> Settings:
    """Settings from whatever ``config`` may be, with these changes."""
    changes = {name: value for name, value in changes.items() if not isinstance(value, _Unset)}
    if isinstance(config, str | os.PathLike):
        config = hooks.call("read_settings", config)
    if config is not None and not isinstance(config, Mapping | Settings):
        raise InputError(f"config is a {type(config).__name__}. Give Settings, a dict, or the name of a TOML file.")
    values = {**(vars(config) if isinstance(config, Settings) else config or {}), **changes}
    for name in values:
        check_choice("setting", name, [item.name for item in dataclasses.fields(Settings)])
    return Settings(**values)


OUTLIER_SIGMA, AVERAGE, ESTIMATOR = map(unset, ("outlier_sigma", "average", "estimator"))
