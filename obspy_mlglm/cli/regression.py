"""The commands that fit a straight line: to censored values, and to magnitudes and yields."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd

from obspy_mlglm.calibration.limits import parse_limits
from obspy_mlglm.calibration.regression import regress
from obspy_mlglm.calibration.yield_curves import YieldCurve, estimate_yields
from obspy_mlglm.calibration.yields import CURVES, RESAMPLES, SCALES, calibrate_yield, yield_curve
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.printing import finish, show_table
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import CLIPPED, NOISE, SIGNAL, as_text, require
from obspy_mlglm.io.formats.jih1993 import read_regression_input, read_yield_input
from obspy_mlglm.textio.tables import read_table

_NAMES = ("event", "station", "name", "id", "status")
_SIDES = {
    **dict.fromkeys(("", "=", SIGNAL, "exact", "estimate"), 0),
    **dict.fromkeys(("<", NOISE, "upper_bound"), -1),
    **dict.fromkeys((">", CLIPPED, "lower_bound"), 1),
}


@click.command("regress")
@click.argument("file")
@click.option("--x", "x_name", metavar="COLUMN", help="The column of x.  [default: x, or the first of two numeric]")
@click.option("--y", "y_name", metavar="COLUMN", help="The column of y.  [default: lower and upper, y, or the second]")
@shared.out
def regress_command(file: str, x_name: str | None, y_name: str | None, out: Path, report: bool) -> None:
    """Fit a straight line to the exact and censored values in FILE, a table or an input file of domle2.

    A y is censored by the columns lower and upper (empty for open), by a column status (=, < or >; signal,
    noise or clipped), or by its own text, such as <20 or 20-150.
    """
    table = read_regression_input(file)
    table = read_table(file, "table") if table is None else table
    try:
        result = regress(*_points(table.rename_axis("line"), x_name and x_name.lower(), y_name and y_name.lower()))
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    counts = ", ".join(f"{n} {status}" for status, n in result.points["status"].value_counts().items())
    click.echo(f"{result._names[1]} against {result._names[0]}: {counts.replace('_', ' ')}")
    click.echo(f"slope      {result.slope:.4g} ± {result.slope_sd:.3g}")
    click.echo(f"intercept  {result.intercept:.4g} ± {result.intercept_sd:.3g}")
    click.echo(f"sigma      {result.sigma:.3g}")
    if np.isfinite(result.exact_slope) and not result.points["status"].isin(["exact", "rejected"]).all():
        click.echo(f"The exact values alone: slope {result.exact_slope:.4g}, intercept {result.exact_intercept:.4g}")
    finish(result, out, report)


def _points(table: pd.DataFrame, x_name: str | None, y_name: str | None) -> tuple[pd.DataFrame, tuple[str, str]]:
    """The columns x, lower and upper, and the names of the axes."""
    paired = y_name is None and "lower" in table and "upper" in table
    x_name, y_name = (
        x_name or ("x" if "x" in table else None),
        "y" if paired else y_name or ("y" if "y" in table else None),
    )
    if x_name is None or y_name is None:
        taken = (*_NAMES, x_name, y_name, "lower", "upper")
        free = [name for name in table if name not in taken and not np.isnan(parse_limits(table[name])[0]).all()]
        if len(free) != (x_name is None) + (y_name is None):
            raise InputError(f"Name the columns to fit with --x and --y. The columns are: {', '.join(table.columns)}.")
        x_name, y_name = x_name or free[0], y_name or free[-1]
    require(table, [x_name] if paired else [x_name, y_name], "points")
    if paired:
        lower, upper = (
            np.where(as_text(table[name]) == "", side * np.inf, pd.to_numeric(table[name], errors="coerce"))
            for name, side in (("lower", -1), ("upper", 1))
        )
    else:
        lower, upper = parse_limits(table[y_name])
        if "status" in table:
            side = as_text(table["status"]).str.lower().map(_SIDES).to_numpy(float)
            lower = np.select([side < 0, np.isnan(side)], [-np.inf, np.nan], lower)
            upper = np.where(side > 0, np.inf, upper)
    named = table[[name for name in _NAMES[:-1] if name in table]]
    return named.assign(x=pd.to_numeric(table[x_name], errors="coerce"), lower=lower, upper=upper), (x_name, y_name)


@click.command("yield")
@click.argument("file", required=False)
@click.option(
    "--site", type=click.Choice(list(CURVES), case_sensitive=False), help="A published curve, in place of FILE."
)
@click.option("--scale", metavar="NAME", help="The scale of published curves and of --events.  [default: mb_Pmax]")
@click.option("--magnitude", type=float, multiple=True, help="Estimate the yield of this magnitude. Repeat for each.")
@click.option("--events", metavar="FILE", help="Estimate the yields of the magnitudes in this events.csv.")
@click.option("--compare", metavar="SITE|FILE", help="Give the magnitude bias against another site's curve.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the resampling.")
@click.option("--resamples", type=click.IntRange(100, 10**6), default=RESAMPLES, show_default=True, help="How many.")
@shared.out
def yield_command(
    file: str | None,
    site: str | None,
    scale: str | None,
    magnitude: tuple[float, ...],
    events: str | None,
    compare: str | None,
    seed: int,
    resamples: int,
    out: Path,
    report: bool,
) -> None:
    """Calibrate magnitude against yield from FILE, a table or an input file of dolsq3, and estimate yields.

    The table has the columns yield_kt (29, <20 or 20-150) and magnitude, and may have event, yield_sd,
    yield_rounding and magnitude_sd.
    """
    if (file is None) == (site is None):
        raise InputError("Give either a FILE of calibration explosions, or --site for a published curve.")
    if site:
        scale = scale or SCALES[-1]
    curve = yield_curve(site, scale or SCALES[-1]) if site else _calibrate(str(file), seed, resamples)
    wanted = [pd.DataFrame({"magnitude": magnitude})] * bool(magnitude) + ([_events(events, scale)] if events else [])
    tables = {}
    if wanted:
        tables["yields"] = estimate_yields(curve, pd.concat(wanted, ignore_index=True))
    if compare:
        published = compare.lower() in CURVES
        other = yield_curve(compare, scale or SCALES[-1]) if published else _calibrate(compare, seed, resamples)
        tables["bias"] = curve.bias(other)
    click.echo(f"magnitude = {curve.intercept:.3f} + {curve.slope:.3f} log10(yield in kt), scatter {curve.sigma:.3f}")
    click.echo(f"slope      ± {curve.slope_sd:.3f} by resampling, ± {curve.slope_total_sd:.3f} in total")
    click.echo(f"intercept  ± {curve.intercept_sd:.3f} by resampling, ± {curve.intercept_total_sd:.3f} in total")
    for name, table in tables.items():
        click.echo("\nYields, with 95 % intervals:" if name == "yields" else f"\nBias against {compare}:")
        show_table(table.assign(**{c: table[c].map(_kilotons) for c in table if c.endswith("_kt")}))
    finish(replace(curve, _extra=tables), out, report)


def _kilotons(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _calibrate(file: str, seed: int, resamples: int) -> YieldCurve:
    table = read_yield_input(file)
    table = read_table(file, "table of yields") if table is None else table
    try:
        return calibrate_yield(table.rename_axis("line"), seed=seed, resamples=resamples)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def _events(file: str, scale: str | None) -> pd.DataFrame:
    """The rows of one scale: a curve means nothing for the magnitudes of another."""
    table = read_table(file, "table of magnitudes")
    require(table, ["magnitude"], f"events in {file}")
    found = list(table["scale"].unique()) if "scale" in table else []
    if not found or (scale is None and len(found) == 1):
        return table
    if scale not in found:
        raise InputError(f"{file} holds magnitudes of {', '.join(found)}. Name the curve's scale with --scale.")
    return table[table["scale"] == scale]
