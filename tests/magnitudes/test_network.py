"""Network magnitudes."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import network_magnitudes

from helpers import PUBLISHED
from helpers.synthetic_readings import network_event, scattered_events, synthetic_network


def test_example_of_section_3():
    """Jih et al. (1993), Table 2."""
    readings = pd.read_csv(PUBLISHED / "lg_event_66300.csv").assign(event="66300")
    for rows, magnitude, error in ((readings, 6.420, 0.034), (readings[readings.status == "signal"], 6.424, 0.037)):
        (event,) = network_magnitudes(rows, prior_weight=0).itertuples()
        assert event.magnitude == pytest.approx(magnitude, abs=0.001)
        assert event.uncertainty == pytest.approx(error, abs=0.0005)


@pytest.mark.parametrize("per_event", [30, 6])
def test_intervals_cover_the_truth(per_event):
    model = synthetic_network(5, 3000, 300, per_event, noise=0.35, clipped=0.09)
    events = network_magnitudes(model.readings)
    covered = (events.magnitude - model.events).abs() < events.half_width_95
    assert 0.93 < covered[events.status == "estimate"].mean() < 0.97


@pytest.mark.parametrize(("value", "status"), [(6.0, "="), (2.5, "="), (2.5, "<"), (6.0, ">")])
def test_a_gross_outlier_is_rejected(value, status):
    good = [4.0, 4.1, 4.2, 4.3]
    assert network_event([*good, value], "====" + status).magnitude == pytest.approx(4.15)
    assert abs(network_event([*good, value], "====" + status, outlier_sigma=None).magnitude - 4.15) > 0.25
    assert abs(network_event([*good, value], "====" + status, config={"outlier_sigma": None}).magnitude - 4.15) > 0.25


def test_the_limit_for_outliers_allows_for_site_effects_however_well_the_others_agree():
    limit = 4 * 0.2
    assert network_event([4.0] * 9 + [4.0 + limit - 0.01]).n_signal == 10
    assert network_event([4.0] * 9 + [4.0 + limit + 0.01]).n_signal == 9


@pytest.mark.parametrize("n_stations", [3, 4, 6, 30])
@pytest.mark.parametrize("sigma", [0.12, 0.45, "varied"])
@pytest.mark.parametrize("noise_magnitude", [-np.inf, 2.8])
def test_two_standard_errors_hold_the_truth_and_good_stations_are_kept(n_stations, sigma, noise_magnitude):
    model = scattered_events(n_stations, 3000, n_stations, sigma, noise_magnitude)
    events = network_magnitudes(model.readings)
    assert 0.93 < model.coverage(events) < 0.97
    assert np.mean(events.n_signal + events.n_noise < n_stations) < 0.01


@pytest.mark.parametrize("n_stations", [1, 3, 8])
def test_upper_bounds_hold(n_stations):
    model = scattered_events(0, 3000, n_stations, 0.25, noise_magnitude=3.0)
    events = network_magnitudes(model.readings)
    is_bound = events.status == "upper_bound"
    assert is_bound.sum() > 400 and np.mean((model.events <= events.magnitude)[is_bound]) > 0.95


@pytest.mark.parametrize("fraction_of_events", [0.1, 1])
def test_a_station_that_is_a_unit_off_among_five_is_found(fraction_of_events):
    readings = scattered_events(0, 1000, 5, 0.12).readings
    n_wrong = int(1000 * fraction_of_events)
    readings.loc[readings.index[readings.station == "S000"][:n_wrong], "magnitude"] += 1
    n_signals = network_magnitudes(readings).n_signal
    assert np.mean(n_signals[:n_wrong] == 4) > 0.88 and (n_signals[n_wrong:] == 5).all()


def test_an_event_alone_finds_a_station_that_is_a_unit_off():
    assert network_event([3.0, 3.2, 2.8, 3.0, 4.0]).magnitude == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("magnitudes", "statuses", "status", "n_signals"),
    [
        ([3.0] + [1.0] * 9, "=" + "<" * 9, "upper_bound", 0),
        ([3.0] + [1.0] * 9, ">" + "<" * 9, "upper_bound", 0),
        ([1.0] + [3.0] * 4, "=" + ">" * 4, "lower_bound", 0),
        ([1.3] + [1.0] * 9, "=" + "<" * 9, "estimate", 1),
        ([3.0, 1.0, 1.0, 3.5, 3.5, 3.5], "=<<<<<", "estimate", 1),
        ([3.0, 3.1] + [1.0] * 9, "==" + "<" * 9, "estimate", 2),
    ],
)
def test_bounds_overrule_one_reading_if_they_are_many_and_contradict_it(magnitudes, statuses, status, n_signals):
    event = network_event(magnitudes, statuses)
    assert (event.status, event.n_signal) == (status, n_signals)


def test_a_station_that_drops_out_now_and_then_sets_no_bound():
    model = scattered_events(0, 600, 8, 0.2, noise_magnitude=3.0)
    readings = model.readings.copy()
    readings.loc[readings.index[readings.station == "S000"][::30], ["status", "magnitude"]] = "noise", 0.0
    events = network_magnitudes(readings)[::30]
    is_bound = events.status == "upper_bound"
    assert is_bound.any() and (events.magnitude > model.events[::30])[is_bound].all()
