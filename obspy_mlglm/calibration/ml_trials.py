"""Repeated ML fits: cross-validation of the smoothing, the scan over a, and recovery of a planted solution."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml_curves import Nodes, Segments
from obspy_mlglm.calibration.ml_fit import MlSolution
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.scales.local import LOG_MM_PER_NM
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.means import censored_means

_FOLDS = 5
_SMOOTHING_FACTORS = 10.0 ** np.arange(-2, 3.1, 1 / 3)


def middling_smoothing(curve: Nodes, n_signals: int) -> float:
    """The weight at which the roughness holds the nodes about as firmly as the signals do."""
    return float(np.sqrt(n_signals / np.sum(curve.rough_rows() ** 2)))


def cross_validate(solution: MlSolution) -> pd.DataFrame:
    """For weights around the solution's, the misfit of events that the fit has not seen.

    Every fifth event is held out in turn. The misfit is the rms residual where all votes are signals; a bound
    adds what its likelihood is worth in squares.
    """
    problem, curve, used = solution.problem, solution.problem.curve, _marks(solution)
    assert isinstance(curve, Nodes)
    # A fold may hold all the fixed events, and the level has no bearing on the misfit.
    problem = replace(problem, fixed_events=problem.fixed_events * np.nan, reference=(curve.nodes_km[0], 0.0))
    fold = np.full(used.size, -1)
    fold[used] = np.unique(problem.event[used], return_inverse=True)[1] % _FOLDS
    weights = [float(f"{weight:.3g}") for weight in curve.smoothing * _SMOOTHING_FACTORS]
    squares = np.full((len(weights), _FOLDS), np.nan)
    trials = [replace(problem, curve=replace(curve, smoothing=weight)) for weight in weights]
    for held in np.unique(fold[used]):
        trained = None
        for row, trial in enumerate(trials):
            with suppress(ConvergenceError):
                if (trained := trial.solve(used & (fold != held), trained)) is not None:
                    squares[row, held] = _held_out_squares(trained, fold == held, solution.fit.sigma)
    total = squares[:, ~np.isnan(squares).all(axis=0)].sum(axis=1)
    if np.isnan(squares).all() or np.isnan(total).all():
        raise InputError("There are too few events to choose the smoothing by cross-validation. Give smoothing.")
    spare = max(np.count_nonzero(used & (problem.lower == problem.upper)) - np.unique(problem.event[used]).size, 1)
    return pd.DataFrame({"smoothing": weights, "misfit": np.sqrt(total / spare)})


def _held_out_squares(trained: MlSolution, held: Bools, sigma: float) -> float:
    problem = trained.problem
    added = (problem.design @ trained.terms)[held]
    lower, upper, event = problem.lower[held] + added, problem.upper[held] + added, problem.event[held]
    n = problem.fixed_events.size
    mean = censored_means(lower, upper, event, np.full(n, sigma), np.zeros(n, bool)).mean[event]
    solved = ~np.isnan(mean)
    return float(-2 * sigma**2 * Censored(lower[solved], upper[solved]).terms(mean[solved], sigma).log)


def solve_with_a(solution: MlSolution, a: float) -> MlSolution:
    """The fit of the same votes with the first segment's a held."""
    curve = solution.problem.curve
    assert isinstance(curve, Segments)
    held = replace(solution.problem, curve=replace(curve, held=np.append(a, curve.held[1:]))).solve(_marks(solution))
    assert held is not None
    return held


def scan_over_a(solution: MlSolution, values: Sequence[float]) -> pd.DataFrame:
    fits = (solve_with_a(solution, a) for a in values)
    rows = [(*one.parameters.value, one.fit.sigma, one.fit.log_likelihood) for one in fits]
    return pd.DataFrame(rows, columns=[*solution.problem.curve.names, "sigma", "log_likelihood"])


def recover(solution: MlSolution, stations: Sequence[str], trials: int, seed: int) -> pd.DataFrame:
    """Plant the solution on its own votes with fresh Gaussian errors, and solve it again and again.

    A vote that was a bound keeps its limit as a threshold. ``coverage`` is the share of trials in which the
    planted value lay within one reported standard deviation.
    """
    problem, used, rng = solution.problem, _marks(solution), np.random.default_rng(seed)
    mean = np.nan_to_num(solution.events.value)[problem.event] - problem.design @ solution.terms
    floor = np.where(np.isinf(problem.lower), problem.upper, -np.inf)
    ceiling = np.where(np.isinf(problem.upper), problem.lower, np.inf)
    found = []
    for _ in range(trials):
        true = mean + rng.normal(0, solution.fit.sigma, mean.size)
        seen = np.clip(true, floor, ceiling)
        lower, upper = np.where(true < floor, -np.inf, seen), np.where(true > ceiling, np.inf, seen)
        with suppress(ConvergenceError):
            if (trial := replace(problem, lower=lower, upper=upper).solve(used)) is not None:
                found.append(_terms(trial, len(stations)))
    if not found:
        return pd.DataFrame()
    planted, planted_sd = _terms(solution, len(stations))
    value, sd = (pd.DataFrame(part) for part in np.array(found).transpose(1, 0, 2))
    table = {
        "kind": ["curve"] * problem.curve.held.size + ["station"] * len(stations),
        "name": [*problem.curve.names, *stations],
        "planted": planted,
        "recovered": value.mean(),
        "scatter": value.std(),
        "uncertainty": sd.mean(),
        "coverage": ((value - planted).abs() <= sd).sum() / value.count(),
    }
    return pd.DataFrame(table)[planted_sd > 1e-12].reset_index(drop=True)


def _terms(solution: MlSolution, n_stations: int) -> tuple[Floats, Floats]:
    """The curve's parameters, with nodes as -log A0, and the stations' corrections; and their errors."""
    curve, stations = solution.parameters, solution.stations
    values = curve.value - LOG_MM_PER_NM * isinstance(solution.problem.curve, Nodes)
    return np.append(values, stations.value[:n_stations]), np.append(curve.sd, stations.sd[:n_stations])


def _marks(solution: MlSolution) -> Bools:
    return np.bincount(solution.used, minlength=solution.problem.event.size) > 0
