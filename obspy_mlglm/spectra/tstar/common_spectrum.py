"""The Bayesian inversion for a common spectrum, site factors and t* (Gao 1997, equation 7).

The expected amplitude of the wave at the station i is::

    A_i(f) = C(f) R_i exp(-π f t*_i)

The likelihood is that of the linear amplitudes (see ``rice``). The unknowns are ln C and ln R only so that C and R stay
positive.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.spectra.spectrum import smoothed
from obspy_mlglm.spectra.tstar.normal_equations import LOG_SITE, SHARED_TSTAR, TSTAR, Design, NormalEquations, Terms
from obspy_mlglm.spectra.tstar.rice import RiceLikelihood

#: The width of a prior that only keeps its term finite.
FREE_SD = 10.0
#: The width, in ln, of the prior of a common spectrum that is not given, about the mean of the records.
_UNKNOWN_SOURCE_SD = 2.0

#: For the start, a wave has at least this fraction of the noise's power, and ln of its amplitude this variance.
_MIN_START_POWER_FRACTION = 0.2
_MIN_START_VARIANCE = 0.05
#: The scattered fraction of the power is this at first, and is then estimated so many times.
_START_SCATTERED_FRACTION = 0.1
_N_SCATTER_ESTIMATES = 3

#: The fractions of a step that are tried in turn.
_STEP_LENGTHS = 0.5 ** np.arange(30)
#: The search ends when the squared length of a step, in standard errors, is under this.
_TOLERANCE = 1e-3

#: The scattered fractions that are tried. The least is a scatter of 5 % in amplitude: no real site is flatter.
_TRIAL_FRACTIONS = np.geomspace(0.005, 0.9, 19)
#: The scattered fraction is estimated from about this many points around each frequency, over two steps or more.
_POOLED_POINTS = 120
_MIN_POOLED_STEPS = 2
#: A hole of the common spectrum is measured against its mean over this many steps of frequency.
_HOLE_WIDTH_STEPS = 5
#: A record is typical if its misfit is at most this many times the median.
_MAX_TYPICAL_MISFIT = 1.5


@dataclass(frozen=True, eq=False)
class Priors:
    """The Gaussian priors. Those of a record's ln R and t* are about the values that the network shares."""

    #: For each record, the standard deviation of ln R about zero.
    site_sd: Floats
    #: For each record the mean of t*, and the standard deviation about it.
    tstar_s: Floats
    tstar_sd_s: float
    #: The mean of ln C at each frequency, to within a constant, or None if the source is not known.
    log_source: Floats | None
    #: The standard deviation about that mean.
    source_sd: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """The most probable model, and its covariance from the curvature there. Arrays have a row for each record."""

    #: ln R and t*, about the values that the network shares.
    log_site: Floats
    tstar_s: Floats
    #: The t* that all records share, which means something only where the source is known.
    shared_tstar_s: float
    #: The variances of ln R and of t* if the shared terms were known. These errors are independent.
    log_site_variance: Floats
    tstar_variance: Floats
    #: The errors of t* that come from the shared terms, as multiples of some independent errors of unit variance.
    #: The covariance that they add is ``tstar_loadings @ tstar_loadings.T``.
    tstar_loadings: Floats
    #: The multiples of the same errors in the shared t*.
    shared_tstar_loadings: Floats
    #: The amplitudes of the wave, without noise.
    fitted: Floats
    #: The root mean square residual, in standard deviations.
    misfit: Floats
    #: ln of how much likelier the record is with the wave than as noise alone.
    evidence: Floats
    #: For each frequency, the fraction of the wave's power that is scattered.
    scattered_fraction: Floats
    converged: bool


class _Scatter(NamedTuple):
    """How the spectra scatter about the model, besides their noise."""

    #: For each frequency, the fraction of the wave's power that is scattered.
    fraction: Floats
    #: What one point counts for, as a fraction of an independent observation.
    point_weight: float


class _Maximum(NamedTuple):
    """Where a search for the most probable terms ended."""

    terms: Terms
    #: The equations of its last step.
    equations: NormalEquations
    converged: bool


def invert_common_spectrum(
    frequency_hz: Floats, amplitude: Floats, noise: Floats, *, independence: float, priors: Priors, max_iterations: int
) -> Posterior:
    """Find the most probable common spectrum, site factors and t* of one event.

    The terms are found by Fisher scoring, in turn with the scatter that they leave.

    Parameters
    ----------
    frequency_hz : array
        Evenly spaced frequencies.
    amplitude, noise : array
        The spectra in nm·s, with a row for each record and a column for each frequency. NaN stands for no value.
    independence : float
        The fraction of the frequencies that the taper leaves independent.
    priors : Priors
        What is known beforehand.
    max_iterations : int
        The most steps of each search.

    References
    ----------
    Gao (1997), equation 7 and the appendix. docs/tstar.md lists where this departs from the paper.
    """
    inversion = _Inversion(frequency_hz, RiceLikelihood(amplitude, noise), independence, priors)
    scatter = _Scatter(np.full(frequency_hz.size, _START_SCATTERED_FRACTION), point_weight=independence)
    maximum = inversion.maximise(inversion.starting_terms(), scatter, max_iterations)
    for _ in range(_N_SCATTER_ESTIMATES):
        scatter = inversion.estimate_scatter(maximum, scatter)
        maximum = inversion.maximise(maximum.terms, scatter, max_iterations)
    return inversion.posterior(maximum, scatter)


class _Inversion:
    """One event's likelihood and priors, and the steps of the inversion."""

    def __init__(self, frequency_hz: Floats, likelihood: RiceLikelihood, independence: float, priors: Priors) -> None:
        """Set up the design, the logarithms of the spectra for the start, and the prior of each term."""
        self.frequency_hz = frequency_hz
        self.likelihood = likelihood
        self.independence = independence
        self.design = Design(frequency_hz)

        noise_power = likelihood.noise_power
        wave_power = np.maximum(likelihood.amplitude**2 - noise_power, _MIN_START_POWER_FRACTION * noise_power)
        self._log_amplitude = np.log(wave_power) / 2
        self._log_weight = likelihood.is_known / (_MIN_START_VARIANCE + (noise_power / wave_power) ** 2)

        # A given source spectrum is only a shape. Its size is that of the records.
        mean_log_spectrum = _mean_log_spectrum(self._log_amplitude, self._log_weight)
        if priors.log_source is None:
            log_source = mean_log_spectrum
            source_sd = _UNKNOWN_SOURCE_SD
        else:
            log_source = priors.log_source - np.mean(priors.log_source - mean_log_spectrum)
            source_sd = priors.source_sd

        n_records = priors.tstar_s.size
        self.prior_mean = Terms(
            record=np.column_stack([np.zeros(n_records), priors.tstar_s]), shared=np.append(log_source, [0, 0])
        )
        record_sd = np.column_stack([np.minimum(priors.site_sd, FREE_SD), np.full(n_records, priors.tstar_sd_s)])
        shared_sd = np.append(np.full(frequency_hz.size, source_sd), [FREE_SD, FREE_SD])
        self.prior_precision = Terms(record=record_sd**-2, shared=shared_sd**-2)

    def starting_terms(self) -> Terms:
        """Fit the logarithms of the spectra by weighted least squares, which takes one step from the prior means."""
        equations = NormalEquations(self.design, self._log_weight, self.prior_precision)
        residual = self._log_amplitude - self.design.log_wave(self.prior_mean)
        step = equations.step(self._log_weight * residual, self._prior_gradient(self.prior_mean))
        return self.prior_mean.moved(step)

    def maximise(self, terms: Terms, scatter: _Scatter, max_iterations: int) -> _Maximum:
        """Climb from these terms to the most probable ones for a given scatter, by Fisher scoring."""
        log_posterior = self._log_posterior(terms, scatter)
        for _ in range(max_iterations):
            log_wave = self.design.log_wave(terms)
            information = scatter.point_weight * self.likelihood.information(log_wave, scatter.fraction)
            score = scatter.point_weight * self.likelihood.score(log_wave, scatter.fraction)
            equations = NormalEquations(self.design, information, self.prior_precision)
            step = equations.step(score, self._prior_gradient(terms))

            for length in _STEP_LENGTHS:
                trial_terms = terms.moved(step, length)
                trial_log_posterior = self._log_posterior(trial_terms, scatter)
                if trial_log_posterior >= log_posterior:
                    terms = trial_terms
                    break
            if 2 * (trial_log_posterior - log_posterior) < _TOLERANCE:
                return _Maximum(terms, equations, converged=True)
            log_posterior = trial_log_posterior
        return _Maximum(terms, equations, converged=False)

    def estimate_scatter(self, maximum: _Maximum, scatter: _Scatter) -> _Scatter:
        """Estimate the scatter anew from the residuals of a fit that assumed ``scatter``."""
        log_wave = self.design.log_wave(maximum.terms)
        misfit = self._misfit(log_wave, scatter.fraction)
        # A record that misfits must not raise the scatter by which it is judged.
        is_typical = misfit <= _MAX_TYPICAL_MISFIT * np.median(misfit)
        fraction = self._scattered_fraction(log_wave, maximum, is_typical)
        return _Scatter(fraction, self._point_weight(log_wave, fraction, is_typical))

    def posterior(self, maximum: _Maximum, scatter: _Scatter) -> Posterior:
        """Gather what is known at the maximum."""
        terms, equations, converged = maximum
        log_wave = self.design.log_wave(terms)
        return Posterior(
            log_site=terms.record[:, LOG_SITE],
            tstar_s=terms.record[:, TSTAR],
            shared_tstar_s=float(terms.shared[SHARED_TSTAR]),
            log_site_variance=equations.record_covariance[:, LOG_SITE, LOG_SITE],
            tstar_variance=equations.record_covariance[:, TSTAR, TSTAR],
            tstar_loadings=-equations.trade_off[:, TSTAR] @ equations.shared_root,
            shared_tstar_loadings=equations.shared_root[SHARED_TSTAR],
            fitted=np.exp(log_wave),
            misfit=self._misfit(log_wave, scatter.fraction),
            evidence=self.likelihood.evidence(log_wave, scatter.fraction, self.independence),
            scattered_fraction=scatter.fraction,
            converged=converged,
        )

    def _log_posterior(self, terms: Terms, scatter: _Scatter) -> float:
        """Compute ln of the posterior density, to within a constant."""
        log_likelihood = self.likelihood.log_likelihood(self.design.log_wave(terms), scatter.fraction).sum()
        record_squares = np.sum(self.prior_precision.record * (terms.record - self.prior_mean.record) ** 2)
        shared_squares = np.sum(self.prior_precision.shared * (terms.shared - self.prior_mean.shared) ** 2)
        return float(scatter.point_weight * log_likelihood - (record_squares + shared_squares) / 2)

    def _prior_gradient(self, terms: Terms) -> Terms:
        """Compute the derivative of ln of the prior density with respect to each term."""
        return Terms(
            record=self.prior_precision.record * (self.prior_mean.record - terms.record),
            shared=self.prior_precision.shared * (self.prior_mean.shared - terms.shared),
        )

    def _misfit(self, log_wave: Floats, scattered: Floats) -> Floats:
        """Compute each record's root mean square residual, in standard deviations."""
        squares = (self.likelihood.residuals(log_wave, scattered) ** 2).sum(axis=1)
        n_points = np.maximum(self.likelihood.is_known.sum(axis=1), 1)
        return np.sqrt(squares / n_points)

    def _scattered_fraction(self, log_wave: Floats, maximum: _Maximum, is_typical: Bools) -> Floats:
        """Estimate the scattered fraction at each frequency, as its geometric mean under the restricted likelihood.

        That likelihood allows for the part of the scatter that the fitted terms have absorbed.
        """
        frequency_hz = self.frequency_hz
        step_hz = frequency_hz[1] - frequency_hz[0]
        log_common_power = 2 * (self.design.shared @ maximum.terms.shared)
        common_power = np.exp(log_common_power - log_common_power.max())
        # Scattered waves fill the holes of the common spectrum, and are a larger fraction there.
        smooth_power = smoothed(frequency_hz, common_power, _HOLE_WIDTH_STEPS * step_hz)
        hole_depth = np.maximum(smooth_power / (common_power + 1e-300), 1)
        trials = np.minimum(_TRIAL_FRACTIONS[:, None] * hole_depth, _TRIAL_FRACTIONS[-1])

        leverage = maximum.equations.leverage()
        restricted = np.empty(trials.shape)
        for index, trial in enumerate(trials):
            absorbed = leverage * np.log(self.likelihood.information(log_wave, trial) + 1e-300) / 2
            by_record = self.likelihood.log_likelihood(log_wave, trial) - absorbed
            restricted[index] = by_record[is_typical].sum(axis=0)

        pooled_width_hz = step_hz * max(_POOLED_POINTS / int(np.count_nonzero(is_typical)), _MIN_POOLED_STEPS)
        pooling = np.exp(-np.pi * ((frequency_hz - frequency_hz[:, None]) / pooled_width_hz) ** 2)
        pooled = self.independence * restricted @ pooling
        probability = np.exp(pooled - pooled.max(axis=0))
        return np.exp((probability * np.log(trials)).sum(axis=0) / probability.sum(axis=0))

    def _point_weight(self, log_wave: Floats, scattered: Floats, is_typical: Bools) -> float:
        """Estimate what one point counts for in a slope. It is never more than the taper allows.

        Site effects vary smoothly with frequency, so they tilt a spectrum more than independent errors would. The
        tilt cannot be told from t*, but the next two terms of a polynomial, the quadratic and the cubic, can be seen.
        """
        root_information = np.sqrt(self.likelihood.information(log_wave, scattered))[is_typical]
        monomials = np.vander(np.linspace(-1, 1, self.frequency_hz.size), 4, increasing=True)
        orthonormal = np.linalg.qr(root_information[:, :, None] * monomials).Q
        quadratic_and_cubic = orthonormal[:, :, 2:]
        residuals = self.likelihood.residuals(log_wave, scattered)[is_typical]
        # With independent errors, each of these squares would be 1 on average.
        squares = np.einsum("ijk,ij->ik", quadratic_and_cubic, residuals) ** 2

        # The mean is lowered by its standard error, so that chance alone seldom lowers the weight.
        variance_inflation = squares.mean() * (1 - np.sqrt(2 / squares.size))
        return float(1 / max(variance_inflation, 1 / self.independence))


def _mean_log_spectrum(log_amplitude: Floats, weight: Floats) -> Floats:
    """Average the shapes of the records' spectra, and give the mean shape the size of the median record."""
    # The tiny terms are for a record or a frequency that has no value.
    record_size = (weight * log_amplitude).sum(axis=1, keepdims=True) / (weight.sum(axis=1, keepdims=True) + 1e-300)
    mean_shape = (weight * (log_amplitude - record_size)).sum(axis=0) / (weight.sum(axis=0) + 1e-300)
    return mean_shape + np.median(record_size)
