"""What the commands print, and how they finish."""

from collections.abc import Sequence
from pathlib import Path

import click
import pandas as pd

from obspy_mlglm.core.errors import MlglmError
from obspy_mlglm.core.result import Result

_MOST_ROWS = 40
_RESULT_FILES = ("catalog.xml", "events.csv", "stations.csv", "paths.csv", "calibration.json", "report.html")


def show_table(table: pd.DataFrame, columns: Sequence[str] | None = None, digits: int = 3) -> None:
    """Print the first rows of a table."""
    shown = table[[name for name in columns or table.columns if name in table]].head(_MOST_ROWS)
    if len(shown):
        click.echo(shown.to_string(index=False, na_rep="-", float_format=lambda value: f"{value:.{digits}f}"))
    if len(table) > _MOST_ROWS:
        click.echo(f"... and {len(table) - _MOST_ROWS} more rows")


def show_magnitudes(events: pd.DataFrame) -> None:
    def spell(row: pd.Series) -> str:
        if row["status"] == "estimate":
            return f"{row['magnitude']:.2f} ± {row['uncertainty']:.2f}"
        sign = {"upper_bound": "<", "lower_bound": ">"}.get(row["status"])
        return f"{sign} {row['magnitude']:.2f}" if sign else "none"

    spelled = pd.Series(
        [spell(row) for _, row in events.head(_MOST_ROWS).iterrows()], events.index[:_MOST_ROWS], object
    )
    table = events.assign(magnitude=spelled).rename(columns=lambda name: name.removeprefix("n_"))
    show_table(table, ["event", "scale", "magnitude", "signal", "noise", "clipped"])
    if "note" in events:
        notes = events.assign(note=events["note"].str.split("; ")).explode("note")
        counts = notes[notes["note"] != ""].groupby(["scale", "note"], sort=False).size()
        for (scale, note), count in counts.head(12).items():
            click.echo(f"Note: {scale}, {count} event{'s' * (count > 1)}: {note}")


def show_statuses(readings: pd.DataFrame) -> None:
    """Count the readings by status, and the rejected ones by the kind of their reason."""
    counts = readings["status"].value_counts()
    click.echo(f"Readings: {', '.join(f'{count} {status}' for status, count in counts.items()) or 'none'}")
    reasons = readings["reason"][readings["status"] == "rejected"]
    if len(reasons):
        for kind, group in reasons.groupby(reasons.str.partition(":")[0]):
            example = group.mode().iloc[0].partition(": ")[2]
            click.echo(
                f"  {len(group)} {kind or 'with no reason given'}" + (f", such as: {example}" if example else "")
            )


def finish(result: Result, out: Path, report: bool) -> None:
    """Write a result's files and its report, and print its notes and what was written."""
    files = result.write(out)
    for note in result.notes:
        click.echo(f"Note: {note}")
    announce([*files, *(_report(result, out) if report else ())], out)


def _report(result: Result, out: Path) -> list[Path]:
    """It comes last, and a failure is only a warning: the numbers are on the disk by then."""
    try:
        from obspy_mlglm.report.page import write_report

        return [write_report(result, out / "report.html")]
    except Exception as error:
        why = error if isinstance(error, MlglmError) else f"{type(error).__name__}: {error}"
        click.echo(f"Warning: report.html was not written, but the other files were. {why}", err=True)
        return []


def announce(files: Sequence[Path], out: Path) -> None:
    names = list(dict.fromkeys(file.relative_to(out.expanduser()).parts[0] for file in files))
    click.echo(f"Wrote to {out}: {', '.join(names)}")
    stale = [name for name in _RESULT_FILES if name not in names and (out / name).exists()]
    if stale:
        click.echo(f"Warning: {out} also holds {', '.join(stale)} from an earlier run.", err=True)


def show_inversion(result: Result) -> None:
    """The scatter before and after correction, of a result that has a joint inversion."""
    joint = getattr(result, "joint", None)
    if joint is not None:
        unseen = joint.cross_validation.set_index("scale")["scatter_after"]
        table = joint.scales.assign(on_unseen_events=joint.scales["scale"].map(unseen))
        click.echo()
        show_table(
            table,
            ["scale", "sigma", "scatter_before", "scatter_after", "on_unseen_events", "n", "n_outliers"],
        )
