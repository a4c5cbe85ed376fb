"""Giving each pick to its origin: by the event that it names, or else by its predicted time."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import obspy
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import warn
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.io.picks.stations import PickedStations, StationKey
from obspy_mlglm.io.picks.tables import NONE_MARKS, PicksLike, read_picks
from obspy_mlglm.io.picks.unused import Cause, UnusedPicks
from obspy_mlglm.waveforms.access import WaveformsLike

#: A pick fits a predicted time within the error of an origin, plus that of a model's velocities in the crust. The
#: mantle is known better, so the tolerance has a limit.
_ORIGIN_ERROR_S = 1.0
_VELOCITY_ERROR_FRACTION = 0.2
_MAX_TOLERANCE_S = 10.0
#: Of two events that a pick fits, one must be nearer in time by this fraction of the tolerance.
_MIN_LEAD_FRACTION = 0.5
#: Every P, S and Lg has arrived this long after its origin.
_MAX_TRAVEL_TIME_S = 3600.0
#: The index of the origin of a pick that has none.
_NO_ORIGIN = -1
#: The events of a table that share a name are numbered like this from the second on.
_REPEAT_NUMBER = re.compile(r"#\d+$")
#: All of a resource id but its last part.
_RESOURCE_PATH = re.compile(r".*[/=]")


class PickedOrigins(NamedTuple):
    """The origins of a run with their picks, and what a user should know of the picks that were not used."""

    origins: list[Origin]
    notes: list[str]


def with_picks(
    origins: Sequence[Origin],
    picks: PicksLike | None,
    inventory: obspy.Inventory | None,
    waveforms: WaveformsLike,
    settings: RecordSettings,
) -> PickedOrigins:
    """Give origins the picks of a table. At a station for which it has any, they replace all the event's own.

    Parameters
    ----------
    origins : sequence of Origin
        The events.
    picks : table, files, SeisBench's picks or None
        The user's argument. None leaves the origins as they are.
    inventory, waveforms
        They tell which stations there are, and where.
    settings : RecordSettings
        They give the travel times.

    Returns
    -------
    PickedOrigins
        The origins in their order. Each note has also been given as a warning.
    """
    if picks is None:
        return PickedOrigins(list(origins), [])
    unused = UnusedPicks()
    table = read_picks(picks, unused)
    if settings.use_picks:
        stations = PickedStations(inventory, waveforms, settings)
        table = _by_event_name(table, origins, unused)
        picked = PickedOrigins(_replace_picks(origins, _choose(table, origins, stations, unused)), unused.notes())
    else:
        picked = PickedOrigins(list(origins), ["the picks are not used, because the setting use_picks is false"])
    for note in picked.notes:
        warn(f"{note[0].upper()}{note[1:]}.")
    return picked


def _by_event_name(picks: pd.DataFrame, origins: Sequence[Origin], unused: UnusedPicks) -> pd.DataFrame:
    """Add the column ``origin``, with the index of the origin that a pick names. Leave out those of other events."""
    by_name = _indices_by_name(origins)
    by_number: dict[str, list[int]] = defaultdict(list)
    for index, origin in enumerate(origins):
        if origin.number:
            by_number[origin.number].append(index)

    # Where no file is named after an event, the user's events have other names than QuakeMigrate's.
    if picks["file_event"].isin(by_name).any():
        picks = picks.assign(event=picks["event"].where(picks["event"] != "", picks["file_event"]))
    is_numbered = picks["event"] == ""
    picks = picks.assign(event=picks["event"].where(~is_numbered, picks["event_number"]))

    indices = []
    for event, has_number, time in zip(picks["event"], is_numbered, picks["time"], strict=True):
        # A table that was saved with missing numbers has the others as floats.
        spellings = (event, event.removesuffix(".0"))
        known = by_number if has_number and by_number else by_name
        candidates = next((known[spelling] for spelling in spellings if spelling in known), [_NO_ORIGIN])
        indices.append(candidates[0] if len(candidates) == 1 else _nearest_in_time(candidates, origins, time))
    picks = picks.assign(origin=np.array(indices, int))

    is_unassociated = (picks["origin"] == _NO_ORIGIN) & picks["event"].isin(NONE_MARKS)
    picks = unused.drop(picks, is_unassociated, Cause.UNASSOCIATED, named_by="station")
    is_unknown = (picks["origin"] == _NO_ORIGIN) & (picks["event"] != "")
    picks = unused.drop(picks, is_unknown, Cause.UNKNOWN_EVENT, named_by="event")
    rejected = [index for index, origin in enumerate(origins) if origin.rejection is not None]
    return unused.drop(picks, picks["origin"].isin(rejected), Cause.BAD_EVENT, named_by="event")


def _indices_by_name(origins: Sequence[Origin]) -> dict[str, list[int]]:
    """List the origins that each name may stand for. The last part of a resource id will do."""
    by_name = defaultdict(list)
    by_last_part = defaultdict(list)
    for index, origin in enumerate(origins):
        given_name = _REPEAT_NUMBER.sub("", origin.event)
        for name in {origin.event, given_name}:
            by_name[name].append(index)
        by_last_part[_RESOURCE_PATH.sub("", given_name)].append(index)
    return {name: indices for name, indices in {**by_last_part, **by_name}.items() if name}


def _nearest_in_time(indices: Sequence[int], origins: Sequence[Origin], time: float) -> int:
    """Choose among events of one name, as when an associator's numbers start again each day."""
    lags_s = np.abs([time - origins[index].time for index in indices])
    return indices[int(np.argmin(np.nan_to_num(lags_s, nan=np.inf)))]


def _choose(
    picks: pd.DataFrame, origins: Sequence[Origin], stations: PickedStations, unused: UnusedPicks
) -> dict[int, dict[StationKey, dict[str, float]]]:
    """Choose by the index of the origin, and by station, one time for each wave."""
    names = picks["station"].unique()
    keys = {name: stations.full_key(key) for name in names if (key := stations.key_of(name))}
    picks = unused.drop(picks, ~picks["station"].isin(keys), Cause.UNKNOWN_STATION, named_by="station")
    picks = picks.assign(
        network_code=picks["station"].map({name: network for name, (network, _) in keys.items()}),
        station_code=picks["station"].map({name: station for name, (_, station) in keys.items()}),
    )

    chosen: dict[int, dict[StationKey, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for (network, station, wave), of_wave in picks.groupby(["network_code", "station_code", "wave"]):
        key = (str(network), str(station))
        arrivals = _predict(of_wave, origins, stations, key, str(wave))
        best = _best_of_each_origin(_associate(of_wave, arrivals, unused), arrivals, unused)
        for index, time in zip(best["origin"].tolist(), best["time"].tolist(), strict=True):
            chosen[index][key][str(wave)] = time
    return chosen


def _predict(
    picks: pd.DataFrame, origins: Sequence[Origin], stations: PickedStations, key: StationKey, wave: str
) -> pd.DataFrame:
    """Predict one wave at one station, for the origins that its picks may belong to or compete for.

    The table has the ``time`` and its ``tolerance_s`` by the index of the origin, in the order of these times.
    """
    is_named = picks["origin"] != _NO_ORIGIN
    indices = set(picks["origin"][is_named & picks["origin"].duplicated()])
    if not is_named.all():
        first_time = picks["time"].min() - _MAX_TRAVEL_TIME_S
        last_time = picks["time"].max() + _MAX_TOLERANCE_S
        indices |= {index for index, origin in enumerate(origins) if first_time <= origin.time <= last_time}
    usable = [index for index in sorted(indices) if origins[index].rejection is None]

    travel_times_s = stations.travel_times_s(key, wave, [origins[index] for index in usable])
    arrivals = {
        "time": np.array([origins[index].time for index in usable]) + travel_times_s,
        "tolerance_s": np.minimum(_ORIGIN_ERROR_S + _VELOCITY_ERROR_FRACTION * travel_times_s, _MAX_TOLERANCE_S),
    }
    return pd.DataFrame(arrivals, index=usable).sort_values("time")


def _associate(picks: pd.DataFrame, arrivals: pd.DataFrame, unused: UnusedPicks) -> pd.DataFrame:
    """Give the picks that name no event the origin whose predicted time they alone fit, and leave out the others."""
    is_named = picks["origin"] != _NO_ORIGIN
    predicted = arrivals.dropna()
    if predicted.empty:
        return unused.drop(picks, ~is_named, Cause.NO_POSITION if len(arrivals) else Cause.NO_FIT, named_by="station")

    fit = _fit_times(picks["time"].to_numpy(), predicted["time"].to_numpy(), predicted["tolerance_s"].to_numpy())
    picks = picks.assign(
        origin=picks["origin"].where(is_named, predicted.index[fit.nearest]),
        fits_none=~is_named & ~fit.is_within_tolerance,
        fits_two=~is_named & fit.has_rival,
    )
    picks = unused.drop(picks, picks["fits_none"], Cause.NO_FIT, named_by="station")
    return unused.drop(picks, picks["fits_two"], Cause.AMBIGUOUS, named_by="station")


class _Fit(NamedTuple):
    """How each of some picks lies among the predicted times."""

    #: The position of the nearest predicted time.
    nearest: Ints
    is_within_tolerance: Bools
    #: Another predicted time fits about as well.
    has_rival: Bools


def _fit_times(picked: Floats, predicted: Floats, tolerances_s: Floats) -> _Fit:
    """Compare picked times with predicted ones, which are sorted.

    >>> _fit_times(np.array([10.2, 11.4, 20]), predicted=np.array([10.0, 13.0]), tolerances_s=np.array([2.0, 2.0]))
    _Fit(nearest=array([0, 0, 1]), is_within_tolerance=array([ True,  True, False]), has_rival=array([False,  True, ...
    """
    # The nearest two are among the two on either side.
    candidates = np.searchsorted(predicted, picked)[:, None] + np.arange(-2, 2)
    exists = (candidates >= 0) & (candidates < predicted.size)
    candidates = np.clip(candidates, 0, predicted.size - 1)
    misfits_s = np.where(exists, np.abs(picked[:, None] - predicted[candidates]), np.inf)
    nearest_two = np.argsort(misfits_s, axis=1)[:, :2]
    nearest, second = np.take_along_axis(candidates, nearest_two, axis=1).T
    misfit_s, second_misfit_s = np.take_along_axis(misfits_s, nearest_two, axis=1).T

    is_second_close = second_misfit_s - misfit_s < _MIN_LEAD_FRACTION * tolerances_s[nearest]
    has_rival = is_second_close & (second_misfit_s <= tolerances_s[second])
    return _Fit(nearest, misfit_s <= tolerances_s[nearest], has_rival)


def _best_of_each_origin(picks: pd.DataFrame, arrivals: pd.DataFrame, unused: UnusedPicks) -> pd.DataFrame:
    """Keep one pick of a wave at a station for each origin.

    Picks that name their event come first. Among those of one phase, the best has the highest product of its
    probability and a Gaussian of its residual. Of several phases, such as Pn and Pg, the earliest is the first arrival.
    """
    if not picks["origin"].duplicated().any():
        return picks
    predicted = arrivals.reindex(picks["origin"]).set_axis(picks.index)
    residual_in_tolerances = ((picks["time"] - predicted["time"]) / predicted["tolerance_s"]).fillna(0)
    probability = picks["probability"].fillna(1).clip(lower=np.finfo(float).tiny)
    ranked = picks.assign(
        is_unnamed=picks["event"] == "",
        phase=picks["phase"].str.lower(),
        cost=residual_in_tolerances**2 / 2 - np.log(probability),
    )
    best_of_phases = ranked.sort_values(["is_unnamed", "cost", "time"]).drop_duplicates(["origin", "phase"])
    best = best_of_phases.sort_values(["is_unnamed", "time"]).drop_duplicates("origin")
    return unused.drop(picks, ~picks.index.to_series().isin(best.index), Cause.REPEATED, named_by="station")


def _replace_picks(
    origins: Sequence[Origin], chosen: Mapping[int, Mapping[StationKey, dict[str, float]]]
) -> list[Origin]:
    """Put the chosen picks in place of the origins' own at the same stations, under whatever network these are."""
    replaced = list(origins)
    for index, given in chosen.items():
        given_codes = {station for _, station in given}
        kept = {
            (network, station): times
            for (network, station), times in origins[index].picks.items()
            if not (("", station) in given or (not network and station in given_codes))
        }
        replaced[index] = dataclasses.replace(origins[index], picks={**kept, **given}, has_given_picks=True)
    return replaced
