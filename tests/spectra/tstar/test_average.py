"""Station averages over several events."""

import numpy as np
import pandas as pd
import pytest
from gao_experiment import TSTAR, errors, source

import obspy_mlglm as mlglm
from obspy_mlglm.spectra.tstar.average import average_events

from helpers.synthetic_tstar import both_methods, events


@both_methods
def test_events_at_different_stations_come_to_one_baseline(method):
    wrong = TSTAR + 0.5 * (np.arange(9) == 4)
    recorded = (TSTAR, slice(6)), (TSTAR + 0.2, slice(3, 9)), (wrong, slice(9)), (TSTAR + 0.1, slice(2, 9))
    result = mlglm.estimate_tstar(*events(*recorded), method=method)
    assert np.abs(errors(result)).max() < 0.03
    assert list(result.stations["n"]) == [2, 2, 3, 4, 3, 4, 3, 3, 3]
    assert result.records.query("status == 'rejected'")[["event", "station"]].to_numpy().tolist() == [["E2", "XX.S5"]]
    assert set(result.records["reason_code"]) == {"", "outlier"}


def test_absolute_averages_are_those_of_the_mean_event():
    result = mlglm.estimate_tstar(
        *events((TSTAR, slice(9)), (TSTAR + 0.2, slice(5)), noise=0.001), source_spectrum=source, band_hz=(0.3, 2)
    )
    assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR + 0.1, abs=0.03)


def test_records_weigh_by_their_errors_and_the_scatter_between_events_is_found():
    rng = np.random.default_rng(0)
    event, station = np.divmod(np.arange(12 * 60), 60)
    truth = rng.normal(0, 0.2, 60)
    sd = np.where(event % 2, 0.02, 0.4)
    tstar = truth[station] + rng.normal(size=12)[event] + rng.normal(0, np.hypot(sd, 0.05))
    table = pd.DataFrame({"event": event, "station": station, "tstar": tstar, "uncertainty": sd})
    found = average_events(table, reference=None, absolute=False, outlier_sigma=4.0)
    error_s = found.stations["tstar"] - truth + truth.mean()
    assert found.scatter_s == pytest.approx(0.05, rel=0.2) and found.is_outlier.mean() < 0.002
    # Six good records give 0.054 / √6. Equal weights would give 0.083.
    assert (error_s.std(), found.stations["uncertainty"].mean()) == pytest.approx((0.022, 0.022), rel=0.25)


def test_with_equal_errors_the_scatter_is_that_of_a_two_way_analysis_of_variance():
    tstar = np.random.default_rng(0).normal(0.5, 0.1, (4, 5))
    residual = tstar - tstar.mean(axis=0) - tstar.mean(axis=1, keepdims=True) + tstar.mean()
    mean_square = np.sum(residual**2) / ((4 - 1) * (5 - 1))
    event, station = np.indices(tstar.shape).reshape(2, -1)
    table = pd.DataFrame({"event": event, "station": station, "tstar": tstar.ravel(), "uncertainty": 0.03})
    found = average_events(table, reference=None, absolute=False, outlier_sigma=None)
    assert found.scatter_s == pytest.approx(np.sqrt(mean_square - 0.03**2), abs=2e-4)
