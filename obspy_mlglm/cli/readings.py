"""The commands that start from readings."""

from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.magnitudes import settings_for, solve
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import (
    announce,
    finish,
    show_inversion,
    show_magnitudes,
    show_statuses,
    show_table,
)
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.magnitudes.corrections import as_calibration
from obspy_mlglm.magnitudes.network import station_magnitudes
from obspy_mlglm.textio.tables import write_table


@click.command("station")
@readings_file
@shared.together(shared.out_folder, shared.config, shared.lg)
def station_command(out: Path, **options: Any) -> None:
    """Station magnitudes from the amplitudes in FILE, a table or a bulletin."""
    settings = shared.take_settings(options)
    readings = station_magnitudes(take_readings(options, with_catalog=False)[0], config=settings)
    show_table(
        readings,
        ["event", "station", "scale", "status", "amplitude_nm", "period_s", "distance_km", "magnitude"],
    )
    show_statuses(readings)
    announce([write_table(readings, out / "readings.csv"), write_settings(settings, out / "settings.toml")], out)


@click.command("network")
@readings_file
@shared.together(shared.out, shared.config, shared.calibration, shared.lg, shared.network)
def network_command(out: Path, report: bool, **options: Any) -> None:
    """Network magnitudes from the readings in FILE, a table or a bulletin."""
    calibration = as_calibration(options.pop("calibration"))
    settings = settings_for(shared.take_settings(options), False, calibration)
    readings, catalog = take_readings(options)
    result = solve(readings, settings, calibration=calibration, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("invert")
@readings_file
@shared.together(shared.out, shared.config, shared.lg, shared.joint)
@shared.together(*map(shared.setting, ("outlier_sigma", "prior_sigma", "preferred_scale", "quakeml")))
def invert_command(out: Path, report: bool, paths: bool, **options: Any) -> None:
    """Solve event magnitudes and station corrections together, from the readings in FILE."""
    settings = shared.take_settings(options)
    readings, catalog = take_readings(options)
    result = solve(readings, settings, joint=True, paths=paths, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    show_inversion(result)
    finish(result, out, report)
