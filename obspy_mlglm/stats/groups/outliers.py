"""Find the gross errors within groups of exact values and bounds.

Gross errors would spoil the pooled σ by which they are to be judged, and each would hide the others of its group. So
there are two steps. `find_suspects` sets aside what lies far from its group's median. `confirm_outliers` then compares
each suspect with the mean and the σ of the rest, and takes back those that fit.
"""

import numpy as np
from scipy.special import stdtrit

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.groups.limits import one_sided_limits
from obspy_mlglm.stats.groups.means import censored_means
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA, censored_median, group_median, misfit
from obspy_mlglm.stats.groups.pooling import PooledSigma
from obspy_mlglm.stats.groups.values import GroupedValues

#: A value is suspect from this fraction of the limit on. The median is a rough centre, and leans towards the error.
_SUSPECT_FRACTION = 0.8
#: In a group's robust σ, that of all groups counts as this many values.
_WEIGHT_OF_COMMON_SCALE = 10
#: The median of so many misfits gives their scale closely enough.
_MIN_MISFITS_FOR_COMMON_SCALE = 20

#: A reporter is judged as a whole once it has values in so many groups.
_MIN_GROUPS_TO_JUDGE_REPORTER = 5

#: It takes two values to show that a third is wrong. A dead sensor gives a bound too, so bounds alone must be three.
_MIN_WITNESSES = 2
_MIN_WITNESSES_IF_ALL_BOUNDS = 3

#: The default limit on a gross error, in standard deviations.
USUAL_THRESHOLD = 4
#: With that limit, this fraction of the groups may lose a good value. The pooled σ lacks the suspects, which about
#: doubles the true fraction, and that is to stay under 1 %.
_FALSE_ALARM_PROBABILITY = 0.003


def find_suspects(values: GroupedValues, reporter: Ints, threshold: float, min_scale: Floats) -> Bools:
    """Find the values that lie far from the `censored_median` of their group, and that a majority contradicts.

    Parameters
    ----------
    values : GroupedValues
        The values.
    reporter : array of int
        What gave each value, such as its station. A reporter that is far off in most groups is suspect sooner.
    threshold : float
        The limit on a gross error, in standard deviations.
    min_scale : array
        For each group, the smallest σ that is believed, in the units of the values.

    Returns
    -------
    array of bool
        Whether each value is suspect.

    Examples
    --------
    >>> values = np.array([5.0, 5.25, 4.75, 5.0, 8.0])
    >>> find_suspects(GroupedValues.of(values, values, np.zeros(5, int), 1), np.arange(5), 4.0, np.array([0.2]))
    array([False, False, False, False,  True])
    """
    # No misfit can exceed the range of its group. Most groups agree too well to need sorting.
    min_misfit = _SUSPECT_FRACTION * threshold * min_scale
    is_discordant = values.floor - values.ceiling > min_misfit
    is_suspect = np.zeros(values.group.size, bool)
    if not is_discordant.any():
        return is_suspect

    discordant = values.of_groups(is_discordant)
    median = censored_median(discordant.lower, discordant.upper, discordant.group, discordant.n_groups)
    misfits = misfit(discordant.lower, discordant.upper, median[discordant.group])
    size = np.abs(misfits) / discordant.relative_sd
    common_scale = np.maximum(_common_scale(values, is_discordant, median), min_scale[is_discordant])
    has_candidate = discordant.count(size > min_misfit[is_discordant][discordant.group]) > 0
    scale = common_scale.copy()
    scale[has_candidate] = _robust_scale(
        discordant.of_groups(has_candidate), size[has_candidate[discordant.group]], common_scale[has_candidate]
    )
    limit = np.maximum(_SUSPECT_FRACTION * threshold * scale, min_misfit[is_discordant])
    rows = is_discordant[values.group]
    is_of_faulty_reporter = _is_of_faulty_reporter(
        reporter, rows, misfits / (threshold * min_scale[values.group[rows]])
    )
    is_far = size > np.where(is_of_faulty_reporter, min_misfit[values.group[rows]], limit[discordant.group])

    is_too_high = _is_outvoted(discordant, median, is_far & (misfits > 0), is_far)
    is_too_low = _is_outvoted(discordant.mirrored(), -median, is_far & (misfits < 0), is_far)
    is_suspect[rows] = is_too_high | is_too_low
    return is_suspect


def _is_of_faulty_reporter(reporter: Ints, is_judged: Bools, relative_misfit: Floats) -> Bools:
    """Tell which judged values come from a reporter that is beyond the limit, on one side, in most of its groups.

    Such a reporter would raise the scale of all groups, and so hide its own errors. ``relative_misfit`` is that of each
    judged value, in units of the smallest limit.
    """
    n_values = np.bincount(reporter)
    n_too_high = np.bincount(reporter[is_judged], relative_misfit > 1, n_values.size)
    n_too_low = np.bincount(reporter[is_judged], relative_misfit < -1, n_values.size)
    is_faulty = (np.maximum(n_too_high, n_too_low) > n_values / 2) & (n_values >= _MIN_GROUPS_TO_JUDGE_REPORTER)
    return is_faulty[reporter[is_judged]]


def _common_scale(values: GroupedValues, is_discordant: Bools, median: Floats) -> float:
    """Estimate the σ of all groups from the median misfit of their exact values. It is zero if these are too few.

    ``median`` is that of each discordant group. The others have no gross error, so their mean will do.
    """
    exact = values.where(values.is_exact & (values.n_exact > 1)[values.group])
    if exact.group.size < _MIN_MISFITS_FOR_COMMON_SCALE:
        return 0.0
    centre = exact.sum(exact.lower) / np.maximum(exact.n_values, 1)
    centre[is_discordant] = median
    n_values = exact.n_values[exact.group]
    size = np.abs(exact.lower - centre[exact.group]) / exact.relative_sd * np.sqrt(n_values / (n_values - 1))
    return MAD_TO_SIGMA * float(np.median(size))


def _robust_scale(values: GroupedValues, size: Floats, common_scale: Floats) -> Floats:
    """Estimate each group's σ from the median size of its misfits, drawn towards the σ of all groups."""
    # A bound that the median meets says nothing of the scatter.
    is_informative = values.is_exact | (size > 0)
    n_informative = values.count(is_informative)
    median_size = group_median(size[is_informative], values.group[is_informative], values.n_groups)
    dof = np.maximum(n_informative - 1, 0)
    squares = dof * (MAD_TO_SIGMA * median_size) ** 2 + _WEIGHT_OF_COMMON_SCALE * common_scale**2
    return np.sqrt(squares / (dof + _WEIGHT_OF_COMMON_SCALE))


def _is_outvoted(values: GroupedValues, median: Floats, is_high: Bools, is_far: Bools) -> Bools:
    """Of the values that lie far above their median, keep those that enough others contradict.

    Such a *witness* is not far from the median itself, and is known to be nearer to it than to the high values.
    """
    lowest_high_value = np.full(values.n_groups, np.inf)
    np.minimum.at(lowest_high_value, values.group[is_high], values.lower[is_high])
    halfway = (median + lowest_high_value) / 2
    n_witnesses = values.count(~is_far & (values.upper < halfway[values.group]))
    has_majority = (n_witnesses >= _MIN_WITNESSES) & (n_witnesses > values.count(is_high))

    # Bounds alone can overrule one exact value, but not two, which confirm each other.
    has_exact_value_left = values.count(values.is_exact & ~is_far) > 0
    bounds_suffice = (n_witnesses >= _MIN_WITNESSES_IF_ALL_BOUNDS) & (values.count(values.is_exact & is_high) <= 1)
    return is_high & (has_majority & (has_exact_value_left | bounds_suffice))[values.group]


def confirm_outliers(
    values: GroupedValues, is_suspect: Bools, pooled: PooledSigma, threshold: float, min_scale: Floats
) -> Floats:
    """Decide which suspects are gross errors.

    With the mean and the σ of the other values of its group, a suspect is a gross error if::

        |misfit| > threshold · max(widening · σ, min_scale) · relative_sd

    That σ is drawn towards the pooled one. The widening is above 1 where the limit would otherwise reject good values
    too often: in very large groups, and where σ differs much between groups. A suspect that fits is taken back, and the
    others are then judged again.

    Parameters
    ----------
    values : GroupedValues
        The values.
    is_suspect : array of bool
        The result of `find_suspects`.
    pooled : PooledSigma
        The pooled σ of the values that are not suspect.
    threshold : float
        The limit, in standard deviations.
    min_scale : array
        For each group, the smallest σ that is believed, in the units of the values.

    Returns
    -------
    array
        The misfit of each gross error, and zero for the other values.
    """
    gross_misfit = np.zeros(values.group.size)
    is_suspect = is_suspect.copy()
    is_open = values.count(is_suspect) > 0
    while is_open.any():
        rows = np.flatnonzero(is_open[values.group])
        judged = values.of_groups(is_open)
        centre, scale = _centre_and_scale(judged, is_suspect[rows], pooled.of_groups(is_open))
        misfits = misfit(judged.lower, judged.upper, centre[judged.group])
        limit = threshold * np.maximum(scale, min_scale[is_open])[judged.group] * judged.relative_sd
        is_gross = is_suspect[rows] & (np.abs(misfits) > limit)

        gross_misfit[rows] = np.where(is_gross, misfits, 0.0)
        n_taken_back = judged.count(is_suspect[rows] & ~is_gross)
        is_suspect[rows] = is_gross
        is_open[is_open] = (n_taken_back > 0) & (judged.count(is_gross) > 0)
    return gross_misfit


def _centre_and_scale(values: GroupedValues, is_suspect: Bools, pooled: PooledSigma) -> tuple[Floats, Floats]:
    """Return the centre of each group without its suspects, and the widened σ by which they are judged."""
    others = values.where(~is_suspect)
    means = censored_means(others, pooled.sigma, estimate_sigma=others.n_exact > 0, prior_weight=pooled.weight)
    # Bounds on one side have no mean. Their centre is where they would be all bounds as often as not.
    has_mean = ~np.isnan(means.mean)
    centre = np.where(has_mean, means.mean, one_sided_limits(others, pooled.sigma, confidence=0.5))
    sigma = np.where(has_mean, means.sigma, pooled.sigma)

    own_dof = np.maximum(others.n_exact - 1, 0)
    return centre, sigma * _widening(values.n_values, dof=pooled.max_dof + own_dof)


def _widening(n_values: Ints, dof: Floats) -> Floats:
    """Return the factor on the usual threshold that keeps false alarms rare. ``dof`` are those of each group's σ."""
    # A value less the mean of the others has Student's distribution. Its quantile is here in standard deviations.
    quantile = -stdtrit(dof, _FALSE_ALARM_PROBABILITY / 2 / n_values) * np.sqrt((dof - 2) / dof)
    sd_of_misfit = np.sqrt(n_values / (n_values - 1))
    return np.maximum(quantile * sd_of_misfit / USUAL_THRESHOLD, 1)
