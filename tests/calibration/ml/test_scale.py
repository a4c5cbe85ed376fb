"""Scales other than the standard ML, as the settings define them."""

import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_ml import synthetic_ml


@pytest.fixture(scope="module")
def truth():
    return synthetic_ml(0)


def test_a_vertical_scale_under_its_own_name(truth):
    readings = truth.readings.assign(scale="MLv", channel=truth.readings.channel.str[:-1] + "Z")
    found = mlglm.invert_ml_scale(readings, scale="MLv")
    assert found.calibration.scales["MLv"].constants["components"] == "vertical"
    again = mlglm.network_magnitudes(readings, calibration=found)
    assert (again.magnitude - found.events.magnitude).abs().median() < 0.01


def test_a_scale_like_another_is_judged_by_that(truth):
    readings = truth.readings.assign(scale="M_own")
    with pytest.raises(mlglm.InputError, match="M_own is not a local magnitude"):
        mlglm.invert_ml_scale(readings, scale="M_own", scales={"M_own": {"like": "mb"}})
    with pytest.raises(mlglm.InputError, match="mb is not a local magnitude"):
        mlglm.invert_ml_scale(readings.assign(scale="mb"), scale="mb")


def test_the_calibration_keeps_the_measurement_of_a_scale_like_ml_and_not_its_constants(truth):
    readings = truth.readings.drop(columns="channel").assign(scale="MLv")
    changes = {"like": "ML", "components": "vertical", "filter_hz": [1, 10], "a": 5, "distance_km": [0, 200]}
    found = mlglm.invert_ml_scale(readings, scale="MLv", scales={"MLv": changes})
    constants = found.calibration.scales["MLv"].constants
    assert (constants["like"], constants["components"], constants["filter_hz"]) == ("ML", "vertical", [1, 10])
    assert constants["a"] == pytest.approx(1.2, abs=3 * found.a_sd)
    assert (found.readings.reason_code == "out of range").tolist() == (readings.distance_km > 200).tolist()
    assert "takes them as vertical" in found.notes[0]
