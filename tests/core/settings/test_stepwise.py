"""The kinds of setting that the stepwise calibration adds."""

import pytest

from obspy_mlglm import InputError, Settings


def test_one_phase_is_a_list_of_one_and_none_are_all():
    assert Settings(phases="Lg").phases == ("Lg",)
    assert Settings(phases=[]).phases == ("Pn", "Sn", "Lg", "coda")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"phases": ["lg"]}, "Did you mean 'Lg'"),
        ({"magnitudes": {"A": 11}}, "The magnitude of A is 11"),
        ({"magnitudes": [4.0]}, "magnitudes is a list"),
        ({"exponents": {"coda": 0.5}}, "Unknown direct phase 'coda'"),
        ({"exponents": 0.5}, "Give them by phase"),
        ({"priors": {"q0_Lg": -1}}, "The prior of q0_Lg is -1"),
        ({"last_step": 8}, "from 1 to 7"),
    ],
)
def test_a_bad_value_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        Settings(**settings)
