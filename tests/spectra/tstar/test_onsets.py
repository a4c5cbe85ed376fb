"""Onsets, refined by cross-correlation."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings.tstar import TstarSettings
from obspy_mlglm.spectra.tstar.onsets import refine_onsets
from obspy_mlglm.waveforms.samples import Samples

from helpers.synthetic_tstar import records


def test_correlation_mends_bad_picks_and_a_reversed_record():
    stream, onsets = records(0.02, site={2: lambda f: -1})
    error_s = np.array([0, 0.7, -0.6, 0, 0.4, 0, 0, -0.8, 0])
    result = mlglm.estimate_tstar(
        stream, {name: time + by for (name, time), by in zip(onsets.items(), error_s, strict=True)}
    )
    assert result.records["shift_s"].to_numpy() == pytest.approx(-error_s, abs=0.15)
    assert result.records["correlation"][1] < -0.9


@pytest.mark.parametrize(("correlation", "expected_onset_s"), [(0.8, 250.0), (0.6, 250.5)])
def test_a_record_that_correlates_under_0_7_keeps_its_onset(correlation, expected_onset_s):
    wave, unrelated = np.random.default_rng(0).normal(size=(2, 5000))
    mixture = correlation * wave + np.sqrt(1 - correlation**2) * unrelated
    velocities = [Samples(data, start=0.0, rate=10.0) for data in [*[wave] * 9, mixture]]
    picks_s = np.array([*[250.0] * 9, 250.5])
    alignment = refine_onsets(velocities, picks_s, np.zeros(10, bool), TstarSettings(window_s=400, max_shift_s=1))
    assert alignment.correlation[-1] == pytest.approx(correlation, abs=0.06)
    assert alignment.onset_s[-1] == pytest.approx(expected_onset_s, abs=0.05)
