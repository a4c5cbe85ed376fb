"""Lists of station positions."""

import numpy as np
import pytest

from obspy_mlglm import MlglmWarning
from obspy_mlglm.io.formats.station_lists import read_station_list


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
    assert read_station_list(saved(content, "stations")).iloc[:, :3].to_numpy().tolist() == [["BER", -60.375, -5.25]]


@pytest.mark.parametrize(
    ("content", "elevation_m"),
    [
        ("  BER 6022.50S  515.00W1021\n", 1021),
        ("  A71 51 2.16N  625.92E-300\n", -300),
        ("-ALOHA2245.00N158 0.00W4728\n", -4728),
        ("  BER 6022.50S  515.00W\n", np.nan),
        ("BER, BER, -60.37500, -5.25000, 21.0\n", 21),
        ("BER, BER, -60.37500, -5.25000, -999\n", np.nan),
        ("Code,Lat,Long,Elevation\nBER,60,5,950\n", 950),
        ("Code,Lat,Long,Elev (km)\nBER,60,5,0.95\n", 950),
        ("station,latitude,longitude,station_elevation_m\nBER,60,5,3\n", 3),
    ],
)
def test_elevations(saved, content, elevation_m):
    np.testing.assert_array_equal(read_station_list(saved(content, "stations")).elevation_m, [elevation_m])


def test_elevations_that_may_be_in_km_are_not_used(saved):
    with pytest.warns(MlglmWarning, match="in m or in km"):
        positions = read_station_list(saved("Name,Latitude,Longitude,Elevation\nBER,60,5,1.3\n", "stations"))
    assert positions.elevation_m.isna().all()
