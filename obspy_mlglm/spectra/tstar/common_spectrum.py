"""The Bayesian inversion for a common spectrum, site factors and t* (Gao 1997, equation 7).

The expected amplitude of the wave at station i is exp(u), with u = ln C(f) + ln R_i - π f t*_i. A share q(f) of
its power is scattered, and adds to the rest with a random phase, as the noise does. The observed amplitude then
has Rice's distribution. That is a Gaussian on linear amplitudes where the wave is strong, and needs no cut where
it is not. The unknowns are logarithms only so that they stay positive.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, i1e

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.spectra.spectrum import smoothed

#: The shares that are tried. The least is a scatter of 5 % in amplitude: no real site is flatter.
_SHARES = np.geomspace(0.005, 0.9, 19)
#: The scattered share is estimated from about this many points around each frequency.
_POOLED_POINTS = 120
#: In ln: a prior that only keeps a term finite.
WIDE = 10.0
_UNKNOWN_SOURCE_SD = 2.0
#: The standard deviation, in ln, of the power of real noise from one window to the next.
_NOISE_DRIFT = 0.3
#: The squared length of the last step, in standard errors.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Priors:
    """Gaussian, for each record's ln R and t* about the levels that the network shares, and for ln C."""

    site_sd: Floats
    tstar: Floats
    tstar_sd: float
    #: None stands for an unknown source.
    log_source: Floats | None
    source_sd: float


@dataclass(frozen=True, eq=False)
class Posterior:
    #: ln R and t* of each record, about the shared levels.
    log_site: Floats
    tstar: Floats
    #: The t* that all records share, which means something only where the source is known.
    shared_tstar: float
    #: Of each record's ln R and t*, with the shared terms held.
    own_covariance: Floats
    #: The covariance of the records' t* is the above on the diagonal, plus ``links @ links.T``.
    links: Floats
    #: The same for the shared t*.
    shared_link: Floats
    #: The amplitudes of the wave, without noise.
    fitted: Floats
    #: Each record's root mean square residual, in standard deviations.
    misfit: Floats
    #: ln of how much likelier each record is with the wave than as noise alone.
    evidence: Floats
    scattered: Floats
    converged: bool


class Inversion:
    """One event's spectra, as rows that are NaN where there is no value."""

    def __init__(self, frequency_hz: Floats, amplitude: Floats, noise: Floats, independence: float) -> None:
        self.frequency_hz, self.independence = frequency_hz, independence
        self.known: Bools = np.isfinite(amplitude) & (amplitude > 0)
        self.amplitude, self.noise_power = np.where(self.known, amplitude, 1), np.where(self.known, noise, 1) ** 2
        #: How u depends on a record's two terms, and on the shared ones: ln C, then a level and a t*.
        self.own = np.column_stack([np.ones(frequency_hz.size), -np.pi * frequency_hz])
        self.shared = np.column_stack([np.eye(frequency_hz.size), self.own])

    def solve(self, priors: Priors, max_iterations: int) -> Posterior:
        """The most probable terms by Fisher scoring, in turn with the scatter that they leave."""
        own, shared = self._start(priors)
        scattered, worth = np.full(self.frequency_hz.size, 0.1), self.independence
        for estimate_scatter in (True, True, True, False):
            own, shared, normal, converged = self._climb(own, shared, scattered, worth, max_iterations)
            u = self._log_wave(own, shared)
            residual = self._residuals(u, scattered)
            misfit = np.sqrt((residual**2).sum(axis=1) / np.maximum(self.known.sum(axis=1), 1))
            if estimate_scatter:
                # A record that misfits must not raise the scatter by which it is judged.
                usual = misfit <= 1.5 * np.median(misfit)
                scattered = self._scattered_share(u, shared, normal.leverage(), usual)
                worth = self._worth(u, scattered, usual)
        return Posterior(
            own[:, 0],
            own[:, 1],
            float(shared[-1]),
            normal.own_covariance,
            -normal.tradeoff[:, 1] @ normal.root,
            normal.root[-1],
            np.exp(u),
            misfit,
            self._evidence(u, scattered),
            scattered,
            converged,
        )

    def _log_wave(self, own: Floats, shared: Floats) -> Floats:
        return np.clip(own @ self.own.T + self.shared @ shared, -150, 150)

    def _start(self, priors: Priors) -> tuple[Floats, Floats]:
        """Weighted least squares on the logarithms. This also centres the prior of an unknown source."""
        power = np.maximum(self.amplitude**2 - self.noise_power, 0.2 * self.noise_power)
        log, weight = np.log(power) / 2, self.known / (0.05 + (self.noise_power / power) ** 2)
        levels = (weight * log).sum(axis=1, keepdims=True) / (weight.sum(axis=1, keepdims=True) + 1e-300)
        mean = (weight * (log - levels)).sum(axis=0) / (weight.sum(axis=0) + 1e-300) + np.median(levels)
        source = mean if priors.log_source is None else priors.log_source - np.mean(priors.log_source - mean)
        source_sd = _UNKNOWN_SOURCE_SD if priors.log_source is None else priors.source_sd
        own_sd = np.column_stack([np.minimum(priors.site_sd, WIDE), np.full(len(log), priors.tstar_sd)])
        self._means = np.column_stack([np.zeros(len(log)), priors.tstar]), np.append(source, [0, 0])
        self._precisions = own_sd**-2, np.append(np.full(source.size, source_sd), [WIDE, WIDE]) ** -2
        normal = _Normal(self, weight, *self._precisions)
        own, shared = normal.step(weight * (log - self._log_wave(*self._means)), *(0 * mean for mean in self._means))
        return self._means[0] + own, self._means[1] + shared

    def _climb(
        self, own: Floats, shared: Floats, scattered: Floats, worth: float, max_iterations: int
    ) -> tuple[Floats, Floats, "_Normal", bool]:
        def pulls(*terms: Floats) -> list[Floats]:
            return [p * (mean - term) for term, mean, p in zip(terms, self._means, self._precisions, strict=True)]

        def height(*terms: Floats) -> float:
            prior = sum(np.sum(pull**2 / p) for pull, p in zip(pulls(*terms), self._precisions, strict=True))
            return worth * self._log_likelihood(self._log_wave(*terms), scattered).sum() - prior / 2

        best = height(own, shared)
        for _ in range(max_iterations):
            u = self._log_wave(own, shared)
            normal = _Normal(self, worth * self._information(u, scattered), *self._precisions)
            own_step, shared_step = normal.step(worth * self._score(u, scattered), *pulls(own, shared))
            for length in 0.5 ** np.arange(30):
                if (reached := height(own + length * own_step, shared + length * shared_step)) >= best:
                    own, shared = own + length * own_step, shared + length * shared_step
                    break
            if 2 * (reached - best) < _TOLERANCE:
                return own, shared, normal, True
            best = reached
        return own, shared, normal, False

    def _parts(self, u: Floats, scattered: Floats) -> tuple[Floats, Floats]:
        """The power that is in phase, and that which is not."""
        power = np.exp(2 * u)
        return (1 - scattered) * power, self.noise_power + scattered * power

    def _log_likelihood(self, u: Floats, scattered: Floats) -> Floats:
        steady, random = self._parts(u, scattered)
        bessel = np.log(i0e(2 * self.amplitude * np.sqrt(steady) / random))
        return self.known * (bessel - np.log(random) - (self.amplitude - np.sqrt(steady)) ** 2 / random)

    def _score(self, u: Floats, scattered: Floats) -> Floats:
        steady, random = self._parts(u, scattered)
        x = 2 * self.amplitude * np.sqrt(steady) / random
        pull, share = x * i1e(x) / i0e(x), 1 - self.noise_power / random
        return self.known * (
            pull - 2 * steady / random + 2 * share * ((self.amplitude**2 + steady) / random - 1 - pull)
        )

    def _information(self, u: Floats, scattered: Floats) -> Floats:
        """That of the observed power, which is Fisher's for a strong wave and for a weak one."""
        steady, random = self._parts(u, scattered)
        return self.known * 4 * (np.exp(2 * u) / random) ** 2 / (1 + 2 * steady / random)

    def _residuals(self, u: Floats, scattered: Floats) -> Floats:
        steady, random = self._parts(u, scattered)
        k = steady / random
        mean = np.sqrt(np.pi) / 2 * ((1 + k) * i0e(k / 2) + k * i1e(k / 2))
        return self.known * (self.amplitude / np.sqrt(random) - mean) / np.sqrt(1 + k - mean**2)

    def _evidence(self, u: Floats, scattered: Floats) -> Floats:
        noise = np.maximum(self.noise_power, 1e-12 * self.amplitude**2)
        # The noise may be somewhat stronger in the window than it was before.
        rise = np.linspace(0, 5, 21)[:, None]
        scaled = noise * np.exp(_NOISE_DRIFT * rise[..., None])
        alone = self.independence * (self.known * (-np.log(scaled) - self.amplitude**2 / scaled)).sum(axis=2)
        return self.independence * self._log_likelihood(u, scattered).sum(axis=1) - (alone - rise**2 / 2).max(axis=0)

    def _scattered_share(self, u: Floats, shared: Floats, leverage: Floats, usual: Bools) -> Floats:
        """Its mean under the restricted likelihood, which allows for what the fitted terms have absorbed."""
        frequency, step = self.frequency_hz, self.frequency_hz[1] - self.frequency_hz[0]
        log_power = 2 * (self.shared @ shared)
        power = np.exp(log_power - log_power.max())
        # Scattered waves fill the holes of the common spectrum.
        holes = np.maximum(smoothed(frequency, power, 5 * step) / (power + 1e-300), 1)
        trials = np.minimum(_SHARES[:, None] * holes, _SHARES[-1])
        merit = np.array(
            [
                (self._log_likelihood(u, q) - leverage * np.log(self._information(u, q) + 1e-300) / 2)[usual].sum(
                    axis=0
                )
                for q in trials
            ]
        )
        width = step * max(_POOLED_POINTS / np.count_nonzero(usual), 2)
        merit = self.independence * merit @ np.exp(-np.pi * ((frequency - frequency[:, None]) / width) ** 2)
        chance = np.exp(merit - merit.max(axis=0))
        return np.exp((chance * np.log(trials)).sum(axis=0) / chance.sum(axis=0))

    def _worth(self, u: Floats, scattered: Floats, usual: Bools) -> float:
        """What a point is worth for a slope.

        Site effects vary smoothly with frequency, so they tilt a spectrum more than independent errors would.
        The tilt cannot be seen, but the next two terms, a bow and an S, can.
        """
        root = np.sqrt(self._information(u, scattered))[usual]
        powers = np.vander(np.linspace(-1, 1, self.frequency_hz.size), 4, increasing=True)
        shapes = np.linalg.qr(root[:, :, None] * powers)[0][:, :, 2:]
        squares = np.einsum("ijk,ij->ik", shapes, self._residuals(u, scattered)[usual]) ** 2
        # Less its standard error, so that chance alone seldom lowers the worth.
        inflation = squares.mean() * (1 - np.sqrt(2 / squares.size))
        return 1 / max(inflation, 1 / self.independence)


class _Normal:
    """The normal equations, with each record's two terms eliminated."""

    def __init__(self, model: Inversion, weight: Floats, own_precision: Floats, shared_precision: Floats) -> None:
        self._model, self._weight = model, weight
        weighted = weight[:, None, :] * model.own.T
        self.own_covariance = np.linalg.inv(weighted @ model.own + own_precision[:, :, None] * np.eye(2))
        coupling = weighted @ model.shared
        self.tradeoff = self.own_covariance @ coupling
        reduced = (model.shared.T * weight.sum(axis=0)) @ model.shared + np.diag(shared_precision)
        reduced -= np.tensordot(coupling, self.tradeoff, ((0, 1), (0, 1)))
        values, vectors = np.linalg.eigh(reduced)
        #: Times its transpose, the covariance of the shared terms. The prior sets a floor that rounding may break.
        self.root = vectors / np.sqrt(np.maximum(values, shared_precision.min()))

    def step(self, score: Floats, own_pull: Floats, shared_pull: Floats) -> tuple[Floats, Floats]:
        own = score @ self._model.own + own_pull
        net = score.sum(axis=0) @ self._model.shared + shared_pull - np.tensordot(own, self.tradeoff, 2)
        shared = self.root @ (net @ self.root)
        return np.einsum("iab,ib->ia", self.own_covariance, own) - self.tradeoff @ shared, shared

    def leverage(self) -> Floats:
        """The share of each point that its own fitted value takes up."""
        own, direct, through = self._model.own, self._model.shared @ self.root, self.tradeoff @ self.root
        covariance = self.own_covariance + through @ through.transpose(0, 2, 1)
        variance = np.einsum("ja,iab,jb->ij", own, covariance, own) + (direct**2).sum(axis=1)
        return self._weight * (variance - 2 * np.einsum("ja,iaj->ij", own, through @ direct.T))
