"""The averages of an event's station magnitudes, their errors, and the notes on them."""

import numpy as np
import pytest
from scipy.stats import norm, trim_mean

from obspy_mlglm import network_magnitudes

from helpers.synthetic_readings import network_event, one_event_readings, plain_em, synthetic_network


def test_each_event_agrees_with_plain_em():
    readings = synthetic_network(3, n_events=25, n_stations=14).readings
    events = network_magnitudes(readings, outlier_sigma=None, prior_weight=0).set_index("event").query("n_signal >= 3")
    assert len(events) > 20
    for name, rows in readings[readings.event.isin(events.index)].groupby("event"):
        fitted, _ = plain_em(np.ones((len(rows), 1)), rows.magnitude.to_numpy(), rows.status.to_numpy())
        assert events.magnitude[name] == pytest.approx(fitted[0], abs=1e-4)


def test_the_plain_averages():
    values = [4.0, 4.1, 4.15, 4.3, 4.35, 4.7]
    for average, expected in (("mean", np.mean), ("median", np.median), ("trimmed_mean", lambda x: trim_mean(x, 0.2))):
        assert network_event([*values, 3.9], "======<", average=average).magnitude == pytest.approx(expected(values))
    assert network_event(values, average="mean", prior_weight=0).uncertainty == pytest.approx(
        np.std(values, ddof=1) / np.sqrt(6)
    )


def test_few_stations_use_the_stated_prior():
    assert (network_event([4.2]).magnitude, network_event([4.2]).uncertainty) == pytest.approx((4.2, 0.3))
    assert network_event([4.2, 4.21], prior_weight=0).uncertainty == pytest.approx(0.3 / np.sqrt(2))
    assert "0.3" in network_event([4.2]).note
    assert network_event([4.0, 6.0]).uncertainty == pytest.approx(1.0)
    assert network_event([4.2, 4.2, 4.2, 4.0], "===>").uncertainty > 0.02


def test_bounds_alone():
    below, above = network_event([9.0, 4.1], "<<"), network_event([4.5, 0.0], ">>")
    assert (below.status, below.magnitude) == ("upper_bound", pytest.approx(4.1 + 1.645 * 0.3, abs=1e-4))
    assert (above.status, above.magnitude) == ("lower_bound", pytest.approx(4.5 - 1.645 * 0.3, abs=1e-4))
    assert "one-sided 95 % limit" in below.note and np.isnan(below.uncertainty)
    between = network_event([7.0, 3.0], "<>")
    assert between.magnitude == pytest.approx(5) and 1 < between.uncertainty < 1.3
    nothing = network_magnitudes(one_event_readings([4.0], ["rejected"], reason="gap: in the window")).iloc[0]
    assert nothing.status == "none" and np.isnan(nothing.magnitude) and "gap" in nothing.note


@pytest.mark.parametrize("prior_weight", ["auto", 0])
def test_useless_bounds_do_not_shrink_the_error(prior_weight):
    unpadded, padded = (
        network_event([4.0, 4.2, 4.4, 4.3], prior_weight=prior_weight),
        network_event([4.0, 4.2, 4.4, 4.3, *[15.0] * 20], "====" + "<" * 20, prior_weight=prior_weight),
    )
    assert (padded.magnitude, padded.uncertainty) == pytest.approx((unpadded.magnitude, unpadded.uncertainty), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_order_shift_and_mirror(seed):
    readings = synthetic_network(seed, per_event=5).readings
    events = network_magnitudes(readings).set_index("event")
    mirrored = readings.sample(frac=1, random_state=seed).replace({"status": {"noise": "clipped", "clipped": "noise"}})
    other = network_magnitudes(mirrored.assign(magnitude=3 - mirrored.magnitude)).set_index("event").loc[events.index]
    np.testing.assert_allclose(3 - other.magnitude, events.magnitude, atol=1e-6)
    np.testing.assert_allclose(other.uncertainty, events.uncertainty, atol=1e-5)


@pytest.mark.parametrize("bound", [3.5, -8])
def test_a_broken_bound_gives_tied_signals_a_scatter(bound):
    def event(second):
        readings = {"event": "a", "station": list("ABCD"), "magnitude": [4, second, 4, bound], "status": list("===<")}
        return network_magnitudes(readings, outlier_sigma=None)[["magnitude", "uncertainty"]].iloc[0]

    np.testing.assert_allclose(event(4), event(4.001), atol=0.002)


@pytest.mark.parametrize("average", ["median", "trimmed_mean"])
def test_the_error_of_a_robust_average_is_its_scatter_in_a_simulation(average):
    samples = np.random.default_rng(0).normal(4, 0.2, (30_000, 75))
    averages = np.median(samples, axis=1) if average == "median" else trim_mean(samples, 0.2, axis=1)
    simulated_factor = averages.std() / samples.mean(axis=1).std()
    values = samples[0]
    error_of_mean = values.std(ddof=1) / np.sqrt(values.size)
    factor = network_event(values, average=average, outlier_sigma=None, prior_weight=0).uncertainty / error_of_mean
    assert factor == pytest.approx(simulated_factor, rel=0.01)


def test_the_median_is_less_precise_than_the_mean_by_the_root_of_half_pi():
    def error_ratio(values):
        return network_event(values, average="median").uncertainty / network_event(values, average="mean").uncertainty

    assert error_ratio([4.0, 4.1, 4.3]) == pytest.approx(np.sqrt(np.pi / 2), abs=1e-4)
    assert error_ratio([4.0, 4.1]) == pytest.approx(1)


def test_a_default_is_noted_on_the_event_only_if_a_usable_reading_rests_on_it():
    readings = one_event_readings([4.0, 4.1, 4.2, 4.3], ["=", "=", "=", "rejected"])
    readings["note"] = ["default depth of 10 km", "default settings of my own", "", "default attenuation (q0 400)"]
    (event,) = network_magnitudes(readings).itertuples()
    assert (event.note, event.note_codes) == ("default depth of 10 km", "default depth")


def test_an_event_without_a_magnitude_names_the_commonest_reason():
    readings = one_event_readings([4.0] * 3, ["rejected"] * 3, reason=["glitch: one", "gap: a; b", "gap: a; b"])
    (event,) = network_magnitudes(readings).itertuples()
    assert event.note == "no usable reading; gap: a; b"
    assert event.note_codes == "no usable reading; commonest reason; commonest reason"


def test_two_stations_contradict_the_assumed_sigma_at_the_one_per_cent_point_of_chi_square():
    def uncertainty_at(chi_square):
        difference = 0.3 * np.sqrt(2 * chi_square)
        return network_event([4.0, 4.0 + difference], prior_weight=0).uncertainty, difference

    # The tables of χ² give 6.635 for one degree of freedom.
    assert uncertainty_at(6.6)[0] == pytest.approx(0.3 / np.sqrt(2))
    widened, difference = uncertainty_at(6.7)
    assert widened == pytest.approx(difference / 2)


@pytest.mark.parametrize("average", ["mle", "mean"])
@pytest.mark.parametrize("magnitudes", [[4.2, 4.2, 4.2, 4.2], [4.2, 4.21, 4.2, 4.19]])
def test_stations_that_agree_by_rounding_get_the_minimum_sigma_of_the_manual(magnitudes, average):
    event = network_event(magnitudes, average=average, prior_weight=0)
    assert (event.sigma, event.uncertainty) == pytest.approx((0.05, 0.05 / np.sqrt(4)))


def test_stations_that_contradict_the_pooled_sigma_widen_the_error_and_say_so():
    event = network_event([4.0, 6.0])
    assert "stations disagree" in event.note_codes
    assert event.half_width_95 == pytest.approx(12.706 * 1.0, abs=0.01)  # Student's t for one degree of freedom


def test_a_given_weight_gives_the_moderated_t_interval():
    values = [4.0, 4.2, 4.1]
    sd = np.sqrt((4 * 0.3**2 + 2 * np.var(values, ddof=1)) / 6 / 3)
    event = network_event(values, prior_weight=4)
    assert (event.uncertainty, event.half_width_95) == pytest.approx((sd, 2.447 * sd), abs=1e-4)


@pytest.mark.parametrize("sigma", [0.12, 0.3])
def test_the_bound_of_many_stations_holds_whatever_their_scatter(sigma):
    """The worst event is one just above the limit. All its stations may be quiet only rarely, if σ is known or not."""
    known = network_event([2.0] * 20, "<" * 20, prior_sigma=sigma, prior_weight=10**6)
    assert norm.cdf(2.0, known.magnitude, sigma) ** 20 == pytest.approx(0.05, abs=0.001)
    assert known.magnitude < network_event([2.0] * 20, "<" * 20, prior_sigma=sigma).magnitude < 2.0


def test_a_tiny_weight_leaves_an_event_of_one_signal_its_sigma():
    event = network_event([3.0, 2.9, 2.8], "=<<", prior_weight=0.01)
    assert 2.5 < event.magnitude < 3.0 and 0.15 < event.sigma < 0.6
