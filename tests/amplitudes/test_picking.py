"""Each scale reads the amplitude and the period that were planted."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import (
    FAR_KM,
    ORIGIN,
    P_TIME,
    burst,
    catalog,
    inventory,
    record,
    rumble,
    wood_anderson,
    wwssn_sp,
)  # fmt: skip

FAR, P_SPAN = inventory(FAR_KM), (P_TIME - 80, P_TIME + 170)
FIRST_P = ["mb_Pa", "mb_Pb", "mb_Pmax"]


def half_cycles(peaks, start, period_s=1.0):
    def motion(time):
        index = np.floor(2 * (time - start) / period_s).astype(int)
        size = np.where((index >= 0) & (index < len(peaks)), np.take(peaks, index, mode="clip"), 0)
        return size * np.sin(2 * np.pi * (time - start) / period_s)

    return motion


def first_p(peaks, delay_s=0.0, events=None, **options):
    stream = record(half_cycles(peaks, P_TIME + delay_s), span=P_SPAN, seen_on=wwssn_sp, **options)
    return mlglm.measure(stream, FAR, events or catalog(), FIRST_P).set_index("scale")


PEAKS = [100, 250, 350, 300, 150, 80, 40, 20, 10, 10, 10, 10, 300, 800, 800, 300]


@pytest.mark.parametrize("delay_s", [-3, 0, 3])
@pytest.mark.parametrize("polarity", [1, -1])
def test_pa_pb_and_pmax_follow_the_onset(delay_s, polarity):
    readings = first_p(polarity * np.array(PEAKS), delay_s)
    assert list(readings.status) == ["signal"] * 3
    # The larger swings come after the first 5 s.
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
    stream = record(burst(2000, period_s, start, length), span=(-400, 2700), rate=20, noise_nm=0.05)
    (reading,) = mlglm.measure(stream, FAR, catalog(), scale).itertuples()
    assert reading.status == "signal"
    assert reading.amplitude_nm == pytest.approx(2000, rel=0.03)
    assert reading.period_s == pytest.approx(period_s, rel=0.02)


def test_ms_20_is_not_read_from_a_wave_of_another_period():
    stream = record(burst(2000, 12.0, 1200, 300), span=(-400, 2700), rate=20)
    assert mlglm.measure(stream, FAR, catalog(), "Ms_20").reason[0].startswith("wrong period")


def test_pn_is_read_before_pg():
    stream = record(burst(100, 0.5, 56, 3, 0.7), burst(900, 0.5, 66, 6), span=(-20, 200))
    assert mlglm.measure(stream, inventory(400), catalog(), "mb_Pn").amplitude_nm[0] == pytest.approx(100, rel=0.08)


@pytest.mark.parametrize("period_s", [0.2, 0.8, 2.5])
def test_ml_is_the_wood_anderson_trace(period_s):
    stream = record(burst(5000, period_s, 29, 18), span=(-40, 120), code="BHE")
    reading = mlglm.measure(stream, inventory(100, ["BHE"]), catalog(), "ML").iloc[0]
    trace_nm = 5000 * abs(wood_anderson(1 / period_s))
    assert reading.amplitude_nm == pytest.approx(trace_nm, rel=0.02)
    assert reading.magnitude == pytest.approx(np.log10(trace_nm) + 2.22 + 0.189 - 2.09, abs=0.01)


@pytest.mark.parametrize("period_s", [0.45, 1.0, 1.8])
def test_lg_has_the_gain_of_its_filter_taken_out(period_s):
    stream = record(burst(800, period_s, 224, 24), span=(0, 330))
    reading = mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").iloc[0]
    assert reading.amplitude_nm == pytest.approx(800, rel=0.03)
    assert reading.period_s == pytest.approx(period_s, rel=0.02)
    assert 3.3 < reading.velocity_km_s < 3.5


def test_lg_is_the_third_largest_swing():
    peaks = [50, 100, 200, 400, 700, 1000, 800, 550, 350, 200, 100, 50]
    stream = record(half_cycles(peaks, 230), span=(0, 330), seen_on=wwssn_sp)
    plain = {"scales": {"mb_Lg": {"filter_hz": None}}}
    # The half swings are 900, 850, 675, 550 and so on.
    assert mlglm.measure(stream, inventory(800), catalog(), "mb_Lg", config=plain).amplitude_nm[0] == pytest.approx(
        675, rel=0.04
    )


def test_a_gap_in_the_coda_ahead_costs_no_lg():
    stream = record(rumble(100, 105, 40), burst(800, 1.0, 224, 24), span=(0, 330))
    broken = stream.copy().cutout(ORIGIN + 207, ORIGIN + 207.1)
    whole, cut = (mlglm.measure(one, inventory(800), catalog(), "mb_Lg").magnitude[0] for one in (stream, broken))
    assert cut == pytest.approx(whole, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_the_coda_of_p_is_not_read_as_lg(seed):
    stream = record(rumble(500, 105, 70, seed=seed), span=(0, 330))
    reading = mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").iloc[0]
    assert reading.status == "noise" and reading.reason.startswith("blocked path")


@pytest.mark.parametrize("scale", ["mb_Pmax", "mb", "mB_BB", "Ms_BB"])
def test_a_wave_under_the_noise_is_bounded_from_above(scale):
    motions = burst(4, 1.0, P_TIME, 6), burst(4, 20, 1200, 300)
    truth = mlglm.measure(
        record(*motions, span=(-400, 2300), rate=20, noise_nm=0.01, gain=1e4), inventory(FAR_KM), catalog(), scale
    )
    for seed in range(5):
        reading = mlglm.measure(
            record(*motions, span=(-400, 2300), rate=20, noise_nm=60, seed=seed), FAR, catalog(), scale
        ).iloc[0]
        assert reading.status == "noise"
        assert truth.magnitude[0] - 4 < reading.magnitude < truth.magnitude[0] - 4 + 2.5
