"""Fit a two-way model whose cells are random terms, and estimate their variance.

The cells' terms F are taken to be Gaussian, with the variance τ². Their best estimates are then those of a fit with
the penalty λ Σ F², where λ = σ²/τ² is the *shrinkage*. Restricted maximum likelihood (REML) chooses the λ at which::

    λ Σ F² / σ² = the number of the cells' terms that the data determine, in effect

Two things are added to this.

- A weak prior, √(ρ (1 - ρ)) for ρ = τ²/(σ² + τ²), adds 1/(1 + λ) to the right side and λ/(1 + λ) to the left. It keeps
  τ about one standard error above zero, so that no cell is claimed to be known exactly. Where the data cannot tell τ
  from σ, it makes them equal.
- A bound is likely or not according to all the terms that its cell may have, and not only the best. So its
  log-likelihood is averaged over the error of that term, which is a Gaussian variational approximation. Otherwise
  cells would yield to their bounds too cheaply, and rows with many upper bounds would come out too high.
"""

from copy import copy
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.likelihood import MIN_WEIGHT, TINY, BoundTerms, Censored, Likelihood, bound_terms
from obspy_mlglm.stats.newton import Newton, Point
from obspy_mlglm.stats.normal_equations import sum_by
from obspy_mlglm.stats.solver import (
    MAX_STEPS,
    MIN_DOF_TO_ESTIMATE_SIGMA,
    MIN_DOF_TO_TRUST_SIGMA,
    Fit,
    cost_of_terms,
    count_spare_values,
    fit_at,
    fit_censored,
    fit_iterative_least_squares,
    starting_point,
)
from obspy_mlglm.stats.two_way.cells import Cells, ShrunkenModel
from obspy_mlglm.stats.two_way.zero_sums import ZeroSums

#: The shrinkage that the prior favours.
_PRIOR_SHRINKAGE = 1.0
#: Below this shrinkage, at which τ is 100 σ, rounding would spoil the errors of the terms.
_MIN_SHRINKAGE = 1e-4
#: The search has ended when ln λ would change by less than this. The terms then move by under 1/4000 of their size.
_LOG_TOLERANCE = 1e-3
#: One step changes ln λ by no more than this.
_MAX_LOG_STEP = 2.0
#: The slope of the equation for λ is trusted while each step leaves no more than this fraction of its error.
_MAX_REMAINING_FRACTION = 0.5

#: The Gauss-Hermite rule of three points, by which a bound is averaged over a Gaussian error. Nine do no better.
_NODES = (-np.sqrt(3), 0.0, np.sqrt(3))
_NODE_WEIGHTS = (1 / 6, 2 / 3, 1 / 6)
#: That error's variance is kept below this multiple of σ², beyond which the points would lie too far apart.
_MAX_CELL_VARIANCE = 10.0


class ShrinkageStart(NamedTuple):
    """An earlier fit with the same terms."""

    fit: Fit
    shrinkage: float
    #: The summed weight of each cell's values.
    cell_weight: Floats


class ShrunkenFit(NamedTuple):
    """A fit whose coefficients are the columns' terms, followed by the cells'."""

    fit: Fit
    shrinkage: float
    #: τ, or None unless it was estimated.
    cell_sd: float | None


def fit_with_shrinkage(
    values: Censored,
    cells: Cells,
    shrinkage: float | Literal["auto"],
    *,
    prior_sigma: float,
    iterative_least_squares: bool = False,
    start: ShrinkageStart | None = None,
) -> ShrunkenFit:
    """Fit the rows, the columns and the shrunken cells, and with "auto" the shrinkage too.

    The shrinkage and the errors of the cells are brought up to date between the steps of Newton's method, so that
    all converge together.

    Parameters
    ----------
    values : Censored
        The data.
    cells : Cells
        The terms of each value.
    shrinkage : float or "auto"
        σ²/τ². Each cell's term is drawn towards zero as if by this many further values.
    prior_sigma : float
        The σ to assume where the values are too few to give it. See `fit_censored`.
    iterative_least_squares : bool, default False
        Refit by `fit_iterative_least_squares`, at the shrinkage of maximum likelihood.
    start : ShrinkageStart, optional
        The fit from which the iteration starts.

    Returns
    -------
    ShrunkenFit
        Its errors are those of terms that meet the sums of `zero_sums`.
    """
    first_shrinkage = _PRIOR_SHRINKAGE if shrinkage == "auto" else max(shrinkage, _MIN_SHRINKAGE)
    model = ShrunkenModel.of_cells(cells, first_shrinkage)
    zero_sums = ZeroSums(cells)
    spare = count_spare_values(values, model)
    estimate_sigma = spare.at_most >= MIN_DOF_TO_ESTIMATE_SIGMA
    search = _Search() if shrinkage == "auto" and estimate_sigma and zero_sums.n_free_cells > 0 else None
    if search and start:
        model = model.with_shrinkage(start.shrinkage)

    fit = start.fit if start else None
    cell_weight = start.cell_weight if start else sum_by(cells.cell, np.ones(len(values)), cells.n_cells)
    for n_steps in range(1, MAX_STEPS + 1):
        cell_variance = 1 / (cell_weight + model.shrinkage + 1 / _MAX_CELL_VARIANCE)
        averaged = values
        if values.one_sided.size and zero_sums.n_free_cells:
            averaged = _AveragedBounds(values, np.sqrt(cell_variance)[cells.cell[values.one_sided]])
        newton = Newton(averaged, model, estimate_sigma=estimate_sigma, max_steps=MAX_STEPS)
        terms, sigma = starting_point(newton, fit)
        point = newton.advance(terms, sigma if estimate_sigma else prior_sigma, n_steps=1)
        fit = replace(fit_at(point, newton, spare), steps=n_steps)
        cell_weight = sum_by(cells.cell, fit.weight, cells.n_cells)

        next_shrinkage = search.next_shrinkage(model, newton, point) if search else model.shrinkage
        if next_shrinkage != model.shrinkage:
            model = model.with_shrinkage(next_shrinkage)
        elif newton.has_converged:
            break
    assert fit is not None

    cell_sd = _cell_sd(fit, model) if search else None
    if not newton.has_converged or not estimate_sigma or fit.dof < MIN_DOF_TO_TRUST_SIGMA:
        # The solver finishes the fit, and applies its rules for the σ of few values.
        fit = fit_censored(averaged, model, prior_sigma=prior_sigma, start=fit)
        if cell_sd and model.shrinkage < min((fit.sigma / cell_sd) ** 2, _PRIOR_SHRINKAGE):
            # If those have raised σ, τ must not rise with it, and with τ the errors of the terms.
            model = model.with_shrinkage(min((fit.sigma / cell_sd) ** 2, _PRIOR_SHRINKAGE))
            fit = fit_censored(averaged, model, prior_sigma=prior_sigma, start=fit)
    if iterative_least_squares:
        fit = fit_iterative_least_squares(averaged, model, fit)
    fit = replace(fit, covariance=zero_sums.imposed_on(fit.covariance, model.shrinkage))
    return ShrunkenFit(fit, model.shrinkage, cell_sd)


def _cell_sd(fit: Fit, model: ShrunkenModel) -> float:
    """Return τ. That is σ/√λ, but this form also holds where λ has stopped at its minimum."""
    cell_terms = fit.coefficients[model.cells.n_columns :]
    n_determined = max(float(np.sum(1 - fit.covariance.normal.penalty_leverage)), 0.0)
    prior_weight = 1 / (1 + model.shrinkage)
    return float(np.sqrt((cell_terms @ cell_terms + prior_weight * fit.sigma**2) / (n_determined + prior_weight)))


class _Balance(NamedTuple):
    """How far a fit is from the equation in the module's description."""

    #: The logarithm of its left side over its right side, which is positive where the shrinkage is too strong.
    excess: float
    #: The derivative of that by ln λ. It is exact for exact values that fill all cells alike.
    slope: float
    #: The squared difference of the two sides, in standard errors.
    significance: float


class _Search:
    """The search for ln λ.

    It takes a step of Newton's method beside each step of the terms. That converges slowly, or not at all, where the
    data hardly tell τ from σ. The search then turns cautious: it lets the terms settle first, and steps by secants.
    """

    def __init__(self) -> None:
        self._is_cautious = False
        #: The latest step of ln λ, and the excess that called for it.
        self._step = np.inf
        self._excess = np.inf

    def next_shrinkage(self, model: ShrunkenModel, newton: Newton, point: Point) -> float:
        """Return the shrinkage for the next step. It stays as it is if it is right, or cannot yet be judged."""
        balance = _balance(model, newton, point)
        step = _step_to_root(balance.excess, balance.slope)
        has_overshot = balance.excess * self._excess < 0
        is_slow = abs(balance.excess) > _MAX_REMAINING_FRACTION * abs(self._excess)
        if is_slow and (has_overshot or abs(self._step) < _MAX_LOG_STEP / 2):
            self._is_cautious = True

        if self._is_cautious:
            # While the terms move by more than the imbalance, that may be only their error.
            if not newton.has_converged and newton.decrement > balance.significance:
                return model.shrinkage
            secant = (balance.excess - self._excess) / self._step
            if secant > 0:
                step = _step_to_root(balance.excess, secant)

        next_shrinkage = max(float(model.shrinkage * np.exp(step)), _MIN_SHRINKAGE)
        step = float(np.log(next_shrinkage / model.shrinkage))
        if abs(step) < _LOG_TOLERANCE:
            return model.shrinkage
        self._step = step
        self._excess = balance.excess
        return next_shrinkage


def _step_to_root(excess: float, slope: float) -> float:
    """Return the change of ln λ that would remove an excess. If the slope is not positive, it is the largest."""
    return float(np.clip(-excess / max(slope, TINY), -_MAX_LOG_STEP, _MAX_LOG_STEP))


def _balance(model: ShrunkenModel, newton: Newton, point: Point) -> _Balance:
    """Compare the two sides of the equation for λ, at the fit that the latest step has reached."""
    shrinkage = model.shrinkage
    # The σ of REML is corrected only for the terms without a penalty, since the penalty makes up for the others.
    n_effective = newton.sigma_information / 2
    dof = max(n_effective - cost_of_terms(point, newton).n_unpenalised, 1.0)
    penalty = float(point.penalty_z @ point.penalty_z) * dof / max(n_effective, dof)
    n_determined = max(float(np.sum(1 - newton.normal.penalty_leverage)), 0.0)
    left = penalty + shrinkage / (1 + shrinkage)
    right = n_determined + 1 / (1 + shrinkage)

    # The fraction by which the cells' terms fall, on the whole, as ln λ rises by one.
    cell_terms = point.terms[model.n_groups :].copy()
    cell_terms[: model.cells.n_columns] = 0
    shrunk_fraction = shrinkage * cell_terms @ newton.normal.factor.solve(cell_terms) / (cell_terms @ cell_terms + TINY)
    prior_slope = shrinkage / (1 + shrinkage) ** 2
    left_slope = penalty * (1 - 2 * shrunk_fraction - penalty / dof) + prior_slope
    right_slope = -n_determined * shrunk_fraction - prior_slope
    return _Balance(
        excess=float(np.log(left / right)),
        slope=float(left_slope / left - right_slope / right),
        significance=(left - right) ** 2 / (2 * right),
    )


class _AveragedBounds(Censored):
    """The same values, where each one-sided bound is averaged over a Gaussian error of its mean.

    ``mean_sd`` gives the standard deviation of that error for each of them, in units of σ.
    """

    def __init__(self, values: Censored, mean_sd: Floats) -> None:
        vars(self).update(vars(values))
        self._mean_sd = mean_sd
        # Here a bound passes for an exact value that is not counted, and so adds nothing if its mean lies on it.
        self._without_bounds = copy(values)
        self._without_bounds.one_sided = values.one_sided[:0]
        self._without_bounds.side = values.side[:0]

    def likelihood(self, mean: Floats, sigma: float) -> Likelihood:
        """Evaluate the log-likelihood and its derivatives, as `Censored.likelihood` describes them."""
        bounds = self.one_sided
        limit = self.value[bounds]
        margin = self.side * (limit - mean[bounds]) / sigma
        average = self._average_terms(margin)
        curvature_times_margin = average.curvature * margin

        mean_on_bounds = mean.copy()
        mean_on_bounds[bounds] = limit
        others = self._without_bounds.likelihood(mean_on_bounds, sigma)
        others.score[bounds] = -self.side * average.mills_ratio
        others.weight[bounds] = np.maximum(average.curvature, MIN_WEIGHT)
        others.cross[bounds] = -self.side * curvature_times_margin
        return replace(
            others,
            log_likelihood=others.log_likelihood + float(average.log_probability.sum()),
            stretch_score=others.stretch_score + float(average.mills_ratio @ margin),
            stretch_weight=others.stretch_weight + float(curvature_times_margin @ margin),
        )

    def _average_terms(self, margin: Floats) -> BoundTerms:
        """Average the log-probability of each bound, and its derivatives."""
        average = np.zeros((len(BoundTerms._fields), margin.size))
        for node, node_weight in zip(_NODES, _NODE_WEIGHTS, strict=True):
            for total, at_node in zip(average, bound_terms(margin + node * self._mean_sd), strict=True):
                total += node_weight * at_node
        return BoundTerms(*average)
