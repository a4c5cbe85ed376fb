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
