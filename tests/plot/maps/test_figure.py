"""A map is put together on a new figure or on the user's axes."""

import numpy as np
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map
from obspy_mlglm.plot.maps import map_of_result

from helpers.figures import misplaced_texts
from helpers.maps import CORRECTIONS, EARTH_RADIUS_M, cartopy_crs, symbols, two_region_inversion
from helpers.maps import offline as offline


def test_axes_are_taken_whether_plain_or_cartopy_s():
    figure = pyplot.figure(figsize=(10, 6), layout="constrained")
    plain = figure.add_subplot(121)
    geographic = figure.add_subplot(122, projection=cartopy_crs.PlateCarree())
    assert plot_map({"one": CORRECTIONS, "two": CORRECTIONS}, ax=[plain, geographic], centre=(0, 0)) is figure
    assert symbols(plain)[1][0, 0] == pytest.approx(np.pi / 3 * EARTH_RADIUS_M)
    assert symbols(geographic)[1][0, 0] == pytest.approx(60)
    assert not misplaced_texts(figure)


def test_values_outside_the_map_are_not_lost_in_silence():
    with pytest.warns(mlglm.MlglmWarning, match="2 of the values"):
        plot_map(CORRECTIONS, centre=(0, 0), radius_deg=20, names=False)


def test_the_map_of_a_result_opens_no_window():
    pyplot.close("all")
    figure = map_of_result(two_region_inversion(), max_panels=1)
    assert np.vstack(symbols(figure.axes[0])).shape == (6, 3)
    assert not pyplot.get_fignums()
