"""Brune's model on synthetic ratios: estimates, bounds and errors."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import fit_source_ratios

from helpers.synthetic_clusters import ratio_table


def test_a_corner_above_the_band_is_a_lower_bound():
    sources = fit_source_ratios(ratio_table(1.5, 25, noise=0.02), magnitudes={"A": 4}).sources
    assert sources["status"].tolist() == ["estimate", "lower_bound"]
    assert sources["corner_hz"].tolist() == pytest.approx([1.5, 8], rel=0.08)
    assert np.isnan(sources["corner_log_sd"][1])


def test_a_corner_below_the_band_is_an_upper_bound_and_fixes_no_moment():
    table = ratio_table(0.1, 2, 3000, noise=0.01)
    result = fit_source_ratios(table, magnitudes={"A": 6.5})
    assert result.sources["status"].tolist() == ["upper_bound", "estimate"]
    assert result.sources["corner_hz"].tolist() == pytest.approx([0.4, 2], rel=0.08)
    assert result.sources["mw"].isna().all()
    assert set(result.pair_fits["moment_ratio_status"]) == {"lower_bound"}
    assert (result.pair_fits["log_moment_ratio"] < np.log10(3000)).all()
    held = fit_source_ratios(table, magnitudes={"A": 6.5, "B": 4.2}).sources
    assert held["fixed"].tolist() == [False, True]


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_ratio_gives_no_corner(seed):
    sources = fit_source_ratios(ratio_table(2, 2, noise=0.03, seed=seed), magnitudes={"A": 4}).sources
    assert sources["status"].tolist() == ["none", "none"]
    assert sources["stress_drop_mpa"].isna().all()


def test_the_errors_of_the_corners_hold():
    table = pd.concat([ratio_table(1, 3.5, noise=0.04, seed=i, larger=f"A{i}", smaller=f"B{i}") for i in range(60)])
    fits = fit_source_ratios(table).pair_fits.query("phase == 'Lg'")
    for side, truth in (("larger", 1), ("smaller", 3.5)):
        z = np.log10(fits[f"{side}_corner_hz"] / truth) / fits[f"{side}_corner_log_sd"]
        assert 0.7 < np.sqrt(np.mean(z**2)) < 1.4


def test_the_error_of_a_stress_drop_is_that_of_its_corner_cubed():
    fixed = fit_source_ratios(ratio_table(1, 3.5, noise=0.04), magnitudes={"A": 5}).sources.iloc[0]
    assert fixed["stress_drop_log_sd"] == pytest.approx(3 * fixed["corner_log_sd"])
