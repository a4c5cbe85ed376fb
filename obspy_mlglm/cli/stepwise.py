"""The commands that calibrate source, Q and site from pairs of events."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from obspy_mlglm.api.stepwise import last_step
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.stepwise import read_stepwise
from obspy_mlglm.spectra.inputs import moment_magnitudes
from obspy_mlglm.spectra.regional_phases import PHASES
from obspy_mlglm.spectra.stepwise.kriging import krige
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.pairs import find_event_pairs
from obspy_mlglm.spectra.stepwise.paths import fit_path_spectra
from obspy_mlglm.spectra.stepwise.q_and_sites import fit_q_and_sites
from obspy_mlglm.spectra.stepwise.ratios import source_ratios
from obspy_mlglm.spectra.stepwise.sources import fit_source_ratios
from obspy_mlglm.spectra.stepwise.spreading import fit_spreading

Step = Callable[..., StepwiseResult]
_STEPS: dict[int, Step] = dict(
    enumerate(
        (find_event_pairs, source_ratios, fit_source_ratios, fit_path_spectra, fit_spreading, fit_q_and_sites, krige), 1
    )
)


def _option(step: Step, name: str, text: str, kind: Any = float) -> shared.Decorator:
    default = inspect.signature(step).parameters[name].default
    shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
    return click.option(f"--{name.replace('_', '-')}", type=kind, help=text + f"  [default: {shown}]" * bool(shown))


_source_options = shared.together(
    click.option(
        "--waveforms", multiple=True, metavar="PATH", help="A file, a folder or a quoted glob. Repeat for more."
    ),
    click.option("--inventory", multiple=True, metavar="PATH", help="Responses: a file or a folder. Repeat for more."),
    click.option("--events", metavar="FILE", help="A catalogue, or a table with event, time, latitude, longitude."),
    click.option("--from", "earlier", metavar="PATH", help="Or carry on from the stepwise.json of an earlier run."),
    click.option("--magnitudes", metavar="FILE", help="Mw in place of the catalogue's: a table with event, magnitude."),
    click.option("--fix", "fixed", multiple=True, metavar="EVENT=MW", help="The Mw of one event. Repeat for each."),
    click.option(
        "--phase", "phases", multiple=True, type=click.Choice(PHASES), help="Repeat for each.  [default: all]"
    ),
    _option(find_event_pairs, "band_hz", "The most that is used of any record.", (float, float)),
    _option(find_event_pairs, "max_separation_km", "Between the epicentres of a pair."),
    _option(find_event_pairs, "min_magnitude_difference", "Between the events of a pair."),
    _option(find_event_pairs, "min_correlation", "Of a pair's waveforms. Below it, only the coda is used."),
    _option(find_event_pairs, "correlation_band_hz", "In which waveforms are compared.", (float, float)),
    _option(source_ratios, "min_stations", "Leave out frequencies that fewer stations have.", int),
    _option(fit_source_ratios, "shear_km_s", "The shear velocity at the sources."),
    *map(shared.setting, ("min_snr", "corrected_unit", "full_scale_counts")),
    shared.config,
)


@click.command("source-ratio")
@_source_options
@click.option("--last-step", "last", type=click.IntRange(1, 3), default=3, help="Stop after this step.")
@shared.out
def source_ratio_command(last: int, out: Path, report: bool, **options: Any) -> None:
    """Corner frequencies and stress drops from the spectral ratios of similar earthquakes."""
    _run(options, last, out, report)


@click.command("stepwise")
@_source_options
@click.option("--sources", metavar="FILE", help="Known sources, in place of ratios: a table with event, mw, corner_hz.")
@click.option("--exponent", "exponents", multiple=True, metavar="PHASE=N", help="Hold the exponent of spreading.")
@_option(fit_spreading, "magnitude_sd", "The error of the Mw that sets a cluster's moments.")
@_option(fit_q_and_sites, "max_azimuth_deg", "Clusters within this angle lie on one path.")
@_option(fit_q_and_sites, "min_spacing_km", "The least difference in distance that measures Q.")
@click.option(
    "--prior", "priors", multiple=True, metavar="QUANTITY=VALUE", help="Krige about this number or table: q0_Lg=400."
)
@_option(krige, "spacing_deg", "Of the kriged grids.")
@_option(krige, "length_km", "Hold the correlation length of the variograms.")
@click.option("--last-step", "last", type=click.IntRange(1, 7), default=7, help="Stop after this step.")
@click.option("--apply", metavar="PATH", help="Do not calibrate: correct the events' spectra with this stepwise.json.")
@shared.out
def stepwise_command(apply: str | None, last: int, out: Path, report: bool, **options: Any) -> None:
    """Source, spreading, Q and site spectra from clusters of earthquakes, one step at a time."""
    options["exponents"] = shared.pairs(options["exponents"], "--exponent") or None
    options["priors"] = dict(map(_prior, options["priors"])) or None
    if apply is None:
        return _run(options, last, out, report)
    calibration, config = read_stepwise(apply), _take_config(options)
    corrected = calibration.correct(*_take_inputs(options), config=config)
    if _given(options):
        raise InputError(
            f"--apply uses the calibration as it is. Leave out the option for {next(iter(_given(options)))}."
        )
    show_statuses(corrected.records)
    finish(corrected, out, report)


def _prior(text: str) -> tuple[str, float | str]:
    quantity, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--prior takes QUANTITY=NUMBER or QUANTITY=FILE, and was given {text}.")
    try:
        return quantity.strip(), float(value)
    except ValueError:
        return quantity.strip(), value


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value != ()}


def _take_config(options: dict[str, Any]) -> Any:
    """The settings, or None where no option sets any."""
    own = {name: options.pop(name) for name in ("config", "min_snr", "corrected_unit", "full_scale_counts")}
    return shared.take_settings(own) if _given(own) else None


def _take_inputs(options: dict[str, Any]) -> tuple[Any, Any, Any]:
    waveforms, inventory, events = (options.pop(name) for name in ("waveforms", "inventory", "events"))
    if not waveforms or not events:
        raise InputError("Give the records with --waveforms and --inventory, and their origins with --events.")
    return waveforms, inventory or None, events


def _run(options: dict[str, Any], last: int, out: Path, report: bool) -> None:
    earlier, file, fixed = options.pop("earlier"), options.pop("magnitudes"), options.pop("fixed")
    options["config"] = _take_config(options)
    options["magnitudes"] = (moment_magnitudes(file, None) | shared.pairs(fixed, "--fix")) or None
    inputs = () if earlier else _take_inputs(options)
    given = _given(options)
    own = {n: {k: v for k, v in given.items() if k in inspect.signature(step).parameters} for n, step in _STEPS.items()}
    if earlier:
        for name in given.keys() - {name for n in range(2, 8) for name in own[n]}:
            raise InputError(f"With --from the records are not measured again. Leave out the option for {name}.")
        result = read_stepwise(earlier)
    else:
        result = find_event_pairs(*inputs, **own[1])
    # A step is run again where one of its options is given.
    first = min([result.step + 1, *(n for n in range(2, 8) if own[n])])
    try:
        for n in range(max(first, 4 if "sources" in given else 2), last + 1):
            kept = {k: v for k, v in result.options.items() if k in inspect.signature(_STEPS[n]).parameters}
            result = (last_step if n == 7 else _STEPS[n])(result, **(kept | own[n]))
    finally:  # what was measured holds the reasons why a later step has nothing to work on
        _show(result)
        finish(result, out, report)


def _show(result: StepwiseResult) -> None:
    if len(result.records):
        show_statuses(result.records)
        counts = result.pairs["status"].value_counts()
        click.echo(f"Pairs: {', '.join(f'{count} {status}' for status, count in counts.items()) or 'none'}")
    for table, columns in (
        (result.sources, ["event", "cluster", "mw", "corner_hz", "corner_log_sd", "status", "stress_drop_mpa"]),
        (result.scaling, ["cluster", "stress_drop_mpa", "stress_drop_log_sd", "psi", "psi_sd", "n_events"]),
        (result.spreading, ["phase", "exponent", "exponent_sd", "status"]),
        (result.stations, ["phase", "station", "method", "q0", "q0_sd", "eta", "eta_sd"]),
    ):
        if len(table):
            click.echo()
            show_table(table, columns, digits=2)
