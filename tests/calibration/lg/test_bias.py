"""The bias of the Lg scale, against Table 1 of Jih et al. (1995)."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import obspy_mlglm as mlglm
from obspy_mlglm.calibration.lg.bias import match_known_q0

from helpers.synthetic_lg import TABLE_1, novaya_zemlya


def test_the_columns_of_table_1():
    readings = novaya_zemlya()
    result = mlglm.invert_lg(readings, mean_magnitude=5.88, biases=[0, 0.2, 0.26, 0.4])
    assert list(result.events["magnitude"]) == pytest.approx([5.4, 5.88, 6.36])
    assert result.paths["eta"].isna().all()
    found = result.bias_scan.pivot(index="station", columns="bias", values="q0")
    for bias in (0, 0.2, 0.26, 0.4):
        printed = TABLE_1[f"q0_bias_{bias:.2f}"].dropna()
        assert list(found[bias][printed.index]) == pytest.approx(list(printed), rel=0.01)


def test_nuttlis_q0_pick_a_bias_of_026():
    readings = novaya_zemlya()
    result = mlglm.invert_lg(readings, mean_magnitude=5.88, known_q0={**TABLE_1["q0_nuttli"], "KBS": 315})
    assert result.bias == pytest.approx(0.26, abs=0.02)
    assert list(result.paths["q0"]) == pytest.approx(list(TABLE_1["q0_bias_0.26"]), rel=0.01)
    assert result.bias_scan.groupby("bias")["misfit"].first().idxmin() == result.bias
    assert any("KBS" in note for note in result.notes)
    assert result.plot("bias").axes[0].lines[-1].get_xdata()[0] == result.bias


def test_the_q0_of_a_path_overrides_that_of_its_station():
    paths = pd.DataFrame({"region": list("NSN"), "station": ["XX.A", "XX.A", "XX.B"]})
    q0, unmatched = match_known_q0(paths, {"S/A": 200, "A": 300, "S/B": 400})
    assert list(q0) == pytest.approx([300, 200, np.nan], nan_ok=True)
    assert unmatched == ["S/B"]


def test_the_bias_and_its_error_are_those_of_nonlinear_least_squares():
    table = TABLE_1.dropna(subset="q0_nuttli")
    q0 = table["q0_bias_0.10"].to_numpy()
    loss = np.pi / (q0 * 3.5) * (table["distance_deg"].to_numpy() * 111.195 - 10) / np.log(10)

    def log_q0(_, bias):
        """At 1 Hz, Q0 is inversely proportional to the loss, to which the bias adds."""
        return np.log(q0 * loss / (loss + bias - 0.1))

    (bias,), covariance = optimize.curve_fit(log_q0, loss, np.log(table["q0_nuttli"]), [0.2])
    result = mlglm.invert_lg(novaya_zemlya(), mean_magnitude=5.88, known_q0=table["q0_nuttli"])
    assert (result.bias, result.bias_sd) == pytest.approx((bias, np.sqrt(covariance[0, 0])), rel=0.01)
