"""The commands that calibrate Lg attenuation."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.calibration.lg_inversion import invert_lg
from obspy_mlglm.calibration.lg_paths import path_names
from obspy_mlglm.calibration.lg_q import lg_path_q
from obspy_mlglm.calibration.lg_readings import as_magnitudes, as_number
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_magnitudes, show_statuses, show_table
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.core.readings import require
from obspy_mlglm.textio.tables import read_table

_SELECTION = ("min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals", "region_radius_km")
_common = shared.together(
    click.option(
        "--magnitudes", metavar="FILE", help="Known magnitudes: a table with the columns event and magnitude."
    ),
    click.option(
        "--fix", "fixed", multiple=True, metavar="EVENT=MAGNITUDE", help="A known magnitude. Repeat for each."
    ),
    click.option("--bias", type=float, default=0.0, show_default=True, help="Subtracted in the formula of mb_Lg."),
    click.option("--eta", type=float, help="Hold η at this value.  [default: fit it for each path]"),
    *map(shared.setting, _SELECTION),
    click.option("--regions", metavar="FILE", help="Source regions, as GeoJSON polygons with the property name."),
    shared.setting("prior_sigma"),
    shared.config,
    shared.out,
)


@click.command("lg-q")
@readings_file
@click.option(
    "--station",
    type=(str, click.FloatRange(-90, 90), click.FloatRange(-360, 360)),
    metavar="CODE LAT LON",
    help="FILE lists this station's events: event, magnitude, latitude, longitude, amplitude_nm, period_s.",
)
@_common
def lg_q_command(station: Any, bias: float, eta: float | None, out: Path, report: bool, **options: Any) -> None:
    """Q0 and η of each Lg path, from the readings in FILE of events whose magnitudes are known."""
    known, settings = _known_magnitudes(options), shared.take_settings(options)
    if station:
        readings, listed = _station_list(options["file"], *station)
        known = listed | known
    elif known:
        readings = take_readings(options, settings)[0]
    else:
        raise InputError(
            "Give the events' magnitudes with --magnitudes or --fix, or one station's list with --station."
        )
    result = lg_path_q(readings, known, bias=bias, eta=eta, config=settings)
    _show_paths(result.paths)
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("lg-invert")
@readings_file
@click.option(
    "--mean-magnitude", "means", multiple=True, metavar="[REGION=]NUMBER", help="The events' mean, or each region's."
)
@click.option(
    "--known-q0",
    multiple=True,
    metavar="FILE|STATION=Q0",
    help="Solve for the bias that fits these: a table with station, q0 and perhaps region, or repeated pairs.",
)
@click.option("--biases", metavar="LIST", help="Also list the paths at these biases, such as 0,0.1,0.2.")
@shared.setting("outlier_sigma")
@_common
def lg_invert_command(
    means: tuple[str, ...],
    known_q0: tuple[str, ...],
    biases: str | None,
    bias: float,
    eta: float | None,
    out: Path,
    report: bool,
    **options: Any,
) -> None:
    """Solve event mb_Lg and each path's Q0 and η together, from the readings in FILE.

    Set the level with --mean-magnitude, or hold some events with --fix or --magnitudes.
    """
    known, settings = _known_magnitudes(options), shared.take_settings(options)
    one_mean = len(means) == 1 and "=" not in means[0]
    result = invert_lg(
        take_readings(options, settings)[0],
        mean_magnitude=as_number("--mean-magnitude", means[0])
        if one_mean
        else shared.pairs(means, "--mean-magnitude") or None,
        fixed_magnitudes=known or None,
        bias=bias,
        known_q0=_known_q0(known_q0) if known_q0 else None,
        biases=[as_number("A value of --biases", text) for text in (biases or "").replace(",", " ").split()],
        eta=eta,
        config=settings,
    )
    show_magnitudes(result.events)
    click.echo()
    _show_paths(result.paths)
    if len(result.bias_scan):
        scan = result.bias_scan.assign(path=path_names(result.bias_scan))
        click.echo("\nQ0 at each bias:")
        table = scan.pivot(index="path", columns="bias", values="q0").rename(columns="{:.3g}".format)
        show_table(table.loc[:, ~table.columns.duplicated()].reset_index(), digits=0)
    click.echo(f"\nBias {result.bias:.3f}{f' ± {result.bias_sd:.3f}' * bool(known_q0)}, scatter {result.sigma:.3f}")
    show_statuses(result.readings)
    finish(result, out, report)


def _known_magnitudes(options: dict[str, Any]) -> dict[str, float]:
    file, known = options.pop("magnitudes"), {}
    if file:
        known = as_magnitudes(f"magnitudes in {file}", read_table(file, "table of magnitudes")).to_dict()
        if not known:
            raise InputError(f"{file} has no usable magnitude. With several scales, those of mb_Lg are taken.")
    return known | shared.pairs(options.pop("fixed"), "--fix")


def _station_list(file: str, code: str, latitude: float, longitude: float) -> tuple[pd.DataFrame, dict[str, float]]:
    """The readings and the magnitudes of a table that has a row for each event at one station."""
    table = read_table(file, "list of events")
    require(table, ["event", "magnitude", "latitude", "longitude", "amplitude_nm", "period_s"], f"events in {file}")
    north, east = (pd.to_numeric(table.pop(name), errors="coerce") for name in ("latitude", "longitude"))
    distance_km, _ = distance_azimuth(north.where(north.abs() <= 90), east, latitude, longitude)
    known = as_magnitudes(f"magnitudes in {file}", table[["event", "magnitude"]]).to_dict()
    place = {"station": code, "distance_km": distance_km, "event_latitude": north, "event_longitude": east}
    return table.drop(columns="magnitude").assign(**place), known


def _known_q0(texts: tuple[str, ...]) -> dict[Any, Any]:
    known: dict[Any, Any] = {}
    for text in texts:
        if "=" in text and not Path(text).exists():
            known |= shared.pairs((text,), "--known-q0")
            continue
        table = read_table(text, "table of Q0")
        require(table, ["station", "q0"], f"known Q0 in {text}")
        table = table[table["q0"] != ""]
        known |= zip(path_names(table if "region" in table else table.assign(region="")), table["q0"], strict=True)
    return known


def _show_paths(paths: pd.DataFrame) -> None:
    def spell(name: str, digits: int) -> list[str]:
        pairs = zip(paths[name], paths[f"{name}_sd"], strict=True)
        return ["-" if pd.isna(value) else f"{value:.{digits}f} ± {sd:.{digits}f}" for value, sd in pairs]

    table = paths.assign(path=path_names(paths), q0=spell("q0", 0), eta=spell("eta", 3))
    show_table(
        table.rename(columns=lambda name: name.removeprefix("n_")),
        ["path", "q0", "eta", "signal", "noise", "clipped", "status"],
    )
