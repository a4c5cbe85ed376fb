"""Each projection puts a position where its formula says."""

import sys

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map
from obspy_mlglm.plot.maps.projections import Position, destination, mean_position

from helpers.figures import misplaced_texts
from helpers.maps import CORRECTIONS, EARTH_RADIUS_M, symbols
from helpers.maps import offline as offline


@pytest.mark.parametrize(
    ("projection", "north", "east"),
    [
        ("equidistant", np.pi / 6, np.pi / 3),
        ("radial", np.pi / 6, np.pi / 3),
        ("stereographic", 2 * np.tan(np.pi / 12), 2 * np.tan(np.pi / 6)),
        ("orthographic", 0.5, np.sqrt(3) / 2),
        ("mercator", np.log(np.tan(np.pi / 3)), np.pi / 3),
        ("linear", 30 / EARTH_RADIUS_M, 60 / EARTH_RADIUS_M),
    ],
)
def test_each_projection_follows_its_formula(projection, north, east):
    figure = plot_map(CORRECTIONS, projection=projection, centre=(0, 0), limit=0.4)
    crosses, circles = symbols(figure.axes[0])
    assert crosses[0] == pytest.approx([0, north * EARTH_RADIUS_M, 20], rel=1e-6, abs=1e-3)
    assert circles[0] == pytest.approx([east * EARTH_RADIUS_M, 0, 10], rel=1e-6, abs=1e-3)
    assert crosses[1, 2] == pytest.approx(5)
    assert not misplaced_texts(figure)


def test_great_circles_end_where_spherical_geometry_says():
    # A quarter circle from 45°N ends on the equator if it starts due east, and beyond the pole if it starts due north.
    latitude, longitude = destination(Position(45, 10), arc_deg=90, azimuth_deg=[90, 0])
    assert latitude == pytest.approx([0, 45], abs=1e-9)
    assert longitude == pytest.approx([100, 190])


def test_the_mean_position_is_right_across_the_date_line():
    middle = mean_position(np.array([-10.0, 10.0]), np.array([170.0, -160.0]))
    assert middle == pytest.approx((0, -175), abs=1e-9)


def test_without_cartopy_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    with pytest.raises(mlglm.InputError, match=r"obspy-mlglm\[maps\]"):
        plot_map(CORRECTIONS)
