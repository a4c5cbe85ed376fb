"""The commands that start from waveforms."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.amplitudes.measure import Survey
from obspy_mlglm.api.magnitudes import check_regions, compute_magnitudes, demo_data, plan_survey, settings_for, solve
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import announce, finish, show_inversion, show_magnitudes, show_statuses, show_table
from obspy_mlglm.cli.readings import JOINT_NAMES, calibration_option, joint_options, network_options
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import in_order, usual_scale_name
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.magnitudes.corrections import as_calibration
from obspy_mlglm.magnitudes.network import prepare
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.textio.files import output_folder
from obspy_mlglm.textio.tables import write_table
from obspy_mlglm.waveforms.checkpoint import Checkpoint
from obspy_mlglm.waveforms.parallel import leave_with_parent

_CHECKPOINT = "unfinished.jsonl"
_MEASURED = ", ".join(name for name, scale in BUILT_IN.items() if scale.recipe)

_JOINT_ONLY = {name: shared.flag_of(name) for name in JOINT_NAMES} | {"regions": "--regions"}

_inputs = shared.together(
    click.option(
        "--waveforms", multiple=True, metavar="PATH", help="A file, a folder or a quoted glob. Repeat for more."
    ),
    click.option("--sds", type=click.Path(exists=True, file_okay=False), help="Or the root of an SDS archive."),
    click.option("--fdsn", metavar="URL", help="Or an FDSN service, by its address or by ObsPy's name for it."),
    click.option("--inventory", multiple=True, metavar="PATH", help="Responses: a file or a folder. Repeat for more."),
    click.option(
        "--events",
        required=True,
        metavar="FILE",
        help="A catalogue that ObsPy reads, or a CSV table with event, time, latitude, longitude, depth_km.",
    ),
    click.option(
        "--scale", "wanted", multiple=True, required=True, metavar="NAME", help=f"Repeat for each of: {_MEASURED}."
    ),
)
_measuring = shared.together(
    *map(shared.setting, ("min_snr", "corrected_unit", "full_scale_counts")), shared.lg_constants
)
_running = shared.together(
    click.option("--workers", type=click.IntRange(1), help="Measure in this many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Measure on the Dask cluster at this address."),
    click.option("--restart", is_flag=True, help="Discard what an unfinished run has saved, instead of carrying on."),
)


@click.command("demo")
@shared.out
def demo_command(out: Path, report: bool) -> None:
    """Compute ML and mb_Lg of five earthquakes from real records."""
    result = compute_magnitudes(*demo_data(), ["ML", "mb_Lg"], joint=True)
    click.echo("Five earthquakes on the German Regional Seismic Network (the example records of Qopen)\n")
    times = result.readings.groupby("event")["origin_time"].first().dt.strftime("%Y-%m-%d %H:%M")
    show_magnitudes(result.events.assign(event=result.events["event"].map(times)))
    click.echo()
    show_table(result.stations, ["station", "scale", "correction", "uncertainty", "n"], digits=2)
    click.echo()
    show_statuses(result.readings)
    finish(result, out, report)


@click.command("run")
@shared.together(_inputs, shared.out, shared.config, calibration_option, _measuring, network_options)
@click.option("--joint", is_flag=True, help="Solve for event magnitudes and station corrections together.")
@shared.together(joint_options, _running)
def run_command(out: Path, report: bool, joint: bool, paths: bool, **options: Any) -> None:
    """From raw waveforms to magnitudes in QuakeML. After a kill, the same command carries on."""
    paths = bool(paths)
    idle = [flag for name, flag in _JOINT_ONLY.items() if options[name] not in (None, ())]
    if idle and not (joint or paths):
        raise click.UsageError(f"{idle[0]} belongs to the joint inversion. Add --joint.")
    calibration = as_calibration(options.pop("calibration"))
    settings = settings_for(shared.take_settings(options, PipelineSettings), joint or paths, calibration)
    survey, catalog = _plan(options, settings)
    check_regions(survey, paths)
    with _measured(survey, out, options) as readings:
        result = solve(
            readings, settings, joint=joint, paths=paths, calibration=calibration, catalog=catalog, survey=survey
        )
        show_magnitudes(result.events)
        show_statuses(result.readings)
        show_inversion(result)
        finish(result, out, report)
    _check_any(result.readings, out)


@click.command("measure")
@shared.together(_inputs, shared.out_folder, shared.config, _measuring, _running)
def measure_command(out: Path, **options: Any) -> None:
    """From raw waveforms to readings.csv. After a kill, the same command carries on."""
    settings = shared.take_settings(options, PipelineSettings)
    survey, _ = _plan(options, settings)
    with _measured(survey, out, options) as measured:
        readings = in_order(prepare(measured, settings, survey.scales))
        show_statuses(readings)
        announce([write_table(readings, out / "readings.csv"), write_settings(settings, out / "settings.toml")], out)
    _check_any(readings, out)


def _check_any(readings: pd.DataFrame, out: Path) -> None:
    if (readings["status"] == "rejected").all():
        raise InputError(
            f"No record gave a reading, most often for this reason: {readings['reason'].mode().iloc[0]}. "
            f"Each row of {out / 'readings.csv'} has its own."
        )


def _plan(options: dict[str, Any], settings: Settings) -> tuple[Survey, Any]:
    if sum(bool(options[name]) for name in ("waveforms", "sds", "fdsn")) != 1:
        raise click.UsageError("Give one of --waveforms, --sds and --fdsn.")
    if options["workers"] and options["scheduler"]:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    scales = [usual_scale_name(name.strip()) for given in options["wanted"] for name in given.split(",")]
    return plan_survey(_waveforms(options), list(options["inventory"]) or None, options["events"], scales, settings)


def _waveforms(options: dict[str, Any]) -> Any:
    if options["sds"]:
        from obspy.clients.filesystem.sds import Client as Archive

        return Archive(str(Path(options["sds"]).absolute()))
    if options["fdsn"]:
        from obspy.clients.fdsn import Client
        from obspy.clients.fdsn.header import FDSNException

        try:
            return Client(options["fdsn"])
        except (FDSNException, OSError, ValueError) as error:
            raise InputError(f"No FDSN service answers at {options['fdsn']}: {error}") from error
    return list(options["waveforms"])


@contextmanager
def _measured(survey: Survey, out: Path, options: dict[str, Any]) -> Iterator[pd.DataFrame]:
    """The readings. They stay saved until the block has written its files."""
    path = output_folder(out) / _CHECKPOINT
    if options["restart"]:
        path.unlink(missing_ok=True)
    with (
        _executor(options["workers"], options["scheduler"]) as executor,
        Checkpoint(path, survey.job, survey.scales) as saved,
    ):
        readings = survey.run(executor, saved, log_progress=True)
    if saved.resumed:
        click.echo(f"Carried on from {saved.resumed} events that were finished before.", err=True)
    yield readings
    if saved.unfinished:
        click.echo(
            f"Warning: requests failed for {saved.unfinished} events. The same command asks for them again.", err=True
        )
    saved.finish()


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask. Run: pip install distributed") from error
        try:
            client = Client(scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            if not client.nthreads():
                click.echo(f"The cluster at {scheduler} has no workers yet. Waiting for one.", err=True)
            yield client.get_executor(pure=False)
    elif workers and workers > 1:
        with ProcessPoolExecutor(workers, initializer=leave_with_parent) as executor:
            yield executor
    else:
        yield None
