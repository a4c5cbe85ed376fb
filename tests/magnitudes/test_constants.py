"""A calibration and the constants of its formula."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning, invert_joint, network_magnitudes

from helpers.synthetic_readings import synthetic_network


def test_a_calibration_keeps_the_constants_that_it_was_fitted_with():
    table = synthetic_network(16, noise=0, clipped=0).readings
    table = table.assign(
        scale="mb_Lg", amplitude_nm=10 ** (table.pop("magnitude") - 3), period_s=1.0, distance_km=700.0
    )
    stored = mlglm.station_magnitudes(table, config={"scales": {"mb_Lg": {"q0": 800}}})
    result = invert_joint(stored)
    np.testing.assert_allclose(
        network_magnitudes(table, calibration=result).magnitude, result.events.magnitude, atol=1e-3
    )
    assert "needs the amplitude" in network_magnitudes(stored.drop(columns="amplitude_nm"), calibration=result).note[0]
    with pytest.raises(InputError, match="another q0"):
        network_magnitudes(table, calibration=result, config={"scales": {"mb_Lg": {"q0": 300}}})


def test_corrections_for_the_magnitudes_of_another_formula_come_with_a_warning():
    readings = synthetic_network(17, noise=0, clipped=0).readings.assign(scale="ML", distance_km=100.0)
    # At 100 km, 481 nm is ML 3.
    readings["amplitude_nm"] = 481 * 10 ** (readings.magnitude - 3)
    assert not invert_joint(readings).calibration.scales["ML"].foreign_magnitudes
    foreign = invert_joint(readings.assign(magnitude=readings.magnitude + 0.1))
    with pytest.warns(MlglmWarning, match="another formula"):
        network_magnitudes(readings, calibration=foreign)
