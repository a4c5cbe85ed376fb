"""The standard seismographs, against the constants of their pendulums and the gains of IASPEI (2013)."""

import numpy as np
import pytest
from scipy import signal

from obspy_mlglm.scales import instruments


def oscillator(s, period_s, damping):
    angular_frequency = 2 * np.pi / period_s
    return s**2 + 2 * damping * angular_frequency * s + angular_frequency**2


@pytest.mark.parametrize(
    ("instrument", "frequency_hz"),
    [(instruments.WWSSN_SP, 1), (instruments.WWSSN_LP, 0.04), (instruments.WOOD_ANDERSON, 4)],
)
def test_the_gain_is_one_at_the_frequency_of_normalisation(instrument, frequency_hz):
    assert abs(instrument.response(frequency_hz)) == pytest.approx(1, abs=2e-4)


def test_wood_anderson_is_a_pendulum_of_0_8_s_with_a_damping_of_0_7():
    frequency_hz = np.geomspace(0.1, 30, 20)
    s = 2j * np.pi * frequency_hz
    expected = 1.0028 * s**2 / oscillator(s, 0.8, 0.7)
    np.testing.assert_allclose(instruments.WOOD_ANDERSON.response(frequency_hz), expected, rtol=1e-4)


def test_wwssn_lp_has_the_published_poles():
    frequency_hz = np.geomspace(0.005, 0.5, 20)
    poles = [-0.40180 + 0.08559j, -0.40180 - 0.08559j, -0.04841, -0.08816]
    _, expected = signal.freqs_zpk([0, 0, 0], poles, 0.97866, 2 * np.pi * frequency_hz)
    np.testing.assert_allclose(instruments.WWSSN_LP.response(frequency_hz), expected, rtol=1e-6)


def test_wwssn_lp_is_a_seismometer_of_15_s_with_a_galvanometer_of_100_s():
    # The product of the poles is that of the two squared angular frequencies, whatever the coupling.
    expected = (2 * np.pi / 15) ** 2 * (2 * np.pi / 100) ** 2
    assert np.prod(instruments.WWSSN_LP.poles).real == pytest.approx(expected, rel=0.05)
