"""The inversion of SEISAN's MAG2, with its faults mended or, on request, kept."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.mag2_rules import Mag2Parameters, apply_mag2_rules
from obspy_mlglm.calibration.ml_curves import Segments
from obspy_mlglm.calibration.ml_fit import MlSolution
from obspy_mlglm.calibration.ml_inversion import log_amplitudes, pose_ml, prepare_ml, solve_ml
from obspy_mlglm.calibration.ml_options import MlOptions
from obspy_mlglm.calibration.ml_result import MlScaleResult, build_result
from obspy_mlglm.calibration.ml_selection import hypocentral_km
from obspy_mlglm.calibration.ml_trials import solve_with_a
from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import reject, usable
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.station import Votes, cast_votes

_SYNTHETIC_A, _SYNTHETIC_B = 1.1, 0.00189
# MAG2 holds a term by a row of this weight, which shows as its error.
_A_WEIGHT, _B_WEIGHT = 999, 9999


@dataclass(frozen=True, eq=False)
class Mag2Scale:
    """A scale as MAG2 prints it: three segments, of which those without readings have an a of 0."""

    a: Floats
    a_sd: Floats
    b: float
    b_sd: float
    c: Floats
    #: The segments that have readings.
    used: Ints
    #: ML - log A at the reference distance.
    constant: float
    #: The mean squared residual.
    variance: float


@dataclass(frozen=True, eq=False)
class Mag2Run:
    parameters: Mag2Parameters
    #: The numbers are MAG2's own, faults included.
    original: bool
    readings: pd.DataFrame
    scale: Mag2Scale
    #: The scale at each value of RANGE A.
    scan: list[Mag2Scale]
    #: In the order of their first readings.
    stations: pd.DataFrame
    events: pd.DataFrame
    #: None for MAG2's own numbers, which make no sound calibration.
    result: MlScaleResult | None


def run_mag2(lines: pd.DataFrame, parameters: Mag2Parameters, original: bool = False) -> Mag2Run:
    """Select and invert the amplitude lines of a catalogue: see ``apply_mag2_rules`` for their columns."""
    settings = Settings(outlier_sigma=None)
    readings = _select(lines, parameters, original)
    if parameters.synthetic:
        _plant(readings, parameters, original, settings)
        # A test that held the terms which it had planted would test nothing.
        parameters = parameters if original else replace(parameters, a=(None,) * 3, b=None)
    readings, _ = prepare_ml(readings, "ML", settings)
    used = np.unique(np.searchsorted(parameters.segments_km, hypocentral_km(readings, settings)[usable(readings)]))
    options = _options(parameters, used)
    curve = Segments.of(options.segments_km, options.a, options.b, options.reference_distance_km if original else None)
    votes = _each_reading(readings) if original else cast_votes(readings, log_amplitudes(readings))
    solution, off = solve_ml(pose_ml(readings, votes, curve, options, settings))
    scan = [solve_with_a(solution, a) for a in parameters.range_a]
    if scan:
        solution = scan[-1] if original else max(scan, key=lambda one: one.fit.log_likelihood)
    stations, events, result = _stations(readings, votes, solution, options), _events(readings, votes, solution), None
    if original:
        events["magnitude"] -= options.reference_term
        # To MAG2 the zero sum is one more reading, whose error of 1 the stations share out.
        for table in (stations, events):
            table["uncertainty"] = np.hypot(
                table["uncertainty"] / solution.fit.sigma, options.station_terms / len(stations)
            )
    else:
        result = build_result(readings, votes, solution, off, options, pd.DataFrame(), [])
    scale, *scanned = (_scale(one, used, options, original) for one in (solution, *scan))
    return Mag2Run(parameters, original, readings, scale, scanned, stations, events, result)


def _select(lines: pd.DataFrame, parameters: Mag2Parameters, original: bool) -> pd.DataFrame:
    readings = as_readings(lines, scale="ML")
    apply_mag2_rules(readings, parameters)
    if not original:
        first = readings["event_number"].where(usable(readings)).groupby(readings["event"]).transform("min")
        reject(readings, (readings["event_number"] > first).to_numpy(), "duplicate: an earlier event has the same time")
    if not usable(readings).any():
        counts = readings["reason"].str.removeprefix("MAG2 rule: ").value_counts().head(3)
        why = "; ".join(f"{count} because {reason}" for reason, count in counts.items())
        raise InputError(f"No reading passes the selection: {why}. Loosen the parameter file.")
    return readings


def _plant(readings: pd.DataFrame, parameters: Mag2Parameters, original: bool, settings: Settings) -> None:
    """Replace the chosen amplitudes, in place, by those of the catalogue's magnitudes on a known scale."""
    slopes, b = ((None,) * 3, None) if original else (parameters.a, parameters.b)
    planted = np.array([*(a or slopes[0] or _SYNTHETIC_A for a in slopes), b or _SYNTHETIC_B, 0.0])
    rows, curve = usable(readings), Segments.of(parameters.segments_km)
    r_km = np.append(hypocentral_km(readings, settings)[rows], parameters.reference_distance_km)
    *terms, at_reference = curve.basis(r_km) @ planted
    magnitude = readings["catalogue_magnitude"][rows].fillna(parameters.reference_magnitude)
    log_nm = magnitude - (np.array(terms) - at_reference + _options(parameters, np.zeros(1, int)).reference_term)
    scatter = np.random.default_rng(0).uniform(-1, 1, rows.sum()) * parameters.noise
    readings.loc[rows, "amplitude_nm"] = 10**log_nm * (1 + scatter)


def _options(parameters: Mag2Parameters, used: Ints) -> MlOptions:
    """The options for the segments that have readings."""
    slopes = [parameters.range_a[0] if parameters.range_a else parameters.a[0], *parameters.a[1:]]
    if parameters.range_a and used[0]:
        raise InputError("RANGE A steps the first segment's a, and no reading lies in it. Change SCALE DISTANCE.")
    return MlOptions(
        segments_km=[parameters.segments_km[slot] for slot in used[:-1]],
        a=np.array(slopes, float)[used].tolist(),
        b=parameters.b,
        station_terms=parameters.station_terms,
        reference_distance_km=parameters.reference_distance_km,
        reference_amplitude_mm=parameters.reference_amplitude_mm,
        reference_magnitude=parameters.reference_magnitude,
        components=(None, "horizontal", "vertical")[parameters.orientation],
        scan_a=parameters.range_a,
    )


def _each_reading(readings: pd.DataFrame) -> Votes:
    """A vote for every component, as in MAG2."""
    votes = cast_votes(readings.assign(station=np.arange(len(readings))), log_amplitudes(readings))
    station, names = pd.factorize(readings["station"])
    return replace(votes, station=station[votes.row], station_names=names)


def _scale(solution: MlSolution, used: Ints, options: MlOptions, original: bool) -> Mag2Scale:
    curve, found = solution.problem.curve, solution.parameters
    assert isinstance(curve, Segments)
    a, a_sd, b, b_sd = np.zeros(3), np.zeros(3), float(found.value[-2]), float(found.sd[-2])
    a[used], a_sd[used] = found.value[:-2], found.sd[:-2]
    if original:
        a_sd = np.where(a_sd > 0, a_sd / solution.fit.sigma, 1 / _A_WEIGHT)
        b_sd = b_sd / solution.fit.sigma or 1 / _B_WEIGHT
    c = np.full(3, options.reference_term - b * options.reference_distance_km)
    c[used] = curve.intercepts(found.value)
    residual = solution.problem.limits[0][solution.used] - solution.fit.fitted
    return Mag2Scale(a, a_sd, b, b_sd, c, used, options.reference_term, float(np.mean(residual**2)))


def _stations(readings: pd.DataFrame, votes: Votes, solution: MlSolution, options: MlOptions) -> pd.DataFrame:
    counts = readings[usable(readings)].groupby("station", sort=False).size()
    place = votes.station_names.get_indexer(counts.index) * options.station_terms
    terms = {"correction": solution.stations.value[place], "uncertainty": solution.stations.sd[place]}
    return pd.DataFrame({"station": counts.index, **terms, "n": counts.to_numpy()})


def _events(readings: pd.DataFrame, votes: Votes, solution: MlSolution) -> pd.DataFrame:
    names = readings["event"][usable(readings)].unique()
    place = pd.Index(votes.targets["event"]).get_indexer(names)
    terms = {"magnitude": solution.events.value[place], "uncertainty": solution.events.sd[place]}
    return pd.DataFrame({"event": names, **terms})
