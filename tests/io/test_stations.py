"""Inventories, and the positions that they and station lists give to readings."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core.inventory import Channel, Network, Station

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.stations import place_stations, read_inventory, station_positions


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def test_distances_and_regions_come_from_events_and_stations(saved):
    readings = saved("event,station,magnitude\na,XX.A,4\na,B,4\na,YY.C,4\na,D,4\nb,B,4\n")
    stations = saved(
        "network,station,latitude,longitude\nXX,A,0,10\nXX,B,0,-1\nXX,C,0,3\nXX,D,0,4\nYY,D,9,9\n", "s.csv"
    )
    events = saved("event,time,latitude,longitude,region\na,2020-01-01T00:00:01.25,0,0,Gulf\n", "e.csv")
    with pytest.warns(MlglmWarning) as caught:
        table = mlglm.read_readings(readings, inventory=stations, events=events)
    assert "several places, and get no position: D" in str(caught[0].message)
    assert "such as 'b'" in str(caught[1].message)
    np.testing.assert_allclose(table.distance_km, [1111.95, 111.195, np.nan, np.nan, np.nan])
    assert table.azimuth_deg[:2].tolist() == [90, 270]
    assert table.region.tolist() == ["Gulf"] * 4 + [""]
    assert table.origin_time[0] == pd.Timestamp("2020-01-01T00:00:01.25")


def test_a_station_that_moved_is_placed_by_the_time_of_the_event():
    moved = obspy.UTCDateTime(2010, 1, 1)
    epochs = [Station("A", 10, 20, 0, end_date=moved), Station("A", 11, 21, 0, start_date=moved)]
    readings = pd.DataFrame({"station": "XX.A", "origin_time": pd.to_datetime(["2015-01-01", "2005-01-01"])})
    place_stations(readings, station_positions(obspy.Inventory([Network("XX", epochs)])))
    assert readings.station_latitude.tolist() == [11, 10]
    assert readings.station_longitude.tolist() == [21, 20]


def test_an_inventory_file_that_cannot_be_read_is_skipped_unless_it_is_the_only_one(saved, tmp_path):
    saved("not metadata", "notes.txt")
    with pytest.raises(InputError, match=r"No inventory could be read.*notes\.txt"):
        read_inventory(tmp_path)
    saved("ZEROS 2\nPOLES 1\n-1 0\nCONSTANT 1\n", "SAC_PZs_IU_ANMO_BHZ_00")
    with pytest.warns(MlglmWarning, match=r"skipped.*notes\.txt"):
        assert read_inventory(tmp_path).get_contents()["channels"] == ["IU.ANMO.00.BHZ"]


def test_readings_get_the_elevation_of_their_own_sensor():
    place = (0, 0.05, 800)
    moved = obspy.UTCDateTime(2020, 1, 1)
    channels = [
        Channel("HHE", "00", *place, 0),
        Channel("HHE", "10", *place, 300, end_date=moved),
        Channel("HHE", "10", *place, 500, start_date=moved),
    ]
    stations = obspy.Inventory([Network("XX", [Station("A", *place, channels=channels), Station("B", *place)])])
    table = {
        "event": "a",
        "station": ["XX.A", "XX.A", "XX.A", "XX.A", "B", "C"],
        "channel": ["XX.A.00.HHE", "XX.A.10.HHN", "XX.A.10.HHE", "XX.A.10.HHE", "", ""],
        "origin_time": ["2019-01-01", "2019-01-01", "2021-01-01", "2021-01-01", "", ""],
        "elevation_m": [np.nan, np.nan, np.nan, 7, np.nan, np.nan],
    }
    readings = mlglm.read_readings(table, inventory=stations)
    np.testing.assert_array_equal(readings.elevation_m, [800, 500, 300, 7, 800, np.nan])
