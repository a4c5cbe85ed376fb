"""The inversion of SEISAN's MAG2, with its errors mended or, on request, kept. docs/mag2.md lists the differences.

MAG2 always speaks of three segments of distance. Only those that have readings enter the fit.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.curves import A_INDICES, B_INDEX, Segments
from obspy_mlglm.calibration.ml.findings import MlScaleFindings, collect_findings
from obspy_mlglm.calibration.ml.inversion import build_problem, solve_problem
from obspy_mlglm.calibration.ml.mag2_rules import (
    MAG2_GEOMETRY,
    NO_SEGMENT_KM,
    Mag2Parameters,
    Orientation,
    apply_mag2_rules,
)
from obspy_mlglm.calibration.ml.model import MlSolution
from obspy_mlglm.calibration.ml.scale import STANDARD_ML, log_amplitudes, readings_of_scale, reference_curve_value
from obspy_mlglm.calibration.ml.selection import hypocentral_km
from obspy_mlglm.calibration.ml.trials import solve_with_held_a
from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import reject, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.ml_scale import MAX_SEGMENTS, Mag2Settings, MlScaleSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.selection import NothingToInvert, nothing_to_invert_message
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels

# The scale from which MAG2 makes its synthetic amplitudes.
_SYNTHETIC_A = 1.1
_SYNTHETIC_B_PER_KM = 0.00189
# MAG2 holds a term by a further equation of this weight, and prints the inverse of the weight as the term's error.
_WEIGHT_OF_HELD_A = 999
_WEIGHT_OF_HELD_B = 9999
# The number of reasons that the error gives where no reading is left.
_N_REASONS_SHOWN = 3

_COMPONENTS = {Orientation.ALL: None, Orientation.HORIZONTAL: "horizontal", Orientation.VERTICAL: "vertical"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Mag2Scale:
    """A scale ML = log A + a log R + b R + c as MAG2 prints it, with an a and a c for each of the three segments."""

    #: A segment without readings has an a of 0.
    a: Floats
    a_sd: Floats
    #: Per km.
    b: float
    b_sd: float
    c: Floats
    #: The segments that have readings, counted from 0.
    used_segments: Ints
    #: ML - log A at the reference distance, with A in nm.
    reference_constant: float
    #: The mean squared residual.
    variance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Mag2Run:
    """All that goes into MAG2's output files."""

    parameters: Mag2Parameters
    #: The numbers are MAG2's own, errors included.
    original: bool
    #: A row for each amplitude line of the catalogue.
    readings: pd.DataFrame
    scale: Mag2Scale
    #: The scale at each value of RANGE A.
    scan: list[Mag2Scale]
    #: ``station``, ``correction``, ``uncertainty`` and ``n``, in the order of the stations' first readings.
    stations: pd.DataFrame
    #: ``event``, ``magnitude`` and ``uncertainty``, in the order of the catalogue.
    events: pd.DataFrame
    #: None for MAG2's own numbers, which make no valid calibration.
    findings: MlScaleFindings | None


def run_mag2(lines: pd.DataFrame, parameters: Mag2Parameters, settings: Mag2Settings) -> Mag2Run:
    """Select the amplitude lines of a catalogue by MAG2's rules, and invert them by least squares.

    With A in nm, the hypocentral distance R in km, and corrections S that sum to zero::

        ML = log10(A) + a log10(R) + b R + c + S

    Parameters
    ----------
    lines : DataFrame
        The amplitude lines, with the columns that `apply_mag2_rules` names and ``catalogue_magnitude``.
    parameters : Mag2Parameters
        The content of the parameter file.
    settings : Mag2Settings
        The switches of the command.

    Returns
    -------
    Mag2Run

    References
    ----------
    The SEISAN manual, chapter 35, "ML inversion, MAG2".
    """
    original = settings.original
    if settings.min_range_ratio is not None:
        parameters = replace(parameters, min_range_ratio=settings.min_range_ratio)
    readings = _select(lines, parameters, settings)
    if parameters.synthetic:
        _replace_with_synthetic_amplitudes(readings, parameters, original)
        if not original:
            # The held terms have made the amplitudes. A fit that held them too would test nothing.
            parameters = replace(parameters, a=(None,) * MAX_SEGMENTS, b=None)
    readings, _ = readings_of_scale(readings, _shared_settings(parameters))

    used_segments = _segments_with_readings(readings, parameters)
    fit_settings = _fit_settings(parameters, used_segments)
    pivot_km = parameters.reference_distance_km if original else None
    curve = Segments.build(fit_settings.segments_km, fit_settings.a, fit_settings.b, pivot_km)
    observations = _each_component(readings) if original else combine_channels(readings, log_amplitudes(readings))
    solution, outlier_misfit = solve_problem(build_problem(readings, observations, curve, fit_settings))
    scan = [solve_with_held_a(solution, a) for a in parameters.range_a]
    if scan:
        solution = scan[-1] if original else max(scan, key=lambda trial: trial.fit.log_likelihood)

    stations = _station_table(readings, observations, solution)
    events = _event_table(readings, observations, solution)
    findings = None
    if original:
        _restore_original_errors(stations, events, solution)
    else:
        findings = collect_findings(readings, observations, solution, outlier_misfit)
    return Mag2Run(
        parameters=parameters,
        original=original,
        readings=readings,
        scale=_printed_scale(solution, used_segments, original),
        scan=[_printed_scale(trial, used_segments, original) for trial in scan],
        stations=stations,
        events=events,
        findings=findings,
    )


def _select(lines: pd.DataFrame, parameters: Mag2Parameters, settings: Mag2Settings) -> pd.DataFrame:
    """Make the table of readings, with those rejected that MAG2 leaves out. Raise an InputError if that is all."""
    readings = as_readings(lines, scale=STANDARD_ML.name)
    failed_rule = apply_mag2_rules(readings, parameters, settings.velocity_rule)
    if not settings.original:
        # An event is named by its origin time, so MAG2 merges two events that have the same.
        event_number = readings["event_number"]
        first_number = event_number.where(usable(readings)).groupby(readings["event"]).transform("min")
        is_repeated = (event_number > first_number).to_numpy()
        reject(readings, is_repeated, Reason.DUPLICATE, "an earlier event has the same time")
    if not usable(readings).any():
        causes = pd.Series(np.where(failed_rule != "", failed_rule, readings["reason"]))
        commonest = causes.value_counts().head(_N_REASONS_SHOWN)
        summary = "; ".join(f"{count} because {cause}" for cause, count in commonest.items())
        raise InputError(f"No reading passes the selection: {summary}. Loosen the parameter file.")
    return readings


def _replace_with_synthetic_amplitudes(readings: pd.DataFrame, parameters: Mag2Parameters, original: bool) -> None:
    """Give the usable rows the amplitudes that the catalogue's magnitudes have on a known scale, in place."""
    curve = Segments.build(parameters.segments_km)
    true_parameters = _synthetic_curve_parameters(parameters, original)
    rows = usable(readings)
    r_km = hypocentral_km(readings, MAG2_GEOMETRY)[rows]
    at_readings = curve.basis(r_km) @ true_parameters
    at_reference = curve.basis(np.array([parameters.reference_distance_km])) @ true_parameters
    curve_value = at_readings - at_reference + reference_curve_value(_shared_settings(parameters))

    magnitude = readings["catalogue_magnitude"][rows].fillna(parameters.reference_magnitude)
    relative_noise = np.random.default_rng(0).uniform(-1, 1, rows.sum()) * parameters.noise
    readings.loc[rows, "amplitude_nm"] = 10 ** (magnitude - curve_value) * (1 + relative_noise)


def _synthetic_curve_parameters(parameters: Mag2Parameters, original: bool) -> Floats:
    """Return a of each segment, b and c for a synthetic test. The manual says that FIX SCALE gives them."""
    if original:  # the program itself ignores FIX SCALE here
        return np.array([*[_SYNTHETIC_A] * MAX_SEGMENTS, _SYNTHETIC_B_PER_KM, 0.0])
    first_a = parameters.a[0] or _SYNTHETIC_A
    slopes = [a or first_a for a in parameters.a]
    return np.array([*slopes, parameters.b or _SYNTHETIC_B_PER_KM, 0.0])


def _segments_with_readings(readings: pd.DataFrame, parameters: Mag2Parameters) -> Ints:
    """List the segments in which usable readings lie, counted from 0."""
    r_km = hypocentral_km(readings, MAG2_GEOMETRY)[usable(readings)]
    if not r_km.size:
        raise NothingToInvert(nothing_to_invert_message(readings))
    return np.unique(Segments.build(parameters.segments_km).segment_of(r_km))


def _shared_settings(parameters: Mag2Parameters) -> MlScaleSettings:
    """Translate those parameters that do not depend on the segments into the settings of an ML inversion."""
    return MlScaleSettings(
        outlier_sigma=None,  # MAG2 rejects no outliers
        scales={STANDARD_ML.name: {"hypocentral_km": [0.0, NO_SEGMENT_KM]}},  # nor readings right at the source
        station_elevation=MAG2_GEOMETRY.station_elevation,
        station_terms=parameters.station_terms,
        reference_distance_km=parameters.reference_distance_km,
        reference_amplitude_mm=parameters.reference_amplitude_mm,
        reference_magnitude=parameters.reference_magnitude,
        components=_COMPONENTS[parameters.orientation],
    )


def _fit_settings(parameters: Mag2Parameters, used_segments: Ints) -> MlScaleSettings:
    """Translate all the parameters into the settings of an ML inversion for the segments that have readings."""
    held_a = np.array(parameters.a, float)  # None becomes NaN
    if parameters.range_a:
        if used_segments[0] != 0:
            raise InputError("RANGE A steps the first segment's a, and no reading lies in it. Change SCALE DISTANCE.")
        held_a[0] = parameters.range_a[0]
    return replace(
        _shared_settings(parameters),
        segments_km=[parameters.segments_km[segment] for segment in used_segments[:-1]],
        a=held_a[used_segments].tolist(),
        b=parameters.b,
        scan_a=parameters.range_a,
    )


def _each_component(readings: pd.DataFrame) -> StationMagnitudes:
    """Make an observation of every reading, as MAG2 does, in place of one for each station."""
    # Rows of different stations are not combined, so each row first gets a station of its own.
    separate = combine_channels(readings.assign(station=np.arange(len(readings))), log_amplitudes(readings))
    station_of_row, station_names = pd.factorize(readings["station"])
    return replace(separate, station=station_of_row[separate.row], station_names=station_names)


def _station_table(readings: pd.DataFrame, observations: StationMagnitudes, solution: MlSolution) -> pd.DataFrame:
    """Tabulate the stations that have usable readings, in the order of their first ones."""
    n_readings = readings[usable(readings)].groupby("station", sort=False).size()
    if solution.problem.settings.station_terms:
        index = observations.station_names.get_indexer(n_readings.index)
    else:
        index = np.zeros(len(n_readings), int)  # all share the one correction, which is zero
    return pd.DataFrame(
        {
            "station": n_readings.index,
            "correction": solution.stations.value[index],
            "uncertainty": solution.stations.sd[index],
            "n": n_readings.to_numpy(),
        }
    )


def _event_table(readings: pd.DataFrame, observations: StationMagnitudes, solution: MlSolution) -> pd.DataFrame:
    """Tabulate the events that have usable readings, in the order of the catalogue."""
    names = readings["event"][usable(readings)].unique()
    index = pd.Index(observations.events["event"]).get_indexer(pd.Index(names))
    events = solution.events
    return pd.DataFrame({"event": names, "magnitude": events.value[index], "uncertainty": events.sd[index]})


def _restore_original_errors(stations: pd.DataFrame, events: pd.DataFrame, solution: MlSolution) -> None:
    """Turn the magnitudes and the standard deviations into those that MAG2 prints, in place."""
    settings = solution.problem.settings
    events["magnitude"] -= reference_curve_value(settings)  # MAG2 leaves the scale's constant out
    # MAG2 assumes a scatter of 1. To it the zero sum is one more reading, whose error the stations share out.
    zero_sum_sd = 1 / len(stations) if settings.station_terms else 0.0
    for table in (stations, events):
        table["uncertainty"] = np.hypot(table["uncertainty"] / solution.fit.sigma, zero_sum_sd)


def _printed_scale(solution: MlSolution, used_segments: Ints, original: bool) -> Mag2Scale:
    """Spread a solution over MAG2's three segments."""
    problem = solution.problem
    assert isinstance(problem.curve, Segments)
    parameters = solution.parameters
    a = np.zeros(MAX_SEGMENTS)
    a[used_segments] = parameters.value[A_INDICES]
    a_sd = np.zeros(MAX_SEGMENTS)
    a_sd[used_segments] = parameters.sd[A_INDICES]
    b = float(parameters.value[B_INDEX])
    b_sd = float(parameters.sd[B_INDEX])
    if original:  # the errors are for a scatter of 1
        a_sd = np.where(a_sd > 0, a_sd / solution.fit.sigma, 1 / _WEIGHT_OF_HELD_A)
        b_sd = b_sd / solution.fit.sigma if b_sd > 0 else 1 / _WEIGHT_OF_HELD_B

    # A segment without readings has the c with which a = 0 passes through the reference.
    reference_constant = reference_curve_value(problem.settings)
    c = np.full(MAX_SEGMENTS, reference_constant - b * problem.settings.reference_distance_km)
    c[used_segments] = problem.curve.intercepts(parameters.value)

    observed, _ = problem.solver_limits  # all are signals, whose two limits are equal
    residual = observed[solution.used] - solution.fit.fitted
    return Mag2Scale(
        a=a,
        a_sd=a_sd,
        b=b,
        b_sd=b_sd,
        c=c,
        used_segments=used_segments,
        reference_constant=reference_constant,
        variance=float(np.mean(residual**2)),
    )
