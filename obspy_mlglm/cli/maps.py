"""The command that draws maps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.maps import plot_map
from obspy_mlglm.core.errors import InputError

#: Those of ``plot.maps.projections``, which is not imported here so that the help does not load Matplotlib.
PROJECTIONS = ("equidistant", "stereographic", "orthographic", "radial", "linear", "mercator")
_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".ps", ".jpg")


def _repeatable_option(flag: str, name: str, metavar: str, help_text: str) -> Callable[[Any], Any]:
    """Make an option that may be given several times."""
    return click.option(flag, name, multiple=True, metavar=metavar, help=f"{help_text} Repeat for more.")


@click.command("map")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    help=f"The picture to write ({', '.join(_PICTURE_SUFFIXES)}), or a folder for map.png.",
)
@_repeatable_option(
    "--what",
    "what",
    "NAME",
    "stations, paths, total (their sum), residuals, tstar, grid, grid_uncertainty, or any column of numbers. "
    "By default the first that INPUT has.",
)
@_repeatable_option("--scale", "scale", "NAME", "Draw only this scale.")
@_repeatable_option("--region", "region", "NAME", "Draw only this source region.")
@_repeatable_option("--event", "event", "NAME", "Draw the residuals of this event, and not the means of all.")
@_repeatable_option("--quantity", "quantity", "NAME", "Draw only this quantity of a grid.")
@_repeatable_option(
    "--inventory", "inventory", "PATH", "Station positions: an inventory, STATION0.HYP or a station list."
)
@click.option(
    "--projection",
    type=click.Choice(PROJECTIONS),
    default="equidistant",
    show_default=True,
    help="How the sphere is drawn.",
)
@click.option(
    "--centre", type=float, nargs=2, metavar="LAT LON", help="[default: the source region, or the stations' middle]"
)
@click.option("--radius-deg", type=float, help="How far the map reaches from its centre.  [default: to all values]")
@click.option("--extent", type=float, nargs=4, metavar="W E S N", help="The edges of a linear or mercator map.")
@click.option("--limit", type=float, help="The value of the largest symbol, to keep one scale across maps.")
@_repeatable_option(
    "--overlay", "overlays", "FILE", "Curves, polygons, ellipses, symbols and labels: GeoJSON, or a CSV table."
)
@click.option("--names/--no-names", default=None, help="Name the stations.  [default: where there are 40 or fewer]")
@click.option("--title", default="", help="A title above the panels.")
def map_command(inputs: tuple[str, ...], out: Path, inventory: tuple[str, ...], **options: Any) -> None:
    """Map corrections, residuals, t* or a kriged grid. INPUT is an output folder or a CSV table.

    A positive value is a cross and a negative one a circle. Each INPUT, scale and source region gets a panel, and
    all are on one scale. No network is needed.
    """
    from obspy_mlglm.plot.maps.figure import write_map  # This loads Matplotlib, which the help does not need.

    file = _picture_file(out)
    draw = partial(plot_map, list(inputs), inventory=list(inventory) or None, **options)
    write_map(draw, file)
    click.echo(f"Wrote {file}")


def _picture_file(out: Path) -> Path:
    """Return the file that ``--out`` names, or map.png within it if it names a folder."""
    out = out.expanduser()
    if out.is_dir() or not out.suffix:
        return out / "map.png"
    if out.suffix.lower() not in _PICTURE_SUFFIXES:
        suffixes = ", ".join(_PICTURE_SUFFIXES)
        raise InputError(f"{out} is no kind of picture that can be written. End it in one of {suffixes}.")
    return out
