"""The tables and the notes of a joint inversion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.readings import add_note
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.averages import ESTIMATE, average_magnitudes, count_by_status, scatter_of
from obspy_mlglm.magnitudes.joint_model import (
    NO_REGION,
    Problem,
)
from obspy_mlglm.magnitudes.network import complete_events
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.two_way import Effects, Estimates, Solution


@dataclass(frozen=True, eq=False)
class Fitted:
    problem: Problem
    solution: Solution
    effects: Effects
    #: The votes that are no outliers.
    keep: Bools


def notes_on(fitted: Fitted) -> list[str]:
    problem, effects = fitted.problem, fitted.effects
    notes = []
    groups = effects.column_part.max() + 1
    if groups > 1:
        notes.append(
            f"the network is disconnected: {groups} groups share no station and so have no common level. "
            "Each is levelled on its own; see the column group"
        )
    gross = np.bincount(problem.layout.column, fitted.keep, len(problem.stations)) == 0
    if gross.any():
        notes.append(f"all readings of {first_few(problem.stations[gross])} are outliers: check the response")
    without = problem.stations[(effects.column_part < 0) & ~gross]
    if len(without):
        notes.append(f"{len(without)} stations get no term, having bounds on one side only: {first_few(without)}")
    if not fitted.keep.all():
        notes.append(f"{np.count_nonzero(~fitted.keep)} station magnitudes were rejected as outliers")
    if np.isinf(fitted.solution.fit.dof):
        notes.append(f"too few readings to estimate the scatter, so {problem.settings.prior_sigma:g} is assumed")
    if problem.regions is not None and NO_REGION in problem.regions:
        notes.append(f"the events without a region were put together in the region {NO_REGION}")
    return [f"{', '.join(problem.scales)}: {note}" for note in notes]


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + ", ..." * (len(names) > 5)


def events_table(
    readings: pd.DataFrame,
    votes: StationMagnitudes,
    fits: list[Fitted],
    correction: Floats,
    keep: Bools,
    settings: Settings,
) -> pd.DataFrame:
    n = len(votes.events)
    magnitude, sd, dof, group = np.full(n, np.nan), np.full(n, np.nan), np.full(n, np.inf), np.full(n, -1)
    sigma, fixed = np.full(n, settings.prior_sigma), np.zeros(n, bool)
    for fitted in fits:
        own, rows = fitted.problem.targets, fitted.effects.rows
        fixed[own] = ~np.isnan(fitted.problem.layout.fixed_rows)
        magnitude[own] = np.where(fixed[own], fitted.problem.layout.fixed_rows, rows.value)
        sd[own], group[own] = np.where(fixed[own], 0.0, rows.sd), fitted.effects.row_part
        sigma[own], dof[own] = fitted.solution.fit.sigma, fitted.solution.fit.dof
    lower, upper, target = (
        votes.lower[keep] + correction[keep],
        votes.upper[keep] + correction[keep],
        votes.event[keep],
    )
    # An event with no finite maximum is a bound, taken from its corrected readings.
    solved = ~np.isnan(magnitude)
    rest = ~solved[target]
    events = average_magnitudes(
        lower[rest], upper[rest], target[rest], sigma, np.ones(n, bool), np.ones(rest.sum()), "mle"
    )
    for name, values in (("magnitude", magnitude), ("uncertainty", sd), ("dof", dof), ("sigma", sigma)):
        events[name] = np.where(solved, values, events[name])
    events.loc[solved, "status"] = ESTIMATE
    events = events.assign(**count_by_status(lower, upper, target, n))
    exact = lower == upper
    events["scatter_before"] = scatter_of(votes.lower[keep & votes.is_signal], target[exact], n)
    events["scatter_after"] = scatter_of(lower[exact], target[exact], n)
    events["group"] = group
    events = complete_events(events, readings, votes, correction)
    add_note(events, fixed, "fixed")
    add_note(events, group > 0, "not tied to the level of the largest group")
    return events


def _terms(estimates: Estimates, inflation: float, counts: dict[str, Any]) -> dict[str, Any]:
    columns = {"correction": 0.0 - estimates.value, "uncertainty": estimates.sd * inflation}
    return columns | {"n": sum(counts.values())} | counts


def stations_table(fitted: Fitted, scale: str, own: Bools, inflation: float) -> pd.DataFrame:
    problem = fitted.problem
    counts = count_by_status(problem.lower[own], problem.upper[own], problem.layout.column[own], len(problem.stations))
    terms = _terms(fitted.effects.columns, inflation, counts)
    return pd.DataFrame({"station": problem.stations, "scale": scale, **terms, "group": fitted.effects.column_part})


def paths_table(fitted: Fitted, scale: str, own: Bools, inflation: float) -> pd.DataFrame:
    problem, effects = fitted.problem, fitted.effects
    assert problem.layout.cell is not None
    counts = count_by_status(problem.lower[own], problem.upper[own], problem.layout.cell[own], problem.layout.n_cells)
    names = {
        "region": problem.regions,
        "station": problem.stations[problem.layout.cell_column],
        "scale": scale,
    }
    total = {
        "total_correction": 0.0 - effects.totals.value,
        "total_uncertainty": effects.totals.sd * inflation,
    }
    return pd.DataFrame(names | _terms(effects.cells, inflation, counts) | total)


def with_terms(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["correction"].notna()].reset_index(drop=True)


def spread_of(terms: Estimates, otherwise: float) -> float:
    known = terms.value[~np.isnan(terms.value)]
    return float(np.std(known, ddof=1)) if known.size > 2 else otherwise


def pooled_scatter(fitted: Fitted, own: Bools, corrections: Floats) -> list[float]:
    """The standard deviation of the signals about their events' means, before and after correction."""
    problem = fitted.problem
    signals = own & fitted.keep & (problem.lower == problem.upper)
    row, n = problem.layout.row[signals], problem.targets.size
    counts = np.bincount(row, minlength=n)
    return [
        pooled(scatter_of(values[signals], row, n), counts) for values in (problem.lower, problem.lower + corrections)
    ]


def pooled(scatter: Floats, counts: Floats) -> float:
    spare = np.maximum(counts - 1, 0)
    return float(np.sqrt(np.nansum(spare * scatter**2) / spare.sum())) if spare.any() else np.nan
