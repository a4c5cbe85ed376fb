"""Event, station and path terms of one scale, or of several that share them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, mask_or_slice
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.outliers import fit_without_outliers, gross_terms
from obspy_mlglm.stats.two_way import Effects, Layout, Solution, level_effects, solve_effects

#: The region of the events that have none.
NO_REGION = "(none)"
_LEAST_OUTLIER_SCALE = 0.05
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """The votes of some scales, with their terms numbered."""

    scales: list[str]
    #: The votes, and the targets that the layout's rows stand for, as places in the whole table.
    votes: Bools | slice
    targets: Ints
    stations: pd.Index
    #: The region of each of the layout's cells.
    regions: Any
    #: The event of each of the layout's rows.
    event: Ints
    lower: Floats
    upper: Floats
    layout: Layout
    settings: Settings

    def solve(self, keep: Bools, start: Solution | None = None) -> Solution | None:
        estimator = self.settings.estimator
        return solve_effects(
            self.lower,
            self.upper,
            keep & (self.lower == self.upper) if estimator == "ls" else keep,
            self.layout,
            prior_sigma=self.settings.prior_sigma,
            iterative_least_squares=estimator == "ils",
            start=start,
        )

    def solve_without_outliers(self) -> tuple[Solution | None, Floats]:
        keep, factors = np.ones(self.lower.size, bool), [self.layout.row, self.layout.unit]
        threshold = self.settings.outlier_sigma
        return fit_without_outliers(
            self.solve, self.lower, self.upper, keep, factors, threshold, _LEAST_OUTLIER_SCALE, self._gross_stations
        )

    def _gross_stations(self, solution: Solution) -> Floats:
        if not has_zero_sum_baseline(self.settings):
            return np.zeros(self.lower.size)
        terms, part = solution.fit.coefficients[: len(self.stations)], solution.parts.of_column
        if self.layout.free_cells:
            effects = level_effects(solution, self.layout)
            terms, part = effects.columns.value, effects.column_part
        return outlying_station_terms(terms, part, self.settings)[self.layout.column]

    def corrections(self, effects: Effects) -> Floats:
        """What is added to each vote: nothing for a station without a term, and nothing for such a path."""
        value = -np.nan_to_num(effects.columns.value)[self.layout.column]
        return value if self.layout.cell is None else value - np.nan_to_num(effects.cells.value)[self.layout.cell]


def has_zero_sum_baseline(settings: Settings) -> bool:
    return not settings.reference_stations and not settings.fixed_magnitudes and settings.mean_magnitude is None


def outlying_station_terms(terms: Floats, part: Ints, settings: Settings) -> Floats:
    """How far off each station is whose term can only be a wrong response; zero for the others.

    Its own term absorbs the error, and through the zero sum it would move every magnitude.
    """
    return gross_terms(terms, part, settings.outlier_sigma or np.inf, settings.prior_sigma)


def pose(
    readings: pd.DataFrame, votes: StationMagnitudes, scales: list[str], settings: Settings, paths: bool
) -> Problem:
    own_target = votes.events["scale"].isin(scales).to_numpy()
    own, targets = mask_or_slice(own_target[votes.event]), np.flatnonzero(own_target)
    row = votes.event if own_target.all() else (np.cumsum(own_target) - 1)[votes.event[own]]
    present = np.flatnonzero(np.bincount(votes.station[own]))
    present = present[np.argsort(votes.station_names[present])]
    place = np.zeros(len(votes.station_names), int)
    place[present] = np.arange(present.size)
    column, stations = place[votes.station[own]], votes.station_names[present]
    layout = Layout(
        row,
        column,
        fixed_event_magnitudes(votes.events.iloc[targets], settings),
        match_stations(stations, settings.reference_stations) >= 0,
        settings.mean_magnitude,
    )
    regions = None
    if paths:
        region, names = factorize(readings["region"])
        in_order, names = pd.factorize(np.where(names == "", NO_REGION, names), sort=True)
        region = in_order[region[votes.row[own]]]
        cell, keys = pd.factorize(region * present.size + column, sort=True)
        regions = names[keys // max(present.size, 1)]
        layout = replace(layout, cell=cell, cell_column=keys % max(present.size, 1), shrinkage=settings.path_shrinkage)
    event = pd.factorize(votes.events["event"].iloc[targets])[0] if len(scales) > 1 else np.arange(targets.size)
    return Problem(scales, own, targets, stations, regions, event, votes.lower[own], votes.upper[own], layout, settings)


def fixed_event_magnitudes(targets: pd.DataFrame, settings: Settings) -> Floats:
    fixed = np.full(len(targets), np.nan)
    given = settings.fixed_magnitudes or {}
    by_scale = given if is_by_scale(given) else dict.fromkeys(targets["scale"].unique(), given)
    for scale, magnitudes in by_scale.items():
        own = (targets["scale"] == scale).to_numpy()
        for event, value in magnitudes.items() if own.any() else ():
            rows = own & (targets["event"] == str(event)).to_numpy()
            if not rows.any():
                raise InputError(f"The fixed event {event!r} has no {scale} readings. Check its name.")
            if not isinstance(value, int | float | np.number) or not np.isfinite(value):
                raise InputError(f"The fixed magnitude of event {event!r} is {value!r}. Give a number.")
            fixed[rows] = value
    return fixed


def is_by_scale(fixed_magnitudes: Any) -> bool:
    return all(hasattr(value, "items") for value in fixed_magnitudes.values())


def design_effect(problem: Problem, solution: Solution) -> float:
    """How much the variance of a shared term grows because the scales of one record err together (Kish 1965)."""
    if len(problem.scales) == 1:
        return 1.0
    exact = problem.lower[solution.used] == problem.upper[solution.used]
    used = solution.used[exact]
    residual = problem.lower[used] - solution.fit.fitted[exact]
    record = pd.factorize(
        problem.event[problem.layout.row[used]] * len(problem.stations) + problem.layout.column[used]
    )[0]
    squares = residual @ residual
    return max(float(np.sum(np.bincount(record, residual) ** 2) / squares), 1.0) if squares > 1e-12 else 1.0


def held_out_corrections(problem: Problem, keep: Bools) -> Floats:
    """Each vote's correction from a fit that has not seen its event. Every fifth event is held out in turn."""
    fold = (problem.event % _FOLDS)[problem.layout.row]
    corrections = np.zeros(fold.size)
    for held in np.unique(fold):
        solution = problem.solve(keep & (fold != held))
        if solution is not None:
            corrections[fold == held] = problem.corrections(level_effects(solution, problem.layout))[fold == held]
    return corrections


def notes_on_fit(n_outliers: int, dof: float, sigma: float) -> list[str]:
    """Write the notes that every inversion gives: how many outliers it rejected, and whether it assumed its σ."""
    notes = []
    if n_outliers:
        notes.append(f"{n_outliers} station magnitudes were rejected as outliers")
    if np.isinf(dof):
        notes.append(f"too few readings to estimate the scatter, so {sigma:g} is assumed")
    return notes


fixed_rows_of = fixed_event_magnitudes  # ALIAS: use fixed_event_magnitudes
gross_stations = outlying_station_terms  # ALIAS: use outlying_station_terms
level_is_the_zero_sum = has_zero_sum_baseline  # ALIAS: use has_zero_sum_baseline
