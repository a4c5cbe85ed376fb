"""The elevation of a sensor. StationXML 1.2 gives a channel the sensor's elevation, and a station the ground's."""

import numpy as np
import pytest

from obspy_mlglm.core.elevation import sensor_elevation_m


@pytest.mark.parametrize(
    ("channel_m", "depth_m", "station_m", "expected_m"),
    [
        (-124, 340, 216, -124),  # IU.KONO, by the standard
        (216, 340, 216, -124),  # the station's elevation is repeated
        (216.4, 340, 216, -123.6),
        (0, 340, 216, -124),
        (None, 340, 216, -124),
        (-124, 340, None, -124),
        (0, 100, 100, 0),
        (1900, 2, 1500, 1900),  # uphill of the station
        (-2, 200, -2, -202),  # a borehole in a polder
        (-2500, 0, -2500, -2500),  # on the sea floor, in four ways
        (-2500, 2500, -2500, -2500),
        (0, 2500, 0, -2500),
        (-40, 40, -40, -40),
        (-2000, 700, -2000, -2700),  # a borehole below the sea floor
        (-1500, 1600, -1500, -1500),  # the station has its sensor's elevation
        (999, 0, 999, 999),
    ],
)
def test_the_depth_is_taken_off_once(channel_m, depth_m, station_m, expected_m):
    assert sensor_elevation_m(channel_m, depth_m, station_m) == pytest.approx(expected_m)


@pytest.mark.parametrize("value", [123456, -12345, 9999, -999, 99999, -9999, np.float32(-999.9), np.inf, np.nan, None])
def test_a_placeholder_is_neither_an_elevation_nor_a_depth(value):
    assert sensor_elevation_m(11, value, 11) == 11
    assert sensor_elevation_m(value, 5, 11) == 6
    assert np.isnan(sensor_elevation_m(value, value, value))
