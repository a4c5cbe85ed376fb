"""Station magnitudes from amplitudes, within each scale's range."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.notes import ATTENUATION_NOTES, remove_notes
from obspy_mlglm.core.readings import COLUMNS, add_note, numbers, reject, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.scales.lg import path_set
from obspy_mlglm.scales.registry import BUILT_IN, configured, get_scale
from obspy_mlglm.scales.scale import Range, Scale

#: Notes that start so are repeated on the network magnitude.
DEFAULT_NOTE = "default "
_ANY_STATION = "*"


def station_magnitude(
    scale: str | Scale,
    amplitude_nm: ArrayLike,
    period_s: ArrayLike | None,
    distance_km: ArrayLike,
    depth_km: ArrayLike = 0,
    **constants: Any,
) -> Any:
    """The magnitude of zero-to-peak amplitudes: a number, or an array if any argument is one.

    Outside the scale's range the result is NaN, with a warning that says why. ``constants`` are the scale's:
    ``q0, eta, velocity_km_s, bias`` for mb_Lg, ``a, b, c`` for ML, ``table`` for teleseismic P.

    >>> print(f"{station_magnitude('mb_Pa', 7.3, 0.9, 66.483 * 111.195):.2f}")
    4.67
    >>> print(f"{station_magnitude('mb_Lg', 870.5, 1.21, 2732, q0=668, eta=0.41):.2f}")
    6.34
    """
    scale = get_scale(scale).derive(**constants)
    if scale.given.get("path_set") or any(_by_station(scale, name) for name in scale.given):
        raise InputError("Constants for each station need a readings table: use station_magnitudes.")
    values = {**scale.constants, **scale.given}
    values |= {name: _as_numbers(scale, name, values[name]) for name in _numeric(scale)}
    try:
        given: list[Any] = [
            np.ma.filled(np.ma.asarray(x, float), np.nan) for x in (amplitude_nm, period_s, distance_km, depth_km)
        ]
        arrays = np.broadcast_arrays(*given, *(values[name] for name in _numeric(scale)))[:4]
    except (TypeError, ValueError) as error:
        raise InputError(f"The amplitudes and all that goes with them must be numbers of one shape: {error}") from error
    magnitude, faults = _evaluate(scale, arrays, values)
    defaults = [name for name in _regional(scale) if name not in scale.given]
    if "q0" in defaults:  # unlike the constants of ML, this default is no standard
        warnings.warn(f"{scale.name}: {_default_note(scale, defaults)}", MlglmWarning, stacklevel=2)
    if faults:
        warnings.warn(f"NaN for {scale.name}: " + "; ".join(why for _, why in faults), MlglmWarning, stacklevel=2)
    return magnitude if magnitude.ndim else float(magnitude)


def range_faults(scale: Scale, distance_km: Any, depth_km: Any) -> list[tuple[Any, str]]:
    """For the distance and the depth: which values are outside the scale's range, and the reason to give."""
    low, high = scale.distance_km
    span = f"{low / KM_PER_DEGREE:.4g}-{high / KM_PER_DEGREE:.4g}°" if high > 6000 else f"{low:.4g}-{high:.4g} km"
    return [
        (
            _outside(distance_km, scale.distance_km),
            f"out of range: {scale.name} holds at distances of {span}",
        ),
        (
            _outside(depth_km, scale.depth_km),
            f"out of range: {scale.name} holds at depths of {scale.depth_km[0]:g} to {scale.depth_km[1]:g} km",
        ),
    ]


def fill_magnitudes(readings: pd.DataFrame, settings: Settings, scales: Mapping[str, Scale] | None = None) -> None:
    """Give each usable row of a checked table its magnitude, in place, or reject it with the reason.

    A magnitude that is there is kept, unless the user has set constants of its scale and the row has an
    amplitude to apply them to. ``scales`` take the place of those that the settings define.
    """
    if "magnitude" not in readings and "amplitude_nm" not in readings and usable(readings).any():
        raise InputError(
            "The readings need the column magnitude, or amplitude_nm with period_s and distance_km. "
            f"Their columns are: {', '.join(map(str, readings.columns))}."
        )
    magnitude = numbers(readings, "magnitude").copy()
    has_amplitude = ~np.isnan(numbers(readings, "amplitude_nm"))
    codes, names = factorize(readings["scale"])
    for code, name in enumerate(names):
        rows = (codes == code) & usable(readings)
        scale = (scales or {}).get(name)
        if scale is None and (name in BUILT_IN or name in settings.scales):
            scale = configured(name, settings.scales)
        if scale is None:
            why = f"no magnitude: {name!r} is none of the scales {', '.join(BUILT_IN)}, so it has no formula"
            reject(readings, rows & np.isnan(magnitude) & has_amplitude, why)
            continue
        rows &= has_amplitude & (np.isnan(magnitude) | bool(scale.given))
        if rows.any():
            magnitude[rows] = _magnitudes_of_rows(readings, rows, scale, settings)
    reject(
        readings,
        ~np.isfinite(magnitude),
        "no magnitude: the row has neither a finite magnitude nor an amplitude",
    )
    reject(readings, np.abs(magnitude) > 30, "bad row: the magnitude is not between -30 and 30")
    readings["magnitude"] = magnitude


def _magnitudes_of_rows(readings: pd.DataFrame, rows: Bools, scale: Scale, settings: Settings) -> Floats:
    def among(subset: Bools) -> Bools:
        marked = np.zeros(rows.size, bool)
        marked[rows] = subset
        return marked

    arrays = [numbers(readings, name)[rows] for name in ("amplitude_nm", "period_s", "distance_km", "depth_km")]
    unknown = np.isnan(arrays[3])
    if "depth_km" not in readings:
        # A table without depths is one of surface sources or hypocentral distances, as in station_magnitude.
        arrays[3][:] = 0.0
        add_note(readings, among(unknown & scale.needs_depth), f"{DEFAULT_NOTE}depth of 0 km")
    else:
        arrays[3][unknown] = settings.default_depth_km
        add_note(readings, among(unknown & scale.needs_depth), depth_note(settings))

    values = {**scale.constants, **scale.given}
    defaulted = {}
    for name in _numeric(scale):
        values[name], defaulted[name] = _constant_of_rows(readings, rows, scale, name)
        if name in COLUMNS:
            column = numbers(readings, name).copy()
            column[rows] = values[name]
            readings[name] = column
    magnitude, faults = _evaluate(scale, arrays, values)
    for outside, why in faults:
        reject(readings, among(outside), why)
    _note_defaults(readings, rows, scale, {name: among(defaulted[name]) for name in _regional(scale)})
    return magnitude


def depth_note(settings: Settings) -> str:
    return f"{DEFAULT_NOTE}depth of {settings.default_depth_km:g} km"


def _note_defaults(readings: pd.DataFrame, rows: Bools, scale: Scale, defaulted: dict[str, Bools]) -> None:
    """State the regional defaults that each row rests on, in place of what an earlier run stated."""
    if scale.given and "note" in readings:
        remove_notes(readings, rows, ATTENUATION_NOTES)
    pattern = sum(marks.astype(int) << bit for bit, marks in enumerate(defaulted.values()))
    for code in np.unique(pattern):
        names = [name for bit, name in enumerate(defaulted) if code >> bit & 1]
        if names:
            add_note(readings, pattern == code, _default_note(scale, names))
    if "q0" in defaulted:
        far = defaulted["q0"] & (numbers(readings, "distance_km") > 1000)
        add_note(readings, far, f"{DEFAULT_NOTE}attenuation (beyond 1000 km it can be wrong by a whole unit: set q0)")


def _default_note(scale: Scale, names: list[str]) -> str:
    stated = ", ".join(f"{name} {scale.constants[name]:g}" for name in names)
    return f"{DEFAULT_NOTE}attenuation ({stated})" if names else ""


def _constant_of_rows(readings: pd.DataFrame, rows: Bools, scale: Scale, name: str) -> tuple[Floats, Bools]:
    """A constant for each row, and where it is the default.

    The order is: the user's value for the station, the path set's, the user's for all, the row's own column.
    """
    given = scale.given.get(name)
    by_station = dict(path_set(scale.given["path_set"]).get(name, {})) if scale.given.get("path_set") else {}
    by_station |= given if isinstance(given, Mapping) else {} if given is None else {_ANY_STATION: given}
    by_station = {str(key): float(_as_numbers(scale, name, value)) for key, value in by_station.items()}
    codes, stations = factorize(readings["station"][rows])
    fallback = by_station.get(_ANY_STATION, np.nan)
    values = np.array([by_station.get(s, by_station.get(s.rpartition(".")[2], fallback)) for s in stations])[codes]
    if name in COLUMNS:
        own = numbers(readings, name)[rows]
        if "note" in readings:  # a default that an earlier run wrote down is still a default
            stated = readings["note"][rows].str.contains(f"{name} {scale.constants[name]:g}", regex=False)
            own = np.where(stated.to_numpy(bool) & (own == scale.constants[name]), np.nan, own)
        values = np.where(np.isnan(values), own, values)
    return np.where(np.isnan(values), scale.constants[name], values), np.isnan(values)


def check_constants(scale: Scale) -> None:
    """Raise now, and not after hours of measuring, where a constant that the user set cannot be used."""
    row = {
        "station": "",
        "status": "signal",
        "reason": "",
        "reason_code": "",
        "amplitude_nm": 1.0,
        "period_s": 1.0,
        "distance_km": 100.0,
    }
    _magnitudes_of_rows(pd.DataFrame([row]), np.ones(1, bool), scale, Settings())


def _regional(scale: Scale) -> tuple[str, ...]:
    """The regional constants that the formula uses. A curve of ML takes the place of them all."""
    return () if np.size(scale.given.get("log_a0", ())) > 1 else scale.regional


def _numeric(scale: Scale) -> list[str]:
    return [name for name, default in scale.constants.items() if isinstance(default, int | float)]


def _by_station(scale: Scale, name: str) -> bool:
    return name in _numeric(scale) and isinstance(scale.given[name], Mapping)


def _as_numbers(scale: Scale, name: str, value: Any) -> Floats:
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    positive = name in ("q0", "velocity_km_s")
    if not values.ndim and (not np.isfinite(values) or (positive and values <= 0)):
        raise InputError(f"{name} of {scale.name} is {value!r}. Give a {'positive ' * positive}number.")
    return values


def _outside(values: Any, valid: Range) -> Any:
    # The slack lets a limit that was converted from degrees count as inside.
    return (values < valid[0] - 1e-9 * abs(valid[0])) | (values > valid[1] + 1e-9 * abs(valid[1]))


def _evaluate(scale: Scale, arrays: Any, constants: dict[str, Any]) -> tuple[Floats, list[tuple[Bools, str]]]:
    """The magnitudes, NaN where invalid, and the faults that occur with their reasons."""
    amplitude, period, distance, depth = arrays
    faults = [
        (~(np.isfinite(amplitude) & (amplitude > 0)), "bad amplitude: it must be a number above 0"),
        (np.isnan(distance), "no distance: the reading has none"),
        *range_faults(scale, distance, depth),
    ]
    if np.size(constants.get("hypocentral_km", ())) == 2:
        near, far = map(float, constants["hypocentral_km"])
        why = f"out of range: {scale.name} was calibrated at hypocentral distances of {near:.4g}-{far:.4g} km"
        faults.append((_outside(np.hypot(distance, depth), (near, far)), why))
    if "velocity_km_s" in constants:
        odd = _outside(np.broadcast_to(constants["velocity_km_s"], amplitude.shape), (1.0, 10.0))
        faults.append((odd, "out of range: a group velocity is 1-10 km/s"))
    if scale.period_s:
        low, high = scale.period_s
        faults.append((np.isnan(period), f"no period: {scale.name} needs one"))
        faults.append((_outside(period, scale.period_s), f"out of range: {scale.name} holds at {low:g}-{high:g} s"))
    with np.errstate(all="ignore"):
        magnitude = np.asarray(scale.formula(amplitude, period, distance, depth, **constants), float)
    invalid = np.logical_or.reduce([marks for marks, _ in faults])
    faults.append((~invalid & ~np.isfinite(magnitude), f"out of range: {scale.name} has no value for this reading"))
    return np.where(invalid | ~np.isfinite(magnitude), np.nan, magnitude), [f for f in faults if f[0].any()]
