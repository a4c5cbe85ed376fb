"""The plots of Lg attenuation."""

import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_lg import one_path


def test_the_plot_draws_the_synthetic_power_law():
    result = mlglm.lg_path_q(*one_path([0.5, 1, 2]))
    frequency_hz, q = result.plot(station="A").axes[0].lines[-1].get_data()
    assert q == pytest.approx(500 * frequency_hz**0.3)
