"""The factors of a regional spectrum, against values worked by hand."""

import numpy as np
import pytest

from obspy_mlglm.spectra.regional_phases import corner_frequency_hz, log_loss, log_spreading

from helpers.synthetic_clusters import brune_corner_hz


def test_the_corner_is_that_of_the_usual_form_of_brunes_model():
    assert corner_frequency_hz(4.5, 3.0) == pytest.approx(brune_corner_hz(4.5, 3.0), rel=1e-3)


def test_spreading_is_spherical_up_to_100_km():
    assert 10 ** log_spreading(np.array([1, 50, 100, 400]), 0.5) == pytest.approx([1, 1 / 50, 1 / 100, 1 / 200])


def test_a_wave_loses_a_factor_of_e_to_the_pi_in_q_cycles():
    # At 4 Hz Q is 200, and Lg travels 175 km in 200 cycles.
    assert 10 ** log_loss("Lg", 4.0, 175.0, q0=100.0, eta=0.5) == pytest.approx(np.exp(np.pi))
