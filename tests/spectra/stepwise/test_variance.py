"""Step 7: the components of variance."""

import numpy as np
import pytest

from obspy_mlglm.spectra.stepwise.variance import variance_components


def test_variance_components_are_those_of_the_analysis_of_variance_when_balanced():
    rng = np.random.default_rng(0)
    values = 0.3 * rng.normal(size=(20, 1)) + 0.2 * rng.normal(size=12) + 0.1 * rng.normal(size=(20, 12))
    rows, columns = values.mean(axis=1), values.mean(axis=0)
    remainder = np.sum((values - rows[:, None] - columns + values.mean()) ** 2) / (19 * 11)
    expected = np.sqrt([rows.var(ddof=1) - remainder / 12, columns.var(ddof=1) - remainder / 20, np.nan, remainder])
    event, station = np.indices(values.shape).reshape(2, -1)
    found = variance_components(values.ravel(), [event, station, np.arange(values.size)])
    assert found == pytest.approx(expected, rel=0.01, nan_ok=True)
