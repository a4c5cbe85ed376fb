"""The linear model for ln of the spectra, and its normal equations.

For the record i and the frequency f::

    u_i(f) = ln R_i - π f t*_i  +  ln C(f) + ln R_0 - π f t*_0

The first two terms are the record's. The others are shared: the common spectrum, and a site factor and a t* of the
whole network. Records are tied to each other only through the shared terms, so their own terms are eliminated two
at a time, and the work grows only in proportion to their number.
"""

from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats

#: The columns of a record's terms.
LOG_SITE = 0
TSTAR = 1
#: The place of the network's t* among the shared terms.
SHARED_TSTAR = -1

#: A wild step of the search must not overflow exp(2u), or its square.
_MAX_LOG_WAVE = 150


class Terms(NamedTuple):
    """A number for each unknown, such as its value, its prior mean or its prior precision."""

    #: A row for each record, with the columns ln R and t*.
    record: Floats
    #: ln C at each frequency, then the network's ln R and t*.
    shared: Floats

    def moved(self, step: "Terms", length: float = 1.0) -> "Terms":
        """Return these values plus a multiple of a step."""
        return Terms(self.record + length * step.record, self.shared + length * step.shared)


class Design:
    """The derivatives of u with respect to a record's terms and to the shared ones, with a row for each frequency."""

    def __init__(self, frequency_hz: Floats) -> None:
        """Build the two matrices, which are the same for all records."""
        self.record = np.column_stack([np.ones(frequency_hz.size), -np.pi * frequency_hz])
        self.shared = np.column_stack([np.eye(frequency_hz.size), self.record])

    def log_wave(self, terms: Terms) -> Floats:
        """Compute u for each record and frequency."""
        log_wave = terms.record @ self.record.T + self.shared @ terms.shared
        return np.clip(log_wave, -_MAX_LOG_WAVE, _MAX_LOG_WAVE)


class NormalEquations:
    """The normal equations of a weighted fit with Gaussian priors, with each record's two terms eliminated.

    Parameters
    ----------
    design : Design
        The derivatives.
    weight : array
        The weight of u for each record and frequency.
    precision : Terms
        One over the prior variance of each unknown.

    Attributes
    ----------
    record_covariance : array
        For each record, the 2 × 2 covariance of its terms if the shared ones were known.
    trade_off : array
        For each record, by how much each of its terms falls when each shared term rises by one.
    shared_root : array
        A matrix that, times its transpose, is the covariance of the shared terms.

    References
    ----------
    Gao (1997), equations A19 to A22, solves the same equations without the elimination.
    """

    def __init__(self, design: Design, weight: Floats, precision: Terms) -> None:
        """Eliminate the records' terms, and factor what is left."""
        self._design = design
        self._weight = weight
        weighted_design = weight[:, None, :] * design.record.T
        record_blocks = weighted_design @ design.record + precision.record[:, :, None] * np.eye(2)
        coupling = weighted_design @ design.shared
        self.record_covariance = np.linalg.inv(record_blocks)
        self.trade_off = self.record_covariance @ coupling

        shared_block = (design.shared.T * weight.sum(axis=0)) @ design.shared + np.diag(precision.shared)
        reduced = shared_block - np.tensordot(coupling, self.trade_off, ((0, 1), (0, 1)))
        eigenvalues, eigenvectors = np.linalg.eigh(reduced)
        # The prior sets a floor to the eigenvalues, which rounding may break.
        self.shared_root = eigenvectors / np.sqrt(np.maximum(eigenvalues, precision.shared.min()))

    def step(self, score: Floats, prior_gradient: Terms) -> Terms:
        """Solve for the step, given the derivatives of the log-likelihood by u and of the log-prior by the terms."""
        record_gradient = score @ self._design.record + prior_gradient.record
        shared_gradient = score.sum(axis=0) @ self._design.shared + prior_gradient.shared
        reduced_gradient = shared_gradient - np.tensordot(record_gradient, self.trade_off, 2)
        shared_step = self.shared_root @ (reduced_gradient @ self.shared_root)
        step_with_shared_held = np.einsum("iab,ib->ia", self.record_covariance, record_gradient)
        return Terms(step_with_shared_held - self.trade_off @ shared_step, shared_step)

    def leverage(self) -> Floats:
        """Compute for each record and frequency the fraction of its error that its fitted value takes up.

        That is its weight times the variance of its fitted u.
        """
        # In the subscripts, i is a record, j a frequency, and a and b are a record's terms.
        record_design = self._design.record
        shared_part = self._design.shared @ self.shared_root
        traded_part = self.trade_off @ self.shared_root
        full_record_covariance = self.record_covariance + traded_part @ traded_part.transpose(0, 2, 1)

        record_variance = np.einsum("ja,iab,jb->ij", record_design, full_record_covariance, record_design)
        shared_variance = (shared_part**2).sum(axis=1)
        cross_covariance = -np.einsum("ja,iaj->ij", record_design, traded_part @ shared_part.T)
        return self._weight * (record_variance + shared_variance + 2 * cross_covariance)
