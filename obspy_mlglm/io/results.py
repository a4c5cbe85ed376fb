"""A result's files in an output folder."""

from collections.abc import Iterable
from pathlib import Path

from obspy import Catalog

from obspy_mlglm.core.result import Findings
from obspy_mlglm.textio.files import PathName, output_folder, replacing, write_text
from obspy_mlglm.textio.json_files import json_text
from obspy_mlglm.textio.tables import write_table
from obspy_mlglm.version import __version__

# A program may count on these files, even where the tables are empty.
_ALWAYS_WRITTEN = ("readings", "events")


def write_result(
    result: Findings, folder: PathName, settings_text: str, catalogs: Iterable[tuple[str, Catalog]]
) -> list[Path]:
    """Write a result's tables, its calibration if it has one, its settings, its QuakeML files and its summary."""
    out = output_folder(folder)
    files = []
    for name, table in result._tables().items():
        if len(table) or name in _ALWAYS_WRITTEN:
            files.append(write_table(table, out / f"{name}.csv"))
    calibration = getattr(result, "calibration", None)
    if calibration is not None:
        files.append(calibration.write(out / "calibration.json"))
    files.append(write_text(out / "settings.toml", settings_text))
    for name, catalog in catalogs:
        with replacing(out / name) as temporary:
            catalog.write(str(temporary), format="QUAKEML")
        files.append(out / name)
    summary = {"written_by": f"obspy-mlglm {__version__}", **result._figures(), "notes": result.notes}
    files.append(write_text(out / "summary.json", json_text(summary)))
    return files
