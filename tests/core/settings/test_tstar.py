"""The settings of t*, and the defaults that follow from others."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings.tstar import TstarSettings, window_frequencies_hz


def test_the_default_window_is_gaos():
    settings = mlglm.Settings().group(TstarSettings)
    # Gao (1997): 24 points, 1 / 12.8 Hz apart, from 0.1 to 2 Hz, in a window that starts 6.4 s before the onset.
    assert window_frequencies_hz(settings) == pytest.approx(np.arange(2, 26) / 12.8)
    assert (settings.effective_lead_s, settings.effective_max_shift_s) == (6.4, 1)


def test_zero_is_a_value_and_not_the_default():
    settings = TstarSettings(method="spectral_ratio", lead_s=0, noise_s=0, max_shift_s=0, snr_cut=0)
    assert settings.effective_lead_s == settings.effective_noise_s == 0
    assert settings.effective_max_shift_s == settings.effective_snr_cut == 0


def test_a_station_code_may_be_a_number_and_a_prior_a_series():
    settings = TstarSettings(reference=101, tstar_prior=pd.Series({101: 0.25}))
    assert (settings.reference, settings.tstar_prior) == ("101", {"101": 0.25})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lead_s": 12}, "lead_s is 12. Give a number from 0 to 11.52"),
        ({"max_shift_s": 13}, "max_shift_s is 13"),
        ({"noise_s": 2}, "Give 2.56 or more"),
        ({"method": "spectral_ratio", "smoothing_points": 22}, "the band has 24"),
        ({"tstar_prior": {"A": "high"}}, r"The prior t\* of A is 'high'"),
    ],
)
def test_what_does_not_suit_the_window_is_named(changes, message):
    with pytest.raises(mlglm.InputError, match=message):
        mlglm.Settings(**changes).group(TstarSettings)
