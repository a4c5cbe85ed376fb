"""The upper bound on a signal that is lost in noise."""

import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_records import (
    FAR_KM,
    LOCAL_WINDOW,
    P_TIME,
    burst,
    catalog,
    inventory,
    read_ml,
    record,
    rumble,
    steady_sine,
    wood_anderson,
    wwssn_sp,
)

FAR_STATION = inventory(FAR_KM)


@pytest.mark.parametrize("scale", ["mb_Pmax", "mb", "mB_BB", "Ms_BB"])
def test_a_wave_under_the_noise_is_bounded_from_above(scale):
    motions = burst(4, 1.0, P_TIME, 6), burst(4, 20, 1200, 300)
    truth = mlglm.measure(
        record(*motions, window=(-400, 2300), rate=20, noise_nm=0.01, gain=1e4), inventory(FAR_KM), catalog(), scale
    )
    for seed in range(5):
        reading = mlglm.measure(
            record(*motions, window=(-400, 2300), rate=20, noise_nm=60, seed=seed), FAR_STATION, catalog(), scale
        ).iloc[0]
        assert reading.status == "noise"
        assert truth.magnitude[0] - 4 < reading.magnitude < truth.magnitude[0] - 4 + 2.5


@pytest.mark.parametrize("seed", range(6))
def test_the_coda_of_p_is_not_read_as_lg(seed):
    stream = record(rumble(500, 105, 70, seed=seed), window=(0, 330))
    reading = mlglm.measure(stream, inventory(800), catalog(), "mb_Lg").iloc[0]
    assert reading.status == "noise" and reading.reason.startswith("blocked path")


@pytest.mark.parametrize("min_snr", [1.5, 2, 5])
def test_the_bound_is_min_snr_times_a_known_noise_and_is_where_a_signal_starts_to_be_read(min_snr):
    # At 100 km the signal window is shorter than the noise window, so the noise is not raised for its length.
    period_s = 30 / 63  # No whole number of samples, and the wave starts after 63 whole cycles.
    noise = steady_sine(1000, period_s)
    expected_nm = min_snr * 1000 * abs(wood_anderson(1 / period_s))
    reading = read_ml(record(noise, window=LOCAL_WINDOW, code="BHE"), min_snr=min_snr)
    assert (reading.status, reading.reason_code) == ("noise", "noise")
    assert reading.amplitude_nm == pytest.approx(expected_nm, rel=0.01)

    for fraction_of_bound, status in ((0.97, "noise"), (1.03, "signal")):
        wave_in_phase = burst(1000 * (fraction_of_bound * min_snr - 1), period_s, 30, 12)
        stream = record(noise, wave_in_phase, window=LOCAL_WINDOW, code="BHE")
        assert read_ml(stream, min_snr=min_snr).status == status


@pytest.mark.parametrize("noise_period_s", [0.75, 1.4])
def test_the_bound_holds_for_a_hidden_signal_of_the_usual_period_or_of_the_noise_s(noise_period_s):
    stream = record(steady_sine(1000, noise_period_s), window=(P_TIME - 84, P_TIME + 126))
    reading = mlglm.measure(stream, FAR_STATION, catalog(), "mb_Pmax").iloc[0]
    threshold_on_trace = 2 * 1000 * abs(wwssn_sp(1 / noise_period_s))
    hidden_a_over_t = [threshold_on_trace / abs(wwssn_sp(1 / period_s)) / period_s for period_s in (1, noise_period_s)]
    assert reading.status == "noise"
    assert reading.amplitude_nm / reading.period_s == pytest.approx(max(hidden_a_over_t), rel=0.01)
