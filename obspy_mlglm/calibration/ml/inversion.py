"""Solve for a distance curve, station corrections and event magnitudes in one inversion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.curves import A_INDICES, Curve, Nodes, Segments, automatic_nodes
from obspy_mlglm.calibration.ml.findings import MlScaleFindings, collect_findings
from obspy_mlglm.calibration.ml.model import MlProblem, MlSolution, Reference
from obspy_mlglm.calibration.ml.scale import log_amplitudes, readings_of_scale, reference_curve_value
from obspy_mlglm.calibration.ml.selection import exclude_outside_nodes, hypocentral_km, is_signal, select_readings
from obspy_mlglm.calibration.ml.trials import cross_validate_smoothing, starting_smoothing
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.core.settings.ml_scale import AUTOMATIC_NODES, MIN_NODES, MlScaleSettings, require_default_reference
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.joint.model import fixed_event_magnitudes
from obspy_mlglm.magnitudes.joint.station_terms import (
    exclude_readings_without_epoch,
    notes_on_undated,
    number_station_terms,
)
from obspy_mlglm.magnitudes.selection import NothingToInvert, nothing_to_invert_message
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels


def calibrate_ml_scale(readings: pd.DataFrame, settings: MlScaleSettings) -> MlScaleFindings:
    """Fit a local magnitude scale to Wood-Anderson amplitudes, by censored maximum likelihood.

    With A in nm at gain 1 and the hypocentral distance R in km::

        ML = log10(A) + F(R) + S + error

    The unknowns are the distance curve F, each station's correction S, and each event's ML. A station counts once for
    each event, with the mean log10(A) of its components.

    Parameters
    ----------
    readings : DataFrame
        With ``event``, ``station``, ``amplitude_nm`` and ``distance_km``. It is not changed.
    settings : MlScaleSettings
        The shape of F, the baseline, and the selection of readings.

    Returns
    -------
    MlScaleFindings
        The scale, its tables and its calibration.
    """
    table, notes = readings_of_scale(readings, settings)
    exclude_readings_without_epoch(table, settings)
    notes += notes_on_undated(table, settings)
    select_readings(table, settings)
    curve = _choose_curve(table, settings)
    observations = combine_channels(table, log_amplitudes(table))
    problem = build_problem(table, observations, curve, settings)

    cross_validation = pd.DataFrame()
    if isinstance(curve, Nodes) and settings.smoothing is None:
        first_solution, _ = solve_problem(problem)
        cross_validation = cross_validate_smoothing(first_solution)
        best_smoothing = float(cross_validation["smoothing"].iloc[int(cross_validation["misfit"].argmin())])
        problem = replace(problem, curve=replace(curve, smoothing=best_smoothing))

    solution, outlier_misfit = solve_problem(problem)
    findings = collect_findings(table, observations, solution, outlier_misfit)
    return replace(findings, cross_validation=cross_validation, notes=(*notes, *findings.notes))


def _choose_curve(readings: pd.DataFrame, settings: MlScaleSettings) -> Curve:
    """Make the curve that the settings ask for. Readings outside its nodes are excluded, in place."""
    r_km = hypocentral_km(readings, settings)
    signal_km = r_km[is_signal(readings)]
    if not signal_km.size:
        raise NothingToInvert(nothing_to_invert_message(readings))
    if settings.nodes_km is None:
        return _segments(signal_km, settings)
    curve = _nodes(signal_km, settings)
    exclude_outside_nodes(readings, r_km, curve.range_km)
    return curve


def _segments(signal_km: Floats, settings: MlScaleSettings) -> Segments:
    """Make a curve of segments, and check that each free a has signals to determine it."""
    curve = Segments.build(settings.segments_km, settings.a, settings.b)
    is_empty = np.bincount(curve.segment_of(signal_km), minlength=curve.n_segments) == 0
    is_free = np.isnan(curve.held[A_INDICES])
    if (is_empty & is_free).any():
        raise InputError(
            f"Segment {np.argmax(is_empty) + 1} has no signals, which lie at {signal_km.min():.4g}-"
            f"{signal_km.max():.4g} km. Change segments_km, or hold that segment's a."
        )
    return curve


def _nodes(signal_km: Floats, settings: MlScaleSettings) -> Nodes:
    """Make a curve on nodes. Where no smoothing is given, it has the weight from which cross-validation starts."""
    nodes_km = automatic_nodes(signal_km) if settings.nodes_km == AUTOMATIC_NODES else np.array(settings.nodes_km)
    if nodes_km.size < MIN_NODES:
        raise InputError(f"All signals lie at {signal_km[0]:.4g} km, and a distance curve needs a range of distances.")
    curve = Nodes(nodes_km, settings.roughness, smoothing=0.0)
    smoothing = starting_smoothing(curve, signal_km.size) if settings.smoothing is None else settings.smoothing
    return replace(curve, smoothing=smoothing)


def build_problem(
    readings: pd.DataFrame, observations: StationMagnitudes, curve: Curve, settings: MlScaleSettings
) -> MlProblem:
    """Gather the observations, which hold log10(A) in nm, with the curve and the constraints of the settings."""
    fixed_magnitudes = fixed_event_magnitudes(observations.events, settings)
    if settings.station_terms:
        station = observations.station
        names = observations.station_names
    elif settings.reference_stations or settings.station_epochs:
        option = "reference_stations" if settings.reference_stations else "station_epochs"
        raise InputError(f"{option} needs station terms. Leave one of the two options out.")
    else:
        # All observations share one station, whose correction the zero sum holds at zero.
        station = np.zeros(observations.station.size, int)
        names = pd.Index([""], dtype=object)
    term, station_terms = number_station_terms(station, names, readings, observations.row, settings)
    return MlProblem(
        lower=observations.lower,
        upper=observations.upper,
        r_km=hypocentral_km(readings, settings)[observations.row],
        event=observations.event,
        station=term,
        fixed_magnitudes=fixed_magnitudes,
        is_reference_station=_find_reference_stations(station_terms.names, settings),
        station_terms=station_terms,
        baseline_weight=np.ones(len(station_terms.names)),
        curve=curve,
        reference=_choose_reference(curve, settings, has_fixed_events=not np.isnan(fixed_magnitudes).all()),
        settings=settings,
    )


def _find_reference_stations(station_names: pd.Index, settings: MlScaleSettings) -> Bools:
    """Tell which stations are reference stations. A name that matches none is a mistake."""
    for name in settings.reference_stations:
        if (match_stations(station_names, [name]) < 0).all():
            raise InputError(f"The reference station {name!r} is not in the readings. Check its name.")
    return match_stations(station_names, settings.reference_stations) >= 0


def _choose_reference(curve: Curve, settings: MlScaleSettings, has_fixed_events: bool) -> Reference | None:
    """Find the point through which the curve must pass. There is none where fixed magnitudes set the baseline."""
    if has_fixed_events:
        if settings.mean_magnitude is not None:
            raise InputError("Only one of fixed_magnitudes and mean_magnitude can set the level.")
        require_default_reference(settings)
        return None

    if settings.mean_magnitude is not None:
        require_default_reference(settings)
        # Any point will do, because the solution is shifted to the mean magnitude afterwards.
        distance_km = curve.range_km.near_km if isinstance(curve, Nodes) else settings.reference_distance_km
        return Reference(distance_km, curve_value=0.0)

    if isinstance(curve, Nodes):
        near_km, far_km = curve.range_km
        if not near_km <= settings.reference_distance_km <= far_km:
            raise InputError(
                f"The reference distance of {settings.reference_distance_km:g} km lies outside the nodes, "
                f"{near_km:g}-{far_km:g} km. Give a reference_distance_km among them, or fixed_magnitudes."
            )
    return Reference(settings.reference_distance_km, reference_curve_value(settings))


def solve_problem(problem: MlProblem) -> tuple[MlSolution, Floats]:
    """Return the solution and the misfits of its outliers, or raise an error that says what the readings lack."""
    is_of_fixed_event = problem.is_fixed_event[problem.event]
    if problem.reference is None and not (is_of_fixed_event & problem.is_signal).any():
        raise InputError("No fixed event has a usable signal. Choose others.")
    try:
        solution, outlier_misfit = problem.solve_without_outliers()
    except ConvergenceError as error:
        cure = "Use fewer nodes or more smoothing" if isinstance(problem.curve, Nodes) else "Hold a or b"
        raise ConvergenceError(
            "The readings do not determine the distance curve. It needs events that are read at several distances, "
            f"and stations that read at several. {cure}, or solve without station terms."
        ) from error
    if solution is None:
        raise NothingToInvert("There is nothing to invert: no event is left with a signal.")
    has_correction = solution.parts.of_column >= 0
    if problem.is_reference_station.any() and not (problem.is_reference_station & has_correction).any():
        raise InputError("No reference station has a usable signal. Choose others.")
    return solution, outlier_misfit
