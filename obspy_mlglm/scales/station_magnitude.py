"""Station magnitudes from amplitudes: of single values, and of a table of readings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.notes import Note, add_note, has_note, remove_notes
from obspy_mlglm.core.readings import COLUMNS, column_names, numbers, reject, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.scales.constants import (
    checked_constant,
    constant_of_rows,
    default_remark,
    differs_by_station,
    note_defaults,
    numeric_constants,
    regional_constants,
)
from obspy_mlglm.scales.hypocentral import (
    ELEVATION_KEY,
    depth_below_sensor_km,
    is_local,
    source_depths_km,
    uses_elevation,
    vertical_distances_km,
)
from obspy_mlglm.scales.instruments import WOOD_ANDERSON_GAIN
from obspy_mlglm.scales.ranges import Amplitudes, Violation, find_violations
from obspy_mlglm.scales.registry import BUILT_IN, find_scale, get_scale
from obspy_mlglm.scales.scale import Scale, is_wood_anderson

# A number beyond this is no magnitude on any scale, and would upset a fit.
_MAX_MAGNITUDE = 30
# A table may have been saved with its magnitudes rounded to two decimals.
_MAX_ROUNDING_ERROR = 0.0051


def station_magnitude(
    scale: str | Scale,
    amplitude_nm: ArrayLike,
    period_s: ArrayLike | None,
    distance_km: ArrayLike,
    depth_km: ArrayLike = 0,
    *,
    elevation_m: ArrayLike | None = None,
    **constants: Any,
) -> Any:
    """Compute the station magnitude of an amplitude, or of arrays of them.

    docs/scales.md gives each scale's formula and ranges. For ML, with the hypocentral distance R in km, it is::

        ML = log10(A) + 1.11 log10(R) + 0.00189 R - 2.09

    Parameters
    ----------
    scale : str or Scale
        The name of a built-in scale, such as ``"ML"``, ``"mb"`` or ``"mb_Lg"``, or a scale of your own.
    amplitude_nm : float or array
        Zero-to-peak ground displacement A, in nm. For ML it is that of a Wood-Anderson trace at gain 1.
    period_s : float, array or None
        Its period, in s. None will do for a scale that does not use it.
    distance_km : float or array
        Epicentral distance, in km.
    depth_km : float or array, default 0
        Source depth below sea level, in km.
    elevation_m : float or array, optional
        The sensor's height above sea level, in m. It enters R of ML and of the scales derived from it, and no other
        formula. Without it, or for NaN or a placeholder such as -999, the sensor is at sea level.
    **constants
        The constants of that scale's formula: ``a``, ``b`` and ``c`` for ML; ``q0``, ``eta``, ``velocity_km_s`` and
        ``bias`` for mb_Lg; ``table`` for teleseismic P. Another name is an error that offers the nearest.

    Returns
    -------
    float or array
        The magnitude, before station corrections. It is an array if any argument is one. Outside the scale's range it
        is NaN, with a warning that says why.

    References
    ----------
    IASPEI (2013); Jih et al. (1993), section 2.

    Examples
    --------
    >>> print(f"{station_magnitude('mb_Pa', 7.3, 0.9, 66.483 * 111.195):.2f}")
    4.67
    >>> print(f"{station_magnitude('mb_Lg', 870.5, 1.21, 2732, q0=668, eta=0.41):.2f}")
    6.34
    """
    scale = get_scale(scale)
    if elevation_m is not None and "elevation_m" in scale.constants:  # a constant of a user's own formula
        constants["elevation_m"] = elevation_m
    scale = scale.derive(**constants)
    if differs_by_station(scale):
        raise InputError("Constants for each station need a readings table: use station_magnitudes.")
    values = {**scale.constants, **scale.given}
    numeric_values = {name: checked_constant(scale, name, values[name]) for name in numeric_constants(scale)}
    arguments = [amplitude_nm, period_s, distance_km, depth_km, elevation_m]
    amplitudes = _broadcast(scale, arguments, list(numeric_values.values()))
    magnitude, violations = _apply_formula(scale, amplitudes, values | numeric_values)

    defaults = [name for name in regional_constants(scale) if name not in scale.given]
    if "q0" in defaults:  # unlike the constants of ML, this default is no standard
        warn(f"{scale.name}: {default_remark(scale, defaults).text}")
    if violations:
        reasons = "; ".join(violation.code.message(violation.detail) for violation in violations)
        warn(f"NaN for {scale.name}: {reasons}")
    return magnitude if magnitude.ndim else float(magnitude)


def fill_magnitudes(
    readings: pd.DataFrame, settings: StationMagnitudeSettings, scales: Mapping[str, Scale] | None = None
) -> None:
    """Give each usable row of a checked table its magnitude, in place, or reject it with the reason.

    A magnitude that is there is kept, unless the user has set constants of its scale and the row has an amplitude to
    apply them to. An ML is also replaced where it evidently treats the elevation otherwise than the user asks for.
    ``scales`` take the place of those that the settings define.
    """
    if "magnitude" not in readings and "amplitude_nm" not in readings and usable(readings).any():
        raise InputError(
            "The readings need the column magnitude, or amplitude_nm with period_s and distance_km. "
            f"Their columns are: {column_names(readings)}."
        )
    magnitude = numbers(readings, "magnitude").copy()
    has_amplitude = ~np.isnan(numbers(readings, "amplitude_nm"))
    scale_of_row, scale_names = factorize(readings["scale"])
    for index, name in enumerate(scale_names):
        scale = (scales or {}).get(name) or find_scale(name, settings.scales)
        rows = (scale_of_row == index) & usable(readings) & has_amplitude
        if scale is None:
            rows &= np.isnan(magnitude)
        elif not scale.given:
            rows &= np.isnan(magnitude) | _has_other_convention(readings, rows, scale, settings)
        if scale is None:
            detail = f"{name!r} is none of the scales {', '.join(BUILT_IN)}, so it has no formula"
            reject(readings, rows, Reason.NO_MAGNITUDE, detail)
        elif rows.any():
            magnitude[rows] = _magnitudes_of_rows(readings, rows, scale, settings)
            magnitude[_reject_unclear_gain(readings, rows, scale)] = np.nan

    is_missing = ~np.isfinite(magnitude)
    reject(readings, is_missing, Reason.NO_MAGNITUDE, "the row has neither a finite magnitude nor an amplitude")
    is_absurd = np.abs(magnitude) > _MAX_MAGNITUDE
    reject(readings, is_absurd, Reason.BAD_ROW, f"the magnitude is not between -{_MAX_MAGNITUDE} and {_MAX_MAGNITUDE}")
    readings["magnitude"] = magnitude


def check_constants(scale: Scale) -> None:
    """Raise now, and not after hours of measuring, where a constant that the user set cannot be used."""
    trial = {"event": ["trial"], "station": "trial", "amplitude_nm": 1.0, "period_s": 1.0, "distance_km": 100.0}
    _magnitudes_of_rows(as_readings(trial), np.ones(1, bool), scale, StationMagnitudeSettings())


def _has_other_convention(
    readings: pd.DataFrame, rows: Bools, scale: Scale, settings: StationMagnitudeSettings
) -> Bools:
    """Find the rows whose ML is the standard one with the elevation where none is wanted, or the other way round.

    The default setting asks for no change, as default constants do not. A magnitude of another formula is left alone.
    """
    with_elevation = uses_elevation(scale.name, settings)
    is_default = with_elevation and ELEVATION_KEY not in settings.scales.get(scale.name, {})
    if is_default or not is_local(scale) or "elevation_m" not in readings:
        return np.zeros(rows.size, bool)

    def misfit(is_elevation_used: bool) -> Floats:
        """Compare the table's magnitudes with those of one convention."""
        amplitudes = _amplitudes_of_rows(readings, rows, settings.default_depth_km, is_elevation_used)
        computed, _ = _apply_formula(scale, amplitudes, scale.constants)
        return np.nan_to_num(np.abs(computed - numbers(readings, "magnitude")[rows]), nan=np.inf)

    other_misfit = misfit(not with_elevation)
    return _in_whole_table(rows, (other_misfit < _MAX_ROUNDING_ERROR) & (other_misfit < misfit(with_elevation)))


def _reject_unclear_gain(readings: pd.DataFrame, rows: Bools, scale: Scale) -> Bools:
    """Settle, in place, the lengths that were read with no gain before their scale was known. Return those rejected."""
    if not is_wood_anderson(scale):
        remove_notes(readings, rows, [Note.NO_GAIN_STATED])
        return np.zeros(rows.size, bool)
    is_unclear = rows & has_note(readings, [Note.NO_GAIN_STATED])
    if is_unclear.any():
        detail = (
            f"an amplitude of {scale.name} may be on a Wood-Anderson trace or at gain 1, which differ by 3.3 units. "
            f"Read the file again with its gain, as in --unit amplitude=mm@{WOOD_ANDERSON_GAIN:g} (in Python, units=)"
        )
        reject(readings, is_unclear, Reason.NO_UNIT, detail)
        warn(f"Some readings are rejected: {detail}.")
    return is_unclear


def _broadcast(scale: Scale, arguments: list[Any], constants: list[Floats]) -> Amplitudes:
    """Bring a formula's arguments and the elevation to one shape with its constants. Masked values become NaN."""
    try:
        arrays: list[Floats] = [np.ma.filled(np.ma.asarray(argument, float), np.nan) for argument in arguments]
        broadcast = np.broadcast_arrays(*arrays, *constants)
    except (TypeError, ValueError) as error:
        raise InputError(f"The amplitudes and all that goes with them must be numbers of one shape: {error}") from error
    amplitude_nm, period_s, distance_km, depth_km, elevation_m = broadcast[: len(arguments)]
    vertical_km = depth_below_sensor_km(depth_km, elevation_m) if is_local(scale) else depth_km
    return Amplitudes(amplitude_nm, period_s, distance_km, depth_km, vertical_km)


def _amplitudes_of_rows(
    readings: pd.DataFrame, rows: Bools, default_depth_km: float, with_elevation: bool | None
) -> Amplitudes:
    """Gather what a formula needs of some rows. ``with_elevation`` is None for a scale that is not local."""
    depth_km = source_depths_km(readings, default_depth_km)
    vertical_km = depth_km
    if with_elevation is not None:
        vertical_km = vertical_distances_km(readings, default_depth_km, with_elevation)
    return Amplitudes(
        amplitude_nm=numbers(readings, "amplitude_nm")[rows],
        period_s=numbers(readings, "period_s")[rows],
        distance_km=numbers(readings, "distance_km")[rows],
        depth_km=depth_km[rows],
        vertical_km=vertical_km[rows],
    )


def _magnitudes_of_rows(
    readings: pd.DataFrame, rows: Bools, scale: Scale, settings: StationMagnitudeSettings
) -> Floats:
    """Compute the magnitudes of some rows. The table gets their constants, notes and rejections, in place."""
    with_elevation = uses_elevation(scale.name, settings) if is_local(scale) else None
    amplitudes = _amplitudes_of_rows(readings, rows, settings.default_depth_km, with_elevation)
    if scale.needs_depth:
        _note_default_depth(readings, rows, settings.default_depth_km)
    constants = {**scale.constants, **scale.given}
    is_default = {}
    for name in numeric_constants(scale):
        constants[name], is_default[name] = constant_of_rows(readings, rows, scale, name)
        if name in COLUMNS:
            column = numbers(readings, name).copy()
            column[rows] = constants[name]
            readings[name] = column

    magnitude, violations = _apply_formula(scale, amplitudes, constants)
    for violation in violations:
        reject(readings, _in_whole_table(rows, violation.rows), violation.code, violation.detail)
    regional_defaults = {name: _in_whole_table(rows, is_default[name]) for name in regional_constants(scale)}
    note_defaults(readings, rows, scale, regional_defaults)
    return magnitude


def _note_default_depth(readings: pd.DataFrame, rows: Bools, default_depth_km: float) -> None:
    """Give a note to those of some rows that have no depth, in place."""
    if "depth_km" not in readings:
        # A table without depths is one of surface sources or hypocentral distances, as in station_magnitude.
        default_depth_km = 0.0
    is_missing = rows & np.isnan(numbers(readings, "depth_km"))
    add_note(readings, is_missing, Note.DEFAULT_DEPTH, depth_km=default_depth_km)


def _in_whole_table(rows: Bools, subset: Bools) -> Bools:
    """Turn a mask over some rows into one over the whole table."""
    mask = np.zeros(rows.size, bool)
    mask[rows] = subset
    return mask


def _apply_formula(
    scale: Scale, amplitudes: Amplitudes, constants: Mapping[str, Any]
) -> tuple[Floats, list[Violation]]:
    """Compute the magnitudes, which are NaN where the scale does not hold, and list the violations that occur."""
    violations = find_violations(scale, amplitudes, constants)
    amplitude_nm, period_s, distance_km, _, vertical_km = amplitudes
    with np.errstate(all="ignore"):
        magnitude = np.asarray(scale.formula(amplitude_nm, period_s, distance_km, vertical_km, **constants), float)
    is_invalid = np.logical_or.reduce([violation.rows for violation in violations])
    has_no_value = ~is_invalid & ~np.isfinite(magnitude)
    violations.append(Violation(has_no_value, Reason.OUT_OF_RANGE, f"{scale.name} has no value for this reading"))
    occurring = [violation for violation in violations if violation.rows.any()]
    return np.where(is_invalid | has_no_value, np.nan, magnitude), occurring
