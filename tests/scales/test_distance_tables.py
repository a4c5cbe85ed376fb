"""The interpolation of distance tables."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from obspy_mlglm import station_magnitude
from obspy_mlglm.scales.distance_tables import distance_table


def test_the_interpolation_is_scipy_s():
    table = distance_table("veith_clawson")
    rng = np.random.default_rng(0)
    distance_deg, depth_km = rng.uniform(20, 95, 50), rng.uniform(0, 700, 50)
    expected = RegularGridInterpolator((table.distance_deg, table.depth_km), table.values)((distance_deg, depth_km))
    np.testing.assert_allclose(table(distance_deg, depth_km), expected)


def test_a_source_above_sea_level_is_at_the_surface():
    assert station_magnitude("mb", 100, 1, 5000, -2) == station_magnitude("mb", 100, 1, 5000, 0)
