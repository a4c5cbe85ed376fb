"""The likelihood of observed Fourier amplitudes, given the amplitude of the wave.

The wave has the amplitude exp(u). A fraction q of its power is scattered, and adds to the rest with a random phase,
as the noise does. With the noise amplitude N, the power that is in phase and the power that is not are::

    c = (1 - q) exp(2u)        r = N² + q exp(2u)

The observed amplitude A then has Rice's distribution::

    p(A) = (2A / r) exp(-(A² + c) / r) I0(2A √c / r)

That is a Gaussian on linear amplitudes where the wave is strong, and it needs no cut where the wave is weak.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import i0e, i1e

from obspy_mlglm.core.arrays import Bools, Floats

#: The standard deviation, in ln, of the power of real noise from one window to the next.
_NOISE_DRIFT_SD = 0.3
#: The rises of the noise that are tried, in these standard deviations.
_NOISE_RISES = np.linspace(0, 5, 21)
#: A record without noise is given this fraction of its power as noise, so that noise alone has a likelihood.
_MIN_NOISE_POWER_FRACTION = 1e-12


class _Powers(NamedTuple):
    """The two parts of the expected power: c and r."""

    coherent: Floats
    random: Floats


class RiceLikelihood:
    """One event's observed spectra, and how likely they are for any wave.

    The methods take ``log_wave``, which is u for each record and frequency, and ``scattered``, which is q for each
    frequency. Unless they say otherwise, they return a value for each record and frequency, and zero where there is
    no observation.

    Parameters
    ----------
    amplitude, noise : array
        A and N in one unit, with a row for each record and a column for each frequency. NaN stands for no value.
    """

    def __init__(self, amplitude: Floats, noise: Floats) -> None:
        """Keep the spectra, with a harmless 1 in place of each missing value."""
        self.is_known: Bools = np.isfinite(amplitude) & (amplitude > 0)
        self.amplitude = np.where(self.is_known, amplitude, 1.0)
        self.noise_power = np.where(self.is_known, noise, 1.0) ** 2

    def log_likelihood(self, log_wave: Floats, scattered: Floats) -> Floats:
        """Compute ln p(A) without the term ln 2A, which no model changes."""
        coherent, random = self._powers(log_wave, scattered)
        coherent_amplitude = np.sqrt(coherent)
        # i0e(x) is I0(x) exp(-x), which does not overflow. Its exponent completes the square.
        log_bessel = np.log(i0e(2 * self.amplitude * coherent_amplitude / random))
        return self.is_known * (log_bessel - np.log(random) - (self.amplitude - coherent_amplitude) ** 2 / random)

    def score(self, log_wave: Floats, scattered: Floats) -> Floats:
        """Compute the derivative of the log-likelihood with respect to u."""
        coherent, random = self._powers(log_wave, scattered)
        argument = 2 * self.amplitude * np.sqrt(coherent) / random
        bessel_slope = argument * i1e(argument) / i0e(argument)
        through_coherent = bessel_slope - 2 * coherent / random

        # Of the random power, only the scattered part grows with the wave.
        scattered_part = 1 - self.noise_power / random
        through_random = 2 * scattered_part * ((self.amplitude**2 + coherent) / random - 1 - bessel_slope)
        return self.is_known * (through_coherent + through_random)

    def information(self, log_wave: Floats, scattered: Floats) -> Floats:
        """Compute the information on u in the observed power: (d mean / du)² over the variance r² + 2cr.

        This is Fisher's information both for a strong wave and for a weak one.
        """
        coherent, random = self._powers(log_wave, scattered)
        wave_power = np.exp(2 * log_wave)
        return self.is_known * 4 * (wave_power / random) ** 2 / (1 + 2 * coherent / random)

    def residuals(self, log_wave: Floats, scattered: Floats) -> Floats:
        """Compute the observed amplitudes less their means, in standard deviations."""
        coherent, random = self._powers(log_wave, scattered)
        power_ratio = coherent / random
        # The mean and the variance of A / √r.
        laguerre = (1 + power_ratio) * i0e(power_ratio / 2) + power_ratio * i1e(power_ratio / 2)
        mean = np.sqrt(np.pi) / 2 * laguerre
        variance = 1 + power_ratio - mean**2
        return self.is_known * (self.amplitude / np.sqrt(random) - mean) / np.sqrt(variance)

    def evidence(self, log_wave: Floats, scattered: Floats, independence: float) -> Floats:
        """Compute for each record ln of how much likelier it is with the wave than as noise alone.

        Each frequency counts as the fraction ``independence`` of an observation.
        """
        with_wave = independence * self.log_likelihood(log_wave, scattered).sum(axis=1)

        # The noise may be somewhat stronger in the window than it was before, at the price of a Gaussian prior.
        observed_power = self.amplitude**2
        noise_power = np.maximum(self.noise_power, _MIN_NOISE_POWER_FRACTION * observed_power)
        trial_power = noise_power * np.exp(_NOISE_DRIFT_SD * _NOISE_RISES[:, None, None])
        rayleigh = self.is_known * (-np.log(trial_power) - observed_power / trial_power)
        noise_alone = independence * rayleigh.sum(axis=2) - _NOISE_RISES[:, None] ** 2 / 2
        return with_wave - noise_alone.max(axis=0)

    def _powers(self, log_wave: Floats, scattered: Floats) -> _Powers:
        """Split the expected power into the part that is in phase and the part that is not."""
        wave_power = np.exp(2 * log_wave)
        return _Powers(coherent=(1 - scattered) * wave_power, random=self.noise_power + scattered * wave_power)
