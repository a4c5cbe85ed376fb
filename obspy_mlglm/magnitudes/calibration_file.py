"""Reading and checking the JSON file that `Calibration.write` saves. A user may have edited it."""

import contextlib
import dataclasses
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, as_times
from obspy_mlglm.core.settings.epochs import iso_time
from obspy_mlglm.magnitudes.calibration import (
    ATTENUATION_COLUMNS,
    FAULTY_COLUMNS,
    FILE_NAME,
    FORMAT,
    FORMAT_VERSION,
    PATH_COLUMNS,
    STATION_COLUMNS,
    Calibration,
    ScaleCalibration,
)
from obspy_mlglm.magnitudes.epochs import EPOCH_COLUMNS, epoch_labels, epoch_limits
from obspy_mlglm.magnitudes.regions import Regions
from obspy_mlglm.textio.files import PathName, existing_file
from obspy_mlglm.textio.json_files import read_versioned

_CURE = "Give a calibration.json that an inversion wrote."
# These columns hold text. With the start of any epoch, they identify a row.
_KEY_COLUMNS = ("region", "station", "scale")
_STANDARD_DEVIATIONS = ("sigma", "station_spread", "path_spread", "level_sd")


def read_calibration(path: PathName) -> Calibration:
    """Read the calibration in a JSON file, or in the ``calibration.json`` of a folder."""
    if Path(path).is_dir():
        path = Path(path) / FILE_NAME
    file = existing_file(path, "calibration")
    content = _read_content(file)
    try:
        scales = {name: _read_scale(fields) for name, fields in content["scales"].items()}
        regions = _read_regions(content.get("regions", {}))
        stations = _read_table(content["stations"], STATION_COLUMNS)
        faulty_stations = _read_faulty_stations(content.get("faulty_stations", []), scales)
        _check_epochs(stations, faulty_stations)
        paths = _read_paths(content.get("paths", []))
    except KeyError as error:
        raise InputError(f"{file} is a damaged calibration: it lacks {error}. {_CURE}") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{file} is a damaged calibration: {error}. {_CURE}") from error
    return Calibration(scales, stations, paths, regions, faulty_stations=faulty_stations)


def _read_content(file: Path) -> dict[str, Any]:
    """Read a file of any format version. Each only adds to the last.

    Version 1 lacks ``station_elevation``, which is then false. Versions 1 and 2 lack epochs and faulty stations.
    """
    for version in range(1, FORMAT_VERSION):
        with contextlib.suppress(InputError):
            return read_versioned(file, FORMAT, version, "calibration", _CURE)
    return read_versioned(file, FORMAT, FORMAT_VERSION, "calibration", _CURE)


def _read_scale(fields: dict[str, Any]) -> ScaleCalibration:
    """Check what the file says of one scale."""
    calibrated = ScaleCalibration(**fields)
    for name in _STANDARD_DEVIATIONS:
        value = getattr(calibrated, name)
        if not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise ValueError(f"{name} is {value!r}")
    if not isinstance(calibrated.station_elevation, bool):
        raise ValueError(f"station_elevation is {calibrated.station_elevation!r}")
    return dataclasses.replace(calibrated, constants=dict(calibrated.constants))


def _read_regions(fields: dict[str, Any]) -> Regions:
    """Check the source regions, by locating one point in them."""
    regions = Regions(**fields)
    regions.locate(np.zeros(1), np.zeros(1))
    return regions


def _read_faulty_stations(records: list[dict[str, Any]], scales: Collection[str]) -> pd.DataFrame:
    """Check the faulty stations. One of a misspelt scale would be used as if it were good."""
    faulty_stations = _read_table(records, FAULTY_COLUMNS)
    for station, scale in zip(faulty_stations["station"], faulty_stations["scale"], strict=True):
        if scale not in scales:
            raise ValueError(f"the faulty station {station} is of the scale {scale!r}, which is not among its scales")
    return faulty_stations


def _read_paths(records: list[dict[str, Any]]) -> pd.DataFrame:
    """Check the paths. One that has any part of an Lg attenuation must have all of it."""
    if any(name in record for record in records for name in EPOCH_COLUMNS):
        raise ValueError("a path has an epoch, which only a station can have")
    has_attenuation = any(name in record for record in records for name in ATTENUATION_COLUMNS)
    if not has_attenuation:
        return _read_table(records, PATH_COLUMNS)
    paths = _read_table(records, PATH_COLUMNS + ATTENUATION_COLUMNS)
    attenuation = paths[ATTENUATION_COLUMNS].dropna(how="all")
    is_complete = np.isfinite(attenuation.to_numpy(float)).all()
    is_positive = (attenuation[["frequency_hz", "velocity_km_s"]].to_numpy(float) > 0).all()
    if not (is_complete and is_positive):
        raise ValueError("the attenuation of a path is incomplete")
    return paths


def _read_table(records: list[dict[str, Any]], required_columns: list[str]) -> pd.DataFrame:
    """Make a table of stations or of paths, which must have these columns and list nothing twice."""
    table = pd.DataFrame(records) if records else pd.DataFrame(columns=required_columns)
    for name in required_columns:
        if name not in table:
            raise KeyError(name)
    for name in table.columns:
        if name in _KEY_COLUMNS:
            table[name] = table[name].astype(str).astype(object)
            if name == "station":
                table[name] = as_text(table[name])  # the names of readings are stripped of spaces too
        elif name in EPOCH_COLUMNS:
            table[name] = _read_times(table[name])
        elif name in required_columns or table[name].isna().all():
            table[name] = pd.to_numeric(table[name])

    keys = table[[name for name in required_columns if name in _KEY_COLUMNS]]
    is_repeated = keys.join(table["start"]).duplicated() if "start" in table else keys.duplicated()
    repeated = keys[is_repeated]
    if len(repeated):
        raise ValueError(f"it lists {' '.join(repeated.iloc[0])} twice")
    return table


def _read_times(column: pd.Series) -> pd.Series:
    """Convert the starts or the ends of epochs. A blank leaves an epoch open, so no misspelt time may become one."""
    times = []
    for text in column:
        is_blank = text is None or text == "" or (isinstance(text, float) and math.isnan(text))
        time = None if is_blank else iso_time(text)
        if time is None and not is_blank:
            raise ValueError(f"the {column.name} of an epoch is {text!r}, and no date such as 1988-10-01")
        times.append(time)
    return as_times(pd.Series(times, column.index, dtype=object))


def _check_epochs(stations: pd.DataFrame, faulty_stations: pd.DataFrame) -> None:
    """Raise a ValueError unless at most one row of the two tables holds for a station at any time."""
    epochs: list[tuple[str, str, float, float, str]] = []
    for table in (stations, faulty_stations):
        epochs += zip(table["station"], table["scale"], *epoch_limits(table), epoch_labels(table), strict=True)
    previous_end_s: dict[tuple[str, str], float] = {}
    for station, scale, start_s, end_s, label in sorted(epochs):
        if end_s <= start_s:
            raise ValueError(f"the epoch of {label} does not end after its start")
        if start_s < previous_end_s.get((station, scale), -math.inf):
            raise ValueError(f"{label} overlaps another entry of that station for {scale}")
        previous_end_s[station, scale] = end_s
