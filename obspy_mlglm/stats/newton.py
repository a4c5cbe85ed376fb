"""Newton's method on the censored log-likelihood of a linear model.

The method works in the parameters ``shift`` and ``stretch`` of `likelihood`, in which the log-likelihood is concave,
and takes about six steps. With the model's matrix X, and the derivatives of `Likelihood`, each step solves::

    N·shift + c·stretch_change               = Xᵀ score        N = Xᵀ diag(weight) X
    cᵀ·shift + stretch_weight·stretch_change = stretch_score   c = Xᵀ cross

N is the normal matrix of weighted least squares, in which a bound has a fraction of the weight of an exact value.
The maximum is the one that the EM iteration of Jih et al. (1993, section 4.3) approaches.
"""

from dataclasses import dataclass

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.likelihood import Censored, Likelihood
from obspy_mlglm.stats.normal_equations import Model, NormalEquations

#: The fit has converged when the squared length of a step, in standard errors, is below the first of these for each
#: term and below the second in all. That step is still taken, which about squares the remaining error.
_TOLERANCE_PER_TERM = 1e-6
_MAX_TOLERANCE = 0.05

#: Data that fit exactly would send σ to zero. It stops at this fraction of their spread.
_MIN_RELATIVE_SIGMA = 1e-7
#: Values that are all alike are taken to spread by this fraction of their size.
_MIN_RELATIVE_SPREAD = 0.01
#: The information on σ is kept above this, so that rounding cannot make it zero or negative.
_MIN_SIGMA_INFORMATION = 1e-12

#: In the starting fit a bound has so little weight that it counts only for the terms that have nothing else.
_STARTING_BOUND_WEIGHT = 1e-3
#: With bounds, the iteration starts from a σ of at least this fraction of the values' spread.
_MIN_RELATIVE_STARTING_SIGMA = 0.01
#: A pivot of the starting fit below this fraction of its diagonal element shows a term that is not determined.
_MIN_RELATIVE_PIVOT = 1e-12

#: One step lowers 1/σ by no more than this fraction, which keeps σ positive.
_MAX_STRETCH_DECREASE = 0.9
#: A step is accepted if it gains this fraction of what its initial slope promises (Armijo's rule).
_MIN_GAIN_FRACTION = 0.01
#: The rounding error that is allowed for in the objective, relative to its size.
_RELATIVE_ROUNDING = 1e-11
#: The line search gives up below this fraction of the full step.
_MIN_STEP_LENGTH = 1e-12


@dataclass(frozen=True, eq=False)
class Point:
    """A set of terms and a σ, with the likelihood there."""

    #: The group terms, then the coefficients.
    terms: Floats
    sigma: float
    likelihood: Likelihood
    #: The standardised residual of each row of the model's penalty.
    penalty_z: Floats
    #: What is added to the sum of squared standardised residuals to keep σ above its minimum.
    sigma_barrier: float
    #: The function that is maximised: the log-likelihood less the penalties, but for a constant.
    objective: float


@dataclass(frozen=True, eq=False)
class _Step:
    """A full Newton step."""

    #: The change of each term, in units of the new σ.
    shift: Floats
    #: The old σ over the new, less one.
    stretch_change: float
    #: The squared length of the step in standard errors. It is twice the gain that the step promises.
    decrement: float


class Newton:
    """The iteration for one model and one set of values.

    The attributes describe the latest step. After `maximise` they give the covariance of the terms.

    Attributes
    ----------
    normal : NormalEquations
        The factored normal matrix N.
    sigma_information : float
        The inverse variance of ln σ, allowing for the fitted terms. It is infinite where σ is given.
    drift : array
        How far each term moves, in units of σ, when σ is wrong by one standard error.
    steps : int
        The number of steps taken so far.
    decrement : float
        The squared length of the step, in standard errors.
    min_sigma : float
        The σ at which a perfect fit stops.
    """

    normal: NormalEquations

    def __init__(self, values: Censored, model: Model, *, estimate_sigma: bool, max_steps: int) -> None:
        self.values = values
        self.model = model
        self.estimate_sigma = estimate_sigma
        self._max_steps = max_steps
        self._spread = _spread_of(values.value)
        self.min_sigma = _MIN_RELATIVE_SIGMA * self._spread
        self.sigma_information = np.inf
        self.drift = np.zeros(model.n_groups + model.n_coefficients)
        self.steps = 0
        self.decrement = np.inf

    @property
    def has_converged(self) -> bool:
        """Whether the latest step was so short that the maximum has been reached."""
        n_terms = self.model.n_groups + self.model.n_coefficients
        return self.decrement < min(_TOLERANCE_PER_TERM * n_terms, _MAX_TOLERANCE)

    def least_squares_start(self) -> tuple[Floats, float]:
        """Return the terms and the σ from which to start: those of least squares on the two-sided values.

        Where all values are exact, this must be called before `maximise`, which then reuses its normal matrix.
        """
        values = self.values
        model = self.model
        weight = np.ones(len(values))
        weight[values.one_sided] = _STARTING_BOUND_WEIGHT
        self.normal = model.normal_equations(weight, min_pivot=_MIN_RELATIVE_PIVOT)

        terms = np.concatenate([np.nan_to_num(model.fixed_groups), np.zeros(model.n_coefficients)])
        residual = values.value - model.predict(terms)
        terms += self.normal.solve(model.transpose_times(weight * residual, np.zeros(model.penalty.shape[0])))
        residual = values.value - model.predict(terms)

        if values.all_exact:
            squares = residual @ residual + np.sum((model.penalty @ terms[model.n_groups :]) ** 2)
            return terms, float(np.sqrt(squares / len(values) + self.min_sigma**2))
        # A bound that these terms break says that σ is large, so it counts in full.
        violation = np.maximum(-values.side * residual[values.one_sided], 0)
        squares = np.sum(weight * residual**2) + violation @ violation
        sigma = float(np.sqrt(squares / weight.sum()))
        return terms, max(sigma, _MIN_RELATIVE_STARTING_SIGMA * self._spread)

    def evaluate(self, terms: Floats, sigma: float) -> Point:
        """Evaluate the likelihood and the objective at these terms and this σ."""
        n_exact = self.values.n_exact
        likelihood = self.values.likelihood(self.model.predict(terms), sigma)
        penalty_z = -(self.model.penalty @ terms[self.model.n_groups :]) / sigma
        # It is as if the squared residual of every exact value were larger by min_sigma².
        sigma_barrier = n_exact * (self.min_sigma / sigma) ** 2
        penalty_squares = penalty_z @ penalty_z + sigma_barrier
        return Point(
            terms=terms,
            sigma=sigma,
            likelihood=likelihood,
            penalty_z=penalty_z,
            sigma_barrier=sigma_barrier,
            objective=likelihood.log_likelihood - n_exact * np.log(sigma) - penalty_squares / 2,
        )

    def maximise(self, terms: Floats, sigma: float) -> Point:
        """Iterate from these terms and this σ to the maximum, or raise ConvergenceError."""
        point = self.advance(terms, sigma, self._max_steps)
        if not self.has_converged:
            raise ConvergenceError(
                f"The fit did not converge in {self._max_steps} steps. Some term may be held on one side only, "
                "or the bounds may contradict each other."
            )
        return point

    def advance(self, terms: Floats, sigma: float, n_steps: int) -> Point:
        """Take so many steps from these terms and this σ, or fewer if they reach the maximum."""
        point = self.evaluate(terms, sigma)
        for _ in range(n_steps):
            self.steps += 1
            step = self._full_step(point)
            terms, sigma, objective = point.terms, point.sigma, point.objective
            del point  # its arrays are as large as the data
            point = self._line_search(terms, sigma, objective, step)
            self.decrement = step.decrement
            if self.has_converged:
                break
        return point

    def _full_step(self, point: Point) -> _Step:
        """Solve the equations in the module's description. The rows of the penalty enter as further data."""
        likelihood = point.likelihood
        if not self.values.all_exact:  # otherwise the weights never change
            self.normal = self.model.normal_equations(likelihood.weight)
        score = self.model.transpose_times(likelihood.score, point.penalty_z)
        shift_at_fixed_sigma = self.normal.solve(score)
        decrement_at_fixed_sigma = float(score @ shift_at_fixed_sigma)
        if not self.estimate_sigma:
            return _Step(shift=shift_at_fixed_sigma, stretch_change=0.0, decrement=decrement_at_fixed_sigma)

        # Eliminate the shifts, which leaves one equation for the stretch.
        penalty_squares = point.penalty_z @ point.penalty_z + point.sigma_barrier
        cross = self.model.transpose_times(likelihood.cross, -point.penalty_z)
        tradeoff = self.normal.solve(cross)
        information = likelihood.stretch_weight + penalty_squares - cross @ tradeoff
        self.sigma_information = max(float(information), _MIN_SIGMA_INFORMATION)
        self.drift = tradeoff / np.sqrt(self.sigma_information)
        net_stretch_score = float(likelihood.stretch_score - penalty_squares - cross @ shift_at_fixed_sigma)
        stretch_change = net_stretch_score / self.sigma_information
        return _Step(
            shift=shift_at_fixed_sigma - stretch_change * tradeoff,
            stretch_change=stretch_change,
            decrement=decrement_at_fixed_sigma + net_stretch_score * stretch_change,
        )

    def _line_search(self, terms: Floats, sigma: float, objective: float, step: _Step) -> Point:
        """Take the step from these terms and this σ, halving it until it raises their objective enough."""
        step_length = 1.0
        if step.stretch_change < 0:
            step_length = min(1.0, -_MAX_STRETCH_DECREASE / step.stretch_change)
        rounding = _RELATIVE_ROUNDING * (abs(objective) + len(self.values)) + _TOLERANCE_PER_TERM
        while True:
            new_sigma = sigma / (1 + step_length * step.stretch_change)
            trial = self.evaluate(terms + new_sigma * step_length * step.shift, new_sigma)
            if trial.objective >= objective + _MIN_GAIN_FRACTION * step_length * step.decrement - rounding:
                return trial
            del trial  # its arrays are as large as the data
            step_length /= 2
            if step_length < _MIN_STEP_LENGTH:
                raise ConvergenceError("The fit cannot raise the likelihood, yet is not at its maximum.")


def _spread_of(values: Floats) -> float:
    """Return a positive measure of the values' range, which frees the limits on σ from their units."""
    spread = float(max(np.std(values), _MIN_RELATIVE_SPREAD * np.abs(values).max()))
    if spread == 0:
        return 1.0
    return spread
