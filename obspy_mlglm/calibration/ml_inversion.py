"""A region's own ML scale: the distance curve, station corrections and event magnitudes in one inversion."""

import dataclasses
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml_curves import Curve, Nodes, Segments, automatic_nodes
from obspy_mlglm.calibration.ml_fit import MlProblem, MlSolution
from obspy_mlglm.calibration.ml_options import AUTO, MlOptions
from obspy_mlglm.calibration.ml_result import MlScaleResult, build_result
from obspy_mlglm.calibration.ml_selection import hypocentral_km, outside_nodes, select_ml
from obspy_mlglm.calibration.ml_trials import cross_validate, middling_smoothing
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError, check_choice
from obspy_mlglm.core.readings import SIGNAL, UNNAMED_SCALE, numbers, usable
from obspy_mlglm.core.settings import OUTLIER_SIGMA, Config, Settings, as_settings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.corrections import match_stations
from obspy_mlglm.magnitudes.joint import NothingToInvert, why_nothing
from obspy_mlglm.magnitudes.joint_model import fixed_rows_of
from obspy_mlglm.magnitudes.network import prepare
from obspy_mlglm.magnitudes.selection import deselect
from obspy_mlglm.magnitudes.station import Votes, cast_votes
from obspy_mlglm.scales.registry import BUILT_IN, get_scale

_FARTHEST_KM = 5000
_OPTIONS = [item.name for item in dataclasses.fields(MlOptions)]
_SETTINGS = [
    *("min_distance_km", "max_distance_km", "min_station_signals", "min_event_signals"),
    *("reference_stations", "fixed_magnitudes", "mean_magnitude", "estimator", "prior_sigma", "default_depth_km"),
]


def invert_ml_scale(
    readings: Any, *, outlier_sigma: float | None = OUTLIER_SIGMA, config: Config = None, **options: Any
) -> MlScaleResult:
    """Solve ML = log A + a log R + b R + c + S for a, b, the station corrections S and each event's ML.

    A is in nm on a Wood-Anderson trace at gain 1, and R is hypocentral, in km. Noisy and clipped readings count as
    bounds. The corrections sum to zero, and c makes 1 mm at 100 km ML 3. Further keywords:

    - the curve: ``segments_km``, ``a``, ``b``; or ``nodes_km``, ``smoothing``, ``roughness``;
    - the level: ``reference_distance_km``, ``reference_amplitude_mm``, ``reference_magnitude``; or
      ``fixed_magnitudes``; or ``mean_magnitude``;
    - the stations: ``station_terms``, ``reference_stations``;
    - selection: ``scale``, ``components``, ``ignore_stations``, ``ignore_channels``, ``min_distance_km``,
      ``max_distance_km``, ``max_period_s``, ``min_velocity_km_s``, ``max_amplitude_ratio``, ``min_span_km``,
      ``require_decay``, ``min_station_signals``, ``min_event_signals``;
    - checks: ``scan_a``, ``recovery_trials``, ``seed``.

    >>> km = np.array([10, 50, 200, 120, 20, 60, 300, 150, 30])
    >>> table = {"event": list("aaabbbccc"), "station": list("XYZ") * 3, "distance_km": km}
    >>> scale = invert_ml_scale({**table, "amplitude_nm": 1e5 / km * 10 ** (-0.002 * km)})
    >>> print(f"{scale.a:.3f} {scale.b:.4f} {scale.c:.3f}")
    1.000 0.0020 -1.882
    """
    for name in options:
        check_choice("option", name, [*_OPTIONS, *_SETTINGS])
    chosen = MlOptions(**{name: options.pop(name) for name in _OPTIONS if name in options})
    settings = as_settings(config, outlier_sigma=outlier_sigma, **options)
    table, notes = prepare_ml(readings, chosen.scale, settings)
    select_ml(table, chosen, settings)
    curve = _curve(table, chosen, settings)
    votes = cast_votes(table, log_amplitudes(table))
    problem, validation = pose_ml(table, votes, curve, chosen, settings), pd.DataFrame()
    if isinstance(curve, Nodes) and chosen.smoothing is None:
        validation = cross_validate(solve_ml(problem)[0])
        best = float(validation["smoothing"][validation["misfit"].idxmin()])
        problem = replace(problem, curve=replace(curve, smoothing=best))
    solution, off = solve_ml(problem)
    return build_result(table, votes, solution, off, chosen, validation, notes)


def prepare_ml(readings: Any, name: str, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """A checked copy of the scale's readings, and a note on the others."""
    table = as_readings(readings, needs=("amplitude_nm", "distance_km"), scale=name)
    if (table["scale"] == UNNAMED_SCALE).all():  # a file that names no scale
        table["scale"] = pd.Series(name, table.index, dtype=object)
    own = table["scale"].to_numpy() == name
    others = ", ".join(table["scale"][~own].unique())
    if others and not own.any():
        raise InputError(
            f"There are no readings of {name}, only of {others}. If one is a local scale, give it as scale."
        )
    if name != "ML" and name in BUILT_IN:
        raise InputError(f"{name} is not a local magnitude. Give the name of an ML scale.")
    # The standard's limit of distance is no limit of a new scale. Stating its constants replaces old magnitudes.
    standard = get_scale("ML")
    ranges = {"distance_km": (0, _FARTHEST_KM)} | {
        key: value for key, value in settings.scales.get(name, {}).items() if key in ("distance_km", "depth_km")
    }
    scale = standard.derive(name, **standard.constants, **ranges)
    notes = [f"{np.count_nonzero(~own)} readings of other scales were left out: {others}"] if others else []
    return prepare(table[own], settings, {name: scale}), notes


def log_amplitudes(readings: pd.DataFrame) -> Floats:
    amplitude_nm = numbers(readings, "amplitude_nm")
    return np.log10(np.where(amplitude_nm > 0, amplitude_nm, np.nan))


def _curve(readings: pd.DataFrame, options: MlOptions, settings: Settings) -> Curve:
    r_km = hypocentral_km(readings, settings)
    signal_km = r_km[readings["status"].to_numpy() == SIGNAL]
    if not signal_km.size:
        raise NothingToInvert(why_nothing(readings))
    if options.nodes_km is None:
        segments = Segments.of(options.segments_km, options.a, options.b)
        empty = np.bincount(segments.segment_of(signal_km), minlength=len(options.segments_km) + 1) == 0
        if (empty & np.isnan(segments.held[:-2])).any():
            raise InputError(
                f"Segment {np.argmax(empty) + 1} has no signals, which lie at {signal_km.min():.4g}-"
                f"{signal_km.max():.4g} km. Change segments_km, or hold that segment's a."
            )
        return segments
    nodes_km = automatic_nodes(signal_km) if options.nodes_km == AUTO else np.array(options.nodes_km)
    if nodes_km.size < 3:
        raise InputError(f"All signals lie at {signal_km[0]:.4g} km, and a distance curve needs a range of distances.")
    outside, why = outside_nodes(r_km, nodes_km)
    deselect(readings, outside & usable(readings), why)
    nodes = Nodes(nodes_km, options.roughness, options.smoothing or 0.0)
    return replace(nodes, smoothing=middling_smoothing(nodes, signal_km.size)) if options.smoothing is None else nodes


def pose_ml(readings: pd.DataFrame, votes: Votes, curve: Curve, options: MlOptions, settings: Settings) -> MlProblem:
    """Without station terms all votes share one station, whose correction the zero sum holds at zero."""
    fixed = fixed_rows_of(votes.targets, settings)
    station, references = np.zeros(votes.station.size, int), np.zeros(1, bool)
    if options.station_terms:
        station, references = votes.station, match_stations(votes.station_names, settings.reference_stations) >= 0
    elif settings.reference_stations:
        raise InputError("reference_stations needs station terms. Leave one of the two options out.")
    for name in settings.reference_stations:
        if (match_stations(votes.station_names, [name]) < 0).all():
            raise InputError(f"The reference station {name!r} is not in the readings. Check its name.")
    r_km = hypocentral_km(readings, settings)[votes.row]
    reference = _reference(curve, options, settings, anchored=not np.isnan(fixed).all())
    return MlProblem(
        votes.lower, votes.upper, r_km, votes.target, station, fixed, references, curve, reference, settings
    )


def _reference(curve: Curve, options: MlOptions, settings: Settings, anchored: bool) -> tuple[float, float] | None:
    if anchored and settings.mean_magnitude is not None:
        raise InputError("Only one of fixed_magnitudes and mean_magnitude can set the level.")
    if anchored or settings.mean_magnitude is not None:
        options.refuse_reference()
        # Any level will do for a fit that is then shifted to the mean magnitude.
        return None if anchored else (float(curve.nodes_km[0]) if isinstance(curve, Nodes) else 100.0, 0.0)
    if isinstance(curve, Nodes) and not curve.nodes_km[0] <= options.reference_distance_km <= curve.nodes_km[-1]:
        raise InputError(
            f"The reference distance of {options.reference_distance_km:g} km lies outside the nodes, "
            f"{curve.nodes_km[0]:g}-{curve.nodes_km[-1]:g} km. Give a reference_distance_km among them, "
            "or fixed_magnitudes."
        )
    return options.reference_distance_km, options.reference_term


def solve_ml(problem: MlProblem) -> tuple[MlSolution, Floats]:
    """The solution and the misfits of its outliers, or an error that says what the readings lack."""
    if problem.reference is None:
        fixed = ~np.isnan(problem.fixed_events)[problem.event]
        if not (fixed & (problem.lower == problem.upper)).any():
            raise InputError("No fixed event has a usable signal. Choose others.")
    try:
        solution, off = problem.solve_without_outliers()
    except ConvergenceError as error:
        cure = "Use fewer nodes or more smoothing" if isinstance(problem.curve, Nodes) else "Hold a or b"
        raise ConvergenceError(
            "The readings do not determine the distance curve. It needs events that are read at several distances, "
            f"and stations that read at several. {cure}, or solve without station terms."
        ) from error
    if solution is None:
        raise NothingToInvert("There is nothing to invert: no event is left with a signal.")
    if problem.reference_stations.any() and not (problem.reference_stations & (solution.parts.of_column >= 0)).any():
        raise InputError("No reference station has a usable signal. Choose others.")
    return solution, off
