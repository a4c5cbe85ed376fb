"""The covariance of a fit's terms, held in factored form, and of linear functions of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.stats.normal_equations import NormalEquations


@dataclass(frozen=True, eq=False)
class Covariance:
    """σ² (N⁻¹ + d dᵀ): N is the normal matrix, and d is how the terms drift with an error in σ."""

    normal: NormalEquations
    drift: Floats
    sigma: float

    @property
    def n_groups(self) -> int:
        return self.normal.own_variance.size

    @cached_property
    def group_variance(self) -> Floats:
        shared = self.normal.shared_variance()
        return self.sigma**2 * (self.normal.own_variance + shared + self.drift[: self.n_groups] ** 2)

    @cached_property
    def coefficient_variance(self) -> Floats:
        return self.variance_of(sparse.eye_array(self.normal.factor.n, format="csr"))

    def variance_of(self, rows: sparse.csr_array) -> Floats:
        """The variance of each of ``rows @ coefficients``."""
        return self.sigma**2 * (self.normal.factor.quadratic(rows) + (rows @ self.drift[self.n_groups :]) ** 2)

    def coefficient_matrix(self) -> Floats:
        """The dense covariance of the coefficients, for models that have few."""
        drift = self.drift[self.n_groups :]
        return self.sigma**2 * (self.normal.factor.solve(np.eye(drift.size)) + np.outer(drift, drift))


class BaselineShifts:
    """A few linear functions of a fit's terms, ``of_groups @ groups + of_coefficients @ coefficients``.

    A model is solved with its open levels pinned anywhere. Moving to the wanted levels adds such functions to
    every term, and this class gives the variances afterwards without forming the covariance matrix. In each
    method, row i of ``loadings`` says how much of each function is added to term i.
    """

    def __init__(self, covariance: Covariance, of_groups: sparse.csr_array, of_coefficients: Floats) -> None:
        self._covariance, normal = covariance, covariance.normal
        self._own = sparse.csr_array(of_groups.multiply(normal.own_variance[None, :]).T)
        net = (of_coefficients - of_groups @ normal.tradeoff).T
        self._response = normal.factor.solve(np.asarray(net))
        self._drift = of_groups @ covariance.drift[: covariance.n_groups]
        self._drift += of_coefficients @ covariance.drift[covariance.n_groups :]
        self._among = (of_groups @ self._own).toarray() + net.T @ self._response
        self._among += np.outer(self._drift, self._drift)

    def variance(self, loadings: sparse.csr_array) -> Floats:
        """Of the loadings alone."""
        owner, level, amount = _entries(loadings)
        partners = loadings[owner]
        pair, other, other_amount = _entries(partners)
        products = amount[pair] * other_amount * self._among[level[pair], other]
        return self._covariance.sigma**2 * np.bincount(owner[pair], products, loadings.shape[0])

    def group_variance(self, loadings: sparse.csr_array) -> Floats:
        """Of the moved group terms."""
        covariance = self._covariance
        owner, level, amount = _entries(loadings)
        if self._response.shape[1] <= 4:
            shared = (covariance.normal.tradeoff @ self._response)[owner, level]
        else:
            pair, coefficient, tradeoff = _entries(covariance.normal.tradeoff[owner])
            shared = np.bincount(pair, tradeoff * self._response[coefficient, level[pair]], owner.size)
        cross = np.bincount(owner, amount * (covariance.drift[owner] * self._drift[level] - shared), loadings.shape[0])
        cross = cross + loadings.multiply(self._own).sum(axis=1)
        return np.maximum(covariance.group_variance + 2 * covariance.sigma**2 * cross + self.variance(loadings), 0)

    def coefficient_variance(self, rows: sparse.csr_array, loadings: sparse.csr_array) -> Floats:
        """Of ``rows @ coefficients``, moved."""
        covariance = self._covariance
        owner, level, amount = _entries(loadings)
        pair, coefficient, share = _entries(rows[owner])
        with_level = self._response[coefficient, level[pair]]
        with_level += covariance.drift[covariance.n_groups + coefficient] * self._drift[level[pair]]
        cross = np.bincount(owner[pair], amount[pair] * share * with_level, loadings.shape[0])
        return np.maximum(covariance.variance_of(rows) + 2 * covariance.sigma**2 * cross + self.variance(loadings), 0)


def _entries(matrix: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
    """Row, column and value of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices, matrix.data


Levels = BaselineShifts  # ALIAS: use BaselineShifts
