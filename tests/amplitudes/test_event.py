"""The rows that one event gets."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import (
    LOCAL_STATION,
    LOCAL_WAVE,
    LOCAL_WINDOW,
    catalog,
    flawless_ml,
    inventory,
    local_record,
    read_ml,
    record,
)


def test_horizontals_of_any_name_and_length_make_one_station_magnitude():
    stream = record(LOCAL_WAVE, window=LOCAL_WINDOW, code="BH1") + record(
        LOCAL_WAVE, window=(-20, 70), code="BH2", gain=4
    )
    result = mlglm.compute_magnitudes(stream, inventory(100, ["BH1", "BH2"]), catalog(), "ML")
    assert list(result.readings.status) == ["signal", "signal"]
    assert result.events.n_signal[0] == 1
    assert result.events.magnitude[0] == pytest.approx(flawless_ml() + np.log10(2), abs=0.005)


def test_every_row_says_why_it_has_no_reading():
    stream = local_record() + record(LOCAL_WAVE, window=LOCAL_WINDOW, code="BHU")
    readings = mlglm.measure(stream, inventory(100, ["BHE", "BHU"]), catalog(), ["ML", "mb"])
    assert readings[["channel", "scale", "reason_code"]].to_numpy().tolist() == [
        ["XX.STA..BHE", "ML", ""],
        ["XX.STA..BHU", "ML", "unknown orientation"],
        ["XX.STA..BHU", "mb", "unknown orientation"],
    ]
    assert list(mlglm.measure(local_record(), LOCAL_STATION, catalog(), "mb").reason_code) == ["no data"]


def test_a_missing_depth_is_noted():
    events = catalog()
    events[0].origins[0].depth = None
    reading = read_ml(local_record(), events=events, default_depth_km=7)
    assert reading.depth_km == 7
    assert reading.note.startswith("default depth of 7 km;") and reading.note_codes.startswith("default depth;")


def test_a_station_without_the_scale_s_component_gets_one_row():
    stream = local_record()
    stations = inventory(100, ["BHE"]) + inventory(100, ["BHZ", "HHZ"], "B")
    for code in ("BHZ", "HHZ"):
        stream += record(LOCAL_WAVE, window=LOCAL_WINDOW, code=code, station="B")
    readings = mlglm.measure(stream, stations, catalog(), "ML").set_index("station")
    assert readings.status.to_dict() == {"XX.B": "rejected", "XX.STA": "signal"} and len(readings) == 2
    assert "no horizontal component" in readings.reason["XX.B"]
