"""The commands that start from readings, and the options of magnitudes that they share with ``mlglm run``."""

from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.inversion import station_magnitudes
from obspy_mlglm.api.magnitudes import magnitudes_of, pipeline_settings
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.options import Options, setting_options, take_settings
from obspy_mlglm.cli.printing import finish, finish_readings, show_inversion, show_magnitudes, show_statuses, show_table
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.magnitudes.calibration import Calibration

#: The settings that only a joint inversion reads, and that have an option.
JOINT_SETTINGS = (
    *("estimator", "min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals"),
    *("reference_stations", "fixed_magnitudes", "mean_magnitude", "station_epochs"),
    *("shared_scales", "path_shrinkage", "region_radius_km"),
)
joint_options = shared.together(setting_options(PipelineSettings, "paths", *JOINT_SETTINGS), shared.regions)
network_options = setting_options(PipelineSettings, "calibration_file", "average")
magnitude_options = setting_options(
    PipelineSettings, "outlier_sigma", "prior_sigma", "prior_weight", "preferred_scale", "quakeml"
)


def take_pipeline_settings(options: Options) -> tuple[Settings, Calibration | None]:
    """Take the settings of magnitudes out of ``options``, and open the calibration that they name."""
    if options.get("calibration_file"):
        # settings.toml must find it from any folder.
        options["calibration_file"] = str(Path(options["calibration_file"]).expanduser().absolute())
    choices = {name: options.get(name) for name in ("joint", "paths", "calibration_file")}
    given = {name: value for name, value in choices.items() if value is not None}
    return pipeline_settings(take_settings(options, PipelineSettings), given)


@click.command("station")
@readings_file
@shared.together(shared.out_folder, shared.config, shared.station_magnitudes, shared.lg_constants)
def station_command(out: Path, **options: Any) -> None:
    """Station magnitudes from the amplitudes in FILE, a table or a bulletin."""
    settings = take_settings(options, PipelineSettings)
    amplitudes, _ = take_readings(options, settings)
    readings = station_magnitudes(amplitudes, config=settings)
    columns = ["event", "station", "scale", "status", "amplitude_nm", "period_s", "distance_km", "magnitude"]
    show_table(readings, columns)
    finish_readings(readings, settings, out)


@click.command("network")
@readings_file
@shared.together(shared.out, shared.config, shared.station_magnitudes, shared.lg_constants)
@shared.together(network_options, magnitude_options)
def network_command(out: Path, report: bool, **options: Any) -> None:
    """Network magnitudes from the readings in FILE, a table or a bulletin."""
    options |= {"joint": False, "paths": False}
    settings, calibration = take_pipeline_settings(options)
    readings, catalog = take_readings(options, settings, with_catalog=True)
    result = magnitudes_of(readings, settings, calibration, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("invert")
@readings_file
@shared.together(shared.out, shared.config, shared.station_magnitudes, shared.lg_constants)
@shared.together(joint_options, magnitude_options)
def invert_command(out: Path, report: bool, **options: Any) -> None:
    """Solve event magnitudes and station corrections together, from the readings in FILE."""
    options["joint"] = True
    settings, _ = take_pipeline_settings(options)
    readings, catalog = take_readings(options, settings, with_catalog=True)
    result = magnitudes_of(readings, settings, catalog=catalog)
    show_magnitudes(result.events)
    show_statuses(result.readings)
    show_inversion(result.joint)
    finish(result, out, report)
