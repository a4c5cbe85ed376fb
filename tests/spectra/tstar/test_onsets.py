"""Onsets, refined by cross-correlation."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import records


def test_correlation_mends_bad_picks_and_a_reversed_record():
    stream, onsets = records(0.02, site={2: lambda f: -1})
    error_s = np.array([0, 0.7, -0.6, 0, 0.4, 0, 0, -0.8, 0])
    result = mlglm.estimate_tstar(
        stream, {name: time + by for (name, time), by in zip(onsets.items(), error_s, strict=True)}
    )
    assert result.records["shift_s"].to_numpy() == pytest.approx(-error_s, abs=0.15)
    assert result.records["correlation"][1] < -0.9
