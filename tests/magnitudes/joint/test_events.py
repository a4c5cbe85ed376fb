"""The error bars of the events of a joint inversion."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import invert_joint, network_magnitudes

from helpers.synthetic_readings import one_event_readings, scattered_events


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


def event_among_others(magnitudes, statuses):
    stations = [f"S{number:03d}" for number in range(len(magnitudes))]
    event = one_event_readings(magnitudes, statuses, station=stations, scale="ML")
    return invert_joint(pd.concat([scattered_events(0, 150, 10, 0.2).readings, event])).events.iloc[-1]


def test_quiet_stations_overrule_one_signal():
    assert event_among_others([3.0] + [1.0] * 9, "=" + "<" * 9).status == "upper_bound"


@pytest.mark.parametrize(("signals", "n_quiet"), [([4.0, 4.1, 3.9], 4), ([3.0, 3.1], 3), ([3.0, 3.1, 2.9, 3.0], 6)])
def test_quiet_stations_do_not_overrule_signals_that_agree(signals, n_quiet):
    event = event_among_others(signals + [2.0] * n_quiet, "=" * len(signals) + "<" * n_quiet)
    assert (event.status, event.n_signal, event.note_codes) == ("estimate", len(signals), "stations disagree")
    assert event.uncertainty > 0.15


def test_an_event_between_distant_bounds_is_spread_evenly_between_them():
    event = event_among_others([5.0, 2.0], "<>")
    assert event.uncertainty == pytest.approx(np.sqrt(3**2 / 12 + 0.2**2), abs=0.02)


@pytest.mark.parametrize("first_dead_event", [0, 150])
def test_a_dead_station_sets_no_bound(first_dead_event):
    model = scattered_events(0, 300, 8, 0.2, noise_magnitude=3.0)
    readings = model.readings.copy()
    readings.loc[readings.index[readings.station == "S000"][first_dead_event:], ["status", "magnitude"]] = "noise", 0.5
    joint = invert_joint(readings)
    assert joint.calibration.faulty_stations.station.tolist() == ([] if first_dead_event else ["S000"])
    for events in (joint.events, network_magnitudes(readings)):
        is_bound = events.status == "upper_bound"
        assert is_bound.sum() > 30 and np.mean((model.events < events.magnitude)[is_bound]) > 0.9
        assert (events.magnitude - model.events)[~is_bound].min() > -0.6


def test_a_station_of_low_gain_keeps_its_bounds_where_it_gets_a_correction():
    readings = scattered_events(0, 300, 8, 0.2, noise_magnitude=3.0).readings
    readings.loc[readings.station == "S000", "magnitude"] -= 1.5
    station = invert_joint(readings).stations.iloc[0]
    assert station.n == 300 and station.correction == pytest.approx(1.5, abs=0.12)


def test_a_station_that_is_wrong_on_one_of_two_shared_scales_is_faulty_on_that_one():
    ml = scattered_events(0, 100, 6, 0.2).readings
    mb = scattered_events(1, 150, 6, 0.2).readings.assign(scale="mb")
    ml.loc[ml.station == "S000", "magnitude"] += 3
    result = invert_joint(pd.concat([ml, mb]), shared_scales=["ML", "mb"])
    assert result.calibration.faulty_stations.to_numpy().tolist() == [["S000", "ML", 100]]
    assert any("all ML readings of S000" in note for note in result.notes)
    new = {"event": "new", "station": ["S000", "S001"], "scale": "ML", "magnitude": [6.0, 3.0]}
    assert network_magnitudes(new, calibration=result.calibration).magnitude[0] == pytest.approx(3.0, abs=0.1)
