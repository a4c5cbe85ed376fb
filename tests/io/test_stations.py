"""Station lists, inventories, and the positions that they give to readings."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning
from obspy_mlglm.io.stations import read_station_list


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        "RESET TEST(02)=500.0\n\n  BER 6022.50S  515.00W  21\n\n  6.2       0.0\n",
        "  BER 6022500S  515000W  21\n",
        "BER, BER, -60.37500, -5.25000, 21.0\n",
        '"BER"\t-60.375\t-5.25\n',
        "Code;Lat;Long\nBER;-60,375;-5,25\n",
    ],
)
def test_station_lists(saved, content):
    assert read_station_list(saved(content, "stations")).to_numpy().tolist() == [["BER", -60.375, -5.25]]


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
