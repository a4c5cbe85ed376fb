"""Preparing readings, and combining a station's channels."""

import numpy as np
import pandas as pd
import pytest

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
    assert (clipped.status, clipped.magnitude) == ("lower_bound", pytest.approx(4.1))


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
