"""The fit of one station."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm.spectra.stepwise.q_fit import REFERENCE_Q0, Prior, fit_q

from helpers.synthetic_clusters import LOG_SITE, PATH_HZ


def test_two_paths_with_one_q_obey_equation_3_of_fisk_and_phillips():
    parts = []
    for path, km in enumerate([300, 900]):
        reduced = LOG_SITE - np.pi * PATH_HZ**0.7 * km / (546 * 3.5) / np.log(10)
        parts.append(pd.DataFrame({"path": path, "distance_km": km, "frequency_hz": PATH_HZ, "reduced": reduced}))
    prior = Prior(mean=np.array([1.0, 0.5]), sd=np.array([5.0, 0.3]), path_sd=np.full(3, 1e-4))
    fit = fit_q("Lg", pd.concat(parts).assign(scatter=0.01), np.eye(2), prior, np.zeros((2, 0)), np.zeros((1, 1)))
    assert [REFERENCE_Q0 / fit.station[0], fit.station[1]] == pytest.approx([546, 0.3], rel=0.01)
    assert fit.log_site == pytest.approx(LOG_SITE, abs=0.01)


def test_the_errors_of_the_site_follow_the_true_scatter_and_not_the_stated_one():
    """With Q known and a site too rough to be smoothed, the site is the mean of two paths, with the error σ / √2."""
    rng = np.random.default_rng(0)
    path = np.repeat([0, 1], PATH_HZ.size)
    frequency_hz = np.tile(PATH_HZ, 2)
    distance_km = 300.0 + 600 * path
    loss = np.pi * frequency_hz**0.5 * distance_km / (REFERENCE_Q0 * 3.5) / np.log(10)
    spectra = pd.DataFrame({"path": path, "distance_km": distance_km, "frequency_hz": frequency_hz, "scatter": 0.03})
    prior = Prior(mean=np.array([1.0, 0.5]), sd=np.full(2, 1e-4), path_sd=np.full(3, 1e-4))
    site_sd = []
    for _ in range(20):
        reduced = np.tile(rng.normal(size=PATH_HZ.size), 2) - loss + rng.normal(0, 0.1, path.size)
        fit = fit_q("Lg", spectra.assign(reduced=reduced), np.eye(2), prior, np.zeros((2, 0)), np.zeros((1, 1)))
        site_sd.append(fit.site_sd.mean())
    assert np.median(site_sd) == pytest.approx(0.1 / np.sqrt(2), rel=0.2)
