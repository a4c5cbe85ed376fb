"""The result of a whole run writes the QuakeML files that its settings ask for."""

import obspy
import pytest

from obspy_mlglm.api import magnitude_result
from obspy_mlglm.api.inversion import JointResult

from helpers.results import network_result

READINGS = {"event": list("aaAA"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]}
ORIGINS = {"origin_time": "2020-01-01T00:00:00", "event_latitude": 50.0, "event_longitude": 10.0}


def quakeml_files(result, folder):
    return [file for file in result.write(folder) if file.suffix == ".xml"]


def test_by_default_quakeml_needs_origins_and_not_too_many_readings(tmp_path, monkeypatch):
    assert not quakeml_files(network_result(READINGS), tmp_path)
    assert quakeml_files(network_result(READINGS | ORIGINS), tmp_path) == [tmp_path / "catalog.xml"]
    monkeypatch.setattr(magnitude_result, "MAX_READINGS_IN_A_CATALOG", 3)
    assert not quakeml_files(network_result(READINGS | ORIGINS), tmp_path)


def test_events_whose_names_differ_only_in_case_get_different_files(tmp_path):
    files = quakeml_files(network_result(READINGS | ORIGINS, quakeml="per_event"), tmp_path)
    assert len({file.name.lower() for file in files}) == 2
    magnitudes = [obspy.read_events(file)[0].magnitudes[0].mag for file in files]
    assert magnitudes == pytest.approx([4, 5])


def test_the_joint_inversion_of_a_run_is_a_public_result():
    result = network_result(READINGS, joint=True)
    assert isinstance(result.joint, JointResult)
    assert result.joint.settings == result.settings
