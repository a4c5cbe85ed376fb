"""A calibration's corrections on new events."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import Calibration, InputError, invert_joint, network_magnitudes
from obspy_mlglm.magnitudes.calibration import ScaleCalibration
from obspy_mlglm.magnitudes.corrections import path_gamma

from helpers.synthetic_readings import one_event_readings, synthetic_network


def test_corrections_carry_their_uncertainty_into_new_events(tmp_path):
    hits = []
    for seed in range(15):
        model = synthetic_network(seed, 130, 30, 6, noise=0.2, clipped=0.05)
        old = (model.readings.event < "E0030") & (model.readings.station < "S026")
        result = invert_joint(model.readings[old])
        baseline = model.stations[result.calibration.stations.station.str[1:].astype(int)].mean()
        events = network_magnitudes(model.readings, calibration=result.calibration.write(tmp_path))
        hits += list(((events.magnitude - model.events - baseline) / events.uncertainty)[30:].dropna().abs() < 1.96)
    assert 0.93 <= np.mean(hits) <= 0.97


def test_a_station_that_the_calibration_has_not_seen():
    result = invert_joint(synthetic_network(15).readings)
    new = pd.DataFrame({"event": ["a", "b"], "station": ["XX.S004", "NEW"], "scale": "mb", "magnitude": 4.0})
    events = network_magnitudes(new, calibration=result.calibration)
    assert list(events.magnitude) == pytest.approx([4 + result.stations.correction[4], 4])
    expected = np.hypot(result.sigma, [result.stations.uncertainty[4], result.stations.correction.std()])
    np.testing.assert_allclose(events.uncertainty, expected)
    assert list(events.note) == ["", "some stations have no correction"]
    assert network_magnitudes(new.drop(columns="scale"), calibration=result).equals(events)
    with pytest.raises(InputError, match="calibration is for mb"):
        network_magnitudes(new.assign(scale="ML"), calibration=result.calibration)


def test_a_path_s_attenuation_is_carried_to_other_periods_as_its_q_says():
    def gamma_per_km(frequency_hz, velocity_km_s):
        return np.pi * frequency_hz / (500 * frequency_hz**0.3 * velocity_km_s)

    path = {"gamma_per_km": gamma_per_km(1.5, 3.5), "frequency_hz": 1.5, "velocity_km_s": 3.5, "eta_applied": 0.3}
    paths = pd.DataFrame([path | {"gamma_sd": 0, "eta_applied_sd": 0}])
    gamma, _ = path_gamma(paths, np.array([0, -1]), period_s=np.full(2, 0.25), velocity_km_s=np.full(2, 3.2))
    np.testing.assert_allclose(gamma, [gamma_per_km(4, 3.2), np.nan])


def test_the_error_that_all_corrections_share_does_not_average_out():
    readings = one_event_readings([4.0] * 4)
    stations = readings[["station"]].assign(scale="M", correction=0.0, uncertainty=np.hypot(0.05, 0.12), n=10)
    calibration = Calibration({"M": ScaleCalibration(sigma=0.2, level_sd=0.12)}, stations)
    # The variance of the mean of four values is the mean of their covariance matrix.
    covariance = (0.2**2 + 0.05**2) * np.eye(4) + 0.12**2
    events = network_magnitudes(readings, calibration=calibration, prior_weight=10**6)
    assert events.uncertainty[0] == pytest.approx(np.sqrt(covariance.mean()), abs=1e-4)


def test_a_separate_group_s_baseline_is_as_uncertain_as_the_mean_of_its_terms():
    stations = pd.DataFrame({"station": list("ABCDEFGHI"), "group": [0] * 5 + [1] * 4})
    stations = stations.assign(scale="M", correction=0.0, uncertainty=0.0, n=10)
    calibration = Calibration({"M": ScaleCalibration(sigma=0.1, station_spread=0.3)}, stations)
    readings = {"event": ["a", "b"], "station": ["A", "I"], "magnitude": 4.0}
    rng = np.random.default_rng(0)
    simulated_errors = rng.normal(0, 0.1, 50_000) + rng.normal(0, 0.3, (50_000, 4)).mean(axis=1)
    events = network_magnitudes(readings, calibration=calibration)
    assert list(events.uncertainty) == pytest.approx([0.1, simulated_errors.std()], rel=0.01)


def test_an_unknown_lg_path_may_differ_by_forty_per_cent_in_attenuation():
    path = {"region": "", "station": "KNOWN", "scale": "mb_Lg", "gamma_per_km": 0.002, "gamma_sd": 0.0}
    path |= {"frequency_hz": 1.0, "velocity_km_s": 3.5, "eta_applied": 0.5, "eta_applied_sd": 0.0}
    constants = {"q0": 500, "eta": 0.5}
    calibration = Calibration({"mb_Lg": ScaleCalibration(sigma=0.1, constants=constants)}, paths=pd.DataFrame([path]))
    reading = {"event": ["a"], "station": "NEW", "amplitude_nm": 100, "period_s": 1.0, "distance_km": 900}
    (event,) = network_magnitudes(reading, calibration=calibration).itertuples()
    with_more_attenuation = mlglm.station_magnitude("mb_Lg", 100, 1.0, 900, q0=500 / 1.4, eta=0.5)
    assert event.uncertainty == pytest.approx(np.hypot(0.1, with_more_attenuation - event.magnitude))
