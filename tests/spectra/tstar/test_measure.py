"""From records to spectra: which are used, and why the others are not."""

import numpy as np
import obspy
import pytest
from gao_experiment import ONSET_S, START, errors, source
from obspy.core import event as quakeml

import obspy_mlglm as mlglm

from helpers import synthetic_records as synthetic
from helpers.synthetic_tstar import both_methods, by_station, records


@both_methods
def test_damaged_records_get_a_reason_and_the_rest_go_on(method):
    stream, onsets = records(0.005, tstar=np.linspace(0.2, 0.5, 12), rates=(20.0,))
    stream[0].data = np.clip(stream[0].data, *np.array([-0.3, 0.3]) * np.abs(stream[0].data).max())
    stream[1].data = np.ma.masked_where(np.abs(stream[1].times() - 66) < 0.5, stream[1].data)
    stream[2].data[:] = 3.0
    stream[3].trim(endtime=START + 66)
    stream[4].data = np.random.default_rng(0).normal(size=2048) * 1e-3 * stream[4].data.std()
    del onsets[stream[5].id]
    onsets |= {stream[6].id: "soon", "XX.T1..BHZ": START + ONSET_S}
    table = by_station(mlglm.estimate_tstar(stream + stream[11], onsets, method=method))
    codes = table["reason"].str.partition(":")[0][[*(f"XX.S{n}" for n in range(1, 8)), "XX.T1"]]
    assert table["reason_code"][codes.index].tolist() == codes.tolist()
    assert ", ".join(codes) == "clipped, gap, dead channel, short record, dead channel, no onset, no onset, no data"
    found = table["tstar"][[f"XX.S{n}" for n in range(8, 13)]].to_numpy()
    assert found == pytest.approx(0.3 / 11 * np.arange(-2, 3), abs=0.02) and table["tstar"].count() == 5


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


def test_an_event_gives_the_onsets_and_the_inventory_the_responses():
    stream = obspy.Stream()
    inventory = obspy.Inventory()
    event = synthetic.catalog()[0]
    true_values = {"broadband": (0.3, 20, 3.0), "geophone": (0.5, 50, 1.0), "accelerometer": (0.7, 100, 2.2)}
    for sensor, (tstar, rate, late_s) in true_values.items():

        def wave(time, tstar=tstar, rate=rate, late_s=late_s):
            f = np.fft.rfftfreq(time.size, 1 / rate)
            delay = synthetic.P_TIME + late_s - time[0]
            return 1e8 * rate * np.fft.irfft(source(f) * np.exp(-np.pi * f * (tstar + 2j * delay)))

        name = sensor[:3].upper()
        stream += synthetic.record(wave, window=(340, 500), rate=rate, sensor=sensor, station=name, gain=0.2)
        inventory += synthetic.inventory(synthetic.FAR_KM, station=name, response=synthetic.response(sensor, gain=0.2))
    stream += synthetic.record(window=(340, 500), station="NEW")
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
    event = synthetic.catalog()[0]
    if not with_origin:
        event.origins = []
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
