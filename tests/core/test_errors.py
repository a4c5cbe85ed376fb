"""The errors and the warning."""

import pickle

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.errors import Rejection, check_choice
from obspy_mlglm.core.reasons import Reason


def test_a_rejection_can_be_sent_to_another_process():
    copy = pickle.loads(pickle.dumps(Rejection(Reason.GAP, "of 2 s")))
    assert (copy.code, str(copy)) == (Reason.GAP, "gap: of 2 s")


def test_a_name_like_no_other_gets_the_choices_and_no_guess():
    with pytest.raises(mlglm.InputError, match=r"^Unknown colour 'xyz'\. Choose from: red, green\.$"):
        check_choice("colour", "xyz", ["red", "green"])


def test_a_warning_points_at_the_caller():
    with pytest.warns(mlglm.MlglmWarning) as caught:
        mlglm.station_magnitude("mb_Lg", 100, 1, 500)
    assert caught[0].filename == __file__
