"""One magnitude from the votes of many stations, for many events at once."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.stats.means import bracket, censored_means
from obspy_mlglm.stats.outliers import group_quantile, misfit

ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE = "estimate", "upper_bound", "lower_bound", "none"
#: Stations that agree better than this do so by chance, or by rounding.
LEAST_SIGMA = 0.05
_LEAST_SIGNALS = 3  # to estimate σ from
_TRIM = 0.2  # of the values, at each end


def average_votes(
    lower: Floats, upper: Floats, group: Ints, sigma: Floats, known: Floats, relative_sd: Floats, average: str
) -> pd.DataFrame:
    """For each group: magnitude, uncertainty, status, counts, sigma and the degrees of freedom of sigma.

    ``sigma`` is used where it is ``known``, and where there are too few signals to estimate it.
    """
    n, exact = sigma.size, lower == upper
    n_signal = np.bincount(group[exact], minlength=n)
    estimate = (n_signal >= _LEAST_SIGNALS) & ~known
    floor, ceiling = bracket(lower, upper, group, n)
    # Equal signals give σ no maximum, so it is held at its least.
    tied = estimate & (_deviation(lower[exact], group[exact], n_signal) < 1e-6) & (floor - ceiling < 1e-5)
    means = censored_means(lower, upper, group, np.where(tied, LEAST_SIGMA, sigma), estimate & ~tied, relative_sd)
    magnitude, sd, scatter, dof = means.mean, means.sd, means.sigma, np.where(tied, n_signal - 1, means.dof)
    if average != "mle":
        centre, spread, factor = _of_signals(lower[exact], group[exact], n_signal, average)
        spread = np.where(estimate, spread, sigma)
        some = n_signal > 0
        magnitude, scatter = np.where(some, centre, magnitude), np.where(some, spread, scatter)
        mean_square = np.bincount(group[exact], relative_sd[exact] ** 2, n) / np.maximum(n_signal, 1)
        sd = np.where(some, factor * np.maximum(spread, 1e-9) * np.sqrt(mean_square / np.maximum(n_signal, 1)), sd)
        dof = np.where(estimate, n_signal - 1, np.inf)
    sd = sd * np.where(estimate, np.maximum(LEAST_SIGMA / np.maximum(scatter, 1e-9), 1), 1)
    scatter = np.where(estimate, np.maximum(scatter, LEAST_SIGMA), scatter)

    # Where σ was assumed, stations that contradict it widen the error bar.
    counted = ~estimate[group] & ~np.isnan(magnitude)[group] & (exact | (average == "mle"))
    owner = group[counted]
    off = misfit(lower[counted], upper[counted], magnitude[owner]) / (sigma[owner] * relative_sd[counted])
    spare, squares = np.bincount(owner, exact[counted] | (off != 0), n) - 1, np.bincount(owner, off**2, n)
    suspect = np.flatnonzero((spare > 0) & (squares > spare))
    wide = suspect[squares[suspect] > chdtri(spare[suspect], 0.01)]
    widening = np.sqrt(squares[wide] / spare[wide])
    sd[wide], scatter[wide], dof[wide] = sd[wide] * widening, scatter[wide] * widening, spare[wide]

    kind = np.select([~np.isnan(magnitude), np.isfinite(ceiling), np.isfinite(floor)], [0, 1, 2], 3)
    columns = {
        "magnitude": np.choose(kind, [magnitude, ceiling, floor, np.nan]),
        "uncertainty": sd,
        "status": pd.Series(np.array([ESTIMATE, UPPER_BOUND, LOWER_BOUND, NONE], object)[kind], dtype=object),
        **count_votes(lower, upper, group, n),
        "sigma": scatter,
        "dof": dof,
    }
    return pd.DataFrame(columns)


def count_votes(lower: Floats, upper: Floats, group: Ints, n: int) -> dict[str, Ints]:
    marks = {"n_signal": lower == upper, "n_noise": np.isinf(lower), "n_clipped": np.isinf(upper)}
    return {name: np.bincount(group[marked], minlength=n) for name, marked in marks.items()}


def half_width_95(sd: Floats, dof: Floats) -> Floats:
    """Half the 95 % interval, by Student's t."""
    codes, distinct = pd.factorize(np.round(np.minimum(np.nan_to_num(dof, nan=1e6), 1e6), 1))
    return sd * stdtrit(distinct, 0.975)[codes]


def scatter_of(values: Floats, group: Ints, n: int) -> Floats:
    """Each group's standard deviation; NaN with fewer than two values."""
    count = np.bincount(group, minlength=n)
    return np.where(count > 1, _deviation(values, group, count), np.nan)


def _deviation(values: Floats, group: Ints, count: Ints) -> Floats:
    mean = np.bincount(group, values, count.size) / np.maximum(count, 1)
    return np.sqrt(np.bincount(group, (values - mean[group]) ** 2, count.size) / np.maximum(count - 1, 1))


def _of_signals(values: Floats, group: Ints, count: Ints, average: str) -> tuple[Floats, Floats, Floats]:
    """The average, the scatter, and how much less precise than the mean the average of Gaussian values is."""
    spread, n = _deviation(values, group, count), count.size
    if average == "median":
        return (
            group_quantile(values, group, np.ones(values.size), count / 2),
            spread,
            np.where(count > 2, 1.2533, 1),
        )
    cut = (count * _TRIM * (average == "trimmed_mean")).astype(int)
    order = np.lexsort((values, group))
    values, group = values[order], group[order]
    rank = np.arange(values.size) - (np.cumsum(count) - count)[group]
    kept = (rank >= cut[group]) & (rank < (count - cut)[group])
    return (
        np.bincount(group, values * kept, n) / np.maximum(count - 2 * cut, 1),
        spread,
        np.where(cut > 0, 1.07, 1),
    )
