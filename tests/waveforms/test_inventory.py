"""Which channels and epochs of an inventory are used."""

import copy

import pytest

import obspy_mlglm as mlglm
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
