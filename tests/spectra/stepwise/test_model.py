"""What the findings keep from step to step, and their constants for mb_Lg."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import fit_q_and_sites, fit_spreading, station_magnitude
from obspy_mlglm.spectra.stepwise.model import StepwiseFindings, with_step

from helpers.synthetic_clusters import network_table, smooth_calibration


def test_q0_and_eta_feed_mb_lg():
    result = smooth_calibration()
    constants = result.calibration.scales["mb_Lg"].constants
    assert set(constants["q0"]) == {"XX.S0", "XX.S1", "XX.S2", "XX.S3", "*"}
    readings = pd.DataFrame({"event": ["a", "b"], "station": ["XX.S1", "YY.NEW"], "scale": "mb_Lg"})
    readings = readings.assign(amplitude_nm=100.0, period_s=0.8, distance_km=700.0, depth_km=10.0)
    expected = [
        mlglm.station_magnitude("mb_Lg", 100, 0.8, 700, q0=constants["q0"][key], eta=constants["eta"][key])
        for key in ("XX.S1", "*")
    ]
    assert mlglm.network_magnitudes(readings, calibration=result)["magnitude"].tolist() == pytest.approx(expected)


def test_mb_lg_keeps_the_measured_loss_where_spreading_is_not_that_of_its_formula():
    result = fit_q_and_sites(fit_spreading(network_table(exponent=0.7), exponents={"Lg": 0.7}))
    constants, station = result.calibration.scales["mb_Lg"].constants, result.stations.iloc[0]
    of_station, km = {name: values[station["station"]] for name, values in constants.items()}, station["distance_km"]
    gained = station_magnitude("mb_Lg", 100, 1, km, **of_station) - station_magnitude(
        "mb_Lg", 100, 1, km, q0=400, eta=0.4
    )
    assert gained == pytest.approx(0.2 * np.log10(km / 100), abs=0.01)


def test_a_step_that_is_run_again_drops_its_notes_and_those_of_later_steps():
    findings = StepwiseFindings()
    for step in (1, 3, 5):
        findings = with_step(findings, step, {}, notes=[f"from {step}."])
    assert with_step(findings, 3, {}, notes=["anew."]).notes == ("Step 1: from 1.", "Step 3: anew.")
