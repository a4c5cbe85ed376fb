"""What the events of a run say about each other's errors."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import network_magnitudes

from helpers.synthetic_readings import one_event_readings, scattered_events


def test_each_scale_pools_its_own_sigma():
    tight = scattered_events(0, 300, 3, 0.12).readings
    wide = scattered_events(1, 300, 3, 0.45).readings.assign(scale="mb")
    sigma = network_magnitudes(pd.concat([tight, wide])).groupby("scale").sigma.median()
    assert sigma.to_dict() == pytest.approx({"ML": 0.12, "mb": 0.45}, rel=0.1)


def test_an_event_of_one_station_takes_the_scatter_of_the_run_and_assumes_nothing():
    readings = pd.concat([scattered_events(0, 300, 4, 0.15).readings, one_event_readings([3.0], scale="ML")])
    event = network_magnitudes(readings).iloc[-1]
    assert (event.uncertainty, event.note) == (pytest.approx(0.15, rel=0.07), "")


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_error_bars_hold_where_the_stations_lie_to_one_side(correlation):
    """Each event is tilted in a random direction, as by a wrong epicentre. Half are seen from one quadrant."""
    model = scattered_events(0, 3000, 8, 0.25 * np.sqrt(1 - correlation))
    rng = np.random.default_rng(1)
    azimuth_deg = rng.uniform(0, 1, (3000, 8)) * np.tile([90, 360], 1500)[:, None]
    north, east = rng.normal(0, 0.25 * np.sqrt(correlation), (2, 3000, 1))
    tilt = north * np.cos(np.radians(azimuth_deg)) + east * np.sin(np.radians(azimuth_deg))
    readings = model.readings.assign(magnitude=model.readings.magnitude + tilt.ravel(), azimuth_deg=azimuth_deg.ravel())
    events = network_magnitudes(readings)
    is_covered = (events.magnitude - model.events).abs() < 1.96 * events.uncertainty
    assert 0.93 < is_covered[::2].mean() < 0.97 and 0.93 < is_covered[1::2].mean() < 0.97


def test_an_event_alone_is_less_certain_from_one_side_than_from_all_round():
    def uncertainty(azimuth_deg, **keywords):
        readings = one_event_readings([4.0, 4.3, 4.0, 4.3], azimuth_deg=azimuth_deg)
        return network_magnitudes(readings, **keywords).uncertainty[0]

    without_azimuths = uncertainty(np.nan)
    assert uncertainty([0, 90, 180, 270]) == pytest.approx(without_azimuths)
    assert uncertainty(10.0) == pytest.approx(np.sqrt(without_azimuths**2 + 0.2 * 0.3**2 * 3 / 4))
    assert uncertainty(10.0, prior_weight=0) == uncertainty(np.nan, prior_weight=0)
