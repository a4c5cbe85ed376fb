"""Other agencies' amplitudes, checked against their magnitudes, which stand in where an amplitude cannot be used."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import MlglmWarning, Rejection, warn
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import REJECTED, numbers, reject, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.instruments import WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.scale import Scale, is_wood_anderson
from obspy_mlglm.scales.station_magnitude import station_magnitude

#: Two columns that the readers add for these checks, and that the checks take away: whether the user gave the row's
#: unit, and the row's Rejection or None.
UNIT_GIVEN_COLUMN = "unit_given"
_REJECTION_COLUMN = "rejection"

#: Agencies' formulae differ by tenths of a magnitude unit, and units of amplitude by 3 or more.
_MAX_OFFSET_FROM_STATION_MAGNITUDES = 1.5
#: A short-period scale saturates, so it may lie far below an event's other magnitudes.
_MAX_OFFSET_FROM_EVENT_MAGNITUDES = 2.5
#: A position is wrong if its magnitude's offset from the agency's differs from the usual offset by more than this many
#: median absolute deviations, and by more than the 0.1 to which bulletins round. This needs a few readings.
_MAX_DEVIATIONS = 10
_MIN_DEVIATION = 0.1
_MIN_READINGS_TO_COMPARE = 5

_HOW_TO_GIVE_UNIT = "If that is wrong, give the unit with --unit TYPE=UNIT (in Python, units=)."


class StationPath(NamedTuple):
    """Where a station lies from an epicentre."""

    distance_km: float
    azimuth_deg: float


UNKNOWN_PATH = StationPath(math.nan, math.nan)


def status_cells(status: str, rejection: Rejection | None) -> dict[str, object]:
    """Make the cells that say whether a row of an agency can be used. ``status`` holds if it is not rejected."""
    if rejection is None:
        return {"status": status, "reason": "", _REJECTION_COLUMN: None}
    return {"status": REJECTED, "reason": rejection.message, _REJECTION_COLUMN: rejection}


def check_agency_readings(
    readings: pd.DataFrame,
    has_listed_position: Bools,
    event_magnitudes: Mapping[str, float],
    scales: Mapping[str, Scale],
) -> pd.DataFrame:
    """Check the positions and the units of an agency's readings, and use its magnitudes where ours cannot be computed.

    Parameters
    ----------
    readings : DataFrame
        Checked readings with the cells of :func:`status_cells`, and with the agency's station magnitudes in
        ``reported_magnitude``. The table is changed.
    has_listed_position : array of bool
        The rows whose distance comes from a station list, and not from the bulletin.
    event_magnitudes : dict
        By event, a magnitude of the agency's, to check the units of amplitudes that have no station magnitude.
    scales : dict
        The known scales, by name.

    Returns
    -------
    DataFrame
        The readings, without the columns that served only these checks or are empty.
    """
    _forget_wrong_positions(readings, has_listed_position, scales)
    if UNIT_GIVEN_COLUMN in readings:  # The bulletins in fixed columns leave no doubt about their units.
        _check_units(readings, event_magnitudes, scales)
    _use_reported_magnitudes(readings, scales)
    _warn_of_mendable_rows(readings)

    empty_columns = [name for name in ("snr", "reported_magnitude") if np.isnan(numbers(readings, name)).all()]
    return readings.drop(columns=[UNIT_GIVEN_COLUMN, _REJECTION_COLUMN, *empty_columns], errors="ignore")


def _forget_wrong_positions(readings: pd.DataFrame, has_listed_position: Bools, scales: Mapping[str, Scale]) -> None:
    """Forget, in place, each position from a station list that is evidently that of another station with the same code.

    The sign of it is a magnitude that alone disagrees with the bulletin's.
    """
    reported = numbers(readings, "reported_magnitude")
    if not (has_listed_position & np.isfinite(reported)).any():
        return
    is_wrong = np.zeros(len(readings), bool)
    for name, rows in readings.groupby("scale").indices.items():
        offsets = _computed_magnitudes(readings.iloc[rows], scales.get(str(name))) - reported[rows]
        if np.isfinite(offsets).sum() < _MIN_READINGS_TO_COMPARE:
            continue
        deviations = np.abs(offsets - np.nanmedian(offsets))
        max_deviation = max(_MIN_DEVIATION, _MAX_DEVIATIONS * float(np.nanmedian(deviations)))
        is_wrong[rows] = has_listed_position[rows] & (deviations > max_deviation)
    readings.loc[is_wrong, ["distance_km", "azimuth_deg", "station_latitude", "station_longitude"]] = np.nan
    if "elevation_m" in readings:
        readings.loc[is_wrong, "elevation_m"] = np.nan
    add_note(readings, is_wrong, Note.POSITION_MISFIT)


def _check_units(readings: pd.DataFrame, event_magnitudes: Mapping[str, float], scales: Mapping[str, Scale]) -> None:
    """Catch, in place, each type of amplitude whose unit is not what it seems.

    Some agencies write ML amplitudes in metres of a Wood-Anderson trace, and others at gain 1, under one name.
    """
    reported = numbers(readings, "reported_magnitude")
    of_event = readings["event"].map(event_magnitudes).to_numpy(float)
    expected = np.where(np.isnan(reported), of_event, reported)
    is_unit_given = readings[UNIT_GIVEN_COLUMN].eq(True).to_numpy()
    to_check = readings[usable(readings) & ~is_unit_given]

    for (scale_name, type_name), group in to_check.groupby(["scale", "amplitude_type"]):
        scale = scales.get(str(scale_name))
        rows = readings.index.isin(group.index)
        offsets = _computed_magnitudes(group, scale) - expected[rows]
        if not np.isfinite(offsets).any():
            continue
        offset = float(np.nanmedian(offsets))
        finding = f"Amplitudes of the type {type_name!r} give {scale_name} {offset:+.1f} off the bulletin's magnitudes"

        is_off_by_gain = abs(offset - np.log10(WOOD_ANDERSON_GAIN)) < _MAX_OFFSET_FROM_STATION_MAGNITUDES
        has_station_magnitudes = np.isfinite(reported[rows]).any()
        max_offset = _MAX_OFFSET_FROM_EVENT_MAGNITUDES
        if has_station_magnitudes:
            max_offset = _MAX_OFFSET_FROM_STATION_MAGNITUDES

        if is_wood_anderson(scale) and is_off_by_gain:
            readings.loc[rows, "amplitude_nm"] /= WOOD_ANDERSON_GAIN
            add_note(readings, rows, Note.WOOD_ANDERSON_TRACE, gain=round(WOOD_ANDERSON_GAIN))
            warn(f"{finding}, so they are taken as on a Wood-Anderson trace. {_HOW_TO_GIVE_UNIT}")
        elif abs(offset) > max_offset:
            readings.loc[rows, "amplitude_nm"] = np.nan
            _reject_for_unit(readings, rows & np.isnan(reported), str(type_name))
            warn(f"{finding}, so they are not used. {_HOW_TO_GIVE_UNIT}")


def _reject_for_unit(readings: pd.DataFrame, rows: Bools, type_name: str) -> None:
    """Reject, in place, the rows of a type of amplitude whose unit is wrong."""
    detail = f"the amplitude type {type_name!r} disagrees with the bulletin. Give it with --unit {type_name}=UNIT"
    reject(readings, rows, Reason.NO_UNIT, detail)
    rejections = readings[_REJECTION_COLUMN].to_numpy(object, copy=True)
    rejections[rows] = Rejection(Reason.NO_UNIT, detail)
    readings[_REJECTION_COLUMN] = rejections


def _use_reported_magnitudes(readings: pd.DataFrame, scales: Mapping[str, Scale]) -> None:
    """Give a row the bulletin's station magnitude, in place, where it lacks what the formula needs."""
    scales_with_period = [name for name, scale in scales.items() if scale.period_s]
    lacks_period = readings["scale"].isin(scales_with_period).to_numpy() & ~(numbers(readings, "period_s") > 0)
    lacks_amplitude = ~(numbers(readings, "amplitude_nm") > 0)
    lacks_distance = np.isnan(numbers(readings, "distance_km"))
    reported = numbers(readings, "reported_magnitude")
    rows = (lacks_amplitude | lacks_distance | lacks_period) & np.isfinite(reported) & usable(readings)
    if rows.any():
        readings["magnitude"] = np.where(rows, reported, np.nan)
        add_note(readings, rows, Note.REPORTED_MAGNITUDE)


def _warn_of_mendable_rows(readings: pd.DataFrame) -> None:
    """Warn of the first row that was rejected for its unit or for a damaged line. The other rejections are routine."""
    for rejection in readings[_REJECTION_COLUMN].dropna():
        if rejection.code in (Reason.NO_UNIT, Reason.BAD_ROW):
            warn(f"Readings were rejected: {rejection.detail}.")
            return


def _computed_magnitudes(readings: pd.DataFrame, scale: Scale | None) -> Floats:
    """Compute station magnitudes to compare with an agency's. They are NaN on a scale that is not known.

    The scale's default constants serve, so that what is read from a bulletin does not depend on a calibration.
    """
    if scale is None:
        return np.full(len(readings), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MlglmWarning)
        magnitudes = station_magnitude(
            dataclasses.replace(scale, given={}),
            amplitude_nm=numbers(readings, "amplitude_nm"),
            period_s=numbers(readings, "period_s"),
            distance_km=numbers(readings, "distance_km"),
            depth_km=np.nan_to_num(numbers(readings, "depth_km")),
        )
    return np.asarray(magnitudes)
