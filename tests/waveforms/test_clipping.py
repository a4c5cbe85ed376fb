"""What counts as clipped, and what does not."""

import numpy as np
import pytest

from helpers.synthetic_records import LOCAL_WINDOW, burst, local_record, read_ml, record


def test_a_limit_with_noise_on_top_is_clipping():
    stream = local_record(rate=20)
    limit = 0.1 * np.abs(stream[0].data).max()
    stream[0].data = np.clip(stream[0].data, -limit, limit).round() + np.random.default_rng(0).integers(-3, 4, 4000)
    assert read_ml(stream).status == "clipped"


@pytest.mark.parametrize("rate", [20, 40, 100])
def test_a_clean_sine_is_not_clipped(rate):
    for period_s in (0.15, 0.2, 0.25, 0.31, 0.4, 0.5, 0.73, 1.0, 2.0):
        for amplitude_nm, noise_nm in ((15, 0.1), (5000, 0), (5000, 2)):
            stream = record(
                burst(amplitude_nm, period_s, 28, 22, 3), window=LOCAL_WINDOW, code="BHE", rate=rate, noise_nm=noise_nm
            )
            assert read_ml(stream).status == "signal", (period_s, amplitude_nm, noise_nm)


def test_a_quiet_record_of_a_few_counts_is_noise():
    for seed in range(10):
        assert read_ml(record(window=LOCAL_WINDOW, code="BHE", noise_nm=0.15, seed=seed)).status == "noise"


def test_a_recorder_s_own_limit_can_be_given():
    top = float(np.abs(local_record()[0].data).max())
    assert read_ml(local_record(), full_scale_counts=top).status == "clipped"
    wide = local_record(gain=8e6 / top)
    assert (read_ml(wide).status, read_ml(wide, full_scale_counts=2**31).status) == ("clipped", "signal")
