"""A plot gets its result, its axes and its options, and an unknown option is refused."""

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import obspy_mlglm as mlglm
from obspy_mlglm.core.result import Findings
from obspy_mlglm.plot.dispatch import caption_of, draw_plot

from helpers.figures import drawn


def draw_line(result, ax, height=1):
    """A horizontal line.

    This is not part of the caption.
    """
    ax.axhline(1 / height, label=result.notes[0])


PLOTS = {"line": draw_line, "bare": lambda result, ax: None}
RESULT = Findings(notes=("mine",))


def test_a_plot_is_drawn_on_the_given_axes_with_its_options():
    figure = Figure()
    ax = figure.add_subplot()
    assert draw_plot(RESULT, PLOTS, "line", ax, {"height": 4}) is figure
    assert drawn(ax, "mine")[:, 1].tolist() == [0.25, 0.25]


@pytest.mark.parametrize(("kind", "known"), [("line", "height"), ("bare", "none")])
def test_an_unknown_option_is_answered_with_the_known_ones(kind, known):
    with pytest.raises(mlglm.InputError, match=f"no option 'width'. It takes: {known}."):
        draw_plot(RESULT, PLOTS, kind, None, {"width": 4})


def test_a_plot_that_fails_leaves_no_figure():
    open_figures = pyplot.get_fignums()
    with pytest.raises(ZeroDivisionError):
        draw_plot(RESULT, PLOTS, "line", None, {"height": 0})
    assert pyplot.get_fignums() == open_figures


def test_the_caption_is_the_first_line_of_the_docstring_or_else_the_kind():
    assert caption_of(PLOTS, "line") == "A horizontal line."
    assert caption_of(PLOTS, "bare") == "bare"
