"""The plots of magnitudes show the numbers of the result, and all their text can be read."""

import numpy as np
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.plot.style import NothingToPlot

from helpers.figures import drawn, misplaced_texts
from helpers.results import ONE_EVENT, demo_result, network_result
from helpers.synthetic_readings import synthetic_network


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def measured():
    return demo_result("ML", "mb_Lg")


def test_one_event_shows_its_stations_with_bounds_as_arrows():
    result = network_result(ONE_EVENT)
    ax = result.plot().axes[0]
    assert drawn(ax, "signal").tolist() == [[100, 4.1], [200, 4.3], [300, 4.5]]
    assert drawn(ax, "upper bound").tolist() == [[400, 4.9]]
    tips = {
        line.get_label(): line.get_marker().vertices[:, 1].sum() for line in ax.lines if "bound" in line.get_label()
    }
    assert tips["upper bound"] < 0 < tips["lower bound"]
    assert drawn(result.plot("azimuth").axes[0], "signal")[:, 0].tolist() == [10, 90, 270]


def test_many_events_show_residuals_and_far_ones_degrees():
    readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.7]}
    ax = network_result(readings | {"distance_km": [3335.85, 6671.7] * 2}).plot().axes[0]
    assert drawn(ax, "signal") == pytest.approx(np.array([[30, 0.2], [60, -0.2], [30, 0.3], [60, -0.3]]))
    assert "(°)" in ax.get_xlabel()


def test_corrected_values_are_drawn_and_said_to_be():
    readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]}
    result = mlglm.invert_joint(readings)
    ax = result.plot("readings", event="b").axes[0]
    assert drawn(ax, "signal")[:, 1] == pytest.approx([5, 5], abs=1e-6)
    assert "corrected" in ax.get_title("left")
    ax = result.plot("stations").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["X", "Y"]
    assert ax.lines[-1].get_ydata() == pytest.approx([-0.2, 0.2], abs=1e-6)


def test_the_scatter_is_that_of_the_synthetic_model():
    network = synthetic_network(1, n_events=300, noise=0, clipped=0)
    legend = mlglm.invert_joint(network.readings).plot("scatter").axes[0].get_legend()
    before, after = (float(text.get_text().split()[-1]) for text in legend.texts)
    assert before == pytest.approx(np.hypot(network.stations.std(ddof=1), network.sigma), abs=0.01)
    assert after == pytest.approx(network.sigma, abs=0.01)


@pytest.mark.parametrize(
    ("readings", "label"),
    [
        ({"event": "a", "station": ["X"], "magnitude": 4.0}, "Station"),
        ({"event": ["a", "b"], "station": "X", "magnitude": [4, 5]}, "Event"),
        ({"event": ["a", "b"], "station": "X", "magnitude": [4, 5], "status": "<", "distance_km": 9}, "Event"),
        ({"event": ["a", "b"], "station": "X", "magnitude": np.nan}, "Number of readings"),
        ({"event": ["a"], "station": "X", "status": "rejected"}, "Number of readings"),
        ({"event": [], "station": [], "magnitude": []}, ""),
        ({"event": ["$a^$" * 30, "_b"], "station": "$\\x$", "scale": "$_$", "magnitude": [4, 5]}, "Event"),
    ],
)
def test_any_result_has_a_default_plot(readings, label):
    figure = network_result(readings).plot()
    assert figure.axes[0].get_xlabel() == label
    assert not misplaced_texts(figure)


@pytest.mark.parametrize("kind", ["events", "distance", "azimuth", "readings", "scatter", "stations", "record"])
def test_text_is_neither_covered_nor_cut_off(measured, kind):
    assert not misplaced_texts(measured.plot(kind))


def test_crowded_and_small_plots_stay_legible():
    readings = synthetic_network(2, n_events=35, n_stations=46).readings
    result = mlglm.invert_joint(readings.assign(station="A_LONG_NETWORK_NAME." + readings["station"]))
    assert not misplaced_texts(result.plot("stations"))
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
    assert result.plot("events", ax=axes[0]) is result.plot("readings", event="E0001", ax=axes[1]) is figure
    assert not misplaced_texts(figure)


def test_a_large_result_is_thinned_and_says_so():
    ax = network_result(synthetic_network(3, n_events=2000).readings).plot("readings").axes[0]
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() != "None") <= 20_000
    assert "20,000 of" in ax.get_title("left").replace("\n", " ")


def test_mistakes_are_explained_and_leave_no_figure(measured):
    with pytest.raises(mlglm.InputError, match=r"no station 'XX'.*GR\.BFO"):
        measured.plot("record", station="XX")
    with pytest.raises(NothingToPlot, match="out of range"):
        measured.plot("record", event=measured.events["event"].iloc[-1], station="BFO", scale="mb_Lg")
    for kind, message in (("record", "made from readings"), ("scatter", "No corrections"), ("stations", "no station")):
        with pytest.raises(NothingToPlot, match=message):
            network_result(ONE_EVENT).plot(kind)
    with pytest.raises(mlglm.InputError, match=r"E0011 and 28 more\.$"):
        network_result(synthetic_network(0).readings).plot(event="x")
    assert not pyplot.get_fignums()


def test_the_bars_count_the_readings_by_status_and_reason():
    readings = {
        "event": "a",
        "station": list("UVWXYZ"),
        "magnitude": 4.0,
        "status": ["signal", "signal", "noise", "rejected", "rejected", "rejected"],
        "reason": ["", "", "", "gap: of 2 s", "too windy", "gap: of 9 s"],
    }
    ax = network_result(readings).plot("reasons").axes[0]
    counts = {label.get_text(): bar.get_width() for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert counts == {"signal": 2, "upper bound": 1, "lower bound": 0, "gap": 2, "too windy": 1}
