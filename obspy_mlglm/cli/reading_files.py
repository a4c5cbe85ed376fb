"""The argument and the options of every command that takes a file of readings."""

from pathlib import Path

import click
import pandas as pd
from obspy import Catalog

from obspy_mlglm.cli.options import Options, is_given, repeated_path, setting_options, together
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.shared import ReadingSettings
from obspy_mlglm.io.readings import read_readings_and_catalog
from obspy_mlglm.io.signatures import parse_control
from obspy_mlglm.textio.encoding import read_head


def _note_control_parameters(ctx: click.Context, _: click.Parameter, file: str | None) -> str | None:
    """Hand the parameters of a 1993 control file to the command, for ``take_settings`` to apply."""
    path = Path(file or "").expanduser()
    control = parse_control(read_head(path)) if path.is_file() else None
    if control is not None:
        ctx.params["control_parameters"] = control.options
    return file


readings_file = together(
    click.argument("file", callback=_note_control_parameters),
    repeated_path("--inventory", "Station positions: an inventory, STATION0.HYP or a station list."),
    click.option("--events", "events_file", metavar="FILE", help="Origins and regions, for readings without them."),
    setting_options(ReadingSettings, "format", "columns", "units", "amplitude_types", "default_scale", "min_snr"),
)


def take_readings(
    options: Options, settings: Settings, *, with_catalog: bool = False
) -> tuple[pd.DataFrame, Catalog | None]:
    """Read the command's file, and take its options out of ``options``. A bulletin can give its Catalog too."""
    return read_readings_and_catalog(
        options.pop("file"),
        settings.group(ReadingSettings),
        inventory=list(options.pop("inventory")) or None,
        events=options.pop("events_file"),
        with_catalog=with_catalog,
        units_are_from_config=not is_given(click.get_current_context().params["units"]),
    )
