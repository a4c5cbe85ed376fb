"""The joint inversion: its estimates, its error bars and its baseline."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, invert_joint

from helpers.synthetic_readings import plain_em, synthetic_network


def fitted(result):
    """Return the station magnitudes that the model predicts."""
    readings = result.readings
    return readings.magnitude - readings.residual


@pytest.mark.parametrize("paths", [False, True])
@pytest.mark.parametrize("estimator", ["mle", "ls", "ils"])
def test_the_six_estimators_agree_with_plain_em(estimator, paths):
    readings = synthetic_network(2, 45, 9, noise=0.2, clipped=0.05, n_regions=3).readings
    result = invert_joint(readings, paths=paths, path_shrinkage=0, estimator=estimator, outlier_sigma=None)
    rows = readings[(readings.status == "signal") | (estimator != "ls")]
    terms = [rows.event, rows.region + rows.station if paths else rows.station]
    design = np.hstack([pd.get_dummies(term).to_numpy(float) for term in terms])
    expected, sigma = plain_em(design, rows.magnitude.to_numpy(), rows.status.to_numpy(), estimator == "ils")
    np.testing.assert_allclose(fitted(result)[rows.index], expected, atol=1e-4)
    assert result.scales.sigma_raw[0] == pytest.approx(sigma, abs=1e-4)
    assert result.stations.correction.sum() == pytest.approx(0, abs=1e-9)
    if paths:
        for name in ("region", "station"):
            np.testing.assert_allclose(result.paths.groupby(name).correction.sum(), 0, atol=1e-9)


def test_error_bars_of_signals_are_those_of_least_squares():
    readings = synthetic_network(1, 15, 7, 4, noise=0, clipped=0).readings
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
        model = synthetic_network(seed, 200, 30, per_event, noise=0.35, clipped=0.09, n_regions=n_regions)
        result = invert_joint(model.readings, paths=bool(n_regions))
        errors = {
            "events": result.events.magnitude - model.events,
            "stations": result.stations.correction + model.stations,
        }
        if n_regions:
            errors["paths"] = result.paths.correction + model.paths.ravel()
        for name, error in errors.items():
            hits[name] += list((error / getattr(result, name).uncertainty).dropna().abs() < 1.96)
    for name, covered in hits.items():
        assert not covered or 0.93 <= np.mean(covered) <= 0.97, name


def test_readings_without_scatter_give_the_true_terms():
    model = synthetic_network(4, 60, 10, sigma=0, noise=0.15, clipped=0.05, n_regions=2)
    result = invert_joint(model.readings, paths=True)
    np.testing.assert_allclose(result.events.magnitude, model.events, atol=1e-4)
    np.testing.assert_allclose(result.paths.correction, -model.paths.ravel(), atol=1e-4)


@pytest.mark.parametrize("paths", [False, True])
def test_each_way_to_set_the_baseline_only_shifts_the_terms(paths):
    readings = synthetic_network(6, n_regions=2).readings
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


def test_terms_with_bounds_on_one_side_are_reported_and_the_rest_solved():
    readings = synthetic_network(10).readings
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
    sd = np.hypot(result.sigma, result.stations.set_index("station").uncertainty["S002"])
    assert events.magnitude["huge"] == pytest.approx(8 + corrections["S002"] - 1.645 * sd, abs=1e-4)
    assert np.isnan(corrections["DEAF"]) and any("DEAF" in note for note in result.notes)
    np.testing.assert_allclose(result.events.magnitude[:40], clean.events.magnitude, atol=1e-6)
    with pytest.raises(InputError, match="all bounds"):
        invert_joint(extra)


def test_groups_that_share_no_station_have_separate_baselines():
    first, second = synthetic_network(11).readings, synthetic_network(12, 20, 6).readings
    second = second.assign(event="x" + second.event, station="x" + second.station)
    result = invert_joint(pd.concat([first, second]))
    np.testing.assert_allclose(result.stations.groupby("group").correction.sum(), [0, 0], atol=1e-9)
    assert list(result.events.query("status == 'estimate'").group.unique()) == [0, 1]
    assert list(result.stations.group.value_counts()) == [12, 6] and "share no station" in result.notes[0]


def test_cross_validation_tells_real_corrections_from_fitted_noise():
    model = synthetic_network(14, 20, 30, 6, noise=0, clipped=0)
    terms = model.stations[model.readings.station.str[1:].astype(int)]
    real = invert_joint(model.readings.assign(magnitude=model.readings.magnitude + terms))
    noise = invert_joint(model.readings.assign(magnitude=model.readings.magnitude - terms))
    assert real.cross_validation.helps[0] and not noise.cross_validation.helps[0]
    assert noise.scales.scatter_after[0] < noise.scales.scatter_before[0]
