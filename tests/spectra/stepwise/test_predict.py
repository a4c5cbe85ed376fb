"""A calibration applied to new events."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, fit_q_and_sites
from obspy_mlglm.spectra.stepwise.model import StepwiseFindings
from obspy_mlglm.spectra.stepwise.predict import expected_corner_hz

from helpers.synthetic_clusters import CLUSTERS, brune_corner_hz, path_table, smooth_calibration, smooth_world


def test_a_new_event_is_corrected_to_its_source_and_predicted():
    world = smooth_world()
    result = smooth_calibration()
    event = world.events.iloc[13]
    corrected = result.correct(world.stream, world.inventory, world.events[13:14]).spectra
    truth = 10 ** (1.5 * event["mw"] + 9.1) / (1 + (corrected["frequency_hz"] / event["corner_hz"]) ** 2)
    assert corrected.groupby(["station", "phase"]).ngroups == 12
    assert np.log10(corrected["moment_n_m"] / truth).abs().max() < 0.05
    stress_mpa = 10 ** (1.5 * event["mw"] + 3.1) * (event["corner_hz"] / (0.4906 * 3500)) ** 3
    observed = corrected.query("station == 'XX.S1' and phase == 'Lg'")
    for stress, within in ((stress_mpa, 0.05), (None, 0.3)):
        predicted = result.predict("S1", event["mw"], event["latitude"], event["longitude"], stress_drop_mpa=stress)
        both = predicted.merge(observed, on="frequency_hz")
        assert len(both) > 12
        assert np.log10(both["amplitude_nm_s_x"] / both["amplitude_nm_s_y"]).abs().max() < within
    assert set(predicted["basis"]) == {"station"}
    assert set(result.predict("XX.S1", 4, *CLUSTERS[0])["basis"]) == {"path"}
    with pytest.raises(InputError, match="site spectrum only at"):
        result.predict("XX.NEW", 4, 40, 80)


def test_a_lone_path_gives_no_q_yet_predicts_its_spectrum():
    table = path_table((0, 5), (0, 0))
    result = fit_q_and_sites(table)
    assert result.paths["q0"].isna().all() and result.calibration is None
    assert any("cannot be told apart" in note for note in result.notes)
    # At 10^4 MPa the corner of an Mw 0 is far above the band.
    predicted = result.predict("(0, 0)", 0, 0, 5, stress_drop_mpa=1e4)["amplitude_nm_s"]
    at_1_km = 1e9 * 2 * 0.63 * 10**9.1 / (4 * np.pi * 2700 * 3500**3 * 1000)
    assert np.log10(predicted / at_1_km).to_numpy() == pytest.approx(table["log_amplitude"].to_numpy(), abs=1e-3)
    with pytest.raises(InputError, match="without Q"):
        result.predict("(0, 0)", 4, 5, 0, stress_drop_mpa=3)


@pytest.mark.parametrize(("psi_sd", "stress_mpa"), [(0.05, 3 * 10**0.3), (0.15, 3)])
def test_the_stress_drop_grows_with_the_moment_where_psi_is_significant(psi_sd, stress_mpa):
    law = {"stress_drop_mpa": 3.0, "log_moment": 1.5 * 4 + 9.1, "psi": 0.2, "psi_sd": psi_sd}
    findings = StepwiseFindings(scaling=pd.DataFrame([law]).assign(event_latitude=np.nan, event_longitude=np.nan))
    assert expected_corner_hz(findings, 5.0, 0, 0) == pytest.approx(brune_corner_hz(5.0, stress_mpa), rel=1e-3)
