"""Keeping corrections together with the formula constants that they were fitted with."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.core.readings import COLUMNS, numbers, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.corrections import Calibration
from obspy_mlglm.scales.distance_tables import DistanceTable, distance_table
from obspy_mlglm.scales.registry import BUILT_IN, configured
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.scales.station_magnitude import fill_magnitudes

_CHECKED_ROWS = 200


def plain(value: Any) -> Any:
    """A setting's value in the types of JSON."""
    if isinstance(value, DistanceTable | pd.DataFrame):
        return distance_table(value).as_mapping()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def constants_used(
    readings: pd.DataFrame, rows: Any, name: str, settings: Settings, scale: Scale | None
) -> tuple[dict[str, Any], bool]:
    """The scale's settings behind the magnitudes of these rows, and whether they fail to give those magnitudes."""
    if scale is None and (name in BUILT_IN or name in settings.scales):
        scale = configured(name, settings.scales)
    if scale is None:
        return {}, False
    constants = plain({**settings.scales.get(name, {}), **scale.given})
    if "table" in constants and str(constants["table"]) not in ("veith_clawson", "gutenberg_richter"):
        constants["table"] = distance_table(scale.given["table"]).as_mapping()  # a file may not be there later
    for key in scale.constants:
        if key in COLUMNS and key in readings and key != "velocity_km_s" and not {key, "path_set"} & set(constants):
            by_station = readings[key].iloc[rows].groupby(readings["station"].iloc[rows]).median().dropna()
            if (by_station != scale.constants[key]).any():
                constants[key] = float(by_station.iloc[0]) if by_station.nunique() == 1 else by_station.to_dict()
    rows = rows[~np.isnan(numbers(readings, "amplitude_nm")[rows])]
    if not rows.size:  # magnitudes alone say nothing of the formula behind them
        return {}, False
    sample = readings.iloc[rows[:: 1 + rows.size // _CHECKED_ROWS]].reset_index(drop=True)
    given = sample.pop("magnitude").to_numpy(float)
    own = {key: value for key, value in constants.items() if key in scale.constants}
    fill_magnitudes(sample, settings, {name: scale.derive(**own)})
    differences = np.abs(numbers(sample, "magnitude") - given)[usable(sample)]
    return constants, bool(differences.size and np.median(differences) > 0.05)


def with_calibration(settings: Settings, calibration: Calibration | None) -> Settings:
    """The settings with the calibration's constants. Corrections do not hold with others, so that is an error."""
    if calibration is None:
        return settings
    scales = dict(settings.scales)
    for name, about in calibration.scales.items():
        own = dict(scales.get(name, {}))
        base = BUILT_IN.get(about.constants.get("like", own.get("like", name)))
        if base is None:
            continue
        for key in set(own) & set(base.constants):
            theirs = about.constants.get(key, base.constants[key])
            if not about.foreign_magnitudes and not _same(key, own[key], theirs):
                shown = f" ({theirs})" if isinstance(theirs, int | float | str) else ""
                raise InputError(
                    f"The settings give {name} another {key} than the calibration was made with{shown}, "
                    "and its corrections would be wrong. "
                    "Leave the setting out, or calibrate again."
                )
        if about.foreign_magnitudes:
            warnings.warn(
                f"The corrections of {name} were fitted to station magnitudes from another formula. "
                "They hold only for magnitudes that are computed in that way.",
                MlglmWarning,
                stacklevel=3,
            )
        if about.constants:
            scales[name] = {**about.constants, **own}
    return dataclasses.replace(settings, scales=scales)


def _same(key: str, ours: Any, theirs: Any) -> bool:
    if key == "table":
        return repr(distance_table(ours).as_mapping()) == repr(distance_table(theirs).as_mapping())
    return bool(plain(ours) == plain(theirs))
