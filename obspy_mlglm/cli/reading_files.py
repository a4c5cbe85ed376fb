"""The argument and the options of every command that takes readings."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.cli.options import together
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.io.readings import FORMATS, Reader
from obspy_mlglm.io.signatures import parse_control
from obspy_mlglm.textio.encoding import read_head


def _take_defaults(ctx: click.Context, _: Any, file: str | None) -> str | None:
    """The parameters of a 1993 control file become the defaults of the options that do the same."""
    path = Path(file or "").expanduser()
    control = parse_control(read_head(path)) if path.is_file() else None
    if control is not None:
        ctx.default_map = {**(ctx.default_map or {}), **control.options}
    return file


def _repeated(flag: str, name: str, metavar: str, text: str) -> Any:
    return click.option(flag, name, multiple=True, metavar=metavar, help=f"{text} Repeat for each.")


readings_file = together(
    click.argument("file", is_eager=True, callback=_take_defaults),
    click.option(
        "--format", "file_format", type=click.Choice(FORMATS, False), help="The format of FILE, if not detected."
    ),
    _repeated("--inventory", "inventory", "PATH", "Station positions: an inventory, STATION0.HYP or a station list."),
    click.option("--events", "events_file", metavar="FILE", help="Origins and regions, for readings without them."),
    _repeated("--column", "column_names", "OURS=YOURS", "A table's name for a column, such as station=Net+Sta."),
    _repeated("--unit", "unit_names", "NAME=UNIT", "A unit, such as amplitude=mm@2080, distance=deg or AMN=m."),
    _repeated("--amplitude-type", "type_names", "TYPE=SCALE", "The scale of a bulletin's type of amplitude, or none."),
    click.option("--default-scale", metavar="NAME", help="The scale of rows that name none."),
    click.option(
        "--min-snr",
        "least_snr",
        type=float,
        default=Settings.min_snr,
        show_default=True,
        help="Under this ratio to a table's noise column, a reading is an upper bound.",
    ),
)


def take_readings(options: dict[str, Any], *, with_catalog: bool = True) -> tuple[pd.DataFrame, Any]:
    """The readings, and their Catalog where the file is a bulletin. Their options are taken out of ``options``."""
    reader = Reader(
        list(options.pop("inventory")) or None,
        options.pop("events_file"),
        options.pop("file_format"),
        _pairs(options.pop("column_names"), "--column"),
        _pairs(options.pop("unit_names"), "--unit"),
        _pairs(options.pop("type_names"), "--amplitude-type"),
        options.pop("default_scale"),
        options.pop("least_snr"),
    )
    return reader.read(options.pop("file"), with_catalog=with_catalog)


def _pairs(texts: tuple[str, ...], option: str) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{option} takes NAME=VALUE, and was given {text}.")
    return {name.strip(): value.strip() for name, value in (text.split("=", 1) for text in texts)}
