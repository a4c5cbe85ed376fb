"""Agencies' names and units of amplitudes."""

import math

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError
from obspy_mlglm.io.amplitude_types import parse_unit, scale_of
from obspy_mlglm.scales.registry import known_scales
from obspy_mlglm.scales.scale import is_wood_anderson

from helpers.bulletins import IMS, rows


def test_types_can_be_overridden(saved):
    readings = mlglm.read_readings(saved(IMS), amplitude_types={"S": "mb_Lg", "LR": "none"}, units={"P": "um"})
    assert rows(readings.iloc[[0, 1, 3]], "scale", "status", "amplitude_nm") == [
        ("mb", "signal", 12500),
        ("M", "rejected", 1630),
        ("mb_Lg", "signal", 3),
    ]


@pytest.mark.parametrize(
    ("unit", "metres"),
    [("nm", 1e-9), ("µm", 1e-6), ("mm", 1e-3), ("cm", 1e-2), ("M", 1), ("mm@2800", 1e-3 / 2800), ("m:pp", 0.5)],
)
def test_lengths_follow_the_si_prefixes(unit, metres):
    assert parse_unit(unit).to_nm(1.0, math.nan) == pytest.approx(metres / 1e-9)


def test_a_velocity_gives_the_displacement_of_its_sine_wave():
    time_s = np.linspace(0, 4, 4001)
    velocity_nm_s = np.gradient(250 * np.sin(2 * np.pi * time_s / 4), time_s)
    assert parse_unit("nm/s").to_nm(velocity_nm_s.max(), 4.0) == pytest.approx(250, rel=1e-4)


@pytest.mark.parametrize("unit", ["", "km", "mm@0", "mm@", "counts"])
def test_an_unknown_unit_is_refused(unit):
    with pytest.raises(InputError, match="Unknown unit of amplitude"):
        parse_unit(unit)


def test_letter_case_tells_phases_and_scales_apart():
    names = ["pP", "PP", "sP", "SP", "PS", "mb", "mB", "iaml"]
    assert [scale_of(name) for name in names] == ["mb", None, "mb", None, None, "mb", "mB_BB", "ML"]


def test_only_ml_and_the_scales_like_it_are_read_on_a_wood_anderson_trace():
    scales = known_scales({"local": {"like": "ML", "components": "vertical"}, "ML_lg": {"like": "mb_Lg"}})
    assert {name for name, scale in scales.items() if is_wood_anderson(scale)} == {"ML", "local"}
