"""What the commands print, and how they finish."""

from collections.abc import Sequence
from pathlib import Path

import click
import pandas as pd

from obspy_mlglm.api.report import write_report
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.errors import MlglmError
from obspy_mlglm.core.notes import SEPARATOR
from obspy_mlglm.core.readings import REJECTED, reason_headings
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.magnitudes.events.table import magnitude_text
from obspy_mlglm.magnitudes.joint.inversion import JointFindings
from obspy_mlglm.textio.tables import write_table

_MAX_ROWS = 40
_MAX_NOTES = 12
# A user could mistake these for this run's, where an earlier run has left them in the folder.
_RESULT_FILES = (
    *("catalog.xml", "events.csv", "stations.csv", "paths.csv", "gain_changes.csv", "trends.csv"),
    *("calibration.json", "report.html"),
)


def show_table(table: pd.DataFrame, columns: Sequence[str] | None = None, digits: int = 3) -> None:
    """Print the first rows of a table, with those of these columns that it has."""
    shown = table[[name for name in columns or table.columns if name in table]].head(_MAX_ROWS)
    if len(shown):
        click.echo(shown.to_string(index=False, na_rep="-", float_format=lambda value: f"{value:.{digits}f}"))
    if len(table) > _MAX_ROWS:
        click.echo(f"... and {len(table) - _MAX_ROWS} more rows")


def show_magnitudes(events: pd.DataFrame) -> None:
    """Print the first event magnitudes with their counts of stations, and the notes on all."""
    shown = events.head(_MAX_ROWS)
    texts = map(magnitude_text, shown["status"], shown["magnitude"], shown["uncertainty"])
    table = events.assign(magnitude=pd.Series(list(texts), shown.index, dtype=object))
    table = table.rename(columns=lambda name: name.removeprefix("n_"))
    show_table(table, ["event", "scale", "magnitude", "signal", "noise", "clipped"])
    _show_event_notes(events)


def _show_event_notes(events: pd.DataFrame) -> None:
    """Print the first distinct notes, each with its scale and its number of events."""
    if "note" not in events:
        return
    one_note_a_row = events.assign(note=events["note"].str.split(SEPARATOR)).explode("note")
    with_note = one_note_a_row[one_note_a_row["note"] != ""]
    counts = with_note.groupby(["scale", "note"], sort=False).size().reset_index(name="n_events")
    for row in counts.head(_MAX_NOTES).itertuples():
        noun = "event" if row.n_events == 1 else "events"
        click.echo(f"Note: {row.scale}, {row.n_events} {noun}: {row.note}")


def show_statuses(readings: pd.DataFrame) -> None:
    """Count the readings by status, and the rejected ones by their reason, each with its commonest detail."""
    counts = [f"{count} {status}" for status, count in readings["status"].value_counts().items()]
    click.echo(f"Readings: {', '.join(counts) or 'none'}")
    rejected = readings[readings["status"] == REJECTED]
    if rejected.empty:
        return
    for heading, messages in rejected["reason"].groupby(reason_headings(rejected)):
        if heading == Reason.NOT_GIVEN:
            click.echo(f"  {len(messages)} with no reason given")
            continue
        example = messages.mode().iloc[0]
        if example == heading:
            click.echo(f"  {len(messages)} {heading}")
        else:
            click.echo(f"  {len(messages)} {heading}, such as: {example.removeprefix(f'{heading}: ')}")


def show_inversion(joint: JointFindings | None) -> None:
    """Print the scatter before and after correction, where there was a joint inversion."""
    if joint is None:
        return
    scatter_on_unseen = joint.cross_validation.set_index("scale")["scatter_after"]
    table = joint.scales.assign(on_unseen_events=joint.scales["scale"].map(scatter_on_unseen))
    click.echo()
    show_table(table, ["scale", "sigma", "scatter_before", "scatter_after", "on_unseen_events", "n", "n_outliers"])


def finish(result: Result, out: Path, report: bool) -> None:
    """Write a result's files and its report, and print its notes and what was written."""
    files = result.write(out)
    for note in result.notes:
        click.echo(f"Note: {note}")
    if report:
        files += _try_report(result, out)
    announce(files, out)


def finish_readings(readings: pd.DataFrame, settings: Settings, out: Path) -> None:
    """Count and write the readings of a command that makes nothing else, with its settings."""
    show_statuses(readings)
    announce([write_table(readings, out / "readings.csv"), write_settings(settings, out / "settings.toml")], out)


def _try_report(result: Result, out: Path) -> list[Path]:
    """Write the report. It comes last, and a failure is only a warning, since the numbers are on the disk by then."""
    try:
        return [write_report(result, out / "report.html")]
    except Exception as error:
        cause = error if isinstance(error, MlglmError) else f"{type(error).__name__}: {error}"
        click.echo(f"Warning: report.html was not written, but the other files were. {cause}", err=True)
        return []


def announce(files: Sequence[Path], out: Path) -> None:
    """Say what was written, and warn of the results of an earlier run that lie beside it."""
    # A folder of QuakeML files is named once.
    names = list(dict.fromkeys(file.relative_to(out.expanduser()).parts[0] for file in files))
    click.echo(f"Wrote to {out}: {', '.join(names)}")
    stale = [name for name in _RESULT_FILES if name not in names and (out / name).exists()]
    if stale:
        click.echo(f"Warning: {out} also holds {', '.join(stale)} from an earlier run.", err=True)
