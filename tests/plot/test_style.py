"""The symbols and the labels that all plots share."""

import pytest
from matplotlib.figure import Figure

import obspy_mlglm as mlglm
from obspy_mlglm.plot.style import check_name, draw_values, log_axis


@pytest.mark.parametrize(("along", "axis"), [("x", 0), ("y", 1)])
def test_the_arrow_of_a_bound_points_towards_the_true_value(along, axis):
    ax = Figure().add_subplot()
    draw_values(ax, [1, 2], [1, 2], ["noise", "clipped"], along=along)
    reach = {line.get_label(): line.get_marker().vertices[:, axis] for line in ax.lines}
    assert reach["upper bound"].min() < reach["upper bound"].max() == 0
    assert reach["lower bound"].max() > reach["lower bound"].min() == 0


def test_a_long_list_of_names_is_cut_short():
    with pytest.raises(mlglm.InputError, match=r"E11 and 8 more\.$"):
        check_name("event", "other", [f"E{number}" for number in range(20)])


@pytest.mark.parametrize(
    ("limits", "labels"),
    [((1, 4), "1 1.5 2 3 4"), ((0.5, 60), "0.5 1 2 5 10 20 50"), ((0.1, 1000), "0.1 1 10 100 1000")],
)
def test_a_logarithmic_axis_has_plain_numbers_that_suit_its_range(limits, labels):
    ax = Figure().add_subplot(ylim=limits)
    log_axis(ax.yaxis)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    shown = [label.get_text() for label in ax.get_yticklabels() if limits[0] <= label.get_position()[1] <= limits[1]]
    assert shown == labels.split()
