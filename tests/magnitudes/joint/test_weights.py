"""A station far from the others fades out of the zero sum, and a faulty one stays out of new events."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.joint.station_terms import StationTerms
from obspy_mlglm.magnitudes.joint.weights import weigh_terms

from helpers.daily_events import as_amplitudes, daily_readings, true_magnitudes

INVERSIONS = {
    "joint": mlglm.invert_joint,
    "free paths": lambda readings, **options: mlglm.invert_joint(readings, paths=True, path_shrinkage=0, **options),
    "paths": lambda readings, **options: mlglm.invert_joint(readings, paths=True, **options),
    "ML scale": lambda readings, **options: mlglm.invert_ml_scale(as_amplitudes(readings), **options),
}


def shift_of(result):
    """How much the magnitudes are too large."""
    return np.mean(result.events.magnitude - true_magnitudes(12))


@pytest.mark.parametrize("method", INVERSIONS)
@pytest.mark.parametrize(("term", "pull"), [(1.0, 1.0), (1.5, 0.62), (-2.0, -0.12), (2.5, 0.0)])
def test_the_pull_of_a_station_falls_as_it_rose(method, term, pull):
    """With six stations L is 1.06, and a station at d moves the magnitudes by min(d, 2 L - d) / 6."""
    result = INVERSIONS[method](daily_readings([term, 0, 0, 0, 0, 0], n_events=12))
    assert shift_of(result) == pytest.approx(pull / 6, abs=1e-6)
    is_faded = 0 < abs(pull) < abs(term)
    assert ("baseline_weight" in result.stations) == is_faded
    assert any("XX.S0" in note for note in result.notes) == (pull != term)
    assert (result.readings.status == "rejected").sum() == (0 if pull else 12)
    if is_faded:
        stations = result.stations
        assert stations.correction[1] - stations.correction[0] == pytest.approx(term)
        assert stations.correction @ stations.baseline_weight == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["joint", "ML scale"])
@pytest.mark.parametrize("options", [{"outlier_sigma": None}, {"outlier_sigma": 10}, {"prior_sigma": 1}])
def test_a_lenient_limit_gives_the_plain_zero_sum(method, options):
    result = INVERSIONS[method](daily_readings([2.5, 0, 0, 0, 0], n_events=12), **options)
    assert shift_of(result) == pytest.approx(0.5)


@pytest.mark.parametrize("terms", [[2, 0.1, 0, -0.1], [2, 2, 0, 0, 0], [2, -2, 0.1, 0, -0.1], [3, 3, 0.2, 0, 0, -0.2]])
def test_gains_that_are_wrong_by_100_hardly_move_a_small_network(terms):
    assert abs(shift_of(mlglm.invert_joint(daily_readings(terms, n_events=12)))) < 0.07


@pytest.mark.parametrize("terms", [[3, -3], [2, 2, -2, -2], [-1, -0.4, -0.3, 0.7, 1], np.linspace(-3, 3, 9)])
def test_no_station_fades_unless_it_stands_out(terms):
    result = mlglm.invert_joint(daily_readings(terms, n_events=12))
    np.testing.assert_allclose(result.stations.correction, -np.array(terms), atol=1e-9)


@given(st.lists(st.floats(-4, 4), min_size=1, max_size=12), st.floats(-10, 10))
def test_the_baseline_is_continuous_and_moves_with_the_terms(values, offset):
    n = len(values)
    terms = StationTerms(pd.Index(range(n)), np.arange(n), np.ones(n, int), {})

    def baseline(values):
        weight = weigh_terms(values, np.zeros(n, int), terms, JointSettings()).weight
        assert np.count_nonzero(weight > 0.999) >= n / 2 and weight.min() >= 0
        return np.average(values, weights=weight)

    assert baseline(np.array(values) + offset) == pytest.approx(baseline(np.array(values)) + offset, abs=1e-6)
    assert baseline(values + 1e-4 * (np.arange(n) == 0)) == pytest.approx(baseline(np.array(values)), abs=2e-3)


def test_a_faded_station_does_not_inflate_the_error_of_unknown_ones():
    good = [-0.2, -0.1, 0, 0, 0.1, 0.2]
    calibration = mlglm.invert_joint(daily_readings([2.1, *good], n_events=12)).calibration
    assert calibration.scales["ML"].station_spread == pytest.approx(np.std(good, ddof=1), abs=0.1)


@pytest.mark.parametrize("method", ["joint", "ML scale"])
def test_a_faulty_station_is_rejected_on_new_events_until_the_calibration_is_left_out(method, tmp_path, mlglm_command):
    readings = daily_readings([3.3, 0, 0, 0], n_events=12)
    calibration = INVERSIONS[method](readings).calibration
    assert calibration.faulty_stations.to_dict("records") == [{"station": "XX.S0", "scale": "ML", "n": 12}]

    new = readings[:2] if method == "joint" else as_amplitudes(readings[:2])
    new.to_csv(tmp_path / "new.csv", index=False)
    options = ["--calibration", calibration.write(tmp_path), "--no-report", "--out", tmp_path / "out"]
    assert mlglm_command("network", tmp_path / "new.csv", *options).exit_code == 0
    assert pd.read_csv(tmp_path / "out/events.csv").magnitude[0] == pytest.approx(true_magnitudes()[0])
    assert pd.read_csv(tmp_path / "out/readings.csv").reason_code[0] == "faulty station"
    for file in ("readings.csv", "catalog.xml"):
        assert list(mlglm.station_magnitudes(tmp_path / "out" / file).status) == ["signal", "signal"]


def test_a_faulty_station_is_not_taken_for_its_namesake():
    readings = daily_readings([3.3, 0.3, 0, -0.3], n_events=12).replace({"station": {"XX.S1": "YY.S0"}})
    new = {"event": list("abc"), "station": ["XX.S0", "YY.S0", "S0"], "scale": "ML", "magnitude": 3.0}
    events = mlglm.network_magnitudes(new, calibration=mlglm.invert_joint(readings))
    np.testing.assert_allclose(events.magnitude, [np.nan, 2.7, 3.0])
    assert "faulty station" in events.note[0] and "no correction" in events.note[2]
