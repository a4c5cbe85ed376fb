"""The trend of an event's picks, and the arrivals that follow from it."""

import pytest
from obspy.taup import TauPyModel

from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.local_arrivals import local_arrivals
from obspy_mlglm.waveforms.timing.picks import PickTrend, check_picks, fit_pick_trend

SETTINGS = RecordSettings()


def slow_station(distance_km, **errors_s):
    """Pick the waves of a crust that is 30 % slower than iasp91, for an origin time that is 0.8 s early."""
    true_s = {"P": 0.8 + 1.3 * distance_km / 5.8, "S": 0.8 + 1.3 * distance_km / 3.36}
    return SourceStationGeometry(distance_km, 0.0, {wave: true_s[wave] + errors_s.get(wave, 0) for wave in true_s})


def arrivals_at(geometry, trend=None):
    """Place the waves at a station."""
    trend = trend or PickTrend()
    return local_arrivals(geometry, trend, check_picks(geometry, trend, SETTINGS), SETTINGS)


def test_the_trend_finds_a_slow_crust_in_spite_of_wrong_picks():
    stations = [slow_station(5), slow_station(10, P=-6), slow_station(15), slow_station(20, S=9), slow_station(25)]
    trend = fit_pick_trend(stations, SETTINGS)
    assert (trend.delay_at_zero_s, trend.delay_per_s) == pytest.approx((0.8, 0.3), abs=0.02)
    assert arrivals_at(SourceStationGeometry(18, 0.0), trend).s_s == pytest.approx(
        slow_station(18).picks["S"], abs=0.05
    )
    assert check_picks(stations[3], trend, SETTINGS).ignored_residuals_s.keys() == {"S"}


def test_the_slope_is_not_carried_beyond_the_picks():
    trend = fit_pick_trend([slow_station(5), slow_station(10), slow_station(15)], SETTINGS)
    largest_delay_s = 0.8 + 0.3 * 15 / 3.36
    assert trend.corrected_s(100) == pytest.approx(100 + largest_delay_s, abs=0.05)


def test_picks_that_disagree_give_no_trend():
    stations = [slow_station(5, P=-9, S=20), slow_station(10, P=40, S=-30), slow_station(15, P=7, S=60)]
    assert not fit_pick_trend(stations, SETTINGS).is_known


def test_ml_is_read_until_15_s_after_2_8_km_s():
    assert arrivals_at(SourceStationGeometry(280, 0.0)).end_s == pytest.approx(115)


@pytest.mark.parametrize("distance_km", [100, 400, 900])
def test_a_record_for_ml_must_cover_s_and_lg(distance_km):
    """Lg lasts until 3.2 km/s (IASPEI 2013)."""
    arrivals = arrivals_at(SourceStationGeometry(distance_km, 0.0))
    first_s_s = TauPyModel("iasp91").get_travel_times(0, distance_km / 111.195, ["tts"])[0].time
    assert arrivals.earliest_s_s < first_s_s
    assert distance_km / 3.2 < arrivals.soonest_peak_s < arrivals.usual_peak_s < arrivals.end_s
