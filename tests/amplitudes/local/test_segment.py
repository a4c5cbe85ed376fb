"""Short cuts, the edges of a record, and gaps."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_local import (
    TIME_S,
    background,
    band_noise,
    earthquake,
    events,
    log_error,
    recorded,
    scaled_to,
    swell,
    true_nm,
)
from helpers.synthetic_records import ORIGIN, assert_rejected, inventory, response


def read_cut(motion, start_s, end_s, sensor="broadband"):
    """Measure ML at 10 km, where P comes at 1.7 s and S at 3.0 s, on a cut of a record with an offset."""
    stream = recorded(motion, sensor=sensor).trim(ORIGIN + start_s, ORIGIN + end_s)
    stream[0].data += 5000
    return mlglm.measure(stream, inventory(10, ["HHE"], response=response(sensor)), events(), "ML").iloc[0]


@pytest.mark.parametrize("sensor", ["broadband", "geophone", "accelerometer"])
@pytest.mark.parametrize("start_s", [-0.5, 0.5])
def test_a_cut_of_seven_seconds_is_measured(sensor, start_s):
    reading = read_cut(earthquake(2000, 10) + background(), start_s, start_s + 7, sensor)
    assert abs(log_error(reading, 2000)) < 0.03
    assert "record ends early" in reading.note_codes


@pytest.mark.parametrize("sensor", ["broadband", "geophone"])
def test_the_edges_of_a_short_cut_of_noise_make_no_signal(sensor):
    statuses = [read_cut(background(seed=2 * seed), -1, 7, sensor).status for seed in range(20)]
    assert statuses.count("noise") >= 19


def test_a_cut_that_ends_while_the_waves_still_grow_is_rejected():
    assert_rejected(
        read_cut(scaled_to(20_000, band_noise(2, 8, 0) * swell(3, 30)) + background(), -5, 7), "short record"
    )


def test_a_cut_that_ends_in_waves_that_neither_grow_nor_decay_is_noted():
    steady_waves = 2000 * np.sin(2 * np.pi * 6 * TIME_S) * np.clip(TIME_S - 2.5, 0, 1) * np.clip(30 - TIME_S, 0, 1)
    reading = read_cut(steady_waves + background(), -5, 7)
    assert abs(log_error(reading, true_nm(steady_waves))) < 0.03
    assert "not died down" in reading.note_codes


@pytest.mark.parametrize(("gap_s", "is_read"), [(3.5, False), (6, False), (16, True)])
def test_a_gap_costs_the_reading_only_while_the_event_lasts(gap_s, is_read):
    stream = recorded(earthquake(300, 10) + background(100)).cutout(ORIGIN + gap_s, ORIGIN + gap_s + 0.5)
    reading = mlglm.measure(stream, inventory(10, ["HHE"]), events(), "ML").iloc[0]
    if is_read:
        assert abs(log_error(reading, 300)) < 0.03
    else:
        assert_rejected(reading, "gap")
