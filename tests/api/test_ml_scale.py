"""The public functions of the ML scale."""

import inspect

import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings

from helpers.synthetic_ml import NM_PER_MM, exact_ml


def test_raw_demo_records_to_calibration_to_corrected_quakeml(demo, tmp_path):
    readings = mlglm.measure(*demo, "ML")
    found = mlglm.invert_ml_scale(readings, a=1.11)
    found.write(tmp_path)
    corrected = mlglm.compute_magnitudes(*demo, "ML", calibration=tmp_path / "calibration.json")
    corrected.catalog.write(tmp_path / "catalog.xml", format="QUAKEML", validate=True)
    events = obspy.read_events(tmp_path / "catalog.xml")
    written = [next(m.mag for m in event.magnitudes if "mlglm" in str(m.resource_id)) for event in events]
    assert written == pytest.approx(found.events.magnitude.tolist(), abs=0.03)
    # An independent measurement on the standard scale, from which a regional one cannot stray far.
    assert written == pytest.approx([4.1, 4.95, 5.45, 4.3, 5.05], abs=0.3)


def test_every_setting_is_a_keyword():
    keywords = set(inspect.signature(mlglm.invert_ml_scale).parameters) - {"readings", "config"}
    assert keywords == set(MlScaleSettings.described())


def test_keywords_override_config():
    found = mlglm.invert_ml_scale(exact_ml().readings, a=None, config={"a": 1.0, "b": 0.0015})
    assert (found.a, found.b_sd) == pytest.approx((1.2, 0))


def test_a_file_in_mm_needs_its_gain_on_any_scale_that_is_calibrated(tmp_path):
    readings = exact_ml().readings.assign(scale="ML_own")
    readings["amplitude_mm"] = readings.pop("amplitude_nm") / NM_PER_MM
    readings.to_csv(tmp_path / "readings.csv", index=False)
    with pytest.raises(mlglm.InputError, match="may be on a Wood-Anderson trace"):
        mlglm.invert_ml_scale(tmp_path / "readings.csv", scale="ML_own")


@pytest.mark.parametrize("export", [mlglm.export_seisan, mlglm.export_seiscomp])
def test_only_an_ml_scale_is_exported(export, tmp_path):
    with pytest.raises(mlglm.InputError, match="Give what invert_ml_scale returns"):
        export({"a": 1.11}, tmp_path / "scale")
