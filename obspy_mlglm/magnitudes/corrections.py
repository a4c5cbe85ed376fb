"""The Lg attenuation of calibrated paths, applied to new readings."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.magnitudes.regions import Regions
from obspy_mlglm.scales.lg import REFERENCE_KM, gamma_per_km

#: A path's γ at its own frequency and velocity, and the η that carries it to others. At that frequency the errors
#: of the two are about independent.
ATTENUATION_COLUMNS = ["gamma_per_km", "gamma_sd", "frequency_hz", "velocity_km_s", "eta_applied", "eta_applied_sd"]
# How much 1/Q0 differs between paths, as a share, where a calibration has too few to tell.
_ASSUMED_SPREAD = 0.4


def path_gamma(paths: pd.DataFrame, path: Ints, period_s: Floats, velocity_km_s: Floats) -> tuple[Floats, Floats]:
    """γ per km of readings on these paths, and its standard deviation. NaN where the path is -1."""
    known = np.vstack([paths[ATTENUATION_COLUMNS].to_numpy(float), np.full(len(ATTENUATION_COLUMNS), np.nan)])
    gamma, gamma_sd, frequency_hz, own_velocity, eta, eta_sd = known[path].T
    log_ratio = -np.log(period_s * frequency_hz)
    factor = np.exp((1 - eta) * log_ratio) * own_velocity / velocity_km_s
    return gamma * factor, np.hypot(gamma_sd, gamma * log_ratio * eta_sd) * factor


def attenuation_corrections(paths: pd.DataFrame, path: Ints, readings: pd.DataFrame) -> tuple[Floats, Floats]:
    """What each reading's path adds to the magnitude that its own Q0 and η gave, and the error of that.

    On a path that is not known (-1) nothing is added, and the error is that of the spread of the known ones.
    """
    names = ["period_s", "q0", "eta", "velocity_km_s", "distance_km"]
    period_s, q0, eta, velocity_km_s, distance_km = readings.reindex(columns=names).to_numpy(float).T
    applied = gamma_per_km(period_s, q0, eta, velocity_km_s)
    gamma, sd = path_gamma(paths, path, period_s, velocity_km_s)
    at_1_hz, _ = path_gamma(paths, np.arange(len(paths)), np.ones(1), np.ones(1))
    spread = np.std(at_1_hz, ddof=1) / np.mean(np.abs(at_1_hz)) if len(paths) > 2 else _ASSUMED_SPREAD
    length = (distance_km - REFERENCE_KM) / np.log(10)
    return np.nan_to_num((gamma - applied) * length), np.nan_to_num(np.where(path < 0, spread * applied, sd) * length)


STATION_COLUMNS = ["station", "scale", "correction", "uncertainty", "n"]
PATH_COLUMNS = ["region", "station", "scale", "correction", "uncertainty", "n"]


@dataclass(frozen=True, kw_only=True)
class ScaleCalibration:
    """What a calibration knows of one scale, besides its corrections."""

    #: The scatter of one corrected station magnitude.
    sigma: float
    #: The scale's settings with which the corrections hold, as in ``Settings.scales``.
    constants: Mapping[str, Any] = field(default_factory=dict)
    #: The scatter among the station terms and among the path terms: the error of a term that is not known.
    station_spread: float = 0.0
    path_spread: float = 0.0
    #: The error that all corrections share.
    level_sd: float = 0.0
    #: The corrections were fitted to station magnitudes that the scale's formula does not give.
    foreign_magnitudes: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The outcome of an inversion, ready for new events: pass it, or its file, as ``calibration=``.

    A correction is added to a station magnitude. A path's correction is added on top of its station's. The paths
    of an Lg calibration have an attenuation in its place, whose effect depends on distance and period.
    """

    scales: Mapping[str, ScaleCalibration]
    stations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STATION_COLUMNS))
    paths: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PATH_COLUMNS))
    _regions: Regions = field(default_factory=Regions)

    def write(self, path: str | os.PathLike[str]) -> Path:
        """Save as JSON: to this file, or to ``calibration.json`` in this folder."""
        return hooks.call("write_calibration", self, path)

    def __repr__(self) -> str:
        return f"Calibration of {', '.join(self.scales)}: {len(self.stations)} stations, {len(self.paths)} paths"


def as_calibration(calibration: Any) -> Calibration | None:
    """From a Calibration, a result that has one, or a file."""
    if isinstance(calibration, str | os.PathLike):
        return hooks.call("read_calibration", calibration)
    found = getattr(calibration, "calibration", calibration)
    if calibration is not None and not isinstance(found, Calibration):
        raise InputError(f"calibration is a {type(calibration).__name__}. Give a Calibration, or its JSON file.")
    return found


def match_stations(names: Iterable[str], known: Iterable[str]) -> Ints:
    """The place of each name among the known ones, or -1.

    A bare code and ``NET.STA`` match each other, where only one known station has that code.
    """
    place = {name: index for index, name in enumerate(known)}
    by_code: dict[str, int] = {}
    for name, index in place.items():
        code = name.rpartition(".")[2]
        by_code[code] = -1 if code in by_code else index
    found = [place.get(name, place.get(name.rpartition(".")[2], by_code.get(name, -1))) for name in names]
    return np.array(found, int)


@dataclass(frozen=True, eq=False)
class Corrections:
    """One entry for each value that was asked for."""

    value: Floats
    #: Without the error that all share. For an unknown station or path, the spread of the known ones.
    sd: Floats
    known: Floats


def look_up(calibration: Calibration, scale: str, rows: pd.DataFrame) -> Corrections:
    """Station plus path corrections for readings of one scale."""
    station, region = rows["station"].to_numpy(), rows["region"].to_numpy() if "region" in rows else None
    if "gamma_per_km" in calibration.paths:
        paths = calibration.paths[(calibration.paths["scale"] == scale) & calibration.paths["gamma_per_km"].notna()]
        if len(paths):
            return _look_up_attenuation(paths, station, region, rows)
    about = calibration.scales[scale]
    stations = calibration.stations[
        (calibration.stations["scale"] == scale) & calibration.stations["correction"].notna()
    ]
    codes, names = pd.factorize(station)
    index = match_stations(names, stations["station"])[codes]
    # Groups that share no station were levelled apart, so the smaller ones are off by their unknown mean term.
    group = stations["group"].to_numpy(int) if "group" in stations else np.zeros(len(stations), int)
    apart = (group > 0) * about.station_spread**2 / np.bincount(group)[group]

    def own_variance(uncertainty: pd.Series) -> Floats:
        return np.maximum(np.nan_to_num(uncertainty.to_numpy(float)) ** 2 - about.level_sd**2, 0)

    value = np.append(stations["correction"].to_numpy(float), 0)[index]
    variance = np.append(own_variance(stations["uncertainty"]), about.station_spread**2)[index] + about.path_spread**2
    paths = calibration.paths[(calibration.paths["scale"] == scale) & calibration.paths["correction"].notna()]
    if len(paths) and region is not None:
        listed = pd.MultiIndex.from_arrays([paths["region"], match_stations(paths["station"], stations["station"])])
        path = listed.get_indexer(pd.MultiIndex.from_arrays([region, index]))
        seen = (path >= 0) & (index >= 0)
        value[seen] += paths["correction"].to_numpy(float)[path[seen]]
        variance[seen] = own_variance(paths.get("total_uncertainty", paths["uncertainty"]))[path[seen]]
    return Corrections(value, np.sqrt(variance + np.append(apart, 0)[index]), index >= 0)


def _look_up_attenuation(
    paths: pd.DataFrame, station: Floats, region: Floats | None, rows: pd.DataFrame
) -> Corrections:
    regions = paths["region"].unique()
    region = np.full(station.size, "", object) if region is None else region
    if len(regions) == 1:  # where either side names no region, the two are taken to be the same
        region = np.where((region == "") | (regions[0] == ""), regions[0], region)
    (codes, names), (own_codes, own_names) = pd.factorize(station), pd.factorize(paths["station"])
    wanted = pd.MultiIndex.from_arrays([region, match_stations(names, own_names)[codes]])
    path = pd.MultiIndex.from_arrays([paths["region"], own_codes]).get_indexer(wanted)
    return Corrections(*attenuation_corrections(paths, path, rows), path >= 0)
