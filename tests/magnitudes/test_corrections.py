"""A calibration's corrections on new events."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, invert_joint, network_magnitudes
from obspy_mlglm.magnitudes.corrections import path_gamma

from helpers.synthetic_readings import synthetic_network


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
