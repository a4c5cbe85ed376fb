"""Filling the templates of the report with the parts of a result."""

import platform
from importlib import metadata

import jinja2
import pandas as pd

from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.result import Findings
from obspy_mlglm.plot import style
from obspy_mlglm.plot.dispatch import Plots
from obspy_mlglm.plot.magnitudes import Magnitudes
from obspy_mlglm.plot.seismograms import FetchSeismograms
from obspy_mlglm.report.events import list_events
from obspy_mlglm.report.pictures import MAX_SCALES, draw_diagnostics, draw_pictures, scales_with_magnitudes
from obspy_mlglm.report.rejections import summarise_rejections
from obspy_mlglm.report.tables import cell_text, make_table, shortened
from obspy_mlglm.version import __version__

_LIBRARIES = ("ObsPy", "NumPy", "SciPy", "pandas", "Matplotlib")
_MAX_NOTES = 50
_MAX_NOTE_CHARACTERS = 2000
_MAX_SETTINGS_CHARACTERS = 50_000


def render_page(
    result: Findings, *, title: str, settings_text: str, plots: Plots, fetch_seismograms: FetchSeismograms | None
) -> str:
    """Make the HTML of a result's report.

    Parameters
    ----------
    result : Findings
        The tables, the single figures and the notes.
    title : str
        The heading of the page.
    settings_text : str
        The content of the result's settings.toml.
    plots : mapping of str to callable
        The result's kinds of plot.
    fetch_seismograms : callable or None
        What gives the seismograms of an event, where magnitudes were measured on records.

    Returns
    -------
    str
        The page, which can be encoded as UTF-8.
    """
    variables = {
        "title": title,
        "notes": [note[:_MAX_NOTE_CHARACTERS] for note in result.notes[:_MAX_NOTES]],
        "n_more_notes": max(len(result.notes) - _MAX_NOTES, 0),
        "pictures": draw_pictures(result, plots),
        "settings": _shortened_settings(settings_text),
        "versions": _versions(),
    }
    if isinstance(result, Magnitudes):
        template = "magnitudes.html"
        variables |= _variables_of_magnitudes(result, plots, fetch_seismograms)
    else:
        template = "result.html"
        variables |= _variables_of_other_result(result)
    page = _environment().get_template(template).render(variables)
    # A name that came from the file system may hold bytes that are not text.
    return page.encode(errors="replace").decode()


def _variables_of_magnitudes(
    result: Magnitudes, plots: Plots, fetch_seismograms: FetchSeismograms | None
) -> dict[str, object]:
    """Gather what magnitudes.html shows, and warn of the records that could not be drawn."""
    listing = list_events(result, fetch_seismograms)
    if listing.record_errors:
        warn(f"{len(listing.record_errors)} records are missing from the report. {listing.record_errors[0]}")
    tables = _tables_with_rows(result)
    diagnostics = [
        (make_table(name, tables.pop(name)), pictures)
        for name, pictures in draw_diagnostics(result, plots).items()
        if name in tables
    ]
    return {
        "listing": listing,
        "diagnostics": diagnostics,
        "rejected": summarise_rejections("readings", result.readings),
        "tables": [make_table(name, table) for name, table in tables.items() if name not in ("events", "readings")],
        "unplotted_scales": [shortened(scale) for scale in scales_with_magnitudes(result)[MAX_SCALES:]],
    }


def _variables_of_other_result(result: Findings) -> dict[str, object]:
    """Gather what result.html shows."""
    figures = {}
    for name, value in result._figures().items():
        figures[name] = f"{value:.5g}" if isinstance(value, float) else cell_text(value)
    tables = _tables_with_rows(result)
    rejections = [summarise_rejections(name, table) for name, table in tables.items()]
    return {
        "figures": figures,
        "rejected": [summary for summary in rejections if summary.n_rejected],
        "tables": [make_table(name, table) for name, table in tables.items()],
    }


def _tables_with_rows(result: Findings) -> dict[str, pd.DataFrame]:
    """Return the result's tables that are not empty."""
    return {name: table for name, table in result._tables().items() if len(table)}


def _shortened_settings(text: str) -> str:
    """Cut off settings that are too long for the page, as they can be with many polygons or known magnitudes."""
    if len(text) <= _MAX_SETTINGS_CHARACTERS:
        return text
    return f"{text[:_MAX_SETTINGS_CHARACTERS]}\n… and the rest is in settings.toml"


def _versions() -> dict[str, str]:
    """Return the versions of this package, of Python and of the libraries that the numbers depend on."""
    versions = {"obspy-mlglm": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        versions[name] = metadata.version(name)
    return versions


def _environment() -> jinja2.Environment:
    """Load the templates. They escape every value, since names and notes come from users' files."""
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
