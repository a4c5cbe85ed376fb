"""t* over several events, its files and plots, and its command."""

import numpy as np
import obspy
import pandas as pd
import pytest
from gao_experiment import START, TSTAR, errors, make_records, source
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.spectra.tstar.average import average_events


def events(*planted, noise=0.005):
    """Each is t* by record, and the slice of the records that there are."""
    rng, stream, onsets = np.random.default_rng(0), obspy.Stream(), {}
    for day, (tstar, present) in enumerate(planted):
        own, times = make_records(noise, rng, tstar, start=START + 86400 * day)
        stream += own[present]
        onsets[f"E{day}"] = {trace.id: times[trace.id] for trace in own[present]}
    return stream, onsets


@pytest.mark.parametrize("method", ["common_spectrum", "spectral_ratio"])
def test_events_at_different_stations_come_to_one_level(method):
    wrong = TSTAR + 0.5 * (np.arange(9) == 4)
    planted = (TSTAR, slice(6)), (TSTAR + 0.2, slice(3, 9)), (wrong, slice(9)), (TSTAR + 0.1, slice(2, 9))
    result = mlglm.estimate_tstar(*events(*planted), method=method)
    assert np.abs(errors(result)).max() < 0.03
    assert list(result.stations["n"]) == [2, 2, 3, 4, 3, 4, 3, 3, 3]
    assert result.records.query("status == 'rejected'")[["event", "station"]].to_numpy().tolist() == [["E2", "XX.S5"]]


def test_absolute_averages_are_those_of_the_mean_event():
    result = mlglm.estimate_tstar(
        *events((TSTAR, slice(9)), (TSTAR + 0.2, slice(5)), noise=0.001), source_spectrum=source, band_hz=(0.3, 2)
    )
    assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR + 0.1, abs=0.03)


def test_stations_that_share_no_event_are_pointed_out():
    result = mlglm.estimate_tstar(*events((TSTAR, slice(6)), (TSTAR, slice(6, 9))))
    assert any(note.startswith("XX.S7, XX.S8, XX.S9 share no event") for note in result.notes)


def test_records_weigh_by_their_errors_and_the_scatter_between_events_is_found():
    rng = np.random.default_rng(0)
    event, station = np.divmod(np.arange(12 * 60), 60)
    truth, sd = rng.normal(0, 0.2, 60), np.where(event % 2, 0.02, 0.4)
    tstar = truth[station] + rng.normal(size=12)[event] + rng.normal(0, np.hypot(sd, 0.05))
    table = pd.DataFrame({"event": event, "station": station, "tstar": tstar, "uncertainty": sd})
    found = average_events(table, None, False, 4.0)
    off = found.stations["tstar"] - truth + truth.mean()
    assert found.scatter_s == pytest.approx(0.05, rel=0.2) and found.outlier.mean() < 0.002
    # Six good records give 0.054 / √6. Equal weights would give 0.083.
    assert (off.std(), found.stations["uncertainty"].mean()) == pytest.approx((0.022, 0.022), rel=0.25)


@pytest.fixture
def files(tmp_path):
    stream, onsets = events((TSTAR, slice(9)), (TSTAR, slice(4)))
    stream.write(tmp_path / "records.mseed")
    rows = [(event, name, time) for event, own in onsets.items() for name, time in own.items()]
    pd.DataFrame(rows, columns=["event", "channel", "time"]).to_csv(tmp_path / "onsets.csv", index=False)
    return "--waveforms", tmp_path / "records.mseed", "--onsets", tmp_path / "onsets.csv", "--out", tmp_path / "out"


def test_the_command(mlglm_command, files):
    run = mlglm_command("tstar", *files, "--reference", "S1", "--tstar-prior", "spectral_ratio", "--no-report")
    assert run.exit_code == 0 and "relative to: XX.S1" in run.output
    assert pd.read_csv(files[-1] / "stations.csv")["tstar"].to_numpy() == pytest.approx(TSTAR - 0.1, abs=0.03)


def test_the_command_fails_with_its_reasons(mlglm_command, files):
    run = mlglm_command("tstar", *files, "--band-hz", 6, 12)
    assert run.exit_code == 1 and "out of band" in run.output and (files[-1] / "records.csv").exists()
    run = mlglm_command("tstar", *files[:2], *files[4:])
    assert run.exit_code == 1 and "--events" in run.output


def test_the_plots():
    result = mlglm.estimate_tstar(*events((TSTAR, slice(9))))
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(result.stations["tstar"].to_numpy())
    dots = result.plot("spectra", stations=["XX.S2"]).axes[0].lines[0].get_ydata()
    assert dots == pytest.approx(result.spectra.query("station == 'XX.S2'")["amplitude"].to_numpy())
    common = result.plot("common_spectrum").axes[0].lines[1]
    # The source as the mean station sees it.
    expected = 1e6 * np.abs(source(common.get_xdata())) * np.exp(-np.pi * common.get_xdata() * 0.5)
    assert np.median(common.get_ydata() / expected) == pytest.approx(1, abs=0.1)
    pyplot.close("all")
