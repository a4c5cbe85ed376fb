"""Network magnitudes: each event on its own, from its corrected station magnitudes (Jih et al. 1993, section 3)."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.core.settings.shared import NetworkSettings
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.corrections import (
    Corrections,
    assign_calibrated_regions,
    exclude_uncorrectable,
    look_up_corrections,
)
from obspy_mlglm.magnitudes.events.averages import average_magnitudes
from obspy_mlglm.magnitudes.events.scatter import (
    MIN_SIGMA,
    MIN_SIGNALS_FOR_SIGMA,
    ExpectedScatter,
    error_from_azimuths,
    pool_scatter,
)
from obspy_mlglm.magnitudes.events.table import complete_events
from obspy_mlglm.magnitudes.selection import exclude_blocked_paths, max_misfit_of_bounds, reject_outliers
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels
from obspy_mlglm.stats.groups.false_bounds import find_false_bounds
from obspy_mlglm.stats.groups.outliers import confirm_outliers, find_suspects
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues

# The smallest robust σ by which outliers are judged, in magnitude units. Site effects alone put good stations this
# far apart, however well a few others happen to agree. Station corrections take most of that away.
_MIN_OUTLIER_SCALE = 0.2
_MIN_CORRECTED_OUTLIER_SCALE = 0.1
# With fewer degrees of freedom than this in all its events, a scale's σ is largely the assumed one.
_MIN_DOF_OF_RUN = 10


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
        The kind of average, the limit for outliers, the σ to assume, and the weight of the pooled σ.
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
    expected = _expected_scatter(station_magnitudes.events["scale"], settings, calibration)
    if calibration is None:
        corrections = _no_corrections(event.size)
        relative_sd = np.ones(event.size)
    else:
        corrections = _apply_calibration(readings, station_magnitudes, calibration)
        relative_sd = np.hypot(1, corrections.sd / expected.sigma[event])
    stations = GroupedValues(
        lower=station_magnitudes.lower + corrections.value,
        upper=station_magnitudes.upper + corrections.value,
        group=event,
        n_groups=expected.sigma.size,
        relative_sd=relative_sd,
    )

    outlier_misfit, pooled = _find_outliers_and_pool(stations, station_magnitudes.station, expected, settings)
    reject_outliers(readings, station_magnitudes.per_row(outlier_misfit, 0), "the other stations")
    is_kept = outlier_misfit == 0
    kept = stations.where(is_kept)
    shared_sd = expected.baseline_sd
    if settings.prior_weight != 0:
        azimuth_deg = numbers(readings, "azimuth_deg")[station_magnitudes.row[is_kept]]
        shared_sd = np.hypot(shared_sd, error_from_azimuths(kept, azimuth_deg, pooled.sigma, expected))
    events = average_magnitudes(kept, pooled, settings.average, shared_sd)
    events = complete_events(events, readings, station_magnitudes, corrections.value)

    add_note(
        events, _rests_on_assumed_sigma(kept, expected, settings), Note.ASSUMED_SCATTER, sigma=settings.prior_sigma
    )
    if calibration is not None:
        n_uncorrected = np.bincount(event[is_kept & corrections.is_missing], minlength=len(events))
        add_note(events, n_uncorrected > 0, Note.UNCORRECTED_STATIONS)
        add_note(events, ~expected.is_calibrated, Note.SCALE_NOT_CALIBRATED)
    return events


def _find_outliers_and_pool(
    stations: GroupedValues, station_number: Ints, expected: ExpectedScatter, settings: NetworkSettings
) -> tuple[Floats, PooledSigma]:
    """Return the misfit of each outlier, which is zero for the other stations, and the pooled σ of those others."""
    outlier_misfit = np.zeros(stations.group.size)
    if settings.outlier_sigma is not None:
        scale_of_event, scales = pd.factorize(expected.scale)
        station_and_scale = station_number * len(scales) + scale_of_event[stations.group]
        outlier_misfit = find_false_bounds(stations, station_and_scale, max_misfit_of_bounds(settings))
        is_trusted = outlier_misfit == 0
        outlier_misfit[is_trusted] = _gross_errors(
            stations.where(is_trusted), station_and_scale[is_trusted], expected, settings.outlier_sigma
        )
    return outlier_misfit, pool_scatter(stations.where(outlier_misfit == 0), expected, settings.prior_weight)


def _gross_errors(stations: GroupedValues, station_number: Ints, expected: ExpectedScatter, threshold: float) -> Floats:
    """Return the misfit of each station magnitude that the others of its event contradict, and zero for the rest."""
    min_scale = np.where(expected.is_calibrated, _MIN_CORRECTED_OUTLIER_SCALE, _MIN_OUTLIER_SCALE)
    is_suspect = find_suspects(stations, station_number, threshold, min_scale)
    if not is_suspect.any():
        return np.zeros(is_suspect.size)
    # Whatever weight the error bars give the pooled σ, a few stations cannot judge an outlier without it.
    pooled = pool_scatter(stations.where(~is_suspect), expected)
    return confirm_outliers(stations, is_suspect, pooled, threshold, min_scale)


def _rests_on_assumed_sigma(stations: GroupedValues, expected: ExpectedScatter, settings: NetworkSettings) -> Bools:
    """Tell which events have too few signals to give their σ, and neither a calibration nor other events that do."""
    lacks_own_sigma = (stations.n_values > 0) & (stations.n_exact < MIN_SIGNALS_FOR_SIGMA)
    scale_of_event, _ = pd.factorize(expected.scale)
    dof_of_scale = np.bincount(scale_of_event, np.maximum(stations.n_exact - 1, 0))
    is_pooled = (dof_of_scale >= _MIN_DOF_OF_RUN)[scale_of_event] & (settings.prior_weight != 0)
    return lacks_own_sigma & ~is_pooled & ~expected.is_calibrated


def _expected_scatter(
    scale_of_event: pd.Series, settings: NetworkSettings, calibration: Calibration | None
) -> ExpectedScatter:
    """Give each event the σ of its scale's calibration, or else the one that the settings assume."""
    n_events = len(scale_of_event)
    expected = ExpectedScatter(
        scale=scale_of_event,
        sigma=np.full(n_events, settings.prior_sigma),
        is_calibrated=np.zeros(n_events, bool),
        baseline_sd=np.zeros(n_events),
    )
    if calibration is None:
        return expected
    for name, calibrated in calibration.scales.items():
        of_scale = scale_of_event.to_numpy() == name
        expected.sigma[of_scale] = max(calibrated.sigma, MIN_SIGMA)
        expected.is_calibrated[of_scale] = True
        expected.baseline_sd[of_scale] = calibrated.level_sd
    if n_events and not expected.is_calibrated.any():
        raise InputError(
            f"The calibration is for {', '.join(calibration.scales)}, and the readings are of "
            f"{', '.join(scale_of_event.unique())}. Use a calibration of the same scale."
        )
    return expected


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
