"""Event pairs, their spectral ratios, and Brune's model."""

import numpy as np
import obspy
import pandas as pd
import pytest

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.spectra.stepwise.pairs import find_event_pairs
from obspy_mlglm.spectra.stepwise.ratios import source_ratios
from obspy_mlglm.spectra.stepwise.sources import fit_source_ratios

from helpers.synthetic_clusters import CLUSTERS, STATIONS, brune_corner_hz, make_world

FREQUENCY_HZ = np.geomspace(0.4, 8, 14)


def ratio_table(larger_hz, smaller_hz, moment_ratio=100.0, noise=0.0, seed=0, **names):
    ratio = moment_ratio * (1 + (FREQUENCY_HZ / smaller_hz) ** 2) / (1 + (FREQUENCY_HZ / larger_hz) ** 2)
    log_ratio = np.log10(ratio) + noise * np.random.default_rng(seed).normal(size=ratio.size)
    names = {"larger": "A", "smaller": "B", "phase": "Lg", **names}
    return pd.DataFrame({**names, "frequency_hz": FREQUENCY_HZ, "log_ratio": log_ratio})


@pytest.fixture(scope="module")
def cluster():
    return make_world(1, CLUSTERS[1:2], STATIONS[:3], (5.2, 4.3, 4.1))


def test_each_phase_has_its_own_fit_and_all_have_a_joint_one():
    table = pd.concat([ratio_table(1.2, 5, phase="Pn"), ratio_table(0.8, 3.5)])
    fits = fit_source_ratios(table, magnitudes={"A": 5}).pair_fits.set_index("phase")
    corners = fits[["larger_corner_hz", "smaller_corner_hz"]]
    assert corners.loc[["Pn", "Lg"]].to_numpy() == pytest.approx(np.array([[1.2, 5], [0.8, 3.5]]), rel=1e-3)
    assert corners.loc["joint"].between(corners.min(), corners.max(), inclusive="neither").all()
    assert fits.loc["Lg", "smaller_mw"] == pytest.approx(5 - 2 / 1.5, abs=1e-3)


def test_stress_drop_and_its_scaling_come_back():
    mw = np.array([5.0, 4.4, 4.0, 3.7])
    stress_mpa = 4 * 10 ** (0.2 * 1.5 * (mw - mw.mean()))
    corner = brune_corner_hz(mw, stress_mpa)
    table = pd.concat(
        [ratio_table(corner[0], corner[i], 10 ** (1.5 * (5 - mw[i])), smaller=f"B{i}") for i in (1, 2, 3)]
    )
    result = fit_source_ratios(table, magnitudes={"A": 5.0, "B1": 4.0})
    assert result.sources["mw"].to_numpy() == pytest.approx(mw, abs=1e-3)
    assert result.sources["stress_drop_mpa"].to_numpy() == pytest.approx(stress_mpa, rel=0.01)
    assert result.scaling[["stress_drop_mpa", "psi"]].iloc[0].tolist() == pytest.approx([4, 0.2], rel=0.01)


def test_a_corner_above_the_band_is_a_lower_bound():
    sources = fit_source_ratios(ratio_table(1.5, 25, noise=0.02), magnitudes={"A": 4}).sources
    assert sources["status"].tolist() == ["estimate", "lower_bound"]
    assert sources["corner_hz"].tolist() == pytest.approx([1.5, 8], rel=0.08)
    assert np.isnan(sources["corner_log_sd"][1])


def test_a_corner_below_the_band_is_an_upper_bound_and_fixes_no_moment():
    table = ratio_table(0.1, 2, 3000, noise=0.01)
    result = fit_source_ratios(table, magnitudes={"A": 6.5})
    assert result.sources["status"].tolist() == ["upper_bound", "estimate"]
    assert result.sources["corner_hz"].tolist() == pytest.approx([0.4, 2], rel=0.08)
    assert result.sources["mw"].isna().all()
    assert set(result.pair_fits["moment_ratio_status"]) == {"lower_bound"}
    assert (result.pair_fits["log_moment_ratio"] < np.log10(3000)).all()
    held = fit_source_ratios(table, magnitudes={"A": 6.5, "B": 4.2}).sources
    assert held["fixed"].tolist() == [False, True]


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_ratio_gives_no_corner(seed):
    sources = fit_source_ratios(ratio_table(2, 2, noise=0.03, seed=seed), magnitudes={"A": 4}).sources
    assert sources["status"].tolist() == ["none", "none"]
    assert sources["stress_drop_mpa"].isna().all()


def test_the_errors_of_the_corners_hold():
    table = pd.concat([ratio_table(1, 3.5, noise=0.04, seed=i, larger=f"A{i}", smaller=f"B{i}") for i in range(60)])
    fits = fit_source_ratios(table).pair_fits.query("phase == 'Lg'")
    for side, truth in (("larger", 1), ("smaller", 3.5)):
        z = np.log10(fits[f"{side}_corner_hz"] / truth) / fits[f"{side}_corner_log_sd"]
        assert 0.7 < np.sqrt(np.mean(z**2)) < 1.4


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ratio_table(1, 3).drop(columns="phase"), {}, "need the column phase"),
        (ratio_table(1, 3).assign(frequency_hz=-1), {}, "row 1: frequency_hz is '-1'"),
        (ratio_table(1, 3, larger=""), {}, "larger is blank"),
        (ratio_table(1, 3, smaller="A"), {}, "with itself"),
        (pd.concat([ratio_table(1, 3)] * 2), {}, "twice"),
        (ratio_table(1, 3).head(4), {}, "Widen the band"),
        (ratio_table(1, 3), {"magnitudes": {"Z": 4}}, "none of the events"),
        (ratio_table(1, 3), {"magnitudes": {"A": 1e15}}, "magnitude of A"),
        (ratio_table(1, 3), {"shear_km_s": 3500}, "shear_km_s is 3500"),
        ([1, 2], {}, "Give the result of the step before"),
    ],
)
def test_bad_ratios_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_source_ratios(table, **options)


def test_pairs_go_by_distance_size_and_likeness(cluster):
    stream, inventory, events = cluster.inputs
    unlike = make_world(2, CLUSTERS[1:2], STATIONS[:3], (3.9,))
    for trace in unlike.stream:
        trace.stats.starttime -= 86400
    stranger = unlike.events.assign(event="other", time=unlike.events["time"] - pd.Timedelta(days=1))
    result = find_event_pairs(stream + unlike.stream, inventory, pd.concat([events, stranger]))
    pairs = result.pairs.set_index(["larger", "smaller"])
    assert pairs.loc[[("E0", "E1"), ("E0", "E2"), ("E0", "other")], "status"].tolist() == ["similar"] * 2 + [
        "coda_only"
    ]
    assert pairs.loc[("E1", "E2"), "reason"].startswith("same size")
    assert set(source_ratios(result).ratios.query("smaller == 'other'")["phase"]) == {"coda"}
    with pytest.raises(InputError, match="raise max_separation_km"):
        source_ratios(find_event_pairs(stream, inventory, events, max_separation_km=0.01, phases="Lg"))


def test_without_magnitudes_the_spectra_tell_the_larger_event(cluster):
    stream, inventory, events = cluster.inputs
    result = fit_source_ratios(find_event_pairs(stream, inventory, events.drop(columns="magnitude")[::-1]))
    sources = result.sources.set_index("event").loc[events["event"]]
    assert set(result.ratios["larger"]) == {"E0"}
    assert sources["corner_hz"].to_numpy() == pytest.approx(events["corner_hz"].to_numpy(), rel=0.1)
    assert sources["stress_drop_mpa"].isna().all()


def test_faulty_records_are_left_out_with_the_reason(cluster):
    stream, inventory, events = cluster.stream.copy(), cluster.inventory, cluster.events
    limit = 0.4 * np.abs(stream[0].data).max()
    stream[0].data = np.clip(stream[0].data, -limit, limit)
    stream[4].data[(280 * 25) : (283 * 25)] = np.nan
    stream[8].data *= 30  # a wrong gain, which the median ignores
    stream += obspy.Trace(stream[3].data, {**stream[3].stats, "station": "LOST"})
    events = pd.concat([events, pd.DataFrame([{"event": "nowhere", "time": events["time"][0]}])])
    result = source_ratios(find_event_pairs(stream, inventory, events))
    reasons = result.records.query("phase == 'Lg'").set_index(["event", "station"])["reason"].str.partition(":")[0]
    faulty = {
        ("E0", "XX.S0"): "clipped",
        ("E1", "XX.S1"): "gap",
        ("E1", "XX.LOST"): "no response",
        ("nowhere", ""): "bad event",
    }
    assert reasons[reasons != ""].to_dict() == faulty
    ratio = result.ratios.query("smaller == 'E2' and n_stations == 3")
    corners = cluster.events["corner_hz"]
    truth = 1.5 * 1.1 + np.log10(
        (1 + (ratio["frequency_hz"] / corners[2]) ** 2) / (1 + (ratio["frequency_hz"] / corners[0]) ** 2)
    )
    assert (ratio["log_ratio"] - truth).abs().mean() < 0.08


def test_the_korean_tests_give_ratios_that_agree_between_stations(data):
    folder = data / "dprk-regional"
    events = pd.read_csv(folder / "events.csv").rename(columns={"published_magnitude": "magnitude"})
    result = fit_source_ratios(find_event_pairs(folder / "waveforms", folder / "stations", events, band_hz=(0.2, 8)))
    assert set(result.ratios["larger"]) == {"2017-09-03"}
    for (_, phase), ratios in result.ratios.query("phase in ('Pn', 'Lg')").groupby(["smaller", "phase"]):
        assert ratios["n_stations"].median() >= (4 if phase == "Lg" else 5)
        assert ratios["scatter"].median() < 0.1
    # The published mb differ by 1.0 and 1.2, and are read near 1 Hz.
    at_1_hz = result.ratios.query("phase == 'Pn' and 0.7 < frequency_hz < 1.3").groupby("smaller")["log_ratio"].mean()
    assert at_1_hz.tolist() == pytest.approx([1.2, 1.0], abs=0.2)
    assert any("for earthquakes" in note for note in result.notes)


def test_the_command_fits_ratios_and_keeps_the_reasons_when_it_cannot(cluster, mlglm_command, tmp_path):
    cluster.stream.write(tmp_path / "records.mseed")
    cluster.inventory.write(tmp_path / "stations.xml", "STATIONXML")
    cluster.events.to_csv(tmp_path / "events.csv", index=False)
    inputs = ["--waveforms", tmp_path / "records.mseed", "--inventory", tmp_path / "stations.xml"]
    inputs += ["--events", tmp_path / "events.csv", "--phase", "Lg", "--no-report"]
    run = mlglm_command("source-ratio", *inputs, "--fix", "E0=5.4", "--out", tmp_path / "out")
    assert run.exit_code == 0
    assert pd.read_csv(tmp_path / "out" / "sources.csv")["mw"].tolist() == pytest.approx([5.4, 4.5, 4.3], abs=0.08)
    run = mlglm_command("source-ratio", *inputs, "--min-magnitude-difference", 2, "--out", tmp_path / "none")
    assert run.exit_code == 1
    assert "same size" in run.output
    assert len(pd.read_csv(tmp_path / "none" / "pairs.csv")) == 3
