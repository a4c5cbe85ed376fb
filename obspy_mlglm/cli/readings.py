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
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.magnitudes.corrections import as_calibration
from obspy_mlglm.magnitudes.network import station_magnitudes
from obspy_mlglm.textio.tables import write_table

JOINT_NAMES = (
    "estimator",
    "min_distance_km",
    "max_distance_km",
    "min_station_signals",
    "min_event_signals",
    "reference_stations",
    "fixed_magnitudes",
    "mean_magnitude",
    "shared_scales",
    "path_shrinkage",
    "region_radius_km",
)
joint_options = shared.together(shared.setting_options(PipelineSettings, "paths", *JOINT_NAMES), shared.regions)
network_options = shared.setting_options(
    PipelineSettings, "average", "outlier_sigma", "prior_sigma", "preferred_scale", "quakeml"
)
calibration_option = click.option("--calibration", metavar="FILE", help="Apply this calibration.json.")


@click.command("station")
@readings_file
@shared.together(shared.out_folder, shared.config, shared.lg_constants)
def station_command(out: Path, **options: Any) -> None:
    """Station magnitudes from the amplitudes in FILE, a table or a bulletin."""
    settings = shared.take_settings(options, PipelineSettings)
    readings = station_magnitudes(take_readings(options, settings)[0], config=settings)
    show_table(
        readings,
        ["event", "station", "scale", "status", "amplitude_nm", "period_s", "distance_km", "magnitude"],
    )
    show_statuses(readings)
    announce([write_table(readings, out / "readings.csv"), write_settings(settings, out / "settings.toml")], out)


@click.command("network")
@readings_file
@shared.together(shared.out, shared.config, calibration_option, shared.lg_constants, network_options)
def network_command(out: Path, report: bool, **options: Any) -> None:
    """Network magnitudes from the readings in FILE, a table or a bulletin."""
    calibration = as_calibration(options.pop("calibration"))
    settings = settings_for(shared.take_settings(options, PipelineSettings), False, calibration)
    readings, catalog = take_readings(options, settings, with_catalog=True)
    result = solve(readings, settings, calibration=calibration, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("invert")
@readings_file
@shared.together(shared.out, shared.config, shared.lg_constants, joint_options)
@shared.together(*map(shared.setting, ("outlier_sigma", "prior_sigma", "preferred_scale", "quakeml")))
def invert_command(out: Path, report: bool, **options: Any) -> None:
    """Solve event magnitudes and station corrections together, from the readings in FILE."""
    settings = shared.take_settings(options, PipelineSettings)
    readings, catalog = take_readings(options, settings, with_catalog=True)
    result = solve(readings, settings, joint=True, paths=settings.paths, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    show_inversion(result)
    finish(result, out, report)
