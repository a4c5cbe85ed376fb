"""How the public functions of the stepwise calibration take their settings."""

import pandas as pd
import pytest

from obspy_mlglm import InputError, calibrate_stepwise, fit_q_and_sites, fit_source_ratios, fit_spreading

from helpers.synthetic_clusters import path_table, ratio_table


def test_a_keyword_overrides_config_and_missing_steps_read_config_too():
    config = {"exponents": {"Lg": 0.7}, "min_spacing_km": 50}
    result = fit_q_and_sites(path_table((0, 5), (0, 0)), min_spacing_km=80, config=config)
    assert result.spreading[["exponent", "status"]].iloc[0].tolist() == [0.7, "fixed"]
    assert result.settings.changed() == {"exponents": {"Lg": 0.7}, "min_spacing_km": 80}


def test_a_misspelt_keyword_is_answered_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'exponents'"):
        fit_spreading(path_table((0, 5), (0, 0)), exponent={"Lg": 0.5})


def test_magnitudes_may_be_a_table():
    table = pd.DataFrame({"event": ["A", "B"], "magnitude": [5.0, None]})
    assert fit_source_ratios(ratio_table(1, 3), magnitudes=table).settings.magnitudes == {"A": 5.0}


@pytest.mark.parametrize("config", [{"min_snr": 3}, {"magnitude_sd": 0.3}])
def test_the_remaining_steps_refuse_to_change_a_finished_one(config):
    result = fit_spreading(path_table((0, 5), (0, 0)))
    with pytest.raises(InputError, match="measured already"):
        calibrate_stepwise(result, config=config)
