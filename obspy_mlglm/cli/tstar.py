"""The command that measures t*."""

from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.tstar import estimate_tstar
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.tstar import SPECTRAL_RATIO, TstarSettings
from obspy_mlglm.io.tstar import read_onsets_file, read_prior_file


@click.command("tstar")
@shared.repeated_path("--waveforms", "A file, a folder or a quoted glob.", required=True)
@click.option("--inventory", multiple=True, metavar="PATH", help="Responses. Without them, all are taken as the same.")
@click.option("--events", metavar="FILE", help="A catalogue, or a table with event, time, latitude, longitude.")
@click.option("--onsets", metavar="FILE", help="Or a table of onsets: station or channel, time, and optionally event.")
@shared.setting_options(TstarSettings, "method", "band_hz", "window_s", "lead_s", "taper", "noise_s", "max_shift_s")
@shared.setting_options(TstarSettings, "reference", "snr_cut", "smoothing_points", "subtract")
@shared.setting_options(TstarSettings, "site_sd", "tstar_prior", "tstar_sd")
@click.option("--source-spectrum", metavar="FILE", help="For absolute t*: a table with frequency_hz, amplitude.")
@shared.setting_options(TstarSettings, "source_sd", "max_misfit", "max_iterations")
@shared.setting_options(TstarSettings, "outlier_sigma", "corrected_unit", "full_scale_counts")
@shared.arrival_times
@shared.station_elevation
@shared.config
@shared.out
def tstar_command(
    waveforms: tuple[str, ...],
    inventory: tuple[str, ...],
    events: str | None,
    onsets: str | None,
    picks: tuple[str, ...],
    source_spectrum: str | None,
    out: Path,
    report: bool,
    **options: Any,
) -> None:
    """The attenuation factor t* across a network, from the spectra of P waves."""
    if (events is None) == (onsets is None):
        raise InputError("Give either the origins with --events, or a table of onsets with --onsets.")
    # The values of a prior's file become the setting, so that settings.toml holds them.
    if options["tstar_prior"] not in (None, SPECTRAL_RATIO):
        options["tstar_prior"] = read_prior_file(options["tstar_prior"])
    settings = shared.take_settings(options, TstarSettings)

    result = estimate_tstar(
        waveforms,
        events if onsets is None else read_onsets_file(onsets),
        inventory=inventory or None,
        picks=picks or None,
        source_spectrum=source_spectrum,
        config=settings,
    )
    show_statuses(result.records)
    click.echo(f"t* in s, relative to: {result.relative_to}")
    show_table(result.stations, ["station", "tstar", "uncertainty", "status", "n", "site_factor"])
    finish(result, out, report)
    if result.stations["tstar"].isna().all():
        raise InputError(f"No station has a t*. The reasons are in {out / 'records.csv'}.")
