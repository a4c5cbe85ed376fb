"""The error that values from one direction share, which their number does not reduce.

The errors of two values of a group, whose directions differ by the angle θ, are taken to have the correlation ρ·cos θ.
It is what a tilt of all values across the group would give. The tilt cancels in the mean of values from all round, and
stays whole in that of values from one side.
"""

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.groups.values import GroupedValues

#: It takes three values to tell a tilt from scatter.
_MIN_VALUES_FOR_TILT = 3


def variance_from_shared_direction(values: GroupedValues, direction_rad: Floats) -> Floats:
    """Return what the correlation adds to the variance of each group's mean, in units of ρ·σ².

    For n values that is the sum of cos θ over all pairs of different values, divided by n². It is 0 for one value, and
    nearly 1 for many from one direction. It is kept from being negative. A direction of NaN shares nothing.

    >>> values = GroupedValues.of(np.zeros(8), np.zeros(8), np.repeat([0, 1], 4), 2)
    >>> variance_from_shared_direction(values, np.radians([10, 10, 10, 10, 0, 90, 180, 270])).round(2)
    array([0.75, 0.  ])
    """
    is_known = np.isfinite(direction_rad)
    known = values.where(is_known)
    direction_rad = direction_rad[is_known]
    squared_resultant = known.sum(np.cos(direction_rad)) ** 2 + known.sum(np.sin(direction_rad)) ** 2
    return np.maximum(squared_resultant - known.n_values, 0) / np.maximum(values.n_values, 1) ** 2


def estimate_correlation(values: GroupedValues, direction_rad: Floats, sigma: float, prior: float) -> float:
    """Estimate ρ from how much more the groups are tilted than their scatter explains.

    With a group's residuals r, and its unit vectors of direction u less their mean, which have the matrix S = Σ u uᵀ::

        excess      = |Σ r u|² - Σ r² · trace S / (n - 1)
        sensitivity = trace S² - (trace S)² / (n - 1)

    The excess has the mean ρ σ² · sensitivity and, if ρ is 0, the variance 2 σ⁴ · sensitivity.

    Parameters
    ----------
    values : GroupedValues
        The values. Only the exact ones that have a direction are used.
    direction_rad : array
        The direction of each value, in radians.
    sigma : float
        The standard deviation of one value.
    prior : float
        The ρ to expect, which is taken to be as uncertain as it is large. It stays where the values cannot tell.

    Returns
    -------
    float
        ρ, between 0 and 1.
    """
    is_used = values.is_exact & np.isfinite(direction_rad)
    is_used &= (values.count(is_used) >= _MIN_VALUES_FOR_TILT)[values.group]
    used = values.where(is_used)
    n_values = np.maximum(used.n_values, _MIN_VALUES_FOR_TILT)

    def less_group_mean(per_value: Floats) -> Floats:
        """Take the mean of its group from each entry."""
        return per_value - (used.sum(per_value) / n_values)[used.group]

    residual = less_group_mean(used.lower) / sigma
    north = less_group_mean(np.cos(direction_rad[is_used]))
    east = less_group_mean(np.sin(direction_rad[is_used]))
    north_squares, east_squares = used.sum(north**2), used.sum(east**2)
    trace = north_squares + east_squares
    trace_of_square = north_squares**2 + east_squares**2 + 2 * used.sum(north * east) ** 2
    tilt = used.sum(residual * north) ** 2 + used.sum(residual * east) ** 2
    excess = tilt - used.sum(residual**2) * trace / (n_values - 1)
    sensitivity = trace_of_square - trace**2 / (n_values - 1)

    # However many values a group has, it shows only one tilt. So its precision stops growing once that is clear.
    weight = 1 / (2 * (1 + prior * trace / 2) ** 2)
    prior_precision = 1 / prior**2
    estimate = (weight @ excess + prior_precision * prior) / (weight @ sensitivity + prior_precision)
    return float(np.clip(estimate, 0, 1))
