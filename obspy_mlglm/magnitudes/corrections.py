"""How the corrections of a calibration apply to new readings."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import numbers, reading_times, station_code, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.validation import exclude
from obspy_mlglm.magnitudes.calibration import (
    Calibration,
    ScaleCalibration,
)
from obspy_mlglm.magnitudes.epochs import find_epochs, is_current, is_latest, is_limited
from obspy_mlglm.magnitudes.regions import assign_regions, complete_regions
from obspy_mlglm.scales.hypocentral import lacks_elevation
from obspy_mlglm.scales.lg import REFERENCE_KM, gamma_per_km

# The fraction by which 1/Q0 is taken to differ between paths, where a calibration has too few of them to tell.
_ASSUMED_RELATIVE_SPREAD = 0.4
_MIN_PATHS_FOR_SPREAD = 3


class Corrections(NamedTuple):
    """What a calibration adds to each of some readings, in magnitude units."""

    value: Floats
    #: Without the error that all share. For an unknown station or path, it is the spread of the known ones.
    sd: Floats
    #: The calibration does not know the station, or for Lg attenuation the path.
    is_missing: Bools


def match_stations(names: Iterable[str], known: Iterable[str]) -> Ints:
    """Find the position of each station's name among the known ones, or -1.

    ``NET.STA`` matches a known bare code. A bare code matches a known ``NET.STA`` if no other has that code.

    >>> match_stations(["GR.BFO", "TNS", "BUG", "XX.TNS"], ["BFO", "GR.TNS", "GR.BUG", "XX.BUG"])
    array([ 0,  1, -1, -1])
    """
    position_of_name = {name: position for position, name in enumerate(known)}
    position_of_code: dict[str, int] = {}
    for name, position in position_of_name.items():
        code = station_code(name)
        is_ambiguous = code in position_of_code
        position_of_code[code] = -1 if is_ambiguous else position

    positions = []
    for name in names:
        if name in position_of_name:
            positions.append(position_of_name[name])
        elif station_code(name) in position_of_name:
            positions.append(position_of_name[station_code(name)])
        else:
            positions.append(position_of_code.get(name, -1))
    return np.array(positions, int)


def assign_calibrated_regions(readings: pd.DataFrame, calibration: Calibration) -> None:
    """Put the readings into the calibration's regions, in place: by a name that it knows, or else by epicentre."""
    if calibration._regions:
        assign_regions(readings, calibration._regions, keep=set(calibration.paths["region"]))
    complete_regions(readings)


def current_stations(calibration: Calibration, program: str) -> tuple[pd.DataFrame, list[str]]:
    """Find what holds from now on, for a program that knows no epochs: the corrections, and the faulty stations' names.

    A warning says which stations have earlier epochs, for whose events these would be wrong.
    """
    stations = calibration.stations
    faulty = calibration.faulty_stations
    names_with_epochs = _names_with_epochs(stations, faulty)
    if names_with_epochs:
        warn(
            f"The file for {program} cannot hold the epochs of {first_few(names_with_epochs)}. It has the correction "
            "of the last epoch, if that has one, which is wrong for earlier events."
        )
    return stations[is_current(stations)], faulty["station"][is_current(faulty)].tolist()


def exclude_uncorrectable(readings: pd.DataFrame, calibration: Calibration) -> None:
    """Exclude the readings that would be wrong with this calibration, in place. A run without it takes them back.

    They are those of a faulty station, and those that have no time by which to choose among their station's epochs.
    """
    if calibration.faulty_stations.empty and not is_limited(calibration.stations).any():
        return
    time_s = reading_times(readings)
    for scale in calibration.scales:
        corrected = _rows_with(calibration.stations, "correction", scale)
        faulty = _faulty_of(calibration, scale)
        names = _known_stations(corrected, faulty)
        station = _match_rows(readings, names)
        is_open = equals(readings["scale"], scale) & usable(readings)

        is_faulty = is_open & (find_epochs(faulty, _match_rows(faulty, names), station, time_s) >= 0)
        detail = "the calibration rejected all its readings. Mend its response, and calibrate again"
        exclude(readings, is_faulty, Reason.FAULTY_STATION, [detail] * int(is_faulty.sum()))

        has_epochs = np.isin(station, np.flatnonzero(names.isin(_names_with_epochs(corrected, faulty))))
        is_undated = is_open & has_epochs & np.isnan(time_s)
        detail = "the calibration has epochs for this station, and the reading has no origin_time or time"
        exclude(readings, is_undated, Reason.NO_TIME, [detail] * int(is_undated.sum()))


def look_up_corrections(calibration: Calibration, scale: str, readings: pd.DataFrame) -> Corrections:
    """Find what a calibration adds to readings of one scale.

    Parameters
    ----------
    calibration : Calibration
        It must cover the scale.
    scale : str
        The scale's name.
    readings : DataFrame
        Prepared readings of that scale, with the column ``region`` if paths are to be corrected.

    Returns
    -------
    Corrections
        For each row, the station's correction plus the path's, or the effect of the path's own Lg attenuation.
    """
    if calibration.scales[scale].station_elevation:
        _warn_of_missing_elevations(readings, scale)
    if "gamma_per_km" in calibration.paths:
        lg_paths = _rows_with(calibration.paths, "gamma_per_km", scale)
        if len(lg_paths):
            return _attenuation_corrections(lg_paths, readings)
    return _station_and_path_corrections(calibration, scale, readings)


def _warn_of_missing_elevations(readings: pd.DataFrame, scale: str) -> None:
    """Warn where the magnitudes of a scale that was calibrated with elevations had to be computed without them."""
    if "depth_km" not in readings:  # The distances are hypocentral already.
        return
    is_missing = lacks_elevation(readings) & usable(readings) & (numbers(readings, "amplitude_nm") > 0)
    if is_missing.any():
        warn(
            f"{scale} was calibrated with station elevations, and the readings of "
            f"{first_few(readings['station'][is_missing])} have none, so these are taken to be at sea level. "
            "Give an inventory, or the column elevation_m."
        )


def _rows_with(table: pd.DataFrame, column: str, scale: str) -> pd.DataFrame:
    """Take the stations or the paths of one scale that have a value in this column."""
    return table[(table["scale"] == scale) & table[column].notna()]


def _faulty_of(calibration: Calibration, scale: str) -> pd.DataFrame:
    """Take the faulty stations of one scale."""
    return calibration.faulty_stations[calibration.faulty_stations["scale"] == scale]


def _known_stations(corrected: pd.DataFrame, faulty: pd.DataFrame) -> pd.Index:
    """List each station of a calibration once. A faulty one must not be taken for its namesake in another network."""
    return pd.Index(list(dict.fromkeys([*corrected["station"], *faulty["station"]])), dtype=object)


def _names_with_epochs(corrected: pd.DataFrame, faulty: pd.DataFrame) -> list[str]:
    """List the stations of a calibration that have epochs."""
    return _known_stations(corrected[is_limited(corrected)], faulty[is_limited(faulty)]).tolist()


def _take(values: Floats, position: Ints, default: float) -> Floats:
    """Take the values at these positions, and the default where the position is -1."""
    return np.append(values, default)[position]


def _match_rows(readings: pd.DataFrame, known_stations: Iterable[str]) -> Ints:
    """Find the position of each row's station among the known ones, or -1."""
    station_of_row, names = pd.factorize(readings["station"].to_numpy())
    return match_stations(names, known_stations)[station_of_row]


def _station_and_path_corrections(calibration: Calibration, scale: str, readings: pd.DataFrame) -> Corrections:
    """Add each row's station correction, of its epoch, and its path correction where the calibration has one."""
    calibrated = calibration.scales[scale]
    stations = _rows_with(calibration.stations, "correction", scale)
    paths = _rows_with(calibration.paths, "correction", scale)

    def variance_without_baseline(uncertainty: pd.Series) -> Floats:
        """Take the error that all corrections share out of theirs. It is added once, to the event's magnitude."""
        return np.maximum(np.nan_to_num(uncertainty.to_numpy(float)) ** 2 - calibrated.level_sd**2, 0)

    names = _known_stations(stations, _faulty_of(calibration, scale))
    station = _match_rows(readings, names)
    station_of_epoch = _match_rows(stations, names)
    has_epochs = is_limited(stations).any()
    time_s = reading_times(readings) if has_epochs else np.full(len(readings), np.nan)
    epoch = find_epochs(stations, station_of_epoch, station, time_s)

    value = _take(stations["correction"].to_numpy(float), epoch, default=0)
    station_variance = variance_without_baseline(stations["uncertainty"])
    variance = _take(station_variance, epoch, default=calibrated.station_spread**2) + calibrated.path_spread**2

    if len(paths) and "region" in readings:
        known_paths = pd.MultiIndex.from_arrays([paths["region"], match_stations(paths["station"], names)])
        path = known_paths.get_indexer(pd.MultiIndex.from_arrays([readings["region"].to_numpy(), station]))
        has_path = (path >= 0) & (epoch >= 0)
        total_uncertainty = paths["total_uncertainty" if "total_uncertainty" in paths else "uncertainty"]
        value[has_path] += paths["correction"].to_numpy(float)[path[has_path]]
        variance[has_path] = variance_without_baseline(total_uncertainty)[path[has_path]]
        if has_epochs:
            # A path's total uncertainty is that with the latest epoch, whose own part another epoch replaces.
            is_last = is_latest(stations, ["station"])
            latest_variance = np.bincount(station_of_epoch[is_last], station_variance[is_last])
            difference = station_variance - latest_variance[station_of_epoch]
            variance[has_path] = np.maximum(variance[has_path] + difference[epoch[has_path]], 0)

    variance += _take(_variance_of_separate_baselines(stations, calibrated), epoch, default=0)
    return Corrections(value=value, sd=np.sqrt(variance), is_missing=epoch < 0)


def _variance_of_separate_baselines(stations: pd.DataFrame, calibrated: ScaleCalibration) -> Floats:
    """Give each station the variance of its group's baseline against that of the largest group, which is number 0.

    Groups that share no station each have their own zero sum, so the smaller ones are wrong by their unknown mean term.
    """
    if "group" not in stations:
        return np.zeros(len(stations))
    group = stations["group"].to_numpy(int)
    is_further_epoch = stations.duplicated(["station", "group"]).to_numpy()
    n_stations_in_group = np.bincount(group[~is_further_epoch])[group]
    return np.where(group > 0, calibrated.station_spread**2 / n_stations_in_group, 0.0)


def path_gamma(paths: pd.DataFrame, path: Ints, period_s: Floats, velocity_km_s: Floats) -> tuple[Floats, Floats]:
    """Compute the attenuation coefficient of Lg readings on calibrated paths.

    A path has γ₀ at the frequency f₀ and the group velocity U₀. Since γ = π f / (Q0 f^η U), a reading at f and U has::

        γ = γ₀ (f / f₀)^(1 - η) U₀ / U

    Parameters
    ----------
    paths : DataFrame
        The paths, with the ``ATTENUATION_COLUMNS``.
    path : array of int
        For each reading, the position of its path, or -1.
    period_s, velocity_km_s : array
        The period of each reading, in s, and its group velocity, in km/s.

    Returns
    -------
    gamma, gamma_sd : array
        γ and its standard deviation, per km. Both are NaN where the path is -1.
    """

    def of_path(column: str) -> Floats:
        """Give each reading its path's value in this column."""
        return _take(paths[column].to_numpy(float), path, default=np.nan)

    log_frequency_ratio = -np.log(period_s * of_path("frequency_hz"))
    factor = np.exp((1 - of_path("eta_applied")) * log_frequency_ratio) * of_path("velocity_km_s") / velocity_km_s
    reference_gamma = of_path("gamma_per_km")
    sd_from_eta = reference_gamma * log_frequency_ratio * of_path("eta_applied_sd")
    return reference_gamma * factor, np.hypot(of_path("gamma_sd"), sd_from_eta) * factor


def _attenuation_corrections(paths: pd.DataFrame, readings: pd.DataFrame) -> Corrections:
    """Replace the attenuation in each reading's mb_Lg by that of its path.

    With the distance Δ in km, and the γ per km that the reading's own Q0 and η gave::

        correction = (γ of the path - γ of the reading) (Δ - 10) / ln 10

    On a path that is not known nothing is added, and the error is that of the spread of the known ones.
    """
    path = _match_lg_paths(paths, readings)
    period_s = numbers(readings, "period_s")
    velocity_km_s = numbers(readings, "velocity_km_s")
    applied_gamma = gamma_per_km(period_s, numbers(readings, "q0"), numbers(readings, "eta"), velocity_km_s)
    gamma, gamma_sd = path_gamma(paths, path, period_s, velocity_km_s)
    gamma_sd = np.where(path < 0, _relative_spread_of_gamma(paths) * applied_gamma, gamma_sd)

    magnitude_per_gamma = (numbers(readings, "distance_km") - REFERENCE_KM) / np.log(10)
    return Corrections(
        value=np.nan_to_num((gamma - applied_gamma) * magnitude_per_gamma),
        sd=np.nan_to_num(gamma_sd * magnitude_per_gamma),
        is_missing=path < 0,
    )


def _match_lg_paths(paths: pd.DataFrame, readings: pd.DataFrame) -> Ints:
    """Find the position of each row's path among those of an Lg calibration, or -1."""
    region = readings["region"].to_numpy() if "region" in readings else np.full(len(readings), "", object)
    known_regions = paths["region"].unique()
    if len(known_regions) == 1:
        # Where either side names no region, the two are taken to be the same.
        only_region = known_regions[0]
        region = np.where((region == "") | (only_region == ""), only_region, region)
    station_of_path, known_stations = pd.factorize(paths["station"])
    known_paths = pd.MultiIndex.from_arrays([paths["region"], station_of_path])
    return known_paths.get_indexer(pd.MultiIndex.from_arrays([region, _match_rows(readings, known_stations)]))


def _relative_spread_of_gamma(paths: pd.DataFrame) -> float:
    """Return the standard deviation of the paths' γ at 1 Hz and at one velocity, as a fraction of its mean size."""
    if len(paths) < _MIN_PATHS_FOR_SPREAD:
        return _ASSUMED_RELATIVE_SPREAD
    gamma, _ = path_gamma(paths, np.arange(len(paths)), period_s=np.ones(1), velocity_km_s=np.ones(1))
    return float(np.std(gamma, ddof=1) / np.mean(np.abs(gamma)))
