"""Repeated ML fits: cross-validation of the smoothing, the scan over a, and the synthetic recovery test."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml.curves import Nodes, Segments
from obspy_mlglm.calibration.ml.model import MlProblem, MlSolution, Reference
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.scales.local import LOG_MM_PER_NM
from obspy_mlglm.stats.groups.means import censored_means
from obspy_mlglm.stats.groups.values import GroupedValues
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.two_way.baseline import Estimates

_N_FOLDS = 5
# Cross-validation tries the starting weight times these: three to a decade, from 0.01 to 1000.
_SMOOTHING_FACTORS = 10.0 ** np.arange(-2, 3.1, 1 / 3)
# A term with a smaller standard deviation is held by a constraint, so there is nothing to recover.
_MIN_SD_OF_FREE_TERM = 1e-12


def starting_smoothing(curve: Nodes, n_signals: int) -> float:
    """Find the weight at which the roughness holds the nodes about as firmly as the signals do."""
    return float(np.sqrt(n_signals / np.sum(curve.roughness_rows() ** 2)))


def cross_validate_smoothing(solution: MlSolution) -> pd.DataFrame:
    """Find how well each weight of the smoothing predicts events that the fit has not seen.

    Every fifth event is held out in turn. Its magnitude is then fitted with the curve and the corrections of the
    others. With the log-likelihood L of all held-out observations::

        misfit = √(-2 σ² L / (signals - events))

    Where all observations are signals, that is their rms residual.

    Parameters
    ----------
    solution : MlSolution
        A fit on nodes. It supplies the observations, σ, and the weight around which the others lie.

    Returns
    -------
    DataFrame
        ``smoothing``, and its ``misfit`` in magnitude units, which is NaN where a fit failed.
    """
    curve = solution.problem.curve
    assert isinstance(curve, Nodes)
    # A fold may hold all the fixed events. The baseline has no bearing on the misfit, so any other will do.
    problem = replace(
        solution.problem,
        fixed_magnitudes=np.full_like(solution.problem.fixed_magnitudes, np.nan),
        reference=Reference(curve.range_km.near_km, 0.0),
    )
    weights = [float(f"{weight:.3g}") for weight in curve.smoothing * _SMOOTHING_FACTORS]
    trials = [replace(problem, curve=replace(curve, smoothing=weight)) for weight in weights]

    is_used = solution.is_used
    used_events, rank_of_event = np.unique(problem.event[is_used], return_inverse=True)
    fold = np.full(is_used.size, -1)
    fold[is_used] = rank_of_event % _N_FOLDS
    squares = np.full((len(weights), _N_FOLDS), np.nan)
    for number in np.unique(fold[is_used]):
        is_held_out = fold == number
        squares[:, number] = _squares_of_fold(trials, is_used & ~is_held_out, is_held_out, solution.fit.sigma)

    is_solved_fold = ~np.isnan(squares).all(axis=0)
    total_squares = squares[:, is_solved_fold].sum(axis=1)
    if not is_solved_fold.any() or np.isnan(total_squares).all():
        raise InputError("There are too few events to choose the smoothing by cross-validation. Give smoothing.")
    dof = max(solution.signal_km.size - used_events.size, 1)
    return pd.DataFrame({"smoothing": weights, "misfit": np.sqrt(total_squares / dof)})


def _squares_of_fold(trials: Sequence[MlProblem], is_training: Bools, is_held_out: Bools, sigma: float) -> Floats:
    """Fit each trial to the training observations, and sum the squared misfits of the others. A failure gives NaN."""
    squares = np.full(len(trials), np.nan)
    trained = None
    for index, trial in enumerate(trials):
        try:
            trained = trial.solve(is_training, start=trained)  # the previous weight's solution is a near start
            if trained is not None:
                squares[index] = _held_out_squares(trained, is_held_out, sigma)
        except ConvergenceError:
            continue
    return squares


def _held_out_squares(trained: MlSolution, is_held_out: Bools, sigma: float) -> float:
    """Sum the squared residuals of held-out station magnitudes. A bound adds what its likelihood is worth."""
    problem = trained.problem
    lower = (problem.lower + trained.added_to_log_amplitude)[is_held_out]
    upper = (problem.upper + trained.added_to_log_amplitude)[is_held_out]
    event = problem.event[is_held_out]
    n_events = problem.fixed_magnitudes.size
    means = censored_means(GroupedValues.of(lower, upper, event, n_events), np.full(n_events, sigma))
    event_magnitude = means.mean[event]
    is_solved = ~np.isnan(event_magnitude)
    likelihood = Censored(lower[is_solved], upper[is_solved]).likelihood(event_magnitude[is_solved], sigma)
    return float(-2 * sigma**2 * likelihood.log_likelihood)


def solve_with_held_a(solution: MlSolution, a: float) -> MlSolution:
    """Fit the same observations again, with the first segment's a held at this value."""
    curve = solution.problem.curve
    assert isinstance(curve, Segments)
    held = curve.held.copy()
    held[0] = a
    problem = replace(solution.problem, curve=replace(curve, held=held))
    held_solution = problem.solve(solution.is_used)
    assert held_solution is not None
    return held_solution


def scan_over_a(solution: MlSolution, values: Sequence[float]) -> pd.DataFrame:
    """Tabulate the curve's parameters, σ and the log-likelihood with the first segment's a held at each value."""
    if not values:
        return pd.DataFrame()
    rows = []
    for a in values:
        trial = solve_with_held_a(solution, a)
        rows.append([*trial.parameters.value, trial.fit.sigma, trial.fit.log_likelihood])
    return pd.DataFrame(rows, columns=[*solution.problem.curve.names, "sigma", "log_likelihood"])


def recovery_test(solution: MlSolution, station_names: Sequence[str], n_trials: int, seed: int) -> pd.DataFrame:
    """Take the solution as the truth, make synthetic amplitudes from it, and see how well they give it back.

    Parameters
    ----------
    solution : MlSolution
        It supplies the true terms and σ, and the events, stations and distances.
    station_names : sequence of str
        The names of its corrections. It is empty where the solution has no station terms.
    n_trials, seed : int
        The number of synthetic data sets, and the seed of their Gaussian errors.

    Returns
    -------
    DataFrame
        A row for each free term: its ``kind`` and ``name``, its true value (``planted``), the mean and the standard
        deviation over the trials (``recovered``, ``scatter``), the mean reported ``uncertainty``, and the ``coverage``:
        the fraction of trials in which the truth lay within that. It is empty where no trial was solved.
    """
    n_stations = len(station_names)
    random = np.random.default_rng(seed)
    trials = []
    for _ in range(n_trials):
        try:
            trial = _synthetic_problem(solution, random).solve(solution.is_used)
            if trial is not None:
                trials.append(_reported_terms(trial, n_stations))
        except ConvergenceError:
            continue
    if not trials:
        return pd.DataFrame()

    true = _reported_terms(solution, n_stations)
    values = pd.DataFrame(np.array([terms.value for terms in trials]))
    sds = pd.DataFrame(np.array([terms.sd for terms in trials]))
    is_covered = (values - true.value).abs() <= sds
    parameter_names = solution.problem.curve.names
    table = pd.DataFrame(
        {
            "kind": ["curve"] * len(parameter_names) + ["station"] * n_stations,
            "name": [*parameter_names, *station_names],
            "planted": true.value,
            "recovered": values.mean(),
            "scatter": values.std(),
            "uncertainty": sds.mean(),
            "coverage": is_covered.sum() / values.count(),
        }
    )
    return table[true.sd > _MIN_SD_OF_FREE_TERM].reset_index(drop=True)


def _synthetic_problem(solution: MlSolution, random: np.random.Generator) -> MlProblem:
    """Draw log amplitudes about the solution. An observation that was a bound keeps its limit as a threshold."""
    problem = solution.problem
    expected = np.nan_to_num(solution.events.value)[problem.event] - solution.added_to_log_amplitude
    log_amplitude = expected + random.normal(0, solution.fit.sigma, expected.size)
    noise_limit = np.where(np.isinf(problem.lower), problem.upper, -np.inf)
    clipping_limit = np.where(np.isinf(problem.upper), problem.lower, np.inf)
    observed = np.clip(log_amplitude, noise_limit, clipping_limit)
    lower = np.where(log_amplitude < noise_limit, -np.inf, observed)
    upper = np.where(log_amplitude > clipping_limit, np.inf, observed)
    return replace(problem, lower=lower, upper=upper)


def _reported_terms(solution: MlSolution, n_stations: int) -> Estimates:
    """Join the curve's parameters and the stations' corrections. Nodes are given as -log A0, for mm at gain 2080."""
    parameter_values = solution.parameters.value
    if isinstance(solution.problem.curve, Nodes):
        parameter_values = parameter_values - LOG_MM_PER_NM
    values = np.append(parameter_values, solution.stations.value[:n_stations])
    sds = np.append(solution.parameters.sd, solution.stations.sd[:n_stations])
    return Estimates(values, sds)
