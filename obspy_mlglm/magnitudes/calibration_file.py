"""Calibrations in JSON files."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.magnitudes.corrections import (
    ATTENUATION_COLUMNS,
    PATH_COLUMNS,
    STATION_COLUMNS,
    Calibration,
    ScaleCalibration,
)
from obspy_mlglm.magnitudes.regions import Regions
from obspy_mlglm.textio.files import PathName, existing_file, write_text
from obspy_mlglm.textio.json_files import json_text, read_versioned
from obspy_mlglm.version import __version__

FORMAT = "obspy-mlglm calibration"
FORMAT_VERSION = 1
_NAMES = ("region", "station", "scale")


def write_calibration(calibration: Calibration, path: PathName) -> Path:
    file = Path(path)
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"obspy-mlglm {__version__}",
        "scales": {name: dataclasses.asdict(about) for name, about in calibration.scales.items()},
        "regions": dataclasses.asdict(calibration._regions),
        "stations": calibration.stations.to_dict("records"),
        "paths": calibration.paths.to_dict("records"),
    }
    return write_text(
        file if file.suffix and not file.is_dir() else file / "calibration.json", json_text(plain(content))
    )


def read_calibration(path: PathName) -> Calibration:
    """The calibration in a JSON file, or in the ``calibration.json`` of a folder."""
    file = existing_file(Path(path) / "calibration.json" if Path(path).is_dir() else path, "calibration")
    cure = "Give a calibration.json that an inversion wrote."
    content = read_versioned(file, FORMAT, FORMAT_VERSION, "calibration", cure)
    try:
        scales = {name: _scale(about) for name, about in content["scales"].items()}
        regions = Regions(**content.get("regions", {}))
        regions.locate(np.zeros(1), np.zeros(1))
        stations = _table(content["stations"], STATION_COLUMNS)
        paths = content.get("paths", [])
        attenuation = ATTENUATION_COLUMNS * any(name in path for path in paths for name in ATTENUATION_COLUMNS)
        return Calibration(scales, stations, _checked_paths(_table(paths, PATH_COLUMNS + attenuation)), regions)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is a damaged calibration: {why}. {cure}") from error


def _scale(about: dict[str, Any]) -> ScaleCalibration:
    scale = ScaleCalibration(**about)
    for name in ("sigma", "station_spread", "path_spread", "level_sd"):
        value = getattr(scale, name)
        if not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise ValueError(f"{name} is {value!r}")
    return dataclasses.replace(scale, constants=dict(scale.constants))


def _checked_paths(paths: pd.DataFrame) -> pd.DataFrame:
    if "gamma_per_km" in paths:
        own = paths[ATTENUATION_COLUMNS].dropna(how="all")
        if not np.isfinite(own).all(axis=None) or (own[["frequency_hz", "velocity_km_s"]] <= 0).any(axis=None):
            raise ValueError("the attenuation of a path is incomplete")
    return paths


def _table(records: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(records) if records else pd.DataFrame(columns=columns)
    for name in columns:
        if name not in table:
            raise KeyError(name)
    for name in table:
        if name in _NAMES:
            table[name] = table[name].astype(str).astype(object)
        elif name in columns or table[name].isna().all():
            table[name] = pd.to_numeric(table[name])
    names = [name for name in columns if name in _NAMES]
    if table.duplicated(names).any():
        raise ValueError(f"it lists {' '.join(table.loc[table.duplicated(names), names].iloc[0])} twice")
    return table
