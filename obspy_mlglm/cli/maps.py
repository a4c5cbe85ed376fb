"""The command that draws maps."""

from pathlib import Path
from typing import Any

import click

from obspy_mlglm.core.errors import InputError

_PROJECTIONS = ("equidistant", "stereographic", "orthographic", "radial", "linear", "mercator")
_FORMATS = (".png", ".pdf", ".svg", ".eps", ".ps", ".jpg")


def _repeated(flag: str, name: str, metavar: str, text: str) -> Any:
    return click.option(flag, name, multiple=True, metavar=metavar, help=f"{text} Repeat for more.")


@click.command("map")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    help=f"The picture to write ({', '.join(_FORMATS)}), or a folder for map.png.",
)
@_repeated(
    "--what",
    "what",
    "NAME",
    "stations, paths, total (their sum), residuals, tstar, grid, grid_uncertainty, or any column of numbers. "
    "By default the first that INPUT has.",
)
@_repeated("--scale", "scale", "NAME", "Draw only this scale.")
@_repeated("--region", "region", "NAME", "Draw only this source region.")
@_repeated("--event", "event", "NAME", "Draw the residuals of this event, and not the means of all.")
@_repeated("--quantity", "quantity", "NAME", "Draw only this quantity of a grid.")
@_repeated("--inventory", "inventory", "PATH", "Station positions: an inventory, STATION0.HYP or a station list.")
@click.option(
    "--projection",
    type=click.Choice(_PROJECTIONS),
    default=_PROJECTIONS[0],
    show_default=True,
    help="How the sphere is drawn.",
)
@click.option(
    "--centre", type=float, nargs=2, metavar="LAT LON", help="[default: the source region, or the stations' middle]"
)
@click.option("--radius-deg", type=float, help="How far the map reaches from its centre.  [default: to all values]")
@click.option("--extent", type=float, nargs=4, metavar="W E S N", help="The edges of a linear or mercator map.")
@click.option("--limit", type=float, help="The value of the largest symbol, to keep one scale across maps.")
@_repeated("--overlay", "overlays", "FILE", "Curves, polygons, ellipses, symbols and labels: GeoJSON, or a CSV table.")
@click.option("--names/--no-names", default=None, help="Name the stations.  [default: where there are 40 or fewer]")
@click.option("--title", default="", help="A title above the panels.")
def map_command(inputs: tuple[str, ...], out: Path, inventory: tuple[str, ...], **options: Any) -> None:
    """Map corrections, residuals, t* or a kriged grid. INPUT is an output folder or a CSV table.

    A positive value is a cross and a negative one a circle. Each INPUT, scale and source region gets a panel, and
    all are on one scale. No network is needed.
    """
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    from obspy_mlglm.plot.maps import plot_map
    from obspy_mlglm.textio.files import replacing

    out = out.expanduser()
    file = out / "map.png" if out.is_dir() or not out.suffix else out
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"{file} is no kind of picture that can be written. End it in one of {', '.join(_FORMATS)}.")
    figure = plot_map(list(inputs), inventory=list(inventory) or None, **options)
    try:
        with replacing(file) as temporary:
            figure.savefig(temporary, dpi=200)
    finally:
        pyplot.close(figure)
    click.echo(f"Wrote {file}")
