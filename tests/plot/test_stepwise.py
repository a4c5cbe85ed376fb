"""The plots of the stepwise calibration."""

import pytest
from matplotlib import pyplot

from obspy_mlglm import InputError

from helpers.synthetic_clusters import smooth_calibration


def test_every_plot_is_drawn_with_labelled_axes():
    result = smooth_calibration()
    kinds = [kind for kind in result._plots() if kind != "variogram" or len(result.grid)]
    for kind in kinds:
        (ax,) = result.plot(kind).axes
        assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    pyplot.close("all")
    with pytest.raises(InputError, match="Choose from"):
        result.plot("sites", station="XX.NEW")
