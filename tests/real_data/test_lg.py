"""The Lg inversion on real records."""

import numpy as np
import obspy
import pytest

import obspy_mlglm as mlglm


def test_raw_records_to_a_calibration_to_corrected_quakeml(demo, tmp_path):
    # An independent rough measurement of the five events, with Q0 400 and η 0.5.
    rough = [4.3, 4.95, 5.25, 4.2, 5.05]
    inversion = mlglm.invert_lg(mlglm.measure(*demo, "mb_Lg"), mean_magnitude=np.mean(rough))
    inversion.write(tmp_path / "scale")
    assert 200 < inversion.paths["q0"].median() < 800  # from tectonic crust to shields
    result = mlglm.compute_magnitudes(*demo, "mb_Lg", calibration=tmp_path / "scale")
    result.catalog.write(tmp_path / "out.xml", format="QUAKEML")
    events = sorted(obspy.read_events(tmp_path / "out.xml"), key=lambda event: event.origins[0].time)
    written = [next(m.mag for m in event.magnitudes if m.magnitude_type == "mb_Lg") for event in events]
    assert written == pytest.approx(rough, abs=0.25)
    assert written == pytest.approx(list(inversion.events["magnitude"]), abs=0.1)
    assert not result.events["note"].str.contains("default attenuation").any()


def test_the_korean_tests_agree_between_stations_once_their_paths_are_known(data):
    folder = data / "dprk-regional"
    readings = mlglm.measure(folder / "waveforms", folder / "stations", folder / "events.csv", "mb_Lg")
    plain = mlglm.network_magnitudes(readings)
    result = mlglm.invert_lg(readings, mean_magnitude=plain["magnitude"].mean())
    assert result.sigma < plain["sigma"].min() / 2
    assert np.isnan(result.paths.set_index("station")["q0"]["IU.MAJO"])  # Lg does not cross the Sea of Japan
