"""The rules by which MAG2 chooses its readings."""

import pandas as pd
import pytest

from helpers.mag2_files import corrections, counts, event_lines, mag2, phase_line


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_rule_leaves_out_its_reading():
    good = [phase_line(f"S{i:02d}", 900 / (i + 1), 20 * (i + 1), phase="AML") for i in range(5)]
    bad = {
        "phase": phase_line("S05", 9, 200, phase="IAmb"),
        "amplitude is not": phase_line("S05", 0, 200),
        "period": phase_line("S05", 9, 200, period_s=5),
        "no distance": phase_line("S00", 9, 200)[:70].ljust(80),
        "DISTANCES": phase_line("S05", 9, 601),
        "velocity": phase_line("S05", 9, 200, velocity_km_s=0.9),
        "ORIENTATION": phase_line("S05", 9, 200, "SN"),
        "IGNORE STAT": phase_line("GONE", 9, 200),
        "IGNORE COMP": phase_line("S05", 9, 200, "LZ"),
        "10 times": phase_line("S05", 2000, 200, phase="AML"),
        "same station": phase_line("S01", 9, 200, "BZ"),
    }
    events = {
        "fewer than 3": good[:2],
        "spans under 30": [phase_line(f"S{i:02d}", 99 - i, 100 + i) for i in range(3)],
        "do not fall": [phase_line(f"S{i:02d}", 9 + i, 100 + 50 * i) for i in range(3)],
    }
    lines = event_lines(0, 10, 2, [*good, *bad.values()]) + event_lines(0, 10, 2, good[:3])
    for day, phases in enumerate(events.values(), 1):
        lines += event_lines(day, 10, 2, phases)
    keywords = {"ORIENTATION": [2], "IGNORE STAT": ["GONE"], "IGNORE COMP": ["LZ"], "FIX SITE": [1]}
    text = mag2(lines, keywords | {"MINIMUM NUMBER OF OBS/EVENT": [3], "MIN DISTANCERANGE RATIO": [0.05]})
    assert counts(text) == [1, 5, 5]
    assert not corrections(text).any()
    expected = [*bad, *["duplicate"] * 3, *(rule for rule, phases in events.items() for _ in phases)]
    for rule, reason in zip(expected, pd.read_csv("mag2_scale/readings.csv").reason[5:], strict=True):
        assert rule in reason
