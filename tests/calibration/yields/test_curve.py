"""The yields, the intervals and the band of a curve."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import obspy_mlglm as mlglm

from helpers.regression_data import YIELDS


def test_the_band_of_equations_19_and_20():
    table = pd.read_csv(YIELDS)
    rng, x = np.random.default_rng(0), np.log10(table["yield_kt"].to_numpy())
    yields, magnitudes = (rng.normal(table[a], table[b], (800, 19)) for a, b in (table.columns[1:3], table.columns[3:]))
    at_100_kt = [np.polyval(np.polyfit(np.log10(w), m, 1), 2) for w, m in zip(yields, magnitudes, strict=True)]
    variance = np.polyfit(x, table["magnitude"], 1, full=True)[1][0] / 17
    leverage = 1 / 19 + (2 - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    half = 2.110 * np.sqrt(table["magnitude_sd"].mean() ** 2 + variance * leverage)
    expected = (min(at_100_kt) - half, max(at_100_kt) + half)
    assert mlglm.calibrate_yield(table).band(100) == pytest.approx(expected, abs=0.012)


def test_an_estimate_is_a_number_or_an_array():
    curve = mlglm.yield_curve()
    assert isinstance(curve.estimate(5.5), float)
    assert curve.estimate(curve.magnitude([[5, 50]])) == pytest.approx(np.array([[5, 50]]))
    (low, high), (wider_low, wider_high) = curve.interval(5.5), curve.interval(5.5, magnitude_sd=0.2)
    assert wider_low < low < curve.estimate(5.5) < high < wider_high
    with pytest.warns(mlglm.MlglmWarning, match="extrapolated"):
        curve.estimate(7)


def test_a_slope_that_may_be_zero_leaves_the_yield_open():
    curve = mlglm.calibrate_yield({"yield_kt": [10, 20, 40], "magnitude": [5.0, 5.5, 5.2]})
    assert curve.interval(5.2) == (0, np.inf)


def test_the_band_starts_where_the_largest_of_800_gaussian_values_is_expected():
    z = np.linspace(0, 8, 8001)
    expected_largest = np.sum(1 - stats.norm.cdf(z) ** 800) * 0.001
    # Four explosions on a line have no residuals. At their centre, a line's error is that of their mean.
    table = {"yield_kt": [1, 10, 100, 1000], "magnitude": [4.0, 4.8, 5.6, 6.4], "magnitude_sd": 0.1}
    lower, upper = mlglm.calibrate_yield(table).band(10**1.5)
    assert (upper - lower) / 2 == pytest.approx(expected_largest * 0.1 / 2 + stats.t.ppf(0.975, 2) * 0.1, abs=0.003)
