"""The keywords and the results of the public functions from readings to magnitudes."""

import inspect

import pandas as pd
import pytest

from obspy_mlglm import InputError, MlglmWarning, invert_joint, network_magnitudes, station_magnitudes
from obspy_mlglm.core.settings.shared import JointSettings

from helpers.synthetic_readings import synthetic_network

READINGS = synthetic_network(0, n_events=12, n_stations=6, n_regions=2).readings


@pytest.mark.parametrize(
    ("function", "misspelt", "nearest"),
    [
        (invert_joint, "reference_station", "reference_stations"),
        (network_magnitudes, "outlier_sigmas", "outlier_sigma"),
        (station_magnitudes, "confg", "config"),
    ],
)
def test_a_misspelt_keyword_is_an_error_with_the_nearest_name(function, misspelt, nearest):
    with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
        function(READINGS, **{misspelt: None})


def test_a_setting_that_the_inversion_does_not_read_warns_and_changes_nothing():
    with pytest.warns(MlglmWarning, match="min_snr has no effect"):
        result = invert_joint(READINGS, min_snr=50)
    expected = invert_joint(READINGS)
    pd.testing.assert_frame_equal(result.events, expected.events)
    assert result.settings == expected.settings


def test_the_inversion_names_and_documents_every_setting_that_it_reads():
    keywords = set(inspect.signature(invert_joint).parameters) - {"readings", "config"}
    assert keywords == set(JointSettings.described())
    parameters_section = invert_joint.__doc__.partition("Parameters")[2]
    assert all(keyword in parameters_section for keyword in keywords)


def test_a_keyword_overrides_config_even_with_its_default_value():
    assert len(invert_joint(READINGS, config={"paths": True}).paths) == 12
    assert invert_joint(READINGS, config={"paths": True}, paths=False).paths.empty


def test_the_written_files_repeat_the_inversion(tmp_path):
    result = invert_joint(READINGS, paths=True, path_shrinkage=1, mean_magnitude=6)
    result.write(tmp_path)
    again = invert_joint(tmp_path / "readings.csv", config=tmp_path / "settings.toml")
    pd.testing.assert_frame_equal(again.paths, result.paths, atol=1e-4)
    assert result.plot().axes
