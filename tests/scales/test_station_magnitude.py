"""The formulae, against the worked examples of Jih et al. (1993) and the standard of IASPEI (2013)."""

import numpy as np
import pytest

from obspy_mlglm import InputError, station_magnitude

DEGREE = 111.195


@pytest.mark.parametrize(
    ("scale", "amplitude_nm", "period_s", "degrees", "constants", "expected", "within"),
    [
        ("mb_Pmax", 7.3, 0.9, 66.483, {}, 4.674, 0.002),
        ("mb", 7.3, 0.9, 66.483, {"table": "veith_clawson"}, 4.674, 0.002),
        ("Ms", 400, 20, 37.609, {}, 4.216, 0.002),
        ("mb_Lg", 0.3, 0.9, 39.246, {"q0": 700, "eta": 0.4, "velocity_km_s": 3.5}, 4.201, 0.004),
        ("PS", 100, None, 78.935, {}, 6.344, 0.02),
    ],
)
def test_examples_of_section_2(scale, amplitude_nm, period_s, degrees, constants, expected, within):
    magnitude = station_magnitude(scale, amplitude_nm, period_s, degrees * DEGREE, **constants)
    assert magnitude == pytest.approx(expected, abs=within)


def test_the_iaspei_formulae():
    # Richter's definition: 1 mm on a Wood-Anderson trace at 100 km is magnitude 3.
    assert station_magnitude("ML", 1e6 / 2080, None, 60, 80) == pytest.approx(3.0, abs=0.002)
    for scale in ("Ms_20", "Ms_BB"):
        assert station_magnitude(scale, 2000, 20, 100 * DEGREE) == pytest.approx(2 + 3.32 + 0.3)
    # Q(40°, 0 km) of Gutenberg and Richter is 6.4.
    for scale in ("mb", "mB_BB"):
        assert station_magnitude(scale, 200, 2, 40 * DEGREE) == pytest.approx(5.4, abs=0.03)
    assert station_magnitude("mb_Pn", 100, 0.5, 1000) == pytest.approx(2 + 3 * 2.42 - 3.95)
    km = np.array([100, 700, 1500])
    standard = 3 + 0.833 * np.log10(km) + 0.4343 * np.pi / (500 * 3.5) * (km - 10) - 0.87
    np.testing.assert_allclose(station_magnitude("mb_Lg", 1000, 1, km, q0=500, eta=0.3), standard, atol=0.012)


def test_mistakes_name_the_choices():
    with pytest.raises(InputError, match="mb_Lg"):
        station_magnitude("mblg", 1, 1, 100)
    with pytest.raises(InputError, match="q0, eta"):
        station_magnitude("mb_Lg", 1, 1, 100, Q=5)
    with pytest.raises(InputError, match="positive"):
        station_magnitude("mb_Lg", 1, 1, 100, q0=-5)
