"""Brune's source model, fitted to the spectral ratios among a group of events (Fisk and Phillips, equation 2)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, UPPER_BOUND
from obspy_mlglm.spectra.regional_phases import LN10, log_falloff, variance_inflation

#: Fewer frequencies cannot give two corners and a moment ratio.
MIN_FREQUENCIES = 6
#: Corners are sought this far beyond the band, in log10.
_SEARCH_MARGIN = 1.2
#: The grid search for the starting values tries this many corners for each event.
_N_TRIAL_CORNERS = 40
#: A corner whose standard deviation is larger than this, in log10, is not reported.
_MAX_CORNER_LOG_SD = 0.25
#: Brune's ratio must beat a flat line by this much χ². By chance, two corners gain more once in a thousand times.
_MIN_CHI_SQUARE_GAIN = 14.0
#: The stations are resampled this often, if there are enough of them.
_N_RESAMPLES = 60
_MIN_RESAMPLED_STATIONS = 3
#: These keep the covariance finite where the ratios are exact, or where a corner does not affect them.
_MIN_VARIANCE = 1e-8
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Ratios:
    """Spectral ratios, with one entry for each pair, phase and frequency. Events are numbered from 0."""

    larger: Ints
    smaller: Ints
    frequency_hz: Floats
    #: log10 of the larger event's spectrum over the smaller's, as the median over the stations.
    log_ratio: Floats
    weight: Floats
    #: The number of the ratio spectrum, one for each pair and phase, that the entry belongs to.
    spectrum: Ints
    #: The log10 ratios with a column for each station, and NaN where it has none.
    by_station: Floats

    @property
    def n_events(self) -> int:
        """The number of events."""
        return int(max(self.larger.max(), self.smaller.max())) + 1

    @property
    def pair(self) -> Ints:
        """A number for each entry's pair, from which ``divmod(pair, n_events)`` gives back the two events."""
        return self.larger * self.n_events + self.smaller


@dataclass(frozen=True, eq=False)
class BruneFit:
    """The fitted sources, by event."""

    #: log10 of the moment over that of event 0.
    log_moment: Floats
    #: log10 of the corner frequency in Hz as it was fitted, resolved or not.
    log_corner: Floats
    #: The covariance of ``log_moment`` followed by ``log_corner``.
    covariance: Floats
    status: list[str]
    #: The estimate or the bound of the corner frequency. It is NaN where there is neither.
    corner_hz: Floats
    #: The band of the event's ratios.
    min_hz: Floats
    max_hz: Floats
    #: The weighted rms misfit of all ratios, in log10.
    rms: float

    @property
    def has_plateau(self) -> Bools:
        """Whether the band reaches below the event's corner, so that its ratios show its moment."""
        return np.isin(self.status, (ESTIMATE, LOWER_BOUND))

    @property
    def corner_log_sd(self) -> Floats:
        """The standard deviation of ``log_corner``. It is NaN unless the corner is an estimate."""
        n_events = self.log_moment.size
        return self._for_estimates(np.sqrt(np.diag(self.covariance)[n_events:]))

    def moment_log_sd(self, reference: int) -> Floats:
        """Return the standard deviation of log10 of each moment over that of the reference event."""
        n_events = self.log_moment.size
        variance = np.diag(self.covariance)[:n_events]
        variance_of_ratio = variance + variance[reference] - 2 * self.covariance[reference, :n_events]
        return np.sqrt(np.maximum(variance_of_ratio, 0))

    def stress_log_sd(self, reference: int) -> Floats:
        """Return the standard deviation of each log10 stress drop, taking the reference event's moment as exact."""
        n_events = self.log_moment.size
        # The stress drop is proportional to M0 fc³.
        gradient = np.hstack([np.eye(n_events), 3 * np.eye(n_events)])
        gradient[:, reference] -= 1
        variance = np.einsum("ij,jk,ik->i", gradient, self.covariance, gradient)
        return self._for_estimates(np.sqrt(np.maximum(variance, 0)))

    def _for_estimates(self, values: Floats) -> Floats:
        """Blank the values of events whose corner is not an estimate."""
        return np.where(np.array(self.status) == ESTIMATE, values, np.nan)


class _Corner(NamedTuple):
    """What is reported of a corner frequency."""

    status: str
    value_hz: float


class _RatioModel:
    """The weighted residuals of the ratios as a function of the parameters.

    The parameters are the log10 moments of all events but the first, followed by the log10 corners of all events.
    """

    def __init__(self, ratios: Ratios) -> None:
        """Prepare the arrays that do not depend on the parameters."""
        self.ratios = ratios
        self.n_moments = ratios.n_events - 1
        self.root_weight = np.sqrt(ratios.weight)
        self.frequency_hz = ratios.frequency_hz[:, None]
        # Each row has +1 for its larger event and -1 for its smaller one.
        rows = np.arange(ratios.larger.size)
        self.incidence = np.zeros((rows.size, ratios.n_events))
        self.incidence[rows, ratios.larger] = 1
        self.incidence[rows, ratios.smaller] = -1

    def residuals(self, parameters: Floats) -> Floats:
        """Return the weighted differences between the modelled and the observed log10 ratios."""
        log_moment = np.append(0, parameters[: self.n_moments])
        corner_hz = 10 ** parameters[self.n_moments :]
        log_spectra = log_moment - log_falloff(self.frequency_hz, corner_hz)
        return self.root_weight * ((self.incidence * log_spectra).sum(axis=1) - self.ratios.log_ratio)

    def jacobian(self, parameters: Floats) -> Floats:
        """Return the derivatives of the residuals by the parameters."""
        corner_hz = 10 ** parameters[self.n_moments :]
        by_log_corner = 2 / (1 + (corner_hz / self.frequency_hz) ** 2)
        return self.root_weight[:, None] * np.hstack([self.incidence[:, 1:], self.incidence * by_log_corner])

    def best_moments(self, log_corner: Floats) -> tuple[Floats, float]:
        """Return the best log10 moments for these corners, and the sum of squares of the best flat ratios."""
        design = self.root_weight[:, None] * self.incidence[:, 1:]
        without_falloff = -self.residuals(np.append(np.zeros(self.n_moments), log_corner))
        as_observed = self.root_weight * self.ratios.log_ratio
        solutions = np.linalg.lstsq(design, np.column_stack([without_falloff, as_observed]), rcond=None)[0]
        flat_residuals = design @ solutions[:, 1] - as_observed
        return np.asarray(solutions[:, 0], float), float(np.sum(flat_residuals**2))


def fit_brune(ratios: Ratios) -> BruneFit:
    """Fit a moment and a corner frequency to each event, by weighted least squares on the log10 ratios.

    For a larger event 1 and a smaller event 2::

        A1(f) / A2(f) = M1 [1 + (f/fc2)²] / (M2 [1 + (f/fc1)²])

    Parameters
    ----------
    ratios : Ratios
        The pairs must link all the events.

    Returns
    -------
    BruneFit
        A corner outside the band of its ratios is a bound. Ratios that a flat line fits as well give no corner.

    References
    ----------
    Fisk and Phillips, equation 2; Brune (1970).
    """
    model = _RatioModel(ratios)
    n_events = ratios.n_events
    n_moments = model.n_moments

    lowest_log_hz = np.log10(ratios.frequency_hz.min()) - _SEARCH_MARGIN
    highest_log_hz = np.log10(ratios.frequency_hz.max()) + _SEARCH_MARGIN
    trial_log_corners = np.linspace(lowest_log_hz, highest_log_hz, _N_TRIAL_CORNERS + 2)[1:-1]
    start_corners = _starting_corners(ratios, trial_log_corners)
    start_moments, flat_sum_of_squares = model.best_moments(start_corners)
    lower_limits = np.repeat([-np.inf, lowest_log_hz], [n_moments, n_events])
    upper_limits = np.repeat([np.inf, highest_log_hz], [n_moments, n_events])
    solution = least_squares(
        model.residuals,
        np.append(start_moments, start_corners),
        model.jacobian,
        bounds=(lower_limits, upper_limits),
        ftol=1e-6,
        max_nfev=100,
    )
    log_corner = solution.x[n_moments:]
    sum_of_squares = 2 * solution.cost

    variance = _residual_variance(ratios, solution.fun, sum_of_squares, n_parameters=solution.x.size)
    covariance = _covariance(ratios, np.asarray(solution.jac), variance)
    if (flat_sum_of_squares - sum_of_squares) / variance > _MIN_CHI_SQUARE_GAIN:
        corner_log_sd = np.sqrt(np.diag(covariance)[n_events:])
    else:
        corner_log_sd = np.full(n_events, np.inf)

    frequencies_of_event = np.where(model.incidence != 0, model.frequency_hz, np.nan)
    min_hz = np.nanmin(frequencies_of_event, axis=0)
    max_hz = np.nanmax(frequencies_of_event, axis=0)
    corners = list(map(_reported_corner, 10**log_corner, corner_log_sd, min_hz, max_hz))
    return BruneFit(
        log_moment=np.append(0, solution.x[:n_moments]),
        log_corner=log_corner,
        covariance=covariance,
        status=[corner.status for corner in corners],
        corner_hz=np.array([corner.value_hz for corner in corners]),
        min_hz=min_hz,
        max_hz=max_hz,
        rms=float(np.sqrt(sum_of_squares / ratios.weight.sum())),
    )


def _starting_corners(ratios: Ratios, trial_log_corners: Floats) -> Floats:
    """Find each event's median log10 corner over a grid search of each of its pairs.

    The misfit has long valleys, so least squares needs a start that is near the minimum.
    """
    n_events = ratios.n_events
    pair_of_row = ratios.pair
    corners_of_event: list[list[float]] = [[] for _ in range(n_events)]
    for pair in np.unique(pair_of_row):
        rows = pair_of_row == pair
        weight = ratios.weight[rows] / ratios.weight[rows].sum()
        # With the means taken out, the moment ratio need not be searched.
        falloff = log_falloff(ratios.frequency_hz[rows], 10 ** trial_log_corners[:, None])
        falloff -= (falloff @ weight)[:, None]
        # The square of (ratio + larger's falloff - smaller's falloff) is expanded, so that one matrix product gives
        # every combination: a row for each corner of the larger event, and a column for each of the smaller.
        without_larger = ratios.log_ratio[rows] + falloff
        misfit = (without_larger**2 @ weight)[:, None] - 2 * (without_larger * weight) @ falloff.T + falloff**2 @ weight

        larger, smaller = divmod(int(pair), n_events)
        best_for_larger, best_for_smaller = divmod(int(misfit.argmin()), trial_log_corners.size)
        corners_of_event[larger].append(trial_log_corners[best_for_larger])
        corners_of_event[smaller].append(trial_log_corners[best_for_smaller])
    return np.array([np.median(corners) for corners in corners_of_event])


def _residual_variance(ratios: Ratios, residuals: Floats, sum_of_squares: float, n_parameters: int) -> float:
    """Estimate the variance of a ratio of unit weight, raised for the ratios that are not independent."""
    degrees_of_freedom = max(residuals.size - n_parameters, 1)
    variance = max(sum_of_squares / degrees_of_freedom, _MIN_VARIANCE)
    # Pairs that share an event repeat its errors, so only as many count as are needed to link the events.
    redundancy = np.unique(ratios.pair).size / (ratios.n_events - 1)
    return variance * (redundancy * variance_inflation(residuals, ratios.spectrum))


def _covariance(ratios: Ratios, jacobian: Floats, variance: float) -> Floats:
    """Estimate the covariance from the misfit, and widen it where resampling the stations gives more.

    An error that is smooth over frequency leaves no misfit, and shows only in the differences between stations.
    """
    inverse_normal = np.linalg.inv(jacobian.T @ jacobian + _RIDGE * np.eye(jacobian.shape[1]))
    covariance = variance * inverse_normal
    n_stations = ratios.by_station.shape[1]
    if n_stations >= _MIN_RESAMPLED_STATIONS:
        draws = np.random.default_rng(0).integers(n_stations, size=(_N_RESAMPLES, n_stations))
        ratio_shifts = np.nan_to_num([_row_medians(ratios.by_station[:, draw]) - ratios.log_ratio for draw in draws])
        parameter_shifts = (ratio_shifts * np.sqrt(ratios.weight)) @ jacobian @ inverse_normal
        resampled_variance = np.diag(np.cov(parameter_shifts, rowvar=False))
        widening = np.sqrt(np.maximum(resampled_variance / np.abs(np.diag(covariance)), 1))
        covariance = covariance * np.outer(widening, widening)
    # The moment of event 0 is fixed.
    return np.pad(covariance, (1, 0))


def _row_medians(values: Floats) -> Floats:
    """Find the median of each row without its NaNs, many times faster than ``np.nanmedian``. NaN for an empty row."""
    ordered = np.sort(values, axis=1)
    n_known = np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (n_known - 1) // 2] + ordered[rows, n_known // 2]) / 2


def _reported_corner(corner_hz: float, log_sd: float, min_hz: float, max_hz: float) -> _Corner:
    """Decide whether a fitted corner is an estimate, a bound or neither.

    A bound is the edge of the band, or as far as the data exclude at two standard deviations if that is less.
    """
    # A corner above the band enters the ratio linearly as 1/fc², and one below it as fc².
    two_sigma_factor = np.sqrt(1 + 4 * LN10 * log_sd)
    lowest_hz = corner_hz / two_sigma_factor
    highest_hz = corner_hz * two_sigma_factor
    if corner_hz > max_hz and lowest_hz > min_hz:
        return _Corner(LOWER_BOUND, min(max_hz, lowest_hz))
    if corner_hz < min_hz and highest_hz < max_hz:
        return _Corner(UPPER_BOUND, max(min_hz, highest_hz))
    if log_sd < _MAX_CORNER_LOG_SD:
        return _Corner(ESTIMATE, corner_hz)
    return _Corner(NONE, np.nan)
