"""The event formats MLGLM (a readings table) and MLGLM93 (the control file ``Events``) for ObsPy.

ObsPy asks this module about every event file that anyone reads. So the questions are strict and never raise, and the
rest of the package, with pandas, is imported only once a file is known to be ours.
"""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias, cast

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.signatures import is_readings_table, parse_control
from obspy_mlglm.textio.encoding import decode_head
from obspy_mlglm.textio.files import PathName

if TYPE_CHECKING:
    import pandas as pd
    from obspy import Catalog

    from obspy_mlglm.io.events import EventsLike
    from obspy_mlglm.io.stations import StationsLike

#: ObsPy hands over a path, or a file that is open for text or for bytes.
PathOrFile: TypeAlias = PathName | IO[Any]

#: This much of a file is read to answer ObsPy's question.
_HEAD_BYTES = 8192


def is_table(source: PathOrFile) -> bool:
    """Tell ObsPy whether a file is a readings table."""
    return is_readings_table(_read_head(source))


def is_control_file(source: PathOrFile) -> bool:
    """Tell ObsPy whether a file is a control file of Jih et al. (1993)."""
    return parse_control(_read_head(source)) is not None


def read_table(source: PathOrFile, **options: Any) -> "Catalog":
    """Read a readings table as a Catalog. ``options`` are the keywords of ``read_readings``, except ``config``."""
    if not hasattr(source, "read"):
        return _read_catalog(source, "csv", options)
    content = source.read()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "readings.csv")
        file.write_bytes(_as_bytes(content))
        return _read_catalog(file, "csv", options)


def read_control_file(source: PathOrFile, **options: Any) -> "Catalog":
    """Read a control file and its event files as a Catalog. ``options`` are as for :func:`read_table`."""
    path = getattr(source, "name", None) if hasattr(source, "read") else source
    if not isinstance(path, str | os.PathLike):
        raise InputError("An Events control file must be given by its path, since its event files lie beside it.")
    return _read_catalog(path, "mlglm93", options)


def write_table(catalog: "Catalog", target: PathOrFile, **options: Any) -> None:
    """Write a Catalog's readings as a table. ``options`` are as for :func:`read_table`."""
    from obspy_mlglm.textio import tables

    readings = _read_readings(catalog, **options)
    if not hasattr(target, "write"):
        tables.write_table(readings, Path(target))
        return
    with tempfile.TemporaryDirectory() as folder:
        content = tables.write_table(readings, Path(folder, "readings.csv")).read_bytes()
    is_open_for_text = hasattr(target, "encoding")
    target.write(content.decode() if is_open_for_text else content)


def _read_catalog(path: PathName, file_format: str, options: Mapping[str, Any]) -> "Catalog":
    """Make the Catalog of the readings in a file."""
    from obspy_mlglm.io.formats.quakeml.writer import build_catalog

    readings = _read_readings(path, format=file_format, **options)
    return build_catalog(readings, events=None, catalog=None)


def _read_readings(
    source: "PathName | Catalog",
    *,
    inventory: "StationsLike | None" = None,
    events: "EventsLike | None" = None,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    amplitude_types: Mapping[str, str] | None = None,
    scale: str | None = None,
    min_snr: float | None = None,
) -> "pd.DataFrame":
    """Read with the keywords of the public ``read_readings``, which this layer cannot import."""
    from obspy_mlglm.core.settings.shared import ReadingSettings
    from obspy_mlglm.io.readings import read_readings_and_catalog

    settings = ReadingSettings(
        format=format,
        columns=columns,
        units=units,
        amplitude_types=amplitude_types,
        default_scale=scale or None,
        min_snr=ReadingSettings.min_snr if min_snr is None else min_snr,
    )
    readings, _ = read_readings_and_catalog(source, settings, inventory=inventory, events=events, with_catalog=False)
    return readings


def _read_head(source: PathOrFile) -> str:
    """Return the start of a file as text, or "" if it cannot be read. An open file stays at its position."""
    try:
        if not hasattr(source, "read"):
            with open(os.fspath(source), "rb") as file:
                return decode_head(file.read(_HEAD_BYTES))
        stream = cast("IO[Any]", source)
        position = stream.tell()
        try:
            return decode_head(_as_bytes(stream.read(_HEAD_BYTES)))
        finally:
            stream.seek(position)
    except Exception:  # Whatever it is, it is not ours.
        return ""


def _as_bytes(content: str | bytes) -> bytes:
    """Encode what was read from a file that is open for text."""
    return content.encode() if isinstance(content, str) else content
