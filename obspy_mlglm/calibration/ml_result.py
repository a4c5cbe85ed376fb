"""The outcome of an ML inversion: its tables, its calibration, and what its reader should know."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.ml_curves import Nodes, Segments, covered_km
from obspy_mlglm.calibration.ml_fit import MlSolution
from obspy_mlglm.calibration.ml_options import MlOptions
from obspy_mlglm.calibration.ml_selection import components_of, hypocentral_km
from obspy_mlglm.calibration.ml_trials import recover, scan_over_a
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import add_note, in_order, numbers, usable
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.averages import ESTIMATE, average_votes, count_votes
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.magnitudes.corrections import Calibration, ScaleCalibration
from obspy_mlglm.magnitudes.joint_tables import first_few
from obspy_mlglm.magnitudes.network import finish_events
from obspy_mlglm.magnitudes.selection import reject_outliers
from obspy_mlglm.magnitudes.station import Votes
from obspy_mlglm.scales.local import LOG_MM_PER_NM, standard_minus_log_a0
from obspy_mlglm.scales.registry import get_scale

_CURVE_POINTS = 60
_POOR_SD = 0.2  # magnitude units: a curve this uncertain is no better than the standard one


@dataclass(frozen=True, repr=False, eq=False)
class MlScaleResult(Result):
    """The outcome of :func:`invert_ml_scale`."""

    _plotted_by = "ml_scale"

    #: Of ML = log A + a log R + b R + c, in the first segment. NaN for a curve on nodes.
    a: float
    a_sd: float
    b: float
    b_sd: float
    c: float
    c_sd: float
    #: The scatter of one corrected station magnitude.
    sigma: float
    #: The weight of the roughness of a curve on nodes; otherwise NaN.
    smoothing: float
    events: pd.DataFrame
    stations: pd.DataFrame
    #: With each row's magnitude on the new scale, its correction and its residual.
    readings: pd.DataFrame
    #: -log A0 for mm at gain 2080 against hypocentral distance, with the standard curve beside it.
    curve: pd.DataFrame
    #: Each segment as a formula of its own.
    segments: pd.DataFrame
    #: These three are empty unless they were asked for.
    scan: pd.DataFrame
    cross_validation: pd.DataFrame
    recovery: pd.DataFrame
    calibration: Calibration
    settings: Settings
    _options: MlOptions

    def _tables(self) -> dict[str, pd.DataFrame]:
        used = [(name, str(value)) for name, value in dataclasses.asdict(self._options).items()]
        return super()._tables() | {"options": pd.DataFrame(used, columns=["option", "value"])}

    def _figures(self) -> dict[str, Any]:
        return {name: value for name, value in super()._figures().items() if not np.isnan(value)}


def as_ml_result(result: Any) -> MlScaleResult:
    if not isinstance(result, MlScaleResult):
        raise InputError(f"The result is a {type(result).__name__}. Give what invert_ml_scale returns.")
    return result


def build_result(
    readings: pd.DataFrame,
    votes: Votes,
    solution: MlSolution,
    off: Floats,
    options: MlOptions,
    cross_validation: pd.DataFrame,
    notes: list[str],
) -> MlScaleResult:
    """``off`` is the misfit of each vote that is an outlier. The readings are changed in place."""
    problem, curve, keep = solution.problem, solution.problem.curve, off == 0
    reject_outliers(readings, votes.spread(off, 0), "the fitted scale")
    _set_magnitudes(readings, solution)
    correction = np.nan_to_num(solution.stations.value)[problem.station]
    readings["correction"] = votes.spread(correction)
    stations = _stations(votes, solution, keep, options)
    range_km = _range_km(solution)
    table = _curve_table(solution, range_km)
    components, component_notes = _components(readings, options)
    figures = dict.fromkeys(("a", "a_sd", "b", "b_sd", "c", "c_sd"), np.nan)
    for name, value, sd in zip(curve.names, solution.parameters.value, solution.parameters.sd, strict=True):
        figures |= {name: float(value), f"{name}_sd": float(sd)} if name in figures else {}
    names = list(votes.station_names) * options.station_terms
    return MlScaleResult(
        **figures,
        sigma=solution.fit.sigma,
        smoothing=curve.smoothing if isinstance(curve, Nodes) else np.nan,
        events=_events(readings, votes, solution, correction, keep),
        stations=stations,
        readings=in_order(readings),
        curve=table,
        segments=_segments(solution, range_km),
        scan=scan_over_a(solution, options.scan_a) if options.scan_a else pd.DataFrame(),
        cross_validation=cross_validation,
        recovery=recover(solution, names, options.recovery_trials, options.seed),
        calibration=_calibration(solution, stations, range_km, components, options.scale),
        settings=problem.settings,
        _options=options,
        notes=(*notes, *component_notes, *_fit_notes(solution, stations, keep), *_curve_notes(solution, table)),
    )


def _set_magnitudes(readings: pd.DataFrame, solution: MlSolution) -> None:
    """Every row that had a magnitude gets the one of the new scale, so that no other is left among them."""
    r_km, ml = hypocentral_km(readings, solution.problem.settings), get_scale("ML")
    constants = solution.problem.curve.constants(solution.parameters.value)
    with np.errstate(all="ignore"):
        magnitude = ml.formula(numbers(readings, "amplitude_nm"), None, r_km, 0.0, **constants)
    readings["magnitude"] = np.where(np.isfinite(magnitude + numbers(readings, "magnitude")), magnitude, np.nan)


def _events(
    readings: pd.DataFrame, votes: Votes, solution: MlSolution, correction: Floats, keep: Bools
) -> pd.DataFrame:
    problem, fit, found = solution.problem, solution.fit, solution.events
    added = problem.design @ solution.terms
    lower, upper, event = (problem.lower + added)[keep], (problem.upper + added)[keep], problem.event[keep]
    # An event with no finite maximum is a bound, taken from its corrected readings.
    solved, n = ~np.isnan(found.value), found.value.size
    rest, sigma = ~solved[event], np.full(n, fit.sigma)
    events = average_votes(lower[rest], upper[rest], event[rest], sigma, np.ones(n, bool), np.ones(rest.sum()), "mle")
    for name, values in (("magnitude", found.value), ("uncertainty", found.sd), ("dof", fit.dof), ("sigma", sigma)):
        events[name] = np.where(solved, values, events[name])
    events.loc[solved, "status"] = ESTIMATE
    events = events.assign(**count_votes(lower, upper, event, n), group=solution.parts.of_row)
    events = finish_events(events, readings, votes, correction)
    add_note(events, ~np.isnan(problem.fixed_events), "fixed")
    add_note(events, solution.parts.of_row > 0, "not tied to the level of the largest group")
    return events


def _stations(votes: Votes, solution: MlSolution, keep: Bools, options: MlOptions) -> pd.DataFrame:
    problem, n = solution.problem, solution.parts.of_column.size
    counts = count_votes(problem.lower[keep], problem.upper[keep], problem.station[keep], n)
    columns = {"correction": solution.stations.value, "uncertainty": solution.stations.sd, "n": sum(counts.values())}
    names = {"station": votes.station_names[:n], "scale": options.scale}
    table = pd.DataFrame(names | columns | counts | {"group": solution.parts.of_column})
    return table[(table["n"] > 0) & options.station_terms].sort_values("station").reset_index(drop=True)


def _signal_km(solution: MlSolution) -> Floats:
    problem, used = solution.problem, solution.used
    return problem.r_km[used][problem.lower[used] == problem.upper[used]]


def _range_km(solution: MlSolution) -> tuple[float, float]:
    """The hypocentral distances at which the scale holds: those of its signals, and within its nodes."""
    curve, signal_km = solution.problem.curve, _signal_km(solution)
    near_km, far_km = covered_km(signal_km if signal_km.size else solution.problem.r_km)
    if isinstance(curve, Nodes):
        return max(near_km, float(curve.nodes_km[0])), min(far_km, float(curve.nodes_km[-1]))
    return near_km, max(far_km, near_km * 1.001)


def _curve_table(solution: MlSolution, range_km: tuple[float, float]) -> pd.DataFrame:
    curve = solution.problem.curve
    if isinstance(curve, Nodes):
        r_km = curve.nodes_km
    else:
        breaks_km = np.clip(curve.breaks_km, *range_km)
        r_km = np.union1d(np.geomspace(*range_km, _CURVE_POINTS)[1:-1].round(2), [*range_km, *breaks_km])
    found = solution.curve_at(r_km)
    nearest = np.searchsorted((r_km[1:] + r_km[:-1]) / 2, _signal_km(solution))
    columns = {
        "hypocentral_km": r_km,
        "minus_log_a0": found.value - LOG_MM_PER_NM,
        "uncertainty": found.sd,
        "standard": standard_minus_log_a0(r_km),
        "n_signal": np.bincount(nearest, minlength=r_km.size),
    }
    return pd.DataFrame(columns)


def _segments(solution: MlSolution, range_km: tuple[float, float]) -> pd.DataFrame:
    curve, found = solution.problem.curve, solution.parameters
    if not isinstance(curve, Segments):
        return pd.DataFrame()
    edges_km = np.clip([0, *curve.breaks_km, np.inf], *range_km)
    columns = {"from_km": edges_km[:-1], "to_km": edges_km[1:], "a": found.value[:-2], "a_sd": found.sd[:-2]}
    return pd.DataFrame(columns | {"b": found.value[-2], "b_sd": found.sd[-2], "c": curve.intercepts(found.value)})


def _components(readings: pd.DataFrame, options: MlOptions) -> tuple[str | None, list[str]]:
    """The components on which new events must be measured, if that is known."""
    found = set(components_of(readings)[usable(readings)]) - {""}
    if len(found) > 1:
        return "all", ["vertical and horizontal readings are mixed, though they differ. Consider components"]
    if options.components or found:
        return next(iter(found), options.components), []
    return None, [
        "the readings name no component, so the calibration takes them as horizontal. If not, give components"
    ]


def _calibration(
    solution: MlSolution, stations: pd.DataFrame, range_km: tuple[float, float], components: str | None, name: str
) -> Calibration:
    problem, fit = solution.problem, solution.fit
    # Settings of the measurement, such as a filter, belong to the scale too.
    kept = {k: v for k, v in problem.settings.scales.get(name, {}).items() if k not in get_scale("ML").constants}
    constants = (
        plain(kept) | ({} if name == "ML" else {"like": "ML"}) | ({"components": components} if components else {})
    )
    constants |= problem.curve.constants(solution.parameters.value)
    constants |= {"hypocentral_km": list(range_km), "distance_km": [0.0, range_km[1]]}
    known = stations[stations["correction"].notna()].reset_index(drop=True)
    spread = float(known["correction"].std()) if len(known) > 2 else problem.settings.prior_sigma * bool(len(known))
    # What all magnitudes on this scale share is the error of the mean of what is added to log A.
    level_sd = solution.estimates(sparse.csr_array(problem.design[solution.used].mean(axis=0).reshape(1, -1))).sd[0]
    about = ScaleCalibration(sigma=fit.sigma, constants=constants, station_spread=spread, level_sd=float(level_sd))
    return Calibration({name: about}, known)


def _fit_notes(solution: MlSolution, stations: pd.DataFrame, keep: Bools) -> list[str]:
    notes = []
    if solution.parts.count > 1:
        notes.append(
            f"the network is disconnected: {solution.parts.count} groups share the curve but no station. "
            "The corrections of each sum to zero on their own; see the column group"
        )
    without = stations["station"][stations["correction"].isna()].tolist()
    if without:
        notes.append(f"{len(without)} stations get no correction, having bounds on one side only: {first_few(without)}")
    if not keep.all():
        notes.append(f"{np.count_nonzero(~keep)} station magnitudes were rejected as outliers")
    if np.isinf(solution.fit.dof):
        notes.append(f"too few readings to estimate the scatter, so {solution.fit.sigma:g} is assumed")
    return notes


def _curve_notes(solution: MlSolution, table: pd.DataFrame) -> list[str]:
    problem, notes = solution.problem, []
    near_km, far_km = _range_km(solution)
    by_reference = problem.reference is not None and problem.settings.mean_magnitude is None
    if by_reference and problem.reference and not near_km <= problem.reference[0] <= far_km:
        notes.append(
            f"the level is set at {problem.reference[0]:g} km, outside the signals' {near_km:g}-{far_km:g} km, "
            "so it rests on an extrapolation. Give a reference_distance_km among them"
        )
    worst = table.loc[table["uncertainty"].idxmax()]
    if worst["uncertainty"] > _POOR_SD:
        notes.append(
            f"the curve is poorly determined: ± {worst['uncertainty']:.2f} at {worst['hypocentral_km']:.4g} km. "
            "Add events, or solve for fewer terms"
        )
    if isinstance(problem.curve, Segments) and solution.parameters.value[-2] < 0:
        notes.append("b is negative, which no attenuation can be: it trades off against a. Consider holding b")
    return notes
