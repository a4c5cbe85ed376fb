"""Other agencies' amplitudes, checked against their own magnitudes, which stand in where they cannot be used."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import MlglmWarning
from obspy_mlglm.core.readings import add_note, numbers, reject, usable
from obspy_mlglm.io.amplitude_types import WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.scales.station_magnitude import station_magnitude

# Agencies' formulae differ by tenths, and units by 3 or more.
_MOST_OFF = 1.5
_LEAST_TO_COMPARE = 5
_CURE = "If that is wrong, give the unit with --unit TYPE=UNIT (in Python, units=)."


def check_units(readings: pd.DataFrame, event_magnitudes: Mapping[str, float]) -> None:
    """Catch, in place, a type of amplitude whose unit is not what it seems.

    Some agencies write ML amplitudes in metres of a Wood-Anderson trace, and others at gain 1, under one name.
    """
    if "amplitude_type" not in readings:
        return
    reported = numbers(readings, "reported_magnitude")
    reference = np.where(np.isnan(reported), readings["event"].map(event_magnitudes).to_numpy(float), reported)
    open_rows = readings[usable(readings) & ~readings["unit_given"].eq(True).to_numpy()]
    for (scale, kind), group in open_rows.groupby(["scale", "amplitude_type"]):
        rows = readings.index.isin(group.index)
        off = _magnitudes(group, scale) - reference[rows]
        off = float(np.nanmedian(off)) if np.isfinite(off).any() else 0.0
        about = f"Amplitudes of the type {kind!r} give {scale} {off:+.1f} off the bulletin's magnitudes"
        if scale == "ML" and abs(off - np.log10(WOOD_ANDERSON_GAIN)) < _MOST_OFF:
            readings.loc[rows, "amplitude_nm"] /= WOOD_ANDERSON_GAIN
            add_note(readings, rows, f"amplitude taken as on a trace of gain {WOOD_ANDERSON_GAIN}")
            warnings.warn(
                f"{about}, so they are taken as on a Wood-Anderson trace. {_CURE}", MlglmWarning, stacklevel=4
            )
        # A short-period scale saturates, so it may lie far below an event's other magnitudes.
        elif abs(off) > (_MOST_OFF if np.isfinite(reported[rows]).any() else 2.5):
            readings.loc[rows, "amplitude_nm"] = np.nan
            why = f"no unit: the amplitude type {kind!r} disagrees with the bulletin. Give it with --unit {kind}=UNIT"
            reject(readings, rows & np.isnan(reported), why)
            warnings.warn(f"{about}, so they are not used. {_CURE}", MlglmWarning, stacklevel=4)


def check_positions(readings: pd.DataFrame, listed: Bools) -> None:
    """Forget, in place, a position from a station list that is evidently of another station with the same code.

    ``listed`` marks the rows whose distance comes from a list. The sign is a magnitude that alone disagrees with
    the bulletin's.
    """
    reported = numbers(readings, "reported_magnitude")
    if not (listed & np.isfinite(reported)).any():
        return
    wrong = np.zeros(len(readings), bool)
    for scale, rows in readings.groupby("scale").indices.items():
        off = _magnitudes(readings.iloc[rows], scale) - reported[rows]
        if np.isfinite(off).sum() >= _LEAST_TO_COMPARE:
            deviation = np.abs(off - np.nanmedian(off))
            wrong[rows] = listed[rows] & (deviation > max(0.1, 10 * np.nanmedian(deviation)))
    readings.loc[wrong, ["distance_km", "azimuth_deg", "station_latitude", "station_longitude"]] = np.nan
    add_note(readings, wrong, "the listed position does not fit the bulletin")


def use_reported_magnitudes(readings: pd.DataFrame) -> None:
    """Give a row the bulletin's station magnitude, in place, where it lacks what the formula needs."""
    needs_period = readings["scale"].map(lambda name: name in BUILT_IN and bool(BUILT_IN[name].period_s))
    lacking = ~(numbers(readings, "amplitude_nm") > 0) | np.isnan(numbers(readings, "distance_km"))
    lacking |= needs_period.to_numpy(bool) & ~(numbers(readings, "period_s") > 0)
    reported = numbers(readings, "reported_magnitude")
    rows = lacking & np.isfinite(reported) & usable(readings)
    if rows.any():
        readings["magnitude"] = np.where(rows, reported, np.nan)
        add_note(readings, rows, "the bulletin's station magnitude")


def _magnitudes(rows: pd.DataFrame, scale: str) -> Floats:
    if scale not in BUILT_IN:
        return np.full(len(rows), np.nan)
    amplitude, period, distance, depth = (
        numbers(rows, n) for n in ("amplitude_nm", "period_s", "distance_km", "depth_km")
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MlglmWarning)
        return station_magnitude(scale, amplitude, period, distance, np.nan_to_num(depth))
