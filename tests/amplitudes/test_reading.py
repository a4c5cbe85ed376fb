"""Which gains are divided out of an amplitude on the simulated trace."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import burst, catalog, inventory, record, wood_anderson


@pytest.mark.parametrize("period_s", [0.2, 0.8, 2.5])
def test_ml_is_the_wood_anderson_trace(period_s):
    stream = record(burst(5000, period_s, 29, 18), window=(-40, 120), code="BHE")
    reading = mlglm.measure(stream, inventory(100, ["BHE"]), catalog(), "ML").iloc[0]
    trace_nm = 5000 * abs(wood_anderson(1 / period_s))
    assert reading.amplitude_nm == pytest.approx(trace_nm, rel=0.02)
    assert reading.magnitude == pytest.approx(np.log10(trace_nm) + 2.22 + 0.189 - 2.09, abs=0.01)


@pytest.mark.parametrize("period_s", [0.45, 1.0, 1.8])
def test_lg_has_the_gain_of_its_filter_taken_out(period_s):
    stream = record(burst(800, period_s, 224, 24), window=(0, 330))
    reading = mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").iloc[0]
    assert reading.amplitude_nm == pytest.approx(800, rel=0.03)
    assert reading.period_s == pytest.approx(period_s, rel=0.02)
    assert 3.3 < reading.velocity_km_s < 3.5
