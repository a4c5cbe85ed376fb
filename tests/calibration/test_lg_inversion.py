"""The joint Lg inversion. The table in published/ is Table 1 of Jih et al. (1995), with Nuttli's (1988) Q0."""

import json

import numpy as np
import obspy
import pandas as pd
import pytest
from scipy import optimize, stats

import obspy_mlglm as mlglm

from helpers import PUBLISHED
from helpers.synthetic_lg import amplitude_nm, errors_in_sd, plant_lg

TABLE_1 = pd.read_csv(PUBLISHED / "lg_q0_vs_bias.csv", index_col="station")
EXACT = {"sigma": 0, "bounds": (0, 0)}


@pytest.fixture
def novaya_zemlya():
    """Readings at 1 Hz of events with a mean of 5.88, made from the column for a bias of 0.10."""
    table = TABLE_1.reset_index().merge(pd.DataFrame({"event": list("abc"), "true": [5.4, 5.88, 6.36]}), how="cross")
    table = table.assign(distance_km=table["distance_deg"] * 111.195, period_s=1.0, scale="mb_Lg")
    table["amplitude_nm"] = amplitude_nm(table["true"], table["distance_km"], 1, table["q0_bias_0.10"], 0, 0.1)
    return table[["event", "station", "scale", "distance_km", "period_s", "amplitude_nm"]]


def test_the_columns_of_table_1(novaya_zemlya):
    result = mlglm.invert_lg(novaya_zemlya, mean_magnitude=5.88, biases=[0, 0.2, 0.26, 0.4])
    assert list(result.events["magnitude"]) == pytest.approx([5.4, 5.88, 6.36])
    assert result.paths["eta"].isna().all()
    found = result.bias_scan.pivot(index="station", columns="bias", values="q0")
    for bias in (0, 0.2, 0.26, 0.4):
        printed = TABLE_1[f"q0_bias_{bias:.2f}"].dropna()
        assert list(found[bias][printed.index]) == pytest.approx(list(printed), rel=0.01)


def test_nuttlis_q0_pick_a_bias_of_026(novaya_zemlya):
    result = mlglm.invert_lg(novaya_zemlya, mean_magnitude=5.88, known_q0={**TABLE_1["q0_nuttli"], "KBS": 315})
    assert result.bias == pytest.approx(0.26, abs=0.02)
    assert list(result.paths["q0"]) == pytest.approx(list(TABLE_1["q0_bias_0.26"]), rel=0.01)
    assert result.bias_scan.groupby("bias")["misfit"].first().idxmin() == result.bias
    assert any("KBS" in note for note in result.notes)
    assert result.plot("bias").axes[0].lines[-1].get_xdata()[0] == result.bias


def test_the_command_solves_for_the_bias(novaya_zemlya, mlglm_command, tmp_path):
    novaya_zemlya.to_csv(tmp_path / "in.csv", index=False)
    TABLE_1["q0_nuttli"].rename("q0").to_csv(tmp_path / "q0.csv")
    arguments = ("lg-invert", tmp_path / "in.csv", "--out", tmp_path, "--known-q0", tmp_path / "q0.csv")
    assert "--mean-magnitude" in mlglm_command(*arguments).output
    for level in (("--mean-magnitude", 5.88), ("--fix", "a=5.4", "--no-report")):
        assert mlglm_command(*arguments, *level, "--biases", "0,0.4").exit_code == 0
        assert json.loads((tmp_path / "summary.json").read_text())["bias"] == pytest.approx(0.26, abs=0.02)
    assert set(pd.read_csv(tmp_path / "bias_scan.csv")["bias"]) == {0, 0.4}


def test_exact_readings_of_many_scattered_events_give_the_planted_model():
    planted = plant_lg(0, n_events=250, n_stations=4, spread=0.5, bias=0.3, **EXACT)
    known = {"S1": planted.paths["q0"][1]}
    result = mlglm.invert_lg(planted.readings, mean_magnitude=planted.magnitudes.mean(), known_q0=known, biases=[0])
    assert result.bias == pytest.approx(0.3, abs=0.001)
    assert list(result.events["magnitude"]) == pytest.approx(list(planted.magnitudes), abs=0.001)
    assert result.paths[["q0", "eta"]].to_numpy() == pytest.approx(planted.paths[["q0", "eta"]].to_numpy(), rel=0.002)


def test_agrees_with_a_direct_search_under_a_mean_that_the_data_contradict():
    planted = plant_lg(1, n_events=8, n_stations=5, spread=0.4, bounds=(0.15, 0.05))
    table, mean = planted.readings, planted.magnitudes.mean() + 0.3
    event, station = (pd.factorize(table[name])[0] for name in ("event", "station"))
    distance_km, period_s, amplitude, status = (
        table[c].to_numpy() for c in ("distance_km", "period_s", "amplitude_nm", "status")
    )

    def cost(terms):
        magnitudes = mean + np.append(terms[:7], -terms[:7].sum())
        expected = amplitude_nm(magnitudes[event], distance_km, period_s, np.exp(terms[7:12])[station], 0.4)
        z = np.log10(amplitude / expected) / np.exp(terms[12])
        bounds = stats.norm.logcdf(np.where(status == "noise", z, -z))
        return -np.where(status == "signal", -z * z / 2 - terms[12], bounds).sum()

    best = optimize.minimize(cost, [0] * 7 + [6] * 5 + [-1]).x
    result = mlglm.invert_lg(table, mean_magnitude=mean, eta=0.4, outlier_sigma=None)
    assert list(result.events["magnitude"][:7]) == pytest.approx(mean + best[:7], abs=1e-3)
    assert list(result.paths["q0"]) == pytest.approx(np.exp(best[7:12]), rel=1e-3)


def test_planted_regions_come_back_from_censored_readings_within_their_errors():
    planted = plant_lg(0, n_events=120, n_stations=25, regions=("A", "B", "C"))
    result = mlglm.invert_lg(planted.readings, mean_magnitude=planted.means)
    errors = errors_in_sd(result.paths, planted)
    assert errors.shape == (2, 75)
    assert np.sqrt(np.mean(errors**2, axis=1)) == pytest.approx([1, 1], abs=0.2)
    events = result.events.set_index("event")
    assert np.std((events["magnitude"] - planted.magnitudes) / events["uncertainty"]) == pytest.approx(1, abs=0.2)
    assert result.sigma == pytest.approx(0.15, rel=0.05)


def test_the_scatter_is_that_of_a_two_way_table_less_its_terms(novaya_zemlya):
    error = np.random.default_rng(0).normal(0, 0.2, (9, 3))
    residual = error - error.mean(axis=0) - error.mean(axis=1, keepdims=True) + error.mean()
    novaya_zemlya["amplitude_nm"] *= 10 ** error.ravel()
    result = mlglm.invert_lg(novaya_zemlya, mean_magnitude=5.88, outlier_sigma=None)
    assert result.sigma == pytest.approx(np.sqrt(np.sum(residual**2) / (8 * 2)))


def test_one_event_leaves_the_scatter_to_the_prior(novaya_zemlya):
    result = mlglm.invert_lg(novaya_zemlya[::3], mean_magnitude=5.4)
    assert result.sigma == 0.3 and (result.paths["q0_sd"] > 0.05 * result.paths["q0"]).all()


@pytest.mark.parametrize("spread", [0, 0.01])
def test_one_mean_cannot_level_two_clusters(spread):
    planted = plant_lg(0, regions=("A", "B"), spread=spread)
    with pytest.raises(mlglm.InputError, match="each region"):
        mlglm.invert_lg(planted.readings.assign(period_s=1), mean_magnitude=5)
    with pytest.raises(mlglm.InputError, match="'B'"):
        mlglm.invert_lg(planted.readings, mean_magnitude={"A": 5})


def test_a_region_without_a_fixed_event_gets_no_magnitudes():
    planted = plant_lg(0, n_events=12, regions=("A", "B"), **EXACT)
    events = mlglm.invert_lg(planted.readings, fixed_magnitudes=planted.magnitudes[:1]).events
    assert list(events["magnitude"][::2]) == pytest.approx(list(planted.magnitudes[::2]), abs=0.001)
    assert set(events["status"][1::2]) == {"none"} and events["note"][0] == "fixed"


def test_outliers_bounds_and_negative_gamma_are_reported():
    planted = plant_lg(2, n_events=20, sigma=0.05, bounds=(0, 0))
    table = planted.readings
    table.loc[0, "amplitude_nm"] *= 30
    table.loc[table["event"] == "E19", "status"] = "noise"
    loud = table["station"] == "XX.S5"
    table.loc[loud, "amplitude_nm"] = amplitude_nm(
        planted.magnitudes.to_numpy(), table["distance_km"][loud], table["period_s"][loud], -5000, 0.5
    )
    result = mlglm.invert_lg(table, mean_magnitude=planted.magnitudes[:19].mean())
    assert list(np.flatnonzero(result.readings["reason"].str.startswith("outlier"))) == [0]
    assert result.events["status"][19] == "upper_bound" and "mean of the others" in result.notes[0]
    assert result.paths["status"][5] == "negative_gamma" and np.isnan(result.paths["q0"][5])
    assert list(result.paths["q0"][:5]) == pytest.approx(list(planted.paths["q0"][:5]), rel=0.03)
    for kind in ("q", "paths", "residuals"):
        assert result.plot(kind).axes[0].lines


def test_periods_that_follow_the_event_do_not_pass_for_a_measured_eta():
    planted = plant_lg(0, spread=0, **EXACT)
    table = planted.readings.assign(period_s=lambda t: t.groupby("event")["period_s"].transform("first"))
    q0 = table["station"].map(planted.paths.set_index("station")["q0"])
    table["amplitude_nm"] = amplitude_nm(
        table["event"].map(planted.magnitudes), table["distance_km"], table["period_s"], q0, 0.9
    )
    table["amplitude_nm"] *= 10 ** np.random.default_rng(0).normal(0, 0.1, len(table))
    paths = mlglm.invert_lg(table, mean_magnitude=planted.magnitudes.mean()).paths
    assert (abs(paths["eta_applied"] - 0.9) < 2.5 * paths["eta_applied_sd"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"mean_magnitude": 5, "fixed_magnitudes": {"a": 5}}, "either"),
        ({"mean_magnitude": np.nan}, "number"),
        ({"fixed_magnitudes": {"z": 5}}, "No fixed event"),
        ({"mean_magnitude": 5, "known_q0": {"XYZ": 500}}, "none of the stations"),
        ({"mean_magnitude": 5, "known_q0": {"COP": -1}}, "positive"),
        ({"mean_magnitude": 5, "known_q0": {"COP": 5}}, "need a bias"),
        ({"mean_magnitude": 5, "min_distance_km": 9000}, "All readings"),
    ],
)
def test_bad_arguments_are_explained(novaya_zemlya, options, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.invert_lg(novaya_zemlya, **options)


def calibrated(tmp_path, **options):
    """A saved calibration of all events but the last four, and the readings and magnitudes of those."""
    planted = plant_lg(3, n_events=24, spread=0.3, bias=0.2, **options)
    new = planted.readings["event"].isin(planted.magnitudes.index[-4:])
    mlglm.invert_lg(planted.readings[~new], fixed_magnitudes=planted.magnitudes[:2], bias=0.2).write(tmp_path)
    return planted.readings[new], list(planted.magnitudes[-4:])


@pytest.mark.parametrize("regions", [("",), ("A",), ("A", "B")])
def test_a_saved_calibration_gives_new_events_their_magnitudes(tmp_path, regions):
    readings, true = calibrated(tmp_path, regions=regions, **EXACT)
    assert list(mlglm.network_magnitudes(readings, calibration=tmp_path)["magnitude"]) == pytest.approx(true, abs=0.002)


def test_an_unknown_path_has_a_wider_error(tmp_path):
    readings, _ = calibrated(tmp_path, regions=("A",), sigma=0.05, bounds=(0, 0))
    known, elsewhere, unseen = (
        mlglm.network_magnitudes(readings[:1].assign(**change), calibration=tmp_path)["uncertainty"][0]
        for change in ({}, {"region": "Z"}, {"station": "NEW"})
    )
    assert 0.04 < known < 0.1 and min(elsewhere, unseen) > 2 * known


def test_a_damaged_attenuation_is_refused(tmp_path):
    calibrated(tmp_path, **EXACT)
    content = json.loads((tmp_path / "calibration.json").read_text())
    del content["paths"][0]["frequency_hz"]
    (tmp_path / "calibration.json").write_text(json.dumps(content))
    with pytest.raises(mlglm.InputError, match="damaged"):
        mlglm.read_calibration(tmp_path)


def test_a_level_that_the_readings_contradict_is_reported():
    planted = plant_lg(0, distance_km=(200, 600), spread=0.8, bias=0.5, **EXACT)
    result = mlglm.invert_lg(planted.readings, mean_magnitude=planted.magnitudes.mean(), outlier_sigma=None)
    assert any("higher bias" in note for note in result.notes)


def test_raw_records_to_a_calibration_to_corrected_quakeml(demo, tmp_path):
    # An independent rough measurement of the five events, with Q0 400 and η 0.5.
    rough = [4.3, 4.95, 5.25, 4.2, 5.05]
    inversion = mlglm.invert_lg(mlglm.measure(*demo, "mb_Lg"), mean_magnitude=np.mean(rough))
    inversion.write(tmp_path / "scale")
    assert 200 < inversion.paths["q0"].median() < 800  # from tectonic crust to shields
    result = mlglm.compute_magnitudes(*demo, "mb_Lg", calibration=tmp_path / "scale")
    result.catalog.write(tmp_path / "out.xml", format="QUAKEML")
    events = sorted(obspy.read_events(tmp_path / "out.xml"), key=lambda event: event.origins[0].time)
    written = [next(m.mag for m in event.magnitudes if m.magnitude_type == "mb_Lg") for event in events]
    assert written == pytest.approx(rough, abs=0.25)
    assert written == pytest.approx(list(inversion.events["magnitude"]), abs=0.1)
    assert not result.events["note"].str.contains("default attenuation").any()


def test_the_korean_tests_agree_between_stations_once_their_paths_are_known(data):
    folder = data / "dprk-regional"
    readings = mlglm.measure(folder / "waveforms", folder / "stations", folder / "events.csv", "mb_Lg")
    plain = mlglm.network_magnitudes(readings)
    result = mlglm.invert_lg(readings, mean_magnitude=plain["magnitude"].mean())
    assert result.sigma < plain["sigma"].min() / 2
    assert np.isnan(result.paths.set_index("station")["q0"]["IU.MAJO"])  # Lg does not cross the Sea of Japan
