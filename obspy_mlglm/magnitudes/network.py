"""Network magnitudes: each event on its own, from its corrected station magnitudes (Jih et al. 1993, section 3)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.settings.shared import NetworkSettings
from obspy_mlglm.magnitudes.averages import MIN_SIGMA, average_magnitudes, complete_events
from obspy_mlglm.magnitudes.corrections import (
    Calibration,
    Corrections,
    assign_calibrated_regions,
    exclude_uncorrectable,
    look_up_corrections,
)
from obspy_mlglm.magnitudes.selection import exclude_blocked_paths, reject_outliers
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels
from obspy_mlglm.stats.outliers import outliers_of_groups

# The smallest robust σ by which outliers are judged, in magnitude units. Site effects alone put good stations this
# far apart, however well a few others happen to agree. Station corrections take most of that away.
_MIN_OUTLIER_SCALE = 0.2
_MIN_CORRECTED_OUTLIER_SCALE = 0.1


class _ErrorModel(NamedTuple):
    """What is known of the errors before the station magnitudes are looked at, in magnitude units."""

    #: For each event: the scatter of one station magnitude, and whether a calibration gave it.
    sigma: Floats
    is_calibrated: Bools
    #: For each event: the error that all its corrections share, which no number of stations reduces.
    baseline_sd: Floats


def solve_network(
    readings: pd.DataFrame, settings: NetworkSettings, calibration: Calibration | None = None
) -> pd.DataFrame:
    """Correct the station magnitudes, reject the outliers, and average the rest for each event and scale.

    A corrected station magnitude has the variance σ² + s², where s is the error of its own correction. The error that
    all corrections share is added to the event's uncertainty once, in quadrature.

    Parameters
    ----------
    readings : DataFrame
        The result of `prepare_readings`. It gets its corrections, its residuals and its outliers, in place.
    settings : NetworkSettings
        The kind of average, the limit for outliers, and the σ to assume.
    calibration : Calibration, optional
        The corrections to add, and their σ.

    Returns
    -------
    DataFrame
        The events table. See `complete_events`.

    References
    ----------
    Jih et al. (1993), section 3.
    """
    if calibration is not None:
        exclude_uncorrectable(readings, calibration)
    exclude_blocked_paths(readings, settings)
    station_magnitudes = combine_channels(readings)
    event = station_magnitudes.event
    errors = _error_model(station_magnitudes.events["scale"], settings, calibration)
    if calibration is None:
        corrections = _no_corrections(event.size)
        relative_sd = np.ones(event.size)
    else:
        corrections = _apply_calibration(readings, station_magnitudes, calibration)
        relative_sd = np.hypot(1, corrections.sd / errors.sigma[event])
    lower = station_magnitudes.lower + corrections.value
    upper = station_magnitudes.upper + corrections.value

    is_kept = np.ones(event.size, bool)
    if settings.outlier_sigma is not None:
        corrected_scale = np.maximum(errors.sigma[event] * relative_sd, _MIN_CORRECTED_OUTLIER_SCALE)
        min_scale = np.where(errors.is_calibrated[event], corrected_scale, _MIN_OUTLIER_SCALE)
        misfit = outliers_of_groups(lower, upper, event, errors.sigma.size, settings.outlier_sigma, min_scale)
        reject_outliers(readings, station_magnitudes.per_row(misfit, 0), "the median of the stations")
        is_kept = misfit == 0

    events = average_magnitudes(
        lower[is_kept],
        upper[is_kept],
        event[is_kept],
        sigma=errors.sigma,
        sigma_is_known=errors.is_calibrated,
        relative_sd=relative_sd[is_kept],
        average=settings.average,
    )
    events["uncertainty"] = np.hypot(events["uncertainty"], errors.baseline_sd)
    sigma_is_assumed = np.isinf(events["dof"].to_numpy()) & ~errors.is_calibrated
    events = complete_events(events, readings, station_magnitudes, corrections.value)

    add_note(events, sigma_is_assumed, Note.ASSUMED_SCATTER, sigma=settings.prior_sigma)
    if calibration is not None:
        n_uncorrected = np.bincount(event[is_kept & corrections.is_missing], minlength=len(events))
        add_note(events, n_uncorrected > 0, Note.UNCORRECTED_STATIONS)
        add_note(events, ~errors.is_calibrated, Note.SCALE_NOT_CALIBRATED)
    return events


def _error_model(scale_of_event: pd.Series, settings: NetworkSettings, calibration: Calibration | None) -> _ErrorModel:
    """Give each event the σ of its scale's calibration, or else the one that the settings assume."""
    n_events = len(scale_of_event)
    errors = _ErrorModel(
        sigma=np.full(n_events, settings.prior_sigma),
        is_calibrated=np.zeros(n_events, bool),
        baseline_sd=np.zeros(n_events),
    )
    if calibration is None:
        return errors
    for name, calibrated in calibration.scales.items():
        of_scale = scale_of_event.to_numpy() == name
        errors.sigma[of_scale] = max(calibrated.sigma, MIN_SIGMA)
        errors.is_calibrated[of_scale] = True
        errors.baseline_sd[of_scale] = calibrated.level_sd
    if n_events and not errors.is_calibrated.any():
        raise InputError(
            f"The calibration is for {', '.join(calibration.scales)}, and the readings are of "
            f"{', '.join(scale_of_event.unique())}. Use a calibration of the same scale."
        )
    return errors


def _no_corrections(size: int) -> Corrections:
    """Make corrections that add nothing, with no error."""
    return Corrections(value=np.zeros(size), sd=np.zeros(size), is_missing=np.zeros(size, bool))


def _apply_calibration(
    readings: pd.DataFrame, station_magnitudes: StationMagnitudes, calibration: Calibration
) -> Corrections:
    """Find each station magnitude's correction. The readings get it too, with their regions and notes, in place."""
    assign_calibrated_regions(readings, calibration)
    corrections = _no_corrections(station_magnitudes.row.size)
    scale_of_event = station_magnitudes.events["scale"].to_numpy()
    for name in calibration.scales:
        of_scale = (scale_of_event == name)[station_magnitudes.event]
        found = look_up_corrections(calibration, name, readings.iloc[station_magnitudes.row[of_scale]])
        corrections.value[of_scale] = found.value
        corrections.sd[of_scale] = found.sd
        # Where a calibration has only constants, no station is worse off than another.
        if (calibration.stations["scale"] == name).any():
            corrections.is_missing[of_scale] = found.is_missing
    add_note(readings, station_magnitudes.per_row(corrections.is_missing, False), Note.NO_CORRECTION)
    readings["correction"] = station_magnitudes.per_row(corrections.value)
    return corrections
