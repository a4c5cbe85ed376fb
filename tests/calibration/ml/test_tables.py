"""The tables of a solved ML scale."""

import numpy as np
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import NM_PER_MM, bent, exact_ml


def test_segments_are_recovered_and_join():
    truth = exact_ml(bent)
    found = mlglm.invert_ml_scale(truth.readings, segments_km=[70, 140])
    assert found.segments.a.tolist() == pytest.approx([1.3, 0.3, 0.9])
    assert found.events.magnitude.to_numpy() == pytest.approx(truth.magnitudes)
    for row in found.segments.itertuples():
        ends_km = np.array([row.from_km, row.to_km])
        formula = row.a * np.log10(ends_km) + row.b * ends_km + row.c + np.log10(NM_PER_MM)
        assert formula == pytest.approx(truth.minus_log_a0(ends_km))
