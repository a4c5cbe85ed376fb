"""The events table of a joint inversion."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from obspy_mlglm.core.arrays import Floats, mask_or_slice
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.settings.fields import AUTO
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.events.averages import scatter_of
from obspy_mlglm.magnitudes.events.scatter import MIN_SIGMA, weight_of_events
from obspy_mlglm.magnitudes.events.table import complete_events, events_of_fit
from obspy_mlglm.magnitudes.joint.fitting import JointFit, JointFits
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.stats.groups.means import censored_means, residual_squares
from obspy_mlglm.stats.groups.pooling import weight_from_moments
from obspy_mlglm.stats.groups.values import GroupedValues

# Fewer degrees of freedom than this, in all events together, cannot show that the events differ in their scatter.
_MIN_DOF_TO_COMPARE_EVENTS = 10
# An event's scatter is compared with that of others if its signals have this fraction of its weight in the fit.
_MIN_WEIGHT_OF_SIGNALS = 0.75
# An event's stations disagree if its σ would give their scatter with less than this probability. The test is strict, so
# that Gaussian errors keep the error bars of the likelihood. It is made only where they span more than so many σ.
_DISAGREEMENT_PROBABILITY = 1e-6
_MIN_RANGE_OF_DISAGREEMENT = 4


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
    widening = np.ones(n_events)
    correction_sd = np.zeros(station_magnitudes.event.size)
    for fit in solved.fits:
        rows = fit.problem.event_rows
        magnitude[rows] = np.where(fit.is_contested, np.nan, fit.effects.rows.value)
        residuals = _residuals_by_event(fit)
        sigma[rows], uncertainty[rows], dof[rows] = _errors_of_events(fit, residuals)
        if settings.prior_weight != 0:
            widening[rows] = _widening_where_stations_disagree(residuals, sigma[rows])
        fixed_magnitude[rows] = fit.problem.layout.fixed_rows
        group[rows] = fit.effects.row_part
        correction_sd[fit.problem.members] = _errors_of_corrections(fit)
    is_fixed = ~np.isnan(fixed_magnitude)
    magnitude[is_fixed] = fixed_magnitude[is_fixed]
    uncertainty[is_fixed] = 0.0
    uncertainty *= widening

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
    events["stations_disagree"] |= (widening > 1) & ~is_fixed

    events = complete_events(events, readings, station_magnitudes, solved.correction)
    add_note(events, is_fixed, Note.FIXED)
    add_note(events, group > 0, Note.SEPARATE_BASELINE)
    return events


class _Errors(NamedTuple):
    """For each event, its σ, its uncertainty, and the degrees of freedom of its 95 % interval."""

    sigma: Floats
    uncertainty: Floats
    dof: Floats | float


def _errors_of_events(joint_fit: JointFit, residuals: GroupedValues) -> _Errors:
    """Give each event its σ and its uncertainty. σ is the fit's, moved towards the event's own if the events differ."""
    problem = joint_fit.problem
    fit = joint_fit.solution.fit
    common_sigma = np.full(problem.event_rows.size, fit.sigma)
    uncertainty = joint_fit.effects.rows.sd
    prior_weight = problem.settings.prior_weight
    if prior_weight == 0 or fit.sigma < MIN_SIGMA or not _MIN_DOF_TO_COMPARE_EVENTS <= fit.dof < np.inf:
        return _Errors(common_sigma, uncertainty, fit.dof)

    weight = _weight_of_common_sigma(residuals, joint_fit) if isinstance(prior_weight, str) else prior_weight
    if np.isinf(weight):
        return _Errors(common_sigma, uncertainty, fit.dof)

    # The event's own σ replaces the common one in the part of the variance that its own readings cause. With bounds it
    # would move the magnitude too. That stays the maximum of the joint likelihood, so the move counts as an error.
    own = censored_means(residuals, common_sigma, residuals.n_exact > 0, weight_of_events(weight, residuals))
    variance_from_readings = fit.sigma**2 * fit.covariance.normal.conditional_variance
    variance = np.maximum(uncertainty**2 - variance_from_readings, 0) + own.sd**2 + own.mean**2
    is_changed = (residuals.n_exact > 0) & (variance_from_readings > 0)
    # With an estimated weight, the uncertainty allows for the error of σ already: see `factor_95`.
    has_few_dof = is_changed & (prior_weight != AUTO)
    return _Errors(
        sigma=np.where(is_changed, own.sigma, common_sigma),
        uncertainty=np.where(is_changed, np.sqrt(variance), uncertainty),
        dof=np.where(has_few_dof, np.minimum(own.dof, fit.dof), fit.dof),
    )


def _widening_where_stations_disagree(residuals: GroupedValues, sigma: Floats) -> Floats:
    """Return each event's own scatter over its σ where the two cannot be reconciled, and 1 for the other events."""
    widening = np.ones(sigma.size)
    is_suspect = residuals.floor - residuals.ceiling > _MIN_RANGE_OF_DISAGREEMENT * np.maximum(sigma, MIN_SIGMA)
    squares, dof = residual_squares(residuals.of_groups(is_suspect), np.zeros(is_suspect.sum()), sigma[is_suspect])
    chi_square = squares / sigma[is_suspect] ** 2
    dof = np.maximum(dof, 1)
    disagree = chi_square > chdtri(dof, _DISAGREEMENT_PROBABILITY)
    widening[is_suspect] = np.where(disagree, np.sqrt(chi_square / dof), 1)
    return widening


def _residuals_by_event(joint_fit: JointFit) -> GroupedValues:
    """Return the limits of the residuals of the station magnitudes that the fit used."""
    problem = joint_fit.problem
    used = joint_fit.solution.used
    fitted = joint_fit.solution.fit.fitted
    n_events = problem.event_rows.size
    return GroupedValues.of(
        problem.lower[used] - fitted, problem.upper[used] - fitted, problem.layout.row[used], n_events
    )


def _weight_of_common_sigma(residuals: GroupedValues, joint_fit: JointFit) -> float:
    """Estimate the weight of the fit's σ from how much the events' scatter differs. It is infinite if it does not."""
    fit = joint_fit.solution.fit
    signals = residuals.where(residuals.is_exact)
    # Bounds hide how much an event scatters, so only the events in which they have little weight are compared.
    is_compared = signals.n_values >= _MIN_WEIGHT_OF_SIGNALS * residuals.sum(fit.weight)
    squares = signals.sum(signals.lower**2)[is_compared]

    # A station or a path with few readings follows each of them, which leaves that event less freedom.
    term = joint_fit.problem.layout.finest_term[joint_fit.solution.used]
    fraction_followed = 1 / np.bincount(term, fit.weight)[term[residuals.is_exact]]
    freedom = signals.sum(1 - fraction_followed) * (1 - fit.covariance.normal.conditional_variance)
    dof = np.maximum(freedom[is_compared], 0)
    if dof.sum() < _MIN_DOF_TO_COMPARE_EVENTS or not squares.any():
        return np.inf
    return weight_from_moments(squares * dof.sum() / squares.sum(), dof)


def _errors_of_corrections(joint_fit: JointFit) -> Floats:
    """Give each station magnitude the error of its correction. That of a station without one is the assumed σ."""
    layout = joint_fit.problem.layout
    effects = joint_fit.effects
    sd = np.nan_to_num(effects.columns.sd, nan=joint_fit.problem.settings.prior_sigma)[layout.column]
    if layout.cell is None:
        return sd
    sd_with_path = effects.totals.sd[layout.cell]
    return np.where(np.isnan(sd_with_path), sd, sd_with_path)
