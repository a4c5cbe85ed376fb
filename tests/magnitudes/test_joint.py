"""The joint inversion, and its corrections on new events."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, invert_joint, network_magnitudes

from helpers.synthetic_readings import plain_em, plant


def fitted(result):
    readings = result.readings
    return readings.magnitude - readings.residual


@pytest.mark.parametrize("paths", [False, True])
@pytest.mark.parametrize("estimator", ["mle", "ls", "ils"])
def test_the_six_estimators_agree_with_plain_em(estimator, paths):
    readings = plant(2, 45, 9, noise=0.2, clipped=0.05, n_regions=3).readings
    result = invert_joint(readings, paths=paths, estimator=estimator, outlier_sigma=None)
    rows = readings[(readings.status == "signal") | (estimator != "ls")]
    terms = [rows.event, rows.region + rows.station if paths else rows.station]
    design = np.hstack([pd.get_dummies(term).to_numpy(float) for term in terms])
    expected, sigma = plain_em(design, rows.magnitude.to_numpy(), rows.status.to_numpy(), estimator == "ils")
    np.testing.assert_allclose(fitted(result)[rows.index], expected, atol=1e-4)
    assert result.scales.sigma_raw[0] == pytest.approx(sigma, abs=1e-4)
    assert result.stations.correction.sum() == pytest.approx(0, abs=1e-9)
    for name in ("region", "station") if paths else ():
        np.testing.assert_allclose(result.paths.groupby(name).correction.sum(), 0, atol=1e-9)


def test_error_bars_of_signals_are_those_of_least_squares():
    readings = plant(1, 15, 7, 4, noise=0, clipped=0).readings
    result = invert_joint(readings, outlier_sigma=None)
    contrast = np.vstack([np.eye(6), -np.ones(6)])
    design = np.hstack([pd.get_dummies(readings.event), pd.get_dummies(readings.station) @ contrast]).astype(float)
    variance = np.linalg.lstsq(design, readings.magnitude)[1][0] / (60 - 21)
    covariance = variance * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(result.events.uncertainty**2, np.diag(covariance)[:15])
    np.testing.assert_allclose(result.stations.uncertainty**2, np.diag(contrast @ covariance[15:, 15:] @ contrast.T))


@pytest.mark.parametrize(("per_event", "n_regions"), [(30, 0), (6, 0), (30, 4)])
def test_95_per_cent_intervals_cover_the_truth(per_event, n_regions):
    hits = {"events": [], "stations": [], "paths": []}
    for seed in range(25):
        model = plant(seed, 200, 30, per_event, noise=0.35, clipped=0.09, n_regions=n_regions)
        result = invert_joint(model.readings, paths=bool(n_regions))
        for name, errors in (
            ("events", result.events.magnitude - model.events),
            ("stations", result.stations.correction + model.stations),
            ("paths", result.paths.correction + model.paths.ravel() if n_regions else None),
        ):
            if errors is not None:
                hits[name] += list((errors / getattr(result, name).uncertainty).dropna().abs() < 1.96)
    for name, covered in hits.items():
        assert not covered or 0.93 <= np.mean(covered) <= 0.97, name


def test_readings_without_scatter_give_the_planted_terms():
    model = plant(4, 60, 10, sigma=0, noise=0.15, clipped=0.05, n_regions=2)
    result = invert_joint(model.readings, paths=True)
    np.testing.assert_allclose(result.events.magnitude, model.events, atol=1e-4)
    np.testing.assert_allclose(result.paths.correction, -model.paths.ravel(), atol=1e-4)


@pytest.mark.parametrize("paths", [False, True])
def test_each_way_to_set_the_level_only_shifts_the_terms(paths):
    readings = plant(6, n_regions=2).readings
    free = invert_joint(readings, paths=paths)
    by_station = invert_joint(readings, paths=paths, reference_stations=["S003"])
    by_mean = invert_joint(readings, paths=paths, mean_magnitude=7)
    assert by_station.stations.iloc[3][["correction", "uncertainty"]].tolist() == pytest.approx([0, 0], abs=1e-7)
    assert by_mean.events.magnitude.mean() == pytest.approx(7)
    by_event = invert_joint(readings, paths=paths, fixed_magnitudes={"E0002": 3.0})
    assert by_event.events.magnitude[2] == 3.0
    for result in (by_station, by_mean, by_event):
        assert np.ptp(result.events.magnitude - free.events.magnitude) < 1e-4
        np.testing.assert_allclose(result.readings.residual, free.readings.residual, atol=1e-4)
    for wrong in ({"reference_stations": ["X"]}, {"fixed_magnitudes": {"X": 1}}):
        with pytest.raises(InputError, match="'X'"):
            invert_joint(readings, **wrong)


def test_scales_that_share_station_terms_do_not_count_a_record_twice():
    readings = plant(7).readings
    both = pd.concat([readings, readings.assign(scale="mb_Pa", magnitude=readings.magnitude - 0.5)])
    alone, shared = invert_joint(readings), invert_joint(both, shared_scales=["mb", "mb_Pa"])
    events = shared.events.pivot(index="event", columns="scale", values="magnitude")
    np.testing.assert_allclose(events.mb - events.mb_Pa, 0.5, atol=1e-6)
    np.testing.assert_allclose(shared.stations.correction, np.tile(alone.stations.correction, 2), atol=1e-4)
    np.testing.assert_allclose(shared.stations.uncertainty[:12], alone.stations.uncertainty, rtol=0.03)


def test_shrinkage_is_ridge_regression():
    readings = plant(8, 20, 6, 4, noise=0, clipped=0, n_regions=3).readings
    result = invert_joint(readings, paths=True, path_shrinkage=2, outlier_sigma=None)
    parts = [
        pd.get_dummies(term).to_numpy(float)
        for term in (readings.event, readings.station, readings.region + readings.station)
    ]
    n_paths = parts[2].shape[1]
    design = np.block([parts, [np.zeros((n_paths, 26)), np.sqrt(2) * np.eye(n_paths)]])
    terms = np.linalg.lstsq(design, np.append(readings.magnitude, np.zeros(n_paths)))[0]
    np.testing.assert_allclose(result.paths.correction, -terms[26:], atol=1e-7)


def test_wrong_responses_are_rejected_and_tried_again_by_the_next_fit():
    readings = plant(9, sigma=0.1).readings
    wrong = readings.index[readings.status == "signal"][[5, 50, 51, 200]]
    clean = invert_joint(readings.drop(wrong))
    readings.loc[wrong, "magnitude"] += [1.5, -1.2, 2.0, 1.0]
    result = invert_joint(readings)
    assert list(result.readings.index[result.readings.reason.str.startswith("outlier")]) == list(wrong)
    np.testing.assert_allclose(result.events.magnitude, clean.events.magnitude, atol=1e-4)
    assert list(invert_joint(result.readings, outlier_sigma=None).readings.status) == list(readings.status)


def test_terms_with_bounds_on_one_side_are_reported_and_the_rest_solved():
    readings = plant(10).readings
    clean = invert_joint(readings)
    extra = pd.DataFrame(
        [
            ("tiny", "S000", "noise", 3.0),
            ("tiny", "S001", "noise", 3.5),
            ("huge", "S002", "clipped", 8.0),
            ("E0001", "DEAF", "noise", 6.0),
        ],
        columns=["event", "station", "status", "magnitude"],
    )
    result = invert_joint(pd.concat([readings, extra.assign(scale="mb")]))
    events, corrections = result.events.set_index("event"), result.stations.set_index("station").correction
    assert list(events.status[["tiny", "huge"]]) == ["upper_bound", "lower_bound"]
    assert events.magnitude["huge"] == pytest.approx(8 + corrections["S002"])
    assert np.isnan(corrections["DEAF"]) and any("DEAF" in note for note in result.notes)
    np.testing.assert_allclose(result.events.magnitude[:40], clean.events.magnitude, atol=1e-6)
    with pytest.raises(InputError, match="all bounds"):
        invert_joint(extra)


def test_groups_that_share_no_station_are_levelled_apart():
    first, second = plant(11).readings, plant(12, 20, 6).readings
    second = second.assign(event="x" + second.event, station="x" + second.station)
    result = invert_joint(pd.concat([first, second]))
    np.testing.assert_allclose(result.stations.groupby("group").correction.sum(), [0, 0], atol=1e-9)
    assert list(result.events.query("status == 'estimate'").group.unique()) == [0, 1]
    assert list(result.stations.group.value_counts()) == [12, 6] and "share no station" in result.notes[0]


def test_selection_repeats_until_nothing_changes():
    seen = {"a": "WXY", "b": "WXY", "c": "WZ", "d": "ZV"}
    readings = pd.DataFrame(
        [(e, s, 4.0) for e, stations in seen.items() for s in stations], columns=["event", "station", "magnitude"]
    )
    result = invert_joint(readings, min_station_signals=2, min_event_signals=2)
    assert list(result.dropped.name) == ["V", "d", "Z", "c"]
    assert list(result.events.status) == ["estimate", "estimate", "none", "none"]
    near = invert_joint(readings.assign(distance_km=np.arange(10) * 100), max_distance_km=550)
    assert near.readings.reason[6:].str.contains("distance").all() and near.dropped.n.sum() == 4


def with_epicentres(readings):
    jitter = readings.event.str[1:].astype(int) % 7 * 0.05
    return readings.drop(columns="region").assign(
        event_latitude=10 + jitter,
        event_longitude=(readings.region.map({"R0": 179.9, "R1": 30}) + jitter + 180) % 360 - 180,
    )


@pytest.mark.parametrize(
    "regions",
    [
        {"region_radius_km": 100},
        {"region_polygons": {"A": [[179, 9], [-179, 9], [-179, 11], [179, 11]], "B": [[29, 9], [32, 9], [30, 13]]}},
    ],
)
def test_regions_from_epicentres_also_place_new_events(regions, tmp_path):
    readings = plant(13, n_regions=2).readings
    named, result = invert_joint(readings, paths=True), invert_joint(with_epicentres(readings), paths=True, **regions)
    np.testing.assert_allclose(result.events.magnitude, named.events.magnitude, atol=1e-6)
    applied = network_magnitudes(with_epicentres(readings), calibration=result.calibration.write(tmp_path))
    np.testing.assert_allclose(applied.magnitude, network_magnitudes(readings, calibration=named).magnitude, atol=1e-6)
    with pytest.raises(InputError, match="regions"):
        invert_joint(with_epicentres(readings), paths=True)


def test_cross_validation_tells_real_corrections_from_fitted_noise():
    model = plant(14, 20, 30, 6, noise=0, clipped=0)
    terms = model.stations[model.readings.station.str[1:].astype(int)]
    real = invert_joint(model.readings.assign(magnitude=model.readings.magnitude + terms))
    noise = invert_joint(model.readings.assign(magnitude=model.readings.magnitude - terms))
    assert real.cross_validation.helps[0] and not noise.cross_validation.helps[0]
    assert noise.scales.scatter_after[0] < noise.scales.scatter_before[0]


def test_corrections_carry_their_uncertainty_into_new_events(tmp_path):
    hits = []
    for seed in range(15):
        model = plant(seed, 130, 30, 6, noise=0.2, clipped=0.05)
        old = (model.readings.event < "E0030") & (model.readings.station < "S026")
        result = invert_joint(model.readings[old])
        level = model.stations[result.calibration.stations.station.str[1:].astype(int)].mean()
        events = network_magnitudes(model.readings, calibration=result.calibration.write(tmp_path))
        hits += list(((events.magnitude - model.events - level) / events.uncertainty)[30:].dropna().abs() < 1.96)
    assert 0.93 <= np.mean(hits) <= 0.97


def test_a_station_that_the_calibration_has_not_seen():
    result = invert_joint(plant(15).readings)
    new = pd.DataFrame({"event": ["a", "b"], "station": ["XX.S004", "NEW"], "scale": "mb", "magnitude": 4.0})
    events = network_magnitudes(new, calibration=result.calibration)
    assert list(events.magnitude) == pytest.approx([4 + result.stations.correction[4], 4])
    expected = np.hypot(result.sigma, [result.stations.uncertainty[4], result.stations.correction.std()])
    np.testing.assert_allclose(events.uncertainty, expected)
    assert list(events.note) == ["", "some stations have no correction"]
    assert network_magnitudes(new.drop(columns="scale"), calibration=result).equals(events)
    with pytest.raises(InputError, match="calibration is for mb"):
        network_magnitudes(new.assign(scale="ML"), calibration=result.calibration)


def test_a_calibration_keeps_the_constants_that_it_was_fitted_with():
    table = plant(16, noise=0, clipped=0).readings
    table = table.assign(
        scale="mb_Lg", amplitude_nm=10 ** (table.pop("magnitude") - 3), period_s=1.0, distance_km=700.0
    )
    stored = mlglm.station_magnitudes(table, config={"scales": {"mb_Lg": {"q0": 800}}})
    result = invert_joint(stored)
    np.testing.assert_allclose(
        network_magnitudes(table, calibration=result).magnitude, result.events.magnitude, atol=1e-3
    )
    assert "needs the amplitude" in network_magnitudes(stored.drop(columns="amplitude_nm"), calibration=result).note[0]
    with pytest.raises(InputError, match="another q0"):
        network_magnitudes(table, calibration=result, config={"scales": {"mb_Lg": {"q0": 300}}})


@pytest.mark.parametrize(
    "text",
    [
        "",
        "{",
        "[]",
        '{"format": "obspy-mlglm calibration", "format_version": 1}',
        '{"format": "obspy-mlglm calibration", "format_version": 9}',
    ],
)
def test_a_bad_calibration_file_is_named(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=r"bad\.json"):
        mlglm.read_calibration(tmp_path / "bad.json")


def test_shrunk_paths_that_only_bounds_touch_lend_sigma_no_freedom():
    readings = pd.DataFrame(
        {"event": "a", "station": list("ABCDEFG"), "region": "R", "magnitude": np.linspace(4, 5, 7)}
    )
    assert invert_joint(readings.assign(status=list("===<<<<")), paths=True, path_shrinkage=1).sigma == 0.3
