"""Lg at 400 km, where its window is from 111 to 125 s, among other events and wrong picks."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_local import events, picks
from helpers.synthetic_records import burst, inventory, record, rumble


def regional_event(lg_nm, lag_s=0):
    """Make the motions of P with its coda, and of Lg."""
    return rumble(lg_nm / 6, lag_s + 57, 15, seed=lag_s % 7), burst(lg_nm, 1.0, lag_s + 111, 14)


def read_lg(motions, listed, **options):
    """Measure mb_Lg, and return the row of the first listed event."""
    stream = record(*motions, window=(-200, 300), noise_nm=2)
    return mlglm.measure(stream, inventory(400), listed, "mb_Lg", **options).iloc[0]


def assert_true(reading, lg_nm):
    """Check that a row is a signal of the true amplitude."""
    assert reading.status == "signal", reading.reason
    assert np.log10(reading.amplitude_nm / lg_nm) == pytest.approx(0, abs=0.05)


def test_the_p_wave_of_a_smaller_event_in_the_window_costs_no_reading():
    assert_true(read_lg([*regional_event(1000), *regional_event(200, 56)], events(0, 56)), 1000)


def test_an_earlier_event_in_the_noise_window_costs_no_reading():
    assert_true(read_lg([*regional_event(100), *regional_event(1000, -105)], events(0)), 100)


@pytest.mark.parametrize("lag_s", [-5, 4, 9, 56])
def test_a_listed_event_without_waves_gets_a_bound(lag_s):
    for motions in (regional_event(3000, lag_s), [rumble(1000, lag_s + 111, 5)]):
        assert read_lg(motions, events(0, lag_s)).status == "noise"


def test_a_distant_event_whose_p_comes_after_the_window_costs_no_reading():
    """P takes 456 s to 40°."""
    listed = events(0, 129 - 456, longitude=[0, 40 + 400 / 111.195], magnitude=[3, 5.5])
    assert_true(read_lg(regional_event(1000), listed), 1000)


def test_a_cut_around_the_picks_is_read_though_the_clock_is_wrong():
    stream = record(*regional_event(1000, -40), window=(-40, 95), noise_nm=2)
    table = picks(("STA", "P", 17), ("STA", "Lg", 71))
    assert_true(mlglm.measure(stream, inventory(400), events(), "mb_Lg", picks=table).iloc[0], 1000)


@pytest.mark.parametrize("wrong", [("P", 70), ("P", 100), ("Lg", 60), ("S", 300)])
def test_a_wrong_pick_costs_no_reading(wrong):
    assert_true(read_lg(regional_event(1000), events(), picks=picks(("STA", *wrong))), 1000)
