"""Every setting, with its kind, range, default and meaning.

Each method has a frozen dataclass of its own, and is handed only that. :class:`Settings` joins them all under flat
names, for users.
"""

import functools
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from obspy_mlglm.core.errors import UnknownKeywordError, unknown_name_message
from obspy_mlglm.core.settings.fields import Band, Text, setting
from obspy_mlglm.core.settings.lg import LgSettings
from obspy_mlglm.core.settings.ml_scale import Mag2Settings, MlCommandSettings
from obspy_mlglm.core.settings.shared import PipelineSettings, ReadingSettings, RecordSettings
from obspy_mlglm.core.settings.stepwise import StepwiseSettings
from obspy_mlglm.core.settings.tstar import TstarSettings
from obspy_mlglm.core.settings.yields import RegressionSettings, YieldSettings


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings(
    StepwiseSettings,
    TstarSettings,
    RegressionSettings,
    YieldSettings,
    LgSettings,
    Mag2Settings,
    MlCommandSettings,
    ReadingSettings,
    PipelineSettings,
):
    """The settings of a run, checked. Wherever ``config`` is taken, give this, a dict, or the name of a TOML file.

    Parameters
    ----------
    **settings
        Any of the settings of docs/settings.md, which gives the unit, range, default and meaning of each. A function
        reads those of its own method, and its keywords override them. ``None`` turns an optional setting off.

    Raises
    ------
    InputError
        A name is unknown or a value is out of range. The message offers the nearest name, or the range.

    Examples
    --------
    >>> settings = Settings(min_snr=3, scales={"mb_Lg": {"q0": 600, "eta": 0.4}})
    >>> settings.min_snr, settings.outlier_sigma
    (3.0, 4.0)
    >>> Settings(minsnr=3)
    Traceback (most recent call last):
    obspy_mlglm.core.errors.UnknownKeywordError: Unknown setting 'minsnr'. Did you mean 'min_snr'?
    """

    # Two methods have each of these, with different defaults. None leaves each method its own.
    band_hz: Any = setting(None, Band(), "The band of a spectrum.")
    scale: Any = setting(None, Text(), "The scale that is calibrated.")

    def __new__(cls, /, **settings: Any) -> Self:
        names = cls.described()
        for name in settings:
            if name not in names:
                raise UnknownKeywordError(unknown_name_message("setting", name, names))
        return super().__new__(cls)

    def __repr__(self) -> str:
        """Show the settings that differ from their defaults."""
        changed = [f"{name}={value!r}" for name, value in self.changed().items()]
        return f"Settings({', '.join(changed)})"

    def changed(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, by name.

        Examples
        --------
        >>> Settings(min_snr=3, average="mle").changed()
        {'min_snr': 3.0}
        """
        changed = {}
        for name, about in self.described().items():
            value = getattr(self, name)
            if value != about.default:
                changed[name] = value
        return changed


# Without this, help() and editors would show the signature of __new__, and not the names of the settings.
Settings.__signature__ = inspect.signature(functools.partial(Settings.__init__, None))  # type: ignore[attr-defined, arg-type]

#: The settings of version 0.1. Every settings.toml has them, and the inversions accept each as a keyword.
VERSION_1_SETTINGS = (
    *("min_snr", "onset_search_s", "use_picks", "earth_model", "default_depth_km"),
    *("corrected_unit", "full_scale_counts", "average", "outlier_sigma", "prior_sigma", "estimator"),
    *("min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals"),
    *("reference_stations", "fixed_magnitudes", "mean_magnitude", "shared_scales", "path_shrinkage"),
    *("region_polygons", "region_radius_km", "preferred_scale", "quakeml", "scales"),
)

#: The settings that methods share. A result passes these on to another run, even where it omits its own keywords.
SHARED_SETTINGS = tuple(
    dict.fromkeys(
        [*VERSION_1_SETTINGS, *RecordSettings.described(), "check_horizontals", "prior_weight", "station_epochs"]
    )
)

#: What the argument ``config`` of a public function takes.
Config = Settings | Mapping[str, Any] | str | os.PathLike[str] | None
