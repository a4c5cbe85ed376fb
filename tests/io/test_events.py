"""Events from tables and catalogues."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core.event import Event, Magnitude, Origin

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.events import read_events

from helpers.quakeml_files import as_xml
from helpers.synthetic_records import ORIGIN, burst, catalog, inventory, record


@pytest.mark.parametrize(
    "content",
    [
        "event,time,latitude,longitude,depth_km\nq,2021-02-13T14:07:45.5,36.5,-142.25,50\n",
        "Our events\nEvid;Date;Time;Lat;Lon;Depth (km)\nq;13.02.2021;14:07:45,5;36,5;−142,25;50\n",
        "id year month day hour min sec lat lon depth_m\nq 2021 2 13 14 7 45.5 36.5 -142.25 50000\n",
        "time,latitude,longitude,depth,mag,magType,nst,dmin,id\n2021-02-13T14:07:45.500Z,36.5,-142.25,50,7,mww,,,q\n",
    ],
)
def test_events_tables(saved, content):
    (origin,) = read_events(saved(content, "events.txt")).origins
    assert (origin.event, origin.time, origin.rejection) == ("q", 1613225265.5, None)
    assert (origin.latitude, origin.longitude, origin.depth_km) == (36.5, -142.25, 50)


def test_a_historical_earthquake_has_its_time():
    (origin,) = read_events({"time": ["1556-02-02"], "latitude": [34.5], "longitude": [109.7]}).origins
    assert origin.time == obspy.UTCDateTime(1556, 2, 2).timestamp


def test_a_bad_event_has_its_line_and_a_depth_needs_its_unit(saved):
    lines = "a,2021-02-13,14:07,1,2,3\n\nb,2021-02-13,,1,2,3\nc,2021-02-13,14:07,91,2,3\nd,2021-02-13,14:07,1,2,deep\n"
    valid, *invalid = read_events(saved(f"event,date,time,lat,lon,depth_km\n{lines}", "events.csv")).origins
    assert valid.rejection is None
    assert [origin.rejection.message[:17] for origin in invalid] == [f"bad event: line {line}" for line in (4, 5, 6)]
    with pytest.raises(InputError, match="may be in m or in km"):
        read_events(saved(f"event,date,time,lat,lon,depth\n{lines}"))


WAVE = burst(3000, 0.25, 30, 12)


NEAR = inventory(100, ["BHE"])


def test_each_kind_of_origin_gets_its_answer():
    def origin(longitude=0.0, depth=0.0):
        return Origin(time=ORIGIN, latitude=0, longitude=longitude, depth=depth)

    second = origin()
    events = [
        Event(origins=[origin(-3), second], preferred_origin_id=second.resource_id),
        Event(origins=[origin(), origin(-3)], magnitudes=[Magnitude(mag=9.0)]),
        Event(origins=[origin(depth=None)]),
        Event(origins=[origin(depth=-1500)]),
        Event(),
        catalog(picks=[("P", 31), ("S", 18)])[0],
    ]
    result = mlglm.compute_magnitudes(record(WAVE, window=(-60, 140), code="BHE"), NEAR, events, "ML")
    readings = result.readings
    assert list(readings.status) == ["signal"] * 4 + ["rejected"] * 2
    np.testing.assert_allclose(readings.distance_km[:4], 100)
    assert list(readings.depth_km[:4]) == [0, 0, 10, -1.5] and "default depth of 10 km" in result.events.note[2]
    assert "no origin" in readings.reason[4] and "later than the S" in readings.reason[5]
    assert len(result.catalog) == 6
    as_xml(result.catalog)


def test_picks_move_the_window_of_ml():
    stream = record(burst(3000, 0.25, 60, 8), window=(-60, 140), code="BHE")
    assert mlglm.measure(stream, NEAR, catalog(), "ML").status[0] == "noise"
    assert mlglm.measure(stream, NEAR, catalog(picks=[("P", 45), ("S", 60)]), "ML").status[0] == "signal"


def test_events_fill_in_origins_and_replace_regions(saved):
    readings = saved("event,station,magnitude,depth_km,region\na,A,4,1,old\nb,A,4,,old\nc,A,4,,old\n")
    events = {
        "event": ["smi:agency/event/a", "b"],
        "time": ["2020-01-01T00:00:01.25", "1850-06-01"],
        "depth_km": [5, 7],
        "region": ["new", ""],
    }
    with pytest.warns(MlglmWarning, match="1 of the readings' events are not among the events given, such as 'c'"):
        filled = mlglm.read_readings(readings, events=events)
    np.testing.assert_array_equal(filled.depth_km, [1, 7, np.nan])
    assert filled.region.tolist() == ["new", "old", "old"]
    assert filled.origin_time[:2].tolist() == [pd.Timestamp("2020-01-01T00:00:01.25"), pd.Timestamp("1850-06-01")]
