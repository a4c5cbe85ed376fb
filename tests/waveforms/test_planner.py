"""The records that the planner gives to every method."""

import dataclasses

import numpy as np
import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.planner import RecordPlanner, as_rejection

from helpers.synthetic_records import (
    LOCAL_STATION,
    LOCAL_WINDOW,
    ORIGIN,
    burst,
    catalog,
    inventory,
    local_record,
    read_ml,
    record,
)

EVENT = Origin("a", ORIGIN.timestamp, 0.0, 0.0, picks={("XX", "STA"): {"P": ORIGIN.timestamp + 17}})


def make_planner(stream, stations=LOCAL_STATION, origins=(EVENT,), **options):
    """Make a planner for a method whose windows end within 900 s."""
    return RecordPlanner(stream, stations, origins, RecordSettings(), reach_s=900, **options)


def test_a_channel_has_its_geometry_its_picks_and_its_samples():
    stream = local_record()
    event = make_planner(stream).plan(EVENT, ["horizontal"])
    [channel] = event.channels
    geometry = channel.require_geometry()
    assert (channel.station, channel.component, geometry.picks) == ("XX.STA", "horizontal", {"P": 17})
    assert (geometry.distance_km, geometry.depth_km, channel.azimuth_deg) == pytest.approx((100, 10, 90))
    samples, _ = event.fetch([(channel, (30, 40))]).read(channel, (30, 40), response_window=(30, 40))
    np.testing.assert_array_equal(samples.data, stream[0].slice(ORIGIN + 30, ORIGIN + 40).data)


def test_a_method_gets_its_components_those_of_unknown_orientation_and_those_that_it_names():
    stream = obspy.Stream([record(window=(0, 10), code=code)[0] for code in ("BHZ", "BHU", "BHN", "BHE")])
    event = make_planner(stream).plan(EVENT, ["vertical"], named=["XX.STA..BHN"])
    assert [channel.seed_id[-3:] for channel in event.channels] == ["BHN", "BHU", "BHZ"]
    with pytest.raises(Rejection, match="unknown orientation"):
        event.channels[1].require_orientation()


def test_onsets_need_neither_an_epicentre_nor_an_inventory():
    onset = Origin("onset", ORIGIN.timestamp + 1000)
    planner = make_planner(local_record(), None, [onset], needs_response=False)
    assert planner.uncorrected and not planner.plan(onset, ["horizontal"]).channels
    for options in ({"during": (-990, -980)}, {"every_trace": True}):
        event = planner.plan(onset, ["horizontal"], **options)
        [channel] = event.channels
        assert channel.geometry is None and channel.rejection.code is Reason.NO_COORDINATES
        window = (-990, -980)
        assert event.fetch([(channel, window)]).read(channel, window, response_window=window).samples.data.size == 401


def test_neighbours_are_the_usable_events_within_an_hour_in_the_order_of_time():
    others = [dataclasses.replace(EVENT, event=str(lag), time=EVENT.time + lag) for lag in (3000, -1100, -4000)]
    unusable = dataclasses.replace(EVENT, event="bad", rejection=Rejection(Reason.BAD_EVENT, "it is listed wrongly"))
    planner = make_planner(local_record(), origins=[*others, unusable, EVENT])
    [channel] = planner.plan(EVENT, ["horizontal"]).channels
    assert [neighbour.event for neighbour in channel.neighbours] == ["-1100", "3000"]
    assert not planner.plan(unusable, ["horizontal"]).channels


def test_a_channel_without_coordinates_borrows_those_of_its_twin():
    stations = inventory(0, ["BHE"]) + inventory(100, ["BHE"])  # The position (0, 0) stands for none.
    stations[1].code = "YY"
    reading = read_ml(local_record(), stations)
    assert reading.distance_km == pytest.approx(100)
    assert reading.note.startswith("position of YY.STA;") and reading.note_codes.startswith("borrowed position;")


def test_an_unforeseen_error_rejects_one_record_and_a_wrong_input_stops_the_run():
    assert as_rejection(IndexError("too far")).message == "failed: IndexError: too far"
    with pytest.raises(mlglm.InputError):
        as_rejection(mlglm.InputError("wrong"))


def test_corrected_records_need_no_inventory():
    trace = local_record()[0]
    time = trace.times() + LOCAL_WINDOW[0]
    trace.data = (burst(4000, 0.25, 30, 12)(time) + np.random.default_rng(0).normal(size=time.size)) * 1e-9
    trace.stats.sac = {"stla": 0.0, "stlo": 100 / 111.195}
    assert read_ml(trace, None, corrected_unit="m").amplitude_nm == pytest.approx(4000, rel=0.02)
    assert read_ml(trace, None, corrected_unit="m/s").amplitude_nm == pytest.approx(4000 / (8 * np.pi), rel=0.02)
    with pytest.raises(mlglm.InputError, match="corrected_unit"):
        read_ml(trace, None)


def test_each_event_in_a_long_file_has_its_own_window(tmp_path):
    times, sizes = [1000, 1400, 9000], [500, 50_000, 5000]
    motions = [burst(size, 0.25, time + 30, 12) for time, size in zip(times, sizes, strict=True)]
    record(*motions, window=(0, 10_000), code="BHE", rate=20).write(tmp_path / "day.mseed")
    readings = mlglm.measure(tmp_path, LOCAL_STATION, catalog(*times), "ML")
    np.testing.assert_allclose(readings.amplitude_nm, sizes, rtol=0.02)


def test_a_channel_whose_records_miss_every_event_is_named():
    stream = local_record()
    planner = make_planner(stream)
    planner.plan(EVENT, ["horizontal"])
    assert planner.notes_on_unused_input("horizontal") == []
    stream[0].stats.starttime -= 86400
    planner = make_planner(stream)
    planner.plan(EVENT, ["horizontal"])
    assert planner.notes_on_unused_input("vertical") == []
    assert planner.notes_on_unused_input("horizontal") == [
        f"the records of {stream[0].id} are at other times than the events"
    ]
