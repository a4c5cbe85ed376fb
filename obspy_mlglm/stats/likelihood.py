"""The Gaussian likelihood of exact, left-, right- and interval-censored values.

A value is known to lie between ``lower`` and ``upper``. Equal limits are an exact value and an infinite limit
is open (Jih et al. 1993, equations 4 and 34).

Derivatives are taken about the current fit, in two local parameters: ``shift``, the change of the mean in
units of σ, and ``stretch``, the old σ over the new. A standardised limit z becomes ``stretch·z - shift``. This
is the parametrisation of Olsen (1978), in which the log-likelihood is concave, moved to an origin at which no
large numbers cancel.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from obspy_mlglm.arrays import Floats
from obspy_mlglm.errors import InputError

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# A bound that is met by many σ has no curvature. This much keeps the normal equations solvable.
_LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Terms:
    """Each value's log-likelihood (without the -log σ of exact values), and its derivatives."""

    log: Floats
    score: Floats  #: d/d shift: the expected standardised residual
    weight: Floats  #: -d²/d shift²: 1 for an exact value, between 0 and 1 for a bound
    cross: Floats  #: -d²/d shift d stretch
    stretch_score: Floats  #: d/d stretch
    stretch_weight: Floats  #: -d²/d stretch²


class Censored:
    """Values sorted once by the kind of their limits."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = np.asarray(lower, float), np.asarray(upper, float)
        closed_below, closed_above = np.isfinite(self.lower), np.isfinite(self.upper)
        bad = ~(self.lower <= self.upper) | ~(closed_below | closed_above)
        if bad.any():
            at = int(np.argmax(bad))
            raise InputError(
                f"Value {at} has the limits {self.lower[at]} and {self.upper[at]}. "
                "The lower may not exceed the upper, and one of them must be finite."
            )
        self.exact = self.lower == self.upper
        self.one_sided = np.flatnonzero(closed_below != closed_above)
        self.intervals = np.flatnonzero(closed_below & closed_above & ~self.exact)
        #: +1 where the truth is below the limit, -1 where it is above.
        self.side = np.where(closed_above[self.one_sided], 1.0, -1.0)
        #: The finite limit, or the middle of an interval.
        self.value = np.where(closed_above, self.upper, self.lower)
        self.value[self.intervals] = (self.lower[self.intervals] + self.upper[self.intervals]) / 2

    def __len__(self) -> int:
        return self.value.size

    def terms(self, mean: Floats, sigma: Floats | float) -> Terms:
        """The likelihood at these means, with one σ or one for each value."""
        z = (self.value - mean) / sigma
        log, score, weight = -0.5 * z * z, z.copy(), np.ones_like(z)
        rows = self.one_sided
        if rows.size:
            margin = self.side * z[rows]
            log[rows] = log_cdf = log_ndtr(margin)
            hazard = np.exp(np.minimum(-0.5 * margin * margin - _LOG_ROOT_2PI - log_cdf, 700))
            curvature = hazard * (hazard + margin)
            far = margin < -1e3  # here the two expressions above cancel, and their limits hold
            hazard[far], curvature[far] = -margin[far], 1.0
            score[rows] = -self.side * hazard
            weight[rows] = np.clip(curvature, 0, 1)
        cross = -weight * z
        weight = np.maximum(weight, _LEAST_WEIGHT)
        terms = Terms(log, score, weight, cross, self.exact - score * z, self.exact - cross * z)
        if self.intervals.size:
            self._fill_intervals(terms, mean, sigma)
        return terms

    def _fill_intervals(self, terms: Terms, mean: Floats, sigma: Floats | float) -> None:
        rows = self.intervals
        spread = np.broadcast_to(sigma, mean.shape)[rows]
        a, b = (self.lower[rows] - mean[rows]) / spread, (self.upper[rows] - mean[rows]) / spread
        # Work in the lower tail, where log_ndtr keeps its precision.
        near, far = np.where(a + b > 0, -a, b), np.where(a + b > 0, -b, a)
        log = log_ndtr(near) + np.log(-np.expm1(np.minimum(log_ndtr(far) - log_ndtr(near), -1e-300)))
        at_a, at_b = (np.exp(-0.5 * limit * limit - _LOG_ROOT_2PI - log) for limit in (a, b))
        score, stretch_score = at_a - at_b, b * at_b - a * at_a
        terms.log[rows], terms.score[rows], terms.stretch_score[rows] = log, score, stretch_score
        terms.weight[rows] = np.clip(score**2 + stretch_score, _LEAST_WEIGHT, 1)
        terms.cross[rows] = score * stretch_score - (b**2 * at_b - a**2 * at_a)
        terms.stretch_weight[rows] = stretch_score**2 + (b**3 * at_b - a**3 * at_a)
