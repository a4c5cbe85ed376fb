"""Lists of station positions."""

import pytest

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
    assert read_station_list(saved(content, "stations")).to_numpy().tolist() == [["BER", -60.375, -5.25]]
