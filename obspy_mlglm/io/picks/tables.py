"""Picks as PhaseNet, SeisBench, PyOcto, GaMMA and QuakeMigrate give them, brought into one table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, require
from obspy_mlglm.io.events import EVENT_NUMBER_COLUMNS, wave_of_phase
from obspy_mlglm.io.picks.unused import Cause, UnusedPicks
from obspy_mlglm.textio.columns import join_date_and_time
from obspy_mlglm.textio.dates import parse_times, posix_seconds
from obspy_mlglm.textio.files import PathName, find_files
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.textio.tables import read_rows
from obspy_mlglm.textio.values import as_floats

#: Files, folders or globs; a table; SeisBench's picks; or a list of any of these.
PicksLike: TypeAlias = PathName | pd.DataFrame | Mapping[str, Any] | Iterable[Any]

#: The programs' names for our columns. The first that a table has counts: one that was merged with its events has the
#: origin's time under ``time``.
_COLUMN_NAMES = {
    "event": ("event",),
    "event_number": EVENT_NUMBER_COLUMNS,
    "network": ("network",),
    "station": ("station", "trace_id", "station_name", "name", "id", "channel"),
    "phase": ("phase", "phase_type", "phase_hint", "type"),
    "time": ("phase_time", "picktime", "pick_time", "time_pick", "peak_time", "arrival_time", "time", "timestamp"),
    "probability": ("probability", "phase_score", "peak_value", "prob", "score"),
}
_REQUIRED_COLUMNS = ("station", "phase", "time")
#: The columns of the table that is returned.
_COLUMNS = ["event", "event_number", "file_event", "station", "phase", "wave", "time", "probability"]
#: QuakeMigrate writes a file for each event, which is named after it.
_QUAKEMIGRATE_SUFFIX = ".picks"
_QUAKEMIGRATE_COLUMN = "modelledtime"
#: QuakeMigrate's time of a pick that failed, and GaMMA's event of a pick that it did not associate.
NONE_MARKS = ("-1", "-1.0")


def read_picks(picks: PicksLike, unused: UnusedPicks) -> pd.DataFrame:
    """Read any form of the argument ``picks``, and count in ``unused`` the rows that hold no pick of P, S or Lg.

    Returns
    -------
    DataFrame
        A row for each pick. ``station`` and ``phase`` are as given, ``wave`` is "P", "S" or "Lg", ``time`` is in POSIX
        seconds, and ``probability`` may be NaN. The pick's event is its name ``event``, an associator's
        ``event_number``, or the ``file_event`` that the name of its file gives. Each of these may be blank.

    Examples
    --------
    >>> phasenet = {"station_id": ["CI.CCC..HH"], "phase_type": ["p"], "phase_time": ["1970-01-01T00:01:00.250"]}
    >>> read_picks(phasenet, UnusedPicks())[["station", "wave", "time"]]
          station wave   time
    0  CI.CCC..HH    P  60.25
    """
    sources = _sources_of(picks)
    tables = []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            tables.append(_picks_of_table(source, unused))
            continue
        try:
            tables.append(_picks_of_file(source, unused))
        except InputError as error:
            # One bad file does not stop the others.
            unused.file_errors.append(str(error).rstrip("."))
            if len(unused.file_errors) == len(sources):
                raise
    filled_tables = [table for table in tables if len(table)]
    return pd.concat(filled_tables, ignore_index=True) if filled_tables else pd.DataFrame(columns=_COLUMNS)


def _sources_of(picks: object) -> list[Path | pd.DataFrame]:
    """List the files and the tables in memory that an argument holds."""
    if isinstance(picks, str | os.PathLike):
        files = find_files([picks], "picks")
        # The folder of a QuakeMigrate run also has its events, amplitudes, plots and logs.
        return [*([file for file in files if file.suffix == _QUAKEMIGRATE_SUFFIX] or files)]
    if isinstance(picks, pd.DataFrame):
        return [picks]
    if isinstance(picks, dict):
        return [_table_of(picks)]
    if hasattr(picks, "creator") and hasattr(picks, "picks"):
        return _sources_of(picks.picks)  # This is what SeisBench's classify returns.
    if not isinstance(picks, Iterable) or isinstance(picks, Mapping | bytes):
        raise InputError(f"The picks hold a {type(picks).__name__}. Give a table, files, or SeisBench's picks.")

    items = list(picks)
    if all(hasattr(item, "trace_id") for item in items):
        return [pd.DataFrame(map(_row_of_seisbench_pick, items))]
    if all(isinstance(item, dict) and not any(map(pd.api.types.is_list_like, item.values())) for item in items):
        return [pd.DataFrame(items)]
    return [source for item in items for source in _sources_of(item)]


def _table_of(columns: dict[str, Any]) -> pd.DataFrame:
    """Make a table of a dict of columns, or of the cells of one row."""
    is_one_row = not any(map(pd.api.types.is_list_like, columns.values()))
    try:
        return pd.DataFrame([columns] if columns and is_one_row else columns)
    except ValueError as error:
        raise InputError(f"The picks are no table: {error}. Give each column as a list of the same length.") from error


def _row_of_seisbench_pick(pick: Any) -> dict[str, object]:
    """Convert one of SeisBench's picks. Its time is that of the peak, which some models do not give."""
    peak_time = getattr(pick, "peak_time", None)
    return {
        "station": pick.trace_id,
        "phase": getattr(pick, "phase", None),
        "time": str(getattr(pick, "start_time", "") if peak_time is None else peak_time),
        "probability": getattr(pick, "peak_value", None),
    }


def _picks_of_file(file: Path, unused: UnusedPicks) -> pd.DataFrame:
    """Read the picks of one file."""
    cells, errors = read_rows(file, "picks")
    picks = _picks_of_table(cells, unused, file, damaged_lines=list(errors))
    return picks.assign(file_event=file.stem) if _QUAKEMIGRATE_COLUMN in cells else picks


def _picks_of_table(
    cells: pd.DataFrame, unused: UnusedPicks, file: Path | None = None, damaged_lines: Sequence[int] = ()
) -> pd.DataFrame:
    """Convert the cells of a table. The index of a file's table is the line number."""
    if cells.columns.empty:
        return pd.DataFrame(columns=_COLUMNS)  # SeisBench makes this of an empty list.
    if file is None:
        cells = cells.set_axis(pd.RangeIndex(1, len(cells) + 1))
    title = "picks" if file is None else f"picks in {file}"
    row_word = "row" if file is None else "line"
    picks = _with_our_columns(cells, title)

    has_failed = picks["time"].astype(object).isin(NONE_MARKS)
    times = parse_times(picks["time"], lambda row: f"The {title}, {row_word} {cells.index[row]}")
    picks["time"] = posix_seconds(times)
    picks["probability"], _ = as_floats(picks["probability"])
    picks["wave"] = picks["phase"].map({phase: _wave_in_any_case(phase) for phase in set(picks["phase"])})
    picks["file_event"] = ""

    unused.n_rows += len(picks)
    is_incomplete = (picks["station"] == "") | (picks["phase"] == "") | (picks["time"].isna() & ~has_failed)
    is_unreadable = is_incomplete | picks.index.isin(damaged_lines)
    place = row_word if file is None else f"{file.name} {row_word}"
    unused.add(Cause.UNREADABLE, (f"{place} {number}" for number in picks.index[is_unreadable]))
    picks = picks[~is_unreadable]
    picks = unused.drop(picks, picks["time"].isna(), Cause.FAILED, named_by="station")
    picks = unused.drop(picks, picks["wave"] == "", Cause.OTHER_PHASE, named_by="phase")
    return picks[_COLUMNS]


def _with_our_columns(cells: pd.DataFrame, title: str) -> pd.DataFrame:
    """Take our columns out of a table, as text unless they are times already. One that it lacks is blank."""
    positions: dict[str, int] = {}
    for position, name in enumerate(cells.columns):
        positions.setdefault(usual_name(str(name)), position)
    named = pd.DataFrame({name: cells.iloc[:, position] for name, position in positions.items()})
    join_date_and_time(named, "time")

    columns = {}
    for our_name, names in _COLUMN_NAMES.items():
        found = [named[name] for name in names if name in named]
        if found:
            columns[our_name] = _as_text_or_times(found[0])
    require(cells, [name for name in _REQUIRED_COLUMNS if name not in columns], title)

    blank = pd.Series("", cells.index, dtype=object)
    picks = pd.DataFrame({name: columns.get(name, blank) for name in _COLUMN_NAMES})
    if "network" in columns:
        is_bare_code = (picks["network"] != "") & picks["station"].str.fullmatch(r"[^.]+")
        picks["station"] = picks["station"].where(~is_bare_code, picks["network"] + "." + picks["station"])
    return picks


def _as_text_or_times(column: pd.Series) -> pd.Series:
    """Convert a column to text, so that it means what it would in a file. Timestamps stay as they are."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return column
    if column.dtype == object:
        column = column.map(str, na_action="ignore")  # A UTCDateTime has no hash, which as_text needs.
    return as_text(column)


def _wave_in_any_case(phase: str) -> str:
    """Return the wave of a phase that may be in lower case. The depth phases pP and sS stay without one."""
    return wave_of_phase(phase) or wave_of_phase(phase.capitalize())
