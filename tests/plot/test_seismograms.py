"""A drawn record is the one that was measured, and shows what was read on it."""

import numpy as np
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm

from helpers.figures import drawn
from helpers.results import demo_result


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def measured():
    return demo_result("ML", "mb_Lg")


def test_the_record_shows_the_amplitude_of_the_table(measured):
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


def test_a_clipped_record_shows_its_clipped_samples_and_a_lower_bound(demo):
    stream = demo[0].select(station="BFO", component="N").copy()
    origin_time = demo[2][2].origins[0].time
    (trace,) = stream.slice(origin_time - 60, origin_time + 600)
    limit = int(0.3 * np.abs(trace.data).max())
    trace.data = np.clip(trace.data, -limit, limit)
    at_limit_s = trace.times(reftime=origin_time)[np.abs(trace.data) == limit]

    ax = mlglm.compute_magnitudes(trace, demo[1], demo[2][2], "ML").plot("record").axes[0]
    assert "lower bound" in ax.get_legend_handles_labels()[1]
    assert "ML: > " in ax.get_title("left")
    assert drawn(ax, "clipped")[:, 0] == pytest.approx(at_limit_s, abs=1e-3)
