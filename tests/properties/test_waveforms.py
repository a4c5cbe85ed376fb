"""What must hold for the magnitudes of any record."""

from functools import cache

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_mlglm as mlglm

from helpers import synthetic_local as local
from helpers.synthetic_records import FAR_KM, ORIGIN, P_TIME, catalog, inventory, record, rumble

#: For each scale: the distance in km, the channel, when its wave arrives, and the time window of the record.
CASES = {
    "ML": (100, "BHE", 29, (-60, 90)),
    "mb_Lg": (400, "BHZ", 112, (-30, 160)),
    "mb_Pmax": (FAR_KM, "BHZ", P_TIME, (P_TIME - 60, P_TIME + 60)),
}


@given(scale=st.sampled_from(list(CASES)), rms_nm=st.floats(0, 1000), seed=st.integers(0, 1000))
def test_ten_times_the_counts_add_one_unit_to_a_signal_or_to_a_bound(scale, rms_nm, seed):
    distance_km, code, arrival_s, window = CASES[scale]
    stream = record(rumble(rms_nm, arrival_s, 5, seed=seed), window=window, code=code, rate=20, noise_nm=30, seed=seed)
    louder = stream.copy()
    louder[0].data *= 10
    stations = inventory(distance_km, [code])
    reading = mlglm.measure(stream, stations, catalog(), scale).iloc[0]
    louder_reading = mlglm.measure(louder, stations, catalog(), scale).iloc[0]
    assert reading.status in ("signal", "noise") and louder_reading.status == reading.status
    assert louder_reading.magnitude == pytest.approx(reading.magnitude + 1, abs=1e-9)


@cache
def untidy_network():
    """Make two stations whose records come in parts that abut, overlap or leave a gap."""
    traces = []
    for seed, (station, code) in enumerate([("A", "BHE"), ("A", "BHN"), ("B", "BHE")]):
        [trace] = record(rumble(3000, 29, 5, seed=seed), window=(-60, 90), code=code, station=station, seed=seed)
        second_start_s = {0: 32.025, 1: 25, 2: 33}[seed]
        traces += [trace.slice(endtime=ORIGIN + 32), trace.slice(ORIGIN + second_start_s)]
    stations = inventory(100, ["BHE", "BHN"], "A") + inventory(105, ["BHE"], "B")
    return traces, stations, mlglm.measure(obspy.Stream(traces), stations, catalog(), "ML")


@given(order=st.permutations(range(6)))
def test_the_order_of_the_traces_changes_nothing(order):
    traces, stations, in_order = untidy_network()
    np.testing.assert_array_equal(in_order.status, ["signal", "signal", "rejected"])
    shuffled = obspy.Stream([traces[index] for index in order])
    pd.testing.assert_frame_equal(mlglm.measure(shuffled, stations, catalog(), "ML"), in_order, check_exact=True)


@given(
    log_amplitudes=st.tuples(st.floats(1.5, 4), st.floats(1.5, 4)),
    lag_s=st.floats(3, 30),
    distance_km=st.floats(3, 30),
    seed=st.integers(0, 1000),
)
def test_each_of_two_listed_events_gets_its_own_amplitude_or_a_true_bound(log_amplitudes, lag_s, distance_km, seed):
    first_nm, second_nm = 10 ** np.array(log_amplitudes)
    motion = local.earthquake(first_nm, distance_km, seed=seed) + local.background(seed=seed + 2)
    motion += local.earthquake(second_nm, distance_km, lag_s=lag_s, seed=seed + 1)
    readings = mlglm.measure(local.recorded(motion), inventory(distance_km, ["HHE"]), local.events(0, lag_s), "ML")
    for reading, true_nm in zip(readings.itertuples(), (first_nm, second_nm), strict=True):
        error = np.log10(reading.amplitude_nm / true_nm)
        assert reading.status in ("signal", "noise")
        # At the threshold of twice the noise, the noise can add a half or take off a third.
        assert abs(error) < 0.3 if reading.status == "signal" else error > -0.1
