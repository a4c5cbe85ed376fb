"""The plots of the diagnostics show what was put in, and are in the report."""

import numpy as np
import pytest
from diagnostics import network, with_change, with_effect
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.plot.style import NothingToPlot

from helpers.figures import drawn, misplaced_texts

NAME = r"<b>$\x$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    readings = with_change(network(np.random.default_rng(0), 200, 6), 0.8)
    readings = with_effect(readings, lambda table: 0.06 * (table.depth_km - 13) * np.log10(table.distance_km))
    return mlglm.invert_joint(readings.replace({"station": {"S1": NAME}}).drop(columns="event_latitude"))


def test_a_change_is_drawn_at_its_full_size(result):
    figure = result.plot("gain_changes")
    values = drawn(figure.axes[0], "signal")[:, 1]
    assert (values[:80].mean(), values[-80:].mean()) == pytest.approx((0, 0.8), abs=0.1)
    assert misplaced_texts(figure) == []
    assert "no change found" in result.plot("gain_changes", station="S2").axes[0].get_title("left")


def test_a_trend_is_drawn_for_near_and_far_stations(result):
    figure = result.plot("trends", variable="depth")
    near, far = (container.lines[0].get_ydata() for container in figure.axes[0].containers)
    assert near[-1] < near[0] and far[-1] > far[0]
    assert misplaced_texts(figure) == []
    with pytest.raises(NothingToPlot):
        result.plot("trends", variable="magnitude")


def test_the_report_has_the_tables_and_the_figures_and_names_stay_text(result, tmp_path):
    page = mlglm.write_report(result, tmp_path).read_text("utf-8")
    section = page.partition('<section id="diagnostics">')[2].partition("</section>")[0]
    assert 'alt="Plot: gain_changes"' in section and 'alt="Plot: trends"' in section
    assert "&lt;b&gt;" in section and NAME not in page
