"""The diagnostics cost nothing until they are asked for, never fail a run, and ignore the order of the rows."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from diagnostics import by_distance, censored, network, with_change, with_effect

import obspy_mlglm as mlglm
from obspy_mlglm.api.magnitudes import magnitudes_of
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.diagnostics import findings


@pytest.fixture
def faulty():
    return with_effect(with_change(network(np.random.default_rng(0), 150, 6), 0.8), lambda t: 2 * by_distance(t))


def test_the_order_of_the_rows_does_not_matter(faulty):
    readings = censored(np.random.default_rng(0), faulty, 0.1).drop(columns="event_latitude")
    readings["origin_time"] = readings.origin_time.dt.floor("7D")
    first = mlglm.invert_joint(readings)
    second = mlglm.invert_joint(readings.sample(frac=1, random_state=0))
    assert len(first.gain_changes) and len(first.trends)
    pd.testing.assert_frame_equal(first.gain_changes, second.gain_changes)
    pd.testing.assert_frame_equal(first.trends, second.trends)


def test_they_are_computed_once_and_only_when_asked_for(faulty, tmp_path):
    with mock.patch.object(findings, "find_gain_changes", wraps=findings.find_gain_changes) as search:
        result = magnitudes_of(faulty, Settings(joint=True, quakeml="none"))
        assert pickle.loads(pickle.dumps(result)).events.equals(result.events) and not search.called
        assert result.notes == result.joint.notes
        assert {"gain_changes.csv", "trends.csv"} <= {file.name for file in result.write(tmp_path)}
        assert search.call_count == 1
    assert pd.read_csv(tmp_path / "gain_changes.csv").station.tolist() == ["S1"]


def test_a_failure_is_a_note(faulty):
    with mock.patch.object(findings, "find_trends", side_effect=ValueError("broken")):
        result = mlglm.invert_joint(faulty)
        assert "could not be computed" in result.notes[-1] and result.trends.empty


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[["event", "station", "magnitude"]],
        lambda table: table.assign(magnitude=3.0),
        lambda table: table.assign(distance_km=0.0, depth_km=0.0, origin_time=pd.Timestamp("2021")),
        lambda table: table.assign(distance_km=np.nan, depth_km=np.nan, origin_time=pd.NaT),
        lambda table: table.assign(origin_time=table.origin_time.where(table.event < "2")),
        lambda table: table.assign(distance_km=table.distance_km.where(table.station < "S2")),
        lambda table: table.assign(status=np.where(table.station == "S0", "signal", "noise")),
        lambda table: table.head(8),
    ],
)
def test_scant_tables_give_empty_tables_and_no_failure(change):
    result = mlglm.invert_joint(change(network(np.random.default_rng(0), 40, 4)))
    assert result.gain_changes.empty and "date" in result.gain_changes
    assert result.trends.empty and "variable" in result.trends
    assert not any("could not" in note for note in result.notes)
