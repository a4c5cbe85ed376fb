"""Fit the joint model to each scale, and check that the baseline which was asked for could be set."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.joint.model import (
    NO_REGION,
    JointProblem,
    build_problem,
    design_effect,
    is_by_scale,
    notes_on_fit,
)
from obspy_mlglm.magnitudes.joint.station_terms import StationTerms, has_only_outliers, notes_on_terms, notes_on_undated
from obspy_mlglm.magnitudes.joint.weights import BaselineWeights, notes_on_weights
from obspy_mlglm.magnitudes.selection import (
    NothingToInvert,
    max_misfit_of_bounds,
    nothing_to_invert_message,
)
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.two_way.baseline import Effects
from obspy_mlglm.stats.two_way.model import Solution


class JointFit(NamedTuple):
    """The solution for one scale, or for several that share their terms."""

    problem: JointProblem
    solution: Solution
    effects: Effects
    #: Which of the problem's station magnitudes are no outliers.
    is_kept: Bools
    #: What the errors of the station and path terms are multiplied by: the root of the design effect.
    error_factor: float
    #: How each station term counts in the zero sum.
    weights: BaselineWeights
    #: For each station term, whether all its station magnitudes are outliers.
    is_faulty: Bools
    #: For each event term, whether the event is left to the average of its stations. See `_overruled_by_bounds`.
    is_contested: Bools

    def is_faulty_on(self, scale: str) -> Bools:
        """Tell, for each station term, whether all its station magnitudes of this scale are outliers."""
        of_scale = self.problem.is_of_scale(scale)
        return has_only_outliers(self.terms_on(scale), self.problem.layout.column[of_scale], self.is_kept[of_scale])

    def terms_on(self, scale: str) -> StationTerms:
        """Return the station terms, with the numbers of their station magnitudes of this scale alone."""
        terms = self.problem.station_terms
        column = self.problem.layout.column[self.problem.is_of_scale(scale)]
        return replace(terms, n_magnitudes=np.bincount(column, minlength=terms.station.size))


class JointFits(NamedTuple):
    """The solutions for all scales."""

    fits: list[JointFit]
    #: For each station magnitude: what is added to it, and its misfit if it is an outlier, or else zero.
    correction: Floats
    outlier_misfit: Floats
    notes: list[str]

    @property
    def fit_of_scale(self) -> dict[str, JointFit]:
        """The fit that each scale is part of."""
        return {scale: fit for fit in self.fits for scale in fit.problem.scales}


def fit_all_scales(readings: pd.DataFrame, station_magnitudes: StationMagnitudes, settings: JointSettings) -> JointFits:
    """Solve each scale on its own, and the shared ones together."""
    scale_sets = _scale_sets(station_magnitudes, settings)
    _check_baseline_settings(settings, scale_sets, station_magnitudes)
    correction = np.zeros(station_magnitudes.event.size)
    outlier_misfit = np.zeros(station_magnitudes.event.size)
    fits = []
    notes = notes_on_undated(readings, settings)
    for scales in scale_sets:
        problem = build_problem(readings, station_magnitudes, scales, settings)
        solution, misfit = problem.solve_without_outliers()
        outlier_misfit[problem.members] = misfit
        if solution is None:
            notes.append(f"{', '.join(scales)}: no station and event are tied by a signal, so there are no corrections")
            continue
        effects, weights = problem.constrain(solution)
        is_faulty = has_only_outliers(problem.station_terms, problem.layout.column, misfit == 0)
        is_sound_outlier = (misfit != 0) & ~is_faulty[problem.layout.column]
        is_contested = _overruled_by_bounds(problem, misfit == 0, is_sound_outlier)
        misfit[is_sound_outlier & is_contested[problem.layout.row]] = 0
        outlier_misfit[problem.members] = misfit
        fit = JointFit(
            problem=problem,
            solution=solution,
            effects=effects,
            is_kept=misfit == 0,
            error_factor=np.sqrt(design_effect(problem, solution)),
            weights=weights,
            is_faulty=is_faulty,
            is_contested=is_contested,
        )
        _check_baseline_was_set(fit)
        correction[problem.members] = problem.corrections(fit.effects)
        fits.append(fit)
        notes += [f"{', '.join(scales)}: {note}" for note in _notes_on(fit)]
    if not fits:
        raise NothingToInvert(nothing_to_invert_message(readings))
    return JointFits(fits, correction, outlier_misfit, notes)


def _overruled_by_bounds(problem: JointProblem, is_kept: Bools, is_outlier: Bools) -> Bools:
    """Tell which events have lost all of two or more signals that agree, and have kept only bounds.

    The terms are better off without these signals. But signals that confirm each other are no local disturbance, so
    the event gets them back, with an error bar that shows the contradiction.
    """
    stations = problem.by_event
    lost = stations.where(is_outlier & stations.is_exact)
    signals_agree = (lost.n_values > 1) & (lost.floor - lost.ceiling < max_misfit_of_bounds(problem.settings))
    if not signals_agree.any():
        return signals_agree
    kept = stations.where(is_kept)
    return signals_agree & (kept.n_values > 0) & (kept.n_exact == 0)


def _scales_with_usable_readings(station_magnitudes: StationMagnitudes) -> list[str]:
    """List the scales that have a station magnitude, in the order of the events table."""
    events_with_readings = np.flatnonzero(np.bincount(station_magnitudes.event))
    return list(station_magnitudes.events["scale"].iloc[events_with_readings].unique())


def _scale_sets(station_magnitudes: StationMagnitudes, settings: JointSettings) -> list[list[str]]:
    """List the scales of each fit: one for most, and last all those that share their terms."""
    for scale in settings.shared_scales:
        check_choice("scale to share", scale, list(station_magnitudes.events["scale"].unique()))
    scales = _scales_with_usable_readings(station_magnitudes)
    scale_sets = [[scale] for scale in scales if scale not in settings.shared_scales]
    shared = [scale for scale in scales if scale in settings.shared_scales]
    if shared:
        scale_sets.append(shared)
    return scale_sets


def _check_baseline_settings(
    settings: JointSettings, scale_sets: list[list[str]], station_magnitudes: StationMagnitudes
) -> None:
    """Raise an InputError unless the settings ask for at most one baseline constraint, which suits the readings."""
    fixed = settings.fixed_magnitudes or {}
    constraints_given = [bool(settings.reference_stations), bool(fixed), settings.mean_magnitude is not None]
    if sum(constraints_given) > 1:
        raise InputError("Only one of reference_stations, fixed_magnitudes and mean_magnitude can set the level.")
    if not any(constraints_given):
        return

    scales = _scales_with_usable_readings(station_magnitudes)
    if is_by_scale(fixed):
        for scale in fixed:
            check_choice("scale of fixed_magnitudes", scale, scales)
    elif len(scales) > 1:
        raise InputError(
            f"With several scales, give fixed_magnitudes for each: {{'{scales[0]}': {{event: magnitude}}}}."
        )
    if settings.mean_magnitude is not None and len(scale_sets) > 1:
        raise InputError(f"One mean_magnitude cannot hold for all of {', '.join(scales)}. Invert one scale at a time.")

    positions = match_stations(settings.reference_stations, station_magnitudes.station_names)
    for name, position in zip(settings.reference_stations, positions, strict=True):
        if position < 0:
            raise InputError(f"The reference station {name!r} is not in the readings. Check its name.")


def _check_baseline_was_set(fit: JointFit) -> None:
    """Raise an InputError where the baseline that was asked for cannot be had, lest it silently become another."""
    layout = fit.problem.layout
    scales = ", ".join(fit.problem.scales)
    has_term = fit.effects.column_part >= 0
    if fit.problem.settings.reference_stations and not (layout.reference & has_term).any():
        raise InputError(f"No reference station has a usable signal of {scales}. Choose others.")
    has_fixed_events = not np.isnan(layout.fixed_rows).all()
    if has_fixed_events and not fit.solution.parts.anchored.any():
        raise InputError(f"No fixed event has a usable signal of {scales}. Choose others.")


def _notes_on(fit: JointFit) -> list[str]:
    """Write what a reader of this fit's numbers should know."""
    problem = fit.problem
    terms = problem.station_terms
    notes = []
    n_groups = fit.effects.column_part.max() + 1
    if n_groups > 1:
        notes.append(
            f"the network is disconnected: {n_groups} groups share no station and so have no common level. "
            "Each is levelled on its own; see the column group"
        )
    notes += notes_on_terms(terms, fit.is_faulty, problem.layout.reference)
    if len(problem.scales) > 1:
        for scale in problem.scales:
            labels = terms.labels()[fit.is_faulty_on(scale) & ~fit.is_faulty]
            if len(labels):
                notes.append(f"all {scale} readings of {first_few(labels)} are outliers: check the response")
    notes += notes_on_weights(fit.weights, terms)
    one_sided = terms.labels()[(fit.effects.column_part < 0) & ~fit.is_faulty & (terms.n_magnitudes > 0)]
    if len(one_sided):
        notes.append(f"{len(one_sided)} stations get no term, having bounds on one side only: {first_few(one_sided)}")
    n_outliers = int(np.count_nonzero(~fit.is_kept))
    notes += notes_on_fit(n_outliers, fit.solution.fit.dof, problem.settings.prior_sigma)
    if NO_REGION in problem.region_of_path:
        notes.append(f"the events without a region were put together in the region {NO_REGION}")
    return notes
