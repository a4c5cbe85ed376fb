"""Path Q from known magnitudes (Jih et al. 1993, section 6)."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.geometry import distance_azimuth

from helpers.synthetic_lg import ISTANBUL, errors_in_sd, one_path, synthetic_lg


def test_the_istanbul_example():
    table = pd.read_csv(ISTANBUL)
    distance_km, _ = distance_azimuth(table["latitude"], table["longitude"], 41.0456, 28.9958)
    readings = table[["event", "amplitude_nm", "period_s", "velocity_km_s"]].assign(
        station="IST", distance_km=distance_km
    )
    before = readings.copy()
    result = mlglm.lg_path_q(readings, table.set_index("event")["magnitude"])
    for name in ("gamma_per_km", "q"):
        assert list(result.readings[name]) == pytest.approx(list(table[name]), rel=0.003)
    path = result.paths.iloc[0]
    assert (path.q0, path.eta) == pytest.approx((561, 0.644), rel=0.003)
    assert (path.eta_sd, path.q0_sd / path.q0 / np.log(10)) == pytest.approx((0.099, 0.019), abs=0.0006)
    pd.testing.assert_frame_equal(readings, before)


def test_synthetic_paths_come_back_from_censored_readings_within_their_errors():
    synthetic = synthetic_lg(0, n_events=80, n_stations=30, regions=("A", "B"))
    result = mlglm.lg_path_q(synthetic.readings, synthetic.magnitudes)
    errors = errors_in_sd(result.paths, synthetic)
    assert errors.shape == (2, 60)
    assert np.sqrt(np.mean(errors**2, axis=1)) == pytest.approx([1, 1], abs=0.25)
    assert result.sigma == pytest.approx(0.15, rel=0.1)
    signals = mlglm.lg_path_q(synthetic.readings[synthetic.readings["status"] == "signal"], synthetic.magnitudes)
    assert abs(errors[0].mean()) < 0.4 < errors_in_sd(signals.paths, synthetic)[0].mean()


def test_a_negative_gamma_is_reported_and_not_fitted():
    readings, magnitudes = one_path([0.5, 1, 2, 1, 1], station=list("AAAAB"))
    readings.loc[3:, "amplitude_nm"] *= 1e4
    result = mlglm.lg_path_q(readings, magnitudes)
    assert list(result.paths["status"]) == ["estimate", "negative_gamma"]
    assert list(result.paths["q0"]) == pytest.approx([500, np.nan], nan_ok=True)
    assert "left out" in result.paths["note"][0]
    assert (result.readings["gamma_per_km"][3:] < 0).all() and result.readings["reason"][3:].str.contains(
        "negative"
    ).all()
    assert mlglm.lg_path_q(readings[4:], magnitudes).calibration is None


def test_away_from_1_hz_an_unknown_eta_widens_the_error_of_q0():
    assumed, given = (mlglm.lg_path_q(*one_path([0.5] * 4), eta=eta).paths.iloc[0] for eta in (None, 0.3))
    assert given.q0 == pytest.approx(500)
    assert 10 < abs(assumed.q0 - 500) < assumed.q0_sd


def test_an_amplitude_that_is_too_large_is_an_outlier_above_its_path():
    readings, magnitudes = one_path(np.geomspace(0.5, 2, 31))
    readings.loc[15, "amplitude_nm"] *= 5
    result = mlglm.lg_path_q(readings, magnitudes)
    assert list(np.flatnonzero(result.readings["reason_code"] == "outlier")) == [15]
    # The misfit is to a straight line, from which the loss curves away a little.
    assert float(result.readings["reason"][15].split()[1]) == pytest.approx(np.log10(5), abs=0.06)
    assert result.paths["q0"][0] == pytest.approx(500)
