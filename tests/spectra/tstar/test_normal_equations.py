"""The reduced normal equations, against the full ones of Gao (1997, equations A19 to A22)."""

import numpy as np
import pytest

from obspy_mlglm.spectra.tstar.normal_equations import Design, NormalEquations, Terms


def test_eliminating_the_records_changes_neither_the_step_nor_the_leverage():
    rng = np.random.default_rng(0)
    frequency_hz = np.array([0.5, 1.0, 1.5, 2.0])
    weight = rng.uniform(1, 5, (3, 4))
    score = rng.normal(size=(3, 4))
    precision = Terms(rng.uniform(0.5, 2, (3, 2)), rng.uniform(0.5, 2, 6))
    prior_gradient = Terms(rng.normal(size=(3, 2)), rng.normal(size=6))

    level_and_tstar = np.column_stack([np.ones(4), -np.pi * frequency_hz])
    shared = np.hstack([np.eye(4), level_and_tstar])
    full = np.hstack([np.kron(np.eye(3), level_and_tstar), np.tile(shared, (3, 1))])
    covariance = np.linalg.inv(full.T @ np.diag(weight.ravel()) @ full + np.diag(np.append(*precision)))
    expected_step = covariance @ (full.T @ score.ravel() + np.append(*prior_gradient))

    equations = NormalEquations(Design(frequency_hz), weight, precision)
    assert np.append(*equations.step(score, prior_gradient)) == pytest.approx(expected_step)
    assert equations.leverage().ravel() == pytest.approx(weight.ravel() * np.diag(full @ covariance @ full.T))
    assert equations.shared_root @ equations.shared_root.T == pytest.approx(covariance[6:, 6:])
