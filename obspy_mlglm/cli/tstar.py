"""The command that measures t*."""

import inspect
from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_statuses, show_table
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import require
from obspy_mlglm.spectra.inputs import check_unique, checked_table
from obspy_mlglm.spectra.tstar.inversion import estimate_tstar
from obspy_mlglm.spectra.tstar.options import METHODS, SPECTRAL_RATIO, SUBTRACTIONS
from obspy_mlglm.textio.tables import read_table
from obspy_mlglm.textio.values import parse_times


def _option(name: str, text: str, kind: Any = float, **more: Any) -> shared.Decorator:
    default = inspect.signature(estimate_tstar).parameters[name].default
    shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
    text += f"  [default: {shown}]" * bool(shown)
    return click.option(f"--{name.replace('_', '-')}", type=kind, help=text, **more)


@click.command("tstar")
@click.option(
    "--waveforms",
    required=True,
    multiple=True,
    metavar="PATH",
    help="A file, a folder or a quoted glob. Repeat for more.",
)
@click.option("--inventory", multiple=True, metavar="PATH", help="Responses. Without them, all are taken as the same.")
@click.option("--events", metavar="FILE", help="A catalogue, or a table with event, time, latitude, longitude.")
@click.option("--onsets", metavar="FILE", help="Or a table of onsets: station or channel, time, and optionally event.")
@_option("method", "Gao's Bayesian inversion, or ratios to one record.", click.Choice(METHODS))
@_option("band_hz", "The lowest and the highest frequency.", (float, float))
@_option("window_s", "The length of the window.")
@_option("lead_s", "How long before the onset it starts.  [default: half of it]")
@_option("taper", "The share of it after the onset over which it falls.")
@_option("noise_s", "The most noise to use; 0 for records without any.  [default: four windows]")
@_option("max_shift_s", "How far correlation may move a pick; 0 moves no onset.  [default: window / 12.8]")
@_option("reference", "The station whose t* is zero.  [default: the mean]", str, metavar="STATION")
@_option("snr_cut", "Leave out points under this ratio to the noise.  [default: 2 for ratios, else none]")
@_option("smoothing_points", "Ratios: the frequencies that are averaged.", int)
@_option("subtract", "Ratios: what of the noise is subtracted.", click.Choice(SUBTRACTIONS))
@_option("site_sd", "The prior's width for ln of the site factors; inf for none.")
@_option("tstar_prior", f"The prior's centre: a table with station, tstar, or {SPECTRAL_RATIO}.", str, metavar="FILE")
@_option("tstar_sd", "The prior's width for t*, in s.")
@_option("source_spectrum", "For absolute t*: a table with frequency_hz, amplitude.", str, metavar="FILE")
@_option("source_sd", "The prior's width for ln of that spectrum.")
@_option("max_misfit", "Reject records with this many times the usual misfit; inf for none.")
@_option("max_iterations", "Of the inversion.", int)
@shared.together(*map(shared.setting, ("outlier_sigma", "corrected_unit", "full_scale_counts")))
@shared.config
@shared.out
def tstar_command(
    waveforms: tuple[str, ...],
    inventory: tuple[str, ...],
    events: str | None,
    onsets: str | None,
    out: Path,
    report: bool,
    **options: Any,
) -> None:
    """The attenuation factor t* across a network, from the spectra of P waves."""
    if (events is None) == (onsets is None):
        raise InputError("Give either the origins with --events, or a table of onsets with --onsets.")
    settings = shared.take_settings(options)
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("tstar_prior", SPECTRAL_RATIO) != SPECTRAL_RATIO:
        table = checked_table(given["tstar_prior"], "prior values", ["station"], {}, {"tstar": (-100, 100)})
        check_unique(table, ["station"], "prior values")
        given["tstar_prior"] = table.set_index("station")["tstar"].dropna()
    result = estimate_tstar(
        waveforms, _read_onsets(onsets) if onsets else events, inventory=inventory or None, config=settings, **given
    )
    show_statuses(result.records)
    click.echo(f"t* in s, relative to: {result.relative_to}")
    show_table(result.stations, ["station", "tstar", "uncertainty", "status", "n", "site_factor"])
    finish(result, out, report)
    if result.stations["tstar"].isna().all():
        raise InputError(f"No station has a t*. The reasons are in {out / 'records.csv'}.")


def _read_onsets(path: str) -> pd.DataFrame:
    table = read_table(path, "onsets")
    require(table, ["channel" if "channel" in table else "station", "time"], f"onsets in {path}")
    return table.assign(time=parse_times(table["time"], lambda row: f"{path}, line {table.index[row]}"))
