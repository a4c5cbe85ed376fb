"""The windows against the table of docs/measuring.md, and the waves of other events."""

import dataclasses
import math

import numpy as np
import pytest
from obspy.taup import TauPyModel

import obspy_mlglm as mlglm
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.neighbours import clear_of_others
from obspy_mlglm.waveforms.timing.travel_times import travel_time
from obspy_mlglm.waveforms.timing.windows import make_window

from helpers.synthetic_records import (
    FAR_KM,
    KM_PER_DEGREE,
    burst,
    catalog,
    inventory,
    record,
)


def window_at(kind, distance_km, **picks):
    """Place a window for a source at the surface."""
    return make_window(kind, SourceStationGeometry(distance_km, 0.0, picks), RecordSettings())


def test_surface_waves_are_read_between_4_and_2_5_km_s():
    window = window_at("surface", 5800)
    assert window.signal == pytest.approx((1450, 2320))
    assert window.core == pytest.approx((1450, 2000))  # A record must last until 2.9 km/s.


@pytest.mark.parametrize(("velocity_km_s", "is_read"), [(4.4, False), (3.8, True), (2.6, True), (2.35, False)])
def test_only_a_wave_of_the_right_group_velocity_gives_ms(velocity_km_s, is_read):
    centre_s = FAR_KM / velocity_km_s
    stream = record(burst(2000, 20, centre_s - 50, 100), window=(-400, 2700), rate=2, noise_nm=2)
    reading = mlglm.measure(stream, inventory(FAR_KM), catalog(), "Ms_20").iloc[0]
    assert (reading.amplitude_nm > 1000) == is_read


def test_lg_is_read_between_3_6_and_3_2_km_s():
    """The velocities are those of IASPEI (2013)."""
    assert window_at("lg", 1152).signal == pytest.approx((320, 360))


@pytest.mark.parametrize("kind", ["first_p", "p_train", "lg", "surface"])
def test_a_late_p_pick_delays_every_wave(kind):
    """A station's clock that is 6 s fast moves all its arrivals alike."""
    predicted_s = travel_time("P", 400 / KM_PER_DEGREE, 0)
    on_time = window_at(kind, 400, P=predicted_s)
    late = window_at(kind, 400, P=predicted_s + 6)
    np.testing.assert_allclose(np.subtract([late.signal, late.core], [on_time.signal, on_time.core]), 6)


@pytest.mark.parametrize(("neighbour_magnitude", "disturbs"), [(1.9, False), (2.1, True), (math.nan, True)])
def test_an_event_at_the_same_place_disturbs_unless_it_is_ten_times_smaller(neighbour_magnitude, disturbs):
    origin = Origin("main", 0.0, 0.0, 0.0, 0.0, magnitude=3.0)
    neighbour = dataclasses.replace(origin, event="other", time=8.0, magnitude=neighbour_magnitude)
    window = window_at("lg", 100)
    arguments = {
        "long_period": False,
        "origin": origin,
        "geometry": SourceStationGeometry(100, 0.0),
        "neighbours": [neighbour],
        "station": (0.0, 100 / KM_PER_DEGREE),
        "settings": RecordSettings(),
    }
    if disturbs:
        with pytest.raises(Rejection, match="overlap: the waves of event other"):
            clear_of_others(window, **arguments)
    else:
        assert clear_of_others(window, **arguments) == window


def first_arrival_s(phases, distance_km):
    """Ask TauP for the travel time from a source at the surface."""
    return TauPyModel("iasp91").get_travel_times(0, distance_km / KM_PER_DEGREE, [phases])[0].time


def test_pn_is_read_until_pg_but_for_1_5_to_4_s():
    """Pg travels at 6 km/s. It is under 1 s behind Pn at 180 km, and far behind it at 600 km."""
    until_pg_s = 240 / 6.0 - first_arrival_s("Pn", 240)
    assert window_at("pn", 240).after_onset_s == pytest.approx(until_pg_s, abs=0.1)
    assert window_at("pn", 180).after_onset_s == 1.5
    assert window_at("pn", 600).after_onset_s == 4


def test_the_first_p_is_read_for_5_s_from_an_onset_within_5_s_of_its_time_or_1_s_of_its_pick():
    p_wave_s = first_arrival_s("P", FAR_KM)
    window = window_at("first_p", FAR_KM)
    assert window.after_onset_s == 5
    assert window.p_search == pytest.approx((p_wave_s - 5, p_wave_s + 5), abs=0.1)
    assert window_at("first_p", FAR_KM, P=460).p_search == (459, 461)


def test_the_p_wave_train_is_read_until_pp_but_for_at_least_20_s():
    window = window_at("p_train", FAR_KM)
    assert window.signal[1] == pytest.approx(first_arrival_s("PP", FAR_KM), abs=0.1)
    assert window.core[1] == pytest.approx(first_arrival_s("P", FAR_KM) + 20, abs=0.1)
    # At 20° PP is less than 20 s behind P.
    assert window_at("p_train", 20 * KM_PER_DEGREE, P=275).signal[1] == pytest.approx(295)


def test_lg_is_read_for_at_least_5_s():
    assert window_at("lg", 72).signal == pytest.approx((20, 25))
