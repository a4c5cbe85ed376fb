"""The kinds of settings, and the groups."""

import inspect
import pickle

import numpy as np
import pytest

from obspy_mlglm import InputError, Settings
from obspy_mlglm.core.settings.shared import NetworkSettings


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("min_snr", 0.5, "a number from 1 to 100"),
        ("min_snr", True, "a number"),
        ("min_snr", np.nan, "a number"),
        ("prior_sigma", None, "a number"),
        ("min_event_signals", 2.5, "a whole number"),
        ("seed", 10**400, "a whole number"),
        ("use_picks", "no", "true or false"),
        ("average", "meen", "Did you mean 'mean'"),
        ("fixed_magnitudes", [4.5], "a table"),
        ("band_hz", (1, 1.5), "an octave"),
        ("band_hz", 1, "the lowest and the highest"),
        ("scales", {"ML": 1}, "a table for each scale"),
    ],
)
def test_a_bad_value_is_named_with_the_cure(name, value, cure):
    with pytest.raises(InputError, match=f"{name}.*{cure}"):
        Settings(**{name: value})


def test_a_method_is_handed_only_its_own_settings():
    group = Settings(average="median", min_snr=5).group(NetworkSettings)
    assert group.average == "median"
    assert "min_snr" not in vars(group) and not hasattr(group, "min_snr")


def test_false_turns_an_optional_setting_off():
    assert Settings(outlier_sigma=False).outlier_sigma is None


def test_settings_show_their_names_and_can_be_sent_to_a_worker():
    assert list(inspect.signature(Settings).parameters) == list(Settings.described())
    assert pickle.loads(pickle.dumps(Settings(min_snr=3))) == Settings(min_snr=3.0)
