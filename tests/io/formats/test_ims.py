"""Bulletins in IMS1.0 short format."""

import math

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.bulletins import IMS, rows


def test_ims(saved):
    readings = mlglm.station_magnitudes(mlglm.read_readings(saved(IMS)))
    assert rows(readings, "event", "station", "scale", "status", "depth_km") == [
        ("42", "AAA", "mb", "signal", 35),
        ("42", "AAA", "Ms", "signal", 35),
        ("42", "BBB", "mb", "noise", 35),
        ("42", "CCC", "M", "rejected", 35),
    ]
    assert readings.magnitude[1:3].tolist() == pytest.approx([math.log10(1630 / 17.2 * 40**1.66) + 0.3, 4.5])
    assert readings.time[0] == pd.Timestamp("2010-01-02T00:06:09.025")


def test_iscs_network_mb_comes_back(data):
    file = data / "isc-2010-01-01/isf_test_input1.dat"
    published = {}
    for words in map(str.split, file.read_text().splitlines()):
        if words[:1] == ["Event"]:
            name = words[1]
        elif words[:1] == ["mb"] and words[-2] == "ISC":
            published[name] = float(words[1])
    readings = mlglm.read_readings(file)
    events = mlglm.network_magnitudes(readings, average="median").query("scale == 'mb'").set_index("event")
    assert (len(readings), len(published)) == (1636, 14)
    assert ((events.magnitude - pd.Series(published)).abs() <= 0.1).sum() >= 12
    assert mlglm.invert_joint(readings).events.query("scale == 'mb' and status == 'estimate'").shape[0] == 15


def test_the_phases_refer_to_the_named_origin_else_the_prime_one_else_the_last(saved):
    named = IMS.replace("ArrID\n", "ArrID\n (#OrigID 2)\n")
    without_prime = IMS.replace(" (#PRIME)\n", "")
    assert [mlglm.read_readings(saved(text)).depth_km[0] for text in (named, IMS, without_prime)] == [170, 35, 170]
