"""The likelihood of amplitudes, against SciPy's distributions."""

import numpy as np
import pytest
from scipy.stats import rayleigh, rice

from obspy_mlglm.spectra.tstar.rice import RiceLikelihood

AMPLITUDE = np.array([[0.3, 2.0, 9.0]])
LOG_WAVE = np.log([[1.0, 1.5, 8.0]])
SCATTERED = np.array([0.1, 0.5, 0.02])
MODEL = RiceLikelihood(AMPLITUDE, np.full((1, 3), 0.7))


def distribution():
    """Return the distribution of the amplitudes in SciPy's terms."""
    scale = np.sqrt((0.49 + SCATTERED * np.exp(2 * LOG_WAVE)) / 2)
    return rice(np.sqrt(1 - SCATTERED) * np.exp(LOG_WAVE) / scale, scale=scale)


def test_the_likelihood_is_rices_and_its_score_is_its_slope():
    expected = distribution().logpdf(AMPLITUDE)
    assert MODEL.log_likelihood(LOG_WAVE, SCATTERED) + np.log(2 * AMPLITUDE) == pytest.approx(expected)
    rise = MODEL.log_likelihood(LOG_WAVE + 1e-6, SCATTERED) - MODEL.log_likelihood(LOG_WAVE - 1e-6, SCATTERED)
    assert MODEL.score(LOG_WAVE, SCATTERED) == pytest.approx(rise / 2e-6, rel=1e-5)


def test_residuals_are_in_standard_deviations_about_the_mean():
    expected = (AMPLITUDE - distribution().mean()) / distribution().std()
    assert MODEL.residuals(LOG_WAVE, SCATTERED) == pytest.approx(expected)


def test_the_evidence_is_against_noise_whose_power_may_have_risen_by_0_3_in_ln():
    noise = RiceLikelihood(AMPLITUDE, np.full((1, 3), 3.0))
    scale = np.sqrt(9 / 2)
    with_wave = rice.logpdf(AMPLITUDE, np.exp(LOG_WAVE) / scale, scale=scale).sum()
    noise_alone = max(
        rayleigh.logpdf(AMPLITUDE, scale=scale * np.exp(rise / 2)).sum() - (rise / 0.3) ** 2 / 2
        for rise in np.linspace(0, 2, 201)
    )
    assert noise.evidence(LOG_WAVE, np.zeros(3), independence=1) == pytest.approx([with_wave - noise_alone], abs=0.02)
