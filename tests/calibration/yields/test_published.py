"""The published curves, against the tables of Jih et al. (1993)."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.regression_data import YIELDS


@pytest.mark.parametrize("scale", ["mb_Pa", "mb_Pb", "mb_Pmax"])
def test_the_shipped_explosions_give_equations_21_to_23(scale):
    published = mlglm.yield_curve("semipalatinsk", scale)
    refit = mlglm.calibrate_yield(published.explosions)
    assert refit.slope == pytest.approx(published.slope, abs=0.003)
    assert refit.intercept == pytest.approx(published.intercept, abs=0.005)


@pytest.mark.parametrize(
    ("scale", "bias"),
    [("mb_Pmax", [0.40, 0.37, 0.35, 0.35]), ("mb_Pb", [0.43, 0.41, 0.40, 0.40]), ("mb_Pa", [0.27, 0.29, 0.30, 0.31])],
)
def test_the_bias_of_table_15(scale, bias):
    found = mlglm.yield_curve("semipalatinsk", scale).bias(mlglm.yield_curve("Nevada", scale))
    assert list(found["bias"]) == pytest.approx(bias, abs=0.0051)


def test_the_yields_of_table_14():
    table = pd.read_csv(YIELDS)
    printed = [23, 187, 92, 9, 50, 12, 99, 59, 86, 22, 12, 23, 16, 7, 6, 2, 188, 127, 133]
    assert list(mlglm.yield_curve().estimate(table["magnitude"])) == pytest.approx(printed, abs=0.6)
