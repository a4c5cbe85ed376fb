"""The fit behind the joint Lg inversion.

For event i and path j, with the frequency f in Hz, the distance Δ in km and the group velocity U in km/s::

    unattenuated magnitude = mb_Lg(i) + bias - loss
    loss = π f (Δ - 10) / (U ln 10) · (1/Q(j)) · (f / f(j))^-η(j)

Q(j) is the path's Q at its central frequency f(j). This is equation 3 of Jih et al. (1995), with γ dependent on
frequency. The model is linear in the magnitudes and in each path's 1/Q. It is linearised in η, and solved again until
η stands still. A weak prior on η holds the paths whose readings do not determine it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.lg.baseline import Baseline, EventBasis, event_basis
from obspy_mlglm.calibration.lg.paths import Attenuation
from obspy_mlglm.calibration.lg.readings import PRIOR_ETA, PRIOR_ETA_SD, LgReadings
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.core.notes import Note
from obspy_mlglm.core.settings.lg import LgPathSettings
from obspy_mlglm.stats.connectivity import solvable_parts
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model, indicator
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import MAX_STEPS, Fit, fit_censored, widen_contradicted_sigma

#: The iteration has converged when no η changes by more than the first, nor σ by more than the second as a fraction.
_ETA_TOLERANCE = 1e-3
_SIGMA_TOLERANCE = 0.02
#: The linearisation is trusted for a change of η up to this.
_MAX_ETA_STEP = 0.5
#: Whole steps can oscillate for ever on a path whose γ is near zero, so after this many they are halved.
_N_WHOLE_STEPS = 8
#: The prior on η is weighted by σ, but by no less than this. Readings that fit exactly would otherwise switch it off,
#: and leave an η that they do not give undetermined.
_MIN_SIGMA = 0.002
#: η counts as measured where the data have cut the prior's standard deviation to this fraction.
_MAX_MEASURED_ETA_SD_FRACTION = 0.6
#: With fewer signals to spare than this, the scatter is the setting ``prior_sigma``.
_MIN_DOF_FOR_SCATTER = 2
#: The smallest scatter, in magnitude units, that the search for outliers believes.
_MIN_OUTLIER_SCALE = 0.1

_UNTIED_REGIONS_MESSAGE = (
    "The readings do not tie the levels of the source regions together. Give mean_magnitude for each region "
    "(--mean-magnitude REGION=NUMBER), or leave the column region out."
)


@dataclass(frozen=True, eq=False)
class LgSolution:
    """The event magnitudes and the paths at one bias."""

    #: Its ``fitted`` values are unattenuated magnitudes.
    fit: Fit
    #: The positions of the station magnitudes that were fitted.
    used: Ints
    #: The mb_Lg of each event and its standard deviation, or NaN where it has no estimate.
    magnitude: Floats
    magnitude_sd: Floats
    attenuation: Attenuation


@dataclass(frozen=True, eq=False)
class LgProblem:
    """Readings and their baseline, which can be solved at any bias."""

    readings: LgReadings
    baseline: Baseline
    settings: LgPathSettings

    def solve_without_outliers(self, bias: float) -> tuple[LgSolution, Floats]:
        """Return the solution, and the misfit of each station magnitude that is an outlier, with 0 for the others."""
        magnitudes = self.readings.magnitudes

        def solve(keep: Bools, previous: LgSolution | None) -> LgSolution:
            """Solve at this bias."""
            return self.solve(keep, bias, previous)

        solution, outlier_misfit = fit_without_outliers(
            solve,
            lower=magnitudes.lower,
            upper=magnitudes.upper,
            keep=np.ones(magnitudes.event.size, bool),
            factors=[magnitudes.event, self.readings.path],
            threshold=self.settings.outlier_sigma,
            min_scale=_MIN_OUTLIER_SCALE,
        )
        assert solution is not None
        return solution, outlier_misfit

    def solve(self, keep: Bools, bias: float, start: LgSolution | None = None) -> LgSolution:
        """Maximise the censored likelihood under the baseline constraint.

        Parameters
        ----------
        keep : array of bool
            The station magnitudes to fit. Those that nothing ties to the baseline are left out too.
        bias : float
            The bias of the scale, in magnitude units.
        start : LgSolution, optional
            A similar solution, from which the iteration starts.

        Returns
        -------
        LgSolution
        """
        magnitudes = self.readings.magnitudes
        used = self._tied_to_baseline(keep)
        event = magnitudes.event[used]
        is_solved = np.bincount(event, minlength=len(magnitudes.events)) > 0
        basis = event_basis(self.baseline, is_solved)
        region_of_path, _ = pd.factorize(self.readings.paths["region"])
        region = region_of_path[self.readings.path[used]]
        regions_share_a_mean = self.baseline.is_one_mean and np.ptp(region) > 0

        try:
            fit, attenuation = _LinearisedModel(self.readings, used, basis, bias, self.settings).iterate(start)
        except ConvergenceError as error:
            if regions_share_a_mean:
                raise InputError(_UNTIED_REGIONS_MESSAGE) from error
            raise

        # The magnitudes do not depend on the two coefficients of each path.
        path_columns = sparse.csr_array((is_solved.size, 2 * self.readings.n_paths))
        magnitude_rows = sparse.hstack([basis.matrix, path_columns], format="csr")
        if regions_share_a_mean:
            _check_regions_are_tied(fit, magnitude_rows[event], region)
        magnitude = basis.offset + magnitude_rows @ fit.coefficients
        magnitude_sd = np.sqrt(fit.covariance.variance_of(magnitude_rows))
        return LgSolution(
            fit=fit,
            used=np.flatnonzero(used),
            magnitude=np.where(is_solved, magnitude, np.nan),
            magnitude_sd=np.where(is_solved, magnitude_sd, np.nan),
            attenuation=attenuation,
        )

    def _tied_to_baseline(self, keep: Bools) -> Bools:
        """Mark the station magnitudes that connect to a fixed event, or else to their region's largest part."""
        magnitudes = self.readings.magnitudes
        path = self.readings.path[keep]
        parts = solvable_parts(
            lower=magnitudes.lower[keep],
            upper=magnitudes.upper[keep],
            row=magnitudes.event[keep],
            column=path,
            fixed_rows=self.baseline.is_fixed_event,
            n_columns=self.readings.n_paths,
        )
        if self.baseline.is_fixed:
            tied_parts = np.flatnonzero(parts.anchored)
        else:
            # The parts are numbered from the largest.
            part_of_path = pd.Series(parts.of_column)
            tied_parts = part_of_path[part_of_path >= 0].groupby(self.readings.paths["region"]).min().to_numpy()
        is_tied_path = np.isin(parts.of_column, tied_parts)

        used = keep.copy()
        used[keep] = parts.used & is_tied_path[path]
        if not (used & magnitudes.is_signal).any():
            kind_of_event = "fixed event" if self.baseline.is_fixed else "event"
            raise InputError(f"There is nothing to invert: no {kind_of_event} has a usable signal.")
        return used


def _check_regions_are_tied(fit: Fit, magnitude_rows: sparse.csr_array, region: Ints) -> None:
    """Raise an InputError if the mean magnitude of a region is less certain than a single station magnitude.

    For each fitted value, ``magnitude_rows`` gives its event's magnitude in terms of the coefficients.
    """
    averaging = indicator(region, region.max() + 1, 1 / np.bincount(region)[region]).T
    variance_of_means = fit.covariance.variance_of(sparse.csr_array(averaging @ magnitude_rows))
    if variance_of_means.max() > fit.sigma**2:
        raise InputError(_UNTIED_REGIONS_MESSAGE)


class _Iterate(NamedTuple):
    """The values about which the model is linearised."""

    #: For each path, 1/Q at its central frequency, and its η less the assumed one.
    inverse_q: Floats
    eta_deviation: Floats
    #: The scatter, which weights the prior on η against the readings.
    sigma: float


class _LinearisedModel:
    """The model of some station magnitudes at one bias.

    Its coefficients are those of the events' basis, then each path's 1/Q, then each path's η less the assumed one.
    Arrays have one entry for each path or for each used station magnitude.
    """

    def __init__(
        self, readings: LgReadings, used: Bools, basis: EventBasis, bias: float, settings: LgPathSettings
    ) -> None:
        magnitudes = readings.magnitudes
        self.n_paths = readings.n_paths
        self.prior_sigma = settings.prior_sigma

        # The paths
        self.is_eta_held = settings.eta is not None
        self.assumed_eta = PRIOR_ETA if settings.eta is None else settings.eta
        self.central_log_frequency = readings.path_mean(readings.log_frequency, used)
        self.has_readings = ~np.isnan(self.central_log_frequency)
        self.eta_obstacle = readings.eta_obstacles(used, settings.eta)
        self.is_eta_free = (self.eta_obstacle == "") & (not self.is_eta_held)

        # The station magnitudes
        event = magnitudes.event[used]
        self.path = readings.path[used]
        self.lower = magnitudes.lower[used]
        self.upper = magnitudes.upper[used]
        self.log_frequency_ratio = readings.log_frequency[used] - self.central_log_frequency[self.path]
        self.loss_times_q = readings.loss_times_q[used]
        self.event_offset = basis.offset[event] + bias
        self.event_design = basis.matrix[event]

        # The coefficients
        n_event_terms = basis.is_border.size
        n_coefficients = n_event_terms + 2 * self.n_paths
        self.inverse_q_columns = n_event_terms + np.arange(self.n_paths)
        self.eta_columns = self.inverse_q_columns + self.n_paths
        self.inverse_q_rows = indicator(self.inverse_q_columns, n_coefficients)
        self.eta_rows = indicator(self.eta_columns, n_coefficients)
        self.is_pinned = np.zeros(n_coefficients, bool)
        self.is_pinned[self.inverse_q_columns] = ~self.has_readings
        self.is_border = np.append(basis.is_border, np.ones(2 * self.n_paths, bool))
        n_terms = n_event_terms + int(self.has_readings.sum()) + int(self.is_eta_free.sum())
        self.n_spare_signals = int(magnitudes.is_signal[used].sum()) - n_terms

    def iterate(self, start: LgSolution | None) -> tuple[Fit, Attenuation]:
        """Fit and linearise in turn, until η and σ stand still."""
        current = self._first_iterate(start)
        fit = None
        for step in range(MAX_STEPS):
            fit = self._fit_about(current, fit)
            eta_change = fit.coefficients[self.eta_columns] - current.eta_deviation
            next_sigma = max(fit.sigma, _MIN_SIGMA)
            eta_has_settled = np.abs(eta_change).max() < _ETA_TOLERANCE
            sigma_has_settled = abs(next_sigma / current.sigma - 1) < _SIGMA_TOLERANCE
            # The first step may start from 1/Q = 0, at which η has no effect.
            if step > 0 and eta_has_settled and sigma_has_settled:
                return fit, self._attenuation(fit, current.sigma)

            eta_step = np.clip(eta_change, -_MAX_ETA_STEP, _MAX_ETA_STEP)
            if step >= _N_WHOLE_STEPS:
                eta_step /= 2
            current = _Iterate(fit.coefficients[self.inverse_q_columns], current.eta_deviation + eta_step, next_sigma)
        raise ConvergenceError("The η of the paths do not settle. Hold η fixed, with eta (--eta).")

    def _first_iterate(self, start: LgSolution | None) -> _Iterate:
        """Start from an earlier solution, or else from paths without loss."""
        if start is None:
            return _Iterate(np.zeros(self.n_paths), np.zeros(self.n_paths), self.prior_sigma)
        eta_deviation = np.nan_to_num(start.attenuation.eta - self.assumed_eta)
        return _Iterate(
            inverse_q=np.nan_to_num(start.attenuation.inverse_q),
            eta_deviation=np.where(self.is_eta_free, eta_deviation, 0.0),
            sigma=max(start.fit.sigma, _MIN_SIGMA),
        )

    def _fit_about(self, current: _Iterate, previous_fit: Fit | None) -> Fit:
        """Linearise the model about these values, and fit it."""
        # The derivatives of each unattenuated magnitude with respect to its path's 1/Q and η.
        eta_deviation = current.eta_deviation[self.path]
        by_inverse_q = -self.loss_times_q * np.exp(-(self.assumed_eta + eta_deviation) * self.log_frequency_ratio)
        loss = -by_inverse_q * current.inverse_q[self.path]
        by_eta = np.where(self.is_eta_free[self.path], loss * self.log_frequency_ratio, 0.0)

        inverse_q_design = indicator(self.path, self.n_paths, by_inverse_q)
        eta_design = indicator(self.path, self.n_paths, by_eta)
        model = Model.build(
            sparse.hstack([self.event_design, inverse_q_design, eta_design], format="csr"),
            pinned=self.is_pinned,
            border=self.is_border,
            penalty=self.eta_rows * (current.sigma / PRIOR_ETA_SD),
        )
        # The coefficient is the whole deviation of η and not its change, so the present one is taken out here.
        offset = self.event_offset - by_eta * eta_deviation
        values = Censored(self.lower - offset, self.upper - offset)

        if self.n_spare_signals < _MIN_DOF_FOR_SCATTER:
            fit = fit_censored(values, model, sigma=self.prior_sigma, start=previous_fit)
            fit = widen_contradicted_sigma(fit, values, self.n_spare_signals)
        else:
            fit = fit_censored(values, model, start=previous_fit)
        return replace(fit, fitted=fit.fitted + offset)

    def _attenuation(self, fit: Fit, penalty_sigma: float) -> Attenuation:
        """Describe the paths of the last fit, whose prior on η was weighted by ``penalty_sigma``."""
        inverse_q = fit.coefficients[self.inverse_q_columns]
        eta = self.assumed_eta + fit.coefficients[self.eta_columns]
        log_frequency = np.nan_to_num(self.central_log_frequency)
        eta_obstacle = self.eta_obstacle.copy()
        eta_sd = np.zeros(self.n_paths)

        # 1/Q0 = f^η / Q, so its error is f^η times that of 1/Q + (ln f / Q) η.
        inverse_q0_rows = self.inverse_q_rows
        if not self.is_eta_held:
            inverse_q0_rows = self.inverse_q_rows + sparse.diags_array(inverse_q * log_frequency) @ self.eta_rows
            eta_sd = np.sqrt(fit.covariance.variance_of(self.eta_rows))
            # An error that comes from the prior rests on the σ of the penalty, and not on that of the fit.
            eta_sd_of_prior = eta_sd * penalty_sigma / fit.sigma
            is_unmeasured = eta_sd_of_prior > _MAX_MEASURED_ETA_SD_FRACTION * PRIOR_ETA_SD
            eta_sd = np.where(is_unmeasured, eta_sd_of_prior, eta_sd)
            eta_obstacle[self.is_eta_free & is_unmeasured] = Note.SCATTER_HIDES_ETA.value
        inverse_q0_variance = fit.covariance.variance_of(sparse.csr_array(inverse_q0_rows))

        return Attenuation(
            inverse_q=np.where(self.has_readings, inverse_q, np.nan),
            inverse_q_sd=np.sqrt(fit.covariance.variance_of(self.inverse_q_rows)),
            log_frequency=self.central_log_frequency,
            eta=eta,
            eta_sd=eta_sd,
            inverse_q0_sd=np.sqrt(inverse_q0_variance) * np.exp(eta * log_frequency),
            eta_obstacle=eta_obstacle,
        )
