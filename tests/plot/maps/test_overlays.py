"""Overlays are drawn at their positions and with their properties."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map

from helpers.maps import CORRECTIONS, EARTH_RADIUS_M
from helpers.maps import offline as offline


def test_curves_polygons_ellipses_and_labels_are_drawn():
    square = [[10, 10], [20, 10], [20, 20], [10, 20], [10, 10]]
    features = [
        {"geometry": {"type": "MultiLineString", "coordinates": [[[0, 5], [9, 5]]]}, "properties": {"name": "fault"}},
        {"geometry": {"type": "Polygon", "coordinates": [square]}, "properties": {"hatch": "//"}},
    ]
    points = pd.DataFrame({"lat": [0, 9], "lon": [0, 40], "name": ["", "site"], "semi_major_km": [2000, None]})
    points = points.assign(semi_minor_km=500, azimuth_deg=90)
    ax = plot_map(CORRECTIONS, centre=(0, 0), overlays=[{"features": features}, points], names=False).axes[0]
    polygon, ellipse = ax.patches[-2:]
    assert polygon.get_hatch() == "//"
    assert ellipse.get_path().vertices.max(axis=0) == pytest.approx([2e6, 5e5], rel=0.002)
    assert {"fault", "site"} <= {text.get_text() for text in ax.texts}


def test_a_polygon_around_the_antipode_does_not_cover_the_map():
    ring = {"type": "Polygon", "coordinates": [[[160, -20], [-160, -20], [-160, 20], [160, 20], [160, -20]]]}
    ax = plot_map(CORRECTIONS, centre=(0, 0), radius_deg=175, overlays=ring, names=False).axes[0]
    assert len(ax.patches) == 1
    assert np.hypot(*ax.collections[-1].get_paths()[0].vertices.T).min() > 0.8 * np.pi * EARTH_RADIUS_M


@pytest.mark.parametrize("properties", [{"stroke": "no colour"}, {"marker": "no marker"}, {"size": "large"}])
def test_a_property_that_cannot_be_drawn_is_explained(properties):
    point = {"geometry": {"type": "Point", "coordinates": [0, 0]}, "properties": properties}
    with pytest.raises(mlglm.InputError, match="The overlay cannot be drawn"):
        plot_map(CORRECTIONS, overlays=point)
