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
from scipy.special import erfcx, log_ndtr, ndtr

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# A bound that is met by many σ has no curvature. This much keeps the normal equations solvable.
LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood (without the -log σ of exact values) and its derivatives, in total or for each value."""

    log_likelihood: float
    score: Floats  #: d/d shift: the expected standardised residual
    weight: Floats  #: -d²/d shift²: 1 for an exact value, between 0 and 1 for a bound
    cross: Floats  #: -d²/d shift d stretch
    stretch_score: float  #: d/d stretch
    stretch_weight: float  #: -d²/d stretch²

    @property
    def log(self) -> float:  # ALIAS: use log_likelihood
        return self.log_likelihood


def bound_terms(margin: Floats) -> tuple[Floats, Floats, Floats]:
    """log Φ of the margins by which bounds are met, its slope, and minus its curvature."""
    cdf = np.maximum(ndtr(margin), 1e-300)
    log, hazard = np.log(cdf), np.exp(-0.5 * margin * margin - _LOG_ROOT_2PI) / cdf
    curvature = hazard * (hazard + margin)
    broken = np.flatnonzero(margin < -20)  # from about -37 on, Φ is too small for a float
    if broken.size:
        far = margin[broken]
        log[broken], hazard[broken] = log_ndtr(far), np.sqrt(2 / np.pi) / erfcx(-far / np.sqrt(2))
        curvature[broken] = 1 - (1 - 6 / far**2) / far**2
    return log, hazard, curvature


class Censored:
    """Values sorted once by the kind of their limits."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower, upper = np.asarray(lower, float), np.asarray(upper, float)
        closed_below, closed_above = np.isfinite(lower), np.isfinite(upper)
        bad = ~(lower <= upper) | ~(closed_below | closed_above)
        if bad.any():
            at = int(np.argmax(bad))
            raise InputError(
                f"Value {at} has the limits {lower[at]} and {upper[at]}. "
                "The lower may not exceed the upper, and one of them must be finite."
            )
        self.exact = upper - lower <= 1e-12 * np.minimum(np.abs(lower), np.abs(upper))
        self.one_sided = np.flatnonzero(closed_below != closed_above)
        self.intervals = np.flatnonzero(closed_below & closed_above & ~self.exact)
        #: +1 where the truth is below the limit, -1 where it is above.
        self.side = np.where(closed_above[self.one_sided], 1.0, -1.0)
        #: The finite limit, or the middle of an interval.
        self.value = np.where(closed_above, upper, lower)
        self._limits = np.array([lower[self.intervals], upper[self.intervals]])
        self.value[self.intervals] = self._limits.mean(axis=0)

    def __len__(self) -> int:
        return self.value.size

    def likelihood(self, mean: Floats, sigma: float) -> Likelihood:
        """The likelihood at these means."""
        score = (self.value - mean) / sigma
        rows, margin = self.one_sided, self.side * score[self.one_sided]
        score[rows] = score[self.intervals] = 0
        squares, n_exact = float(score @ score), len(self) - rows.size - self.intervals.size
        weight, cross = np.ones(len(self)), -score
        log, hazard, curvature = bound_terms(margin)
        score[rows], weight[rows] = -self.side * hazard, np.maximum(curvature, LEAST_WEIGHT)
        curvature *= margin
        cross[rows] = -self.side * curvature
        totals = np.array(
            [log.sum() - squares / 2, n_exact - squares + hazard @ margin, n_exact + squares + curvature @ margin]
        )
        if self.intervals.size:
            rows = self.intervals
            a, b = (self._limits - mean[rows]) / sigma
            score[rows], weight[rows], cross[rows], sums = _interval_terms(a, b)
            totals += sums
        return Likelihood(float(totals[0]), score, weight, cross, float(totals[1]), float(totals[2]))

    terms = likelihood  # ALIAS: use likelihood


def _interval_terms(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Score, weight and cross term of standardised intervals, and their sums of the three totals of Terms."""
    # Work in the lower tail, where log_ndtr keeps its precision.
    near, far = np.where(a + b > 0, -a, b), np.where(a + b > 0, -b, a)
    log = log_ndtr(near) + np.log(-np.expm1(np.minimum(log_ndtr(far) - log_ndtr(near), -1e-300)))
    at_a, at_b = (np.exp(-0.5 * limit * limit - _LOG_ROOT_2PI - log) for limit in (a, b))
    score, stretch_score = at_a - at_b, b * at_b - a * at_a
    cross = score * stretch_score - (b**2 * at_b - a**2 * at_a)
    totals = np.sum([log, stretch_score, stretch_score**2 + (b**3 * at_b - a**3 * at_a)], axis=1)
    return score, np.clip(score**2 + stretch_score, LEAST_WEIGHT, 1), cross, totals
