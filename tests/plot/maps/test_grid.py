"""A grid is drawn cell by cell."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map

from helpers.figures import misplaced_texts
from helpers.maps import offline as offline


def test_a_grid_across_the_date_line_is_not_cut():
    north, east = (part.ravel() for part in np.meshgrid(np.arange(-20.0, -14), np.arange(176.0, 185)))
    grid = pd.DataFrame({"latitude": north, "longitude": (east + 180) % 360 - 180, "value": 10 * east + north})
    grid = grid.assign(quantity="q0_Lg", uncertainty=5 - north)
    figure = plot_map(grid, ["grid", "grid_uncertainty"], projection="linear")
    picture = figure.axes[0].images[0].get_array()
    assert (picture[0, 0], picture[-1, -1]) == (1760 - 20, 1840 - 15)
    assert not misplaced_texts(figure)
    with pytest.raises(mlglm.InputError, match="do not lie on a grid"):
        plot_map(grid.assign(latitude=np.linspace(0, 9, len(grid))))
