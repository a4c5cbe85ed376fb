"""A stepwise calibration in one JSON file, which holds all its tables, its notes and its options."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.validation import add_reason_codes
from obspy_mlglm.spectra.stepwise.model import TABLE_NAMES, TABLES_OF_STEP, StepwiseFindings, UsedOptions
from obspy_mlglm.textio.files import PathName, existing_file, write_text
from obspy_mlglm.textio.json_files import read_versioned
from obspy_mlglm.version import __version__

FORMAT = "obspy-mlglm stepwise"
FORMAT_VERSION = 1
FILE_NAME = "stepwise.json"

#: The file's name for each kind of NumPy dtype. Any other kind is stored as text.
_TYPE_OF_KIND = {"f": "number", "i": "integer", "u": "integer", "b": "boolean"}
_DTYPE_OF_TYPE = {"number": float, "integer": int, "boolean": bool, "text": object}
#: A file without the key ``note_steps`` gives the step of a note only at the start of its text.
_NOTE_START = re.compile(r"Step (\d): ")
_DAMAGED_STEP = "its step or its notes are not as they were written"


def write_stepwise(findings: StepwiseFindings, folder: PathName) -> Path:
    """Write ``stepwise.json`` into a folder, and return its path."""
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"obspy-mlglm {__version__}",
        "step": findings.step,
        "options": findings.options,
        "notes": findings.notes,
        "note_steps": findings._note_steps,
        "tables": {name: _stored_table(getattr(findings, name)) for name in TABLE_NAMES},
    }
    text = json.dumps(content, ensure_ascii=False, allow_nan=False)
    return write_text(Path(folder).expanduser() / FILE_NAME, text + "\n")


def read_stepwise_file(path: PathName) -> tuple[StepwiseFindings, Settings]:
    """Read a ``stepwise.json``, or that of a folder.

    Returns
    -------
    findings : StepwiseFindings
        The tables, the notes and the options.
    settings : Settings
        The settings among those options.

    Raises
    ------
    InputError
        If the file is missing, of another format or version, or damaged.
    """
    what = "stepwise calibration"
    cure = f"Give a {FILE_NAME} that source-ratio, stepwise or .write() wrote."
    place = Path(path).expanduser()
    file = existing_file(place / FILE_NAME if place.is_dir() else place, what)
    content = read_versioned(file, FORMAT, FORMAT_VERSION, what, cure)
    try:
        findings = _findings_of(content)
        return findings, Settings(**UsedOptions(findings).settings)
    except KeyError as error:
        raise InputError(f"{file} is a damaged {what}: it lacks {error}. {cure}") from error
    except (ArithmeticError, AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{file} is a damaged {what}: {str(error).rstrip('.')}. {cure}") from error


def _stored_table(table: pd.DataFrame) -> dict[str, object]:
    """Convert a table to its columns, each with its type. A value that is missing or not finite becomes null."""
    columns: dict[str, object] = {}
    for name in table.columns:
        column = table[name]
        stored_type = _TYPE_OF_KIND.get(column.dtype.kind, "text")
        is_known = np.isfinite(column.to_numpy()) if stored_type == "number" else column.notna().to_numpy()
        values = column.to_numpy(object, copy=True)
        values[~is_known] = None
        columns[name] = {"type": stored_type, "values": values.tolist()}
    return columns


def _findings_of(content: Mapping[str, Any]) -> StepwiseFindings:
    """Restore the findings from the content of a file."""
    tables: dict[str, Any] = {name: _restored_table(content["tables"][name]) for name in TABLE_NAMES}
    sources = tables["sources"]
    if "reason_code" in sources:
        # The messages of this table do not start with their code, which is the same for all.
        sources["reason_code"] = sources["reason_code"].replace(Reason.OTHER.value, Reason.NO_MOMENT.value)
    if content["step"] not in TABLES_OF_STEP:
        raise ValueError(_DAMAGED_STEP)
    notes = tuple(content["notes"])
    return StepwiseFindings(
        step=int(content["step"]),
        options=dict(content["options"]),
        notes=notes,
        _note_steps=_steps_of_notes(notes, content.get("note_steps")),
        **tables,
    )


def _restored_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Restore a table from its stored columns. One that has reasons without their codes is given these."""
    table = pd.DataFrame(
        {name: np.array(column["values"], _DTYPE_OF_TYPE[column["type"]]) for name, column in columns.items()}
    )
    add_reason_codes(table)
    return table


def _steps_of_notes(notes: Sequence[str], stored_steps: Sequence[int] | None) -> tuple[int, ...]:
    """Return the step that made each note: as it is stored, or else as the note's text says."""
    if stored_steps is None:
        return tuple(map(_step_of_note, notes))
    has_one_for_each_note = len(stored_steps) == len(notes)
    are_steps = all(step in TABLES_OF_STEP for step in stored_steps)
    are_texts = all(isinstance(note, str) for note in notes)
    if not (has_one_for_each_note and are_steps and are_texts):
        raise ValueError(_DAMAGED_STEP)
    return tuple(map(int, stored_steps))


def _step_of_note(note: str) -> int:
    """Read the step with which a stored note starts."""
    match = _NOTE_START.match(note)
    if match is None:
        raise ValueError(_DAMAGED_STEP)
    return int(match[1])
