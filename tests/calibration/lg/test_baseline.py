"""The baseline constraint of the Lg inversion."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.calibration.lg.baseline import Baseline, event_basis

from helpers.synthetic_lg import EXACT, synthetic_lg


@pytest.mark.parametrize("spread", [0, 0.01])
def test_one_mean_cannot_constrain_two_clusters(spread):
    synthetic = synthetic_lg(0, regions=("A", "B"), spread=spread)
    with pytest.raises(mlglm.InputError, match="each region"):
        mlglm.invert_lg(synthetic.readings.assign(period_s=1), mean_magnitude=5)
    with pytest.raises(mlglm.InputError, match="'B'"):
        mlglm.invert_lg(synthetic.readings, mean_magnitude={"A": 5})


def test_a_region_without_a_fixed_event_gets_no_magnitudes():
    synthetic = synthetic_lg(0, n_events=12, regions=("A", "B"), **EXACT)
    events = mlglm.invert_lg(synthetic.readings, fixed_magnitudes=synthetic.magnitudes[:1]).events
    assert list(events["magnitude"][::2]) == pytest.approx(list(synthetic.magnitudes[::2]), abs=0.001)
    assert set(events["status"][1::2]) == {"none"} and events["note"][0] == "fixed"


def test_the_basis_spans_exactly_the_magnitudes_that_keep_the_means():
    set_of_event = np.repeat([0, 1, -1], [230, 4, 2])
    basis = event_basis(Baseline(set_of_event, np.array([5.0, 4.0])), np.ones(236, bool))
    assert basis.matrix.shape == (236, 234) and np.linalg.matrix_rank(basis.matrix.toarray()) == 234
    magnitudes = basis.offset + basis.matrix @ np.random.default_rng(0).normal(size=234)
    assert (magnitudes[:230].mean(), magnitudes[230:234].mean()) == pytest.approx((5, 4))
