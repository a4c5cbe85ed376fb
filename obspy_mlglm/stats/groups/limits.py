"""The confidence limit on the mean of a group whose values are all bounds on one side.

Such a mean has no estimate, because the likelihood rises for ever as the mean moves away from the bounds. Nor is the
tightest bound a limit on it: half of all values lie below their mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.groups.values import GroupedValues
from obspy_mlglm.stats.likelihood import bound_terms
from obspy_mlglm.stats.solver import MAX_STEPS

#: The iteration stops once every step is shorter than this, in units of σ.
_TOLERANCE = 1e-7


class _Limits(NamedTuple):
    """The upper limit of each group, and the standard deviation of one bound that would fall off as sharply."""

    limit: Floats
    sd: Floats


def one_sided_limits(
    values: GroupedValues, sigma: Floats, confidence: float, shared_sd: Floats | float = 0.0
) -> Floats:
    """Find the mean at which it becomes improbable that all of a group's values are the bounds that they are.

    For upper bounds, the limit μ solves::

        Π Φ((bound - μ) / (σ·relative_sd)) = 1 - confidence

    At 95 %, one bound gives a limit 1.645 σ above itself. Five equal ones give about their own value, and a bound far
    above the others changes nothing. Lower bounds are the mirror image.

    Parameters
    ----------
    values : GroupedValues
        The values.
    sigma : array
        For each group, the standard deviation σ of one value.
    confidence : float
        The probability that the limit holds.
    shared_sd : array or float, default 0
        For each group, the standard deviation of an error that all its values share.

    Returns
    -------
    array
        The limit of each group. It is NaN unless the group's values are all upper bounds, or all lower bounds.

    Examples
    --------
    >>> bounds = GroupedValues.of(np.full(6, -np.inf), np.full(6, 2.0), np.array([0, 1, 1, 1, 1, 1]), 2)
    >>> one_sided_limits(bounds, np.full(2, 0.2), 0.95).round(2)
    array([2.33, 1.98])
    """
    has_floor = np.isfinite(values.floor)
    has_ceiling = np.isfinite(values.ceiling)
    shared_sd = np.broadcast_to(shared_sd, sigma.shape)
    limits = np.full(values.n_groups, np.nan)
    for sign, is_one_sided in ((1, has_ceiling & ~has_floor), (-1, has_floor & ~has_ceiling)):
        if not is_one_sided.any():
            continue
        bounds = values.of_groups(is_one_sided)
        found = _upper_limits(bounds if sign > 0 else bounds.mirrored(), sigma[is_one_sided], confidence)
        added_sd = np.hypot(found.sd, shared_sd[is_one_sided]) - found.sd
        limits[is_one_sided] = sign * (found.limit + ndtri(confidence) * added_sd)
    return limits


def _upper_limits(bounds: GroupedValues, sigma: Floats, confidence: float) -> _Limits:
    """Solve for the limits of groups of upper bounds, by Newton's method."""
    sd = sigma[bounds.group] * bounds.relative_sd
    # The limit of the best single bound is too high. The logarithm of the product is concave, so the steps approach
    # the solution from that side and never pass it.
    limit = np.full(bounds.n_groups, np.inf)
    np.minimum.at(limit, bounds.group, bounds.upper + ndtri(confidence) * sd)
    for _ in range(MAX_STEPS):
        terms = bound_terms((bounds.upper - limit[bounds.group]) / sd)
        excess = bounds.sum(terms.log_probability) - np.log(1 - confidence)
        step = excess / bounds.sum(terms.mills_ratio / sd)
        limit += step
        if np.all(np.abs(step) < _TOLERANCE * sigma):
            return _Limits(limit, sd=bounds.sum(terms.curvature / sd**2) ** -0.5)
    raise ConvergenceError("The confidence limit of some bounds did not converge.")
