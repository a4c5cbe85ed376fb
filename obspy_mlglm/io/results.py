"""A result's files in an output folder."""

from pathlib import Path
from typing import Any

from obspy_mlglm.core.result import Result
from obspy_mlglm.io.settings import write_settings
from obspy_mlglm.magnitudes.calibration_file import json_text, write_calibration
from obspy_mlglm.textio.files import PathName, output_folder, replacing, write_text
from obspy_mlglm.textio.tables import write_table
from obspy_mlglm.version import __version__

_ALWAYS = ("readings", "events")  # a reader may count on these, even where they are empty


def write_result(result: Result, folder: PathName) -> list[Path]:
    """Write the tables, and whichever the result has of a calibration, a catalogue and settings."""
    out = output_folder(folder)
    tables = {name: table for name, table in result._tables().items() if len(table) or name in _ALWAYS}
    files = [write_table(table, out / f"{name}.csv") for name, table in tables.items()]
    for name, write, file in (
        ("calibration", write_calibration, "calibration.json"),
        ("settings", write_settings, "settings.toml"),
    ):
        content = getattr(result, name, None)
        if content is not None:
            files.append(write(content, out / file))
    files += [write_catalog(catalog, out / name) for name, catalog in result._catalogs()]
    summary = {"written_by": f"obspy-mlglm {__version__}", **result._figures(), "notes": result.notes}
    return [*files, write_text(out / "summary.json", json_text(summary))]


def write_catalog(catalog: Any, path: Path) -> Path:
    with replacing(path) as temporary:
        catalog.write(str(temporary), format="QUAKEML")
    return path
