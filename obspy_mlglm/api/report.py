"""The public function that writes the HTML report."""

from pathlib import Path

from obspy_mlglm.api.magnitude_result import MagnitudeResult
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.result import Findings
from obspy_mlglm.textio.files import PathName, write_text


def write_report(result: Result, path: PathName) -> Path:
    """Write a result as one HTML page that loads nothing from outside.

    For magnitudes, the page holds the network magnitudes, each event's stations with their records, the rejected
    readings with advice on each reason, the corrections and the plots. For other results it holds their figures, plots,
    tables and rejections. Both end with the settings and the versions. The page says what it had no room for.

    A result does not keep its records, so up to 600 of them are read and measured once more.

    Parameters
    ----------
    result : result
        What a function of this package returned, such as :func:`compute_magnitudes` or :func:`invert_joint`.
    path : str or Path
        A file that ends in ``.html`` or ``.htm``, or else a folder, which gets ``report.html``.

    Returns
    -------
    Path
        The file that was written.

    Warns
    -----
    MlglmWarning
        If a plot or a record could not be drawn. The page is still written, with a line in its place.

    Examples
    --------
    >>> import tempfile
    >>> from obspy_mlglm import invert_joint
    >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, folder).name
    'report.html'
    """
    from obspy_mlglm.report.page import render_page  # This loads Matplotlib, which most runs do not need.

    if not isinstance(result, Findings):
        raise InputError(
            f"A report cannot be made of a {type(result).__name__}. Give a result, such as invert_joint's."
        )
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        file = file / "report.html"
    page = render_page(
        result,
        title=result._title,
        settings_text=result._settings_text(),
        plots=result._plots(),
        fetch_seismograms=result._seismogram_fetcher() if isinstance(result, MagnitudeResult) else None,
    )
    return write_text(file, page)
