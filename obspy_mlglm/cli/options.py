"""The options of the settings, which are made from their fields, and the other options that commands share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.arguments import merge_settings, resolve_settings
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.fields import Choice, Flag, Setting, SettingsGroup, Table
from obspy_mlglm.core.settings.shared import (
    VELOCITY_SETTINGS,
    DepthSettings,
    ReadingSettings,
    RecordSettings,
    StationMagnitudeSettings,
)
from obspy_mlglm.io.maps.data import read_polygons
from obspy_mlglm.scales.registry import BUILT_IN

Decorator = Callable[[Any], Any]
#: What click hands to a command. The functions named ``take_...`` remove the entries that they use.
Options = dict[str, Any]

_WORDS_FOR_OFF = ("off", "none", "false")
_LG_CONSTANTS = ("q0", "eta", "bias", "path_set")


def together(*decorators: Decorator) -> Decorator:
    """Make one decorator of several, whose options then appear in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class _SettingType(click.ParamType):
    """Reads a word as the setting's kind says. The settings themselves check the range."""

    def __init__(self, about: Setting) -> None:
        self.about = about
        self.can_be_off = about.is_optional and about.default is not None
        self.name = "number|off" if self.can_be_off else about.kind.metavar.lower()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if self.can_be_off and value.lower() in _WORDS_FOR_OFF:
            return False
        try:
            return self.about.kind.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)
        except ValueError:
            self.fail(f"{value!r} is not valid. Give {self.about.kind.describe()}.", param, ctx)


def flag_of(name: str, group: type[SettingsGroup] = Settings) -> str:
    """Return the option that gives a setting, such as ``--min-snr``."""
    return group.described()[name].flag or f"--{name.replace('_', '-')}"


def setting_options(group: type[SettingsGroup], *names: str) -> Decorator:
    """Make the options for these settings of a group, each with its meaning and its default."""
    return together(*(_setting_option(group, name) for name in names))


def _setting_option(group: type[SettingsGroup], name: str) -> Decorator:
    """Make the option for one setting. Its own default is None, so that it does not override ``--config``."""
    about = group.described()[name]
    kind = about.kind
    flag = flag_of(name, group)
    help_text = about.meaning
    if kind.is_repeated:
        help_text += " Repeat for each."
    if about.default not in (None, (), {}) and about.default is not False:
        words = about.default if isinstance(about.default, tuple) else [about.default]
        help_text += f"  [default: {' '.join(map(str, words))}]"

    if isinstance(kind, Flag):
        return click.option(f"{flag}/--no-{flag.removeprefix('--')}", name, default=None, help=help_text)
    if isinstance(kind, Choice):
        choices = click.Choice(kind.choices, case_sensitive=not kind.any_case)
        return click.option(flag, name, type=choices, help=help_text)
    word_type = _SettingType(about)
    return click.option(
        flag,
        name,
        type=word_type,
        nargs=kind.n_words,
        multiple=kind.is_repeated,
        metavar=about.metavar or word_type.name.upper(),
        help=help_text,
    )


def repeated_path(flag: str, help_text: str, required: bool = False) -> Decorator:
    """Make an option that names files or folders."""
    return click.option(flag, multiple=True, required=required, metavar="PATH", help=f"{help_text} Repeat for more.")


waveforms = repeated_path("--waveforms", "A file, a folder or a quoted glob.")
responses = repeated_path("--inventory", "Responses: a file or a folder.")
out_folder = click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write into."
)
report = click.option("--report/--no-report", default=True, help="Write report.html.  [default: report]")
out = together(out_folder, report)
config = click.option("--config", metavar="FILE", help="A TOML file of settings. Options override it.")
station_elevation = setting_options(DepthSettings, "station_elevation")
#: What turns amplitudes into station magnitudes.
station_magnitudes = together(station_elevation, setting_options(StationMagnitudeSettings, "check_horizontals"))
#: What tells when the waves arrive at a station.
arrival_times = together(
    repeated_path(
        "--picks", "Picks in place of the events' own: a table with event, station, phase, time, or a folder."
    ),
    setting_options(RecordSettings, *VELOCITY_SETTINGS),
)
regions = click.option("--regions", metavar="FILE", help="Source regions, as GeoJSON polygons with the property name.")


def _lg_constant(name: str, meaning: str) -> Decorator:
    """Make the option for a constant of mb_Lg, which is short for its entry under [scales.mb_Lg]."""
    default = BUILT_IN["mb_Lg"].constants[name]
    return click.option(f"--{name}", f"lg_{name}", type=float, help=f"{meaning}  [default: {default:g}]")


lg_constants = together(
    _lg_constant("q0", "Lg quality factor at 1 Hz, for mb_Lg."),
    _lg_constant("eta", "Its exponent of frequency."),
    _lg_constant("bias", "Subtracted from mb_Lg."),
    click.option(
        "--path-set", "lg_path_set", metavar="NAME", help="Take Q0 and η for each station from this built-in set."
    ),
)


def is_given(value: object) -> bool:
    """Tell whether an option was on the command line."""
    return value is not None and value != ()


def read_pairs(texts: Sequence[str], flag: str, kind: Table | None = None) -> dict[str, Any]:
    """Read the values of a repeated NAME=VALUE option. They are numbers, unless ``kind`` says otherwise."""
    kind = kind or Table()
    try:
        return kind.gather(texts)
    except InputError:
        raise
    except ValueError as error:
        form = "NAME=NUMBER" if kind.parse_value is float else "NAME=VALUE"
        raise InputError(f"{flag} takes {form}, and was given {', '.join(texts)}.") from error


def take_changes(options: Options, group: type[SettingsGroup]) -> dict[str, Any]:
    """Take the options of a group's settings out of ``options``, and return those that were given."""
    changes = {}
    for name, about in group.described().items():
        value = options.pop(name, None)
        if not is_given(value):
            continue
        if isinstance(about.kind, Table):
            value = read_pairs(value, flag_of(name, group), about.kind)
        changes[name] = value
    return changes


def take_settings(options: Options, group: type[SettingsGroup]) -> Settings:
    """Merge the options over the file of ``--config``, and take all these out of ``options``.

    ``group`` holds the settings that the command reads. The options of its file of readings are taken too.
    """
    offered = set(options)
    changes = take_changes(options, group)
    if polygons_file := options.pop("regions", None):
        changes["region_polygons"] = read_polygons(polygons_file)
    config = options.pop("config", None)
    # Which scales there are depends on the calibration, so a command that takes one checks them when it has opened it.
    resolve = merge_settings if "calibration_file" in offered else resolve_settings
    settings = replace(resolve(config, group, changes), **take_changes(options, ReadingSettings))
    settings = _with_control_file(settings, options.pop("control_parameters", {}), offered - set(changes))
    return _with_lg_constants(settings, options)


def _with_control_file(settings: Settings, parameters: dict[str, Any], open_names: set[str]) -> Settings:
    """Apply the parameters of a 1993 control file to the options that the command has and was not given.

    The settings then hold them, so a run that repeats these settings must not apply them again.
    """
    if not parameters or not settings.use_control_file:
        return settings
    applied = {name: value for name, value in parameters.items() if name in open_names}
    return replace(settings, use_control_file=False, **applied) if applied else settings


def _with_lg_constants(settings: Settings, options: Options) -> Settings:
    """Put the options for the constants of mb_Lg under [scales.mb_Lg], and take them out of ``options``."""
    constants = {name: options.pop(f"lg_{name}", None) for name in _LG_CONSTANTS}
    given = {name: value for name, value in constants.items() if value is not None}
    if not given:
        return settings
    lg_changes = {**settings.scales.get("mb_Lg", {}), **given}
    return replace(settings, scales={**settings.scales, "mb_Lg": lg_changes})
