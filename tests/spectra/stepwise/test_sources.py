"""Step 3: moments, corners, stress drops and their scaling."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, fit_source_ratios

from helpers.synthetic_clusters import brune_corner_hz, ratio_table, smooth_calibration, smooth_world


def test_each_phase_has_a_fit_and_all_have_a_joint_one():
    table = pd.concat([ratio_table(1.2, 5, phase="Pn"), ratio_table(0.8, 3.5)])
    fits = fit_source_ratios(table, magnitudes={"A": 5}).pair_fits.set_index("phase")
    corners = fits[["larger_corner_hz", "smaller_corner_hz"]]
    assert corners.loc[["Pn", "Lg"]].to_numpy() == pytest.approx(np.array([[1.2, 5], [0.8, 3.5]]), rel=1e-3)
    assert corners.loc["joint"].between(corners.min(), corners.max(), inclusive="neither").all()
    assert fits.loc["Lg", "smaller_mw"] == pytest.approx(5 - 2 / 1.5, abs=1e-3)


def test_stress_drop_and_its_scaling_come_back():
    mw = np.array([5.0, 4.4, 4.0, 3.7])
    stress_mpa = 4 * 10 ** (0.2 * 1.5 * (mw - mw.mean()))
    corner = brune_corner_hz(mw, stress_mpa)
    table = pd.concat(
        [ratio_table(corner[0], corner[i], 10 ** (1.5 * (5 - mw[i])), smaller=f"B{i}") for i in (1, 2, 3)]
    )
    result = fit_source_ratios(table, magnitudes={"A": 5.0, "B1": 4.0})
    assert result.sources["mw"].to_numpy() == pytest.approx(mw, abs=1e-3)
    assert result.sources["stress_drop_mpa"].to_numpy() == pytest.approx(stress_mpa, rel=0.01)
    assert result.scaling[["stress_drop_mpa", "psi"]].iloc[0].tolist() == pytest.approx([4, 0.2], rel=0.01)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ratio_table(1, 3).drop(columns="phase"), {}, "need the column phase"),
        (ratio_table(1, 3).assign(frequency_hz=-1), {}, "row 1: frequency_hz is '-1'"),
        (ratio_table(1, 3, larger=""), {}, "larger is blank"),
        (ratio_table(1, 3, smaller="A"), {}, "with itself"),
        (pd.concat([ratio_table(1, 3)] * 2), {}, "twice"),
        (ratio_table(1, 3).head(4), {}, "Widen the band"),
        (ratio_table(1, 3), {"magnitudes": {"Z": 4}}, "none of the events"),
        (ratio_table(1, 3), {"magnitudes": {"A": 1e15}}, "magnitude of A"),
        (ratio_table(1, 3), {"shear_km_s": 3500}, "shear_km_s is 3500"),
        ([1, 2], {}, "Give the result of the step before"),
    ],
)
def test_bad_ratios_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_source_ratios(table, **options)


def test_corners_come_back_within_10_percent():
    world = smooth_world()
    result = smooth_calibration()
    sources = result.sources.set_index("event").loc[world.events["event"][:12]]
    assert sources["corner_hz"].to_numpy() == pytest.approx(world.events["corner_hz"][:12].to_numpy(), rel=0.1)
    assert sources["mw"].to_numpy() == pytest.approx(world.events["mw"][:12].to_numpy(), abs=0.03)
    assert sources["cluster"].tolist() == np.repeat(["C1", "C2", "C3", "C4"], 3).tolist()
