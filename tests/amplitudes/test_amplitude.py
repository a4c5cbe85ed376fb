"""Each scale reads the known amplitude and period of a synthetic wave."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import FAR_KM, ORIGIN, P_TIME, burst, catalog, half_cycles, inventory, record, wwssn_sp

FAR_STATION = inventory(FAR_KM)
P_WINDOW = (P_TIME - 80, P_TIME + 170)
FIRST_P = ["mb_Pa", "mb_Pb", "mb_Pmax"]
PEAKS = [100, 250, 350, 300, 150, 80, 40, 20, 10, 10, 10, 10, 300, 800, 800, 300]


def first_p(peaks, delay_s=0.0, events=None, **options):
    """Measure Pa, Pb and Pmax of a P wave that has these peaks on a WWSSN-SP."""
    stream = record(half_cycles(peaks, P_TIME + delay_s), window=P_WINDOW, seen_on=wwssn_sp, **options)
    return mlglm.measure(stream, FAR_STATION, events or catalog(), FIRST_P).set_index("scale")


@pytest.mark.parametrize("delay_s", [-3, 0, 3])
@pytest.mark.parametrize("polarity", [1, -1])
def test_pa_pb_and_pmax_follow_the_onset(delay_s, polarity):
    readings = first_p(polarity * np.array(PEAKS), delay_s)
    assert list(readings.status) == ["signal"] * 3
    # The larger amplitudes come after the first 5 s.
    np.testing.assert_allclose(readings.amplitude_nm, [100, 175, 325], rtol=0.06)
    np.testing.assert_allclose(readings.period_s, 1, rtol=0.04)
    assert (readings.time["mb_Pa"] - ORIGIN.datetime).total_seconds() == pytest.approx(P_TIME + delay_s + 0.25, abs=0.1)


def test_a_pick_sets_the_window():
    assert first_p(PEAKS, 14).status["mb_Pmax"] != "signal"
    picked = first_p(PEAKS, 14, catalog(picks=[("P", P_TIME + 14.3)]))
    assert picked.amplitude_nm["mb_Pmax"] == pytest.approx(325, rel=0.05)


@pytest.mark.parametrize("delay_s", [8.5, 12, 25])
def test_an_arrival_beyond_the_search_gives_neither_a_value_nor_a_bound(delay_s):
    reading = first_p(PEAKS, delay_s).loc["mb_Pmax"]
    assert reading.status == "rejected" and reading.reason.startswith("no onset")


@pytest.mark.parametrize("seed", range(12))
def test_a_first_motion_in_the_noise_is_never_guessed(seed):
    readings = first_p([25, 90, 200, 250, 150, 60], noise_nm=15, seed=seed)
    assert readings.status["mb_Pmax"] == "signal"
    pa = readings.loc["mb_Pa"]
    assert pa.status == "rejected" or (pa.status == "noise" and pa.amplitude_nm > 25)


@pytest.mark.parametrize(
    ("scale", "period_s", "start", "length"),
    [
        ("mb", 1.3, P_TIME + 30, 20),
        ("mB_BB", 8.0, P_TIME, 80),
        ("Ms", 22.5, 1200, 300),
        ("Ms_20", 19.0, 1200, 300),
        ("Ms_BB", 12.0, 1200, 300),
    ],
)
def test_teleseismic_scales_read_ground_displacement(scale, period_s, start, length):
    stream = record(burst(2000, period_s, start, length), window=(-400, 2700), rate=20, noise_nm=0.05)
    (reading,) = mlglm.measure(stream, FAR_STATION, catalog(), scale).itertuples()
    assert reading.status == "signal"
    assert reading.amplitude_nm == pytest.approx(2000, rel=0.03)
    assert reading.period_s == pytest.approx(period_s, rel=0.02)


def test_ms_20_is_not_read_from_a_wave_of_another_period():
    stream = record(burst(2000, 12.0, 1200, 300), window=(-400, 2700), rate=20)
    assert mlglm.measure(stream, FAR_STATION, catalog(), "Ms_20").reason[0].startswith("wrong period")


def test_pn_is_read_before_pg():
    stream = record(burst(100, 0.5, 56, 3, 0.7), burst(900, 0.5, 66, 6), window=(-20, 200))
    assert mlglm.measure(stream, inventory(400), catalog(), "mb_Pn").amplitude_nm[0] == pytest.approx(100, rel=0.08)


def test_lg_is_the_third_largest_amplitude():
    peaks = [50, 100, 200, 400, 700, 1000, 800, 550, 350, 200, 100, 50]
    stream = record(half_cycles(peaks, 230), window=(0, 330), seen_on=wwssn_sp)
    plain = {"scales": {"mb_Lg": {"filter_hz": None}}}
    # The half peak-to-trough amplitudes are 900, 850, 675, 550 and so on.
    assert mlglm.measure(stream, inventory(800), catalog(), "mb_Lg", config=plain).amplitude_nm[0] == pytest.approx(
        675, rel=0.04
    )
