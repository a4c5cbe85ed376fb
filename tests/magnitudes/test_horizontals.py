"""Excluding a dead or faulty horizontal."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.magnitudes.pipeline import solve_magnitudes

OTHER_STATIONS = ["B HHE 3.1", "B HHN 2.9", "C HHE 3.0"]


def table(*rows):
    """Make the readings of one event from texts such as "A HHE 3.0" and "A HHN <1.0"."""
    stations, channels, values = zip(*(row.split() for row in rows), strict=True)
    return pd.DataFrame(
        {
            "event": "a",
            "station": stations,
            "channel": channels,
            "status": [value[0] if value[0] in "<>" else "signal" for value in values],
            "magnitude": [float(value.lstrip("<>")) for value in values],
        }
    )


def excluded(readings):
    checked = mlglm.station_magnitudes(readings)
    return checked.index[checked.reason_code == "faulty component"].tolist()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["A HHE 1.0", "A HHN 3.0", *OTHER_STATIONS], [0]),
        (["A HH1 5.0", "A HH2 3.0", "A HHZ 2.8", *OTHER_STATIONS], [0]),
        (["A HHE <0.5", "A HHN 3.0", *OTHER_STATIONS], [0]),
        (["A HHE >5.0", "A HHN 3.0", *OTHER_STATIONS], [0]),
        (["A HHE 5.0", "A HHN 3.0", "A HHE 5.1", "A HHE 5.0", *OTHER_STATIONS], [0, 2, 3]),
        # The station's own accelerometer shares its site, and so outweighs the other stations.
        (["A HHE 3.0", "A HHN 4.0", "A HNE 4.0", *OTHER_STATIONS], [0]),
        # A burst on one channel, in an event that no station sees.
        (["A HHE 3.0", "A HHN <1.0", "B HHE <1.2"], [0]),
        (["A HHE <0.5", "A HHN <3.2", *OTHER_STATIONS], [0]),
        # A node, a noisy channel and a heavily clipped one contradict nothing.
        (["A HHE 2.3", "A HHN 3.1", *OTHER_STATIONS], []),
        (["A HHE <5.0", "A HHN 3.0", *OTHER_STATIONS], []),
        (["A HHE >1.0", "A HHN 3.0", *OTHER_STATIONS], []),
        (["A HHZ 1.0", "A HHN 3.0", *OTHER_STATIONS], []),
        (["A BHE 1.0", "A HHN 3.0", *OTHER_STATIONS], []),
        (["A HHN 1.0", "A HHN 3.0", *OTHER_STATIONS], []),
    ],
)
def test_the_horizontal_that_the_evidence_speaks_against_is_excluded(rows, expected):
    assert excluded(table(*rows)) == expected


def test_without_evidence_the_larger_counts_and_the_event_says_so():
    result = solve_magnitudes(table("A HHE 1.0", "A HHN 3.0"), PipelineSettings())
    assert result.events.magnitude[0] == pytest.approx(3.0)
    assert "larger horizontal" in result.events.note_codes[0]
    assert "nothing tells" in result.readings.reason[0]


def test_a_later_fit_decides_anew(tmp_path):
    mlglm.station_magnitudes(table("A HHE 3.0", "A HHN 5.0")).to_csv(tmp_path / "readings.csv", index=False)
    both = pd.concat([mlglm.read_readings(tmp_path / "readings.csv"), table(*OTHER_STATIONS)])
    again = mlglm.station_magnitudes(both)
    assert again.status[:2].tolist() == ["signal", "rejected"]
    assert not again.note.any()


def test_magnitudes_that_differ_although_the_amplitudes_agree_blame_no_channel():
    assert excluded(table("A HHE 0.0", "A HHN 2.4").assign(amplitude_nm=[330, 660])) == []


@pytest.mark.parametrize("log_gain", [-2, -1, 1, 2])
def test_a_wrong_gain_is_found_in_all_events_until_it_is_repaired(log_gain):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(60), list("ABCDE"), ["HHE", "HHN"]], names=["event", "station", "channel"])
    readings = rows.to_frame(index=False)
    readings["magnitude"] = 3 + np.repeat(rng.normal(0, 0.2, 300), 2) + rng.normal(0, 0.1, 600)
    assert excluded(readings) == []

    is_faulty = (readings.station == "A") & (readings.channel == "HHE") & (readings.event < 40)
    readings.loc[is_faulty, "magnitude"] += log_gain
    assert excluded(readings) == readings.index[is_faulty].tolist()
    shuffled = readings.sample(frac=1, random_state=0)
    assert sorted(shuffled.index[excluded(shuffled)]) == excluded(readings)


def test_the_check_can_be_turned_off():
    readings = table("A HHE 1.0", "A HHN 3.0")
    events = mlglm.network_magnitudes(readings, config={"check_horizontals": False})
    assert events.magnitude[0] == pytest.approx(2.0)


def test_numbered_verticals_are_no_horizontals():
    assert excluded(table("A SHZ1 1.0", "A SHZ2 3.0", *OTHER_STATIONS)) == []
