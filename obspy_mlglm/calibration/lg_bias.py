"""The bias of the Lg scale that best fits Q0 values from elsewhere (Jih et al. 1995, Tables 1 and 2)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from obspy_mlglm.calibration.lg_fit import Problem, Solution
from obspy_mlglm.calibration.lg_paths import path_table
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.magnitudes.corrections import match_stations

_STEP, _TOLERANCE, _WIDEST, _MAX_ROUNDS = 0.1, 1e-3, 5.0, 20


def known_q0_of_paths(paths: pd.DataFrame, known_q0: Any) -> tuple[Floats, list[str]]:
    """Each path's outside Q0 or NaN, and the keys that name no path. A key is a station, or a region and one."""
    if not isinstance(known_q0, Mapping | pd.Series):
        raise InputError(f"known_q0 is a {type(known_q0).__name__}. Give a mapping from stations to Q0.")
    values, unmatched = np.full(len(paths), np.nan), []
    station, stations = pd.factorize(paths["station"])
    keys = [("/".join(map(str, key)) if isinstance(key, tuple) else str(key), q0) for key, q0 in known_q0.items()]
    # A value for one path overrides that for its station.
    for key, q0 in sorted(keys, key=lambda item: "/" in item[0]):
        if pd.isna(q0):
            continue
        if not 0 < pd.to_numeric(q0, errors="coerce") < np.inf:
            raise InputError(f"The known Q0 of {key} is {q0!r}. Give a positive number.")
        region, _, name = key.rpartition("/")
        own = (station == match_stations([name], stations)[0]) & ((paths["region"] == region).to_numpy() | (not region))
        values[own] = float(q0)
        unmatched += [key] * (not own.any())
    if np.isnan(values).all():
        raise InputError(f"known_q0 names none of the stations, such as {', '.join(stations[:5])}. Check its names.")
    return values, unmatched


def best_bias(
    problem: Problem, keep: Bools, known: Floats, bias: float, start: Solution
) -> tuple[float, float, Floats]:
    """The bias with the least Σ ln²(Q0 / known), its error, and how much each ln Q0 falls per unit of bias.

    ``start`` is the solution at ``bias``. 1/Q0 is nearly linear in the bias, so that a few fits are enough.
    """
    for _ in range(_MAX_ROUNDS):
        here = start.attenuation.inverse_q0
        rate = (problem.solve(keep, bias + _STEP, start).attenuation.inverse_q0 - here) / _STEP
        own = (known > 0) & (rate > 0)
        if not own.any():
            raise InputError("No path with a known Q0 has a fit that depends on the bias. Give Q0 of other stations.")
        move = _best_move(here[own] * known[own], rate[own] * known[own])
        bias += move
        if abs(bias) > _WIDEST:
            raise InputError(f"The known Q0 need a bias of {bias:.1f}. Check them, and that amplitudes are in nm.")
        if abs(move) < _TOLERANCE:
            break
        start = problem.solve(keep, bias, start)
    else:
        raise ConvergenceError("The bias that fits the known Q0 does not settle. List biases, and choose one.")
    fall, misfit = rate[own] / here[own], np.log(here[own] * known[own])
    # The errors of the outside values show only in their scatter, which with few of them may be small by chance.
    own_variance = np.sum((fall * start.attenuation.inverse_q0_sd[own] / here[own]) ** 2) / (fall @ fall) ** 2
    by_scatter = misfit @ misfit / (misfit.size - 1) / (fall @ fall) if misfit.size > 1 else 0.0
    return bias, float(np.sqrt(max(own_variance, by_scatter))), rate / here


def _best_move(ratio: Floats, rate: Floats) -> float:
    """The change of bias that brings ratios of known to fitted Q0 nearest to 1, given their rates of change."""
    each = (1 - ratio) / rate
    low = max(each.min(), np.max(-ratio / rate) + 1e-9)
    if each.max() - low < 1e-9:
        return float(each.max())
    return float(minimize_scalar(lambda move: np.sum(np.log(ratio + rate * move) ** 2), bounds=(low, each.max())).x)


def scan(problem: Problem, keep: Bools, biases: list[float], known: Floats, start: Solution) -> pd.DataFrame:
    """Q0 and η of each path at each bias. ``misfit`` is the rms of ln(Q0 / known) at that bias."""
    columns = ["bias", "region", "station", "q0", "q0_sd", "eta", "eta_sd", "status", "known_q0", "misfit"]
    compared, tables = (known > 0) & ~np.isnan(start.attenuation.inverse_q), []
    for bias in biases:
        paths = path_table(problem.data, problem.solve(keep, bias, start).attenuation, keep)
        misfit = np.sqrt((np.log(paths["q0"] / known)[compared] ** 2).mean(skipna=False))
        tables.append(paths.assign(bias=bias, known_q0=known, misfit=misfit)[columns])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
