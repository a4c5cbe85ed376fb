"""A plot without data is left out of the report, and one that fails leaves a line."""

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.result import Findings
from obspy_mlglm.plot.style import NothingToPlot
from obspy_mlglm.report.pictures import draw_pictures


def draw_with_a_warning(result, ax):
    """Empty axes."""
    warn("One station has no position.")


def draw_nothing(result, ax):
    raise NothingToPlot("There is nothing.")


def test_a_warning_joins_the_caption_and_a_failure_takes_the_place_of_its_picture():
    plots = {"empty": draw_with_a_warning, "nothing": draw_nothing, "broken": lambda result, ax: 1 / 0}
    with pytest.warns(mlglm.MlglmWarning, match="'broken' could not be drawn"):
        empty, broken = draw_pictures(Findings(), plots)
    assert empty.caption == "Empty axes. One station has no position."
    assert empty.data_url.startswith("data:image/png;base64,")
    assert "ZeroDivisionError" in broken.caption
    assert not broken.data_url
