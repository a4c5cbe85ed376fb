"""t* of one event, on the synthetic records of Gao (1997) and on real ones."""

import gao_experiment as gao
import numpy as np
import obspy
import pandas as pd
import pytest
import tstar_real_records as real
from gao_experiment import ONSET_S, START, TSTAR, errors, make_records, resonance
from scipy.stats import rice

import obspy_mlglm as mlglm
from obspy_mlglm.spectra.tstar.common_spectrum import Inversion

from helpers import synthetic_records as synthetic

both_methods = pytest.mark.parametrize("method", ["common_spectrum", "spectral_ratio"])


def records(noise=0.01, seed=0, **planted):
    return make_records(noise, np.random.default_rng(seed), **planted)


def by_station(result):
    return result.stations.set_index("station")


@both_methods
def test_planted_values_come_back_at_mixed_rates_and_the_input_is_unchanged(method):
    stream, onsets = records(0.001, site_sd=0.4, rates=(10.0, 25.0, 40.0, 100.0))
    before = stream.copy()
    result = mlglm.estimate_tstar(stream, onsets, method=method, reference="S3")
    assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR - 0.3, abs=0.025)
    assert result.relative_to == "XX.S3" and set(result.stations["status"]) == {"estimate"}
    assert stream == before


def test_the_likelihood_is_rices_and_its_score_is_its_slope():
    amplitude, u, share = np.array([[0.3, 2.0, 9.0]]), np.log([[1.0, 1.5, 8.0]]), np.array([0.1, 0.5, 0.02])
    model = Inversion(np.arange(1.0, 4), amplitude, np.full((1, 3), 0.7), 1.0)
    scale = np.sqrt((0.49 + share * np.exp(2 * u)) / 2)
    expected = rice.logpdf(amplitude, np.sqrt(1 - share) * np.exp(u) / scale, scale=scale)
    assert model._log_likelihood(u, share) + np.log(2 * amplitude) == pytest.approx(expected)
    slope = (model._log_likelihood(u + 1e-6, share) - model._log_likelihood(u - 1e-6, share)) / 2e-6
    assert model._score(u, share) == pytest.approx(slope, rel=1e-5)


def test_gaos_experiment():
    common, ratio = (gao.run(0.3, case, 12)[0] for case in ("common, Gao's prior", "ratio, as in the paper"))
    assert common <= 0.05 and common <= ratio / 2


def test_the_error_bars_hold():
    results = [mlglm.estimate_tstar(*records(0.1, seed, site_sd=0.4)) for seed in range(12)]
    assert 0.75 < np.std([errors(one) / one.stations["uncertainty"] for one in results]) < 1.3


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_resonance_is_rejected(noise):
    stream, onsets = records(noise, site={4: resonance})
    result = mlglm.estimate_tstar(stream, onsets)
    assert list(result.stations["status"]) == ["estimate"] * 3 + ["rejected"] + ["estimate"] * 5
    assert by_station(result)["reason"]["XX.S4"].startswith("misfit") and np.isnan(errors(result)[3])
    assert np.nanmean(np.abs(errors(result))) < 0.03
    assert set(mlglm.estimate_tstar(stream, onsets, max_misfit=None).stations["status"]) == {"estimate"}


@pytest.mark.parametrize("gain", [1 / 600, -1e9])
def test_a_wrong_gain_does_not_turn_into_tstar(gain):
    result = mlglm.estimate_tstar(*records(site={5: lambda f: gain}), site_sd=0.1)
    assert np.abs(errors(result)).max() < 0.03
    assert by_station(result)["site_factor"]["XX.S5"] == pytest.approx(abs(gain), rel=0.1)
    assert any("wrong gain" in note and "XX.S5" in note for note in result.notes)


def test_a_prior_that_is_too_tight_is_pointed_out():
    assert any("raise it" in note for note in mlglm.estimate_tstar(*records(site_sd=0.6), site_sd=0.1).notes)


def test_a_tight_prior_of_tstar_is_followed():
    prior = {f"S{n}": 0.05 * n for n in range(1, 10)}
    result = mlglm.estimate_tstar(*records(0.3), tstar_prior=prior, tstar_sd=0.001)
    assert np.abs(errors(result, TSTAR / 2)).max() < 0.002


@both_methods
def test_a_source_spectrum_gives_absolute_tstar(method):
    f = np.linspace(0.1, 2, 200)
    for source in (gao.source, pd.DataFrame({"frequency_hz": f, "amplitude": 37 * np.abs(gao.source(f))})):
        result = mlglm.estimate_tstar(*records(0.002), method=method, source_spectrum=source, band_hz=(0.3, 2))
        assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR, abs=0.03)
    stream, onsets = records(0.002)
    alone = mlglm.estimate_tstar(stream[4], onsets, method=method, source_spectrum=source, band_hz=(0.3, 2))
    assert by_station(alone)["tstar"]["XX.S5"] == pytest.approx(0.5, abs=0.03) and alone.relative_to == "source"


@both_methods
def test_faulty_records_get_a_reason_and_the_rest_go_on(method):
    stream, onsets = records(0.005, tstar=np.linspace(0.2, 0.5, 12), rates=(20.0,))
    stream[0].data = np.clip(stream[0].data, *np.array([-0.3, 0.3]) * np.abs(stream[0].data).max())
    stream[1].data = np.ma.masked_where(np.abs(stream[1].times() - 66) < 0.5, stream[1].data)
    stream[2].data[:] = 3.0
    stream[3].trim(endtime=START + 66)
    stream[4].data = np.random.default_rng(0).normal(size=2048) * 1e-3 * stream[4].data.std()
    del onsets[stream[5].id]
    onsets |= {stream[6].id: "soon", "XX.T1..BHZ": START + ONSET_S}
    table = by_station(mlglm.estimate_tstar(stream + stream[11], onsets, method=method))
    kinds = table["reason"].str.partition(":")[0][[*(f"XX.S{n}" for n in range(1, 8)), "XX.T1"]]
    assert ", ".join(kinds) == "clipped, gap, dead channel, short record, dead channel, no onset, no onset, no data"
    found = table["tstar"][[f"XX.S{n}" for n in range(8, 13)]].to_numpy()
    assert found == pytest.approx(0.3 / 11 * np.arange(-2, 3), abs=0.02) and table["tstar"].count() == 5


def test_a_wave_that_is_lost_in_noise_is_marked():
    stream, onsets = records()
    stream[4].data += 5 * np.abs(stream[4].data).max() * np.random.default_rng(1).normal(size=1024)
    row = by_station(mlglm.estimate_tstar(stream, onsets)).loc["XX.S5"]
    assert row["status"] == "weak" and row["uncertainty"] >= 0.5


def test_little_noise_before_the_onset_is_enough_and_none_is_not_invented():
    stream, onsets = records()
    assert np.abs(errors(mlglm.estimate_tstar(stream.slice(START + 57.6, START + 70.4), onsets))).mean() < 0.025
    cut = stream.slice(START + 62)
    assert mlglm.estimate_tstar(cut, onsets, lead_s=2).stations["reason"].str.startswith("no noise window").all()
    quiet = records(0.0)[0].slice(START + 62)
    assert np.abs(errors(mlglm.estimate_tstar(quiet, onsets, lead_s=2, noise_s=0))).mean() < 0.025


def test_a_slow_channel_is_used_as_far_as_it_reaches():
    result = mlglm.estimate_tstar(*records(rates=(10.0,) * 7 + (1.0, 5.0)), band_hz=(0.3, 2.5))
    assert by_station(result)["reason"]["XX.S7"].startswith("out of band") and abs(errors(result)[7]) < 0.03
    assert result.spectra.query("station == 'XX.S8'")["frequency_hz"].max() <= 2


def test_one_station_has_no_relative_tstar_and_two_have():
    stream, onsets = records()
    assert by_station(mlglm.estimate_tstar(stream[:1], onsets))["reason"]["XX.S1"].startswith("alone")
    assert errors(mlglm.estimate_tstar(stream[:2], onsets))[:2] == pytest.approx(0, abs=0.02)


def test_correlation_mends_bad_picks_and_a_reversed_record():
    stream, onsets = records(0.02, site={2: lambda f: -1})
    off = np.array([0, 0.7, -0.6, 0, 0.4, 0, 0, -0.8, 0])
    result = mlglm.estimate_tstar(
        stream, {name: time + by for (name, time), by in zip(onsets.items(), off, strict=True)}
    )
    assert result.records["shift_s"].to_numpy() == pytest.approx(-off, abs=0.15)
    assert result.records["correlation"][1] < -0.9


def test_an_event_gives_the_onsets_and_the_inventory_the_responses():
    stream, inventory, event = obspy.Stream(), obspy.Inventory(), synthetic.catalog()[0]
    planted = {"broadband": (0.3, 20, 3.0), "geophone": (0.5, 50, 1.0), "accelerometer": (0.7, 100, 2.2)}
    for sensor, (tstar, rate, late_s) in planted.items():

        def wave(time, tstar=tstar, rate=rate, late_s=late_s):
            f = np.fft.rfftfreq(time.size, 1 / rate)
            delay = synthetic.P_TIME + late_s - time[0]
            return 1e8 * rate * np.fft.irfft(gao.source(f) * np.exp(-np.pi * f * (tstar + 2j * delay)))

        name = sensor[:3].upper()
        stream += synthetic.record(wave, span=(340, 500), rate=rate, sensor=sensor, station=name, gain=0.2)
        inventory += synthetic.inventory(synthetic.FAR_KM, station=name, response=synthetic.response(sensor, gain=0.2))
    stream += synthetic.record(span=(340, 500), station="NEW")
    # Below 0.3 Hz this short-period wave is weaker than its own leakage.
    result = mlglm.estimate_tstar(stream, event, inventory=inventory, reference="BRO", band_hz=(0.3, 2))
    table = result.records.set_index("station")
    assert table["tstar"][["XX.GEO", "XX.ACC"]].to_numpy() == pytest.approx([0.2, 0.4], abs=0.02)
    assert table["shift_s"][["XX.BRO", "XX.GEO", "XX.ACC"]].to_numpy() == pytest.approx([3.0, 1.0, 2.2], abs=0.6)
    assert table["reason"]["XX.NEW"].startswith("no response")
    assert by_station(result)["station_longitude"]["XX.GEO"] == pytest.approx(40)


@pytest.mark.parametrize("with_origin", [True, False])
def test_picks_need_no_coordinates(with_origin):
    stream, _ = records()
    event, quakeml = synthetic.catalog()[0], obspy.core.event
    event.origins = event.origins * with_origin
    for trace in stream:
        where = quakeml.WaveformStreamID(seed_string=trace.id)
        event.picks.append(quakeml.Pick(time=START + ONSET_S, phase_hint="P", waveform_id=where))
    event.picks.append(quakeml.Pick(time=START + ONSET_S + 4, phase_hint="S", waveform_id=where))
    result = mlglm.estimate_tstar(stream, event)
    assert np.abs(errors(result)).max() < 0.03
    assert any("S wave" in note and "XX.S9" in note for note in result.notes) == with_origin


def test_a_station_counts_once():
    stream, onsets = records()
    second = records(0.2)[0][0]
    second.stats.location = "10"
    result = mlglm.estimate_tstar(stream + second, {f"S{n}": START + ONSET_S for n in range(1, 10)})
    assert result.records.set_index("channel")["reason"]["XX.S1.10.BHZ"] == "second sensor: XX.S1..BHZ is used"
    assert result.stations["tstar"].equals(result.stations["tstar"].dropna()) and len(result.stations) == len(onsets)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ratio"}, "common_spectrum, spectral_ratio"),
        ({"band_hz": (2, 0.1)}, "rising band"),
        ({"window_s": 1}, "Change window_s"),
        ({"site_sd": 0}, "site_sd is 0"),
        ({"reference": "NONE"}, "names no one station"),
        ({"tstar_prior": 0.3}, "by station"),
        ({"source_spectrum": lambda f: 0}, "above zero"),
        ({"source_spectrum": pd.DataFrame({"frequency_hz": [1, 2], "amplitude": 1})}, "does not cover"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.estimate_tstar(*records(), **arguments)


def test_fiji_has_no_tstar_at_its_dead_sensor_and_the_methods_agree(data):
    _, stations = real.load(data, "fiji-2011-westus")
    common, ratio = (stations(method=method) for method in real.METHODS)
    assert common["reason"]["UW.HOOD"].startswith("dead channel") and ratio["status"]["UW.HOOD"] == "rejected"
    assert common["tstar"].count() > 0.8 * len(common) and common["tstar"].corr(ratio["tstar"]) > 0.9
