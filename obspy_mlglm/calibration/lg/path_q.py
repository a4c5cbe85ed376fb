"""Q0 and η of each Lg path, from events of known magnitude (Jih et al. 1993, section 6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.lg.paths import (
    NEGATIVE_GAMMA,
    Attenuation,
    add_gamma_and_q,
    correct_for_paths,
    make_calibration,
    notes_on_paths,
    paths_table,
)
from obspy_mlglm.calibration.lg.readings import PRIOR_ETA, PRIOR_ETA_SD, LgReadings, prepare_lg_readings
from obspy_mlglm.calibration.regression import fit_line
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import NONE, SIGNAL, in_order, limits, usable
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.lg import LgPathSettings
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.selection import exclude_unselected, reject_outliers
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator, sum_by
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import Fit, fit_censored

#: Where the scatter is more than this fraction of the loss, log Q is far from Gaussian.
_MAX_SCATTER_OVER_LOSS = 0.25
#: The smallest scatter, in magnitude units, that the search for outliers believes.
_MIN_OUTLIER_SCALE = 0.05
#: In that search, this slight penalty holds the slope of a path that has one period only.
_SLOPE_PENALTY = 0.03
#: With fewer degrees of freedom than this, the scatter is the setting ``prior_sigma``.
_MIN_DOF_FOR_SCATTER = 2


@dataclass(frozen=True, repr=False, eq=False)
class LgPathFindings(Findings):
    """The outcome of `fit_path_q`. ``LgPathResult`` describes the fields."""

    paths: pd.DataFrame
    readings: pd.DataFrame
    sigma: float
    calibration: Calibration | None


class _PowerLaw(NamedTuple):
    """The fit of one path. ``log_q`` is ln Q at the path's central frequency."""

    log_q: float
    log_q_sd: float
    eta: float
    eta_sd: float
    log_q0_sd: float


class _LossLines(NamedTuple):
    """A fit of the losses, as the search for outliers needs it."""

    fit: Fit
    used: Ints


def fit_path_q(table: pd.DataFrame, known_magnitudes: Mapping[str, float], settings: LgPathSettings) -> LgPathFindings:
    """Fit Q(f) = Q0 f^η to each path.

    The loss of each station magnitude gives a Q at its frequency f, in Hz. A line is then fitted to each path::

        ln Q = ln Q0 + η ln f

    The larger the amplitude, the less was lost and the higher is Q. So a noisy reading is an upper bound on Q, and a
    clipped one a lower bound.

    Parameters
    ----------
    table : DataFrame
        The readings, which are not changed.
    known_magnitudes : mapping
        The mb_Lg of the events, by name.
    settings : LgPathSettings
        The bias, any η to hold, and the selection of readings.

    Returns
    -------
    LgPathFindings

    References
    ----------
    Jih et al. (1993), section 6, equations 29 to 31.
    """
    readings = prepare_lg_readings(table, settings, list(known_magnitudes))
    table = readings.table
    magnitudes = readings.magnitudes
    event_magnitude = np.asarray(magnitudes.events["event"].map(known_magnitudes), float)
    add_gamma_and_q(readings, event_magnitude, settings.bias)

    # For a bound, this is the loss at the bound.
    unattenuated = np.where(np.isfinite(magnitudes.lower), magnitudes.lower, magnitudes.upper)
    loss = event_magnitude[magnitudes.event] + settings.bias - unattenuated
    used = _exclude_unusable_losses(readings, loss, settings.outlier_sigma)
    paths = paths_table(readings, _fit_power_laws(readings, loss, used, settings), used)

    correct_for_paths(readings, paths, settings.bias)
    table["residual"] = table["magnitude"] - event_magnitude[magnitudes.event_of_row]
    sigma = _scatter(table, paths, settings.prior_sigma)
    _note_doubtful_paths(readings, paths, loss, sigma)
    calibration, calibration_notes = make_calibration(readings, paths, settings, bias=settings.bias, sigma=sigma)

    notes = [*readings.notes, *notes_on_paths(paths), *calibration_notes]
    n_unknown_events = np.count_nonzero(np.isnan(event_magnitude))
    if n_unknown_events:
        notes.append(f"{n_unknown_events} events have no known magnitude, and were left out")
    return LgPathFindings(
        paths=paths, readings=in_order(table), sigma=sigma, calibration=calibration, notes=tuple(notes)
    )


def _exclude_unusable_losses(readings: LgReadings, loss: Floats, outlier_sigma: float | None) -> Bools:
    """Exclude the outliers and the losses that have no log Q, in place. Returns which station magnitudes remain."""
    magnitudes = readings.magnitudes
    has_q = loss > 0
    detail = "γ is negative, as the amplitude is too large for the magnitude"
    exclude_unselected(readings.table, magnitudes.per_row(~has_q, False), detail)

    excess_loss = _outlying_losses(readings, loss, has_q, outlier_sigma)
    # A loss that is too large belongs to a magnitude that is too small.
    reject_outliers(readings.table, magnitudes.per_row(-excess_loss, 0), "the other readings of its path")
    return has_q & (excess_loss == 0)


def _outlying_losses(readings: LgReadings, loss: Floats, used: Bools, outlier_sigma: float | None) -> Floats:
    """Fit each path's losses with a line in ln f. Returns the misfit of each outlying signal, and 0 for the others."""
    n_paths = readings.n_paths
    log_frequency_ratio = readings.log_frequency - readings.path_mean(readings.log_frequency, used)[readings.path]

    def fit_lines(keep: Bools, previous: _LossLines | None) -> _LossLines | None:
        """Fit an intercept and a slope for each path."""
        kept = np.flatnonzero(keep)
        if not kept.size:
            return None
        path = readings.path[kept]
        slopes = indicator(path, n_paths, log_frequency_ratio[kept])
        model = Model.build(slopes, path, penalty=_SLOPE_PENALTY * sparse.eye_array(n_paths))
        return _LossLines(fit_censored(Censored(loss[kept], loss[kept]), model), kept)

    _, misfit = fit_without_outliers(
        fit_lines,
        lower=loss,
        upper=loss,
        keep=used & readings.magnitudes.is_signal,
        factors=[readings.path],
        threshold=outlier_sigma,
        min_scale=_MIN_OUTLIER_SCALE,
    )
    return misfit


def _fit_power_laws(readings: LgReadings, loss: Floats, used: Bools, settings: LgPathSettings) -> Attenuation:
    """Regress ln Q on ln f for each path that has a signal. Where that gives no η, the prior's is assumed."""
    magnitudes = readings.magnitudes
    is_signal = magnitudes.is_signal
    log_q = np.log(readings.loss_times_q / np.where(used, loss, np.nan))
    log_q_lower = np.where(np.isfinite(magnitudes.lower), log_q, -np.inf)
    log_q_upper = np.where(np.isfinite(magnitudes.upper), log_q, np.inf)
    central_log_frequency = readings.path_mean(readings.log_frequency, used)
    eta_obstacle = readings.eta_obstacles(used, settings.eta)

    laws = np.full((readings.n_paths, len(_PowerLaw._fields)), np.nan)
    for _, group in pd.Series(np.flatnonzero(used)).groupby(readings.path[used]):
        members = group.to_numpy()
        if not is_signal[members].any():
            continue
        path = readings.path[members[0]]
        points = _PathPoints(
            log_frequency_ratio=readings.log_frequency[members] - central_log_frequency[path],
            log_q_lower=log_q_lower[members],
            log_q_upper=log_q_upper[members],
            central_log_frequency=central_log_frequency[path],
        )
        if settings.eta is None and not eta_obstacle[path]:
            law = points.fit_q_and_eta()
            if law.eta_sd < PRIOR_ETA_SD:
                laws[path] = law
                continue
            eta_obstacle[path] = Note.SCATTER_HIDES_ETA.value
        # Q is inversely proportional to the loss, so an error of ln Q is a relative error of the loss.
        prior_log_q_sigma = settings.prior_sigma / loss[members].mean()
        if settings.eta is None:
            laws[path] = points.fit_q(PRIOR_ETA, PRIOR_ETA_SD, prior_log_q_sigma)
        else:
            laws[path] = points.fit_q(settings.eta, 0.0, prior_log_q_sigma)

    central_log_q, central_log_q_sd, eta, eta_sd, log_q0_sd = laws.T
    inverse_q = np.exp(-central_log_q)
    inverse_q0 = np.exp(eta * central_log_frequency - central_log_q)
    return Attenuation(
        inverse_q=inverse_q,
        inverse_q_sd=inverse_q * central_log_q_sd,
        log_frequency=central_log_frequency,
        eta=eta,
        eta_sd=eta_sd,
        inverse_q0_sd=inverse_q0 * log_q0_sd,
        eta_obstacle=eta_obstacle,
    )


@dataclass(frozen=True, eq=False)
class _PathPoints:
    """The limits of ln Q on one path, against the logarithm of the frequency over the path's central frequency."""

    log_frequency_ratio: Floats
    log_q_lower: Floats
    log_q_upper: Floats
    central_log_frequency: float

    def fit_q_and_eta(self) -> _PowerLaw:
        """Fit a line, whose slope is η."""
        line = fit_line(self.log_frequency_ratio, self.log_q_lower, self.log_q_upper)
        log_ratio_at_1_hz = -self.central_log_frequency
        return _PowerLaw(
            log_q=float(line.at(0)),
            log_q_sd=float(line.sd_at(0)),
            eta=line.slope,
            eta_sd=line.slope_sd,
            log_q0_sd=float(line.sd_at(log_ratio_at_1_hz)),
        )

    def fit_q(self, eta: float, eta_sd: float, prior_sigma: float) -> _PowerLaw:
        """Fit Q with η given. The error of η adds to that of Q0, the more so the farther the readings are from 1 Hz."""
        trend = eta * self.log_frequency_ratio
        values = Censored(self.log_q_lower - trend, self.log_q_upper - trend)
        fit = fit_censored(values, Model.build(np.ones((trend.size, 1))), prior_sigma=prior_sigma)
        log_q_sd = np.sqrt(fit.covariance.coefficient_variance[0])
        return _PowerLaw(
            log_q=fit.coefficients[0],
            log_q_sd=log_q_sd,
            eta=eta,
            eta_sd=eta_sd,
            log_q0_sd=np.hypot(log_q_sd, self.central_log_frequency * eta_sd),
        )


def _scatter(table: pd.DataFrame, paths: pd.DataFrame, prior_sigma: float) -> float:
    """Return the rms of the station magnitudes about their events', corrected for the Q0 and η that were fitted."""
    rows = table[usable(table)]
    n_signals = np.count_nonzero(rows["status"] == SIGNAL)
    n_terms = paths["q0"].count() + np.count_nonzero(paths["eta_sd"] > 0)
    dof = n_signals - n_terms
    if dof < _MIN_DOF_FOR_SCATTER:
        return prior_sigma
    residuals = Censored(*limits(rows["residual"].to_numpy(), rows["status"]))
    fit = fit_censored(residuals, Model.build(np.ones((len(rows), 1))))
    mean_residual = fit.coefficients[0]
    rms_residual = np.hypot(fit.sigma_raw, mean_residual)
    return float(rms_residual * np.sqrt(n_signals / dof))


def _note_doubtful_paths(readings: LgReadings, paths: pd.DataFrame, loss: Floats, sigma: float) -> None:
    """Say which paths have no fit and which have a doubtful one, in place."""
    # A noise bound with a negative γ is true of any path, and leaving it out costs nothing.
    is_negative = (loss <= 0) & np.isfinite(readings.magnitudes.lower)
    has_negative_gamma = sum_by(readings.path, is_negative, readings.n_paths) > 0
    has_fit = (paths["status"] != NONE).to_numpy()
    paths.loc[~has_fit & has_negative_gamma, "status"] = NEGATIVE_GAMMA
    add_note(paths, ~has_fit & has_negative_gamma, Note.NEGATIVE_GAMMA)
    add_note(paths, ~has_fit & ~has_negative_gamma, Note.NO_SIGNAL)
    add_note(paths, has_fit & has_negative_gamma, Note.NEGATIVE_GAMMA_LEFT_OUT)
    has_small_loss = _MAX_SCATTER_OVER_LOSS * readings.path_mean(loss, loss > 0) < sigma
    add_note(paths, has_fit & has_small_loss, Note.SMALL_LOSS)
