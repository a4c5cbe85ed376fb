"""The commands that calibrate Lg attenuation."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.api.lg import fit_event_list, invert_lg, lg_path_q, read_known_magnitudes, read_known_q0
from obspy_mlglm.calibration.lg.paths import path_names
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.options import Options, read_pairs, setting_options, take_settings
from obspy_mlglm.cli.printing import finish, show_magnitudes, show_statuses, show_table
from obspy_mlglm.cli.reading_files import readings_file, take_readings
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.lg import LgInversionSettings, LgPathCommandSettings, LgPathSettings, bounded_number

_options_of_both_fits = shared.together(
    click.option(
        "--magnitudes",
        "magnitudes_file",
        metavar="FILE",
        help="Known magnitudes: a table with the columns event and magnitude.",
    ),
    setting_options(LgPathSettings, "fixed_magnitudes", "bias", "eta"),
    setting_options(LgPathSettings, "min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals"),
    setting_options(LgPathSettings, "region_radius_km"),
    shared.regions,
    setting_options(LgPathSettings, "prior_sigma"),
    shared.config,
    shared.out,
)


@click.command("lg-q")
@readings_file
@setting_options(LgPathCommandSettings, "event_list_station")
@_options_of_both_fits
def lg_q_command(out: Path, report: bool, **options: Any) -> None:
    """Q0 and η of each Lg path, from the readings in FILE of events whose magnitudes are known."""
    known_magnitudes = _take_known_magnitudes(options)
    settings = take_settings(options, LgPathCommandSettings)
    if known_magnitudes:
        settings = replace(settings, fixed_magnitudes=known_magnitudes)

    if settings.event_list_station is not None:
        result = fit_event_list(options["file"], settings.event_list_station, settings)
    elif settings.fixed_magnitudes:
        readings, _ = take_readings(options, settings)
        result = lg_path_q(readings, settings.fixed_magnitudes, config=settings)
    else:
        raise InputError(
            "Give the events' magnitudes with --magnitudes or --fix, or one station's list with --station."
        )
    _show_paths(result.paths)
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("lg-invert")
@readings_file
@setting_options(LgInversionSettings, "region_mean_magnitudes", "known_q0", "biases", "outlier_sigma")
@_options_of_both_fits
def lg_invert_command(out: Path, report: bool, **options: Any) -> None:
    """Solve event mb_Lg and each path's Q0 and η together, from the readings in FILE.

    Set the level with --mean-magnitude, or hold some events with --fix or --magnitudes.
    """
    known_magnitudes = _take_known_magnitudes(options)
    mean_magnitude = _parse_means(options.pop("region_mean_magnitudes"))
    known_q0_texts = options.pop("known_q0")
    settings = take_settings(options, LgInversionSettings)
    if known_q0_texts:
        settings = replace(settings, known_q0=_parse_known_q0(known_q0_texts))

    readings, _ = take_readings(options, settings)
    # As keywords, these replace whatever sets the baseline in the file of --config.
    result = invert_lg(
        readings, mean_magnitude=mean_magnitude, fixed_magnitudes=known_magnitudes or None, config=settings
    )
    show_magnitudes(result.events)
    click.echo()
    _show_paths(result.paths)
    if len(result.bias_scan):
        _show_bias_scan(result.bias_scan)
    bias_text = f"{result.bias:.3f}"
    if settings.known_q0 is not None:
        bias_text += f" ± {result.bias_sd:.3f}"
    click.echo(f"\nBias {bias_text}, scatter {result.sigma:.3f}")
    show_statuses(result.readings)
    finish(result, out, report)


def _take_known_magnitudes(options: Options) -> dict[str, float]:
    """Take --magnitudes and --fix out of ``options``. A pair of --fix overrides the file."""
    file = options.pop("magnitudes_file")
    of_file = read_known_magnitudes(file) if file else {}
    return of_file | read_pairs(options.pop("fixed_magnitudes"), "--fix")


def _parse_means(texts: Sequence[str]) -> float | dict[str, float] | None:
    """Read the values of --mean-magnitude: one number for all events, or a pair for each region."""
    if not texts:
        return None
    if len(texts) == 1 and "=" not in texts[0]:
        return bounded_number("--mean-magnitude", texts[0])
    return read_pairs(texts, "--mean-magnitude")


def _parse_known_q0(texts: Sequence[str]) -> dict[str, Any]:
    """Read the values of --known-q0, each of which is a pair or a file. A later value overrides an earlier one."""
    known_q0: dict[str, Any] = {}
    for text in texts:
        if "=" in text and not Path(text).exists():
            known_q0 |= read_pairs([text], "--known-q0")
        else:
            known_q0 |= read_known_q0(text)
    return known_q0


def _show_paths(paths: pd.DataFrame) -> None:
    """Print Q0 and η of each path, with its counts and its status."""
    table = paths.assign(
        path=path_names(paths),
        q0=_texts_with_errors(paths["q0"], paths["q0_sd"], digits=0),
        eta=_texts_with_errors(paths["eta"], paths["eta_sd"], digits=3),
    )
    table = table.rename(columns=lambda name: name.removeprefix("n_"))
    show_table(table, ["path", "q0", "eta", "signal", "noise", "clipped", "status"])


def _texts_with_errors(values: pd.Series, errors: pd.Series, digits: int) -> list[str]:
    """Write each value as ``value ± error``, or a dash where it is missing."""
    pairs = zip(values, errors, strict=True)
    return ["-" if pd.isna(value) else f"{value:.{digits}f} ± {error:.{digits}f}" for value, error in pairs]


def _show_bias_scan(bias_scan: pd.DataFrame) -> None:
    """Print Q0 with a row for each path and a column for each bias, as in Table 1 of Jih et al. (1995)."""
    table = bias_scan.assign(path=path_names(bias_scan)).pivot(index="path", columns="bias", values="q0")
    table = table.rename(columns="{:.3g}".format)
    table = table.loc[:, ~table.columns.duplicated()]  # close biases may round to one heading
    click.echo("\nQ0 at each bias:")
    show_table(table.reset_index(), digits=0)
