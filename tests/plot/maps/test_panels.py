"""A map chooses the right values for each panel, and says what it leaves out."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map

from helpers.figures import drawn, misplaced_texts
from helpers.maps import CORRECTIONS, symbols, two_region_inversion
from helpers.maps import offline as offline


def test_panels_are_centred_on_their_regions_and_share_a_scale():
    inverted = two_region_inversion()
    figure = inverted.plot("map", what=["paths", "total"])
    titles = [ax.get_title() for ax in figure.axes]
    assert ["50°N 78°E" in title for title in titles] == [True, False] * 2
    assert "0° 180°" in titles[1]
    ratios = []
    for ax, region, column in zip(
        figure.axes, ["R0", "R1"] * 2, np.repeat(["correction", "total_correction"], 2), strict=True
    ):
        values = inverted.paths[column][inverted.paths["region"] == region]
        ratios.append(symbols(ax)[0][:, 2].max() / values.max())
    assert ratios == pytest.approx([ratios[0]] * 4)
    assert not misplaced_texts(figure)


def test_residuals_of_one_event_keep_their_bounds():
    table = CORRECTIONS.rename(columns={"correction": "residual"}).assign(
        event="a", status=["signal", "noise", "rejected"]
    )
    ax = plot_map(table, projection="linear", centre=(0, 0)).axes[0]
    assert [len(kind) for kind in symbols(ax)] == [1, 0]
    assert drawn(ax, "upper bound") == pytest.approx(np.array([[60, 0]]))


def test_a_weak_tstar_does_not_pass_for_a_well_determined_one():
    table = CORRECTIONS.rename(columns={"correction": "tstar"}).assign(status=["estimate", "weak", "rejected"])
    with pytest.warns(mlglm.MlglmWarning, match="status weak"):
        assert [len(kind) for kind in symbols(plot_map(table, names=False).axes[0])] == [1, 0]
