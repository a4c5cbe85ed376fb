"""Fitting Brune's source to the spectral ratios among a group of events (Fisk and Phillips, equation 2)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.spectra.regional_phases import LN10, inflation, log_fall, row_medians

ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE = "estimate", "upper_bound", "lower_bound", "none"
#: Fewer frequencies cannot give two corners and a level.
LEAST_POINTS = 6
#: Corners are sought this far beyond the band, in log10.
_REACH = 1.2
#: A corner that is less sure than this, in log10, is not reported.
_MOST_LOG_SD = 0.25
#: Brune's ratio must beat a flat line by this much χ²: two corners gain more once in a thousand times.
_LEAST_GAIN = 14.0
_RESAMPLES = 60
_LEAST_STATIONS = 3


@dataclass(frozen=True, eq=False)
class Ratios:
    """One entry for each pair, phase and frequency. Events are numbered from 0."""

    larger: Ints
    smaller: Ints
    frequency_hz: Floats
    log_ratio: Floats
    weight: Floats
    #: Which ratio spectrum each entry belongs to.
    series: Ints
    #: A column for each station, NaN where it has no ratio.
    by_station: Floats


@dataclass(frozen=True, eq=False)
class BruneFit:
    """By event. Moments are log10, and relative to event 0."""

    log_moment: Floats
    log_corner: Floats
    #: Of the moments followed by the corners.
    covariance: Floats
    status: list[str]
    #: The estimate or the bound; NaN for neither.
    corner_hz: Floats
    min_hz: Floats
    max_hz: Floats
    rms: float

    def moment_sd(self, against: int) -> Floats:
        own = np.diag(self.covariance)[: self.log_moment.size]
        return np.sqrt(np.maximum(own + own[against] - 2 * self.covariance[against, : own.size], 0))

    @property
    def corner_log_sd(self) -> Floats:
        sd = np.sqrt(np.diag(self.covariance)[self.log_moment.size :])
        return np.where(np.array(self.status) == ESTIMATE, sd, np.nan)

    def stress_log_sd(self, against: int) -> Floats:
        """With the moment of the event ``against`` taken as exact."""
        count = self.log_moment.size
        slopes = np.hstack([np.eye(count), 3 * np.eye(count)])
        slopes[:, against] -= 1
        sd = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes), 0))
        return np.where(np.array(self.status) == ESTIMATE, sd, np.nan)


def fit_brune(ratios: Ratios) -> BruneFit:
    """Least squares on log10 ratios. The pairs must link all the events."""
    count = int(max(ratios.larger.max(), ratios.smaller.max())) + 1
    rows, root = np.arange(ratios.larger.size), np.sqrt(ratios.weight)
    sign = np.zeros((rows.size, count))
    sign[rows, ratios.larger], sign[rows, ratios.smaller] = 1, -1
    frequency = ratios.frequency_hz[:, None]

    def misfit(terms: Floats) -> Floats:
        spectra = np.append(0, terms[: count - 1]) - log_fall(frequency, 10 ** terms[count - 1 :])
        return root * ((sign * spectra).sum(axis=1) - ratios.log_ratio)

    def slopes(terms: Floats) -> Floats:
        by_corner = 2 / (1 + (10 ** terms[count - 1 :] / frequency) ** 2)
        return root[:, None] * np.hstack([sign[:, 1:], sign * by_corner])

    low, high = np.log10(frequency.min()) - _REACH, np.log10(frequency.max()) + _REACH
    corners = _first_corners(ratios, count, np.linspace(low, high, 42)[1:-1])
    levels = np.column_stack([-misfit(np.append(np.zeros(count - 1), corners)), root * ratios.log_ratio])
    moments, flat = np.linalg.lstsq(root[:, None] * sign[:, 1:], levels, rcond=None)[0].T
    limits = np.repeat([[-np.inf, low], [np.inf, high]], [count - 1, count], axis=1)
    solution = least_squares(misfit, np.append(moments, corners), slopes, limits, ftol=1e-6, max_nfev=100)

    # Pairs that share an event repeat its errors, so only as many count as are needed to link the events.
    repeats = np.unique(ratios.larger * count + ratios.smaller).size / (count - 1)
    variance = max(2 * solution.cost / max(rows.size - solution.x.size, 1), 1e-8)
    variance *= repeats * inflation(solution.fun, ratios.series)
    covariance = _covariance(ratios, solution.jac, variance)
    gain = (np.sum((root * (sign[:, 1:] @ flat - ratios.log_ratio)) ** 2) - 2 * solution.cost) / variance
    log_corner, own = solution.x[count - 1 :], np.where(sign != 0, frequency, np.nan)
    min_hz, max_hz = np.nanmin(own, axis=0), np.nanmax(own, axis=0)
    sd = np.sqrt(np.diag(covariance)[count:]) if gain > _LEAST_GAIN else np.full(count, np.inf)
    status, corner_hz = zip(*map(_judge, 10**log_corner, sd, min_hz, max_hz), strict=True)
    rms = float(np.sqrt(2 * solution.cost / ratios.weight.sum()))
    log_moment = np.append(0, solution.x[: count - 1])
    return BruneFit(log_moment, log_corner, covariance, list(status), np.array(corner_hz), min_hz, max_hz, rms)


def _first_corners(ratios: Ratios, count: int, grid: Floats) -> Floats:
    """Each event's median corner over a grid search of each of its pairs, since the misfit has long valleys."""
    found: list[list[float]] = [[] for _ in range(count)]
    pair = ratios.larger * count + ratios.smaller
    for code in np.unique(pair):
        own = pair == code
        weight = ratios.weight[own] / ratios.weight[own].sum()
        falls = log_fall(ratios.frequency_hz[own], 10 ** grid[:, None])
        falls -= (falls @ weight)[:, None]
        rest = ratios.log_ratio[own] + falls
        squares = (rest**2 @ weight)[:, None] - 2 * (rest * weight) @ falls.T + falls**2 @ weight
        for event, best in zip(divmod(code, count), divmod(squares.argmin(), grid.size), strict=True):
            found[event].append(grid[best])
    return np.array([np.median(corners) for corners in found])


def _covariance(ratios: Ratios, slopes: Floats, variance: float) -> Floats:
    """From the misfit, or from resampling the stations where that gives more: a smooth error leaves no misfit."""
    inverse = np.linalg.inv(slopes.T @ slopes + 1e-10 * np.eye(slopes.shape[1]))
    covariance = variance * inverse
    stations = ratios.by_station.shape[1]
    if stations >= _LEAST_STATIONS:
        draws = np.random.default_rng(0).integers(stations, size=(_RESAMPLES, stations))
        shifts = np.nan_to_num([row_medians(ratios.by_station[:, draw]) - ratios.log_ratio for draw in draws])
        resampled = np.cov((shifts * np.sqrt(ratios.weight)) @ slopes @ inverse, rowvar=False)
        larger = np.sqrt(np.maximum(np.diag(resampled) / np.abs(np.diag(covariance)), 1))
        covariance = covariance * np.outer(larger, larger)
    return np.pad(covariance, (1, 0))


def _judge(corner_hz: float, log_sd: float, min_hz: float, max_hz: float) -> tuple[str, float]:
    """The status and the value. A bound is the edge of the band, or as far as the data exclude at two σ."""
    # Above the band the ratio is linear in 1/fc², and below it in fc².
    slack = np.sqrt(1 + 4 * LN10 * log_sd)
    if corner_hz > max_hz and corner_hz / slack > min_hz:
        return LOWER_BOUND, min(max_hz, corner_hz / slack)
    if corner_hz < min_hz and corner_hz * slack < max_hz:
        return UPPER_BOUND, max(min_hz, corner_hz * slack)
    return (ESTIMATE, corner_hz) if log_sd < _MOST_LOG_SD else (NONE, np.nan)
