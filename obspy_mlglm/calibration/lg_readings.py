"""Lg readings, made ready for a fit of their attenuation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import CLIPPED, NOISE, UNNAMED_SCALE, as_text, numbers, require, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.averages import ESTIMATE
from obspy_mlglm.magnitudes.network import prepare
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, make_regions
from obspy_mlglm.magnitudes.selection import deselect, select
from obspy_mlglm.magnitudes.station import Votes, cast_votes
from obspy_mlglm.scales.lg import REFERENCE_KM, without_attenuation
from obspy_mlglm.scales.registry import configured

SCALE = "mb_Lg"
#: What η is taken to be where the data do not give it, and how far real paths stray from that.
ASSUMED_ETA, ETA_SPREAD = 0.5, 0.5
#: To give η, a path needs this many signals, whose highest frequency is this many times their lowest.
_LEAST_SIGNALS, _LEAST_FREQUENCY_RATIO = 3, 1.2
_LEAST_PATH_KM = 1.0


@dataclass(frozen=True, eq=False)
class LgReadings:
    """The arrays have one entry for each vote."""

    table: pd.DataFrame
    votes: Votes
    settings: Settings
    regions: Regions
    #: ``region`` and ``station`` of each path.
    paths: pd.DataFrame
    path_of_row: Ints
    distance_km: Floats
    log_frequency: Floats  #: natural
    velocity_km_s: Floats
    notes: tuple[str, ...]

    @property
    def path(self) -> Ints:
        return self.path_of_row[self.votes.row]

    @property
    def loss_times_q(self) -> Floats:
        """The magnitude that each vote loses on its way, times the path's Q at its frequency."""
        return np.pi * np.exp(self.log_frequency) / self.velocity_km_s * loss_per_gamma(self.distance_km)

    def path_mean(self, values: Floats, used: Bools) -> Floats:
        """For each path, the mean over its signals, or over its bounds where it has nothing else."""
        weight = used * np.where(self.votes.exact, 1, 1e-9)
        with np.errstate(invalid="ignore"):
            return np.bincount(self.path, weight * values, len(self.paths)) / np.bincount(
                self.path, weight, len(self.paths)
            )

    def why_no_eta(self, used: Bools) -> Floats:
        """For each path, what keeps its signals from giving η, or ``""``."""
        signals = used & self.votes.exact
        by_path = pd.Series(self.log_frequency[signals]).groupby(self.path[signals]).agg(["size", "min", "max"])
        count, low, high = by_path.reindex(range(len(self.paths))).to_numpy(float).T
        faults = [(count > 1) & (high - low < np.log(_LEAST_FREQUENCY_RATIO)), ~(count >= _LEAST_SIGNALS)]
        reasons = ["the range of frequency is too narrow to give η", "there are too few signals to give η"]
        return np.select(faults, reasons, "").astype(object)


def loss_per_gamma(distance_km: Floats) -> Floats:
    return (distance_km - REFERENCE_KM) / np.log(10)


def lg_readings(readings: Any, settings: Settings, known_events: Any = None) -> LgReadings:
    """The mb_Lg rows of a table, with votes on the magnitude that each would give without any attenuation."""
    table = as_readings(readings, needs=("amplitude_nm", "period_s", "distance_km"))
    table.loc[table["scale"] == UNNAMED_SCALE, "scale"] = SCALE
    own = table["scale"].to_numpy() == SCALE
    if not own.any():
        raise InputError(
            f"There are no readings of {SCALE}. The scales are: {', '.join(table['scale'].unique()) or 'none'}."
        )
    notes = () if own.all() else (f"{np.count_nonzero(~own)} readings of other scales were left out",)
    # Any Q will do to check the rows: their magnitudes are computed again after the fit.
    scale = configured(SCALE, settings.scales).derive(q0=1e9, eta=0.0, bias=0.0, path_set=None)
    table = prepare(table[own], settings, {SCALE: scale})
    amplitude_nm, distance_km = numbers(table, "amplitude_nm"), numbers(table, "distance_km")
    deselect(table, usable(table) & np.isnan(amplitude_nm), "Q needs an amplitude")
    deselect(table, usable(table) & (distance_km < REFERENCE_KM + _LEAST_PATH_KM), "too near to be attenuated")
    if known_events is not None:
        deselect(
            table, usable(table) & ~table["event"].isin(known_events).to_numpy(), "the event has no known magnitude"
        )
    regions = make_regions(table, settings)
    if regions:
        assign_regions(table, regions)
    select(table, settings)
    if not usable(table).any():
        raise InputError(f"All readings of {SCALE} are rejected, most often with '{table['reason'].mode().iloc[0]}'.")
    with np.errstate(all="ignore"):
        table["magnitude"] = np.where(usable(table), without_attenuation(amplitude_nm, distance_km), np.nan)
    votes = cast_votes(table)
    path_of_row, paths = pd.MultiIndex.from_arrays([_regions(table), table["station"]]).factorize()
    per_row = (distance_km, -np.log(table["period_s"].where(usable(table), 1)), table["velocity_km_s"])
    per_vote = (_of_votes(table, votes, np.asarray(values, float)) for values in per_row)
    names = paths.to_frame(index=False, name=["region", "station"]).astype(object)
    return LgReadings(
        table, votes, settings, regions, names, path_of_row, next(per_vote), next(per_vote), next(per_vote), notes
    )


def _regions(table: pd.DataFrame) -> pd.Series:
    """Each row's region, which is that of its event."""
    if "region" not in table:
        return pd.Series("", table.index, dtype=object)
    named = table.loc[table["region"] != "", ["event", "region"]].drop_duplicates()
    if named["event"].duplicated().any():
        event = named["event"][named["event"].duplicated()].iloc[0]
        raise InputError(f"The event {event!r} is in more than one region. Give all its readings the same.")
    return as_text(table["event"].map(named.set_index("event")["region"]))


def _of_votes(table: pd.DataFrame, votes: Votes, values: Floats) -> Floats:
    """The mean over the rows of each vote. A bound that a signal has overruled does not count."""
    rows = np.flatnonzero(votes.of_row >= 0)
    vote, status = votes.of_row[rows], table["status"].to_numpy()[rows]
    overruled = ((status == NOISE) & np.isfinite(votes.lower[vote])) | ((status == CLIPPED) & votes.exact[vote])
    weight = np.where(overruled, 1e-9, 1)
    return np.bincount(vote, weight * values[rows]) / np.bincount(vote, weight)


def as_number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not abs(number) < 30:
        raise InputError(f"{name} is {value!r}. Give a number between -30 and 30.")
    return number


def as_magnitudes(name: str, given: Any) -> pd.Series:
    """Magnitudes by name, from a mapping, a Series or an events table. Blanks and bounds are left out."""
    if isinstance(given, pd.DataFrame):
        require(given, ["event", "magnitude"], name)
        if "scale" in given and given["scale"].nunique() > 1:
            given = given[given["scale"] == SCALE]
        if "status" in given:
            given = given[as_text(given["status"]).isin([ESTIMATE, "signal", "=", ""])]
        given = given[["event", "magnitude"]].drop_duplicates().set_index("event")["magnitude"]
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} is a {type(given).__name__}. Give a mapping from names to magnitudes.")
    pairs = [(key, value) for key, value in given.items() if not pd.isna(value) and value != ""]
    names = as_text(pd.Series([key for key, _ in pairs], dtype=object))
    if names.duplicated().any():
        raise InputError(f"{name} has two values for {names[names.duplicated()].iloc[0]!r}. Keep one.")
    return pd.Series([as_number(f"The magnitude of {key!r}", value) for key, value in pairs], names, dtype=float)
