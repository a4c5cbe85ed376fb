"""The window holds all of an event's waves, and none of another's."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_local import (
    S_KM_S,
    background,
    band_noise,
    decay,
    earthquake,
    events,
    log_error,
    picks,
    read,
    recorded,
    scaled_to,
    swell,
    true_nm,
)
from helpers.synthetic_records import LOCAL_STATION, LOCAL_WINDOW, burst, catalog, inventory, record, response


@pytest.mark.parametrize("is_listed", [True, False])
@pytest.mark.parametrize(("lag_s", "later_nm"), [(5, 900), (8, 300_000), (13, 450)])
def test_a_later_and_larger_event_is_not_read(is_listed, lag_s, later_nm):
    motion = earthquake(300, 10) + earthquake(later_nm, 10, lag_s=lag_s, seed=1) + background()
    reading = read(motion, 10, events(0, lag_s) if is_listed else events(0))
    assert abs(log_error(reading, 300)) < 0.05
    assert ("later event" in reading.note_codes) != is_listed


def test_the_p_wave_of_an_unlisted_event_is_not_read_where_it_falls_among_the_direct_waves():
    motion = earthquake(300, 25) + earthquake(10_000, 25, lag_s=6, seed=1) + background()
    assert abs(log_error(read(motion, 25), 300)) < 0.05


def test_a_later_event_that_clips_leaves_the_earlier_one_a_signal():
    stream = recorded(earthquake(300, 10) + earthquake(3e6, 10, lag_s=9, seed=1) + background())
    stream[0].data = stream[0].data.clip(-(2**23), 2**23 - 1)
    readings = mlglm.measure(stream, inventory(10, ["HHE"]), events(0, 9), "ML")
    assert abs(log_error(readings.iloc[0], 300)) < 0.05
    assert readings.status[1] == "clipped"


@pytest.mark.parametrize("delay_s", [3, 9])
def test_the_late_surface_waves_of_a_basin_are_read(delay_s):
    basin = scaled_to(2500, band_noise(0.7, 1.8, seed=2) * swell(15 / S_KM_S + delay_s, 2.5))
    waves = earthquake(1000, 15) + basin
    assert abs(log_error(read(waves + background(), 15), true_nm(waves))) < 0.03


@pytest.mark.parametrize("lag_s", [-6, -3, 3, 6])
def test_a_listed_event_without_waves_gets_a_bound_and_its_neighbour_its_own_amplitude(lag_s):
    stream = recorded(earthquake(2000, 20, lag_s=lag_s) + background())
    without_waves, real = mlglm.measure(stream, inventory(20, ["HHE"]), events(0, lag_s), "ML").itertuples()
    assert without_waves.status == "noise"
    assert abs(log_error(real, 2000)) < 0.02


def test_an_event_in_the_coda_of_a_larger_one_gets_a_true_bound():
    motion = earthquake(100, 10) + earthquake(30_000, 10, lag_s=-4, seed=1) + background()
    reading = read(motion, 10, events(0, -4))
    assert reading.status == "noise" and 100 < reading.amplitude_nm < 30_000


def test_an_event_after_a_larger_one_has_died_away_is_read():
    motion = earthquake(200, 10) + earthquake(30_000, 10, lag_s=-18, seed=1) + background()
    assert abs(log_error(read(motion, 10), 200)) < 0.05


def test_waves_that_cannot_be_told_from_a_neighbour_s_give_a_bound():
    stream = record(burst(500, 0.25, 30, 5), burst(50_000, 0.25, 33, 5), window=LOCAL_WINDOW, code="BHE")
    reading = mlglm.measure(stream, LOCAL_STATION, catalog(0, 3), "ML").iloc[0]
    assert (reading.status, reading.reason_code) == ("noise", "overlap")
    assert reading.amplitude_nm > 500


def test_a_neighbour_that_the_catalogue_shows_to_be_far_smaller_does_not_shorten_the_window():
    waves = scaled_to(2000, band_noise(1, 3, seed=3) * swell(3, 6))
    reading = read(waves + background(), 10, events(0, 3, magnitude=[2.5, 0.5]))
    assert abs(log_error(reading, 2000)) < 0.03


def test_an_event_that_is_listed_twice_is_read_twice_and_noted():
    stream = recorded(earthquake(2000, 10) + background())
    result = mlglm.compute_magnitudes(stream, inventory(10, ["HHE"]), events(0, 1.2), "ML")
    np.testing.assert_allclose(result.readings.amplitude_nm, 2000, rtol=0.03)
    assert result.events.note_codes.str.contains("same time").all()


def test_the_window_grows_with_a_large_source():
    """At ML 6.5 a rupture lasts some ten seconds, and a second, larger pulse within that time is part of it."""
    waves = earthquake(3e6, 20, band_hz=(1, 4)) + earthquake(1e7, 20, lag_s=8, band_hz=(1, 4), seed=1)
    stream = recorded(waves, sensor="accelerometer", gain=0.005)
    stations = inventory(20, ["HHE"], response=response("accelerometer", gain=0.005))
    reading = mlglm.measure(stream, stations, events(), "ML").iloc[0]
    assert abs(log_error(reading, true_nm(waves))) < 0.02


@pytest.mark.parametrize(("s_wave_s", "is_picked"), [(8.8, False), (8.8, True), (13, True)])
def test_an_s_wave_that_sediments_delay_is_not_taken_for_another_event(s_wave_s, is_picked):
    """At 16 km, P and S are expected at 2.8 and 4.8 s."""
    waves = scaled_to(2000, band_noise(2, 10, seed=0) * (0.3 * decay(2.8, 1.5) + decay(s_wave_s, 2)))
    table = picks(("STA", "P", 2.8), ("STA", "S", s_wave_s)) if is_picked else None
    assert abs(log_error(read(waves + background(), 16, picks=table), 2000)) < 0.03


@pytest.mark.parametrize("lag_s", [6, 11])
def test_a_far_larger_event_leaves_no_slow_wave_on_a_geophone(lag_s):
    motion = earthquake(100, 8) + earthquake(30_000, 8, lag_s=lag_s, seed=1) + background(100)
    stations = inventory(8, ["HHE"], response=response("geophone"))
    reading = mlglm.measure(recorded(motion, sensor="geophone"), stations, events(0, lag_s), "ML").iloc[0]
    assert abs(log_error(reading, 100)) < 0.05


@pytest.mark.parametrize("lag_s", [8, 12])
def test_a_neighbour_s_p_is_not_read_though_a_high_pass_makes_it_its_largest_wave(lag_s):
    its_p = band_noise(3, 8, seed=1) * decay(lag_s + 14.5, 5)
    its_s = 4 * band_noise(0.7, 1.5, seed=2) * decay(lag_s + 25, 8)
    reading = read(earthquake(100, 84) + scaled_to(5000, its_p + its_s) + background(100), 84, events(0, lag_s))
    assert (reading.status, reading.reason_code) == ("noise", "overlap")
