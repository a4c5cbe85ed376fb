"""Censored values as people write them."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.calibration.censored_values import parse_limits, points_of_table
from obspy_mlglm.core.settings.yields import RegressionSettings

INF = np.inf


def test_a_missing_value_is_left_out_with_a_warning():
    y = [1, 3, np.nan, 7]
    with pytest.warns(mlglm.MlglmWarning, match="row 2"):
        fit = mlglm.censored_regression([0, 1, 2, 3], y, y)
    assert fit.slope == pytest.approx(2)
    assert list(fit.points["status"]) == ["exact", "exact", "rejected", "exact"]


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("29", (29, 29)),
        ("≤ 2e1", (-INF, 20)),
        (">=.5", (0.5, INF)),
        ("−3 to -1", (-3, -1)),
        ("5.–6", (5, 6)),
        ("6-5", (np.nan, np.nan)),
        ("<", (np.nan, np.nan)),
    ],
)
def test_each_way_to_write_a_value(text, limits):
    assert np.ravel(parse_limits([text])) == pytest.approx(limits, nan_ok=True)


def test_a_status_opens_one_side_and_an_unknown_one_spoils_the_value():
    table = pd.DataFrame({"id": list("1234"), "depth": list("5678"), "ratio": "2", "status": ["", "Noise", ">", "?"]})
    points, axis_names = points_of_table(table, RegressionSettings())
    assert axis_names == ("depth", "ratio")
    assert list(points["lower"]) == pytest.approx([2, -INF, 2, np.nan], nan_ok=True)
    assert list(points["upper"]) == [2, 2, INF, 2]
