"""SAC pole-zero files."""

import numpy as np
import obspy
import pytest

from obspy_mlglm import InputError
from obspy_mlglm.io.formats.sacpz import read_pole_zero_file

HEADER = "* STATION (KSTNM): ANMO\n* LOCATION : --\n* COMPONENT : BHZ\n* START : 2002/11/19 21:07:00\n"
LISTING = "ZEROS 3\nPOLES 2\n-4.44 4.44\n-4.44 -4.44\nCONSTANT 4.0D+08\n"


def read(folder, text):
    (folder / "response.pz").write_text(text)
    return read_pole_zero_file(folder / "response.pz")


def test_unlisted_zeros_lie_at_the_origin(tmp_path):
    channel = read(tmp_path, HEADER + LISTING)[0][0][0]
    assert (channel.code, channel.location_code) == ("BHZ", "")
    assert channel.start_date == obspy.UTCDateTime(2002, 11, 19, 21, 7)
    (stage,) = channel.response.response_stages
    assert (stage.input_units, stage.normalization_factor * stage.stage_gain) == ("M", 4e8)
    np.testing.assert_array_equal(stage.zeros, [0, 0, 0])
    np.testing.assert_array_equal(stage.poles, [-4.44 + 4.44j, -4.44 - 4.44j])


def test_each_listing_is_a_channel(tmp_path):
    inventory = read(tmp_path, HEADER + LISTING + HEADER.replace("BHZ", "BHN") + LISTING)
    assert [network[0][0].code for network in inventory] == ["BHZ", "BHN"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISTING, "no comment header names the channel"),
        (HEADER + LISTING.replace("POLES 2", "POLES 3"), "as many values as it counts"),
        (HEADER + LISTING.replace("-4.44 4.44", "-4.44"), "line 7: '-4.44' is no part"),
        (HEADER + "* INPUT UNIT : M/S\n" + LISTING, "are to displacement"),
        (HEADER + "* LATITUDE : 91\n" + LISTING, "a date or a coordinate"),
    ],
)
def test_a_listing_that_cannot_be_used_gets_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
