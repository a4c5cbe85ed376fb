"""The model of the joint inversion, and the parts of it that the other inversions share::

    station magnitude = event + station [+ path(region, station)] + error

`stats.two_way` solves it, with the events as its rows, the stations as its columns and the paths as its cells. A
correction is the negative of a term. A station with epochs has a column for each. Its paths are common to them, since
a change of gain does not change a path.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts, mask_or_slice
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.labels import factorize, number_by_name
from obspy_mlglm.core.settings.shared import JointSettings, KnownMagnitudeSettings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.joint.station_terms import StationTerms, number_station_terms
from obspy_mlglm.magnitudes.joint.weights import BaselineWeights, has_zero_sum_baseline, weigh_terms
from obspy_mlglm.magnitudes.selection import max_misfit_of_bounds
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.groups.false_bounds import find_false_bounds
from obspy_mlglm.stats.groups.values import GroupedValues
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.two_way.baseline import Effects, constrain_effects
from obspy_mlglm.stats.two_way.model import Layout, Solution, solve_effects

#: The region of the events that have none.
NO_REGION = "(none)"
# The smallest robust σ by which residuals are judged, in magnitude units, so that rounding makes no outliers.
_MIN_OUTLIER_SCALE = 0.05
# Cross-validation holds out one event in this many at a time.
_N_FOLDS = 5
# Below this sum of squared residuals, the fit is exact and its residuals have no correlation to measure.
_EXACT_FIT_SQUARES = 1e-12
# Free path terms are solved as one sum with their station's term, which leaves no room for its epochs. Shrinkage keeps
# the two apart, and this much changes a path of one reading by only a thousandth.
_SLIGHT_SHRINKAGE = 1e-3


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The station magnitudes of one scale, or of several that share their station and path terms."""

    scales: list[str]
    #: Which of all the station magnitudes these are.
    members: Bools | slice
    #: The limits of each of them.
    lower: Floats
    upper: Floats
    #: The event, the station and the path of each of them, and the baseline constraint.
    layout: Layout
    #: For each event term: its row in the events table, its scale, and a number that one event has on all scales.
    event_rows: Ints
    scale_of_event: Texts
    event_number: Ints
    #: The station and the epoch of each station term, in alphabetical order.
    station_terms: StationTerms
    #: The region of each path term. It is empty in a model without paths.
    region_of_path: Texts
    settings: JointSettings

    @property
    def station_names(self) -> pd.Index:
        """The name of each station term's station."""
        return self.station_terms.names

    @property
    def by_event(self) -> GroupedValues:
        """The station magnitudes, grouped by their event terms."""
        return GroupedValues.of(self.lower, self.upper, self.layout.row, self.event_rows.size)

    def is_of_scale(self, scale: str) -> Bools:
        """Tell which of the station magnitudes are of this scale."""
        return (self.scale_of_event == scale)[self.layout.row]

    def solve(self, is_kept: Bools, start: Solution | None = None) -> Solution | None:
        """Fit the model to these of the station magnitudes. The result is None if they determine no term."""
        if self.settings.estimator == "ls":
            is_kept = is_kept & (self.lower == self.upper)
        return solve_effects(
            self.lower,
            self.upper,
            is_kept,
            self.layout,
            prior_sigma=self.settings.prior_sigma,
            iterative_least_squares=self.settings.estimator == "ils",
            start=start,
        )

    def solve_without_outliers(self) -> tuple[Solution | None, Floats]:
        """Fit until no outlier is left. Also return the misfit of each outlier, which is zero for the others."""
        max_misfit = max_misfit_of_bounds(self.settings)
        misfit_of_false_bounds = find_false_bounds(self.by_event, self.layout.column, max_misfit, has_offsets=True)
        solution, misfit = fit_without_outliers(
            self.solve,
            self.lower,
            self.upper,
            keep=misfit_of_false_bounds == 0,
            factors=self.layout.factors,
            threshold=self.settings.outlier_sigma,
            min_scale=_MIN_OUTLIER_SCALE,
            absorbed_errors=self._errors_in_station_terms,
        )
        return solution, misfit + misfit_of_false_bounds

    def _errors_in_station_terms(self, solution: Solution) -> Floats:
        """Give each station magnitude the gross error that its station's term has absorbed, or zero."""
        if not has_zero_sum_baseline(self.settings):
            return np.zeros(self.lower.size)
        if self.layout.free_cells:
            # The coefficients are then sums of a station and a path term, which have to be split first.
            effects = constrain_effects(solution, self.layout)
            terms = effects.columns.value
            part = effects.column_part
        else:
            terms = solution.fit.coefficients[: len(self.station_names)]
            part = solution.parts.of_column
        return weigh_terms(terms, part, self.station_terms, self.settings).gross_errors[self.layout.column]

    def constrain(self, solution: Solution) -> tuple[Effects, BaselineWeights]:
        """Move a solution to its baseline. Also return the weights that the stations have in that."""
        effects = constrain_effects(solution, self.layout)
        weights = weigh_terms(effects.columns.value, effects.column_part, self.station_terms, self.settings)
        if weights.is_plain and not self.station_terms.has_epochs:
            return effects, weights
        layout = self.layout
        if layout.cell_column is not None:
            # The total of a path and its station is given for the latest epoch that has a term.
            layout = replace(layout, cell_column=self._latest_solved_terms(effects)[layout.cell_column])
        return constrain_effects(solution, layout, weights.weight), weights

    def _latest_solved_terms(self, effects: Effects) -> Ints:
        """Give each station term the last one of its station that was solved for, or itself if none was."""
        station = self.station_terms.station
        solved = np.flatnonzero(effects.column_part >= 0)
        latest_of_station = np.full(station.size, -1)
        np.maximum.at(latest_of_station, station[solved], solved)
        latest = latest_of_station[station]
        return np.where(latest >= 0, latest, np.arange(station.size))

    def corrections(self, effects: Effects) -> Floats:
        """Return what is added to each station magnitude. A station or a path without a term adds nothing."""
        correction = -np.nan_to_num(effects.columns.value)[self.layout.column]
        if self.layout.cell is not None:
            correction -= np.nan_to_num(effects.cells.value)[self.layout.cell]
        return correction


def build_problem(
    readings: pd.DataFrame, station_magnitudes: StationMagnitudes, scales: list[str], settings: JointSettings
) -> JointProblem:
    """Number the event, station and path terms of the station magnitudes of these scales."""
    is_included_event = station_magnitudes.events["scale"].isin(scales).to_numpy()
    event_rows = np.flatnonzero(is_included_event)
    events = station_magnitudes.events.iloc[event_rows]
    members = mask_or_slice(is_included_event[station_magnitudes.event])
    event_term = station_magnitudes.event[members]
    if not is_included_event.all():
        event_term = (np.cumsum(is_included_event) - 1)[event_term]
    station, names = number_by_name(station_magnitudes.station[members], station_magnitudes.station_names)
    station_names = pd.Index(names, dtype=object)
    rows = station_magnitudes.row[members]
    station_term, station_terms = number_station_terms(station, station_names, readings, rows, settings)

    layout = Layout(
        row=event_term,
        column=station_term,
        fixed_rows=fixed_event_magnitudes(events, settings),
        reference=match_stations(station_terms.names, settings.reference_stations) >= 0,
        mean_row=settings.mean_magnitude,
    )
    region_of_path: Texts = np.empty(0, object)
    if settings.paths:
        region, region_names = _number_regions(readings, rows)
        n_stations = max(len(station_names), 1)
        path_term, path_codes = pd.factorize(region * n_stations + station, sort=True)
        region_of_path = region_names[path_codes // n_stations]
        first_term_of_path = np.searchsorted(station_terms.station, path_codes % n_stations)
        layout = replace(layout, cell=path_term, cell_column=first_term_of_path, shrinkage=settings.path_shrinkage)
        if station_terms.has_epochs and layout.free_cells:
            layout = replace(layout, shrinkage=_SLIGHT_SHRINKAGE)

    event_number = pd.factorize(events["event"])[0] if len(scales) > 1 else np.arange(len(events))
    return JointProblem(
        scales=scales,
        members=members,
        lower=station_magnitudes.lower[members],
        upper=station_magnitudes.upper[members],
        layout=layout,
        event_rows=event_rows,
        scale_of_event=events["scale"].to_numpy(),
        event_number=event_number,
        station_terms=station_terms,
        region_of_path=region_of_path,
        settings=settings,
    )


def _number_regions(readings: pd.DataFrame, rows: Ints) -> tuple[Ints, Texts]:
    """Number the regions of these rows in alphabetical order. Return the numbers and the names."""
    region_of_row, names = factorize(readings["region"])
    alphabetical_number, sorted_names = pd.factorize(np.where(names == "", NO_REGION, names), sort=True)
    return alphabetical_number[region_of_row[rows]], sorted_names


def design_effect(problem: JointProblem, solution: Solution) -> float:
    """Estimate how much the variance of a shared term grows because the scales of one record err together.

    With the residuals r of the signals, and a record being one event at one station::

        design effect = max(1, Σ records (Σ scales r)² / Σ r²)

    It is 1 where the scales err independently, and their number where they are copies of each other.

    References
    ----------
    Kish (1965).
    """
    if len(problem.scales) == 1:
        return 1.0
    is_signal = problem.lower[solution.used] == problem.upper[solution.used]
    signals = solution.used[is_signal]
    residual = problem.lower[signals] - solution.fit.fitted[is_signal]
    squares = residual @ residual
    if squares <= _EXACT_FIT_SQUARES:
        return 1.0
    event = problem.event_number[problem.layout.row[signals]]
    record, _ = pd.factorize(event * len(problem.station_names) + problem.layout.column[signals])
    squares_of_records = np.sum(np.bincount(record, residual) ** 2)
    return max(float(squares_of_records / squares), 1.0)


def held_out_corrections(problem: JointProblem, is_kept: Bools) -> Floats:
    """Give each station magnitude the correction of a fit without its event. Every fifth event is held out in turn."""
    fold_of_magnitude = (problem.event_number % _N_FOLDS)[problem.layout.row]
    corrections = np.zeros(fold_of_magnitude.size)
    for fold in np.unique(fold_of_magnitude):
        is_held_out = fold_of_magnitude == fold
        solution = problem.solve(is_kept & ~is_held_out)
        if solution is not None:
            effects, _ = problem.constrain(solution)
            corrections[is_held_out] = problem.corrections(effects)[is_held_out]
    return corrections


# What follows serves the inversions for the ML scale and for Lg attenuation too.


def fixed_event_magnitudes(events: pd.DataFrame, settings: KnownMagnitudeSettings) -> Floats:
    """Return the magnitude that the settings fix for each row of ``events``, or NaN where they leave it free."""
    given = settings.fixed_magnitudes or {}
    by_scale = given if is_by_scale(given) else dict.fromkeys(events["scale"].unique(), given)
    fixed = np.full(len(events), np.nan)
    for scale, magnitudes in by_scale.items():
        of_scale = (events["scale"] == scale).to_numpy()
        if not of_scale.any():
            continue
        for event, magnitude in magnitudes.items():
            rows = of_scale & (events["event"] == str(event)).to_numpy()
            if not rows.any():
                raise InputError(f"The fixed event {event!r} has no {scale} readings. Check its name.")
            if not isinstance(magnitude, int | float | np.number) or not np.isfinite(magnitude):
                raise InputError(f"The fixed magnitude of event {event!r} is {magnitude!r}. Give a number.")
            fixed[rows] = magnitude
    return fixed


def is_by_scale(fixed_magnitudes: Mapping[str, object]) -> bool:
    """Tell whether the setting ``fixed_magnitudes`` has a table for each scale, and not a number for each event."""
    return all(hasattr(value, "items") for value in fixed_magnitudes.values())


def notes_on_fit(n_outliers: int, dof: float, sigma: float) -> list[str]:
    """Write the notes that every inversion gives: how many outliers it rejected, and whether it assumed its σ."""
    notes = []
    if n_outliers:
        notes.append(f"{n_outliers} station magnitudes were rejected as outliers")
    if np.isinf(dof):
        notes.append(f"too few readings to estimate the scatter, so {sigma:g} is assumed")
    return notes
