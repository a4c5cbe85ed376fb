"""Yield curves. The table in published/ and the expected figures are from Jih et al. (1993), section 5."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import obspy_mlglm as mlglm

from helpers import PUBLISHED

YIELDS = PUBLISHED / "semipalatinsk_yields.csv"


@pytest.fixture
def table():
    return pd.read_csv(YIELDS)


def explosions(rng, n, bounded=0.0):
    """Magnitude = 4.4 + 0.77 log yield ± 0.06, with errors of 10 % and 0.03. Also returns the true yields."""
    true_kt = 10 ** rng.uniform(0.3, 2.4, n)
    stated = true_kt * rng.normal(1, 0.1, n)
    ranges = np.select([stated < 20, stated < 150], ["<20", "20-150 kt"], ">150")
    columns = {
        "yield_kt": np.where(rng.random(n) < bounded, ranges, stated.astype(str)),
        "yield_sd": stated / 10,
        "magnitude": 4.4 + 0.77 * np.log10(true_kt) + rng.normal(0, np.hypot(0.06, 0.03), n),
        "magnitude_sd": 0.03,
    }
    return pd.DataFrame(columns), true_kt


@pytest.mark.parametrize("seed", range(3))
def test_the_example_of_section_5(table, seed):
    curve = mlglm.calibrate_yield(table, seed=seed)
    assert (curve.slope, curve.slope_sd) == pytest.approx((0.764, 0.019), abs=0.003)
    assert (curve.intercept, curve.intercept_sd) == pytest.approx((4.426, 0.031), abs=0.005)
    assert curve.estimate(6.048) == pytest.approx(133, abs=1)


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


def test_the_yields_of_table_14(table):
    printed = [23, 187, 92, 9, 50, 12, 99, 59, 86, 22, 12, 23, 16, 7, 6, 2, 188, 127, 133]
    assert list(mlglm.yield_curve().estimate(table["magnitude"])) == pytest.approx(printed, abs=0.6)


def test_the_seed_decides_and_the_input_is_kept(table):
    before = table.copy()
    slopes = [mlglm.calibrate_yield(table, seed=seed).slope for seed in (1, 1, 2)]
    assert slopes[0] == slopes[1] != slopes[2]
    pd.testing.assert_frame_equal(table, before)


def test_without_errors_it_is_least_squares(table):
    curve = mlglm.calibrate_yield(table[["yield_kt", "magnitude"]])
    plain = stats.linregress(np.log10(table["yield_kt"]), table["magnitude"])
    found = (curve.slope, curve.intercept, curve.slope_total_sd, curve.intercept_total_sd)
    assert found == pytest.approx((plain.slope, plain.intercept, plain.stderr, plain.intercept_stderr))
    assert curve.band(1)[1] == pytest.approx(plain.intercept + 2.110 * plain.intercept_stderr, abs=1e-4)


def test_the_band_of_equations_19_and_20(table):
    rng, x = np.random.default_rng(0), np.log10(table["yield_kt"].to_numpy())
    yields, magnitudes = (rng.normal(table[a], table[b], (800, 19)) for a, b in (table.columns[1:3], table.columns[3:]))
    at_100_kt = [np.polyval(np.polyfit(np.log10(w), m, 1), 2) for w, m in zip(yields, magnitudes, strict=True)]
    variance = np.polyfit(x, table["magnitude"], 1, full=True)[1][0] / 17
    leverage = 1 / 19 + (2 - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    half = 2.110 * np.sqrt(table["magnitude_sd"].mean() ** 2 + variance * leverage)
    expected = (min(at_100_kt) - half, max(at_100_kt) + half)
    assert mlglm.calibrate_yield(table).band(100) == pytest.approx(expected, abs=0.012)


def test_rounding_is_a_uniform_error(table):
    bare = table[["yield_kt", "magnitude"]]
    rounded = mlglm.calibrate_yield(bare.assign(yield_rounding=table["yield_sd"]))
    gaussian = mlglm.calibrate_yield(bare.assign(yield_sd=table["yield_sd"]))
    assert rounded.slope_sd == pytest.approx(gaussian.slope_sd / np.sqrt(3), rel=0.04)


@pytest.mark.parametrize("bounded", [0, 0.5])
def test_intervals_cover_the_slope_and_new_yields(bounded):
    rng, slopes, yields = np.random.default_rng(1), [], []
    for _ in range(50):
        curve = mlglm.calibrate_yield(explosions(rng, 30, bounded)[0], resamples=100)
        new, true_kt = explosions(rng, 50)
        low, high = curve.interval(new["magnitude"])
        slopes.append((curve.slope - 0.77) / curve.slope_total_sd)
        yields.append((low < true_kt) & (true_kt < high))
    assert 0.75 < np.sqrt(np.mean(np.square(slopes))) < 1.25
    assert 0.93 < np.mean(yields) < 0.985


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


@pytest.mark.parametrize(
    ("name", "value"),
    [("yield_kt", "lots"), ("yield_kt", 0), ("yield_kt", "150-20"), ("magnitude", ""), ("yield_sd", -1)],
)
def test_a_bad_row_is_named_and_left_out(table, name, value):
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


def test_the_plots_of_figure_12():
    curve = mlglm.calibrate_yield(explosions(np.random.default_rng(0), 30, 0.5)[0], resamples=200)
    assert {"95 % band", "interval", "upper bound"} <= set(curve.plot().axes[0].get_legend_handles_labels()[1])
    assert curve.plot("terms").axes[0].lines[0].get_xdata().mean() == pytest.approx(curve.slope)
    assert mlglm.yield_curve("nevada").plot().axes[0].get_xlabel() == "Yield (kt)"


def test_the_command_calibrates_estimates_and_compares(mlglm_command, tmp_path):
    run = mlglm_command("yield", YIELDS, "--magnitude", 6.048, "--compare", "nevada", "--out", tmp_path)
    assert run.exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["slope"] == pytest.approx(0.764, abs=0.003)
    assert pd.read_csv(tmp_path / "yields.csv")["yield_kt"][0] == pytest.approx(133, abs=1)
    assert pd.read_csv(tmp_path / "bias.csv")["bias"][0] == pytest.approx(0.40, abs=0.01)


def test_the_command_keeps_bounds_and_scales_apart(mlglm_command, tmp_path):
    events = tmp_path / "in.csv"
    events.write_text("event,scale,magnitude,status\na,mb_Pmax,6.048,upper_bound\na,Ms,4,estimate\nb,mb_Pmax,,none\n")
    arguments = ("yield", "--site", "semipalatinsk", "--events", events, "--out", tmp_path, "--no-report")
    assert mlglm_command(*arguments).exit_code == 0
    yields = pd.read_csv(tmp_path / "yields.csv")
    assert list(yields["status"]) == ["upper_bound", "none"]
    assert (yields["low_kt"][0], round(yields["yield_kt"][0])) == (0, 133)
    assert "--scale" in mlglm_command(*arguments, "--scale", "mb_Pa").output


def test_the_command_takes_the_input_of_dolsq3(table, mlglm_command, tmp_path):
    lines = ['"{}" {} {} 0 {} {}'.format(*row) for row in table.itertuples(index=False)]
    (tmp_path / "IN").write_text("\n".join(lines))
    assert mlglm_command("yield", tmp_path / "IN", "--out", tmp_path, "--no-report").exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["slope_sd"] == pytest.approx(0.019, abs=0.003)
