"""The codes of reasons."""

from obspy_mlglm.core.reasons import ADVICE, Reason


def test_every_reason_has_advice():
    assert set(ADVICE) == set(Reason)


def test_no_code_holds_the_colon_that_ends_it_in_a_message():
    assert not [reason for reason in Reason if ":" in reason]
