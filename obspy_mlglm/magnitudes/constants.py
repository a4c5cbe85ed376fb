"""Keeping corrections together with the constants of the formula that they were fitted with.

A station's correction takes up whatever the formula gets wrong there. With another Q0 or another distance table the
same correction would be wrong, so a calibration stores its constants and applies them. The same holds for whether the
hypocentral distances of ML include the elevations of the sensors.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.readings import COLUMNS, UNNAMED_SCALE, numbers, usable
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.magnitudes.calibration import Calibration, ScaleCalibration
from obspy_mlglm.scales.distance_tables import BUILT_IN_TABLES, DistanceTable, distance_table
from obspy_mlglm.scales.hypocentral import ELEVATION_KEY, has_elevations, is_local, uses_elevation
from obspy_mlglm.scales.registry import BUILT_IN, find_scale
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import fill_magnitudes

# At most this many readings are computed again, to see whether the formula gives their magnitudes.
_MAX_CHECKED_ROWS = 200
# Rounding to one decimal changes a magnitude by up to this much. A larger median difference means another formula.
_MAX_ROUNDING_ERROR = 0.05

_Settings = TypeVar("_Settings", bound=StationMagnitudeSettings)


class UsedConstants(NamedTuple):
    """The formula behind the station magnitudes of a fit."""

    #: The scale's settings, as in ``Settings.scales`` and in the types of JSON.
    constants: dict[str, Any]
    #: The formula with these constants does not give the magnitudes, so they came from another.
    foreign_magnitudes: bool
    #: The hypocentral distances include the sensors' elevations.
    station_elevation: bool


def plain(value: Any) -> Any:
    """Convert a setting's value to the types of JSON.

    >>> plain({"q0": {7: np.float64(600)}, "distance_km": (0, 800)})
    {'q0': {'7': 600.0}, 'distance_km': [0, 800]}
    """
    if isinstance(value, DistanceTable | pd.DataFrame):
        return distance_table(value).as_mapping()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value


def constants_used(
    readings: pd.DataFrame, rows: Ints, name: str, settings: StationMagnitudeSettings, scale: Scale | None
) -> UsedConstants:
    """Find the constants behind the station magnitudes that an inversion fitted.

    Parameters
    ----------
    readings : DataFrame
        Prepared readings.
    rows : array of int
        The positions of the fitted rows of one scale.
    name : str
        That scale's name.
    settings : StationMagnitudeSettings
        The settings with which the readings were prepared.
    scale : Scale or None
        The scale, if it was given as an object.

    Returns
    -------
    UsedConstants
        It has no constants where the scale has no formula, or where the rows have no amplitudes: magnitudes alone say
        nothing of the formula behind them.
    """
    if scale is None:
        scale = find_scale(name, settings.scales)
    may_be_local = scale is None or is_local(scale)
    with_elevation = may_be_local and uses_elevation(name, settings) and has_elevations(readings, rows)
    rows_with_amplitude = rows[~np.isnan(numbers(readings, "amplitude_nm")[rows])]
    if scale is None or not rows_with_amplitude.size:
        return UsedConstants({}, foreign_magnitudes=False, station_elevation=with_elevation)

    constants = plain({**settings.scales.get(name, {}), **scale.given})
    constants.pop(ELEVATION_KEY, None)
    if "table" in constants and str(constants["table"]) not in BUILT_IN_TABLES:
        # The table is stored whole, since its file may not be there later.
        constants["table"] = distance_table(scale.given["table"]).as_mapping()
    if "path_set" not in constants:
        constants |= _constants_in_columns(readings, rows, scale, already_set=constants)

    formula_constants = {key: value for key, value in constants.items() if key in scale.constants}
    fitted_scale = scale.derive(name, **formula_constants)
    misfits = _misfits_of_formula(readings, rows_with_amplitude, fitted_scale, settings, with_elevation)
    if with_elevation:
        # The table may have come with its magnitudes, from a run that did not use the elevations.
        misfits_without = _misfits_of_formula(readings, rows_with_amplitude, fitted_scale, settings, False)
        if misfits.size and misfits_without.size and misfits_without.mean() < misfits.mean():
            with_elevation = False
            misfits = misfits_without
    is_foreign = bool(misfits.size and np.median(misfits) > _MAX_ROUNDING_ERROR)
    return UsedConstants(constants, foreign_magnitudes=is_foreign, station_elevation=with_elevation)


def _constants_in_columns(
    readings: pd.DataFrame, rows: Ints, scale: Scale, already_set: Mapping[str, Any]
) -> dict[str, float | dict[Any, float]]:
    """Collect the constants, such as Q0, that these rows carry in columns and that are not the scale's defaults."""
    constants: dict[str, float | dict[Any, float]] = {}
    for key, default in scale.constants.items():
        # The group velocity is measured on each record, so it is no constant of a station.
        if key in already_set or key == "velocity_km_s" or key not in COLUMNS or key not in readings:
            continue
        by_station = readings[key].iloc[rows].groupby(readings["station"].iloc[rows]).median().dropna()
        if (by_station == default).all():
            continue
        if by_station.nunique() == 1:
            constants[key] = float(by_station.iloc[0])
        else:
            constants[key] = by_station.to_dict()
    return constants


def _misfits_of_formula(
    readings: pd.DataFrame, rows: Ints, scale: Scale, settings: StationMagnitudeSettings, with_elevation: bool
) -> Floats:
    """Find, for a sample of these rows, how far each magnitude is from that which the scale gives its amplitude."""
    step = 1 + rows.size // _MAX_CHECKED_ROWS
    sample = readings.iloc[rows[::step]].reset_index(drop=True)
    given_magnitudes = sample.pop("magnitude").to_numpy(float)
    geometry = StationMagnitudeSettings(default_depth_km=settings.default_depth_km, station_elevation=with_elevation)
    fill_magnitudes(sample, geometry, {scale.name: scale})
    return np.abs(numbers(sample, "magnitude") - given_magnitudes)[usable(sample)]


def with_calibration(settings: _Settings, calibration: Calibration | None) -> _Settings:
    """Return the settings with the calibration's constants, and its use of elevations, in ``scales``.

    The corrections do not hold with other constants, so settings that contradict the calibration are an InputError.
    """
    if calibration is None:
        return settings
    scales = dict(settings.scales)
    for name, calibrated in calibration.scales.items():
        user_changes = scales.get(name, {})
        base_name = calibrated.constants.get("like", user_changes.get("like", name))
        if base_name not in BUILT_IN:
            # This may be a Scale object that the user derives from ML.
            if name != UNNAMED_SCALE:
                scales[name] = {"like": False, **user_changes, ELEVATION_KEY: _elevation_of(name, calibrated, settings)}
            continue
        if calibrated.foreign_magnitudes:
            warn(
                f"The corrections of {name} were fitted to station magnitudes from another formula. "
                "They hold only for magnitudes that are computed in that way."
            )
        else:
            _check_same_constants(name, user_changes, calibrated, defaults=BUILT_IN[base_name].constants)
        if calibrated.constants:
            scales[name] = {**calibrated.constants, **user_changes}
        if is_local(BUILT_IN[base_name]):
            scales[name] = {**scales.get(name, {}), ELEVATION_KEY: _elevation_of(name, calibrated, settings)}
    return dataclasses.replace(settings, scales=scales)


def _elevation_of(name: str, calibrated: ScaleCalibration, settings: StationMagnitudeSettings) -> bool:
    """Tell whether a calibration used elevations. It overrules the default, and any other disagreement is an error."""
    if calibrated.station_elevation:
        is_contradicted = not uses_elevation(name, settings)
    else:
        is_contradicted = settings.scales.get(name, {}).get(ELEVATION_KEY) is True
    if is_contradicted:
        made = "with" if calibrated.station_elevation else "without"
        raise InputError(
            f"{name} was calibrated {made} station elevations, and its corrections would be wrong with this setting "
            f"of {ELEVATION_KEY}. Leave the setting out, or calibrate again."
        )
    return calibrated.station_elevation


def _check_same_constants(
    name: str, user_changes: Mapping[str, Any], calibrated: ScaleCalibration, defaults: Mapping[str, Any]
) -> None:
    """Raise an InputError where the user gives a constant of the formula another value than the calibration had."""
    for key, user_value in user_changes.items():
        if key not in defaults:
            continue
        calibrated_value = calibrated.constants.get(key, defaults[key])
        if not _is_same_constant(key, user_value, calibrated_value):
            shown_value = f" ({calibrated_value})" if isinstance(calibrated_value, int | float | str) else ""
            raise InputError(
                f"The settings give {name} another {key} than the calibration was made with{shown_value}, "
                "and its corrections would be wrong. Leave the setting out, or calibrate again."
            )


def _is_same_constant(key: str, first: Any, second: Any) -> bool:
    """Tell whether two values of a constant mean the same."""
    if key == "table":
        # As text, the NaN of a gap in one table equals that in the other.
        return repr(distance_table(first).as_mapping()) == repr(distance_table(second).as_mapping())
    return bool(plain(first) == plain(second))
