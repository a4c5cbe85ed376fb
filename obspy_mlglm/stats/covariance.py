"""The covariance of a fit's terms, and the variances of linear functions of them.

The covariance is the inverse of the curvature of the log-likelihood at its maximum. It is held in factored form,
because the matrix itself would have a row and a column for every event.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.normal_equations import NormalEquations, sum_by

#: Up to this many shifts, it is fastest to find the covariance of every group with every shift.
_MAX_DENSE_SHIFTS = 4


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance σ² (N⁻¹ + d dᵀ) of the group terms and the coefficients.

    The first part is that of weighted least squares. The second arises because the value that is expected beyond a
    bound depends on σ, so that an error in an estimated σ moves the terms.
    """

    #: The normal matrix N.
    normal: NormalEquations
    #: d: how far each term moves, in units of σ, when σ is wrong by one standard error. The groups come first.
    drift: Floats
    sigma: float

    @property
    def n_groups(self) -> int:
        """The number of group terms."""
        return self.normal.conditional_variance.size

    @property
    def group_drift(self) -> Floats:
        """The part of ``drift`` that belongs to the group terms."""
        return self.drift[: self.n_groups]

    @property
    def coefficient_drift(self) -> Floats:
        """The part of ``drift`` that belongs to the coefficients."""
        return self.drift[self.n_groups :]

    @cached_property
    def group_variance(self) -> Floats:
        """The variance of each group's term."""
        at_known_sigma = self.normal.conditional_variance + self.normal.variance_from_coefficients()
        return self.sigma**2 * (at_known_sigma + self.group_drift**2)

    @cached_property
    def coefficient_variance(self) -> Floats:
        """The variance of each coefficient."""
        return self.variance_of(sparse.eye_array(self.normal.factor.n_columns, format="csr"))

    def variance_of(self, rows: sparse.csr_array) -> Floats:
        """Return the variance of each element of ``rows @ coefficients``."""
        at_known_sigma = self.normal.factor.quadratic(rows)
        return self.sigma**2 * (at_known_sigma + (rows @ self.coefficient_drift) ** 2)

    def coefficient_matrix(self) -> Floats:
        """Return the covariance matrix of the coefficients. It is dense, so this is for models that have few."""
        drift = self.coefficient_drift
        at_known_sigma = self.normal.factor.solve(np.eye(drift.size))
        return self.sigma**2 * (at_known_sigma + np.outer(drift, drift))


class BaselineShifts:
    """The variances of a fit's terms after they have been moved to another baseline.

    A constant can be added to every event term and taken from every station term without changing the fit. The solver
    settles that by pinning any one term. A constraint such as "the station terms sum to zero" is met afterwards, by
    adding to the terms a few *shifts*, which are linear functions of the terms::

        shifts = of_groups @ groups + of_coefficients @ coefficients
        moved terms = terms + loadings @ shifts

    The shifts have errors too, which are correlated with those of the terms::

        var(moved term) = var(term) + 2 cov(term, loading·shifts) + var(loading·shifts)

    This class gives those variances without forming the covariance matrix. In each method, row i of ``loadings``
    says how much of each shift is added to term i.

    Parameters
    ----------
    covariance : Covariance
        The covariance of the fit.
    of_groups : sparse array
        A row for each shift and a column for each group.
    of_coefficients : array
        A row for each shift and a column for each coefficient.
    """

    def __init__(self, covariance: Covariance, of_groups: sparse.csr_array, of_coefficients: Floats) -> None:
        self._covariance = covariance
        normal = covariance.normal
        # The error of a group's term has a part of its own, and a part that trades off with the coefficients. A shift
        # thus depends on the coefficients both directly and through the groups.
        net_of_coefficients = np.asarray((of_coefficients - of_groups @ normal.tradeoff).T)

        # These are covariances with the shifts, in units of σ². The first two leave out the error of σ.
        self._with_groups = sparse.csr_array(of_groups.multiply(normal.conditional_variance[None, :]).T)
        self._with_coefficients = normal.factor.solve(net_of_coefficients)
        self._drift = of_groups @ covariance.group_drift + of_coefficients @ covariance.coefficient_drift
        self._among_shifts = (
            (of_groups @ self._with_groups).toarray()
            + net_of_coefficients.T @ self._with_coefficients
            + np.outer(self._drift, self._drift)
        )

    def variance(self, loadings: sparse.csr_array) -> Floats:
        """Return the variance of each element of ``loadings @ shifts``."""
        term, shift, loading = _entries(loadings)
        # Pair each entry with every entry of its row.
        entry, other_shift, other_loading = _entries(loadings[term])
        products = loading[entry] * other_loading * self._among_shifts[shift[entry], other_shift]
        return self._covariance.sigma**2 * sum_by(term[entry], products, loadings.shape[0])

    def group_variance(self, loadings: sparse.csr_array) -> Floats:
        """Return the variance of each element of ``groups + loadings @ shifts``."""
        covariance = self._covariance
        group, shift, loading = _entries(loadings)
        through_sigma = covariance.group_drift[group] * self._drift[shift]
        through_coefficients = self._tradeoff_covariance(group, shift)
        indirect = sum_by(group, loading * (through_sigma - through_coefficients), loadings.shape[0])
        direct = loadings.multiply(self._with_groups).sum(axis=1)
        return self._moved_variance(covariance.group_variance, indirect + direct, loadings)

    def coefficient_variance(self, rows: sparse.csr_array, loadings: sparse.csr_array) -> Floats:
        """Return the variance of each element of ``rows @ coefficients + loadings @ shifts``."""
        covariance = self._covariance
        term, shift, loading = _entries(loadings)
        # Pair each entry of the loadings with every coefficient of its term.
        entry, coefficient, multiplier = _entries(rows[term])
        at_known_sigma = self._with_coefficients[coefficient, shift[entry]]
        through_sigma = covariance.coefficient_drift[coefficient] * self._drift[shift[entry]]
        products = loading[entry] * multiplier * (at_known_sigma + through_sigma)
        with_shifts = sum_by(term[entry], products, loadings.shape[0])
        return self._moved_variance(covariance.variance_of(rows), with_shifts, loadings)

    def _tradeoff_covariance(self, group: NDArray[np.integer], shift: NDArray[np.integer]) -> Floats:
        """Return the covariance over σ² of ``(tradeoff @ coefficients)[group[i]]`` with shift ``shift[i]``."""
        tradeoff = self._covariance.normal.tradeoff
        if self._with_coefficients.shape[1] <= _MAX_DENSE_SHIFTS:
            return (tradeoff @ self._with_coefficients)[group, shift]
        pair, coefficient, amount = _entries(tradeoff[group])
        return sum_by(pair, amount * self._with_coefficients[coefficient, shift[pair]], group.size)

    def _moved_variance(self, term_variance: Floats, with_shifts: Floats, loadings: sparse.csr_array) -> Floats:
        """Add up the variance of moved terms. ``with_shifts`` is each term's covariance with its move, over σ²."""
        variance = term_variance + 2 * self._covariance.sigma**2 * with_shifts + self.variance(loadings)
        # For a term that the constraint fixes, the parts cancel, and rounding can leave less than zero.
        return np.maximum(variance, 0)


class _Entries(NamedTuple):
    """The stored entries of a sparse matrix."""

    row: NDArray[np.integer]
    column: NDArray[np.integer]
    value: Floats


def _entries(matrix: sparse.csr_array) -> _Entries:
    """List the row, the column and the value of each stored entry."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return _Entries(row, matrix.indices, matrix.data)
