"""The spreading in PS, against ray tracing."""

import numpy as np
import pytest

from obspy_mlglm import station_magnitude

DEGREE = 111.195


@pytest.mark.parametrize("degrees", [35, 55, 75])
def test_the_spreading_of_ps_follows_the_rays_of_iasp91(degrees):
    from obspy.taup import TauPyModel

    model = TauPyModel("iasp91")
    nearer, here, farther = (model.get_travel_times(0, degrees + step, ["P"])[0].takeoff_angle for step in (-3, 0, 3))
    spreading = np.tan(np.radians(here)) / np.sin(np.radians(degrees)) * (nearer - farther) / 6
    expected = np.log10(100 * 6371) - np.log10(spreading) / 2
    assert station_magnitude("PS", 100, None, degrees * DEGREE) == pytest.approx(expected, abs=0.15)
