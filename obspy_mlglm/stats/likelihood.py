"""The Gaussian likelihood of exact, left-, right- and interval-censored values.

Each value is a mean μ plus a Gaussian error of standard deviation σ, and is known to lie between ``lower`` and
``upper``. Equal limits are an exact value, and an infinite limit is open. With the standardised limit
z = (limit - μ) / σ and the normal distribution function Φ, a value adds to the log-likelihood::

    -z²/2 - ln σ - ln √(2π)           an exact value
    ln Φ(z)                           an upper bound
    ln Φ(-z)                          a lower bound
    ln(Φ(z_upper) - Φ(z_lower))       an interval

The first three are equations 4 and 34 of Jih et al. (1993). A bound that the mean meets easily adds almost
nothing, and one that the mean breaks by far acts almost as an exact value.

In μ and σ this function is not concave, but in μ/σ and 1/σ it is (Olsen 1978). It then has no false maximum, and
Newton's method is safe. Derivatives are taken in those parameters, but measured from the current fit, so that no
large numbers cancel::

    shift   = (new μ - μ) / new σ     0 at the current fit
    stretch = σ / new σ               1 at the current fit

A standardised limit z then becomes ``stretch·z - shift``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, ndtr

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError

#: A bound that is met by many σ has no curvature. This much weight keeps the normal equations solvable.
MIN_WEIGHT = 1e-7
#: Added to, or in place of, a number whose logarithm is taken and that may underflow to zero.
TINY = 1e-300

_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
#: Limits that agree to this fraction differ only by rounding, and are an exact value.
_EQUAL_LIMITS = 1e-12
#: Below this margin the formulae for the far tail take over. From about -37 on, Φ is too small for a float.
_FAR_TAIL_MARGIN = -20


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood L of some values, and its derivatives by ``shift`` and ``stretch``.

    Each value has a mean of its own, so derivatives by the shift are given for each value. All values share σ, so
    those by the stretch alone are summed.
    """

    #: L, without the term -ln σ - ln √(2π) of the exact values. The derivatives do include that term.
    log_likelihood: float
    #: ∂L/∂shift: the standardised residual, or for a bound the residual that is to be expected beyond it.
    score: Floats
    #: -∂²L/∂shift²: 1 for an exact value, and between 0 and 1 for a bound.
    weight: Floats
    #: -∂²L/∂shift ∂stretch.
    cross: Floats
    #: ∂L/∂stretch.
    stretch_score: float
    #: -∂²L/∂stretch².
    stretch_weight: float


class BoundTerms(NamedTuple):
    """What each one-sided bound adds to the log-likelihood, and its derivatives by the bound's margin."""

    log_probability: Floats
    #: The first derivative, which is the inverse Mills ratio.
    mills_ratio: Floats
    #: Minus the second derivative.
    curvature: Floats


def bound_terms(margin: Floats) -> BoundTerms:
    """Compute the log-probability of one-sided bounds, with its slope and curvature.

    With the margin m, and the normal density φ and distribution function Φ::

        log_probability = ln Φ(m)
        mills_ratio     = λ = φ(m) / Φ(m)
        curvature       = λ (λ + m)

    The true value behind a bound is to be expected λσ from the mean, on the side to which the bound points.

    Parameters
    ----------
    margin : array
        How far each mean lies on the allowed side of its bound, in units of σ. It is negative for a broken bound.

    Returns
    -------
    BoundTerms
        The three quantities, for each bound.

    References
    ----------
    Jih et al. (1993), equations 4 and 8.
    """
    probability = np.maximum(ndtr(margin), TINY)
    log_probability = np.log(probability)
    mills_ratio = np.exp(-0.5 * margin * margin - _LOG_SQRT_2PI) / probability
    curvature = mills_ratio * (mills_ratio + margin)

    # These forms are slower, so only the bounds that need them get them.
    in_tail = np.flatnonzero(margin < _FAR_TAIL_MARGIN)
    if in_tail.size:
        tail_margin = margin[in_tail]
        log_probability[in_tail] = log_ndtr(tail_margin)
        mills_ratio[in_tail] = np.sqrt(2 / np.pi) / erfcx(-tail_margin / np.sqrt(2))
        # Here λ + m would cancel, so the curvature is its asymptotic series, 1 - 1/m² + 6/m⁴.
        curvature[in_tail] = 1 - (1 - 6 / tail_margin**2) / tail_margin**2
    return BoundTerms(log_probability, mills_ratio, curvature)


class Censored:
    """Values that are known by their limits, sorted once into exact values, one-sided bounds and intervals.

    Parameters
    ----------
    lower, upper : array_like
        The limits of each value. They are equal for an exact value. An upper bound has ``lower = -inf``, and a
        lower bound has ``upper = inf``.

    Attributes
    ----------
    exact : array of bool
        Whether each value is exact.
    n_exact : int
        The number of exact values.
    one_sided, intervals : array of int
        The positions of the values with one finite limit, and of those with two different ones.
    side : array
        For each of ``one_sided``: +1 where the true value is below the limit, and -1 where it is above.
    value : array
        The exact value, the finite limit of a bound, or the middle of an interval.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower = np.asarray(lower, float)
        upper = np.asarray(upper, float)
        has_lower = np.isfinite(lower)
        has_upper = np.isfinite(upper)
        invalid = ~(lower <= upper) | ~(has_lower | has_upper)
        if invalid.any():
            first = int(np.argmax(invalid))
            raise InputError(
                f"Value {first} has the limits {lower[first]} and {upper[first]}. "
                "The lower may not exceed the upper, and one of them must be finite."
            )
        self.exact = upper - lower <= _EQUAL_LIMITS * np.minimum(np.abs(lower), np.abs(upper))
        self.one_sided = np.flatnonzero(has_lower != has_upper)
        self.intervals = np.flatnonzero(has_lower & has_upper & ~self.exact)
        self.n_exact = lower.size - self.one_sided.size - self.intervals.size
        self.side = np.where(has_upper[self.one_sided], 1.0, -1.0)
        self._interval_limits = np.array([lower[self.intervals], upper[self.intervals]])
        self.value = np.where(has_upper, upper, lower)
        self.value[self.intervals] = self._interval_limits.mean(axis=0)

    def __len__(self) -> int:
        """Return the number of values."""
        return self.value.size

    @property
    def all_exact(self) -> bool:
        """Whether no value is censored, so that maximum likelihood is least squares."""
        return self.n_exact == len(self)

    def likelihood(self, mean: Floats, sigma: float) -> Likelihood:
        """Evaluate the log-likelihood and its derivatives.

        With z and Φ as in the module's description, and a bound's margin m = side·z, Mills ratio λ and
        curvature c as in `bound_terms`, each value gives::

                              exact value    one-sided bound
            log_likelihood    -z²/2          ln Φ(m)
            score             z              -side λ
            weight            1              c
            cross             -z             -side c m
            stretch_score     1 - z²         λ m
            stretch_weight    1 + z²         c m²

        Parameters
        ----------
        mean : array
            The mean μ of each value.
        sigma : float
            The standard deviation σ of one value, in the same units.

        Returns
        -------
        Likelihood
            The quantities above, those without a shift summed over the values.
        """
        # Every value is first treated as exact, and the others are overwritten. That saves picking out the exact ones.
        score = (self.value - mean) / sigma
        margin = self.side * score[self.one_sided]
        score[self.one_sided] = 0
        score[self.intervals] = 0
        exact_squares = float(score @ score)
        weight = np.ones(len(self))
        cross = -score

        bounds = bound_terms(margin)
        curvature_times_margin = bounds.curvature * margin
        score[self.one_sided] = -self.side * bounds.mills_ratio
        weight[self.one_sided] = np.maximum(bounds.curvature, MIN_WEIGHT)
        cross[self.one_sided] = -self.side * curvature_times_margin
        log_likelihood = bounds.log_probability.sum() - exact_squares / 2
        stretch_score = self.n_exact - exact_squares + bounds.mills_ratio @ margin
        stretch_weight = self.n_exact + exact_squares + curvature_times_margin @ margin

        if self.intervals.size:
            z_lower, z_upper = (self._interval_limits - mean[self.intervals]) / sigma
            intervals = _interval_likelihood(z_lower, z_upper)
            score[self.intervals] = intervals.score
            weight[self.intervals] = intervals.weight
            cross[self.intervals] = intervals.cross
            log_likelihood += intervals.log_likelihood
            stretch_score += intervals.stretch_score
            stretch_weight += intervals.stretch_weight

        return Likelihood(
            log_likelihood=float(log_likelihood),
            score=score,
            weight=weight,
            cross=cross,
            stretch_score=float(stretch_score),
            stretch_weight=float(stretch_weight),
        )


def _interval_likelihood(z_lower: Floats, z_upper: Floats) -> Likelihood:
    """Evaluate ln P, where P = Φ(z_upper) - Φ(z_lower), and its derivatives for standardised intervals."""
    log_probability = _log_interval_probability(z_lower, z_upper)
    # The density at each limit, over P.
    density_lower = np.exp(-0.5 * z_lower * z_lower - _LOG_SQRT_2PI - log_probability)
    density_upper = np.exp(-0.5 * z_upper * z_upper - _LOG_SQRT_2PI - log_probability)

    score = density_lower - density_upper
    stretch_score = z_upper * density_upper - z_lower * density_lower
    cross = score * stretch_score - (z_upper**2 * density_upper - z_lower**2 * density_lower)
    stretch_weight = stretch_score**2 + (z_upper**3 * density_upper - z_lower**3 * density_lower)
    return Likelihood(
        log_likelihood=float(log_probability.sum()),
        score=score,
        weight=np.clip(score**2 + stretch_score, MIN_WEIGHT, 1),
        cross=cross,
        stretch_score=float(stretch_score.sum()),
        stretch_weight=float(stretch_weight.sum()),
    )


def _log_interval_probability(z_lower: Floats, z_upper: Floats) -> Floats:
    """Return ln(Φ(z_upper) - Φ(z_lower)), without losing precision in either tail."""
    # Mirror the intervals above the mean into the lower tail, where log_ndtr keeps its precision.
    above_mean = z_lower + z_upper > 0
    log_larger = log_ndtr(np.where(above_mean, -z_lower, z_upper))
    log_smaller = log_ndtr(np.where(above_mean, -z_upper, z_lower))
    log_ratio = np.minimum(log_smaller - log_larger, -TINY)
    return log_larger + np.log(-np.expm1(log_ratio))
