"""A stepwise calibration in one JSON file."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.spectra.stepwise.model import TABLES, StepwiseResult
from obspy_mlglm.textio.files import PathName, existing_file, write_text
from obspy_mlglm.textio.json_files import read_versioned
from obspy_mlglm.version import __version__

FORMAT = "obspy-mlglm stepwise"
FORMAT_VERSION = 1
FILE_NAME = "stepwise.json"
_TYPES = {"f": "number", "i": "integer", "u": "integer", "b": "boolean"}
_DTYPES = {"number": float, "integer": int, "boolean": bool, "text": object}


def write_stepwise(result: StepwiseResult, folder: PathName) -> Path:
    tables = {name: getattr(result, name) for names in TABLES.values() for name in names}
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"obspy-mlglm {__version__}",
        "step": result.step,
        "options": result.options,
        "notes": result.notes,
        "tables": {name: {label: _column(table[label]) for label in table} for name, table in tables.items()},
    }
    text = json.dumps(content, ensure_ascii=False, allow_nan=False)
    return write_text(Path(folder).expanduser() / FILE_NAME, text + "\n")


def _column(column: pd.Series) -> dict[str, Any]:
    kind = _TYPES.get(column.dtype.kind, "text")
    known = np.isfinite(column) if kind == "number" else column.notna()
    return {"type": kind, "values": column.astype(object).where(known, None).tolist()}


def read_stepwise(path: PathName) -> StepwiseResult:
    """The result in a ``stepwise.json``, or in that of a folder: to apply, to plot, or to take through more steps."""
    what, cure = "stepwise calibration", f"Give a {FILE_NAME} that source-ratio, stepwise or .write() wrote."
    file = Path(path).expanduser()
    file = existing_file(file / FILE_NAME if file.is_dir() else file, what)
    content = read_versioned(file, FORMAT, FORMAT_VERSION, what, cure)
    try:
        tables = {name: _table(content["tables"][name]) for names in TABLES.values() for name in names}
        if content["step"] not in TABLES or not all(re.match(r"Step \d: ", note) for note in content["notes"]):
            raise ValueError("its step or its notes are not as they were written")
        notes, options = tuple(content["notes"]), dict(content["options"])
        return StepwiseResult(step=content["step"], options=options, notes=notes, **tables)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is a damaged {what}: {why}. {cure}") from error


def _table(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: np.array(column["values"], _DTYPES[column["type"]]) for name, column in columns.items()})
