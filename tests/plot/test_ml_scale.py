"""The plots of an ML scale."""

import numpy as np
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm

from helpers.synthetic_ml import synthetic_ml


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


@pytest.fixture(scope="module")
def result(truth):
    return mlglm.invert_ml_scale(truth.readings, scan_a=[1.0, 1.2, 1.4])


def test_plots(result):
    lines = {line.get_label(): line for line in result.plot().axes[0].lines}
    for label in ("this scale", "Hutton and Boore (1987)"):
        assert np.interp(100, *lines[label].get_data()) == pytest.approx(3, abs=0.002)
    assert len(result.plot("stations").axes[0].get_xticklabels()) == 14
    assert "upper bound" in result.plot("residuals").axes[0].get_legend_handles_labels()[1]
    assert result.plot("scan").axes[0].lines[0].get_xdata().tolist() == [1.0, 1.2, 1.4]
    with pytest.raises(mlglm.InputError, match="cross-validation"):
        result.plot("smoothing")
    pyplot.close("all")
