"""Event magnitudes, station corrections and path corrections in one inversion (Jih et al. 1993, section 4)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, mask_or_slice
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.notes import Note, add_note, first_few
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.averages import complete_events, count_by_status, events_of_fit, scatter_of
from obspy_mlglm.magnitudes.constants import constants_used
from obspy_mlglm.magnitudes.corrections import PATH_COLUMNS, Calibration, ScaleCalibration, match_stations
from obspy_mlglm.magnitudes.joint_model import (
    NO_REGION,
    JointProblem,
    build_problem,
    design_effect,
    held_out_corrections,
    is_by_scale,
    notes_on_fit,
)
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, complete_regions, make_regions
from obspy_mlglm.magnitudes.selection import (
    NothingToInvert,
    apply_selection,
    exclude_blocked_paths,
    nothing_to_invert_message,
    reject_outliers,
)
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.stats.two_way import Effects, Estimates, Solution, constrain_effects

NO_REGIONS = (
    "Path terms need source regions, and no event has one. Give the column region, "
    "or the setting region_radius_km (--region-radius-km), or region_polygons (--regions)."
)
# Fewer terms than this say too little about their own spread.
_MIN_TERMS_FOR_SPREAD = 3


class _Fit(NamedTuple):
    """The solution for one scale, or for several that share their terms."""

    problem: JointProblem
    solution: Solution
    effects: Effects
    #: Which of the problem's station magnitudes are no outliers.
    is_kept: Bools
    #: What the errors of the station and path terms are multiplied by: the root of the design effect.
    error_factor: float


class _Fits(NamedTuple):
    """The solutions for all scales."""

    fits: list[_Fit]
    #: For each station magnitude: what is added to it, and its misfit if it is an outlier, or else zero.
    correction: Floats
    outlier_misfit: Floats
    notes: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class JointFindings(Findings):
    """What a joint inversion finds. ``api.inversion.JointResult`` describes the fields and their columns."""

    events: pd.DataFrame
    stations: pd.DataFrame
    paths: pd.DataFrame
    readings: pd.DataFrame
    dropped: pd.DataFrame
    scales: pd.DataFrame
    sigma: float
    calibration: Calibration
    _fits: list[_Fit] = field(default_factory=list)

    @cached_property
    def cross_validation(self) -> pd.DataFrame:
        """The scatter between stations on events that the fit has not seen, before and after correction.

        Every fifth event is held out in turn, and is corrected with the terms of the others. This takes five more
        fits, so it is computed when it is first asked for.

        Returns
        -------
        DataFrame
            A row for each scale, with ``scale``, ``scatter_before`` and ``scatter_after`` (standard deviations, in
            magnitude units) and ``helps``, which is True where the corrections lower the scatter.

        Examples
        --------
        >>> from obspy_mlglm import invert_joint
        >>> magnitudes = [4.2, 3.8, 5.3, 4.8, 3.2, 2.9]
        >>> result = invert_joint({"event": list("aabbcc"), "station": list("XYXYXY"), "magnitude": magnitudes})
        >>> result.cross_validation.round(2)
          scale  scatter_before  scatter_after  helps
        0     M            0.29           0.09   True
        """
        rows = []
        for fit in self._fits:
            problem = fit.problem
            corrected = problem.lower + held_out_corrections(problem, fit.is_kept)
            for scale in problem.scales:
                is_counted = problem.is_of_scale(scale) & fit.is_kept & (problem.lower == problem.upper)
                before = _scatter_within_events(problem.lower, is_counted, problem)
                after = _scatter_within_events(corrected, is_counted, problem)
                rows.append((scale, before, after, after < before))
        return pd.DataFrame(rows, columns=["scale", "scatter_before", "scatter_after", "helps"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, with the cross-validation."""
        return super()._tables() | {"cross_validation": self.cross_validation}


def solve_jointly(
    readings: pd.DataFrame, settings: JointSettings, scales: Mapping[str, Scale] | None = None
) -> JointFindings:
    """Solve station magnitude = event + station [+ path] + error, with noisy and clipped readings as bounds.

    Parameters
    ----------
    readings : DataFrame
        The result of `prepare_readings`. It gets its regions, corrections, residuals and exclusions, in place.
    settings : JointSettings
        The estimator, the selection, the baseline constraint, and whether there are path terms.
    scales : mapping, optional
        The scales that `prepare_readings` was given. The calibration keeps their constants.

    Returns
    -------
    JointFindings

    Raises
    ------
    NothingToInvert
        On no scale does a signal tie a station to an event.

    References
    ----------
    Jih et al. (1993), section 4, equations 15 and 16.
    """
    regions = _set_regions(readings, settings) if settings.paths else Regions()
    exclude_blocked_paths(readings, settings)
    dropped = apply_selection(readings, settings)
    station_magnitudes = combine_channels(readings)

    solved = _fit_all_scales(readings, station_magnitudes, settings)
    reject_outliers(readings, station_magnitudes.per_row(solved.outlier_misfit, 0), "the joint fit")
    readings["correction"] = station_magnitudes.per_row(solved.correction)
    events = _events_table(readings, station_magnitudes, solved, settings)

    fit_of_scale = {scale: fit for fit in solved.fits for scale in fit.problem.scales}
    stations = pd.concat([_stations_table(fit, scale) for scale, fit in fit_of_scale.items()], ignore_index=True)
    if settings.paths:
        paths = pd.concat([_paths_table(fit, scale) for scale, fit in fit_of_scale.items()], ignore_index=True)
    else:
        paths = pd.DataFrame(columns=PATH_COLUMNS)
    summary = pd.DataFrame([_summary_of_scale(fit, scale, events) for scale, fit in fit_of_scale.items()])
    calibrated_scales = {
        scale: _calibrate_scale(fit, scale, readings, station_magnitudes, scales or {})
        for scale, fit in fit_of_scale.items()
    }
    return JointFindings(
        events=events,
        stations=stations,
        paths=paths,
        readings=in_order(readings),
        dropped=dropped,
        scales=summary,
        sigma=float(np.sqrt(np.average(summary["sigma"] ** 2, weights=summary["n"]))),
        calibration=Calibration(calibrated_scales, _with_correction(stations), _with_correction(paths), regions),
        _fits=solved.fits,
        notes=tuple(solved.notes),
    )


def _set_regions(readings: pd.DataFrame, settings: JointSettings) -> Regions:
    """Give the readings their source regions, in place, and return the areas that the settings define."""
    regions = make_regions(readings, settings)
    if regions:
        assign_regions(readings, regions)
    complete_regions(readings)
    if "region" not in readings or not readings["region"].to_numpy().any():
        raise InputError(NO_REGIONS)
    return regions


def _fit_all_scales(readings: pd.DataFrame, station_magnitudes: StationMagnitudes, settings: JointSettings) -> _Fits:
    """Solve each scale on its own, and the shared ones together."""
    scale_sets = _scale_sets(station_magnitudes, settings)
    _check_baseline_settings(settings, scale_sets, station_magnitudes)
    correction = np.zeros(station_magnitudes.event.size)
    outlier_misfit = np.zeros(station_magnitudes.event.size)
    fits = []
    notes = []
    for scales in scale_sets:
        problem = build_problem(readings, station_magnitudes, scales, settings)
        solution, misfit = problem.solve_without_outliers()
        outlier_misfit[problem.members] = misfit
        if solution is None:
            notes.append(f"{', '.join(scales)}: no station and event are tied by a signal, so there are no corrections")
            continue
        fit = _Fit(
            problem=problem,
            solution=solution,
            effects=constrain_effects(solution, problem.layout),
            is_kept=misfit == 0,
            error_factor=np.sqrt(design_effect(problem, solution)),
        )
        _check_baseline_was_set(fit)
        correction[problem.members] = problem.corrections(fit.effects)
        fits.append(fit)
        notes += [f"{', '.join(scales)}: {note}" for note in _notes_on(fit)]
    if not fits:
        raise NothingToInvert(nothing_to_invert_message(readings))
    return _Fits(fits, correction, outlier_misfit, notes)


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


def _check_baseline_was_set(fit: _Fit) -> None:
    """Raise an InputError where the baseline that was asked for cannot be had, lest it silently become another."""
    layout = fit.problem.layout
    scales = ", ".join(fit.problem.scales)
    has_term = fit.effects.column_part >= 0
    if fit.problem.settings.reference_stations and not (layout.reference & has_term).any():
        raise InputError(f"No reference station has a usable signal of {scales}. Choose others.")
    has_fixed_events = not np.isnan(layout.fixed_rows).all()
    if has_fixed_events and not fit.solution.parts.anchored.any():
        raise InputError(f"No fixed event has a usable signal of {scales}. Choose others.")


def _notes_on(fit: _Fit) -> list[str]:
    """Write what a reader of this fit's numbers should know."""
    problem = fit.problem
    stations = problem.station_names
    notes = []
    n_groups = fit.effects.column_part.max() + 1
    if n_groups > 1:
        notes.append(
            f"the network is disconnected: {n_groups} groups share no station and so have no common level. "
            "Each is levelled on its own; see the column group"
        )
    has_only_outliers = np.bincount(problem.layout.column, fit.is_kept, len(stations)) == 0
    if has_only_outliers.any():
        notes.append(f"all readings of {first_few(stations[has_only_outliers])} are outliers: check the response")
    one_sided = stations[(fit.effects.column_part < 0) & ~has_only_outliers]
    if len(one_sided):
        notes.append(f"{len(one_sided)} stations get no term, having bounds on one side only: {first_few(one_sided)}")
    n_outliers = int(np.count_nonzero(~fit.is_kept))
    notes += notes_on_fit(n_outliers, fit.solution.fit.dof, problem.settings.prior_sigma)
    if NO_REGION in problem.region_of_path:
        notes.append(f"the events without a region were put together in the region {NO_REGION}")
    return notes


def _events_table(
    readings: pd.DataFrame, station_magnitudes: StationMagnitudes, solved: _Fits, settings: JointSettings
) -> pd.DataFrame:
    """Gather the event terms of all fits into the events table. The readings get their residuals, in place."""
    n_events = len(station_magnitudes.events)
    magnitude = np.full(n_events, np.nan)
    uncertainty = np.full(n_events, np.nan)
    fixed_magnitude = np.full(n_events, np.nan)
    sigma = np.full(n_events, settings.prior_sigma)
    dof = np.full(n_events, np.inf)
    group = np.full(n_events, -1)
    for fit in solved.fits:
        rows = fit.problem.event_rows
        magnitude[rows] = fit.effects.rows.value
        uncertainty[rows] = fit.effects.rows.sd
        fixed_magnitude[rows] = fit.problem.layout.fixed_rows
        sigma[rows] = fit.solution.fit.sigma
        dof[rows] = fit.solution.fit.dof
        group[rows] = fit.effects.row_part
    is_fixed = ~np.isnan(fixed_magnitude)
    magnitude[is_fixed] = fixed_magnitude[is_fixed]
    uncertainty[is_fixed] = 0.0

    is_kept = mask_or_slice(solved.outlier_misfit == 0)
    event = station_magnitudes.event[is_kept]
    uncorrected = station_magnitudes.lower[is_kept]
    lower = uncorrected + solved.correction[is_kept]
    upper = station_magnitudes.upper[is_kept] + solved.correction[is_kept]
    events = events_of_fit(lower, upper, event, magnitude=magnitude, uncertainty=uncertainty, sigma=sigma, dof=dof)
    is_signal = lower == upper
    events["scatter_before"] = scatter_of(uncorrected[is_signal], event[is_signal], n_events)
    events["scatter_after"] = scatter_of(lower[is_signal], event[is_signal], n_events)
    events["group"] = group

    events = complete_events(events, readings, station_magnitudes, solved.correction)
    add_note(events, is_fixed, Note.FIXED)
    add_note(events, group > 0, Note.SEPARATE_BASELINE)
    return events


def _stations_table(fit: _Fit, scale: str) -> pd.DataFrame:
    """Tabulate the station corrections of one scale."""
    columns = {
        "station": fit.problem.station_names,
        "scale": scale,
        **_term_columns(fit, scale, fit.effects.columns, fit.problem.layout.column),
        "group": fit.effects.column_part,
    }
    return pd.DataFrame(columns)


def _paths_table(fit: _Fit, scale: str) -> pd.DataFrame:
    """Tabulate the path corrections of one scale, each also together with its station's."""
    layout = fit.problem.layout
    assert layout.cell is not None and layout.cell_column is not None
    columns = {
        "region": fit.problem.region_of_path,
        "station": fit.problem.station_names[layout.cell_column],
        "scale": scale,
        **_term_columns(fit, scale, fit.effects.cells, layout.cell),
        "total_correction": _as_correction(fit.effects.totals.value),
        "total_uncertainty": fit.effects.totals.sd * fit.error_factor,
    }
    return pd.DataFrame(columns)


def _term_columns(fit: _Fit, scale: str, terms: Estimates, term_of_magnitude: Ints) -> dict[str, Floats | Ints]:
    """Give each station's or path's correction, its error, and the counts of the station magnitudes behind it."""
    problem = fit.problem
    is_counted = mask_or_slice(problem.is_of_scale(scale) & fit.is_kept)
    counts = count_by_status(
        problem.lower[is_counted], problem.upper[is_counted], term_of_magnitude[is_counted], terms.value.size
    )
    return {
        "correction": _as_correction(terms.value),
        "uncertainty": terms.sd * fit.error_factor,
        "n": counts["n_signal"] + counts["n_noise"] + counts["n_clipped"],
        **counts,
    }


def _as_correction(term: Floats) -> Floats:
    """Change the sign of terms. Subtracting them from zero keeps a term of zero from being written as -0.0."""
    return 0.0 - term


def _with_correction(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the stations or the paths that have a correction."""
    return table[table["correction"].notna()].reset_index(drop=True)


def _summary_of_scale(fit: _Fit, scale: str, events: pd.DataFrame) -> dict[str, str | float]:
    """Make one row of the table ``scales``."""
    of_scale = fit.problem.is_of_scale(scale)
    n_signals = np.where(equals(events["scale"], scale), events["n_signal"], 0)
    return {
        "scale": scale,
        "sigma": fit.solution.fit.sigma,
        "sigma_raw": fit.solution.fit.sigma_raw,
        "dof": fit.solution.fit.dof,
        "scatter_before": _pooled(events["scatter_before"].to_numpy(), n_signals),
        "scatter_after": _pooled(events["scatter_after"].to_numpy(), n_signals),
        "n": int(np.count_nonzero(of_scale)),
        "n_outliers": int(np.count_nonzero(of_scale & ~fit.is_kept)),
    }


def _calibrate_scale(
    fit: _Fit, scale: str, readings: pd.DataFrame, station_magnitudes: StationMagnitudes, scales: Mapping[str, Scale]
) -> ScaleCalibration:
    """Collect what is needed, besides the corrections, to apply this fit to new events."""
    problem = fit.problem
    fitted_rows = station_magnitudes.row[problem.members][problem.is_of_scale(scale) & fit.is_kept]
    used = constants_used(readings, fitted_rows, scale, problem.settings, scales.get(scale))
    return ScaleCalibration(
        sigma=fit.solution.fit.sigma,
        constants=used.constants,
        station_spread=_spread_of(fit.effects.columns, default=problem.settings.prior_sigma),
        path_spread=_spread_of(fit.effects.cells, default=0.0),
        level_sd=fit.effects.baseline_sd,
        foreign_magnitudes=used.foreign_magnitudes,
        station_elevation=used.station_elevation,
    )


def _spread_of(terms: Estimates, default: float) -> float:
    """Return the standard deviation of the terms that were solved for, or the default if they are too few."""
    values = terms.value[~np.isnan(terms.value)]
    if values.size < _MIN_TERMS_FOR_SPREAD:
        return default
    return float(np.std(values, ddof=1))


def _scatter_within_events(magnitudes: Floats, is_counted: Bools, problem: JointProblem) -> float:
    """Return the standard deviation of these of a problem's station magnitudes about the means of their events."""
    event = problem.layout.row[is_counted]
    n_events = problem.event_rows.size
    return _pooled(scatter_of(magnitudes[is_counted], event, n_events), np.bincount(event, minlength=n_events))


def _pooled(sd: Floats, n_values: Ints) -> float:
    """Pool the standard deviations of groups: √(Σ (n - 1) sd² / Σ (n - 1)). It is NaN if no group has two values."""
    dof = np.maximum(n_values - 1, 0)
    if not dof.any():
        return np.nan
    return float(np.sqrt(np.nansum(dof * sd**2) / dof.sum()))
