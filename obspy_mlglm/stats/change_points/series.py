"""A series of censored values in the order of time, its level, and its isolated gross errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA, misfit
from obspy_mlglm.stats.likelihood import Censored

#: A level is found to this fraction of its standard error, in at most so many steps of Newton's method.
_LEVEL_TOLERANCE = 0.01
_MAX_STEPS = 30
#: Bounds that are met by far have no curvature, and Newton's step would be huge. It is cut to so many σ.
_MAX_STEP_SIGMAS = 3
#: A level that is held on one side only is given as its limit at this confidence.
_LIMIT_CONFIDENCE = 0.95
#: Such a limit lies within this many σ of the tightest bound.
_LIMIT_RANGE_SIGMAS = 10

#: A running median of this length follows a step or a run of four values, and ignores up to three.
_MEDIAN_LENGTH = 7
#: A value this many robust σ from the running median is a gross error. Of Gaussian values, 1 in 15,000 is as far.
_SPIKE_SIGMAS = 4


class Linearised(NamedTuple):
    """What each value says about a shift of the level: the slope and the curvature of its log-likelihood."""

    #: For an exact value these are residual / sd² and 1 / sd².
    score: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """Values in the order of time, each of which is the level plus an error.

    Examples
    --------
    >>> series = Series.of_exact(np.array([1.0, 2.0, 6.0]), sd=1.0)
    >>> series.level, series[:2].level
    (3.0, 1.5)
    """

    #: The limits of each value: equal for an exact value, and infinite on the open side of a bound.
    lower: Floats
    upper: Floats
    #: The standard deviation of each value.
    sd: Floats
    #: In any unit. No step can lie between values of equal times.
    time: Floats
    #: The values of one cluster share an error, whose standard deviation is ``cluster_sd``. Each row numbers the
    #: clusters of one rank, and each of those lies within one cluster of the next row.
    clusters: Ints
    cluster_sd: float

    @classmethod
    def of_exact(cls, values: Floats, sd: float) -> "Series":
        """Make a series of exact and independent values at equal intervals."""
        time = np.arange(values.size, dtype=float)
        no_clusters = np.zeros((0, values.size), int)
        return cls(values, values, np.full(values.size, sd), time, no_clusters, cluster_sd=0.0)

    def __len__(self) -> int:
        """Return the number of values."""
        return self.lower.size

    def __getitem__(self, part: slice) -> "Series":
        """Return a stretch of the series."""
        return Series(
            self.lower[part], self.upper[part], self.sd[part], self.time[part], self.clusters[:, part], self.cluster_sd
        )

    @cached_property
    def _standardised(self) -> Censored:
        """The values in units of their standard deviations."""
        return Censored(self.lower / self.sd, self.upper / self.sd)

    @property
    def open_side(self) -> int:
        """-1 if all values are upper bounds, +1 if all are lower bounds, and otherwise 0."""
        if np.isinf(self.lower).all():
            return -1
        if np.isinf(self.upper).all():
            return 1
        return 0

    def linearised(self, level: float | Floats) -> Linearised:
        """Differentiate the log-likelihood of each value at this level."""
        likelihood = self._standardised.likelihood(level / self.sd, sigma=1.0)
        return Linearised(score=likelihood.score / self.sd, information=likelihood.weight / self.sd**2)

    def deviance(self, level: float) -> Floats:
        """Return -2 ln L of each value at this level, less a constant. For an exact value it is (residual / sd)²."""
        values = self._standardised
        z = values.value - level / self.sd
        deviance = z**2
        deviance[values.one_sided] = -2 * log_ndtr(values.side * z[values.one_sided])
        return deviance

    @cached_property
    def level(self) -> float:
        """The maximum-likelihood level, or its one-sided 95 % limit where all values are bounds on one side."""
        if self.open_side:
            return self._limit_of_level()
        level = float(np.average(self._standardised.value * self.sd, weights=self.sd**-2.0))
        if self._standardised.all_exact:
            return level
        max_step = _MAX_STEP_SIGMAS * float(np.median(self.sd))
        for _ in range(_MAX_STEPS):
            score, information = self.linearised(level)
            step = score.sum() / information.sum()
            level += float(np.clip(step, -max_step, max_step))
            if abs(step) * np.sqrt(information.sum()) < _LEVEL_TOLERANCE:
                break
        return level

    def _limit_of_level(self) -> float:
        """Find the level at which a likelihood-ratio test rejects the one-sided bounds."""
        critical_deviance = ndtri(_LIMIT_CONFIDENCE) ** 2
        bounds = self._standardised.value * self.sd
        reach = _LIMIT_RANGE_SIGMAS * self.sd.max()
        return float(
            brentq(
                lambda level: self.deviance(level).sum() - critical_deviance, min(bounds) - reach, max(bounds) + reach
            )
        )


def find_spikes(lower: Floats, upper: Floats, sd: Floats) -> Bools:
    """Find the isolated gross errors among residuals in the order of time. A lasting step is none, however large.

    This is Hampel's filter. The scale comes from the differences between neighbours, which a step hardly changes, and
    is at least ``sd``.

    Parameters
    ----------
    lower, upper : array
        The limits of each residual. A bound that holds at zero is never a gross error.
    sd : array
        The standard deviation that each is expected to have.

    Examples
    --------
    >>> residuals = np.array([0.0, 0, 0, 9, 0, 0, 0, 0, 9, 9, 9, 9, 9])
    >>> np.flatnonzero(find_spikes(residuals, residuals, np.ones(13)))
    array([3])
    """
    is_spike = np.zeros(lower.size, bool)
    residual = misfit(lower, upper, np.zeros(lower.size))
    tested = np.flatnonzero((lower == upper) | (residual != 0))
    if tested.size < _MEDIAN_LENGTH:
        return is_spike
    running_median = median_filter(residual[tested], _MEDIAN_LENGTH, mode="mirror")
    standardised_differences = np.diff(residual[tested]) / np.hypot(sd[tested][1:], sd[tested][:-1])
    scale = max(MAD_TO_SIGMA * float(np.median(np.abs(standardised_differences))), 1.0)
    deviation = misfit(lower[tested], upper[tested], running_median)
    is_spike[tested] = np.abs(deviation) > _SPIKE_SIGMAS * scale * sd[tested]
    return is_spike
