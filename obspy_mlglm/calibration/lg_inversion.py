"""Event mb_Lg and the attenuation of each path in one inversion (Jih et al. 1995)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.lg_bias import best_bias, known_q0_of_paths, scan
from obspy_mlglm.calibration.lg_fit import Level, Problem, Solution
from obspy_mlglm.calibration.lg_paths import add_reading_q, apply_paths, lg_calibration, path_notes, path_table
from obspy_mlglm.calibration.lg_readings import LgReadings, as_magnitudes, as_number, lg_readings
from obspy_mlglm.core.arrays import Bools
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import add_note, in_order
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import OUTLIER_SIGMA, Config, as_settings
from obspy_mlglm.magnitudes.averages import ESTIMATE, NONE, average_votes
from obspy_mlglm.magnitudes.corrections import Calibration
from obspy_mlglm.magnitudes.network import finish_events
from obspy_mlglm.magnitudes.selection import reject_outliers
from obspy_mlglm.magnitudes.station import cast_votes

_NOTABLE_OFFSET = 0.02
_SCAN_ABOUT_BEST = (-0.2, -0.1, 0.0, 0.1, 0.2)


@dataclass(frozen=True, repr=False, eq=False)
class LgInversionResult(Result):
    """The outcome of :func:`invert_lg`."""

    _plotted_by = "lg"

    events: pd.DataFrame
    paths: pd.DataFrame
    #: With each row's magnitude, residual, ``gamma_per_km`` and ``q``, and the outliers rejected.
    readings: pd.DataFrame
    #: Q0 and η of each path at each of a list of biases.
    bias_scan: pd.DataFrame
    #: Subtracted in the formula of mb_Lg.
    bias: float
    #: Zero where the bias was given.
    bias_sd: float
    #: The scatter of one station magnitude.
    sigma: float
    #: None where no path has a Q.
    calibration: Calibration | None


def invert_lg(
    readings: Any,
    *,
    mean_magnitude: float | Mapping[str, float] | None = None,
    bias: float = 0,
    known_q0: Mapping[Any, float] | None = None,
    fixed_magnitudes: Any = None,
    biases: Iterable[float] = (),
    eta: float | None = None,
    outlier_sigma: float | None = OUTLIER_SIGMA,
    config: Config = None,
    **settings: Any,
) -> LgInversionResult:
    """Solve for each event's mb_Lg and each path's Q0 and η, with noisy and clipped readings as bounds.

    The model is mb_Lg = unattenuated magnitude - bias + γ (Δ - 10 km) / ln 10, with γ = π f / (Q0 f^η U) per km.
    A path is a station, or a ``region`` and a station. Higher magnitudes trade off against lower Q, so give one of:

    - ``mean_magnitude``: the mean of the events that get an estimate, or a mapping with that of each region;
    - ``fixed_magnitudes``: a mapping from some or all events to their magnitudes.

    ``known_q0`` maps stations, or (region, station) pairs, to Q0 from another method, and the bias is then solved
    for. ``biases`` are listed in ``bias_scan``. ``eta`` holds η fixed. Further keywords are the :class:`Settings`
    for selection and regions, as in :func:`invert_joint`.

    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "distance_km": [500, 900, 500, 900],
    ...             "amplitude_nm": [100, 20, 1000, 200], "period_s": 1}
    >>> invert_lg(readings, mean_magnitude=4.5).events[["event", "magnitude"]].round(2)
      event  magnitude
    0     a        4.0
    1     b        5.0
    """
    bias, eta = as_number("bias", bias), None if eta is None else as_number("eta", eta)
    listed = sorted(
        {as_number("A bias to list", value) for value in (biases if isinstance(biases, Iterable) else [biases])}
    )
    data = lg_readings(readings, as_settings(config, outlier_sigma=outlier_sigma, **settings))
    level, notes = _level(data, mean_magnitude, fixed_magnitudes)
    problem = Problem(data, level, eta)
    solution, off = problem.solve_without_outliers(bias)
    known, bias_sd, fall = np.full(len(data.paths), np.nan), 0.0, np.zeros(len(data.paths))
    if known_q0 is not None:
        known, unmatched = known_q0_of_paths(data.paths, known_q0)
        notes += [f"the known Q0 of {', '.join(unmatched)} were not used, as there are no such paths"] * bool(unmatched)
        # Which readings are outliers depends a little on the bias, and the bias on them.
        for _ in range(2):
            keep = off == 0
            bias, bias_sd, fall = best_bias(problem, keep, known, bias, solution)
            solution, off = problem.solve_without_outliers(bias)
            if np.array_equal(keep, off == 0):
                break
        listed = listed or [bias + step for step in _SCAN_ABOUT_BEST]
    keep = off == 0
    bias_scan = scan(problem, keep, listed, known, solution)
    paths = path_table(data, solution.attenuation, keep)
    paths["q0_sd"] = np.hypot(paths["q0_sd"], paths["q0"] * fall * bias_sd)
    add_note(paths, (paths["status"] == NONE).to_numpy(), "no usable signal ties it to the events that set the level")

    add_reading_q(data, solution.magnitude, bias)
    reject_outliers(data.table, data.votes.spread(off, 0), "the Lg inversion")
    apply_paths(data, paths, bias)
    events, offset = _events(problem, solution)
    calibration, remarks = lg_calibration(data, paths, bias, solution.fit.sigma, abs(offset))
    notes += _notes(problem, solution, keep, offset) + path_notes(paths) + remarks
    return LgInversionResult(
        events,
        paths,
        in_order(data.table),
        bias_scan,
        bias,
        bias_sd,
        solution.fit.sigma,
        calibration,
        notes=(*data.notes, *notes),
    )


def _level(data: LgReadings, mean_magnitude: Any, fixed_magnitudes: Any) -> tuple[Level, list[str]]:
    if mean_magnitude is None and fixed_magnitudes is None:
        mean_magnitude, fixed_magnitudes = data.settings.mean_magnitude, data.settings.fixed_magnitudes
    if (mean_magnitude is None) == (fixed_magnitudes is None):
        raise InputError(
            "Magnitudes trade off against Q, so one thing must set their level. "
            "Give either mean_magnitude (--mean-magnitude) or fixed_magnitudes (--fix, --magnitudes)."
        )
    events = data.votes.targets["event"]
    if fixed_magnitudes is not None:
        fixed = as_magnitudes("fixed_magnitudes", fixed_magnitudes)
        absent = fixed.index.difference(events)
        if len(absent) == len(fixed):
            raise InputError(
                f"No fixed event is in the readings, whose events are such as {events[0]!r}. Check the names."
            )
        notes = [f"{len(absent)} fixed events have no readings, such as {absent[0]}"] if len(absent) else []
        return Level(fixed.index.get_indexer(events), fixed.to_numpy(), fixed=True), notes
    if not isinstance(mean_magnitude, Mapping | pd.Series):
        return Level(np.zeros(len(events), int), np.array([as_number("mean_magnitude", mean_magnitude)])), []
    means, region = as_magnitudes("mean_magnitude", mean_magnitude), np.full(len(events), "", object)
    region[data.votes.target_of_row] = data.paths["region"].to_numpy()[data.path_of_row]
    missing = sorted(set(region[data.votes.target]) - set(means.index))
    if missing:
        raise InputError(f"mean_magnitude has no value for the region {missing[0]!r}. Give one for each region.")
    return Level(means.index.get_indexer(region), means.to_numpy()), []


def _events(problem: Problem, solution: Solution) -> tuple[pd.DataFrame, float]:
    """The events table, and by how much the station magnitudes lie above the level that was imposed.

    An event with no finite maximum is a bound, taken from its station magnitudes.
    """
    table, fit, solved = problem.data.table, solution.fit, ~np.isnan(solution.magnitude)
    votes, n = cast_votes(table), solved.size
    lower, upper, target = votes.lower, votes.upper, votes.target
    events = average_votes(lower, upper, target, np.full(n, fit.sigma), np.ones(n, bool), np.ones(target.size), "mle")
    offset = float((events["magnitude"] - solution.magnitude)[problem.level.of_event >= 0].mean())
    own: dict[str, Any] = {"magnitude": solution.magnitude, "uncertainty": solution.magnitude_sd}
    for name, values in (own | {"dof": fit.dof, "sigma": fit.sigma}).items():
        events[name] = np.where(solved, values, events[name])
    events.loc[solved, "status"] = ESTIMATE
    events = finish_events(events, table, votes, np.zeros(votes.target.size))
    add_note(events, solved & (problem.level.of_event >= 0) & problem.level.fixed, "fixed")
    return events, offset


def _notes(problem: Problem, solution: Solution, keep: Bools, offset: float) -> list[str]:
    notes, unsolved = [], np.count_nonzero(np.isnan(solution.magnitude))
    if unsolved and not problem.level.fixed:
        notes.append(
            f"{unsolved} events have no estimate, and mean_magnitude was taken as the mean of the others. "
            "If it was that of all events, and these are the small ones, every magnitude is too low. "
            "Then give the mean of the others, or fixed_magnitudes"
        )
    if abs(offset) > _NOTABLE_OFFSET:
        notes.append(
            f"the readings pull against the level: the calibration gives the events that set it {offset:+.2f} "
            f"on average. Their decay with distance asks for a {'higher' if offset > 0 else 'lower'} bias"
        )
    if not keep.all():
        notes.append(f"{np.count_nonzero(~keep)} station magnitudes were rejected as outliers")
    if np.isinf(solution.fit.dof):
        notes.append(f"too few readings to estimate the scatter, so {solution.fit.sigma:g} is assumed")
    return notes
