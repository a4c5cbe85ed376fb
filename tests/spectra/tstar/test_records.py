"""A record's row when something goes wrong with it."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.spectra.tstar.records import Record


def test_an_unforeseen_error_rejects_the_record_and_clears_its_value():
    record = Record("a", "XX.A", "XX.A..BHZ", tstar=0.3)
    with record.rejecting_on_error():
        raise KeyError("x")
    assert (record.status, record.reason_code, record.reason) == ("rejected", "failed", "failed: KeyError: 'x'")
    assert np.isnan(record.tstar)


def test_a_wrong_argument_is_not_blamed_on_a_record():
    with pytest.raises(mlglm.InputError), Record("a", "XX.A", "XX.A..BHZ").rejecting_on_error():
        raise mlglm.InputError("Give another.")
