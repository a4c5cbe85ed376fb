"""The events table of a joint inversion."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import mask_or_slice
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.averages import complete_events, events_of_fit, scatter_of
from obspy_mlglm.magnitudes.joint.fitting import JointFits
from obspy_mlglm.magnitudes.station import StationMagnitudes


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
