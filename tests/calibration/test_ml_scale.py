"""The ML inversion, against published solutions, planted scales and an independent least-squares fit."""

import json
import re

import numpy as np
import obspy
import pandas as pd
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm
from obspy_mlglm import export_seisan, export_seiscomp

from helpers.synthetic_ml import bent, plant_ml, simulate, wavy
from helpers.synthetic_readings import plain_em

NM_PER_MM = 1e6 / 2080
ANCHORS = {"50443920": 3.25, "50443120": 3.60, "60203137": 4.45, "60217692": 3.68}


def rms(values):
    assert not np.isnan(values).any()
    return np.sqrt(np.mean(np.square(values)))


def exact(shape=None, **planting):
    return plant_ml(1, **{"sigma": 0, "noise": 0, "clipped": 0, **planting} | ({"shape": shape} if shape else {}))


@pytest.fixture(scope="module")
def planted():
    return plant_ml(0)


@pytest.fixture(scope="module")
def result(planted):
    return mlglm.invert_ml_scale(planted.readings, scan_a=[1.0, 1.2, 1.4])


def test_the_example_of_the_mag2_manual(data):
    found = mlglm.invert_ml_scale(data / "seisan-mag2-norway/readings_600.csv", outlier_sigma=None)
    assert (found.a, found.c) == pytest.approx((0.84717, -1.43679), abs=1e-4)
    assert found.b == pytest.approx(0.00061, abs=1e-5)
    # The manual's errors are for a scatter of 1, and its magnitudes lack the constant 0.318.
    assert (found.a_sd / found.sigma, found.b_sd / found.sigma) == pytest.approx((0.39844, 0.00136), abs=2e-5)
    stations = found.stations.set_index("station").loc[["STAV", "BLS5", "ODD1"]]
    assert stations.correction.tolist() == pytest.approx([-0.120, -0.044, -0.085], abs=1e-3)
    # They also give the zero sum of the 23 stations an error of 1.
    assert np.hypot(stations.uncertainty / found.sigma, 1 / 23).tolist() == pytest.approx(
        [0.2612, 0.2204, 0.2125], abs=1e-4
    )
    assert (found.events.magnitude[:3] - 0.31806).tolist() == pytest.approx([1.95, 1.68, 1.86], abs=0.005)
    errors = np.hypot(found.events.uncertainty[:3] / found.sigma, 1 / 23)
    assert errors.tolist() == pytest.approx([0.438, 0.577, 0.491], abs=1e-3)


def test_the_yellowstone_scale_of_holt_et_al_2022(data):
    folder = data / "yellowstone-ml"
    table = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    readings = {"event": table.Evid, "station": table.Net + "." + table.Sta, "amplitude_nm": table.halfAmpH * NM_PER_MM}
    nodes_km, log_a0 = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-DIST-CORR.csv").to_numpy().T
    found = mlglm.invert_ml_scale(
        {**readings, "distance_km": table.Repi, "depth_km": table.EqDep},
        nodes_km=nodes_km,
        smoothing=21.886,
        roughness="differences",
        fixed_magnitudes=ANCHORS,
        outlier_sigma=None,
    )
    stations = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-STA-CORR.csv", index_col=0).Sj
    events = pd.read_csv(folder / "published_event_ML.csv", dtype={"Evid": str}).set_index("Evid").ML
    assert rms(found.curve.minus_log_a0 + log_a0) < 1e-6
    assert rms(found.stations.set_index("station").correction - stations) < 1e-6
    assert rms(found.events.set_index("event").magnitude - events) < 1e-6


def test_censored_fit_matches_plain_em():
    readings = plant_ml(3, n_events=15, n_stations=8, noise=0.15).readings
    readings = readings[readings.groupby("event").status.transform(lambda status: (status == "signal").any())]
    r_km = np.hypot(readings.distance_km, readings.depth_km).to_numpy()
    design = np.column_stack([pd.get_dummies(readings[["event", "station"]], dtype=float), np.log10(r_km), r_km])
    fitted, _ = plain_em(design, np.log10(readings.amplitude_nm.to_numpy()), readings.status.to_numpy())
    found = mlglm.invert_ml_scale(readings, outlier_sigma=None)
    assert (found.a, found.b) == pytest.approx(-np.linalg.lstsq(design, fitted, rcond=None)[0][-2:], rel=1e-3)


def test_error_bars_hold_on_censored_readings_and_dropping_the_bounds_biases_a():
    table = simulate(40, [1.2])
    assert table.bias.abs().max() < 0.4
    assert table.loc[["events", "stations"], "within_1"].tolist() == pytest.approx([0.68, 0.68], abs=0.06)
    assert table["within_1.96"].min() > 0.85
    assert simulate(20, [1.2], signals_only=True).bias["a"] < -0.5


def test_segments_are_recovered_and_join():
    planted = exact(bent)
    found = mlglm.invert_ml_scale(planted.readings, segments_km=[70, 140])
    assert found.segments.a.tolist() == pytest.approx([1.3, 0.3, 0.9])
    assert found.events.magnitude.to_numpy() == pytest.approx(planted.magnitudes)
    for row in found.segments.itertuples():
        ends_km = np.array([row.from_km, row.to_km])
        formula = row.a * np.log10(ends_km) + row.b * ends_km + row.c + np.log10(NM_PER_MM)
        assert formula == pytest.approx(planted.minus_log_a0(ends_km))


def test_held_terms_and_no_station_terms():
    readings = exact(bent).readings
    found = mlglm.invert_ml_scale(readings, segments_km=[70, 140], a=[None, 0.3, None], b=0.0015)
    assert found.segments.a.tolist() == pytest.approx([1.3, 0.3, 0.9])
    assert (found.segments.a_sd[1], found.b_sd) == (0, 0)
    standard = mlglm.invert_ml_scale(readings, a=1.11, b=0.00189, station_terms=False, outlier_sigma=None)
    assert standard.c == pytest.approx(-2.09, abs=0.002)  # IASPEI's rounded constant
    assert standard.stations.empty
    means = mlglm.network_magnitudes(readings, outlier_sigma=None).magnitude
    assert standard.events.magnitude.to_numpy() == pytest.approx(means, abs=0.002)


@pytest.mark.parametrize("curve", [{}, {"nodes_km": "auto", "smoothing": 0.1}])
def test_each_way_to_set_the_level(curve):
    planted = exact()

    def solve(**level):
        return mlglm.invert_ml_scale(planted.readings, outlier_sigma=None, **curve, **level)

    def magnitude_of(found, amplitude_mm, r_km):
        scale = mlglm.get_scale("ML").derive(**found.calibration.scales["ML"].constants)
        return mlglm.station_magnitude(scale, amplitude_mm * NM_PER_MM, None, r_km)

    assert magnitude_of(solve(), 1, 100) == pytest.approx(3)
    assert magnitude_of(solve(reference_distance_km=17), 1, 17) == pytest.approx(2, abs=0.015)  # Hutton and Boore
    own = solve(reference_distance_km=60, reference_amplitude_mm=10, reference_magnitude=3.5)
    assert magnitude_of(own, 10, 60) == pytest.approx(3.5)
    anchored = solve(fixed_magnitudes={"E0003": planted.magnitudes[3] + 0.4})
    assert anchored.events.magnitude.to_numpy() == pytest.approx(planted.magnitudes + 0.4, abs=0.01)
    assert anchored.stations.correction.sum() == pytest.approx(0, abs=1e-9)
    shifted = solve(mean_magnitude=2.0)
    assert shifted.events.magnitude.mean() == pytest.approx(2.0)
    assert shifted.readings.residual.abs().max() < 0.03
    assert solve(reference_stations=["S02", "XX.S05"]).stations.correction[[2, 5]].sum() == pytest.approx(0, abs=1e-9)


def test_cross_validated_curve_follows_a_bend_that_a_and_b_miss():
    planted = plant_ml(2, wavy, n_events=250, sigma=0.15)
    nodes, stiff = (mlglm.invert_ml_scale(planted.readings, **curve) for curve in ({"nodes_km": "auto"}, {}))
    errors = [
        (found.curve.minus_log_a0 - planted.minus_log_a0(found.curve.hypocentral_km))[found.curve.n_signal >= 10]
        for found in (nodes, stiff)
    ]
    assert rms(errors[0]) < 0.04 < rms(errors[1])
    assert nodes.cross_validation.smoothing.min() < nodes.smoothing < nodes.cross_validation.smoothing.max()
    assert nodes.plot("smoothing").axes[0].get_xscale() == "log"
    pyplot.close("all")


def test_scan_peaks_at_the_solution_and_the_recovery_test_agrees_with_the_error_bars(planted, result):
    held = mlglm.invert_ml_scale(planted.readings, scan_a=result.a + np.array([-0.1, 0, 0.1]), recovery_trials=60)
    assert held.scan.log_likelihood.idxmax() == 1
    assert held.scan.b[1] == pytest.approx(result.b, rel=1e-3)
    table = held.recovery.set_index("name")
    assert len(table) == 3 + 14
    assert ((table.recovered - table.planted).abs() < 0.5 * table.uncertainty).all()
    assert (table.scatter / table.uncertainty).mean() == pytest.approx(1, abs=0.15)


def test_components_count_once_and_outliers_go(planted, result):
    north = planted.readings.assign(channel=planted.readings.channel.str[:-1] + "N")
    doubled = mlglm.invert_ml_scale(pd.concat([planted.readings, north]))
    assert (doubled.a, doubled.a_sd) == pytest.approx((result.a, result.a_sd))
    spoiled = planted.readings.copy()
    row = spoiled.index[spoiled.groupby("event").status.transform(lambda status: (status == "signal").all())][0]
    spoiled.loc[row, "amplitude_nm"] *= 100
    before = spoiled.copy()
    found = mlglm.invert_ml_scale(spoiled)
    assert found.readings.reason[row].startswith("outlier: +")
    assert found.a == pytest.approx(result.a, abs=0.03)
    pd.testing.assert_frame_equal(spoiled, before)


def test_unsolvable_parts_are_reported(planted):
    readings = planted.readings.copy()
    readings.loc[(readings.event == "E0000") | (readings.station == "XX.S00"), "status"] = "noise"
    apart = plant_ml(5).readings
    apart[["event", "station"]] += "b"
    found = mlglm.invert_ml_scale(pd.concat([readings, apart, readings[:3].assign(scale="mb")]))
    assert found.events.status[0] == "upper_bound"
    assert "XX.S00" not in found.calibration.stations.station.tolist()
    assert found.stations.query("group >= 0").groupby("group").correction.sum().abs().max() < 1e-9
    assert all(word in " ".join(found.notes) for word in ("disconnected", "XX.S00", "other scales"))


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({"components": "horizontal"}, [0]),
        ({"ignore_channels": ["??Z"]}, [0]),
        ({"ignore_stations": "ODD"}, [1]),
        ({"max_period_s": 5}, [2]),
        ({"min_velocity_km_s": 1}, [3]),
        ({"max_amplitude_ratio": 1e4}, [4]),
        ({"min_span_km": 5}, list(range(8, 16))),
        ({"require_decay": True}, list(range(16, 24))),
        ({"max_distance_km": 900}, [5]),
    ],
)
def test_selection_rules(options, left_out):
    readings = exact().readings.assign(period_s=0.3, origin_time=pd.Timestamp("2020-01-01"))
    readings.loc[:7, "distance_km"] = [40, 60, 80, 100, 30, 950, 10, 150]
    readings.loc[:7, "amplitude_nm"] = [300, 200, 100, 80, 1e8, 1, 1000, 50]
    readings.loc[8:15, "distance_km"] = 100 + np.arange(8) / 2
    readings.loc[8:15, "amplitude_nm"] = 100.0 - np.arange(8)
    readings.loc[16:23, "amplitude_nm"] = readings.distance_km[16:24]
    readings["time"] = readings.origin_time + pd.to_timedelta(readings.distance_km / 3, unit="s")
    readings.loc[0, "channel"], readings.loc[1, "station"], readings.loc[2, "period_s"] = "XX.S..HHZ", "XX.ODD", 5
    readings.loc[3, "time"] = pd.Timestamp("2020-01-01T00:02")
    found = mlglm.invert_ml_scale(readings[:24], outlier_sigma=None, station_terms=False, **options).readings
    assert found.index[found.reason.str.startswith("not selected")].tolist() == left_out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segments_km": [50, 100, 200]}, "one or two"),
        ({"segments_km": [200, 100]}, "rising"),
        ({"segments_km": [2000]}, "Segment 2 has no signals"),
        ({"a": [1, 1]}, "2 values for 1 segments"),
        ({"b": "high"}, "Give a number"),
        ({"smoothing": 1}, "Give nodes_km"),
        ({"nodes_km": "auto", "a": 1}, "does not apply"),
        ({"nodes_km": [10, 30, 60]}, "reference distance of 100 km lies outside"),
        ({"nodes_km": [5, 100, 500, 600, 700], "smoothing": 0}, "fewer nodes"),
        ({"fixed_magnitudes": {"nowhere": 3}}, "no ML readings"),
        ({"fixed_magnitudes": {"E0001": 3}, "reference_magnitude": 3}, "Choose one"),
        ({"reference_stations": ["nowhere"]}, "not in the readings"),
        ({"ignore_stations": ["nowhere"]}, "not in the readings"),
        ({"min_event_signals": 99}, "nothing to invert"),
        ({"scale": "MLv"}, "only of ML"),
        ({"paths": True}, "Unknown keyword"),
    ],
)
def test_bad_options_are_named(planted, options, message):
    with pytest.raises(mlglm.MlglmError, match=message):
        mlglm.invert_ml_scale(planted.readings, **options)


def test_one_source_cannot_separate_the_curve_from_the_stations(planted):
    distances_km = planted.readings.station.str[4:].astype(float) * 10 + 10
    with pytest.raises(mlglm.ConvergenceError, match="stations that read at several"):
        mlglm.invert_ml_scale(planted.readings.assign(distance_km=distances_km, depth_km=10))


@pytest.mark.parametrize("options", [{"segments_km": [70, 140]}, {"nodes_km": "auto", "smoothing": 0.001}])
def test_a_saved_calibration_gives_new_events_their_magnitudes_and_does_not_extrapolate(options, tmp_path):
    planted = exact(bent, n_events=200)
    old, new = planted.readings[:1500], planted.readings[1504:].reset_index(drop=True)
    mlglm.invert_ml_scale(old, outlier_sigma=None, **options).write(tmp_path)
    events = mlglm.network_magnitudes(new, calibration=tmp_path / "calibration.json")
    assert events.magnitude.to_numpy() == pytest.approx(planted.magnitudes[188:], abs=0.01)
    assert (events.note == "").all()
    outside = new[:2].assign(event=["near", "far"], distance_km=[0.5, 700], depth_km=0.5)
    events = mlglm.network_magnitudes(outside, calibration=tmp_path)
    assert events.status.tolist() == ["none", "none"]
    assert events.note.str.contains("out of range").all()


@pytest.mark.parametrize("constants", [{"segments": [70, 1]}, {"log_a0": [[9, 1], [3, 2]]}, {"hypocentral_km": "far"}])
def test_bad_constants_of_the_formula(constants):
    with pytest.raises(mlglm.InputError, match=next(iter(constants))):
        mlglm.station_magnitude("ML", 100, None, 50, **constants)


def test_a_vertical_scale_under_its_own_name(planted):
    readings = planted.readings.assign(scale="MLv", channel=planted.readings.channel.str[:-1] + "Z")
    found = mlglm.invert_ml_scale(readings, scale="MLv")
    assert found.calibration.scales["MLv"].constants["components"] == "vertical"
    again = mlglm.network_magnitudes(readings, calibration=found)
    assert (again.magnitude - found.events.magnitude).abs().median() < 0.01


def test_raw_demo_records_to_calibration_to_corrected_quakeml(demo, tmp_path):
    readings = mlglm.measure(*demo, "ML")
    found = mlglm.invert_ml_scale(readings, a=1.11)
    found.write(tmp_path)
    corrected = mlglm.compute_magnitudes(*demo, "ML", calibration=tmp_path / "calibration.json")
    corrected.catalog.write(tmp_path / "catalog.xml", format="QUAKEML", validate=True)
    events = obspy.read_events(tmp_path / "catalog.xml")
    written = [next(m.mag for m in event.magnitudes if "mlglm" in str(m.resource_id)) for event in events]
    assert written == pytest.approx(found.events.magnitude.tolist(), abs=0.03)
    # An independent measurement on the standard scale, from which a regional one cannot stray far.
    assert written == pytest.approx([4.1, 4.95, 5.45, 4.3, 5.05], abs=0.3)


def seiscomp_settings(path):
    return dict(line.split(" = ") for line in path.read_text().splitlines() if line and line[0] != "#")


@pytest.mark.parametrize(("letter", "key", "gain"), [("E", "MLc.A0", 1), ("E", "ML", 1), ("Z", "MLv", 2)])
def test_seiscomp_gets_the_planted_magnitudes_from_the_export(letter, key, gain, tmp_path):
    planted = exact(bent)
    readings = planted.readings.assign(channel="XX.S..HH" + letter)
    r_km = np.hypot(readings.distance_km, readings.depth_km)
    readings = readings.assign(depth_km=4.0, distance_km=np.sqrt(r_km**2 - 16))
    found = mlglm.invert_ml_scale(readings, segments_km=[70, 140])
    settings = seiscomp_settings(export_seiscomp(found, tmp_path / "global.cfg"))
    table = settings[f"module.trunk.global.magnitudes.{key}.logA0"]
    assert re.fullmatch(r'"([\d.]+:-?[\d.]+,)+[\d.]+:-?[\d.]+"', table)
    pairs = np.array([pair.split(":") for pair in table.strip('"').split(",")], float)
    log_a0 = np.interp(r_km if key == "MLc.A0" else readings.distance_km, *pairs.T, left=np.nan, right=np.nan)
    offsets = [float(settings[f"module.trunk.{s}.magnitudes.{key.split('.')[0]}.offset"]) for s in readings.station]
    magnitudes = np.log10(gain * readings.amplitude_nm / NM_PER_MM) - log_a0 + offsets
    assert magnitudes.to_numpy() == pytest.approx(np.repeat(planted.magnitudes, 8), abs=0.005)


def test_seiscomp_offsets_need_a_network(planted, tmp_path):
    found = mlglm.invert_ml_scale(planted.readings.assign(station=planted.readings.station.str[3:]))
    assert not any("offset" in key for key in seiscomp_settings(export_seiscomp(found, tmp_path / "a.cfg")))
    named = seiscomp_settings(export_seiscomp(found, tmp_path / "b.cfg", network="NS"))
    assert "module.trunk.NS.S03.magnitudes.MLc.offset" in named


def test_seisan_station_file_changes_only_in_its_ml_fields(tmp_path):
    planted = exact()
    found = mlglm.invert_ml_scale(planted.readings.assign(station_latitude=-33.5, station_longitude=-70.99999))
    stations = [f"  S{i:02d} 6023.03N  520.03E  50  0.12 0.21 0.99 0.30" for i in range(15)]
    old = ["RESET TEST(02)=500.0", "RESET TEST(76)=1.11", "RESET TEST(179)=90.", "", *stations, "", "  6.2  0.0 !Ø", ""]
    (tmp_path / "STATION0.HYP").write_bytes("\r\n".join(old).encode("latin-1"))
    path = export_seisan(found, tmp_path / "new.hyp", station_file=tmp_path / "STATION0.HYP")
    new = path.read_bytes().decode("latin-1").split("\r\n")
    tests = ["(02)=500.0", "(75)=1.0", "(76)=1.2000", "(77)=0.001500", "(78)=-2.2319"]
    assert new[:6] == [*(f"RESET TEST{test}" for test in tests), ""]
    assert [line[:38] + line[43:] for line in new[6:]] == [line[:38] + line[43:] for line in old[4:]]
    assert [float(line[38:43]) for line in new[6:20]] == pytest.approx(planted.corrections, abs=0.0051)
    assert new[20][38:43] == "     "
    assert export_seisan(found, path).read_text().split("\n")[5][:23] == "  S00 3330.00S 71 0.00W"
    (tmp_path / "STATION0.HYP").write_text("\n".join(old[:10]), encoding="utf-8")
    with pytest.raises(mlglm.InputError, match="no line for S06"):
        export_seisan(found, path, station_file=tmp_path / "STATION0.HYP")


def test_plots(result):
    lines = {line.get_label(): line for line in result.plot().axes[0].lines}
    for label in ("this scale", "Hutton and Boore (1987)"):
        assert np.interp(100, *lines[label].get_data()) == pytest.approx(3, abs=0.002)
    assert len(result.plot("stations").axes[0].get_xticklabels()) == 14
    assert "upper bound" in result.plot("residuals").axes[0].get_legend_handles_labels()[1]
    assert result.plot("scan").axes[0].lines[0].get_xdata().tolist() == [1.0, 1.2, 1.4]
    with pytest.raises(mlglm.InputError, match="cross-validation"):
        result.plot("smoothing")
    pyplot.close("all")


def test_command(mlglm_command, tmp_path):
    exact(bent).readings.drop(columns="scale").to_csv(tmp_path / "readings.csv", index=False)

    def run(out, *options):
        return mlglm_command("ml-scale", tmp_path / "readings.csv", "--out", tmp_path / out, "--no-report", *options)

    done = run("a", "--segments-km", "70,140", "--a", "nan,0.3,nan", "--scan-a", "1:1.5:0.1")
    assert done.exit_code == 0, done.output
    assert json.loads((tmp_path / "a/summary.json").read_text())["a"] == pytest.approx(1.3)
    assert len(pd.read_csv(tmp_path / "a/scan.csv")) == 6
    assert "RESET TEST(180)=0.9000" in (tmp_path / "a/seisan_station.hyp").read_text()
    done = run("b", "--nodes-km", "5:20:5,40:400:20", "--smoothing", "0.01", "--fix", "E0001=3", "--no-station-terms")
    assert "SEISAN cannot hold a curve" in done.output
    assert pd.read_csv(tmp_path / "b/events.csv").magnitude[1] == 3
    assert (tmp_path / "b/seiscomp.cfg").exists()
    assert "START:STOP:STEP" in run("c", "--scan-a", "2:1:0.1").output
