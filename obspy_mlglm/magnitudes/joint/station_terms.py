"""The station terms of an inversion: one for each station, or for each of the epochs that the settings give it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Ints
from obspy_mlglm.core.errors import InputError, nearest_name
from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import as_times, reading_times, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import StationTermSettings
from obspy_mlglm.core.validation import exclude
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.epochs import EPOCH_COLUMNS, epoch_labels, find_epochs, is_limited


@dataclass(frozen=True, eq=False)
class StationTerms:
    """What each station term stands for. The epochs of a station follow each other, in the order of time."""

    #: The name and the number of each term's station.
    names: pd.Index
    station: Ints
    #: The number of station magnitudes of each term, outliers included.
    n_magnitudes: Ints
    #: The ``start`` and the ``end`` of each term's epoch. It is empty where no epochs are given.
    limits: Mapping[str, pd.Series]

    @property
    def has_epochs(self) -> bool:
        """Whether any station has more than one term."""
        return bool((self.station[1:] == self.station[:-1]).any())

    def key_columns(self, scale: str) -> dict[str, object]:
        """Return the first columns of a table with a row for each term."""
        return {"station": self.names, "scale": scale, **self.limits}

    def labels(self) -> pd.Index:
        """Name each term for a message."""
        if not self.limits:
            return self.names
        return pd.Index(epoch_labels(self._table()))

    def is_epoch(self) -> Bools:
        """Tell which terms are of a station that has several."""
        return is_limited(self._table())

    def _table(self) -> pd.DataFrame:
        """Tabulate the stations and their epochs."""
        return pd.DataFrame({"station": self.names, **self.limits})


def exclude_readings_without_epoch(readings: pd.DataFrame, settings: StationTermSettings) -> None:
    """Check the setting ``station_epochs``, and exclude the readings of its stations that have no time, in place."""
    if not settings.station_epochs:
        return
    station_of_row, distinct_names = factorize(readings["station"])
    names = distinct_names.tolist()
    for name in settings.station_epochs:
        if (match_stations(names, [name]) < 0).all():
            nearest = nearest_name(name, names)
            advice = "Check its name." if nearest is None else f"Did you mean {nearest!r}?"
            raise InputError(f"The station {name!r} of station_epochs is not in the readings. {advice}")

    lacks_time = np.isnan(reading_times(readings))
    if lacks_time.all():
        raise InputError("station_epochs needs the times of the readings. Give the column origin_time or time.")
    has_epochs = np.array([bool(starts) for starts in _starts_by_station(names, settings.station_epochs)])
    is_undated = lacks_time & has_epochs[station_of_row] & usable(readings)
    detail = "the station has epochs, and the reading has no origin_time or time"
    exclude(readings, is_undated, Reason.NO_TIME, [detail] * int(is_undated.sum()))


def number_station_terms(
    station: Ints, names: pd.Index, readings: pd.DataFrame, rows: Ints, settings: StationTermSettings
) -> tuple[Ints, StationTerms]:
    """Give each station magnitude its station term. Without epochs, that is the number of its station.

    Parameters
    ----------
    station : array of int
        For each station magnitude, the position of its station in ``names``.
    names : Index
        The names of the stations.
    readings : DataFrame
        Readings that `exclude_readings_without_epoch` has checked.
    rows : array of int
        For each station magnitude, the row of the readings that gives it its time.
    settings : StationTermSettings
        ``station_epochs`` is read.

    Returns
    -------
    term : array of int
        The term of each station magnitude.
    terms : StationTerms
        They include the epochs that have no readings.
    """
    if not settings.station_epochs:
        return station, StationTerms(names, np.arange(len(names)), np.bincount(station, minlength=len(names)), {})

    records = []
    for number, starts in enumerate(_starts_by_station(list(names), settings.station_epochs)):
        records += [(number, start, end) for start, end in zip([None, *starts], [*starts, None], strict=True)]
    epochs = pd.DataFrame(records, columns=["number", *EPOCH_COLUMNS], dtype=object)
    station_of_term = epochs["number"].to_numpy(int)
    limits = {name: as_times(epochs[name]) for name in EPOCH_COLUMNS}
    term = find_epochs(pd.DataFrame(limits), station_of_term, station, reading_times(readings)[rows])
    return term, StationTerms(names[station_of_term], station_of_term, np.bincount(term, minlength=len(epochs)), limits)


def _starts_by_station(names: list[str], station_epochs: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """List the starts of each station's epochs. Those given with its network and those given without are joined."""
    starts_by_station: list[set[str]] = [set() for _ in names]
    for given_name, starts in station_epochs.items():
        for position in np.flatnonzero(match_stations(names, [given_name]) >= 0):
            starts_by_station[position].update(starts)
    return [sorted(starts) for starts in starts_by_station]  # ISO 8601 text sorts by time


def has_only_outliers(terms: StationTerms, term: Ints, is_kept: Bools) -> Bools:
    """Tell which terms are of a faulty station or epoch: it has station magnitudes, and the fit has rejected all."""
    n_outliers = np.bincount(term[~is_kept], minlength=terms.station.size)
    is_faulty: Bools = (n_outliers > 0) & (n_outliers == terms.n_magnitudes)
    return is_faulty


def faulty_stations_table(terms: StationTerms, is_faulty: Bools, scale: str) -> pd.DataFrame:
    """Tabulate the faulty stations and epochs for a calibration. One wrong reading does not condemn its station."""
    table = pd.DataFrame({**terms.key_columns(scale), "n": terms.n_magnitudes})
    return table[is_faulty & (terms.n_magnitudes > 1)].reset_index(drop=True)


def notes_on_terms(terms: StationTerms, is_faulty: Bools, is_reference: Bools) -> list[str]:
    """Name the faulty stations, the epochs without readings, and the reference stations that have epochs."""
    notes = []
    if is_faulty.any():
        notes.append(f"all readings of {first_few(terms.labels()[is_faulty])} are outliers: check the response")
    if not terms.has_epochs:
        return notes
    is_empty = terms.is_epoch() & (terms.n_magnitudes == 0)
    if is_empty.any():
        empty_epochs = first_few(terms.labels()[is_empty])
        notes.append(f"these epochs have no usable reading, and so no correction: {empty_epochs}")
    is_split_reference = terms.is_epoch() & is_reference
    if is_split_reference.any():
        notes.append(
            f"the epochs of the reference station {first_few(terms.names[is_split_reference])} share its part in "
            "the baseline; see the column baseline_weight"
        )
    return notes


def notes_on_undated(readings: pd.DataFrame, settings: StationTermSettings) -> list[str]:
    """Count the readings that `exclude_readings_without_epoch` has excluded."""
    if not settings.station_epochs:
        return []
    is_undated = equals(readings["reason_code"], Reason.NO_TIME.value)
    if not is_undated.any():
        return []
    stations = first_few(readings["station"][is_undated])
    return [f"{is_undated.sum()} readings of {stations} were left out, having no time by which to find their epoch"]
