"""Trends that were put into synthetic networks come back, and thresholds of detection make none."""

import numpy as np
import pytest
from diagnostics import CLEAN, network, with_effect

import obspy_mlglm as mlglm

from helpers.results import network_result


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("solve", [mlglm.invert_joint, network_result])
def test_a_trend_with_hypocentral_distance(rng, solve):
    result = solve(
        with_effect(network(rng), lambda table: -0.6 * np.log10(np.hypot(table.distance_km, table.depth_km)))
    )
    (trend,) = result.trends.itertuples()
    assert (trend.variable, trend.station) == ("distance", "")
    assert trend.size == pytest.approx(-0.6 * np.log10(trend.end / trend.start), abs=0.06)
    assert any("distance" in note and "hypocentral" in note and "regional scale" in note for note in result.notes)


def test_near_stations_against_far_ones_with_depth(rng):
    readings = with_effect(network(rng), lambda table: -0.04 * (table.depth_km - 13) * np.log10(table.distance_km))
    result = mlglm.invert_joint(readings.assign(scale="mb_Lg"))
    (trend,) = result.trends.itertuples()
    assert trend.size == pytest.approx(
        0.04 * (trend.end - trend.start) * np.log10(trend.far_km / trend.near_km), abs=0.1
    )
    assert any("trend with depth" in note for note in result.notes)


def test_one_station_with_magnitude_in_a_table_without_times_or_distances(rng):
    readings = with_effect(network(rng, 300, 4), lambda table: -0.4 * table.true_size * (table.station == "S1"))
    result = mlglm.invert_joint(readings[["event", "station", "magnitude"]])
    (trend,) = result.trends.itertuples()
    assert (trend.variable, trend.station) == ("magnitude", "S1")
    # The event's magnitude has a quarter of the station's slope in it.
    assert trend.size == pytest.approx(-0.4 / 0.9 * (trend.end - trend.start), abs=0.15)
    assert any("trend with magnitude" in note for note in result.notes)


def test_a_station_that_scatters_much_has_no_trend_with_magnitude(rng):
    readings = with_effect(
        network(rng, 1500, 4), lambda table: rng.normal(0, 0.5, len(table)) * (table.station == "S1")
    )
    assert mlglm.invert_joint(readings).trends.empty


@pytest.mark.parametrize("case", ["40 % upper bounds", "half not listed, below the noise"])
def test_a_threshold_makes_no_trend(rng, case):
    result = mlglm.invert_joint(CLEAN[case](rng))
    assert result.trends.empty and not any("trend" in note or "could not" in note for note in result.notes)
