"""The events table of a joint inversion."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, mask_or_slice
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.averages import complete_events, events_of_fit, scatter_of
from obspy_mlglm.magnitudes.joint.fitting import JointFit, JointFits
from obspy_mlglm.magnitudes.scatter import MIN_SIGMA
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.groups.means import residual_squares
from obspy_mlglm.stats.groups.pooling import weight_from_moments
from obspy_mlglm.stats.groups.values import GroupedValues

# Fewer degrees of freedom than this, in all events together, cannot show that the events differ in their scatter.
_MIN_DOF_TO_COMPARE_EVENTS = 10


def events_table(
    readings: pd.DataFrame, station_magnitudes: StationMagnitudes, solved: JointFits, settings: JointSettings
) -> pd.DataFrame:
    """Gather the event terms of all fits into the events table. The readings get their residuals, in place."""
    n_events = len(station_magnitudes.events)
    magnitude = np.full(n_events, np.nan)
    uncertainty = np.full(n_events, np.nan)
    fixed_magnitude = np.full(n_events, np.nan)
    sigma = np.full(n_events, settings.prior_sigma)
    dof = np.full(n_events, np.inf)
    group = np.full(n_events, -1)
    correction_sd = np.zeros(station_magnitudes.event.size)
    for fit in solved.fits:
        rows = fit.problem.event_rows
        magnitude[rows] = fit.effects.rows.value
        sigma[rows] = _sigma_of_events(fit)
        uncertainty[rows] = _uncertainty_of_events(fit, sigma[rows])
        fixed_magnitude[rows] = fit.problem.layout.fixed_rows
        dof[rows] = fit.solution.fit.dof
        group[rows] = fit.effects.row_part
        correction_sd[fit.problem.members] = _errors_of_corrections(fit)
    is_fixed = ~np.isnan(fixed_magnitude)
    magnitude[is_fixed] = fixed_magnitude[is_fixed]
    uncertainty[is_fixed] = 0.0

    is_kept = mask_or_slice(solved.outlier_misfit == 0)
    event = station_magnitudes.event[is_kept]
    uncorrected = station_magnitudes.lower[is_kept]
    lower = uncorrected + solved.correction[is_kept]
    upper = station_magnitudes.upper[is_kept] + solved.correction[is_kept]
    events = events_of_fit(
        lower,
        upper,
        event,
        magnitude=magnitude,
        uncertainty=uncertainty,
        sigma=sigma,
        dof=dof,
        correction_sd=correction_sd[is_kept],
    )
    is_signal = lower == upper
    events["scatter_before"] = scatter_of(uncorrected[is_signal], event[is_signal], n_events)
    events["scatter_after"] = scatter_of(lower[is_signal], event[is_signal], n_events)
    events["group"] = group

    events = complete_events(events, readings, station_magnitudes, solved.correction)
    add_note(events, is_fixed, Note.FIXED)
    add_note(events, group > 0, Note.SEPARATE_BASELINE)
    return events


def _sigma_of_events(joint_fit: JointFit) -> Floats:
    """Give each event the σ of its error bar: the fit's, moved towards the event's own as far as the events differ."""
    problem = joint_fit.problem
    fit = joint_fit.solution.fit
    common_sigma = np.full(problem.event_rows.size, fit.sigma)
    prior_weight = problem.settings.prior_weight
    if prior_weight == 0 or not _MIN_DOF_TO_COMPARE_EVENTS <= fit.dof < np.inf:
        return common_sigma

    used = joint_fit.solution.used
    residuals = GroupedValues.of(
        problem.lower[used] - fit.fitted, problem.upper[used] - fit.fitted, problem.layout.row[used], common_sigma.size
    )
    squares, dof = residual_squares(residuals, np.zeros(common_sigma.size), common_sigma)
    # A station or a path with few readings follows each of them, which leaves that event less freedom.
    term = problem.layout.finest_term[used]
    fraction_followed = fit.weight / np.bincount(term, fit.weight)[term]
    dof *= 1 - residuals.sum(fit.weight * fraction_followed) / np.maximum(residuals.sum(fit.weight), 1)
    if squares.sum() < dof.sum() * MIN_SIGMA**2:
        return common_sigma

    relative_squares = squares * dof.sum() / squares.sum()
    weight = weight_from_moments(relative_squares, dof) if isinstance(prior_weight, str) else prior_weight
    if np.isinf(weight):
        return common_sigma
    return fit.sigma * np.sqrt((weight + relative_squares) / (weight + dof))


def _uncertainty_of_events(joint_fit: JointFit, sigma: Floats) -> Floats:
    """Give each event its standard deviation. Its own σ replaces the fit's in the part that its own readings cause."""
    fit = joint_fit.solution.fit
    added_variance = (sigma**2 - fit.sigma**2) * fit.covariance.normal.conditional_variance
    return np.sqrt(np.maximum(joint_fit.effects.rows.sd**2 + added_variance, 0))


def _errors_of_corrections(joint_fit: JointFit) -> Floats:
    """Give each station magnitude the error of its correction. That of a station without one is the assumed σ."""
    layout = joint_fit.problem.layout
    effects = joint_fit.effects
    sd = np.nan_to_num(effects.columns.sd, nan=joint_fit.problem.settings.prior_sigma)[layout.column]
    if layout.cell is None:
        return sd
    sd_with_path = effects.totals.sd[layout.cell]
    return np.where(np.isnan(sd_with_path), sd, sd_with_path)
