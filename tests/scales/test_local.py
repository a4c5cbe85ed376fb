"""The distance curves of ML."""

import numpy as np
import pytest

from obspy_mlglm import MlglmWarning, station_magnitude
from obspy_mlglm.scales.local import standard_minus_log_a0


def test_the_standard_curve_is_that_of_hutton_and_boore():
    # Their scale is anchored so that 10 mm at 17 km is magnitude 3, as 1 mm at 100 km is.
    assert standard_minus_log_a0(17) == pytest.approx(2, abs=0.012)
    for distance_km in (17, 100, 600):
        in_nm = station_magnitude("ML", 1e6 / 2080, None, distance_km)
        assert in_nm == pytest.approx(standard_minus_log_a0(distance_km), abs=0.002)


def test_a_segment_changes_the_spreading_beyond_its_start_alone():
    magnitudes = station_magnitude("ML", 1, None, [10, 100, 1000], a=1, b=0, c=0, segments=[[100, 0.5]])
    np.testing.assert_allclose(magnitudes, [1, 2, 2.5])


def test_a_tabulated_curve_is_for_mm_on_the_real_instrument():
    curve = [[50, -2.5], [150, -3.5]]
    assert station_magnitude("ML", 1e6 / 2080, None, 100, log_a0=curve) == pytest.approx(3)
    with pytest.warns(MlglmWarning, match="no value"):
        assert np.isnan(station_magnitude("ML", 100, None, 200, log_a0=curve))
