"""Find the reporters whose upper bounds are false, as those of a dead sensor are.

Where a group has exact values, a false bound shows as a gross error. Where it has only bounds, nothing contradicts it,
and it would set the group's limit. So a reporter is judged where that is possible, and then distrusted everywhere.
"""

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.stats.groups.values import GroupedValues

#: A bound is judged in the groups that have so many exact values.
_MIN_WITNESSES = 2
#: A reporter is distrusted once so many of its bounds are contradicted, and this fraction of those that were judged.
#: The fraction is under a half because a sensor may have died late in the record.
_MIN_CONTRADICTED = 3
_MIN_CONTRADICTED_FRACTION = 1 / 3


def find_false_bounds(values: GroupedValues, reporter: Ints, max_misfit: float, has_offsets: bool = False) -> Floats:
    """Find all upper bounds of the reporters whose bounds the exact values keep contradicting.

    Parameters
    ----------
    values : GroupedValues
        The values.
    reporter : array of int
        What gave each value, such as its station.
    max_misfit : float
        A bound is contradicted if it lies more than this below the mean of its group's exact values.
    has_offsets : bool, default False
        Whether each reporter will get an offset of its own. Its bounds may then be as low as its exact values are.

    Returns
    -------
    array
        For each false bound, the mean misfit of its reporter's contradicted bounds. It is zero for the other values.

    Examples
    --------
    The third reporter says "below 1" in three groups of about 3, and in one that has only bounds:

    >>> upper = np.array([3.0, 3.0, 1.0] * 3 + [2.5, 2.5, 1.0])
    >>> lower = np.where(upper == 3, upper, -np.inf)
    >>> find_false_bounds(GroupedValues.of(lower, upper, np.arange(12) // 3, 4), np.arange(12) % 3, 1.2)[-3:]
    array([ 0.,  0., -2.])
    """
    is_upper_bound = np.isinf(values.lower)
    if not is_upper_bound.any():
        return np.zeros(values.group.size)

    mean = values.sum(np.where(values.is_exact, values.upper, 0)) / np.maximum(values.n_exact, 1)
    is_judged = (values.n_exact >= _MIN_WITNESSES)[values.group]
    misfit = values.upper - mean[values.group]
    is_contradicted = is_upper_bound & is_judged & (misfit < -max_misfit)
    if np.count_nonzero(is_contradicted) < _MIN_CONTRADICTED:
        return np.zeros(values.group.size)

    n_reporters = reporter.max() + 1
    if has_offsets:
        # An exact value is part of its group's mean, which hides 1/n of its misfit.
        rows = np.flatnonzero(values.is_exact & is_judged)
        n_exact = values.n_exact[values.group[rows]]
        summed_misfit = np.bincount(reporter[rows], misfit[rows] * n_exact / (n_exact - 1), n_reporters)
        offset = summed_misfit / np.maximum(np.bincount(reporter[rows], minlength=n_reporters), 1)
        is_contradicted &= misfit - offset[reporter] < -max_misfit

    n_judged = np.bincount(reporter[is_upper_bound & is_judged], minlength=n_reporters)
    n_contradicted = np.bincount(reporter[is_contradicted], minlength=n_reporters)
    is_distrusted = n_contradicted >= np.maximum(_MIN_CONTRADICTED_FRACTION * n_judged, _MIN_CONTRADICTED)
    total_misfit = np.bincount(reporter[is_contradicted], misfit[is_contradicted], n_reporters)
    mean_misfit = total_misfit / np.maximum(n_contradicted, 1)
    is_false = is_upper_bound & is_distrusted[reporter]

    # A sensor may also drop out now and then. Its bounds must not set a limit far below those of all other reporters.
    drops_out = is_upper_bound & (n_contradicted >= _MIN_CONTRADICTED)[reporter]
    ceiling_of_others = values.where(~drops_out).ceiling
    has_other_bounds_only = (values.n_exact == 0) & np.isfinite(ceiling_of_others)
    is_far_below = values.upper < ceiling_of_others[values.group] - max_misfit
    is_false |= drops_out & has_other_bounds_only[values.group] & is_far_below
    return np.where(is_false, mean_misfit[reporter], 0.0)
