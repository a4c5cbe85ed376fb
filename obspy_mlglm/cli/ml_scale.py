"""The commands that calibrate an ML scale."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.calibration.mag2 import run_mag2
from obspy_mlglm.calibration.ml_inversion import invert_ml_scale
from obspy_mlglm.calibration.ml_options import AUTO, MlOptions, steps
from obspy_mlglm.calibration.ml_result import MlScaleResult
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.formats.mag2_input import mag2_lines, read_mag2_parameters
from obspy_mlglm.io.formats.mag2_output import read_mag2_stations, scale_lines, write_mag2
from obspy_mlglm.io.formats.nordic import read_nordic_events
from obspy_mlglm.io.formats.seisan import export_seisan
from obspy_mlglm.io.formats.seiscomp import export_seiscomp
from obspy_mlglm.textio.files import existing_file

_FIELDS = dataclasses.fields(MlOptions)
_FLAGS = {"ignore_stations": "--ignore-station", "ignore_channels": "--ignore-channel"}
_SEISAN, _SEISCOMP = "seisan_station.hyp", "seiscomp.cfg"


class _Numbers(click.ParamType):
    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if value == AUTO:
            return value
        try:
            parts = [part.split(":") for part in value.split(",")]
            groups = [steps(*map(float, part)) if len(part) > 1 else (float(part[0]),) for part in parts]
            if all(groups):
                return [number for group in groups for number in group]
        except (TypeError, ValueError):
            pass
        self.fail(
            f"{value!r} is no list of numbers. Write them as 10,20,50, or a range as START:STOP:STEP.", param, ctx
        )


def _ml_option(item: dataclasses.Field[Any]) -> shared.Decorator:
    kind, text, choices = (item.metadata[key] for key in ("kind", "meaning", "choices"))
    flag = _FLAGS.get(item.name, f"--{item.name.replace('_', '-')}")
    if kind == "names":
        return click.option(flag, item.name, multiple=True, metavar="NAME", help=f"{text} Repeat for each.")
    text += f"  [default: {item.default}]" if item.default else ""
    if kind == "flag":
        return click.option(f"{flag}/--no-{flag[2:]}", item.name, default=None, help=text)
    types = {"text": str, "count": int, "number": float, "positive": float, "not_negative": float}
    return click.option(
        flag, item.name, type=click.Choice(choices) if choices else types.get(kind, _Numbers()), help=text
    )


@click.command("ml-scale")
@readings_file
@shared.together(shared.out, shared.config, *map(_ml_option, _FIELDS))
@shared.together(*map(shared.setting, ("min_distance_km", "max_distance_km", "min_station_signals")))
@shared.together(shared.setting("min_event_signals"), shared.setting("reference_stations", "--reference-station"))
@click.option("--fix", multiple=True, metavar="EVENT=MAGNITUDE", help="Anchor the scale to this Mw. Repeat for each.")
@shared.together(*map(shared.setting, ("mean_magnitude", "estimator", "outlier_sigma", "prior_sigma")))
@click.option("--seisan-stations", metavar="FILE", help=f"A STATION0.HYP, of which {_SEISAN} becomes an updated copy.")
@click.option("--seiscomp-network", metavar="CODE", help=f"For {_SEISCOMP}: the network of stations that name none.")
def ml_scale_command(
    out: Path, report: bool, seisan_stations: str | None, seiscomp_network: str | None, **options: Any
) -> None:
    """Calibrate a region's own ML scale, with station corrections, from the readings in FILE.

    Write a list of numbers as 10,20,50, and a range as START:STOP:STEP.
    """
    given = {item.name: options.pop(item.name) for item in _FIELDS}
    chosen = {name: value for name, value in given.items() if value is not None and value != ()}
    settings = shared.take_settings(options)
    if seisan_stations:
        existing_file(seisan_stations, "station")
    result = invert_ml_scale(take_readings(options, settings)[0], config=settings, **chosen)
    _show(result)
    _export(result, out, seisan_stations, seiscomp_network)
    finish(result, out, report)


def _show(result: MlScaleResult) -> None:
    if result.segments.empty:
        click.echo(f"ML = log A - log A0(R) + S, with A in mm at gain 2080. Smoothing {result.smoothing:g}")
        show_table(result.curve)
    else:
        click.echo("ML = log A + a log R + b R + c + S, with A in nm and R hypocentral, in km")
        for row in result.segments.itertuples():
            terms = f"a = {row.a:.5f} ± {row.a_sd:.5f}, b = {row.b:.6f} ± {row.b_sd:.6f}, c = {row.c:.5f}"
            click.echo(f"  {row.from_km:g}-{row.to_km:g} km: {terms}")
    click.echo(f"σ = {result.sigma:.3f}, from {(result.events['status'] == 'estimate').sum()} events")
    for table, columns, digits in (
        (result.stations, ["station", "correction", "uncertainty", "n"], 3),
        (result.scan, None, 5),
        (result.recovery, None, 5),
    ):
        if len(table):
            click.echo()
            show_table(table, columns, digits)
    show_statuses(result.readings)


def _export(result: MlScaleResult, out: Path, station_file: str | None, network: str | None) -> None:
    """A scale that SEISAN cannot take is still a result."""
    names = [export_seiscomp(result, out / _SEISCOMP, network=network).name]
    try:
        names.append(export_seisan(result, out / _SEISAN, station_file=station_file).name)
    except InputError as error:
        stale = " The one there is from an earlier run." if (out / _SEISAN).exists() else ""
        click.echo(f"Note: no {_SEISAN} was written.{stale} {error}")
    click.echo(f"Exported to {out}: {', '.join(names)}")


@click.command("mag2")
@click.argument("catalogue")
@click.option("--par", default="mag2.par", metavar="FILE", show_default=True, help="MAG2's parameter file.")
@click.option("--stations", default="STATION0.HYP", metavar="FILE", show_default=True, help="SEISAN's station file.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write into. By default MAG2's files go into this one, and the others into mag2_scale.",
)
@click.option("--report/--no-report", default=True, help="Write report.html.  [default: report]")
@click.option("--original", is_flag=True, help="Give MAG2's own numbers, faults included, and its files alone.")
@click.option("--min-range-ratio", type=click.FloatRange(0, 1), help="In place of MIN DISTANCERANGE RATIO.")
@click.option(
    "--velocity-rule/--no-velocity-rule", default=True, help="Leave out readings at 1 km/s or less.  [default: on]"
)
def mag2_command(catalogue: str, par: str, stations: str, out: Path | None, report: bool, **options: Any) -> None:
    """Do the work of SEISAN's MAG2 on CATALOGUE, a Nordic file, and write its output files."""
    parameters = read_mag2_parameters(par)
    if options["min_range_ratio"] is not None:
        parameters = dataclasses.replace(parameters, min_range_ratio=options["min_range_ratio"])
    if not options["velocity_rule"]:
        parameters = dataclasses.replace(parameters, min_velocity_km_s=None)
    positions, events = read_mag2_stations(stations), read_nordic_events(catalogue)
    run = run_mag2(mag2_lines(events, catalogue), parameters, options["original"])
    if parameters.synthetic:
        click.echo("This is a synthetic test: the amplitudes are planted, and the scale is not the region's.")
    counts = f"{len(run.events)} events, {len(run.stations)} stations and {run.stations['n'].sum()} readings"
    click.echo("\n".join([f"Of {len(events)} events read, the inversion uses {counts}.", *scale_lines(run.scale)]))
    show_statuses(run.readings)
    files = write_mag2(run, events, positions, out or Path())
    click.echo(f"Wrote to {out or Path.cwd()}: {', '.join(file.name for file in files)}")
    if run.result is not None and not parameters.synthetic:
        click.echo(
            "Note: mag2_station_hyp.out has the corrections in columns 34-38, as MAG2 writes them, "
            f"which SEISAN 13 reads as an S delay. Use {_SEISAN} as the new station file."
        )
        _export(run.result, out or Path("mag2_scale"), stations, None)
        finish(run.result, out or Path("mag2_scale"), report)
