"""Q0 and η of each Lg path, from events of known magnitude (Jih et al. 1993, section 6)."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.lg_paths import (
    NEGATIVE_GAMMA,
    Attenuation,
    add_reading_q,
    apply_paths,
    lg_calibration,
    path_notes,
    path_table,
)
from obspy_mlglm.calibration.lg_readings import (
    ASSUMED_ETA,
    ETA_SPREAD,
    LgReadings,
    as_magnitudes,
    as_number,
    lg_readings,
)
from obspy_mlglm.calibration.regression import fit_line
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.readings import SIGNAL, add_note, in_order, limits, usable
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import Config, as_settings
from obspy_mlglm.magnitudes.averages import NONE
from obspy_mlglm.magnitudes.corrections import Calibration
from obspy_mlglm.magnitudes.selection import deselect, reject_outliers
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import fit_censored

# Where the scatter is more than this share of the loss, log Q is far from Gaussian.
_WEAK_LOSS = 0.25
_LEAST_SCALE = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class LgPathResult(Result):
    """The outcome of :func:`lg_path_q`."""

    _plotted_by = "lg"

    paths: pd.DataFrame
    #: With each row's ``gamma_per_km`` and ``q``, and its magnitude and residual on the fitted path.
    readings: pd.DataFrame
    #: The scatter of one station magnitude about its event's.
    sigma: float
    #: None where no path has a Q.
    calibration: Calibration | None


def lg_path_q(
    readings: Any, magnitudes: Any, *, bias: float = 0, eta: float | None = None, config: Config = None, **settings: Any
) -> LgPathResult:
    """Fit Q(f) = Q0 f^η to each path, from the mb_Lg readings of events whose magnitudes are known.

    A reading's γ (per km) is what makes its station magnitude that of its event, and Q = π f / (γ U). U is the
    column ``velocity_km_s``, or 3.5 km/s. log Q is then regressed on log f, with noisy readings as upper bounds
    and clipped ones as lower bounds. A path is a station, or a ``region`` and a station.

    ``magnitudes`` maps events to magnitudes, or is an events table. ``eta`` holds η fixed. Further keywords are
    the :class:`Settings` for selection and regions, as in :func:`invert_joint`.

    >>> readings = {"event": list("abcde"), "station": "IST", "distance_km": 3857,
    ...             "amplitude_nm": [49.5, 271.9, 115.3, 199.6, 44.1], "period_s": [0.93, 1.88, 1.48, 1.89, 0.9],
    ...             "velocity_km_s": [3.6, 3.3, 3.6, 3.5, 3.5]}
    >>> path = lg_path_q(readings, {"a": 6.45, "b": 6.75, "c": 6.68, "d": 6.42, "e": 6.43}).paths.iloc[0]
    >>> print(f"{path.q0:.0f} {path.eta:.2f}")
    561 0.64
    """
    known, bias = as_magnitudes("magnitudes", magnitudes), as_number("bias", bias)
    eta = None if eta is None else as_number("eta", eta)
    data = lg_readings(readings, as_settings(config, **settings), known.index)
    table, votes = data.table, data.votes
    magnitude = votes.targets["event"].map(known).to_numpy(float)
    add_reading_q(data, magnitude, bias)
    # The larger the amplitude, the less was lost and the higher is Q.
    most_loss, least_loss = (magnitude[votes.target] + bias - limit for limit in (votes.lower, votes.upper))
    loss = np.where(np.isfinite(most_loss), most_loss, least_loss)
    used = loss > 0
    deselect(table, votes.spread(~used, False), "γ is negative, as the amplitude is too large for the magnitude")
    off = _outliers(data, loss, used)
    reject_outliers(table, votes.spread(-off, 0), "the other readings of its path")
    used &= off == 0
    paths = path_table(data, _fit_paths(data, np.where(used, loss, np.nan), eta), used)
    apply_paths(data, paths, bias)
    table["residual"] = table["magnitude"] - magnitude[votes.target_of_row]
    sigma = _scatter(table, paths, data.settings.prior_sigma)
    _remark(data, paths, loss, sigma)
    calibration, notes = lg_calibration(data, paths, bias, sigma)
    unknown = np.count_nonzero(np.isnan(magnitude))
    notes += [f"{unknown} events have no known magnitude, and were left out"] * bool(unknown)
    return LgPathResult(paths, in_order(table), sigma, calibration, notes=(*data.notes, *path_notes(paths), *notes))


def _outliers(data: LgReadings, loss: Floats, used: Bools) -> Floats:
    """The misfits of the signals whose loss is grossly off a line, for each path, against the log of frequency."""
    n, x = len(data.paths), data.log_frequency - data.path_mean(data.log_frequency, used)[data.path]

    def solve(keep: Bools, _: Any) -> Any:
        rows = np.flatnonzero(keep)
        if not rows.size:
            return None
        # The slight penalty holds the slope of a path that has one period only.
        model = Model.build(indicator(data.path[rows], n, x[rows]), data.path[rows], penalty=0.03 * sparse.eye_array(n))
        return SimpleNamespace(fit=fit_censored(Censored(loss[rows], loss[rows]), model), used=rows)

    signals = used & data.votes.exact
    return fit_without_outliers(solve, loss, loss, signals, [data.path], data.settings.outlier_sigma, _LEAST_SCALE)[1]


def _fit_paths(data: LgReadings, loss: Floats, eta: float | None) -> Attenuation:
    """Regress ln Q on ln f for each path, leaving out the votes whose loss is NaN."""
    used, n = ~np.isnan(loss), len(data.paths)
    log_q = np.log(data.loss_times_q / loss)
    lower, upper = (np.where(np.isinf(limit), limit, log_q) for limit in (data.votes.lower, data.votes.upper))
    centre = data.path_mean(data.log_frequency, used)
    why = data.why_no_eta(used) if eta is None else np.full(n, "", object)
    level, level_sd, slope, slope_sd, log_q0_sd = np.full((5, n), np.nan)
    for path, members in pd.Series(np.flatnonzero(used)).groupby(data.path[used]):
        own = members.to_numpy()
        if not data.votes.exact[own].any():
            continue
        x = data.log_frequency[own] - centre[path]
        if eta is None and not why[path]:
            line = fit_line(x, lower[own], upper[own])
            if line.slope_sd < ETA_SPREAD:
                level[path], level_sd[path], slope[path], slope_sd[path] = (
                    line.at(0),
                    line.sd_at(0),
                    line.slope,
                    line.slope_sd,
                )
                log_q0_sd[path] = line.sd_at(-centre[path])
                continue
            why[path] = "the readings scatter too much to give η"
        slope[path], slope_sd[path] = (ASSUMED_ETA, ETA_SPREAD) if eta is None else (eta, 0)
        values = Censored(lower[own] - slope[path] * x, upper[own] - slope[path] * x)
        prior = data.settings.prior_sigma / loss[own].mean()
        fit = fit_censored(values, Model.build(np.ones((own.size, 1))), prior_sigma=prior)
        level[path], level_sd[path] = fit.coefficients[0], np.sqrt(fit.covariance.coefficient_variance[0])
        log_q0_sd[path] = np.hypot(level_sd[path], centre[path] * slope_sd[path])
    inverse_q, inverse_q0 = np.exp(-level), np.exp(slope * centre - level)
    return Attenuation(inverse_q, inverse_q * level_sd, centre, slope, slope_sd, inverse_q0 * log_q0_sd, why)


def _scatter(table: pd.DataFrame, paths: pd.DataFrame, prior_sigma: float) -> float:
    rows = table[usable(table)]
    n_signals = np.count_nonzero(rows["status"] == SIGNAL)
    spare = n_signals - paths["q0"].count() - np.count_nonzero(paths["eta_sd"] > 0)
    if spare < 2:
        return prior_sigma
    values = Censored(*limits(rows["residual"].to_numpy(), rows["status"]))
    fit = fit_censored(values, Model.build(np.ones((len(rows), 1))))
    return float(np.hypot(fit.sigma_raw, fit.coefficients[0]) * np.sqrt(n_signals / spare))


def _remark(data: LgReadings, paths: pd.DataFrame, loss: Floats, sigma: float) -> None:
    """Say which paths have no fit, and which a doubtful one, in place."""
    # A noise bound with a negative γ is true of any path, and leaving it out costs nothing.
    negative: Bools = np.bincount(data.path, (loss <= 0) & np.isfinite(data.votes.lower), len(paths)) > 0
    unfitted = (paths["status"] == NONE).to_numpy()
    paths.loc[unfitted & negative, "status"] = NEGATIVE_GAMMA
    add_note(paths, unfitted & negative, "γ is negative, so there is no Q")
    add_note(paths, unfitted & ~negative, "there is no usable signal")
    add_note(paths, ~unfitted & negative, "readings with a negative γ were left out, which biases Q")
    weak = ~unfitted & (_WEAK_LOSS * data.path_mean(loss, loss > 0) < sigma)
    add_note(paths, weak, "the loss is small beside the scatter, and invert_lg with fixed magnitudes is safer")
