"""The paths table, and the calibration that the Lg fits give."""

import json

import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_lg import (
    EXACT,
    TABLE_1,
    amplitude_nm,
    novaya_zemlya,
    one_path,
    synthetic_lg,
)


def calibrated(tmp_path, **options):
    """Save a calibration of all events but the last four, and return the readings and magnitudes of those."""
    synthetic = synthetic_lg(3, n_events=24, spread=0.3, bias=0.2, **options)
    new = synthetic.readings["event"].isin(synthetic.magnitudes.index[-4:])
    mlglm.invert_lg(synthetic.readings[~new], fixed_magnitudes=synthetic.magnitudes[:2], bias=0.2).write(tmp_path)
    return synthetic.readings[new], list(synthetic.magnitudes[-4:])


@pytest.mark.parametrize("regions", [("",), ("A",), ("A", "B")])
def test_a_saved_calibration_gives_new_events_their_magnitudes(tmp_path, regions):
    readings, true = calibrated(tmp_path, regions=regions, **EXACT)
    assert list(mlglm.network_magnitudes(readings, calibration=tmp_path)["magnitude"]) == pytest.approx(true, abs=0.002)


def test_an_unknown_path_has_a_wider_error(tmp_path):
    readings, _ = calibrated(tmp_path, regions=("A",), sigma=0.05, bounds=(0, 0))
    known, elsewhere, unseen = (
        mlglm.network_magnitudes(readings[:1].assign(**change), calibration=tmp_path)["uncertainty"][0]
        for change in ({}, {"region": "Z"}, {"station": "NEW"})
    )
    assert 0.04 < known < 0.1 and min(elsewhere, unseen) > 2 * known


def test_a_damaged_attenuation_is_refused(tmp_path):
    calibrated(tmp_path, **EXACT)
    content = json.loads((tmp_path / "calibration.json").read_text())
    del content["paths"][0]["frequency_hz"]
    (tmp_path / "calibration.json").write_text(json.dumps(content))
    with pytest.raises(mlglm.InputError, match="damaged"):
        mlglm.read_calibration(tmp_path)


def test_the_calibration_carries_the_bias_and_the_velocity(tmp_path):
    readings, magnitudes = one_path([0.5, 1, 2], velocity_km_s=3.0)
    mlglm.lg_path_q(readings, dict.fromkeys(magnitudes, 4.8), bias=0.2).write(tmp_path)
    new = {"event": "n", "station": ["A"], "scale": "mb_Lg", "distance_km": 900, "period_s": 0.7}
    new["amplitude_nm"] = amplitude_nm(4, 900, 0.7, 500, 0.3, bias=0.2, velocity_km_s=3.0)
    assert mlglm.network_magnitudes(new, calibration=tmp_path)["magnitude"][0] == pytest.approx(4, abs=1e-4)


def test_each_note_of_a_path_has_its_code_and_is_summarised_once():
    result = mlglm.invert_lg(novaya_zemlya(), mean_magnitude=5.88)
    assert set(result.paths["note_codes"]) == {"narrow band"}
    first_five = ", ".join(TABLE_1.index[:5])
    assert f"{first_five} and 4 more: the range of frequency is too narrow to give η" in result.notes
