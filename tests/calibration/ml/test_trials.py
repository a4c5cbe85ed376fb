"""Cross-validation, the scan over a, and the recovery test."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import obspy_mlglm as mlglm

from helpers.synthetic_ml import rms, synthetic_ml, wavy


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


@pytest.fixture(scope="module")
def result(truth):
    return mlglm.invert_ml_scale(truth.readings, scan_a=[1.0, 1.2, 1.4])


def test_cross_validated_curve_follows_a_bend_that_a_and_b_miss():
    truth = synthetic_ml(2, wavy, n_events=250, sigma=0.15)
    nodes, stiff = (mlglm.invert_ml_scale(truth.readings, **curve) for curve in ({"nodes_km": "auto"}, {}))
    errors = [
        (found.curve.minus_log_a0 - truth.minus_log_a0(found.curve.hypocentral_km))[found.curve.n_signal >= 10]
        for found in (nodes, stiff)
    ]
    assert rms(errors[0]) < 0.04 < rms(errors[1])
    assert nodes.cross_validation.smoothing.min() < nodes.smoothing < nodes.cross_validation.smoothing.max()
    assert nodes.plot("smoothing").axes[0].get_xscale() == "log"
    pyplot.close("all")


def test_scan_peaks_at_the_solution_and_the_recovery_test_agrees_with_the_error_bars(truth, result):
    held = mlglm.invert_ml_scale(truth.readings, scan_a=result.a + np.array([-0.1, 0, 0.1]), recovery_trials=60)
    assert held.scan.log_likelihood.idxmax() == 1
    assert held.scan.b[1] == pytest.approx(result.b, rel=1e-3)
    table = held.recovery.set_index("name")
    assert len(table) == 3 + 14
    assert ((table.recovered - table["planted"]).abs() < 0.5 * table.uncertainty).all()
    assert (table.scatter / table.uncertainty).mean() == pytest.approx(1, abs=0.15)


def test_the_misfit_is_the_rms_residual_of_held_out_events():
    readings = synthetic_ml(3, n_events=20, n_stations=6, per_event=6, noise=0, clipped=0).readings
    nodes_km = [1, 50, 150, 450]
    found = mlglm.invert_ml_scale(readings, nodes_km=nodes_km, roughness="differences", outlier_sigma=None)
    smoothing, misfit = found.cross_validation.iloc[6]

    # The same by penalised least squares, with the event means taken out of the data and of the design.
    r_km = np.hypot(readings.distance_km, readings.depth_km)
    on_nodes = [np.interp(r_km, nodes_km, unit) for unit in np.eye(4)]
    table = pd.DataFrame(
        np.column_stack([np.log10(readings.amplitude_nm), *on_nodes, pd.get_dummies(readings.station)])
    )
    centred = (table - table.groupby(readings.event).transform("mean")).to_numpy()
    log_amplitude, design = centred[:, 0], centred[:, 1:]
    differences = np.diff(np.eye(4), axis=0)
    penalty = np.column_stack([smoothing * differences.T @ differences, np.zeros((4, 6))])
    fold = readings.event.str[1:].astype(int).to_numpy() % 5
    squares = 0
    for held in range(5):
        rows = np.vstack([design[fold != held], penalty])
        terms = np.linalg.lstsq(rows, np.append(-log_amplitude[fold != held], np.zeros(4)), rcond=1e-10)[0]
        squares += np.sum((log_amplitude + design @ terms)[fold == held] ** 2)
    assert misfit == pytest.approx(np.sqrt(squares / (120 - 20)), rel=1e-6)
