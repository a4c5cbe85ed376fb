"""Path Q from known magnitudes. The Istanbul table in published/ is from Jih et al. (1993), section 6."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.geometry import distance_azimuth

from helpers import PUBLISHED
from helpers.synthetic_lg import amplitude_nm, errors_in_sd, plant_lg

ISTANBUL = PUBLISHED / "lg_q_istanbul.csv"


def one_path(period_s, q0=500, eta=0.3, **columns):
    """Exact readings of events of magnitude 5, and those magnitudes."""
    period_s = np.array(period_s, float)
    readings = pd.DataFrame({"event": range(period_s.size), "station": "A", "distance_km": 1500, "period_s": period_s})
    readings["amplitude_nm"] = amplitude_nm(5, 1500, period_s, q0, eta, velocity_km_s=columns.get("velocity_km_s", 3.5))
    return readings.assign(**columns), dict.fromkeys(readings["event"], 5.0)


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


def test_the_command_takes_the_istanbul_list(mlglm_command, tmp_path):
    run = mlglm_command("lg-q", ISTANBUL, "--station", "IST", 41.0456, 28.9958, "--out", tmp_path)
    assert run.exit_code == 0 and "0.644 ± 0.099" in run.output
    assert pd.read_csv(tmp_path / "paths.csv")["q0"][0] == pytest.approx(561, rel=0.003)


def test_the_command_takes_readings_and_an_events_table(mlglm_command, tmp_path):
    readings, _ = one_path([0.5, 1, 2, 1.5])
    readings.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "m.csv").write_text("event,magnitude,status\n0,5,estimate\n1,5,estimate\n3,6,upper_bound\n")
    arguments = ("lg-q", tmp_path / "in.csv", "--out", tmp_path, "--no-report")
    assert "--magnitudes" in mlglm_command(*arguments).output
    assert mlglm_command(*arguments, "--magnitudes", tmp_path / "m.csv", "--fix", "2=5").exit_code == 0
    assert list(pd.read_csv(tmp_path / "paths.csv").loc[0, ["q0", "eta", "n_signal"]]) == pytest.approx([500, 0.3, 3])


def test_planted_paths_come_back_from_censored_readings_within_their_errors():
    planted = plant_lg(0, n_events=80, n_stations=30, regions=("A", "B"))
    result = mlglm.lg_path_q(planted.readings, planted.magnitudes)
    errors = errors_in_sd(result.paths, planted)
    assert errors.shape == (2, 60)
    assert np.sqrt(np.mean(errors**2, axis=1)) == pytest.approx([1, 1], abs=0.25)
    assert result.sigma == pytest.approx(0.15, rel=0.1)
    signals = mlglm.lg_path_q(planted.readings[planted.readings["status"] == "signal"], planted.magnitudes)
    assert abs(errors[0].mean()) < 0.4 < errors_in_sd(signals.paths, planted)[0].mean()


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


@pytest.mark.parametrize("period_s", [[1, 1, 1], [0.97, 1, 1.03], [1, 1]])
def test_a_narrow_range_of_frequency_gives_q0_and_no_eta(period_s):
    result = mlglm.lg_path_q(*one_path(period_s))
    path = result.paths.iloc[0]
    assert path.q0 == pytest.approx(500, rel=0.001)
    assert np.isnan(path.eta) and path.status == "no_eta"
    assert any("too narrow" in note for note in result.notes)


def test_away_from_1_hz_an_unknown_eta_widens_the_error_of_q0():
    assumed, given = (mlglm.lg_path_q(*one_path([0.5] * 4), eta=eta).paths.iloc[0] for eta in (None, 0.3))
    assert given.q0 == pytest.approx(500)
    assert 10 < abs(assumed.q0 - 500) < assumed.q0_sd


def test_unusable_rows_keep_a_reason_and_stop_nothing():
    readings, magnitudes = one_path([0.5, 1, 2] + [1] * 6, status="signal", scale="mb_Lg")
    del magnitudes[3]
    readings.loc[4, "period_s"], readings.loc[5, "amplitude_nm"], readings.loc[6, "distance_km"] = 0, -1, 10
    readings.loc[7, ["station", "status"]], readings.loc[8, "scale"] = ("B", "noise"), "ML"
    result = mlglm.lg_path_q(readings, magnitudes)
    assert (result.paths["q0"][0], result.paths["status"][1]) == (pytest.approx(500), "none")
    assert list(result.readings["reason"] != "") == [False] * 3 + [True] * 5
    assert "other scales" in result.notes[0]


def test_the_calibration_carries_the_bias_and_the_velocity(tmp_path):
    readings, magnitudes = one_path([0.5, 1, 2], velocity_km_s=3.0)
    mlglm.lg_path_q(readings, dict.fromkeys(magnitudes, 4.8), bias=0.2).write(tmp_path)
    new = {"event": "n", "station": ["A"], "scale": "mb_Lg", "distance_km": 900, "period_s": 0.7}
    new["amplitude_nm"] = amplitude_nm(4, 900, 0.7, 500, 0.3, bias=0.2, velocity_km_s=3.0)
    assert mlglm.network_magnitudes(new, calibration=tmp_path)["magnitude"][0] == pytest.approx(4, abs=1e-4)


def test_the_plot_draws_the_planted_power_law():
    result = mlglm.lg_path_q(*one_path([0.5, 1, 2]))
    frequency_hz, q = result.plot(station="A").axes[0].lines[-1].get_data()
    assert q == pytest.approx(500 * frequency_hz**0.3)
