"""Ms, against the formulae of Jih et al. (1993, section 2), which take microns."""

import numpy as np
import pytest

from obspy_mlglm import station_magnitude

DEGREE = 111.195


@pytest.mark.parametrize("degrees", [10, 15, 24.9])
def test_under_25_degrees_the_formula_is_that_of_nuttli_and_kim(degrees):
    expected = np.log10(3 / 20) + 1.07 * np.log10(degrees) + 4.16
    assert station_magnitude("Ms", 3000, 20, degrees * DEGREE) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("degrees", [25.1, 100])
def test_beyond_25_degrees_it_is_the_prague_formula(degrees):
    expected = np.log10(3 / 20) + 1.66 * np.log10(degrees) + 3.30
    assert station_magnitude("Ms", 3000, 20, degrees * DEGREE) == pytest.approx(expected, abs=1e-6)
