"""The error bars of the events of a joint inversion."""

import numpy as np
import pytest

from obspy_mlglm import invert_joint

from helpers.synthetic_readings import scattered_events


def test_events_that_scatter_alike_all_have_the_sigma_of_the_fit():
    result = invert_joint(scattered_events(0, 500, 6, 0.25).readings)
    np.testing.assert_allclose(result.events.sigma, result.sigma)


@pytest.mark.parametrize("n_stations", [3, 30])
def test_error_bars_hold_where_the_events_scatter_differently(n_stations):
    model = scattered_events(0, 3000, n_stations, "varied")
    assert 0.93 < model.coverage(invert_joint(model.readings).events) < 0.97


def test_an_event_whose_stations_scatter_more_has_a_wider_error_bar_unless_the_weight_is_zero():
    readings = scattered_events(0, 300, 30, "varied").readings
    events = invert_joint(readings).events
    assert np.corrcoef(events.uncertainty, events.scatter_after)[0, 1] > 0.95
    as_in_1993 = invert_joint(readings, prior_weight=0)
    np.testing.assert_allclose(as_in_1993.events.sigma, as_in_1993.sigma)
    np.testing.assert_allclose(as_in_1993.events.magnitude, events.magnitude)


def test_the_95_percent_interval_allows_for_a_small_given_weight():
    model = scattered_events(0, 2000, 3, 0.25)
    events = invert_joint(model.readings, prior_weight=1).events
    assert np.median(events.half_width_95 / events.uncertainty) == pytest.approx(3.182, abs=0.001)  # t for 3 dof
    assert model.coverage(events, events.half_width_95) > 0.95
