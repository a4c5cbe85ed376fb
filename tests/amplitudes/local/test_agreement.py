"""What the stations of an event decide together, and picks that are wrong."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_local import (
    NETWORK_KM,
    P_KM_S,
    S_KM_S,
    background,
    earthquake,
    events,
    log_error,
    network,
    picks,
    read,
    recorded,
)
from helpers.synthetic_records import ORIGIN, inventory


def true_picks(delay_s=0.0):
    """Pick P and S at every station of the network."""
    velocities_km_s = {"P": P_KM_S, "S": S_KM_S}
    return {
        (station, phase): delay_s + distance_km / velocity_km_s
        for station, distance_km in NETWORK_KM.items()
        for phase, velocity_km_s in velocities_km_s.items()
    }


def read_network(delay_s=0.0, picked=None):
    """Measure an event of 300 nm at every station, whose waves are later than its origin says."""
    stream, stations = network(lambda _, km, seed: earthquake(300, km, lag_s=delay_s, seed=seed))
    table = None if picked is None else picks(*[(*key, time_s) for key, time_s in picked.items()])
    return mlglm.measure(stream, stations, events(), "ML", picks=table)


def assert_all_true(readings):
    """Check that every station reads its 300 nm."""
    assert max(abs(log_error(reading, 300)) for reading in readings.itertuples()) < 0.05


@pytest.mark.parametrize("delay_s", [-4, -1.5, 2, 4.5])
def test_a_wrong_origin_time_costs_no_reading(delay_s):
    assert_all_true(read_network(delay_s))


def test_picks_follow_an_origin_time_that_is_far_off_even_to_a_station_without_any():
    picked = {key: time_s for key, time_s in true_picks(11).items() if key[0] != "C"}
    assert_all_true(read_network(11, picked))


@pytest.mark.parametrize("error_s", [-20, -2, 1.5, 8])
@pytest.mark.parametrize("phases", ["P", "S", "PS"])
def test_a_wrong_pick_costs_no_reading(phases, error_s):
    picked = true_picks()
    for phase in phases:
        picked["C", phase] += error_s
    readings = read_network(picked=picked)
    assert_all_true(readings)
    noted = readings.station[readings.note_codes.str.contains("pick ignored")]
    assert list(noted) == (["XX.C"] if abs(error_s) > 5 else [])


@pytest.mark.parametrize("wrong", [[("P", 9), ("S", 1)], [("P", 30)], [("S", 1.7)], [("P", -9), ("S", -8)]])
def test_wrong_picks_cost_no_reading_at_a_single_station(wrong):
    table = picks(*[("STA", phase, time_s) for phase, time_s in wrong])
    assert abs(log_error(read(earthquake(300, 10) + background(), 10, picks=table), 300)) < 0.05


def test_picks_are_followed_at_a_station_whose_clock_is_wrong():
    clock_error_s = {"C": 25.0}
    stream, stations = network(lambda code, km, seed: earthquake(300, km, lag_s=clock_error_s.get(code, 0), seed=seed))
    rows = [(code, phase, time_s + clock_error_s.get(code, 0)) for (code, phase), time_s in true_picks().items()]
    assert_all_true(mlglm.measure(stream, stations, events(), "ML", picks=picks(*rows)))


def test_a_burst_at_one_station_among_quiet_ones_is_no_earthquake():
    stream, stations = network(lambda code, km, seed: (code == "D") * earthquake(40, km, seed=seed))
    result = mlglm.compute_magnitudes(stream, stations, events(), "ML")
    assert result.events.status[0] == "upper_bound"
    burst = result.readings.set_index("station").loc["XX.D"]
    assert "quiet" in burst.reason and np.log10(burst.amplitude_nm / 40) == pytest.approx(0, abs=0.06)


def test_an_event_that_only_the_nearest_station_can_see_is_one():
    stream, stations = network(lambda _, km, seed: earthquake(20 * (6 / km) ** 3, km, seed=seed))
    result = mlglm.compute_magnitudes(stream, stations, events(), "ML")
    assert result.events.status[0] == "estimate"


def test_dead_stations_do_not_overrule_two_clear_ones():
    stream, stations = network(lambda code, km, seed: (code in "AB") * earthquake(3000, km, seed=seed))
    assert list(mlglm.measure(stream, stations, events(), "ML").status[:2]) == ["signal", "signal"]


def test_one_channel_is_drawn_as_it_was_measured_among_the_others():
    stream, stations = network(lambda code, km, seed: (code == "D") * earthquake(40, km, seed=seed))
    result = mlglm.compute_magnitudes(stream, stations, events(), "ML")
    [seismogram] = result._seismogram_fetcher()("0", channel="XX.D..HHE")
    assert seismogram.measured.row["status"] == "noise"


@pytest.mark.parametrize("clock_error_s", [-8, 8, 20])
def test_a_cut_around_the_picks_is_read_though_the_clock_is_wrong(clock_error_s):
    stream = recorded(earthquake(2000, 10, lag_s=clock_error_s) + background())
    stream.trim(ORIGIN + clock_error_s - 1, ORIGIN + clock_error_s + 9)
    table = picks(("STA", "P", clock_error_s + 1.7), ("STA", "S", clock_error_s + 3.0))
    reading = mlglm.measure(stream, inventory(10, ["HHE"]), events(), "ML", picks=table).iloc[0]
    assert abs(log_error(reading, 2000)) < 0.03


@pytest.mark.parametrize("slowness", [1.8, 3])
def test_the_waves_of_a_slow_crust_are_the_event_s_own(slowness):
    """Their lag behind the predicted times grows with distance, which that of a later event would not."""
    stream, stations = network(lambda _, km, seed: earthquake(300, slowness * km, seed=seed))
    assert_all_true(mlglm.measure(stream, stations, events(), "ML"))


@pytest.mark.parametrize("lag_s", [6, 10])
def test_an_unlisted_event_that_keeps_its_lag_is_not(lag_s):
    def motion_at(_, km, seed):
        return earthquake(300, km, seed=seed) + earthquake(3000, km, lag_s=lag_s, seed=seed + 10)

    assert_all_true(mlglm.measure(*network(motion_at), events(), "ML"))
