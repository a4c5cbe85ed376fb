"""The forms in which onsets and source spectra are given."""

import numpy as np
import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io.tstar import log_source_spectrum, read_onsets

TIMES = {"XX.A..BHZ": obspy.UTCDateTime(60), "B": obspy.UTCDateTime(62)}
TABLE = pd.DataFrame(
    {"station": ["A", "B"], "channel": ["XX.A.--.BHZ", "BHZ"], "time": pd.to_datetime([60, 62], unit="s")}
)


@pytest.mark.parametrize(
    ("onsets", "names"),
    [
        (TIMES, ["event"]),
        (pd.Series(TIMES), ["event"]),
        ([TIMES, TIMES], ["1", "2"]),
        ({"a": TIMES, "b": TIMES}, ["a", "b"]),
        (TABLE, ["event"]),
        (pd.concat([TABLE.assign(event="a"), TABLE.assign(event="b")], ignore_index=True), ["a", "b"]),
    ],
)
def test_every_form_of_onsets_gives_the_same_times(onsets, names):
    read = read_onsets(onsets)
    assert [event.origin.event for event in read] == names
    assert all(event.times == {"XX.A..BHZ": 60, "B": 62} for event in read)


def test_two_onsets_of_one_station_are_refused():
    with pytest.raises(mlglm.InputError, match="give B two times"):
        read_onsets(TABLE.assign(station="B", channel=""))


def test_each_event_has_its_source_spectrum():
    spectra = {"a": lambda f: 1, "b": lambda f: 1j / f}
    frequency_hz = np.array([1.0, 2.0])
    assert np.exp(log_source_spectrum(spectra, "b", frequency_hz)) == pytest.approx([1, 0.5])
    with pytest.raises(mlglm.InputError, match="none for the event c"):
        log_source_spectrum(spectra, "c", frequency_hz)
