"""The plots of t*."""

import numpy as np
import pytest
from gao_experiment import TSTAR, source
from matplotlib import pyplot

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import events


def test_the_plots():
    result = mlglm.estimate_tstar(*events((TSTAR, slice(9))))
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(result.stations["tstar"].to_numpy())
    dots = result.plot("spectra", stations=["XX.S2"]).axes[0].lines[0].get_ydata()
    assert dots == pytest.approx(result.spectra.query("station == 'XX.S2'")["amplitude"].to_numpy())
    common = result.plot("common_spectrum").axes[0].lines[1]
    # The source as the mean station sees it.
    expected = 1e6 * np.abs(source(common.get_xdata())) * np.exp(-np.pi * common.get_xdata() * 0.5)
    assert np.median(common.get_ydata() / expected) == pytest.approx(1, abs=0.1)
    pyplot.close("all")
