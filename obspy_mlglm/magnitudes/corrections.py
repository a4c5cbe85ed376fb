"""A calibration: the corrections that an inversion found, and how they apply to new readings."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import as_times, numbers, reading_times, station_code, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.epochs import time_text
from obspy_mlglm.core.validation import exclude
from obspy_mlglm.magnitudes.epochs import EPOCH_COLUMNS, find_epochs, is_current, is_latest, is_limited
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, complete_regions
from obspy_mlglm.scales.hypocentral import lacks_elevation
from obspy_mlglm.scales.lg import REFERENCE_KM, gamma_per_km
from obspy_mlglm.textio.files import PathName, write_text
from obspy_mlglm.textio.json_files import json_text
from obspy_mlglm.version import __version__

#: How a calibration's file is named, and how it says what it is.
FILE_NAME = "calibration.json"
FORMAT = "obspy-mlglm calibration"
FORMAT_VERSION = 3

STATION_COLUMNS = ["station", "scale", "correction", "uncertainty", "n"]
FAULTY_COLUMNS = ["station", "scale", "n"]
PATH_COLUMNS = ["region", "station", "scale", "correction", "uncertainty", "n"]
#: An Lg path's γ at its own frequency and velocity, and the η that carries it to others. At that frequency the errors
#: of the two are nearly independent.
ATTENUATION_COLUMNS = ["gamma_per_km", "gamma_sd", "frequency_hz", "velocity_km_s", "eta_applied", "eta_applied_sd"]

# Copying this takes a tenth of the time of making it.
_NO_FAULTY_STATIONS = pd.DataFrame(columns=FAULTY_COLUMNS)

# The fraction by which 1/Q0 is taken to differ between paths, where a calibration has too few of them to tell.
_ASSUMED_RELATIVE_SPREAD = 0.4
_MIN_PATHS_FOR_SPREAD = 3


@dataclass(frozen=True, kw_only=True)
class ScaleCalibration:
    """What a calibration knows of one scale, besides its corrections. The numbers are in magnitude units.

    The names of the fields are keys of calibration.json.
    """

    #: The scatter of one corrected station magnitude.
    sigma: float
    #: The scale's settings with which the corrections hold, as in ``Settings.scales`` and in the types of JSON.
    constants: Mapping[str, Any] = field(default_factory=dict)
    #: The scatter among the station terms and among the path terms: the error of a term that is not known.
    station_spread: float = 0.0
    path_spread: float = 0.0
    #: The error of the baseline, which all corrections share.
    level_sd: float = 0.0
    #: The corrections were fitted to station magnitudes that the scale's formula does not give.
    foreign_magnitudes: bool = False
    #: The hypocentral distances included the sensors' elevations. In a file of format version 1 they never do.
    station_elevation: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The outcome of an inversion, ready for new events: pass it, or its file, as ``calibration=``.

    It comes from a result's attribute ``calibration``, or from `read_calibration`. It is applied as::

        corrected magnitude = station magnitude + station correction + path correction

    The paths of an Lg calibration have an attenuation in place of a correction, whose effect depends on distance and
    period.

    Attributes
    ----------
    scales : mapping
        By the name of a scale: ``sigma``, the scatter of one corrected station magnitude; the ``constants`` that the
        corrections hold with; ``station_spread`` and ``path_spread``, the errors of a station and of a path without a
        correction; ``level_sd``, the error that all corrections share; and ``station_elevation``, whether the
        hypocentral distances include the sensors' elevations. The errors are in magnitude units.
    stations : DataFrame
        ``station``, ``scale``, ``correction``, its ``uncertainty`` (one standard deviation), and ``n``, the number of
        station magnitudes behind it. With epochs, a station has a row for each, with its ``start`` and ``end``. A
        reading gets the correction of the epoch in which its ``origin_time``, or else its ``time``, lies.
    paths : DataFrame
        The same columns, after ``region`` and without epochs. An Lg calibration adds ``gamma_per_km`` and ``gamma_sd``
        at ``frequency_hz`` and ``velocity_km_s``, and ``eta_applied`` and ``eta_applied_sd``.
    faulty_stations : DataFrame
        The ``station``, the ``scale`` and any epoch whose ``n`` station magnitudes were all rejected as outliers. Its
        readings of new events are rejected too.

    References
    ----------
    Jih et al. (1993), section 4, for the station and path corrections.

    Examples
    --------
    >>> from obspy_mlglm import invert_joint, network_magnitudes
    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]}
    >>> calibration = invert_joint(readings).calibration
    >>> calibration
    Calibration of M: 2 stations, 0 paths
    >>> new_event = {"event": ["c"], "station": ["X"], "magnitude": [3.2]}
    >>> network_magnitudes(new_event, calibration=calibration)["magnitude"].round(2).tolist()
    [3.0]
    """

    scales: Mapping[str, ScaleCalibration]
    stations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STATION_COLUMNS))
    paths: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PATH_COLUMNS))
    #: The areas by which a new epicentre finds its region.
    _regions: Regions = field(default_factory=Regions)
    faulty_stations: pd.DataFrame = field(default_factory=_NO_FAULTY_STATIONS.copy, kw_only=True)

    def write(self, path: PathName) -> Path:
        """Save the calibration as JSON, for `read_calibration` or the argument ``calibration``.

        Parameters
        ----------
        path : str or Path
            The file. A folder, or a name without an extension, gets the file ``calibration.json`` inside it.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import tempfile
        >>> from obspy_mlglm import invert_joint
        >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.calibration.write(folder).name
        'calibration.json'
        """
        file = Path(path)
        if file.is_dir() or not file.suffix:
            file = file / FILE_NAME
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": f"obspy-mlglm {__version__}",
            "scales": {name: dataclasses.asdict(calibrated) for name, calibrated in self.scales.items()},
            "regions": dataclasses.asdict(self._regions),
            "stations": _records(self.stations),
            "faulty_stations": _records(self.faulty_stations),
            "paths": self.paths.to_dict("records"),
        }
        return write_text(file, json_text(content))

    def __repr__(self) -> str:
        """Name the scales, and count the corrections."""
        counts = f"{self.stations.groupby(['station', 'scale']).ngroups} stations, {len(self.paths)} paths"
        if len(self.faulty_stations):
            counts += f", {len(self.faulty_stations)} faulty"
        return f"Calibration of {', '.join(self.scales)}: {counts}"


def _records(stations: pd.DataFrame) -> list[dict[Any, Any]]:
    """List the rows of a table of stations for JSON, with the limits of their epochs as text."""
    records = stations.to_dict("records")
    for name in stations.columns.intersection(list(EPOCH_COLUMNS)):
        for record, time in zip(records, as_times(stations[name]), strict=True):
            record[name] = None if pd.isna(time) else time_text(time)
    return records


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
