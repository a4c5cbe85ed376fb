"""The commands that fit a straight line: to censored values, and to magnitudes and yields."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from obspy_mlglm.api.yields import RegressionResult, YieldCurve, apply_yield_curve, regress_file
from obspy_mlglm.calibration.censored_values import EXACT
from obspy_mlglm.cli import options as shared
from obspy_mlglm.cli.options import setting_options, take_settings
from obspy_mlglm.cli.printing import finish, show_table
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.settings.yields import RegressionSettings, YieldSettings


@click.command("regress")
@click.argument("file")
@setting_options(RegressionSettings, "x_column", "y_column")
@shared.config
@shared.out
def regress_command(file: str, out: Path, report: bool, **options: Any) -> None:
    """Fit a straight line to the exact and censored values in FILE, a table or an input file of domle2.

    A y is censored by the columns lower and upper (empty for open), by a column status (=, < or >; signal,
    noise or clipped), or by its own text, such as <20 or 20-150.
    """
    result = regress_file(file, take_settings(options, RegressionSettings))
    _show_line(result)
    finish(result, out, report)


def _show_line(result: RegressionResult) -> None:
    """Print the counts of the points, the line, and that of the exact values alone where it is another."""
    statuses = result.points["status"]
    counts = ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items())
    click.echo(f"{result._axis_names.y} against {result._axis_names.x}: {counts.replace('_', ' ')}")
    click.echo(f"slope      {result.slope:.4g} ± {result.slope_sd:.3g}")
    click.echo(f"intercept  {result.intercept:.4g} ± {result.intercept_sd:.3g}")
    click.echo(f"sigma      {result.sigma:.3g}")
    has_censored_values = not statuses.isin([EXACT, REJECTED]).all()
    if has_censored_values and math.isfinite(result.exact_slope):
        click.echo(f"The exact values alone: slope {result.exact_slope:.4g}, intercept {result.exact_intercept:.4g}")


@click.command("yield")
@click.argument("file", required=False)
@setting_options(YieldSettings, "test_site", "scale", "yield_magnitudes")
@click.option(
    "--events", "events_file", metavar="FILE", help="Estimate the yields of the magnitudes in this events.csv."
)
@setting_options(YieldSettings, "comparison_curve", "seed", "resamples")
@shared.config
@shared.out
def yield_command(file: str | None, events_file: str | None, out: Path, report: bool, **options: Any) -> None:
    """Calibrate magnitude against yield from FILE, a table or an input file of dolsq3, and estimate yields.

    The table has the columns yield_kt (29, <20 or 20-150) and magnitude, and may have event, yield_sd,
    yield_rounding and magnitude_sd.
    """
    has_site_option = options["test_site"] is not None
    settings = take_settings(options, YieldSettings)
    if file is not None and not has_site_option:
        settings = replace(settings, test_site=None)  # the command line overrides the file of --config
    curve = apply_yield_curve(file, events_file, settings)
    _show_curve(curve)
    finish(curve, out, report)


def _show_curve(curve: YieldCurve) -> None:
    """Print the curve, its errors, and the yields and the bias that were asked for."""
    click.echo(f"magnitude = {curve.intercept:.3f} + {curve.slope:.3f} log10(yield in kt), scatter {curve.sigma:.3f}")
    click.echo(f"slope      ± {curve.slope_sd:.3f} by resampling, ± {curve.slope_total_sd:.3f} in total")
    click.echo(f"intercept  ± {curve.intercept_sd:.3f} by resampling, ± {curve.intercept_total_sd:.3f} in total")
    tables = curve._tables()
    if "yields" in tables:
        click.echo("\nYields, with 95 % intervals:")
        _show_with_kilotons(tables["yields"].drop(columns="note_codes"))
    if "bias" in tables:
        click.echo(f"\nBias against {curve.settings.comparison_curve}:")
        _show_with_kilotons(tables["bias"])


def _show_with_kilotons(table: pd.DataFrame) -> None:
    """Print a table whose yields are rounded as people quote them."""
    texts = {name: table[name].map(_kilotons_text) for name in table.columns if name.endswith("_kt")}
    show_table(table.assign(**texts))


def _kilotons_text(yield_kt: float) -> str:
    """Write a yield with three digits, and a large one as a whole number."""
    if math.isnan(yield_kt):
        return "-"
    if yield_kt >= 100:
        return f"{yield_kt:.0f}"
    return f"{yield_kt:.3g}"
