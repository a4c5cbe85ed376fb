"""The resampling of magnitudes and yields."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import obspy_mlglm as mlglm

from helpers.regression_data import YIELDS, synthetic_explosions


def test_the_seed_decides_and_the_input_is_kept():
    table = pd.read_csv(YIELDS)
    before = table.copy()
    slopes = [mlglm.calibrate_yield(table, seed=seed).slope for seed in (1, 1, 2)]
    assert slopes[0] == slopes[1] != slopes[2]
    pd.testing.assert_frame_equal(table, before)


def test_without_errors_it_is_least_squares():
    table = pd.read_csv(YIELDS)
    curve = mlglm.calibrate_yield(table[["yield_kt", "magnitude"]])
    plain = stats.linregress(np.log10(table["yield_kt"]), table["magnitude"])
    found = (curve.slope, curve.intercept, curve.slope_total_sd, curve.intercept_total_sd)
    assert found == pytest.approx((plain.slope, plain.intercept, plain.stderr, plain.intercept_stderr))
    assert curve.band(1)[1] == pytest.approx(plain.intercept + 2.110 * plain.intercept_stderr, abs=1e-4)


def test_rounding_is_a_uniform_error():
    table = pd.read_csv(YIELDS)
    bare = table[["yield_kt", "magnitude"]]
    rounded = mlglm.calibrate_yield(bare.assign(yield_rounding=table["yield_sd"]))
    gaussian = mlglm.calibrate_yield(bare.assign(yield_sd=table["yield_sd"]))
    assert rounded.slope_sd == pytest.approx(gaussian.slope_sd / np.sqrt(3), rel=0.04)


@pytest.mark.parametrize("bounded_fraction", [0, 0.5])
def test_intervals_cover_the_slope_and_new_yields(bounded_fraction):
    rng, slopes, yields = np.random.default_rng(1), [], []
    for _ in range(50):
        curve = mlglm.calibrate_yield(synthetic_explosions(rng, 30, bounded_fraction)[0], resamples=100)
        new, true_kt = synthetic_explosions(rng, 50)
        low, high = curve.interval(new["magnitude"])
        slopes.append((curve.slope - 0.77) / curve.slope_total_sd)
        yields.append((low < true_kt) & (true_kt < high))
    assert 0.75 < np.sqrt(np.mean(np.square(slopes))) < 1.25
    assert 0.93 < np.mean(yields) < 0.985


def test_the_flattening_is_what_the_slope_lacks_of_the_true_one():
    rng = np.random.default_rng(0)
    true_kt = 10 ** rng.uniform(0.3, 2.4, 3000)
    stated_kt = true_kt * rng.lognormal(0, np.sqrt(np.log(1 + 0.3**2)), true_kt.size)
    table = {"yield_kt": stated_kt, "yield_sd": 0.3 * stated_kt, "magnitude": 4.4 + 0.77 * np.log10(true_kt)}
    curve = mlglm.calibrate_yield(table, resamples=100)
    assert curve._resampling.flattening == pytest.approx(0.77 - curve.slope, abs=0.012)
    assert curve.slope_total_sd > 0.04 and any("flatten" in note for note in curve.notes)
