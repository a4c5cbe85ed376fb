"""The stepwise calibration from synthetic waveforms: what it recovers, predicts and saves."""

import gzip
import json
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm.api.stepwise import calibrate_stepwise
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.stepwise import read_stepwise
from obspy_mlglm.plot.dispatch import plots_of
from obspy_mlglm.spectra.stepwise.pairs import find_event_pairs
from obspy_mlglm.spectra.stepwise.paths import fit_path_spectra
from obspy_mlglm.spectra.stepwise.q_and_sites import fit_q_and_sites

from helpers import STORED
from helpers.synthetic_clusters import CLUSTERS, STATIONS, WAVES, make_world


@pytest.fixture(scope="module")
def world():
    """E0 to E11 calibrate. E12 to E14 lie between the clusters, and are new."""
    places = [CLUSTERS[i] for i in (0, 2, 3, 5)] + [(41.5, 84.0)]
    return make_world(0, places, STATIONS[:4], (5.2, 4.4, 3.9), ragged=False)


@pytest.fixture(scope="module")
def result(world):
    return calibrate_stepwise(world.stream, world.inventory, world.events[:12])


def number(stations):
    return stations.str[4:].astype(int).to_numpy()


def site_errors(world, sites):
    truth = [world.log_site(i, f) for i, f in zip(number(sites["station"]), sites["frequency_hz"], strict=True)]
    return sites["log_site"] - truth


def test_corners_come_back_within_10_percent(world, result):
    sources = result.sources.set_index("event").loc[world.events["event"][:12]]
    assert sources["corner_hz"].to_numpy() == pytest.approx(world.events["corner_hz"][:12].to_numpy(), rel=0.1)
    assert sources["mw"].to_numpy() == pytest.approx(world.events["mw"][:12].to_numpy(), abs=0.03)
    assert sources["cluster"].tolist() == np.repeat(["C1", "C2", "C3", "C4"], 3).tolist()


@pytest.mark.parametrize("phase", WAVES)
def test_q0_comes_back_within_10_percent_and_sites_within_0_05(world, result, phase):
    paths = result.paths[result.paths["phase"] == phase]
    assert len(paths) >= 12
    assert paths["q0"].to_numpy() == pytest.approx(WAVES[phase][5] * world.q0[0, number(paths["station"])], rel=0.1)
    assert site_errors(world, result.sites[result.sites["phase"] == phase]).abs().max() < 0.05


def test_ragged_spectra_give_errors_of_the_stated_size():
    world = make_world(0, stations=STATIONS[:6], magnitudes=(5.2, 4.2))
    result = fit_q_and_sites(find_event_pairs(*world.inputs, phases="Lg"))
    sources = result.sources.merge(world.events, on="event")
    assert np.sqrt(np.mean(np.log(sources["corner_hz_x"] / sources["corner_hz_y"]) ** 2)) < 0.1
    miss = result.paths["q0"] - world.q0[0, number(result.paths["station"])]
    assert (miss.abs() < 2.5 * result.paths["q0_sd"]).all()
    assert (result.paths["q0_sd"] < 0.2 * result.paths["q0"]).all()
    assert np.mean(site_errors(world, result.sites).abs() < 2 * result.sites["log_sd"]) > 0.9


def test_a_new_event_is_corrected_to_its_source_and_predicted(world, result):
    event = world.events.iloc[13]
    corrected = result.correct(world.stream, world.inventory, world.events[13:14]).spectra
    truth = 10 ** (1.5 * event["mw"] + 9.1) / (1 + (corrected["frequency_hz"] / event["corner_hz"]) ** 2)
    assert corrected.groupby(["station", "phase"]).ngroups == 12
    assert np.log10(corrected["moment_n_m"] / truth).abs().max() < 0.05
    stress_mpa = 10 ** (1.5 * event["mw"] + 3.1) * (event["corner_hz"] / (0.4906 * 3500)) ** 3
    observed = corrected.query("station == 'XX.S1' and phase == 'Lg'")
    for stress, within in ((stress_mpa, 0.05), (None, 0.3)):
        predicted = result.predict("S1", event["mw"], event["latitude"], event["longitude"], stress_drop_mpa=stress)
        both = predicted.merge(observed, on="frequency_hz")
        assert len(both) > 12
        assert np.log10(both["amplitude_nm_s_x"] / both["amplitude_nm_s_y"]).abs().max() < within
    assert set(predicted["basis"]) == {"station"}
    assert set(result.predict("XX.S1", 4, *CLUSTERS[0])["basis"]) == {"path"}
    with pytest.raises(InputError, match="site spectrum only at"):
        result.predict("XX.NEW", 4, 40, 80)


def test_q0_and_eta_feed_mb_lg(result):
    constants = result.calibration.scales["mb_Lg"].constants
    assert set(constants["q0"]) == {"XX.S0", "XX.S1", "XX.S2", "XX.S3", "*"}
    readings = pd.DataFrame({"event": ["a", "b"], "station": ["XX.S1", "YY.NEW"], "scale": "mb_Lg"})
    readings = readings.assign(amplitude_nm=100.0, period_s=0.8, distance_km=700.0, depth_km=10.0)
    expected = [
        mlglm.station_magnitude("mb_Lg", 100, 0.8, 700, q0=constants["q0"][key], eta=constants["eta"][key])
        for key in ("XX.S1", "*")
    ]
    assert mlglm.network_magnitudes(readings, calibration=result)["magnitude"].tolist() == pytest.approx(expected)


def test_a_saved_result_is_the_same_when_read(result, tmp_path):
    names = {path.name for path in result.write(tmp_path)}
    assert {"stepwise.json", "calibration.json", "sites.csv", "paths.csv", "variance.csv"} <= names
    again = read_stepwise(tmp_path)
    for name, table in result._tables().items():
        pd.testing.assert_frame_equal(getattr(again, name), table, check_dtype=False, check_column_type=False)
    pd.testing.assert_frame_equal(again.predict("S2", 4.5, 42, 83), result.predict("S2", 4.5, 42, 83))
    assert (again.notes, again.calibration.scales) == (result.notes, result.calibration.scales)
    content = json.loads((tmp_path / "stepwise.json").read_text())
    for text, message in (
        (json.dumps(content | {"format_version": 2}), "format version 2"),
        (json.dumps(content | {"tables": {}}), "lacks 'records'"),
        ("{", "not JSON"),
        ("[]", "not a stepwise calibration"),
    ):
        (tmp_path / "other.json").write_text(text)
        with pytest.raises(InputError, match=message):
            read_stepwise(tmp_path / "other.json")


def test_known_sources_replace_the_ratios_and_later_steps_are_dropped(world, result):
    again = fit_path_spectra(result, sources=world.events)
    assert (again.step, again.calibration, len(again.sites), len(again.pair_fits)) == (4, None, 0, 0)
    both = again.path_spectra.merge(result.path_spectra, on=["phase", "station", "cluster", "frequency_hz"])
    assert (both["log_amplitude_x"] - both["log_amplitude_y"]).abs().max() < 0.03
    with pytest.raises(InputError, match="ends at step 4"):
        again.predict("S1", 4, 40, 80)


def test_every_plot_is_drawn_with_labelled_axes(result):
    kinds = [kind for kind in plots_of(result) if kind != "variogram" or len(result.grid)]
    for kind in kinds:
        (ax,) = result.plot(kind).axes
        assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    pyplot.close("all")
    with pytest.raises(InputError, match="Choose from"):
        result.plot("sites", station="XX.NEW")


def test_the_command_carries_on_without_gstools_and_applies(world, result, mlglm_command, tmp_path, monkeypatch):
    result.write(tmp_path / "first")
    monkeypatch.setitem(sys.modules, "gstools", None)
    run = mlglm_command(
        "stepwise", "--from", tmp_path / "first", "--exponent", "Lg=0.5", "--no-report", "--out", tmp_path
    )
    assert run.exit_code == 0
    assert "obspy-mlglm[maps]" in run.output
    again = read_stepwise(tmp_path)
    assert again.grid.empty and len(again.variance) == 9
    assert again.network.set_index("phase")["exponent"]["Lg"] == 0.5
    world.stream[52:56].write(tmp_path / "new.mseed")
    world.inventory.write(tmp_path / "stations.xml", "STATIONXML")
    world.events[13:14].to_csv(tmp_path / "new.csv", index=False)
    inputs = [
        "--waveforms",
        tmp_path / "new.mseed",
        "--inventory",
        tmp_path / "stations.xml",
        "--events",
        tmp_path / "new.csv",
    ]
    run = mlglm_command("stepwise", "--apply", tmp_path / "first", *inputs, "--no-report", "--out", tmp_path / "new")
    assert run.exit_code == 0
    spectra = pd.read_csv(tmp_path / "new" / "spectra.csv").query("frequency_hz < 0.3")
    assert np.log10(spectra["moment_n_m"].median()) == pytest.approx(1.5 * 4.4 + 9.1, abs=0.06)


def test_a_stored_result_of_format_version_1_still_opens(tmp_path):
    """It was fitted to the Lg of the synthetic world of seed 0, whose Q0 are that seed's first draws."""
    stored = STORED / "stepwise.json.gz"
    (tmp_path / "stepwise.json").write_bytes(gzip.decompress(stored.read_bytes()))
    result = read_stepwise(tmp_path)
    assert list(result.stations["q0"]) == pytest.approx(np.random.default_rng(0).uniform(350, 650, 4), rel=0.1)
    assert result.step == 7 and (result.predict("S2", 4.5, 42, 83)["amplitude_nm_s"] > 0).all()
