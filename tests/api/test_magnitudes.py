"""The pipeline, on the records of the demo."""

import pytest

import obspy_mlglm as mlglm


def test_the_settings_of_an_inversion_serve_with_its_calibration(demo):
    stream, inventory, catalog = demo
    inverted = mlglm.compute_magnitudes(stream, inventory, catalog[:2], "ML", joint=True)
    applied = mlglm.compute_magnitudes(
        stream, inventory, catalog[:2], "ML", calibration=inverted, config=inverted.settings
    )
    assert applied.joint is None
    assert mlglm.compute_magnitudes(stream, inventory, catalog[:2], "ML", config=inverted.settings).joint is None
    assert list(applied.events.magnitude) == pytest.approx(list(inverted.events.magnitude), abs=1e-3)
    with pytest.raises(mlglm.InputError, match="Choose one"):
        mlglm.compute_magnitudes(stream, inventory, catalog[:2], "ML", calibration=inverted, joint=True)


def test_the_settings_can_change_a_scale_that_is_given_as_an_object(demo):
    stream, inventory, catalog = demo
    scales = ["ML", mlglm.get_scale("ML").derive("ML_own")]
    config = {"scales": {"ML_own": {"c": -1.09}}}
    readings = mlglm.measure(stream.select(channel="HHN"), inventory, catalog[0], scales, config=config)
    by_scale = readings.groupby("scale").magnitude.mean()
    assert by_scale["ML_own"] - by_scale["ML"] == pytest.approx(1)
