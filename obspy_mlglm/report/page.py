"""The report: one HTML file that needs nothing else."""

import platform
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.result import Findings, Result
from obspy_mlglm.magnitudes.joint import JointResult
from obspy_mlglm.plot import style
from obspy_mlglm.report.events import magnitude_parts
from obspy_mlglm.report.pictures import MOST_SCALES, pictures_of, plotted_scales
from obspy_mlglm.report.tables import as_table, bounded, number_text, rejections_of
from obspy_mlglm.textio.files import PathName, write_text
from obspy_mlglm.version import __version__

_LIBRARIES = ("ObsPy", "NumPy", "SciPy", "pandas", "Matplotlib")
_MOST_NOTES, _MOST_SETTINGS_CHARACTERS = 50, 50_000
_TITLES = {
    "magnitudes": "Magnitudes",
    "regression": "Regression",
    "ml_scale": "ML scale",
    "lg": "Lg attenuation",
    "tstar": "t*",
    "stepwise": "Source, path and site spectra",
}


def write_report(result: Result, path: PathName) -> Path:
    """Write a result as one self-contained HTML page, and return its path.

    ``path`` is an ``.html`` file, or a folder that gets ``report.html``. The records of a result from waveforms are
    read and measured once more, up to 600 of them. The page says what it had no room for.

    >>> import tempfile
    >>> from obspy_mlglm import invert_joint
    >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, folder).name
    'report.html'
    """
    if not isinstance(result, Findings):
        raise InputError(
            f"A report cannot be made of a {type(result).__name__}. Give a result, such as invert_joint's."
        )
    file = Path(path).expanduser()
    file = file if file.suffix.lower() in (".html", ".htm") and not file.is_dir() else file / "report.html"
    parts, tables = _common_parts(result), {name: table for name, table in result._tables().items() if len(table)}
    template = "result.html"
    if isinstance(result, MagnitudeResult | JointResult):
        template, parts = "magnitudes.html", parts | magnitude_parts(result)
        parts["unplotted"] = list(map(bounded, plotted_scales(result)[MOST_SCALES:]))
        parts["rejected"] = {"readings": rejections_of("readings", result.readings)}
        tables = {name: table for name, table in tables.items() if name not in ("events", "readings")}
        if faults := parts["record_faults"]:
            warnings.warn(f"{len(faults)} records are missing from the report. {faults[0]}", MlglmWarning, stacklevel=2)
    else:
        parts["rejected"] = {name: own for name, table in tables.items() if (own := rejections_of(name, table))[1]}
    parts["tables"] = [as_table(name, table) for name, table in tables.items()]
    page = _templates().get_template(template).render(parts)
    return write_text(file, page.encode(errors="replace").decode())  # a file's name may hold bytes that are no text


def _common_parts(result: Result) -> dict[str, Any]:
    text = result._settings_text() or ""
    if len(text) > _MOST_SETTINGS_CHARACTERS:
        text = f"{text[:_MOST_SETTINGS_CHARACTERS]}\n… and the rest is in settings.toml"
    figures = {
        name: f"{value:.5g}" if isinstance(value, float) else number_text(value)
        for name, value in result._figures().items()
    }
    versions = {"obspy-mlglm": __version__, "Python": platform.python_version()}
    return {
        "title": result._title,
        "figures": figures,
        "notes": [note[:2000] for note in result.notes[:_MOST_NOTES]],
        "more_notes": max(len(result.notes) - _MOST_NOTES, 0),
        "pictures": pictures_of(result),
        "settings": text,
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
    }


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("obspy_mlglm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    environment.globals["style"] = style
    return environment
