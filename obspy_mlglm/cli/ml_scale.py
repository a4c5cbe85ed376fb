"""The commands that calibrate an ML scale: ``ml-scale``, and ``mag2`` for the files of SEISAN's program."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.ml_scale import (
    MlScaleResult,
    export_seisan,
    export_seiscomp,
    invert_ml_scale,
    result_of_mag2,
    settings_for_reading,
)
from obspy_mlglm.calibration.ml.findings import ML_SCALE_OPTIONS
from obspy_mlglm.calibration.ml.mag2 import Mag2Run, run_mag2
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.options import setting_options, take_settings
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import ESTIMATE
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.ml_scale import Mag2Settings, MlCommandSettings
from obspy_mlglm.io.formats.mag2_input import mag2_lines, read_mag2_parameters, read_mag2_stations
from obspy_mlglm.io.formats.mag2_output import scale_lines, write_mag2
from obspy_mlglm.io.formats.nordic import read_nordic_events
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.textio.files import existing_file, output_folder

_SEISAN_FILE = "seisan_station.hyp"
_SEISCOMP_FILE = "seiscomp.cfg"
# Without --out, MAG2's files go into the working folder, as that program's do, and our own into this one.
_MAG2_SCALE_FOLDER = Path("mag2_scale")


@click.command("ml-scale")
@readings_file
@shared.out
@shared.config
@setting_options(
    MlCommandSettings,
    *ML_SCALE_OPTIONS,
    *("min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals", "reference_stations"),
    *("fixed_magnitudes", "mean_magnitude", "estimator", "outlier_sigma", "prior_sigma", "station_elevation"),
    *("check_horizontals", "station_epochs"),
)
@click.option(
    "--seisan-stations", metavar="FILE", help=f"A STATION0.HYP, of which {_SEISAN_FILE} becomes an updated copy."
)
@setting_options(MlCommandSettings, "seiscomp_network")
def ml_scale_command(out: Path, report: bool, seisan_stations: str | None, **options: Any) -> None:
    """Calibrate a region's own ML scale, with station corrections, from the readings in FILE.

    Write a list of numbers as 10,20,50, and a range as START:STOP:STEP.
    """
    settings = take_settings(options, MlCommandSettings)
    if seisan_stations:
        existing_file(seisan_stations, "station")  # a wrong name should fail before the inversion, not after
    readings, _ = take_readings(options, settings_for_reading(settings))
    result = invert_ml_scale(readings, config=settings)
    _show_scale(result)
    _export(result, out, seisan_stations, settings.seiscomp_network)
    finish(result, out, report)


def _show_scale(result: MlScaleResult) -> None:
    """Print the curve, the corrections, the checks that were asked for, and the counts of readings."""
    if result.segments.empty:
        click.echo(f"ML = log A - log A0(R) + S, with A in mm at gain 2080. Smoothing {result.smoothing:g}")
        show_table(result.curve)
    else:
        click.echo("ML = log A + a log R + b R + c + S, with A in nm and R hypocentral, in km")
        for row in result.segments.itertuples():
            terms = f"a = {row.a:.5f} ± {row.a_sd:.5f}, b = {row.b:.6f} ± {row.b_sd:.6f}, c = {row.c:.5f}"
            click.echo(f"  {row.from_km:g}-{row.to_km:g} km: {terms}")
    n_events = (result.events["status"] == ESTIMATE).sum()
    click.echo(f"σ = {result.sigma:.3f}, from {n_events} events")
    if len(result.stations):
        click.echo()
        show_table(result.stations, ["station", "start", "end", "correction", "uncertainty", "n", "baseline_weight"])
    for table in (result.scan, result.recovery):
        if len(table):
            click.echo()
            show_table(table, digits=5)
    show_statuses(result.readings)


def _export(result: MlScaleResult, out: Path, station_file: str | None, network: str | None) -> None:
    """Write the scale for SeisComP and SEISAN. One that SEISAN cannot take is still a result, so that is a note."""
    names = [export_seiscomp(result, out / _SEISCOMP_FILE, network=network).name]
    try:
        names.append(export_seisan(result, out / _SEISAN_FILE, station_file=station_file).name)
    except InputError as error:
        stale = " The one there is from an earlier run." if (out / _SEISAN_FILE).exists() else ""
        click.echo(f"Note: no {_SEISAN_FILE} was written.{stale} {error}")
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
@shared.report
@shared.config
@setting_options(Mag2Settings, "original", "min_range_ratio", "velocity_rule")
def mag2_command(catalogue: str, par: str, stations: str, out: Path | None, report: bool, **options: Any) -> None:
    """Do the work of SEISAN's MAG2 on CATALOGUE, a Nordic file, and write its output files."""
    switches = take_settings(options, Mag2Settings).group(Mag2Settings)
    # No other setting has any effect here, so none is saved as if it had. MAG2 rejects no outliers.
    settings = Settings(outlier_sigma=None, **asdict(switches))
    parameters = read_mag2_parameters(par)
    positions = read_mag2_stations(stations)
    events = read_nordic_events(catalogue)
    run = run_mag2(mag2_lines(events, catalogue), parameters, switches)
    _show_mag2_run(run, n_events_read=len(events))

    files = write_mag2(run, events, positions, out or Path())
    findings = None if parameters.synthetic else run.findings  # a synthetic scale must not pass for a calibration
    if findings is None:
        files.append(_write_mag2_settings(settings, out))
    click.echo(f"Wrote to {out or Path.cwd()}: {', '.join(file.name for file in files)}")
    if findings is not None:
        click.echo(
            "Note: mag2_station_hyp.out has the corrections in columns 34-38, as MAG2 writes them, "
            f"which SEISAN 13 reads as an S delay. Use {_SEISAN_FILE} as the new station file."
        )
        result = result_of_mag2(findings, settings)
        scale_folder = out or _MAG2_SCALE_FOLDER
        _export(result, scale_folder, stations, network=None)
        finish(result, scale_folder, report)


def _show_mag2_run(run: Mag2Run, n_events_read: int) -> None:
    """Print the counts and the scale, in MAG2's form."""
    if run.parameters.synthetic:
        click.echo("This is a synthetic test: the amplitudes are planted, and the scale is not the region's.")
    counts = f"{len(run.events)} events, {len(run.stations)} stations and {run.stations['n'].sum()} readings"
    click.echo(f"Of {n_events_read} events read, the inversion uses {counts}.")
    click.echo("\n".join(scale_lines(run.scale)))
    show_statuses(run.readings)


def _write_mag2_settings(settings: Settings, out: Path | None) -> Path:
    """Save the settings of a run that writes MAG2's files alone."""
    # In the working folder, settings.toml may well be a file of the user's.
    path = Path("mag2_settings.toml") if out is None else output_folder(out) / "settings.toml"
    return write_settings(settings, path, Mag2Settings)
