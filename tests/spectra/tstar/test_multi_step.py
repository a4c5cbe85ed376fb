"""What the steps around the inversion reject, set free and point out."""

import numpy as np
import pytest
from gao_experiment import errors, resonance

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import by_station, records


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_resonance_is_rejected(noise):
    stream, onsets = records(noise, site={4: resonance})
    result = mlglm.estimate_tstar(stream, onsets)
    assert list(result.stations["status"]) == ["estimate"] * 3 + ["rejected"] + ["estimate"] * 5
    assert by_station(result)["reason"]["XX.S4"].startswith("misfit") and np.isnan(errors(result)[3])
    assert np.nanmean(np.abs(errors(result))) < 0.03
    assert set(mlglm.estimate_tstar(stream, onsets, max_misfit=None).stations["status"]) == {"estimate"}


@pytest.mark.parametrize("gain", [1 / 600, -1e9])
def test_a_wrong_gain_does_not_turn_into_tstar(gain):
    result = mlglm.estimate_tstar(*records(site={5: lambda f: gain}), site_sd=0.1)
    assert np.abs(errors(result)).max() < 0.03
    assert by_station(result)["site_factor"]["XX.S5"] == pytest.approx(abs(gain), rel=0.1)
    assert any("wrong gain" in note and "XX.S5" in note for note in result.notes)


def test_a_prior_that_is_too_tight_is_pointed_out():
    assert any("raise it" in note for note in mlglm.estimate_tstar(*records(site_sd=0.6), site_sd=0.1).notes)


def test_a_wave_that_is_lost_in_noise_is_marked():
    stream, onsets = records()
    stream[4].data += 5 * np.abs(stream[4].data).max() * np.random.default_rng(1).normal(size=1024)
    row = by_station(mlglm.estimate_tstar(stream, onsets)).loc["XX.S5"]
    assert row["reason_code"] == "noise"
    assert row["status"] == "weak" and row["uncertainty"] >= 0.5
