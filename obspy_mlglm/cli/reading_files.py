"""The argument and the options of every command that takes readings."""

from typing import Any

import click
import pandas as pd

from obspy_mlglm.cli.options import together
from obspy_mlglm.io.readings import read_readings

readings_file = together(
    click.argument("file"),
    click.option(
        "--inventory",
        multiple=True,
        metavar="PATH",
        help="Station positions, for readings without a distance.",
    ),
)


def take_readings(options: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    """The readings, and their Catalog where the file is one. Their options are taken out of ``options``."""
    return read_readings(options.pop("file"), inventory=list(options.pop("inventory")) or None), None
