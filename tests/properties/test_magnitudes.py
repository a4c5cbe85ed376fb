"""What must hold for the magnitudes of any readings."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from obspy_mlglm import get_scale, invert_joint, network_magnitudes, read_calibration, station_magnitudes
from obspy_mlglm.scales.registry import BUILT_IN

from helpers.synthetic_readings import synthetic_network

SEEDS = st.integers(0, 2**32 - 1)


@st.composite
def networks(draw):
    """Draw the readings of a small network with bounds, two regions and one gross error."""
    n_stations = draw(st.integers(4, 8))
    readings = synthetic_network(
        seed=draw(SEEDS),
        n_events=draw(st.integers(6, 12)),
        n_stations=n_stations,
        per_event=draw(st.integers(4, n_stations)),
        noise=draw(st.sampled_from([0.2, 0])),
        clipped=draw(st.sampled_from([0.1, 0])),
        n_regions=2,
    ).readings
    readings.loc[draw(st.integers(0, len(readings) - 1)), "magnitude"] += draw(st.sampled_from([3, 0]))
    return readings


def as_amplitudes(readings, scale_name):
    """Give the readings amplitudes in place of magnitudes, with each station somewhere in the scale's range."""
    scale = get_scale(scale_name)
    position_in_range = 0.4 + 0.02 * pd.factorize(readings.station)[0]
    return readings.drop(columns="magnitude").assign(
        scale=scale_name,
        amplitude_nm=10 ** (readings.magnitude - 3),
        distance_km=np.interp(position_in_range, [0, 1], scale.distance_km),
        period_s=np.interp(position_in_range, [0, 1], scale.period_s or (0.2, 1)),
        depth_km=5.0,
    )


@pytest.mark.parametrize("scale", BUILT_IN)
@settings(max_examples=3)
@given(readings=networks())
def test_ten_times_the_amplitudes_add_one_unit(scale, readings):
    small = as_amplitudes(readings, scale)
    large = small.assign(amplitude_nm=10 * small.amplitude_nm)
    np.testing.assert_allclose(station_magnitudes(large).magnitude - station_magnitudes(small).magnitude, 1)
    for events_of in (network_magnitudes, lambda table: invert_joint(table).events):
        before, after = events_of(small), events_of(large)
        assert (before.status == "estimate").any()
        np.testing.assert_allclose(after.magnitude, before.magnitude + 1, atol=1e-5)
        np.testing.assert_allclose(after.uncertainty, before.uncertainty, atol=1e-5)


@settings(max_examples=12)
@given(readings=networks(), seed=SEEDS, paths=st.booleans())
def test_the_order_of_the_rows_changes_nothing(readings, seed, paths):
    def tables_of(rows):
        result = invert_joint(rows, paths=paths)
        events = [table.set_index("event").sort_index() for table in (network_magnitudes(rows), result.events)]
        tables = [*events, result.stations, result.paths]
        # Groups of equal size are numbered as they come.
        return [table.drop(columns=["group", "note", "note_codes"], errors="ignore") for table in tables]

    shuffled = readings.sample(frac=1, random_state=seed)
    for table, expected in zip(tables_of(shuffled), tables_of(readings), strict=True):
        pd.testing.assert_frame_equal(table, expected, atol=1e-5)


@settings(max_examples=10)
@given(readings=networks(), paths=st.booleans(), q0=st.floats(100, 2000), suffix=st.text('0a.,"\\ü', max_size=4))
def test_a_calibration_survives_its_file(readings, paths, q0, suffix):
    readings = as_amplitudes(readings, "mb_Lg")
    readings["station"] = [station + suffix for station in readings.station]
    readings["event_latitude"] = readings.pop("region").map({"R0": 50.0, "R1": -20.0})
    readings["event_longitude"] = 79.0
    calibration = invert_joint(readings, paths=paths, region_radius_km=50, scales={"mb_Lg": {"q0": q0}}).calibration
    with tempfile.TemporaryDirectory() as folder:
        stored = read_calibration(calibration.write(folder))

    assert stored.scales == calibration.scales
    pd.testing.assert_frame_equal(stored.stations, calibration.stations, check_dtype=False, check_exact=True)
    pd.testing.assert_frame_equal(stored.paths, calibration.paths, check_dtype=False, check_exact=True)
    events = network_magnitudes(readings, calibration=stored)
    pd.testing.assert_frame_equal(events, network_magnitudes(readings, calibration=calibration))
