"""Each event's magnitude as an average of its station magnitudes, with its error or as a bound, for all at once."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtri, stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, UPPER_BOUND
from obspy_mlglm.magnitudes.events.scatter import MIN_SIGMA, MIN_SIGNALS_FOR_SIGMA
from obspy_mlglm.stats.groups.limits import one_sided_limits
from obspy_mlglm.stats.groups.means import Means, censored_means, residual_squares
from obspy_mlglm.stats.groups.medians import group_median, misfit
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues
from obspy_mlglm.stats.solver import CONTRADICTION_PROBABILITY

#: The probability that an event's upper or lower bound holds, and that its interval holds the true magnitude.
CONFIDENCE = 0.95
# The error bar of the 1993 report counts a bound as a station. One that is met by more than so many σ is not counted.
_MAX_MARGIN_OF_COUNTED_BOUND = 3
# Signals count as equal below this standard deviation, and a bound as met within this margin, in magnitude units.
_EQUAL_SIGNALS_SD = 1e-6
_MET_BOUND_MARGIN = 1e-5
# This stands in for a σ of zero, which could not be scaled up to MIN_SIGMA.
_TINY_SIGMA = 1e-9

# The fraction of the signals that the trimmed mean leaves out at each end.
_TRIMMED_FRACTION = 0.2
# For many Gaussian values, the standard error of the median is √(π/2) times that of the mean, and the standard error
# of the mean that is trimmed by 20 % is 1.07 times.
_MEDIAN_ERROR_FACTOR = 1.2533
_TRIMMED_MEAN_ERROR_FACTOR = 1.07

# With this many degrees of freedom, Student's t is the normal distribution.
_MAX_DOF = 1e6
_MIN_DOF = 0.5
# 95 % of a normal distribution lie within this many standard deviations.
_NORMAL_FACTOR_95 = 1.96


class _Signals(NamedTuple):
    """The station magnitudes that are no bounds, and their number and standard deviation in each event."""

    magnitude: Floats
    event: Ints
    n_per_event: Ints
    sd_per_event: Floats


class _Averages(NamedTuple):
    """For each event, the magnitude and its standard deviation, and σ and its degrees of freedom."""

    magnitude: Floats
    uncertainty: Floats
    sigma: Floats
    #: Those of the event's own stations, plus the weight of the pooled σ. They are infinite where σ was given.
    dof: Floats


def average_magnitudes(
    stations: GroupedValues, pooled: PooledSigma, average: str = "mle", shared_sd: Floats | float = 0.0
) -> pd.DataFrame:
    """Average the station magnitudes of each event, with noisy and clipped ones as bounds.

    With z = (station magnitude - M) / (σ · relative_sd), the maximum-likelihood magnitude M maximises::

        ln L = Σ signals (-z²/2 - ln σ) + Σ upper bounds ln Φ(z) + Σ lower bounds ln Φ(-z)

    Where all are bounds on one side, L has no maximum, and the event gets a one-sided 95 % limit.

    Parameters
    ----------
    stations : GroupedValues
        The station magnitudes, grouped by event.
    pooled : PooledSigma
        The σ that each event's own is drawn towards. With an infinite weight it is the event's σ. With a weight of zero
        it is used only where there are fewer than three signals.
    average : {"mle", "mean", "median", "trimmed_mean"}, default "mle"
        The last three use the signals alone, in an event that has any.
    shared_sd : array or float, default 0
        For each event, an error that all its stations share, in magnitude units.

    Returns
    -------
    DataFrame
        A row for each event, with ``magnitude``, ``uncertainty``, ``status``, ``n_signal``, ``n_noise``,
        ``n_clipped``, ``sigma``, ``half_width_95``, and ``stations_disagree``, which is True where the error bar was
        widened because the stations contradict the pooled σ.

    References
    ----------
    Jih et al. (1993), section 3.

    Examples
    --------
    Two signals, whose mean has the error 0.3 / √2:

    >>> signals = np.array([4.0, 4.2])
    >>> stations = GroupedValues.of(signals, signals, np.zeros(2, int), 1)
    >>> average_magnitudes(stations, PooledSigma.given(np.array([0.3]))).iloc[:, :3].round(3)
       magnitude  uncertainty    status
    0        4.1        0.212  estimate
    """
    has_own_sigma = (pooled.weight == 0) & (stations.n_exact >= MIN_SIGNALS_FOR_SIGMA)
    is_drawn_to_pooled = (pooled.weight > 0) & np.isfinite(pooled.weight) & (stations.n_exact > 0)
    estimates_sigma = has_own_sigma | is_drawn_to_pooled

    averaged = stations
    if average != "mle":
        averaged = stations.where(stations.is_exact | (stations.n_exact == 0)[stations.group])
    averages = _likeliest_magnitudes(averaged, pooled, estimates_sigma, has_own_sigma)
    if average != "mle":
        averages = _average_signals(averaged, average, likeliest=averages)
    averages = _with_min_sigma(averages, estimates_sigma)

    uncertainty = averages.uncertainty
    coverage_factor = factor_95(averages.dof, np.where(is_drawn_to_pooled, _dof_beyond_weight(pooled), 0))
    squares, own_dof = residual_squares(averaged, averages.magnitude, averages.sigma)
    own_dof = np.where(own_dof > 0, np.maximum(own_dof, 1), 0)
    own_sigma = np.sqrt(squares / np.maximum(own_dof, 1))
    disagree = ~has_own_sigma & _contradicts(own_sigma, own_dof, pooled)
    uncertainty[disagree] *= np.maximum(own_sigma / averages.sigma, 1)[disagree]
    coverage_factor[disagree] = factor_95(own_dof[disagree])
    uncertainty = np.hypot(uncertainty, shared_sd)

    is_estimate = ~np.isnan(averages.magnitude)
    is_upper_bound = ~is_estimate & np.isfinite(stations.ceiling)
    is_lower_bound = ~is_estimate & np.isfinite(stations.floor)
    is_bound = is_upper_bound | is_lower_bound
    status = np.full(stations.n_groups, NONE, object)
    status[is_estimate] = ESTIMATE
    status[is_upper_bound] = UPPER_BOUND
    status[is_lower_bound] = LOWER_BOUND
    columns = {
        "magnitude": np.where(is_bound, _bounds_of_events(stations, pooled, shared_sd), averages.magnitude),
        "uncertainty": uncertainty,
        "status": pd.Series(status, dtype=object),
        **count_by_status(stations.lower, stations.upper, stations.group, stations.n_groups),
        "sigma": np.where(is_bound, pooled.sigma, averages.sigma),
        "half_width_95": coverage_factor * uncertainty,
        "stations_disagree": disagree,
    }
    return pd.DataFrame(columns)


def _likeliest_magnitudes(
    stations: GroupedValues, pooled: PooledSigma, estimates_sigma: Bools, has_own_sigma: Bools
) -> _Averages:
    """Find the maximum-likelihood magnitude of each event."""
    if not has_own_sigma.any():
        means = censored_means(stations, pooled.sigma, estimates_sigma, pooled.weight)
        return _Averages(means.mean, means.sd, means.sigma, means.dof)

    # Equal signals that meet all bounds give an event's own σ no maximum, so it is held at its minimum.
    signals_agree = _signals_of(stations).sd_per_event < _EQUAL_SIGNALS_SD
    all_agree = has_own_sigma & signals_agree & (stations.floor - stations.ceiling < _MET_BOUND_MARGIN)
    held_sigma = np.where(all_agree, MIN_SIGMA, pooled.sigma)
    means = censored_means(stations, held_sigma, estimates_sigma & ~all_agree, pooled.weight)
    uncertainty = np.where(has_own_sigma & ~all_agree, _error_of_1993(stations, means), means.sd)
    return _Averages(means.mean, uncertainty, means.sigma, np.where(all_agree, stations.n_exact - 1, means.dof))


def _error_of_1993(stations: GroupedValues, means: Means) -> Floats:
    """Return the error bar of Jih et al. (1993): the σ of the maximum over √(n - 1), for n signals and bounds."""
    sigma_of_maximum = means.sigma / np.sqrt(1 + 1 / means.dof)
    distance = np.abs(stations.limit - means.mean[stations.group])
    is_met = misfit(stations.lower, stations.upper, means.mean[stations.group]) == 0
    is_idle = is_met & (distance > _MAX_MARGIN_OF_COUNTED_BOUND * sigma_of_maximum[stations.group])
    counted = stations.where(~is_idle)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_weight = counted.sum(counted.relative_sd**-2.0) / counted.n_values
        return sigma_of_maximum / np.sqrt((counted.n_values - 1) * mean_weight)


def _signals_of(stations: GroupedValues) -> _Signals:
    """Take the signals out of the station magnitudes."""
    signals = stations.where(stations.is_exact)
    sd_per_event = _standard_deviation(signals.lower, signals.group, signals.n_values)
    return _Signals(signals.lower, signals.group, signals.n_values, sd_per_event)


def _average_signals(stations: GroupedValues, average: str, likeliest: _Averages) -> _Averages:
    """Take the mean, the median or the trimmed mean of each event's signals. σ stays that of ``likeliest``."""
    signals = _signals_of(stations)
    if average == "median":
        magnitude, error_factor = _medians(signals)
    elif average == "trimmed_mean":
        magnitude, error_factor = _trimmed_means(signals, _TRIMMED_FRACTION)
    else:
        magnitude, error_factor = _trimmed_means(signals, 0.0)

    summed_variance = stations.sum(stations.relative_sd**2)
    relative_sd_of_mean = np.sqrt(summed_variance) / np.maximum(signals.n_per_event, 1)
    uncertainty = error_factor * np.maximum(likeliest.sigma, _TINY_SIGMA) * relative_sd_of_mean
    has_signals = signals.n_per_event > 0
    return likeliest._replace(
        magnitude=np.where(has_signals, magnitude, likeliest.magnitude),
        uncertainty=np.where(has_signals, uncertainty, likeliest.uncertainty),
    )


def _medians(signals: _Signals) -> tuple[Floats, Floats]:
    """Return each event's median, and its standard error over that of the mean."""
    median = group_median(signals.magnitude, signals.event, signals.n_per_event.size)
    # The median of one or two values is their mean.
    return median, np.where(signals.n_per_event > 2, _MEDIAN_ERROR_FACTOR, 1)


def _trimmed_means(signals: _Signals, fraction: float) -> tuple[Floats, Floats]:
    """Return each event's mean without this fraction at each end, and its standard error over that of the mean."""
    n_signals = signals.n_per_event
    n_trimmed = (n_signals * fraction).astype(int)
    order = np.lexsort((signals.magnitude, signals.event))
    magnitude = signals.magnitude[order]
    event = signals.event[order]

    start_of_event = np.cumsum(n_signals) - n_signals
    rank_in_event = np.arange(magnitude.size) - start_of_event[event]
    is_kept = (rank_in_event >= n_trimmed[event]) & (rank_in_event < (n_signals - n_trimmed)[event])
    mean = np.bincount(event, magnitude * is_kept, n_signals.size) / np.maximum(n_signals - 2 * n_trimmed, 1)
    return mean, np.where(n_trimmed > 0, _TRIMMED_MEAN_ERROR_FACTOR, 1)


def _with_min_sigma(averages: _Averages, estimates_sigma: Bools) -> _Averages:
    """Raise each estimated σ to at least MIN_SIGMA, and the event's uncertainty in proportion."""
    growth = np.maximum(MIN_SIGMA / np.maximum(averages.sigma, _TINY_SIGMA), 1)
    return averages._replace(
        uncertainty=averages.uncertainty * np.where(estimates_sigma, growth, 1),
        sigma=np.where(estimates_sigma, np.maximum(averages.sigma, MIN_SIGMA), averages.sigma),
    )


def _contradicts(own_sigma: Floats, own_dof: Floats, pooled: PooledSigma) -> Bools:
    """Tell which events scatter more than the pooled σ allows, by an F test at 1 %."""
    # The quantile is slow to compute, so it is taken only where the variance is two standard errors too large.
    relative_error = np.sqrt(2 / np.maximum(own_dof, 1))
    suspects = np.flatnonzero((own_dof > 0) & (own_sigma**2 > pooled.sigma**2 * (1 + 2 * relative_error)))
    pooled_dof = np.where(pooled.dof > 0, np.minimum(pooled.dof, _MAX_DOF), _MAX_DOF)[suspects]
    typical_variance = pooled.sigma[suspects] ** 2 * (1 - _dof_beyond_weight(pooled)[suspects] / pooled_dof)
    max_variance = typical_variance * fdtri(own_dof[suspects], pooled_dof, 1 - CONTRADICTION_PROBABILITY)
    contradicts = np.zeros(own_sigma.size, bool)
    contradicts[suspects] = own_sigma[suspects] ** 2 > max_variance
    return contradicts


def _dof_beyond_weight(pooled: PooledSigma) -> Floats:
    """Return by how much the degrees of freedom of the pooled σ exceed its weight: 2 where that was estimated, or 0."""
    return np.minimum(pooled.dof, _MAX_DOF) - np.minimum(pooled.weight, _MAX_DOF)


def _bounds_of_events(stations: GroupedValues, pooled: PooledSigma, shared_sd: Floats | float) -> Floats:
    """Return the one-sided limit of each event that has bounds on one side only, and NaN for the others."""
    limit = one_sided_limits(stations, pooled.sigma, CONFIDENCE, shared_sd)
    # The more the stations scatter, the sooner one of many would have shown a signal. Where the limit rests on that,
    # it must hold for a σ that is one standard error smaller too.
    log_sigma_error = 1 / np.sqrt(2 * np.where(pooled.dof > 0, np.maximum(pooled.dof - 2, 1), np.inf))
    limit_at_low_sigma = one_sided_limits(stations, pooled.sigma * np.exp(-log_sigma_error), CONFIDENCE, shared_sd)
    is_upper_limit = np.isfinite(stations.ceiling)
    return np.where(is_upper_limit, np.maximum(limit, limit_at_low_sigma), np.minimum(limit, limit_at_low_sigma))


def count_by_status(lower: Floats, upper: Floats, group: Ints, n_groups: int) -> dict[str, Ints]:
    """Count the signals and the bounds of each group, as the columns ``n_signal``, ``n_noise`` and ``n_clipped``."""
    return {
        "n_signal": np.bincount(group[lower == upper], minlength=n_groups),
        "n_noise": np.bincount(group[np.isinf(lower)], minlength=n_groups),
        "n_clipped": np.bincount(group[np.isinf(upper)], minlength=n_groups),
    }


def factor_95(dof: Floats, further_dof: Floats | float = 0.0) -> Floats:
    """Return half the width of the 95 % interval, in units of the uncertainty: a quantile of Student's t.

    The uncertainty rests on a sum of squares divided by ``dof``. If the distribution has further degrees of freedom,
    the uncertainty allows for its tails already, and the factor stays near 2.

    >>> factor_95(np.array([2, np.inf, 2]), np.array([0, 0, 2])).round(2)
    array([4.3 , 1.96, 1.96])
    """
    finite_dof = np.minimum(np.nan_to_num(dof, nan=_MAX_DOF), _MAX_DOF)
    total_dof = finite_dof + further_dof
    # The quantile is slow to compute, and rounding leaves few distinct degrees of freedom.
    position, distinct_dof = pd.factorize(np.maximum(np.round(total_dof, 1), _MIN_DOF))
    quantile = stdtrit(distinct_dof, (1 + CONFIDENCE) / 2)[position]
    return np.maximum(quantile * np.sqrt(finite_dof / total_dof), _NORMAL_FACTOR_95)


def scatter_of(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Return the sample standard deviation of each group, which is NaN with fewer than two values."""
    count = np.bincount(group, minlength=n_groups)
    return np.where(count > 1, _standard_deviation(values, group, count), np.nan)


def _standard_deviation(values: Floats, group: Ints, count: Ints) -> Floats:
    """Return the sample standard deviation of each group, which is zero with fewer than two values."""
    mean = np.bincount(group, values, count.size) / np.maximum(count, 1)
    squares = np.bincount(group, (values - mean[group]) ** 2, count.size)
    return np.sqrt(squares / np.maximum(count - 1, 1))
