"""A calibration: the corrections that an inversion found, kept for new events."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from obspy_mlglm.core.readings import as_times
from obspy_mlglm.core.settings.epochs import time_text
from obspy_mlglm.magnitudes.epochs import EPOCH_COLUMNS
from obspy_mlglm.magnitudes.regions import Regions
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
