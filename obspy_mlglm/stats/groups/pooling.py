"""What the other groups say of a group's σ: a pooled value, and the weight that it deserves.

A few values say little about their own scatter. Following Smyth (2004), the groups' variances are taken to be drawn
from one scaled inverse χ² distribution. With its mean P² and its w + 2 degrees of freedom, a group whose squared
residuals sum to S, with d degrees of freedom, has the expected variance::

    σ² = (w·P² + S) / (w + d)

P is the *pooled σ*, and w its *weight*. The more the groups differ in their scatter, the smaller is the weight.

Neither is known. So every pair on a grid is a *candidate*, which counts by how well it explains the other groups. One
group alone keeps the σ that was expected of it, and a few dozen groups overrule that expectation.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, softmax

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.stats.groups.means import log_likelihood_of_sigma
from obspy_mlglm.stats.groups.values import GroupedValues, evenly_chosen
from obspy_mlglm.stats.likelihood import TINY

#: The weights that are tried. With the first, σ differs between groups by a factor of two; with the last, by 7 %.
_WEIGHTS = np.array([0.5, 1, 2, 3, 5, 8, 15, 30, 100])
#: With less weight than this, a few values that agree by chance would give too small a σ.
MIN_WEIGHT = 1
#: Before the data are seen, weights below this one are thought unlikely.
_LOWEST_USUAL_WEIGHT = 3
#: The natural logarithms of the pooled σ that are tried, and of the σ at which each group's likelihood is taken, over
#: the expected σ. They reach a factor of ten to either side.
_LOG_POOLED_RATIOS = np.linspace(-2.3, 2.3, 185)
_LOG_SIGMA_RATIOS = np.linspace(-2.3, 2.3, 47)
#: The log-likelihood is smooth and costly, so it is computed at these σ only, and interpolated.
_COARSE_LOG_SIGMA_RATIOS = np.linspace(-2.3, 2.3, 13)
#: By how much the logarithm of the pooled σ is thought to differ from that of a guessed σ, and from that of a measured
#: one. A group alone then gets a weight of about 3, and of about 6.
_LOG_ERROR_OF_GUESS = 0.17
_LOG_ERROR_OF_MEASUREMENT = 0.08
#: The data rule out a weight that is this many times less probable than the best.
_MIN_ODDS_TO_RULE_OUT = 3

#: A group with so many exact values counts, however many bounds it has.
_ENOUGH_EXACT_VALUES = 3
#: A sample with about this many groups, or this many bounds, gives the pooled σ within 2 %.
_MAX_SAMPLED_GROUPS = 1000
_MAX_SAMPLED_BOUNDS = 5000
#: The variances of groups differ for certain where the spread of their sums of squares is so many standard errors too
#: large. That spread has a long tail, so this is about a test at 1 in 1000.
_MIN_SCORE_OF_DIFFERENCE = 4.5


class PooledSigma(NamedTuple):
    """For each group, what is known of its σ before its own values are looked at."""

    sigma: Floats
    weight: Floats
    #: The degrees of freedom of the distribution of σ. They exceed an estimated weight by 2.
    dof: Floats
    #: The most degrees of freedom that the data allow. They are few only where the data show that the groups differ.
    max_dof: Floats

    @classmethod
    def given(cls, sigma: Floats, weight: Floats | float = np.inf) -> "PooledSigma":
        """Describe a σ that is worth so many degrees of freedom. By default it is known exactly."""
        weights = np.full(sigma.size, weight)
        return cls(sigma, weight=weights, dof=weights, max_dof=weights)

    def of_groups(self, is_wanted: Bools) -> "PooledSigma":
        """Return the entries of these groups only."""
        return PooledSigma(*(per_group[is_wanted] for per_group in self))


class _Candidates(NamedTuple):
    """Every pair of a pooled σ and a weight. The σ are in units of the expected one."""

    pooled_sigma: Floats
    weight: Floats
    log_prior: Floats
    #: A column for each candidate: the probability that a group has each σ of the grid.
    probability_of_sigma: Floats


def pool_sigma(values: GroupedValues, expected_sigma: float, is_measured: bool = False) -> PooledSigma:
    """Find the pooled σ and its weight for each group, from the values of the other groups.

    Parameters
    ----------
    values : GroupedValues
        The values, without gross errors.
    expected_sigma : float
        The σ that is expected before any value is seen.
    is_measured : bool, default False
        Whether that σ was measured on similar data, and is therefore believed more firmly than a guess.

    Returns
    -------
    PooledSigma
        One entry for each group.

    References
    ----------
    Smyth (2004), sections 3 and 6.

    Examples
    --------
    A thousand groups of three values that all scatter by 0.1, and not by the expected 0.3:

    >>> values = np.random.default_rng(1).normal(0, 0.1, 3000)
    >>> pooled = pool_sigma(GroupedValues.of(values, values, np.arange(3000) // 3, 1000), expected_sigma=0.3)
    >>> print(f"{pooled.sigma[0]:.2f}", pooled.weight[0] > 10)
    0.10 True
    """
    candidates = _candidates(_LOG_ERROR_OF_MEASUREMENT if is_measured else _LOG_ERROR_OF_GUESS)
    is_informative = _is_informative(values)
    is_sampled = _even_sample(values, is_informative)

    # These have a row for each sampled group, and a column for each σ of the grid or for each candidate.
    coarse = log_likelihood_of_sigma(values.of_groups(is_sampled), expected_sigma * np.exp(_COARSE_LOG_SIGMA_RATIOS))
    likelihood = softmax(coarse @ _interpolation(), axis=1)
    evidence = likelihood @ candidates.probability_of_sigma + TINY
    posterior = softmax(candidates.log_prior + np.log(evidence).sum(axis=0))

    # The mean of σ², and of 1/σ², that each candidate predicts.
    predictions = np.column_stack(
        [candidates.pooled_sigma**2, (1 + 2 / candidates.weight) / candidates.pooled_sigma**2]
    )
    moments = np.tile(posterior @ predictions, (values.n_groups, 1))
    if np.array_equal(is_sampled, is_informative):
        # A group's own values must not count twice, so they are taken out again. Among many groups they do not matter.
        without_own = posterior / evidence
        moments[is_sampled] = without_own @ predictions / without_own.sum(axis=1, keepdims=True)

    # For a scaled inverse χ² distribution, the product of the two means is 1 + 2/w.
    mean_variance, mean_precision = moments.T
    weight = np.maximum(2 / (mean_variance * mean_precision - 1), MIN_WEIGHT)
    return PooledSigma(
        sigma=expected_sigma * np.sqrt(mean_variance),
        weight=weight,
        dof=weight + 2,
        max_dof=np.full(values.n_groups, _largest_allowed_weight(posterior, candidates) + 2),
    )


def weight_from_moments(squares: Floats, dof: Floats) -> float:
    """Estimate the weight of the pooled σ from how much the groups' sums of squares vary.

    This is for a fit that has its σ already, and takes a hundredth of the time of `pool_sigma`. If the groups'
    variances have the coefficient of variation c, a sum of squares S with d degrees of freedom has::

        mean of (S - d)² - 2 S = c² d (d + 2)        w = 2 + 2 / c²

    Parameters
    ----------
    squares, dof : array
        For each group, S in units of the pooled σ², and d.

    Returns
    -------
    float
        The weight w. It is infinite unless the groups clearly differ.
    """
    # A large group shows its variance well, but is still only one example of how variances differ.
    importance = 1 / (dof + 2)
    excess = importance @ ((squares - dof) ** 2 - 2 * squares)
    sd_if_alike = np.sqrt(8 * importance @ dof)
    if excess <= _MIN_SCORE_OF_DIFFERENCE * sd_if_alike:
        return np.inf
    return float(2 + 2 * dof.sum() / excess)


@cache
def _interpolation() -> Floats:
    """Return the matrix that takes a row of values from the coarse grid of σ to the fine one, by a cubic spline."""
    unit_rows = np.eye(_COARSE_LOG_SIGMA_RATIOS.size)
    return CubicSpline(_COARSE_LOG_SIGMA_RATIOS, unit_rows, axis=1)(_LOG_SIGMA_RATIOS)


@cache
def _candidates(log_error: float) -> _Candidates:
    """Lay out the candidates, and say how probable each is before the data are seen."""
    log_ratio, weight = (grid.ravel() for grid in np.meshgrid(_LOG_POOLED_RATIOS, _WEIGHTS))
    # A Laplace distribution has long tails, so it soon gives way to data that contradict it.
    log_prior = -np.abs(log_ratio) / log_error - _LOWEST_USUAL_WEIGHT / weight
    # Without data, the mean variance is to be exactly the expected one.
    pooled_variance = np.exp(2 * log_ratio)
    pooled_variance /= softmax(log_prior) @ pooled_variance

    # The ratio w·P²/2σ² has a gamma distribution. This is its density for each step in ln σ, but for a constant.
    shape = weight / 2 + 1
    ratio = np.outer(np.exp(-2 * _LOG_SIGMA_RATIOS), weight * pooled_variance / 2)
    density = np.exp(shape * np.log(ratio) - ratio - gammaln(shape))
    return _Candidates(np.sqrt(pooled_variance), weight, log_prior, probability_of_sigma=density)


def _is_informative(values: GroupedValues) -> Bools:
    """Tell which groups show σ without bias.

    Where nearly all values are bounds, the exact ones are exact because they happened to be extreme. Such groups would
    make σ up to a quarter too large. To ask that half of the values be exact favours no size of error.
    """
    min_exact = np.clip(values.n_values / 2, 2, _ENOUGH_EXACT_VALUES)
    return values.n_exact >= min_exact


def _even_sample(values: GroupedValues, is_informative: Bools) -> Bools:
    """Choose all informative groups, or so many as are needed, evenly from the least to the most scattered."""
    groups = np.flatnonzero(is_informative)
    n_bounds = (values.n_values - values.n_exact)[groups].sum()
    stride = max(groups.size / _MAX_SAMPLED_GROUPS, n_bounds / _MAX_SAMPLED_BOUNDS)
    if stride <= 1:
        return is_informative

    mean_limit = values.sum(values.limit) / np.maximum(values.n_values, 1)
    squares = values.sum((values.limit - mean_limit[values.group]) ** 2)
    order = np.lexsort((squares[groups], values.n_exact[groups], values.n_values[groups]))
    return evenly_chosen(groups[order], stride, values.n_groups)


def _largest_allowed_weight(posterior: Floats, candidates: _Candidates) -> float:
    """Return the largest of the weights that the data do not rule out."""
    probability = np.array([posterior[candidates.weight == weight].sum() for weight in _WEIGHTS])
    return float(_WEIGHTS[probability * _MIN_ODDS_TO_RULE_OUT > probability.max()].max())
