"""A whole t* measurement."""

import pytest
from gao_experiment import TSTAR

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import both_methods, events, records


@both_methods
def test_true_values_come_back_at_mixed_rates_and_the_input_is_unchanged(method):
    stream, onsets = records(0.001, site_sd=0.4, rates=(10.0, 25.0, 40.0, 100.0))
    before = stream.copy()
    result = mlglm.estimate_tstar(stream, onsets, method=method, reference="S3")
    assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR - 0.3, abs=0.025)
    assert result.relative_to == "XX.S3" and set(result.stations["status"]) == {"estimate"}
    assert stream == before


def test_stations_that_share_no_event_are_pointed_out():
    result = mlglm.estimate_tstar(*events((TSTAR, slice(6)), (TSTAR, slice(6, 9))))
    assert any(note.startswith("XX.S7, XX.S8, XX.S9 share no event") for note in result.notes)


def test_the_mean_stands_in_for_a_reference_without_an_estimate():
    stream, onsets = records()
    stream[0].data[:] = 0
    result = mlglm.estimate_tstar(stream, onsets, reference="XX.S1..BHZ")
    assert result.relative_to == "network mean" and "the reference XX.S1 has no estimate" in result.notes[-1]
    assert result.stations["tstar"][1:].to_numpy() == pytest.approx(TSTAR[1:] - 0.55, abs=0.03)
