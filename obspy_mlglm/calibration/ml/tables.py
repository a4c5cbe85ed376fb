"""The tables of a solved ML scale: events, stations, the curve and its segments."""

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.curves import A_INDICES, B_INDEX, DistanceRange, Nodes, Segments, rounded_range
from obspy_mlglm.calibration.ml.model import MlSolution
from obspy_mlglm.calibration.ml.scale import STANDARD_ML
from obspy_mlglm.calibration.ml.selection import hypocentral_km
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import numbers
from obspy_mlglm.magnitudes.events.averages import count_by_status
from obspy_mlglm.magnitudes.events.table import complete_events, events_of_fit
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.scales.local import LOG_MM_PER_NM, standard_minus_log_a0
from obspy_mlglm.stats.two_way.baseline import summed_columns

# A curve of segments is tabulated at this many distances, between which straight lines follow it closely.
_N_CURVE_POINTS = 60
# A scale's range must have some width, even where all its signals lie at one distance.
_MIN_FAR_OVER_NEAR = 1.001


def valid_range(solution: MlSolution) -> DistanceRange:
    """Find the hypocentral distances at which the scale holds: those of its signals, and within its nodes."""
    curve = solution.problem.curve
    signal_km = solution.signal_km
    near_km, far_km = rounded_range(signal_km if signal_km.size else solution.problem.r_km)
    if isinstance(curve, Nodes):
        return DistanceRange(max(near_km, curve.range_km.near_km), min(far_km, curve.range_km.far_km))
    return DistanceRange(near_km, max(far_km, near_km * _MIN_FAR_OVER_NEAR))


def update_readings(readings: pd.DataFrame, observations: StationMagnitudes, solution: MlSolution) -> None:
    """Give the readings their magnitudes on the new scale and their corrections, in place.

    Rejected rows that had a magnitude get the new one too, so that the column holds a single scale.
    """
    problem = solution.problem
    r_km = hypocentral_km(readings, problem.settings)
    constants = problem.curve.constants(solution.parameters.value)
    with np.errstate(all="ignore"):
        magnitude = STANDARD_ML.formula(
            amplitude_nm=numbers(readings, "amplitude_nm"), period_s=None, distance_km=r_km, depth_km=0.0, **constants
        )
    had_magnitude = np.isfinite(numbers(readings, "magnitude"))
    readings["magnitude"] = np.where(had_magnitude & np.isfinite(magnitude), magnitude, np.nan)
    readings["correction"] = observations.per_row(_applied_corrections(solution))


def _applied_corrections(solution: MlSolution) -> Floats:
    """Return the correction of each observation, which is zero at a station that has none."""
    return np.nan_to_num(solution.stations.value)[solution.problem.station]


def event_table(
    readings: pd.DataFrame, observations: StationMagnitudes, solution: MlSolution, is_kept: Bools
) -> pd.DataFrame:
    """Tabulate the event magnitudes. The readings get their residuals, in place."""
    problem = solution.problem
    events = events_of_fit(
        (problem.lower + solution.added_to_log_amplitude)[is_kept],
        (problem.upper + solution.added_to_log_amplitude)[is_kept],
        problem.event[is_kept],
        magnitude=solution.events.value,
        uncertainty=solution.events.sd,
        sigma=solution.fit.sigma,
        dof=solution.fit.dof,
    )
    events["group"] = solution.parts.of_row
    events = complete_events(events, readings, observations, _applied_corrections(solution))
    add_note(events, problem.is_fixed_event, Note.FIXED)
    add_note(events, solution.parts.of_row > 0, Note.SEPARATE_BASELINE)
    return events


def station_table(solution: MlSolution, is_kept: Bools) -> pd.DataFrame:
    """Tabulate the corrections of the stations that have observations or epochs. Without station terms, none has."""
    problem = solution.problem
    counts = count_by_status(
        problem.lower[is_kept], problem.upper[is_kept], problem.station[is_kept], problem.n_stations
    )
    table = pd.DataFrame(
        {
            **problem.station_terms.key_columns(problem.settings.scale),
            "correction": solution.stations.value,
            "uncertainty": solution.stations.sd,
            "n": sum(counts.values()),
            **counts,
            "group": solution.parts.of_column,
        }
    )
    if not problem.settings.station_terms:
        return table.iloc[:0]
    if not solution.weights.is_plain:
        is_summed = summed_columns(solution.parts.of_column, problem.is_reference_station)
        table["baseline_weight"] = np.where(is_summed, problem.baseline_weight, 0.0)
    is_listed = (table["n"] > 0) | problem.station_terms.is_epoch()
    return table[is_listed].sort_values("station", kind="stable").reset_index(drop=True)


def curve_table(solution: MlSolution) -> pd.DataFrame:
    """Tabulate -log A0, for mm at gain 2080, beside the standard curve and the number of signals near each distance."""
    curve = solution.problem.curve
    r_km = curve.nodes_km if isinstance(curve, Nodes) else _tabulated_distances(curve, valid_range(solution))
    estimates = solution.curve_at(r_km)
    midpoints_km = (r_km[1:] + r_km[:-1]) / 2
    nearest_row = np.searchsorted(midpoints_km, solution.signal_km)
    return pd.DataFrame(
        {
            "hypocentral_km": r_km,
            "minus_log_a0": estimates.value - LOG_MM_PER_NM,
            "uncertainty": estimates.sd,
            "standard": standard_minus_log_a0(r_km),
            "n_signal": np.bincount(nearest_row, minlength=r_km.size),
        }
    )


def _tabulated_distances(curve: Segments, range_km: DistanceRange) -> Floats:
    """Space distances evenly in log R over the range, and add the breaks that lie in it."""
    near_km, far_km = range_km
    inner_km = np.geomspace(near_km, far_km, _N_CURVE_POINTS)[1:-1].round(2)
    breaks_km = np.clip(curve.breaks_km, near_km, far_km)
    return np.union1d(inner_km, [near_km, far_km, *breaks_km])


def segment_table(solution: MlSolution) -> pd.DataFrame:
    """Tabulate each segment as a formula a log R + b R + c of its own. A curve on nodes gives an empty table."""
    curve = solution.problem.curve
    if not isinstance(curve, Segments):
        return pd.DataFrame()
    parameters = solution.parameters
    near_km, far_km = valid_range(solution)
    edges_km = np.clip([0, *curve.breaks_km, np.inf], near_km, far_km)
    return pd.DataFrame(
        {
            "from_km": edges_km[:-1],
            "to_km": edges_km[1:],
            "a": parameters.value[A_INDICES],
            "a_sd": parameters.sd[A_INDICES],
            "b": parameters.value[B_INDEX],
            "b_sd": parameters.sd[B_INDEX],
            "c": curve.intercepts(parameters.value),
        }
    )
