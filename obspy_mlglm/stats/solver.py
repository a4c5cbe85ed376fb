"""Maximum likelihood for a sparse linear model of censored values, by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import ConvergenceError
from obspy_mlglm.stats.covariance import Covariance
from obspy_mlglm.stats.likelihood import Censored, Likelihood
from obspy_mlglm.stats.normal_equations import Model, NormalEquations

MAX_STEPS = 100
# The squared length of the last step in standard errors: for each term, and at most in all. The step is still
# taken, which about squares it.
_TOLERANCE, _MOST_TOLERANCE = 1e-6, 0.05
# Data that fit exactly would send σ to zero. It stops at this fraction of their spread.
_LEAST_SIGMA = 1e-7


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved model."""

    groups: Floats
    coefficients: Floats
    fitted: Floats
    #: The scatter of one value, corrected for the number of terms fitted. The error bars rest on it.
    sigma: float
    #: The σ at which the terms were solved, without that correction.
    sigma_raw: float
    #: Degrees of freedom of σ; infinite where it was given or assumed.
    dof: float
    covariance: Covariance
    #: Each value's share of the information of an exact one.
    weight: Floats
    log_likelihood: float
    steps: int

    def with_sigma(self, sigma: float, dof: float) -> "Fit":
        """Return the same terms with error bars that rest on another σ, which has ``dof`` degrees of freedom."""
        covariance = replace(self.covariance, sigma=float(sigma))
        return replace(self, sigma=float(sigma), dof=float(dof), covariance=covariance)


@dataclass(frozen=True, eq=False)
class _Point:
    terms: Floats
    sigma: float
    likelihood: Likelihood
    penalty_z: Floats
    floor: float
    objective: float


def fit_censored(
    values: Censored,
    model: Model,
    *,
    sigma: float | None = None,
    prior_sigma: float | None = None,
    start: Fit | None = None,
) -> Fit:
    """Fit the model. Every free term must have a finite maximum: see ``graph.solvable_parts``.

    ``sigma`` holds σ fixed. ``prior_sigma`` does so only where fewer than two degrees of freedom are left to
    estimate it. ``start`` is an earlier fit with the same terms. Raises ConvergenceError where the terms are
    not determined or the maximum is not reached.

    >>> line = Model.build(np.array([[1.0, 0], [1, 1], [1, 2], [1, 3]]))
    >>> fit_censored(Censored([1, 3, 5, 6], [1, 3, 5, np.inf]), line).coefficients.round(3)
    array([1., 2.])
    """
    spare = _spare_values(values, model)
    if sigma is None and prior_sigma is not None and spare < 2:
        return widen_contradicted_sigma(fit_censored(values, model, sigma=prior_sigma, start=start), values, spare)
    newton = _Newton(values, model, sigma is None)
    if start is None or not values.one_sided.size + values.intervals.size:
        terms, first_sigma = newton.least_squares()
    else:
        groups = np.where(model.free_groups, start.groups, model.fixed_groups)
        terms, first_sigma = np.concatenate([groups, start.coefficients]), start.sigma_raw
    fit = newton.finish(newton.climb(terms, sigma or first_sigma), spare)
    # A few values can agree by chance, or by rounding.
    least = prior_sigma / 6 if prior_sigma is not None and fit.dof < 10 else 0.0
    return fit if fit.sigma >= least else _with_sigma(fit, least, fit.dof)


def widen_contradicted_sigma(fit: Fit, values: Censored, spare: float) -> Fit:
    """A fit with an assumed σ, given the scatter of its own residuals where they contradict that σ."""
    off = values.value - fit.fitted
    off[values.one_sided] *= values.side * off[values.one_sided] < 0
    off[values.intervals] = 0
    dof, squares = max(spare + np.count_nonzero(off[values.one_sided]), 1), float(off @ off)
    return _with_sigma(fit, np.sqrt(squares / dof), dof) if squares > chdtri(dof, 0.01) * fit.sigma**2 else fit


def _with_sigma(fit: Fit, sigma: float, dof: float) -> Fit:
    return replace(fit, sigma=float(sigma), dof=float(dof), covariance=replace(fit.covariance, sigma=float(sigma)))


def fit_iterative_least_squares(values: Censored, model: Model, likeliest: Fit) -> Fit:
    """The estimator of Jih and Shumway (1989): σ is the rms residual, with bounds filled in by their means.

    This is equation 18 of Jih et al. (1993). A filled-in value scatters less than a measured one, so that σ
    is too small for error bars, which stay those of the maximum-likelihood fit ``likeliest``.
    """
    if values.exact.all() or np.isinf(likeliest.dof):
        return likeliest
    newton = _Newton(values, model, free_sigma=False)
    latest = newton.point(np.concatenate([likeliest.groups, likeliest.coefficients]), likeliest.sigma_raw)

    def excess(log_sigma: float) -> float:
        nonlocal latest
        latest = newton.climb(latest.terms, np.exp(log_sigma))
        return float(np.log(np.mean(latest.likelihood.score**2) + 1e-300))

    high, low = np.log(likeliest.sigma_raw) + 0.1, np.log(likeliest.sigma_raw) - 1
    while excess(high) > 0:
        high += 1
    while excess(low) < 0 and low > np.log(newton.least_sigma):
        low -= 1
    if excess(low) > 0:
        excess(brentq(excess, low, high, xtol=1e-7))
    groups, coefficients = np.split(latest.terms, [model.n_groups])
    return replace(
        likeliest,
        groups=groups,
        coefficients=coefficients,
        fitted=model.mean(latest.terms),
        sigma=latest.sigma * likeliest.sigma / likeliest.sigma_raw,
        sigma_raw=latest.sigma,
    )


def _spare_values(values: Censored, model: Model) -> float:
    """Two-sided values less the terms that they must determine: the least degrees of freedom that σ has."""
    closed = np.ones(len(values))
    closed[values.one_sided] = 0
    groups = model.free_groups & (np.bincount(model.group, closed, model.n_groups) > 0)
    entries = np.repeat(closed, np.diff(model.design.indptr)) * (model.design.data != 0)
    coefficients = ~model.pinned & (np.bincount(model.design.indices, entries, model.pinned.size) > 0)
    held = np.count_nonzero(abs(model.penalty) @ coefficients.astype(float)) if model.penalty.nnz else 0
    return float(closed.sum() - groups.sum() - max(coefficients.sum() - held, 0))


class _Newton:
    def __init__(self, values: Censored, model: Model, free_sigma: bool) -> None:
        self.values, self.model, self.free_sigma = values, model, free_sigma
        self.n_exact = int(values.exact.sum())
        self.spread = float(max(np.std(values.value), 0.01 * np.abs(values.value).max())) or 1.0
        self.least_sigma = _LEAST_SIGMA * self.spread
        self.steps = 0
        self.normal: NormalEquations
        self.drift = np.zeros(model.n_groups + model.pinned.size)
        self.sigma_information = np.inf

    def least_squares(self) -> tuple[Floats, float]:
        """Where to start: bounds count only for the terms that have nothing else."""
        values, model = self.values, self.model
        weight = np.ones(len(values))
        weight[values.one_sided] = 1e-3
        self.normal = NormalEquations(model, weight, least_pivot=1e-12)
        terms = np.concatenate([np.nan_to_num(model.fixed_groups), np.zeros(model.pinned.size)])
        misfit = weight * (values.value - model.mean(terms))
        terms += self.normal.solve(model.gather(misfit, np.zeros(model.penalty.shape[0])))
        misfit = values.value - model.mean(terms)
        if values.exact.all():
            squares = misfit @ misfit + np.sum((model.penalty @ terms[model.n_groups :]) ** 2)
            return terms, float(np.sqrt(squares / len(values) + self.least_sigma**2))
        broken = np.maximum(-values.side * misfit[values.one_sided], 0)
        squares = np.sum(weight * misfit**2) + broken @ broken
        return terms, max(float(np.sqrt(squares / weight.sum())), 0.01 * self.spread)

    def point(self, terms: Floats, sigma: float) -> _Point:
        likelihood = self.values.likelihood(self.model.mean(terms), sigma)
        penalty_z = -(self.model.penalty @ terms[self.model.n_groups :]) / sigma
        floor = self.n_exact * (self.least_sigma / sigma) ** 2
        objective = likelihood.log_likelihood - self.n_exact * np.log(sigma) - (penalty_z @ penalty_z + floor) / 2
        return _Point(terms, sigma, likelihood, penalty_z, floor, objective)

    def climb(self, terms: Floats, sigma: float) -> _Point:
        point = self.point(terms, sigma)
        for _ in range(MAX_STEPS):
            self.steps += 1
            shift, stretch, decrement = self._direction(point)
            length = min(1.0, -0.9 / stretch) if stretch < 0 else 1.0
            rounding = 1e-11 * (abs(point.objective) + len(self.values)) + _TOLERANCE
            terms, old_sigma, objective = point.terms, point.sigma, point.objective
            while True:
                del point  # its arrays are as large as the data
                sigma = old_sigma / (1 + length * stretch)
                point = self.point(terms + sigma * length * shift, sigma)
                if point.objective >= objective + 0.01 * length * decrement - rounding:
                    break
                length /= 2
                if length < 1e-12:
                    raise ConvergenceError("The fit cannot raise the likelihood, yet is not at its maximum.")
            if decrement < min(_TOLERANCE * terms.size, _MOST_TOLERANCE):
                return point
        raise ConvergenceError(
            f"The fit did not converge in {MAX_STEPS} steps. Some term may be held on one side only, "
            "or the bounds may contradict each other."
        )

    def _direction(self, point: _Point) -> tuple[Floats, float, float]:
        likelihood, model = point.likelihood, self.model
        if self.n_exact < len(self.values):
            self.normal = NormalEquations(model, likelihood.weight)
        score = model.gather(likelihood.score, point.penalty_z)
        shift = self.normal.solve(score)
        if not self.free_sigma:
            return shift, 0.0, float(score @ shift)
        extra = point.penalty_z @ point.penalty_z + point.floor
        cross = model.gather(likelihood.cross, -point.penalty_z)
        response = self.normal.solve(cross)
        self.sigma_information = max(likelihood.stretch_weight + extra - cross @ response, 1e-12)
        self.drift = response / np.sqrt(self.sigma_information)
        pull = likelihood.stretch_score - extra - cross @ shift
        stretch = pull / self.sigma_information
        return shift - stretch * response, float(stretch), float(score @ shift + pull * stretch)

    def _spent(self, weight: Floats) -> float:
        """The degrees of freedom that the terms take from σ: the leverage of the two-sided values.

        The part of a term that bounds determine costs none. Counting it makes σ 5 % too large at six readings
        to a term.
        """
        model, closed = self.model, weight.copy()
        closed[self.values.one_sided] = 0
        groups = np.bincount(model.group, closed, model.n_groups) @ self.normal.own_variance
        coefficients = float(np.count_nonzero(~model.pinned))
        if model.penalty.shape[0]:
            coefficients -= self.normal.factor.quadratic(model.penalty).sum()
        return float(groups + coefficients * closed.sum() / weight.sum())

    def finish(self, point: _Point, spare: float) -> Fit:
        model, sigma, dof = self.model, point.sigma, np.inf
        if self.free_sigma:
            # n exact values hold 2n of information on log σ. Bounds count by what they add to it.
            n_effective = self.sigma_information / 2
            dof = max(n_effective - self._spent(point.likelihood.weight), min(spare, n_effective), 0.5)
            sigma *= np.sqrt(max(n_effective - point.penalty_z @ point.penalty_z, dof) / dof)
        groups, coefficients = np.split(point.terms, [model.n_groups])
        return Fit(
            groups=groups,
            coefficients=coefficients,
            fitted=model.mean(point.terms),
            sigma=float(sigma),
            sigma_raw=float(point.sigma),
            dof=float(dof),
            covariance=Covariance(self.normal, self.drift, float(sigma)),
            weight=point.likelihood.weight,
            log_likelihood=float(point.objective - self.n_exact * np.log(2 * np.pi) / 2),
            steps=self.steps,
        )


widened = widen_contradicted_sigma  # ALIAS: use widen_contradicted_sigma
