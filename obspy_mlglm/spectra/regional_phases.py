"""The model of a regional phase's spectrum: source × spreading × attenuation × site (Fisk and Phillips, equation 1).

    A(f) = S(f) G(r) exp(-π f^(1-η) r / (Q0 v)) P(f)

A is the Fourier spectrum of displacement in nm·s. The functions give the factors in log10, and broadcast their
arguments.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.settings.stepwise import SHEAR_KM_S

#: One number, or an array of them.
Values: TypeAlias = float | Floats

LN10 = float(np.log(10))
#: The density of the upper crust.
DENSITY_KG_M3 = 2700.0
#: The error of a log10 amplitude that no length of window removes.
MIN_SCATTER = 0.02
#: Spreading is spherical up to this distance.
CROSSOVER_KM = 100.0
#: The rise of log10 of the moment with one unit of Mw.
LOG_MOMENT_PER_MW = 1.5

#: log10 of the moment at Mw 0, in N m.
_LOG_MOMENT_AT_MW_0 = 9.1
#: Brune's (1970) constant in the radius of the source.
_BRUNE_RADIUS_FACTOR = 2.34
#: A free surface doubles the amplitude.
_FREE_SURFACE = 2
#: A higher correlation between neighbouring frequencies would inflate a variance without limit.
_MAX_NEIGHBOUR_CORRELATION = 0.8


@dataclass(frozen=True)
class Wave:
    """What is assumed of a direct phase."""

    #: The group velocity along the path, and the velocity of the wave at the source.
    group_km_s: float
    source_km_s: float
    #: The rms radiation coefficient.
    radiation: float
    #: The prior mean and standard deviation of the exponent of spreading beyond the crossover.
    spreading: float
    spreading_sd: float


WAVES = {
    "Pn": Wave(group_km_s=8.0, source_km_s=SHEAR_KM_S * 3**0.5, radiation=0.52, spreading=1.1, spreading_sd=0.4),
    "Sn": Wave(group_km_s=4.6, source_km_s=SHEAR_KM_S, radiation=0.63, spreading=1.1, spreading_sd=0.4),
    "Lg": Wave(group_km_s=3.5, source_km_s=SHEAR_KM_S, radiation=0.63, spreading=0.5, spreading_sd=0.1),
}


def log_moment(mw: Values) -> Floats:
    """Convert Mw to log10 of the seismic moment in N m, by log10 M0 = 1.5 Mw + 9.1."""
    return np.multiply(LOG_MOMENT_PER_MW, mw) + _LOG_MOMENT_AT_MW_0


def stress_drop_mpa(mw: Values, corner_hz: Values, shear_km_s: float = SHEAR_KM_S) -> Floats:
    """Compute the stress drop of a circular source::

        Δσ = 7 M0 / (16 a³),    a = 2.34 β / (2π fc)

    Parameters
    ----------
    mw : float or array
        The moment magnitude, which gives M0.
    corner_hz : float or array
        The corner frequency fc, in Hz.
    shear_km_s : float, default 3.5
        The shear velocity β at the source, in km/s.

    Returns
    -------
    float or array
        Δσ in MPa.

    References
    ----------
    Brune (1970), J. Geophys. Res. 75, 4997-5009.

    Examples
    --------
    >>> print(f"{stress_drop_mpa(4.0, 2.0):.2f}")
    1.99
    """
    radius_m = _BRUNE_RADIUS_FACTOR * 1000 * shear_km_s / (2 * np.pi * corner_hz)
    stress_drop_pa = 7 / 16 * 10 ** log_moment(mw) / radius_m**3
    return stress_drop_pa / 1e6


def corner_frequency_hz(mw: Values, stress_mpa: Values, shear_km_s: float = SHEAR_KM_S) -> Floats:
    """Compute the corner frequency of a source with this stress drop. It is the inverse of :func:`stress_drop_mpa`."""
    return (stress_mpa / stress_drop_mpa(mw, 1.0, shear_km_s)) ** (1 / 3)


def log_falloff(frequency_hz: Values, corner_hz: Values) -> Floats:
    """Compute log10[1 + (f/fc)²], by which Brune's spectrum lies below its plateau."""
    return np.log1p((frequency_hz / corner_hz) ** 2) / LN10


def log_radiated(phase: str) -> float:
    """Compute log10 of the plateau in nm·s that a moment of 1 N m gives on a free surface at r = 1 km.

    The plateau is 2 R / (4π ρ c³ r), with the radiation coefficient R and the velocity c at the source.
    """
    wave = WAVES[phase]
    source_m_s = 1e3 * wave.source_km_s
    distance_m = 1e3
    nm_per_m = 1e9
    plateau_nm_s = nm_per_m * _FREE_SURFACE * wave.radiation / (4 * np.pi * DENSITY_KG_M3 * source_m_s**3 * distance_m)
    return float(np.log10(plateau_nm_s))


def log_source(phase: str, frequency_hz: Values, mw: Values, corner_hz: Values) -> Floats:
    """Compute log10 of Brune's displacement spectrum at r = 1 km::

        S(f) = 2 R M0 / (4π ρ c³ r) / [1 + (f/fc)²]

    Parameters
    ----------
    phase : {"Pn", "Sn", "Lg"}
        It gives the radiation coefficient R and the velocity c.
    frequency_hz, corner_hz : float or array
        The frequency f and the corner frequency fc, in Hz.
    mw : float or array
        The moment magnitude, which gives M0.

    Returns
    -------
    float or array
        log10 of S in nm·s.
    """
    return log_radiated(phase) + log_moment(mw) - log_falloff(frequency_hz, corner_hz)


def beyond_crossover(distance_km: Values) -> Floats:
    """Compute log10(r / r0), which the exponent of spreading multiplies. It is zero within the crossover r0."""
    return np.log10(np.maximum(distance_km / CROSSOVER_KM, 1))


def log_spreading(distance_km: Values, exponent: Values) -> Floats:
    """Compute log10 of the geometrical spreading, which is zero at 1 km::

        G(r) = 1 / r                 r ≤ r0 = 100 km
        G(r) = (1 / r0) (r0 / r)^n   r > r0

    Parameters
    ----------
    distance_km : float or array
        The epicentral distance r, in km.
    exponent : float or array
        The exponent n, which Fisk and Phillips call η.
    """
    log_spherical_km = np.log10(np.clip(distance_km, 1, CROSSOVER_KM))
    return -log_spherical_km - exponent * beyond_crossover(distance_km)


def log_loss(phase: str, frequency_hz: Values, distance_km: Values, q0: Values, eta: Values) -> Floats:
    """Compute the amplitude that is lost to attenuation, in log10::

        π f^(1-η) r / (Q0 v ln 10)

    Parameters
    ----------
    phase : {"Pn", "Sn", "Lg"}
        It gives the group velocity v.
    frequency_hz : float or array
        The frequency f, in Hz.
    distance_km : float or array
        The epicentral distance r, in km.
    q0, eta : float or array
        The constants of Q = Q0 f^η. Fisk and Phillips call the exponent γ.
    """
    return np.pi * np.power(frequency_hz, 1 - eta) * distance_km / (q0 * WAVES[phase].group_km_s * LN10)


def unbiased_log_amplitude(amplitude: Values, scatter: Values) -> Floats:
    """Estimate log10 of the smooth spectrum about which a measured amplitude scatters.

    The logarithm of a spectrum that scatters is too low on average, the more so at low frequency and for a short wave
    train. That would pass for attenuation. The bias is ln 10 · σ², where σ is the random part of ``scatter``, the
    standard deviation of the log10 amplitude.
    """
    return np.log10(amplitude) + LN10 * (scatter**2 - MIN_SCATTER**2)


def variance_inflation(residuals: Floats, spectrum_of_row: Ints) -> float:
    """Compute the factor (1 + ρ) / (1 - ρ) by which correlated residuals raise the variance of a fit.

    ρ is the correlation between the residuals at neighbouring frequencies. ``spectrum_of_row`` tells the spectra
    apart, each of which is in the order of frequency.
    """
    in_one_spectrum = spectrum_of_row[1:] == spectrum_of_row[:-1]
    lagged_sum = (residuals[1:] * residuals[:-1])[in_one_spectrum].sum()
    correlation = np.clip(lagged_sum / max(residuals @ residuals, 1e-300), 0, _MAX_NEIGHBOUR_CORRELATION)
    return float((1 + correlation) / (1 - correlation))
