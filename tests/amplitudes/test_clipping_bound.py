"""A clipped record bounds the magnitude from below."""

import numpy as np
import pytest
from scipy.signal import decimate

import obspy_mlglm as mlglm

from helpers.synthetic_records import LOCAL_WINDOW, burst, catalog, inventory, read_ml, record, rumble


def clip(how, fraction, seed, rate=100):
    """Record a local event that is clipped at a fraction of its peak, before or after the digitiser's filter."""
    fine = record(rumble(3000, 29, 5, (0.8, 3), seed), window=LOCAL_WINDOW, code="BHE", rate=4 * rate, seed=seed)
    limit = fraction * np.abs(fine[0].data).max()
    data = np.clip(fine[0].data, -np.inf if how == "one-sided" else -limit, limit)
    fine[0].data = np.rint(decimate(data, 4, ftype="fir") if how == "rounded" else data[::4]).astype(np.int32)
    fine[0].stats.sampling_rate = rate
    return fine


@pytest.mark.parametrize("how", ["flat", "one-sided", "rounded"])
@pytest.mark.parametrize("rate", [20, 40, 100])
@pytest.mark.parametrize("fraction", [0.2, 0.5])
def test_a_clipped_record_is_a_lower_bound(how, rate, fraction):
    if (how, rate, fraction) == ("rounded", 20, 0.5):
        pytest.skip("at 20 sps the filter removes the harmonics by which mild clipping shows")
    for seed in range(3):
        reading, truth = read_ml(clip(how, fraction, seed, rate)), read_ml(clip(how, 1.0, seed, rate))
        assert (reading.status, truth.status) == ("clipped", "signal")
        assert truth.magnitude - 1.2 < reading.magnitude < truth.magnitude + 0.02


@pytest.mark.parametrize(("period_s", "stated_period_s"), [(0.8, 1.3), (1.0, 1.3), (1.8, 1.8)])
def test_a_bound_on_lg_is_stated_at_no_shorter_a_period_than_the_longest_of_the_standard(period_s, stated_period_s):
    """IASPEI (2013) reads Lg at 0.7-1.3 s. The longest period has the least correction for attenuation."""
    stream = record(burst(5000, period_s, 222, 28), window=(0, 330))
    limit = np.abs(stream[0].data).max() // 2
    stream[0].data = np.clip(stream[0].data, -limit, limit)
    reading = mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").iloc[0]
    assert reading.status == "clipped"
    assert reading.period_s == pytest.approx(stated_period_s, rel=0.03)
