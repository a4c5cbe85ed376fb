"""The fit of a yield curve (Jih et al. 1993, section 5)."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.regression_data import YIELDS


@pytest.mark.parametrize("seed", range(3))
def test_the_example_of_section_5(seed):
    table = pd.read_csv(YIELDS)
    curve = mlglm.calibrate_yield(table, seed=seed)
    assert (curve.slope, curve.slope_sd) == pytest.approx((0.764, 0.019), abs=0.003)
    assert (curve.intercept, curve.intercept_sd) == pytest.approx((4.426, 0.031), abs=0.005)
    assert curve.estimate(6.048) == pytest.approx(133, abs=1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("yield_kt", "lots"), ("yield_kt", 0), ("yield_kt", "150-20"), ("magnitude", ""), ("yield_sd", -1)],
)
def test_a_bad_row_is_named_and_left_out(name, value):
    table = pd.read_csv(YIELDS)
    spoiled = table.astype(object)
    spoiled.loc[0, name] = value
    with pytest.warns(mlglm.MlglmWarning, match=f"651121D: {name}"):
        curve = mlglm.calibrate_yield(spoiled)
    assert curve.slope == mlglm.calibrate_yield(table[1:]).slope
    assert curve.explosions["status"][0] == "rejected"


@pytest.mark.parametrize(
    ("yields", "message"),
    [([1, 2], "three or more"), ([5, 5, 5], "equal"), ([30, 20, 10], "do not rise"), (["<20"] * 3, "bounded")],
)
def test_tables_without_a_curve_are_refused(yields, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.calibrate_yield({"yield_kt": yields, "magnitude": [4, 5, 6][: len(yields)]})
