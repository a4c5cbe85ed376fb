"""The arguments that the public functions share: ``config``, keywords, readings and calibrations.

Each is opened and checked here, once. The layers below are handed objects, and only their own group of settings.
"""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, TypeAlias, TypeVar

import pandas as pd
from obspy import Catalog
from obspy.core.event import Event

from obspy_mlglm.core.errors import InputError, UnknownKeywordError, unknown_name_message, warn
from obspy_mlglm.core.readings import posix_times
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings import VERSION_1_SETTINGS, Config, Settings
from obspy_mlglm.core.settings.fields import UNSET, SettingsGroup
from obspy_mlglm.core.settings.lg import LgPathSettings
from obspy_mlglm.core.settings.shared import (
    JointSettings,
    NetworkSettings,
    ReadingSettings,
    RecordSettings,
    StationMagnitudeSettings,
)
from obspy_mlglm.io.readings import read_readings_and_catalog
from obspy_mlglm.io.settings import read_settings
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.calibration_file import read_calibration
from obspy_mlglm.magnitudes.constants import with_calibration
from obspy_mlglm.magnitudes.epochs import epoch_limits
from obspy_mlglm.scales.registry import check_scale_changes
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.waveforms.timing.velocity_files import read_velocity_model

#: A table, a dict of columns, a file of any format that ``read_readings`` takes, a Catalog or an Event.
ReadingsLike: TypeAlias = pd.DataFrame | dict[str, Any] | PathName | Catalog | Event
#: A Calibration, a result that has one, or a calibration.json.
CalibrationLike: TypeAlias = Calibration | Findings | PathName

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# Settings of the calibrations that have the name of a scale's constant, and so are easily written in its place.
_NAMESAKES_OF_CONSTANTS = {"a": "ML", "b": "ML", "components": "ML", "eta": "mb_Lg", "bias": "mb_Lg"}


def resolve_settings(
    config: Config,
    group: type[SettingsGroup],
    arguments: Mapping[str, Any] | None = None,
    *,
    own_scales: Collection[str] = (),
) -> Settings:
    """Merge a function's keywords over ``config``.

    Parameters
    ----------
    config : Settings, dict, TOML file or None
        The user's settings.
    group : type
        The settings that the function reads.
    arguments : mapping
        The function's arguments, as ``locals()`` gives them at its start. Those that are settings of the group, and
        are not ``UNSET``, override ``config``.
    own_scales : names
        The scales that the user gave as objects, which the setting ``scales`` may change too.

    Examples
    --------
    >>> from obspy_mlglm.core.settings.shared import NetworkSettings
    >>> resolve_settings({"average": "mean", "prior_sigma": 0.2}, NetworkSettings, {"average": "median"})
    Settings(prior_sigma=0.2, average='median')
    """
    settings = merge_settings(config, group, arguments or {})
    _check_scales(settings, group, own_scales)
    if settings.station_epochs and issubclass(group, LgPathSettings):
        warn("The setting station_epochs has no effect on a fit of Lg attenuation, which has no station corrections.")
    return settings


def resolve_with_calibration(
    config: Config,
    group: type[NetworkSettings],
    arguments: Mapping[str, Any],
    calibration: CalibrationLike | None,
    own_scales: Collection[str] = (),
) -> tuple[Settings, Calibration | None]:
    """Do as :func:`resolve_settings`, for a function that applies a calibration: the one given, or else that of config.

    The settings then hold the calibration's constants.
    """
    settings = merge_settings(config, group, arguments)
    opened = open_calibration(settings.calibration_file if calibration is None else calibration)
    calibrated_scales = () if opened is None else opened.scales
    _check_scales(settings, group, [*own_scales, *calibrated_scales])
    is_inversion = issubclass(group, JointSettings) and (settings.joint or settings.paths)
    if not is_inversion:
        _warn_of_unused_epochs(settings, opened)
    return with_calibration(settings, opened), opened


def _warn_of_unused_epochs(settings: Settings, calibration: Calibration | None) -> None:
    """Warn where network magnitudes are given epochs, unless these are the calibration's own."""
    if not settings.station_epochs:
        return
    tables = [] if calibration is None else [calibration.stations, calibration.faulty_stations]
    calibrated_s = {time_s for table in tables for limits_s in epoch_limits(table) for time_s in limits_s}
    starts = [start for starts in settings.station_epochs.values() for start in starts]
    if not calibrated_s.issuperset(posix_times(pd.Series(starts, dtype=object))):
        warn(
            "The setting station_epochs has no effect on network magnitudes. Give it to a joint inversion (--joint), "
            "whose calibration then carries the epochs."
        )


def merge_settings(config: Config, group: type[SettingsGroup], arguments: Mapping[str, Any]) -> Settings:
    """Merge the arguments that are settings of the group over ``config``. The names of scales are not yet checked."""
    values = _values_of(config)
    _drop_replaced_velocities(values, arguments)
    all_settings = Settings.described()
    for name, about in group.described().items():
        value = arguments.get(name, UNSET)
        if value is None and about.default is False:
            value = False  # a switch that is None is off
        if value is not UNSET:
            values[name] = value
        if values.get(name) is None and all_settings[name].default is None:
            values[name] = about.default  # methods that share a name each have their own default
    if issubclass(group, RecordSettings) and isinstance(values.get("velocity_model"), str | os.PathLike):
        # The layers become the setting, so that workers, checkpoints and settings.toml need no file.
        values["velocity_model"] = read_velocity_model(values["velocity_model"])
    return Settings(**values)


def _drop_replaced_velocities(values: dict[str, Any], arguments: Mapping[str, Any]) -> None:
    """Let a velocity model among the arguments replace the constant velocities of ``config``, and the reverse."""
    if arguments.get("velocity_model") is not None:
        values.update(p_velocity_km_s=None, s_velocity_km_s=None)
    elif arguments.get("p_velocity_km_s") is not None or arguments.get("s_velocity_km_s") is not None:
        values.update(velocity_model=None)


def _values_of(config: Config) -> dict[str, Any]:
    """Return the settings that ``config`` gives, by name."""
    if isinstance(config, str | os.PathLike):
        config = read_settings(config)
    if isinstance(config, Settings):
        return config.changed()
    if config is None or isinstance(config, Mapping):
        return {str(name): value for name, value in (config or {}).items()}
    raise InputError(f"config is a {type(config).__name__}. Give Settings, a dict, or the name of a TOML file.")


def _check_scales(settings: Settings, group: type[SettingsGroup], own_scales: Collection[str]) -> None:
    """Refuse a misspelt scale, and warn where a calibration's setting stands in place of a scale's constant."""
    check_scale_changes(settings.scales, [*own_scales, settings.scale])
    if not issubclass(group, StationMagnitudeSettings):
        return
    for name in settings.changed():
        if name in _NAMESAKES_OF_CONSTANTS and name not in group.described():
            scale = _NAMESAKES_OF_CONSTANTS[name]
            warn(
                f"The setting {name} belongs to the calibration of {scale}, and has no effect here. "
                f"To change the scale, write it under [scales.{scale}]."
            )


def checked_keywords(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Make a public function answer a misspelt keyword with the nearest name."""
    return _with_keyword_check(function, without_effect=())


def checked_keywords_of_inversion(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Do as :func:`checked_keywords`, for a function that version 0.1 let take any setting as a keyword.

    The settings that it does not read are still accepted, with a warning.
    """
    return _with_keyword_check(function, without_effect=VERSION_1_SETTINGS)


def _with_keyword_check(
    function: Callable[Parameters, Returned], without_effect: Collection[str]
) -> Callable[Parameters, Returned]:
    """Wrap a function, so that the keywords that it does not name give a warning or a clear error."""
    named = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        for name in [name for name in keywords if name not in named]:
            if name not in without_effect:
                raise UnknownKeywordError(f"{function.__name__}: {unknown_name_message('keyword', name, named)}")
            warn(f"The keyword {name} has no effect on {function.__name__}. Leave it out.")
            del keywords[name]
        return function(*arguments, **keywords)

    return checked


def open_readings(readings: ReadingsLike, settings: Settings) -> pd.DataFrame:
    """Read a file or a Catalog into a table. A table is passed on as it is, for the method to check."""
    if isinstance(readings, pd.DataFrame):
        return readings
    if isinstance(readings, dict):
        return pd.DataFrame(readings)
    table, _ = read_readings_and_catalog(
        readings, settings.group(ReadingSettings), with_catalog=False, units_are_from_config=True
    )
    return table


def open_calibration(calibration: CalibrationLike | None) -> Calibration | None:
    """Read a calibration's file, or take the calibration out of a result."""
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    if isinstance(calibration, str | os.PathLike):
        return read_calibration(calibration)
    of_result = getattr(calibration, "calibration", None)
    if not isinstance(of_result, Calibration):
        raise InputError(f"calibration is a {type(calibration).__name__}. Give a Calibration, or its JSON file.")
    return of_result
