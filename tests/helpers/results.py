"""Results to plot and to report on, and looking into a report."""

from functools import cache

import pandas as pd
from lxml import html

import obspy_mlglm as mlglm
from obspy_mlglm.api.magnitude_result import MagnitudeResult
from obspy_mlglm.magnitudes.pipeline import solve_magnitudes

#: Three signals, an upper bound and a lower bound.
ONE_EVENT = {
    "event": "a",
    "station": ["N.A", "N.B", "N.C", "N.D", "N.E"],
    "magnitude": [4.1, 4.3, 4.5, 4.9, 3.8],
    "status": list("===<>"),
    "distance_km": [100, 200, 300, 400, 50],
    "azimuth_deg": [10, 90, -90, 180, 45],
}


def network_result(readings, **settings):
    """Return the result that the command ``network`` makes of these readings."""
    resolved = mlglm.Settings(**settings)
    return MagnitudeResult._of(solve_magnitudes(pd.DataFrame(readings), resolved), resolved)


@cache
def demo_result(*scales):
    """Measure the demo's records on these scales and solve jointly, once for all tests."""
    return mlglm.compute_magnitudes(*mlglm.demo_data(), list(scales), joint=True)


def page_of(result, folder):
    """Write a result's report, and parse it."""
    return html.fromstring(mlglm.write_report(result, folder).read_text("utf-8"))


def words(element):
    """Return the text of a part of a page, with single spaces."""
    return " ".join(" ".join(element.itertext()).split())
