"""The arguments of estimate_tstar, and the files of its result."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import records


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ratio"}, "common_spectrum, spectral_ratio"),
        ({"band_hz": (2, 0.1)}, "rising band"),
        ({"window_s": 1}, "Change window_s"),
        ({"site_sd": 0}, "site_sd is 0"),
        ({"reference": "NONE"}, "names no one station"),
        ({"tstar_prior": 0.3}, "by station"),
        ({"source_spectrum": lambda f: 0}, "above zero"),
        ({"source_spectrum": pd.DataFrame({"frequency_hz": [1, 2], "amplitude": 1})}, "does not cover"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.estimate_tstar(*records(), **arguments)


def test_a_misspelt_keyword_is_answered_with_the_nearest():
    with pytest.raises(mlglm.InputError, match="Did you mean 'window_s'"):
        mlglm.estimate_tstar(*records(), window=8)


def test_keywords_override_config_and_the_options_are_written_as_used(tmp_path):
    config = {"method": "spectral_ratio", "window_s": 6.4, "lead_s": 1, "max_misfit": 3}
    result = mlglm.estimate_tstar(*records(), window_s=8, lead_s=None, max_misfit=None, config=config)
    result.write(tmp_path)
    options = pd.read_csv(tmp_path / "options.csv", index_col="option", keep_default_na=False)["value"]
    expected = {"window_s": "8.0", "lead_s": "4.0", "noise_s": "32.0", "snr_cut": "2.0", "max_misfit": "None"}
    assert options[list(expected)].to_dict() == expected
    assert result.method == "spectral_ratio" and result.settings.lead_s is None


def test_each_reason_is_followed_by_its_code():
    result = mlglm.estimate_tstar(*records())
    for table in (result.stations, result.records):
        assert table.columns[table.columns.get_loc("reason") + 1] == "reason_code"
