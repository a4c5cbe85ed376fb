"""Which channels and epochs of an inventory are used."""

import copy

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.stations import read_inventory
from obspy_mlglm.waveforms.inventory import Channels

from helpers.synthetic_records import (
    LOCAL_STATION,
    LOCAL_WAVE,
    LOCAL_WINDOW,
    ORIGIN,
    assert_rejected,
    flawless_ml,
    inventory,
    local_record,
    read_ml,
    record,
    response,
)


def test_channels_of_other_quantities_are_skipped():
    stream, stations = local_record(), copy.deepcopy(LOCAL_STATION)
    for code, unit in [("BDE", "PA"), ("BJE", "RAD/S"), ("VME", "M/S")]:
        stream += record(LOCAL_WAVE, window=LOCAL_WINDOW, code=code)
        stations += inventory(100, [code], response=response(unit=unit))
    assert read_ml(stream, stations).channel == "XX.STA..BHE"
    assert_rejected(read_ml(local_record(), inventory(100, ["BHE"], response=response(unit="PA"))), "bad response")


def test_the_epoch_of_the_record_is_used():
    earlier = inventory(100, ["BHE"], response=response(gain=8), end_date=ORIGIN - 1e5)
    assert read_ml(
        local_record(), [earlier, inventory(100, ["BHE"], start_date=ORIGIN - 1e5)]
    ).magnitude == pytest.approx(flawless_ml())
    assert_rejected(read_ml(local_record(), earlier), "no response")
    assert_rejected(
        read_ml(local_record(), [LOCAL_STATION, inventory(100, ["BHE"], response=response(gain=8))]),
        "bad response: epochs",
    )
    assert read_ml(local_record(), [LOCAL_STATION, LOCAL_STATION]).magnitude == pytest.approx(flawless_ml())


def test_sac_pole_zero_files_are_an_inventory(tmp_path):
    stations = inventory(100, ["BHE"], start_date=ORIGIN - 1e6, sample_rate=40, dip=0, azimuth=90)
    stations.write(str(tmp_path / "STA.pz"), format="SACPZ")
    assert read_ml(local_record(), tmp_path).magnitude == pytest.approx(flawless_ml(), abs=0.002)
    text = (tmp_path / "STA.pz").read_text()
    (tmp_path / "STA.pz").write_text(text[: text.index("CONSTANT")])
    with pytest.raises(mlglm.InputError, match=r"STA\.pz, line \d+.*CONSTANT"):
        read_ml(local_record(), tmp_path)


@pytest.mark.parametrize(
    ("code", "dip", "component"),
    [
        ("BHZ", 0, "vertical"),
        ("BHE", -90, "horizontal"),
        ("SZL", None, "vertical"),
        ("BH1", None, "horizontal"),
        ("BH1", -90, "vertical"),
        ("BH3", 5, "horizontal"),
        ("BHU", -35.3, "unknown"),
        ("BH3", None, "unknown"),
    ],
)
def test_the_letter_of_a_code_comes_before_the_dip(code, dip, component):
    metadata = Channels(inventory(100, [code], dip=dip))
    assert metadata.component(f"XX.STA..{code}", ORIGIN.timestamp) == component


def at_elevation(station_m, channel_m, depth_m, network="XX"):
    stations = inventory(100, ["BHE"])
    station = stations[0][0]
    stations[0].code = network
    station.elevation, station[0].elevation, station[0].depth = station_m, channel_m, depth_m
    return stations


def test_the_elevation_comes_from_the_channel_the_trace_the_station_or_the_twin():
    def elevation_m(*inventories, header_m=np.nan):
        stations = read_inventory(list(inventories))
        return Channels(stations).sensor_elevation_m("XX.STA..BHE", ORIGIN.timestamp, header_m)

    resp_file = at_elevation(123456, 123456, 123456)
    without_channels = at_elevation(800, 800, 0)
    without_channels[0][0].channels = []
    assert elevation_m(resp_file, at_elevation(0, 0, 0), at_elevation(800, 800, 300), header_m=450) == 500
    assert elevation_m(resp_file, without_channels, header_m=450) == 450
    assert elevation_m(resp_file, without_channels) == 800
    assert elevation_m(resp_file, at_elevation(800, 500, 300, network="YY")) == 500
    assert np.isnan(elevation_m(resp_file))


def test_pole_zero_files_and_sac_headers_give_the_elevation(tmp_path):
    stations = at_elevation(800, 500, 300)
    stations[0][0][0].start_date, stations[0][0][0].dip = ORIGIN - 1e6, 0
    stations.write(str(tmp_path / "STA.pz"), format="SACPZ")
    assert read_ml(local_record(), tmp_path).elevation_m == 500

    stream = local_record()
    stream[0].stats.sac = {"stla": 0, "stlo": stations[0][0].longitude, "stel": 500, "stdp": 300}
    assert read_ml(stream, at_elevation(123456, 123456, 123456)).elevation_m == 500


def test_a_checkpoint_notices_a_new_depth():
    assert list(Channels(at_elevation(800, 800, 0)).describe()) != list(Channels(at_elevation(800, 800, 9)).describe())
