"""Which Lg readings a fit uses, and what it makes of several channels."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_lg import novaya_zemlya, one_path


def test_unusable_rows_keep_a_reason_and_stop_nothing():
    readings, magnitudes = one_path([0.5, 1, 2] + [1] * 6, status="signal", scale="mb_Lg")
    del magnitudes[3]
    readings.loc[4, "period_s"], readings.loc[5, "amplitude_nm"], readings.loc[6, "distance_km"] = 0, -1, 10
    readings.loc[7, ["station", "status"]], readings.loc[8, "scale"] = ("B", "noise"), "ML"
    result = mlglm.lg_path_q(readings, magnitudes)
    assert (result.paths["q0"][0], result.paths["status"][1]) == (pytest.approx(500), "none")
    assert list(result.readings["reason"] != "") == [False] * 3 + [True] * 5
    assert "other scales" in result.notes[0]


@pytest.mark.parametrize("period_s", [[1, 1, 1], [0.97, 1, 1.03], [1, 1]])
def test_a_narrow_range_of_frequency_gives_q0_and_no_eta(period_s):
    result = mlglm.lg_path_q(*one_path(period_s))
    path = result.paths.iloc[0]
    assert path.q0 == pytest.approx(500, rel=0.001)
    assert np.isnan(path.eta) and path.status == "no_eta"
    assert any("too narrow" in note for note in result.notes)


def test_a_bound_that_a_signal_overrules_does_not_change_the_period():
    readings, magnitudes = one_path([0.5, 1, 2], channel="BHZ", status="signal")
    noisy_sensor = readings.assign(channel="SHZ", status="noise", period_s=0.3, amplitude_nm=1e4)
    path = mlglm.lg_path_q(pd.concat([readings, noisy_sensor]), magnitudes).paths.iloc[0]
    assert (path.q0, path.eta) == pytest.approx((500, 0.3))


def test_an_event_in_two_regions_is_refused():
    readings = novaya_zemlya()
    readings["region"] = np.where(readings["station"] == "COP", "north", "south")
    with pytest.raises(mlglm.InputError, match="more than one region"):
        mlglm.invert_lg(readings, mean_magnitude=5.88)
