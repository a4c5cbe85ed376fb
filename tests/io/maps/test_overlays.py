"""Overlays are read from GeoJSON and from tables of points."""

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.maps.overlays import read_overlay


def test_each_member_of_a_multiple_geometry_has_its_feature_s_properties():
    geometry = {"type": "MultiPoint", "coordinates": [[5, 60, 120], [7, 61]]}
    features = read_overlay({"geometry": geometry, "properties": {"stroke-width": 2, "name": ""}})
    assert [feature.parts[0].tolist() for feature in features] == [[[5, 60]], [[7, 61]]]
    assert [feature.properties for feature in features] == [{"stroke_width": 2}] * 2


@pytest.mark.parametrize(
    ("overlay", "words"),
    [
        ({"type": "Point"}, "it lacks 'coordinates'"),
        ({"type": "Circle", "coordinates": [0, 0]}, "'Circle' is no type of geometry"),
        ({"features": [3]}, "it holds a int"),
    ],
)
def test_a_malformed_overlay_is_explained(overlay, words):
    with pytest.raises(mlglm.InputError, match=words):
        read_overlay(overlay)
