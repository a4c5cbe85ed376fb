"""Distances and azimuths."""

import numpy as np
import pytest

from obspy_mlglm.core.geometry import distance_azimuth

DEGREE = 111.195


def test_distances_use_geocentric_latitudes():
    # On WGS 84, the geographic latitude of 45° is the geocentric one of 44.8076°.
    assert distance_azimuth(0, 0, 45, 0)[0] / DEGREE == pytest.approx(44.8076, abs=1e-4)


def test_distances_and_azimuths_are_near_those_on_the_ellipsoid():
    from obspy.geodetics import gps2dist_azimuth

    rng = np.random.default_rng(0)
    for points in rng.uniform([-60, -50, -60, -50], [60, 50, 60, 50], (20, 4)):
        metres, expected_azimuth, _ = gps2dist_azimuth(*points)
        distance_km, azimuth = distance_azimuth(*points)
        assert distance_km == pytest.approx(metres / 1000, rel=0.002)
        assert azimuth == pytest.approx(expected_azimuth, abs=0.3)
