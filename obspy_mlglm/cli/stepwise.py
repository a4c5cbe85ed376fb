"""The commands that calibrate source, Q and site from pairs of events."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from obspy_mlglm.api.arguments import resolve_settings
from obspy_mlglm.api.stepwise import StepwiseResult, read_stepwise
from obspy_mlglm.api.stepwise.runs import Run, RunRequest
from obspy_mlglm.api.stepwise.steps import prior_tables_among
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.shared import VELOCITY_SETTINGS, RecordSettings
from obspy_mlglm.core.settings.stepwise import N_STEPS, StepwiseSettings

#: The command source-ratio ends with the sources.
_LAST_SOURCE_STEP = 3
_PRINTED_COLUMNS = {
    "sources": ["event", "cluster", "mw", "corner_hz", "corner_log_sd", "status", "stress_drop_mpa"],
    "scaling": ["cluster", "stress_drop_mpa", "stress_drop_log_sd", "psi", "psi_sd", "n_events"],
    "spreading": ["phase", "exponent", "exponent_sd", "status"],
    "stations": ["phase", "station", "method", "q0", "q0_sd", "eta", "eta_sd"],
}


class _Records(NamedTuple):
    """The files of the records, of their responses, of their events and of any picks."""

    waveforms: Sequence[str]
    inventory: Sequence[str] | None
    events: str
    picks: Sequence[str] | None


def _settings(*names: str) -> shared.Decorator:
    """Make the options for these settings."""
    return shared.setting_options(StepwiseSettings, *names)


_source_options = shared.together(
    shared.waveforms,
    shared.responses,
    click.option("--events", metavar="FILE", help="A catalogue, or a table with event, time, latitude, longitude."),
    click.option("--from", "earlier", metavar="PATH", help="Or carry on from the stepwise.json of an earlier run."),
    click.option(
        "--magnitudes",
        "magnitudes_file",
        metavar="FILE",
        help="Mw in place of the catalogue's: a table with event, magnitude.",
    ),
    _settings("magnitudes", "phases", "band_hz"),
    _settings("max_separation_km", "min_magnitude_difference", "min_correlation", "correlation_band_hz"),
    _settings("min_stations", "shear_km_s", "min_snr", "corrected_unit", "full_scale_counts"),
    shared.arrival_times,
    shared.station_elevation,
    shared.config,
)


@click.command("source-ratio")
@_source_options
@_settings("last_step")
@shared.out
def source_ratio_command(out: Path, report: bool, **options: Any) -> None:
    """Corner frequencies and stress drops from the spectral ratios of similar earthquakes."""
    if (options["last_step"] or 0) > _LAST_SOURCE_STEP:
        message = f"source-ratio ends with step {_LAST_SOURCE_STEP}. The command stepwise runs the later ones."
        raise click.BadParameter(message, param_hint="'--last-step'")
    _calibrate(options, _LAST_SOURCE_STEP, out, report)


@click.command("stepwise")
@_source_options
@click.option("--sources", metavar="FILE", help="Known sources, in place of ratios: a table with event, mw, corner_hz.")
@_settings("exponents", "magnitude_sd", "max_azimuth_deg", "min_spacing_km", "priors", "spacing_deg", "length_km")
@_settings("last_step")
@click.option("--apply", metavar="PATH", help="Do not calibrate: correct the events' spectra with this stepwise.json.")
@shared.out
def stepwise_command(apply: str | None, out: Path, report: bool, **options: Any) -> None:
    """Source, spreading, Q and site spectra from clusters of earthquakes, one step at a time."""
    if apply is None:
        _calibrate(options, N_STEPS, out, report)
    else:
        _apply(read_stepwise(apply), options, out, report)


def _calibrate(options: shared.Options, final_step: int, out: Path, report: bool) -> None:
    """Run the steps up to the final one, and print and write the result."""
    request = _take_request(options)
    earlier = options.pop("earlier")
    if earlier:
        _refuse_given(options, "With --from the records are not measured again.")
        run = Run.from_result(read_stepwise(earlier), request)
    else:
        run = Run.from_records(*_take_records(options), request)
    try:
        run.complete(final_step)
    finally:
        # What was measured holds the reasons why a later step has nothing to work on.
        _show(run.result)
        finish(run.result, out, report)


def _apply(calibration: StepwiseResult, options: shared.Options, out: Path, report: bool) -> None:
    """Correct the spectra of new events, and print and write the result."""
    records = _take_records(options)
    config = options.pop("config")
    changes = shared.take_changes(options, RecordSettings)
    del options["last_step"]
    _refuse_given(options, "--apply uses the calibration as it is.")
    if changes:
        if config is None:
            # An option about the records leaves the travel times as the calibration has them.
            config = {name: getattr(calibration.settings, name) for name in (*VELOCITY_SETTINGS, "station_elevation")}
        config = resolve_settings(config, RecordSettings, changes)
    corrected = calibration.correct(
        records.waveforms, records.inventory, records.events, picks=records.picks, config=config
    )
    show_statuses(corrected.records)
    finish(corrected, out, report)


def _take_request(options: shared.Options) -> RunRequest:
    """Take the settings and the tables out of ``options``."""
    prior_tables, prior_numbers = prior_tables_among(_read_priors(options.pop("priors", ())))
    changes = shared.take_changes(options, StepwiseSettings)
    if prior_numbers:
        changes["priors"] = prior_numbers
    return RunRequest(
        config=options.pop("config"),
        options=changes,
        magnitudes=options.pop("magnitudes_file"),
        sources=options.pop("sources", None),
        prior_tables=prior_tables,
    )


def _take_records(options: shared.Options) -> _Records:
    """Take the files of the records out of ``options``."""
    records = _Records(
        options.pop("waveforms"), options.pop("inventory") or None, options.pop("events"), options.pop("picks") or None
    )
    if not records.waveforms or not records.events:
        raise InputError("Give the records with --waveforms and --inventory, and their origins with --events.")
    return records


def _read_priors(texts: Sequence[str]) -> dict[str, float | str]:
    """Read the values of ``--prior``, each a number or the name of a file."""
    priors: dict[str, float | str] = {}
    for text in texts:
        quantity, equals_sign, value = text.partition("=")
        if not equals_sign:
            raise InputError(f"--prior takes QUANTITY=NUMBER or QUANTITY=FILE, and was given {text}.")
        try:
            priors[quantity.strip()] = float(value)
        except ValueError:
            priors[quantity.strip()] = value
    return priors


def _refuse_given(options: shared.Options, explanation: str) -> None:
    """Raise an InputError if any of the remaining options was given."""
    for name, value in options.items():
        if shared.is_given(value):
            raise InputError(f"{explanation} Leave out the option for {name.removesuffix('_file')}.")


def _show(result: StepwiseResult) -> None:
    """Print the counts of records and of pairs, and the main tables that the result has."""
    if len(result.records):
        show_statuses(result.records)
        counts = [f"{count} {status}" for status, count in result.pairs["status"].value_counts().items()]
        click.echo(f"Pairs: {', '.join(counts) or 'none'}")
    for name, columns in _PRINTED_COLUMNS.items():
        table = getattr(result, name)
        if len(table):
            click.echo()
            show_table(table, columns, digits=2)
