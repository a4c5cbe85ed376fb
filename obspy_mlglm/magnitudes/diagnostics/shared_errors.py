"""Errors that many readings of a station share, such as the path effect of a swarm, which no averaging removes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.magnitudes.diagnostics.comparison import PATH_SD, Comparison
from obspy_mlglm.magnitudes.diagnostics.detection import distance_classes
from obspy_mlglm.magnitudes.diagnostics.observations import Observations
from obspy_mlglm.magnitudes.diagnostics.sources import runs_of_one_depth
from obspy_mlglm.stats.change_points.series import Linearised
from obspy_mlglm.stats.likelihood import TINY
from obspy_mlglm.stats.normal_equations import sum_by

#: The shortest run of events whose shared error is measured.
MIN_RUN_EVENTS = 4
# The variance of the path effects is drawn towards PATH_SD² as if by so many further paths.
_PRIOR_PATHS = 2


class Heterogeneity(NamedTuple):
    """How much the means of cells scatter about that of their term, for each term.

    The variance that the readings of a cell share is (Σ q - Σ dof) / Σ information (DerSimonian and Laird 1986).
    """

    #: Cochran's Q, which is χ² with ``dof`` degrees of freedom where the readings are independent.
    q: Floats
    dof: Floats
    information: Floats


def cells_of(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs of two numbers, neither of which is negative."""
    return pd.factorize(first * (int(second.max()) + 1) + second)[0]


def heterogeneity(residuals: Linearised, term: Ints, cell: Ints) -> Heterogeneity:
    """Measure the scatter between the cells of each term. Each cell lies within one term."""
    n_cells = int(cell.max()) + 1
    n_terms = int(term.max()) + 1
    term_of_cell = np.zeros(n_cells, int)
    term_of_cell[cell] = term
    score = sum_by(cell, residuals.score, n_cells)
    information = sum_by(cell, residuals.information, n_cells)
    term_score = sum_by(term_of_cell, score, n_terms)
    term_information = sum_by(term_of_cell, information, n_terms) + TINY
    return Heterogeneity(
        q=sum_by(term_of_cell, score**2 / (information + TINY), n_terms) - term_score**2 / term_information,
        dof=np.maximum(sum_by(term_of_cell, information > 0, n_terms) - 1, 0),
        information=term_information - sum_by(term_of_cell, information**2, n_terms) / term_information,
    )


class SharedError(NamedTuple):
    """One way to divide the observations into paths, and the error that those of one path share."""

    path: Ints
    variance: float
    dof: float


def shared_path_errors(observations: Observations, comparison: Comparison) -> list[SharedError]:
    """Measure what the residuals of a station share over a place, a swarm, a class of distance or a run of events.

    The last two stand in for the sources where the readings do not tell them apart.
    """
    event = observations.event
    groupings = [observations.sources.place[event], observations.sources.swarm[event]]
    groupings.append(distance_classes(observations, comparison.is_used))
    if np.isfinite(observations.time_s).any():
        n_halvings = int(np.log2(observations.n_events / MIN_RUN_EVENTS))
        groupings += [event * 2**n // observations.n_events for n in range(1, n_halvings + 1)]
        groupings.append(runs_of_one_depth(observations.depth_km_of_event)[event])

    residuals = comparison.residuals()
    n_slopes = comparison.model.n_coefficients - int(comparison.term.max()) - 1
    errors = []
    for number, grouping in enumerate(groupings):
        path = cells_of(comparison.term, grouping)
        q, dof, information = (float(part.sum()) for part in heterogeneity(residuals, comparison.term, path))
        # The slopes have absorbed part of the scatter between the paths.
        free_dof = max(dof - n_slopes, 1)
        variance = max(q * dof / free_dof - dof, 0) / (information + TINY)
        if number == 0:  # Places have path effects, even where they are too few to show them.
            variance = (free_dof * variance + _PRIOR_PATHS * PATH_SD**2) / (free_dof + _PRIOR_PATHS)
        errors.append(SharedError(path, variance, free_dof + _PRIOR_PATHS))
    return errors


@dataclass(frozen=True, eq=False)
class CoefficientErrors:
    """The errors of a fit's coefficients, where the observations of one path share part of their error."""

    comparison: Comparison
    #: The variance of each observation, in units of σ².
    variance: Floats
    #: Of these ways to divide the observations into paths, the one that gives the largest error counts.
    shared: list[SharedError]

    def of_contrast(self, contrast: Floats) -> tuple[float, float]:
        """Return the standard deviation of ``contrast @ coefficients``, and its degrees of freedom (Satterthwaite)."""
        model = self.comparison.model
        fit = self.comparison.fit
        is_used = self.comparison.is_used
        solution = fit.covariance.normal.solve(np.append(np.zeros(model.n_groups), contrast))
        # How far the contrast moves with each observation, and with each row of the ridge. The latter is large where
        # the readings do not determine the contrast.
        influence = model.predict(solution) * fit.weight
        ridge_influence = model.penalty @ solution[model.n_groups :]
        own = influence**2 @ (self.variance[is_used] / fit.weight) + ridge_influence @ ridge_influence
        own_variance = self.comparison.sigma**2 * own

        candidates: list[tuple[float, float]] = []
        for path, variance, dof in self.shared:
            between_readings = np.sum(np.bincount(path[is_used], influence) ** 2) - influence @ influence
            candidates.append((max(float(variance * between_readings), 0.0), dof))
        shared_variance, shared_dof = max(candidates)
        total = own_variance + shared_variance
        dof = total**2 / (own_variance**2 / fit.dof + shared_variance**2 / shared_dof + TINY)
        return float(np.sqrt(total)), float(dof)
