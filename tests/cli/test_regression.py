"""The commands regress and yield."""

import json

import numpy as np
import pandas as pd
import pytest

from helpers.regression_data import RATIOS, YIELDS, ratios
from helpers.repeated_run import assert_settings_repeat_the_run

INF = np.inf


def test_the_command_takes_each_way_to_write_a_bound(mlglm_command, tmp_path):
    x, lower, upper = ratios()
    pd.DataFrame({"x": x, "lower": lower, "upper": upper.replace(INF, np.nan)}).to_csv(tmp_path / "a.csv", index=False)
    text = np.where(upper == INF, ">", "") + lower.astype(str)
    pd.DataFrame({"ratio": text, "depth": x, "other": 1}).to_csv(tmp_path / "b.csv", index=False)
    for arguments in ([RATIOS], [tmp_path / "a.csv"], [tmp_path / "b.csv", "--x", "Depth", "--y", "ratio"]):
        assert mlglm_command("regress", *arguments, "--out", tmp_path / "out", "--no-report").exit_code == 0
        assert json.loads((tmp_path / "out/summary.json").read_text())["slope"] == pytest.approx(1.175, abs=0.002)
    unclear = mlglm_command("regress", tmp_path / "b.csv", "--out", tmp_path / "out")
    assert unclear.exit_code == 1 and "--x and --y" in unclear.output


def test_the_command_takes_the_input_of_domle2(mlglm_command, tmp_path):
    lines = [f'"{">" if top == INF else "="}" {x} {y} {y} WUS' for x, y, top in zip(*ratios(), strict=True)]
    (tmp_path / "IN").write_text("\n".join(lines))
    assert mlglm_command("regress", tmp_path / "IN", "--out", tmp_path).exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["slope"] == pytest.approx(1.175, abs=0.002)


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


def test_the_command_takes_the_input_of_dolsq3(mlglm_command, tmp_path):
    table = pd.read_csv(YIELDS)
    lines = ['"{}" {} {} 0 {} {}'.format(*row) for row in table.itertuples(index=False)]
    (tmp_path / "IN").write_text("\n".join(lines))
    assert mlglm_command("yield", tmp_path / "IN", "--out", tmp_path, "--no-report").exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["slope_sd"] == pytest.approx(0.019, abs=0.003)


def test_settings_repeat_regress(mlglm_command, tmp_path):
    options = ["--x", "magnitude", "--y", "yield_kt"]
    assert_settings_repeat_the_run(mlglm_command, tmp_path, ["regress", YIELDS], options)


def test_settings_repeat_yield_of_a_file(mlglm_command, tmp_path):
    options = ["--seed", 3, "--resamples", 200, "--magnitude", 5, "--magnitude", 6, "--compare", "nevada"]
    out = assert_settings_repeat_the_run(mlglm_command, tmp_path, ["yield", YIELDS], options)
    assert list(pd.read_csv(out / "yields.csv")["magnitude"]) == [5, 6]


def test_settings_repeat_yield_of_a_site_and_a_file_overrides_the_site(mlglm_command, tmp_path):
    options = ["--site", "Nevada", "--scale", "mb_Pb", "--compare", YIELDS, "--resamples", 200]
    out = assert_settings_repeat_the_run(mlglm_command, tmp_path, ["yield"], options)
    assert json.loads((out / "summary.json").read_text())["slope"] == 0.825
    run = mlglm_command("yield", YIELDS, "--config", out / "settings.toml", "--out", tmp_path, "--no-report")
    assert "+ 0.76" in run.output
