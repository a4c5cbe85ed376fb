"""Options that several commands share."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Settings, as_settings
from obspy_mlglm.io.map_data import read_polygons

Decorator = Callable[[Any], Any]
_FIELDS = {item.name: item for item in dataclasses.fields(Settings)}
_LG_CONSTANTS = ("q0", "eta", "bias", "path_set")


def together(*decorators: Decorator) -> Decorator:
    """One decorator that applies all these, which then appear in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class _NumberOrOff(click.ParamType):
    name = "number|off"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return False if str(value).lower() in ("off", "none", "false") else click.FLOAT.convert(value, param, ctx)


def setting(name: str, flag: str | None = None) -> Decorator:
    """The option for one of the Settings, with its meaning and default."""
    item = _FIELDS[name]
    kind, valid, text = item.metadata["kind"], item.metadata["valid"], item.metadata["meaning"]
    flag = flag or f"--{name.replace('_', '-')}"
    if kind is tuple:
        return click.option(flag, name, multiple=True, metavar="NAME", help=f"{text} Repeat for each.")
    if item.default is not None:
        text += f"  [default: {item.default}]"
        kind = _NumberOrOff() if item.metadata["optional"] else kind
    return click.option(flag, name, type=click.Choice(valid) if kind is str and valid else kind, help=text)


out_folder = click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write into."
)
out = together(
    out_folder,
    click.option("--report/--no-report", default=True, help="Write report.html.  [default: report]"),
)
config = click.option("--config", metavar="FILE", help="A TOML file of settings. Options override it.")
calibration = click.option("--calibration", metavar="FILE", help="Apply this calibration.json.")
paths = click.option("--paths", is_flag=True, help="Solve for path corrections too. This needs source regions.")
lg = together(
    click.option("--q0", type=float, help="Lg quality factor at 1 Hz, for mb_Lg.  [default: 400]"),
    click.option("--eta", type=float, help="Its exponent of frequency.  [default: 0.5]"),
    click.option("--bias", type=float, help="Subtracted from mb_Lg.  [default: 0]"),
    click.option("--path-set", metavar="NAME", help="Take Q0 and η for each station from this built-in set."),
)
network = together(
    setting("average"), setting("outlier_sigma"), setting("prior_sigma"), setting("preferred_scale"), setting("quakeml")
)
joint = together(
    paths,
    setting("estimator"),
    setting("min_distance_km"),
    setting("max_distance_km"),
    setting("min_station_signals"),
    setting("min_event_signals"),
    setting("reference_stations", "--reference-station"),
    click.option("--fix", multiple=True, metavar="EVENT=MAGNITUDE", help="Hold an event's magnitude. Repeat for each."),
    setting("mean_magnitude"),
    setting("shared_scales", "--share"),
    setting("path_shrinkage"),
    setting("region_radius_km"),
    click.option("--regions", metavar="FILE", help="Source regions, as GeoJSON polygons with the property name."),
)


def pairs(texts: tuple[str, ...], option: str) -> dict[str, float]:
    """The values of a repeated NAME=NUMBER option."""
    try:
        return {name.strip(): float(value) for name, value in (text.rsplit("=", 1) for text in texts)}
    except ValueError as error:
        raise InputError(f"{option} takes NAME=NUMBER, and was given {', '.join(texts)}.") from error


def take_settings(options: dict[str, Any]) -> Settings:
    """The settings of ``--config`` and of the options that override it, which are taken out of ``options``."""
    given = {name: options.pop(name) for name in list(options) if name in _FIELDS and name != "scales"}
    changes = {name: value for name, value in given.items() if value is not None and value != ()}
    if fixed := options.pop("fix", None):
        changes["fixed_magnitudes"] = pairs(fixed, "--fix")
    if regions := options.pop("regions", None):
        changes["region_polygons"] = read_polygons(regions)
    settings = as_settings(options.pop("config", None), **changes)
    constants = {name: value for name in _LG_CONSTANTS if (value := options.pop(name, None)) is not None}
    if not constants:
        return settings
    return as_settings(settings, scales={**settings.scales, "mb_Lg": {**settings.scales.get("mb_Lg", {}), **constants}})
