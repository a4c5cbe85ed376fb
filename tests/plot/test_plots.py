"""The plots of magnitudes show the numbers of the result, and all their text can be read."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.api.magnitudes import solve
from obspy_mlglm.plot.style import NothingToPlot

from helpers.figures import drawn, text_faults
from helpers.synthetic_readings import plant

ONE_EVENT = {
    "event": "a",
    "station": ["N.A", "N.B", "N.C", "N.D", "N.E"],
    "magnitude": [4.1, 4.3, 4.5, 4.9, 3.8],
    "status": list("===<>"),
    "distance_km": [100, 200, 300, 400, 50],
    "azimuth_deg": [10, 90, -90, 180, 45],
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def measured(demo):
    return mlglm.compute_magnitudes(*demo, ["ML", "mb_Lg"], joint=True)


def network(readings):
    return solve(pd.DataFrame(readings), mlglm.Settings())


def test_one_event_shows_its_stations_with_bounds_as_arrows():
    result = network(ONE_EVENT)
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
    ax = network(readings | {"distance_km": [3335.85, 6671.7] * 2}).plot().axes[0]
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


def test_the_scatter_is_that_of_the_planted_model():
    planted = plant(1, n_events=300, noise=0, clipped=0)
    legend = mlglm.invert_joint(planted.readings).plot("scatter").axes[0].get_legend()
    before, after = (float(text.get_text().split()[-1]) for text in legend.texts)
    assert before == pytest.approx(np.hypot(planted.stations.std(ddof=1), planted.sigma), abs=0.01)
    assert after == pytest.approx(planted.sigma, abs=0.01)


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
    figure = network(readings).plot()
    assert figure.axes[0].get_xlabel() == label
    assert not text_faults(figure)


@pytest.mark.parametrize("kind", ["events", "distance", "azimuth", "readings", "scatter", "stations", "record"])
def test_text_is_neither_covered_nor_cut_off(measured, kind):
    assert not text_faults(measured.plot(kind))


def test_crowded_and_small_plots_stay_legible():
    readings = plant(2, n_events=35, n_stations=46).readings
    result = mlglm.invert_joint(readings.assign(station="A_LONG_NETWORK_NAME." + readings["station"]))
    assert not text_faults(result.plot("stations"))
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
    assert result.plot("events", ax=axes[0]) is result.plot("readings", event="E0001", ax=axes[1]) is figure
    assert not text_faults(figure)


def test_a_large_result_is_thinned_and_says_so():
    ax = network(plant(3, n_events=2000).readings).plot("readings").axes[0]
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() != "None") <= 20_000
    assert "20,000 of" in ax.get_title("left").replace("\n", " ")


def test_the_record_shows_the_swing_of_the_table(measured):
    row = measured.readings.query("scale == 'ML' and station == 'GR.TNS'").iloc[-1]
    ax = measured.plot("record", event=row.event, channel=row.channel, scale="ML").axes[0]
    (first, low), (second, high) = drawn(ax, "swing read")
    assert abs(high - low) / 2 == pytest.approx(row.amplitude_nm, rel=0.01)
    assert first < (row.time - row.origin_time).total_seconds() < second
    assert "GR.TNS" in measured.plot("record", station="TNS").axes[0].get_title("left")


def test_a_record_that_has_changed_is_not_shown_as_the_one_measured(demo):
    stream = demo[0].select(station="TNS").copy()
    result = mlglm.compute_magnitudes(stream, demo[1], demo[2][0], "ML")
    for trace in stream:
        trace.data *= 2
    with pytest.raises(mlglm.InputError, match="changed or gone"):
        result.plot("record")


def test_mistakes_are_explained_and_leave_no_figure(measured):
    with pytest.raises(mlglm.InputError, match=r"no station 'XX'.*GR\.BFO"):
        measured.plot("record", station="XX")
    with pytest.raises(NothingToPlot, match="out of range"):
        measured.plot("record", event=measured.events["event"].iloc[-1], station="BFO", scale="mb_Lg")
    for kind, words in (("record", "made from readings"), ("scatter", "No corrections"), ("stations", "no station")):
        with pytest.raises(NothingToPlot, match=words):
            network(ONE_EVENT).plot(kind)
    with pytest.raises(mlglm.InputError, match=r"E0011 and 28 more\.$"):
        network(plant(0).readings).plot(event="x")
    assert not pyplot.get_fignums()
