"""Preparing readings, and combining a station's channels."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import truncnorm

from obspy_mlglm import InputError, network_magnitudes
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.station import combine_channels

from helpers.synthetic_readings import one_event_readings


def test_a_station_counts_once_however_many_channels_it_has():
    channels = ["N.A..HHE", "N.A..HHN", "N.A.10.HNE", "N.A.10.HNN", "N.B..HHE"]
    readings = one_event_readings([4.0, 4.2, 4.3, 4.3, 5.0], channel=channels, station=["N.A"] * 4 + ["N.B"])
    assert network_magnitudes(readings)[["magnitude", "n_signal"]].iloc[0].tolist() == pytest.approx([4.6, 2])
    readings["status"] = list(">>===")
    assert network_magnitudes(readings).magnitude[0] == pytest.approx(4.65)
    clipped = network_magnitudes(readings[:2].assign(status=list("=>"))).iloc[0]
    assert (clipped.status, clipped.magnitude) == ("lower_bound", pytest.approx(4.1 - 1.645 * 0.3, abs=1e-4))


def station_magnitude_of_pair(magnitudes, statuses):
    readings = as_readings(one_event_readings(magnitudes, statuses, station="A", channel=["HHE", "HHN"]))
    combined = combine_channels(readings)
    assert combined.is_signal.all()
    return combined.lower[0]


def test_a_horizontal_in_the_noise_counts_with_its_expected_value():
    expected_difference = truncnorm(0.4 / 0.2, np.inf, scale=0.2).mean()
    assert station_magnitude_of_pair([2.0, 1.6], "=<") == pytest.approx(2.0 - expected_difference / 2)


def test_a_noisy_or_a_dead_horizontal_leaves_the_other_alone():
    assert station_magnitude_of_pair([2.0, 3.0], "=<") == pytest.approx(2.0, abs=1e-4)
    assert station_magnitude_of_pair([2.0, -1.0], "=<") == 2.0


def test_stations_with_one_horizontal_in_the_noise_are_not_biased():
    rng = np.random.default_rng(0)
    true = rng.uniform(1, 3, 20_000)[:, None] + rng.normal(0, 0.13, (20_000, 2))
    pairs = true[(true < 2).sum(axis=1) == 1]
    table = {
        "event": np.repeat(np.arange(len(pairs)), 2),
        "station": "A",
        "channel": ["HHE", "HHN"] * len(pairs),
        "magnitude": np.maximum(pairs, 2).ravel(),
        "status": np.where(pairs < 2, "noise", "signal").ravel(),
    }
    assert pairs.max(axis=1).mean() - pairs.mean() > 0.1
    assert combine_channels(as_readings(table)).lower.mean() == pytest.approx(pairs.mean(), abs=0.015)


def test_bad_rows_and_odd_names_stop_nothing():
    readings = one_event_readings(
        ["4.0", "four", np.inf, 4.4, 4.1], "====?", event="007", station=["NA", "B", "C", "D", "E"]
    )
    before = readings.copy()
    (event,) = network_magnitudes(readings).itertuples()
    assert (event.event, event.n_signal, event.magnitude) == ("007", 2, pytest.approx(4.2))
    pd.testing.assert_frame_equal(readings, before)
    assert network_magnitudes(readings[:0]).empty
    with pytest.raises(InputError, match="station"):
        network_magnitudes(readings.drop(columns="station"))


def test_a_dataframe_is_read_as_its_file_would_be():
    readings = {
        "Event": "a",
        "network": list("ABC"),
        "Station": "X",
        "Scale": ["ML", "ml", "Ml"],
        "Status": list("==<"),
    }
    (event,) = network_magnitudes(readings | {"magnitude": [4.0, 4.2, 5.0]}).itertuples()
    assert (event.scale, event.n_signal, event.n_noise) == ("ML", 2, 1)


@pytest.mark.parametrize(
    ("statuses", "limits"),
    [("===", (4.1, 4.1)), ("<<<", (-np.inf, 4.0)), (">>>", (4.6, np.inf)), ("<><", (4.1, np.inf)), ("><=", (4.6, 4.6))],
)
def test_of_three_sensors_the_median_signal_counts_or_else_the_tightest_bound(statuses, limits):
    readings = one_event_readings([4.0, 4.1, 4.6], statuses, station="A", channel=["HHZ", "HNZ", "EHZ"])
    combined = combine_channels(as_readings(readings))
    assert (*combined.lower, *combined.upper) == pytest.approx(limits)
