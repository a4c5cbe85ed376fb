"""The Bayesian inversion, on the synthetic records of Gao (1997)."""

import gao_experiment as gao
import numpy as np
import pytest
from gao_experiment import TSTAR, errors, source

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import records


def test_gaos_experiment():
    common, ratio = (gao.run(0.3, case, 12).error_s for case in ("common, Gao's prior", "ratio, as in the paper"))
    assert common <= 0.05 and common <= ratio / 2


def test_the_error_bars_hold():
    results = [mlglm.estimate_tstar(*records(0.1, seed, site_sd=0.4)) for seed in range(12)]
    assert 0.75 < np.std([errors(one) / one.stations["uncertainty"] for one in results]) < 1.3


def test_a_tight_prior_of_tstar_is_followed():
    prior = {f"S{n}": 0.05 * n for n in range(1, 10)}
    result = mlglm.estimate_tstar(*records(0.3), tstar_prior=prior, tstar_sd=0.001)
    assert np.abs(errors(result, TSTAR / 2)).max() < 0.002


def test_absolute_tstar_is_as_uncertain_as_the_slope_of_a_loosely_known_source():
    result = mlglm.estimate_tstar(*records(0.001), source_spectrum=source, source_sd=0.5, band_hz=(0.3, 2))
    # The standard error of the slope of a line through points that each have an error of 0.5.
    frequency_hz = np.arange(4, 26) / 12.8
    slope_sd_s = 0.5 / (np.pi * frequency_hz.std() * np.sqrt(frequency_hz.size))
    assert result.stations["uncertainty"].to_numpy() == pytest.approx(slope_sd_s, rel=0.1)
