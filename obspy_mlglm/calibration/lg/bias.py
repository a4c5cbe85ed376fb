"""The bias of the Lg scale that best fits Q0 values from elsewhere (Jih et al. 1995, Tables 1 and 2)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from obspy_mlglm.calibration.lg.model import LgProblem, LgSolution
from obspy_mlglm.calibration.lg.paths import paths_table
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.magnitudes.corrections import match_stations

#: The change of the bias, in magnitude units, from which the derivative of 1/Q0 is taken.
_DERIVATIVE_STEP = 0.1
#: The search ends when the bias changes by less than this. 1/Q0 is nearly linear in it, so a few rounds are enough.
_BIAS_TOLERANCE = 1e-3
_MAX_ROUNDS = 20
#: A larger bias means wrong units or wrong Q0. The published ones are below 0.4.
_MAX_BIAS = 5.0
#: Biases that differ by less than this are the same, apart from rounding.
_NEGLIGIBLE_BIAS = 1e-9

_SCAN_COLUMNS = ["bias", "region", "station", "q0", "q0_sd", "eta", "eta_sd", "status", "known_q0", "misfit"]


class Bias(NamedTuple):
    """The bias of the scale and its standard deviation, in magnitude units."""

    value: float
    sd: float
    #: By how much each path's ln Q0 falls when the bias rises by one.
    log_q0_sensitivity: Floats


def match_known_q0(paths: pd.DataFrame, known_q0: Mapping[str, float]) -> tuple[Floats, list[str]]:
    """Return each path's known Q0 or NaN, and the keys that name no path. A key is "station" or "region/station"."""
    q0_of_path = np.full(len(paths), np.nan)
    unmatched_keys = []
    station_of_path, stations = pd.factorize(paths["station"])
    # A value for one path overrides that for its station, so it comes later.
    for key in sorted(known_q0, key=lambda key: "/" in key):
        region, _, station = key.rpartition("/")
        matches = station_of_path == match_stations([station], stations)[0]
        if region:
            matches &= (paths["region"] == region).to_numpy()
        q0_of_path[matches] = known_q0[key]
        if not matches.any():
            unmatched_keys.append(key)
    if np.isnan(q0_of_path).all():
        raise InputError(f"known_q0 names none of the stations, such as {', '.join(stations[:5])}. Check its names.")
    return q0_of_path, unmatched_keys


def fit_bias(problem: LgProblem, keep: Bools, known_q0: Floats, bias: float, solution: LgSolution) -> Bias:
    """Find the bias at which the fitted Q0 agree best with the known ones.

    It minimises, over the paths that have both::

        Σ ln²(Q0 / known Q0)

    Parameters
    ----------
    problem : LgProblem
        The readings and their baseline.
    keep : array of bool
        The station magnitudes to fit.
    known_q0 : array
        The Q0 of each path from another method, or NaN.
    bias : float
        The bias to start from, in magnitude units.
    solution : LgSolution
        The solution at that bias.

    Returns
    -------
    Bias

    References
    ----------
    Jih et al. (1995) choose the bias of best agreement from a list, in Tables 1 and 2.
    """
    for _ in range(_MAX_ROUNDS):
        inverse_q0 = solution.attenuation.inverse_q0
        stepped = problem.solve(keep, bias + _DERIVATIVE_STEP, solution)
        inverse_q0_per_bias = (stepped.attenuation.inverse_q0 - inverse_q0) / _DERIVATIVE_STEP
        compared = (known_q0 > 0) & (inverse_q0_per_bias > 0)
        if not compared.any():
            raise InputError("No path with a known Q0 has a fit that depends on the bias. Give Q0 of other stations.")
        q0_ratio = inverse_q0[compared] * known_q0[compared]
        change = _best_change(q0_ratio, inverse_q0_per_bias[compared] * known_q0[compared])
        bias += change
        if abs(bias) > _MAX_BIAS:
            raise InputError(f"The known Q0 need a bias of {bias:.1f}. Check them, and that amplitudes are in nm.")
        if abs(change) < _BIAS_TOLERANCE:
            sensitivity = inverse_q0_per_bias / inverse_q0
            log_q0_sd = solution.attenuation.inverse_q0_sd / inverse_q0
            return Bias(bias, _bias_sd(np.log(q0_ratio), log_q0_sd[compared], sensitivity[compared]), sensitivity)
        solution = problem.solve(keep, bias, solution)
    raise ConvergenceError("The bias that fits the known Q0 does not settle. List biases, and choose one.")


def _best_change(ratio: Floats, ratio_per_bias: Floats) -> float:
    """Return the change of the bias that brings these ratios of known to fitted Q0 nearest to 1."""
    # The best change lies among those that would each suit one path, and must keep every ratio positive.
    change_for_path = (1 - ratio) / ratio_per_bias
    change_to_zero = -ratio / ratio_per_bias
    lowest = max(change_for_path.min(), change_to_zero.max() + _NEGLIGIBLE_BIAS)
    highest = change_for_path.max()
    if highest - lowest < _NEGLIGIBLE_BIAS:
        return float(highest)

    def squared_misfit(change: float) -> float:
        """Sum the squared logarithms of the ratios after this change."""
        return float(np.sum(np.log(ratio + ratio_per_bias * change) ** 2))

    return float(minimize_scalar(squared_misfit, bounds=(lowest, highest)).x)


def _bias_sd(log_misfit: Floats, log_q0_sd: Floats, sensitivity: Floats) -> float:
    """Return the standard deviation of the bias, from the misfits and the errors of the compared paths' ln Q0.

    The errors of the known values show only in their scatter, which with few of them may be small by chance. So the
    result is at least what the errors of the fitted Q0 alone would cause.
    """
    squared_sensitivity = sensitivity @ sensitivity
    variance = np.sum((sensitivity * log_q0_sd) ** 2) / squared_sensitivity**2
    if log_misfit.size > 1:
        misfit_variance = log_misfit @ log_misfit / (log_misfit.size - 1)
        variance = max(variance, misfit_variance / squared_sensitivity)
    return float(np.sqrt(variance))


def scan_biases(
    problem: LgProblem, keep: Bools, biases: Sequence[float], known_q0: Floats, start: LgSolution
) -> pd.DataFrame:
    """Tabulate Q0 and η of each path at each bias. The column ``misfit`` is the rms of ln(Q0 / known) at that bias."""
    if not biases:
        return pd.DataFrame(columns=_SCAN_COLUMNS)
    compared = (known_q0 > 0) & ~np.isnan(start.attenuation.inverse_q)
    tables = []
    for bias in biases:
        paths = paths_table(problem.readings, problem.solve(keep, bias, start).attenuation, keep)
        log_misfit = np.log(paths["q0"].to_numpy() / known_q0)[compared]
        misfit = np.sqrt(np.mean(log_misfit**2)) if compared.any() else np.nan
        tables.append(paths.assign(bias=bias, known_q0=known_q0, misfit=misfit)[_SCAN_COLUMNS])
    return pd.concat(tables, ignore_index=True)
