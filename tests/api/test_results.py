"""Every result names its kinds of plot, the map among them."""

import pytest

import obspy_mlglm as mlglm

from helpers.results import ONE_EVENT, network_result


def test_an_unknown_kind_is_answered_with_the_known_ones():
    with pytest.raises(mlglm.InputError, match="kind of plot") as raised:
        network_result(ONE_EVENT).plot("nonsense")
    assert "overview" in str(raised.value)
    assert "map" in str(raised.value)


def test_a_result_without_stations_has_no_map():
    with pytest.raises(mlglm.InputError, match="kind of plot"):
        mlglm.yield_curve("nevada").plot("map")


def test_the_map_takes_the_options_of_plot_map():
    with pytest.raises(mlglm.InputError, match=r"option of the map 'center'.*centre"):
        network_result(ONE_EVENT).plot("map", center=(50, 10))


def test_the_settings_of_a_result_carry_what_methods_share():
    readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]}
    result = mlglm.invert_joint(readings, config={"station_elevation": False, "joint": True})
    assert result.settings.changed() == {"station_elevation": False}
