"""The plots of a censored regression and of a yield curve."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.regression_data import ratios, synthetic_explosions


def test_the_plot_has_both_lines_of_figure_13():
    axes = mlglm.censored_regression(*ratios()).plot().axes[0]
    slopes = {line.get_label(): np.polyfit(*line.get_data(), 1)[0] for line in axes.lines}
    assert (slopes["maximum likelihood"], slopes["exact values alone"]) == pytest.approx((1.175, 0.350), abs=0.002)


def test_the_plots_of_figure_12():
    curve = mlglm.calibrate_yield(synthetic_explosions(np.random.default_rng(0), 30, 0.5)[0], resamples=200)
    assert {"95 % band", "interval", "upper bound"} <= set(curve.plot().axes[0].get_legend_handles_labels()[1])
    assert curve.plot("terms").axes[0].lines[0].get_xdata().mean() == pytest.approx(curve.slope)
    assert mlglm.yield_curve("nevada").plot().axes[0].get_xlabel() == "Yield (kt)"
