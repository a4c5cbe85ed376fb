"""The event formats MLGLM (a readings table) and MLGLM93 (the control file ``Events``) for ObsPy.

ObsPy asks this module about every event file that anyone reads. So the questions are strict and never raise, and
pandas is imported only once a file is known to be ours.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.signatures import is_readings_table, parse_control
from obspy_mlglm.textio.encoding import decode_head

_HEAD_BYTES = 8192


def is_table(source: Any) -> bool:
    return is_readings_table(_head(source))


def is_control_file(source: Any) -> bool:
    return parse_control(_head(source)) is not None


def read_table(source: Any, **options: Any) -> Any:
    """A Catalog of a readings table. ``options`` are those of ``read_readings``."""
    if not hasattr(source, "read"):
        return _catalog(source, "csv", options)
    content = source.read()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "readings.csv")
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return _catalog(file, "csv", options)


def read_control_file(source: Any, **options: Any) -> Any:
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    if not isinstance(name, str | os.PathLike):
        raise InputError("An Events control file must be given by its path, since its event files lie beside it.")
    return _catalog(name, "mlglm93", options)


def write_table(catalog: Any, target: Any, **options: Any) -> None:
    """Write a Catalog's readings as a table. ``options`` are those of ``read_readings``."""
    from obspy_mlglm.io import readings
    from obspy_mlglm.textio import tables

    table = readings.read_readings(catalog, **options)
    if not hasattr(target, "write"):
        tables.write_table(table, Path(target))
        return
    with tempfile.TemporaryDirectory() as folder:
        content = tables.write_table(table, Path(folder, "readings.csv")).read_bytes()
    target.write(content.decode() if hasattr(target, "encoding") else content)


def _catalog(path: Any, kind: str, options: dict[str, Any]) -> Any:
    from obspy_mlglm.io import readings
    from obspy_mlglm.io.formats.quakeml import writer as quakeml

    return quakeml.to_catalog(readings.read_readings(path, format=kind, **options))


def _head(source: Any) -> str:
    try:
        if hasattr(source, "read"):
            position = source.tell()
            try:
                raw = source.read(_HEAD_BYTES)
            finally:
                source.seek(position)
        else:
            with open(os.fspath(source), "rb") as file:
                raw = file.read(_HEAD_BYTES)
        return decode_head(raw.encode() if isinstance(raw, str) else raw)
    except Exception:  # whatever it is, it is not ours
        return ""
